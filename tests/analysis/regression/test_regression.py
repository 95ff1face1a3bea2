import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.duration.hazard_regression import PHReg

import wearout
from wearout.analysis.regression.tables import regress
from wearout.schemas.config import Config
from wearout.schemas.records import Conditions, Lifetimes, Term

pytestmark = pytest.mark.filterwarnings("ignore::wearout.WearoutWarning")

TERMS = {"temperature": "arrhenius", "voltage": "power", "supplier": "category"}
USE = {"temperature": 40, "voltage": 12, "supplier": "B"}


def aged(seed=0, size=150):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "temperature": rng.choice([60, 80, 100], size),
            "voltage": rng.choice([10, 20, 30], size),
            "supplier": rng.choice(["A", "B"], size),
        }
    )
    life = np.exp(-8 + design(rows) @ [0.6, -1, 0.4]) * rng.weibull(3, size)
    return rows.assign(hours=np.minimum(life, 15_000), failed=(life < 15_000).astype(int))


def design(rows):
    return np.column_stack(
        [11604.518 / (rows.temperature + 273.15), np.log(rows.voltage), rows.supplier == "B"]
    )


def fitted(x, time, failed=True, entry=0.0, lower=np.nan, count=1, segment="all"):
    rows = pd.DataFrame(
        {
            "time": time,
            "failed": failed,
            "entry": entry,
            "time_lower": lower,
            "count": count,
            "segment": segment,
        }
    ).assign(mode="all", age_known=True)
    terms = tuple(Term(f"x{i}", f"x{i}", "linear", 0.0) for i in range(x.shape[1]))
    table, _, checks, notes = regress(Lifetimes(rows), Conditions(terms, x), Config())
    return table, checks, notes


def awkward(seed, size=120):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, 2))
    life = np.ceil(20 * np.exp(x @ [0.4, -0.2]) * rng.weibull(2, size))
    time = np.minimum(life, 30)
    entry = np.floor(time * rng.uniform(0, 0.7, size)) * (rng.random(size) < 0.5)
    return x, time, life <= 30, entry, rng.integers(1, 4, size)


def test_the_weibull_regression_and_its_life_in_use_are_those_of_lifelines():
    lifelines = pytest.importorskip("lifelines")
    rows = aged()
    result = wearout.regression(rows, regression={"terms": TERMS, "use": USE})
    own = result.regression.query("model == 'weibull'").set_index("term")
    centre = design(rows).mean(axis=0)
    frame = pd.DataFrame(design(rows) - centre, columns=list("abc")).assign(t=rows.hours, d=rows.failed)
    with warnings.catch_warnings(action="ignore"):
        peer = lifelines.WeibullAFTFitter().fit(frame, "t", "d")
        use = pd.DataFrame(design(pd.DataFrame([USE])) - centre, columns=list("abc"))
        b10 = peer.predict_percentile(use, p=0.9).iloc[0]
    slopes = own.loc[["temperature", "voltage", "supplier=B"]]
    assert slopes.value.tolist() == pytest.approx(peer.params_["lambda_"][list("abc")].tolist(), rel=1e-3)
    assert slopes.se.tolist() == pytest.approx(
        peer.standard_errors_["lambda_"][list("abc")].tolist(), rel=1e-3
    )
    assert own.value["shape"] == pytest.approx(np.exp(peer.params_["rho_"].iloc[0]), rel=1e-3)
    assert own.log_likelihood.iloc[0] == pytest.approx(peer.log_likelihood_, abs=1e-3)
    life = result.regression_life.query("model == 'weibull' and percent == 10").iloc[0]
    assert life.lower < life.life == pytest.approx(b10, rel=2e-3)
    said = " ".join(result.findings.message)
    assert "failure rate rises with age" in said
    assert "No life was seen at such a temperature" in said


