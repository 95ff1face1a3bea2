"""The long-run cost of renewing a part at a set age, where a repair in between does not make it new."""

import numpy as np

from ...core.arrays import Floats
from ...schemas.planning_settings import Costs

_STEPS = 60


def ages_for(oldest: float, repair_effect: float, reach: float) -> tuple[Floats, Floats]:
    """The ends of the steps, in age since renewal; and the virtual ages at those after a repair in each."""
    ends = np.linspace(0, reach * oldest, _STEPS + 1)
    middles = (ends[:-1] + ends[1:])[:, None] / 2
    return ends, np.vstack([ends, repair_effect * middles + np.maximum(ends - middles, 0)])


@np.errstate(all="ignore")
def failures_by(cumulative: Floats) -> Floats:
    """The failures expected up to the end of each step. `cumulative` is H at the virtual `ages_for`."""
    cumulative = np.fmin(cumulative - cumulative[..., :1], 700)
    chances = -np.diff(np.exp(-cumulative))
    failures = chances[..., 0, :].copy()
    for step in range(_STEPS):
        # A repaired part can fail again within the step.
        failures[..., step] /= np.maximum(1 - chances[..., step + 1, step], 1e-3)
        failures[..., step + 1 :] += failures[..., step, None] * chances[..., step + 1, step + 1 :]
    return np.asarray(failures.cumsum(axis=-1))


def cost_rates(ends: Floats, failures: Floats, costs: Costs, oldest: float) -> tuple[Floats, Floats]:
    """(c_p + c_f·M) / T for each age; and what failures cost at the oldest age seen, with no renewal."""
    last = int(ends.searchsorted(oldest).clip(2, _STEPS)) - 1
    unrenewed = costs.failure * (failures[..., last] - failures[..., last - 1]) / ends[1]
    return (costs.preventive + costs.failure * failures) / ends[1:], unrenewed
