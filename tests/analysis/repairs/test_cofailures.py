import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.false_discovery import q_values
from wearout.analysis.repairs.coincidence import chance_of_at_least
from wearout.schemas.cofailures import Cofailures, FailureCounts, FailureSets
from wearout.schemas.config import Config
from wearout.schemas.notes.cofailures import (
    CoarselyTimed,
    CoincidencesTested,
    CoincidencesUntested,
    CommonestMechanism,
    LinkedModes,
    NeverTogether,
    NoLinks,
    NothingToPair,
    Tally,
    TotalsUnpaired,
    UnnamedFailures,
)
from wearout.schemas.records import EventLog

from .visited_fleets import PAIRED, paired

TABLES = (Cofailures, FailureSets, FailureCounts)


def analyse(unit, age, mode, settings=None, **columns):
    blank = dict.fromkeys(["date", "severity", "operating_mode", "mechanism"])
    events = pd.DataFrame(
        {"segment": "all", "unit": unit, "age": age, "mode": mode, "action": "failure", **blank, **columns}
    ).sort_values(["unit", "age"])
    units = events[["segment", "unit"]].drop_duplicates().assign(entry=0, exit=max(age), usage=1)
    results = evaluate(
        GRAPH, {Config: Config(cofailure=settings or {}), EventLog: EventLog(events, units)}, TABLES
    )
    assert not results.faults
    for model in TABLES:
        model.validate(results[model].assign(dataset="test"))
    return results


def noted(results, kind):
    return [note for note in results.all_notes() if isinstance(note, kind)]


def matrix(results, segment="all"):
    return results[Cofailures].set_index(["segment", "mode_i", "mode_j"]).loc[segment]


def simulate(kind, seed, planted=0.0, units=150):
    """Four independent modes by day; `planted` of a's failures bring b with them."""
    rng = np.random.default_rng(seed)
    day = np.arange(720)
    rate = np.full((units, 1, 720), 0.01)
    phase = rng.integers(30, size=(units, 1, 1))
    rate = (
        rate
        * {
            "daily": 1,
            "window": 1,
            "frail": rng.gamma(0.5, 2, (units, 1, 1)),
            "ageing": 6 * (day / 720) ** 5,
            "sharp ageing": 10 * np.exp(-(((day - 500) / 10) ** 2)),
            "own grid": 15 * ((day + phase) % 15 == 0),
            "leaky grid": 13 * ((day + phase) % 15 == 0) + 0.1,
            "two inspected": np.where(np.arange(4)[:, None] < 2, 1, 30 * ((day + phase) % 30 == 0)),
            "weekdays": 4 * (day % 7 < 5),
            "shared inspections": 15 * (rng.random(720) < 0.05),
        }[kind]
    )
    failed = rng.random((units, 4, 720)) < rate
    failed[:, 1] |= failed[:, 0] & (rng.random((units, 720)) < planted)
    unit, mode, age = np.nonzero(failed)
    settings = {"window": 3} if kind == "window" else {}
    return analyse(unit, age.astype(float), np.array(list("abcd"))[mode], settings)


KINDS = ["daily", "window", "frail", "ageing", "sharp ageing", "own grid", "leaky grid", "weekdays"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "shared inspections", "two inspected"])
def test_independent_modes_are_not_linked_and_a_planted_pair_is(kind):
    assert sum((matrix(simulate(kind, seed))["q_value"] < 0.05).any() for seed in range(5)) <= 1
    results = simulate(kind, 0, planted=0.4)
    pair = matrix(results).loc["a", "b"]
    assert pair.q_value < 0.001 and pair.lift > 1 and pair.phi > 0
    [linked] = noted(results, LinkedModes)
    assert linked.links[0] == ("a", "b", pair.n_ij, pair.expected)
    assert not noted(results, NoLinks)


def test_modes_that_only_inspections_find_are_noted():
    assert noted(simulate("two inspected", 0), CoarselyTimed) == [CoarselyTimed(("c", "d"))]


def test_independent_modes_have_a_lift_near_one():
    assert matrix(simulate("daily", 1, units=1500))["lift"].mean() == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("kind", [kind for kind in PAIRED if "sparse" not in kind])
def test_at_visits_independent_modes_have_a_lift_near_one_and_a_planted_pair_is_found(kind):
    def pair(planted):
        given = {Config: Config(), EventLog: paired(1, kind, planted)}
        return matrix(evaluate(GRAPH, given, TABLES)).loc["a", "b"]

    apart = pair(0)
    assert abs(apart.n_ij - apart.expected) < 3 * apart.expected**0.5
    assert pair(0.3).q_value < 0.001


def test_totals_are_not_paired():
    results = analyse([1] * 4, [30, 30, 45, 45], list("abac"), is_total=[True, True, False, False])
    assert matrix(results).query("n_ij > 0").index.tolist() == [("a", "c"), ("c", "a")]
    assert noted(results, TotalsUnpaired)