@pytest.mark.parametrize(("model", "law"), [("weibull", stats.gumbel_l), ("lognormal", stats.norm)])
def test_every_censoring_with_truncation_and_counts_gives_the_direct_maximum(model, law):
    x, time, failed, entry, count = awkward(1)
    lower = np.where(failed & (np.arange(len(time)) % 2 == 0), np.maximum(entry, time - 6), np.nan)
    table, checks, notes = fitted(x, time, failed, entry, lower, count)

    @np.errstate(all="ignore")
    def loss(theta):
        sigma = np.exp(theta[3] + (x @ theta[4:] if len(theta) > 4 else 0))
        end, after, start = ((np.log(t) - theta[0] - x @ theta[1:3]) / sigma for t in (time, lower, entry))
        dying = np.where(np.isnan(lower), law.pdf(end) / sigma / time, law.sf(after) - law.sf(end))
        return -count @ np.log(np.where(failed, dying, law.sf(end)) / law.sf(start))

    best = optimize.minimize(loss, [3, 0.3, -0.1, -0.6])
    own = table[table.model == model]
    assert own.log_likelihood.iloc[0] == pytest.approx(-best.fun, abs=1e-5)
    assert own.value[:3].tolist() == pytest.approx(best.x[:3], abs=1e-4)
    steps = 1e-4 * np.eye(4)
    bend = [
        [sum(s * t * loss(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    assert own.se[:3].tolist() == pytest.approx(np.sqrt(np.diag(np.linalg.inv(bend)) * 4e-8)[:3], rel=1e-3)
    wider = optimize.minimize(loss, [*best.x, 0, 0])
    check = checks[(checks.model == model) & (checks.assumption == "one_shape")]
    assert check.statistic.item() == pytest.approx(2 * (best.fun - wider.fun), abs=1e-3)
    assert any(getattr(note, "why", "") == "intervals" for note in notes)


def test_cox_with_ties_late_entry_and_counts_is_that_of_statsmodels():
    x, time, failed, entry, count = awkward(2)
    own = fitted(x, time, failed, entry, count=count)[0].query("model == 'cox'")
    each = np.arange(len(time)).repeat(count)
    # statsmodels has a life at risk at the very age of its entry.
    peer = PHReg(time[each], x[each], failed[each], entry=entry[each] + 0.5, ties="efron").fit()
    assert own.value.tolist() == pytest.approx(peer.params, rel=1e-5)
    assert own.se.tolist() == pytest.approx(peer.bse, rel=1e-5)


def test_a_segment_has_the_results_that_it_would_have_alone():
    parts = [awkward(seed, size) for seed, size in ((3, 70), (4, 120))]
    x, time, failed, entry, count = (np.concatenate(own) for own in zip(*parts, strict=True))
    together = fitted(x, time, failed, entry, count=count, segment=["a"] * 70 + ["b"] * 120)
    alone = fitted(*parts[0][:4], count=parts[0][4])
    for both, one, name in zip(together, alone, ("value", "statistic"), strict=False):
        assert both[both.segment == "a"][name].tolist() == pytest.approx(one[name].tolist(), rel=1e-5)


def test_the_checks_seldom_doubt_a_true_model_and_find_a_false_one():
    rng = np.random.default_rng(5)
    x, segment = rng.integers(0, 3, (12_000, 1)).astype(float), np.arange(200).repeat(60).astype(str)
    time = np.exp(x[:, 0] / 2) * rng.weibull(2, len(x))
    checks = fitted(x, time, segment=segment)[1].query("model != 'lognormal'")
    assert (checks.p_value < 0.05).groupby(checks.assumption).mean().between(0.01, 0.1).all()
    x = x[:500]
    checks = fitted(x, np.exp(x[:, 0] ** 2 / 4) * rng.weibull(1 + 2 * x[:, 0]))[1]
    assert len(checks) == 5
    assert (checks.query("model != 'lognormal'").p_value < 0.001).all()


def test_failures_at_one_extreme_alone_give_no_number():
    x = np.repeat([0.0, 1.0], 20)[:, None]
    table, _, notes = fitted(x, np.r_[np.full(20, 50.0), np.arange(1.0, 21)], x[:, 0] == 1)
    assert table.empty
    assert [(note.why, len(note.models)) for note in notes] == [("no_peak", 3)]


def test_a_level_without_failures_and_a_term_that_is_fixed_in_a_segment_are_null():
    rows = aged()
    spare = rows.head(9).assign(supplier="C", failed=0)
    result = wearout.regression(pd.concat([rows, spare]), group_by="temperature", regression={"terms": TERMS})
    table = result.regression.query("model == 'weibull'").set_index(["segment", "term"]).value
    assert table["all"].isna().tolist() == [False, False, False, False, True, False]
    assert table["all", "temperature"] == pytest.approx(0.6, abs=0.05)
    assert np.isnan(table["100", "temperature"])
    assert table["100", "voltage"] == pytest.approx(-1, abs=0.3)


def test_a_header_in_kelvin_and_competing_modes_are_read_as_such():
    rows = aged()
    first = (rows.failed == 1) & (rows.index % 2 == 0)
    plain = wearout.regression(rows.assign(failed=first.astype(int)), regression={"terms": TERMS}).regression
    rows["mode"] = np.where(first, "seal", np.where(rows.failed, "shaft", ""))
    rows["Temperature (K)"] = rows.pop("temperature") + 273.15
    table = wearout.regression(rows, regression={"terms": TERMS}).regression
    assert table[table["mode"] == "seal"].value.tolist() == pytest.approx(plain.value.tolist(), rel=1e-6)


def test_a_log_takes_its_terms_from_the_register():
    rng = np.random.default_rng(6)
    assets = pd.DataFrame({"unit": [f"u{i}" for i in range(40)], "age": 1000, "duty": [1, 2] * 20})
    ages = np.cumsum(300 / assets.duty.to_numpy()[:, None] * rng.weibull(3, (40, 20)), axis=1)
    events = pd.DataFrame({"unit": assets.unit.repeat(20), "age": ages.ravel(), "mode": "seal"})
    data = {"events": events.query("age < 1000"), "assets": assets[::-1]}
    table = wearout.regression(data, regression={"terms": {"duty": "power"}}).regression
    assert table.query("model == 'weibull' and term == 'duty'").value.item() == pytest.approx(-1, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"terms": {"temprature": "arrhenius"}}, 'Did you mean "temperature"'),
        ({"terms": {"supplier": "linear"}}, 'line 1: "supplier" is "[AB]"'),
        ({"terms": {"offset": "power"}}, "above 0"),
        ({"terms": {"rig": "linear"}}, "never varies"),
        ({"terms": TERMS, "use": {"voltage": 3}}, "no value for"),
        ({"terms": TERMS, "use": USE | {"supplier": "Z"}}, 'never "Z"'),
        ({"terms": TERMS, "use": USE | {"temperature": -300}}, "absolute zero"),
    ],
)
def test_a_term_that_cannot_be_used_is_refused(settings, message):
    with pytest.raises(wearout.WearoutError, match=message):
        wearout.regression(aged(size=30).assign(rig=1, offset=range(30)), regression=settings)
