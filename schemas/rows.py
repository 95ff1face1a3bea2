"""What a row of each input kind must satisfy. A row that does not is rejected with the rule's words."""

from typing import Any

import pandas as pd
import pandera.pandas as pa

from .sources import MEANINGS
from .table import Table, column


def _rule(column_name: str, reason: str) -> Any:
    """A check across columns, which blames `column_name`."""
    return pa.dataframe_check(title=column_name, description=reason, ignore_na=False, n_failure_cases=1)


def _before(end: pd.Series, start: pd.Series) -> pd.Series:
    """An end that is a bare date lasts all day."""
    return end < start.where(end != end.dt.normalize(), start.dt.normalize())


class LifeRow(Table):
    """A life, or `count` identical ones."""

    unit: str = column("The unit's identifier.", null=True)
    mode: str = column("The part or failure type.", null=True)
    status: str = column("How the life ended.", isin=MEANINGS["status"])
    time: float = column("Age at failure or last sight.", null=True, ge=0)
    time_lower: float = column("It failed after this age.", null=True, ge=0)
    entry: float = column("Age when observation began.", null=True, ge=0)
    count: float = column("How many lives the row stands for.", ge=0, le=1e12)
    start_date: pd.Timestamp = column("When the life began.", null=True)
    end_date: pd.Timestamp = column("When the life ended.", null=True)

    @_rule("time", "is empty; give the age at failure or last sight, or the dates")
    def _has_age(cls, rows: pd.DataFrame) -> pd.Series:
        dated = rows["start_date"].notna() & (rows["end_date"].notna() | (rows["status"] == "censored"))
        return rows["time"].notna() | dated

    @_rule("end_date", "is before the start date; correct one of them")
    def _ends_after_start(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["end_date"] < rows["start_date"])

    @_rule("entry", "is after the life's end; observation must begin before it")
    def _enters_first(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["entry"] > rows["time"])

    @_rule("time_lower", "is above the upper end of the interval; correct one of them")
    def _interval_is_ordered(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["time_lower"] > rows["time"])

    @_rule("time_lower", "is empty; a failure inside an interval needs the age at which it still worked")
    def _interval_has_start(cls, rows: pd.DataFrame) -> pd.Series:
        return (rows["status"] != "interval") | rows["time_lower"].notna()

    @_rule("count", "is not a whole number; give the number of lives")
    def _count_is_whole(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["count"] % 1 > 0)


class CountRow(Table):
    """The failures in one interval of age."""

    start: float = column("Age at the start of the interval.", ge=0)
    end: float = column("Age at its end.", gt=0)
    failures: float = column("Units that failed in it.", ge=0, le=1e12)
    at_risk: float = column("Units working at its start.", null=True, ge=0, le=1e12)
    withdrawn: float = column("Units that left it still working.", null=True, ge=0, le=1e12)

    @_rule("end", "is not after the start; correct one of them")
    def _has_width(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["end"] <= rows["start"])

    @_rule("failures", "failures, withdrawals and units at risk must be whole numbers")
    def _are_whole(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows[["failures", "at_risk", "withdrawn"]] % 1 > 0).any(axis=1)

    @_rule("failures", "with the withdrawals, is more than the units at risk; correct one of them")
    def _fit_the_population(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["failures"] + rows["withdrawn"].fillna(0) > rows["at_risk"])


class EventRow(Table):
    """One line of a log."""

    unit: str = column("The unit's identifier.")
    date: pd.Timestamp = column("When it happened; in UTC where the file gives a zone.", null=True)
    age: float = column("The unit's age then, as given or as worked out.", null=True, ge=0)
    action: str = column("failure, preventive, other, or end (of observation).", isin=MEANINGS["action"])
    mode: str = column("The part or failure type; NULL counts for the whole unit only.", null=True)
    severity: str = column("The severity class.", null=True)
    operating_mode: str = column("How the unit was being used.", null=True)
    mechanism: str = column("The wear mechanism.", null=True)
    cost: float = column("The order's cost; a credit is negative.", null=True)
    text: str = column("The order's description.", null=True)
    id: str = column("The order's identifier.", null=True)
    count: float = column("How many such events the row stands for.", null=True, ge=0, le=1e12)
    since: pd.Timestamp = column("It happened after this date, and by `date`.", null=True)
    since_age: float = column("It happened after this age, as given or as worked out.", null=True, ge=0)
    restored: pd.Timestamp = column("When the unit was back in service.", null=True)
    restored_age: float = column("Its age then, where that is given in place of a date.", null=True, ge=0)
    downtime: float = column("The hours for which the unit was out of service, as given.", null=True, ge=0)

    @_rule("date", "is empty; an event needs a date or an age")
    def _has_moment(cls, rows: pd.DataFrame) -> pd.Series:
        return rows["date"].notna() | rows["age"].notna()

    @_rule("count", "is not a whole number; give the number of events")
    def _count_is_whole(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["count"] % 1 > 0)

    @_rule("since", "is after the event's own date or age; correct one of them")
    def _interval_is_ordered(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(_before(rows["date"], rows["since"]) | (rows["since_age"] > rows["age"]))

    @_rule("restored", "is before the event; correct one of them")
    def _restored_afterwards(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(_before(rows["restored"], rows["date"]) | (rows["restored_age"] < rows["age"]))


class AssetRow(Table):
    """One unit of the register."""

    unit: str = column("The unit's identifier.")
    in_service: pd.Timestamp = column("When it entered service.", null=True)
    retired: pd.Timestamp = column("When it left service.", null=True)
    age: float = column("Its age at the end of observation, as the register gives it.", null=True, ge=0)
    size: float = column("Its length, or its number of like parts.", null=True, gt=0)
    cover_end: pd.Timestamp = column("The date after which its failures are not reported.", null=True)
    cover_age: float = column("The age after which they are not, where that is given.", null=True, ge=0)

    @_rule("retired", "is before the entry into service; correct one of them")
    def _retires_last(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["retired"] < rows["in_service"])

    @_rule("cover_end", "is before the entry into service; correct one of them")
    def _cover_ends_later(cls, rows: pd.DataFrame) -> pd.Series:
        return ~(rows["cover_end"] < rows["in_service"])


class MeterRow(Table):
    """One reading of a unit's usage meter."""

    unit: str = column("The unit's identifier.")
    date: pd.Timestamp = column("When the meter was read.")
    reading: float = column("What it showed.", ge=0)


class InspectionRow(Table):
    """Whose diagnostic features a row holds, and when they were measured."""

    unit: str = column("The unit's identifier.", null=True)
    age: float = column("The unit's age then, as given or as worked out.", null=True, ge=0)
    date: pd.Timestamp = column("When it was measured.", null=True)
    cohort: str = column("The set it belongs to, such as laboratory or field.", null=True)


# A fault in one of these costs the cell, and not its row.
OPTIONAL = frozenset({"cost", "restored", "downtime", "size", "since", "cover_end"})
# Columns that may hold dates or ages, and where they go when they hold ages.
AS_AGES = {"since": "since_age", "restored": "restored_age", "cover_end": "cover_age"}

ROWS: dict[str, type[Table]] = {
    "lives": LifeRow,
    "counts": CountRow,
    "events": EventRow,
    "assets": AssetRow,
    "meters": MeterRow,
    "diagnostics": InspectionRow,
}
