import itertools
import math
import random

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.systems import causes
from wearout.analysis.systems.markov import chain_of, solve_chain
from wearout.schemas.notes import systems as notes
from wearout.schemas.structure import Event, Gate, System
from wearout.schemas.table import stored_tables

POULTRY_RATES = [0.025, 0.02, 0.015, 2, 3, 0.005, 3, 1, 0.03, 4, 1, 0.04]


def life(family, **parameters):
    return Event(family=family, parameters=parameters)


def rate(value, repair=0.0):
    return Event(family="exponential", parameters={"rate": value}, repair_rate=repair)


def tree(gates, events, times=()):
    return System(
        "plant", "plant.system.toml", list(gates or events)[-1], gates, events, tuple(times), time_unit="h"
    )


def one_gate(kind, events, times=(), **options):
    named = dict(zip("abcdefghijklmnopqrstuvwxyz", events, strict=False))
    return tree({"top": Gate(kind, tuple(named), **options)}, named, times)


def poultry(prefix="", shared=()):
    events = {f"{prefix}{number}": rate(value * 1e-6) for number, value in enumerate(POULTRY_RATES, 1)}
    gates = {f"{prefix}pair{n}": Gate("and", (f"{prefix}{n}", f"{prefix}{n + 1}")) for n in (4, 7, 10)}
    singles = [f"{prefix}{n}" for n in (1, 2, 3, 6, 9, 12)]
    return gates | {f"{prefix}module": Gate("or", (*singles, *gates, *shared))}, events


def house(modules, k):
    gates, events = {}, {"power": rate(1e-7)}
    for module in range(modules):
        own_gates, own_events = poultry(f"m{module}.", ["power"])
        gates, events = gates | own_gates, events | own_events
    gates["top"] = Gate("atleast", tuple(f"m{module}.module" for module in range(modules)), k)
    return tree(gates, events, [40000])


class Solved:
    """A system's tables and notes, each of which must name it."""

    def __init__(self, system):
        self.results = evaluate(GRAPH, {System: system})
        assert not self.results.faults
        self.curves = self.table("system_reliability").set_index("time")
        self.summary = self.table("system_summary").iloc[0]
        rows = self.table("system_causes")
        self.shares = rows.pivot(index="time", columns="cause", values="share")
        self.causes = rows.pivot(index="time", columns="cause", values="probability")
        self.notes = {type(note): note for note in self.results.all_notes()}
        assert all(note.system == "plant" for note in self.notes.values())

    def table(self, name):
        return self.results[stored_tables()[name]]


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=1e-300)


def simulate(system, lives):
    """Each run's time of failure, and each minimal cut set's share of it, by trying every set of events."""

    def fails_at(ages):
        ages = dict(ages)
        for name, gate in system.gates.items():
            k = {"or": 1, "and": len(gate.inputs)}.get(gate.kind, gate.k)
            ages[name] = np.sort([ages[used] for used in gate.inputs], axis=0)[k - 1]
        return ages[system.top]

    sets = [s for size in range(len(lives) + 1) for s in itertools.combinations(sorted(lives), size)]
    down = fails_at({name: np.array([name not in s for s in sets]) for name in lives}) == 0
    minimal = []
    for found in itertools.compress(sets, down):
        if not any(set(smaller) <= set(found) for smaller in minimal):
            minimal.append(found)
    failure = fails_at(lives)
    complete = np.array([np.max([lives[name] for name in cut], axis=0) == failure for cut in minimal])
    return failure, dict(zip(map("+".join, minimal), complete / complete.sum(axis=0), strict=True))


def assert_matches_simulation(system, lives):
    solved, time = Solved(system), system.times[-1]
    failure, shares = simulate(system, lives)
    assert set(shares) == set(solved.causes)
    for name, share in shares.items():
        exact = solved.causes.loc[time, name]
        assert abs((share * (failure <= time)).mean() - exact) < 4 * math.sqrt(exact / len(failure)), name
    if np.isfinite(failure).all():
        assert abs(failure.mean() - solved.summary.mttf) < 4 * stats.sem(failure)


