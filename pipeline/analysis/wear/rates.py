"""Wear rates, and their four distributions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.wear import FirstReadLate, NoWearFit, Obstacle, UnwornLives
from ...schemas.table import ALL
from ...schemas.wear import FEWEST_RATES, RATE_FAMILIES, WearFits, WearService
from ..fitting import FamilyFit, fit_samples, goodness_of_fit
from ..samples import Samples, positive_or_nan
from .paths import Paths
from .rate_lives import life_columns, service_by_age

# A life is too brief for a rate when both its span and its wear are under this share of the usual.
_BRIEF = 0.2


def wear_rates(paths: Paths) -> pd.DataFrame:
    """Rows of `wear_rates`, and how `late` in each life its first reading came."""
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


def fit_wear(
    lives: pd.DataFrame, paths: Paths, config: Config
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Rows of `wear_fits` and `wear_service`, from a feature's `wear_rates`."""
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
    obstacles = _obstacles(groups, config.alpha)
    notes: list[Note] = [
        NoWearFit(paths.feature, obstacle, segment=segment)
        for segment, obstacle in obstacles.items()
        # What stops the whole fleet need not be said again of each group.
        if segment == ALL or obstacle != obstacles.get(ALL)
    ]
    groups = groups.drop(index=list(obstacles))
    if groups.empty:
        return WearFits.no_own_rows(), WearService.no_own_rows(), notes
    fits = _fit(pool[pool["segment"].isin(groups.index)], groups, config).assign(feature=paths.feature)
    best = fits[fits["rank"] == 1].join(groups[["units", "start", "late"]], on="segment")
    return fits, service_by_age(best, paths, config), [*notes, *_caveats(best, pool, paths.feature)]


def _obstacles(groups: pd.DataFrame, alpha: float) -> dict[str, Obstacle]:
    """The first obstacle of each segment that cannot be fitted."""
    lives = groups["lives"].fillna(0)
    clear = groups["mean"] > -special.stdtrit(lives - 1, alpha) * groups["error"]
    tests: dict[Obstacle, pd.Series] = {
        "few_rates": lives < FEWEST_RATES,
        "starts_past_limit": groups["change"] <= 0,
        "no_clear_wear": ~clear,
        "equal_rates": groups["error"] * np.sqrt(lives) <= 1e-6 * groups["mean"],
    }
    first = np.select(list(tests.values()), list(tests), "").tolist()
    return {segment: obstacle for segment, obstacle in zip(groups.index, first, strict=True) if obstacle}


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
            **life_columns(fit.model(), groups["change"], config.planning.gamma),
            **_bounds(fit, groups["change"].to_numpy(), config),
        )
        for i, (name, fit) in enumerate(fits.families.items())
    ]
    rows = pd.concat(parts).dropna(subset="w").rename_axis("sample").sort_values(["sample", "rank"])
    return rows.assign(rank=rows.groupby("sample").cumcount().to_numpy() + 1).reset_index(drop=True)


def _bounds(fit: FamilyFit, change: Floats, config: Config) -> dict[str, Floats]:
    """Likelihood intervals of the rate, turned into lives: the faster rate gives the lower end."""
    rates = {
        "w": fit.positive_bounds(lambda life: life.mean(), config.alpha),
        "resource": fit.quantile_bounds(config.planning.gamma / 100, config.alpha),
    }
    return {
        f"{name}_{end}": change / positive_or_nan(rate)
        for name, both in rates.items()
        for end, rate in zip(("upper", "lower"), both, strict=True)
    }


def _caveats(best: pd.DataFrame, pool: pd.DataFrame, feature: str) -> Iterator[Note]:
    if still := int((pool.loc[pool["segment"] == ALL, "rate"] <= 0).sum()):
        yield UnwornLives(feature, still)
    for late in best.loc[(best["segment"] == ALL) & (best["late"] > 0.25 * best["w"]), "late"]:
        yield FirstReadLate(feature, late)
