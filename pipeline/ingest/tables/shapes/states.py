"""Life tables that say in an unusual column whether a life ended in failure."""

import re

import pandas as pd

from ..codes import are_flags
from ..vocabulary import CODES, plain
from .table import Shaped, Table, found, words

_SURVIVOR = re.compile(
    r"(still |right )?(suspen(ded|sions?)|susp|censored|cens|running|working|operating|alive)"
    r"|(still )?in (service|use)|surviv(ed|or|ing)|none|ok|unfailed"
    r"|no (failures?|fail)( yet)?|(not|did not|has not) fail(ed)?( yet)?"
    r"|end of test|run ?out|zensiert|kein ausfall|in betrieb|censur[ée]e?|en service|censurad[oa]"
    r"|suspendid[oa]|suspens[oa]|sospeso|en servicio"
)
_REMOVED = re.compile(r"(preventive|preventative|planned|scheduled)( replacement| removal| maintenance)?|pm")


def numbers_in_state(table: Table) -> Shaped | None:
    """Weibull++'s data sheet: a state, the time at which it ended, and perhaps the number in it."""
    status = table.worded("status", r"^(state|condition) (f (or )?s|s (or )?f)$|^f (or )?s$")
    time = table.worded("time", r"^state end time|^time to f (or )?s\b")
    if time and not status:
        status = table.known("status")
    if not (status and time):
        return None
    columns = found(
        time=time,
        status=status,
        count=table.worded("count", r"^(number|no|qty|quantity) in state$"),
        time_lower=table.worded("time_lower", r"^last inspect"),
    )
    note = f'read as lives that end at "{time}" in the state "{status}".'
    return table.shaped(note, columns, settings={"kind": "lives", "columns": columns})


def status_column(table: Table, taken: list[str]) -> str | None:
    """The header that says how each life ended, by its name or else by its codes."""
    coded = (
        header
        for header in table.spare(taken)
        if table.values(header).map(plain).isin(list(CODES["status"])).mean() > 0.8
    )
    return table.known("status", taken) or next(coded, None)


def survivors_among_modes(table: Table) -> Shaped | None:
    """A life table with no status, whose column of modes calls some lives suspended."""
    mode = table.known("mode") or table.worded("mode", r"\b(failure|fail) (mode|cause|type|mechanism)\b")
    if not mode or "status" in table.source.values:
        return None
    time, start, end = table.known("time"), table.known("start_date"), table.known("end_date")
    if not ((time and table.is_numeric(time)) or (start and end)):
        return None
    modes = pd.Series(table.sheet.counts(mode).index, dtype="str")
    survivors = [code for code in modes if _SURVIVOR.fullmatch(words(code))]
    removed = [code for code in modes if _REMOVED.fullmatch(words(code))]
    if not survivors or "status" in table.stated or status_column(table, [mode]):
        return None
    if modes.map(plain).map(CODES["status"]).eq("failed").any() and "mode" not in table.stated:
        return None
    running = table.cells[mode].isin(survivors)
    if any(are_flags(table.values(h)) for h in table.spare([mode, time or "", table.known("count") or ""])):
        return None
    if table.source.kind is None and _may_be_a_log(table, running, start):
        return None
    if start and end and not time:
        running |= table.texts(end).isna()
    status = pd.Series("failed", running.index).mask(table.cells[mode].isin(removed), "removed")
    header = f"status by {mode}"
    return table.shaped(
        f'"{survivors[0]}" in "{mode}" is read as a unit that has not failed, not as a failure mode.',
        {"mode": mode, "status": header},
        added={header: status.mask(running, "censored")},
        settings={"kind": "lives"},
    )


def _may_be_a_log(table: Table, running: pd.Series, start: str | None) -> bool:
    unit, date = table.known("unit"), table.known("date", [start or "", table.known("time") or ""])
    if unit and table.texts(unit).dropna().duplicated().any():
        return True
    return bool(date and not start and table.is_dated(date) and table.texts(date)[running].notna().any())
