"""The long-run cost of renewing a part at a set age, where a repair in between does not make it new."""

import numpy as np

from ...core.arrays import Floats
from ...schemas.planning_settings import Costs
from ..risk.renewal import first_failures, rises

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


def cost_rates(ends: Floats, failures: Floats, costs: Costs, oldest: float) -> tuple[Floats, Floats]:
    """(c_p + c_f·M) / T for each age; and what failures cost at the oldest age seen, with no renewal."""
    last = int(ends.searchsorted(oldest).clip(2, _STEPS)) - 1
    unrenewed = costs.failure * (failures[..., last] - failures[..., last - 1]) / ends[1]
    return (costs.preventive + costs.failure * failures) / ends[1:], unrenewed
