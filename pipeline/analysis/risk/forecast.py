"""Failures to come among the parts in service."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.arrays import Flags, Floats
from ...core.phrases import age, counted
from ...schemas.config import Config
from ...schemas.forecast import Forecast
from ...schemas.results import Results
from ..samples import Samples
from .model import FLEXIBLE, PlanningModel
from .outlook import Moments, Outlook, forecast_rows, interval
from .renewal import MOST_LIVES, Parts, Share, count_failures, lives_in, rises

_SPANS = 16
# A forecast is doubted where such a share of it comes from ages beyond such a multiple of the oldest seen.
_FAR = {0.1: 1.25, 0.5: 1.0}
# Any smooth hazard holds this far.
_SHORT_STEP = 1.1
_UNKNOWN_AGES = 8


def forecast_failures(samples: Samples, config: Config, results: Results) -> None:
    """Write `forecast` for each sample of lives. `forecast_totals` adds what needs several samples."""
    planning, names, seen = config.planning, samples.names(), samples.failures
    repairable = samples.keys["repairable"].to_numpy()
    keys, outlooks = [], []
    for i, (parts, known) in enumerate(fleets(samples)):
        model = results.working["models"][i]
        if repairable[i] or not planning.horizon:
            continue
        if not len(known):
            results.notice("There is no forecast, because no unit is still in service.", *names[i])
        elif model is None:
            why = "the failures seen allow no life model" if seen[i] else "no failure of known age was seen"
            results.notice(f"There is no forecast, because {why}.", *names[i])
        elif planning.renewals and lives_in(model, planning.horizon) > MOST_LIVES:
            results.notice(
                f"There is no forecast, because the horizon of {age(planning.horizon, config.time_unit)} "
                f"is over {MOST_LIVES} lives of this part. Check that planning.horizon is in time_unit.",
                *names[i],
                warning=True,
            )
        else:
            aged = with_likely_ages(model, parts, known)
            outlooks.append(fleet_outlook(model, aged, config))
            keys.append((*names[i], round(parts.counts.sum()), seen[i], model.name))
            if model.name == FLEXIBLE:
                results.notice("No family fits these lives, so plans rest on a flexible hazard.", *names[i])
            if not known.all():
                results.notice(
                    f"The age of {counted(parts.counts[~known].sum(), 'part')} in service is unknown. The "
                    "forecast spreads it over the ages of parts that have lasted at least as long.",
                    *names[i],
                )
            warn_of_reach(model, aged, config, results, names[i])
    results.add(Forecast, labelled_rows(keys, outlooks, config))


def predict_failures(
    model: PlanningModel, ages: ArrayLike, counts: ArrayLike, spans: ArrayLike, renewals: bool, level: float
) -> tuple[float, float, float]:
    """(expected, lower, upper) failures of `counts[i]` parts aged `ages[i]`, followed for `spans[i]`."""
    now, count, span = np.broadcast_arrays(*(np.atleast_1d(x).astype(float) for x in (ages, counts, spans)))
    followed = (span > 0) & (count > 0)
    if not followed.any():
        return 0.0, 0.0, 0.0
    now, count, span = now[followed], count[followed], span[followed]
    group, pieces = np.round(span / span.max() * _SPANS), []
    for own in (group == value for value in np.unique(group)):
        typical = float(np.average(span[own], weights=count[own]))
        pieces.append(count_failures(model, Parts(now[own], count[own]), typical, 1, renewals))
    total = Moments(*(np.sum(values, axis=0) for values in zip(*pieces, strict=True)))
    outlook = total.outlook(np.inf if renewals else count.sum())
    lower, upper = interval(outlook, level)
    return float(outlook.expected[0, 0]), float(lower[0, 0]), float(upper[0, 0])


def fleets(samples: Samples) -> Iterator[tuple[Parts, Flags]]:
    """Each sample's parts in service, and which of their ages are known."""
    fleet = samples.fleet.reindex(columns=["sample", "age", "count", "age_known"])
    ages, counts = fleet["age"].to_numpy(dtype=float), fleet["count"].to_numpy(dtype=float)
    known = fleet["age_known"].to_numpy(dtype=bool)
    offsets = np.searchsorted(fleet["sample"].to_numpy(), np.arange(len(samples) + 1))
    for rows in map(slice, offsets[:-1], offsets[1:]):
        yield Parts(ages[rows], counts[rows]), known[rows]


def fleet_outlook(model: PlanningModel, parts: Parts, config: Config, share: Share | None = None) -> Outlook:
    """The failures of these parts over the planning horizon."""
    planning = config.planning
    moments = count_failures(model, parts, planning.horizon or 0, planning.periods, planning.renewals, share)
    return moments.outlook(np.inf if planning.renewals else round(parts.counts.sum()))


def labelled_rows(
    keys: list[tuple[str, str, int, float, str]], outlooks: list[Outlook], config: Config
) -> pd.DataFrame:
    """Rows of `forecast`, from (segment, mode, in service, failures seen, model) and an outlook for each."""
    if not keys:
        return pd.DataFrame()
    labels = pd.DataFrame(keys, columns=["segment", "mode", "in_service", "failures_seen", "model"])
    return forecast_rows(labels, outlooks, config.planning)


@np.errstate(all="ignore")
def with_likely_ages(model: PlanningModel, parts: Parts, known: Flags) -> Parts:
    """Where a position has long been renewed, its part's age has a density in proportion to R(age)."""
    if known.all():
        return parts
    least = Parts(parts.ages[~known], parts.counts[~known]).grouped(_UNKNOWN_AGES)
    grid: Floats = least.ages[:, None] + model.oldest * np.linspace(0, 1.5, 49) ** 2
    rise = rises(model.cumulative_hazard(grid))
    weight = np.exp(rise - rise.cumsum(axis=1)) * -np.expm1(-rise) / rise * np.diff(grid)
    counts = least.counts[:, None] * weight / weight.sum(axis=1, keepdims=True)
    middles = (grid[:, :-1] + grid[:, 1:]) / 2
    return Parts(np.append(parts.ages[known], middles), np.append(parts.counts[known], counts))


@np.errstate(all="ignore")
def _share_beyond(model: PlanningModel, parts: Parts, horizon: float, far: float) -> float:
    """How much of the forecast rests on ages past `far`."""
    if parts.ages.max() + horizon <= far:
        return 0.0
    ages, counts = parts.grouped(64)
    start, middle, end = model.cumulative_hazard([ages, np.clip(far, ages, ages + horizon), ages + horizon])
    near, whole = (counts @ -np.expm1(-np.fmin(later - start, np.inf)) for later in (middle, end))
    # Parts that the model lets run on unharmed out there are as much a guess as those that it fails.
    running = counts @ (np.exp(start - end) * (ages + horizon - far).clip(0, horizon))
    return float(np.fmax(1 - near / whole, running / counts.sum() / horizon))


def warn_of_reach(
    model: PlanningModel, parts: Parts, config: Config, results: Results, name: tuple[str, str]
) -> None:
    """Warn where a real share of the parts' next failures would come at ages far past the data."""
    horizon = config.planning.horizon or 0
    if parts.ages.max() + horizon <= _SHORT_STEP * model.oldest:
        return
    if any(_share_beyond(model, parts, horizon, far * model.oldest) >= share for share, far in _FAR.items()):
        unit = config.time_unit
        results.notice(
            f"The forecast runs to age {age(parts.ages.max() + horizon, unit)}, but nothing older than "
            f"{age(model.oldest, unit)} has been seen, so its later periods rest on the model's shape alone. "
            "Trust the early periods, or shorten planning.horizon.",
            *name,
            warning=True,
        )
