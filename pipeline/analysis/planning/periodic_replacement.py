"""The long-run cost of renewing a part at a set age, where a repair in between does not make it new."""

import numpy as np

from ...core.arrays import Floats
from ...schemas.planning_settings import Costs
from ..risk.renewal import first_failures, rises
from .age_replacement import PROBES, least_ratio

_STEPS = 60


def ages_for(oldest: float, repair_effect: float, reach: float) -> tuple[Floats, Floats]:
    """The ends of the steps, in age since renewal; and the virtual ages at those after a repair in each."""
    ends = np.linspace(0, reach * oldest, _STEPS + 1)
    middles = (ends[:-1] + ends[1:])[:, None] / 2
    return ends, np.vstack([ends, np.maximum(repair_effect * middles + ends - middles, 0)])


@np.errstate(all="ignore")
def failures_by(cumulative: Floats) -> Floats:
    """The failures expected up to the end of each step. `cumulative` is H at the virtual `ages_for`."""
    hazards = rises(cumulative)
    # `struck` is the chance of any failure in each step. The last of them sets the age from then on.
    struck = first_failures(cumulative[..., 0, :])
    for step in range(_STEPS - 1):
        struck[..., step + 1 :] += struck[..., step, None] * first_failures(
            cumulative[..., step + 1, step + 1 :]
        )
    within = hazards[..., 1:, :].diagonal(axis1=-2, axis2=-1)
    return np.asarray((struck * within / -np.expm1(-within)).cumsum(axis=-1))


def cost_rates(
    ends: Floats, failures: Floats, costs: Costs, oldest: float, rate: float = 0
) -> tuple[Floats, Floats]:
    """(c_p + c_f·M) / T for each age; and what failures cost at the oldest age seen, with no renewal.

    With a discount `rate` per unit of age, both are level costs of the same present value from a new part
    on. The part that is not renewed goes on failing as it does at the oldest age seen.
    """
    last = int(ends.searchsorted(oldest).clip(2, _STEPS)) - 1
    unrenewed = costs.failure * (failures[..., last] - failures[..., last - 1]) / ends[1]
    if not rate:
        return (costs.planned() + costs.failure * failures) / ends[1:], unrenewed
    worth, middles = np.exp(-rate * ends[1:]), ends[1:] - ends[1] / 2
    failing = costs.failure * (np.diff(failures, prepend=0) * np.exp(-rate * middles)).cumsum(axis=-1)
    return (
        rate * (costs.planned() * worth + failing) / -np.expm1(-rate * ends[1:]),
        rate * failing[..., last] + unrenewed * worth[last],
    )


def break_even(ends: Floats, failures: Floats, oldest: float, rate: float = 0) -> float:
    """The least c_f / c_p at which some age up to the oldest saves LEAST_SAVING; NaN where none can."""
    (even, unrenewed), (double, _) = (cost_rates(ends, failures, costs, oldest, rate) for costs in PROBES)
    seen = ends[1:] <= oldest
    return least_ratio(even[seen], double[seen], unrenewed)
