"""Draws from a posterior of a few parameters, by differential-evolution Markov chains.

All the chains move in one call of the likelihood, which is what makes a filter affordable here.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats

_SEARCHING, _SETTLING = 70, 50
# A chain this far below the best in log density is lost, not exploring.
_LOST = 10.0


@np.errstate(all="ignore")
def posterior_draws(
    log_likelihood: Callable[[Floats], Floats], mean: Floats, sd: Floats, size: int
) -> Floats:
    """(size, parameters) under independent normal priors. The same likelihood gives the same draws."""
    random = np.random.default_rng(0)

    def density(z: Floats) -> Floats:
        found = log_likelihood(mean + sd * z) - (z * z).sum(axis=1) / 2
        return np.where(np.isfinite(found), found, -np.inf)

    z = random.standard_normal((size, len(mean)))
    current = density(z)
    for generation in range(_SEARCHING + _SETTLING):
        moved = random.random(z.shape) < random.choice([0.15, 0.4, 1.0], (size, 1))
        moved[np.arange(size), random.integers(len(mean), size=size)] = True
        stride = random.uniform(0.5, 1.7, (size, 1)) / np.sqrt(moved.sum(axis=1, keepdims=True))
        # The jitter lets a parameter leave a value on which every chain has come to agree.
        jitter = random.standard_normal(z.shape) * 10 ** random.uniform(-3, 0, (size, 1))
        proposal = z + moved * (stride * (z[random.permutation(size)] - z[random.permutation(size)]) + jitter)
        proposed = density(proposal)
        accepted = np.log(random.random(size)) < proposed - current
        z[accepted], current[accepted] = proposal[accepted], proposed[accepted]
        if generation < _SEARCHING and generation % 2:
            order = np.argsort(current, kind="stable")
            worst = order[: size // 4]
            lost = worst[current[worst] < current.max() - _LOST]
            donors = random.choice(order[size // 2 :], len(lost))
            z[lost], current[lost] = z[donors], current[donors]
    return np.asarray(mean + sd * z)
