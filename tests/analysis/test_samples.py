import numpy as np
import pandas as pd

from wearout.analysis import samples as layout
from wearout.schemas.records import EventLog, Lifetimes


def rows_of(samples, segment, mode, *columns):
    own = samples.sample == samples.names().index((segment, mode))
    return [getattr(samples, column)[own].tolist() for column in columns]


def log_lives(**columns):
    defaults = {"unit": "u", "entry": 0.0, "time_lower": np.nan, "count": 1, "age_known": True}
    return pd.DataFrame({**defaults, "failed": True, "in_service": False, **columns})


def test_in_a_life_table_one_modes_failure_censors_the_others(make_samples):
    samples = make_samples([9, 3, 5], mode=["all", "seal", "motor"], failed=[0, 1, 1])
    assert rows_of(samples, "all", "seal", "time", "failed") == [[3, 5, 9], [True, False, False]]
    assert rows_of(samples, "all", "all", "failed") == [[True, True, False]]


def test_a_rival_failure_in_an_interval_censors_at_its_middle_and_keeps_the_order(make_samples):
    samples = make_samples([7, 10], time_lower=[np.nan, 0], mode=["seal", "motor"])
    assert rows_of(samples, "all", "seal", "lower", "time", "failed") == [[5, 7], [5, 7], [False, True]]


def test_each_life_is_in_its_own_segment_and_once_in_the_whole(make_samples):
    samples = make_samples([4, 2, 6], segment=["b", "a", "b"], count=[1, 10, 100])
    assert samples.keys["segment"].tolist() == ["all", "a", "b"]
    assert samples.failures.tolist() == [111, 10, 101]
    assert samples.oldest.tolist() == [6, 2, 6]


def test_equal_lives_become_one_row_and_all_are_counted_in_the_fleet(make_samples):
    samples = make_samples([5, 5, 5, 5, 5, 2], failed=[0, 1, 0, 1, 0, 1], entry=[0, 0, 0, 0, 1, 0], count=3)
    rows = rows_of(samples, "all", "all", "time", "failed", "entry", "count")
    assert rows == [[2, 5, 5, 5], [True, True, False, False], [0, 0, 0, 1], [3, 6, 6, 3]]
    assert samples.fleet.groupby("age")["count"].sum().to_dict() == {5: 9}


def test_a_part_of_unknown_age_is_in_the_fleet_but_is_not_a_life(make_samples):
    samples = make_samples([4, 6], segment=["a", "b"], failed=False, age_known=[True, False])
    assert samples.oldest.tolist() == [4, 4, 0]
    last = samples.select(np.array([False, False, True]))
    assert last.fleet[["sample", "age", "age_known"]].to_numpy().tolist() == [[0, 6, False]]
    assert len(last.time) == 0


def test_in_a_log_each_mode_has_lives_of_its_own():
    lives = log_lives(segment="all", mode=["seal", "motor", "seal"], time=[5.0, 4, 3])
    [samples] = layout.batches(Lifetimes(lives, competing=False), EventLog())
    assert samples.names() == [("all", "motor"), ("all", "seal")]
    assert rows_of(samples, "all", "seal", "time") == [[3, 5]]


def test_a_units_window_is_one_row_and_its_failures_add_no_exposure():
    units = pd.DataFrame({"segment": "all", "unit": ["a", "b"], "entry": [1.0, 0], "exit": [9.0, 7]})
    events = pd.DataFrame({"unit": "a", "age": [4.0, 4, 6], "action": ["failure", "failure", "preventive"]})
    [samples] = layout.batches(Lifetimes(), EventLog(events, units.assign(in_service=True)))
    assert samples.keys["repairable"].all()
    rows = rows_of(samples, "all", "all", "entry", "time", "failed", "count")
    assert rows == [[4, 0, 1], [4, 7, 9], [True, False, False], [2, 1, 1]]


def test_batches_are_bounded_and_hold_every_sample_once():
    segments = [f"s{i:04}" for i in range(1200)]
    lives = log_lives(segment=segments, mode="all", time=1.0)
    found = list(layout.batches(Lifetimes(lives), EventLog()))
    assert max(map(len, found)) <= layout._BATCH_SAMPLES < len(segments)
    assert [segment for batch in found for segment, _ in batch.names()] == ["all", *segments]
