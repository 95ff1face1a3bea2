"""Finds, by their values, the columns that follow from a unit's failures or its age."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...core.arrays import Flags, Floats
from ...core.time_units import DAY
from ...schemas.notes.factors import Trace
from ...schemas.records import EventLog, Lifetimes
from .owners import Owners

# The share of rows in which a column may be out of step with the outcome that it records.
_SLIPS = 0.02
# Rank correlations that only arithmetic gives: with a figure as it is, and with one that was rounded.
EXACT, _ROUNDED = 0.999, 0.98
# Mileage and the like grow with a life, but at each unit's own pace.
_ACCUMULATES = 0.7
# Fewer values than this fall in order by chance or, as stress levels do, by design.
_SEVERAL = 8
# Where three units should have come through, none does once in twenty times.
_MISSED = 3.0
_COMMONEST = 40


@dataclass(frozen=True)
class Outcomes:
    """What became of the unit, or the life, in each row of the attributes.

    rows: segment, count, failures (of each), exposure, running, age (now or at its end), dated; of a log's
        units also size, eventful, born (a day), and last, last_day and since, which place the last failure.
    """

    rows: pd.DataFrame
    of_lives: bool

    @classmethod
    def of(cls, lives: Lifetimes, log: EventLog, dates: pd.DataFrame) -> Self:
        """From the life table, or else from the log. `dates` are the attributes that hold dates."""
        if lives.competing and len(rows := lives.rows):
            own = {"failures": rows["failed"].astype(float), "exposure": rows["time"] - rows["entry"]}
            own |= {"age": rows["time"], "running": _still_there(rows, dates)}
            return cls(rows[["segment", "count"]].assign(**own, dated=True).reset_index(drop=True), True)
        units, events = log.units.reset_index(drop=True), log.events
        failures, eventful, age, day = _of_events(events, units["unit"])
        epoch = pd.Timestamp(0)
        rows = units[["segment", "dated", "size"]].assign(
            count=1,
            failures=failures,
            exposure=units["exit"] - units["entry"],
            running=units["in_service"],
            eventful=eventful,
            age=units["exit"] + units["unwatched"],
            born=(units["exit_date"] - epoch) / DAY - units["exit"] / units["usage"],
            last=age,
            last_day=day,
            since=units["exit"] - age,
        )
        return cls(rows, False)

    @property
    def failed(self) -> Flags:
        """Which rows had a failure."""
        return np.asarray(self.rows["failures"] > 0)

    def units(self, rows: Flags) -> float:
        """How many units the marked rows stand for."""
        return float(self.rows["count"].to_numpy() @ rows)


def _of_events(events: pd.DataFrame, names: pd.Series) -> tuple[Floats, Flags, Floats, Floats]:
    """By unit: its failures, whether it had any event, and the age and the day of its last failure."""
    failures, eventful = np.zeros(len(names)), np.zeros(len(names), bool)
    age, day = np.full((2, len(names)), np.nan)
    for rows, unit in Owners.of(events["unit"], names).beside(events[["action", "age", "date"]]):
        failed = (rows["action"] == "failure").to_numpy() & (unit >= 0)
        eventful[unit[unit >= 0]] = True
        np.add.at(failures, unit[failed], 1.0)
        np.fmax.at(age, unit[failed], rows["age"].to_numpy(float)[failed])
        np.fmax.at(day, unit[failed], ((rows["date"] - pd.Timestamp(0)) / DAY).to_numpy(float)[failed])
    return failures, eventful, age, day


def _still_there(lives: pd.DataFrame, dates: pd.DataFrame) -> Flags:
    """A table may not tell removed units from running ones, though a date of last sight does.

    Such a column has one date for most survivors, and many others for the failures.
    """
    running, failed = lives["in_service"].to_numpy(), lives["failed"].to_numpy()
    for _, cells in dates.items():
        codes, _ = pd.factorize(cells, use_na_sentinel=False)
        final = codes == np.bincount(codes[running], minlength=1).argmax()
        usual = 2 * final[running].sum() > running.sum()
        if usual and len(set(codes[failed])) >= _SEVERAL and final[failed].mean() <= _SLIPS:
            return np.asarray(running & final)
    return running


def agreement(first: pd.Series, second: pd.Series, *, stepwise: bool = False) -> float:
    """Spearman's correlation where both are known. `stepwise`: as a share of the most that ties allow."""
    known = np.isfinite(first) & np.isfinite(second)
    x, y = (values[known].rank().to_numpy() - (known.sum() + 1) / 2 for values in (first, second))
    most = np.sort(x) @ np.sort(y * np.sign(x @ y)) if stepwise else np.sqrt((x @ x) * (y @ y))
    return float(x @ y / most) if len(x) >= _SEVERAL and most > 0 else 0.0


