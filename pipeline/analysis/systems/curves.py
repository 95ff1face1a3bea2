"""A fault tree over time: its events' chances, its R, F and f, and its mean time to failure."""

from collections import defaultdict
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...core.arrays import Floats
from ...core.distributions.models import LifeModel, life_model
from ...schemas.structure import System
from .bounded import BoundedDiagram
from .diagram import Diagram
from .quadrature import EARLIEST, LATEST, integrate

# Cumulative hazards that span a life, from its first failures to its last.
_LEVELS = np.array([1e-16, 1e-8, 1e-3, 0.1, 1, 5, 40])
_CHART_STEPS = 50
# A step that holds more than this share of the change in F is cut in ten, up to so many times.
_STEEP, _CHART_ZOOMS = 0.15, 5
# The step in ln t by which a tail is followed.
_RUNG = 16

_Solver = TypeVar("_Solver", Diagram, BoundedDiagram)


class EventLives:
    """The named events of a system; every method returns (events, times)."""

    def __init__(self, system: System, names: list[str]) -> None:
        events = [system.events[name] for name in names]
        self._fixed = np.array([event.probability or 0.0 for event in events])
        self.has_life = np.array([event.family is not None for event in events])
        rows = defaultdict(list)
        for row, event in enumerate(events):
            if event.family is not None:
                rows[event.family].append(row)
        self._models: list[tuple[list[int], LifeModel]] = []
        for family, own in rows.items():
            keys = events[own[0]].parameters
            values = {key: [[events[row].parameters[key]] for row in own] for key in keys}
            self._models.append((own, life_model(family, **values)))

    def chances(self, times: Floats) -> tuple[Floats, Floats]:
        """The chance of having failed, and of still working, each with all its digits."""
        failed = np.repeat(self._fixed[:, None], len(times), axis=1)
        working = 1 - failed
        for rows, model in self._models:
            total = np.where(np.isinf(times), model.final_cumulative_hazard(), model.cumulative_hazard(times))
            failed[rows], working[rows] = -np.expm1(-total), np.exp(-total)
        return failed, working

    @np.errstate(all="ignore")
    def density(self, times: Floats, *, per_log_time: bool = False) -> Floats:
        """f, or t × f, which stays finite where f does not."""
        density = np.zeros((len(self._fixed), len(times)))
        for rows, model in self._models:
            total = model.cumulative_hazard(times)
            log = model.log_hazard(times) - total + (np.log(times) if per_log_time else 0)
            density[rows] = np.where(np.isinf(total), 0, np.exp(log))
        return density

    @np.errstate(all="ignore")
    def landmarks(self) -> Floats:
        """Times that straddle every life, however narrow."""
        marks = [np.empty(0)]
        for _, model in self._models:
            ages = model.landmarks(_LEVELS)
            logs = np.log(np.clip(ages, EARLIEST, LATEST))
            # Rounded to a power of two below their own spacing, hundreds of lives share a few marks.
            step = 2 ** np.floor(np.log2(np.abs(np.gradient(logs, axis=1))) - 1)
            marks.append(np.exp(np.where(step > 0, np.round(logs / step) * step, logs)).ravel())
        found = np.unique(np.concatenate(marks))
        return found[(found > EARLIEST) & (found < LATEST)]


class Curves(NamedTuple):
    """A system's figures at some times."""

    reliability: Floats
    unreliability: Floats
    density: Floats


class TreeChances(Generic[_Solver]):
    """A tree whose events fail independently and stay failed."""

    def __init__(self, system: System, diagram: _Solver) -> None:
        self.diagram: _Solver = diagram
        self.lives = EventLives(system, list(diagram.events))

    def chances(self, times: Floats) -> tuple[Floats, Floats]:
        """F and R."""
        return self.diagram.probability(*self.lives.chances(times))

    def chart_times(self) -> Floats:
        """Round times that span the system's life, closer together where F is steep."""
        times = round_times(self.span())
        for _ in range(_CHART_ZOOMS):
            steps = np.abs(np.diff(self.chances(times)[0]))
            for steep in np.flatnonzero(steps > _STEEP * steps.sum())[::-1]:
                closer = np.linspace(times[steep], times[steep + 1], 11)
                times = np.union1d(times, [float(f"{time:.12g}") for time in closer])
        return times if np.isfinite(self.lives.density(times[:1])).all() else times[1:]

    def span(self) -> float:
        """About when 95% of the change in F is over."""
        marks = self.lives.landmarks()
        times = np.concatenate([[0], marks if len(marks) else [1], [np.inf]])
        unreliability = self.chances(times)[0]
        moved = np.abs(np.diff(unreliability)).cumsum()
        if moved[-1] == 0:
            return float(np.median(times[1:-1]))
        after = min(int(np.searchsorted(moved, 0.95 * moved[-1])) + 1, len(times) - 2)
        if after == 1 or not self.diagram.coherent:
            return float(times[after])
        closer = np.geomspace(times[after - 1], times[after], 33)
        reached = self.chances(closer)[0] - unreliability[0] >= 0.95 * moved[-1]
        return float(closer[reached.argmax() if reached.any() else -1])


