"""A fit carried to every unit: what it expects by unit and by cell of age, beside what happened."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints, sums
from .pieces import Pieces
from .priors import CALENDAR
from .regression import Estimate
from .trials import Setting, Trial


@dataclass(frozen=True)
class Tally:
    """masses: by piece, the failures expected of an ordinary unit at the usual age.

    ratios: by unit, what its attributes multiply that by. by_age: the same for each cell of age.
    own: each unit's own factor, where it is not to follow from the gamma distribution.
    """

    pieces: Pieces
    masses: Floats
    ratios: Floats
    by_age: Floats
    variation: float
    shifts: tuple[Ints, Floats] | None = None
    own: Floats | None = None

    @cached_property
    def seen(self) -> Floats:
        """Each unit's failures."""
        return sums(self.pieces.unit, self.pieces.failures, len(self.ratios))

    @cached_property
    def aged(self) -> Floats:
        """By piece, the failures expected before the unit's own factor."""
        unit, cell = self.pieces.unit, self.pieces.cell
        by_age = self.by_age[cell]
        if self.shifts:
            by_age = by_age * np.exp(self.shifts[1])[self.shifts[0][unit], cell]
        return np.asarray(self.masses * self.ratios[unit] * by_age)

    @cached_property
    def expected(self) -> Floats:
        """The same by unit."""
        return sums(self.pieces.unit, self.aged, len(self.ratios))

    @cached_property
    def exposure(self) -> Floats:
        """By piece, the failures expected at the usual age, with the unit's own factor."""
        usual = (1 + self.variation * self.seen) / (1 + self.variation * self.expected)
        own = usual if self.own is None else self.own
        return np.asarray(self.masses * (self.ratios * own)[self.pieces.unit])

    def by_group(self, group: Ints, groups: int) -> tuple[Floats, Floats]:
        """The failures and the `exposure`, (groups, cells)."""
        cells = len(self.by_age)
        index = group[self.pieces.unit] * cells + self.pieces.cell
        failures, exposure = (
            sums(index, values, groups * cells).reshape(groups, cells)
            for values in (self.pieces.failures, self.exposure)
        )
        return failures * (exposure > 0), exposure


def all_pieces(trial: Trial, setting: Setting) -> Pieces:
    """Those of every unit. They are cut by date only where that can matter."""
    if len(trial.sampled) == len(setting.units):
        return trial.regression.pieces
    dated = trial.estimate.has(CALENDAR) or trial.estimate.variation or setting.offsets is not None
    dated = dated or bool(CALENDAR in trial.ageless and trial.ageless[CALENDAR].name)
    grid = trial.grid if dated else replace(trial.grid, days=np.empty(0))
    return setting.pieces(trial.spells, trial.repair_effect, grid)


def sampled_pieces(trial: Trial) -> Pieces:
    """Those of the regression's units, with the exposure of the units that each stands for."""
    pieces = trial.regression.pieces
    exposure = pieces.exposure * trial.regression.weights[pieces.unit]
    return replace(pieces, unit=trial.sampled[pieces.unit], exposure=exposure)


def tally_of(pieces: Pieces, trial: Trial, estimate: Estimate, setting: Setting) -> Tally:
    """Under these coefficients."""
    regression, theta = trial.regression, estimate.coefficients
    effects = setting.units.design.effects(theta[regression.level :])
    ratios = np.exp(sum(effects.values(), np.zeros(len(setting.units))))
    by_step = regression.rate * np.exp(theta[regression.level] + theta[regression.steps])
    masses = pieces.exposure * by_step[pieces.step]
    return Tally(pieces, masses, ratios, np.exp(theta[regression.ages]), estimate.variation)
