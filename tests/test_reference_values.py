"""Published and independently computed values, reached through the command line."""

import pytest
from pytest import approx

from wearout.examples import synthetic_fleet as planted

WEIBULL = "SELECT value FROM fit_parameters WHERE family = 'weibull' AND {} ORDER BY parameter DESC"
FLEET = "dataset = 'synthetic-fleet' AND segment = 'all'"


def test_the_locomotives_give_the_papers_intensity(examples):
    found = examples.column(
        "SELECT lambda_n * 1e6 FROM intensity WHERE dataset = 'locomotives' ORDER BY t_start"
    )
    paper = [3.4, 2.6506, 2.5, 2.2222, 2.1429, 2, 2.2222, 2, 1.6667, 2.4242, 4.1379, 6.9565]
    assert found == approx(paper, abs=5e-5)


def test_the_locomotives_give_the_papers_fuzzy_working_and_onset(examples):
    steps = "SELECT {} FROM onset_steps WHERE dataset = 'locomotives' ORDER BY t_start"
    increments = [1.1111e-7, 3.7879e-7, 1.7137e-6, 2.8186e-6]
    assert examples.column(steps.format("mean_increment")) == approx(increments, rel=5e-5)
    assert examples.column(steps.format("mu_large")) == approx([0.246, 0.840, 1, 1], abs=5e-4)
    onset = examples.value("SELECT onset FROM onset WHERE dataset = 'locomotives' AND method = 'fuzzy'")
    assert onset == approx(428_215, rel=0.02)


def test_the_planted_onset_is_found_and_no_other(examples):
    [(mode, lower, upper)] = examples.rows(
        f"SELECT mode, lower, upper FROM onset WHERE {FLEET} AND mode <> 'all' AND method = 'likelihood' AND "
        "detected"
    )
    assert mode == planted.ONSET_MODE
    assert lower < planted.ONSET_AGE < upper < 1.5 * lower


def test_the_planted_pair_is_found_and_no_other(examples):
    pairs = examples.rows(
        f"SELECT mode_i, mode_j FROM cofailures WHERE {FLEET} AND q_value < 0.05 AND mode_i < mode_j"
    )
    assert pairs == [tuple(sorted(planted.PAIR))]


def test_planted_correlations_are_found_and_q_values_hold_back_chance(examples):
    rows = examples.rows(
        "SELECT feature_a, feature_b, significant, q_value < 0.05 FROM correlations WHERE dataset = "
        "'synthetic-fleet' AND segment = 'field' AND feature_a < feature_b AND feature_b <> 'age'"
    )
    truth = [abs(planted.true_correlation(a, b, "field")) for a, b, *_ in rows]
    strong = [row[3] for row, r in zip(rows, truth, strict=True) if r > 0.5]
    unplanted = [row for row, r in zip(rows, truth, strict=True) if r == 0]
    assert len(strong) >= 5 and all(strong)
    assert sum(row[2] for row in unplanted) > 10
    assert sum(row[3] for row in unplanted) <= 2


@pytest.mark.slow
def test_the_bearing_cage_needs_no_config(workspace, public_data):
    workspace.run(public_data / "meeker-escobar" / "bearingcage.csv")
    assert workspace.column(WEIBULL.format("true")) == approx([2.035319, 11_792.18], rel=1e-6)
    assert workspace.value("SELECT loglik FROM fits WHERE family = 'weibull'") == approx(-76.43690, abs=1e-5)


@pytest.mark.slow
def test_titans_old_batch_matches_survreg(workspace, public_data):
    workspace.run(public_data / "titan-gpu", config='group_by = ["batch"]')
    assert workspace.column(WEIBULL.format("segment = 'old'")) == approx([2.638447, 7.112456], rel=1e-6)


@pytest.mark.slow
def test_azures_simultaneous_failures_are_counted(workspace, public_data):
    workspace.run(public_data / "azure-pdm" / "PdM_failures.csv")
    row = workspace.rows("SELECT mode_j, n_ij, n_i FROM cofailures WHERE mode_i = 'comp2'")
    assert {("comp4", 14, 259), ("comp1", 9, 259), ("comp2", 232, 259)} <= set(row)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_turbofan_sensors_track_the_cycle(workspace, public_data):
    workspace.run(public_data / "turbofan" / "run_to_failure.csv")
    r = dict(workspace.rows("SELECT feature_b, r FROM correlations WHERE feature_a = 'cycle'"))
    assert (r["s11"], r["s12"]) == approx((0.6344, -0.6114), abs=5e-5)
    constant = {name for name, value in r.items() if value is None} - {"cycle"}
    assert constant == {"op3", "s1", "s5", "s10", "s16", "s18", "s19"}
    notices = workspace.column("SELECT message FROM notices")
    assert any(all(name in message for name in constant) for message in notices)
