"""What there is to service: the parts with a resource, what is left of it, and how fast it runs down."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import AsOldAsTheirUnits, ResemblesLoggedPart
from ...schemas.policy import LoggedResources, PartResources
from ...schemas.records import Lifetimes
from ...schemas.risk import LifeRisks
from ...schemas.service import UnitUsage, UnloggedParts
from ...schemas.table import ALL
from ...schemas.wear import RemainingLife
from ..graph import analysis
from ..risk.renewal import rises
from ..risk.typical import TypicalParts
from ..samples import KEY
from .units import UnitsInService, segment_factors

_COLUMNS = [*KEY, "unit", "count", "left", "resource", "source"]


@dataclass(frozen=True)
class Positions:
    """units: segment, unit, age, count, pace: the resource that it uses in one unit of plan time.

    parts: segment, mode, unit, count, left, resource (infinite for a worn feature), source, pace.
    """

    units: pd.DataFrame
    parts: pd.DataFrame


@analysis(step="plan")
def gather_positions(
    config: Config,
    lives: Lifetimes,
    units: UnitsInService,
    usage: DataFrame[UnitUsage],
    known: DataFrame[LoggedResources],
    worn: DataFrame[RemainingLife],
    risks: DataFrame[LifeRisks],
    typical: TypicalParts,
) -> tuple[Positions, DataFrame[PartResources], DataFrame[UnloggedParts], list[Note]]:
    """Logged parts, worn features, and parts with a maker's resource but no lives of their own in service."""
    rows, paces = lives.rows, usage.set_index("unit")
    logged = list(rows.loc[rows["in_service"], "mode"].unique()) if len(rows) else []
    makers = {mode: life for mode, life in config.planning.resources.items() if mode not in logged}
    resources, unlogged = known, UnloggedParts.no_own_rows()
    notes: list[Note] = []
    if makers and len(units.rows):
        resources = _with_makers_parts(known, makers, units.rows, config)
        unlogged = _unlogged_parts(units.rows, resources[resources["mode"].isin(list(makers))])
        unlogged["failure_probability"] = _risks(_paced(unlogged, paces, config), typical, config)
        notes = [*_likely_slips(list(makers), logged), AsOldAsTheirUnits(tuple(makers))]
    pieces = [_logged_parts(rows, known, risks), unlogged, _worn_features(worn, paces)]
    parts = pd.concat([piece[_COLUMNS] for piece in pieces if len(piece)] or [pieces[2][_COLUMNS]])
    positions = Positions(_paced(units.rows, paces, config), _paced(parts, paces, config))
    return positions, resources, unlogged, notes


def _paced(rows: pd.DataFrame, paces: pd.DataFrame, config: Config) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    unit, names = pd.factorize(rows["unit"])
    segment, segments = pd.factorize(rows["segment"])
    own = (paces["usage_factor"] * paces["relative_usage"]).reindex(names).to_numpy(dtype=float)
    own = np.append(own, np.nan)[unit]
    typical = segment_factors(pd.Series(segments), config).to_numpy()[segment]
    # An idle unit's resources never run out, unless they already have.
    return rows.assign(pace=np.maximum(np.where(np.isnan(own), typical, own), 1e-12))


def _logged_parts(lives: pd.DataFrame, resources: pd.DataFrame, risks: pd.DataFrame) -> pd.DataFrame:
    resources = resources.dropna(subset="resource")
    if not len(resources):
        return pd.DataFrame()
    lives = lives.loc[lives["in_service"] & lives["mode"].isin(resources["mode"].unique())]
    served = risks.set_index(risks["life"] - 1)["age"].reindex(lives.index)
    lives = lives.assign(time=served.fillna(lives["time"] + lives.get("unwatched", 0.0)))
    parts = lives[[*KEY, "unit", "count", "time"]].merge(resources[[*KEY, "resource", "source"]], on=KEY)
    return parts.assign(left=parts["resource"] - parts["time"])


def _with_makers_parts(
    known: pd.DataFrame, makers: dict[str, float], units: pd.DataFrame, config: Config
) -> pd.DataFrame:
    kinds = pd.DataFrame({"mode": list(makers), "resource": list(makers.values())})
    kinds = units[["segment"]].drop_duplicates().merge(kinds, "cross")
    kinds = kinds.assign(source="maker", wears=False, failures=0.0, model_segment=None, curve_end=np.nan)
    kinds = kinds.assign(usage_factor=segment_factors(kinds["segment"], config))
    # A life table's mode may have a resource from the data already.
    return pd.concat([known, kinds]).drop_duplicates(KEY) if len(known) else kinds


def _unlogged_parts(units: pd.DataFrame, resources: pd.DataFrame) -> pd.DataFrame:
    parts = units.merge(resources[[*KEY, "resource", "source"]], on="segment")
    return parts.assign(left=parts["resource"] - parts["age"])


def _risks(parts: pd.DataFrame, typical: TypicalParts, config: Config) -> Floats:
    """A life table's mode has an age term, though the life that is running is the whole unit's."""
    risks, ages = np.full(len(parts), np.nan), parts["age"].to_numpy(float)
    later = ages + (config.planning.horizon or np.nan) * parts["pace"].to_numpy()
    for (segment, mode), rows in parts.groupby(KEY).indices.items():
        if part := typical.by_sample.get((segment, mode)) or typical.by_sample.get((ALL, mode)):
            risks[rows] = -np.expm1(-rises(part.term.cumulative_hazard(np.c_[ages[rows], later[rows]]))[:, 0])
    return risks


def _likely_slips(names: list[str], logged: list[str]) -> Iterator[Note]:
    for name in names:
        if close := difflib.get_close_matches(name, logged, n=1, cutoff=0.75):
            yield ResemblesLoggedPart(name, close[0])


def _worn_features(worn: pd.DataFrame, paces: pd.DataFrame) -> pd.DataFrame:
    """Time to the allowable value, or else to the limit, less the use since the reading."""
    since = np.fmax(paces["age"].reindex(worn["unit"]).to_numpy(dtype=float) - worn["age"].to_numpy(), 0)
    left = np.fmin(worn["service_in"], worn["remaining"]) - since
    return worn.assign(mode=worn["feature"], count=1, left=left, resource=np.inf, source="wear limit").dropna(
        subset="left"
    )
