"""Which attributes become factors. The fleets are synthetic."""

import numpy as np
import pandas as pd
import pytest

from wearout.analysis.risk.factors import usable_factors
from wearout.core.errors import ConfigError
from wearout.schemas.config import Config
from wearout.schemas.notes.factors import AttributesLeftOut, MayFollowFailures, SetByOutcome
from wearout.schemas.records import Attributes, EventLog, Lifetimes

END = pd.Timestamp("2020-12-31")


def screened(records):
    factors, notes = usable_factors(records.attributes, records.lives, records.log, records.config)
    why = {name: n.reason for n in notes if isinstance(n, AttributesLeftOut) for name in n.names}
    return factors.rows, why | {n.name: n.trace for n in notes if isinstance(n, SetByOutcome)}, notes


def of_lives(life, watch, columns, **risk):
    rows = pd.DataFrame({"time": np.minimum(life, watch), "failed": life <= watch})
    rows = rows.assign(segment="all", count=1, entry=0.0, in_service=~rows["failed"])
    cells = Attributes(pd.DataFrame(columns).astype("str"))
    return usable_factors(cells, Lifetimes(rows), EventLog(), Config(risk=risk))


def fleet(workspace, columns, config=""):
    rng, n = np.random.default_rng(1), 300
    age, bad = rng.integers(200, 3000, n), rng.random(n) < 0.2
    count = rng.poisson(age / 4000 * np.where(bad, 8, 1))
    unit = np.repeat(np.arange(n), count)
    log = pd.DataFrame({"unit": unit, "date": END - pd.to_timedelta(rng.integers(0, age[unit]), "D")})
    register = pd.DataFrame({"unit": range(n), "in_service": END - pd.to_timedelta(age, "D")})
    known = register.assign(bad=bad, n=count, last=log.groupby("unit")["date"].max())
    register = register.assign(**columns(known, rng))
    files = {"log.csv": log, "assets.csv": register.to_csv(index=False, sep=";")}
    return screened(workspace.ingest(files, f"as_of = 2020-12-31\n{config}").records)


def test_only_columns_that_could_bear_on_failures_are_factors(workspace):
    def columns(units, rng):
        return {
            "maker": np.where(units["bad"], "x", "y"),
            "supplier": np.where(units["bad"], "p", "q"),
            "bore": rng.choice(["1,5 m", "20 cm", "0,75 m", "2 m"], 300),
            "street": [f"s{k}" if k else "" for k in rng.geometric(0.05, 300) - 1],
            "relined": rng.choice(["Y", "N"], 300),
            "owner": "us",
            "row": rng.permutation(300),
            "plate": [f"P-{k}" for k in range(300)],
            "vintage": units["in_service"].dt.year,
            "painted": END - pd.to_timedelta(rng.integers(0, 5, 300), "D"),
            "a": units["n"],
            "b": np.where(units["n"] > 0, rng.choice(["leak", "crack"], 300), ""),
            "c": np.where(units["n"] > 0, "yes", "no"),
            "d": (END - units["last"].fillna(units["in_service"])).dt.days,
        }

    rows, why, notes = fleet(workspace, columns)
    assert list(rows) == ["maker", "bore", "street", "relined"]
    assert sorted(rows["bore"].unique()) == pytest.approx([0.2, 0.75, 1.5, 2])
    assert rows["street"].nunique() == 40 and {"(blank)", "(other)"} < set(rows["street"])
    assert why == {
        **{"supplier": "duplicate", "owner": "constant", "row": "names", "plate": "names", "vintage": "age"},
        **{"painted": "date", "a": "count", "b": "failed", "c": "failed", "d": "last failure"},
    }
    assert MayFollowFailures(("relined",)) in notes


@pytest.mark.parametrize("setting", ['factors = ["makr"]', "repair_effect = { seal = 0 }"])
def test_an_unknown_name_in_the_risk_settings_is_an_error(workspace, setting):
    with pytest.raises(ConfigError, match="the data has no"):
        fleet(workspace, lambda units, _: {"maker": units["bad"]}, f"[risk]\n{setting}\n")


@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("ratio", [3, 8, 50])
def test_a_bad_batch_is_kept_and_a_record_of_the_failure_is_not(staggered, ratio):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        bad, watch = rng.random(400) < 0.25, rng.uniform(0.3, 1, 400) if staggered else np.ones(400)
        life = 1.5 * rng.weibull(2, 400) / np.where(bad, ratio, 1)
        columns = {
            "batch": bad,
            "dead": life <= watch,
            "cracked": (life <= watch) & ~bad & (rng.random(400) < 0.7),
            "hours": 8766 * np.minimum(life, watch),
        }
        assert list(of_lives(life, watch, columns)[0].rows) == ["batch"]


def test_the_stress_of_an_accelerated_test_is_a_factor():
    heat = np.repeat([150, 170, 190, 220], 20)
    life = np.random.default_rng(0).weibull(4, 80) * np.exp((220 - heat) / 15)
    assert list(of_lives(life, np.repeat([40, 30, 20, 10], 20), {"heat": heat})[0].rows) == ["heat"]


def test_naming_factors_overrules_the_screening():
    life = np.random.default_rng(0).exponential(1, 200)
    columns = {"dead": life <= 1, "side": np.arange(200) % 2}
    factors, notes = of_lives(life, 1, columns, factors=["dead"])
    assert list(factors.rows) == ["dead"] and notes == [SetByOutcome("dead", "failed", used=True)]
    assert of_lives(life, 1, columns, factors=[])[0].rows.empty


def test_of_too_many_factors_the_one_that_matters_stays():
    rng = np.random.default_rng(0)
    columns = {f"x{k}": rng.normal(size=300) for k in range(35)}
    factors, _ = of_lives(rng.exponential(np.exp(columns["x34"])), 1, columns)
    assert len(factors.rows.columns) == 30 and "x34" in factors.rows


def test_titans_records_of_death_and_removal_are_no_factors(workspace, public_data):
    gpus = pd.read_csv(public_data / "titan-gpu" / "gpus.csv")
    status = np.where(gpus["dead_otb"] | gpus["dead_dbe"], "failed", "censored")
    lives = gpus[["batch", "last", "cage", "out", "dead_otb", "dead_dbe"]].assign(
        time=gpus["years"], status=status
    )
    config = '[[source]]\npath = "lives.csv"\nkind = "lives"\nshape = "plain"\n'
    rows, why, _ = screened(workspace.ingest({"lives.csv": lives}, config).records)
    assert list(rows) == ["batch", "cage"]
    assert why == {"last": "date", "out": "left", "dead_otb": "failed", "dead_dbe": "failed"}
