"""The forecast of a life table's modes, each of which takes a share of the whole unit's failures."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats
from ...schemas.config import Config
from ...schemas.forecast import Forecast
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..fitting import fit_samples, goodness_of_fit
from ..samples import batches
from .forecast import fleet_outlook
from .in_service import fleets, with_likely_ages
from .model import DRAWS, PlanningModel, life_models
from .outlook import Label, forecast_rows
from .renewal import Parts, rises


class _Sample(NamedTuple):
    segment: str
    mode: str
    failures: float
    model: PlanningModel
    parts: Parts
    known: Flags


def shared_among_modes(table: pd.DataFrame, lives: Lifetimes, config: Config) -> pd.DataFrame:
    """The forecast with its modes worked afresh, since a unit lost to one cannot fail from another."""
    if (table["mode"] == ALL).all():
        return table
    labels, outlooks = [], []
    wholes = table[table["mode"] == ALL]
    forecast = set(wholes["segment"])
    for segment, group in groupby(_modelled(lives, config.alpha), lambda sample: sample.segment):
        whole, *modes = group
        if segment not in forecast:
            continue
        parts = with_likely_ages(whole.model, whole.parts, whole.known)
        named = sum(mode.failures for mode in modes) / whole.failures
        shares = partial(_shares, [mode.model for mode in modes], named, {})
        for i, mode in enumerate(modes):
            outlooks.append(fleet_outlook(whole.model, parts, config.planning, partial(shares, i)))
            labels.append(
                Label(segment, mode.mode, round(parts.counts.sum()), mode.failures, mode.model.name)
            )
    return Forecast.stacked([wholes, forecast_rows(labels, outlooks, config.planning)])


def _modelled(lives: Lifetimes, alpha: float) -> Iterator[_Sample]:
    # A batch's models end with it, and a segment's modes may lie in several batches.
    for samples in batches(lives, EventLog()):
        fits = fit_samples(samples)
        models = life_models(samples, fits, goodness_of_fit(fits, alpha))
        for name, failures, model, (parts, known) in zip(
            samples.names(), samples.failures.tolist(), models, fleets(samples), strict=True
        ):
            if model and len(known):
                yield _Sample(*name, failures, model, parts, known)


def _shares(
    models: list[PlanningModel],
    named: float,
    worked: dict[tuple[bool, tuple[int, ...]], Floats],
    mode: int,
    ages: Floats,
    plausible: bool,
) -> Floats:
    key = (plausible, ages.shape)
    if key not in worked:
        # Each mode's draws are shuffled, or their errors would move together and cancel.
        hazards = rises(
            np.array(
                [
                    model.plausible_cumulative_hazards(ages)[np.random.default_rng(i).permutation(DRAWS)]
                    if plausible
                    else model.cumulative_hazard(ages)
                    for i, model in enumerate(models)
                ]
            )
        )
        worked[key] = named * hazards / hazards.sum(axis=0)
    return np.asarray(worked[key][mode])
