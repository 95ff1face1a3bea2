"""Failures to come among each sample's parts in service."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...schemas.config import Config
from ...schemas.forecast import Forecast
from ...schemas.notes import Note
from ...schemas.notes.forecast import AgesSpread, FlexibleHazardUsed, HorizonTooLong, NoForecast
from ...schemas.planning_settings import PlanningSettings
from ..graph import analysis
from ..samples import Samples
from .in_service import fleets, past_data, with_likely_ages
from .model import FLEXIBLE, PlanningModel, PlanningModels
from .outlook import Label, Moments, Outlook, forecast_rows, interval
from .renewal import MOST_LIVES, Parts, Share, count_failures, lives_in

_SPANS = 16


@dataclass(frozen=True)
class SampleForecasts:
    """A batch's rows of `forecast`, with each sample taken alone."""

    rows: pd.DataFrame


@analysis(step="forecast")
def forecast_samples(
    samples: Samples, config: Config, models: PlanningModels
) -> tuple[SampleForecasts, list[Note]]:
    """The forecast of each sample of lives. `forecast_totals` adds what needs several samples."""
    planning, horizon = config.planning, config.planning.horizon
    if not horizon:
        return SampleForecasts(Forecast.no_own_rows()), []
    names, seen, repairable = samples.names(), samples.failures, samples.keys["repairable"].to_numpy()
    labels, outlooks = [], []
    notes: list[Note] = []
    for i, (parts, known) in enumerate(fleets(samples)):
        model, place = models.by_sample[i], samples.places[i]
        if repairable[i]:
            continue
        if not len(known):
            notes.append(NoForecast("none_in_service", **place))
        elif model is None:
            notes.append(NoForecast("no_model" if seen[i] else "no_known_age", **place))
        elif planning.renewals and lives_in(model, horizon) > MOST_LIVES:
            notes.append(HorizonTooLong(horizon, MOST_LIVES, **place))
        else:
            aged = with_likely_ages(model, parts, known)
            outlooks.append(fleet_outlook(model, aged, planning))
            labels.append(Label(*names[i], round(parts.counts.sum()), seen[i], model.name))
            if model.name == FLEXIBLE:
                notes.append(FlexibleHazardUsed(**place))
            if not known.all():
                notes.append(AgesSpread(round(parts.counts[~known].sum()), **place))
            notes.extend(past_data(model, aged, horizon, place))
    return SampleForecasts(forecast_rows(labels, outlooks, planning)), notes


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


def fleet_outlook(
    model: PlanningModel, parts: Parts, planning: PlanningSettings, share: Share | None = None
) -> Outlook:
    """The failures of these parts over the planning horizon."""
    moments = count_failures(model, parts, planning.horizon or 0, planning.periods, planning.renewals, share)
    return moments.outlook(np.inf if planning.renewals else round(parts.counts.sum()))
