import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from wearout.analysis.life import log_rank
from wearout.analysis.pools import count_lives
from wearout.schemas.config import Config
from wearout.schemas.log_rank import LogRank, SegmentFailures
from wearout.schemas.notes import Note
from wearout.schemas.notes.life import SegmentsAlike, SegmentsDiffer, SegmentsNotCompared
from wearout.schemas.records import Lifetimes


def compared(competing=True, **columns):
    defaults = {"mode": "all", "entry": 0.0, "time_lower": np.nan, "count": 1, "age_known": True}
    found = log_rank.compare_segments(
        count_lives(Lifetimes(pd.DataFrame(defaults | columns), competing)), Config()
    )
    return dict(zip((LogRank, SegmentFailures, Note), found, strict=True))


def tied_lives(size=300):
    rng = np.random.default_rng(3)
    segment = rng.integers(0, 4, size)
    time = np.ceil(rng.weibull(2, size) * (20 + 3 * segment))
    return {"segment": segment.astype(str), "time": time, "failed": rng.random(size) < 0.7}


def test_the_statistic_equals_lifelines_with_ties_and_counts():
    peer = pytest.importorskip("lifelines.statistics")
    lives = pd.DataFrame(tied_lives())
    theirs = peer.multivariate_logrank_test(lives["time"], lives["segment"], lives["failed"])
    [ours] = compared(**lives.value_counts().reset_index())[LogRank].itertuples()
    assert (ours.statistic, ours.p_value, ours.df) == approx((theirs.test_statistic, theirs.p_value, 3))


def test_thinning_the_covariance_barely_moves_the_statistic(monkeypatch):
    lives = tied_lives(5000)
    lives["time"] += np.random.default_rng(0).random(5000)
    exact = compared(**lives)[LogRank]["statistic"].item()
    monkeypatch.setattr(log_rank, "_MOST_CELLS", 400)
    assert compared(**lives)[LogRank]["statistic"].item() == approx(exact, rel=2e-3)


def test_segments_that_only_enter_at_different_ages_do_not_differ():
    rng = np.random.default_rng(1)
    mode, segment = np.divmod(np.arange(300 * 120) // 40, 3)
    entry = rng.uniform(0, 0.4, len(mode)) * segment
    time = (entry**3 + rng.exponential(size=len(mode))) ** (1 / 3)
    found = compared(
        False, mode=mode.astype(str), segment=segment.astype(str), entry=entry, time=time, failed=True
    )
    assert stats.kstest(found[LogRank]["p_value"], "uniform").pvalue > 0.01
    assert found[SegmentFailures]["expected"].sum() == approx(len(mode))


def test_overlapping_inspection_intervals_are_not_ranked():
    found = compared(segment=["a", "b"], time_lower=[0.0, 1], time=[2.0, 3], failed=True, count=10)
    assert found[LogRank]["p_value"].isna().all()
    assert found[Note] == [SegmentsNotCompared("overlapping", 20)]


@pytest.mark.parametrize(
    ("why", "lives"),
    [
        ("few_failures", {"segment": ["a", "b"], "time": [1.0, 2], "count": 2}),
        ("never_together", {"segment": ["a", "b"], "entry": [0.0, 2], "time": [1.0, 3], "count": 5}),
        ("thin_segments", {"segment": list("abcdefg"), "time": np.arange(1.0, 8), "count": 1}),
    ],
)
def test_segments_that_cannot_be_compared_have_no_p_value_and_a_reason(why, lives):
    found = compared(**lives, failed=True)
    assert found[LogRank]["p_value"].isna().all()
    assert found[Note] == [SegmentsNotCompared(why, lives["count"] * len(lives["time"]))]


@pytest.mark.parametrize(("failures", "note"), [(10, SegmentsAlike(2)), (50, SegmentsDiffer("b", 50, 30))])
def test_the_worst_segment_is_named_only_where_they_differ(failures, note):
    count = [10, 90, failures, 100 - failures]
    found = compared(segment=list("aabb"), time=[1.0, 2] * 2, failed=[True, False] * 2, count=count)
    assert found[Note] == [note]


def test_without_two_segments_there_is_nothing_to_compare():
    alone = compared(segment="all", time=[1.0, 2], failed=True, count=9).values()
    assert not any(map(len, [*alone, *log_rank.compare_segments(count_lives(Lifetimes()), Config())]))


@pytest.mark.slow
def test_titans_batches_differ(workspace, public_data):
    workspace.run(public_data / "titan-gpu", config='group_by = ["batch"]')
    assert workspace.value("SELECT p_value FROM log_rank") < 1e-10
    assert workspace.column("SELECT segment FROM segment_failures WHERE ratio > 1") == ["old"]
