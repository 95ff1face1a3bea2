import itertools
import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from wearout.analysis.systems.availability import estimate_availability
from wearout.analysis.systems.markov import chain_of, solve_chain, tabulate_chain
from wearout.schemas.markov import SystemAvailability, SystemStates, SystemTransitions
from wearout.schemas.notes import Note
from wearout.schemas.notes import systems as notes
from wearout.schemas.structure import Event, Gate, System


def part(rate, repair=0.0):
    return Event(family="exponential", parameters={"rate": rate}, repair_rate=repair)


def solve(gates, events, times=(1.0,), asked=()):
    system = System("plant", "plant.system.toml", "top", gates, events, asked, time_unit="h")
    built, refusals = chain_of(system)
    found = solve_chain(built, times)
    availability, remarks = estimate_availability(
        system, built, pd.DataFrame({"time": found.times if found else []})
    )
    states, moves = tabulate_chain(system, built)
    return found, {
        SystemStates: states,
        SystemTransitions: moves,
        SystemAvailability: availability,
        Note: refusals + remarks,
    }


def alike(kind, n, rate, repair=0.0, **gate):
    events = {f"u{i}": part(rate, repair) for i in range(n)}
    return {"top": Gate(kind, tuple(events), **gate)}, events


def poultry(repair=0.0):
    rates = [0.025, 0.02, 0.015, 2, 3, 0.005, 3, 1, 0.03, 4, 1, 0.04]
    gates = {f"{a}&{b}": Gate("and", (str(a), str(b))) for a, b in [(4, 5), (7, 8), (10, 11)]}
    gates["top"] = Gate("or", (*gates, "1", "2", "3", "6", "9", "12"))
    return gates, {str(i): part(rate * 1e-6, repair) for i, rate in enumerate(rates, 1)}


def test_the_poultry_module_gives_the_papers_chain_and_shares():
    found, results = solve(*poultry(), [40_000])
    states = results[SystemStates]
    assert (len(states), states.up.sum(), len(results[SystemTransitions])) == (216, 27, 270)
    assert found.unreliability[0] == pytest.approx(0.0240951147, abs=5e-11)
    assert round(found.mttf) == 350_035
    shares = {name: round(100 * p[0] / found.unreliability[0], 4) for name, p in found.causes.items()}
    pairs = {"4+5": 35.7707, "10+11": 23.8189, "7+8": 18.2033}
    assert shares == pairs | {"12": 6.5799, "9": 4.9349, "1": 4.1124, "2": 3.2899, "3": 2.4675, "6": 0.8225}


def test_the_tables_hold_the_chain():
    _, results = solve({"top": Gate("and", ("b", "a"))}, {"b": part(2), "a": part(1, repair=9)})
    states, moves = results[SystemStates], results[SystemTransitions]
    assert states.fillna("-")[["state", "failed", "up", "cause"]].to_numpy().tolist() == [
        [1, "", True, "-"],
        [2, "a", True, "-"],
        [3, "b", True, "-"],
        [4, "a+b", False, "a+b"],
    ]
    assert set(moves.drop(columns="system").itertuples(index=False, name=None)) == {
        (1, 2, "a", "failure", 1),
        (1, 3, "b", "failure", 2),
        (2, 4, "b", "failure", 2),
        (3, 4, "a", "failure", 1),
        (2, 1, "a", "repair", 9),
        (4, 3, "a", "repair", 9),
    }
    for model in (SystemStates, SystemTransitions, SystemAvailability):
        model.validate(results[model].assign(dataset="site"))


def test_times_may_depend_on_the_mttf():
    found, _ = solve(*alike("or", 2, 0.25), lambda mttf: [0, mttf])
    assert_allclose(found.times, [0, 2])
    assert_allclose(found.reliability, [1, math.exp(-1)])


@pytest.mark.parametrize(("k", "n"), [(1, 4), (2, 3), (3, 5), (6, 6)])
def test_k_of_n_is_binomial_in_both_tails(k, n):
    times = np.array([1e-6, 0.3, 2, 60])
    found, _ = solve(*alike("atleast", n, 1.0, k=k), times)
    assert_allclose(found.unreliability, stats.binom.sf(k - 1, n, -np.expm1(-times)), rtol=1e-11)
    assert_allclose(found.reliability, stats.binom.sf(n - k, n, np.exp(-times)), rtol=1e-11)
    assert found.mttf == pytest.approx(sum(1 / (n - i) for i in range(k)), rel=1e-13)
    assert len(found.causes) == math.comb(n, k)


