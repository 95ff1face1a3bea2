"""Failures over parts of the horizon, as a plan cuts it up."""

import numpy as np

from ...core.arrays import Floats, Ints, sums
from . import renewal
from .age_terms import DRAWS
from .ahead import through_the_calendar
from .course import by_course
from .mode_model import ModeModel, Parts
from .outlook import Moments
from .units import Units


@np.errstate(all="ignore")
def by_period(
    model: ModeModel, parts: Parts, spans: Floats, periods: int, renewals: bool
) -> tuple[Floats, Floats]:
    """Each part's failures (parts, periods) at the horizon's mean rate, and its chance of any."""
    failures, probability = np.zeros((len(parts), periods)), np.zeros(len(parts))
    for own in by_course(model, parts, spans, renewals, periods):
        np.add.at(failures, own.owner, (own.chance * own.scale)[:, None] * own.mean[own.group, 0])
        np.add.at(probability, own.owner, own.chance * own.probability)
    return failures, probability


@np.errstate(all="ignore")
def over_stretches(
    model: ModeModel,
    units: Units,
    parts: Parts,
    spans: Floats,
    start: Ints,
    ends: list[Ints],
    periods: int,
    renewals: bool,
) -> list[Moments]:
    """By segment, for parts that are followed from the period `start` up to each of `ends`."""
    size = len(units.segments)
    means, variances = np.zeros((len(ends), size, periods)), np.zeros((len(ends), size, 2, periods))
    drawn, period = np.zeros((len(ends), size, DRAWS, periods)), np.arange(periods)
    for own in by_course(model, parts, spans, renewals, periods):
        spread, doubts = np.maximum(own.square - own.mean**2, 0), own.doubts()[:, 0]
        for i, end in enumerate(ends):
            # Parts of one group with the same stretch in the same segment are added up first.
            key = units.segment[own.members.unit] * len(own.mean) + own.group
            keys, which = np.unique(
                (key * periods + start[own.owner]) * (periods + 1) + end[own.owner], return_inverse=True
            )
            weight = sums(which, own.members.count * own.scale)[:, None]
            segment, group, first, last = np.unravel_index(keys, (size, len(own.mean), periods, periods + 1))
            since, group = period - first[:, None], group[:, None]
            inside = weight * ((since >= 0) & (period < last[:, None]))
            mean = inside * own.mean[group, 0, since]
            reached = np.minimum(since, (last - first - 1)[:, None])
            so_far = weight * (reached >= 0) * spread[group, 1, reached.clip(0)]
            np.add.at(means[i], segment, mean)
            np.add.at(variances[i], segment, np.stack([inside * spread[group, 0, since], so_far], axis=1))
            starts, which = np.unique(segment * periods + first, return_inverse=True)
            totals = np.zeros((len(starts), periods))
            np.add.at(totals, which, mean)
            shifted = doubts[:, period - starts[:, None] % periods].swapaxes(0, 1)
            np.add.at(drawn[i], starts // periods, totals[:, None] * shifted)
    return [
        through_the_calendar(
            Moments(renewal.by_period(mean, periods), variance, renewal.by_period(draws, periods)),
            model,
            whole_spans=False,
        )
        for mean, variance, draws in zip(means, variances, drawn, strict=True)
    ]
