"""What each sample can support, decided from the data before any search."""

from enum import IntEnum

import numpy as np

from ...core.arrays import Ints
from .evidence import Evidence


class Support(IntEnum):
    """From nothing to every family. `ONE_FAILURE` and `ONE_AGE` allow a constant rate alone."""

    NO_FAILURES = 0
    NO_EXPOSURE = 1
    ONE_FAILURE = 2
    ONE_AGE = 3
    FULL = 4


def support_of(evidence: Evidence) -> Ints:
    """The `Support` of each sample."""
    exact, survived, after, by = evidence.exact, evidence.survived, evidence.after, evidence.by
    worked = (exact, survived, after)
    # Where one age agrees with every row, a spike there beats any distribution that has a spread.
    last_working = np.max([ages.reduce(np.maximum, ages.ratio) for ages in worked], axis=0)
    first_failed = np.min([ages.reduce(np.minimum, ages.ratio, np.inf) for ages in (exact, by)], axis=0)
    ages_reached = np.sum([ages.total(ages.ratio) for ages in worked], axis=0)
    unwatched = evidence.entered.total(evidence.entered.ratio) >= ages_reached * (1 - 1e-13)
    return np.select(
        [evidence.failures == 0, unwatched, evidence.failures < 2, last_working <= first_failed],
        [Support.NO_FAILURES, Support.NO_EXPOSURE, Support.ONE_FAILURE, Support.ONE_AGE],
        Support.FULL,
    )
