from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.fitting import fit_samples, goodness_of_fit, life_model
from wearout.analysis.risk.forecast import predict_failures
from wearout.analysis.risk.in_service import with_likely_ages
from wearout.analysis.risk.model import DRAWS, PlanningModel, life_models
from wearout.analysis.risk.renewal import Parts, count_failures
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


def certain(family, **parameters):
    life = life_model(family, **parameters)
    return PlanningModel(family, 10.0, life, lambda ages: np.tile(life.cumulative_hazard(ages), (DRAWS, 1)))


def test_without_renewals_a_known_model_gives_the_binomial():
    chance = 1 - np.exp(0.5**3 - 0.9**3)
    found = predict_failures(certain("weibull", shape=3, scale=10), 5, 200, 4, False, 0.9)
    assert found == approx((200 * chance, *stats.binom.interval(0.9, 200, chance)))


@pytest.mark.parametrize("span", [0.01, 5, 300])
def test_a_constant_rate_with_renewals_gives_the_poisson(span):
    expected, *bounds = predict_failures(certain("exponential", rate=0.2), [0, 7], [30, 20], span, True, 0.9)
    assert expected == approx(10 * span, rel=1e-3)
    assert bounds == approx(stats.poisson.interval(0.9, 10 * span), rel=2e-3)


@pytest.mark.parametrize(("shape", "horizon"), [(0.6, 10), (3, 8), (6, 45)])
def test_renewals_match_a_simulation_in_mean_and_variance(shape, horizon):
    rng, ages = np.random.default_rng(0), np.array([0.0, 4, 12])
    first = 10 * ((ages / 10) ** shape + rng.exponential(size=(40_000, 3))) ** (1 / shape) - ages
    times = np.concatenate([first[..., None], 10 * rng.weibull(shape, (40_000, 3, 14))], axis=-1).cumsum(
        axis=-1
    )
    so_far = np.array([(times <= horizon * k / 4).sum(axis=(1, 2)) for k in range(5)])
    counts = np.array([np.diff(so_far, axis=0), so_far[1:]])
    found = count_failures(
        certain("weibull", shape=shape, scale=10), Parts(ages, np.ones(3)), horizon, 4, True
    )
    assert found.expected == approx(counts.mean(axis=-1), rel=0.025)
    assert found.chance == approx(counts.var(axis=-1), rel=0.06)


def test_each_part_is_followed_for_its_own_span():
    ages, spans = np.random.default_rng(1).uniform(0, 10, (2, 5000))
    expected, *_ = predict_failures(certain("weibull", shape=3, scale=10), ages, 1, spans, False, 0.9)
    assert expected == approx((1 - np.exp((ages / 10) ** 3 - ((ages + spans) / 10) ** 3)).sum(), rel=0.002)


def test_the_interval_includes_the_doubt_in_the_fit(make_samples):
    samples = make_samples(np.random.default_rng(5).exponential(10, 25))
    fits = fit_samples(samples, ("exponential",))
    [model] = life_models(samples, fits, goodness_of_fit(fits, 1e-9))
    exact = stats.nbinom.interval(0.9, 25, samples.time.sum() / (samples.time.sum() + 10_000))
    assert predict_failures(model, 0, 1000, 10, True, 0.9)[1:] == approx(exact, rel=0.05)


def test_parts_of_unknown_age_fail_at_the_long_run_rate():
    model = certain("weibull", shape=3, scale=5)
    parts = with_likely_ages(model, Parts(np.zeros(1), np.full(1, 100.0)), np.array([False]))
    each = count_failures(model, parts, 4, 4, True).expected[0]
    assert each == approx(100 / stats.weibull_min(3, scale=5).mean(), rel=0.01)


@given(st.floats(0.3, 60), st.floats(0, 1e3), st.floats(1e-3, 1e3), st.booleans())
def test_any_forecast_is_finite_ordered_and_possible(shape, age, span, renewals):
    model = certain("weibull", shape=shape, scale=10)
    expected, lower, upper = predict_failures(model, [age, 1], [3, 4], span, renewals, 0.9)
    assert 0 <= lower <= round(expected, 6) <= upper <= (1e9 if renewals else 7)


def test_the_synthetic_fleets_whole_unit_is_the_sum_of_its_parts(examples):
    rows = examples.rows(
        """SELECT sum(expected_failures) FILTER (mode = 'all'), sum(expected_failures) FILTER (mode <> 'all')
        FROM forecast WHERE dataset = 'synthetic-fleet' GROUP BY segment, period"""
    )
    assert len(rows) == 36
    assert [whole for whole, _ in rows] == approx([parts for _, parts in rows])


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


def test_over_many_lives_the_doubt_in_the_count_is_that_in_the_mean_life(make_samples):
    life = np.random.default_rng(9).weibull(4, 100)
    samples = make_samples(life)
    fits = fit_samples(samples, ("weibull",))
    [model] = life_models(samples, fits, goodness_of_fit(fits, 1e-9))
    expected, lower, upper = predict_failures(model, 0.5, 1000, 100, True, 0.9)
    assert expected == approx(1e5 / life.mean(), rel=0.01)
    assert (upper - lower) / expected == approx(2 * 1.645 * stats.sem(life) / life.mean(), rel=0.15)


def test_a_mode_without_a_life_model_still_counts_for_the_whole_unit(workspace):
    # Every part is older than the log, so no life has a known age.
    dates = pd.date_range("2020-01-05", "2020-12-25", periods=50).date
    log = pd.DataFrame({"unit": range(50), "date": dates, "mode": "seal"})
    register = pd.DataFrame({"unit": range(200), "in_service": "2010-01-01"})
    config = 'as_of = 2020-12-31\n[[source]]\npath = "log.csv"\nobserved_from = 2020-01-01'
    workspace.write({"log.csv": log, "assets.csv": register}, config).run()
    assert workspace.column(TOTAL.format("seal")) == []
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
