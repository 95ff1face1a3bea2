"""What would follow if the preventive work that the log shows went on: at the same ages, as often."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints, sums
from ...core.categoricals import codes_of, is_any
from ...core.ordering import stable_order
from ...core.pieces import slices
from ...schemas.config import Config
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from ..risk.renewal import rises
from ..risk.units import is_life_table
from .stakes import Planned, PlannedModes

# The habit is read from this many horizons at the log's end, or its last third if that is longer.
_HORIZONS, _RECENT = 2, 1 / 3
_STEPS, _MOST_AGES, _CLASSES, _HABIT_CELLS = 48, 720, 4, 60


@dataclass(frozen=True)
class Habit:
    """One mode's jobs, its failures over those of running to failure, and the value of its younger parts."""

    jobs: float
    failures: float
    value: float


@dataclass(frozen=True)
class AsBefore:
    """By the keys of `PlannedModes`, for those that the log shows preventive work on."""

    by_mode: dict[str | None, Habit]


@analysis(step="plan")
def as_before(config: Config, lives: Lifetimes, log: EventLog, planned: PlannedModes) -> AsBefore:
    """Work that names no part is counted and paid for, and is not known to prevent anything."""
    horizon, found = config.planning.horizon, dict[str | None, Habit]()
    if (
        is_life_table(lives)
        or not planned.by_mode
        or not horizon
        or not (preventive := is_any(log.events["action"], ["preventive"])).any()
    ):
        return AsBefore(found)
    windows = log.units
    length = max(_HORIZONS * horizon, _RECENT * float((windows["exit"] - windows["entry"]).quantile(0.9)))
    since = np.where(windows["in_service"], np.maximum(windows["exit"] - length, windows["entry"]), np.inf)
    if not (watched := (windows["exit"] - since).clip(lower=0).sum()):
        return AsBefore(found)
    starts = pd.Series(since, pd.Index(windows["unit"], dtype="str"))
    done, records = _done(log.events, preventive, starts), _records(lives.rows, starts)
    for mode, own in planned.by_mode.items():
        count = sum(done.values()) if mode == ALL else done.get(mode, 0)
        if count and mode in records and not own.whole and len(own.counts.parts):
            found[mode] = _carried_on(own, records[mode])
        elif count:
            found[mode] = Habit(count / watched * own.spans[own.counts.parts.unit].sum(), 1.0, 0.0)
    return AsBefore(found)


def _starts_by_code(rows: pd.DataFrame, starts: pd.Series) -> tuple[np.ndarray, Floats]:
    codes, names = codes_of(rows["unit"])
    return codes, np.append(starts.reindex(names).fillna(np.inf), np.inf)


def _done(events: pd.DataFrame, preventive: Flags, starts: pd.Series) -> dict[str | None, int]:
    """By mode, the preventive jobs since each unit's age in `starts`."""
    (unit, since), (mode, modes) = _starts_by_code(events, starts), codes_of(events["mode"])
    counts, age = np.zeros(len(modes) + 1, int), events["age"].to_numpy()
    for own in slices(len(events)):
        rows = own.start + np.flatnonzero(preventive[own])
        recent = mode[rows[age[rows] > since[unit[rows]]]]
        counts += np.bincount(recent.astype(np.intp) + 1, minlength=len(counts))
    return dict(zip([None, *modes], counts.tolist(), strict=True))


class _Record(NamedTuple):
    """One mode's recent lives in even cells of age: the time served in each, and the early replacements."""

    edges: Floats
    exposure: Floats
    counts: Floats


def _recent(
    lives: pd.DataFrame, mode: np.ndarray, starts: pd.Series
) -> Iterator[tuple[Ints, Floats, Floats, Flags]]:
    """Each recent life's mode, the ages between which it counts, and whether it was replaced early."""
    unit, since = _starts_by_code(lives, starts)
    entry, born, end, failed, running = (
        lives[name].to_numpy() for name in ("entry", "born", "time", "failed", "in_service")
    )
    for own in slices(len(lives)):
        begin = np.maximum(entry[own], since[unit[own]] - born[own])
        rows = np.flatnonzero((end[own] > begin) & (mode[own] >= 0))
        yield (
            mode[own][rows].astype(np.intp),
            begin[rows],
            end[own][rows],
            ~(failed[own] | running[own])[rows],
        )


