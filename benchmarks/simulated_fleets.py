"""Seeded synthetic fleets whose truth is known. Nothing here comes from wearout.

    fleet = simulate("season+wear", seed=3)
    fleet.frames(), fleet.settings()    # the seven years that a planner sees
    fleet.expected()                    # the true failures of the next year, by unit and mode
    fleet = fleet.after(jobs)           # a year on, with these preventive replacements

A part fails at the rate multiplier × usage × h(virtual age) × calendar(day). Days count from `START`.
An array "by part" is flat, and runs through each unit's modes in turn.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import gamma

UNITS, MODES, YEAR, SHOWN = 300, ("bearing", "seal"), 365, 7 * 365
PARTS = UNITS * len(MODES)
NAMES = pd.Index([f"U{number:03}" for number in range(UNITS)], name="unit")
START = pd.Timestamp("2015-01-01")
# Visits are laid out this far, so a fleet can be carried on for thirteen years.
LAST_DAY = 20 * YEAR


@dataclass
class Truth:
    """What a fleet is really like. h sums a Weibull hazard for each row of `shape` and `scale`."""

    wears: bool
    register: pd.DataFrame
    born: np.ndarray
    shape: np.ndarray
    scale: np.ndarray
    multiplier: np.ndarray
    failure_cost: np.ndarray
    # Each unit's age gained in a day: hours if there are meters, or else 1.
    usage: np.ndarray = field(default_factory=lambda: np.ones(UNITS))
    metered: bool = False
    repair_effect: float = 0
    calendar: Callable[[np.ndarray], np.ndarray] = np.ones_like
    # A row of days for each unit. A failed part then lies idle until a visit finds it.
    visits: np.ndarray | None = None
    visits_logged: bool = False
    age_step: float = 0

    @property
    def age_differs_from_date(self) -> bool:
        """False for one cohort whose repairs do not renew it."""
        return self.repair_effect == 0 or np.ptp(self.born) > 0


def _by_part(by_unit: np.ndarray) -> np.ndarray:
    return np.repeat(by_unit, len(MODES))


def _each_mode(rng: Generator, low: float, high: float) -> np.ndarray:
    """By part, one value for each mode, uniform in its logarithm."""
    return np.tile(np.exp(rng.uniform(np.log(low), np.log(high), len(MODES))), UNITS)


def _reshape(truth: Truth, shape: np.ndarray) -> None:
    """Another shape with the same mean life."""
    truth.scale = truth.scale * gamma(1 + 1 / truth.shape) / gamma(1 + 1 / shape)
    truth.shape = shape.reshape(1, PARTS)


def _multiply(truth: Truth, by_part: np.ndarray) -> None:
    truth.multiplier = truth.multiplier * by_part / by_part.mean()


def _textbook(rng: Generator, wears: bool) -> Truth:
    """Like units, with attributes that bear on nothing until a kind makes them."""
    register = pd.DataFrame(
        {
            "site": rng.choice(["north", "south", "east", "west"], UNITS),
            "supplier": rng.choice(["Alder", "Birch"], UNITS),
            "batch": rng.choice([f"B{number}" for number in range(6)], UNITS),
            "load": rng.normal(60, 12, UNITS).round(1),
            "altitude": rng.uniform(0, 900, UNITS).round(),
        }
    )
    spread = rng.uniform(2, 5) * YEAR if rng.random() < 2 / 3 else 0
    shape = (_each_mode(rng, 2, 4) if wears else np.ones(PARTS))[None]
    scale = YEAR / _each_mode(rng, 0.15, 0.6) / gamma(1 + 1 / shape)
    born, costs = np.floor(spread * rng.random(UNITS)), rng.uniform(3, 10, len(MODES)).round(1)
    return Truth(wears, register, born, shape, scale, np.ones(PARTS), costs)


def _unlike_units(truth: Truth, rng: Generator) -> None:
    variance = _each_mode(rng, 0.3, 1.5)
    truth.multiplier = np.maximum(rng.gamma(1 / variance, variance), 1e-9)


def _weak_batch(truth: Truth, rng: Generator) -> None:
    _multiply(truth, np.where(_by_part(truth.register["batch"].to_numpy() == "B2"), _each_mode(rng, 3, 6), 1))


def _attributes(truth: Truth, rng: Generator) -> None:
    site = rng.normal(0, 0.5, 4)[pd.factorize(truth.register["site"])[0]]
    load = (truth.register["load"].to_numpy() - 60) / 12
    _multiply(truth, np.exp(_by_part(site) + _by_part(load) * _each_mode(rng, 0.3, 0.7)))


def _imperfect_repair(truth: Truth, rng: Generator) -> None:
    truth.repair_effect = effect = 1 if rng.random() < 1 / 3 else rng.uniform(0.15, 0.8)
    # Lives are stretched so that the record holds about as many failures as it would with renewals.
    failures = SHOWN / (truth.scale * gamma(1 + 1 / truth.shape))
    stretched = SHOWN * (effect ** (truth.shape - 1) / failures) ** (1 / truth.shape)
    truth.scale = np.maximum(truth.scale, stretched)


def _date_change(truth: Truth, rng: Generator) -> None:
    day, ratio = rng.uniform(2, 6) * YEAR, rng.uniform(1.5, 3) ** rng.choice([1, 1, 1, -1])
    truth.calendar = lambda days: np.where(days < day, ratio**-0.5, ratio**0.5)


def _vintages(truth: Truth, rng: Generator) -> None:
    truth.born = np.floor(rng.uniform(-rng.uniform(15, 40), 3, UNITS) * YEAR)
    old = truth.born + rng.normal(0, YEAR, UNITS) < np.quantile(truth.born, rng.uniform(0.3, 0.6))
    truth.register["material"] = np.where(old, "iron", "polymer")
    _multiply(truth, np.where(_by_part(old), _each_mode(rng, 2.5, 6), 1))


def _visits(truth: Truth, rng: Generator) -> None:
    gap, slip = rng.uniform(90, 240), rng.uniform(0, 0.08)
    steps = gap * (1 + slip * rng.uniform(-1, 1, (UNITS, int(1.1 * LAST_DAY / gap) + 2)))
    truth.visits = np.round(truth.born[:, None] + steps.cumsum(axis=1)) + 0.5
    truth.visits_logged = bool(rng.random() < 0.5)


def _rounded_ages(truth: Truth, rng: Generator) -> None:
    truth.age_step = rng.choice([30, 50, 100])


def _late_log(truth: Truth, rng: Generator) -> None:
    truth.born = np.floor(-rng.uniform(3, 15) * YEAR * rng.uniform(0.1, 1, UNITS))
    truth.scale = truth.scale * rng.uniform(1, 2.5)
    _unlike_units(truth, rng)


def _season(truth: Truth, rng: Generator) -> None:
    swing, peak = rng.uniform(0.4, 1.2), rng.uniform(0, YEAR)
    truth.calendar = lambda days: np.exp(swing * np.cos(2 * np.pi * (days - peak) / 365.25)) / np.i0(swing)


def _usage(truth: Truth, rng: Generator) -> None:
    truth.usage, truth.metered = np.clip(8 * rng.lognormal(0, rng.uniform(0.3, 0.6), UNITS), 1, 23), True
    truth.scale = 8 * truth.scale


def _sizes(truth: Truth, rng: Generator) -> None:
    truth.register["size"] = np.ceil(100 * rng.lognormal(0, rng.uniform(0.5, 1), UNITS))
    _multiply(truth, _by_part(truth.register["size"].to_numpy()))


def _early_failures(truth: Truth, rng: Generator) -> None:
    _reshape(truth, _each_mode(rng, 0.5, 0.85))


def _lognormal_units(truth: Truth, rng: Generator) -> None:
    _multiply(truth, rng.lognormal(0, _each_mode(rng, 0.5, 1.1)))


def _bathtub(truth: Truth, rng: Generator) -> None:
    shape, share = _each_mode(rng, 0.4, 0.7), _each_mode(rng, 0.15, 0.4)
    truth.scale = np.vstack([truth.scale, truth.scale / share ** (1 / shape)])
    truth.shape = np.vstack([truth.shape, shape])


def _drift(truth: Truth, rng: Generator) -> None:
    slope = rng.uniform(0.04, 0.12) * rng.choice([1, 1, -1]) / YEAR
    truth.calendar = lambda days: np.exp(slope * (days - SHOWN / 2))


def _shape_by_attribute(truth: Truth, rng: Generator) -> None:
    low, high = ((2, 2.4), (3.5, 5)) if truth.wears else ((0.55, 0.75), (1, 1))
    first = _by_part(truth.register["supplier"].to_numpy() == "Alder")
    _reshape(truth, np.where(first, _each_mode(rng, *low), _each_mode(rng, *high)))


@dataclass(frozen=True)
class Kind:
    """How a fleet departs from the textbook, and whether the fleet model has a term of that form."""

    depart: Callable[[Truth, Generator], None]
    units_differ: bool = False
    of_the_models_form: bool = True
    wear: tuple[bool, ...] = (False, True)


_DEPARTURES = {
    "textbook": Kind(lambda truth, rng: None),
    "unlike-units": Kind(_unlike_units, units_differ=True),
    "weak-batch": Kind(_weak_batch, units_differ=True),
    "attributes": Kind(_attributes, units_differ=True),
    "imperfect-repair": Kind(_imperfect_repair),
    "date-change": Kind(_date_change),
    "vintages": Kind(_vintages, units_differ=True),
    "visits": Kind(_visits),
    "rounded-ages": Kind(_rounded_ages),
    "late-log": Kind(_late_log, units_differ=True),
    "season": Kind(_season),
    "usage": Kind(_usage, units_differ=True),
    "sizes": Kind(_sizes, units_differ=True),
    "early-failures": Kind(_early_failures, wear=(False,)),
    "lognormal-units": Kind(_lognormal_units, units_differ=True, of_the_models_form=False),
    "bathtub": Kind(_bathtub, of_the_models_form=False, wear=(True,)),
    "drift": Kind(_drift, of_the_models_form=False),
    "shape-by-attribute": Kind(_shape_by_attribute, of_the_models_form=False),
}
KINDS = {name + "+wear" * wears: kind for name, kind in _DEPARTURES.items() for wears in kind.wear}


@dataclass(frozen=True)
class State:
    """Some parts, each on its own `day`: virtual age then and at the last repair, and any unfound failure."""

    part: np.ndarray
    day: np.ndarray
    age: np.ndarray
    repaired_age: np.ndarray
    broken: np.ndarray

    def take(self, rows: np.ndarray) -> "State":
        """A copy of these rows."""
        return State(*(values[rows] for values in vars(self).values()))


def _next_visit(visits: np.ndarray, unit: np.ndarray, day: np.ndarray) -> np.ndarray:
    apart = 2 * visits.max()
    in_line = (visits + apart * np.arange(UNITS)[:, None]).ravel()
    return visits.ravel()[np.searchsorted(in_line, day + apart * unit, side="right")]


def _run(
    truth: Truth, start: State, until: float, jobs: np.ndarray, draw: Callable[[np.ndarray], np.ndarray]
) -> tuple[State, pd.DataFrame]:
    """The state on the day `until`, and what was logged on the way, by row of the state.

    Failures are drawn at the calendar's peak rate and thinned (Lewis and Shedler), which is exact.
    `jobs` has each part's days of preventive replacement, in order and ending in infinity.
    `draw` gives these rows a uniform number for each term of h, and one for the thinning.
    """
    live = np.arange(len(start.part))
    now, done, log = start.take(live), np.zeros(len(live), int), []
    peak = truth.calendar(np.arange(start.day.min(), until + 1.0)).max()
    while len(live):
        part, day, age, broken = now.part[live], now.day[live], now.age[live], now.broken[live]
        unit, chance = part // len(MODES), draw(live)
        shape, scale = truth.shape[:, part], truth.scale[:, part]
        hazard = (age / scale) ** shape - np.log1p(-chance[:-1]) / (peak * truth.multiplier[part])
        next_day = day + np.maximum((scale * hazard ** (1 / shape)).min(axis=0) - age, 0) / truth.usage[unit]
        if truth.visits is not None:
            next_day[broken] = _next_visit(truth.visits, unit[broken], day[broken])
        job_day = jobs[part, done[live]]
        end = np.minimum(next_day, np.minimum(job_day, until))
        job = (job_day == end) & (end < until)
        happens = (end < until) & ~job
        found = happens & (chance[-1] * peak < truth.calendar(end))
        if truth.visits is not None:
            now.broken[live], found = found & ~broken, broken & (happens | job)
            now.broken[live] |= broken & ~found
        age, last = age + (end - day) * truth.usage[unit], now.repaired_age[live]
        age = np.where(job, 0, np.where(found, last + truth.repair_effect * (age - last), age))
        now.day[live], now.age[live], now.repaired_age[live] = end, age, np.where(job | found, age, last)
        done[live] += job
        log.append([values[found | job] for values in (live, end, found)])
        live = live[happens | job]
    row, day, failed = map(np.concatenate, zip(*log, strict=True))
    return now, pd.DataFrame({"part": row, "day": day, "failed": failed})


def _dates(days: Any) -> pd.DatetimeIndex:
    return START + pd.to_timedelta(np.floor(np.asarray(days) * 86400).astype("int64"), unit="s")


def _table(by_part: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(by_part.reshape(UNITS, len(MODES)), NAMES, pd.Index(MODES, name="mode"))


@dataclass(frozen=True)
class Fleet:
    """A fleet at the start of the day `today`. Nothing changes it, so several futures can be tried."""

    key: tuple[int, int]
    truth: Truth
    state: State
    today: int
    log: pd.DataFrame

    def after(self, jobs: pd.DataFrame | None = None, days: int = YEAR) -> "Fleet":
        """The fleet some days on. `jobs` has the `unit`, `mode` and `day` (0 is today) of each replacement.

        A part's luck does not depend on the jobs done to others, so plans are compared with little noise.
        A job on a part that lies broken finds the failure, and is logged as that.
        """
        return self._until(self.today + days, self._schedule(jobs, days))

    def expected(self, jobs: pd.DataFrame | None = None, days: int = YEAR, copies: int = 100) -> pd.DataFrame:
        """The true mean failures logged in the days ahead, by unit and mode, from copies of each part."""
        rng, size = np.random.default_rng([*self.key, self.today, 1]), len(self.truth.shape) + 1
        # Most parts fail once or not at all, so spreading the first draws evenly removes most of the noise.
        strata = rng.permuted(np.tile(np.arange(copies), (size, PARTS, 1)), axis=2).reshape(size, -1)
        first = [(strata + rng.random(strata.shape)) / copies]
        _, log = _run(
            self.truth,
            self.state.take(np.repeat(np.arange(PARTS), copies)),
            self.today + days,
            self._schedule(jobs, days),
            lambda rows: first.pop() if first else rng.random((size, len(rows))),
        )
        return _table(np.bincount(log["part"] // copies, log["failed"], PARTS) / copies)

    def logged(self, since: float = 0, *, failed: bool = True) -> pd.DataFrame:
        """The failures, or the preventive replacements, from that day on, by unit and mode."""
        rows = self.log[(self.log["day"] >= since) & (self.log["failed"] == failed)]
        return _table(np.bincount(rows["part"], minlength=PARTS))

    def realised(self) -> pd.DataFrame:
        """The failures of one next year in which nothing is replaced early, by unit and mode."""
        return self.after().logged(self.today)

    def at_typical_usage(self) -> "Fleet":
        """The same fleet, if from now on every unit is used as much as the median one."""
        return replace(self, truth=replace(self.truth, usage=np.full(UNITS, np.median(self.truth.usage))))

    def frames(self) -> dict[str, pd.DataFrame]:
        """The register, the work orders and any meter readings, as their owner would export them."""
        truth = self.truth
        assets = truth.register.assign(unit=NAMES, in_service=_dates(truth.born))
        if truth.age_step:
            assets["age"] = self.today - truth.born
        return {"assets": assets, "events": self._orders()} | (
            {"meters": self._meters()} if truth.metered else {}
        )

    def settings(self) -> dict[str, Any]:
        """The config: the record's dates, the costs, and a horizon of a typical unit's year."""
        truth = self.truth
        costs = zip(MODES, truth.failure_cost, strict=True)
        late = [{"path": "events", "observed_from": START.date()}] if truth.born.min() < 0 else []
        return {
            "time_unit": "h" if truth.metered else "days",
            "as_of": _dates([self.today - 1])[0].date(),
            "source": late,
            "planning": {
                "horizon": float(YEAR * np.median(truth.usage)),
                "costs": {mode: {"preventive": 1, "failure": float(cost)} for mode, cost in costs},
            },
        }

    def _until(self, day: int, schedule: np.ndarray) -> "Fleet":
        if day > LAST_DAY:
            raise ValueError(f"A fleet runs to day {LAST_DAY}, not {day}.")
        rng, size = np.random.default_rng([*self.key, self.today, 2]), (len(self.truth.shape) + 1, PARTS)
        state, log = _run(self.truth, self.state, day, schedule, lambda rows: rng.random(size)[:, rows])
        log = pd.concat([self.log, log], ignore_index=True) if len(self.log) else log
        return replace(self, state=state, today=day, log=log)

    def _schedule(self, jobs: pd.DataFrame | None, days: int) -> np.ndarray:
        if jobs is None or jobs.empty:
            return np.full((PARTS, 1), np.inf)
        if not jobs["day"].between(0, days, inclusive="left").all():
            raise ValueError(f"Each job's day must be at least 0 and under {days}.")
        jobs = jobs.sort_values("day")
        numbers = _table(np.arange(PARTS)).stack()
        part = numbers.loc[pd.MultiIndex.from_frame(jobs[["unit", "mode"]])].to_numpy()
        turn = jobs.groupby(part).cumcount().to_numpy()
        schedule = np.full((PARTS, turn.max() + 2), np.inf)
        schedule[part, turn] = self.today + jobs["day"].to_numpy()
        return schedule

    def _orders(self) -> pd.DataFrame:
        truth, log = self.truth, self.log
        unit, mode = np.divmod(log["part"].to_numpy(), len(MODES))
        action = np.where(log["failed"], "failure", "preventive")
        rows = pd.DataFrame(
            {"unit": unit, "day": log["day"], "mode": np.array(MODES)[mode], "action": action}
        )
        if truth.visits is not None and truth.visits_logged:
            past = truth.visits < self.today
            visits = {"unit": past.nonzero()[0], "day": truth.visits[past], "action": "inspection"}
            rows = pd.concat([rows, pd.DataFrame(visits)])
        rows = rows[rows["day"] >= 0].sort_values("day", kind="stable", ignore_index=True)
        if step := truth.age_step:
            born = truth.born[rows["unit"]]
            rows["age"] = np.minimum(step * np.round((rows["day"] - born) / step), self.today - born)
        return rows.assign(unit=NAMES[rows["unit"]], date=_dates(rows["day"])).drop(columns="day")

    def _meters(self) -> pd.DataFrame:
        days = np.arange(self.today - 1, 0, -91)[::-1]
        unit, turn = (days > self.truth.born[:, None]).nonzero()
        reading = (days[turn] - self.truth.born[unit]) * self.truth.usage[unit]
        return pd.DataFrame({"unit": NAMES[unit], "date": _dates(days[turn]), "reading": reading.round(1)})


def _past_jobs(truth: Truth, rng: Generator) -> np.ndarray:
    """A third of fleets replace each part at rough intervals, whatever its state, until the record ends."""
    if rng.random() > 1 / 3:
        return np.full((PARTS, 1), np.inf)
    gaps = YEAR * _each_mode(rng, 3, 6)[:, None] * rng.gamma(8, 1 / 8, (PARTS, 30))
    days = _by_part(truth.born)[:, None] + gaps.cumsum(axis=1)
    return np.column_stack([days, np.full(PARTS, np.inf)])


def simulate(kind: str, seed: int) -> Fleet:
    """A fleet of one of the `KINDS`, after the seven years that are shown."""
    key = (zlib.crc32(kind.encode()), seed)
    rng = np.random.default_rng(key)
    truth = _textbook(rng, kind.endswith("+wear"))
    KINDS[kind].depart(truth, rng)
    new = State(
        np.arange(PARTS), _by_part(truth.born), np.zeros(PARTS), np.zeros(PARTS), np.zeros(PARTS, bool)
    )
    return Fleet(key, truth, new, 0, pd.DataFrame())._until(SHOWN, _past_jobs(truth, rng))
