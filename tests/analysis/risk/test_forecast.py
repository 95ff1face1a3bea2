from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.schemas.forecast import Forecast
from wearout.schemas.notes.forecast import (
    AgesSpread,
    ForecastPastData,
    ForecastTerms,
    HorizonTooLong,
    NoForecast,
)

TOTAL = "SELECT cumulative_expected FROM forecast WHERE period = 12 AND segment = 'all' AND mode = '{}'"


def forecast(records, *kinds):
    """The table, and the notes of these kinds."""
    found = evaluate(GRAPH, records.by_kind(), [Forecast])
    assert not found.faults
    return found[Forecast], [note for note in found.all_notes() if isinstance(note, kinds)]


def test_the_synthetic_fleets_whole_unit_is_the_sum_of_its_parts(examples):
    rows = examples.rows(
        """SELECT sum(expected_failures) FILTER (mode = 'all'), sum(expected_failures) FILTER (mode <> 'all')
        FROM forecast WHERE dataset = 'synthetic-fleet' GROUP BY segment, period"""
    )
    assert len(rows) == 36
    assert [whole for whole, _ in rows] == approx([parts for _, parts in rows])


@pytest.mark.slow
@pytest.mark.parametrize("renewals", [False, True])
def test_competing_modes_share_the_failures_of_the_whole(workspace, renewals):
    rng = np.random.default_rng(6)
    shock, wear = rng.exponential(50, 8000), 100 * rng.weibull(3, 8000)
    time = np.minimum(np.minimum(shock, wear), np.repeat([1e9, 40], 4000))
    mode = np.select([time == shock, time == wear], ["shock", "wear"], "")
    table = pd.DataFrame({"time": time, "failed": mode != "", "mode": mode})
    workspace.write({"a.csv": table}, f"[planning]\nhorizon = 120\nrenewals = {str(renewals).lower()}").run()

    shock, wear = rng.exponential(50, (2, 50_000, 12))[0], 100 * rng.weibull(3, (50_000, 12))
    wear[:, 0] = 100 * (0.4**3 + rng.exponential(size=50_000)) ** (1 / 3) - 40
    counted = (np.minimum(shock, wear).cumsum(axis=1) < 120) & (renewals | (np.arange(12) == 0))
    truth = (
        (mode == "").sum()
        * np.array([(counted & own).sum() for own in (shock < wear, wear < shock)])
        / 50_000
    )
    found = [workspace.value(TOTAL.format(name)) for name in ("shock", "wear")]
    assert found == approx(truth, rel=0.06)
    assert sum(found) == approx(workspace.value(TOTAL.format("all")))


@pytest.mark.slow
def test_failures_that_name_no_part_are_forecast_as_repairs(workspace):
    rng = np.random.default_rng(7)
    unit = rng.integers(0, 200, 5000)
    log = pd.DataFrame({"unit": unit, "age": 100 * np.sqrt(rng.uniform(size=5000))})
    register = pd.DataFrame({"unit": range(200), "age": 100})
    config = '[planning]\nhorizon = 10\n[[source]]\npath = "log.csv"\nkind = "events"\n'
    config += '[[source]]\npath = "assets.csv"\nkind = "assets"'
    workspace.write({"log.csv": log, "assets.csv": register}, config).run()
    assert workspace.value(TOTAL.format("all")) == approx(5000 * (1.1**2 - 1), rel=0.06)

    log["mode"] = np.where(rng.uniform(size=5000) < 0.1, "seal", None)
    workspace.write({"log.csv": log}).run()
    rest = workspace.value(TOTAL.format("all")) - workspace.value(TOTAL.format("seal"))
    assert rest == approx(4500 * (1.1**2 - 1), rel=0.06)