class TimedTree(TreeChances[Diagram]):
    """The figures that take an exact diagram."""

    @np.errstate(invalid="ignore")
    def curves(self, times: Floats) -> Curves:
        """f = Σ Birnbaum importance × the event's density. It is NaN with not or xor gates."""
        failed, working = self.lives.chances(times)
        unreliability, reliability = self.diagram.probability(failed, working)
        density = np.full(len(times), np.nan)
        if self.diagram.coherent and self.lives.has_life.any():
            density = (self.diagram.birnbaum(failed, working) * self.lives.density(times)).sum(axis=0)
        return Curves(reliability, unreliability, density)

    def may_last(self) -> bool:
        """Whether it can still be up when every life has ended."""
        return bool(self.chances(np.array([np.inf]))[1][0] > 0)

    @np.errstate(all="ignore")
    def mean_life(self) -> float:
        """∫R. Infinite where it diverges, and NaN where floating point cannot settle it."""
        if self.may_last():
            return np.inf
        marks = self.lives.landmarks()
        ladder = np.exp(
            np.append(np.arange(np.log(marks.min(initial=1)), np.log(LATEST), _RUNG), np.log(LATEST))
        )
        survival = self.chances(ladder)[1]
        alive = int((survival > EARLIEST).sum())
        marks = np.concatenate([marks, ladder[: alive + 1]])

        def area(ends: Floats) -> Floats:
            found, converged = integrate(lambda times: (times * self.chances(times)[1])[None], ends, marks)
            return found[0] if converged else np.full(len(ends), np.nan)

        end = ladder[min(alive, len(ladder) - 1)]
        [mean] = area(np.array([end]))
        if mean < 1e12 * EARLIEST and self.chances(np.zeros(1))[1][0] > EARLIEST:
            return np.nan
        if alive < 3 or end * max(survival[-1], EARLIEST) < 1e-14 * mean:
            return float(mean)
        # R outlasts floating point. If it falls as a power of t, the rest has a closed form.
        ends, survival = ladder[alive - 3 : alive], survival[alive - 3 : alive]
        power = np.log(survival[:-1] / survival[1:]) / np.log(ends[1:] / ends[:-1])
        if power[1] <= 1 + 1e-12:
            return np.inf if abs(power[0] - power[1]) < 1e-6 * power[1] else np.nan
        means = area(ends[1:]) + (ends * survival)[1:] / (power - 1)
        return float(means[1]) if np.isclose(means[0], means[1], rtol=1e-10, atol=0) else np.nan


def headline(system: System, times: Floats, unreliability: Floats) -> int:
    """Which time the findings speak of: the file's last, or else the first by which a tenth has failed."""
    if any(system.times):
        return int(np.searchsorted(times, system.times[-1]))
    risen = np.abs(unreliability - unreliability[0] * (times[0] == 0))
    return int(np.argmax((risen >= 0.1 * risen.max()) & (times > 0)))


def round_times(span: float) -> Floats:
    """From 0 to `span` or just past it, in round steps."""
    exponent = int(np.floor(np.log10(span / _CHART_STEPS)))
    step = next(step for step in (1, 2, 5, 10) if 1.5 * _CHART_STEPS * step * 10.0**exponent >= span)
    steps = int(np.ceil(span / (step * 10.0**exponent)))
    # Read from text, 0.3 is the same number as the 0.3 in a user's file.
    return np.array([float(f"{step * index}e{exponent}") for index in range(steps + 1)])
