"""Published references and the small cases that break fitting, from a file to the database."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from wearout import ingest
from wearout.analysis.samples import batches
from wearout.schemas.notes import Note
from wearout.schemas.notes import fits as notes

WHOLE = "segment = 'all' AND mode = 'all'"
LEFT = "time,status{}\n" + "".join(
    f"{row}{{}}\n" for row in ("2,left", "5,left", "3,failed", "7,failed", "8,failed", "9,censored")
)
FILES = {
    "survivors": "time,status,count\n" + "".join(f"{t},failed,1\n" for t in "34679") + "10,censored,400\n",
    "one_failure": "time,status\n3000,censored\n5000,censored\n8200,failed\n",
    "no_failures": "time,status\n1000,censored\n1996,censored\n",
    "decades": "time_lower,time,status\n2,20,interval\n20,200,interval\n200,2000,interval\n",
    "left": LEFT.format(*[""] * 7),
    "left_entry": LEFT.format(",entry", *[",0"] * 6),
    "one_age": "time,status,count\n5,failed,4\n",
    "dead": "time,status\n0,failed\n2,failed\n3,failed\n7,failed\n",
    "unused": "time,status\n0,censored\n2,failed\n3,failed\n7,failed\n",
    "plain": "time,status\n2,failed\n3,failed\n7,failed\n",
}


def weibull(workspace, where):
    return workspace.column(
        f"SELECT value FROM fit_parameters WHERE family = 'weibull' AND {where} ORDER BY parameter DESC"
    )


@pytest.fixture
def noted(run):
    """The notes on the fits of a file or a folder."""

    def noted(path):
        [dataset] = ingest.discover([path])
        records, _ = ingest.validate(dataset, ingest.read(dataset))
        return [note for samples in batches(records.lives, records.log) for note in run(samples)[Note]]

    return noted


def fits(workspace, dataset):
    return workspace.rows(f"SELECT * EXCLUDE (dataset) FROM fits WHERE dataset = '{dataset}' ORDER BY rank")


@pytest.fixture(scope="module")
def cases(examples, tmp_path_factory):
    """Every small case as a dataset of one run."""
    workspace = type(examples)(tmp_path_factory.mktemp("hard"))
    for name, text in FILES.items():
        (workspace.data / name).mkdir()
        workspace.write({f"{name}/lives.csv": text})
    return workspace.run()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "loglik"),
    [
        (
            "survivors",
            lambda *law: (
                stats.weibull_min.logpdf([3, 4, 6, 7, 9], *law).sum()
                + 400 * stats.weibull_min.logsf(10, *law)
            ),
        ),
        ("decades", lambda *law: np.log(np.diff(stats.weibull_min.cdf([2, 20, 200, 2000], *law))).sum()),
    ],
)
def test_a_small_case_gets_the_maximum_that_scipy_finds(cases, dataset, loglik):
    found = optimize.minimize(
        lambda x: -loglik(np.exp(x[0]), 0, np.exp(x[1])),
        [0, 5],
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-12},
    )
    np.testing.assert_allclose(weibull(cases, f"dataset = '{dataset}'"), np.exp(found.x), rtol=1e-5)


@pytest.mark.parametrize(
    ("dataset", "mean", "note"),
    [
        ("one_failure", 16_200, notes.NoFamilyChosen(1, "one_failure")),
        ("one_age", 5, notes.NoFamilyChosen(4, "one_age")),
    ],
)
def test_an_unbounded_likelihood_leaves_the_exponential_and_a_note(cases, noted, dataset, mean, note):
    stored = cases.rows(f"SELECT family, mean FROM fits WHERE dataset = '{dataset}'")
    assert stored == [("exponential", pytest.approx(mean))]
    assert note in noted(cases.data / dataset)


def test_no_failures_give_no_fit_but_a_bound_on_the_mean_life(cases, noted):
    assert fits(cases, "no_failures") == []
    assert noted(cases.data / "no_failures") == [notes.NothingToFit(pytest.approx(1000, abs=0.5))]


def test_an_entry_of_zero_is_no_entry_for_left_censored_lives(cases):
    assert len(fits(cases, "left")) > 1
    assert fits(cases, "left") == fits(cases, "left_entry")


@pytest.mark.parametrize(
    ("dataset", "note"), [("dead", notes.FailedAtAgeZero(1)), ("unused", notes.NeverRun(1))]
)
def test_a_life_of_age_zero_is_left_out_with_a_note(cases, noted, dataset, note):
    assert weibull(cases, f"dataset = '{dataset}'") == pytest.approx(weibull(cases, "dataset = 'plain'"))
    assert note in noted(cases.data / dataset)


def test_the_circuits_file_is_read_as_a_limited_population(noted, public_data):
    found = noted(public_data / "meeker-escobar" / "lfp1370.csv")
    [structure] = [note for note in found if isinstance(note, notes.Structure)]
    assert structure.family == "weibull_limited" and structure.lower < 28 / 4156 < structure.upper


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1, 1e-6, 1e9])
def test_the_shock_absorbers_match_the_reference_in_any_unit(workspace, public_data, factor):
    table = pd.read_csv(public_data / "meeker-escobar" / "shockabsorber.csv")
    workspace.write({"lives.csv": table.assign(miles=table.miles * factor)}).run()
    np.testing.assert_allclose(weibull(workspace, WHOLE), [3.160470, 27_718.72 * factor], rtol=5e-7)
    np.testing.assert_allclose(
        weibull(workspace, "mode = 'Mode1'"), [3.383946, 31_205.80 * factor], rtol=5e-7
    )


@pytest.mark.slow
def test_the_heat_exchanger_matches_the_reference(workspace, public_data):
    config = """
    [[source]]
    path = "heatexchanger.csv"
    kind = "lives"
    columns = { time_lower = "lower", time = "upper", status = "event" }
    """
    workspace.run(public_data / "meeker-escobar" / "heatexchanger.csv", config=config)
    np.testing.assert_allclose(weibull(workspace, WHOLE), [1.345515, 23.61992], rtol=5e-7)
