"""B-lives, and reliability at given ages, from the fits of any family."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...core.distributions.remaining import chance_of_lasting, mean_remaining_life
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.quantiles import AgesBeyondRecord, NeverReached
from ...schemas.quantiles import FittedReliability, LifeQuantiles
from ...schemas.table import Table
from ..graph import analysis
from ..samples import Samples, positive_or_nan
from .fitted import FAR_BEYOND, BatchFits, FamilyFit


@analysis(step="fits")
def life_quantiles(
    samples: Samples, fits: BatchFits, config: Config
) -> tuple[DataFrame[LifeQuantiles], list[Note]]:
    """The age by which each percent fails, with its likelihood interval."""
    percents = np.unique(np.array(config.fits.percents, dtype=float))
    parts = []
    notes: list[Note] = []
    for name, own, fit in _reported(fits, config):
        model = fit.model(own)
        lives = model.quantile(percents[:, None] / 100)
        for percent, life in zip(percents, lives, strict=True):
            lower, upper = fit.only(own[np.isfinite(life)]).quantile_bounds(percent / 100, config.alpha)
            bounds = {
                "lower": np.where(np.isfinite(lower), np.maximum(lower, 0), np.nan)[own],
                "upper": positive_or_nan(upper)[own],
            }
            parts.append((own, {"family": name, "percent": percent, "life": positive_or_nan(life), **bounds}))
        never = np.isposinf(lives) & (fits.best[own] == name)
        for i in np.flatnonzero(never.any(axis=0)):
            ever = float(fit.model(own[i]).unreliability(np.finfo(float).max))
            notes.append(NeverReached(tuple(percents[never[:, i]].tolist()), ever, **samples.places[own[i]]))
    return labelled(LifeQuantiles, samples, parts), notes


@analysis(step="fits")
def fitted_reliability(
    samples: Samples, fits: BatchFits, config: Config
) -> tuple[DataFrame[FittedReliability], list[Note]]:
    """R at each age, the mean life that remains and the chance of lasting further, with their intervals."""
    ages, parts = sorted(set(config.fits.ages)), []
    for name, own, fit in _reported(fits, config):
        model, wanted = fit.model(own), fit.only(own)
        for age in ages:
            reliability = model.reliability(age)
            lower, upper = wanted.reliability_bounds(age, config.alpha)[:, own]
            columns = {
                "family": name,
                "time": age,
                "reliability": reliability,
                "lower": np.where(reliability == 0, 0.0, lower),
                "upper": np.where(reliability == 1, 1.0, upper),
                **_mean_remaining(wanted, own, age, config.alpha),
                **_lasting(wanted, own, age, config.fits.further, config.alpha),
            }
            parts.append((own, columns))
    notes: list[Note] = [
        AgesBeyondRecord(far, oldest, **place)
        for place, oldest, best in zip(samples.places, samples.oldest.tolist(), fits.best, strict=True)
        if best and (far := tuple(age for age in ages if age > FAR_BEYOND * oldest))
    ]
    return labelled(FittedReliability, samples, parts), notes


def _mean_remaining(fit: FamilyFit, own: Ints, age: float, alpha: float) -> dict[str, Floats]:
    mean = positive_or_nan(mean_remaining_life(fit.model(own), age))
    found = fit.only(own[np.isfinite(mean)]).positive_bounds(
        lambda life: mean_remaining_life(life, age), alpha
    )
    lower, upper = np.where(np.isfinite(mean), positive_or_nan(found[:, own]), np.nan)
    return {"mean_remaining_life": mean, "mean_remaining_lower": lower, "mean_remaining_upper": upper}


def _lasting(fit: FamilyFit, own: Ints, age: float, further: float | None, alpha: float) -> dict[str, Floats]:
    chance = lower = upper = np.full(len(own), np.nan)
    if further is not None:
        chance = chance_of_lasting(fit.model(own), age, further)
        rise = fit.positive_bounds(
            lambda life: life.cumulative_hazard(age + further) - life.cumulative_hazard(age), alpha
        )
        upper, lower = np.exp(-rise[:, own])
    return {"chance_of_lasting": chance, "chance_lower": lower, "chance_upper": upper}


def labelled(table: type[Table], samples: Samples, parts: list[tuple[Ints, dict[str, Any]]]) -> pd.DataFrame:
    """One frame, in order of sample, from parts that each give columns for some samples."""
    if not parts:
        return table.no_own_rows()
    sample = np.concatenate([own for own, _ in parts])
    order = np.argsort(sample, kind="stable")
    columns = {
        name: np.concatenate([np.broadcast_to(part[name], len(own)) for own, part in parts])[order]
        for name in parts[0][1]
    }
    return samples.label(sample[order], **columns)


def _reported(fits: BatchFits, config: Config) -> Iterator[tuple[str, Ints, FamilyFit]]:
    """Each family with the samples that get rows for it. Bounds for all would cost as much as the fits."""
    always = {"weibull", *config.fits.families}
    for rank, (name, fit) in zip(fits.rank, fits.families.items(), strict=True):
        if len(own := np.flatnonzero(rank > 0 if name in always else rank == 1)):
            yield name, own, fit
