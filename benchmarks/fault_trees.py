"""Time from reading a fault tree to its top probability, beside SCRAM, on the Aralia trees."""

import argparse
import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import numpy as np

from wearout.analysis.systems import truncation
from wearout.analysis.systems.diagram import Diagram
from wearout.analysis.systems.large import bounded_tree
from wearout.ingest.systems import read_system

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def _timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, the processor seconds with those of child processes, and the elapsed seconds."""
    processor, elapsed = sum(os.times()[:4]), time.perf_counter()
    return work(), sum(os.times()[:4]) - processor, time.perf_counter() - elapsed


def _top_probability(path: Path) -> float:
    system = read_system(path)
    failed = np.array([[event.probability] for event in system.events.values()], dtype=float)
    return Diagram(system).probability(failed, 1 - failed)[0].item()


def _command(*words: str | Path) -> Callable[[], Any]:
    return partial(subprocess.run, words, check=True, capture_output=True)


def _beside_scram(answers: dict[Path, float]) -> bool:
    print("| tree | top probability | ours, s | SCRAM, s |\n|---|---|---|---|")
    totals, right = np.zeros(4), True
    for path, answer in answers.items():
        top, *ours = _timed(partial(_top_probability, path))
        _, *peer = _timed(_command("scram", "--bdd", "--probability", "true", "--limit-order", "1", path))
        totals += [*ours, *peer]
        agrees = float(f"{top:.6g}") == answer
        right &= agrees
        print(f"| {path.stem} | {top:.6g}{'' if agrees else ' WRONG'} | {ours[0]:.2f} | {peer[0]:.2f} |")
    print(f"| all | | {totals[0]:.2f} | {totals[2]:.2f} |\n")
    print(
        f"Ours over SCRAM's: {totals[0] / totals[2]:.2f} by processor, {totals[1] / totals[3]:.2f} elapsed."
    )
    return right and totals[0] <= totals[2]


def _whole_runs(paths: list[Path]) -> bool:
    print("| tree | minimal cut sets | events | without Fussell-Vesely | processor, s | elapsed, s |")
    print("|---|---|---|---|---|---|")
    longest = 0.0
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            database = Path(folder, "results.duckdb")
            program = Path(sys.executable).with_name("wearout")
            _, processor, elapsed = _timed(_command(program, "run", path, "--db", database, "--direct"))
            with duckdb.connect(database, read_only=True) as stored:
                [(cut_sets, events, missing)] = stored.sql(
                    "SELECT max(cut_sets), count(*), count(*) - count(fussell_vesely) "
                    "FROM system_summary, system_importance"
                ).fetchall()
        longest = max(longest, elapsed)
        print(f"| {path.stem} | {cut_sets:,.0f} | {events} | {missing} | {processor:.1f} | {elapsed:.1f} |")
    return longest < 60


def _bounds(answers: dict[Path, float], kept: int) -> bool:
    """Each tree as if it were too large, against the exact answer with all its digits."""
    truncation.KEPT_NODES = kept
    print("| tree | coherent | exact | lower | upper | upper / lower | s |\n|---|---|---|---|---|---|---|")
    right = True
    for path in answers:
        tree, seconds, _ = _timed(partial(bounded_tree, read_system(path)))
        lower, upper = tree.diagram.bounds(*tree.lives.chances(np.zeros(1)))[0][:, 0]
        exact, coherent = _top_probability(path), tree.diagram.coherent
        good = lower <= exact <= upper and (upper <= 2 * lower or exact >= 0.01 or not coherent)
        right &= good
        print(
            f"| {path.stem} | {'yes' if coherent else 'no'} | {exact:.6g} | {lower:.6g} | {upper:.6g} | "
            f"{upper / lower:.3f}{'' if good else ' WRONG OR LOOSE'} | {seconds:.1f} |"
        )
    return right


def main() -> None:
    """Print a table; exit 1 for a wrong answer, a loose bound, or a time over SCRAM's or a minute."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", nargs="*", help="default: all 16")
    parser.add_argument("--data", type=Path, default=DATA, help="holds aralia/ and aralia-answers.csv")
    parser.add_argument("--runs", action="store_true", help="time a whole `wearout run` of each tree instead")
    parser.add_argument("--bounds", type=int, metavar="NODES", help="bound each tree, keeping so many nodes")
    options = parser.parse_args()
    if not (options.data / "aralia").is_dir() or not (
        options.runs or options.bounds or shutil.which("scram")
    ):
        print(f"Skipped: this needs the Aralia trees in {options.data}, and `scram` on the PATH.")
        return
    with (options.data / "aralia-answers.csv").open() as file:
        answers = {
            options.data / "aralia" / f"{row['tree']}.xml": float(row["top_probability"])
            for row in csv.DictReader(file)
            if row["tree"] in options.trees or not options.trees
        }
    if options.bounds:
        sys.exit(not _bounds(answers, options.bounds))
    sys.exit(not (_whole_runs(list(answers)) if options.runs else _beside_scram(answers)))


if __name__ == "__main__":
    main()
