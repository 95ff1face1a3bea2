"""The fitted model of one mode: λ = rate of the unit × age term × calendar × season."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Floats, Ints
from ...core.spill import stacked
from .age_terms import DRAWS, AgeTerm, normal_draws
from .priors import STEPS_AHEAD
from .season import Season
from .spells import Spells
from .wear_test import WearEvidence


@dataclass(frozen=True)
class Parts:
    """Parts in service: `count` alike on each `unit`.

    age: the virtual age when last watched; where not `known`, the time for which it was watched.
    served: the age since it was last made new. unwatched: the age gained since it was last watched.
    life: its row among the lives, or -1. read: its place in the model's `from_readings`, or -1.
    """

    unit: Ints
    count: Floats
    age: Floats
    known: Flags
    served: Floats
    unwatched: Floats
    life: Ints
    read: Ints

    def __len__(self) -> int:
        return len(self.unit)

    def take(self, rows: Ints | Flags | slice) -> "Parts":
        """Only these."""
        return Parts(*(getattr(self, each.name)[rows] for each in fields(self)))

    def joined(self, others: "Parts") -> "Parts":
        """These, and then the others."""
        return Parts(
            *(np.append(getattr(self, each.name), getattr(others, each.name)) for each in fields(self))
        )

    @classmethod
    def new(cls, unit: Ints, count: Floats) -> "Parts":
        """Just fitted to these units."""
        zeros, none = np.zeros(len(unit)), np.full(len(unit), -1)
        return cls(unit, count, zeros, zeros == 0, zeros, zeros, none, none)

    @classmethod
    def of(cls, spells: Spells, repair_effect: float) -> "Parts":
        """The spells that are still running."""
        return stacked(cls._of(run, repair_effect) for run in spells.runs())

    @classmethod
    def _of(cls, run: Spells, repair_effect: float) -> "Parts":
        rows = np.flatnonzero(~np.isnan(run.now))
        begin, known = run.virtual_ages(repair_effect)
        own, begin, known = run.take(rows), begin[rows], known[rows]
        age = begin + own.stop - own.start
        served = np.where(known & (repair_effect > 0), own.stop - own.renewed, age)
        return cls(own.unit, own.count, age, known, served, own.now - own.stop, own.life, 0 * rows - 1)


@dataclass(frozen=True)
class Future:
    """What the calendar and the season will multiply the rate by.

    logs: ln(ratio) in equal steps of the horizon. root: of their covariance, which holds all the doubt
        that the age terms do not. days: the horizon's first and last. usual: the record's mean ln(ratio).
    """

    logs: Floats = field(default_factory=lambda: np.zeros(STEPS_AHEAD))
    root: Floats = field(default_factory=lambda: np.zeros((STEPS_AHEAD, STEPS_AHEAD)))
    season: Season | None = None
    days: tuple[float, float] = (0.0, 0.0)
    usual: float = 0.0

    def ratios(self, periods: int) -> Floats:
        """In each of so many equal periods."""
        ratios = _spread(periods) @ np.exp(self.logs)
        edges = np.linspace(*self.days, periods + 1)
        return np.asarray(ratios * self.season.mean(edges[:-1], edges[1:]) if self.season else ratios)

    @cached_property
    def mean_ratio(self) -> float:
        """Over the horizon as a whole."""
        return float(self.ratios(12).mean())

    def doubts(self, periods: int) -> Floats:
        """(draws, periods) of further ratios. Every mode takes the same draws, as they share a calendar."""
        if not self.root.any():
            return np.ones((DRAWS, periods))
        draws = np.exp(normal_draws()[:, -STEPS_AHEAD:] @ self.root.T) @ _spread(periods).T
        return np.asarray(draws / np.minimum(draws.mean(axis=0), np.exp(0.125)))


def _spread(periods: int) -> Floats:
    """(periods, steps): the share of each period that lies in each step."""
    edges = np.linspace(0, STEPS_AHEAD, periods + 1)[:, None] - np.arange(STEPS_AHEAD)
    return np.asarray(np.diff(edges.clip(0, 1), axis=0) * periods / STEPS_AHEAD)


@dataclass(frozen=True)
class Drivers:
    """What the fit found, for the tables and the reasons.

    terms: the names of those that have a place, but for age. effects: by factor, ln(ratio) of each unit.
    repair, variation: each estimate with its bounds. seen, expected: each unit's own record.
    factors, calendar: rows of `risk_factors` and `calendar_rate`.
    """

    terms: tuple[str, ...] = ()
    repair: tuple[float, ...] = (np.nan,) * 3
    variation: tuple[float, ...] = (np.nan,) * 3
    effects: dict[str, Floats] = field(default_factory=dict)
    seen: Floats | None = None
    expected: Floats | None = None
    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    calendar: pd.DataFrame = field(default_factory=pd.DataFrame)
    forgets: bool = False
    borrowed: bool = False


@dataclass(frozen=True)
class ModeModel:
    """`curve`, `rate` and `certainty` run over the units, and `failures` and `doubt` over the segments.

    curve: a position in `curves`, whose first is the whole fleet's.
    unknown: the hazard of a part of unknown age, by time watched; None to work it out from the curve.
    rate: the unit's size, attributes and own factor together.
    certainty: the shape of that factor's gamma distribution; infinite where units are alike.
    wait: the age that passes, on average, between a failure and its being found.
    doubt: the standard error of each segment's ln(rate) against the fleet's, where it borrows the curve.
    pooled: no term but age and the segment has a place, so the curves are families of the pooled lives.
    from_readings: the hazards, from now on, of parts whose wear has been read. They stand in place of the
        unit's rate and the age term until the part's next failure.
    wear: None where the pooled lives are all that the test for wear-out needs.
    """

    curves: list[AgeTerm]
    curve: Ints
    unknown: AgeTerm | None
    rate: Floats
    certainty: Floats
    repair_effect: float
    wait: float
    parts: Parts
    failures: Floats
    doubt: Floats
    future: Future = field(default_factory=Future)
    wear: WearEvidence | None = None
    drivers: Drivers = field(default_factory=Drivers)
    pooled: bool = False
    from_readings: tuple[AgeTerm, ...] = ()

    def first_curve(self, curve: int, known: bool) -> AgeTerm:
        """The age term of a part now in service."""
        return self.curves[curve] if known else self.unknown or self.curves[curve].of_unknown_age()

    @property
    def ahead(self) -> Floats:
        """Each unit's rate over the horizon as a whole."""
        return self.rate * self.future.mean_ratio

    def for_counting(self, parts: Parts) -> "ModeModel":
        """All that a piece of work needs to look ahead of these parts."""
        return replace(self, parts=parts, wear=None, drivers=Drivers())
