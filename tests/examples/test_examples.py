import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wearout.core.errors import ConfigError
from wearout.examples import synthetic_fleet as fleet
from wearout.examples import write_examples

RAW = Path(__file__).parents[2] / "data" / "raw"


@pytest.fixture(scope="module")
def tables():
    files = fleet.files()
    return {name[:-4]: pd.read_csv(io.StringIO(files[name])) for name in files if name.endswith(".csv")}


def test_the_committed_examples_are_what_the_generators_write(tmp_path):
    written = [path for folder in write_examples(tmp_path) for path in folder.iterdir()]
    assert len(written) == 10
    assert sum(path.stat().st_size for path in written) < 500_000
    for path in written:
        assert path.read_text("utf-8") == (RAW / path.relative_to(tmp_path)).read_text("utf-8"), path.name


def test_writing_again_restores_a_missing_file_unless_another_was_edited(tmp_path):
    write_examples(tmp_path)
    missing, edited = tmp_path / "locomotives/counts.csv", tmp_path / "synthetic-fleet/events.csv"
    missing.unlink()
    write_examples(tmp_path)
    missing.unlink()
    edited.write_bytes(b"mine \xff")
    with pytest.raises(ConfigError, match=r"events\.csv"):
        write_examples(tmp_path)
    assert edited.read_bytes() == b"mine \xff"
    assert not missing.exists()


def test_a_file_in_place_of_the_folder_is_a_clear_error(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(ConfigError, match="Choose another folder"):
        write_examples(tmp_path / "taken")


@pytest.mark.parametrize("mode", fleet.RATES)
def test_each_mode_fails_as_often_as_its_planted_hazard_says(tables, mode):
    events = tables["events"].query("mode == @mode")
    expected = 0
    for pump in tables["assets"].fillna({"retired": str(fleet.AS_OF)}).itertuples():
        dates = [pump.in_service, *events["date"][events["unit"] == pump.unit], pump.retired]
        lives = np.diff(np.array(dates, dtype="datetime64[D]")).astype(float)
        assert (lives[:-1] > 0).all() and lives[-1] >= 0
        expected += lives.sum() * (fleet.RATES[mode] + fleet.PAIR_RATE * (mode in fleet.PAIR))
        if mode == fleet.ONSET_MODE:
            expected += fleet.ONSET_SLOPE / 2 * ((lives - fleet.ONSET_AGE).clip(0) ** 2).sum()
    assert abs((events["action"] == "failure").sum() - expected) < 3 * np.sqrt(expected)


@pytest.mark.parametrize("cohort", fleet.COHORTS)
def test_the_features_have_their_planted_correlations_and_no_others(tables, cohort):
    rows = tables["inspections"].query("cohort == @cohort")[["age", *fleet.FEATURES]]
    r = rows.corr()
    errors = [
        np.arctanh(r.loc[a, b]) - np.arctanh(fleet.true_correlation(a, b, cohort))
        for a, b in itertools.combinations(rows.columns, 2)
    ]
    assert np.abs(errors).max() * np.sqrt(len(rows) - 3) < stats.norm.isf(0.005 / len(errors))
