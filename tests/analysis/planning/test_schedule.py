import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from wearout.analysis.planning.schedule import Demand, schedule


def jobs(left, life, interval, horizon, restoration=1.0, least=0.5):
    """One position's jobs, each as a dict."""
    left, life = np.array([left], float), np.array([life], float)
    rounds = schedule(Demand(left, life, np.full(left.shape, restoration)), interval, horizon, least)
    return [{name: values[0] for name, values in vars(job).items()} for job in rounds]


def column(rows, name):
    return [row[name] for row in rows]


def test_a_part_that_would_not_last_until_the_next_stop_is_brought_forward():
    plan = jobs([130], [250], 100, 600)
    assert column(plan, "time") == [100, 300, 500]
    assert column(plan, "runs_out") == [130, 350, 550]
    assert column(plan, "unused") == approx([30 / 250, 50 / 250, 50 / 250])


def test_a_resource_that_ends_on_a_stop_lasts_until_it():
    assert column(jobs([0.3], [0.3], 0.1, 1), "stop") == [3, 6, 9]


def test_a_resource_shorter_than_the_interval_needs_work_between_stops():
    plan = jobs([40], [40], 100, 200)
    assert column(plan, "time") == [40, 80, 100, 140, 180]
    assert column(plan, "between_stops") == [True, True, False, True, True]


def test_each_overhaul_restores_less_until_the_part_is_replaced():
    plan = jobs([0], [1000], 1, 3500, restoration=0.8, least=0.6)
    assert np.diff(column(plan, "time")) == approx([800, 640, 1000, 800])
    assert column(plan, "renewed") == [False, False, True, False, False]


def test_repair_levels_nest_whatever_the_interval_between_stops():
    for interval in (10, 100, 1200):
        plan = jobs([100, 300, 900], [100, 300, 900], interval, 1200)
        assert column(plan, "time") == approx(list(range(100, 1200, 100)))
        assert column(plan, "level") == [0, 0, 1, 0, 0, 1, 0, 0, 2, 0, 0]


@given(
    st.lists(st.integers(5, 400), min_size=1, max_size=3, unique=True), st.floats(0, 1), st.integers(3, 500)
)
def test_no_level_ever_runs_past_its_resource(lives, share, interval):
    lives = sorted(lives)
    plan = jobs([life * share for life in lives], lives, interval, 1000)
    assert (np.diff(column(plan, "time")) > 0).all()
    for level, life in enumerate(lives):
        done = [job["time"] for job in plan if job["level"] >= level]
        assert np.diff([life * (share - 1), *done, 1000]).max() <= life + 1e-5
