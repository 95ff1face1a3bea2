"""A synthetic fleet of pumps with known truths planted in it, written as a work-order system's messy export.

Ages are in days, and rates per day.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

SEED = 1
UNITS = 240
MODELS = ("CP-40", "CP-65")
AS_OF = date(2025, 12, 31)
DATES = "%d.%m.%Y"
BREAKDOWN, PLANNED = "ZM01", "ZM02"

# Each mode's own constant hazard. Both models have the same.
RATES = {"bearing": 3e-4, "coupling": 2e-4, "impeller": 3.5e-4, "motor": 1.5e-4, "seal": 2e-4}
# One mode wears out: past the onset its hazard gains ONSET_SLOPE × (age − ONSET_AGE).
ONSET_MODE = "seal"
ONSET_AGE = 600
ONSET_SLOPE = 8e-6
# Shocks break both of a pair on one day, on top of their own rates. Other modes meet only by chance.
PAIR = ("bearing", "coupling")
PAIR_RATE = 1.5e-4
# Units are unlike. Some pump slurry, as the register shows, and their impellers fail more often.
SLURRY_SHARE, SLURRY_MODE, SLURRY_RATIO = 0.25, "impeller", 4
# A few are badly aligned, which nothing but their own record shows.
BAD_ACTORS, BAD_ACTOR_MODES, BAD_ACTOR_RATIO = 10, ("bearing", "coupling", "motor"), 8
# Before this date only a share of breakdowns got an order, so the log shows a rise that is not wear.
# A seal change always got one.
REPORTING_CHANGE, REPORTED_BEFORE = date(2022, 1, 1), 0.4
# Rows of the export that appear twice, and rows with a mistyped date or unit.
DUPLICATES, BAD_ROWS = 7, 4
# The age at which a part that still works is replaced, by model and mode. The failures that slurry adds
# do not put that day back.
PREVENTIVE_AGES = {("CP-65", "seal"): 1100, ("CP-40", "impeller"): 1800}

FEATURES = tuple(f"Z{i}" for i in range(1, 36))
COHORTS = ("laboratory", "field")
# Features that track age are, through it, correlated with each other: see `true_correlation`.
AGE_CORRELATIONS = {"Z3": 0.9, "Z8": 0.7, "Z9": 0.6, "Z14": -0.65}
PAIR_CORRELATIONS = {("Z5", "Z6"): 0.8, ("Z20", "Z21"): -0.6}
FIELD_ONLY_CORRELATIONS = {("Z30", "Z31"): 0.7}

# The casing's wall thins at a steady rate, which is Weibull across pumps; it is measured once a year.
WALL, WALL_NEW, WALL_ALLOWABLE, WALL_LIMIT = "wall_mm", 12.0, 8.5, 8.0
WALL_RATE_SHAPE, WALL_RATE_SCALE, WALL_NOISE = 3.0, 8e-4, 0.04

# The first mechanism of each mode prevails.
MECHANISMS = {
    "bearing": ("fatigue", "adhesion", "corrosion"),
    "coupling": ("fatigue", "fretting", "overload"),
    "impeller": ("cavitation", "erosion", "corrosion"),
    "motor": ("overheating", "overload", "corrosion"),
    "seal": ("abrasion", "overheating", "corrosion"),
}
CAPACITY = 25
_PART_COSTS = {"bearing": 450, "coupling": 300, "impeller": 1400, "motor": 2600, "seal": 350}
# Each severity's share of failures, and its cost as a multiple of a planned replacement.
_SEVERITIES = {
    "negligible": (0.2, 2),
    "marginal": (0.5, 4),
    "critical": (0.26, 8),
    "catastrophic": (0.04, 20),
}
_OPERATING_MODES = {"steady": 0.6, "start-up": 0.25, "part load": 0.15}
_FAILURE_MULTIPLE = sum(share * multiple for share, multiple in _SEVERITIES.values())
_COSTS = "\n".join(
    f"costs.{mode} = {{ preventive = {cost}, failure = {cost * _FAILURE_MULTIPLE:.0f} }}"
    for mode, cost in _PART_COSTS.items()
)

_CONFIG = f"""\
# SYNTHETIC data: {UNITS} pumps that never existed, from the seeded generator in
# wearout.examples.synthetic_fleet. What was planted:
# - The {ONSET_MODE} starts to wear out at {ONSET_AGE} days. No other part in the log fails more with age.
# - An {SLURRY_MODE} fails {SLURRY_RATIO} times as often in slurry as in water.
# - In {BAD_ACTORS} bad actors, these parts fail by themselves {BAD_ACTOR_RATIO} times as often: \
{", ".join(BAD_ACTOR_MODES)}.
# - Before {REPORTING_CHANGE}, only {REPORTED_BEFORE:.0%} of breakdowns got an order, \
but every {ONSET_MODE} change did.
# - The {PAIR[0]} and the {PAIR[1]} often fail together.
# - The export repeats {DUPLICATES} orders, and {BAD_ROWS} others have a mistyped date or unit.
# - The two models fail alike, and differ only in what is replaced preventively.
# - The casing's wall ({WALL}) thins from {WALL_NEW:g} mm, at a steady rate of each pump's own.
# - In the inspections, {", ".join(AGE_CORRELATIONS)} track age, and so each other.
# - Correlated pairs: {", ".join(map(" with ".join, PAIR_CORRELATIONS))}; \
in the field cohort only, {", ".join(map(" with ".join, FIELD_ONLY_CORRELATIONS))}.
#   The other features are noise.
time_unit = "days"
as_of = {AS_OF}
group_by = ["Model"]

