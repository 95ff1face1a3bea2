"""Whole runs on large synthetic fleets, beside plain SQL that only stores the log and its lives.

Each is a process of its own, so its time includes starting Python and its memory is its own. Linux and macOS.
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

import duckdb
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
YARDSTICK = """
CREATE TABLE events AS
SELECT id, trim(unit) AS unit, try_cast(date AS TIMESTAMP) AS date, mode, action,
    try_cast(cost AS DOUBLE) AS cost
FROM read_csv('events.csv', all_varchar = true);
CREATE TABLE assets AS FROM 'assets.csv';
CREATE TABLE lives AS
WITH ends AS (
    SELECT unit, mode, date, action = 'failure' AS failed FROM events
    UNION ALL
    SELECT unit, mode, (SELECT max(date) FROM events), false FROM assets, (SELECT DISTINCT mode FROM events)
)
SELECT model, mode, unit, failed,
    epoch(date - coalesce(lag(date) OVER (PARTITION BY unit, mode ORDER BY date), in_service)) / 86400 AS time
FROM ends JOIN assets USING (unit);
"""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float | None = None


def cost_of(work: Callable[[], object]) -> Cost:
    began, used = time.perf_counter(), time.process_time()
    work()
    return Cost(time.perf_counter() - began, time.process_time() - used)


def run(folder: Path, *options: str) -> Cost:
    command = [sys.executable, *WEAROUT, "run", folder, "--direct", "--no-report", *options]
    command += ["--db", folder.with_suffix(".duckdb")]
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


def yardstick(folder: Path) -> Cost:
    """The middle of three tries, as one is too brief to time well."""

    def store() -> None:
        with tempfile.TemporaryDirectory() as scratch, duckdb.connect(Path(scratch, "plain.duckdb")) as plain:
            plain.execute(f"SET enable_progress_bar = false; {YARDSTICK}")

    os.chdir(folder)
    return sorted(cost_of(store) for _ in range(3))[1]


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


def report(work: str, ours: Cost, against: str, theirs: Cost) -> None:
    memory = f"{ours.gigabytes:.2f}" if ours.gigabytes else ""
    print(
        f"| {work} | {ours.seconds:.1f} | {against} | {theirs.seconds:.2f} | "
        f"{ours.seconds / theirs.seconds:.3g} "
        f"| {ours.processor_seconds / theirs.processor_seconds:.3g} | {memory} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, nargs="*", default=[], help="also run so many million events")
    parser.add_argument("--memory", default="3GB", help="for those larger runs")
    options = parser.parse_args()
    print("| work | s | against | s | ratio | ratio of processor time | peak GB |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        fleet = Path(scratch, "fleet")
        apart(write_fleet, fleet, EVENTS, UNITS)
        plain, full = apart(yardstick, fleet), run(fleet)
        report("1 million events", full, "plain SQL", plain)
        report("again, with nothing changed", run(fleet), "the full run", full)
        for size in options.millions:
            apart(write_fleet, large := Path(scratch, f"fleet-{size}"), size * EVENTS, size * UNITS)
            report(f"{size} million events", run(large, "--memory", options.memory), "1 million", full)
        ours, theirs = correlating()
        report("500 features by 100,000 rows", ours, "`DataFrame.corr`", theirs)
        print()
        for arguments in (["--help"], ["query", "FROM datasets", "--db", str(fleet.with_suffix(".duckdb"))]):
            found = ", ".join(heavy_imports(*arguments)) or "none"
            print(f"Of pandas, SciPy and Prefect, `wearout {arguments[0]}` imports: {found}.")


if __name__ == "__main__":
    main()