def random_tree(seed):
    chooser = random.Random(seed)
    events = {name: rate(10 ** chooser.uniform(-1.5, 0.5)) for name in "abcdefg"}
    if seed % 3 == 0:
        events |= {name: Event(probability=chooser.choice([0.1, 0.4])) for name in "abc"}
    gates, unused = {}, chooser.sample(list(events), len(events))
    while len(unused) > 1:
        inputs = [unused.pop(0) for _ in range(min(len(unused), chooser.randint(2, 3)))]
        inputs += [name for name in chooser.sample(list(events), chooser.randint(0, 1)) if name not in inputs]
        unused.append(f"g{len(gates)}")
        gates[unused[-1]] = Gate("atleast", tuple(inputs), chooser.randint(1, len(inputs)))
    return tree(gates, events, [1e-4, 0.5, 20])


def bridge(events, times):
    """Each of its events can complete two cut sets at once."""
    gates = {"".join(cut): Gate("and", tuple(cut)) for cut in ("ab", "cd", "aed", "bec")}
    return tree(gates | {"top": Gate("or", tuple(gates))}, dict(zip("abcde", events, strict=True)), times)


def test_the_poultry_module_gives_its_published_figures():
    solved = Solved(tree(*poultry(), [40000]))
    assert round(solved.curves.unreliability[40000], 10) == 0.0240951147
    assert round(solved.summary.mttf) == 350035
    assert solved.summary[["cut_sets", "states", "up_states", "transitions"]].tolist() == [9, 216, 27, 270]
    names = ["4+5", "10+11", "7+8", "12", "9", "1", "2", "3", "6"]
    percent = [35.7707, 23.8189, 18.2033, 6.5799, 4.9349, 4.1124, 3.2899, 2.4675, 0.8225]
    assert (100 * solved.shares.loc[40000, names]).round(4).tolist() == percent
    assert solved.notes[notes.Risk] == notes.Risk(
        "plant", close(0.0240951147), 40000, close(350035, 2e-6), "h"
    )
    assert [cause for cause, _ in solved.notes[notes.LeadingCauses].ranked] == names
    assert solved.notes[notes.LeadingCauses].ranked[0].share == close(0.357707, 2e-6)
    assert solved.notes[notes.MostImportant].events == ("4", "5")


@pytest.mark.slow
def test_a_system_file_is_solved_and_stored_by_a_run(workspace):
    text = """
        top = "no_flow"
        times = [100]
        gates.no_flow = { or = ["valve", "pump"] }
        events.valve = { probability = 0.5 }
        events.pump = { family = "weibull", shape = 0.5, scale = 100 }
    """
    workspace.write({"plant.system.toml": text}).run()
    assert workspace.value("SELECT reliability FROM system_reliability WHERE requested") == close(
        0.5 / math.e
    )
    share = workspace.value("SELECT share FROM system_causes WHERE time = 100 AND cause = 'valve'")
    assert share == close(1 / (2 - 1 / math.e))


@pytest.mark.parametrize("part", [life("normal", mean=1000, sd=0.1), life("lognormal", mu=0, sigma=3)])
def test_the_chart_times_follow_a_steep_rise(part):
    curves = Solved(tree({}, {"a": part})).curves
    assert curves.unreliability.diff().max() < 0.15
    assert len(curves) < 200


@pytest.mark.parametrize("value", [1e-300, 1e300])
def test_a_mean_at_the_edge_of_floating_point_is_not_guessed(value):
    solved = Solved(tree({}, {"a": life("rayleigh", scale=value)}))
    assert np.isnan(solved.summary.mttf)
    assert solved.notes[notes.NoMttf].why == "incalculable"


