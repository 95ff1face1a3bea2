"""What is at stake in replacing each part: its failures, a new one's, and the value of what is left."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...core.categoricals import plain
from ...core.pieces import slices_of
from ...core.spill import kept
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.plan import NewAssetsAssumed
from ...schemas.planning_settings import Costs
from ...schemas.policy import LoggedResources
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from ..risk.ahead import Ahead
from ..risk.fleet_ahead import REST, Counts, look_ahead
from ..risk.mode_model import ModeModel, Parts
from ..risk.stretches import by_period
from ..risk.unit_risk import InPlanTime
from ..risk.units import Units
from .discounting import Discount
from .new_assets import NewAssets, new_assets
from .policy import costs_of
from .worth import Worth

# One mode's parts are worked together up to so many parts, and so many parts × periods. These do not follow
# the size of a piece, since parts that are nearly alike are grouped among those that are worked together.
_MOST_PARTS, _MOST_CELLS = 200_000, 2_400_000


def blocks(parts: int, periods: int) -> list[slice]:
    """So many parts of one mode, as they are worked together."""
    return slices_of(parts, min(_MOST_PARTS, _MOST_CELLS // periods))


@dataclass(frozen=True)
class Stakes:
    """For some parts, by period. Values are in money at the horizon.

    present, new: the failures of the part that is there, and of one fitted as a period begins.
    kept: the value of the age that is left if it is never replaced. renewed: (parts, periods) the same
        where it is last replaced so many periods, from 1, before the end.
    """

    present: Floats
    new: Floats
    kept: Floats
    renewed: Floats


@dataclass(frozen=True)
class Planned:
    """One model, with what planning needs beside it. `spans` and `prices` run over its units.

    worth: None where nothing wears, or it has no costs; later jobs bear their share of a stop in it.
    whole: set where it is renewed as a new asset.
    """

    counts: Counts
    units: Units
    costs: Costs | None
    spans: Floats
    renewals: bool
    worth: Worth | None = None
    whole: NewAssets | None = None
    annuity: float = 0.0

    @property
    def after(self) -> ModeModel:
        """The model of what a job fits."""
        return self.whole.model if self.whole else self.counts.model

    @property
    def prices(self) -> Floats:
        """Of a planned job; NaN where there is none."""
        if self.costs and self.costs.preventive_per_size:
            return (
                self.costs.preventive_per_size
                * self.units.size
                * np.nan_to_num(self.units.typical_size, nan=1)
            )
        return np.broadcast_to((self.costs and self.costs.preventive) or np.nan, len(self.units))

    def part_of(self, rows: pd.DataFrame) -> Ints:
        """Each row's place among the model's parts, by its life or else by its unit; -1 if it has none."""
        parts, life = self.counts.parts, rows["life"].to_numpy()
        by_life = np.full(len(rows), -1)
        if len(parts) and (parts.life >= 0).all():
            order = np.argsort(parts.life, kind="stable")
            nearest = order[parts.life[order].searchsorted(life).clip(max=len(parts) - 1)]
            by_life = np.where(parts.life[nearest] == life, nearest, -1)
        if (lacking := (by_life < 0) & rows["unit"].notna().to_numpy()).any():
            known = plain(self.units.names.take(parts.unit).to_frame("unit"))["unit"]
            names = pd.Series(np.arange(len(parts)), known)
            wanted = plain(rows.loc[lacking, ["unit"]])["unit"]
            by_life[lacking] = names[~names.index.duplicated()].reindex(wanted).fillna(-1)
        return np.asarray(by_life)

    def only(self, which: Ints) -> "Planned":
        """These parts alone, each on a unit of its own that has no name. It is all that a piece needs."""
        parts, ahead, units = self.counts.parts.take(which), self.counts.ahead, self.units
        unit, parts = parts.unit, replace(parts, unit=np.arange(len(parts)))

        def cut(model: ModeModel) -> ModeModel:
            by_unit = {name: getattr(model, name)[unit] for name in ("curve", "rate", "certainty")}
            return replace(model.for_counting(parts), **by_unit)

        model, by_unit = cut(self.counts.model), (units.size[unit], units.in_service[unit])
        return replace(
            self,
            counts=Counts(model, parts, Ahead(ahead.expected[which], ahead.probability[which], None)),
            units=Units(
                pd.Series(dtype="str"),
                units.segment[unit],
                units.segments,
                *by_unit,
                pd.DataFrame(),
                typical_size=units.typical_size,
            ),
            spans=self.spans[unit],
            worth=self.worth and self.worth.on(model),
            whole=self.whole and replace(self.whole, model=cut(self.whole.model)),
        )

    def stakes(self, which: Ints, periods: int) -> Stakes:
        """Of these parts."""
        model, parts = self.counts.model, self.counts.parts.take(which)
        unit, spans = parts.unit, self.spans[parts.unit]
        present, failing = by_period(model, parts, spans, periods, self.renewals)
        new, _ = by_period(self.after, Parts.new(unit, parts.count), spans, periods, self.renewals)
        steps, prices = np.arange(1, periods + 1), self.prices[unit]
        if self.whole:
            return Stakes(
                present, new, prices, self.annuity * prices[:, None] * (spans[:, None] * steps / periods)
            )
        if not self.worth:
            return Stakes(present, new, np.zeros(len(unit)), np.zeros_like(new))
        [value] = self.worth.at(unit, (parts.served + parts.unwatched + spans)[:, None])[0].T
        value = np.where(parts.read >= 0, np.maximum(value, failing * prices), value)
        # A new part fares alike on units that are alike.
        first, kind = _alike(model.curve[unit], model.rate[unit], model.certainty[unit], spans)
        elapsed = spans[first, None] * steps / periods
        renewed, lasting = self.worth.at(unit[first], elapsed)
        if model.repair_effect:
            return Stakes(present, new, value, renewed[kind])
        # A part that fails on the way leaves a younger one, if that lasts to the end.
        young = np.multiply(*self.worth.at(unit[first], elapsed - elapsed[:, :1] / 2)) * self.renewals
        value = (1 - failing) * value + np.einsum("ij,ij->i", present, young[:, ::-1][kind])
        renewed, failures = renewed * lasting, new[first]
        for period in range(periods):
            renewed[:, period:] += failures[:, period, None] * young[:, : periods - period]
        return Stakes(present, new, value, renewed[kind])


def _alike(*traits: np.ndarray) -> tuple[Ints, Ints]:
    """One row of each kind, and each row's kind."""
    kind = np.zeros(len(traits[0]), np.intp)
    for values in traits:
        if (values != values[:1]).any():
            kind = pd.factorize(kind * len(kind) + pd.factorize(values, use_na_sentinel=False)[0])[0]
    first = np.empty(kind.max(initial=-1) + 1, np.intp)
    first[kind] = np.arange(len(kind))
    return first, kind


