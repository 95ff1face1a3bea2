import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.schemas.config import Config
from wearout.schemas.health import HealthFeatures, HealthIndex, HealthSummary
from wearout.schemas.notes import health as notes
from wearout.schemas.wear import REASONS, RemainingLife

fleet = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "remaining_life.py"))["fleet"]
PLAIN, TRUTH = fleet(1, failed=20)
LIVES, READINGS, FEATURES = PLAIN.lives.rows, PLAIN.inspections.readings, PLAIN.inspections.features
TABLES = [RemainingLife, HealthIndex, HealthFeatures, HealthSummary]
SERVING = READINGS["unit"].isin(LIVES.query("in_service")["unit"])


def analyse(records=PLAIN, **inspections):
    records = replace(records, inspections=replace(records.inspections, **inspections))
    results = evaluate(GRAPH, records.by_kind(), TABLES)
    assert not results.faults
    for model in TABLES:
        if len(results[model]):
            model.validate(results[model].assign(dataset="t"))
    return results


def scored(results, truth=TRUTH):
    rows = results[RemainingLife].set_index("unit").join(truth.rename("truth"))
    return rows.assign(
        error=(rows.remaining - rows.truth).abs(), inside=rows.truth.between(rows.lower, rows.upper)
    )


def noted(results, kind):
    return [note for note in results.all_notes() if isinstance(note, kind)]


def obstacle(results):
    [note] = noted(results, notes.NoIndex)
    return note.obstacle


def latest(unit):
    return READINGS.query("unit == @unit")["age"].idxmax()


@pytest.fixture(scope="module")
def plain():
    return analyse()


def test_the_features_that_wear_are_chosen_with_their_true_levels(plain):
    features = plain[HealthFeatures].set_index("feature").sort_index()
    assert list(features.index) == ["z0", "z1", "z2"]
    assert list(features["new"]) == pytest.approx([0, 0, 0], abs=0.06)
    assert list(features["failed"]) == pytest.approx([1, -1, 0.5], abs=0.1)
    assert features["weight"].sum() == pytest.approx(1)


def test_intervals_hold_the_true_lives_and_narrow_towards_failure(plain):
    rows = scored(plain)
    assert 0.82 <= rows["inside"].mean() <= 0.98
    assert ((rows.lower < rows.remaining) & (rows.remaining < rows.upper)).all()
    assert (rows.upper - rows.lower)[rows.truth < 100].median() < 150 < (rows.upper - rows.lower).median()
    assert rows["error"].mean() == pytest.approx(plain[HealthSummary]["error"].item(), rel=0.35)


def test_the_units_of_measure_and_the_order_of_rows_change_nothing(plain):
    def backwards(frame):
        return frame[::-1].reset_index(drop=True)

    again = analyse(readings=backwards(READINGS), features=backwards(FEATURES * -1e6 + 1e9))
    pd.testing.assert_frame_equal(again[RemainingLife], plain[RemainingLife], rtol=1e-3)


@pytest.mark.parametrize(
    ("case", "because"),
    [
        ({"failed": 7}, "few_failures"),
        ({"signal": 0}, "no_trend"),
        ({"signal": 0, "drift": 0.3}, "no_trend"),
        ({"signal": 0, "regimes": 6}, "no_trend"),
    ],
)
def test_a_fleet_that_cannot_teach_gets_a_reason_and_no_rows(case, because):
    results = analyse(fleet(2, **case)[0])
    assert obstacle(results) == because
    assert results[RemainingLife].empty
    assert results[HealthIndex].empty


def test_an_odometer_is_no_health_index():
    results = analyse(features=FEATURES[["z5"]].assign(odometer=READINGS["age"]))
    assert obstacle(results) == "no_gain"
    assert results[RemainingLife].empty


def test_readings_without_ages_or_lives_and_a_clash_of_names_are_explained():
    assert obstacle(analyse(readings=READINGS.assign(age=np.nan))) == "no_ages"
    from_a_log = replace(PLAIN, lives=replace(PLAIN.lives, competing=False))
    assert analyse(from_a_log).all_notes() == [notes.NoLivesOfUnitsRead()]
    assert obstacle(analyse(replace(PLAIN, config=Config(limits={"health_index": 1})))) == "name_taken"


