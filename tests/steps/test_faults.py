"""A fault costs only what depends on it."""

from dataclasses import replace

import pandas as pd
import pytest

import wearout
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import Products
from wearout.analysis.fitting import BatchFits
from wearout.core.errors import DataError
from wearout.findings import writing
from wearout.findings.sentences import Finding, sentence
from wearout.schemas.config import Config
from wearout.schemas.fits import Fits
from wearout.schemas.intensity import Intensity
from wearout.schemas.messages import Findings
from wearout.schemas.table import PerDataset, column
from wearout.steps.checks import checked

LIVES = pd.DataFrame({"time": range(10, 410, 10), "status": ["failed", "running"] * 20})
FITTED = 'top = "pump"\ntimes = [5]\nevents.pump.fitted = { mode = "all" }'
FIXED = 'top = "valve"\nevents.valve.probability = 0.1'


@pytest.fixture
def spoil(use):
    """Has the producer of a table pass its result through a function."""

    def spoil(model, change):
        own = GRAPH.producers[model]

        def spoilt(**given):
            return change(own.function(**given))

        use([replace(own, function=spoilt) if each is own else each for each in GRAPH.analyses])

    return spoil


def rows(workspace, *tables):
    return [workspace.value(f"SELECT count(*) FROM {table}") > 0 for table in tables]


@pytest.mark.slow
@pytest.mark.faulty
def test_a_first_run_publishes_what_did_not_depend_on_the_fault_and_the_next_tries_again(
    workspace, spoil, use
):
    spoil(BatchFits, lambda result: 1 / 0)
    workspace.write({"lives.csv": LIVES, "a.system.toml": FITTED, "b.system.toml": FIXED}).run(exit_code=1)
    assert rows(workspace, "lives", "intensity", "survival", "findings") == [True] * 4
    assert rows(workspace, "fits", "fit_parameters", "onset", "forecast", "history") == [False] * 5
    assert workspace.column("SELECT system FROM system_summary") == ["b"]
    assert workspace.column("SELECT kind FROM alerts") == ["failed"]
    assert "ZeroDivisionError" in workspace.result.stderr and "Traceback" not in workspace.result.stderr

    use(GRAPH.analyses)
    assert rows(workspace.run(), "fits", "onset", "forecast", "history") == [True] * 4
    assert "failed" not in workspace.column("SELECT kind FROM alerts")


@pytest.mark.slow
@pytest.mark.faulty
def test_a_dataset_with_earlier_results_keeps_them_whole(workspace, spoil):
    before = workspace.write({"lives.csv": LIVES}).run().rows("FROM fits")
    spoil(Intensity, lambda result: 1 / 0)
    workspace.write({"lives.csv": LIVES[:30]}).run(exit_code=1)
    assert workspace.rows("FROM fits") == before
    assert workspace.value("SELECT count(*) FROM lives") == 40
    assert workspace.column("SELECT kind FROM alerts") == ["failed"]


@pytest.mark.slow
@pytest.mark.faulty
def test_a_table_that_breaks_its_model_is_not_stored_and_nor_is_what_rests_on_it(workspace, spoil):
    spoil(Intensity, lambda result: (result[0].assign(at_risk=-1), *result[1:]))
    workspace.write({"lives.csv": LIVES}).run(exit_code=1)
    assert rows(workspace, "intensity", "onset", "fits") == [False, False, True]
    assert "intensity.at_risk = -1" in workspace.result.stderr


@pytest.mark.slow
@pytest.mark.faulty
def test_a_sentence_that_raises_is_lost_alone_with_a_warning(workspace, monkeypatch):
    whole = workspace.write({"lives.csv": LIVES}).run().rows("FROM findings")

    @sentence("fits")
    def broken(row: Fits) -> Finding:
        return 1 / 0

    monkeypatch.setattr(writing, "SENTENCES", (broken.sentence, *writing.SENTENCES))
    assert workspace.run(None, "--force").rows("FROM findings") == whole != []
    lost = "SELECT level FROM notices WHERE message LIKE '%ZeroDivisionError%'"
    assert workspace.column(lost) == ["warning"]


def test_in_python_a_fault_is_raised(spoil):
    spoil(Fits, lambda result: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        wearout.fits(LIVES)
    assert len(wearout.intensity(LIVES).intensity)


def test_an_input_that_breaks_its_model_fails_the_dataset():
    row = {"segment": "all", "mode": "all", "analysis": "a", "urgency": 9, "message": "too urgent"}
    with pytest.raises(DataError, match=r"findings\.urgency = 9"):
        checked("pumps", Config(), {Findings: pd.DataFrame([row])}, Products())


def test_an_infinite_estimate_is_stored_as_null_with_a_notice():
    class Means(PerDataset):
        mean: float = column("The mean life.", null=True)

        class Config:
            name = "means"

    tables = checked(
        "pumps", Config(), {}, Products({Means: pd.DataFrame({"mean": [2, float("inf")]})})
    ).tables
    assert tables["means"]["mean"].to_pylist() == [2.0, None]
    assert tables["notices"]["analysis"].to_pylist() == ["check"]
