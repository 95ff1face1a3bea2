"""Poisson regression on pieces, with each unit's own factor integrated out and the priors chosen.

The marginal likelihood of a choice of priors is by Laplace's approximation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from ...core.arrays import Floats
from . import gaussian
from .grid import Grid, Pieces
from .priors import AGE, LEVEL_VARIANCE, STEPS_AHEAD, Prior, Term

Choice = dict[str, Prior]
# The variances of the units' own factors that are tried, and what any of them must bring.
VARIATIONS = np.append(0, np.geomspace(0.02, 20, 25))
_VARIATION_COST = 2.0


@dataclass(frozen=True)
class Estimate:
    """The coefficients under a choice of priors, with the likelihood's curvature there.

    expected: by unit, before its own factor.
    """

    choice: Choice
    coefficients: Floats
    variation: float
    information: Floats
    score: Floats
    expected: Floats
    evidence: float

    def has(self, term: str) -> bool:
        """Whether the term has a place."""
        return term in self.choice and bool(self.choice[term].name)


class Regression:
    """`rows` is the design of the units that `pieces.unit` counts, each of which stands for `weights`."""

    def __init__(
        self, pieces: Pieces, grid: Grid, rows: Floats, weights: Floats, terms: list[Term], repeats: bool
    ) -> None:
        self.pieces, self.grid, self.rows, self.weights, self.terms = pieces, grid, rows, weights, terms
        self.repeats = repeats
        self.ages, self.steps = slice(0, grid.cells), slice(grid.cells, grid.cells + grid.steps)
        self.level = self.steps.stop + STEPS_AHEAD
        self.size = self.level + rows.shape[1]
        failed = np.flatnonzero(pieces.failures)
        self.seen = np.bincount(pieces.unit[failed], pieces.failures[failed], len(rows))
        failures = pieces.failures[failed] * weights[pieces.unit[failed]]
        self.failures = np.zeros(self.size)
        self.failures[self.ages] = np.bincount(pieces.cell[failed], failures, grid.cells)
        self.failures[self.steps] = np.bincount(pieces.step[failed], failures, grid.steps)
        self.failures[self.level :] = (weights * self.seen) @ rows
        # Coefficients are about this rate, so that the priors do not depend on the unit of time.
        self.rate = failures.sum() / (weights[pieces.unit] @ pieces.exposure)
        # Each sum that a fit needs is one product with the exposure, laid out for it.
        unit, cell, step, units = pieces.unit, pieces.cell, pieces.step, len(rows)
        self._by_cell, self._by_step, self._by_both = (
            sparse.coo_array((pieces.exposure, places), shape)
            for places, shape in (
                ((unit * grid.cells + cell, step), (units * grid.cells, grid.steps)),
                ((unit * grid.steps + step, cell), (units * grid.steps, grid.cells)),
                ((cell * grid.steps + step, unit), (grid.cells * grid.steps, units)),
            )
        )

    def prior(self, choice: Choice) -> Floats:
        """The covariance of all the coefficients."""
        prior = np.zeros((self.size, self.size))
        prior[self.level, self.level] = LEVEL_VARIANCE
        for term in self.terms:
            prior[term.own, term.own] = choice[term.name].covariance
        return prior

    def masses(self, coefficients: Floats) -> Floats:
        """(units, cells): the failures expected of each unit, were it an ordinary one."""
        by_age, by_date = self._rates(coefficients)
        return np.asarray((self._by_cell @ by_date).reshape(len(self.rows), -1) * by_age)

    def _rates(self, coefficients: Floats) -> tuple[Floats, Floats]:
        return self.rate * np.exp(coefficients[self.ages]), np.exp(coefficients[self.steps])

    def fit(self, choice: Choice, start: Estimate | None = None, variation: float | None = None) -> Estimate:
        """Newton's method. The units' variation is estimated too, unless it is given."""
        prior, free = self.prior(choice), variation is None and self.repeats
        used = np.flatnonzero(prior.diagonal())
        # The pull is the prior's precision times the coefficients.
        among, pull = np.ix_(used, used), np.zeros(self.size)
        variance = (start.variation if start and free else variation) or 0.0
        if start:
            pull[used] = np.linalg.solve(
                np.eye(len(used)) + start.information[among] @ prior[among], start.score[used]
            )
        value, masses, expected = self._value(prior @ pull, pull, variance)
        if start and not value > self._value(0 * pull, 0 * pull, variance)[0]:
            pull *= 0
            value, masses, expected = self._value(pull, pull, variance)
        for _ in range(40):
            before = value
            if free:
                variance, gain = self._likeliest_variation(expected, variance)
                value += gain
            coefficients = prior @ pull
            information, slope = self._curvature(coefficients, masses, expected, variance)
            score, step = slope + information @ coefficients, -pull
            marginal = np.eye(len(used)) + information[among] @ prior[among]
            step[used] += np.linalg.solve(marginal, score[used])
            if (slope - pull) @ (prior @ step) + value - before < 0.02:
                pull = pull + step
                break
            step *= min(1, 3 / np.abs(prior @ step).max(initial=1e-9))
            for _ in range(12):
                trial = self._value(prior @ (pull + step), pull + step, variance)
                if trial[0] >= value - 1e-9:
                    pull, (value, masses, expected) = pull + step, trial
                    break
                step /= 2
        costs = sum(each.cost for each in choice.values()) + _VARIATION_COST * (variance > 0)
        evidence = (
            value - np.linalg.slogdet(marginal)[1] / 2 - costs + self.failures[self.level] * np.log(self.rate)
        )
        return Estimate(choice, prior @ pull, variance, information, score, expected, float(evidence))

    @np.errstate(all="ignore")
    def _value(self, coefficients: Floats, pull: Floats, variance: float) -> tuple[float, Floats, Floats]:
        masses = self.masses(coefficients)
        expected = np.einsum("uc->u", masses) * np.exp(self.rows @ coefficients[self.level :])
        value = self.failures @ coefficients + self.of_units(expected, variance) - pull @ coefficients / 2
        return float(value), masses, expected

    def of_units(self, expected: Floats, variance: float) -> float:
        """The part of the log-likelihood that the units' totals give."""
        if not variance:
            return float(-self.weights @ expected)
        shape, more = 1 / variance, self.seen > 1
        repeats = special.gammaln(shape + self.seen[more]) - special.gammaln(shape)
        repeats -= self.seen[more] * np.log(shape)
        return float(
            self.weights[more] @ repeats - self.weights @ ((shape + self.seen) * np.log1p(expected / shape))
        )

    def _likeliest_variation(self, expected: Floats, variance: float) -> tuple[float, float]:
        """Climbs the ladder of VARIATIONS from the present rung. Returns the gain too."""
        rung, first = int(VARIATIONS.searchsorted(variance)), self.of_units(expected, variance)
        best = first
        for way in (1, -1):
            while 0 <= rung + way < len(VARIATIONS) and (
                (value := self.of_units(expected, VARIATIONS[rung + way])) > best
            ):
                rung, best = rung + way, value
        return float(VARIATIONS[rung]), best - first

    def own_factors(self, expected: Floats, variance: float) -> Floats:
        """Each unit's posterior mean of z."""
        return np.asarray((1 + variance * self.seen) / (1 + variance * expected))

    def _curvature(
        self, coefficients: Floats, masses: Floats, expected: Floats, variance: float
    ) -> tuple[Floats, Floats]:
        grid, units, design = self.grid, len(self.rows), slice(self.level, None)
        ratios = np.exp(self.rows @ coefficients[design])
        weights = self.weights * self.own_factors(expected, variance)
        by_age, by_date = self._rates(coefficients)
        by_cell, by_step = masses, (self._by_step @ by_age).reshape(units, -1) * by_date
        table = (self._by_both @ (weights * ratios)).reshape(grid.cells, -1) * by_age[:, None] * by_date
        weighted = self.rows.T * (weights * ratios)
        lower = np.zeros((self.size, self.size))
        lower[self.steps, self.ages] = table.T
        lower[design, self.ages], lower[design, self.steps] = weighted @ by_cell, weighted @ by_step
        information = lower + lower.T
        information[design, design] = weighted * (expected / ratios) @ self.rows
        information[self.ages, self.ages] = np.diag(table.sum(axis=1))
        information[self.steps, self.steps] = np.diag(table.sum(axis=0))
        slope = self.failures - information[self.level]
        if variance:
            # What a unit's own factor can explain is no evidence for anything else.
            each = np.hstack([by_cell, by_step, self.rows * (expected / ratios)[:, None]])
            each *= (ratios * np.sqrt(weights * variance / (1 + variance * expected)))[:, None]
            filled = np.r_[: self.steps.stop, self.level : self.size]
            information[np.ix_(filled, filled)] -= each.T @ each
        return information, slope

    def chosen(self, at: Estimate, choice: Choice, terms: list[Term]) -> Choice:
        """The priors of these terms with the most evidence, each in turn, by the curvature `at` a fit."""
        choice, waiting = dict(choice), list(terms)
        for _ in range(3 * len(terms)):
            if not waiting:
                break
            term = waiting.pop(0)
            information, score = gaussian.left_to(term.own, self.prior(choice), at.information, at.score)
            priors = term.priors(information, score)
            support = gaussian.evidence(np.array([each.covariance for each in priors]), information, score)
            support -= [each.cost for each in priors]
            best = priors[support.argmax()] if support.max() > 0 else term.absent
            if best.name != choice[term.name].name:
                waiting += [other for other in terms if other is not term and other not in waiting]
            choice[term.name] = best
        return choice

    def _support(self, at: Estimate, choice: Choice) -> float:
        prior = self.prior(choice)
        used = np.flatnonzero(prior.diagonal())
        among = np.ix_(used, used)
        found = gaussian.evidence(prior[among], at.information[among], at.score[used])
        return float(found) - sum(each.cost for each in choice.values())

    def best(self) -> tuple[Estimate, Choice]:
        """The model with the most evidence, and what the other terms would be if age did not matter.

        Age and the date can each explain a rise, so the search sets out from both.
        """
        at = self.fit({term.name: term.loose for term in self.terms})
        none = {term.name: term.absent for term in self.terms}
        age = [term for term in self.terms if term.name == AGE]
        ageless = self.chosen(at, none, [term for term in self.terms if term.name != AGE])
        choice = self.chosen(at, self.chosen(at, none, age), self.terms)
        if age and any(each.name for each in ageless.values()):
            other = self.chosen(at, ageless, self.terms)
            choice = max(choice, other, key=lambda each: self._support(at, each))
        return self.settled(choice, at), ageless

    def settled(self, choice: Choice, start: Estimate | None, terms: list[Term] | None = None) -> Estimate:
        """Fits, chooses these terms again at the fit, and drops a variation that does not earn its place."""
        at = self.fit(choice, start)
        again = self.chosen(at, choice, self.terms if terms is None else terms)
        if any(not np.array_equal(again[name].covariance, choice[name].covariance) for name in choice):
            at = max(at, self.fit(again, at), key=lambda each: each.evidence)
        doubtful = self.of_units(at.expected, at.variation) - self.of_units(at.expected, 0) < 20
        if at.variation and doubtful:
            alike = self.fit(at.choice, replace(at, variation=0.0), 0.0)
            alike = self.fit(
                self.chosen(alike, at.choice, self.terms if terms is None else terms), alike, 0.0
            )
            return max(alike, at, key=lambda each: each.evidence)
        return at
