import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from scipy import optimize, stats

from wearout.analysis.life import turnbull
from wearout.analysis.life.survival import reliability_curve
from wearout.schemas.config import Config
from wearout.schemas.intensity import Survival
from wearout.schemas.notes.life import CurveBroken, FailedOnEntry, TurnbullCurve, UnwatchedAges, WatchedLate


def run(samples):
    table, notes = reliability_curve(samples, Config())
    Survival.validate(table.assign(dataset="test"))
    return table, notes


def test_the_curve_and_bounds_equal_lifelines_with_ties_counts_and_late_entry(make_samples):
    random = np.random.default_rng(0)
    entry = random.integers(0, 10, 300) * (random.random(300) < 0.5)
    lives = pd.DataFrame({"entry": entry, "time": entry + random.integers(1, 30, 300)})
    lives = lives.assign(failed=random.random(300) < 0.6, count=random.integers(1, 4, 300))
    lives["segment"] = random.choice(["a", "b"], 300)
    table, _ = run(make_samples(**lives))
    assert set(table["segment"]) == {"a", "b", "all"}
    for segment, ours in table[table["reliability"] > 0].groupby("segment"):
        own = lives if segment == "all" else lives[lives["segment"] == segment]
        own = own.loc[own.index.repeat(own["count"])]
        peer = KaplanMeierFitter().fit(own["time"], own["failed"], entry=own["entry"])
        theirs = peer.survival_function_.join(peer.confidence_interval_).loc[ours["time"]]
        assert ours[["reliability", "lower", "upper"]].to_numpy() == pytest.approx(theirs.to_numpy())


def test_a_failure_at_age_zero_is_one_of_all_that_were_watched_from_new(make_samples):
    table, _ = run(make_samples([0, 0, 5, 5, 9], entry=[0, 0, 0, 0, 2], failed=[1, 0, 1, 0, 0]))
    assert table["reliability"].tolist() == pytest.approx([3 / 4, 1 / 2, 1 / 2])


def test_without_failures_the_curve_is_one_and_claims_no_bounds(make_samples):
    table, _ = run(make_samples([3, 8], failed=False))
    assert table[["time", "reliability"]].to_numpy().tolist() == [[8, 1]]
    assert table["lower"].isna().all()


def test_a_repairable_unit_has_no_curve(make_samples):
    samples = make_samples([3, 8])
    samples.keys["repairable"] = True
    assert run(samples)[0].empty


def test_a_risk_set_emptied_by_failure_blanks_the_curve(make_samples):
    table, notes = run(make_samples([1, 2, 8, 9], entry=[0, 0, 2, 5], failed=[1, 1, 1, 0]))
    assert table["reliability"].tolist() == pytest.approx([0.5, np.nan, np.nan, np.nan], nan_ok=True)
    assert notes == [CurveBroken(2)]


def test_ages_that_nobody_was_watched_at_are_reported(make_samples):
    table, notes = run(make_samples([2, 4, 8, 9], entry=[1, 4, 5, 5], failed=[0, 1, 1, 0]))
    assert table["reliability"].tolist() == [0.5, 0.5]
    assert notes == [FailedOnEntry(1), WatchedLate(1), UnwatchedAges(2, 5)]


def test_disjoint_intervals_give_the_actuarial_life_table(make_samples):
    samples = make_samples(
        [10, 5, 20, 20], time_lower=[0, np.nan, 10, np.nan], failed=[1, 0, 1, 0], count=[10, 20, 7, 63]
    )
    table, _ = run(samples)
    assert table["reliability"].tolist() == pytest.approx([80 / 90, 80 / 90 * 63 / 70])
    assert table["lower"].notna().all()


def test_one_inspection_each_gives_the_isotonic_share_found_failed(make_samples):
    random = np.random.default_rng(1)
    seen = np.sort(random.uniform(0, 2, 3000))
    failed = random.weibull(2, 3000) < seen
    table, notes = run(make_samples(seen, time_lower=np.where(failed, 0, np.nan), failed=failed))
    expected = 1 - optimize.isotonic_regression(failed).x
    assert table["reliability"].to_numpy() == pytest.approx(
        expected[seen.searchsorted(table["time"])], abs=1e-5
    )
    assert notes == [TurnbullCurve(converged=True)]


def test_turnbull_recovers_a_known_curve_from_late_entry_and_uneven_inspections(make_samples):
    random = np.random.default_rng(2)
    life, entry = random.weibull(2, 8000), random.uniform(-0.5, 1, 8000).clip(0)
    life, entry = life[life > entry], entry[life > entry]
    gap = random.uniform(0.05, 0.4, len(life))
    lower = entry + (life - entry) // gap * gap
    table, _ = run(make_samples(lower + gap, entry=entry, time_lower=lower))
    assert np.abs(table["reliability"] - stats.weibull_min.sf(table["time"], 2)).max() < 0.05


