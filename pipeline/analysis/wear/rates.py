"""Wear rates, their four distributions, and the life that follows: F(t) = P(rate > allowed change / t)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ...core.arrays import Floats
from ...core.phrases import age, counted, number, percent
from ...schemas.config import Config
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from ...schemas.wear import RATE_FAMILIES, WearFits, WearRates, WearService
from ..fitting import FamilyFit, LifeModel, fit_samples, goodness_of_fit, life_model
from ..samples import Samples, positive_or_nan
from .paths import Paths

_FEWEST_RATES = 3
# A life is too brief for a rate when both its span and its wear are under this share of the usual.
_BRIEF = 0.2


def _life_columns(rate: LifeModel, allowed_change: ArrayLike, gamma: float) -> dict[str, Floats]:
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


def _life_reliability(fits: pd.DataFrame, ages: Floats, share: ArrayLike = 1.0) -> Floats:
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


def fit_wear(paths: Paths, config: Config, results: Results) -> pd.DataFrame:
    """Write `wear_rates`, `wear_fits` and `wear_service` for a feature; return each segment's best fit."""
    lives = _rates(paths)
    results.add(WearRates, lives)
    pool = pd.concat([lives.assign(segment=ALL), lives[lives["segment"] != ALL]], ignore_index=True)
    by_segment = pool.groupby("segment", sort=False)
    groups = by_segment.agg(units=("unit", "nunique"), start=("first_value", "mean"), late=("late", "median"))
    groups["start"] *= paths.sign
    groups["change"] = paths.limit - groups["start"]
    span, worn = pool["last_age"] - pool["first_age"], (pool["last_value"] - pool["first_value"]).abs()
    usual = span.where(span > 0).groupby(pool["segment"]).transform("median")
    brief = (span < _BRIEF * usual) & (worn < _BRIEF * pool["segment"].map(groups["change"]))
    pool = pool[pool["rate"].notna() & ~brief]
    groups = groups.join(pool.groupby("segment")["rate"].agg(lives="size", mean="mean", error="sem"))
    groups = groups[_supported(groups, paths.feature, config.alpha, results)]
    if groups.empty:
        return pd.DataFrame()
    fits = _fit(pool[pool["segment"].isin(groups.index)], groups, config).assign(feature=paths.feature)
    results.add(WearFits, fits)
    best = fits[fits["rank"] == 1].join(groups[["units", "start", "late"]], on="segment")
    results.add(WearService, _service(best, paths, config))
    _caveats(best, pool, paths.feature, config, results)
    return best


def _rates(paths: Paths) -> pd.DataFrame:
    first, last = paths.lives["first"].to_numpy(), paths.lives["last"].to_numpy()
    span = paths.age[last] - paths.age[first]
    return paths.lives.assign(
        feature=paths.feature,
        readings=np.add.reduceat(paths.count, first).astype(int),
        first_age=paths.age[first],
        last_age=paths.age[last],
        first_value=paths.sign * paths.wear[first],
        last_value=paths.sign * paths.wear[last],
        rate=(paths.wear[last] - paths.wear[first]) / positive_or_nan(span),
        late=paths.age[first] - paths.lives["start"],
    )


def _supported(groups: pd.DataFrame, feature: str, alpha: float, results: Results) -> pd.Series:
    """Which segments can be fitted; the others get a notice."""
    lives = groups["lives"].fillna(0)
    clear = groups["mean"] > -special.stdtrit(lives - 1, alpha) * groups["error"]
    obstacles = {
        f"it takes {_FEWEST_RATES} lives with two readings or more": lives < _FEWEST_RATES,
        "the mean first reading is already at or past the limit": groups["change"] <= 0,
        "the readings show no clear wear towards the limit": ~clear,
        "every unit wears at the same rate": groups["error"] * np.sqrt(lives) <= 1e-6 * groups["mean"],
    }
    why = pd.Series(np.select(list(obstacles.values()), list(obstacles), ""), index=groups.index)
    for segment, reason in why[why != ""].items():
        # What stops the whole fleet need not be said again of each group.
        if segment == ALL or reason != why[ALL]:
            results.notice(f"{feature} gives no life distribution: {reason}.", str(segment))
    return why == ""