def test_the_chart_times_span_the_life_and_are_told_from_those_asked_for():
    curves = Solved(tree({}, {"a": rate(10)}, [0.123, 0.3])).curves
    assert curves.index[curves.requested].tolist() == [0.123, 0.3]
    assert 25 < len(curves) < 80
    assert np.diff(curves.index).min() > 1e-4
    assert curves.unreliability.iloc[0] == 0
    assert 0.95 <= curves.unreliability.iloc[-1] < 0.99


@pytest.mark.parametrize(
    "system",
    [
        tree(*poultry(), [40000]),
        bridge(map(rate, [1, 2, 3, 4, 5]), [0.3]),
        *map(random_tree, range(15)),
    ],
)
def test_the_diagram_and_the_chain_agree(system):
    solved = Solved(system)
    chain = solve_chain(chain_of(system)[0], solved.causes.index)
    curves = solved.curves.loc[chain.times]
    assert set(chain.causes) == set(solved.causes)
    for name, probability in chain.causes.items():
        assert solved.causes[name].tolist() == close(probability), name
    for name in ("reliability", "unreliability", "density"):
        assert curves[name].tolist() == close(getattr(chain, name)), name
    assert np.nan_to_num(solved.summary.mttf, nan=np.inf) == close(chain.mttf)


@pytest.mark.parametrize("system", [tree(*poultry(), [200000]), random_tree(1), random_tree(3)])
def test_exponential_causes_match_a_simulation(system):
    generator, runs = np.random.default_rng(1), 200_000
    lives = {
        name: generator.exponential(1 / event.parameters["rate"], runs)
        if event.family
        else np.where(generator.random(runs) < event.probability, 0, np.inf)
        for name, event in system.events.items()
    }
    assert_matches_simulation(system, lives)


def test_weibull_causes_with_ties_match_a_simulation():
    generator = np.random.default_rng(2)
    parts = dict(zip("abcde", [(0.5, 900), (3, 1100), (1.5, 700), (6, 1000), (0.8, 400)], strict=True))
    system = bridge([life("weibull", shape=shape, scale=scale) for shape, scale in parts.values()], [900])
    lives = {name: scale * generator.weibull(shape, 400_000) for name, (shape, scale) in parts.items()}
    assert_matches_simulation(system, lives)


def test_a_normal_life_below_zero_has_failed_from_the_start():
    generator = np.random.default_rng(3)
    system = bridge([life("normal", mean=mean, sd=10) for mean in (2, 4, 6, 8, 10)], [5])
    lives = {
        name: generator.normal(event.parameters["mean"], 10, 200_000) for name, event in system.events.items()
    }
    assert_matches_simulation(system, {name: ages.clip(0) for name, ages in lives.items()})
    assert notes.LivesBelowZero("plant", "a", close(stats.norm.cdf(-0.2))) in Solved(system).notes.values()


def reference(event):
    """(R, f) from the textbook formula, at mpmath's precision."""
    a, b, c, d, *_ = [*map(mp.mpf, event.parameters.values()), None, None, None]

    def weibull(t, shape, scale):
        survival = mp.exp(-min((t / scale) ** shape, 10**6))
        return survival, shape / t * (t / scale) ** shape * survival

    def inverse_weibull(t):
        power = min((b / t) ** a, 10**6)
        return -mp.expm1(-power), a / t * power * mp.exp(-power)

    def bathtub(t):
        (early, early_density), (wear, wear_density) = weibull(t, a, b), weibull(t, c, d)
        return early * wear, early * wear_density + wear * early_density

    return {
        "exponential": lambda t: weibull(t, 1, 1 / a),
        "weibull": lambda t: weibull(t, a, b),
        "rayleigh": lambda t: weibull(t, 2, a * mp.sqrt(2)),
        "normal": lambda t: (mp.ncdf((a - t) / b), mp.npdf(t, a, b)),
        "truncated_normal": lambda t: (
            mp.ncdf((a - t) / b) / mp.ncdf(a / b),
            mp.npdf(t, a, b) / mp.ncdf(a / b),
        ),
        "lognormal": lambda t: (mp.ncdf((a - mp.log(t)) / b), mp.npdf(mp.log(t), a, b) / t),
        "gamma": lambda t: (
            mp.gammainc(a, t / b, regularized=True),
            (t / b) ** a * mp.exp(-t / b) / mp.gamma(a) / t,
        ),
        "inverse_weibull": inverse_weibull,
        "bathtub": bathtub,
    }[event.family]


