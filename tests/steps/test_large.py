"""Data that is larger than memory takes another way through a run, to the same results."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

RAW = Path(__file__).parents[2] / "data" / "raw"
# Dies as its results are about to be published, with rows on disk.
KILLED = """
import os, signal, sys
from wearout.cli import main
from wearout.core import pieces, room, spill
from wearout.steps import whole_run
pieces.PIECE_ROWS, spill.LEAST_BYTES, room._HELD = 2, 8, 0
whole_run.publish = lambda *_, **__: os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
main()
"""
LOG = "unit,age,mode\nA,10,seal\nA,30,seal\nB,20,seal\nB,45,motor\nC,50,seal\n"


@pytest.mark.slow
def test_the_examples_give_the_same_tables_in_pieces_and_on_disk(examples, workspace, in_pieces, same_tables):
    in_pieces(1000)
    same_tables(examples.database, workspace.run(RAW).database)
    due = "FROM due_since ORDER BY ALL"
    assert workspace.rows(due) == examples.rows(due) != []
    assert not list(workspace.database.parent.glob("*spill*"))


@pytest.mark.slow
def test_a_killed_run_leaves_the_results_whole_and_the_next_clears_its_rows_away(workspace):
    workspace.write({"log.csv": LOG}).run().write({"log.csv": LOG + "C,70,seal\n"})
    command = ["run", workspace.data, "--direct", "--db", workspace.database]
    killed = subprocess.run([sys.executable, "-c", KILLED, *command], capture_output=True, text=True)
    assert killed.returncode == (signal.SIGTERM if os.name == "nt" else -signal.SIGKILL), killed.stderr
    assert list(workspace.database.parent.glob("*spill*"))
    assert workspace.value("SELECT count(*) FROM events") == 5

    assert workspace.run().value("SELECT count(*) FROM events") == 6
    assert not list(workspace.database.parent.glob("*spill*"))


@pytest.mark.parametrize("size", ["4", "lots", "200MB"])
def test_a_memory_that_is_no_size_or_too_small_is_refused(workspace, size):
    workspace.write({"log.csv": LOG}).run(None, "--memory", size, exit_code=2)
    assert "Give 1GB or more, with its unit" in workspace.result.output


def test_a_folder_that_cannot_take_the_rows_is_named(workspace, in_pieces, monkeypatch):
    in_pieces(2)
    monkeypatch.setenv("WEAROUT_SPILL", str(workspace.write({"log.csv": LOG}).data / "log.csv" / "rows"))
    assert "name another folder in WEAROUT_SPILL" in workspace.run(exit_code=1).result.output
