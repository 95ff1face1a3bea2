"""A warranty (Nevada) chart: a row for each shipment, and a column for each period's returns."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....core.errors import DataError
from ..numbers import looks_numeric
from ..period_labels import Calendar, calendars, run_of_ages, run_of_periods, unit_of_ages
from .table import Shaped, Table, lives, words

_SHIPPED = r"\b(ship(ped|ments?)|sold|sales|delivered|deliveries|produced|production|built|in service)\b"
_UNITS = {1: "months", 3: "quarters", 12: "years"}
# A return in the period of its shipment is older than 0, and younger than one in the next.
_FIRST_AGE = 0.5
_FEWEST_ON_AN_EDGE = 3


@dataclass(frozen=True)
class _Chart:
    """`periods` numbers the columns of returns: as periods of `calendar`, or without one as ages."""

    periods: dict[str, int]
    calendar: Calendar | None
    unit: str | None


def warranty(table: Table) -> Shaped | None:
    """Each shipment's returns fail at their ages, and the rest of it is in service."""
    stated = table.source.shape is not None
    if not stated and not _may_be_a_chart(table):
        return None
    chart = _chart(table)
    if chart is None:
        if stated:
            raise DataError(
                f"{table.sheet.file}: a warranty chart needs a column for each period's returns, in order "
                "and with none left out. Head them with months, such as 2024-02, or with ages: 1, 2, 3."
            )
        return None
    returns = table.numbers(chart.periods)
    shipped = _shipped(table, chart, returns)
    if shipped is None:
        if stated:
            raise table.lacks("count")
        return None
    if not stated and not _is_a_chart(table, chart, shipped, returns):
        return None
    return _read(_without_totals(table, shipped, chart), chart, shipped)


def _may_be_a_chart(table: Table) -> bool:
    """Cheap signs, before month names are looked up: counts, and a word for shipments or a triangle."""
    if len(table.headers) < 4 or table.known("unit"):
        return False
    top = next(table.sheet.batches()).head(200)[table.headers]
    whole = top.apply(lambda cells: cells.str.fullmatch(r"\d+([., ]\d{3})*([.,]0+)?"))
    empty = top.isin(["", "-", "–"])
    counts = [header for header in top.columns if (whole[header] | empty[header]).mean() >= 0.6]
    if len(counts) < 3:
        return False
    named = any(re.search(_SHIPPED, words(header)) for header in counts)
    filled = (whole & (top != "0"))[counts].sum(axis=1).reset_index(drop=True)
    # The last row may be a total.
    return named or any(_slopes(rows) for rows in (filled, filled[:-1]))


def _slopes(filled: pd.Series) -> bool:
    return filled.nunique() > 1 and abs(filled.rank().corr(filled.index.to_series())) > 0.3


def _is_a_chart(table: Table, chart: _Chart, shipped: str, returns: pd.DataFrame) -> bool:
    """Numbered columns may be sensors, and monthly ones sales, so two signs must agree."""
    named, dated = re.search(_SHIPPED, words(shipped)), _shipments(table, chart, shipped)
    if chart.calendar:
        return bool(dated)
    filled = returns.notna()
    stepped = (filled == filled.cummin(axis=1)).all(axis=None) or _steps_right(table, list(returns))
    triangle = stepped and filled.sum(axis=1).nunique() >= min(_FEWEST_ON_AN_EDGE, max(len(filled), 2))
    return sum(map(bool, (named, dated, chart.unit, triangle))) >= 2


def _chart(table: Table) -> _Chart | None:
    headers = table.spare(table.stated.values())
    ages = run_of_ages(headers)
    quartered = ages and ages[1] in ("q", "t") and len(ages[0]) <= 4 and _steps_right(table, list(ages[0]))
    monthly = ages and ages[1] in ("月", "월")
    if ages and not (quartered or monthly):
        return _Chart(ages[0], None, unit_of_ages(ages[1]))
    if calendar := run_of_periods(headers):
        periods = {h: n for h, n in zip(headers, calendar.numbers, strict=True) if n is not None}
        return _Chart(periods, calendar, _UNITS[calendar.step])
    return None


def _steps_right(table: Table, headers: list[str]) -> bool:
    """Whether later shipments begin further right, as they do under calendar periods."""
    filled = pd.DataFrame({header: table.texts(header).notna() for header in headers})
    filled = filled[filled.any(axis=1)]
    first = filled.to_numpy().argmax(axis=1)
    return len(set(first)) > max(1, min(len(filled), len(headers)) / 2) and filled.iloc[:, -1].mean() > 0.5