@pytest.mark.parametrize(("k", "n"), [(2, 2), (30, 30), (3, 4)])
def test_cold_standby_is_erlang(k, n):
    times = np.array([1e-3, 1, 1e3, 3e5])
    found, _ = solve(*alike("standby", n, 1e-3, k=k), times)
    erlang = stats.gamma(k, scale=1e3 / (n - k + 1))
    assert_allclose(found.unreliability, erlang.cdf(times), rtol=1e-11)
    assert_allclose(found.reliability, erlang.sf(times), rtol=1e-11)
    assert_allclose(found.density, erlang.pdf(times), rtol=1e-11)
    assert found.mttf == pytest.approx(erlang.mean(), rel=1e-13)


@pytest.mark.parametrize("dormancy", [0, 0.2, 1])
def test_warm_standby_of_unlike_units_matches_its_closed_form(dormancy):
    main, spare, times = 2.0, 3.0, np.array([0.1, 1, 5])
    gates = {"top": Gate("standby", ("z_main", "a_spare"), k=2, dormancy=dormancy)}
    found, _ = solve(gates, {"z_main": part(main), "a_spare": part(spare)}, times)
    both = main + dormancy * spare
    takes_over = main / (both - spare) * (np.exp(-spare * times) - np.exp(-both * times))
    assert_allclose(found.reliability, np.exp(-main * times) + takes_over, rtol=1e-12)


@pytest.mark.parametrize(("rate", "repair"), [(1e-3, 0.1), (1e-6, 1), (1e-9, 100)])
def test_a_repairable_pair_matches_its_closed_forms(rate, repair):
    mttf = (3 * rate + repair) / (2 * rate**2)
    times = [1e-2, 1, 1e6, mttf, 30 * mttf]
    found, results = solve(*alike("and", 2, rate, repair), times)
    with mpmath.workdps(80):
        lam, mu = mpmath.mpf(rate), mpmath.mpf(repair)
        root = mpmath.sqrt(lam**2 + 6 * lam * mu + mu**2)
        slow, fast = (3 * lam + mu - root) / 2, (3 * lam + mu + root) / 2
        alive = [(fast * mpmath.exp(-slow * t) - slow * mpmath.exp(-fast * t)) / root for t in times]
        assert_allclose(found.unreliability, [float(1 - r) for r in alive], rtol=1e-12)
        assert_allclose(found.reliability, [float(r) for r in alive], rtol=1e-12)
    assert found.mttf == pytest.approx(mttf, rel=1e-13)

    rows = results[SystemAvailability]
    one_down = rate / (rate + repair) * -np.expm1(-(rate + repair) * np.append(times, np.inf))
    assert_allclose(rows.unavailability, one_down**2, rtol=1e-12)
    assert_allclose(rows.availability, 1 - one_down**2, rtol=1e-12)
    assert_allclose(rows.failure_frequency, 2 * one_down * (1 - one_down) * rate, rtol=1e-12)
    assert rows.mean_down_time.iloc[-1] == pytest.approx(1 / (2 * repair), rel=1e-13)
    assert notes.RepairAssumed("plant") in results[Note]


def test_parts_in_series_do_not_fail_while_the_system_is_down():
    _, results = solve({"top": Gate("or", ("a", "b"))}, {"a": part(1, 2), "b": part(3, 4)})
    assert results[SystemAvailability].availability.iloc[-1] == pytest.approx(1 / (1 + 1 / 2 + 3 / 4))


def test_the_long_run_is_noted_in_the_systems_unit():
    _, results = solve({}, {"top": part(1 / 990, 0.1)}, [0, 5], asked=(5,))
    assert notes.LongRunOutages("plant", *map(pytest.approx, (0.01, 1000, 10)), "h") in results[Note]
    assert list(results[SystemAvailability].requested) == [False, True, True]


def test_causes_that_outnumber_the_up_states_keep_their_own_probabilities():
    rates = dict(zip("abcde", [1, 2, 3, 4, 5], strict=True))
    found, _ = solve(
        {"top": Gate("atleast", tuple(rates), k=2)}, {n: part(r) for n, r in rates.items()}, [90]
    )
    for (a, p), (b, q) in itertools.combinations(rates.items(), 2):
        assert found.causes[f"{a}+{b}"][0] == pytest.approx(p * q / 15 * (1 / (15 - p) + 1 / (15 - q)))