PAIRS = {
    "exponential": (rate(1e-3), rate(3e-3)),
    "weibull": (life("weibull", shape=0.6, scale=800), life("weibull", shape=2.5, scale=1200)),
    "normal": (life("normal", mean=900, sd=400), life("normal", mean=1100, sd=250)),
    "truncated_normal": (
        life("truncated_normal", mu=300, sigma=700),
        life("truncated_normal", mu=900, sigma=300),
    ),
    "lognormal": (life("lognormal", mu=6.5, sigma=0.9), life("lognormal", mu=7, sigma=0.4)),
    "gamma": (life("gamma", shape=0.5, scale=1500), life("gamma", shape=4, scale=250)),
    "rayleigh": (life("rayleigh", scale=600), life("rayleigh", scale=900)),
    "inverse_weibull": (
        life("inverse_weibull", shape=3, scale=700),
        life("inverse_weibull", shape=4, scale=900),
    ),
    "bathtub": tuple(
        life("bathtub", early_shape=0.5, early_scale=9000, wear_shape=shape, wear_scale=1200)
        for shape in (2, 4)
    ),
}
MIXED = {f"{a}-{b}": (PAIRS[a][0], PAIRS[b][1]) for a, b in itertools.combinations(list(PAIRS)[:7], 2)}
PARALLEL = PAIRS | MIXED | {"one of each": [pair[0] for pair in PAIRS.values()]}


@pytest.mark.parametrize("name", PARALLEL)
def test_parallel_systems_match_high_precision_quadrature(name):
    times = [300, 1000, 4000]
    solved, parts = Solved(one_gate("and", PARALLEL[name], times)), list(map(reference, PARALLEL[name]))

    def survival(t):
        total = 0
        for part in parts:
            total += (1 - total) * part(t)[0]
        return total

    with mp.workdps(60):
        for time in times:
            values = [part(mp.mpf(time)) for part in parts]
            failed = mp.fprod(1 - own for own, _ in values)
            density = sum(
                f * mp.fprod(1 - r for r, _ in values[:i] + values[i + 1 :])
                for i, (_, f) in enumerate(values)
            )
            expected = [survival(mp.mpf(time)), failed, density, density / survival(mp.mpf(time))]
            found = solved.curves.loc[time, ["reliability", "unreliability", "density", "hazard"]]
            assert found.tolist() == close(list(map(float, expected)))
    cuts = [-25, -5, 2, 5, 6, 7, 7.5, 8, 9, 10, 12, 22]
    mean = mp.quad(lambda u: mp.exp(u) * survival(mp.exp(u)), cuts, method="gauss-legendre", maxdegree=3)
    assert solved.summary.mttf == close(float(mean))
    assert solved.causes.sum(axis=1).tolist() == close(
        solved.curves.unreliability[solved.causes.index].tolist()
    )


def test_the_mttf_of_n_exponentials_in_parallel_is_a_harmonic_sum():
    solved = Solved(one_gate("and", [rate(2e-5)] * 20))
    assert solved.summary.mttf == close(sum(1 / n for n in range(1, 21)) / 2e-5)


