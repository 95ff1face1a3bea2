"""What there is to service: the parts with a resource, what is left of it, and how fast it runs down."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Flags, Floats, Ints
from ...core.categoricals import is_any, kind_of_names, named, plain
from ...core.pieces import slices, wide_slices
from ...core.spill import kept, stacked
from ...schemas.config import Config
from ...schemas.health import HEALTH_INDEX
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
from .long_rows import Kinds, coded
from .own_ages import OPTIMAL_AGE, RENEWAL, Renewals
from .policy import costs_of
from .stakes import PlannedModes
from .units import UnitsInService, segment_factors

_COLUMNS = [*KEY, "unit", "count", "left", "resource", "source", "life", "risk", "planned", "price"]
_NUMBERS = {"count": int, "left": float, "resource": float, "life": int, "risk": float}
_SOURCES = [OPTIMAL_AGE, RENEWAL, "maker", "pinned", "repairs", "wear limit"]


@dataclass(frozen=True)
class Positions:
    """units: segment, unit, age, count, pace: the resource that it uses in one unit of plan time.

    parts: segment, mode, unit, count, left, resource (infinite where no next job is known), source, pace;
        life (its row of the lives, or -1), risk, planned (the model that a job renews, if any), and price.
    kinds: the categorical types of the text in both, with every name that a job can have.
    """

    units: pd.DataFrame
    parts: pd.DataFrame
    planned: PlannedModes
    planning: PlanningSettings
    kinds: Kinds

    def priced(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With their text coded, their `price`, and `planned` where they do not have it yet."""
        rows = coded(rows.reindex(columns=rows.columns.union(["planned"], sort=False)), self.kinds)
        mode, planned = (rows[name].array.codes for name in ("mode", "planned"))
        modelled = is_any(rows["mode"], self.planned.by_mode)
        costs = {name: costs_of(name, self.planning) for name in self.kinds["mode"].categories}
        prices = np.array([(own and own.preventive) or np.nan for own in costs.values()])[mode]
        for code, (name, own) in enumerate(costs.items()):
            model = self.planned.by_mode.get(name)
            if model and own and own.preventive_per_size and (sized := mode == code).any():
                part = model.part_of(rows.loc[sized, ["life", "unit"]])
                prices[sized] = np.append(model.prices[model.counts.parts.unit], np.nan)[part]
        planned = np.where((planned < 0) & modelled, mode, planned)
        return rows.assign(planned=named(planned, self.kinds["planned"]), price=prices)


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
    logged = list(units.running["mode"].unique())
    makers = {mode: life for mode, life in config.planning.resources.items() if mode not in logged}
    resources, unlogged = known, UnloggedParts.no_own_rows()
    notes: list[Note] = []
    if makers and len(units.rows):
        resources = _with_makers_parts(known, makers, units.rows, config)
        notes = [*_likely_slips(list(makers), logged), AsOldAsTheirUnits(tuple(makers))]
    features = _worn_features(worn, paces)
    kinds = _kinds([rows, units.rows, resources, features, renewals.rows, refined.parts], planned, config)
    pace = _Pace.of(paces, kinds, config)
    fleet = pace.added(coded(units.rows, kinds))
    positions = Positions(fleet, pd.DataFrame(), planned, config.planning, kinds)

    def completed(parts: pd.DataFrame) -> pd.DataFrame:
        return pace.added(positions.priced(parts.reindex(columns=_COLUMNS).astype(_NUMBERS)))

    if makers and len(fleet):
        own_resources = coded(resources[resources["mode"].isin(list(makers))], kinds)
        unlogged = stacked(_unlogged_parts(fleet, own_resources, typical, config))
    others = [renewals.rows]
    if len(unlogged):
        others.insert(0, unlogged.rename(columns={"failure_probability": "risk"}))
    pieces = chain(
        _logged_parts(rows, known, risks, own, kinds),
        (each.iloc[part] for each in others if len(each) for part in slices(len(each))),
        [features[:0]],
    )
    parts = stacked(map(completed, pieces))
    staying = _not_renewed_twice(parts, renewals.rows)
    replaced, read = _with_readings(parts, staying, features, refined.parts)
    staying[replaced] = False
    if len(read) or not staying.all():
        left = (parts.iloc[part][staying[part]] for part in slices(len(parts)))
        parts = stacked(chain(left, [completed(read)]))
    return replace(positions, parts=parts), resources, unlogged, notes