def test_a_stiff_chain_of_unlike_parts_keeps_its_digits():
    rates = {"a": (1e-6, 1), "b": (3e-7, 20), "c": (2e-6, 0.5)}
    events = {name: part(*pair) for name, pair in rates.items()}
    found, _ = solve({"top": Gate("and", tuple(rates))}, events, [1e6])
    with mpmath.workdps(60):
        generator = mpmath.zeros(8)
        for state, (bit, pair) in itertools.product(range(7), enumerate(rates.values())):
            generator[state, state ^ 1 << bit] = pair[state >> bit & 1]
            generator[state, state] -= pair[state >> bit & 1]
        expected = float(mpmath.expm(generator * 10**6)[0, 7])
        mttf = float(mpmath.lu_solve(-generator[:7, :7], mpmath.ones(7, 1))[0])
    assert expected < 1e-11
    assert_allclose([found.unreliability[0], found.mttf], [expected, mttf], rtol=1e-12)


def test_cut_sets_completed_by_one_failure_share_it_equally():
    gates = {"ax": Gate("and", ("a", "x")), "bx": Gate("and", ("b", "x")), "top": Gate("or", ("ax", "bx"))}
    found, results = solve(gates, {"a": part(1), "b": part(2), "x": part(3)}, [100])
    a_x, x_a = 1 / 6 * 3 / 5, 3 / 6 * 1 / 3
    x_last = 1 / 6 * 2 / 5 + 2 / 6 * 1 / 4
    assert found.causes["a+x"][0] == pytest.approx(a_x + x_a + x_last / 2)
    assert results[SystemStates].set_index("failed").cause["a+b+x"] == "a+x, b+x"


def test_house_events_are_constants():
    gates = {
        "on": Gate("and", ("a", "yes")),
        "off": Gate("and", ("b", "no")),
        "top": Gate("or", ("on", "off")),
    }
    found, _ = solve(gates, {"a": part(2), "b": part(5), "yes": Event(1.0), "no": Event(0.0)})
    assert list(found.causes) == ["a"]
    assert found.mttf == pytest.approx(0.5)


def test_a_fixed_probability_is_settled_at_time_zero():
    found, _ = solve({"top": Gate("or", ("a", "flaw"))}, {"a": part(2), "flaw": Event(0.1)}, [0, 1])
    assert_allclose(found.reliability, [0.9, 0.9 * math.exp(-2)])
    assert_allclose(found.causes["flaw"], 0.1)
    assert found.mttf == pytest.approx(0.45)


@pytest.mark.parametrize(("other", "ever"), [(Event(0.1), 0.1), (Event(0.0), 0), (part(0.0), 0)])
def test_a_system_that_may_never_fail_has_an_infinite_mttf(other, ever):
    found, _ = solve({"top": Gate("and", ("a", "b"))}, {"a": part(2), "b": other}, [1e4])
    assert found.mttf == math.inf
    assert found.unreliability[0] == pytest.approx(ever)


def test_with_not_and_xor_the_chain_stops_at_the_first_failure():
    events = {"a": part(1), "b": part(3)}
    inhibited, _ = solve({"no_b": Gate("not", ("b",)), "top": Gate("and", ("a", "no_b"))}, events, [50])
    assert inhibited.causes["a"][0] == pytest.approx(1 / 4)
    assert solve({"top": Gate("xor", ("a", "b"))}, events)[0].mttf == pytest.approx(1 / 4)


def test_a_part_never_repaired_is_failed_in_the_long_run():
    events = {"a": part(1, 4), "b": part(2)}
    _, parallel = solve({"top": Gate("and", ("a", "b"))}, events)
    assert_allclose(parallel[SystemAvailability][["availability", "mean_down_time"]].iloc[-1], [0.8, 0.25])
    _, series = solve({"top": Gate("or", ("a", "b"))}, events)
    assert_allclose(series[SystemAvailability][["availability", "mean_down_time"]].iloc[-1], [0, np.nan])
    assert notes.NeverRepaired("plant", ("b",), can_stay_down=True) in series[Note]
    assert notes.NeverRepaired("plant", ("b",), can_stay_down=False) in parallel[Note]


def test_the_long_run_averages_over_fixed_probabilities():
    _, results = solve({"top": Gate("and", ("a", "flaw"))}, {"a": part(1, 4), "flaw": Event(0.1)})
    assert results[SystemAvailability].unavailability.iloc[-1] == pytest.approx(0.1 * 0.2)


