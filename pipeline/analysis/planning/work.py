"""Parts and repair levels as the work that a schedule has to place."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Flags, Floats, Ints
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import RepairsTakenAsOnTime, WorkTooFrequent
from ...schemas.planning_settings import PlanningSettings
from ...schemas.service import PlanTerms
from ...schemas.table import ALL
from ..graph import analysis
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
        rows = self.rows.iloc[which].reset_index(drop=True)
        return Work(rows, self.demand.take(which), self.price[which], self.label[which], self.unit[which])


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
    parts, units, repairs = (
        _with_pins(positions, planning, terms["stop_interval"].item()),
        positions.units,
        planning.repairs,
    )
    units = units.assign(
        mode=ALL, source="repairs", planned=None, life=-1, risk=np.nan, pinned=False, due=np.nan
    )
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
    barred = [(own.rows["unit"].isin(planning.excluded) & ~own.rows["pinned"]).to_numpy() for own in work]
    allowed = [own.take(~out) for own, out in zip(work, barred, strict=True) if not out.all()]
    excluded = [own.take(out) for own, out in zip(work, barred, strict=True) if out.any()]
    return Workload(allowed, sizes, excluded, horizon), notes


def _with_pins(positions: Positions, planning: PlanningSettings, interval: float) -> pd.DataFrame:
    """A booked job falls due in the middle of its period. `due` keeps when it would have."""
    parts = positions.parts.assign(pinned=False, due=lambda rows: rows["left"] / rows["pace"])
    if not planning.pinned:
        return parts
    pins = pd.DataFrame([pin.model_dump() for pin in planning.pinned]).sort_values("period", kind="stable")
    own = parts[parts["unit"].isin(pins["unit"])].drop_duplicates(["unit", "mode"])
    # Only a part's last booking leads on to further jobs.
    last = ~pins.duplicated(["unit", "mode"], keep="last")
    known = pins[last].merge(own.reset_index(), on=["unit", "mode"])
    others = pd.concat([pins[~last], pins[last].merge(own[["unit", "mode"]], "left_anti")])
    others = others.merge(positions.units[["unit", "segment", "pace"]].drop_duplicates("unit"))
    others = positions.priced(others.assign(count=1, resource=np.inf, source="pinned", life=-1, risk=np.nan))
    booked = pd.concat([known, others], ignore_index=True)
    booked = booked.assign(pinned=True, left=(booked["period"] - 0.5) * interval * booked["pace"])
    return pd.concat([parts.drop(known["index"]), booked[parts.columns]], ignore_index=True)


def _part_work(parts: pd.DataFrame, unit: Ints, planning: PlanningSettings) -> Work:
    mode, modes = pd.factorize(parts["mode"])
    pace, resource = parts[["pace"]].to_numpy(float), parts[["resource"]].to_numpy(float)
    shares = np.array([planning.restoration.get(name, planning.restoration.get(ALL, 1.0)) for name in modes])
    restoration = np.where(np.isinf(resource), 1.0, shares[mode, None])
    demand = Demand(parts[["left"]].to_numpy(float) / pace, resource / pace, restoration)
    serviced = (parts["source"] == "wear limit") & (
        (parts["mode"] != parts["planned"]) | parts["planned"].isna()
    )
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
