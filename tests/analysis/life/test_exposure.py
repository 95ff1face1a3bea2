import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearout.analysis.life.exposure import tally

_small = st.integers(0, 6)
_rows = st.lists(
    st.tuples(_small, _small, _small, st.booleans(), st.integers(1, 5), st.sampled_from("ab")),
    min_size=1,
    max_size=12,
)
_edges = st.sets(st.integers(0, 20), min_size=2, max_size=8).map(lambda ends: np.array(sorted(ends), float))


def by_hand(samples, i, start, end):
    """Row by row, with an interval's failure cut into equal parts at the middles of its whole steps."""
    at_risk = failures = withdrawn = exposure = 0
    for row in np.flatnonzero(samples.sample == i):
        entry, lower, time = samples.entry[row], samples.lower[row], samples.time[row]
        ages = np.arange(lower, time) + 0.5 if lower < time else [time]
        for age in ages:
            weight = samples.count[row] / len(ages)
            reached = age > start or start == 0
            at_risk += weight * (entry <= start and reached)
            failures += weight * (reached and age <= end and samples.failed[row])
            withdrawn += weight * (reached and age <= end and not samples.failed[row])
            exposure += weight * max(min(age, end) - max(entry, start), 0)
    return at_risk, failures, withdrawn, exposure


def lives(make_samples, rows):
    entry, wait, span, failed, count, segment = map(np.array, zip(*rows, strict=True))
    lower = np.where(failed & (span > 0), entry + wait, np.nan)
    return make_samples(
        entry + wait + span, entry=entry, time_lower=lower, failed=failed, count=count, segment=segment
    )


@pytest.mark.slow
@settings(max_examples=150)
@given(_rows, st.lists(_edges, min_size=3, max_size=3))
def test_the_tally_equals_a_count_by_hand(make_samples, rows, edges):
    samples = lives(make_samples, rows)
    bins = tally(samples, edges[: len(samples)])
    expected = [by_hand(samples, *own) for own in zip(bins.sample, bins.start, bins.end, strict=True)]
    found = np.column_stack([bins.at_risk, bins.failures, bins.withdrawn, bins.exposure])
    assert found == pytest.approx(np.array(expected), abs=1e-9)
    assert np.array_equal(found == 0, np.array(expected) == 0)


@given(_rows, _edges)
def test_a_tally_does_not_depend_on_the_rest_of_its_batch(make_samples, rows, edges):
    samples = lives(make_samples, rows)
    last = len(samples) - 1
    together = tally(samples, [np.arange(30) / 3] * last + [edges])
    alone = tally(samples.select(np.arange(len(samples)) == last), [edges])
    assert np.array_equal(together.exposure[together.sample == last], alone.exposure)