def _kinds(frames: list[pd.DataFrame], planned: PlannedModes, config: Config) -> Kinds:
    modes = [ALL, *filter(None, planned.by_mode), *(pin.mode for pin in config.planning.pinned)]
    kinds = {
        name: kind_of_names((rows[name] for rows in frames if len(rows) and name in rows), more)
        for name, more in {"segment": [], "mode": modes, "unit": [], "source": _SOURCES}.items()
    }
    return kinds | {"planned": kinds["mode"]}


@dataclass(frozen=True)
class _Pace:
    """By code. A unit that has none of its own, and the last, which has no name, take their segment's."""

    by_unit: Floats
    by_segment: Floats

    @classmethod
    def of(cls, paces: pd.DataFrame, kinds: Kinds, config: Config) -> "_Pace":
        own = (paces["usage_factor"] * paces["relative_usage"]).reindex(kinds["unit"].categories)
        typical = segment_factors(kinds["segment"].categories.to_series(), config)
        return cls(np.append(own.to_numpy(dtype=float), np.nan), typical.to_numpy())

    def added(self, rows: pd.DataFrame) -> pd.DataFrame:
        own, typical = self.by_unit[rows["unit"].array.codes], self.by_segment[rows["segment"].array.codes]
        # An idle unit's resources never run out, unless they already have.
        return rows.assign(pace=np.maximum(np.where(np.isnan(own), typical, own), 1e-12))


def _logged_parts(
    lives: pd.DataFrame, resources: pd.DataFrame, risks: pd.DataFrame, own: pd.DataFrame, kinds: Kinds
) -> Iterator[pd.DataFrame]:
    if not len(lives) or not (len(own) or resources["resource"].notna().any()):
        return
    own_at, risk_at = (_rows_by_life(each, lives.index.max() + 1) for each in (own, risks))
    lives, resources = coded(lives, kinds), coded(resources, kinds)
    modes = resources.loc[resources["resource"].notna(), "mode"].unique()
    optimal = kinds["source"].categories.get_loc(OPTIMAL_AGE)

    def key(rows: pd.DataFrame) -> Ints:
        segment, mode = (rows[name].array.codes.astype(np.intp) for name in KEY)
        return np.asarray(segment * len(kinds["mode"].categories) + mode)

    keys = pd.Index(key(resources))
    lives = lives[lives.columns.intersection([*KEY, "unit", "count", "time", "unwatched", "in_service"])]
    for part in slices(len(lives)):
        rows = lives.iloc[part]
        rows = rows[rows["in_service"] & (is_any(rows["mode"], modes) | (own_at[rows.index] >= 0))]
        life, kind = rows.index.to_numpy(), keys.get_indexer(key(rows))
        by_itself, risk = own_at[life], risk_at[life]
        resource = np.where(by_itself >= 0, _at(own["resource"], by_itself), _at(resources["resource"], kind))
        source = np.where(by_itself >= 0, optimal, resources["source"].array.codes[kind])
        age = _at(risks["age"], risk)
        age = np.where(np.isnan(age), rows["time"] + rows.get("unwatched", 0.0), age)
        yield rows[[*KEY, "unit", "count"]].assign(
            life=life,
            risk=_at(risks["failure_probability"], risk),
            resource=resource,
            source=named(source, kinds["source"]),
            left=resource - age,
        )[(kind >= 0) & ~np.isnan(resource)]


