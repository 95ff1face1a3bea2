"""With one term at a time, the fleet model gives what an independent tool gives."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from lifelines import WeibullAFTFitter
from pytest import approx

from wearout.analysis.risk.model import FleetModel
from wearout.schemas.forecast import Forecast
from wearout.schemas.risk import CalendarRate, RiskFactors, RiskModels, UnitRisk

pytestmark = pytest.mark.filterwarnings("ignore:Starting with pandas:DeprecationWarning:lifelines")

UNITS = 600
SUPPLIER = np.tile(["Alder", "Birch"], UNITS // 2)
BIRCH = 1.0 * (SUPPLIER == "Birch")
ALIKE = np.ones(UNITS)


def own(table, mode="seal"):
    return table[(table["segment"] == "all") & (table["mode"] == mode)]


def log_ratios(products, factor, mode="seal"):
    rows = own(products[RiskFactors], mode).query("factor == @factor")
    return np.log(rows.set_index("level")[["ratio", "lower", "upper"]])


def poisson(counts, columns, exposure):
    return sm.GLM(counts, sm.add_constant(columns), sm.families.Poisson(), exposure=exposure).fit()


def next_year(products, mode="seal"):
    return own(products[Forecast], mode)["expected_failures"].sum()


@pytest.mark.slow
def test_an_attributes_ratio_and_its_bounds_are_those_of_a_poisson_regression(modelled, make_log):
    log = make_log(1, 2**BIRCH, spread=1000)
    useless = np.random.default_rng(1).choice(["red", "green", "blue"], UNITS)
    products = modelled(log.frames(supplier=SUPPLIER, paint=useless), RiskFactors, **log.settings)
    peer, found = poisson(log.counts, BIRCH, log.days - log.born), log_ratios(products, "supplier")
    assert found["ratio"]["Birch"] - found["ratio"]["Alder"] == approx(peer.params[1], abs=peer.bse[1] / 2)
    assert (found["upper"] - found["lower"]).sum() == approx(np.ptp(peer.conf_int()[1]), rel=0.1)
    assert set(products[RiskFactors]["factor"]) == {"supplier"}


def test_a_numbers_slope_is_that_of_a_poisson_regression(modelled, make_log):
    load = np.random.default_rng(2).uniform(40, 80, UNITS).round(1)
    log = make_log(2, np.exp(0.04 * (load - 60)), spread=1000)
    found = log_ratios(modelled(log.frames(load=load), RiskFactors, **log.settings), "load")["ratio"]
    peer = poisson(log.counts, load, log.days - log.born)
    assert np.diff(found) / np.diff(found.index.astype(float)) == approx(peer.params[1], abs=peer.bse[1] / 2)


@pytest.mark.slow
@pytest.mark.parametrize("power", [1, 0.5])
def test_the_rate_goes_with_size_as_in_a_poisson_regression(modelled, make_log, power):
    size = np.ceil(100 * np.random.default_rng(3).lognormal(0, 0.7, UNITS))
    log = make_log(3, (size / 100) ** power)
    risk = own(modelled(log.frames(size=size), UnitRisk, **log.settings)[UnitRisk])
    expected = risk.set_index("unit")["expected_failures"][log.frames()["assets"]["unit"]]
    peer = poisson(log.counts, np.log(size), ALIKE * log.days)
    assert np.polyfit(np.log(size), np.log(expected), 1)[0] == approx(peer.params[1], abs=2 * peer.bse[1])
    assert expected.sum() == approx(log.counts.sum() * 365 / log.days, rel=0.03)


@pytest.mark.slow
def test_the_season_is_that_of_a_poisson_regression_on_the_months(modelled, make_log):
    def wave(month):
        return np.column_stack([np.cos(np.pi * month / 6), np.sin(np.pi * month / 6)])

    log = make_log(4, 4 * ALIKE)
    kept = np.exp(0.6 * (wave(log.dates(log.day).month)[:, 0] - 1))
    log = log.where(np.random.default_rng(4).random(len(kept)) < kept)
    found = log_ratios(modelled(log.frames(), RiskFactors, **log.settings), "month")["ratio"]
    counts, days = (np.bincount(log.dates(each).month)[1:] for each in (log.day, np.arange(log.days)))
    peer = wave(np.arange(1, 13)) @ poisson(counts, wave(np.arange(1, 13)), days).params[1:]
    assert (found - found.mean()).to_numpy() == approx(peer, abs=0.04)


def under_reported(log, seed):
    """Until day 1,300, three failures in five went unreported."""
    return log.where((log.day > 1300) | (np.random.default_rng(seed).random(len(log.day)) < 0.4))


@pytest.mark.slow
def test_a_change_on_one_date_is_seldom_taken_for_wear(modelled, make_log):
    logs = (under_reported(make_log(seed, 2 * ALIKE[:200]), seed) for seed in range(6))
    claims = [modelled(log.frames(), RiskModels, **log.settings)[RiskModels]["wears"].any() for log in logs]
    assert sum(claims) <= 1


@pytest.mark.slow
def test_a_change_on_one_date_is_that_of_a_poisson_regression(modelled, make_log):
    log = under_reported(make_log(5, 2 * ALIKE), 5)
    products = modelled(log.frames(), CalendarRate, Forecast, **log.settings)
    found = np.log(own(products[CalendarRate]).set_index("date")["ratio"])
    days = np.arange(log.days)
    peer = poisson(np.bincount(log.day.astype(int), minlength=log.days), 1.0 * (days >= 1300), None)
    before, after = log.dates([1100, 1500])
    assert found[after:].mean() - found[:before].mean() == approx(peer.params[1], abs=peer.bse[1])
    # The rate may have drifted since, so the forecast need be no surer than one year's count.
    ahead = 365 * np.exp(peer.params.sum())
    assert next_year(products) == approx(ahead, abs=2 * np.sqrt(ahead))


@pytest.mark.slow
def test_the_variation_between_units_is_that_of_a_negative_binomial(modelled, make_log):
    log = make_log(6, np.random.default_rng(6).gamma(1.5, 1 / 1.5, UNITS), spread=1000)
    products = modelled(log.frames(), RiskModels, UnitRisk, **log.settings)
    peer = sm.NegativeBinomial(log.counts, ALIKE, exposure=log.days - log.born).fit(disp=False)
    [row], (rate, variation) = own(products[RiskModels]).itertuples(), peer.params
    assert row.unit_variation == approx(variation, abs=peer.bse[1] / 2)
    assert [row.unit_variation_lower, row.unit_variation_upper] == approx(peer.conf_int()[1], abs=peer.bse[1])
    factor = (1 + variation * log.counts) / (1 + variation * np.exp(rate) * (log.days - log.born))
    expected = own(products[UnitRisk]).set_index("unit")["expected_failures"][log.frames()["assets"]["unit"]]
    assert expected.to_numpy() == approx(365 * np.exp(rate) * factor, rel=0.1)


def assert_is_the_weibull_regression(products, lives, mode):
    peer = WeibullAFTFitter().fit(lives, "time", "failed")
    shape, found = np.exp(peer.params_["rho_"].iloc[0]), log_ratios(products, "supplier", mode)["ratio"]
    assert found["Birch"] - found["Alder"] == approx(-shape * peer.params_["lambda_"]["birch"], abs=0.04)
    model, ages = products[FleetModel].by_mode[mode], np.array([400.0, 700])
    hazards = model.curves[0].cumulative_hazard(ages)
    assert np.diff(np.log(hazards)) / np.diff(np.log(ages)) == approx(shape, rel=0.03)
    theirs = peer.predict_cumulative_hazard(pd.DataFrame({"birch": [0, 1]}), times=ages)
    assert np.outer(hazards, model.rate[:2]) == approx(theirs.to_numpy(), rel=0.06)
    assert own(products[RiskModels], mode)[["wears", "age_term"]].to_numpy().tolist() == [[True, "weibull"]]


@pytest.mark.slow
def test_the_shape_beside_an_attribute_is_that_of_a_weibull_regression(modelled, make_log):
    log = make_log(7, 3**BIRCH, shape=2.5, scale=900, spread=1000)
    products = modelled(log.frames(supplier=SUPPLIER), RiskFactors, RiskModels, **log.settings)
    ends = pd.DataFrame({"unit": np.r_[log.unit, :UNITS], "day": np.append(log.day, ALIKE * log.days)})
    time = ends["day"] - ends.groupby("unit")["day"].shift().fillna(pd.Series(log.born[ends["unit"]]))
    lives = pd.DataFrame({"time": time, "failed": ends["day"] < log.days, "birch": BIRCH[ends["unit"]]})
    assert_is_the_weibull_regression(products, lives, "seal")


def life_table(seed, unit=1.0):
    rng, birch = np.random.default_rng(seed), np.tile(BIRCH, 4)
    life, seen = 900 * rng.weibull(2.5, len(birch)) / 3 ** (birch / 2.5), rng.uniform(0, 1800, len(birch))
    return pd.DataFrame(
        {"time": unit * np.minimum(life, seen), "failed": life < seen, "supplier": np.tile(SUPPLIER, 4)}
    )


@pytest.mark.slow
def test_a_life_table_with_an_attribute_gives_the_weibull_regression(modelled):
    table = life_table(8)
    lives = table[["time", "failed"]].assign(birch=1.0 * (table["supplier"] == "Birch"))
    assert_is_the_weibull_regression(modelled(table, RiskFactors, RiskModels), lives, "all")


@pytest.mark.slow
@pytest.mark.parametrize("truth", [0, 0.3, 1])
def test_the_repair_effect_is_recovered(modelled, make_log, truth):
    logs = (
        make_log(seed, ALIKE, shape=3, scale=900, repair_effect=truth, spread=1500) for seed in (9, 10, 11)
    )
    rows = pd.concat(own(modelled(log.frames(), RiskModels, **log.settings)[RiskModels]) for log in logs)
    lower, upper = rows["repair_effect_lower"], rows["repair_effect_upper"]
    assert rows["wears"].all()
    assert rows["repair_effect"].median() == approx(truth, abs=0.1)
    assert ((lower <= truth) & (truth <= upper)).sum() >= 2
    assert (upper - lower).median() < 0.4


@pytest.mark.slow
@pytest.mark.parametrize("stated", [0, 0.33, 1])
def test_a_stated_repair_effect_is_obeyed(modelled, make_log, stated):
    log = make_log(10, ALIKE[:200], shape=3, scale=900, repair_effect=0.6, spread=1500)
    products = modelled(log.frames(), RiskModels, risk={"repair_effect": {"seal": stated}}, **log.settings)
    assert products[FleetModel].modes["seal"].repair_effect == stated
    assert own(products[RiskModels])["repair_effect"].tolist() == [stated]


@pytest.mark.slow
def test_one_cohort_that_is_never_renewed_cannot_tell_age_from_the_date(modelled, make_log):
    log = make_log(11, ALIKE, shape=2, scale=1000, repair_effect=1)
    products = modelled(log.frames(), RiskModels, Forecast, **log.settings)
    assert products[RiskModels]["wears"].isna().all()
    assert next_year(products) == approx(UNITS * (2.557**2 - 2.192**2), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [None, "break"])
def test_an_old_material_that_fails_more_is_not_wear(modelled, make_log, mode):
    rng, iron = np.random.default_rng(12), np.arange(UNITS) < 200
    log = make_log(12, np.where(iron, 5, 1), scale=10_000)
    frames = log.frames(mode, material=np.where(iron, "iron", "pvc"))
    laid = np.where(iron, rng.integers(18_000, 28_000, UNITS), rng.integers(0, 12_000, UNITS))
    frames["assets"]["in_service"] = log.dates(-laid)
    late = {"source": [{"path": "events", "observed_from": "2015-01-01"}], "group_by": ["material"]}
    products = modelled(frames, RiskModels, Forecast, **log.settings, **late)
    assert not products[RiskModels]["wears"].any()
    found = products[Forecast].query("mode == 'all'").groupby("segment")["expected_failures"].sum()
    seen = [log.counts[members].sum() * 365 / log.days for members in (iron | ~iron, iron, ~iron)]
    assert found[["all", "iron", "pvc"]].tolist() == approx(seen, rel=0.08)


def test_a_log_without_a_register_makes_no_claim_about_age(modelled, make_log):
    log = make_log(13, np.random.default_rng(13).gamma(3, 1 / 3, 80), scale=60)
    products = modelled(log.frames(None)["events"], RiskModels, Forecast, **log.settings)
    assert not products[RiskModels]["wears"].any()
    assert next_year(products, "all") == approx(len(log.day) * 365 / log.days, rel=0.06)


@pytest.mark.slow
def test_failures_that_are_found_at_visits_are_not_wear(modelled):
    rng = np.random.default_rng(14)
    visits = rng.integers(170, 191, (200, 12)).cumsum(axis=1)
    unit, visit, mode = np.nonzero(rng.random((200, 12, 2)) < [0.2, 0.35])
    events = pd.DataFrame(
        {"unit": unit, "age": visits[unit, visit], "mode": np.array(["belt", "seal"])[mode]}
    )
    frames = {"events": events, "assets": pd.DataFrame({"unit": range(200), "age": visits[:, -1]})}
    products = modelled(frames, RiskModels, Forecast, planning={"horizon": 720})
    assert not products[RiskModels]["wears"].any()
    assert next_year(products) == approx(mode.sum() / 3, rel=0.08)


@pytest.mark.slow
def test_claims_that_stop_with_the_warranty_still_show_wear(modelled, make_log):
    log = make_log(15, np.ones(3000), shape=2.5, scale=650, spread=2100)
    log = log.where(log.day < log.born[log.unit] + 365)
    products = modelled(log.frames(warranty_end=log.dates(log.born + 365)), RiskModels, **log.settings)
    assert own(products[RiskModels])["wears"].tolist() == [True]
    hazards = products[FleetModel].modes["seal"].curves[0].cumulative_hazard([200, 365])
    assert hazards == approx((np.array([200, 365]) / 650) ** 2.5, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["log", "life table"])
def test_the_results_do_not_depend_on_the_unit_of_time(modelled, make_log, kind):
    ratio = 2**BIRCH * np.random.default_rng(16).gamma(3, 1 / 3, UNITS)
    log = make_log(16, ratio, shape=2.5, scale=1200, repair_effect=0.4, spread=1500)

    def found(unit):
        frames = {
            "events": pd.DataFrame(
                {"unit": log.unit, "age": unit * (log.day - log.born[log.unit]), "mode": "seal"}
            ),
            "assets": pd.DataFrame(
                {"unit": range(UNITS), "age": unit * (log.days - log.born), "supplier": SUPPLIER}
            ),
        }
        data = frames if kind == "log" else life_table(16, unit)
        products = modelled(data, RiskFactors, UnitRisk, Forecast, planning={"horizon": 300 * unit})
        columns = {RiskFactors: "upper", UnitRisk: "expected_failures", Forecast: "sd"}
        return np.concatenate([products[table][column] for table, column in columns.items()])

    plain = found(1.0)
    for unit in (1e-4, 86_400.0):
        assert found(unit) == approx(plain, rel=1e-3)
