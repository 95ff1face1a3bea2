"""Rows that give an age and the numbers of units that failed, were suspended or were left."""

import re

import numpy as np
import pandas as pd

from ....core.errors import DataError
from ...questions import Answer, Question
from .table import NOT_A_COUNT, Shaped, Table, found, lives, words

_FAILED = r"\b(fail(ed|s|ures?)?|deaths?|dead|died|events|n event|cracked|broken|ausfälle|fallos|fallas)\b"
_RUNNING_TOTAL = r"\b(cum|cumul\w*|accumulated|running total|to date|so far)\b"
_WORDS = {
    "at_risk": r"\b(at risk|n risk|on test|in test|tested|inspected|sample size|population|entering)\b",
    "survivors": r"\b(surviv(ors?|ing|ed)|remaining|left|alive|working|running|operating|(un|not )failed)\b",
    "suspensions": r"\b(suspen(ded|sions?)|susp|censor(ed|ings?)?|withdraw(n|als?)|removed|removals)\b|^s$",
    "failures": _FAILED + "|^f$",
}
_NOT_A_TALLY = (
    r"\b(time|age|life|date|mode|rate|percent|pct|fraction|probability|cost|code|type|hours|cycles)\b"
)
_FILLER = (
    r"\b(n|no|nr|num|number|qty|quantity|count|total|of|units?|items?|parts|samples?|devices|pieces|still|in"
    r"|at|the|this|start|end|after|before|test|service|observed|right|last|previous|anzahl)\b"
)
_INSPECTED = r"\b(inspect\w*|read ?outs?|read point|check\w*|found|interval)\b"
_NEW = r"\b(new|found|since|interval|period|additional)\b"


def tallies(table: Table) -> Shaped | None:
    """Grouped lives, readouts of one set of units, or inspections of a different set each time."""
    columns, shape = _columns(table), str(table.source.shape or "")
    counted = {"failures", "cumulative_failures", "survivors"} & set(columns)
    if not shape:
        if not (counted and "time" in columns and _are_tallies(table, columns)):
            return None
        shape = _shape(table, columns)
    elif "time" not in columns:
        raise table.lacks("time")
    elif not counted:
        raise table.lacks("failures", "cumulative_failures", "survivors")
    elif shape == "current-status" and not {"at_risk", "survivors"} & set(columns):
        raise table.lacks("at_risk", "survivors")
    return _read(table, columns, shape)


def _columns(table: Table) -> dict[str, str]:
    columns = {name: table.stated[name] for name in (*_WORDS, "cumulative_failures") if name in table.stated}
    taken = [
        header for header in table.headers if re.search(_NOT_A_TALLY, words(header).replace("to date", ""))
    ]
    if not {"failures", "cumulative_failures"} & set(columns):
        total = table.worded("cumulative_failures", f"(?=.*{_RUNNING_TOTAL})(?=.*{_FAILED})", taken)
        columns |= found(cumulative_failures=total)
    taken += [header for header in table.headers if re.search(_RUNNING_TOTAL, words(header))]
    for name, pattern in _WORDS.items():
        if name != "failures" or "cumulative_failures" not in table.stated:
            columns |= found(**{name: table.worded(name, pattern, [*taken, *columns.values()])})
    if not columns:
        return columns
    taken = list(columns.values())
    return columns | found(time=table.age(taken) or table.worded("time", _INSPECTED, taken))


def _are_tallies(table: Table, columns: dict[str, str]) -> bool:
    taken = list(columns.values())
    if any(table.known(name, taken) for name in ("count", "status", "entry", "time_lower", "start", "end")):
        return False
    known = "|".join([*_WORDS.values(), _RUNNING_TOTAL, _INSPECTED, _NEW, _FILLER])
    # "Operating voltage" and "failure load" count nothing.
    if any(re.sub(known, "", words(h)).strip() for name, h in columns.items() if name != "time"):
        return False
    if "right" in map(words, table.headers) or table.unit(taken) or any(map(table.is_dated, table.headers)):
        return False
    if not all(table.is_numeric(header) or table.values(header).empty for header in taken):
        return False
    counts = table.numbers(h for name, h in columns.items() if name != "time")
    if (counts % 1 > 0).mean().max() > 0.2 or not table.is_numeric(columns["time"]):
        return False
    if len(counts.columns) > 1:
        return bool((counts.sum(axis=1) > 1).any())
    # A lone column of small numbers under "failed" is a status, in some coding.
    plural = not re.fullmatch(r"fail(ed|ure)?|dead|died|f|alive|survived", words(counts.columns[0]))
    return bool(counts.max().max() > (1 if plural else 2)) and (plural or counts.iloc[:, 0].nunique() > 3)