_small = st.integers(0, 4)


@settings(max_examples=60)
@given(st.lists(st.tuples(_small, _small, _small, st.booleans(), st.integers(1, 9)), max_size=10))
def test_no_curve_is_more_likely_than_turnbulls(rows):
    # One life outlasts the rest, which keeps every step finite.
    entry, wait, span, failed, count = map(
        np.array, zip(*rows, (0, 14, 0, False, 1), (0, 1, 3, True, 1), strict=True)
    )
    lower = entry + wait + (span * failed == 0)
    time = lower + span * failed
    grid = np.arange(0.5, 16, 0.5)
    last_seen = lower - 0.5 * (failed & (lower == time))
    lasted = count @ ((entry[:, None] < grid) & (grid <= last_seen[:, None]))
    inside = ((last_seen[:, None] < grid) & (grid <= time[:, None]))[failed]

    def loss(steps):
        hazard = inside @ steps
        value = lasted @ steps - count[failed] @ np.log(-np.expm1(-hazard))
        return value, lasted - (count[failed] / np.expm1(hazard)) @ inside

    best = optimize.minimize(loss, np.full(len(grid), 0.1), jac=True, bounds=[(1e-12, 10)] * len(grid))
    ages, reliability, _ = turnbull.turnbull(entry * 1.0, lower * 1.0, time * 1.0, failed, count * 1.0)
    steps = np.zeros(len(grid))
    steps[grid.searchsorted(ages)] = np.diff(-np.log(reliability), prepend=0)
    assert loss(steps)[0] <= best.fun + 1e-6


def test_an_unconverged_estimate_is_not_stored(make_samples, monkeypatch):
    monkeypatch.setattr(turnbull, "_MOST_ROUNDS", 1)
    table, notes = run(make_samples([2, 3, 4, 5], time_lower=[0, 1, 2, np.nan], failed=[1, 1, 1, 0]))
    assert table.empty
    assert notes == [TurnbullCurve(converged=False)]


@pytest.mark.parametrize(("size", "tolerance"), [(100, 1e-4), (3000, 0.02)])
def test_turnbulls_variance_is_greenwoods_where_failures_are_exact(size, tolerance):
    time, failed = np.arange(1.0, size + 1), np.random.default_rng(3).random(size) < 0.7
    failed[-1] = False
    _, _, variance = turnbull.turnbull(0 * time, time, time, failed, np.ones(size))
    at_risk = (size + 1 - time)[failed]
    assert variance == pytest.approx(np.cumsum(1 / (at_risk * (at_risk - 1))), rel=tolerance)


def test_turnbulls_bounds_are_binomial_where_each_unit_is_inspected_once(make_samples):
    lives = {"time_lower": [0, np.nan] * 2, "failed": [1, 0] * 2, "count": [20, 80, 30, 20]}
    table, _ = run(make_samples([1, 1, 2, 2], **lives))
    share, units = np.array([0.8, 0.4]), np.array([100, 50])
    power = np.exp(1.959964 * np.sqrt((1 - share) / share / units) / -np.log(share))
    assert table["lower"].to_numpy() == pytest.approx(share**power, rel=1e-5)
    assert table["upper"].to_numpy() == pytest.approx(share ** (1 / power), rel=1e-5)


@pytest.mark.parametrize(("count", "fall"), [(1, 3.84), (4, 2.3)])
def test_bounds_from_single_inspections_lie_where_the_likelihood_has_fallen(make_samples, count, fall):
    random = np.random.default_rng(4)
    seen = np.sort(random.uniform(0, 2, 30))
    failed = random.weibull(2, 30) < seen
    table, _ = run(make_samples(seen, time_lower=np.where(failed, 0, np.nan), failed=failed, count=count))
    assert table["time"].tolist() == seen[failed.argmax() :].tolist()
    assert table["reliability"].between(table["lower"], table["upper"]).all()

    def loss(shares):
        return -stats.bernoulli.logpmf(failed, shares).sum()

    def slope(shares):
        return -1 / np.where(failed, shares, shares - 1)

    def best_through(reliability):
        limits = [(1 - reliability,) * 2 if i == 15 else (1e-7, 1 - 1e-7) for i in range(30)]
        rising = optimize.LinearConstraint(np.diff(np.eye(30), axis=0), 0)
        start = np.full(30, 1 - reliability)
        return optimize.minimize(loss, start, jac=slope, bounds=limits, constraints=rising).fun

    [bounds] = table.loc[table["time"] == seen[15], ["lower", "upper"]].to_numpy()
    peak = loss(optimize.isotonic_regression(failed).x)
    assert [2 * count * (best_through(end) - peak) for end in bounds] == pytest.approx([fall] * 2, abs=0.01)
