"""The regression at each repair effect that is worth trying, on all the units or a sample of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...core.arrays import Floats, Ints
from ...core.ordering import equal_runs
from .grid import Grid, Pieces, cut, grid_of
from .priors import AGE, CALENDAR, UNKNOWN, terms_of
from .regression import Choice, Estimate, Regression
from .season import Season
from .spells import Spells
from .units import Units

_REPAIR_EFFECTS = (0.0, 0.04, 0.1, 0.17, 0.27, 0.4, 0.55, 0.75, 1.0)
# The evidence that any other repair effect must bring over the usual one.
_COST = 2.5
_FEWEST_FAILURES = 15


@dataclass(frozen=True)
class Setting:
    """What all the trials of one mode share.

    units: their `size` includes any ratios that are borrowed. days: the calendar's edges.
    offsets: a borrowed ln(rate) in each of its steps. Then only age and the calendar are fitted.
    repeats: a unit can fail more than once, so it may have a factor of its own.
    tests_wear: false where only the forecast is wanted.
    most_units: a larger fleet is sampled for the regression.
    """

    units: Units
    days: Floats
    days_ahead: float
    season: Season | None
    repeats: bool
    most_units: int
    tests_wear: bool = True
    offsets: Floats | None = None

    def pieces(self, spells: Spells, repair_effect: float, grid: Grid) -> Pieces:
        """With what is borrowed in their exposure."""
        pieces = cut(spells, repair_effect, grid, self.units, self.season)
        if self.offsets is None or not len(grid.days):
            return pieces
        return replace(pieces, exposure=pieces.exposure * np.exp(self.offsets)[pieces.step])


@dataclass(frozen=True)
class Trial:
    """One fit. `sampled` are its units, which hold this `share` of the failures.

    ageless: the terms that would be chosen if age did not matter.
    """

    spells: Spells
    repair_effect: float
    regression: Regression
    estimate: Estimate
    ageless: Choice
    sampled: Ints
    share: float

    @property
    def grid(self) -> Grid:
        """Its cells."""
        return self.regression.grid


def _sample(spells: Spells, setting: Setting) -> tuple[Ints, Floats, float]:
    """Evenly through the units that failed, and through the others in proportion to their exposure."""
    units, most = setting.units, setting.most_units
    seen = spells.by_unit(lambda run: run.failed, len(units))
    exposure = spells.by_unit(lambda run: run.stop - run.start, len(units)) * units.size
    watched = (seen > 0) | (exposure > 0)
    if watched.sum() <= most:
        return np.flatnonzero(watched), np.ones(watched.sum()), 1.0
    share = min(1.0, 0.6 * most / np.count_nonzero(seen))
    chance = np.where(seen > 0, 0, exposure + exposure.mean() * watched)
    chance = (chance * (most - share * np.count_nonzero(seen)) / (chance.sum() or 1)).clip(0, share)
    chance[seen > 0] = share
    # In this order the sample has the fleet's mix of segments, failures and exposure.
    order = equal_runs(units.segment, seen, exposure)[0]
    taken = np.sort(order[np.diff(np.floor(chance[order].cumsum() + 0.5), prepend=0) > 0])
    return taken, share / chance[taken], share


def trial_of(
    spells: Spells,
    repair_effect: float,
    setting: Setting,
    like: Trial | None = None,
    shifts: Floats | None = None,
) -> Trial:
    """Every term is chosen afresh, or only the age term where the others are to be `like` a trial's.

    shifts: (units, cells) of ln(rate) that groups with a shape of their own add, on the grid of `like`.
    """
    sampled, weights, share = (
        (like.sampled, like.regression.weights, like.share) if like else _sample(spells, setting)
    )
    number = np.full(len(setting.units), -1)
    number[sampled] = np.arange(len(sampled))
    own = spells.take(np.flatnonzero((number >= 0)[spells.unit]))
    grid = like.grid if like and shifts is not None else grid_of(spells, own, repair_effect, setting.days)
    pieces = setting.pieces(own, repair_effect, grid)
    pieces = replace(pieces, unit=number[pieces.unit])
    if shifts is not None:
        pieces = replace(pieces, exposure=pieces.exposure * np.exp(shifts)[pieces.unit, pieces.cell])
    terms = terms_of(grid, setting.units.design, setting.days_ahead)
    if setting.offsets is not None:
        terms = [term for term in terms if term.name in (AGE, UNKNOWN, CALENDAR)]
    rows = like.regression.rows if like else setting.units.design.matrix(sampled)
    regression = Regression(pieces, grid, rows, weights, terms, setting.repeats)
    if like is None or shifts is not None:
        return Trial(spells, repair_effect, regression, *regression.best(), sampled, share)
    by_age = [term for term in terms if term.name in (AGE, UNKNOWN)]
    choice = {term.name: term.loose if term in by_age else like.estimate.choice[term.name] for term in terms}
    estimate = regression.settled(choice, None, by_age)
    ageless = {term.name: term.absent if term in by_age else like.ageless[term.name] for term in terms}
    return Trial(spells, repair_effect, regression, estimate, ageless, sampled, share)


def best_repair(usual: Trial, spells: Spells, setting: Setting, alpha: float) -> tuple[Trial, Floats]:
    """The trial with the most evidence, and the bounds of its repair effect; NaN where age tells nothing."""
    unknown = np.full(2, np.nan)
    again = spells.failed & spells.repair_known & (spells.repaired > 0)
    if spells.failures < _FEWEST_FAILURES or not again.any():
        return usual, unknown
    home = _REPAIR_EFFECTS.index(usual.repair_effect)
    away = len(_REPAIR_EFFECTS) - 1 - home
    if 2 * np.count_nonzero(spells.failed & np.isnan(spells.renewed)) > np.count_nonzero(spells.failed):
        other = usual if home == 0 else trial_of(spells, 0.0, setting)
        return other if other.estimate.evidence > usual.estimate.evidence + _COST else usual, unknown
    hidden = usual.estimate.has(CALENDAR) or usual.estimate.variation > 0
    tried = {home: usual}
    # From a part that plainly ages between repairs, the climb below finds any other effect.
    if home or hidden or usual.share == 1 or not usual.estimate.has(AGE):
        tried[away] = trial_of(spells, _REPAIR_EFFECTS[away], setting, None if hidden else usual)
    if usual.spells is not spells and (spells.renewed > 0).any():
        tried[home] = trial_of(spells, usual.repair_effect, setting, usual)
    if not any(each.estimate.has(AGE) for each in (usual, *tried.values())):
        return usual, unknown

    drop, rung = special.ndtri(alpha / 2) ** 2 / 2, max(tried, key=lambda each: tried[each].estimate.evidence)
    for way in (1, -1):
        step = rung
        while 0 <= (step := step + way) < len(_REPAIR_EFFECTS):
            if step not in tried:
                tried[step] = trial_of(spells, _REPAIR_EFFECTS[step], setting, tried[rung])
            rung = max(rung, step, key=lambda each: tried[each].estimate.evidence)
            if tried[step].estimate.evidence < tried[rung].estimate.evidence - drop:
                break
    best = tried[rung]
    if rung not in (home, away):
        best = max(
            best, trial_of(spells, best.repair_effect, setting), key=lambda each: each.estimate.evidence
        )
    if best.estimate.evidence < usual.estimate.evidence + _COST or not best.estimate.has(AGE):
        best = usual
    rungs = sorted(tried)
    fine = np.linspace(_REPAIR_EFFECTS[rungs[0]], _REPAIR_EFFECTS[rungs[-1]], 201)
    # The root of the fall in evidence is nearly straight on either side of the peak.
    fall = np.sqrt([tried[rung].estimate.evidence - tried[each].estimate.evidence for each in rungs])
    inside = fine[np.interp(fine, np.take(_REPAIR_EFFECTS, rungs), fall) <= np.sqrt(drop)]
    inside = np.append(inside, best.repair_effect)
    return best, np.array([inside.min(), inside.max()]) if best.estimate.has(AGE) else unknown
