"""A fit carried to every unit: what it expects by unit and by cell of age, beside what happened."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from .grid import Grid
from .priors import CALENDAR
from .regression import Estimate
from .track_record import Amounts, TrackRecord
from .trials import Setting, Trial

# A long spell is cut into about so many pieces.
_PIECES_A_SPELL = 32


@dataclass(frozen=True)
class Tally:
    """by_step: the failures expected in a unit of exposure, of an ordinary unit at the usual age.

    ratios: by unit, what its attributes multiply that by. by_age: the same for each cell of age.
    own: each unit's own factor, where it is not to follow from the gamma distribution.
    """

    record: TrackRecord
    by_step: Floats
    ratios: Floats
    by_age: Floats
    variation: float
    shifts: tuple[Ints, Floats] | None = None
    own: Floats | None = None

    @cached_property
    def seen(self) -> Floats:
        """Each unit's failures."""
        return self.record.failures.by_unit()

    @cached_property
    def expected(self) -> Floats:
        """Each unit's expected failures, before its own factor."""
        return self.ratios * self._shifted.by_unit(self._table)

    def lately(self, weights: Floats) -> tuple[Floats, Floats]:
        """`seen` and `expected`, with these weights on the calendar's steps."""
        return self.record.failures.by_unit(weights), self.ratios * self._shifted.by_unit(
            self._table * weights
        )

    def histories(self, units: Ints) -> tuple[Floats, Floats]:
        """`seen` and `expected` of these units, (units, steps)."""
        due = self.ratios[units, None] * self._shifted.by_step(units, self._table)
        return self.record.failures.by_step(units), due

    @cached_property
    def exposure(self) -> Floats:
        """(cells, steps): the failures expected at the usual age, with the units' own factors."""
        return self.record.exposure.by_cell(self._weights) * self.by_step

    def by_group(self, group: Ints, groups: int) -> tuple[Floats, Floats]:
        """The failures and the `exposure`, (groups, cells)."""
        failures = self.record.failures.by_group(group, groups, np.ones(len(group)))
        exposure = self.record.exposure.by_group(group, groups, self._weights, self.by_step)
        return failures * (exposure > 0), exposure

    @property
    def _table(self) -> Floats:
        return self.by_age[:, None] * self.by_step

    @property
    def _shifted(self) -> Amounts:
        return replace(self.record.exposure, shifts=self.shifts and (self.shifts[0], np.exp(self.shifts[1])))

    @property
    def _weights(self) -> Floats:
        if self.own is not None:
            return self.ratios * self.own
        if not self.variation:
            return self.ratios
        return self.ratios * ((1 + self.variation * self.seen) / (1 + self.variation * self.expected))


def whole_record(trial: Trial, setting: Setting) -> TrackRecord:
    """That of every unit. It is cut by date only where that can matter."""
    if len(trial.sampled) == len(setting.units):
        return TrackRecord.of([trial.regression.pieces], trial.grid, len(setting.units))
    dated = trial.estimate.has(CALENDAR) or trial.estimate.variation or setting.offsets is not None
    dated = dated or bool(CALENDAR in trial.ageless and trial.ageless[CALENDAR].name)
    return cut_afresh(trial, setting, trial.grid if dated else replace(trial.grid, days=np.empty(0)))


def cut_afresh(trial: Trial, setting: Setting, grid: Grid) -> TrackRecord:
    """The record of every unit, on the trial's grid or on that grid without its dates."""
    runs = (setting.pieces(run, trial.repair_effect, grid) for run in trial.spells.runs(_PIECES_A_SPELL))
    return TrackRecord.of(runs, trial.grid, len(setting.units))


def sampled_record(trial: Trial, setting: Setting) -> TrackRecord:
    """That of the regression's units, with the exposure of the units that each stands for."""
    pieces = trial.regression.pieces
    exposure = pieces.exposure * trial.regression.weights[pieces.unit]
    own = replace(pieces, unit=trial.sampled[pieces.unit], exposure=exposure)
    return TrackRecord.of([own], trial.grid, len(setting.units))


def tally_of(record: TrackRecord, trial: Trial, estimate: Estimate, setting: Setting) -> Tally:
    """Under these coefficients."""
    regression, theta = trial.regression, estimate.coefficients
    effects = setting.units.design.effects(theta[regression.level :])
    ratios = np.exp(sum(effects.values(), np.zeros(len(setting.units))))
    by_step = regression.rate * np.exp(theta[regression.level] + theta[regression.steps])
    return Tally(record, by_step, ratios, np.exp(theta[regression.ages]), estimate.variation)
