"""What would follow if the preventive work that the log shows went on: at the same ages, as often."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats, sums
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
        or not (log.events["action"] == "preventive").any()
    ):
        return AsBefore(found)
    windows, units = log.units, next(iter(planned.by_mode.values())).units
    length = max(_HORIZONS * horizon, _RECENT * float((windows["exit"] - windows["entry"]).quantile(0.9)))
    since = np.where(windows["in_service"], np.maximum(windows["exit"] - length, windows["entry"]), np.inf)
    if not (watched := (windows["exit"] - since).clip(lower=0).sum()):
        return AsBefore(found)
    done = log.events[log.events["action"] == "preventive"]
    done = done[done["age"].to_numpy() > since[units.position(done["unit"])]]
    rows = lives.rows.assign(position=units.position(lives.rows["unit"])) if len(lives.rows) else lives.rows
    by_mode = rows.groupby("mode").indices if len(rows) else {}
    for mode, own in planned.by_mode.items():
        count = len(done) if mode == ALL else (done["mode"] == mode if mode else done["mode"].isna()).sum()
        if count and mode in by_mode and not own.whole and len(own.counts.parts):
            found[mode] = _carried_on(own, rows.iloc[by_mode[mode]], since)
        elif count:
            found[mode] = Habit(count / watched * own.spans[own.counts.parts.unit].sum(), 1.0, 0.0)
    return AsBefore(found)


def _habit(lives: pd.DataFrame, since: Floats, ages: Floats, by_age: bool) -> Floats:
    """The cumulative hazard of being replaced early, at these ages."""
    begin = np.maximum(lives["entry"], since[lives["position"]] - lives["born"]).to_numpy()
    recent = (lives["time"].to_numpy() > begin) & (lives["position"] >= 0).to_numpy()
    begin, end = begin[recent], lives["time"].to_numpy()[recent]
    replaced = (~lives["failed"] & ~lives["in_service"]).to_numpy()[recent]
    if not len(end):
        return 0 * ages
    edges = np.linspace(0, end.max(), (_HABIT_CELLS if by_age else 1) + 1)

    def time_below(x: Floats) -> Floats:
        order = np.sort(x)
        below = order.searchsorted(edges)
        return np.asarray(np.append(0, order.cumsum())[below] + (len(x) - below) * edges)

    exposure = np.diff(time_below(end) - time_below(begin))
    counts = np.histogram(end[replaced], edges)[0]
    totals = np.append(0, (counts / np.maximum(exposure, 1e-300) * np.diff(edges) * (exposure > 0)).cumsum())
    # Past the oldest age the last stretch's habit holds.
    tail = max(len(edges) - 7, 0)
    beyond = (totals[-1] - totals[tail]) / (edges[-1] - edges[tail]) * (ages - edges[-1]).clip(0)
    return np.asarray(np.interp(ages, edges, totals) + beyond)


@np.errstate(all="ignore")
def _carried_on(own: Planned, lives: pd.DataFrame, since: Floats) -> Habit:
    """The fleet's spread over ages is stepped through the horizon, with the habit and without it."""
    model, parts = own.counts.model, own.counts.parts
    step, effect = float(own.spans[parts.unit].mean()) / _STEPS, model.repair_effect
    served = parts.served + parts.unwatched
    cells = int(min(served.max() / step + _STEPS + 2, _MOST_AGES))
    ages = np.linspace(0, cells * step, cells + 1)
    order = np.argsort(model.ahead[parts.unit], kind="stable")
    kinds = [kind for kind in np.array_split(order, 1 if model.pooled else _CLASSES) if len(kind)]
    term = model.curves[0 if model.pooled else np.bincount(model.curve[parts.unit]).argmax()]
    rates = np.array([[1.0 if model.pooled else model.ahead[parts.unit[kind]].mean()] for kind in kinds])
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
    for habit in (np.diff(_habit(lives, since, ages, effect == 0)), np.zeros(cells)):
        state, jobs, failures, hazard = start, 0.0, 0.0, ending + habit + 1e-300
        lived = -np.expm1(-hazard) / hazard
        for _ in range(_STEPS):
            jobs, failures = jobs + (state * lived * habit).sum(), failures + (state * lived * failing).sum()
            left = state * np.exp(-hazard)
            new = (state - left).sum(axis=1) / 2
            state = np.c_[new, left[:, :-1]]
            state[:, 1] += new
            state[:, -1] += left[:, -1]
        typical = np.array([parts.unit[kind[len(kind) // 2]] for kind in kinds])
        value = (
            (state * own.worth.at(typical, np.tile(ages[:-1], (len(kinds), 1)))[0]).sum() if own.worth else 0
        )
        totals.append((jobs, failures, value))
    (jobs, failures, value), (_, unplanned, aged) = totals
    return Habit(float(jobs), float(failures / max(unplanned, 1e-300)), float(aged - value))
