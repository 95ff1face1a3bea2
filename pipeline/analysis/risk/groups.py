"""Parts that are nearly alike are worked as one, so that a million cost little more than a thousand."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints, sums
from .mode_model import ModeModel, Parts

_FEW = 64
# The bins of age where nothing else differs, and otherwise; and those of everything else.
_AGES_ALONE, _AGES, _RATES, _SPANS, _SERVED, _CERTAINTIES = 128, 24, 10, 12, 4, 2
_COARSE_AGES = 6


@dataclass(frozen=True)
class Groups:
    """`count` parts of this virtual `age`, at this `rate`, each followed for a `span` of age."""

    count: Floats
    age: Floats
    served: Floats
    span: Floats
    rate: Floats
    certainty: Floats

    @classmethod
    def of(cls, model: ModeModel, parts: Parts, spans: Floats) -> "Groups":
        """One for each part."""
        served = parts.served * (model.repair_effect > 0)
        rate = np.maximum(model.rate[parts.unit] * model.future.mean_ratio, 1e-300)
        return cls(
            parts.count, parts.age, served, np.maximum(spans, 1e-300), rate, model.certainty[parts.unit]
        )

    def merged(self, group: Ints, weights: Floats) -> "Groups":
        """Each group at its members' mean."""
        weights = np.maximum(weights, 1e-300)
        total = np.bincount(group, weights)
        means = (np.bincount(group, weights * getattr(self, each.name)) / total for each in fields(self)[1:])
        return Groups(sums(group, self.count), *means)

    def coarse(self) -> "Groups":
        """A few, by age alone."""
        group = pd.factorize(_binned(np.sqrt(self.age - self.age.min()), _COARSE_AGES))[0]
        means = self.merged(group, self.count * self.rate * self.span)
        mass = np.bincount(group, self.count * self.rate * self.span)
        count = np.maximum(mass / (means.rate * means.span), 1e-300)
        return Groups(count, means.age, means.served, means.span, means.rate, means.certainty)


def _binned(values: Floats, bins: int) -> Ints:
    above = values - values.min()
    if not np.isfinite(above.max()):
        above = np.nan_to_num(above)
    return np.asarray((above / max(above.max(), 1e-9) * (bins - 1e-6)).astype(np.intp))


def grouped(each: Groups, apart: Ints, finely: bool) -> tuple[Ints, Groups]:
    """Each part's group, and the groups. Parts that differ in `apart` are never together."""
    if len(each.age) <= _FEW:
        return np.arange(len(each.age)), each
    key = apart
    if finely:
        # The lowest rates hold few failures, so they share a bin.
        rates = np.log(np.maximum(each.rate, each.rate.mean() / 30))
        others = [
            (rates, _RATES),
            (each.span, _SPANS),
            (each.served, _SERVED),
            (1 / each.certainty, _CERTAINTIES),
        ]
        others = [(values, bins) for values, bins in others if np.ptp(values) > 1e-9 * np.abs(values).max()]
        ages = np.sqrt((each.age - each.age.min()) / (np.ptp(each.age) or 1))
        for values, bins in [(ages, _AGES if others else _AGES_ALONE), *others]:
            key = key * bins + _binned(values / (np.abs(values).max() or 1), bins)
    group = pd.factorize(key)[0]
    return group, each.merged(group, each.count)