def _fit(pool: pd.DataFrame, groups: pd.DataFrame, config: Config) -> pd.DataFrame:
    sample, rate = groups.index.get_indexer(pd.Index(pool["segment"])), pool["rate"].to_numpy()
    # Three of the families have no rates of 0 or less. Dropping such lives would shorten the fleet's
    # life, so they count as slower than the slowest wear that was seen.
    slowest = pd.Series(positive_or_nan(rate)).groupby(sample).transform("min").to_numpy()
    upper, lower = np.maximum(rate, slowest), np.maximum(rate, 0)
    order, ones = np.lexsort((upper, sample)), np.ones(len(rate))
    keys = pd.DataFrame({"segment": groups.index, "mode": ALL, "repairable": False})
    samples = Samples(keys, sample[order], 0 * ones, lower[order], upper[order], ones > 0, ones)
    fits = fit_samples(samples, RATE_FAMILIES)
    goodness = goodness_of_fit(fits, config.alpha)
    parts = [
        keys.assign(
            family=name,
            rank=fits.rank[i],
            lives=groups["lives"].to_numpy(dtype=int),
            aicc=fits.aicc[i],
            gof_p=goodness.p[name],
            **_life_columns(fit.model(), groups["change"], config.planning.gamma),
            **_bounds(fit, groups["change"].to_numpy(), config),
        )
        for i, (name, fit) in enumerate(fits.families.items())
    ]
    rows = pd.concat(parts).dropna(subset="w").rename_axis("sample").sort_values(["sample", "rank"])
    return rows.assign(rank=rows.groupby("sample").cumcount().to_numpy() + 1).reset_index(drop=True)


def _bounds(fit: FamilyFit, change: Floats, config: Config) -> dict[str, Floats]:
    """Likelihood intervals of the rate, turned into lives: the faster rate gives the lower end."""
    rates = {
        "w": fit.mean_bounds(config.alpha),
        "resource": fit.quantile_bounds(config.planning.gamma / 100, config.alpha),
    }
    return {
        f"{name}_{end}": change / positive_or_nan(rate)
        for name, both in rates.items()
        for end, rate in zip(("upper", "lower"), both, strict=True)
    }


def _service(best: pd.DataFrame, paths: Paths, config: Config) -> pd.DataFrame:
    """Equal steps of age up to twice the segment's W."""
    periods = config.planning.periods
    ages = 2 * best["w"].to_numpy()[:, None] * np.arange(1, periods + 1) / periods
    inside = unserviced = _life_reliability(best, ages)
    if paths.allowable is not None:
        share = ((paths.allowable - best["start"]) / best["allowed_change"]).to_numpy()[:, None]
        unserviced = np.where(share > 0, _life_reliability(best, ages, positive_or_nan(share)), 0)
    rows = best.loc[best.index.repeat(periods), ["segment", "feature", "units"]]
    return rows.assign(
        period=np.tile(np.arange(1, periods + 1), len(best)),
        age=ages.ravel(),
        reliability=inside.ravel(),
        past_limit=rows["units"].to_numpy() * (1 - inside.ravel()),
        needing_service=rows["units"].to_numpy() * (1 - unserviced.ravel()),
    )


def _caveats(best: pd.DataFrame, pool: pd.DataFrame, feature: str, config: Config, results: Results) -> None:
    if still := int((pool.loc[pool["segment"] == ALL, "rate"] <= 0).sum()):
        results.notice(
            f"{feature} did not move towards its limit in {counted(still, 'life', 'lives')}. The fits count "
            "these as slower than the slowest wear seen."
        )
    for segment in best.loc[best["gof_p"] < config.alpha, "segment"]:
        message = f"The best of the four distributions fits the wear rates of {feature} poorly."
        results.notice(f"{message} Trust each unit's remaining life more.", segment, warning=True)
    for fit in best[(best["segment"] == ALL) & (best["late"] > 0.25 * best["w"])].to_dict("records"):
        results.notice(
            f"{feature} is typically first read at an age of {age(fit['late'], config.time_unit)}. Its W "
            "and resource count from that first reading, so they understate the life from new.",
            warning=True,
        )


def describe_wear(best: pd.DataFrame, config: Config, results: Results) -> None:
    """One finding a segment, on the feature with the shortest resource."""
    shortest = (
        best.dropna(subset="resource").sort_values("resource", kind="stable").drop_duplicates("segment")
    )
    for fit in shortest.to_dict("records"):
        doubt = " Wear is not steady, so these figures are rough." if fit["curved"] else ""
        ends = (fit["resource_lower"], fit["resource_upper"])
        interval = (
            f"{percent(1 - config.alpha)}: {number(ends[0])} to {number(ends[1])}; "
            if np.isfinite(ends).all()
            else ""
        )
        results.finding(
            f"at the mean wear rate, {fit['feature']} reaches its limit in "
            f"{age(fit['w'], config.time_unit)}; {number(config.planning.gamma, 6)}% of units last "
            f"{age(fit['resource'], config.time_unit)} ({interval}from "
            f"{counted(fit['lives'], 'wear rate')}).{doubt}",
            Urgency.KNOW,
            fit["segment"],
        )
