"""Where a part's wear has been read, the readings refine its risk."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Ints
from ...core.categoricals import positions
from ...core.spill import kept
from ...schemas.config import Config
from ...schemas.records import EventLog
from ...schemas.table import ALL
from ..graph import analysis
from ..wear.chances import MARKS, Chances, IndexChances, LimitChances
from .mode_model import ModeModel
from .model import FleetModel
from .owners import Owners
from .read_hazards import shared_terms, unforeseen

# Each distinct hazard is counted ahead by itself, so parts share about this many in all.
_HAZARDS, _FEWEST_A_MODE = 320, 64


@dataclass(frozen=True)
class Refined:
    """fleet: the fleet model, with each part that has readings on a hazard of its own.

    parts: unit, mode, life and feature: each feature that is tied to a part of the model.
    heeded: the features that set a part's hazard, with its `mode`. loose: those that belong to no part.
    """

    fleet: FleetModel
    parts: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["unit", "mode", "life", "feature"])
    )
    heeded: Chances = field(default_factory=Chances)
    loose: Chances = field(default_factory=Chances)


@analysis(step="forecast")
def refine(
    fleet: FleetModel, limits: LimitChances, index: IndexChances, log: EventLog, config: Config
) -> Refined:
    """Ties features to parts, and gives those parts the hazard that their readings show."""
    chances, horizon = Chances.stacked([limits, index]), config.planning.horizon
    if fleet.units is None or not len(chances) or not horizon:
        return Refined(fleet, loose=chances)
    models = fleet.modes if fleet.has_modes and not fleet.competing else {ALL: fleet.whole}
    rows = chances.rows.assign(mode=_modes(chances.rows, fleet), life=-1)
    part, speaks = np.full(len(rows), -1), rows["trending"].to_numpy(bool)
    if not fleet.competing and not fleet.has_modes:
        speaks = speaks & ~_repaired_since(rows, log)
    chances, refined = Chances(rows, chances.reached), {}
    most = max(_HAZARDS // max(rows["mode"].nunique(), 1), _FEWEST_A_MODE)
    for mode, own in rows.groupby("mode").indices.items():
        if (model := models.get(str(mode))) is None or not len(model.parts):
            continue
        part[own] = _parts_of(rows["unit"].iloc[own], model, fleet.units.names)
        rows.loc[own, "life"] = model.parts.life[part[own]]
        if len(heeded := own[speaks[own] & (part[own] >= 0)]):
            refined[str(mode)] = kept(
                _with_readings(model, part[heeded], chances.take(heeded), horizon, most)
            )
    fleet = replace(fleet, whole=refined.pop(ALL, fleet.whole))
    return Refined(
        replace(fleet, modes=fleet.modes | refined),
        rows.loc[part >= 0, ["unit", "mode", "life", "feature"]].reset_index(drop=True),
        chances.take((part >= 0) & speaks),
        chances.take(part < 0),
    )


def _modes(rows: pd.DataFrame, fleet: FleetModel) -> pd.Series:
    """A feature that several parts renew is the first one's, or its wear would count for each."""
    if fleet.competing or not fleet.has_modes:
        return pd.Series(ALL, rows.index, dtype="str")
    first = {
        feature: next((mode for mode in modes if mode in fleet.modes), None)
        for feature, modes in rows.drop_duplicates("feature")[["feature", "renewed_by"]].to_numpy()
    }
    return rows["feature"].map(first).astype("str")


def _repaired_since(rows: pd.DataFrame, log: EventLog) -> Flags:
    """A log without modes cannot say whether later work renewed what was read."""
    names, last = log.units["unit"], np.full(len(log.units) + 1, np.nan)
    for events, unit in Owners.of(log.events["unit"], names).beside(log.events[["action", "age"]]):
        work = events["action"].isin(["failure", "preventive"]).to_numpy() & (unit >= 0)
        np.fmax.at(last, unit[work], events["age"].to_numpy(float)[work])
    latest = last[positions(rows["unit"], names)]
    return np.asarray(latest >= rows["read_at"].to_numpy(float))


def _parts_of(read: pd.Series, model: ModeModel, names: pd.Series) -> Ints:
    """Each unit's place among the parts, or -1. Readings cannot say which of several alike they are of."""
    own = pd.Index(names.array.take(model.parts.unit))
    single = np.flatnonzero(~own.duplicated(keep=False) & (model.parts.count == 1))
    return np.asarray(np.append(single, -1)[own[single].get_indexer(pd.Index(read))])


def _with_readings(model: ModeModel, part: Ints, chances: Chances, horizon: float, most: int) -> ModeModel:
    """A part wears out at the first of its limits. A health index covers those, and every other failure."""
    read, place = np.unique(part, return_inverse=True)
    learnt, lasting = chances.rows["learnt"].to_numpy(bool), np.ones((len(read), len(MARKS)))
    np.multiply.at(lasting, place[~learnt], 1 - chances.reached[~learnt])
    np.minimum.at(lasting, place[learnt], 1 - chances.reached[learnt])
    other = unforeseen(model, model.parts.take(read), horizon)
    other[place[learnt]] = 0
    terms, term = shared_terms(model, 1 - lasting, other, horizon, chances.rows["lives"].min(), most)
    places = np.full(len(model.parts), -1)
    places[read] = term
    return replace(model, parts=replace(model.parts, read=places), from_readings=terms)
