"""Adapters."""

from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.fits import FitParameters, Fits
from ...schemas.notes import Note
from ..fitting import BatchFits, Goodness, fit_distributions
from ..graph import analysis
from ..samples import Samples
from . import said, seeded


@analysis(step="fits")
def old_fits(
    samples: Samples, config: Config
) -> tuple[BatchFits, Goodness, DataFrame[Fits], DataFrame[FitParameters], list[Note]]:
    results = seeded("fits")
    fit_distributions(samples, config, results)
    return (
        results.working["fits"],
        results.working["goodness"],
        results[Fits],
        results[FitParameters],
        said(results),
    )
