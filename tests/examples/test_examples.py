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
    missing, edited = tmp_path / "locomotives/counts.csv", tmp_path / "synthetic-fleet/work_orders.csv"
    missing.unlink()
    write_examples(tmp_path)
    missing.unlink()
    edited.write_bytes(b"mine \xff")
    with pytest.raises(ConfigError, match=r"work_orders\.csv"):
        write_examples(tmp_path)
    assert edited.read_bytes() == b"mine \xff"
    assert not missing.exists()


def test_a_file_in_place_of_the_folder_is_a_clear_error(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(ConfigError, match="Choose another folder"):
        write_examples(tmp_path / "taken")


@pytest.mark.parametrize("mode", fleet.RATES)
def test_each_mode_is_logged_as_often_as_its_planted_hazard_says(tables, mode):
    def days(dates):
        return (
            pd.to_datetime(dates, format=fleet.DATES, errors="coerce") - pd.Timestamp(fleet.AS_OF)
        ).dt.days

    orders = tables["work_orders"].drop_duplicates().query("`Object part` == @mode")
    orders = orders.assign(day=days(orders["Bsc start date"])).dropna(subset="day")
    pumps, change = tables["equipment"], (fleet.REPORTING_CHANGE - fleet.AS_OF).days
    expected = 0
    for unit, start, end in zip(
        pumps["Equipment"], days(pumps["Start-up date"]), days(pumps["Scrapped"]).fillna(0), strict=True
    ):
        lives = np.diff([start, *orders["day"][orders["Equipment"] == unit], end])
        assert (lives >= 0).all()
        logged = end - start
        if mode == fleet.ONSET_MODE:
            expected += fleet.ONSET_SLOPE / 2 * ((lives - fleet.ONSET_AGE).clip(0) ** 2).sum()
        else:
            logged -= (1 - fleet.REPORTED_BEFORE) * (np.clip(change, start, end) - start)
        own = fleet.RATES[mode] * fleet.true_ratio(unit, mode)
        expected += logged * (own + fleet.PAIR_RATE * (mode in fleet.PAIR))
    assert abs((orders["Order type"] == fleet.BREAKDOWN).sum() - expected) < 3 * np.sqrt(expected)


@pytest.mark.parametrize("cohort", fleet.COHORTS)
def test_the_features_have_their_planted_correlations_and_no_others(tables, cohort):
    rows = tables["inspections"].query("cohort == @cohort")[["age", *fleet.FEATURES]]
    r = rows.corr()
    errors = [
        np.arctanh(r.loc[a, b]) - np.arctanh(fleet.true_correlation(a, b, cohort))
        for a, b in itertools.combinations(rows.columns, 2)
    ]
    assert np.abs(errors).max() * np.sqrt(len(rows) - 3) < stats.norm.isf(0.005 / len(errors))
