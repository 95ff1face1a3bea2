import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wearout.analysis.life.intensity import empirical_intensity
from wearout.analysis.samples import batches
from wearout.schemas.config import Config
from wearout.schemas.intensity import Intensity
from wearout.schemas.notes.life import (
    EmptyIntervals,
    FailuresSpread,
    NoAges,
    WidthTooNarrow,
    WidthTooWide,
    WidthUnused,
)
from wearout.schemas.records import EventLog, Lifetimes


def run(samples, width=None):
    table, notes = empirical_intensity(samples, Config(intensity={"width": width}))
    Intensity.validate(table.assign(dataset="test"))
    return table, notes


@pytest.mark.parametrize("width", [None, 7])
def test_the_locomotives_give_the_published_intensities(make_samples, width):
    start = np.arange(12) * 5e4
    samples = make_samples(
        [*(start + 5e4), 6e5],
        time_lower=[*start, np.nan],
        failed=[True] * 12 + [False],
        count=[17, 11, 9, 7, 6, 5, 5, 4, 3, 4, 6, 8, 15],
        counts=pd.DataFrame({"segment": "all", "start": start, "end": start + 5e4}),
    )
    table, notes = run(samples, width)
    published = [3.4, 2.6506, 2.5, 2.2222, 2.1429, 2, 2.2222, 2, 1.6667, 2.4242, 4.1379, 6.9565]
    assert table["lambda_n"].to_numpy() * 1e6 == pytest.approx(published, abs=5e-5)
    assert table["exposure"][0] == (100 - 17 / 2) * 5e4
    assert notes == ([WidthUnused()] if width else [])


def test_the_bounds_leave_half_of_alpha_in_each_poisson_tail(make_samples):
    table, _ = run(make_samples([1, 2, 3, 15], failed=[1, 1, 1, 0]), 10)
    some, none = table.itertuples()
    assert stats.poisson.sf(2, some.hazard_lower * 16) == pytest.approx(0.025)
    assert stats.poisson.cdf(3, some.hazard_upper * 16) == pytest.approx(0.025)
    assert (none.hazard_lower, none.hazard_upper) == pytest.approx((0, -np.log(0.025) / 5))


def test_an_age_on_a_decimal_edge_ends_its_interval(make_samples):
    table, _ = run(make_samples([0, 0.3, 0.9, 2.1]), 0.3)
    assert table["failures"].tolist() == [2, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_the_default_width_is_round_in_any_unit(make_samples, scale):
    table, _ = run(make_samples(np.linspace(1, 937, 100) * scale))
    assert table["t_end"].to_numpy() == pytest.approx(np.arange(1, 11) * 100 * scale)


@pytest.mark.parametrize(
    ("note", "rows"),
    [
        (WidthTooNarrow(1e-320, 5, 1000), 1000),
        (WidthTooNarrow(1e-3, 5, 1000), 1000),
        (WidthTooWide(1e308, 5000), 1),
    ],
)
def test_a_silly_width_is_replaced_and_noted(make_samples, note, rows):
    table, notes = run(make_samples([10, 5000]), note.asked)
    assert (len(table), table["failures"].sum()) == (rows, 2)
    assert notes == [note]


def test_ages_that_nobody_was_watched_at_are_null(make_samples):
    table, notes = run(make_samples([28], entry=15.0), 10)
    assert table["hazard"].isna().tolist() == [True, False, False]
    assert table["lambda_n"].isna().tolist() == [True, True, False]
    assert notes == [EmptyIntervals(2)]


@pytest.mark.parametrize("columns", [{"time": [0, 0]}, {"time": [5], "age_known": False}])
def test_a_sample_without_ages_has_a_note_and_no_rows(make_samples, columns):
    table, notes = run(make_samples(**columns))
    assert table.empty
    assert notes == [NoAges()]


def test_a_failure_shared_between_intervals_is_reported(make_samples):
    table, notes = run(make_samples([20], time_lower=0.0), 10)
    assert table["failures"].tolist() == [0.5, 0.5]
    assert notes == [FailuresSpread(shared=1, failures=1)]


def test_a_repaired_unit_stays_at_risk():
    units = pd.DataFrame(
        {"segment": "all", "unit": ["a", "b"], "entry": 0.0, "exit": [30.0, 15.0], "in_service": True}
    )
    events = pd.DataFrame({"unit": ["a"] * 4 + ["b"], "age": [0.0, 4, 10, 25, 15], "action": "failure"})
    [samples] = batches(Lifetimes(), EventLog(events, units))
    table, _ = run(samples, 10)
    assert table["at_risk"].tolist() == [2, 2, 1]
    assert table["failures"].tolist() == [3, 1, 1]
    assert table["withdrawn"].tolist() == [0, 1, 1]
    assert table["exposure"].tolist() == [20, 15, 10]
