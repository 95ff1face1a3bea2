"""Under `ulimit -v` or `-d`, in real processes."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from wearout.core.faults import Fault, explain
from wearout.core.room import room
from wearout.store.replacement import replacing

RAW = Path(__file__).parents[2] / "data" / "raw"
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
DIAGRAMS = """
from wearout.analysis.systems.modules import new_manager
held = [new_manager(10, 1000) for _ in range(10)]
try:
    new_manager(10, 10**8)
except MemoryError as error:
    print(type(error).__name__)
"""
ABORT = """
import sys
from oxidd.bdd import BDDManager
from wearout.cli import commands
commands.app = lambda **_: BDDManager(10**9, 1024, 1)
commands.main()
"""


def capped(limit, *arguments):
    command = [
        shutil.which("bash"),
        "-c",
        f'ulimit -c 0 {limit} && exec "$@"',
        "-",
        sys.executable,
        *arguments,
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.slow
@linux
def test_the_examples_give_the_same_tables_within_4_gb_of_addresses(examples, same_tables, tmp_path):
    done = capped("-v 4000000", "-m", "wearout", "run", RAW, "--direct", "--db", tmp_path / "capped.duckdb")
    assert done.returncode == 0, done.stderr
    same_tables(examples.database, tmp_path / "capped.duckdb")


@linux
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_cap_that_the_libraries_would_not_load_in_is_named(flag, tmp_path):
    done = capped(f"{flag} 200000", "-m", "wearout", "run", RAW, "--db", tmp_path / "capped.duckdb")
    assert done.returncode == 1
    assert f"needs more memory than the limit of 205 MB that `ulimit {flag}` sets" in done.stderr


@pytest.mark.slow
@linux
def test_diagrams_reserve_little_and_one_that_does_not_fit_is_an_error():
    assert capped("-d 2000000", "-c", DIAGRAMS).stdout == "MemoryError\n"


@linux
def test_an_abort_in_compiled_code_ends_in_a_message():
    done = capped("-v 1000000", "-c", ABORT)
    assert done.returncode == 1
    assert "not enough memory within the limit of 1,024 MB" in done.stderr


def test_a_lack_of_memory_points_to_the_option_and_is_no_bug():
    with pytest.raises(duckdb.OutOfMemoryException) as raised, duckdb.connect() as connection:
        connection.execute("SET memory_limit = '1MB'; SELECT list(range) FROM range(10_000_000)").fetchall()
    assert "a larger --memory" in explain(raised.value)
    for error in (MemoryError(), OSError(errno.ENOMEM, "Nie można przydzielić pamięci")):
        assert "a smaller --memory" in explain(error)
    assert not Fault.of(raised.value).ours


def test_a_map_that_cannot_be_made_blames_the_memory_and_not_the_disk(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOMEM, "")

    monkeypatch.setattr("mmap.mmap", refuse)
    with room(tmp_path / "spill-", 10**9) as own, pytest.raises(MemoryError):
        own.stored(iter([memoryview(b"rows")]))


def test_publishing_without_memory_does_not_blame_the_folder(tmp_path):
    with pytest.raises(MemoryError), replacing(tmp_path / "fleet.duckdb"):
        raise OSError(errno.ENOMEM, "")
