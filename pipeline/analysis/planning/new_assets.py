"""What an asset that is renewed whole, such as a pipe, is taken to be like afterwards."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, sums
from ..risk.curves import EXPONENTIAL, curve_of
from ..risk.design import SIZE
from ..risk.fleet_ahead import Counts
from ..risk.mode_model import ModeModel
from ..risk.units import Units

_NEWEST = 0.1
# An attribute that explains this share of the spread of the units' ages is a matter of vintage.
_OF_VINTAGE = 0.1


@dataclass(frozen=True)
class NewAssets:
    """model: a constant rate for each unit's successor. life: how long that is taken to last.

    dated: the fleet's ages are known, so its newest units are the pattern; otherwise its typical ones are.
    kept: the attributes that belong to the place, and outlast a renewal.
    """

    model: ModeModel
    life: float
    dated: bool
    kept: tuple[str, ...]


def new_assets(counts: Counts, units: Units, ages: Floats, spans: Floats, dated: bool) -> NewAssets:
    """Like the fleet's newest tenth, size for size, but in the old one's place. `ages` are the units'."""
    model, unit = counts.model, counts.parts.unit
    newest = ages[unit] <= (np.quantile(ages[unit], _NEWEST) if dated else np.inf)
    lasting, kept = np.log(units.size), list[str]()
    for factor in (factor for factor in units.design.factors if factor.name in model.drivers.effects):
        effect = model.drivers.effects[factor.name]
        level = np.unique(effect[unit].round(1), return_inverse=True)[1]
        means = (sums(level, ages[unit]) / np.bincount(level))[level]
        if factor.name == SIZE or not (dated and means.var() > _OF_VINTAGE * ages[unit].var()):
            lasting, kept = lasting + effect, [*kept, factor.name]
    exposure = (counts.parts.count * np.exp(lasting[unit]) * spans[unit])[newest].sum()
    rate = (
        np.exp(lasting) * (counts.parts.count * counts.ahead.expected)[newest].sum() / max(exposure, 1e-300)
    )
    life = float(max(ages[unit].max(), spans.mean()))
    seen = max(float(model.failures.sum() * _NEWEST), 1.0)
    constant = curve_of(EXPONENTIAL, np.array([0, life]), np.array([seen]), np.array([seen]))
    after = replace(
        model,
        curves=[constant],
        curve=0 * model.curve,
        rate=rate / model.future.mean_ratio,
        certainty=np.full(len(units), np.inf),
        repair_effect=1.0,
        wait=0.0,
    )
    return NewAssets(after, life, dated, tuple(name for name in kept if name != SIZE))
