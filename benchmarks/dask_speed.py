"""The caller's share of a run's processor time on a Dask cluster, step by step, on a synthetic fleet.

python benchmarks/dask_speed.py [--millions N | --data FOLDER] [--workers N] [--memory SIZE] [--compare]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import psutil
from distributed import Client
from fleet import write_fleet

from wearout.core.room import USUAL_MEMORY
from wearout.flows.cluster import spread
from wearout.flows.launch import _free_port
from wearout.flows.server import HOST
from wearout.steps import whole_run
from wearout.steps.runner import Runner, Task

T = TypeVar("T")
IDLE_SECONDS = 5


class Meter(Runner):
    """Notes each step's processor time on the caller, the scheduler and the workers."""

    def __init__(self, processes: list[psutil.Process]) -> None:
        super().__init__()
        self._processes = processes
        self.steps: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))

    def seconds(self) -> np.ndarray:
        scheduler, *workers = (sum(each.cpu_times()[:2]) for each in self._processes)
        return np.array([time.process_time(), scheduler, sum(workers)])

    def idle_rate(self) -> np.ndarray:
        """What the scheduler and the workers spend in a second of waiting, on heartbeats and the like."""
        before = self.seconds()
        time.sleep(IDLE_SECONDS)
        return (self.seconds() - before) * [0, 1, 1] / IDLE_SECONDS

    def call(self, task: Task, work: Callable[[], T], after: Sequence[Task] = ()) -> T:
        before = self.seconds()
        try:
            return super().call(task, work, after)
        finally:
            self.steps[task.step] += self.seconds() - before


@contextmanager
def cluster(workers: int) -> Iterator[tuple[str, list[psutil.Process]]]:
    """A scheduler and its workers, each a process of its own as on other machines, with wearout imported."""
    port = _free_port([0])
    address = f"tcp://{HOST}:{port}"
    commands = [["scheduler", f"--port={port}"]]
    commands += [["worker", address, "--nthreads=1", "--no-nanny", "--memory-limit=0"]] * workers
    private = [f"--host={HOST}", "--no-dashboard", f"--dashboard-address={HOST}:0"]
    private += ["--preload=wearout.flows.workers", "--preload=wearout.steps.whole_run"]
    settings = os.environ | {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
    started = [
        psutil.Popen([sys.executable, "-m", "dask", *own, *private], env=settings, stderr=subprocess.DEVNULL)
        for own in commands
    ]
    try:
        with Client(address, timeout=120) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.wait()


def timed(job: whole_run.Job, runner: Runner) -> float:
    began = time.perf_counter()
    if errors := whole_run.run(job, runner).errors:
        raise SystemExit(str(errors))
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, default=1, help="of events in the fleet")
    parser.add_argument("--data", type=Path, help="one dataset's folder, in place of a new fleet")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory", default=USUAL_MEMORY)
    parser.add_argument("--compare", action="store_true", help="also run in one process")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not options.data:
            events = round(options.millions * 1e6)
            # In a process of its own, whose memory is free again before the run.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_fleet, folder / "fleet", events, events // 50).result()
        paths = [options.data or folder / "fleet"]
        job = whole_run.Job(paths, folder / "dask.duckdb", report=False, memory=options.memory)
        with cluster(options.workers) as (address, processes):
            meter = Meter(processes)
            idle_rate = meter.idle_rate()
            before = meter.seconds()
            with spread(meter, address, None) as runner:
                elapsed = timed(job, runner)
            total = meter.seconds() - before
        # Counted as work, it would make the caller's share look smaller the slower the run.
        idle = idle_rate * elapsed
        print(f"{'processor seconds':<18}{'caller':>10}{'scheduler':>10}{'workers':>10}")
        for step, seconds in (meter.steps | {"the whole run": total, "of which idle": idle}).items():
            print(f"{step:<18}" + "".join(f"{each:10.1f}" for each in seconds))
        print(f"The caller's share of the processor time is {total[0] / (total - idle).sum():.0%},")
        print(f"or {total[0] / total.sum():.0%} with the cluster's idle time. {elapsed:.1f} s elapsed.")
        if options.compare:
            began = time.process_time()
            alone = timed(replace(job, database=folder / "local.duckdb"), Runner())
            print(f"One process: {time.process_time() - began:.1f} processor seconds, {alone:.1f} s elapsed.")
    print(f"{os.cpu_count()} cores; load average {psutil.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
