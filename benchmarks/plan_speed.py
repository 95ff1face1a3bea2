"""Planning's share of the processor time of a run on a synthetic fleet with a million parts in service.

The run is the reading and every analysis. Storing the tables and the report would make the share smaller.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from fleet import write_fleet

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import Evaluation
from wearout.schemas.records import Records
from wearout.schemas.service import ServicePlan

MODES = 50


def seconds_by_step(records: Records, capacity: int | None) -> tuple[dict[str, float], int]:
    """With the number of jobs planned."""
    planning = records.config.planning.model_copy(update={"capacity": capacity})
    records = replace(records, config=records.config.model_copy(update={"planning": planning}))
    evaluation, seconds = Evaluation(GRAPH, records.by_kind()), {}
    for step in evaluation.steps:
        began = time.process_time()
        for fault in evaluation.carry_out(step):
            raise fault.error
        seconds[step.name] = time.process_time() - began
    return seconds, int(evaluation.products()[ServicePlan]["count"].sum())


def main() -> None:
    """One line without a capacity, and one with a job a month for every five hundred parts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=1_000_000, help="and as many work orders")
    parts = parser.parse_args().parts
    with tempfile.TemporaryDirectory() as scratch:
        write_fleet(Path(scratch), parts, parts // MODES, MODES)
        began = time.process_time()
        [dataset] = ingest.discover([Path(scratch)])
        records = ingest.validate(dataset, ingest.read(dataset))[0]
        reading = time.process_time() - began
    print("| capacity | jobs | planning, s | run, s | share |\n|---|---|---|---|---|")
    for capacity in (None, parts // 500):
        seconds, jobs = seconds_by_step(records, capacity)
        plan, run = seconds["plan"], reading + sum(seconds.values())
        print(f"| {capacity or 'none'} | {jobs:,} | {plan:.1f} | {run:.1f} | {plan / run:.0%} |", flush=True)


if __name__ == "__main__":
    main()