[[source]]
path = "work_orders.csv"
columns = {{ mode = "Object part", severity = "Effect", mechanism = "Damage", cost = "Act. costs" }}
values.action = {{ failure = ["{BREAKDOWN}"], preventive = ["{PLANNED}"] }}

[limits]   # no replacement in the log renews the casing
{WALL} = {{ allowable = {WALL_ALLOWABLE}, limit = {WALL_LIMIT}, renewed_by = [] }}

[planning]
horizon = 365
periods = 12                    # a stop each month
stop_intervals = [91.25, 365]   # compared with a stop each quarter, or each year
stop_cost = 150
capacity = {CAPACITY}                   # planned jobs a month
{_COSTS}
costs.hose = {{ preventive = 80, failure = 400 }}
costs.{WALL} = {{ preventive = 3000, failure = 15000 }}
stock = {{ bearing = 20, coupling = 15, hose = 5, impeller = 25, motor = 5, seal = 45 }}
lead_time = {{ motor = 60, impeller = 45, all = 21 }}   # days
resources = {{ hose = 3800 }}                           # the maker's figure; the log has no hose in it
repairs = [
    {{ name = "routine repair", every = 1825, cost = 900 }},
    {{ name = "major repair", every = 3650, cost = 4000 }},
]
restoration = {{ "major repair" = 0.8 }}   # after a major repair, the next one comes in 80% of the time

[backtest]   # hide the end of the log, and see how the forecast would have done
"""

_STATION = """\
# SYNTHETIC: a station of three new pumps, of which two must run, left without repair. Each part's
# life is this fleet's own fit, so the station's risk follows the log, with the breakdowns that it
# lacks left out. Times are in days.
top = "too_little_flow"
times = [30, 90, 180, 365, 730]

[gates]
too_little_flow = { or = ["power_supply", "two_pumps_down"] }
two_pumps_down = { atleast = 2, of = ["pump"] }
pump = { module = "pump", copies = 3 }

[events]
power_supply = { family = "exponential", rate = 2e-5 }

