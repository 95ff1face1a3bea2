"""Coefficients with a normal prior, whose covariance may be singular, and a normal likelihood.

The likelihood is exp(scoreᵀθ − θᵀ·information·θ/2). A term that has no place has a covariance of zero.
"""

import numpy as np

from ...core.arrays import Floats


def evidence(priors: Floats, information: Floats, score: Floats) -> Floats:
    """The log marginal likelihood of each covariance in `priors`, against that of zero."""
    marginal = np.eye(len(score)) + information @ priors
    pulled = np.linalg.solve(marginal, np.broadcast_to(score[:, None], (*priors.shape[:-1], 1)))
    return np.asarray(((priors @ score) * pulled[..., 0]).sum(axis=-1) - np.linalg.slogdet(marginal)[1]) / 2


def covariance(prior: Floats, information: Floats) -> Floats:
    """The posterior covariance. The posterior mean is this times the score."""
    used = np.ix_(*[np.flatnonzero(prior.diagonal())] * 2)
    posterior = np.zeros_like(prior)
    posterior[used] = np.linalg.solve(np.eye(len(used[0])) + prior[used] @ information[used], prior[used])
    return (posterior + posterior.T) / 2


def left_to(own: slice, prior: Floats, information: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The information and score of some coefficients, once all the others have explained what they can."""
    others = prior.copy()
    others[own], others[:, own] = 0, 0
    passed = information[own] @ covariance(others, information)
    return information[own, own] - passed @ information[:, own], score[own] - passed @ score


def root(matrix: Floats) -> Floats:
    """R with R·Rᵀ the nearest covariance to the matrix. Unlike eigenvectors, it moves smoothly with it."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)
