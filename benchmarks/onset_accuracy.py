"""False alarms, power, error and coverage of the likelihood onset, on synthetic fleets."""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from wearout.analysis.onset.find import find_onset
from wearout.analysis.onset.fuzzy_onsets import FuzzyOnsets
from wearout.analysis.samples import Samples
from wearout.core.arrays import Floats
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
        find_onset(samples, Config(), FuzzyOnsets(np.full(len(samples), np.nan)))[0]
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


def main() -> None:
    """Print the tables of docs/benchmarks/onset.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=200, help="five times as many for false alarms")
    parser.add_argument("--seed", type=int, default=1221)
    options = parser.parse_args()
    number, seed = options.fleets, options.seed
    _table(_CASES, (100, 1000, 10_000), number, seed)
    # About half the lives fail, so these are about 5 to 30 failures.
    _table(
        {name: case for name, case in _CASES.items() if case.onset is None}, (10, 20, 40, 60), number, seed
    )
    # 200 fleets are too few to tell 88% from 92%.
    _table(dict(list(_CASES.items())[3:7]), (100,), 5 * number, seed + 1)


if __name__ == "__main__":
    main()