def _shape(table: Table, columns: dict[str, str]) -> str:
    """The shape that the headers and the arithmetic leave, or else a question."""
    numbers = table.numbers(columns.values()).set_axis(list(columns), axis=1)
    inspected = any(re.search(_INSPECTED, words(columns.get(name, ""))) for name in ("time", "failures"))
    sized = {"at_risk", "survivors"} & set(columns)
    if not (inspected or sized or "cumulative_failures" in columns) and "suspensions" in columns:
        return "grouped"
    by_cohort = _cohorts(table, columns, numbers["time"])
    shapes = ["readouts"] if inspected or "failures" not in columns else ["readouts", "grouped"]
    adds_up = by_cohort is not None and _adds_up(numbers, by_cohort)
    if sized and "failures" in columns and "cumulative_failures" not in columns and not adds_up:
        shapes.append("current-status")
    elif "survivors" in columns:
        shapes = ["readouts"]
    meanings = {
        "readouts": "They were found at that inspection, and happened since the one before",
        "grouped": "They happened at exactly that age",
        "current-status": "Each row is a different set of units, inspected once",
    }
    answers = [Answer(meanings[shape], {"shape": shape, "columns": columns}) for shape in shapes]
    if by_cohort is not None and not adds_up and _may_be_cumulative(numbers, columns, by_cohort):
        total = {("cumulative_failures" if name == "failures" else name): h for name, h in columns.items()}
        answers.append(Answer("They are all the failures so far", {"shape": "readouts", "columns": total}))
    if len(answers) == 1:
        return shapes[0]
    question = f'What are the numbers in "{columns["failures"]}", beside each "{columns["time"]}"?'
    raise Question(table.sheet.file, question, answers)


def _adds_up(numbers: pd.DataFrame, cohort: pd.Series) -> bool:
    """Whether the units at risk, or left, fall from row to row by just the units that leave."""
    rows = numbers.sort_values("time")
    gone = rows.reindex(columns=["failures", "suspensions"]).sum(axis=1)
    if "at_risk" in rows and rows["at_risk"].count() > cohort.nunique():
        error = rows["at_risk"] - (rows["at_risk"] - gone).groupby(cohort).shift()
    elif "survivors" in rows:
        error = rows["survivors"].groupby(cohort).diff() + gone
    else:
        return False
    return bool(error.count() and (error.dropna() == 0).all())


def _may_be_cumulative(numbers: pd.DataFrame, columns: dict[str, str], cohort: pd.Series) -> bool:
    if "failures" not in columns or "cumulative_failures" in columns:
        return False
    steps = numbers.sort_values("time")["failures"].groupby(cohort).diff().dropna()
    return len(steps) > 0 and (steps >= 0).all() and not re.search(_NEW, words(columns["failures"]))


def _cohorts(table: Table, columns: dict[str, str], time: pd.Series) -> pd.Series | None:
    """Numbers the sets of units, by the fewest other columns under which no age stands twice."""
    if time.is_unique and (time.is_monotonic_increasing or time.is_monotonic_decreasing):
        return pd.Series(0, time.index)
    spare = [h for h in table.spare(columns.values()) if table.cells[h].nunique() <= len(time) / 2]
    for keys in [*([header] for header in spare), *([spare] if spare else [])]:
        cohort = table.cells.groupby(keys, sort=False).ngroup()
        if not pd.concat([cohort, time], axis=1).duplicated().any():
            return cohort
    return pd.Series(0, time.index) if time.is_unique else None


def _read(table: Table, columns: dict[str, str], shape: str) -> Shaped:
    numbers = table.numbers(columns.values())
    faults = table.bad_counts(numbers.drop(columns=columns["time"]))
    rows = numbers.set_axis(list(columns), axis=1)
    sized = bool({"at_risk", "survivors"} & set(columns))
    if shape == "current-status":
        parts, how = _inspected_once(table, columns, rows), "each row is a set of units inspected once, at"
    elif shape == "grouped" and not sized and "failures" in columns:
        kinds = {"failures": "failed", "suspensions": "censored"}
        parts = pd.concat(
            lives(state, rows[name], rows["time"]) for name, state in kinds.items() if name in rows
        )
        how = "each row counts the units that failed, or were last seen working, at exactly"
    else:
        _check_readable(table, columns, rows, faults)
        parts = _followed(table, columns, rows, exact=shape == "grouped")
        when = "at exactly" if shape == "grouped" else "after the readout before and by"
        how = f"each row's failures happened {when}"
    sizes = parts["count"].clip(lower=0).groupby(level=0).sum().reindex(rows.index, fill_value=0)
    return table.split(
        f'read as shape = "{shape}": {how} the age "{columns["time"]}".',
        {"time": columns["time"]},
        parts,
        sizes,
        used=columns.values(),
        faults=faults,
        unsized=not sized,
        settings={"shape": shape, "columns": columns},
    )


