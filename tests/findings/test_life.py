import pytest

from wearout.schemas.messages import Urgency
from wearout.schemas.notes import life


@pytest.mark.parametrize(
    ("note", "topic", "level", "words"),
    [
        (life.WidthUnused(), "intensity", "info", "keeps its own intervals"),
        (life.WidthTooNarrow(0.001, 5, 1000), "intensity", "warning", "more than 1,000 intervals, so 5 h is"),
        (life.WidthTooWide(1e308, 5000), "intensity", "warning", "one interval of 5,000 h is used. Check"),
        (life.NoAges(), "intensity", "info", "no intensity"),
        (life.FailuresSpread(2, 10), "intensity", "info", "2 of 10 failures"),
        (life.FailuresSpread(3, 10), "intensity", "warning", "spread evenly"),
        (life.EmptyIntervals(2), "intensity", "info", "In 2 intervals"),
        (life.FailedOnEntry(1), "survival", "info", "leaves out 1 failure at"),
        (life.TurnbullCurve(True), "survival", "info", "is Turnbull's estimate"),
        (life.TurnbullCurve(False), "survival", "warning", "did not converge"),
        (life.WatchedLate(1), "survival", "info", "before 1 h"),
        (life.CurveBroken(2), "survival", "warning", "left empty from 2 h"),
        (life.UnwatchedAges(2, 5), "survival", "warning", "between 2 h and 5 h"),
        (life.SegmentsNotCompared("few_failures", 4), "log_rank", "info", "only 4 failures."),
        (life.SegmentsNotCompared("thin_segments", 9), "log_rank", "info", "Group more coarsely."),
    ],
)
def test_a_gap_is_told_and_warns_only_where_it_can_mislead(say, note, topic, level, words):
    [notice] = say(note, time_unit="h")[1].itertuples()
    assert (notice.analysis, notice.level) == (topic, level)
    assert words in notice.message


def test_segments_call_for_a_plan_only_where_they_differ(say):
    findings, _ = say(life.SegmentsDiffer("old", 50, 30.04, mode="seal"), life.SegmentsAlike(3, mode="fan"))
    differ, alike = findings.itertuples()
    assert (differ.urgency, alike.urgency) == (Urgency.PLAN, Urgency.NOTHING)
    assert "old stands out, with 50 failures where the fleet's rate would give about 30." in differ.message
    assert alike.message == "no clear difference between the 3 segments."
