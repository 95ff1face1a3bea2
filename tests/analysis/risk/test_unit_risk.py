import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout.schemas.forecast import Forecast
from wearout.schemas.risk import UnitRisk

SITE = np.repeat(["north", "south", "outpost"], [150, 146, 4])
WEAK = np.arange(300) % 10 == 0


@pytest.fixture(scope="module")
def fleet(modelled, make_log):
    """A weak batch, a tiny segment, a rare mode, and twenty units that were retired."""
    log = make_log(1, np.where(WEAK, 5.0, 1), spread=600)
    log = log.where((log.unit >= 20) | (log.day < 1500))
    mode = np.random.default_rng(1).choice(["seal", "belt", "shaft"], len(log.day), p=[0.6, 0.39, 0.01])
    retired = log.dates(np.where(np.arange(300) < 20, 1500, np.nan))
    frames = log.frames(mode, site=SITE, batch=np.where(WEAK, "weak", "sound"), retired=retired)
    return modelled(frames, UnitRisk, Forecast, group_by=["site"], **log.settings)


@pytest.mark.slow
def test_each_unit_in_service_has_a_row_for_each_mode_and_one_for_the_whole(fleet):
    rows = sorted(fleet[UnitRisk][["unit", "segment", "mode"]].itertuples(index=False, name=None))
    modes = ("all", "belt", "seal", "shaft")
    assert rows == sorted((f"U{unit}", SITE[unit], mode) for unit in range(20, 300) for mode in modes)


def test_segments_modes_and_units_add_up_to_their_totals(fleet):
    table = fleet[Forecast].set_index(["segment", "mode", "period"])["expected_failures"]
    for level in ("segment", "mode"):
        wide = table.unstack(level)
        assert wide.drop(columns="all").sum(axis=1).to_numpy() == approx(wide["all"].to_numpy())
    units = fleet[UnitRisk].groupby(["segment", "mode"])["expected_failures"].sum()
    assert units.to_dict() == approx(
        table.drop("all", level="segment").groupby(["segment", "mode"]).sum().to_dict()
    )


@pytest.mark.slow
def test_a_weak_batch_ranks_first_and_is_given_as_the_reason_even_for_a_rare_mode(fleet):
    weak = {f"U{unit}" for unit in np.flatnonzero(WEAK) if unit >= 20}
    for mode in ("seal", "shaft"):
        first = fleet[UnitRisk][fleet[UnitRisk]["mode"] == mode].nsmallest(len(weak), "rank")
        assert set(first["unit"]) == weak
        assert first["reason"].str.startswith("batch weak").all()


@pytest.mark.slow
def test_a_unit_that_is_used_more_is_expected_to_fail_more(modelled, make_log):
    hours = np.tile([4.0, 8, 16], 100)
    log = make_log(2, hours / 8)
    frames = log.frames(age=hours * log.days)
    frames["events"]["age"] = hours[log.unit] * log.day
    planning = {"horizon": 8 * 365, "usage_by_unit": {"U1": 3}}
    settings = log.settings | {"time_unit": "h", "planning": planning}
    risk = modelled(frames, UnitRisk, **settings)[UnitRisk].query("mode == 'seal'").set_index("unit")
    rate = len(log.day) / (hours.sum() * log.days)
    rows = risk.loc[["U0", "U4", "U2", "U1"]]
    hours_ahead, error = 365 * np.array([4, 8, 16, 24]), len(log.day) ** -0.5
    assert rows["expected_failures"].to_numpy() == approx(rate * hours_ahead, rel=2 * error)
    assert rows["failure_probability"].to_numpy() == approx(-np.expm1(-rows["expected_failures"]), rel=0.03)
    assert risk["reason"]["U2"].startswith("Its rate of use")


def test_a_life_tables_running_rows_are_ranked_by_age_where_parts_wear(modelled):
    failed = pd.DataFrame(
        {"time": 100 * np.random.default_rng(3).weibull(3, 500), "failed": True, "count": 1}
    )
    running = pd.DataFrame({"time": [20, 90, 50], "failed": False, "count": [7, 1, 2]})
    risk = modelled(pd.concat([failed, running]), UnitRisk, planning={"horizon": 10})[UnitRisk]
    assert risk.sort_values("rank")["count"].tolist() == [1, 2, 7]
