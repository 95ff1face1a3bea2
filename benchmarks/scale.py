"""A whole run on a large synthetic fleet, beside pandas reading the same files. Linux and macOS.

Each run is a process of its own, so its time includes starting Python and its memory is its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from fleet import features, write_fleet

from wearout.analysis.diagnostics.correlations import correlations
from wearout.analysis.diagnostics.matrices import feature_matrices
from wearout.schemas.config import Config
from wearout.schemas.records import Inspections

EVENTS, UNITS = 1_000_000, 20_000
HEAVY = {"pandas", "scipy", "prefect"}
WEAROUT = ["-m", "wearout"]


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float | None = None


def cost_of(work: Callable[[], object]) -> Cost:
    began, used = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - began, time.process_time() - used)


def run(folder: Path) -> Cost:
    command = [sys.executable, *WEAROUT, "run", folder, "--direct", "--db", folder.with_suffix(".duckdb")]
    with tempfile.TemporaryFile("w+") as progress:
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=progress)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        if child.returncode:
            progress.seek(0)
            sys.exit(progress.read())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9)


def reading(folder: Path) -> Cost:
    """The middle of five readings, as one is too brief to time well."""
    files = sorted(folder.glob("*.csv"))
    return sorted(cost_of(lambda: [pd.read_csv(file) for file in files]) for _ in range(5))[2]


def apart(work: Callable[..., object], *arguments: object) -> object:
    """Do it in another process, because a run's peak memory is counted from that of its parent."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


def heavy_imports(*arguments: str) -> list[str]:
    command = [sys.executable, "-X", "importtime", *WEAROUT, *arguments]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stderr.splitlines()
    return sorted(HEAVY & {line.rpartition("|")[2].strip() for line in lines})


def correlating() -> tuple[Cost, Cost]:
    """Our whole analysis, with its rank correlations and tests, and pandas' r alone."""
    values, tables, theirs = features(), [], []
    readings = pd.DataFrame({"segment": "all", "unit": None, "cohort": None, "age": np.nan}, values.index)
    inspections = Inspections(readings, values)
    costs = (
        cost_of(lambda: tables.append(correlations(Config(), feature_matrices(inspections)[0]))),
        cost_of(lambda: theirs.append(values.corr())),
    )
    ours = tables[0].set_index(["feature_a", "feature_b"])["r"]
    np.testing.assert_allclose(ours, theirs[0].stack()[ours.index], atol=1e-9)
    return costs


def report(work: str, ours: Cost, against: str, theirs: Cost, target: str) -> None:
    memory = f"{ours.gigabytes:.2f}" if ours.gigabytes else ""
    print(
        f"| {work} | {ours.seconds:.1f} | {against} | {theirs.seconds:.2f} | "
        f"{ours.seconds / theirs.seconds:.3g} "
        f"| {ours.processor_seconds / theirs.processor_seconds:.3g} | {memory} | {target} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenfold", action="store_true", help="also run ten million events; needs 8 GB")
    tenfold = parser.parse_args().tenfold
    print("| work | s | against | s | ratio | ratio of processor time | peak GB | target |")
    print("|---|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        fleet, large = Path(scratch, "fleet"), Path(scratch, "large")
        apart(write_fleet, fleet, EVENTS, UNITS)
        read, full = apart(reading, fleet), run(fleet)
        report("1 million events", full, "`pandas.read_csv`", read, "100; 2 GB")
        report("again, with nothing changed", run(fleet), "the full run", full, "0.2")
        if tenfold:
            apart(write_fleet, large, 10 * EVENTS, 10 * UNITS)
            report("10 million events", run(large), "1 million", full, "12; 8 GB")
        ours, theirs = correlating()
        report("500 features by 100,000 rows", ours, "`DataFrame.corr`", theirs, "1")
        print()
        for arguments in (["--help"], ["query", "FROM datasets", "--db", str(fleet.with_suffix(".duckdb"))]):
            found = ", ".join(heavy_imports(*arguments)) or "none"
            print(f"Of pandas, SciPy and Prefect, `wearout {arguments[0]}` imports: {found}.")


if __name__ == "__main__":
    main()
