"""The pieces of a whole fleet, in a few bytes each, and the sums that are taken of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.spill import kept
from .grid import Grid, Pieces

# Pages go to disk together, in files of about so many pieces.
_PIECES_A_FILE = 4_000_000


@dataclass(frozen=True)
class _Page:
    """A compressed sparse matrix, with a row for each of `units` and a column for each cell and step."""

    units: Ints
    ends: np.ndarray
    places: np.ndarray
    amounts: Floats

    @classmethod
    def of(cls, unit: Ints, places: Ints, amounts: Floats) -> "_Page":
        opens = np.ones(len(unit), bool)
        opens[1:] = unit[1:] != unit[:-1]
        starts = np.flatnonzero(opens)
        return cls(
            unit[starts], np.append(starts, len(unit)).astype(np.int32), places.astype(np.int16), amounts
        )

    def of_pieces(self, by_row: np.ndarray) -> np.ndarray:
        return by_row.repeat(np.diff(self.ends))


@dataclass(frozen=True)
class Amounts:
    """Failures, or exposure, by unit, cell of age and step of the calendar.

    A `table` is (cells, steps) of ratios to multiply them by, and `weights` are such ratios by unit.
    shifts: each unit's group, and (groups, cells) of further ratios.
    """

    pages: list[_Page]
    units: int
    cells: int
    steps: int
    shifts: tuple[Ints, Floats] | None = None

    def _read(self) -> Iterator[_Page]:
        for page in self.pages:
            if self.shifts:
                group, ratios = self.shifts
                own = ratios[page.of_pieces(group[page.units]), page.places // self.steps]
                page = replace(page, amounts=page.amounts * own)
            yield page

    def _matrices(self) -> Iterator[tuple[Ints, sparse.csr_array]]:
        for page in self._read():
            shape = len(page.units), self.cells * self.steps
            yield page.units, sparse.csr_array((page.amounts, page.places, page.ends), shape)

    def by_unit(self, table: Floats | float = 1.0) -> Floats:
        """Each unit's total."""
        totals, ratios = np.zeros(self.units), np.broadcast_to(table, (self.cells, self.steps)).ravel()
        for units, matrix in self._matrices():
            np.add.at(totals, units, matrix @ ratios)
        return totals

    def by_step(self, wanted: Ints, table: Floats | float = 1.0) -> Floats:
        """(wanted units, steps)."""
        number, totals = np.full(self.units, -1), np.zeros((len(wanted), self.steps))
        number[wanted] = np.arange(len(wanted))
        ratios = np.broadcast_to(table, (self.cells, self.steps))[..., None] * np.eye(self.steps)
        for units, matrix in self._matrices():
            rows = np.flatnonzero(number[units] >= 0)
            np.add.at(totals, number[units[rows]], matrix[rows] @ ratios.reshape(-1, self.steps))
        return totals

    def by_cell(self, weights: Floats) -> Floats:
        """(cells, steps)."""
        totals = np.zeros(self.cells * self.steps)
        for units, matrix in self._matrices():
            totals += weights[units] @ matrix
        return totals.reshape(self.cells, self.steps)

    def by_group(self, group: Ints, groups: int, weights: Floats, by_step: Floats | float = 1.0) -> Floats:
        """(groups, cells), where each unit is in a `group`."""
        totals, ratios = np.zeros(groups * self.cells), np.tile(by_step * np.ones(self.steps), self.cells)
        for page in self._read():
            index = page.of_pieces(group[page.units] * self.cells) + page.places // self.steps
            np.add.at(
                totals, index, page.amounts * ratios.take(page.places) * page.of_pieces(weights[page.units])
            )
        return totals.reshape(groups, self.cells)


@dataclass(frozen=True)
class TrackRecord:
    """What happened to every unit, and for how long it could have.

    dated: some piece lies past the calendar's first step.
    """

    failures: Amounts
    exposure: Amounts
    dated: bool

    @classmethod
    def of(cls, runs: Iterable[Pieces], grid: Grid, units: int) -> "TrackRecord":
        """Of pieces that come a run at a time."""
        filed: list[tuple[_Page, _Page]] = []
        loose, dated = [], False
        for run in runs:
            places, failed = run.cell * grid.steps + run.step, np.flatnonzero(run.failures)
            failures = _Page.of(run.unit[failed], places[failed], run.failures[failed])
            loose.append((failures, _Page.of(run.unit, places, run.exposure)))
            dated = dated or bool(run.step.any())
            if sum(len(page.places) for _, page in loose) > _PIECES_A_FILE:
                filed, loose = filed + kept(loose), []
        pages = zip(*filed, *loose, strict=True)
        seen, watched = (Amounts(list(own), units, grid.cells, grid.steps) for own in pages)
        return cls(seen, watched, dated)