@pytest.mark.parametrize("unit", [1e-12, 3.6e15])
@pytest.mark.parametrize("shape", [0.05, 0.6, 1e4])
def test_weibull_closed_forms_hold_for_any_shape_and_time_unit(shape, unit):
    ratio = 3 ** (-1 / shape)
    parts = [life("weibull", shape=shape, scale=scale * unit) for scale in (1, ratio)]
    parallel, series = (Solved(one_gate(kind, parts, [unit])) for kind in ("and", "or"))
    mean, first = (unit * math.gamma(1 + 1 / shape) * scale for scale in (1, 4 ** (-1 / shape)))
    assert series.summary.mttf == close(first)
    assert parallel.summary.mttf == close(mean * (1 + ratio) - first)
    assert series.curves.hazard[unit] == close(4 * shape / unit)
    density = shape / unit * (math.exp(-1) + 3 * math.exp(-3) - 4 * math.exp(-4))
    assert parallel.curves.density[unit] == close(density)
    assert series.causes.loc[unit].tolist() == close([-math.expm1(-4) * share for share in (0.25, 0.75)])


@pytest.mark.parametrize(
    ("part", "mean"),
    [
        (life("normal", mean=1e4, sd=1e-2), 1e4 + 1e-2 / math.sqrt(math.pi)),
        (life("lognormal", mu=3, sigma=1e-5), 2 * math.exp(3 + 5e-11) * stats.norm.cdf(1e-5 / 2**0.5)),
        (life("lognormal", mu=3, sigma=8), 2 * math.exp(35) * stats.norm.cdf(8 / 2**0.5)),
        *[
            (
                life("inverse_weibull", shape=shape, scale=50),
                50 * 2 ** (1 / shape) * math.gamma(1 - 1 / shape),
            )
            for shape in (1.001, 1.02, 1.2, 30)
        ],
    ],
)
def test_very_narrow_and_heavy_tailed_twins_have_their_closed_form_mttf(part, mean):
    solved = Solved(one_gate("and", [part, part]))
    assert solved.summary.mttf == close(mean)
    assert solved.shares.columns.tolist() == ["a+b"]


def test_a_narrow_life_is_not_missed_beside_a_wide_one():
    solved = Solved(one_gate("or", [rate(1e-4), life("normal", mean=7777, sd=0.01)], [20000]))
    assert solved.shares.loc[20000, "b"] == close(math.exp(-0.7777))
    assert solved.summary.mttf == close(-math.expm1(-0.7777) * 1e4)


@pytest.mark.parametrize("shape", [0.4, 1])
def test_a_tail_with_no_mean_has_no_mttf_until_two_are_in_series(shape):
    part = life("inverse_weibull", shape=shape, scale=50)
    solved = Solved(one_gate("and", [part, rate(1)]))
    assert np.isnan(solved.summary.mttf)
    assert solved.notes[notes.NoMttf].why == "heavy_tail"
    if shape == 1:
        assert Solved(one_gate("or", [part, part])).summary.mttf == close(100 * math.log(2))


def test_probabilities_of_1e_13_keep_their_digits():
    gates = {"pair": Gate("and", ("a", "b")), "top": Gate("or", ("pair", "c"))}
    solved = Solved(tree(gates, {"a": rate(1e-7), "b": rate(1e-6), "c": rate(2e-13)}, [1, 3.2e8]))
    pair = math.expm1(-1e-7) * math.expm1(-1e-6)
    assert solved.curves.unreliability[1] == close(pair + 2e-13, 1e-11)
    assert solved.causes.loc[1].tolist() == close([pair, 2e-13], 1e-11)
    assert solved.curves.reliability[3.2e8] == close(math.exp(-32 - 6.4e-5), 1e-11)
    assert solved.curves.hazard[3.2e8] == close(1e-7 + 2e-13, 1e-11)


def test_fixed_probabilities_give_one_row_and_no_shares():
    solved = Solved(one_gate("and", [Event(probability=1e-6), Event(probability=3e-7)], [10]))
    assert solved.curves.index.isna().tolist() == [True]
    assert solved.curves.unreliability.tolist() == close([3e-13])
    assert solved.shares.empty
    assert np.isnan(solved.summary.mttf)
    assert notes.OnlyFixedProbabilities in solved.notes


