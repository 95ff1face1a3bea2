"""The fuzzy onset of every sample, with its working."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.intensity import Intensity
from ...schemas.notes import Note
from ...schemas.notes.onset import NoFuzzyOnset
from ...schemas.onset import OnsetSteps
from ..graph import analysis
from ..samples import KEY, Samples
from .fuzzy import Inference, NoOnset, infer


@dataclass(frozen=True)
class FuzzyOnsets:
    """An age for each sample of a batch; NaN where the method does not apply."""

    ages: Floats


@analysis(step="onset")
def fuzzy_onsets(
    samples: Samples, config: Config, intensity: DataFrame[Intensity]
) -> tuple[FuzzyOnsets, DataFrame[OnsetSteps], list[Note]]:
    """Infer each sample's onset from its λ_N."""
    table = intensity.dropna(subset="lambda_n").sort_values("t_start", kind="stable")
    start, end, lambda_n = (table[name].to_numpy(dtype=float) for name in ("t_start", "t_end", "lambda_n"))
    own = table.groupby(KEY, sort=False).indices
    inferred: dict[int, Inference] = {}
    notes: list[Note] = []
    for i, name in enumerate(samples.names()):
        rows = own.get(name)
        if rows is None:
            notes.append(NoFuzzyOnset("no_intensity", **samples.places[i]))
            continue
        try:
            inferred[i] = infer(start[rows], end[rows], lambda_n[rows], config.onset)
        except NoOnset as refusal:
            notes.append(NoFuzzyOnset(refusal.why, **samples.places[i]))
    ages = np.full(len(samples), np.nan)
    ages[list(inferred)] = [each.onset for each in inferred.values()]
    return FuzzyOnsets(ages), _steps(samples, inferred), notes


def _steps(samples: Samples, inferred: dict[int, Inference]) -> pd.DataFrame:
    if not inferred:
        return OnsetSteps.no_own_rows()
    working = list(inferred.values())
    large = np.concatenate([each.large for each in working])
    return samples.label(
        np.repeat(list(inferred), 4),
        span=np.tile([1, 2, 3, 4], len(working)),
        t_start=np.concatenate([each.ends[:-1] for each in working]),
        t_end=np.concatenate([each.ends[1:] for each in working]),
        intervals=np.concatenate([each.intervals for each in working]),
        mean_increment=np.concatenate([each.increment for each in working]),
        mu_small=1 - large,
        mu_large=large,
        strength_inside=np.concatenate([each.inside for each in working]),
        strength_around_end=np.concatenate([each.around for each in working]),
    )
