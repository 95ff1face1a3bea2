"""What there is to service: the parts with a resource, what is left of it, and how fast it runs down."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import AsOldAsTheirUnits, ResemblesLoggedPart
from ...schemas.plan import LifeResources
from ...schemas.planning_settings import PlanningSettings
from ...schemas.policy import LoggedResources, PartResources
from ...schemas.records import Lifetimes
from ...schemas.risk import LifeRisks
from ...schemas.service import UnitUsage, UnloggedParts
from ...schemas.table import ALL
from ...schemas.wear import RemainingLife
from ..graph import analysis
from ..risk.readings import Refined
from ..risk.renewal import rises
from ..risk.typical import TypicalParts
from ..samples import KEY
from .own_ages import OPTIMAL_AGE, Renewals
from .policy import costs_of
from .stakes import PlannedModes
from .units import UnitsInService, segment_factors

_COLUMNS = [*KEY, "unit", "count", "left", "resource", "source", "life", "risk", "planned", "price"]


@dataclass(frozen=True)
class Positions:
    """units: segment, unit, age, count, pace: the resource that it uses in one unit of plan time.

    parts: segment, mode, unit, count, left, resource (infinite where no next job is known), source, pace;
        life (its row of the lives, or -1), risk, planned (the model that a job renews, if any), and price.
    """

    units: pd.DataFrame
    parts: pd.DataFrame
    planned: PlannedModes
    planning: PlanningSettings

    def priced(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With `planned` and `price`, where they do not have them yet."""
        rows = rows.reindex(columns=rows.columns.union(["planned", "price"], sort=False))
        modelled = rows["mode"].where(rows["mode"].isin(list(self.planned.by_mode)))
        rows = rows.assign(planned=rows["planned"].astype("str").fillna(modelled.astype("str")))
        prices = rows["price"].to_numpy(float, copy=True)
        for mode, own in rows.groupby("mode").indices.items():
            model, costs = self.planned.by_mode.get(str(mode)), costs_of(str(mode), self.planning)
            if model and costs and costs.preventive_per_size:
                part = model.part_of(rows.iloc[own])
                prices[own] = np.append(model.prices[model.counts.parts.unit], np.nan)[part]
            elif costs:
                prices[own] = costs.preventive or np.nan
        return rows.assign(price=prices)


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
    planned: PlannedModes,
    own: DataFrame[LifeResources],
    renewals: Renewals,
    refined: Refined,
) -> tuple[Positions, DataFrame[PartResources], DataFrame[UnloggedParts], list[Note]]:
    """Logged parts, worn features, assets to renew, and parts that have only a maker's resource."""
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
    features = _worn_features(worn, paces)
    pieces = [
        _logged_parts(rows, known, risks, own),
        unlogged.assign(life=-1, risk=unlogged["failure_probability"]) if len(unlogged) else unlogged,
        renewals.rows,
    ]
    pieces = [piece.reindex(columns=_COLUMNS) for piece in pieces if len(piece)] or [features[:0]]
    parts = pd.concat(pieces, ignore_index=True)
    if len(renewals.rows):
        # An asset with a resource of its own is renewed by that.
        parts = parts[~(parts.duplicated(["unit", "mode"]) & parts["unit"].notna())]
    parts = _paced(_with_readings(parts, features, refined.parts), paces, config)
    positions = Positions(_paced(units.rows, paces, config), parts, planned, config.planning)
    positions = replace(positions, parts=positions.priced(parts))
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


def _logged_parts(
    lives: pd.DataFrame, resources: pd.DataFrame, risks: pd.DataFrame, own: pd.DataFrame
) -> pd.DataFrame:
    if not len(lives) or not (len(own) or resources["resource"].notna().any()):
        return pd.DataFrame()
    own, risks = own.set_index(own["life"] - 1), risks.set_index(risks["life"] - 1)
    modes = resources.loc[resources["resource"].notna(), "mode"].unique()
    lives = lives.loc[lives["in_service"] & (lives["mode"].isin(modes) | lives.index.isin(own.index))]
    risks = risks.reindex(lives.index)
    parts = lives[[*KEY, "unit", "count"]].assign(
        time=risks["age"].fillna(lives["time"] + lives.get("unwatched", 0.0)),
        life=lives.index,
        risk=risks["failure_probability"],
    )
    parts = parts.merge(resources[[*KEY, "resource", "source"]], on=KEY)
    by_itself = parts["life"].isin(own.index)
    parts["resource"] = parts["resource"].astype(float).mask(by_itself, parts["life"].map(own["resource"]))
    parts["source"] = parts["source"].astype("str").mask(by_itself, OPTIMAL_AGE)
    return parts.assign(left=parts["resource"] - parts["time"]).dropna(subset="resource")


def _with_readings(parts: pd.DataFrame, features: pd.DataFrame, tied: pd.DataFrame) -> pd.DataFrame:
    """A part whose wear is read has one job: by its readings, unless the maker demands one sooner."""
    if not len(features):
        return parts
    tied = tied.rename(columns={"mode": "planned", "feature": "mode"}).drop_duplicates(["unit", "mode"])
    read = features.drop(columns=["life", "planned"]).merge(
        tied.astype({"unit": "str", "mode": "str"}), "left"
    )
    loose, read = (
        read[read["planned"].isna()],
        read[read["planned"].notna()].sort_values("left", kind="stable"),
    )
    # The whole unit's features are separate things to see to, and keep their names.
    read = read.assign(mode=read["planned"].mask(read["planned"] == ALL, read["mode"]))
    read = read.drop_duplicates(["unit", "mode"]).set_index(["unit", "planned"], drop=False)
    keys = pd.MultiIndex.from_frame(parts[["unit", "mode"]].astype("str"))
    soonest = read["left"].groupby(level=[0, 1]).min().reindex(keys).to_numpy(float)
    demanded = (parts["source"] == "maker").to_numpy() & (parts["left"].to_numpy(float) <= soonest)
    replaced = ~np.isnan(soonest) & ~demanded
    # The part that is fitted then has no readings yet, and goes by its age.
    following = pd.Series(parts["resource"].to_numpy(float), keys)[replaced].groupby(level=[0, 1]).min()
    named = (read["planned"] == read["mode"]).to_numpy()
    read["resource"] = np.where(named, following.reindex(read.index).fillna(np.inf), np.inf)
    read = read[~(read.index.isin(keys[demanded]) & named)]
    replaced &= (parts["mode"] != ALL).to_numpy() | (parts["source"] != "maker").to_numpy()
    pieces = [piece[_COLUMNS] for piece in (parts[~replaced], read, loose) if len(piece)]
    parts = pd.concat(pieces, ignore_index=True)
    return parts.assign(life=parts["life"].astype(float).fillna(-1).astype(int))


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
    rows = worn.assign(
        mode=worn["feature"], count=1, left=left, resource=np.inf, source="wear limit", life=-1
    )
    return rows.assign(risk=worn["failure_probability"]).dropna(subset="left").reindex(columns=_COLUMNS)
