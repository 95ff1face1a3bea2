"""The one way to ask a mode's model what will happen: for these parts, over these spans of age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, sums
from . import renewal
from .age_terms import DRAWS, normal_draws
from .course import by_course, shuffled
from .mode_model import ModeModel, Parts
from .outlook import Moments
from .units import Units


@dataclass(frozen=True)
class Ahead:
    """By part: the failures expected of each one, and the chance of any.

    moments: of each segment's count, with the segments first. It is None unless `periods` were asked for.
    """

    expected: Floats
    probability: Floats
    moments: Moments | None


def count_ahead(
    model: ModeModel,
    units: Units,
    parts: Parts,
    spans: Floats | float,
    *,
    renewals: bool = True,
    periods: int = 0,
) -> Ahead:
    """With `renewals`, a failed part is repaired, and can fail again."""
    return with_causes(model, {}, units, parts, spans, renewals=renewals, periods=periods)[0]


@np.errstate(all="ignore")
def with_causes(
    model: ModeModel,
    causes: Mapping[str, ModeModel],
    units: Units,
    parts: Parts,
    spans: Floats | float,
    *,
    renewals: bool,
    periods: int,
) -> tuple[Ahead, dict[str, Ahead]]:
    """Also the share of each competing cause, since a unit that is lost to one cannot fail from another."""
    width = max(periods, 1)
    expected, probability = np.zeros((2, 1 + len(causes), len(parts)))
    means, variances = np.zeros((2, 1 + len(causes), len(units.segments), 2, width))
    drawn = np.zeros((len(units.segments) if periods else 0, DRAWS, 2, width))
    apart = sum((cause.curve * (i + 1) for i, cause in enumerate(causes.values())), 0 * units.segment)
    for own in by_course(model, parts, spans, renewals, periods, apart):
        mean, group, shares = own.mean, own.group, np.ones((1, *own.mean.shape))
        if causes:
            fractions = own.course.shares(causes, own.members.unit, group, own.groups, own.failures, width)
            shares = np.concatenate([shares, np.nan_to_num(fractions / mean).clip(0, 1)])
        for i, share in enumerate(shares[:, group, 1, -1] * own.chance):
            np.add.at(expected[i], own.owner, share * own.expected)
            np.add.at(probability[i], own.owner, share * own.probability)
        if not periods:
            continue
        place, present = pd.factorize(units.segment[own.members.unit])
        weights = sums(place * len(mean) + group, own.members.count * own.scale, len(present) * len(mean))
        weights = weights.reshape(len(present), -1)
        totals = np.einsum("sg,cgkp->cskp", weights, shares * mean)
        spread = shares**2 * np.maximum(own.square - mean**2, 0) + shares * (1 - shares) * mean
        means[:, present] += totals
        variances[:, present] += np.einsum("sg,cgkp->cskp", weights, spread)
        drawn[present] += totals[0, :, None] * own.doubts()

    found = []
    for i, (count, risk) in enumerate(zip(expected, probability, strict=True)):
        moments = Moments(means[i], variances[i], drawn) if periods else None
        found.append(
            Ahead(count, risk, through_the_calendar(moments, model) if moments and i == 0 else moments)
        )
    return found[0], _with_doubts(
        found[0], dict(zip(causes, found[1:], strict=True)), causes, units, spans, periods
    )


def through_the_calendar(moments: Moments, model: ModeModel, whole_spans: bool = True) -> Moments:
    """The counts were worked at the horizon's mean rate. Each period now gets its own share."""
    expected, chance, drawn = moments
    periods = expected.shape[-1]
    profile = model.future.ratios(periods)
    each = expected[:, 0] * profile
    level = expected[:, 1, -1:] / each.sum(axis=-1, keepdims=True)
    profile = profile * np.nan_to_num(level if whole_spans else np.full_like(level, 1 / profile.mean()))
    levels = np.ones((len(expected), DRAWS, 1))
    if model.doubt.any():
        own = np.array([normal_draws()[shuffled(i), 3] for i in range(len(expected))]) * model.doubt[:, None]
        # The fleet's level is in the age term's doubt already.
        levels = np.exp(own - np.average(own, axis=0, weights=model.failures + 1e-9))[..., None]
    shaped = renewal.by_period(expected[:, 0] * profile, periods)
    draws = drawn[:, :, 0] * profile[:, None] * model.future.doubts(periods) * levels
    return Moments(shaped, chance * np.nan_to_num(shaped / expected), renewal.by_period(draws, periods))


def _with_doubts(
    whole: Ahead,
    found: dict[str, Ahead],
    causes: Mapping[str, ModeModel],
    units: Units,
    spans: Floats | float,
    periods: int,
) -> dict[str, Ahead]:
    """Each cause's plausible counts: its share of the whole's, as its own plausible hazards would have it."""
    if whole.moments is None or not found:
        return found
    weights = {}
    for name, cause in causes.items():
        alone, own = (
            count_ahead(
                cause, units, cause.parts, float(np.mean(spans)), renewals=False, periods=periods
            ).moments,
            found[name].moments,
        )
        assert alone is not None and own is not None
        ratios = (alone.plausible + 1e-9) / (alone.expected[:, None] + 1e-9)
        weights[name] = own.expected[:, None] * ratios[:, shuffled(name)], own
    named = sum(own.expected for _, own in weights.values()) / (whole.moments.expected + 1e-300)
    scale = (
        whole.moments.plausible * named[:, None] / (sum(weight for weight, _ in weights.values()) + 1e-300)
    )
    return {
        name: replace(found[name], moments=own._replace(plausible=weight * scale))
        for name, (weight, own) in weights.items()
    }
