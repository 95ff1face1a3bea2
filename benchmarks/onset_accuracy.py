"""False alarms, power, error and coverage of the likelihood onset, on synthetic fleets."""

import argparse
import time as clock
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm

from wearout.analysis.onset import likelihood, rise
from wearout.analysis.onset.find import find_onset
from wearout.analysis.onset.fuzzy_onsets import FuzzyOnsets
from wearout.analysis.onset.history import History, Rows, history
from wearout.analysis.risk.typical import WearTests
from wearout.analysis.samples import Samples
from wearout.core.arrays import Flags, Floats
from wearout.schemas.config import Config
from wearout.schemas.onset import OnsetEstimates

_EDGES = np.linspace(0, 1, 4001)
_T = (_EDGES[1:] + _EDGES[:-1]) / 2
_EARLY = 2 * np.exp(-_T / 0.08)


class _Case(NamedTuple):
    hazard: Floats
    onset: float | None = None
    censored_from: float = 0.3
    censored_share: float = 0.5
    entry_by: float = 0.0


def _past(age: float) -> Floats:
    return np.maximum(_T - age, 0)


_CASES = {
    "0.8": _Case(0.8 + 0 * _T),
    "0.6 t^−0.3": _Case(0.6 * _T**-0.3),
    "e + 0.6": _Case(_EARLY + 0.6),
    "0.5 + 6(t − 0.5)₊": _Case(0.5 + 6 * _past(0.5), 0.5),
    "e + 0.5 + 8(t − 0.6)₊": _Case(_EARLY + 0.5 + 8 * _past(0.6), 0.6),
    "e + 0.5 + 12(t − 0.4)₊²": _Case(_EARLY + 0.5 + 12 * _past(0.4) ** 2, 0.4),
    "e + 0.4 + 4(t − 0.3)₊": _Case(_EARLY + 0.4 + 4 * _past(0.3), 0.3),
    "step": _Case(0.5 + 2.0 * (_T > 0.5), 0.5),
    "levels off": _Case(0.3 + 10 * np.minimum(_past(0.3), 0.2), 0.3),
    "Weibull, shape 3": _Case(6 * _T**2, 0.0),
    "heavy censoring": _Case(0.1 + 4 * _past(0.4), 0.4, censored_from=0.0, censored_share=1.0),
    "late entry": _Case(0.5 + 6 * _past(0.5), 0.5, entry_by=0.3),
}