def _inspected_once(table: Table, columns: dict[str, str], rows: pd.DataFrame) -> pd.DataFrame:
    if "failures" not in rows and not {"at_risk", "survivors"} <= set(rows):
        raise table.lacks("failures")
    failures = rows["failures"].fillna(0) if "failures" in rows else rows["at_risk"] - rows["survivors"]
    name = "survivors" if "survivors" in rows else "at_risk"
    working = rows[name] if name == "survivors" else rows[name] - failures
    _refuse(table, ~(working >= 0) | (failures < 0), columns[name], "is empty, or does not fit the failures")
    return pd.concat(
        [lives("left", failures, rows["time"], time_lower=0.0), lives("censored", working, rows["time"])]
    )


def _refuse(table: Table, bad: pd.Series, header: str, why: str) -> None:
    if bad.any():
        line = bad.idxmax()
        value = table.cells.loc[line, header]
        raise DataError(f'{table.sheet.file}, line {line}, "{header}" = "{value}": {why}. Correct the row.')


def _check_readable(table: Table, columns: dict[str, str], rows: pd.DataFrame, faults: pd.DataFrame) -> None:
    """Each readout rests on those before it, so none can be left out."""
    if table.sheet.broken:
        line, why = next(iter(table.sheet.broken.items()))
        raise DataError(f"{table.sheet.file}, line {line}: {why}. The readouts after it depend on it.")
    _refuse(table, ~(rows["time"] >= 0), columns["time"], "is not an age")
    for header, own in faults.groupby("header"):
        _refuse(table, pd.Series(True, own.index), str(header), NOT_A_COUNT.partition(";")[0])


def _followed(table: Table, columns: dict[str, str], rows: pd.DataFrame, *, exact: bool) -> pd.DataFrame:
    cohort = _cohorts(table, columns, rows["time"])
    if cohort is None:
        why = "stands twice, and no other column tells the sets of units apart"
        _refuse(table, rows["time"].duplicated(), columns["time"], why)
    ordered = rows.sort_values("time")
    parts = pd.concat(_cohort_lives(table, columns, own) for _, own in ordered.groupby(cohort))
    return parts.assign(time_lower=np.nan) if exact else parts


def _cohort_lives(table: Table, columns: dict[str, str], rows: pd.DataFrame) -> pd.DataFrame:
    """Units are taken off at a readout, and those that are left at the last one are in service."""
    time, none = rows["time"], pd.Series(0.0, rows.index)
    removed = rows.get("suspensions", none).fillna(0)
    size = rows["at_risk"].iloc[0] if "at_risk" in rows else np.nan
    if "failures" in rows:
        failures, blamed = rows["failures"].fillna(0), columns["failures"]
    elif "cumulative_failures" in rows:
        total = rows["cumulative_failures"].ffill().fillna(0)
        failures, blamed = total.diff().fillna(total), columns["cumulative_failures"]
    else:
        blamed, left = columns["survivors"], rows["survivors"]
        _refuse(table, left.isna(), blamed, "is empty")
        if np.isnan(size) and time.iloc[0] > 0:
            raise DataError(
                f"{table.sheet.file}, line {rows.index[0]}: the number of units at the start is missing. Add "
                "a row for the age 0, or set constants = { at_risk = ... } for this source."
            )
        failures = (left.shift(fill_value=size) - left - removed).fillna(0)
    if "at_risk" in rows:
        _refuse(table, rows["at_risk"].iloc[:1].isna(), columns["at_risk"], "is empty in the first readout")
    _refuse(table, failures < 0, blamed, "would bring failed units back")
    left = _left(rows, failures + removed)
    lost = (left.shift(fill_value=size) - failures - removed - left).fillna(0)
    counter = columns.get("survivors") or columns.get("at_risk") or blamed
    _refuse(table, (left < 0) | (lost < 0), counter, "does not fit the units that failed or were taken off")
    last = time == time.iloc[-1]
    return pd.concat(
        [
            lives("interval", failures, time, time_lower=time.shift(fill_value=0.0)),
            lives("removed", (removed + lost).mask(last, lost), time),
            lives("censored", (left.fillna(0) + removed)[last], time[last]),
        ]
    )


def _left(rows: pd.DataFrame, gone: pd.Series) -> pd.Series:
    """The units still watched after each readout; NaN where nothing gives the size of the set."""
    known = pd.Series(np.nan, rows.index)
    if "survivors" in rows:
        known = rows["survivors"]
    elif "at_risk" in rows:
        at_risk = rows["at_risk"]
        # One number all the way down is the size of the set.
        if at_risk.nunique() == 1:
            at_risk = at_risk.where(at_risk.index == at_risk.first_valid_index())
        known = at_risk.shift(-1).fillna(at_risk - gone)
    so_far = gone.cumsum()
    return (known + so_far).ffill().bfill() - so_far