def _shipped(table: Table, chart: _Chart, returns: pd.DataFrame) -> str | None:
    if "count" in table.stated:
        return table.stated["count"]
    spare = [h for h in table.spare([*chart.periods, *table.stated.values()]) if table.is_numeric(h)]
    total = returns.sum(axis=1)
    fitting = [h for h in spare if (table.numbers([h])[h] > total).mean() > 0.5]
    named = [h for h in fitting if re.search(_SHIPPED, words(h)) and not _is_a_label(h)]
    others = [header for header in fitting if header != table.headers[0]]
    return named[0] if named else others[0] if len(others) == 1 else None


def _is_a_label(header: str) -> bool:
    return bool(re.search(r"\b(month|date|year|period|week|quarter|lot|batch)$", words(header)))


def _without_totals(table: Table, shipped: str, chart: _Chart) -> Table:
    """A first or last row that sums the others is their total, whatever it is called."""
    numbers = table.numbers([shipped, *chart.periods]).fillna(0)
    for line in numbers.index[[-1, 0]] if len(numbers) > 2 else ():
        own, others = numbers.loc[line], numbers.drop(line).sum()
        returns = (own == others).iloc[1:].all() and own.iloc[1:].any()
        if returns and own[shipped] in (0, others[shipped]):
            sheet = table.sheet.holding(table.cells.drop(line))
            sheet.notes = [*sheet.notes, f"line {line} is a totals row; skipped."]
            return Table(sheet)
    return table


def _shipments(table: Table, chart: _Chart, shipped: str) -> tuple[str, pd.Series, Calendar] | None:
    """The header of the shipments' periods, each row's period, and how they were read."""
    spare = [table.stated["date"]] if "date" in table.stated else table.spare([shipped, *chart.periods])
    for named in (False, True):
        for header in spare:
            labels = list(table.cells[header].unique())
            best, score = None, (len(labels) / 2, 0)
            for calendar in calendars(labels, named=named):
                known = [n for n in calendar.numbers if n is not None]
                fits = chart.unit in (None, _UNITS[calendar.step])
                if fits and (len(known), len(set(known))) > score and len(known) > len(labels) / 2:
                    best, score = calendar, (len(known), len(set(known)))
                if score[1] == len(labels):
                    break
            if best:
                numbers = table.cells[header].map(dict(zip(labels, best.numbers, strict=True))).astype(float)
                return header, numbers if best.dated else _counted_on(table, numbers, best, spare), best
    return None


def _counted_on(table: Table, numbers: pd.Series, calendar: Calendar, spare: list[str]) -> pd.Series:
    """Periods without years follow each other down the chart, and begin again with each product."""
    cycle, known = 12 // calendar.step, numbers.dropna()
    groups = [
        h for h in spare if 1 < table.cells[h].nunique() <= len(numbers) / 2 and not table.is_numeric(h)
    ]
    groups = [h for h in groups if numbers.groupby(table.cells[h]).nunique().max() > 1]
    keys = [table.cells.loc[known.index, h] for h in groups] or [pd.Series(0, known.index)]
    steps = known.groupby(keys).diff() % cycle
    if (steps == cycle - 1).sum() > steps.count() / 2:
        steps = -(-steps % cycle)
    first = (known - known.iloc[0]) % cycle + known.iloc[0]
    return steps.fillna(first).groupby(keys).cumsum().reindex(numbers.index)