def test_readings_that_were_left_out_are_noted_even_where_no_index_is_learnt():
    results = analyse(readings=READINGS.assign(age=READINGS["age"].where(SERVING)))
    assert results.all_notes() == [
        notes.UnmatchedReadings((~SERVING).sum()),
        notes.NoIndex("few_failures", 0),
    ]


def test_an_index_is_learnt_though_no_unit_is_in_service():
    results = analyse(replace(PLAIN, lives=replace(PLAIN.lives, rows=LIVES.assign(in_service=False))))
    assert results[HealthSummary]["units"].item() == 20
    assert results[RemainingLife].empty


@pytest.mark.slow
def test_the_rows_of_limits_come_before_those_of_the_index_and_do_not_change_them(plain):
    rows = analyse(replace(PLAIN, config=Config(limits={"z0": 1})))[RemainingLife]
    assert list(rows["feature"].unique()) == ["z0", "health_index"]
    by_index = rows[rows["feature"] == "health_index"].reset_index(drop=True)
    pd.testing.assert_frame_equal(by_index, plain[RemainingLife])


def test_columns_that_cannot_predict_are_left_out(plain):
    left = READINGS["unit"].map(LIVES.set_index("unit")["time"]) - READINGS["age"]
    extra = {"rul": left, "teardown": FEATURES["z0"].mask(SERVING), "flat": 3.0, "empty": np.nan}
    results = analyse(features=FEATURES.assign(**extra))
    pd.testing.assert_frame_equal(results[RemainingLife], plain[RemainingLife])
    left_out = {note.why: note.features for note in noted(results, notes.FeaturesLeftOut)}
    assert left_out == {"hindsight": ("rul",), "seldom_read": ("teardown",)}


@pytest.mark.slow
@pytest.mark.parametrize("case", [{"regimes": 6}, {"load": 10}, {"missing": 0.4}])
def test_operating_conditions_and_missing_values_cost_little_accuracy(plain, case):
    records, truth = fleet(1, failed=20, **case)
    results = analyse(records)
    rows = scored(results, truth)
    assert rows["error"].mean() < 1.2 * scored(plain)["error"].mean()
    assert rows["inside"].mean() >= 0.82
    assert bool(noted(results, notes.ConditionsCorrected)) == ("missing" not in case)


def test_a_unit_with_a_dead_sensor_or_a_strange_path_gets_no_number_and_the_others_keep_theirs(plain):
    dead, strange = scored(plain).nlargest(2, "age").index
    features = FEATURES.copy()
    features.loc[latest(dead), "z0"] = 9999
    features.loc[READINGS["unit"] == strange, ["z0", "z1"]] += [-1, 1]
    results = analyse(features=features)
    rows = scored(results)
    assert set(rows.index[rows.remaining.isna()]) == {dead, strange}
    assert rows.reason[dead] == REASONS["wild"]
    assert rows.reason[strange] == REASONS["unlike"]
    assert [set(note.units) for note in noted(results, notes.UnlikeFailedUnits)] == [{dead, strange}]
    assert noted(results, notes.WildValues) == [notes.WildValues(1, ("z0",), (dead,))]
    assert (rows.remaining / scored(plain).remaining).median() == pytest.approx(1, abs=0.03)


def test_a_sensor_recalibrated_since_the_failures_withholds_every_prediction():
    rows = scored(analyse(features=FEATURES.assign(z0=FEATURES["z0"] + 0.6 * SERVING)))
    assert rows["remaining"].isna().all()
    assert (rows["reason"] == REASONS["shifted"]).all()


def test_a_young_fleet_is_not_given_the_short_lives_of_its_first_failures():
    records, truth = fleet(0, young=450)
    results = analyse(records)
    assert scored(results, truth)["inside"].mean() > 0.8
    [untested] = noted(results, notes.BeyondTested)
    assert len(untested.units) > 0.1 * results[RemainingLife]["remaining"].count()


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [{"serving": 600}, {"serving": 700, "entering": 1000}], ids=["picked", "whole"]
)
def test_next_inspection_keeps_its_risk_whether_or_not_the_survivors_fellows_are_on_record(case):
    drawn = (fleet(seed, readings=10, columns=3, **case) for seed in range(3))
    rows = pd.concat(scored(analyse(records), truth) for records, truth in drawn).dropna(subset="remaining")
    assert (rows.truth < rows.next_inspection).mean() == pytest.approx(0.05, abs=0.025)
    assert (rows.truth < rows.remaining).mean() == pytest.approx(0.5, abs=0.07)


