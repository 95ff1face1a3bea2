"""Parts and repair levels as the work that a schedule has to place."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import RepairsTakenAsOnTime, WorkTooFrequent
from ...schemas.planning_settings import PlanningSettings
from ...schemas.service import PlanTerms
from ...schemas.table import ALL
from ..graph import analysis
from .policy import costs_of
from .positions import Positions
from .schedule import Demand

# A resource or an interval that fits into the horizon more often than this is a slip of units.
MOST_CYCLES = 1000
PART_WORK = ["overhaul", "replace", "service"]


@dataclass(frozen=True)
class Work:
    """Positions with the same number of levels. `rows` has segment, mode, unit and count.

    price: (positions, levels), NaN where unknown. label: an index into the names of work, the same shape.
    unit: a number for each position's unit. kind: one for its segment and mode.
    """

    rows: pd.DataFrame
    demand: Demand
    price: Floats
    label: Ints
    unit: Ints
    kind: Ints


@dataclass(frozen=True)
class Workload:
    """All the work within the horizon. `sizes` is how many units each unit number stands for."""

    work: list[Work]
    sizes: Floats


@analysis(step="plan")
def gather_work(
    config: Config, positions: Positions, terms: DataFrame[PlanTerms]
) -> tuple[Workload, list[Note]]:
    """The parts and the repair levels that need work."""
    if not len(terms):
        return Workload([], np.zeros(0)), []
    planning, horizon = config.planning, terms["horizon"].item()
    notes: list[Note] = []
    parts, units, repairs = positions.parts, positions.units.assign(mode=ALL), planning.repairs
    parts = parts[parts["left"] < horizon * parts["pace"]]
    shortest = repairs[0].every if repairs else np.inf
    brief = parts["resource"] * MOST_CYCLES < horizon * parts["pace"]
    busy = shortest * MOST_CYCLES < horizon * units["pace"]
    if names := [*parts.loc[brief, "mode"].unique(), *([repairs[0].name] if busy.any() else [])]:
        notes.append(WorkTooFrequent(tuple(names), MOST_CYCLES))
    parts, units = parts[~brief], units[~busy] if repairs else units[:0]

    unit, named = pd.factorize(pd.concat([parts["unit"], units["unit"]]))
    # Rows without a name cannot be seen to share a stop.
    unit = np.where(unit < 0, len(named) + np.cumsum(unit < 0) - 1, unit)
    sizes = np.zeros(unit.max(initial=0) + 1)
    sizes[unit] = np.concatenate([parts["count"], units["count"]])
    work = [_part_work(parts, unit[: len(parts)], planning)] if len(parts) else []
    if len(units):
        work.append(_repair_work(units, unit[len(parts) :], planning))
        notes.append(RepairsTakenAsOnTime())
    return Workload(work, sizes), notes


def _part_work(parts: pd.DataFrame, unit: Ints, planning: PlanningSettings) -> Work:
    mode, modes = pd.factorize(parts["mode"])
    pace, resource = parts[["pace"]].to_numpy(), parts[["resource"]].to_numpy()
    shares = np.array([planning.restoration.get(name, planning.restoration.get(ALL, 1.0)) for name in modes])
    prices = np.array([costs.preventive if (costs := costs_of(name, planning)) else np.nan for name in modes])
    demand = Demand(parts[["left"]].to_numpy() / pace, resource / pace, shares[mode, None])
    label = np.where(np.isinf(resource), PART_WORK.index("service"), 0)
    kind = pd.factorize(parts["segment"])[0] * len(modes) + mode
    return Work(parts, demand, prices[mode, None], label, unit, kind)


def _repair_work(units: pd.DataFrame, unit: Ints, planning: PlanningSettings) -> Work:
    every, pace = np.array([repair.every for repair in planning.repairs]), units[["pace"]].to_numpy()
    since, left = units["age"].to_numpy(dtype=float), np.empty((len(units), len(every)))
    for level in reversed(range(len(every))):
        # Work that falls due at exactly this age is still to be done.
        since = since - np.maximum(np.ceil(since / every[level]) - 1, 0) * every[level]
        left[:, level] = every[level] - since
    shares = [planning.restoration.get(repair.name, 1.0) for repair in planning.repairs]
    prices = np.array([repair.cost for repair in planning.repairs], dtype=float)
    return Work(
        units,
        Demand(left / pace, every / pace, np.broadcast_to(shares, left.shape)),
        np.broadcast_to(prices, left.shape),
        np.broadcast_to(len(PART_WORK) + np.arange(len(every)), left.shape),
        unit,
        pd.factorize(units["segment"])[0],
    )
