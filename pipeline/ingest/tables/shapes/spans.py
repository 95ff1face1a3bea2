"""Rows with two ages: between them a unit failed, or was watched."""

import re

import pandas as pd

from ....core.database import identifier
from ....core.errors import DataError
from ....core.time_units import standard_unit
from ...questions import Answer, Question
from ..codes import are_flags, meanings
from ..vocabulary import HEADERS, split_header
from .states import status_column
from .table import Shaped, Table, found, words

_BOUNDS = [("lower", "upper"), ("left", "right"), ("l", "r"), ("lo", "hi")]
_ENDS = [("start", "stop"), ("start", "end"), ("begin", "end"), ("from", "to"), ("1", "2"), ("0", "1")]
_FILLER = r"\b(time|age|t|interval|bound|limit|of|in|at|inspection|endpoint)\b"
_COUNT = r"^(freq(uency)?|count|n|number|qty|quantity|weights?|(number|no) of units|units)$"
_NO_END = r"(?i)\+?(inf(inity|inite)?|∞)|\*|\.|>.*|open"
# Years, a spreadsheet's day numbers, 20240131 and Unix times.
_DATES_IN_FIGURES = [(1900, 2200), (20_000, 80_000), (19e6, 22e6), (1e8, 1e13)]
_NO_START = r"(?i)[-−](inf(inity)?|∞)|\*|\."


def spans(table: Table) -> Shaped | None:
    """Interval-censored lives, or rows in counting-process form."""
    if table.source.shape:
        return _start_stop(table, _stated_span(table))
    lower, upper, are_bounds = _pair(table)
    if not (lower and upper):
        return None
    if table.known("time", [lower, upper]) and upper != table.known("time"):
        return None
    if are_bounds and (table.source.kind or not _counts_failures(table)):
        return _intervals(table, lower, upper)
    if (
        table.source.kind
        or table.known("at_risk")
        or not (table.is_numeric(lower) and table.is_numeric(upper))
    ):
        return None
    if any(map(table.is_dated, table.headers)) or _may_be_dates(table.numbers([lower])[lower]):
        return None
    return _either(table, lower, upper)


def _counts_failures(table: Table) -> bool:
    failures = table.known("failures")
    return bool(table.known("at_risk") or (failures and not are_flags(table.values(failures))))


def _may_be_dates(starts: pd.Series) -> bool:
    return any(starts.dropna().between(*ends).all() for ends in _DATES_IN_FIGURES)


def _stem(header: str) -> str:
    text = re.sub(r"^(t|time)(?=start|stop|end|\d)", "", words(header))
    return " ".join(w for w in re.sub(_FILLER, "", text).split() if not standard_unit(w))


def _pair(table: Table) -> tuple[str | None, str | None, bool]:
    """The two headers, and whether they can only be the bounds of a failure."""
    if "entry" not in table.stated:
        lower, upper = table.known("time_lower"), table.known("time")
        if lower and upper:
            return lower, upper, True
    if not {"time", "entry", "time_lower"} & set(table.stated) or table.source.shape:
        stems = {_stem(header): header for header in reversed(table.headers)}
        for first, second in _BOUNDS + _ENDS:
            timed = first in stems and (not first.isdigit() or words(stems[first]).startswith("t"))
            if timed and second in stems:
                return stems[first], stems[second], (first, second) in _BOUNDS
    return None, None, False


def _stated_span(table: Table) -> dict[str, str]:
    lower, upper, _ = _pair(table)
    entry, time = table.known("entry") or lower, table.stated.get("time") or upper or table.known("time")
    status = status_column(table, [entry or "", time or ""])
    for name, header in {"entry": entry, "time": time, "status": status}.items():
        if not header:
            raise table.lacks(name)
    return found(entry=entry, time=time, status=status, unit=table.unit())


def _open(table: Table, upper: str) -> pd.Series:
    return table.texts(upper).isna() | table.cells[upper].str.fullmatch(_NO_END)


def _intervals(table: Table, lower: str, upper: str, count: str | None = None) -> Shaped | None:
    usual = (lower, upper) == (table.known("time_lower"), table.known("time"))
    endless, marked = table.cells[upper].str.fullmatch(_NO_END), table.cells[lower].str.fullmatch(_NO_START)
    blank = table.texts(lower).isna()
    # Beside `time`, a blank `time_lower` is an exact failure, unless the table writes those as equal ends.
    if not usual or (((table.cells[lower] == table.cells[upper]) & ~blank).any() and _stem(upper) == "upper"):
        marked |= blank
    marked &= ~_open(table, upper)
    if usual and not (endless.any() or marked.any()):
        return None
    if not usual and not _are_ages(table, lower, upper):
        return None
    columns = found(time_lower=lower, time=upper, count=count or (None if usual else _count(table)))
    note = (
        f'each failure is read as between the ages "{lower}" and "{upper}". A row with no upper end is of '
        "units that were still working."
    )
    added = {lower: table.cells[lower].mask(marked, "0"), upper: table.cells[upper].mask(endless, "")}
    return table.shaped(note, columns, added=added, settings={"kind": "lives"} if usual else {})


def _are_ages(table: Table, lower: str, upper: str) -> bool:
    """Left and right may be two sensors; bounds are in order, and some are open or counted."""
    if not (table.is_numeric(lower) or table.is_numeric(upper)) or any(map(table.is_dated, table.headers)):
        return False
    ends = table.numbers([lower, upper])
    telling = _open(table, upper).any() or _count(table) or status_column(table, [lower, upper])
    return bool(telling and (ends[lower] > ends[upper]).mean() <= 0.2)