def test_a_fixed_probability_in_series_can_be_down_from_the_start():
    solved = Solved(one_gate("or", [Event(probability=0.1), rate(0.01)], [0, 100]))
    assert solved.causes.loc[0].tolist() == close([0.1, 0])
    assert solved.causes.loc[100].tolist() == close([0.1, -0.9 * math.expm1(-1)])
    assert solved.summary.mttf == close(90)
    assert solved.notes[notes.FixedAmongLives] == notes.FixedAmongLives("plant", ("a",), close(0.1))


def test_a_fixed_probability_in_parallel_may_never_fail():
    solved = Solved(one_gate("and", [Event(probability=0.1), life("rayleigh", scale=5)]))
    assert np.isnan(solved.summary.mttf)
    assert solved.notes[notes.NoMttf].why == "may_last"
    assert 0.095 <= solved.curves.unreliability.iloc[-1] <= 0.1


@pytest.mark.parametrize(("kind", "value", "why"), [("or", 1, "always_down"), ("and", 0, "never_down")])
def test_a_house_event_can_settle_the_system(kind, value, why):
    solved = Solved(one_gate(kind, [Event(probability=value), rate(1)]))
    assert set(solved.curves.unreliability) == {value}
    assert solved.shares.empty
    assert solved.notes[notes.NoCauses].why == why


def test_figures_that_floating_point_cannot_hold_are_null_with_a_reason():
    solved = Solved(one_gate("or", [life("weibull", shape=0.5, scale=1), rate(1)], [0, 5000]))
    assert solved.curves.hazard[[0, 5000]].isna().all()
    assert solved.notes[notes.NoDensity].time == 0
    assert solved.notes[notes.NoHazard].time == 5000


def test_a_tree_that_can_come_back_up_has_no_first_failure_figures():
    solved = Solved(one_gate("xor", [rate(1), rate(1)], [2]))
    assert solved.curves.unreliability[2] == close(2 * math.exp(-2) * -math.expm1(-2))
    assert solved.curves[["density", "hazard"]].isna().all(axis=None)
    assert np.isnan(solved.summary.mttf)
    assert solved.shares.empty
    assert solved.notes[notes.ChanceOfBeingDown].time == 2 and notes.Risk not in solved.notes


def test_repair_and_standby_take_their_figures_from_the_chain():
    repaired = Solved(one_gate("and", [rate(0.01, repair=0.5)] * 2, [100]))
    assert repaired.summary.mttf == close((3 * 0.01 + 0.5) / (2 * 0.01**2))
    assert repaired.table("system_importance").empty
    cold = Solved(one_gate("standby", [rate(0.01)] * 2, [100], k=2))
    assert cold.curves.loc[100, ["reliability", "hazard"]].tolist() == close([2 / math.e, 0.005])
    assert cold.causes.loc[100, "a+b"] == close(1 - 2 / math.e)


def test_without_a_chain_static_figures_do_not_pass_for_those_with_repair():
    solved = Solved(one_gate("and", [rate(0.01, repair=0.5), life("rayleigh", scale=5)], [100]))
    assert solved.curves.empty
    assert solved.shares.empty
    assert np.isnan(solved.summary.mttf)
    assert not solved.notes[notes.NeedsChain].solved


def module_chances(time):
    """One poultry module: the chance that it is up, and that each of its cut sets is complete."""
    failed = -np.expm1(-np.array(POULTRY_RATES) * 1e-6 * time)
    complete = np.r_[failed[[3, 6, 9]] * failed[[4, 7, 10]], failed[[0, 1, 2, 5, 8, 11]]]
    return np.prod(1 - complete), complete


