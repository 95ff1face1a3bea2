import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from wearout.examples import synthetic_fleet as planted
from wearout.schemas.notes.policy import MostOutlastTheData, NoCosts, NoReplacementAge
from wearout.schemas.notes.service import PartsDue
from wearout.schemas.policy import VERDICTS, PartResources, ReplacementPolicy
from wearout.schemas.service import ServicePlan

COSTS = "[planning]\nhorizon = 100\ncosts.all = { preventive = 1, failure = 5 }\n"
GROUPED = 'group_by = ["site"]\n' + COSTS
SEAL = "dataset = 'synthetic-fleet' AND segment = 'all' AND mode = 'seal'"


def lives(shape, n=400, seed=0, watched=2000, **columns):
    random = np.random.default_rng(seed)
    life, seen = 1000 * random.weibull(shape, n), random.uniform(0, watched, n)
    status = np.where(life <= seen, "failed", "censored")
    return pd.DataFrame({"time": np.minimum(life, seen), "status": status, **columns})


def true_rate(reliability, age, preventive=1, failure=5):
    return (failure - (failure - preventive) * reliability(age)) / integrate.quad(reliability, 0, age)[0]


def true_optimum(reliability, *costs):
    return optimize.minimize_scalar(lambda age: true_rate(reliability, age, *costs), bounds=(100, 1500)).x


@pytest.mark.slow
def test_the_bounds_of_the_age_and_the_saving_hold_the_truth_as_often_as_they_claim(workspace):
    fleets = pd.concat(lives(2.5, 200, seed, site=seed) for seed in range(100))
    workspace.write({"lives.csv": fleets}, GROUPED).run()
    rows = workspace.rows(
        "SELECT optimal_age, optimal_age_lower, optimal_age_upper, saving_lower, saving_upper "
        "FROM replacement_policy WHERE segment <> 'all' AND decision = 'replace'"
    )
    life = stats.weibull_min(2.5, scale=1000)
    best = true_optimum(life.sf)
    savings = [1 - true_rate(life.sf, row[0]) * life.mean() / 5 for row in rows]
    assert len(rows) >= 97
    assert np.mean([row[1] <= best <= row[2] for row in rows]) >= 0.89
    assert np.mean([row[3] <= saving <= row[4] for row, saving in zip(rows, savings, strict=True)]) >= 0.89
    assert np.median([row[4] - row[3] for row in rows]) < 0.25


@pytest.mark.slow
def test_the_saving_of_a_sharp_rise_is_above_its_interval_no_more_often_than_claimed(workspace):
    ages, random = np.linspace(0, 4000, 8001), np.random.default_rng(0)
    cumulative = 2e-4 * ages + 4e-6 * np.maximum(ages - 600, 0) ** 2
    life = np.interp(random.exponential(size=200 * 300), cumulative, ages)
    seen = random.uniform(0, 2500, len(life))
    fleets = {"time": np.minimum(life, seen), "failed": life <= seen, "site": np.arange(len(life)) // 300}
    workspace.write({"lives.csv": pd.DataFrame(fleets)}, GROUPED).run()
    age, lower, upper = np.transpose(
        workspace.rows(
            "SELECT optimal_age, saving_lower, saving_upper FROM replacement_policy WHERE segment <> 'all'"
        )
    )
    rates = (5 - 4 * np.exp(-cumulative[1:])) / integrate.cumulative_trapezoid(np.exp(-cumulative), ages)
    saving = 1 - np.interp(age, ages[1:], rates) / rates[-1]
    assert np.mean(saving > upper) <= 0.04 and np.mean(saving < lower) <= 0.04
    assert np.median(upper - lower) < 0.13


def test_the_planted_seal_gets_its_true_age_and_saving_and_the_other_parts_run_to_failure(examples):
    def reliability(age):
        return np.exp(
            -planted.RATES["seal"] * age - planted.ONSET_SLOPE / 2 * max(age - planted.ONSET_AGE, 0) ** 2
        )

    best = true_optimum(reliability, 350, 1848)
    saving = 1 - true_rate(reliability, best, 350, 1848) / true_rate(reliability, 4000, 350, 1848)
    [row] = examples.rows(
        f"SELECT optimal_age_lower, optimal_age_upper, saving_lower, saving_upper "
        f"FROM replacement_policy WHERE {SEAL}"
    )
    assert 0.8 * best < row[0] < best < row[1] < 1.25 * best
    assert row[2] < saving < row[3] < row[2] + 0.1
    decisions = examples.rows(
        "SELECT DISTINCT mode = 'seal', decision FROM replacement_policy "
        "WHERE dataset = 'synthetic-fleet' ORDER BY 1"
    )
    assert decisions == [(False, "run to failure"), (True, "replace")]


def test_the_stored_cost_curve_is_lowest_at_the_optimal_age(examples):
    curve = examples.rows(f"SELECT age, cost_rate FROM replacement_costs WHERE {SEAL} ORDER BY age")
    [best] = examples.rows(f"SELECT optimal_age, cost_rate FROM replacement_policy WHERE {SEAL}")
    assert min(curve, key=lambda point: point[1]) == approx(best, rel=2e-3)
    assert curve[0][0] < best[0] / 2 and curve[-1][0] > 2 * best[0]


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.6, 1])
def test_a_hazard_that_does_not_rise_is_run_to_failure(workspace, shape):
    workspace.write({"lives.csv": lives(shape, 2000, watched=20_000)}, COSTS).run()
    [row] = workspace.rows("SELECT decision, optimal_age, saving, cost_rate FROM replacement_policy")
    assert row == (
        "run to failure",
        None,
        0,
        approx(5 / stats.weibull_min(shape, scale=1000).mean(), rel=0.1),
    )
    assert workspace.value("SELECT count(*) FROM service_plan") == 0


