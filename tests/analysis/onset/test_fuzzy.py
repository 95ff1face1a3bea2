import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from wearout.analysis.onset.fuzzy import NoOnset, _span_sizes, infer
from wearout.schemas.onset import OnsetSettings

FAILURES = np.array([17, 11, 9, 7, 6, 5, 5, 4, 3, 4, 6, 8])
LOCOMOTIVES = FAILURES / ((100 - np.cumsum(FAILURES) + FAILURES) * 50_000)


def inferred(intensity, **settings):
    edges = 50_000.0 * np.arange(len(intensity) + 1)
    return infer(edges[:-1], edges[1:], np.array(intensity, dtype=float), OnsetSettings(**settings))


def test_the_locomotives_give_the_working_of_the_paper():
    found = inferred(LOCOMOTIVES)
    assert found.ends.tolist() == [300_000, 400_000, 500_000, 550_000, 600_000]
    assert found.increment == pytest.approx([1.1111e-7, 3.7879e-7, 1.7137e-6, 2.8186e-6], rel=1e-4)
    assert found.large == pytest.approx([0.246, 0.840, 1, 1], abs=5e-4)
    assert found.onset == pytest.approx(428_215, rel=0.02)


@pytest.mark.parametrize(("t_norm", "join"), [("product", np.multiply), ("minimum", min)])
def test_the_onset_is_the_centre_of_the_triangles_that_the_rules_fire(t_norm, join):
    found = inferred(LOCOMOTIVES, t_norm=t_norm)
    first, second = found.large[:2]
    heights = np.array([join(first, second), join(1 - first, second), 1 - second])
    areas = heights * [100, 100, 50]
    assert found.onset == pytest.approx(areas @ [350e3, 450e3, 525e3] / areas.sum(), rel=1e-5)


def test_an_experts_rules_replace_ours():
    rule = {"when": ["any"] * 4, "span": 2, "place": "around_end"}
    assert inferred(LOCOMOTIVES, rules=[rule]).onset == pytest.approx((450e3 + 500e3 + 525e3) / 3, rel=1e-5)


def test_c_sets_the_rise_that_is_fully_large():
    assert inferred(LOCOMOTIVES, c=1e-6).large == pytest.approx([0.11111, 0.37879, 1, 1], rel=1e-4)


def test_a_rule_needs_a_term_for_each_span():
    with pytest.raises(ValidationError, match="at least 4"):
        OnsetSettings(rules=[{"when": ["large"], "span": 1}])


def test_spans_shorten_from_the_last_which_also_takes_what_is_left():
    sizes = [_span_sizes(n).tolist() for n in (4, 5, 6, 7, 9)]
    assert sizes == [[1, 1, 1, 1], [1, 1, 1, 2], [2, 2, 1, 1], [2, 2, 2, 1], [2, 2, 2, 3]]


@pytest.mark.parametrize(
    ("intensity", "reason"),
    [
        ([5, 4, 3, 2, 1], "never_rises"),
        ([0.3] + [0.1 + 0.2] * 5, "never_rises"),
        ([3, 2, 3, 4, 5], "few_intervals"),
    ],
)
def test_no_onset_comes_with_its_reason(intensity, reason):
    with pytest.raises(NoOnset) as refusal:
        inferred(intensity)
    assert refusal.value.why == reason


@given(st.lists(st.integers(0, 50), min_size=3, max_size=40))
def test_the_default_rules_always_give_an_onset_after_the_first_rise(later):
    assert 50_000 < inferred([1, 2, *later]).onset < 50_000 * (len(later) + 2)