def _fleets(case: _Case, size: int, number: int, seed: int = 0) -> Iterator[Samples]:
    random = np.random.default_rng([seed, size])
    risk = np.append(0, np.cumsum(case.hazard * np.diff(_EDGES)))
    for numbers in np.array_split(np.arange(number), -(-number * size // 400_000)):
        shape = (len(numbers), size)
        entry = random.uniform(0, case.entry_by, shape)
        life = np.interp(
            np.interp(entry, _EDGES, risk) + random.exponential(size=shape), risk, _EDGES, right=2
        )
        censored = random.random((len(numbers), 1)) < case.censored_share
        seen = np.where(censored, random.uniform(case.censored_from, 1, shape), 1.0)
        time = np.minimum(life, seen)
        order = time.argsort(axis=1)
        entry, time, failed = (np.take_along_axis(x, order, 1).ravel() for x in (entry, time, life < seen))
        keys = pd.DataFrame({"segment": numbers.astype(str), "mode": "all", "repairable": False})
        yield Samples(
            keys, np.repeat(np.arange(len(keys)), size), entry, time, time, failed, np.ones(len(time))
        )


def _cell(case: _Case, size: int, number: int, seed: int) -> str:
    estimates = OnsetEstimates.stacked(
        find_onset(samples, Config(), FuzzyOnsets(np.full(len(samples), np.nan)), WearTests({}))[0]
        for samples in _fleets(case, size, number * (5 if case.onset is None else 1), seed)
    )
    rows = estimates.query("method == 'likelihood'")
    found = rows[rows["detected"]]
    if case.onset is None:
        return f"{100 * len(found) / len(rows):.1f}"
    error = (found["onset"] - case.onset).abs().median()
    covered = ((found["lower"] <= case.onset) & (case.onset <= found["upper"])).mean()
    return f"{100 * len(found) / len(rows):.1f} / {100 * error:.1f} / {100 * covered:.0f}"


def _table(cases: dict[str, _Case], sizes: tuple[int, ...], number: int, seed: int) -> None:
    print(f"| hazard | {' | '.join(f'n = {size:,}' for size in sizes)} |\n|---|{'---|' * len(sizes)}")
    for name, case in cases.items():
        print(f"| {name} | {' | '.join(_cell(case, size, number, seed) for size in sizes)} |", flush=True)
    print()


def _between(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


# Each takes the share of the way from the onset to the end of the window.
_RISES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "power 0.5 to 1": lambda x, random: x ** random.uniform(0.5, 1),
    "power 1 to 2.5": lambda x, random: x ** random.uniform(1, 2.5),
    "power 2.5 to 4": lambda x, random: x ** random.uniform(2.5, 4),
    "step": lambda x, _: 1.0 * (x > 0),
    "ramp that levels off": lambda x, random: np.minimum(x, random.uniform(0.1, 0.7)),
    "exponential growth": lambda x, random: np.expm1(random.uniform(1, 6) * x),
    "added Weibull": lambda x, random: x ** random.uniform(0.5, 4),
    "plain Weibull": lambda x, random: x ** random.uniform(0.3, 4),
    "S-curve": lambda x, random: -np.expm1(-((x / random.uniform(0.15, 0.6)) ** random.uniform(1.5, 3))),
    "two slopes": lambda x, random: x + random.uniform(-0.7, 3) * np.maximum(x - random.uniform(0.2, 0.6), 0),
    "jump, then ramp": lambda x, random: (x > 0) * random.uniform(0.1, 0.6) + x,
}


def _lives(hazard: Floats, entry: Floats, seen: Floats, random: np.random.Generator) -> tuple[Floats, Flags]:
    """The age at which each life was last seen, and whether it failed then."""
    risk = np.append(0, np.cumsum(hazard * np.diff(_EDGES)))
    life = np.interp(
        np.interp(entry, _EDGES, risk) + random.exponential(size=len(seen)), risk, _EDGES, right=2
    )
    return np.minimum(life, seen), life < seen


def _rows(entry: Floats, time: Floats, failed: Flags) -> Rows:
    entry, time = (np.round(ages / time.max(), 12) for ages in (entry, time))
    return Rows(entry, time, time, failed, np.ones(len(time)), np.empty(0))


def _random_fleet(random: np.random.Generator) -> tuple[History, dict[str, object]]:
    """One fleet of a hazard drawn at random, with its true onset as a share of its oldest age."""
    shape = str(random.choice(list(_RISES)))
    start = 0.0 if "Weibull" in shape or random.random() < 0.08 else random.uniform(0.1, 0.75)
    if shape == "step" and not start:
        start = random.uniform(0.1, 0.75)
    added = _RISES[shape](_past(start) / (1 - start), random)
    hazard = (shape != "plain Weibull") + _between(random, 2, 60) * added / added[start < _T].mean() / 2
    early = shape != "plain Weibull" and random.random() < 0.4
    if early:
        fading = np.exp(-_T / random.uniform(0.02, 0.1)) if random.random() < 0.7 else 0.05 / np.sqrt(_T)
        hazard = hazard + random.uniform(1, 6) * fading
    hazard *= _between(random, 0.3, 3) / hazard.mean()
    size, late = round(_between(random, 100, 5000)), random.random() < 0.25
    censoring, seen_from = [("none", 1.0), ("light", 0.3), ("heavy", 0.0)][random.integers(3)]
    seen = random.uniform(seen_from, 1, size)
    entry = late * seen * random.uniform(0, 0.6, size) * (random.random(size) < 0.7)
    time, failed = _lives(hazard, entry, seen, random)
    # Early failures that are still fading put the hazard's turn after the start of the added rise.
    turn = _EDGES[len(hazard) - hazard[::-1].argmin()] if early else start
    return history(_rows(entry, time, failed), flat=True), {
        "truth": turn / time.max(),
        "shape": shape,
        "onset": "from new" if not turn else "before 0.4" if turn < 0.4 else "after 0.4",
        "early failures": "yes" if early else "no",
        "censoring": censoring,
        "late entry": "yes" if late else "no",
        "lives": "100 to 400" if size < 400 else "400 to 1,500" if size < 1500 else "1,500 to 5,000",
    }


def _binned(past: History) -> History:
    ages = np.linspace(0, 1, 31)
    return History(ages, past.exposure_to(ages), past.failures_to(ages), np.empty(0), True, 0.0)


def _scores(past: History, truth: float) -> dict[str, float]:
    began = clock.process_time()
    found = likelihood.locate(past, 0.05)
    return {
        "covered": 100 * (found.lower <= truth <= found.upper),
        "width": 100 * (found.upper - found.lower),
        "error": 100 * abs(found.onset - truth),
        "ms": 1000 * (clock.process_time() - began),
    }


def _summary(rows: pd.DataFrame) -> str:
    return f"{rows['covered'].mean():.1f} / {rows['width'].median():.1f} / {rows['error'].median():.1f}"


def _random_table(number: int, seed: int) -> None:
    random, scored = np.random.default_rng(seed), []
    for _ in range(number):
        past, facts = _random_fleet(random)
        for form, each in (("exact", past), ("binned", _binned(past))):
            if rise.p_value(rise.cell_counts(each)) <= 0.05:
                scored.append(facts | {"form": form, "fleets": "all"} | _scores(each, facts["truth"]))
    table = pd.DataFrame(scored)
    print("| fleets | found | exact ages | 30 bins |\n|---|---|---|---|")
    for by in ("fleets", "shape", "onset", "lives", "early failures", "censoring", "late entry"):
        for name, rows in table.groupby(by):
            exact, binned = (rows[rows["form"] == form] for form in ("exact", "binned"))
            label = name if by in ("fleets", "shape") else f"{by}: {name}"
            print(f"| {label} | {len(exact):,} | {_summary(exact)} | {_summary(binned)} |")
    print(f"\nMean ms an onset: {table.groupby('form')['ms'].mean().round(1).to_dict()}\n")


def _found(time: Floats, failed: Flags) -> bool:
    past = history(_rows(0 * time, time, failed), flat=True)
    return failed.sum() >= 3 and rise.p_value(rise.cell_counts(past), past=past) <= 0.05


def _trend_found(step: Floats, failed: Flags) -> bool:
    """Cochran and Armitage's one-sided test on the share that fails in each step."""
    step = step.astype(int)
    at_risk, failures = np.bincount(step)[::-1].cumsum()[::-1][1:], np.bincount(step, failed)[1:]
    score = np.arange(len(at_risk)) - np.average(np.arange(len(at_risk)), weights=at_risk)
    share = failures.sum() / at_risk.sum()
    return bool(failures @ score > norm.isf(0.05) * np.sqrt(share * (1 - share) * (at_risk @ score**2)))


def _rounded_table(number: int, seed: int) -> None:
    """Units are watched for a whole number of steps, and their failures' ages are rounded."""
    hazards = {"constant": 1 + 0 * _T, "t^−0.3": _T**-0.3, "e + 0.6": _EARLY + 0.6}
    hazards |= {"Weibull, shape 1.5": _T**0.5, "Weibull, shape 2": _T}
    print("| hazard | steps | failures | exact | up | down | nearest | trend test |\n" + "|---" * 8 + "|")
    for name, hazard in hazards.items():
        for steps, failures in ((3, 20), (10, 30), (5, 100)):
            random, found = np.random.default_rng([seed, steps]), []
            seen = np.ceil((np.arange(400) + 0.5) / 400 * steps) / steps - 1e-6
            scale = failures / np.interp(seen, _EDGES[1:], hazard.cumsum() / len(_T)).sum()
            for _ in range(number):
                time, failed = _lives(scale * hazard, 0 * seen, seen, random)
                exact = np.round(time * steps, 9)
                forms = (exact, np.ceil(exact), np.floor(exact), np.round(exact))
                found.append([*(_found(ages, failed) for ages in forms), _trend_found(forms[1], failed)])
            shares = " | ".join(f"{100 * share:.1f}" for share in np.mean(found, axis=0))
            print(f"| {name} | {steps} | {failures} | {shares} |", flush=True)
    print()


def _weibull_table(number: int, seed: int) -> None:
    print("| censoring | lives | found |\n|---|---|---|")
    for name, size, seen_from in (("light", 125, 0.6), ("heavy", 5000, 1.0), ("heavy, staggered", 5000, 0.0)):
        random = np.random.default_rng([seed, size])
        seen = np.linspace(seen_from, 1, size + 1)[1:]
        scales = np.geomspace(0.01, 10, 400)
        scale = np.interp(100, -np.expm1(-scales[:, None] * seen**2).sum(axis=1), scales)
        found = [_found(*_lives(2 * scale * _T, 0 * seen, seen, random)) for _ in range(number)]
        print(f"| {name} | {size:,} | {100 * np.mean(found):.1f} |")
    print()


def main() -> None:
    """Print the tables behind the onset's figures in docs/accuracy.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--fleets", type=int, default=200, help="for each fixed hazard; other tables take multiples"
    )
    parser.add_argument("--seed", type=int, default=1221)
    options = parser.parse_args()
    number, seed = options.fleets, options.seed
    _random_table(20 * number, seed)
    _table(_CASES, (100, 1000, 10_000), number, seed)
    # About half the lives fail, so these are about 5 to 30 failures.
    _table(
        {name: case for name, case in _CASES.items() if case.onset is None}, (10, 20, 40, 60), number, seed
    )
    _weibull_table(5 * number, seed)
    _rounded_table(5 * number, seed)


if __name__ == "__main__":
    main()
