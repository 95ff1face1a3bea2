"""The plan, carried out for three years on synthetic fleets whose truth the planner does not see.

    python benchmarks/plan.py --seeds 1000:1000

A year's cost is its jobs and the true mean of its failures, given the state in which the year began.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from fleet_trials import fleet_parser, measure_fleets
from plan_rivals import PERIODS, oldest_first, told_the_truth
from simulated_fleets import KINDS, MODES, YEAR, Fleet, simulate

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import Products, evaluate
from wearout.api.frames import read_frames
from wearout.schemas.plan import PlanOutlook
from wearout.schemas.purchases import Purchases
from wearout.schemas.service import ServicePlan

YEARS = 3
LEGEND = """
jobs         the plan's, a year
saving       of the cost of doing nothing
of true      that saving, over the saving of the same planner given the true model
vs oldest    the plan's cost against that of the oldest parts first
failures     the true mean under the plan, against the outlook; and likewise the cost
suffice      the year's purchases of a part cover the year's use; `always`: at the end of every period too
*            not of the model's form"""

Row = dict[str, Any]


def planned(fleet: Fleet, capacity: int) -> tuple[pd.DataFrame, Products]:
    """The year's jobs, from the fleet's exports alone, and the tables that came with them."""
    settings = fleet.settings() | {"backtest": {"enabled": False}}
    settings["planning"] |= {"capacity": capacity, "periods": PERIODS, "service_level": 0.95}
    records = ingest.validate(*read_frames(fleet.frames(), settings))[0]
    found = evaluate(GRAPH, records.by_kind(), (ServicePlan, PlanOutlook, Purchases))
    for fault in found.faults.values():
        raise fault.error
    jobs = found[ServicePlan]
    return jobs.assign(day=jobs["time"] / settings["planning"]["horizon"] * YEAR), found


def _outcome(fleet: Fleet, jobs: pd.DataFrame) -> Iterator[Row]:
    failures = fleet.expected(jobs).sum()
    for mode, price in zip(MODES, fleet.truth.failure_cost, strict=True):
        done = int((jobs["mode"] == mode).sum())
        yield {"mode": mode, "jobs": done, "failures": failures[mode], "cost": done + price * failures[mode]}


def _promises(found: Products, mode: str, later: Fleet) -> Row:
    """What the outlook said of a part, and whether its purchases lasted through the year that followed."""
    outlook, orders, log = found[PlanOutlook], found[Purchases], later.log
    outlook, orders = outlook.query("segment == 'all' and mode == @mode"), orders[orders["mode"] == mode]
    days = log.loc[log["part"] % len(MODES) == MODES.index(mode), "day"] - (later.today - YEAR)
    # A job is done as its period begins, and rounding must not put it in the one before.
    used = np.histogram(days + 1e-6, np.linspace(0, YEAR, PERIODS + 1))[0].cumsum()
    bought = np.bincount(orders["period"].to_numpy(int) - 1, orders["quantity"], PERIODS).cumsum()
    return {
        "said_failures": outlook["expected_failures"].sum(),
        "said_cost": outlook["cost"].sum(),
        "suffice": float(used[-1] <= bought[-1]),
        "always": float((used <= bought).all()),
    }


def _following_the_plan(fleet: Fleet, capacity: int) -> Iterator[Row]:
    for year in range(YEARS):
        jobs, found = planned(fleet, capacity)
        later = fleet.after(jobs)
        yield from (
            row | {"year": year} | _promises(found, row["mode"], later) for row in _outcome(fleet, jobs)
        )
        fleet = later


def _following(rival: Callable[[Fleet, int], pd.DataFrame], fleet: Fleet, capacity: int) -> Iterator[Row]:
    for year in range(YEARS):
        jobs = rival(fleet, capacity)
        yield from (row | {"year": year} for row in _outcome(fleet, jobs))
        fleet = fleet.after(jobs)


def measure(kind: str, seed: int, capacity: int) -> list[Row]:
    """A row for each strategy, year and mode of one fleet. Every strategy meets the same luck."""
    fleet = simulate(kind, seed)
    strategies = {
        "plan": _following_the_plan(fleet, capacity),
        "nothing": _following(lambda *_: pd.DataFrame(columns=["unit", "mode", "day"]), fleet, capacity),
        "oldest": _following(oldest_first, fleet, capacity),
        "true": _following(told_the_truth, fleet, capacity) if fleet.truth.wears else (),
    }
    names = {"kind": kind, "seed": seed, "wears": fleet.truth.wears}
    return [names | {"strategy": name} | row for name, rows in strategies.items() for row in rows]


def summarise(rows: pd.DataFrame) -> dict[str, str]:
    """The measures of `LEGEND`, each a ratio of totals."""
    cost, plan = rows.groupby("strategy")["cost"].sum(), rows[rows["strategy"] == "plan"]
    saved = cost["nothing"] - cost
    measures = {
        "pairs": (len(plan), "d"),
        "jobs": (plan["jobs"].mean() * len(MODES), ".0f"),
        "saving": (saved["plan"] / cost["nothing"], ".1%"),
        "of true": (saved["plan"] / saved["true"] if rows["wears"].all() else np.nan, ".1%"),
        "vs oldest": (cost["plan"] / cost["oldest"] - 1, "+.1%"),
        "failures": (plan["failures"].sum() / plan["said_failures"].sum() - 1, "+.1%"),
        "cost": (plan["cost"].sum() / plan["said_cost"].sum() - 1, "+.1%"),
        "suffice": (plan["suffice"].mean(), ".1%"),
        "always": (plan["always"].mean(), ".1%"),
    }
    return {name: "" if pd.isna(value) else format(value, form) for name, (value, form) in measures.items()}


def report(rows: pd.DataFrame) -> str:
    """A line for each kind, for those that wear and those that do not, and for all."""
    groups = {
        kind + ("" if KINDS[kind].of_the_models_form else " *"): own
        for kind, own in rows.groupby("kind", sort=False)
    }
    groups |= {"wear": rows[rows["wears"]], "no wear": rows[~rows["wears"]], "overall": rows}
    return pd.DataFrame({name: summarise(own) for name, own in groups.items() if len(own)}).T.to_string()


def main() -> None:
    """Measure the fleets that the command line names."""
    parser = fleet_parser(__doc__, seeds="0:2")
    parser.add_argument("--capacity", type=int, default=10, help="jobs a month, for 600 parts")
    options = parser.parse_args()
    if options.capacity <= 0:
        parser.error("give a capacity above 0.")
    rows = measure_fleets(partial(measure, capacity=options.capacity), options)
    print(report(rows), LEGEND, sep="\n")


if __name__ == "__main__":
    main()
