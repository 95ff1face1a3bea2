"""What happens to the parts on one age term: the counting on which every look ahead rests."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.ordering import stable_order
from . import renewal
from .age_terms import DRAWS, AgeTerm
from .curves import EXPONENTIAL
from .groups import Groups, grouped
from .mode_model import ModeModel, Parts

# The plausible models only scale the best one's answer, so they are worked on a coarser grid.
_STEPS, _COARSE_STEPS = 36, 6
_STEPS_A_LIFE, _COARSE_STEPS_A_LIFE = 16, 2
# No horizon is resolved into more characteristic lives than this.
MOST_LIVES = 512
_MOST_CELLS, _MOST_AGEING_STEPS = 2_000_000, 96
# An imperfect repair leaves a part older the later it comes. In rough work it comes at this share of a span.
_REPAIRED_AT = 0.4
_UNSEEN_AGES = 6
# Under one part in a hundred outlives this cumulative hazard.
_OUTLIVED = 5.0


@dataclass(frozen=True)
class OnCourse:
    """Some parts on one course, worked in groups. A part whose age is in doubt is several `members`.

    owner, chance: the part that each member is, and how likely. group: the group that it was worked in.
    failures, mean, square: by group, as `renewal.counts` gives them. probability, expected: by member.
    """

    course: "Course"
    members: Parts
    owner: Ints
    chance: Floats
    each: Groups
    group: Ints
    groups: Groups
    failures: Floats
    mean: Floats
    square: Floats
    probability: Floats
    expected: Floats
    name: str

    @property
    def scale(self) -> Floats:
        """Each member's count over its group's."""
        return np.asarray(np.nan_to_num(self.expected / self.mean[self.group, 1, -1], posinf=0))

    def doubts(self) -> Floats:
        """As `Course.doubts`. One curve's draws are in the same order whichever parts are on it."""
        return self.course.doubts(self.each, self.mean.shape[-1])[shuffled(self.name)]


def by_course(
    model: ModeModel,
    parts: Parts,
    spans: Floats | float,
    renewals: bool,
    periods: int,
    apart: Ints | None = None,
) -> Iterator[OnCourse]:
    """Course by course. With no `periods` only totals are wanted. Units that differ in `apart` stay apart."""
    owner, chance, newer = _with_unseen_renewals(model, parts, renewals)
    age = np.append((parts.age + parts.unwatched) * (parts.read < 0), newer)
    served = age if len(newer) else parts.served + parts.unwatched
    span, mark = np.broadcast_to(spans, len(parts)), f"{model.failures.sum()} {_mark(model.curves[0])}"
    key = (((parts.read + 1) * len(model.curves) + model.curve[parts.unit]) * 2 + parts.known)[owner]
    order = stable_order(key)
    for own in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(owner) else ():
        whose, likely = owner[own], chance[own]
        members = replace(
            parts.take(whose), count=parts.count[whose] * likely, age=age[own], served=served[own]
        )
        curve, read = int(model.curve[members.unit[0]]), int(members.read[0])
        present = model.from_readings[read] if read >= 0 else model.first_curve(curve, bool(members.known[0]))
        course = Course(model, present, model.curves[curve], renewals, read >= 0)
        each = Groups.of(model, members, span[whose])
        kinds = 0 * members.unit if apart is None else apart[members.unit]
        group, groups = grouped(each, kinds, not course.is_poisson or periods > 0)
        counts = course.counts(groups, max(periods, 1))
        by_member = course.of_each(each, groups, group, counts[1][:, 1, -1])
        name = f"{key[own[0]]} {mark}"
        yield OnCourse(course, members, whose, likely, each, group, groups, *counts, *by_member, name)


def lives_in(term: AgeTerm, span: float, rate: float = 1.0) -> int:
    """How many characteristic lives (H = 1) fit in the span, up to a power of two; 0 for less than one."""
    lives = 2 ** np.arange(MOST_LIVES.bit_length())
    return int(2 * lives[~(rate * term.cumulative_hazard(span / lives) < 1)].max(initial=0))


def _mark(term: AgeTerm) -> str:
    """Tells one curve from another, in any unit of time."""
    return f"{term.cumulative_hazard(np.array([term.oldest]))[0]:.3g}"


def shuffled(name: int | str) -> Ints:
    """An order of the draws for each thing whose errors are its own, or they would move together."""
    seed = zlib.crc32(name.encode()) if isinstance(name, str) else name
    return np.random.default_rng(seed).permutation(DRAWS)


def _with_unseen_renewals(model: ModeModel, parts: Parts, renewals: bool) -> tuple[Ints, Floats, Floats]:
    """A part that has not been watched of late may be the same one, or may have failed and be newer.

    Returns each member's part and chance, and the ages of the newer members, which come last.
    """
    owner, chance = np.arange(len(parts)), np.ones(len(parts))
    unseen = np.flatnonzero(
        (parts.unwatched > 0) & parts.known & (parts.read < 0) & (renewals and model.repair_effect == 0)
    )
    if not len(unseen):
        return owner, chance, np.zeros(0)
    ages, newer = np.empty((2, len(unseen), _UNSEEN_AGES))
    curve = model.curve[parts.unit[unseen]]
    for i in np.unique(curve):
        own, rows = curve == i, parts.take(unseen[curve == i])
        chance[unseen[own]], ages[own], newer[own] = _ages_now(model.curves[i], rows, model.rate[rows.unit])
    return np.append(owner, unseen.repeat(_UNSEEN_AGES)), np.append(chance, newer), ages.ravel()