@pytest.mark.parametrize(("horizon", "warned"), [(1, 0), (50, 1)])
def test_a_forecast_far_past_the_data_carries_a_warning(workspace, horizon, warned):
    life = 30 * np.random.default_rng(8).weibull(2, 500)
    table = pd.DataFrame({"time": np.minimum(life, 10), "failed": life < 10})
    workspace.ingest({"a.csv": table}, f"[planning]\nhorizon = {horizon}")
    _, notes = forecast(workspace.records, ForecastPastData, HorizonTooLong)
    assert notes == [ForecastPastData(reach=60, oldest=10)] * warned


@pytest.mark.parametrize(
    ("failed", "why"),
    [
        ([1, 1, 1], NoForecast("none_in_service")),
        ([0, 0, 0], NoForecast("no_known_age")),
        ([1, 1, 0], HorizonTooLong(1e6, 512)),
    ],
)
def test_where_there_is_no_forecast_a_note_says_why(workspace, failed, why):
    table = pd.DataFrame({"time": [1, 2, 4], "failed": failed})
    workspace.ingest({"a.csv": table}, "[planning]\nhorizon = 1e6")
    rows, notes = forecast(workspace.records, NoForecast, HorizonTooLong)
    assert rows.empty
    assert notes == [why]


@pytest.mark.slow
def test_a_mode_with_no_failure_at_a_known_age_goes_on_at_its_past_rate(workspace):
    # Every part is older than the log, so no life has a known age.
    dates = pd.date_range("2020-01-05", "2020-12-25", periods=50).date
    log = pd.DataFrame({"unit": range(50), "date": dates, "mode": "seal"})
    register = pd.DataFrame({"unit": range(200), "in_service": "2010-01-01"})
    config = 'as_of = 2020-12-31\n[[source]]\npath = "log.csv"\nobserved_from = 2020-01-01'
    workspace.write({"log.csv": log, "assets.csv": register}, config).run()
    assert workspace.value(TOTAL.format("seal")) == approx(50, rel=0.1)
    assert workspace.value(TOTAL.format("all")) == approx(50, rel=0.1)


def test_a_forecast_that_lies_wholly_past_the_oldest_age_is_doubted():
    [dataset] = ingest.discover([Path(__file__).parents[3] / "data" / "raw" / "locomotives"])
    _, notes = forecast(ingest.validate(dataset, ingest.read(dataset))[0], ForecastPastData)
    assert 600_000 in [note.oldest for note in notes]


def test_a_logs_parts_take_spares_and_its_whole_units_do_not(workspace):
    # Six of the ten units have had their seal replaced, so four seals are older than the log.
    dates = pd.date_range("2020-01-05", "2020-12-25", periods=24).date
    log = pd.DataFrame({"unit": np.arange(24) % 6, "date": dates, "mode": "seal", "action": "failure"})
    log.loc[10, "action"] = "preventive"
    register = pd.DataFrame({"unit": range(10), "in_service": "2010-01-01"})
    config = 'as_of = 2020-12-31\n[[source]]\npath = "log.csv"\nobserved_from = 2020-01-01'
    workspace.ingest({"log.csv": log, "assets.csv": register}, config)
    assert forecast(workspace.records, AgesSpread, ForecastTerms)[1] == [
        AgesSpread(4, mode="seal"),
        ForecastTerms(takes_spares=True, preventive=True, silent_units=0, mode="seal"),
        ForecastTerms(takes_spares=False, preventive=True, silent_units=0),
    ]


def test_silent_units_are_counted_in_their_own_segment_and_in_the_whole(workspace):
    dates = pd.date_range("2020-01-05", "2020-12-25", periods=120).date
    log = pd.DataFrame({"unit": np.arange(120) % 4, "date": dates, "mode": "seal"})
    register = pd.DataFrame({"unit": range(4), "in_service": "2020-01-01", "site": [*"aabb"]})
    files = {"log.csv": log[(log["unit"] > 0) | (log.index < 40)], "assets.csv": register}
    _, notes = forecast(workspace.ingest(files, 'group_by = ["site"]').records, ForecastTerms)
    assert {(note.segment, note.silent_units) for note in notes} == {("all", 1), ("a", 1), ("b", 0)}