@pytest.mark.slow
def test_chance_rises_among_many_segments_lead_to_no_replacement(workspace):
    workspace.write(
        {"lives.csv": pd.concat(lives(1, 80, seed, site=seed) for seed in range(80))}, GROUPED
    ).run()
    assert workspace.value("SELECT count(*) FROM onset WHERE method = 'likelihood' AND detected") > 0
    assert workspace.column("SELECT DISTINCT decision FROM replacement_policy") == ["run to failure"]
    assert workspace.value("SELECT count(*) FROM due_list WHERE due") == 0


def test_a_worn_part_is_run_to_failure_where_a_failure_costs_no_more(analysed, noted):
    table = lives(3)
    products = analysed({"lives.csv": table}, COSTS.replace("failure = 5", "failure = 1"))
    failures = (table["status"] == "failed").sum()
    assert noted(products, NoReplacementAge) == [NoReplacementAge("cheap failure", failures, few=False)]
    [row] = products[ReplacementPolicy].itertuples()
    assert (row.decision, row.reason) == ("run to failure", VERDICTS["cheap failure"].reason)
    assert products[ServicePlan].empty


def test_no_age_is_given_or_planned_beyond_the_data(analysed, noted):
    products = analysed({"lives.csv": lives(3, 3000, watched=700)}, COSTS.replace("= 5", "= 1.4"))
    [row] = products[ReplacementPolicy].itertuples()
    assert row.decision == "unknown" and np.isnan(row.optimal_age)
    assert [note.ground for note in noted(products, NoReplacementAge)] == ["beyond the data"]
    assert products[ServicePlan].empty


def test_a_saving_that_rests_on_ages_not_seen_is_noted(analysed, noted):
    table = lives(3, 3000, watched=700)
    products = analysed({"lives.csv": table}, COSTS)
    assert products[ReplacementPolicy]["decision"].tolist() == ["replace"]
    [note] = noted(products, MostOutlastTheData)
    assert note.oldest == approx(table["time"].max())
    assert note.share == approx(stats.weibull_min(3, scale=1000).sf(note.oldest), abs=0.05)


def test_twenty_failures_are_too_few_to_rule_out_a_rise(analysed, noted):
    products = analysed({"lives.csv": lives(0.6, 20, watched=1e9)}, COSTS)
    assert noted(products, NoReplacementAge) == [NoReplacementAge("no rise", 20, few=True)]


@pytest.mark.slow
def test_without_failures_the_decision_is_unknown(workspace):
    workspace.write({"lives.csv": lives(3, 20, watched=10)}, COSTS).run()
    assert workspace.rows("SELECT decision, saving FROM replacement_policy") == [("unknown", None)]


def test_without_costs_the_resource_is_the_gamma_percent_life_and_not_the_makers(analysed, noted):
    products = analysed({"lives.csv": lives(3, 2000)}, "[planning]\ngamma = 80\nresources = { all = 50 }")
    life = approx(stats.weibull_min(3, scale=1000).ppf(0.2), rel=0.05)
    [row] = products[PartResources].itertuples()
    assert (row.source, row.resource) == ("gamma-percent life", life)
    assert [note.bases for note in noted(products, PartsDue)] == [("gamma-percent life",)]
    assert noted(products, NoCosts) == [NoCosts(("all",), others_priced=False)]


@pytest.mark.slow
def test_a_life_tables_mode_keeps_the_datas_resource_over_the_makers(workspace):
    table = lives(3, mode="seal")
    workspace.write({"lives.csv": table}, COSTS + "resources = { seal = 50 }").run()
    assert workspace.column("SELECT DISTINCT source FROM due_list WHERE mode = 'seal'") == ["optimal age"]


@pytest.mark.slow
def test_a_thin_segment_takes_the_fleets_model_unless_its_record_contradicts_it(workspace):
    thin = pd.DataFrame({"time": [100.0, 600], "status": "censored", "site": "thin"})
    sturdy = pd.DataFrame({"time": [1500.0] * 20, "status": "censored", "site": "sturdy"})
    workspace.write({"lives.csv": pd.concat([lives(3, 2000, site="big"), thin, sturdy])}, GROUPED).run()
    models = dict(workspace.rows("SELECT segment, model_segment FROM part_resources"))
    assert models == {"big": "big", "thin": "all", "sturdy": None}
    assert workspace.column("SELECT age FROM due_list WHERE segment = 'thin' AND due") == [600]