def restates_age(numbers: pd.Series, outcomes: Outcomes) -> bool:
    """Whether the numbers only put the units in order of age, or of entry into service."""
    rows = outcomes.rows
    if rows["dated"][numbers.notna()].mean() < 0.5:
        return False
    numbers = numbers.where(rows["dated"])
    years = numbers.dropna().between(1800, 2200).all()
    if not years and numbers.nunique() < _SEVERAL:
        return False
    axes = [rows["age"].where(rows["running"]), *([] if outcomes.of_lives else [rows["born"]])]
    return any(
        abs(agreement(numbers, axis, stepwise=years or axis.nunique() >= _SEVERAL)) >= _ROUNDED
        for axis in axes
    )


def trace_of_outcome(values: pd.Series, outcomes: Outcomes) -> Trace | None:
    """How a column, of floats or of text, shows that it was written after the fact."""
    if values.dtype == float and (trace := _worked_out(values, outcomes)):
        return trace
    filled, rows = values.notna().to_numpy(), outcomes.rows
    if _only_failed(filled, outcomes) or (
        not outcomes.of_lives and _same(filled, rows["eventful"].to_numpy(), outcomes)
    ):
        return "failed"
    gone = ~rows["running"].to_numpy()
    removed = gone & ~outcomes.failed if outcomes.of_lives else gone
    for group in _groups(values):
        if _only_failed(group, outcomes) and _lacks_survivors(group, outcomes):
            return "failed"
        if removed.any() and (_same(group, gone, outcomes) or _same(group, removed, outcomes)):
            return "left"
    return None


def is_suspect(values: pd.Series, outcomes: Outcomes) -> bool:
    """Whether a column goes with the failures so closely that they may have set it, though a cause could."""
    if values.dtype == float and abs(agreement(values, outcomes.rows["failures"])) >= 0.9:
        return True
    if values.nunique(dropna=False) > 2:
        return False
    if not outcomes.of_lives:
        return any(_only_failed(group, outcomes) for group in _groups(values))
    failed = outcomes.failed
    usual = outcomes.units(failed) / outcomes.rows["count"].sum()
    return any(
        usual * outcomes.units(own) > 10 * _MISSED and not failed[own].any() for own in _groups(values)
    )


def _worked_out(numbers: pd.Series, outcomes: Outcomes) -> Trace | None:
    rows, failed = outcomes.rows, outcomes.failed
    if outcomes.of_lives:
        if numbers.nunique() < _SEVERAL:
            return None
        # A cause of long life says nothing of when the watch on a survivor ended.
        alike = min(agreement(numbers[part], rows["age"][part]) for part in (failed, ~failed))
        return "life" if alike >= _ACCUMULATES or agreement(numbers, rows["age"]) >= EXACT else None
    count, own = rows["failures"], numbers.where(failed)
    # A register's count may take in failures from before the log, or lack the latest.
    equal = numbers == count
    if (
        all(equal[part].mean() > 0.5 for part in (failed, count != count.mode()[0]) if part.any())
        and failed.any()
    ):
        return "count"
    if any(abs(agreement(own, figure)) >= EXACT for figure in (count, count / rows["exposure"])):
        return "count"
    stepwise = own.nunique() >= _SEVERAL or own.dropna().between(1800, 2200).all()
    close = (agreement(own, rows[name], stepwise=stepwise) for name in ("last", "last_day", "since"))
    # In a fleet that fails often, the age at the last failure is the unit's age.
    return (
        "last failure" if max(map(abs, close)) >= _ROUNDED and not restates_age(numbers, outcomes) else None
    )


