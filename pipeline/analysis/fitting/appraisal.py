"""What each sample's fits show, and where they fall short."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.phrases import FEW_FAILURES
from ...schemas.config import Config
from ...schemas.fit_settings import EXTREME_TAILED
from ...schemas.fits import FitParameters, Fits
from ...schemas.notes import Note, Place
from ...schemas.notes.fits import (
    B10NotWatched,
    FailedAtAgeZero,
    FamilyChosen,
    FarOutsideData,
    FewToChooseBy,
    FitGaps,
    Miss,
    Missed,
    NeverRun,
    NoFamilyChosen,
    NormalRankedLast,
    NormalReachesBelowZero,
    NothingToFit,
    Obstacle,
    PoorFit,
    RateTrend,
    ShapesRestOnSurvivors,
    ShapeStated,
    Structure,
    Trend,
)
from ..graph import analysis
from ..samples import Samples
from .choice import stated_shapes
from .fitted import FAR_BEYOND, BatchFits
from .goodness import FEWEST_FAILURES, Goodness
from .newton import Outcome
from .richer import RICHER
from .support import Support, support_of

# Families this close in AICc are not told apart by the data.
_AS_GOOD = 2.0
# A Weibull shape known to lie within this factor of 1 is a failure rate that hardly changes.
_STEADY = 4 / 3

_OBSTACLES: dict[int, Obstacle] = {
    Support.NO_EXPOSURE: "no_exposure",
    Support.ONE_FAILURE: "one_failure",
    Support.ONE_AGE: "one_age",
    Support.FULL: "no_maximum",
}
_MISSES: dict[int, Miss] = {
    Outcome.TOO_FEW: "too_few",
    Outcome.NO_BATHTUB: "no_bathtub",
    Outcome.BOUNDARY: "boundary",
    Outcome.UNSETTLED: "unsettled",
    Outcome.DEGENERATE: "degenerate",
}


@analysis(step="fits", about=Fits)
def appraise_fits(
    samples: Samples,
    fits: BatchFits,
    goodness: Goodness,
    rows: DataFrame[Fits],
    parameters: DataFrame[FitParameters],
    config: Config,
) -> list[Note]:
    """Unless repairable, a sample is `NothingToFit`, `NoFamilyChosen`, `ShapeStated` or `FamilyChosen`."""
    evidence = fits.families["exponential"].evidence
    ranking = _by_sample(rows)
    shapes = _by_sample(
        parameters[(parameters["family"] == "weibull") & (parameters["parameter"] == "shape")]
    )
    open_ended = _by_sample(parameters[parameters["lower"].isna() | parameters["upper"].isna()])
    at_zero = samples.count * (samples.time == 0)
    dead, unused = (samples.total(at_zero * own).tolist() for own in (samples.failed, ~samples.failed))
    least_mean = (evidence.exposure() * evidence.reference / -math.log(config.alpha)).tolist()
    youngest, oldest = evidence.youngest.tolist(), samples.oldest.tolist()
    support, one_age = support_of(evidence).tolist(), evidence.exact.sizes + evidence.by.sizes == 1
    normal = fits.families.get("normal")
    below_zero = (normal.model().unreliability(0) if normal else np.zeros(len(samples))).tolist()
    richer = _by_sample(parameters[parameters["family"].isin(list(RICHER))])
    stated = stated_shapes(samples, config.fits).tolist()
    names, unasked = samples.names(), set(EXTREME_TAILED) - set(config.fits.families)

    notes: list[Note] = []
    for i in np.flatnonzero(~samples.keys["repairable"].to_numpy(dtype=bool)).tolist():
        own, failures, place = ranking[names[i]], float(evidence.failures[i]), samples.places[i]
        full = support[i] == Support.FULL
        if dead[i]:
            notes.append(FailedAtAgeZero(dead[i], **place))
        if unused[i]:
            notes.append(NeverRun(unused[i], **place))
        if own and not math.isnan(stated[i]):
            notes.append(ShapeStated(stated[i], failures, oldest[i], bool(goodness.poor[i]), **place))
            continue
        notes += _gaps(fits, i, own, open_ended[names[i]], failures, unasked, place)
        if support[i] == Support.NO_FAILURES:
            notes.append(NothingToFit(least_mean[i] if least_mean[i] > 0 else None, **place))
        elif not (full and own):
            notes.append(NoFamilyChosen(failures, _OBSTACLES[support[i]], **place))
        if full and one_age[i]:
            notes.append(ShapesRestOnSurvivors(**place))
        elif full and failures < FEW_FAILURES:
            notes.append(FewToChooseBy(failures, **place))
        if own:
            notes += _doubts(own, youngest[i], oldest[i], below_zero[i], place)
        if goodness.poor[i]:
            passes = any(row.gof_p >= config.alpha for row in own)
            notes.append(PoorFit(own[0].family, own[0].gof_p, *goodness.misfits[i], passes, **place))
        if full and own:
            notes.append(FamilyChosen(failures, youngest[i], oldest[i], *_b10_range(own), **place))
            if own[0].family in RICHER:
                notes.append(_structure(own[0].family, richer[names[i]], place))
            elif failures >= FEW_FAILURES and not (one_age[i] or goodness.poor[i]):
                notes += _trend(own, next(iter(shapes[names[i]]), None), place)
    return notes


def _structure(family: str, parameters: list[Any], place: Place) -> Structure:
    rows = {row.parameter: row for row in parameters if row.family == family}
    key = next(rows[name] for name in ("fraction", "location", "onset") if name in rows)
    scales = tuple(row.value for name, row in rows.items() if name.startswith("scale"))
    shapes = tuple(row.value for name, row in rows.items() if name.startswith("shape"))
    medians = tuple(scale * math.log(2) ** (1 / shape) for shape, scale in zip(shapes, scales, strict=True))
    return Structure(family, key.value, key.lower, key.upper, medians, **place)


def _by_sample(rows: pd.DataFrame) -> dict[tuple[str, str], list[Any]]:
    found = defaultdict(list)
    for row in rows.itertuples(index=False):
        found[row.segment, row.mode].append(row)
    return found


def _lacking(own: list[Any], *columns: str) -> tuple[str, ...]:
    return tuple(row.family for row in own if any(math.isnan(getattr(row, name)) for name in columns))


def _gaps(
    fits: BatchFits,
    sample: int,
    own: list[Any],
    open_ended: list[Any],
    failures: float,
    unasked: set[str],
    place: Place,
) -> Iterator[FitGaps]:
    # Any hazard that does not rise is at the Gompertz's edge, and most have a log-logistic without a mean.
    quiet = unasked - {fits.best[sample]}
    own, open_ended = ([row for row in rows if row.family not in quiet] for rows in (own, open_ended))
    outcomes = {name: int(fit.outcome[sample]) for name, fit in fits.families.items() if name not in quiet}
    too_few = bool(own) and failures < FEWEST_FAILURES
    gaps = FitGaps(
        missed=tuple(Missed(name, _MISSES[ended]) for name, ended in outcomes.items() if ended in _MISSES),
        no_aicc=_lacking(own, "aicc"),
        no_life=_lacking(own, "mean", "b10", "b50"),
        failures_to_test=FEWEST_FAILURES if too_few else None,
        untested=() if too_few else _lacking(own, "gof_p"),
        unbounded=tuple(sorted({*_lacking(own, "b10_lower", "b10_upper"), *(r.family for r in open_ended)})),
        **place,
    )
    if gaps != FitGaps(**place):
        yield gaps


def _doubts(
    own: list[Any], youngest: float, oldest: float, below_zero: float, place: Place
) -> Iterator[Note]:
    best = own[0]
    if best.b10 < youngest:
        yield B10NotWatched(youngest, **place)
    if own[-1].family == "normal" and own[-1].aicc < best.aicc:
        yield NormalRankedLast(below_zero, **place)
    ages: dict[Literal["mean", "median"], float] = {
        "mean": math.inf if math.isnan(best.mean) and best.b50 > oldest else best.mean,
        "median": best.b50,
    }
    if best.family == "weibull_limited":
        del ages["mean"]
    if far := tuple(name for name, value in ages.items() if value > FAR_BEYOND * oldest):
        yield FarOutsideData(far, oldest, **place)
    if best.family == "normal" and below_zero > 0.01:
        yield NormalReachesBelowZero(below_zero, **place)


def _contenders(own: list[Any]) -> list[Any]:
    """The best fit, and those that the data does not tell from it."""
    return [row for row in own if not row.aicc > own[0].aicc + _AS_GOOD]


def _b10_range(own: list[Any]) -> tuple[float, float]:
    """An end is NaN where any contender's is."""
    lows, highs = zip(*((row.b10_lower, row.b10_upper) for row in _contenders(own)), strict=True)
    return float(np.min(lows)), float(np.max(highs))


def _trend(own: list[Any], shape: Any, place: Place) -> Iterator[RateTrend]:
    """`shape` is the Weibull's row of `fit_parameters`, or None."""
    best, contenders = own[0], [row.family for row in _contenders(own)]
    clear = len(contenders) == 1
    if best.family == "bathtub":
        if clear:
            yield RateTrend("bathtub", math.nan, **place)
    elif shape is not None:
        trend = _shown_by(shape.lower, shape.upper)
        # Every family but the exponential stands for some kind of wear, and must stand out to name it.
        telling = trend == "steady" if best.family == "exponential" else trend == "rises" and clear
        # A rate that rises and falls again also has a Weibull shape near 1.
        if trend != "steady" or "exponential" in contenders:
            yield RateTrend(trend, shape.value, telling and not math.isnan(best.gof_p), **place)


def _shown_by(lower: float, upper: float) -> Trend:
    if lower > 1:
        return "rises"
    if upper < 1:
        return "falls"
    return "steady" if lower > 1 / _STEADY and upper < _STEADY else "unknown"
