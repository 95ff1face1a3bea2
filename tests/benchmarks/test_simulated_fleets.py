"""The benchmark's truth, against closed forms."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

FLEETS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "simulated_fleets.py"))
simulate = FLEETS["simulate"]


@pytest.mark.parametrize("kind", ["attributes", "season", "drift", "date-change", "usage"])
def test_without_wear_the_true_mean_is_the_integral_of_the_rate(kind):
    fleet = simulate(kind, 0)
    truth = fleet.truth
    days = truth.calendar(fleet.today + np.arange(365) + 0.5).sum()
    exact = days * truth.multiplier * np.repeat(truth.usage, 2) / truth.scale[0]
    found = fleet.expected().to_numpy().ravel()
    assert found.sum() == approx(exact.sum(), rel=0.02)
    assert np.abs(found - exact).mean() < 0.15 * exact.mean()


def test_repairs_that_leave_a_part_as_old_give_the_cumulative_hazard():
    fleet = simulate("bathtub+wear", 1)
    fleet = replace(fleet, truth=replace(fleet.truth, repair_effect=1))
    fleet.state.repaired_age[:] = fleet.state.age
    before, after = (((fleet.state.age + days) / fleet.truth.scale) ** fleet.truth.shape for days in (0, 365))
    assert fleet.expected().sum().sum() == approx((after - before).sum(), rel=0.02)


def test_a_failure_is_logged_at_a_visit_if_one_came_since_the_last():
    fleet = simulate("visits", 2).after(days=700)
    visits, later = fleet.truth.visits, fleet.after(days=3000)
    log = later.log[later.log["day"] >= fleet.today]
    assert (visits[log["part"] // 2] == log[["day"]].to_numpy()).any(axis=1).all()
    gaps = np.diff(visits) * ((visits[:, 1:] >= fleet.today) & (visits[:, 1:] < later.today))
    chances = -np.expm1(-np.repeat(gaps, 2, axis=0) / fleet.truth.scale.T)
    assert len(log) == approx(chances.sum(), abs=3 * np.sqrt(chances.sum()))


def test_a_job_renews_its_part_and_leaves_the_others_luck_alone():
    fleet = simulate("textbook+wear", 3)
    jobs = pd.DataFrame({"unit": FLEETS["NAMES"], "mode": "seal", "day": 0})
    later = fleet.after(jobs)
    assert later.logged(fleet.today, failed=False).sum().to_dict() == {"bearing": 0, "seal": 300}
    assert later.logged(fleet.today)["bearing"].equals(fleet.realised()["bearing"])
    first = -np.expm1(-((365 / fleet.truth.scale[0, 1]) ** fleet.truth.shape[0, 1]))
    assert first * 0.97 < fleet.expected(jobs)["seal"].mean() < 1.03 * first / (1 - first)