def _groups(values: pd.Series) -> Iterator[Flags]:
    """The rows with each common value, and those without each of the two commonest."""
    codes, _ = pd.factorize(values, use_na_sentinel=False)
    order = np.argsort(-np.bincount(codes), kind="stable")
    yield from (codes != code for code in order[:2])
    yield from (codes == code for code in order[:_COMMONEST])


def _same(group: Flags, outcome: Flags, outcomes: Outcomes) -> bool:
    fewer = min(outcomes.units(outcome), outcomes.units(~outcome))
    return fewer >= _MISSED and outcomes.units(group != outcome) <= _SLIPS * fewer


def _only_failed(group: Flags, outcomes: Outcomes) -> bool:
    """Whether all of a group failed, which a group of its size drawn from the fleet would not."""
    size, failed = outcomes.units(group), outcomes.failed
    spared = outcomes.units(group & ~failed)
    usual = size * outcomes.units(~failed) / outcomes.rows["count"].sum()
    by_chance = usual < _MISSED and not _same(group, failed, outcomes)
    return size >= _MISSED and spared <= _SLIPS * min(size, usual) and not by_chance


def _lacks_survivors(group: Flags, outcomes: Outcomes) -> bool:
    """Whether, at the pace at which the group did fail, some of it should have come through."""
    rows, failed = outcomes.rows, outcomes.failed
    own, whole = rows[group & failed], _same(group, failed, outcomes)
    if outcomes.of_lives:
        share = _share_outliving(own, rows[~failed])
        return share * outcomes.units(group) >= _MISSED or (whole and share > _SLIPS)
    if whole:
        return True
    # Parts that wear out spare fewer units than a steady rate would, but then they also fail more often.
    others = rows.loc[failed & ~group, "failures"]
    oftener = own["failures"].mean() - others.mean() > 2 * np.sqrt(
        rows.loc[failed, "failures"].var() * (1 / len(own) + 1 / max(len(others), 1))
    )
    most = len(own) > len(others) * 10
    return _units_spared(own) >= _MISSED and (most or not oftener)


def _share_outliving(failures: pd.DataFrame, survivors: pd.DataFrame) -> float:
    """The share of a Weibull with these lives' log moments that outlasts a survivor's time in the record."""
    failures, survivors = (rows[rows["age"] > 0] for rows in (failures, survivors))
    if failures.empty or survivors.empty:
        return 0.0
    logs = np.log(failures["age"])
    mean = np.average(logs, weights=failures["count"])
    spread = max(np.sqrt(6 * np.average((logs - mean) ** 2, weights=failures["count"])) / np.pi, 1e-9)
    reduced = np.minimum((np.log(survivors["age"]) - mean) / spread - np.euler_gamma, 50)
    return float(np.average(np.exp(-np.exp(reduced)), weights=survivors["count"]))


def _units_spared(failed: pd.DataFrame) -> float:
    """How many units without a failure go with these, by a Poisson law that is cut off at zero."""
    failed = failed[failed["exposure"] > 0]
    total = failed["failures"].sum()
    if total == len(failed):
        return np.inf
    shares: Floats = (failed["exposure"] / failed["exposure"].sum()).to_numpy()
    mean = brentq(lambda mean: (mean * shares / -np.expm1(-mean * shares)).sum() - total, 1e-9, 2 * total)
    return float(np.exp(-mean * shares).sum())
