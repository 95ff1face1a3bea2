import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from wearout.analysis.repairs.pareto import rank_modes
from wearout.analysis.repairs.recurrence import mean_cumulative
from wearout.analysis.repairs.trends import failure_trends
from wearout.schemas.availability import Availability
from wearout.schemas.config import Config
from wearout.schemas.notes.recurrence import (
    AgesWatched,
    NoPowerLaw,
    NoScatter,
    PowerLawSkipsAgeZero,
    TooFewForTrend,
    UnpricedFailures,
)
from wearout.schemas.records import EventLog, Lifetimes


def fleet(size, segments=1, shape=1.0, burst=1, rate=4, stretch=1.0):
    rng = np.random.default_rng(1)
    entry, end = rng.uniform(-0.3, 0.4, size).clip(0), rng.uniform(0.5, 1.5, size)
    unit = np.repeat(np.arange(size), rng.poisson(rate * (end**shape - entry**shape)))
    ages = rng.uniform(entry[unit] ** shape, end[unit] ** shape) ** (1 / shape)
    units = pd.DataFrame({"unit": np.arange(size), "entry": entry * stretch, "exit": end * stretch})
    units["segment"] = (units.unit % segments).astype(str) if segments > 1 else "all"
    events = units.loc[unit, ["unit", "segment"]].assign(
        age=ages * stretch, action="failure", cost=rng.gamma(2, size=len(unit))
    )
    events["mode"] = rng.choice(["seal", "pump", None], len(unit))
    events = pd.concat([events] * burst).sort_values(["unit", "age"], ignore_index=True)
    return EventLog(events, units)


def one_unit(ages, end, cost=1.0):
    units = pd.DataFrame({"unit": ["a"], "segment": "all", "entry": 0.0, "exit": end})
    events = pd.DataFrame({"unit": "a", "segment": "all", "age": ages, "action": "failure", "cost": cost})
    return EventLog(events, units)


def table(analysis, log):
    return analysis(Config(), log)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "word", "ages"), [("valveseat", "replacement", "days"), ("machineh", "Action", "hours")]
)
def test_textbook_curves_equal_surpyvals(workspace, public_data, name, word, ages):
    peer = pytest.importorskip("surpyval.recurrent")
    path = public_data / "meeker-escobar" / f"{name}.csv"
    config = f'[[source]]\npath = "{name}.csv"\nvalues.action.failure = ["{word}"]'
    ours = np.array(workspace.run(path, config=config).rows("SELECT age, mcf FROM recurrence"))
    log = pd.read_csv(path)
    model = peer.NonParametricCounting.fit(
        x=log[ages].to_numpy(), i=pd.factorize(log.iloc[:, 0])[0], c=(log.event != word).to_numpy(int)
    )
    assert ours[:, 1] == pytest.approx(model.mcf(ours[:, 0]))


def test_cost_and_its_variance_equal_brute_force_with_late_entry_and_ties():
    log = fleet(30, burst=2)
    events, units = log.events, log.units
    events["age"], units["exit"] = np.ceil(events.age * 20), np.ceil(units.exit * 20)
    units["entry"] = np.floor(units.entry * 20)
    costs = events.pivot_table("cost", "unit", "age", "sum").reindex(units.unit).fillna(0)
    ages = costs.columns.to_numpy()
    watched = (units[["entry"]].to_numpy() < ages) & (ages <= units[["exit"]].to_numpy())
    mean = costs.to_numpy().sum(0) / watched.sum(0)
    residual = (watched * (costs.to_numpy() - mean) / watched.sum(0)).cumsum(1)
    curve = table(mean_cumulative, log)
    assert curve.cost.to_numpy() == pytest.approx(mean.cumsum())
    assert curve.cost_se.to_numpy() == pytest.approx(np.sqrt((residual**2).sum(0)))


@pytest.mark.parametrize("stretch", [1, 1e9])
def test_crow_amsaa_maximises_the_likelihood_in_any_time_unit(stretch):
    log = fleet(40, shape=1.7)

    def loss(logs):
        shape, scale = np.exp(logs)
        expected = ((log.units.exit / scale) ** shape - (log.units.entry / scale) ** shape).sum()
        return expected - np.log(shape / scale * (log.events.age / scale) ** (shape - 1)).sum()

    row = table(failure_trends, fleet(40, shape=1.7, stretch=stretch)).iloc[0]
    best = np.exp(optimize.minimize(loss, [0, 0]).x)
    assert [row["shape"], row["scale"] / stretch] == pytest.approx(best, rel=1e-4)
    assert row.trend == "rising"