def _calendar_ages(returns: pd.DataFrame, periods: np.ndarray, sent: pd.Series, cycle: int) -> pd.DataFrame:
    """The age in each cell. Without years, the columns begin as early as the returns allow."""
    ages = pd.DataFrame(periods - sent.to_numpy()[:, None], returns.index, returns.columns)
    if not cycle:
        return ages
    ages -= (ages.iloc[:, 0].max() // cycle + 1) * cycle
    return ages if returns[ages < 0].sum().sum() < returns.sum().sum() / 10 else ages + cycle


def _reach_by_age(returns: pd.DataFrame, ages: pd.DataFrame, sent: pd.Series | None) -> tuple[pd.Series, str]:
    """The age that each shipment has reached, where the columns are ages."""
    reach = ages.where(returns.notna()).max(axis=1)
    if sent is None:
        return reach.fillna(0), ""
    oldest, remark = ages.max(axis=1), ""
    end, last_return = (sent + reach).max(), sent + ages.where(returns > 0).max(axis=1)
    on_edge = (last_return == last_return.max()).sum() >= 2
    if returns.notna().all(axis=None) and on_edge and last_return.max() <= sent.max() + 1 < end:
        end, remark = (
            last_return.max(),
            " Zeros beyond the chart's diagonal are taken as periods yet to come.",
        )
    return (end - sent).clip(0, oldest), remark


def _reach_by_calendar(returns: pd.DataFrame, ages: pd.DataFrame) -> tuple[pd.Series, str]:
    """The age up to which each shipment's returns are known, where the columns are calendar periods."""
    reach = ages.loc[:, returns.notna().any()].max(axis=1).clip(lower=-1)
    last = ages.where(returns.notna()).max(axis=1)
    if ((last == last.max()) & (reach > last)).sum() >= _FEWEST_ON_AN_EDGE - 1:
        remark = f" No row goes beyond the age {last.max():g}, which is taken as the end of the warranty."
        return reach.clip(upper=last.max()), remark
    return reach, ""


def _ages(
    table: Table, chart: _Chart, shipped: str, returns: pd.DataFrame
) -> tuple[pd.DataFrame, pd.Series, str | None, str | None, str]:
    """Each cell's age, each row's last age, the header of the shipments' periods, the unit and a remark."""
    periods = np.array(list(chart.periods.values()), float)
    label, sent, calendar = _shipments(table, chart, shipped) or (None, None, None)
    unit = chart.unit or (_UNITS[calendar.step] if calendar else None)
    if chart.calendar is None and not _steps_right(table, list(chart.periods)):
        ages = pd.DataFrame(np.tile(periods, (len(returns), 1)), returns.index, returns.columns)
        reach, remark = _reach_by_age(returns, ages, sent)
        return ages, reach, label, unit, remark
    if chart.calendar is None and sent is None:
        first = table.stated.get("date", table.headers[0])
        if first != shipped and looks_numeric(table.values(first)).all():
            label, sent = first, table.numbers([first])[first]
    if sent is None:
        raise DataError(
            f"{table.sheet.file}: reads as a warranty chart by calendar period, but no column gives each "
            'shipment\'s period, written like the headers. Add one, or set shape = "plain" for this source.'
        )
    dated = calendar is None or (calendar.dated and chart.calendar is not None and chart.calendar.dated)
    ages = _calendar_ages(returns, periods, sent, 0 if dated or not calendar else 12 // calendar.step)
    reach, remark = _reach_by_calendar(returns, ages)
    return ages, reach, label, unit, remark


def _read(table: Table, chart: _Chart, shipped: str) -> Shaped:
    numbers = table.numbers([shipped, *chart.periods])
    size, returns = numbers[shipped], numbers[list(chart.periods)]
    ages, reach, label, unit, remark = _ages(table, chart, shipped, returns)
    cumulative = table.source.shape == "cumulative-warranty" or any("cum" in words(h) for h in chart.periods)
    steps = returns.ffill(axis=1).fillna(0).diff(axis=1).fillna(returns).where(returns.notna())
    if cumulative:
        returns = steps
    elif not table.source.shape and not (steps < 0).any(axis=None):
        remark += ' No row ever falls: if the cells are running totals, set shape = "cumulative-warranty".'
    entry = (ages.iloc[:, 0] - 1).clip(lower=0)
    if (entry > 0).any():
        remark += " Shipments from before the first column count from there on, at their full size."
    left = size - returns.sum(axis=1)
    rules = [
        (size.isna(), shipped, "is empty; give the number shipped"),
        (reach.isna(), label or shipped, "is not a period like the others; correct it"),
        *(
            ((returns[h] > 0) & (ages[h] < 0), h, "is a return before its shipment; correct it")
            for h in returns
        ),
        *((returns[h] < 0, h, "is below the running total before it; correct it") for h in returns),
        (left < 0, shipped, "is less than the row's returns; correct one of them"),
    ]
    broken = [
        pd.DataFrame({"header": h, "reason": why}, bad.index[bad]) for bad, h, why in rules if bad.any()
    ]
    faults = pd.concat([table.bad_counts(numbers), *broken])
    seen = (ages == 0).where(returns.notna(), False).any(axis=None)
    reach = reach.mask(reach == 0, _FIRST_AGE * seen).clip(lower=0)
    if (returns[ages == 0] > 0).any(axis=None):
        remark += f" A return in the period of its shipment counts as the age {_FIRST_AGE}."
    failed = [lives("failed", returns[h], ages[h].clip(lower=_FIRST_AGE), entry=entry) for h in returns]
    header = f"age of the shipment ({unit})" if unit else "age of the shipment"
    period = (unit or "periods").removesuffix("s")
    totals = [h for h in table.spare([shipped, *returns]) if _is_total(table, h, returns.sum(axis=1), left)]
    shape = "cumulative-warranty" if cumulative else "warranty"
    return table.split(
        f'read as a warranty chart of the units in "{shipped}". A return in the k-th {period} after shipment '
        f"counts as a failure at the age k, and the rest are in service.{remark}",
        {"time": header},
        pd.concat([*failed, lives("censored", left, reach, entry=entry.clip(upper=reach))]),
        size,
        added={header: reach.fillna(0).astype(int)},
        used=[shipped, *chart.periods, *totals],
        faults=faults[~faults.index.duplicated()],
        cohorts=table.cells[label] + ", " + table.cells[shipped] if label else None,
        settings={"shape": shape, "columns": {"count": shipped}},
    )


def _is_total(table: Table, header: str, *totals: pd.Series) -> bool:
    return table.is_numeric(header) and any(table.numbers([header])[header].eq(t).all() for t in totals)
