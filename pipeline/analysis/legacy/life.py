"""Adapters."""

from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.intensity import Intensity, Survival
from ...schemas.log_rank import LogRank, SegmentFailures
from ...schemas.notes import Note
from ...schemas.onset import Onset, OnsetEstimates, OnsetSteps
from ...schemas.records import Lifetimes
from ..graph import analysis
from ..life.intensity import empirical_intensity
from ..life.log_rank import compare_segments
from ..life.survival import reliability_curve
from ..onset import find_onset, weigh_onsets
from ..samples import Samples
from . import flat, said, seeded


@analysis(step="intensity")
def old_intensity(samples: Samples, config: Config) -> tuple[DataFrame[Intensity], list[Note]]:
    results = seeded("intensity")
    empirical_intensity(samples, config, results)
    return results[Intensity], said(results)


@analysis(step="intensity")
def old_survival(samples: Samples, config: Config) -> tuple[DataFrame[Survival], list[Note]]:
    results = seeded("survival")
    reliability_curve(samples, config, results)
    return results[Survival], said(results)


@analysis(step="comparison")
def old_log_rank(
    config: Config, lives: Lifetimes
) -> tuple[DataFrame[LogRank], DataFrame[SegmentFailures], list[Note]]:
    results = seeded("log_rank")
    compare_segments(flat(config, lives), results)
    return results[LogRank], results[SegmentFailures], said(results)


@analysis(step="onset")
def old_onset(
    samples: Samples, config: Config, intensity: DataFrame[Intensity]
) -> tuple[DataFrame[OnsetEstimates], DataFrame[OnsetSteps], list[Note]]:
    results = seeded("onset", {Intensity: intensity})
    find_onset(samples, config, results)
    return results[Onset], results[OnsetSteps], said(results)


@analysis(step="onset")
def old_weigh(config: Config, estimates: DataFrame[OnsetEstimates]) -> tuple[DataFrame[Onset], list[Note]]:
    results = seeded("onset", {Onset: estimates.assign(q_value=float("nan"))})
    weigh_onsets(flat(config), results)
    return results[Onset], said(results)
