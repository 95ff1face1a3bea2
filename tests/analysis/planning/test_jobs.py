import runpy
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout.core.errors import ConfigError
from wearout.schemas.plan import WHY_PLANNED, WHY_WAITING, DeferredJobs, PlanOutlook, PlanSummary, WatchList
from wearout.schemas.risk import UnitRisk
from wearout.schemas.service import ServicePlan

READ = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "read_risk.py"))
LIVES = {"seal": (3, 500), "belt": (2.5, 700)}
YEAR = {"horizon": 360, "periods": 6}
COSTS = {"all": {"preventive": 10, "failure": 80}, "hose": {"preventive": 7, "failure": 20}}


def random_settings(rng, named):
    periods = int(rng.integers(1, 7))
    repairs = [{"name": "light", "every": 300, "cost": 3}, {"name": "heavy", "every": 900, "cost": 25}]
    pins = [
        {"unit": unit, "mode": mode, "period": int(rng.integers(periods)) + 1}
        for unit, mode in (("U1", "seal"), ("U2", "hose"))
    ]
    optional = {
        "repairs": repairs,
        "restoration": {str(rng.choice(["hose", "seal"])): 0.8},
        "stop_cost": 4,
        "discount_rate": 0.1,
        "usage_factor": 1.5,
    } | ({"pinned": pins, "excluded": ["U3", "U4"]} if named else {})
    limits = {"capacity": int(rng.integers(2, 25)), "budget": float(rng.uniform(30, 300))}
    limits.pop(rng.choice(["capacity", "budget", "neither"]), None)
    base = {"horizon": 360, "periods": periods, "costs": COSTS, "resources": {"hose": 2100}}
    return base | limits | {key: value for key, value in optional.items() if rng.random() < 0.6}