[modules.pump]
top = "stopped"
gates.stopped = { or = ["impeller", "motor", "seal"] }
# The bearing and the coupling are left out: they fail together, and a tree's events are independent.
events.impeller = { fitted = { mode = "impeller" } }
events.motor = { fitted = { mode = "motor" } }
events.seal = { fitted = { mode = "seal" } }
"""


@dataclass(frozen=True)
class _Pump:
    unit: str
    model: str
    in_service: date
    days: int
    retired: bool

    def date_at(self, age: int) -> date:
        return self.in_service + timedelta(age)


_ORDER_HEADERS = (
    "Bsc start date", "Equipment", "Object part", "Order type", "Effect", "Duty", "Damage", "Act. costs"
)  # fmt: skip


class _Order(NamedTuple):
    day: date
    unit: str
    mode: str
    order_type: str
    severity: str
    operating_mode: str
    mechanism: str
    cost: str


def files() -> dict[str, str]:
    """The dataset's text, by file name."""
    # RandomState's stream is frozen, so every version of NumPy writes the same files.
    random = RandomState(SEED)
    pumps = [_pump(random, i) for i in range(UNITS)]
    orders = [order for pump in pumps for order in _ordinary_orders(random, pump)]
    inspections, walls = list(_inspections(random, pumps)), list(_walls(random, pumps))
    orders += [order for pump in pumps for order in _added_failures(random, pump)]
    return {
        "equipment.csv": _csv(
            ["Equipment", "Start-up date", "Scrapped", "Model", "Fluid"], map(_register_row, pumps)
        ),
        "work_orders.csv": _csv(
            ["Order", *_ORDER_HEADERS],
            _exported(random, _reported(random, sorted(orders))),
        ),
        "inspections.csv": _csv(["unit", "age", "cohort", *FEATURES], inspections),
        "station.system.toml": _STATION,
        "wall.csv": _csv(["unit", "age", WALL], walls),
        "wearout.toml": _CONFIG,
    }


@cache
def unlike_units() -> tuple[frozenset[str], frozenset[str]]:
    """The pumps in slurry, and the bad actors."""
    random, units = RandomState([SEED, 1]), [_name(i) for i in range(UNITS)]
    slurry, bad = (random.choice(units, n, replace=False) for n in (round(SLURRY_SHARE * UNITS), BAD_ACTORS))
    return frozenset(slurry.tolist()), frozenset(bad.tolist())


def true_ratio(unit: str, mode: str) -> float:
    """How many times the mode's own rate, in `RATES`, this pump has."""
    slurry, bad_actors = unlike_units()
    if unit in bad_actors and mode in BAD_ACTOR_MODES:
        return BAD_ACTOR_RATIO
    return SLURRY_RATIO if unit in slurry and mode == SLURRY_MODE else 1


def true_correlation(a: str, b: str, cohort: str) -> float:
    """The planted correlation in a cohort between two different features, either of which may be 'age'.

    NaN for the wall, which is never measured together with the others.
    """
    if WALL in (a, b):
        return math.nan
    pairs = _pairs(cohort)
    with_age = {"age": 1.0, **AGE_CORRELATIONS}
    return pairs.get((a, b)) or pairs.get((b, a)) or with_age.get(a, 0.0) * with_age.get(b, 0.0)


def _pairs(cohort: str) -> dict[tuple[str, str], float]:
    return PAIR_CORRELATIONS | (FIELD_ONLY_CORRELATIONS if cohort == "field" else {})


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])


def _pump(random: RandomState, i: int) -> _Pump:
    owned = int(random.uniform(700, 3650))
    retired = random.uniform() < 0.08
    days = int(owned * random.uniform(0.6, 0.95)) if retired else owned
    return _Pump(_name(i), MODELS[int(random.uniform() < 0.5)], AS_OF - timedelta(owned), days, retired)


def _name(i: int) -> str:
    return f"P-{i + 1:03}"


def _register_row(pump: _Pump) -> list[str]:
    slurry, _ = unlike_units()
    retired = f"{pump.date_at(pump.days):{DATES}}" if pump.retired else ""
    fluid = "slurry" if pump.unit in slurry else "water"
    return [pump.unit, f"{pump.in_service:{DATES}}", retired, pump.model, fluid]


def _life(random: RandomState, mode: str) -> int:
    """Whole days to a failure: the first of a chance failure and, where the part wears, a worn-out one."""
    life = random.exponential(1 / RATES[mode])
    if mode == ONSET_MODE:
        life = min(life, ONSET_AGE + math.sqrt(2 * random.exponential() / ONSET_SLOPE))
    return math.ceil(life)


def _ordinary_orders(random: RandomState, pump: _Pump) -> Iterator[_Order]:
    """The replacements of a well-aligned pump in water."""
    shocks = [math.ceil(random.exponential(1 / PAIR_RATE))]
    while shocks[-1] <= pump.days:
        shocks.append(shocks[-1] + math.ceil(random.exponential(1 / PAIR_RATE)))
    for mode in RATES:
        age = 0
        while True:
            fails = age + _life(random, mode)
            if mode in PAIR:
                fails = min(fails, next(shock for shock in shocks if shock > age))
            planned = PREVENTIVE_AGES.get((pump.model, mode))
            age = fails if planned is None else min(fails, age + planned)
            if age > pump.days:
                break
            yield _order(random, pump, mode, age, failed=age == fails)