def test_bursts_fool_laplace_but_not_the_verdict_or_the_intervals():
    rows = table(failure_trends, fleet(8000, segments=400, burst=3)).iloc[1:]
    assert (rows.laplace_p < 0.05).mean() > 0.15
    assert (rows.trend != "none").mean() < 0.07
    for name, truth in (("shape", 1), ("scale", 1 / 12), ("mtbf", 1 / 12)):
        assert 0.92 < ((rows[f"{name}_lower"] < truth) & (truth < rows[f"{name}_upper"])).mean() < 0.99


def test_mcf_bounds_cover_the_truth():
    curves = table(mean_cumulative, fleet(8000, segments=400, burst=3))
    rows = curves[curves.age < 0.8].groupby("segment").last()
    assert 0.92 < ((rows.lower < 9.6) & (rows.upper > 9.6)).mean() < 0.98


def test_pareto_accounts_for_failures_without_a_mode():
    log = fleet(30, segments=3)
    rows = (
        rank_modes(log, Lifetimes(), Availability.no_own_rows())[0]
        .query("segment == 'all'")
        .set_index("mode")
    )
    assert rows.failures["(no mode)"] == log.events["mode"].isna().sum()
    assert rows.cost.sum() == pytest.approx(log.events.cost.sum())


@pytest.mark.slow
def test_pareto_ranks_a_life_tables_modes(workspace):
    workspace.write(
        {"lives.csv": "time,status,mode,count\n5,failed,a,1\n6,failed,b,3\n9,censored,,4\n"}
    ).run()
    assert workspace.rows("SELECT mode, share FROM pareto ORDER BY rank") == [("b", 0.75), ("a", 0.25)]


def test_scrapped_units_are_not_taken_for_a_falling_trend():
    log = fleet(40, rate=20)
    log.units["exit"] *= 3
    assert table(failure_trends, log).trend[0] == "none"
    assert table(failure_trends, fleet(40, shape=0.5, rate=20)).trend[0] == "falling"


@pytest.mark.parametrize(("end", "used"), [(500.0, 7), (410.0, 6)], ids=["ends by time", "ends at a failure"])
def test_laplace_equals_its_textbook_formula(end, used):
    ages = np.array([177.0, 242, 293, 336, 368, 395, 410])
    found = table(failure_trends, one_unit(ages, end))
    assert found["laplace"].item() == pytest.approx((ages[:used].mean() - end / 2) / end * np.sqrt(12 * used))
    assert found["mtbf"].item() == pytest.approx(end / 7)


def test_a_curve_notes_its_missing_bounds_and_costs():
    _, notes = mean_cumulative(Config(), one_unit([1, 2, 3], 4, cost=[5, np.nan, np.nan]))
    assert notes == [NoScatter(), UnpricedFailures(2, 3), AgesWatched(0, False)]


@pytest.mark.parametrize(("entry", "has_gap"), [(4, False), (5, True)])
def test_a_curve_notes_the_ages_at_which_no_unit_was_watched(entry, has_gap):
    units = pd.DataFrame({"unit": ["a", "b"], "segment": "all", "entry": [1, entry], "exit": [4, 9]})
    events = units.assign(age=[2, 7], action="failure", cost=np.nan)
    assert AgesWatched(1, has_gap) in mean_cumulative(Config(), EventLog(events, units))[1]


@pytest.mark.parametrize(
    ("ages", "notes"),
    [
        ([1, 4, 6, 9], []),
        ([1, 4, 6, 10], [TooFewForTrend(4)]),
        ([0, 4, 6, 9], [PowerLawSkipsAgeZero()]),
        ([9.996, 9.997, 9.998, 9.999], [NoPowerLaw()]),
    ],
)
def test_a_trend_notes_what_it_could_not_use(ages, notes):
    assert failure_trends(Config(), one_unit(ages, 10))[1] == notes
