"""The analyses, in the order in which they run. Each may read the results of those before it."""

from collections.abc import Callable, Container

from ..schemas.config import Config
from ..schemas.records import Records
from ..schemas.results import Results
from .diagnostics.correlations import correlations
from .fitting import fit_distributions
from .life.intensity import empirical_intensity
from .life.log_rank import compare_segments
from .life.survival import reliability_curve
from .onset import find_onset, weigh_onsets
from .planning.policy import replacement_policy
from .planning.resources import settle_resources
from .planning.service import plan_service
from .repairs.cofailures import cofailures
from .repairs.failure_counts import failure_counts
from .repairs.pareto import rank_modes
from .repairs.recurrence import mean_cumulative
from .repairs.trends import failure_trends
from .risk.backtest import backtest
from .risk.forecast import forecast_failures
from .risk.forecast_totals import forecast_totals
from .risk.model import choose_models
from .samples import Samples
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