def _rows_by_life(rows: pd.DataFrame, lives: int) -> np.ndarray:
    """Each life's row, or -1."""
    if not len(rows):
        return np.broadcast_to(-1, lives)
    found, life = np.full(lives, -1, np.min_scalar_type(-len(rows))), rows["life"].to_numpy()
    for part in slices(len(rows)):
        (known,) = np.nonzero(life[part] > 0)
        found[life[part][known] - 1] = part.start + known
    return kept(found)


def _at(column: pd.Series, rows: np.ndarray) -> Floats:
    """NaN at -1."""
    return np.where(rows >= 0, column.to_numpy(float)[rows] if len(column) else np.nan, np.nan)


def _not_renewed_twice(parts: pd.DataFrame, renewals: pd.DataFrame) -> Flags:
    """An asset with a resource of its own is renewed by that."""
    staying = np.ones(len(parts), bool)
    for mode in renewals["mode"].unique() if len(renewals) else ():
        own = np.flatnonzero(is_any(parts["mode"], [mode]))
        unit = parts["unit"].array.codes[own]
        staying[own] = ~pd.Index(unit).duplicated() | (unit < 0)
    return staying


def _with_readings(
    parts: pd.DataFrame, staying: Flags, features: pd.DataFrame, tied: pd.DataFrame
) -> tuple[Ints, pd.DataFrame]:
    """A part whose wear is read has one job: by its readings, unless the maker demands one sooner.

    It gives the rows of `parts` that go, and those that come.
    """
    if not len(features):
        return np.empty(0, np.intp), features
    concerned = is_any(parts["unit"], tied["unit"].unique()) & is_any(parts["mode"], tied["mode"].unique())
    parts = plain(parts[concerned & staying])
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
    pieces = [piece[_COLUMNS] for piece in (read, loose) if len(piece)] or [features[:0]]
    new = pd.concat(pieces, ignore_index=True)
    return parts.index[replaced].to_numpy(), new.assign(life=new["life"].astype(float).fillna(-1))


def _with_makers_parts(
    known: pd.DataFrame, makers: dict[str, float], units: pd.DataFrame, config: Config
) -> pd.DataFrame:
    kinds = pd.DataFrame({"mode": list(makers), "resource": list(makers.values())})
    kinds = units[["segment"]].drop_duplicates().merge(kinds, "cross")
    kinds = kinds.assign(source="maker", wears=False, failures=0.0, model_segment=None, curve_end=np.nan)
    kinds = kinds.assign(usage_factor=segment_factors(kinds["segment"], config))
    # A life table's mode may have a resource from the data already.
    return pd.concat([known, kinds]).drop_duplicates(KEY) if len(known) else kinds


def _unlogged_parts(
    units: pd.DataFrame, resources: pd.DataFrame, typical: TypicalParts, config: Config
) -> Iterator[pd.DataFrame]:
    for own in wide_slices(len(units), 4 * max(resources["mode"].nunique(), 1)):
        parts = units.iloc[own].merge(resources[[*KEY, "resource", "source"]], on="segment")
        yield parts.assign(
            left=parts["resource"] - parts["age"], life=-1, failure_probability=_risks(parts, typical, config)
        )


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
    """Time to the allowable value, or else to the limit, less the use since the reading.

    A health index's limit is the failure itself, which half the units would meet before the median.
    """
    since = np.fmax(paces["age"].reindex(worn["unit"]).to_numpy(dtype=float) - worn["age"].to_numpy(), 0)
    wait = worn["service_in"].mask(worn["feature"] == HEALTH_INDEX, worn["next_inspection"])
    left = np.fmin(wait, worn["remaining"]) - since
    rows = worn.assign(
        mode=worn["feature"], count=1, left=left, resource=np.inf, source="wear limit", life=-1
    )
    return rows.assign(risk=worn["failure_probability"]).dropna(subset="left").reindex(columns=_COLUMNS)
