"""The life that follows from a distribution of wear rates: F(t) = P(rate > allowed change / t)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ...core.arrays import Floats
from ...schemas.config import Config
from ..fitting import LifeModel, life_model
from ..samples import positive_or_nan
from .paths import Paths


def life_columns(rate: LifeModel, allowed_change: ArrayLike, gamma: float) -> dict[str, Floats]:
    """The life of units that wear at these rates, as columns of `wear_fits`."""
    change, mean = np.asarray(allowed_change, dtype=float), rate.mean()
    if rate.family == "normal":
        shape, sd = mean * np.nan, rate.parameters["sd"]
    else:
        fixed = {"exponential": 1.0, "rayleigh": 2.0}
        shape = mean * 0 + (fixed[rate.family] if rate.family in fixed else rate.parameters["shape"])
        sd = mean * np.sqrt(
            np.abs(np.expm1(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)))
        )
    scale = change / mean * special.gamma(1 + 1 / shape)

    def outlasted_by(share: float) -> Floats:
        return positive_or_nan(change / positive_or_nan(rate.quantile(share)))

    return {
        "allowed_change": change,
        "mean_rate": mean,
        "sd_rate": sd,
        "w": change / positive_or_nan(mean),
        "life_shape": shape,
        "life_scale": scale,
        "mean_life": positive_or_nan(
            life_model("inverse_weibull", shape=shape, scale=positive_or_nan(scale)).mean()
        ),
        "b10": outlasted_by(0.9),
        "b50": outlasted_by(0.5),
        "resource": outlasted_by(gamma / 100),
    }


def life_reliability(fits: pd.DataFrame, ages: Floats, share: ArrayLike = 1.0) -> Floats:
    """R (fits, ages) from rows of `wear_fits`: the chance of using under `share` of the allowed change."""
    change, mean, sd, shape, scale = (
        fits[name].to_numpy()[:, None]
        for name in ("allowed_change", "mean_rate", "sd_rate", "life_shape", "life_scale")
    )
    with np.errstate(all="ignore"):
        ages = ages / np.asarray(share)
        normal = special.ndtr((change / ages - mean) / sd)
    return np.where(
        np.isnan(shape), normal, life_model("inverse_weibull", shape=shape, scale=scale).reliability(ages)
    )


def service_by_age(best: pd.DataFrame, paths: Paths, config: Config) -> pd.DataFrame:
    """Rows of `wear_service` from the best fits, in equal steps of age up to twice the segment's W."""
    periods = config.planning.periods
    ages = 2 * best["w"].to_numpy()[:, None] * np.arange(1, periods + 1) / periods
    inside = unserviced = life_reliability(best, ages)
    if paths.allowable is not None:
        share = ((paths.allowable - best["start"]) / best["allowed_change"]).to_numpy()[:, None]
        unserviced = np.where(share > 0, life_reliability(best, ages, positive_or_nan(share)), 0)
    rows = best.loc[best.index.repeat(periods), ["segment", "feature", "units"]]
    return rows.assign(
        period=np.tile(np.arange(1, periods + 1), len(best)),
        age=ages.ravel(),
        reliability=inside.ravel(),
        past_limit=rows["units"].to_numpy() * (1 - inside.ravel()),
        needing_service=rows["units"].to_numpy() * (1 - unserviced.ravel()),
    )
