"""The charts of lives show the stored numbers."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wearout.report import charts, lives, recurrence
from wearout.report.section import Context, Sample


def figures(workspace, dataset, sample, section=lives.section):
    with duckdb.connect(workspace.database, read_only=True) as connection:
        return {each.title: each for each in section(Context(connection, dataset, "h", 0.05, [sample]))}


def trace(figure, name):
    return next(each for each in figure.traces if each["name"].startswith(name))


def test_the_drawn_fuzzy_sets_balance_at_the_stored_onset(examples):
    sets = figures(examples, "locomotives", Sample())["Fuzzy onset"]
    ages = np.linspace(0, 600_000, 60_001)
    union = np.max([np.interp(ages, t["x"], t["y"], 0, 0) for t in sets.traces if "fill" in t], axis=0)
    stored = examples.value("SELECT onset FROM onset WHERE dataset = 'locomotives' AND method = 'fuzzy'")
    assert np.average(ages, weights=union) == pytest.approx(stored, rel=1e-3)
    assert trace(sets, "Centre")["x"][0] == stored


def test_the_weibull_fit_is_a_straight_line_whose_slope_is_its_shape(examples):
    plot = figures(examples, "synthetic-fleet", Sample(mode="seal"))["Weibull probability plot"]
    line = trace(plot, "Weibull")
    shape = examples.value(
        "SELECT value FROM fit_parameters "
        "WHERE segment = 'all' AND mode = 'seal' AND family = 'weibull' AND parameter = 'shape'"
    )
    assert np.diff(line["y"]) / np.diff(np.log(line["x"])) == pytest.approx(shape, rel=1e-5)
    ticks = dict(zip(plot.layout["yaxis"]["ticktext"], plot.layout["yaxis"]["tickvals"], strict=True))
    assert ticks["63.2"] == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_with_late_entry_the_fit_is_drawn_for_those_that_lasted_until_then(workspace):
    life = stats.weibull_min(2, scale=100)
    times = life.isf(life.sf(80) * (np.arange(200) + 0.5) / 200)
    workspace.write({"lives.csv": pd.DataFrame({"entry": 80, "time": times})}).run()
    drawn = figures(workspace, "fleet", Sample())
    figure = drawn["Reliability"]
    best = figure.traces[3]
    assert best["y"] == pytest.approx(100 * life.sf(best["x"]) / life.sf(80), abs=1.5)
    assert "before 80 h" in figure.caption
    hazen = (np.arange(200) + 0.5) / 200
    assert trace(drawn["Weibull probability plot"], "Observed")["y"] == pytest.approx(
        np.log(-np.log1p(-hazen))
    )


def test_grouped_failures_are_plotted_at_the_ends_of_their_intervals(examples):
    points = trace(figures(examples, "locomotives", Sample())["Weibull probability plot"], "Observed")
    stored = examples.column("SELECT reliability FROM survival WHERE dataset = 'locomotives' ORDER BY time")
    assert np.exp(-np.exp(points["y"])) == pytest.approx(stored)


def test_no_onset_is_drawn_where_the_test_finds_no_rise(examples):
    [(segment, mode)] = examples.rows(
        "SELECT segment, mode FROM onset WHERE dataset = 'synthetic-fleet' AND method = 'fuzzy' "
        "AND NOT detected AND onset IS NOT NULL ORDER BY ALL LIMIT 1"
    )
    drawn = figures(examples, "synthetic-fleet", Sample(segment, mode))
    assert "Fuzzy onset" not in drawn
    assert not any("onset" in each["name"].lower() for each in drawn["Failure rate by age"].traces)


def test_the_pareto_falls_and_adds_up_to_all_failures(examples):
    pareto = figures(examples, "synthetic-fleet", Sample(), recurrence.section)["Pareto of modes"]
    assert list(pareto.traces[0]["x"]) == sorted(pareto.traces[0]["x"], reverse=True)
    assert trace(pareto, "Failures, cumulative")["x"][-1] == pytest.approx(100)


@pytest.mark.slow
def test_an_outlying_rate_is_marked_and_does_not_flatten_the_chart(workspace):
    rows = "start,end,failures,at_risk\n0,100,100,301\n100,200,100,\n200,300,100,\n300,300.1,1,\n"
    rate = figures(workspace.write({"counts.csv": rows}).run(), "fleet", Sample())["Failure rate by age"]
    assert rate.layout["yaxis"]["range"][1] < 0.1
    assert trace(rate, "Off the scale")["x"] == pytest.approx([300.05])


def test_a_thinned_curve_keeps_its_ends_and_its_large_steps():
    ages = np.append(np.linspace(0, 1, 50_000), [40, 70, 100])
    values = np.append(np.linspace(1, 0.6, 50_000), [0.4, 0.2, 0])
    thinned = charts.line(ages, values, "", steps=True)
    assert len(thinned["x"]) <= 250
    assert {0, 1, 40, 70, 100} <= set(thinned["x"])