def life_table(rng):
    time = (500 * rng.weibull(3, 80)).round(1)
    running = {"time": [100.0, 300, 450, 600], "failed": 0, "count": [9, 14, 6, 3]}
    failed = pd.DataFrame({"time": time, "failed": 1, "count": 1, "mode": "seal"})
    return {"lives": pd.concat([failed, pd.DataFrame(running)], ignore_index=True)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_no_plan_exceeds_its_limits_and_its_tables_agree(planned, make_fleet, seed):
    rng, named = np.random.default_rng(seed), seed % 3 > 0
    planning = random_settings(rng, named)
    found = planned(make_fleet(seed, 24, LIVES)[0] if named else life_table(rng), planning)
    jobs = found[ServicePlan]
    visits = pd.concat(
        [jobs[jobs["unit"].isna()], jobs.dropna(subset="unit").drop_duplicates(["unit", "time"])]
    )
    stops = visits.groupby("period")["count"].sum() * planning.get("stop_cost", 0)
    assert len(jobs) and jobs.groupby("period")["count"].sum().max() <= planning.get("capacity", np.inf)
    assert (jobs.groupby("period")["cost"].sum() + stops).max() <= planning.get("budget", np.inf)
    assert not jobs["unit"].isin(planning.get("excluded", [])).any()
    booked = jobs.loc[jobs["reason"] == WHY_PLANNED["pinned"], ["unit", "mode", "period"]]
    assert booked.sort_values("unit").to_dict("records") == planning.get("pinned", [])

    outlook = found[PlanOutlook].query("segment == 'all' and mode == 'all'")
    ours = found[PlanSummary].set_index("strategy").loc["plan"]
    assert outlook["jobs"].sum() == ours["jobs"] == jobs["count"].sum()
    assert outlook["expected_failures"].sum() == approx(ours["expected_failures"])
    cost = jobs["cost"].sum() + stops.sum() + 80 * ours["expected_failures"]
    assert outlook["cost"].sum() == approx(cost)
    assert 0.9 * cost < ours["cost"] < cost if "discount_rate" in planning else ours["cost"] == approx(cost)


@pytest.mark.parametrize("capacity", [0, 1, 3, 30])
def test_demanded_work_that_does_not_fit_is_overdue_and_never_dropped(planned, capacity):
    ages = pd.Series(np.random.default_rng(capacity).uniform(700, 990, 12), [f"U{i}" for i in range(12)])
    frames = {"assets": ages.rename("age").rename_axis("unit").reset_index()}
    found = planned(frames, YEAR | {"resources": {"hose": 1000}, "capacity": capacity})
    jobs, waiting = found[ServicePlan].set_index("unit"), found[DeferredJobs]
    assert sorted([*jobs.index, *waiting["unit"]]) == sorted(ages.index)
    assert len(jobs) == min(12, 6 * capacity) and waiting["overdue"].all()
    assert jobs["overdue"].tolist() == (ages[jobs.index] + jobs["time"] > 1000).tolist()


def test_nested_repairs_come_before_work_that_is_not_demanded(planned, make_fleet):
    repairs = [{"name": "check", "every": 360}]
    planning = YEAR | {"capacity": 8, "repairs": repairs}
    frames, _ = make_fleet(1, 24, LIVES)
    found = planned(frames, planning | {"costs": {"all": COSTS["all"]}, "restoration": {"seal": 0.9}})
    checks = found[ServicePlan].query("work == 'check'")
    assert checks["unit"].nunique() == 24 and not checks["overdue"].any()
    assert len(found[DeferredJobs]) and not found[DeferredJobs]["overdue"].any()


def test_a_tight_plan_takes_riskier_parts_than_it_puts_off(planned, make_fleet):
    frames, ages = make_fleet(2, 60, {"seal": LIVES["seal"]})
    planning = {"horizon": 60, "periods": 1, "capacity": 5, "costs": {"all": COSTS["all"]}}
    oldest = ages.xs("seal", level=1).nlargest(6).index
    found = planned(frames, planning | {"excluded": [oldest[0]]})
    assert set(found[ServicePlan]["unit"]) == set(oldest[1:])
    reasons = found[DeferredJobs].set_index("unit")["reason"]
    assert reasons.pop(oldest[0]) == WHY_WAITING["excluded"] and set(reasons) == {WHY_WAITING["limits"]}


def test_pins_beyond_the_budget_are_refused(planned, make_fleet):
    pins = [{"unit": unit, "mode": "hose", "period": 2} for unit in ("U1", "U2")]
    planning = YEAR | {"costs": COSTS, "resources": {"hose": 2100}, "budget": 10, "pinned": pins}
    with pytest.raises(ConfigError, match="period 2 exceed"):
        planned({"assets": make_fleet(0, 4, LIVES)[0]["assets"]}, planning)


@pytest.mark.slow
def test_a_look_at_the_past_passes_over_a_pin_on_a_unit_that_came_later(workspace):
    files = {
        "assets.csv": "unit,in_service\nA,2020-01-01\nB,2023-01-01\n",
        "events.csv": "unit,date,mode\nA,2020-06-01,seal\nA,2021-02-01,seal\nB,2023-06-01,seal\n",
    }
    pins = ", ".join(f'{{ unit = "{unit}", mode = "seal", period = 2 }}' for unit in "BZ")
    config = f"[planning]\nresources = {{ hose = 800 }}\npinned = [{pins}]"
    workspace.write(files, config).run(None, "--as-of", date(2021, 12, 31))
    assert workspace.rows("SELECT unit, mode FROM service_plan") == [("A", "hose")]


@pytest.mark.slow
def test_a_part_with_readings_has_one_job_at_a_time_and_one_reason(planned):
    frames, _ = READ["fleet"](7, units=60)
    settings = {key: value for key, value in READ["SETTINGS"].items() if key != "planning"}
    planning = {"horizon": 90, "periods": 3, "costs": {"all": COSTS["all"]}}
    jobs = planned(frames, planning, limits={"seal_leak": 10}, **settings)[ServicePlan]
    assert set(jobs["mode"]) == {"seal"} and jobs["unit"].is_unique
    assert WHY_PLANNED["wear limit"] in set(jobs["reason"])


def test_without_costs_the_riskiest_are_watched_and_nothing_has_a_cost(planned, make_fleet):
    frames, _ = make_fleet(3, 40, LIVES, ratio=np.r_[np.full(4, 12.0), np.ones(36)])
    found = planned(frames, YEAR | {"capacity": 3, "excluded": ["U0"]}, WatchList, UnitRisk)
    assert set(found[WatchList]["unit"]) == {"U1", "U2", "U3"}
    assert found[WatchList]["expected_failures"].is_monotonic_decreasing
    assert found[PlanOutlook]["cost"].isna().all() and found[PlanSummary][["cost", "saving"]].isna().all(
        axis=None
    )


def test_a_renewal_list_buys_the_most_breaks_for_the_budget(planned, make_fleet):
    size, bad = np.resize([10.0, 20, 40], 90), np.arange(90) < 15
    frames, _ = make_fleet(4, 90, {"pipe": (1, 40_000)}, ratio=size * np.where(bad, 15, 1))
    frames = {"assets": frames["assets"].assign(size=size), "events": frames["events"].drop(columns="mode")}
    costs = {"all": {"preventive_per_size": 2, "failure": 10}}
    found = planned(frames, {"horizon": 360, "periods": 1, "budget": 200, "costs": costs})
    jobs = found[ServicePlan]
    which = jobs["unit"].str[1:].astype(int)
    assert bad[which].all() and jobs["cost"].tolist() == approx(2 * size[which])
    assert 180 <= jobs["cost"].sum() <= 200 and set(jobs["reason"]) == {WHY_PLANNED["renewal"]}
