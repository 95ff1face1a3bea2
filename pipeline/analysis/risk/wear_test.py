"""What the test for wear-out is given where other terms matter: exposure that is weighted by them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from ...core.arrays import Floats
from ...schemas.table import ALL
from ..onset import rise
from ..onset.history import History
from . import gaussian
from .priors import AGE, CALENDAR, UNKNOWN, Prior
from .regression import Estimate, Regression
from .tallies import Tally, tally_of
from .track_record import TrackRecord
from .trials import Setting, Trial

# A term that is shrunk leaves some of its effect to age, so the test shrinks less than the forecast.
_LOOSER = 4.0
# Age and date cannot be told apart where the calendar takes all but one part in so many of the evidence.
_TANGLED = 3.0
_MIXING_STEPS = 60


class Counted(NamedTuple):
    """Failures and time at risk in fine cells of age, between `edges` that run from 0 to the oldest age."""

    edges: Floats
    failures: Floats
    exposure: Floats


@dataclass(frozen=True)
class Adjusted:
    """One segment's counts by age, with the other terms held still.

    dispersion: so many failures count as one, for their clustering and for what the other terms take.
    searched: the p-value is multiplied by this, where the scale of age was chosen among several.
    """

    counted: Counted
    dispersion: float
    searched: float

    @property
    def history(self) -> History:
        """With ages as shares of the oldest."""
        edges, failures, exposure = self.counted
        time, seen = (np.append(0, np.cumsum(values)) for values in (exposure, failures))
        return History(edges / edges[-1], time, seen, np.empty(0), True, 0.0)

    @property
    def p_value(self) -> float:
        """Of the test against a hazard that never increases; NaN with too little to test."""
        if self.counted.failures.sum() < 3 or np.count_nonzero(self.counted.exposure) < 2:
            return np.nan
        past = self.history
        counts = rise.cell_counts(past)
        # Where the oldest age is a failure's, that failure is last by construction and is no evidence.
        counts[-1] = max(counts[-1] - 1, 0)
        return min(self.searched * rise.p_value(counts, self.dispersion, past), 1.0)


@dataclass(frozen=True)
class WearEvidence:
    """tangled: the rate rises, and the record cannot say whether with age or with the date.

    dated: the calendar is among the terms. plain: they add nothing to the pooled lives but this test.
    """

    by_segment: dict[str, Adjusted]
    repair_effect: float
    tangled: bool
    dated: bool
    plain: bool = False


def needs_adjusting(trial: Trial) -> bool:
    """Whether any term but age has a place, or would have if age did not matter."""
    choices = (trial.estimate.choice, trial.ageless)
    named = any(prior.name for each in choices for name, prior in each.items() if name not in (AGE, UNKNOWN))
    return named or trial.estimate.variation > 0


def wear_evidence(
    trial: Trial, record: TrackRecord, setting: Setting, searched: float, alpha: float
) -> WearEvidence:
    """The age term is left free, so that the other terms take only what age cannot explain."""
    regression, units, known = trial.regression, setting.units, trial.grid.known
    choice = {}
    for term in regression.terms:
        either = _LOOSER * (trial.estimate.choice[term.name].covariance + trial.ageless[term.name].covariance)
        free = term.name in (AGE, UNKNOWN) or (term.name == CALENDAR and either.any())
        choice[term.name] = Prior(
            "loose" if free or either.any() else "", either + free * term.loose.covariance, 0
        )
    at = regression.fit(choice, trial.estimate, None if trial.estimate.variation else 0.0)
    tally = fitted = tally_of(record, trial, at, setting)
    if at.variation:
        tally = replace(tally, own=_own_factors(tally, known))
    failures, exposure = (table[:, :known] for table in tally.by_group(units.segment, len(units.segments)))
    if not failures.any():
        return WearEvidence({}, trial.repair_effect, False, False)
    taken, clustering = _taken(regression, at), _clustering(fitted)
    tables = dict(zip(units.segments, zip(failures, exposure, strict=True), strict=True))
    tables[ALL] = failures.sum(axis=0), exposure.sum(axis=0)
    by_segment = {}
    for segment, (seen, due) in tables.items():
        last = int(np.flatnonzero(due > 0).max(initial=0)) + 1
        # The other terms were fitted to a sample, whose errors a larger count does not average away.
        weight = max(1, seen.sum() / failures.sum() / trial.share)
        counted = Counted(trial.grid.ages[: last + 1], seen[:last], due[:last])
        by_segment[segment] = Adjusted(counted, clustering * (1 + (taken - 1) * weight), searched)

    tangled = False
    if at.has(CALENDAR) and not by_segment[ALL].p_value <= alpha:
        timeless = regression.fit(
            choice | {CALENDAR: Prior("", 0 * choice[CALENDAR].covariance, 0)}, at, at.variation
        )
        due = tally_of(record, trial, timeless, setting).by_group(0 * units.segment, 1)[1][0, :known]
        whole = by_segment[ALL]
        alone = _taken(regression, timeless)
        undated = replace(whole, counted=whole.counted._replace(exposure=due[: len(whole.counted.exposure)]))
        tangled = (
            taken > _TANGLED * alone and replace(undated, dispersion=alone * clustering).p_value <= alpha
        )
    return WearEvidence(by_segment, trial.repair_effect, tangled, at.has(CALENDAR))


def _own_factors(tally: Tally, known: int) -> Floats:
    """Each unit's factor if nothing wore, with no form assumed for how units vary.

    A gamma distribution takes quiet units for quieter than they may be, so their failures look like wear.
    """
    exposure = tally.exposure.sum(axis=1)[:known] + 1e-300
    falling = optimize.isotonic_regression(tally.by_age[:known], weights=exposure, increasing=False).x
    expected = replace(tally, by_age=np.append(falling, tally.by_age[known:])).expected
    # Units with the same count and nearly the same expectation are worked as one.
    kind, kinds = pd.factorize(tally.seen + 1j * np.round(20 * np.log(expected + 1e-12)))
    seen, due, count = kinds.real, np.exp(kinds.imag / 20), np.bincount(kind)
    logs = np.linspace(-5, 4.5, 39)
    support = seen[:, None] * logs - due[:, None] * np.exp(logs)
    support = np.exp(support - support.max(axis=1, keepdims=True))
    shares = np.exp(-(logs**2) / (2 * np.log1p(tally.variation) + 0.1))
    for _ in range(_MIXING_STEPS):
        shares *= (count / (support @ shares + 1e-300)) @ support / count.sum()
    return np.asarray((support @ (shares * np.exp(logs)) / (support @ shares + 1e-300))[kind])


def _taken(regression: Regression, at: Estimate) -> float:
    """How many times the other terms widen the variance of a rise: a steady one, or a late one."""
    ages = slice(0, regression.grid.known)
    information, _ = gaussian.left_to(ages, regression.prior(at.choice), at.information, at.score)
    due = at.information[regression.level, ages] if not at.variation else regression.failures[ages]
    if not due.sum() > 0:
        return 1.0
    passed = (due.cumsum() - due / 2) / due.sum()
    widened = [1.0]
    for contrast in (passed, np.maximum(passed - 0.6, 0)):
        contrast = contrast - due @ contrast / due.sum()
        widened.append(due @ contrast**2 / max(contrast @ information @ contrast, 1e-9))
    return float(min(max(widened), 1e3))


def _clustering(tally: Tally) -> float:
    """Pearson's ratio over cells of age and date, less what chance gives; at least 1."""
    if not tally.record.dated:
        return 1.0
    seen = tally.record.failures.by_cell(np.ones(len(tally.ratios)))
    due = tally.exposure * tally.by_age[:, None]
    seen, due = seen[due > 2], due[due > 2]
    if len(due) < 10:
        return 1.0
    return float(max(((seen - due) ** 2 / due).mean() - 2 * np.sqrt(2 / len(due)), 1))
