"""The rows of `fits` and `fit_parameters`."""

from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Flags, Floats
from ...schemas.config import Config
from ...schemas.fits import FitParameters, Fits
from ..graph import analysis
from ..samples import Samples, positive_or_nan
from .fitted import BatchFits
from .goodness import Goodness


@analysis(step="fits")
def fit_rows(samples: Samples, fits: BatchFits, goodness: Goodness, config: Config) -> DataFrame[Fits]:
    """One row for each good fit, in order of sample and rank."""
    parts = []
    for i, (name, fit) in enumerate(fits.families.items()):
        model = fit.model()
        lower, upper = fit.quantile_bounds(0.1, config.alpha)
        columns = {
            "sample": np.arange(len(samples)),
            "family": name,
            "rank": fits.rank[i],
            "loglik": fit.loglik,
            "aicc": fits.aicc[i],
            "mean": positive_or_nan(model.mean()),
            "b10": positive_or_nan(model.quantile(0.1)),
            "b10_lower": _finite(np.maximum(lower, 0)),
            "b10_upper": positive_or_nan(upper),
            "b50": positive_or_nan(model.quantile(0.5)),
            "gof_p": goodness.p[name],
            "suits": fit.family.suits,
        }
        parts.append((fit.fitted, columns))
    return _labelled(samples, parts)


@analysis(step="fits")
def parameter_rows(samples: Samples, fits: BatchFits, config: Config) -> DataFrame[FitParameters]:
    """One row for each parameter of each good fit, in the same order."""
    parts = []
    for rank, (family, fit) in zip(fits.rank, fits.families.items(), strict=True):
        for i, (name, value) in enumerate(fit.model().parameters.items()):
            lower, upper = _finite(fit.parameter_bounds(name, config.alpha))
            columns = {
                "sample": np.arange(len(samples)),
                "rank": rank,
                "family": family,
                "parameter": name,
                "value": value,
                "se": np.sqrt(positive_or_nan(fit.covariance[:, i, i])),
                "lower": lower,
                "upper": upper,
            }
            parts.append((fit.fitted, columns))
    return _labelled(samples, parts)


def _labelled(samples: Samples, parts: list[tuple[Flags, dict[str, Any]]]) -> pd.DataFrame:
    """One frame from the flagged samples of each part's columns."""
    columns = {
        name: np.concatenate([np.broadcast_to(part[name], len(kept))[kept] for kept, part in parts])
        for name in parts[0][1]
    }
    order = np.lexsort((columns["rank"], columns["sample"]))
    return samples.label(
        columns["sample"][order], **{name: values[order] for name, values in columns.items()}
    )


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