def test_standby_with_repair_and_a_shared_event_matches_a_simulation():
    names, rate, repair = "abcx", np.array([1.0, 1.5, 0.7, 0.4]), np.array([2.0, 1.0, 3.0, 0.5])
    gates = {
        "pumps": Gate("standby", ("a", "b"), k=2, dormancy=0.3),
        "left": Gate("and", ("pumps", "x")),
        "right": Gate("and", ("c", "x")),
        "top": Gate("or", ("left", "right")),
    }
    found, results = solve(gates, dict(zip(names, map(part, rate, repair), strict=True)), [3.0])

    runs, rng = 100_000, np.random.default_rng(6)
    failed, clock, blame = np.zeros((runs, 4), bool), np.zeros(runs), np.zeros((runs, 2))
    while True:
        complete = np.column_stack([failed[:, [0, 1, 3]].all(axis=1), failed[:, [2, 3]].all(axis=1)])
        down = complete.any(axis=1)
        first = down & ~blame.any(axis=1)
        blame[first] = complete[first] / complete[first].sum(axis=1, keepdims=True)
        live = np.flatnonzero(clock < 3)
        if not len(live):
            break
        speed = np.where(failed[live], repair, rate * ~down[live, None])
        speed[~failed[live, 0] & ~failed[live, 1], 1] *= 0.3
        with np.errstate(divide="ignore"):
            waits = rng.exponential(size=speed.shape) / speed
        clock[live] += waits.min(axis=1)
        failed[live, waits.argmin(axis=1)] ^= clock[live] < 3
    exact = [found.causes["a+b+x"][0], found.causes["c+x"][0], results[SystemAvailability].unavailability[0]]
    assert_allclose([*blame.mean(axis=0), down.mean()], exact, atol=4 * 0.5 / math.sqrt(runs))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(st.frozensets(st.sampled_from("abcde"), min_size=1), min_size=1, max_size=4),
    st.lists(st.floats(-9, 1), min_size=5, max_size=5),
)
def test_without_repair_the_chain_agrees_with_the_truth_table(cuts, powers):
    rates = {name: 10.0 ** powers["abcde".index(name)] for name in sorted(frozenset().union(*cuts))}
    gates = {f"g{i}": Gate("and", tuple(cut)) for i, cut in enumerate(cuts)}
    found, _ = solve(gates | {"top": Gate("or", tuple(gates))}, {n: part(r) for n, r in rates.items()}, [50])
    expected = 0
    for lost in itertools.product([False, True], repeat=len(rates)):
        failed = set(itertools.compress(rates, lost))
        chances = [-math.expm1(-50 * r) if n in failed else math.exp(-50 * r) for n, r in rates.items()]
        expected += math.prod(chances) * any(cut <= failed for cut in cuts)
    assert_allclose(found.unreliability, expected, rtol=1e-11)
    assert set(found.causes) == {"+".join(sorted(cut)) for cut in cuts if not any(c < cut for c in cuts)}


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        (
            {"a": part(1), "b": Event(family="weibull", parameters={"shape": 2, "scale": 1})},
            {"why": "not_exponential", "events": ("b",)},
        ),
        ({"a": Event(0.1), "b": Event(0.2)}, {"why": "no_rates"}),
        ({"a": part(1), "b": Event(1.0)}, {"why": "down_at_start"}),
        ({"a": part(1)} | {f"p{i}": Event(0.1) for i in range(60)}, {"why": "states", "limit": 20_000}),
        ({f"e{i}": part(1) for i in range(2001)}, {"why": "events", "limit": 2000}),
    ],
)
def test_a_system_without_a_chain_is_told_why(events, reason):
    found, results = solve({"top": Gate("or", tuple(events))}, events)
    assert found is None
    assert results[Note] == [notes.NoChain("plant", needed=False, **reason)]
    assert results[SystemStates].empty


@pytest.mark.parametrize(("n", "why", "limit"), [(12, "up_states", 2048), (500, "states", 20_000)])
def test_refusing_a_chain_that_repair_needs_says_that_it_is_needed(n, why, limit):
    found, results = solve(*alike("and", n, 1.0, repair=5.0))
    assert found is None
    assert results[Note] == [notes.NoChain("plant", why, needed=True, limit=limit)]


def test_a_chain_too_large_for_availability_still_gives_reliability():
    found, results = solve(*alike("atleast", 70, 1.0, repair=5.0, k=2))
    assert found.mttf == pytest.approx((70 + 69 + 5) / (70 * 69))
    assert results[SystemAvailability].empty
    assert results[Note] == [notes.NoAvailability("plant", 2486, 2048)]