def _count(table: Table) -> str | None:
    return table.known("count") or table.worded("count", _COUNT)


def _either(table: Table, lower: str, upper: str) -> Shaped | None:
    """Start and end, which are used for both shapes, and for tables of counts."""
    status, unit = status_column(table, [lower, upper]), table.unit()
    ends, endless = table.numbers([lower, upper]), _open(table, upper)
    failures = table.known("failures")
    if failures and not (failures == status and _overlap(ends[lower], ends[upper], table, status)):
        survivors = endless.any() and (table.numbers([failures])[failures][endless] > 0).all()
        counted = survivors and failures != status and not table.known("withdrawn")
        return _intervals(table, lower, upper, failures) if counted else None
    repeats = bool(unit and table.texts(unit).dropna().duplicated().any())
    if not status:
        if repeats or not (_count(table) or (endless.any() and (ends[lower].fillna(0) == 0).any())):
            return None
        return _intervals(table, lower, upper)
    if table.known("cost") or table.known("action", [status]):
        return None
    columns = found(entry=lower, time=upper, status=status, unit=unit)
    failed = _failed(table, status)
    watched = (ends[upper] > ends[lower])[failed.eq(False)]
    if not repeats and len(watched) and not watched.any():
        return _intervals(table, lower, upper)
    on_a_grid = ends.dropna().groupby(lower)[upper].nunique().max() == 1
    late = len(watched) and watched.mean() > 0.8 and not on_a_grid and _stem(upper) != "end"
    follows_on = unit and ends[lower].eq(ends[upper].groupby(table.cells[unit]).shift()).any()
    if late or (repeats and (follows_on or _stem(upper) == "stop")):
        return _start_stop(table, columns)
    bounds = found(time_lower=lower, time=upper, status=status, count=_count(table))
    length = {"sql": f"{identifier(upper)} - {identifier(lower)}"}
    raise Question(
        table.sheet.file,
        f'What are the ages "{lower}" and "{upper}"?',
        [
            Answer("The unit failed at some time between them", {"kind": "lives", "columns": bounds}),
            Answer(
                "The unit was watched from the first, and failed or was last seen at the second",
                {"shape": "start-stop", "columns": columns},
            ),
            Answer(
                "They are readings of a clock, and the life is the time between them",
                {"kind": "lives", "columns": {"time": length, "status": status}},
            ),
        ],
    )


def _overlap(start: pd.Series, end: pd.Series, table: Table, status: str) -> bool:
    """Whether rows of yes and no overlap, as the intervals of one table of counts do not."""
    if not are_flags(table.values(status)):
        return False
    order = start.sort_values(kind="stable").index
    grid = (
        end.groupby(start).nunique().max() == 1 and not table.unit() and not _open(table, str(end.name)).any()
    )
    return bool((start[order] < end[order].shift()).any() and not grid)


def _failed(table: Table, status: str) -> pd.Series:
    """Whether each row is a failure; NULL where its code is unknown."""
    counts = table.sheet.counts(status)
    meaning = table.cells[status].map(meanings("status", status, counts, table.sheet))
    return meaning.eq("failed").astype("boolean").mask(meaning.isna())


def _start_stop(table: Table, columns: dict[str, str]) -> Shaped:
    settings: dict[str, object] = {"shape": "start-stop", "columns": columns}
    if "unit" in columns and (log := _recurrent(table, columns, settings)):
        return log
    note = (
        f'each row is read as a unit watched from the age "{columns["entry"]}" to the age '
        f'"{columns["time"]}", where it failed or was last seen.'
    )
    return table.shaped(note, columns, source={"shape": "start-stop"}, settings=settings)


def _recurrent(table: Table, columns: dict[str, str], settings: dict[str, object]) -> Shaped | None:
    """Units that age on after a failure were repaired, which makes the rows a log."""
    ends = table.numbers([columns["entry"], columns["time"]]).set_axis(["start", "stop"], axis=1)
    rows = ends.assign(unit=table.cells[columns["unit"]], failed=_failed(table, columns["status"]))
    rows = rows[rows["unit"] != ""].sort_values(["unit", "start"], kind="stable")
    before = rows.groupby("unit")[["stop", "failed"]].shift()
    repaired = before["failed"].fillna(False) & (rows["start"] >= before["stop"])
    if not repaired.any() or (rows["start"][before["stop"].notna()] == 0).any():
        return None
    if (unseen := rows["start"] != before["stop"].fillna(0)).any():
        raise DataError(
            f"{table.sheet.file}, line {repaired.idxmax()}: the unit runs on after a failure, so the rows "
            f"are a log of repairs, but line {unseen.idxmax()} does not start at 0 or where the unit's last "
            'row stopped. Correct it or, to count each row as a life that is seen late, set shape = "plain", '
            f'kind = "lives" and columns = {{ entry = "{columns["entry"]}", time = "{columns["time"]}" }}.'
        )
    action = pd.Series("end", rows.index).mask(rows["unit"].duplicated(keep="last"), "other")
    action = action.mask(rows["failed"].fillna(False), "failure").mask(rows["failed"].isna())
    header = f"action by {columns['status']}"
    own = {"unit": columns["unit"], "age": columns["time"], "action": header}
    others = [h for h in table.spare(own.values()) if split_header(h)[0] in HEADERS["date"]]
    return table.shaped(
        f'units run on after their failures, so the rows are read as a log by the age "{columns["time"]}".',
        own,
        added={header: action.reindex(table.cells.index).fillna(table.cells[columns["status"]])},
        used=[columns["entry"], columns["status"], *others],
        source={"kind": "events", "columns": own | found(mode=table.stated.get("mode")), "values": {}},
        settings=settings,
    )