def test_azure_counts_match_and_its_fifteen_day_grid_is_found(public_data):
    log = pd.read_csv(public_data / "azure-pdm/PdM_failures.csv", parse_dates=["datetime"])
    age = (log["datetime"] - log["datetime"].min()) / pd.Timedelta(days=1)
    results = analyse(log["machineID"], age, log["failure"], date=log["datetime"])
    table = matrix(results)
    assert table["n_ij"][[("comp2", "comp4"), ("comp1", "comp2"), ("comp2", "comp2")]].tolist() == [
        14,
        9,
        232,
    ]
    pair = table.loc["comp2", "comp4"]
    assert pair.n_i == 259
    assert pair.r_multinomial == pytest.approx(-np.sqrt(232 * 14 / (27 * 245)))
    coincidences = table.query("mode_i < mode_j")["n_ij"].sum()
    assert noted(results, CoincidencesTested) == [CoincidencesTested(pytest.approx(15, rel=1e-3))]
    assert noted(results, NoLinks) == [NoLinks(coincidences)]
    assert table["q_value"].min() > 0.05


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), st.sampled_from("abcd")), min_size=1))
def test_counts_equal_brute_force_in_every_segment(rows):
    unit, age, mode = zip(*rows, strict=True)
    results = analyse(unit, age, mode, segment=[f"s{u % 2}" for u in unit])
    pairs, sets = Counter(), Counter()
    for u, t in set(zip(unit, age, strict=True)):
        modes = sorted({m for *moment, m in rows if moment == [u, t]})
        for segment in ("all", f"s{u % 2}"):
            pairs.update((segment, *pair) for pair in list(itertools.permutations(modes, 2)) or [modes * 2])
            if len(modes) > 2:
                sets[segment, "+".join(modes)] += 1
    table = results[Cofailures].query("n_ij > 0")
    assert table.set_index(["segment", "mode_i", "mode_j"])["n_ij"].to_dict() == pairs
    assert results[FailureSets].set_index(["segment", "modes"])["n"].to_dict() == sets


def test_a_set_has_its_multinomial_probability():
    row = analyse([1] * 5, [1, 1, 1, 2, 3], list("abcaa"))[FailureSets].iloc[0]
    assert row.p_multinomial == pytest.approx(stats.multinomial.pmf([1, 1, 1], 3, [0.6, 0.2, 0.2]))
    assert row.share == pytest.approx(1 / 3)


def test_a_window_does_not_chain():
    table = matrix(analyse([1] * 3, [0.1, 0.4, 0.7], list("abc"), {"window": 0.3}))
    assert table["n_ij"].loc[lambda n: n > 0].index.tolist() == [("a", "b"), ("b", "a"), ("c", "c")]


def test_mechanisms_can_be_paired_and_one_moment_a_unit_is_not_tested():
    results = analyse([1, 1], [5, 5], ["m", "m"], {"by": "mechanism"}, mechanism=["rust", "wear"])
    pair = matrix(results).loc["rust", "wear"]
    assert pair.n_ij == 1 and np.isnan(pair.p_value)
    assert noted(results, CoincidencesUntested) and not noted(results, CoincidencesTested)


def test_failures_without_a_mode_are_left_out_and_counted():
    results = analyse([1] * 4, [1, 1, 2, 3], ["a", None, "b", None])
    assert set(results.all_notes()) == {UnnamedFailures(2), NeverTogether()}


def test_pairing_an_empty_column_is_noted_only_where_the_config_asks_for_it():
    assert analyse([1], [1], ["a"], {"by": "mechanism"}).all_notes() == [NothingToPair()]
    assert analyse([1], [1], [None]).all_notes() == []


@given(st.lists(st.tuples(st.integers(1, 8), st.integers(1, 8)), min_size=1, max_size=6))
def test_the_p_value_is_never_below_the_exact_tail(margins):
    exact = np.ones(1)
    for a, b in margins:
        exact = np.convolve(exact, stats.hypergeom.pmf(np.arange(min(a, b) + 1), 16, a, b))
    expected = sum(a * b / 16 for a, b in margins)
    bound = chance_of_at_least(np.arange(1, len(exact)), expected, len(exact) - 1)
    assert (bound >= exact[::-1].cumsum()[::-1][1:] * (1 - 1e-9)).all()


def test_q_values_equal_scipys_with_unlisted_tests_at_one():
    p = np.random.default_rng(0).random(20) ** 4
    q = q_values(p, np.arange(20) % 2, np.array([10, 15]))
    assert q[::2] == pytest.approx(stats.false_discovery_control(p[::2]))
    assert q[1::2] == pytest.approx(stats.false_discovery_control([*p[1::2], *[1] * 5])[:10])


def test_failure_counts_keep_the_unrecorded_and_name_the_prevailing_mechanism():
    mechanism = ["rust"] * 12 + ["wear"] + [None] * 15
    results = analyse(range(28), [1] * 28, ["m", None] * 14, mechanism=mechanism, segment=["x", "y"] * 14)
    table = results[FailureCounts]
    totals = table.groupby(["segment", "mode"])["failures"].sum().to_dict()
    assert totals == {
        ("all", "all"): 28,
        ("all", "m"): 14,
        ("x", "all"): 14,
        ("x", "m"): 14,
        ("y", "all"): 14,
    }
    assert set(table.loc[table["prevailing"], "value"]) == {"rust"}
    assert noted(results, CommonestMechanism) == [CommonestMechanism(Tally("rust", 12), None, 13)]


def test_a_narrow_lead_is_not_called_prevailing():
    results = analyse(range(5), [1] * 5, [None] * 5, mechanism=list("aaabb"))
    assert results.all_notes() == [CommonestMechanism(Tally("a", 3), Tally("b", 2), 5)]
