import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from wearout.analysis.repairs.pareto import rank_modes
from wearout.analysis.repairs.recurrence import mean_cumulative
from wearout.analysis.repairs.trends import failure_trends
from wearout.schemas.config import Config
from wearout.schemas.records import Records
from wearout.schemas.recurrence import Pareto, Recurrence, Trends
from wearout.schemas.results import Results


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
    return Records("synthetic", Config(), events=events, units=units)


def table(analysis, model, records):
    results = Results()
    analysis(records, results)
    return results[model]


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
    records = fleet(30, burst=2)
    events, units = records.events, records.units
    events["age"], units["exit"] = np.ceil(events.age * 20), np.ceil(units.exit * 20)
    units["entry"] = np.floor(units.entry * 20)
    costs = events.pivot_table("cost", "unit", "age", "sum").reindex(units.unit).fillna(0)
    ages = costs.columns.to_numpy()
    watched = (units[["entry"]].to_numpy() < ages) & (ages <= units[["exit"]].to_numpy())
    mean = costs.to_numpy().sum(0) / watched.sum(0)
    residual = (watched * (costs.to_numpy() - mean) / watched.sum(0)).cumsum(1)
    curve = table(mean_cumulative, Recurrence, records)
    assert curve.cost.to_numpy() == pytest.approx(mean.cumsum())
    assert curve.cost_se.to_numpy() == pytest.approx(np.sqrt((residual**2).sum(0)))


@pytest.mark.parametrize("stretch", [1, 1e9])
def test_crow_amsaa_maximises_the_likelihood_in_any_time_unit(stretch):
    records = fleet(40, shape=1.7)

    def loss(logs):
        shape, scale = np.exp(logs)
        expected = ((records.units.exit / scale) ** shape - (records.units.entry / scale) ** shape).sum()
        return expected - np.log(shape / scale * (records.events.age / scale) ** (shape - 1)).sum()

    row = table(failure_trends, Trends, fleet(40, shape=1.7, stretch=stretch)).iloc[0]
    best = np.exp(optimize.minimize(loss, [0, 0]).x)
    assert [row["shape"], row["scale"] / stretch] == pytest.approx(best, rel=1e-4)
    assert row.trend == "rising"


def test_bursts_fool_laplace_but_not_the_verdict_or_the_intervals():
    rows = table(failure_trends, Trends, fleet(8000, segments=400, burst=3)).iloc[1:]
    assert (rows.laplace_p < 0.05).mean() > 0.15
    assert (rows.trend != "none").mean() < 0.07
    for name, truth in (("shape", 1), ("scale", 1 / 12), ("mtbf", 1 / 12)):
        assert 0.92 < ((rows[f"{name}_lower"] < truth) & (truth < rows[f"{name}_upper"])).mean() < 0.99


def test_mcf_bounds_cover_the_truth():
    curves = table(mean_cumulative, Recurrence, fleet(8000, segments=400, burst=3))
    rows = curves[curves.age < 0.8].groupby("segment").last()
    assert 0.92 < ((rows.lower < 9.6) & (rows.upper > 9.6)).mean() < 0.98


def test_pareto_accounts_for_failures_without_a_mode():
    records = fleet(30, segments=3)
    rows = table(rank_modes, Pareto, records).query("segment == 'all'").set_index("mode")
    assert rows.failures["(no mode)"] == records.events["mode"].isna().sum()
    assert rows.cost.sum() == pytest.approx(records.events.cost.sum())


def test_pareto_ranks_a_life_tables_modes(workspace):
    workspace.write(
        {"lives.csv": "time,status,mode,count\n5,failed,a,1\n6,failed,b,3\n9,censored,,4\n"}
    ).run()
    assert workspace.rows("SELECT mode, share FROM pareto ORDER BY rank") == [("b", 0.75), ("a", 0.25)]


def test_scrapped_units_are_not_taken_for_a_falling_trend():
    records = fleet(40, rate=20)
    records.units["exit"] *= 3
    assert table(failure_trends, Trends, records).trend[0] == "none"
    assert table(failure_trends, Trends, fleet(40, shape=0.5, rate=20)).trend[0] == "falling"


@pytest.mark.parametrize(("end", "used"), [(500.0, 7), (410.0, 6)], ids=["ends by time", "ends at a failure"])
def test_laplace_equals_its_textbook_formula(end, used):
    ages = np.array([177.0, 242, 293, 336, 368, 395, 410])
    units = pd.DataFrame({"unit": ["a"], "segment": "all", "entry": 0.0, "exit": end})
    events = pd.DataFrame({"unit": "a", "segment": "all", "age": ages, "action": "failure", "cost": 1.0})
    found = table(failure_trends, Trends, Records("one", Config(), events=events, units=units))
    assert found["laplace"].item() == pytest.approx((ages[:used].mean() - end / 2) / end * np.sqrt(12 * used))
    assert found["mtbf"].item() == pytest.approx(end / 7)
