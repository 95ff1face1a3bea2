"""Wear rates, their life distribution and each unit's remaining life. All but the lasers are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.fitting import life_model
from wearout.analysis.wear import trend
from wearout.analysis.wear.rate_lives import life_columns, life_reliability
from wearout.schemas.config import Config
from wearout.schemas.notes import wear as notes
from wearout.schemas.records import Inspections, Records
from wearout.schemas.wear import REASONS, RemainingLife, WearFits, WearLimits, WearRates, WearService
from wearout.steps.checks import checked

AGES = np.arange(12) * 100.0
TIMES = ["remaining", "lower", "upper", "next_inspection"]
TABLES = [RemainingLife, WearFits, WearLimits, WearRates, WearService]


def evaluated(records):
    products = evaluate(GRAPH, records.by_kind(), TABLES)
    assert not products.faults
    return products


def noted(results, kind):
    return [note for note in results.all_notes() if isinstance(note, kind)]


def analyse(values, ages=AGES, limit=10, segment="all", **planning):
    """`values` has one row a unit, and NaN where it was not read. Units sort in the order of the rows."""
    values = np.atleast_2d(np.asarray(values, dtype=float))
    units, points = values.shape
    readings = pd.DataFrame(
        {
            "segment": np.repeat(np.broadcast_to(segment, units), points),
            "unit": np.repeat([f"U{i:05}" for i in range(units)], points),
            "age": np.broadcast_to(ages, values.shape).ravel(),
            "date": pd.NaT,
        }
    )
    config, features = Config(limits={"z": limit}, planning=planning), pd.DataFrame({"z": values.ravel()})
    return evaluated(Records(config, inspections=Inspections(readings, features)))


def noise(*shape, sd=0.1, seed=0):
    return np.random.default_rng(seed).normal(0, sd, shape)


def fleet(units=20):
    """Straight wear of about 0.005 an hour, from 0."""
    return (1 + noise(units, 1, sd=0.2, seed=1)) * AGES / 200 + noise(units, len(AGES))


def test_the_w_distribution_has_lemskis_values():
    rate = life_model("weibull", shape=np.array([3.0]), scale=np.array([1e-4 / 0.8929795116]))
    life = pd.DataFrame(life_columns(rate, [1.0], 90))
    assert life_reliability(life, np.array([8000.0])).item() == pytest.approx(0.751116, abs=5e-7)
    assert life.loc[0, ["w", "b50", "mean_life"]].tolist() == pytest.approx([1e4, 10090.2, 12092.0], abs=0.05)
    assert life.loc[0, "resource"] == pytest.approx(6762.43, abs=0.005)


@pytest.mark.parametrize(
    ("family", "parameters", "peer", "has_mean"),
    [
        ("normal", {"mean": 2, "sd": 0.4}, stats.norm(2, 0.4), False),
        ("rayleigh", {"scale": 2}, stats.rayleigh(scale=2), True),
        ("weibull", {"shape": 0.8, "scale": 2}, stats.weibull_min(0.8, scale=2), False),
        ("exponential", {"rate": 0.5}, stats.expon(scale=2), False),
    ],
)
def test_a_unit_lasts_as_long_as_its_rate_is_under_the_allowed_change_over_age(
    family, parameters, peer, has_mean
):
    rate = life_model(family, **{name: np.array([float(value)]) for name, value in parameters.items()})
    life, ages = pd.DataFrame(life_columns(rate, [10.0], 80)), np.array([2.0, 5, 9])
    assert life_reliability(life, ages)[0] == pytest.approx(peer.cdf(10 / ages))
    expected = [10 / peer.mean(), peer.std(), 10 / peer.ppf(0.8)]
    assert life.loc[0, ["w", "sd_rate", "resource"]].tolist() == pytest.approx(expected)
    assert life["mean_life"].notna().item() == has_mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "peer"),
    [("normal", stats.norm(5, 1)), ("weibull", stats.weibull_min(1.4)), ("exponential", stats.expon())],
)
def test_the_true_rate_distribution_ranks_first(family, peer):
    rates = peer.ppf((np.arange(300)[:, None] + 0.5) / 300)
    fits = analyse(rates * [0, 1], [0, 1000], limit=20)[WearFits]
    assert fits["rank"].tolist() == [1, 2, 3, 4]
    assert fits.loc[0, "family"] == family


@pytest.mark.slow
def test_the_resource_and_the_number_needing_service_match_a_count_of_the_units():
    rates = np.random.default_rng(2).weibull(3, (1200, 1)) / 1000
    results = analyse(2 + rates * [0, 500], [0, 500], {"allowable": 8, "limit": 10}, gamma=80)
    service = results[WearService]
    worn = 2 + rates * service["age"].to_numpy()
    assert service["past_limit"].to_numpy() == pytest.approx((worn >= 10).sum(axis=0), abs=36)
    assert service["needing_service"].to_numpy() == pytest.approx((worn >= 8).sum(axis=0), abs=36)
    assert np.mean(8 / rates > results[WearFits].loc[0, "resource"]) == pytest.approx(0.8, abs=0.025)


def test_the_interval_of_w_is_the_closed_form_for_normal_rates():
    rates = 1 + noise(30, 1, sd=0.2)
    fit = analyse(rates * [0, 1], [0, 1000])[WearFits].query("family == 'normal'").iloc[0]
    half = rates.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 30))
    expected = 10_000 / (rates.mean() + np.array([half, -half]))
    assert [fit["w_lower"], fit["w_upper"]] == pytest.approx(expected, rel=1e-4)
    assert fit["resource_lower"] < fit["resource"] < fit["resource_upper"] < fit["w"]


def test_each_segment_has_its_own_w():
    values = np.vstack([fleet(12), fleet(12) / 2])
    best = analyse(values, segment=["hard"] * 12 + ["mild"] * 12)[WearFits].query("family == 'normal'")
    w = best.set_index("segment")["w"]
    assert w["hard"] < w["all"] < w["mild"]
    assert w["mild"] / w["hard"] == pytest.approx(2, rel=0.01)


@pytest.mark.slow
def test_three_lasers_are_past_the_limit_and_w_is_near_4900_hours(workspace, public_data):
    lasers = public_data / "meeker-escobar" / "gaaslaser.csv"
    workspace.run(lasers, config="limits = { increase = 10 }")
    assert workspace.value("SELECT w FROM wear_fits WHERE rank = 1") == pytest.approx(4900, rel=0.01)
    past = workspace.column("SELECT unit FROM remaining_life WHERE remaining = 0 ORDER BY unit")
    assert past == ["101", "106", "110"]
    assert workspace.value("SELECT count(*) FROM remaining_life WHERE 0 < lower AND lower < upper") == 12
    assert workspace.value("SELECT max(life) FROM wear_rates") == 1
    assert workspace.value("SELECT max(urgency) FROM findings WHERE analysis = 'wear'") == 3


def test_lasers_cut_at_2500_hours_reach_a_limit_inside_their_intervals(public_data):
    lasers = pd.read_csv(public_data / "meeker-escobar" / "gaaslaser.csv")
    paths = lasers.pivot_table("increase", "unit", "hours")
    early = paths.loc[:, :2500]
    rows = analyse(early, early.columns.to_numpy(dtype=float), limit=6)[RemainingLife]
    rows["true"] = [np.interp(6, path, paths.columns) - 2500 for path in paths.to_numpy()]
    rows = rows[rows["true"] > 0]
    assert len(rows) >= 10
    assert rows["true"].between(rows["lower"], rows["upper"]).mean() >= 0.8


def test_a_falling_feature_mirrors_a_rising_one():
    rising = analyse(fleet(), limit={"allowable": 8, "limit": 10})
    falling = analyse(50 - fleet(), limit={"allowable": 42, "limit": 40})
    for table, names in ((RemainingLife, [*TIMES, "service_in"]), (WearFits, ["w", "resource"])):
        assert falling[table][names].to_numpy() == pytest.approx(rising[table][names].to_numpy(), rel=0.01)
    assert falling[RemainingLife]["value"].to_numpy() == pytest.approx(50 - fleet()[:, -1])
    assert set(falling[RemainingLife]["limit_value"]) == {40}


def test_service_is_due_at_the_allowable_value_and_life_ends_at_the_limit():
    rows = analyse([AGES / 200, AGES / 125], limit={"allowable": 8, "limit": 10})[RemainingLife]
    assert rows["service_in"].tolist() == pytest.approx([500, 0], rel=0.01)
    assert rows["remaining"].tolist() == pytest.approx([900, 150], rel=0.01)


def test_an_allowable_value_beyond_the_limit_is_ignored_with_a_warning():
    results = analyse(fleet(), limit={"allowable": 12, "limit": 10})
    assert [(note.limit, note.allowable) for note in noted(results, notes.AllowableBeyondLimit)] == [(10, 12)]
    assert results[RemainingLife]["service_in"].isna().all()


def test_a_drop_after_an_overhaul_starts_a_new_life():
    values = fleet()
    values[0] = np.where(AGES < 750, AGES, AGES - 750) / 200
    results = analyse(values)
    lives = results[WearRates].query("unit == 'U00000'")
    assert lives[["life", "first_age", "last_age"]].to_numpy().tolist() == [[1, 0, 700], [2, 800, 1100]]
    assert lives["rate"].tolist() == pytest.approx([0.005, 0.005])
    assert results[RemainingLife].loc[0, "remaining"] == pytest.approx(1650, rel=0.05)
    assert len(results[WearRates]) == 21
    assert noted(results, notes.Overhauls) == [notes.Overhauls("z", 1, ("U00000",))]


def test_an_overhaul_seen_only_in_the_latest_reading_is_doubted():
    values = fleet()
    values[0, -1] = 0
    assert [note.units for note in noted(analyse(values), notes.UnconfirmedOverhauls)] == [("U00000",)]


@pytest.mark.slow
@pytest.mark.parametrize("gauge", [lambda z: z, np.round], ids=["fine", "coarse"])
def test_noise_is_not_an_overhaul(gauge):
    results = analyse(gauge(fleet(100) + noise(100, 12, sd=0.5, seed=3)))
    assert results[WearRates]["life"].max() == 1


@pytest.mark.slow
@pytest.mark.parametrize(("point", "value"), [(4, 15), (9, 0), (0, 9999), (11, -9999)])
def test_one_wild_reading_changes_nobodys_remaining_life(point, value):
    values = fleet()
    values[3, point] = np.nan
    expected = analyse(values)[RemainingLife]["remaining"].to_numpy()
    values[3, point] = value
    results = analyse(values)
    assert results[RemainingLife]["remaining"].to_numpy() == pytest.approx(expected)
    assert [note.readings for note in noted(results, notes.WildReadings)] == [
        (("U00003", AGES[point], value),)
    ]


def test_a_wild_latest_reading_past_the_limit_stands_for_its_own_unit_only():
    values = fleet()
    values[3, -1] = 9999
    rows = analyse(values)[RemainingLife]
    assert rows.loc[3, ["remaining", "reason"]].tolist() == [0, REASONS["past"]]
    assert (rows.drop(3)["lower"] > 100).all()


@pytest.mark.parametrize(
    ("path", "left"),
    [
        (AGES / 200, 900),
        ((AGES / 500) ** 2, 500 * 10**0.5 - 1100),
        (np.exp(AGES / 450) / 2, 450 * np.log(20) - 1100),
        (AGES**0.5 / 4, 500),
    ],
    ids=["straight", "square", "exponential", "root"],
)
def test_the_trend_is_straight_or_curved_as_the_readings_say(path, left):
    row = analyse(path + noise(12, sd=0.03))[RemainingLife].loc[0]
    assert row["remaining"] == pytest.approx(left, rel=0.12)
    assert row["lower"] < left < row["upper"]


def test_curved_wear_casts_doubt_on_w():
    assert noted(analyse(fleet() ** 2 / 6), notes.UnsteadyWear)
    assert not noted(analyse(fleet()), notes.UnsteadyWear)


def test_recent_readings_count_for_more_than_old_ones():
    values = fleet()
    values[0] = AGES / 1000 + np.maximum(AGES - 700, 0) / 100
    # A line through all twelve readings would leave 1,400 h.
    assert analyse(values)[RemainingLife].loc[0, "remaining"] == pytest.approx(4.9 / 0.011, rel=0.25)


def test_a_unit_with_few_readings_borrows_the_fleets_rate_and_a_wider_interval():
    values = fleet(40)
    values[0] = np.where(AGES == 0, 0, np.nan)
    results = analyse(values)
    rows = results[RemainingLife]
    width = (rows["upper"] - rows["lower"]) / rows["remaining"]
    assert rows.loc[0, "remaining"] == pytest.approx(2000, rel=0.1)
    assert width[0] > 3 * width[1:].median()
    assert [note.units for note in noted(results, notes.BorrowedTrends)] == [("U00000",)]


def simulate(kind, units, seed):
    """Rows of `remaining_life` for units still inside the limit, with the `true` time to reach it."""
    random, ages = np.random.default_rng(seed), np.arange(2000) * 20.0
    used = random.lognormal(0, 0.3, (units, 1)) * ages / 5000
    wear = {
        "straight": lambda: 10 * used,
        "square": lambda: 10 * used**2,
        "exponential": lambda: 10 * np.expm1(3 * used) / np.expm1(3),
        "gamma": lambda: random.gamma(0.08, 0.5, used.shape).cumsum(axis=1),
        "wiener": lambda: 10 * used + random.normal(0, 0.1, used.shape).cumsum(axis=1),
    }[kind]()
    read = (np.linspace(0, 1, 10) * random.integers(50, 200, (units, 1))).astype(int)
    values = np.take_along_axis(wear, read, axis=1) + random.normal(0, 0.15, read.shape)
    rows = analyse(values, ages[read], horizon=1500, risk=0.1)[RemainingLife]
    rows["true"] = ages[(wear >= 10).argmax(axis=1)] - rows["age"]
    return rows[rows["true"] > 0]


def coverage(rows):
    known = rows.dropna(subset="remaining")
    assert len(known) > 0.85 * len(rows)
    return known["true"].between(known["lower"], known["upper"].fillna(np.inf)).mean()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["straight", "gamma", "wiener"])
def test_intervals_cover_and_the_next_inspection_keeps_its_risk(kind):
    rows = simulate(kind, 1100, seed=7)
    assert 0.86 < coverage(rows) < 0.96
    assert 0.04 < (rows["true"] < rows["next_inspection"]).mean() < 0.125
    assert rows["failure_probability"].mean() == pytest.approx((rows["true"] <= 1500).mean(), abs=0.04)


@pytest.mark.parametrize("kind", ["square", "exponential"])
def test_on_curved_wear_intervals_and_inspections_err_on_the_safe_side(kind):
    rows = simulate(kind, 60, seed=7)
    assert coverage(rows) > 0.86
    assert (rows["true"] < rows["next_inspection"]).mean() < 0.1
    assert (rows["next_inspection"] / rows["true"]).median() > 0.4


@pytest.mark.slow
def test_intervals_cover_in_small_fleets():
    assert coverage(pd.concat(simulate("gamma", 6, seed) for seed in range(8))) > 0.8


@pytest.mark.parametrize(
    ("values", "limit", "reason"),
    [
        (3 + noise(12), 10, "no_trend"),
        (3 + noise(50, 12), 10, "no_trend"),
        (np.full(12, 3.0), 10, "no_trend"),
        (5 - AGES / 400 + noise(12), 10, "no_trend"),
        (AGES / 200, 1e9, "too_slow"),
        (np.where(AGES < 200, AGES / 200, np.nan), 10, "too_few"),
    ],
    ids=["noise", "noisy fleet", "constant", "improving", "far limit", "two readings"],
)
def test_no_trend_gives_null_and_a_reason(values, limit, reason):
    results = analyse(values, limit=limit)
    assert results[RemainingLife][["remaining", "lower", "upper"]].isna().all(axis=None)
    assert set(results[RemainingLife]["reason"]) == {REASONS[reason]}
    units = tuple(results[RemainingLife]["unit"])
    assert noted(results, notes.NoRemainingLife) == [notes.NoRemainingLife("z", reason, units)]
    assert results[WearFits].empty


def test_a_unit_that_hovers_near_its_limit_is_at_risk_though_it_has_no_estimate():
    results = analyse(9.6 + noise(12, sd=0.2), horizon=1000)
    assert results[RemainingLife]["remaining"].isna().all()
    assert results[RemainingLife].loc[0, "failure_probability"] > Config().planning.risk


@pytest.mark.parametrize(
    ("values", "limit", "obstacle"),
    [
        (fleet(2), 10, "few_rates"),
        (fleet() + 12, {"allowable": 8, "limit": 10}, "starts_past_limit"),
        (-fleet(), 10, "no_clear_wear"),
        ([AGES / 200] * 4, 10, "equal_rates"),
    ],
)
def test_what_stops_the_fleets_fit_is_not_noted_again_for_its_group(values, limit, obstacle):
    results = analyse(values, limit=limit, segment="north")
    assert noted(results, notes.NoWearFit) == [notes.NoWearFit("z", obstacle)]
    assert results[WearFits].empty
    assert bool(noted(results, notes.MovesAwayFromLimit)) == (obstacle == "no_clear_wear")


def test_a_late_first_reading_a_reading_with_no_age_and_a_unit_that_does_not_wear_are_noted():
    values = fleet()
    values[0] = 0
    results = analyse(values, np.r_[np.nan, AGES[1:] + 900])
    expected = {notes.FirstReadLate("z", 1000), notes.UnplacedReadings("z", 20), notes.UnwornLives("z", 1)}
    assert expected <= set(results.all_notes())


@settings(max_examples=10)
@given(st.lists(st.lists(st.integers(-30, 30) | st.none(), min_size=5, max_size=5), min_size=1, max_size=4))
def test_no_life_is_negative_or_enormous_or_missing_without_a_reason(values):
    results = analyse(values, AGES[:5], horizon=100)
    assert not checked("test", Config(), {}, results).faults
    rows = results[RemainingLife]
    assert not ((rows[TIMES] < 0) | (rows[TIMES] > 10 * 400)).any(axis=None)
    assert not ((rows["lower"] > rows["remaining"]) | (rows["remaining"] > rows["upper"])).any()
    assert rows.loc[rows["remaining"].isna(), "reason"].notna().all()


@pytest.mark.slow
def test_twenty_thousand_units_are_filtered_together_and_learnt_from_a_sample(monkeypatch):
    sizes, original = [], trend._filter
    monkeypatch.setattr(trend, "_filter", lambda grid, s: sizes.append(grid.time.size) or original(grid, s))
    rates = np.random.default_rng(4).uniform(0.003, 0.008, 20_000)
    rows = analyse(rates[:, None] * AGES + noise(20_000, 12, sd=0.05))[RemainingLife]
    assert np.median(np.abs(rows["remaining"] / (10 / rates - 1100) - 1)) < 0.02
    assert sum(sizes) < 4 * 20_000 * 12


def inspections(units="ABCD"):
    """A reading every 10 days for 110 days, rising by 0.05 a day."""
    days = np.tile(np.arange(12) * 10, len(units))
    rows = pd.DataFrame({"unit": np.repeat(list(units), 12), "age": days})
    return rows.assign(gap=days / 20 + noise(len(days), sd=0.02))


@pytest.mark.slow
def test_readings_by_date_give_lives_in_days_and_count_the_time_since(workspace):
    rows = inspections()
    start = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.where(rows["unit"] == "A", 0, 120), "D")
    rows["date"] = start + pd.to_timedelta(rows.pop("age"), "D")
    workspace.write({"inspections.csv": rows}, "limits = { gap = 10 }\nplanning.horizon = 30").run()
    found = workspace.rows("SELECT remaining, failure_probability FROM remaining_life ORDER BY unit")
    assert [left for left, _ in found] == pytest.approx([90] * 4, rel=0.03)
    assert [chance for _, chance in found] == pytest.approx([1, 0, 0, 0], abs=0.02)
    overdue = noted(evaluated(workspace.ingest().records), notes.InspectionOverdue)
    assert overdue == [notes.InspectionOverdue("gap", ("A",))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        {"lives.csv": "unit,time,status\nA,115,failed\nB,110,removed\nC,110,censored\nD,110,censored\n"},
        {"assets.csv": "unit,in_service,retired\nA,2025-01-01,2025-05-01\nB,2025-01-01,2025-06-01\n"},
    ],
    ids=["failed or removed", "retired"],
)
def test_units_out_of_service_inform_the_fleet_but_get_no_remaining_life(workspace, files):
    workspace.write({"inspections.csv": inspections(), **files}, "limits = { gap = 10 }").run()
    assert workspace.column("SELECT unit FROM remaining_life ORDER BY unit") == ["C", "D"]
    assert workspace.value("SELECT count(*) FROM wear_rates") == 4


def test_one_machines_readings_need_a_name_for_it(workspace):
    source = 'limits = { gap = 10 }\n[[source]]\npath = "gaps.csv"\nkind = "diagnostics"\n'
    workspace.write({"gaps.csv": inspections("A").drop(columns="unit")}, source).ingest()
    assert evaluated(workspace.records).all_notes() == [notes.NoPlacedReading("gap")]
    workspace.write(config=source + 'constants = { unit = "press" }').run()
    assert workspace.value("SELECT remaining FROM remaining_life") == pytest.approx(90, rel=0.05)


def test_the_feature_with_the_shortest_resource_is_noted(workspace):
    rows = inspections()
    workspace.ingest(
        {"inspections.csv": rows.assign(play=2 * rows["gap"])}, "limits = { gap = 12, play = 12 }"
    )
    assert noted(evaluated(workspace.records), notes.ShortestResource) == [notes.ShortestResource("play")]