def _added_failures(random: RandomState, pump: _Pump) -> Iterator[_Order]:
    """What slurry or bad alignment adds: constant rates sum, so the excess is a process of its own."""
    for mode, rate in RATES.items():
        count = random.poisson((true_ratio(pump.unit, mode) - 1) * rate * pump.days)
        for age in random.uniform(0, pump.days, count):
            yield _order(random, pump, mode, math.ceil(age), failed=True)


def _order(random: RandomState, pump: _Pump, mode: str, age: int, *, failed: bool) -> _Order:
    job = pump.date_at(age), pump.unit, mode
    cost = _PART_COSTS[mode] * random.uniform(0.8, 1.2)
    if not failed:
        return _Order(*job, PLANNED, "", "", "", f"{cost:.0f}")
    severity = str(random.choice(list(_SEVERITIES), p=[share for share, _ in _SEVERITIES.values()]))
    operating_mode = str(random.choice(list(_OPERATING_MODES), p=list(_OPERATING_MODES.values())))
    mechanism = str(random.choice(MECHANISMS[mode], p=[0.65, 0.25, 0.1]))
    cost *= _SEVERITIES[severity][1]
    return _Order(*job, BREAKDOWN, severity, operating_mode, mechanism, f"{cost:.0f}")


def _reported(random: RandomState, orders: list[_Order]) -> list[_Order]:
    """The orders that were written. Parts that broke together were written up together, or not at all."""
    luck = {(order.unit, order.day): random.uniform() for order in orders}
    return [
        order
        for order in orders
        if order.day >= REPORTING_CHANGE
        or order.order_type == PLANNED
        or order.mode == ONSET_MODE
        or luck[order.unit, order.day] < REPORTED_BEFORE
    ]


def _exported(random: RandomState, orders: list[_Order]) -> list[list[str]]:
    """The orders as numbered rows, a few of them mistyped and a few repeated."""
    rows = [[str(4_000_001 + i), f"{day:{DATES}}", *rest] for i, (day, *rest) in enumerate(orders)]
    chosen = [rows[i] for i in random.choice(len(rows), BAD_ROWS + DUPLICATES, replace=False)]
    for row in chosen[:BAD_ROWS:2]:
        row[1] = "31.02" + row[1][5:]
    for row in chosen[1:BAD_ROWS:2]:
        row[2] = row[2].replace("P-", "P-9")
    return sorted(rows + chosen[BAD_ROWS:])


def _inspections(random: RandomState, pumps: list[_Pump]) -> Iterator[list[object]]:
    """One inspection a pump, so that the rows are independent, as the tests of correlation assume."""
    ages = np.array([int(pump.days * random.uniform(0.05, 1)) for pump in pumps])
    scores = (ages - ages.mean()) / ages.std()
    levels = random.uniform(5, 80, len(FEATURES))
    for i, pump in enumerate(pumps):
        cohort = COHORTS[i % 3 > 0]
        z = dict(zip(FEATURES, random.standard_normal(len(FEATURES)), strict=True))
        for feature, r in AGE_CORRELATIONS.items():
            z[feature] = r * scores[i] + math.sqrt(1 - r * r) * z[feature]
        for (a, b), r in _pairs(cohort).items():
            z[b] = r * z[a] + math.sqrt(1 - r * r) * z[b]
        values = levels * (1 + 0.12 * np.array(list(z.values())))
        yield [pump.unit, ages[i], cohort, *(f"{value:.2f}" for value in values)]


def _walls(random: RandomState, pumps: list[_Pump]) -> Iterator[list[object]]:
    for pump in pumps:
        rate = WALL_RATE_SCALE * random.weibull(WALL_RATE_SHAPE)
        for age in range(0, pump.days + 1, 365):
            yield [pump.unit, age, f"{WALL_NEW - rate * age + random.normal(0, WALL_NOISE):.2f}"]