@dataclass(frozen=True)
class PlannedModes:
    """Together they hold every failure once. REST is a log's failures that name no mode, beside others."""

    by_mode: dict[str | None, Planned]
    discount: float = 0.0

    def fading(self, interval: float, periods: int) -> Floats:
        """What money is worth now if it is spent as each period begins, and at the horizon."""
        return np.exp(-self.discount * interval * np.arange(periods + 1))


@analysis(step="plan")
def planned_modes(
    config: Config,
    future: InPlanTime,
    lives: Lifetimes,
    log: EventLog,
    resources: DataFrame[LoggedResources],
    discount: Discount,
) -> tuple[PlannedModes, list[Note]]:
    """A log without modes, or with a price by size for `all`, is planned as assets that are renewed whole."""
    fleet, planning = future.fleet, config.planning
    if (units := fleet.units) is None or not future.ahead.by_mode or not planning.horizon:
        return PlannedModes({}, discount.rate), []
    spans, counts, overall = (
        planning.horizon * future.pace,
        dict(future.ahead.by_mode),
        planning.costs.get(ALL),
    )
    if fleet.competing:
        counts = {ALL: counts[ALL]}
    elif not fleet.has_modes:
        counts = {ALL: counts[REST]}
    elif overall and overall.preventive_per_size and fleet.whole and len(counts) > 1:
        alone = type(fleet)(units, whole=fleet.whole)
        ahead = look_ahead(
            alone,
            lambda _, model: (model.parts, spans[model.parts.unit]),
            renewals=True,
            periods=planning.periods,
        )
        counts = {ALL: ahead.by_mode[REST]}
    rows = lives.rows if fleet.competing else log.units
    ages = rows["time" if fleet.competing else "exit"].to_numpy(float) + rows["unwatched"].to_numpy(float)
    dated = fleet.competing or bool(rows["dated"].mean() > 0.5)
    wearing = set(resources.loc[resources["wears"].astype(bool), "mode"])
    found: dict[str | None, Planned] = {}
    notes: list[Note] = []
    for mode, own in counts.items():
        costs, repaired = costs_of(mode or ALL, planning), mode in (ALL, REST) and not fleet.competing
        terms = own, units, costs, spans, planning.renewals or repaired
        if costs and mode and len(own.parts) and (repaired or costs.preventive_per_size):
            whole = kept(new_assets(own, units, ages, spans, dated))
            annuity = (
                discount.rate / -np.expm1(-discount.rate * whole.life) if discount.rate else 1 / whole.life
            )
            found[mode] = Planned(*terms, whole=whole, annuity=float(annuity))
            share = (
                whole.model.ahead[own.parts.unit]
                @ spans[own.parts.unit]
                / max(own.ahead.expected.sum(), 1e-300)
            )
            notes.append(NewAssetsAssumed(whole.life, whole.dated, float(share), whole.kept, mode=mode))
        elif costs and costs.preventive and mode in wearing:
            price = costs.preventive + planning.stop_cost / len(wearing)
            worth = Worth(own.model, costs.model_copy(update={"preventive": price}), discount.rate)
            found[mode] = Planned(*terms, worth)
        else:
            found[mode] = Planned(*terms)
    return PlannedModes(found, discount.rate), notes
