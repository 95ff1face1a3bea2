"""How often visits are found or imagined, and how co-failures fare: python benchmarks/visits.py [FLEETS]"""

import runpy
import sys
from pathlib import Path

import numpy as np

from wearout.analysis.repairs.cofailures import cofailures
from wearout.analysis.repairs.occurrences import gather_occurrences
from wearout.analysis.repairs.visits import find_visits
from wearout.schemas.config import Config

FLEETS = runpy.run_path(str(Path(__file__).parents[1] / "tests/analysis/repairs/visited_fleets.py"))


def detection(seeds: range) -> None:
    """The fleets of each kind in which visits are reported."""
    for kind, settings in {**FLEETS["VISITED"], **FLEETS["UNVISITED"]}.items():
        notes = (find_visits(FLEETS["fleet"](seed, **settings))[1] for seed in seeds)
        found = sum(any(note.evidence != "rounding" for note in own) for own in notes)
        print(f"{kind:30} visits in {found} of {len(seeds)}")


def pair(seed: int, kind: str, planted: float) -> list[float]:
    """The coincidences of a and b, those expected, and the p-value."""
    log, config = FLEETS["paired"](seed, kind, planted), Config()
    table = cofailures(config, gather_occurrences(config, log, find_visits(log)[0])[0])[0]
    rows = table.query("mode_i == 'a' and mode_j == 'b'")[["n_ij", "expected", "p_value"]]
    return rows.iloc[0].tolist() if len(rows) else [0, 0, 1]


def coincidences(seeds: range) -> None:
    """The lift and false alarms of independent modes, and the power where a fifth of a's failures bring b."""
    for kind in FLEETS["PAIRED"]:
        seen, expected, p_value = np.array([pair(seed, kind, 0) for seed in seeds]).T
        found = sum(pair(seed, kind, 0.2)[2] < 0.05 for seed in seeds)
        lift = seen.sum() / expected.sum()
        print(
            f"{kind:30} lift {lift:.2f}, false alarms {(p_value < 0.05).sum()}, found {found} of {len(seeds)}"
        )


if __name__ == "__main__":
    chosen = range(1000, 1000 + int(sys.argv[1] if sys.argv[1:] else 40))
    detection(chosen)
    coincidences(chosen)
