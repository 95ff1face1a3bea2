"""The analyses, in the order in which they run. Each may read the results of those before it."""

from collections.abc import Callable, Container

from ..schemas.config import Config
from ..schemas.records import Records
from ..schemas.results import Results
from .cofailures import cofailures
from .correlations import correlations
from .failure_counts import failure_counts
from .fitting import fit_distributions
from .intensity import empirical_intensity
from .log_rank import compare_segments
from .onset import find_onset, weigh_onsets
from .pareto import rank_modes
from .planning.backtest import backtest
from .planning.forecast import forecast_failures
from .planning.forecast_totals import forecast_totals
from .planning.model import choose_models
from .planning.policy import replacement_policy
from .planning.resources import settle_resources
from .planning.service import plan_service
from .recurrence import mean_cumulative
from .samples import Samples
from .survival import reliability_curve
from .trends import failure_trends
from .wear.health import health_index
from .wear.to_limits import wear_to_limits

# Run on each batch of (segment, mode) samples. The name is the `analysis` of its notices.
BY_SAMPLE: dict[str, Callable[[Samples, Config, Results], None]] = {
    "intensity": empirical_intensity,
    "survival": reliability_curve,
    "onset": find_onset,
    "fits": fit_distributions,
    "models": choose_models,
    "forecast": forecast_failures,
    "policy": replacement_policy,
}

# Run once on the whole dataset, after every batch.
BY_DATASET: dict[str, Callable[[Records, Results], None]] = {
    "log_rank": compare_segments,
    "onset": weigh_onsets,
    "recurrence": mean_cumulative,
    "trends": failure_trends,
    "pareto": rank_modes,
    "cofailures": cofailures,
    "failure_counts": failure_counts,
    "correlations": correlations,
    "wear": wear_to_limits,
    "health_index": health_index,
    "policy": settle_resources,
    "service": plan_service,
    "forecast": forecast_totals,
    "backtest": backtest,
}


def analyse_batch(samples: Samples, config: Config, only: Container[str] | None = None) -> Results:
    """The results of `BY_SAMPLE` on one batch: of every analysis, or `only` of those named."""
    results = Results()
    for results.step, analysis in BY_SAMPLE.items():
        if only is None or results.step in only:
            analysis(samples, config, results)
    results.working.clear()
    return results


def analyse_dataset(records: Records, results: Results, only: Container[str] | None = None) -> Results:
    """Add those of `BY_DATASET` to the batches' results."""
    for results.step, analysis in BY_DATASET.items():
        if only is None or results.step in only:
            analysis(records, results)
    return results