@pytest.mark.slow
def test_the_database_alone_gives_the_paths_the_limit_and_the_index_formula(workspace):
    lives = LIVES[["unit", "time", "failed"]]
    readings = READINGS[["unit", "age"]].join(FEATURES)
    workspace.write({"lives.csv": lives, "readings.csv": readings}).run()
    terms = workspace.rows("SELECT feature, weight, new, failed FROM health_features")
    own = readings.query("unit == '3'").sort_values("age")
    by_hand = sum(weight * (own[name] - new) / (failed - new) for name, weight, new, failed in terms)
    stored = workspace.column("SELECT value FROM health_index WHERE unit = '3' AND failed ORDER BY age")
    assert stored == pytest.approx(list(by_hand))
    assert workspace.value("SELECT limit_value FROM health_summary") == pytest.approx(1, abs=0.1)
    predicted = workspace.column("SELECT unit FROM remaining_life WHERE feature = 'health_index'")
    assert set(predicted) == set(READINGS["unit"][SERVING])


def test_a_unit_is_serviced_before_the_accepted_risk_and_not_at_even_odds(workspace):
    files = {
        "lives.csv": LIVES[["unit", "time", "failed"]],
        "readings.csv": READINGS[["unit", "age"]].join(FEATURES),
    }
    workspace.write(files, "[planning]\nhorizon = 1000\nperiods = 50\nrisk = 0.1").run()
    jobs = workspace.rows(
        "SELECT unit, time, runs_out, due_in FROM service_plan JOIN due_list USING (unit, mode) "
        "WHERE mode = 'health_index'"
    )
    unit, time, runs_out, due_in = map(list, zip(*jobs, strict=True))
    assert len(jobs) > 100 and runs_out == pytest.approx(due_in)
    # The simulation knows when each unit would fail.
    assert (TRUTH[unit] < time).mean() < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "withheld"), [("z0", True), ("seal", False)])
def test_a_replacement_after_the_latest_reading_withholds_or_else_doubts_the_life(workspace, mode, withheld):
    lives = LIVES[["unit", "time", "failed"]]
    unit = TRUTH[TRUTH > 0].idxmin()
    log = lives[lives["unit"] == unit][["unit"]].assign(age=lives["time"], mode=mode, action="preventive")
    readings = READINGS[["unit", "age"]].join(FEATURES)
    results = analyse(
        workspace.ingest({"lives.csv": lives, "readings.csv": readings, "log.csv": log}).records
    )
    rows = results[RemainingLife]
    replaced = rows["remaining"].isna() & (rows["reason"] == REASONS["replaced"])
    assert list(rows.loc[replaced, "unit"]) == [unit] * withheld
    assert noted(results, notes.ReplacedSinceRead) == [notes.ReplacedSinceRead((unit,), ("z0",))] * withheld
    assert noted(results, notes.UntiedIndex) == [notes.UntiedIndex(withheld, () if withheld else (unit,))]


@pytest.mark.slow
def test_turbofan_lives_keep_their_accuracy_and_their_intervals_are_honest(public_data):
    [dataset] = ingest.discover([public_data / "turbofan"])
    rows = analyse(ingest.validate(dataset, ingest.read(dataset))[0])[RemainingLife].set_index("unit")
    truth = pd.read_csv(public_data / "turbofan-answers.csv", dtype={"unit": str}, index_col="unit")
    truth = truth["remaining"].loc[rows.index]
    assert rows["remaining"].count() == 100
    assert rows["remaining"].max() > 125
    assert 0.85 <= truth.between(rows["lower"], rows["upper"]).mean() <= 0.95
    # The bound keeps the error from growing past the figure in docs/accuracy.md.
    assert np.sqrt(np.mean((rows["remaining"].clip(upper=125) - truth.clip(upper=125)) ** 2)) <= 13.1
