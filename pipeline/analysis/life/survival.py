"""Reliability by age with no distribution assumed: Kaplan-Meier, the life table and Turnbull."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy.special import ndtri

from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ...schemas.intensity import Survival
from ...schemas.notes import Note
from ...schemas.notes.life import CurveBroken, FailedOnEntry, TurnbullCurve, UnwatchedAges, WatchedLate
from ..graph import analysis
from ..samples import Samples
from .current_status import ages_are_spread, ratio_bounds
from .turnbull import turnbull

# Likelihood-ratio bounds move where the curve is flat, so they get rows at up to this many further ages.
_FURTHER_AGES = 100


@analysis(step="intensity")
def reliability_curve(samples: Samples, config: Config) -> tuple[DataFrame[Survival], list[Note]]:
    """R(t) = Π(1 − failures / at risk), at each age with a failure and at the greatest age seen."""
    samples, notes = _watched(samples.select(~samples.keys["repairable"].to_numpy()))
    if not len(samples.time):
        return Survival.no_own_rows(), notes
    steps, overlapping = risk_sets(samples)
    curves = [_product_limit(steps[~steps["sample"].isin(overlapping)], config.alpha)]
    for i in overlapping:
        own = _turnbull_curve(samples, i, config.alpha)
        notes.append(TurnbullCurve(converged=own is not None, **samples.places[i]))
        if own is not None:
            curves.append(own)
    curve = pd.concat(curves).sort_values("sample", kind="stable", ignore_index=True)
    curve, hidden = _mind_late_entry(samples, curve)
    return Survival.own_rows(samples.label(curve["sample"].to_numpy()).join(curve)), notes + hidden


def _watched(samples: Samples) -> tuple[Samples, list[Note]]:
    """Without the lives that end as they enter late: they were never at risk under observation."""
    unseen = (samples.entry == samples.time) & (samples.entry > 0)
    if not unseen.any():
        return samples, []
    lost = samples.total(samples.count * (unseen & samples.failed))
    seen = ~unseen
    ages = (samples.entry[seen], samples.lower[seen], samples.time[seen])
    kept = Samples(samples.keys, samples.sample[seen], *ages, samples.failed[seen], samples.count[seen])
    return kept, [FailedOnEntry(float(lost[i]), **samples.places[i]) for i in np.flatnonzero(lost)]


def risk_sets(samples: Samples) -> tuple[pd.DataFrame, list[int]]:
    """The failures and the number at risk at each step, and the samples whose intervals overlap."""
    new_sample = np.diff(samples.sample, prepend=-1) != 0
    first = np.flatnonzero(new_sample | (np.diff(samples.time, prepend=-1.0) != 0))
    failures = np.add.reduceat(samples.count * samples.failed, first)
    keep = (failures > 0) | (np.diff(samples.sample[first], append=-1) != 0)
    first, failures = first[keep], failures[keep]
    sample, time = samples.sample[first], samples.time[first]
    before = np.append(0.0, np.cumsum(samples.count))
    at_risk = before[samples.offsets[sample + 1]] - before[first]

    rows, offsets = samples.slices, np.searchsorted(sample, np.arange(len(samples) + 1))
    for i in np.unique(samples.sample[samples.entry > 0]):
        own, entry, count = slice(offsets[i], offsets[i + 1]), samples.entry[rows[i]], samples.count[rows[i]]
        # A life is at risk after its entry, not at it; but one watched from new is at risk at age 0.
        joins = np.where(entry > 0, time[own].searchsorted(entry, "right"), 0)
        waiting = count.sum() - np.cumsum(np.bincount(joins, count, len(time[own]) + 1))
        at_risk[own] -= waiting[:-1]

    overlapping = []
    for i in np.unique(samples.sample[samples.failed & (samples.lower < samples.time)]):
        own = slice(offsets[i], offsets[i + 1])
        partial = _partly_at_risk(samples, rows[i], time[own])
        if partial is None:
            overlapping.append(int(i))
        else:
            at_risk[own] += partial
    steps = pd.DataFrame({"sample": sample, "time": time, "failures": failures, "at_risk": at_risk})
    return steps, overlapping


def _partly_at_risk(samples: Samples, rows: slice, ends: Floats) -> Floats | None:
    """The life table's correction: a life counts for the part of an interval that it was watched for.

    None where the failures' intervals overlap, so that there is no life table.
    """
    entry, time = samples.entry[rows], samples.time[rows]
    failed, count = samples.failed[rows], samples.count[rows]
    lower, step = samples.lower[rows][failed], ends.searchsorted(time[failed])
    starts = ends.copy()
    starts[step] = lower
    if (starts[step] != lower).any() or (starts[1:] < ends[:-1]).any():
        return None

    def share(age: Floats) -> Floats:
        at: Ints = ends.searchsorted(age)
        inside = (starts[at] < age) & (age < ends[at])
        at = at[inside]
        part = (age[inside] - starts[at]) / (ends[at] - starts[at])
        return np.bincount(at, count[inside] * part, len(ends)).astype(float)

    return share(time) - share(entry)


def _product_limit(steps: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The curve, with bounds from Greenwood's variance."""
    failures = steps["failures"].to_numpy()
    at_risk = np.maximum(steps["at_risk"].to_numpy(), failures)
    sample = steps["sample"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reliability = pd.Series(1 - failures / at_risk).groupby(sample).cumprod().to_numpy()
        variance = pd.Series(failures / (at_risk * (at_risk - failures))).groupby(sample).cumsum().to_numpy()
    lower, upper = log_log_bounds(reliability, variance, alpha)
    return steps[["sample", "time"]].assign(reliability=reliability, lower=lower, upper=upper)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def log_log_bounds(share: Floats, variance: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Bounds within [0, 1] from the variance of log(share), taken as normal on log(−log); NaN at 0 and 1."""
    power = np.exp(ndtri(1 - alpha / 2) * np.sqrt(variance) / -np.log(share))
    inner = (share > 0) & (share < 1)
    return np.where(inner, share**power, np.nan), np.where(inner, share ** (1 / power), np.nan)


def _turnbull_curve(samples: Samples, i: int, alpha: float) -> pd.DataFrame | None:
    rows = samples.sample == i
    entry, after, time = samples.entry[rows], samples.lower[rows], samples.time[rows]
    failed, count = samples.failed[rows], samples.count[rows]
    curve = turnbull(entry, after, time, failed, count)
    if curve is None:
        return None
    ages, reliability, variance = curve
    seen, visit = np.unique(time, return_inverse=True)
    once = not (entry.any() or after[failed].any()) and ages_are_spread(len(seen), count.sum())
    further = np.quantile(seen[seen >= ages[0]], np.linspace(0, 1, _FURTHER_AGES), method="nearest")
    shown = np.union1d(ages, further if once else time[-1])
    step = ages.searchsorted(shown, "right") - 1
    if once:
        down, up = (np.bincount(visit, count * state).astype(float) for state in (failed, ~failed))
        lower, upper = ratio_bounds(down, up, seen.searchsorted(shown), alpha)
    else:
        lower, upper = log_log_bounds(reliability[step], variance[step], alpha)
    return pd.DataFrame(
        {"sample": i, "time": shown, "reliability": reliability[step], "lower": lower, "upper": upper}
    )


def _mind_late_entry(samples: Samples, curve: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Note what late entry hides, and blank a curve that falls to 0 while lives are still to enter."""
    rows = samples.slices
    offsets = np.searchsorted(curve["sample"].to_numpy(), np.arange(len(samples) + 1))
    ages, reliability = curve["time"].to_numpy(), curve["reliability"].to_numpy(copy=True)
    notes: list[Note] = []
    for i in np.unique(samples.sample[samples.entry > 0]):
        entry, time, place = np.sort(samples.entry[rows[i]]), samples.time[rows[i]], samples.places[i]
        if entry[0] > 0:
            notes.append(WatchedLate(float(entry[0]), **place))
        zero = offsets[i] + np.flatnonzero(reliability[offsets[i] : offsets[i + 1]] == 0)
        gaps = np.flatnonzero(entry[1:] > time[:-1])
        if len(zero) and entry[-1] >= ages[zero[0]]:
            reliability[zero] = np.nan
            notes.append(CurveBroken(float(ages[zero[0]]), **place))
        elif len(gaps):
            notes.append(UnwatchedAges(float(time[gaps[0]]), float(entry[gaps[0] + 1]), **place))
    return curve.assign(reliability=reliability), notes
