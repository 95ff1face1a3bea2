"""Carries out runs in processes of their own, forked from this one so that they start at once.

Each line of input is a JSON list of orders to carry out side by side. The answer is each one's exit code.
"""

import gc
import json
import os
import resource
import signal
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

import wearout.steps.whole_run  # noqa: F401
from wearout.cli import app
from wearout.core.errors import WearoutError
from wearout.store.publish import Publication, publish

DISK_FULL = 3


def publication(name, message):
    """A thousand findings that all say the same."""
    row = {
        "dataset": name,
        "segment": "all",
        "mode": "all",
        "analysis": "a",
        "urgency": 1,
        "message": message,
    }
    findings = pa.Table.from_pylist([row] * 1000)
    return Publication(name, Path("raw") / name, {"findings": findings})


def die_at(step):
    """End this process at its nth rename, fsync or unlink after the draft is whole."""
    calls = []

    def wrap(name):
        real = getattr(os, name)

        def call(*arguments, **options):
            if calls or name == "fsync":
                calls.append(name)
            if len(calls) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return real(*arguments, **options)

        setattr(os, name, call)

    for name in ("fsync", "rename", "replace", "unlink"):
        wrap(name)


def carry_out(order):
    os.dup2(2, 1)
    if "largest_file" in order:
        resource.setrlimit(resource.RLIMIT_FSIZE, (order["largest_file"],) * 2)
    if "die_at" in order:
        die_at(order["die_at"])
    if "records" in order:
        return (
            app(
                ["run", "--direct", "--no-report", order["records"], "--db", order["database"]],
                standalone_mode=False,
            )
            or 0
        )
    try:
        publications = [publication(*each) for each in order["messages"].items()]
        publish(Path(order["database"]), publications, {}, datetime.now(UTC))
    except WearoutError as error:
        if "has room for a second copy" not in str(error):
            raise
        return DISK_FULL
    return 0


def start(order):
    if child := os.fork():
        return child
    try:
        os._exit(carry_out(order))
    finally:
        sys.excepthook(*sys.exc_info())
        os._exit(1)


def finish(child, order):
    if "kill_after" in order:
        time.sleep(order["kill_after"])
        os.kill(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


if __name__ == "__main__":
    publish(Path("warm.duckdb"), [publication("warm", "up")], {}, datetime.now(UTC))
    # Or each child would copy the pages that its collector walks.
    gc.freeze()
    print("ready", flush=True)
    for line in sys.stdin:
        started = [(start(order), order) for order in json.loads(line)]
        print(json.dumps([finish(*each) for each in started]), flush=True)
