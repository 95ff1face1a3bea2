"""The plan's outlook, summary and purchases, against fleets whose true lives are known."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.planning.stakes import PlannedModes
from wearout.analysis.planning.worth import Worth
from wearout.analysis.risk.age_terms import AgeTerm, Formula
from wearout.schemas.notes.plan import ChargedToAll
from wearout.schemas.plan import PlanOutlook, PlanSummary
from wearout.schemas.planning_settings import Costs
from wearout.schemas.purchases import Purchases
from wearout.schemas.service import ServicePlan

LOGS = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "real_logs.py"))
LIVES = {"seal": (3, 500), "fuse": (1, 900)}
PLANNING = {"horizon": 360, "periods": 6, "costs": {"all": {"preventive": 10, "failure": 80}}}


def simulate(ages, jobs=None, habit=np.inf, runs=400):
    """Each run's failures of seals, and its replacements at the age `habit`, with `jobs` by period."""
    rng, (shape, scale) = np.random.default_rng(0), LIVES["seal"]
    age, failures, replaced = np.tile(ages, (runs, 1)), np.zeros(runs), np.zeros(runs)
    for day in range(0, 360, 3):
        if jobs is not None and day % 60 == 0:
            age[:, jobs[:, day // 60]] = 0
        failed = rng.exponential(size=age.shape) < ((age + 3) / scale) ** shape - (age / scale) ** shape
        old = ~failed & (age + 3 >= habit)
        age = np.where(failed | old, 1.5, age + 3)
        failures, replaced = failures + failed.sum(axis=1), replaced + old.sum(axis=1)
    return failures, replaced


@pytest.fixture(scope="module")
def fleet(planned, make_fleet):
    frames, ages = make_fleet(0, 300, LIVES)
    planning = PLANNING | {"capacity": 40, "stock": {"seal": 50}, "lead_time": {"seal": 60}}
    found = planned(frames, planning, Purchases, PlannedModes, group_by=["site"])
    return found, ages.xs("seal", level=1)


@pytest.mark.slow
def test_the_outlook_and_its_parts_agree_with_carrying_the_plan_out(fleet):
    found, ages = fleet
    assert set(found[ServicePlan]["mode"]) == {"seal"}
    jobs = pd.crosstab(found[ServicePlan]["unit"], found[ServicePlan]["period"])
    jobs = jobs.reindex(index=ages.index, columns=range(1, 7), fill_value=0).to_numpy() > 0
    failures, idle = (simulate(ages.to_numpy(), own)[0] for own in (jobs, None))
    seals = found[PlanOutlook].query("segment == 'all' and mode == 'seal'")
    assert seals["expected_failures"].sum() == approx(failures.mean(), rel=0.1)
    assert (failures + jobs.sum() <= seals["cumulative_parts"].max()).mean() > 0.85
    summary = found[PlanSummary].set_index("strategy")
    avoided = summary["expected_failures"]["run to failure"] - summary["expected_failures"]["plan"]
    assert avoided == approx(idle.mean() - failures.mean(), rel=0.1)
    ours = summary.loc["plan"]
    assert 0 < ours["saving_lower"] < ours["saving"] < ours["saving_upper"]
    assert ours["saving"] == approx(80 * avoided - 10 * jobs.sum() + ours["value_beyond_horizon"])


@pytest.mark.parametrize(("parts", "whole"), [("segment", "mode"), ("mode", "segment")])
def test_the_outlooks_segments_and_modes_add_up(fleet, parts, whole):
    rows = fleet[0][PlanOutlook]
    sums = rows.groupby([rows[parts] == "all", whole, "period"])[["jobs", "expected_failures", "cost"]].sum()
    assert sums.loc[False].to_numpy() == approx(sums.loc[True].to_numpy())


def test_the_stock_and_the_purchases_cover_the_outlook(fleet):
    found, _ = fleet
    needs = found[PlanOutlook].query("segment == 'all' and mode != 'all'").groupby("mode")["cumulative_parts"]
    bought = found[Purchases].groupby("mode")["quantity"].sum()
    assert bought.to_dict() == {"seal": needs.max()["seal"] - 50, "fuse": needs.max()["fuse"]}
    seals = found[Purchases].query("mode == 'seal' and period > 1")
    assert seals["order_in"].tolist() == approx(60 * (seals["period"] - 2))


@pytest.mark.parametrize(("shape", "failure"), [(2, 5), (3, 8), (5, 3)])
def test_a_parts_worth_has_the_closed_form_optimal_age(fleet, shape, failure):
    def hazard(age):
        return (age / 500) ** shape

    def cost_rate(age):
        mean = 500 * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard(age))
        return (1 - (failure - 1) * np.expm1(-hazard(age))) / mean

    model = fleet[0][PlannedModes].by_mode["seal"].counts.model
    term = AgeTerm("weibull", 1000.0, Formula(hazard), lambda age: np.tile(hazard(age), (128, 1)))
    model = replace(model, curves=[term], curve=0 * model.curve, repair_effect=0.0)
    model = replace(model, rate=model.rate / model.ahead)
    best = optimize.minimize_scalar(cost_rate, bounds=(1, 1000))
    worth, unit = Worth(model, Costs(preventive=1, failure=failure), 0), np.array([0])
    [age], [saving] = worth.best(unit)
    assert (age, saving) == (approx(best.x, rel=0.03), approx(1 - best.fun / cost_rate(1e4), abs=0.005))
    assert worth.at(unit, np.array([[0, 1.1 * best.x]]))[0][0] == approx([0, 1], abs=0.01)


def test_as_before_carries_on_the_habit_that_the_log_shows(planned, make_fleet):
    frames, ages = make_fleet(1, 300, {"seal": LIVES["seal"]}, habit=400)
    usual = planned(frames, PLANNING)[PlanSummary].set_index("strategy").loc["as before"]
    failures, replaced = simulate(ages.to_numpy(), habit=400)
    assert usual["jobs"] == approx(replaced.mean(), rel=0.1)
    assert usual["expected_failures"] == approx(failures.mean(), rel=0.1)


@pytest.mark.slow
def test_demanded_work_of_unknown_effect_does_not_move_the_saving(planned, make_fleet, noted):
    frames, _ = make_fleet(2, 40, LIVES)
    repairs = [{"name": "light", "every": 300}, {"name": "heavy", "every": 900, "cost": 500}]
    plain = planned(frames, PLANNING)[PlanSummary]
    found = planned(frames, PLANNING | {"repairs": repairs, "resources": {"hose": 2000}})
    [note] = noted(found, ChargedToAll)
    assert note.names == ("heavy", "hose", "light") and note.cost > 5000
    assert found[PlanSummary]["saving"].tolist() == approx(plain["saving"].tolist())
    assert found[PlanSummary]["cost"].tolist() == approx((plain["cost"] + note.cost).tolist())
    total = found[PlanOutlook].query("segment == 'all' and mode == 'all'")["cost"].sum()
    assert total == approx(found[PlanSummary]["cost"][0])


def public_plan(folder, config):
    records = LOGS["read"](folder, f'time_unit = "days"\n{config}')
    found = evaluate(GRAPH, records.by_kind(), [ServicePlan, PlanSummary])
    assert not found.faults
    return found[ServicePlan], found[PlanSummary].set_index("strategy")


@pytest.mark.slow
def test_azures_plan_stands_beside_the_preventive_work_in_its_log(public_data):
    planning = "[planning]\nhorizon = 90\nperiods = 6\ncosts.all = { preventive = 1, failure = 6 }"
    jobs, summary = public_plan(public_data / "azure-pdm", LOGS["AZURE"] + planning)
    work, failed = (
        pd.read_csv(public_data / "azure-pdm" / f"PdM_{name}.csv") for name in ("maint", "failures")
    )
    early = (work["datetime"] >= "2020-01-02").sum() - len(failed)
    assert summary.loc["as before", ["jobs", "expected_failures"]].tolist() == approx(
        [early * 90 / 365, len(failed) * 90 / 365], rel=0.2
    )
    assert len(jobs) and summary["saving"]["plan"] > max(summary["saving"]["as before"], 0)


@pytest.mark.slow
def test_kitchener_gets_a_renewal_list_for_a_budget(public_data):
    planning = (
        "[planning]\nperiods = 1\nbudget = 1e6\ncosts.all = { preventive_per_size = 900, failure = 60000 }"
    )
    jobs, summary = public_plan(public_data / "kitchener-mains", f"{LOGS['KITCHENER']}\n{planning}")
    lengths = pd.read_csv(public_data / "kitchener-mains" / "Water_Mains.csv", index_col="WATMAINID")
    assert jobs["cost"].tolist() == approx(900 * lengths["Shape__Length"][jobs["unit"].astype(int)])
    assert 0.95e6 < jobs["cost"].sum() <= 1e6 and summary["saving"]["plan"] > 0
