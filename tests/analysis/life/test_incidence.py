import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter

import wearout
from wearout.analysis.life.incidence import cumulative_incidence
from wearout.schemas.config import Config
from wearout.schemas.incidence import Incidence
from wearout.schemas.notes.quantiles import OrderOfFailuresUnknown
from wearout.schemas.records import Lifetimes


def run(competing=True, **columns):
    usual = {"segment": "all", "entry": 0.0, "time_lower": np.nan, "count": 1, "age_known": True}
    rows = pd.DataFrame(usual | {"failed": True} | columns)
    table, notes = cumulative_incidence(Lifetimes(rows, competing), Config())
    Incidence.validate(table.assign(dataset="test"))
    return table, notes


def test_each_segments_incidence_and_bounds_equal_lifelines_with_late_entry():
    random = np.random.default_rng(0)
    entry = random.uniform(-1, 0.5, 120).clip(0)
    time, cause = entry + random.exponential(1, 120), random.integers(0, 3, 120)
    segment = np.repeat(["x", "y"], 60)
    mode = np.array(["all", "a", "b"])[cause]
    table, _ = run(time=time, entry=entry, failed=cause > 0, mode=mode, segment=segment)
    assert set(table["mode"]) == {"a", "b"}
    for name, own in (("all", slice(None)), ("y", segment == "y")):
        peer = AalenJohansenFitter().fit(time[own], cause[own], 2, entry=entry[own])
        rows = table[(table["segment"] == name) & (table["mode"] == "b")].iloc[:-1]
        assert rows["incidence"].to_numpy() == pytest.approx(
            peer.cumulative_density_.loc[rows["time"]].iloc[:, 0]
        )
        bounds = np.sort(peer.confidence_interval_.loc[rows["time"]].to_numpy())
        assert rows[["lower", "upper"]].to_numpy() == pytest.approx(bounds)


def test_with_ties_counts_and_no_suspensions_it_is_a_binomial_share():
    table, _ = run(time=[1.0, 1, 2, 2, 3], mode=list("ababb"), count=[10, 20, 30, 15, 25])
    share = np.array([0.1, 0.4, 0.2, 0.35, 0.6])
    power = np.exp(1.959964 * np.sqrt((1 - share) / share / 100) / -np.log(share))
    assert table["incidence"].to_numpy() == pytest.approx(share)
    assert table["lower"].to_numpy() == pytest.approx(share**power)


def test_it_is_null_once_all_at_risk_fail_before_others_enter():
    table, _ = run(time=[1.0, 2, 5], entry=[0.0, 0, 3], mode=list("aba"))
    assert table["incidence"].tolist() == pytest.approx([0.5, np.nan, np.nan], nan_ok=True)


def test_overlapping_intervals_give_a_reason_and_no_rows():
    table, notes = run(time=[2.0, 3, 4], time_lower=[0.0, 1, 2], mode=list("aba"))
    assert table.empty and notes == [OrderOfFailuresUnknown()]


def test_one_mode_or_the_parts_of_a_log_do_not_compete():
    assert run(time=[1.0, 2], mode=["a", "all"], failed=[True, False])[0].empty
    assert run(competing=False, time=[1.0, 2], mode=["a", "b"])[0].empty


@pytest.mark.filterwarnings("ignore::wearout.WearoutWarning")
def test_the_modes_add_up_to_the_units_unreliability():
    lives = pd.DataFrame(
        {"time": [1, 2, 3, 4, 5], "failed": [1, 0, 1, 1, 0], "mode": ["a", "", "b", "a", ""]}
    )
    result = wearout.incidence(lives)
    last = result.survival.query("mode == 'all'")["reliability"].iloc[-1]
    assert result.incidence.groupby("mode")["incidence"].max().sum() == pytest.approx(1 - last)
