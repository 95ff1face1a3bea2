"""The ratios that a fit gives to attributes, months and dates, with their bounds."""

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Floats
from . import gaussian
from .design import SIZE
from .regression import VARIATIONS
from .trials import Setting, Trial
from .units import EPOCH

MONTH = "month"


def _bounded(logs: Floats, errors: Floats, alpha: float) -> dict[str, Floats]:
    reach = -special.ndtri(alpha / 2) * errors
    return {"ratio": np.exp(logs), "lower": np.exp(logs - reach), "upper": np.exp(logs + reach)}


def _contrasts(rows: Floats, theta: Floats, posterior: Floats) -> tuple[Floats, Floats]:
    return rows @ theta, np.sqrt(((rows @ posterior) * rows).sum(axis=1).clip(0))


def posterior_of(trial: Trial) -> Floats:
    """The covariance of all the coefficients."""
    return gaussian.covariance(trial.regression.prior(trial.estimate.choice), trial.estimate.information)


def factor_rows(trial: Trial, setting: Setting, posterior: Floats, alpha: float) -> pd.DataFrame:
    """Each level against the mean of ln(ratio) over the units."""
    design, level, frames = setting.units.design, trial.regression.level, []
    for factor, columns in zip(design.factors, design.slices, strict=True):
        if not trial.estimate.has(factor.name):
            continue
        own = slice(level + columns.start, level + columns.stop)
        rows = factor.rows[factor.shown] - np.bincount(
            factor.code, minlength=len(factor.rows)
        ) @ factor.rows / len(factor.code)
        logs, errors = _contrasts(rows, trial.estimate.coefficients[own], posterior[own, own])
        labels = factor.labels[factor.shown]
        if factor.name == SIZE:
            logs = logs + np.log(labels) - np.log(factor.labels[factor.code]).mean()
        levels = [f"{label:.6g}" if factor.numeric else str(label) for label in labels]
        frames.append(pd.DataFrame({"factor": factor.name, "level": levels, **_bounded(logs, errors, alpha)}))
    if season := setting.season:
        months = {"factor": MONTH, "level": [str(month) for month in range(1, 13)]}
        frames.append(pd.DataFrame(months | _bounded(np.log(season.ratios), season.errors, alpha)))
    return pd.concat(frames) if frames else pd.DataFrame()


def calendar_rows(trial: Trial, setting: Setting, posterior: Floats, alpha: float) -> pd.DataFrame:
    """Each step against the mean of ln(ratio) over the record."""
    if not len(days := setting.days):
        return pd.DataFrame()
    own, steps = trial.regression.steps, trial.grid.steps
    theta = trial.estimate.coefficients[own] + (0 if setting.offsets is None else setting.offsets)
    logs, errors = _contrasts(np.eye(steps) - 1 / steps, theta, posterior[own, own])
    dates = EPOCH + pd.to_timedelta(np.round((days[:-1] + days[1:]) / 2), unit="D")
    return pd.DataFrame({"date": dates, **_bounded(logs, errors, alpha)})


def variation_bounds(trial: Trial, alpha: float) -> tuple[float, float, float]:
    """The variance of the units' own factors, with its likelihood interval."""
    estimate, regression = trial.estimate, trial.regression
    # The fit climbs a ladder whose rungs are a third apart, so the peak is sought between them.
    near = estimate.variation * np.geomspace(0.75, 1 / 0.75, 13)
    tried = np.union1d(VARIATIONS, near)
    support = np.array([regression.of_units(estimate.expected, each) for each in tried])
    best = float(near[support[tried.searchsorted(near)].argmax()])
    fine = np.union1d(VARIATIONS, np.geomspace(1e-3, VARIATIONS[-1], 200))
    fall = np.interp(fine, tried, np.sqrt(support.max() - support))
    inside = np.append(fine[fall <= -special.ndtri(alpha / 2) / np.sqrt(2)], best)
    return best, float(inside.min()), float(inside.max())