@pytest.mark.slow
@pytest.mark.parametrize(("k", "cut_sets"), [(1, 181), (3, math.comb(20, 3) * 9**3 + 1)])
def test_a_house_of_20_modules_with_a_shared_power_supply(monkeypatch, k, cut_sets):
    def up(time):
        return math.exp(-1e-7 * time) * stats.binom.cdf(k - 1, 20, 1 - module_chances(time)[0])

    def rate_of_heaters(time):
        # The last module completes its heater pair; in each of the others that pair has 1/n of the blame.
        module_up, (pair, *others) = module_chances(time)
        counts = np.ones(1)
        for chance in others:
            counts = np.convolve(counts, [1 - chance, chance])
        blamed = pair * (counts / np.arange(1, 10)).sum()
        slope = sum(a * math.exp(-a * time) * -math.expm1(-b * time) for a, b in [(2e-6, 3e-6), (3e-6, 2e-6)])
        return k * slope * counts[0] * blamed ** (k - 1) * module_up ** (20 - k) * math.exp(-1e-7 * time)

    if k == 3:
        monkeypatch.setattr(causes, "_MOST_CAUSES", 30)
    solved = Solved(house(20, k))
    assert solved.summary.cut_sets == cut_sets
    assert solved.curves.reliability[40000] == close(up(40000))
    assert solved.summary.mttf == close(integrate.quad(up, 0, 2e6, epsrel=1e-10)[0])
    at_end = solved.causes.loc[40000]
    assert at_end["power"] == close(1e-7 * integrate.quad(up, 0, 40000)[0])
    heaters = at_end[at_end.index.str.fullmatch(r"(m\d+\.[45]\+?)+")]
    assert len(heaters) == (20 if k == 1 else causes._MOST_CAUSES - 1)
    assert heaters.to_numpy() == close(integrate.quad(rate_of_heaters, 0, 40000, epsabs=0)[0])
    assert at_end.sum() == close(1 - up(40000))
    assert (causes.OTHERS in at_end) == (k == 3)


@pytest.mark.parametrize("limit", [("_MOST_CAUSES", 3), ("_MOST_STEPS", 0)])
def test_causes_past_a_limit_are_one_exact_remainder(monkeypatch, limit):
    inner = bridge(map(rate, [1, 2, 3, 4, 5]), [0.3])
    system = tree({**inner.gates, "all": Gate("or", ("top", "x"))}, {**inner.events, "x": rate(4)}, [0.3])
    whole = Solved(system).causes
    monkeypatch.setattr(causes, *limit)
    solved = Solved(system)
    shown = solved.causes.columns.drop(causes.OTHERS)
    assert "x" in shown
    assert solved.causes[shown].to_numpy() == close(whole[shown].to_numpy())
    assert solved.causes[causes.OTHERS].to_numpy() == close(whole.drop(columns=shown).sum(axis=1).to_numpy())
    assert solved.shares.sum(axis=1).to_numpy() == close(1)
    assert solved.notes[notes.CausesLumped].shown == len(shown)


def test_a_chain_with_many_causes_lists_the_most_probable(monkeypatch):
    monkeypatch.setattr(causes, "_MOST_CAUSES", 1)
    solved = Solved(one_gate("or", [rate(value, repair=1) for value in (1, 5, 2)], [1]))
    assert solved.shares.loc[1].to_dict() == close({"b": 5 / 8, causes.OTHERS: 3 / 8})


def test_a_start_too_tangled_to_share_is_its_own_row(monkeypatch):
    monkeypatch.setattr(causes, "_MOST_STEPS_AT_START", 0)
    solved = Solved(one_gate("or", [Event(probability=0.1), rate(0.01)], [100]))
    assert solved.causes.loc[100].to_dict() == close(
        {causes.AT_START: 0.1, "a": 0, "b": -0.9 * math.expm1(-1)}
    )
    assert notes.StartNotShared in solved.notes


def test_shares_that_cannot_be_exact_are_refused(monkeypatch):
    too_narrow = Solved(one_gate("or", [rate(1e-4), life("normal", mean=7777, sd=1e-13)], [20000]))
    monkeypatch.setattr(causes, "_MOST_STEPS", 0)
    too_large = Solved(bridge([rate(1)] * 5, [1]))
    for solved in (too_narrow, too_large):
        assert solved.shares.empty
        assert notes.NoCauses in solved.notes
        assert solved.summary.mttf > 0
