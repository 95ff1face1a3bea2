"""Parts and repair levels as the work that a schedule has to place."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Flags, Floats, Ints
from ...core.categoricals import is_any, plain
from ...core.pieces import slices
from ...core.spill import kept, stacked
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import RepairsTakenAsOnTime, WorkTooFrequent
from ...schemas.planning_settings import PlanningSettings
from ...schemas.service import PlanTerms
from ...schemas.table import ALL
from ..graph import analysis
from .long_rows import coded, taken
from .positions import Positions
from .schedule import Demand

# A resource or an interval that fits into the horizon more often than this is a slip of units.
MOST_CYCLES = 1000
PART_WORK = ["overhaul", "replace", "service"]
# The sources of work that may be late, but is never weighed against its cost.
DEMANDED = ["maker", "repairs", "wear limit"]


@dataclass(frozen=True)
class Work:
    """Positions with the same number of levels. `rows` are as `Positions.parts`, with `pinned` and `due`.

    price: (positions, levels), NaN where unknown. label: an index into the names of work, the same shape.
    unit: a number for each position's unit.
    """

    rows: pd.DataFrame
    demand: Demand
    price: Floats
    label: Ints
    unit: Ints

    def take(self, which: Ints | Flags) -> "Work":
        """Only these positions, numbered afresh."""
        return taken(self, which)


@dataclass(frozen=True)
class Workload:
    """All the work within the horizon. `sizes` is how many units each unit number stands for."""

    work: list[Work]
    sizes: Floats
    excluded: list[Work] = field(default_factory=list)
    horizon: float = 0.0


@analysis(step="plan")
def gather_work(
    config: Config, positions: Positions, terms: DataFrame[PlanTerms]
) -> tuple[Workload, list[Note]]:
    """The parts and the repair levels that need work."""
    if not len(terms):
        return Workload([], np.zeros(0)), []
    planning, horizon = config.planning, terms["horizon"].item()
    notes: list[Note] = []
    numbers, repairs = _UnitNumbers(len(positions.kinds["unit"].categories)), planning.repairs
    allowed: list[list[Work]] = [[], []]
    excluded: list[list[Work]] = [[], []]
    too_frequent: list[str] = []

    def add(work: Work, kind: int) -> None:
        barred = is_any(work.rows["unit"], planning.excluded) & ~work.rows["pinned"].to_numpy()
        for found, own in ((allowed, ~barred), (excluded, barred)):
            if own.any():
                found[kind].append(kept(work.take(own)))

    for parts in _with_pins(positions, planning, terms["stop_interval"].item()):
        due = parts["left"] < horizon * parts["pace"]
        brief = due & (parts["resource"] * MOST_CYCLES < horizon * parts["pace"])
        too_frequent += list(parts.loc[brief, "mode"].unique())
        if len(parts := parts[due & ~brief]):
            add(_part_work(parts, numbers.of(parts), planning), 0)
    too_frequent = list(dict.fromkeys(too_frequent))
    units = positions.units if repairs else positions.units[:0]
    if (busy := (repairs[0].every if repairs else np.inf) * MOST_CYCLES < horizon * units["pace"]).any():
        too_frequent.append(repairs[0].name)
    if too_frequent:
        notes.append(WorkTooFrequent(tuple(too_frequent), MOST_CYCLES))
    if len(units := units[~busy]):
        units = units.assign(
            mode=ALL, source="repairs", planned=None, life=-1, risk=np.nan, pinned=False, due=np.nan
        )
        add(_repair_work(coded(units, positions.kinds), numbers.of(units), planning), 1)
        notes.append(RepairsTakenAsOnTime())
    work, left_out = ([stacked(own) for own in each if own] for each in (allowed, excluded))
    return Workload(work, np.concatenate(numbers.sizes), left_out, horizon), notes


class _UnitNumbers:
    """A unit's is its code. Rows without a name cannot be seen to share a stop, so each gets a new one."""

    def __init__(self, named: int) -> None:
        self.sizes = [np.zeros(named)]

    def of(self, rows: pd.DataFrame) -> Ints:
        unit, counts = rows["unit"].array.codes.astype(np.intp), rows["count"].to_numpy(float)
        nameless = unit < 0
        self.sizes[0][unit[~nameless]] = counts[~nameless]
        unit[nameless] = sum(map(len, self.sizes)) + np.arange(nameless.sum())
        self.sizes.append(counts[nameless])
        return np.asarray(unit)


def _with_pins(positions: Positions, planning: PlanningSettings, interval: float) -> Iterator[pd.DataFrame]:
    """A booked job falls due in the middle of its period. `due` keeps when it would have."""

    def unbooked(parts: pd.DataFrame) -> pd.DataFrame:
        return parts.assign(pinned=False, due=parts["left"] / parts["pace"])

    parts, units = positions.parts, positions.units
    if not planning.pinned:
        yield from (unbooked(parts.iloc[own]) for own in slices(len(parts)))
        return
    pins = pd.DataFrame([pin.model_dump() for pin in planning.pinned]).sort_values("period", kind="stable")
    own = unbooked(plain(parts[is_any(parts["unit"], pins["unit"])])).drop_duplicates(["unit", "mode"])
    # Only a part's last booking leads on to further jobs.
    last = ~pins.duplicated(["unit", "mode"], keep="last")
    known = pins[last].merge(own.reset_index(), on=["unit", "mode"])
    others = pd.concat([pins[~last], pins[last].merge(own[["unit", "mode"]], "left_anti")])
    units = plain(units.loc[is_any(units["unit"], pins["unit"]), ["unit", "segment", "pace"]])
    others = others.merge(units.drop_duplicates("unit"))
    others = positions.priced(others.assign(count=1, resource=np.inf, source="pinned", life=-1, risk=np.nan))
    booked = pd.concat([known, plain(others)], ignore_index=True)
    booked = booked.assign(pinned=True, left=(booked["period"] - 0.5) * interval * booked["pace"])
    for part in slices(len(parts)):
        yield unbooked(parts.iloc[part].drop(known["index"], errors="ignore"))
    yield coded(booked[own.columns], positions.kinds)


def _part_work(parts: pd.DataFrame, unit: Ints, planning: PlanningSettings) -> Work:
    mode, modes = parts["mode"].array.codes, parts["mode"].cat.categories
    pace, resource = parts[["pace"]].to_numpy(float), parts[["resource"]].to_numpy(float)
    shares = np.array([planning.restoration.get(name, planning.restoration.get(ALL, 1.0)) for name in modes])
    restoration = np.where(np.isinf(resource), 1.0, shares[mode, None])
    demand = Demand(parts[["left"]].to_numpy(float) / pace, resource / pace, restoration)
    serviced = is_any(parts["source"], ["wear limit"]) & (mode != parts["planned"].array.codes)
    label = np.where(serviced, PART_WORK.index("service"), 0)[:, None]
    return Work(parts.reset_index(drop=True), demand, parts[["price"]].to_numpy(float), label, unit)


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
        units.reset_index(drop=True),
        Demand(left / pace, every / pace, np.broadcast_to(shares, left.shape)),
        np.broadcast_to(prices, left.shape),
        np.broadcast_to(len(PART_WORK) + np.arange(len(every)), left.shape),
        unit,
    )
