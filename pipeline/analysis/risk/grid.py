"""Spells cut into cells of age and of the calendar, in each of which the rate is taken as constant."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from .season import Season
from .spells import Spells
from .units import Units

MOST_CELLS = 28
# Shares of the exposure: finer at the ends, where early failures and late wear hold little of it.
_SHARES = np.array([0.002, 0.01, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99])
_PROBES = np.union1d(np.geomspace(1e-6, 1, 80), np.linspace(0, 1, 81))
UNKNOWN_CELLS = 4
_FAILURES_A_STEP, _SHORTEST_STEP, _EARLY = 8, 7.0, 0.02


@dataclass(frozen=True)
class Grid:
    """The edges of the cells: of virtual age, of time watched where that is unknown, and of dates."""

    ages: Floats
    watched: Floats
    days: Floats

    @property
    def known(self) -> int:
        """The number of cells of known age, which come first."""
        return len(self.ages) - 1

    @property
    def cells(self) -> int:
        """The number of cells of age, known or not."""
        return self.known + len(self.watched) - 1

    @property
    def steps(self) -> int:
        """The number of the calendar's steps."""
        return max(len(self.days) - 1, 1)

    def cell(self, ages: Floats, known: Flags) -> Ints:
        """The cell that each age closes."""
        own = (self.ages.searchsorted(ages) - 1).clip(0, max(self.known - 1, 0))
        other = (self.watched.searchsorted(ages) - 1).clip(0, max(len(self.watched) - 2, 0))
        return np.asarray(np.where(known, own, self.known + other))


@dataclass(frozen=True)
class Pieces:
    """Exposure and failures by unit, cell of age and step of the calendar.

    The exposure is already multiplied by the unit's size and by the season.
    """

    unit: Ints
    cell: Ints
    step: Ints
    exposure: Floats
    failures: Floats


def calendar_of(spells: Spells, units: Units) -> Floats:
    """Equal steps from the first date watched to the last; no edges without dates."""
    watched = int(np.count_nonzero(spells.stop > spells.start))
    if units.days is None or not watched:
        return np.empty(0)
    # A few units watched long before the rest would leave most steps nearly empty.
    rank = _EARLY * (watched - 1)
    earliest, end, most = np.empty(0), -np.inf, min(int(rank) + 2, watched)
    for run in spells.runs():
        first, last = (units.day(run.unit, age)[run.stop > run.start] for age in (run.start, run.stop))
        earliest, end = np.append(earliest, first), last.max(initial=end)
        earliest = np.partition(earliest, most - 1)[:most] if len(earliest) > most else earliest
    begin = float(np.interp(rank, np.arange(most), np.sort(earliest)))
    steps = int(min(max(spells.failures / _FAILURES_A_STEP, 4), MOST_CELLS, (end - begin) / _SHORTEST_STEP))
    return np.linspace(begin, end, steps + 1) if steps > 1 else np.empty(0)


def grid_of(spells: Spells, sample: Spells, repair_effect: float, days: Floats) -> Grid:
    """Cells that cover all the spells, and follow the exposure and the failures of a sample of them."""
    begin, known = sample.virtual_ages(repair_effect)
    end = begin + sample.stop - sample.start
    shown = begin[known], end[known], sample.count[known], end[known & sample.failed]
    oldest = longest = -np.inf
    for run in spells.runs():
        begin, known = run.virtual_ages(repair_effect)
        end = begin + run.stop - run.start
        oldest, longest = end[known].max(initial=oldest), end[~known].max(initial=longest)
    ages = _age_edges(*shown, oldest) if oldest > -np.inf else np.zeros(1)
    # With no known age beside it, the time watched is only the calendar.
    cells = 0 if longest == -np.inf else UNKNOWN_CELLS if len(ages) > 1 else 1
    return Grid(ages, np.linspace(0, max(longest, 0) or 1, cells + 1), days)


def _age_edges(begin: Floats, end: Floats, count: Floats, failures: Floats, oldest: float) -> Floats:
    if not (oldest > 0 and len(end)):
        return np.array([0.0, oldest or 1.0])
    probes = oldest * _PROBES

    def time_below(ages: Floats) -> Floats:
        cell = probes.searchsorted(ages).clip(0, len(probes) - 1)
        reached, sums = (
            np.bincount(cell, weights, len(probes)).cumsum() for weights in (count, count * ages)
        )
        return np.asarray(sums + (count.sum() - reached) * probes)

    exposure = np.maximum.accumulate(time_below(end) - time_below(begin))
    wanted = [np.interp(_SHARES * exposure[-1], exposure, probes), oldest * np.arange(1, 10) / 10]
    if len(failures) >= 32:
        wanted.append(probes[probes.searchsorted(np.quantile(failures, np.arange(1, 8) / 8))])
    edges = np.unique(np.concatenate([[0.0, oldest], *wanted]))
    while len(edges) > 2:
        # Narrowness is judged on a scale between age and its logarithm.
        widths = np.diff((edges / oldest) ** 0.4)
        if len(widths) <= MOST_CELLS and widths.min() > 0.008:
            break
        edges = np.delete(edges, min(max(widths.argmin(), 1), len(edges) - 2))
    return edges


def cut(spells: Spells, repair_effect: float, grid: Grid, units: Units, season: Season | None) -> Pieces:
    """The pieces of these spells."""
    begin, known = spells.virtual_ages(repair_effect)
    row, low, high = np.arange(len(spells)), spells.start, spells.stop
    step = np.zeros(len(spells), np.intp)
    if units.days is not None and units.first_day is not None and len(grid.days):
        origin, days = units.first_day[spells.unit], units.days[spells.unit]
        row, step, low, high = _split(origin + low * days, origin + high * days, grid.days)
        low, high = (low - origin[row]) / days[row], (high - origin[row]) / days[row]
    shift = (begin - spells.start)[row]
    # The cells of unknown age are laid after the others, on one axis.
    gap = 2 * grid.ages[-1] + grid.watched[-1]
    shift = shift + np.where(known[row], 0, gap)
    edges = np.concatenate([grid.ages, gap + grid.watched[1:]])
    edges[grid.known] = gap * (0.75 if grid.cells > grid.known else 1) if grid.known else 0
    part, cell, low, high = _split(low + shift, high + shift, edges)
    row, step = row[part], step[part]
    unit, exposure = spells.unit[row], np.maximum(high - low, 0) * spells.count[row]
    if season:
        shift = shift[part]
        exposure = exposure * season.mean(units.day(unit, low - shift), units.day(unit, high - shift))
    # Every spell has a piece, and its failure is in its last.
    failures = np.zeros(len(row))
    failures[np.bincount(row, minlength=len(spells)).cumsum() - 1] = spells.failed * spells.count
    return Pieces(unit, cell, step, exposure * units.size[unit], failures)


def _split(low: Floats, high: Floats, edges: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Each span cut at the inner edges: the pieces' spans, cells and ends. The outer cells have no limit."""
    inner = edges[1:-1]
    last = inner.searchsorted(high)
    first = np.minimum(inner.searchsorted(low, "right"), last)
    sizes = last - first + 1
    row = np.arange(len(low)).repeat(sizes)
    cell = np.arange(len(row)) + (first - sizes.cumsum() + sizes)[row]
    bounds = np.concatenate([[-np.inf], inner, [np.inf]])
    return row, cell, np.maximum(low[row], bounds[cell]), np.minimum(high[row], bounds[cell + 1])
