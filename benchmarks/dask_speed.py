"""What Dask workers gain on a synthetic fleet, and how much of a run could be spread at all.

python benchmarks/dask_speed.py [--events N] [--datasets N] [--workers N ...]
"""

import argparse
import os
import pickle
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from fleet import write_fleet

from wearout.flows.cluster import run_direct
from wearout.steps import whole_run
from wearout.steps.runner import Runner, Task

T = TypeVar("T")


class Meter(Runner):
    """A local run that notes the processor time and the size of each piece that could go to a worker."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: dict[str, list[tuple[float, int]]] = defaultdict(list)
        self.own_seconds = 0.0

    def call(self, task: Task, work: Callable[[], T], after: Sequence[Task] = ()) -> T:
        self.step = task.step
        return super().call(task, work, after)

    def map(self, pieces: Iterable[Callable[[], T]]) -> list[T]:
        results = []
        for work in pieces:
            start = time.process_time()
            size = len(pickle.dumps(work, pickle.HIGHEST_PROTOCOL))
            began = time.process_time()
            results.append(work())
            self.pieces[self.step].append((time.process_time() - began, size))
            self.own_seconds += began - start
        return results


def timed(run: Callable[..., whole_run.Outcome], *arguments: object) -> float:
    began = time.perf_counter()
    if errors := run(*arguments).errors:
        raise SystemExit(str(errors))
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000, help="in each dataset")
    parser.add_argument("--datasets", type=int, default=1)
    parser.add_argument("--workers", type=int, nargs="*", default=[2])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(options.datasets):
            write_fleet(folder / "raw" / f"fleet{seed}", options.events, options.events // 50, seed=seed)
        meter, began = Meter(), time.process_time()
        local = timed(whole_run.run, whole_run.Job([folder / "raw"], folder / "local.duckdb"), meter)
        local -= meter.own_seconds
        processor = time.process_time() - began - meter.own_seconds
        print(f"one process: {local:.1f} s, with {processor:.1f} s of processor time")
        for step, pieces in meter.pieces.items():
            seconds, sizes = zip(*pieces, strict=True)
            processor -= sum(seconds)
            print(
                f"  {step}: {len(pieces)} pieces, {sum(seconds):.1f} s, the longest {max(seconds):.1f} s; "
                f"{sum(sizes) / 1e6:.0f} MB to send, the largest {max(sizes) / 1e6:.0f} MB"
            )
        print(f"  on the caller: {processor:.1f} s")
        for workers in options.workers:
            job = whole_run.Job([folder / "raw"], folder / f"{workers}.duckdb")
            before = os.times()
            spread = timed(run_direct, job, None, workers)
            print(
                f"{workers} workers, their start included: {spread:.1f} s, a speed-up of {local / spread:.2f}"
            )
            used = [after - first for first, after in zip(before, os.times(), strict=True)]
            print(f"  processor time: {sum(used[:2]):.1f} s on the caller, {sum(used[2:4]):.1f} s on workers")
    if hasattr(os, "getloadavg"):
        print(f"{os.cpu_count()} cores; load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