def _records(lives: pd.DataFrame, starts: pd.Series) -> dict[str | None, _Record]:
    if not len(lives):
        return {}
    codes, modes = codes_of(lives["mode"])
    oldest, has_lives = np.zeros(len(modes)), np.zeros(len(modes) + 1, bool)
    has_lives[codes] = True
    for mode, _, end, _ in _recent(lives, codes, starts):
        np.maximum.at(oldest, mode, end)
    edges = np.array([np.linspace(0, most, _HABIT_CELLS + 1) for most in oldest])
    serving, partly, counts = np.zeros((3, edges.size))
    for mode, begin, end, replaced in _recent(lives, codes, starts):
        for sign, age in ((1, begin), (-1, end)):
            within = (age / oldest[mode] * _HABIT_CELLS).astype(np.intp).clip(0, _HABIT_CELLS - 1)
            cell = mode * (_HABIT_CELLS + 1) + within
            if sign < 0:
                # Ages in whole days often lie on an edge, and rounding must not choose their side.
                cell += (age >= edges.take(cell + 1)) & (within < _HABIT_CELLS - 1)
                cell -= age < edges.take(cell)
                counts += np.bincount(cell[replaced], minlength=edges.size)
            serving += sign * np.bincount(cell, minlength=edges.size)
            partly -= sign * sums(cell, age - edges.take(cell), edges.size)
    serving, partly, counts = (each.reshape(edges.shape)[:, :-1] for each in (serving, partly, counts))
    exposure = serving.cumsum(axis=1) * np.diff(edges) + partly
    return {modes[i]: _Record(edges[i], exposure[i], counts[i]) for i in np.flatnonzero(has_lives[:-1])}


def _habit(record: _Record, ages: Floats, by_age: bool) -> Floats:
    """The cumulative hazard of being replaced early, at these ages."""
    edges, exposure, counts = record
    if not edges[-1]:
        return 0 * ages
    if not by_age:
        edges, exposure, counts = edges[[0, -1]], exposure.sum(keepdims=True), counts.sum(keepdims=True)
    totals = np.append(0, (counts / np.maximum(exposure, 1e-300) * np.diff(edges) * (exposure > 0)).cumsum())
    # Past the oldest age the last stretch's habit holds.
    tail = max(len(edges) - 7, 0)
    beyond = (totals[-1] - totals[tail]) / (edges[-1] - edges[tail]) * (ages - edges[-1]).clip(0)
    return np.asarray(np.interp(ages, edges, totals) + beyond)


@np.errstate(all="ignore")
def _carried_on(own: Planned, record: _Record) -> Habit:
    """The fleet's spread over ages is stepped through the horizon, with the habit and without it."""
    model, parts = own.counts.model, own.counts.parts
    step, effect = float(own.spans[parts.unit].mean()) / _STEPS, model.repair_effect
    served = parts.served + parts.unwatched
    cells = int(min(served.max() / step + _STEPS + 2, _MOST_AGES))
    ages = np.linspace(0, cells * step, cells + 1)
    ahead = model.ahead[parts.unit]
    order = stable_order(ahead)
    kinds = [kind for kind in np.array_split(order, 1 if model.pooled else _CLASSES) if len(kind)]
    term = model.curves[0 if model.pooled else np.bincount(model.curve[parts.unit]).argmax()]
    rates = np.array([[1.0 if model.pooled else ahead[kind].mean()] for kind in kinds])
    # Where repairs leave some age, a part is about that share of its service old, and failures renew nothing.
    failing = rises(rates * term.cumulative_hazard(ages * (effect or 1))) / (effect or 1)
    ending = failing.clip(max=50) * (effect == 0)
    start = np.array(
        [
            sums((served[kind] / step + 0.5).astype(int).clip(max=cells - 1), parts.count[kind], cells)
            for kind in kinds
        ]
    )
    totals = []
    for habit in (np.diff(_habit(record, ages, effect == 0)), np.zeros(cells)):
        state, passed, hazard = start.copy(), np.zeros_like(start), ending + habit + 1e-300
        lasting = np.exp(-hazard)
        for _ in range(_STEPS):
            passed += state
            left = state * lasting
            new = (state - left).sum(axis=1) / 2
            state[:, 0], state[:, 1:] = new, left[:, :-1]
            state[:, 1] += new
            state[:, -1] += left[:, -1]
        lived = passed * -np.expm1(-hazard) / hazard
        jobs, failures = (lived * habit).sum(), (lived * failing).sum()
        typical = np.array([parts.unit[kind[len(kind) // 2]] for kind in kinds])
        value = (
            (state * own.worth.at(typical, np.tile(ages[:-1], (len(kinds), 1)))[0]).sum() if own.worth else 0
        )
        totals.append((jobs, failures, value))
    (jobs, failures, value), (_, unplanned, aged) = totals
    return Habit(float(jobs), float(failures / max(unplanned, 1e-300)), float(aged - value))