def _ages_now(term: AgeTerm, parts: Parts, rate: Floats) -> tuple[Floats, Floats, Floats]:
    """The chance that each part has lasted; and the ages that its successor may have, with their chances."""
    unwatched, rate = parts.unwatched[:, None], rate[:, None]
    gained = unwatched * np.linspace(0, 1, _UNSEEN_AGES + 1)
    first = renewal.first_failures(rate * term.cumulative_hazard(parts.age[:, None] + gained))
    fitted = renewal.renewed(first, renewal.next_failures(rate * term.cumulative_hazard(gained)))
    ladder = unwatched.max() * np.geomspace(1e-6, 1, 200)
    oldest = np.interp(_OUTLIVED / rate, np.fmin(term.cumulative_hazard(ladder), 1e300), ladder)
    roots = (np.arange(_UNSEEN_AGES) + 0.5) / _UNSEEN_AGES
    ages = np.minimum(unwatched, oldest) * roots**2
    step = (_UNSEEN_AGES * (1 - ages / unwatched)).astype(int).clip(0, _UNSEEN_AGES - 1)
    lasting = np.exp(-np.fmin(rate * term.cumulative_hazard(ages), 100))
    weights = (np.take_along_axis(fitted, step, axis=1) + 1e-100) * lasting * roots
    renewed = first.sum(axis=1).clip(0, 1)
    return 1 - renewed, ages, renewed[:, None] * weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Course:
    """What happens to parts that are on one age term now, and on another after a repair."""

    model: ModeModel
    present: AgeTerm
    following: AgeTerm
    renewals: bool
    read: bool = False

    def _present(self, groups: Groups, ages: Floats, factors: Floats | float = 1.0) -> Floats:
        """A hazard that was read from the part itself owes nothing to its unit's rate."""
        scale = np.ones_like(factors) if self.read else factors * groups.rate[:, None]
        return np.asarray(scale * self.present.cumulative_hazard(ages))

    @property
    def is_poisson(self) -> bool:
        """Whether a failure changes nothing."""
        if self.read:
            return False
        same = self.present is self.following and self.present.name == EXPONENTIAL
        return self.renewals and not self.model.wait and (self.model.repair_effect == 1 or same)

    def _steps(self, groups: Groups, periods: int, least: int, each_life: int) -> Floats:
        """The shares of the span at the steps' ends."""
        lives = 0 if self.is_poisson else lives_in(self.following, groups.span.max(), 2 * groups.rate.max())
        wanted = max(least, min(each_life * min(lives, MOST_LIVES), _MOST_CELLS // (3 * len(groups.age))))
        each = 1 if self.is_poisson else -(-wanted // periods)
        return np.linspace(0, 1, periods * each + 1)

    def _ages(self, groups: Groups, steps: Floats) -> tuple[Floats, Floats]:
        gained = groups.span[:, None] * steps
        left = self.model.repair_effect * (groups.served + _REPAIRED_AT * groups.span)
        later = left[:, None] + np.maximum(gained - self.model.wait, 0)
        return groups.age[:, None] + gained, later

    def counts(self, groups: Groups, periods: int) -> tuple[Floats, Floats, Floats]:
        """As `renewal.counts`, for one part of each group."""
        steps = self._steps(groups, periods, _STEPS, _STEPS_A_LIFE)
        if self.renewals and self.model.repair_effect and not self.is_poisson:
            affordable = int(np.sqrt(_MOST_CELLS / (3 * len(groups.age))))
            if each := min(len(steps) - 1, affordable, _MOST_AGEING_STEPS) // periods:
                return self._counts_with_ageing(groups, np.linspace(0, 1, each * periods + 1), periods)
        now, later = self._ages(groups, steps)
        if self.is_poisson:
            failures = renewal.rises(self._present(groups, now))
            mean = renewal.by_period(failures, periods)
            return failures, mean, mean + mean**2 * (1 + 1 / groups.certainty[:, None, None])
        rates = groups.rate[:, None]
        if np.ptp(later[:, -1]) == 0 and np.ptp(rates) <= 1e-12 * rates[0]:
            later, rates = later[:1], rates[:1]
        factors, weights = _own_factors(groups.certainty)
        following = factors * rates * self.following.cumulative_hazard(later) if self.renewals else None
        return _mixed(weights, *renewal.counts(self._present(groups, now, factors), following, periods))

    def _counts_with_ageing(
        self, groups: Groups, steps: Floats, periods: int
    ) -> tuple[Floats, Floats, Floats]:
        gained = groups.span[:, None] * steps
        left = self.model.repair_effect * (groups.served[:, None] + (gained[:, :-1] + gained[:, 1:]) / 2)
        later = left[..., None] + np.maximum(gained - self.model.wait, 0)[:, None]
        factors, weights = _own_factors(groups.certainty)
        rates = factors * groups.rate[:, None]
        present = self._present(groups, groups.age[:, None] + gained, factors)
        following = rates[..., None] * self.following.cumulative_hazard(later)
        return _mixed(weights, *renewal.counts_with_ageing(present, following, periods))

    def of_each(self, each: Groups, groups: Groups, group: Ints, totals: Floats) -> tuple[Floats, Floats]:
        """Each part's exact chance of a failure; and its count, with later ones as in its group."""

        def chances(of: Groups) -> tuple[Floats, Floats]:
            risk = renewal.rises(self._present(of, np.c_[of.age, of.age + of.span]))[:, 0]
            eased = np.where(
                np.isinf(of.certainty) | self.read, risk, of.certainty * np.log1p(risk / of.certainty)
            )
            return risk, -np.expm1(-eased)

        risk, chance = chances(each)
        if self.is_poisson or not self.renewals:
            return chance, risk if self.renewals else chance
        later = np.maximum(totals / chances(groups)[1] - 1, 0) / (groups.rate * groups.span)
        return chance, chance * (1 + np.nan_to_num(later, posinf=0)[group] * each.rate * each.span)

    def doubts(self, each: Groups, periods: int) -> Floats:
        """(draws, 2, periods): the count under each plausible age term over that under the best."""
        groups = each.coarse()
        now, later = self._ages(groups, self._steps(groups, periods, _COARSE_STEPS, _COARSE_STEPS_A_LIFE))

        def curves(term: AgeTerm, ages: Floats) -> Floats:
            both = [term.cumulative_hazard(ages)[None], term.plausible_cumulative_hazards(ages)]
            return np.asarray(groups.rate[: len(ages), None] * np.concatenate(both))

        present = curves(self.present, now) / (groups.rate[:, None] if self.read else 1)
        failures = groups.count @ (
            renewal.rises(present) if self.is_poisson else renewal.first_failures(present)
        )
        if self.renewals and not self.is_poisson:
            typical = np.average(later, axis=0, weights=groups.count)[None]
            following = (
                curves(self.following, typical)[:, 0]
                * np.average(groups.rate, weights=groups.count)
                / groups.rate[0]
            )
            failures = renewal.renewed(failures, renewal.next_failures(following))
        rough = renewal.by_period(failures, periods)
        # A ratio of two counts that are both next to nothing is only rounding.
        return np.asarray((rough[1:] + 1e-9) / (rough[0] + 1e-9))

    def shares(
        self,
        causes: Mapping[str, ModeModel],
        unit: Ints,
        group: Ints,
        groups: Groups,
        failures: Floats,
        periods: int,
    ) -> Floats:
        """(causes, groups, 2, periods): the failures from each cause."""
        ages = np.array(self._ages(groups, np.linspace(0, 1, failures.shape[-1] + 1)))
        first = unit[np.unique(group, return_index=True)[1]]
        hazards = np.empty((len(causes), *ages.shape))
        for own, cause in zip(hazards, causes.values(), strict=True):
            rate = np.bincount(group, cause.rate[unit]) / np.bincount(group)
            for i in np.unique(cause.curve[first]):
                rows = cause.curve[first] == i
                own[:, rows] = rate[rows, None] * cause.curves[i].cumulative_hazard(ages[:, rows])
        named = sum(cause.failures.sum() for cause in causes.values()) / self.model.failures.sum()
        shares = renewal.rises(hazards)
        shares *= min(named, 1) / shares.sum(axis=0)
        present = self._present(groups, ages[0])
        following = groups.rate[:, None] * self.following.cumulative_hazard(ages[1])
        own = renewal.first_failures(present, shares[:, 0])
        if self.renewals:
            own = own + renewal.convolve(failures, renewal.next_failures(following, shares[:, 1]))
        whole = renewal.first_failures(present)
        whole = (
            whole + renewal.convolve(failures, renewal.next_failures(following)) if self.renewals else whole
        )
        return np.asarray(renewal.by_period(own * np.nan_to_num(failures / whole), periods))


def _mixed(weights: Floats, failures: Floats, mean: Floats, square: Floats) -> tuple[Floats, Floats, Floats]:
    mean, square = ((weights[..., None] * each).sum(axis=0) for each in (mean, square))
    return (weights * failures).sum(axis=0), mean, square


def _own_factors(certainty: Floats) -> tuple[Floats, Floats]:
    """Gauss's three points and weights for each gamma distribution of mean 1, (points, groups, 1)."""
    if np.isinf(certainty).all():
        return np.ones((1, 1, 1)), np.ones((1, 1, 1))
    shape, rung = certainty.clip(max=1e9)[:, None], np.arange(3)
    jacobi = np.zeros((len(shape), 3, 3))
    jacobi[:, rung, rung] = shape + 2 * rung
    jacobi[:, rung[1:], rung[:-1]] = np.sqrt(rung[1:] * (shape + rung[:-1]))
    points, vectors = np.linalg.eigh(jacobi)
    return (points / shape).T[..., None], (vectors[:, 0] ** 2).T[..., None]
