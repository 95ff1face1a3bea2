"""What is at stake in replacing each part: its failures, a new one's, and the value of what is left."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.plan import NewAssetsAssumed
from ...schemas.planning_settings import Costs
from ...schemas.policy import LoggedResources
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from ..risk.fleet_ahead import REST, Counts, look_ahead
from ..risk.mode_model import ModeModel, Parts
from ..risk.stretches import by_period
from ..risk.unit_risk import InPlanTime
from ..risk.units import Units
from .discounting import Discount
from .new_assets import NewAssets, new_assets
from .policy import costs_of
from .worth import Worth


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

    @cached_property
    def prices(self) -> Floats:
        """Of a planned job; NaN where there is none."""
        if self.costs and self.costs.preventive_per_size:
            return (
                self.costs.preventive_per_size
                * self.units.size
                * np.nan_to_num(self.units.typical_size, nan=1)
            )
        return np.full(len(self.units), self.costs.preventive if self.costs else np.nan)

    def part_of(self, rows: pd.DataFrame) -> Ints:
        """Each row's place among the model's parts, by its life or else by its unit; -1 if it has none."""
        parts, life = self.counts.parts, rows["life"].to_numpy()
        by_life = (
            pd.Index(parts.life).get_indexer(life) if (parts.life >= 0).all() else np.full(len(rows), -1)
        )
        if (lacking := (by_life < 0) & rows["unit"].notna().to_numpy()).any():
            names = pd.Series(np.arange(len(parts)), self.units.names.array.take(parts.unit))
            by_life[lacking] = names[~names.index.duplicated()].reindex(rows["unit"][lacking]).fillna(-1)
        return np.asarray(by_life)

    def stakes(self, which: Ints, periods: int) -> Stakes:
        """Of these parts."""
        model, parts = self.counts.model, self.counts.parts.take(which)
        unit, spans = parts.unit, self.spans[parts.unit]
        present, failing = by_period(model, parts, spans, periods, self.renewals)
        new, _ = by_period(self.after, Parts.new(unit, parts.count), spans, periods, self.renewals)
        elapsed = spans[:, None] * np.arange(1, periods + 1) / periods
        if self.whole:
            return Stakes(present, new, self.prices[unit], self.annuity * self.prices[unit, None] * elapsed)
        if not self.worth:
            return Stakes(present, new, np.zeros(len(unit)), np.zeros_like(new))
        [kept] = self.worth.at(unit, (parts.served + parts.unwatched + spans)[:, None])[0].T
        kept = np.where(parts.read >= 0, np.maximum(kept, failing * self.prices[unit]), kept)
        renewed, lasting = self.worth.at(unit, elapsed)
        if model.repair_effect:
            return Stakes(present, new, kept, renewed)
        # A part that fails on the way leaves a younger one, if that lasts to the end.
        young = np.multiply(*self.worth.at(unit, elapsed - elapsed[:, :1] / 2)) * self.renewals
        kept = (1 - failing) * kept + (present * young[:, ::-1]).sum(axis=1)
        renewed = renewed * lasting
        for period in range(periods):
            renewed[:, period:] += new[:, period, None] * young[:, : periods - period]
        return Stakes(present, new, kept, renewed)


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
            whole = new_assets(own, units, ages, spans, dated)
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
