import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import duckdb
import pytest

import wearout
from wearout.cli import preview
from wearout.core.stopping import stoppable
from wearout.report import chapter
from wearout.steps import one_dataset, whole_run

LIVES = "unit,time\n" + "".join(f"A{age},{age}\n" for age in range(100, 120))
# Hours of work, unless it is broken off.
ENDLESS = "SELECT sum(hash(range)) FROM range(10_000_000_000_000)"
QUERY = f"""
import os, pathlib, signal, sys, threading
from wearout.core.faults import Failures
from wearout.store.query import select

number = int(sys.argv[2])
signal.signal(number, lambda *_: sys.exit())
with select(pathlib.Path(sys.argv[1]), "SELECT 1") as (_, rows):
    assert list(rows) == [(1,)]
# Several times, because it is chance whether one of DuckDB's own threads takes up the query.
for _ in range(5):
    try:
        with Failures().of("pumps"):
            threading.Timer(0.3, os.kill, [os.getpid(), number]).start()
            with select(pathlib.Path(sys.argv[1]), {ENDLESS!r}) as (_, rows):
                list(rows)
    except SystemExit:
        print("stopped")
"""


class Cancelled(BaseException):
    pass


@pytest.fixture(autouse=True)
def handlers():
    def cancel(*_):
        raise Cancelled

    wanted = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: cancel}
    before = {number: signal.signal(number, handler) for number, handler in wanted.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def hide_ctrl_c(*_, **__):
    """As DuckDB does: not even the error's context tells of the signal."""
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    raise RuntimeError("Query interrupted")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="os.kill ends the process there, and runs no handler")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_real_query_and_is_no_failure(tmp_path, number):
    duckdb.connect(tmp_path / "fleet.duckdb").close()
    command = [sys.executable, "-c", QUERY, tmp_path / "fleet.duckdb", str(number)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert (done.stdout, done.stderr) == ("stopped\n" * 5, "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "name"), [(one_dataset, "checked"), (whole_run, "inventory"), (whole_run, "publish")]
)
def test_a_stopped_run_publishes_nothing_and_reports_no_fault(workspace, monkeypatch, module, name):
    monkeypatch.setattr(module, name, hide_ctrl_c)
    workspace.write({"lives.csv": LIVES}).run(exit_code=130)
    assert "fault" not in workspace.result.output
    with pytest.raises(KeyboardInterrupt):
        wearout.run(workspace.data, db=workspace.database)
    assert not workspace.database.exists()


@pytest.mark.slow
def test_a_stopped_report_is_not_written_without_its_section(workspace, monkeypatch):
    workspace.write({"lives.csv": LIVES}).run()
    monkeypatch.setitem(chapter.SECTIONS, "Stopped here", hide_ctrl_c)
    assert workspace.command("report", "--db", workspace.database).exit_code == 130
    assert not workspace.database.with_name("report.html").exists()


def test_a_stopped_check_blames_no_dataset(workspace, monkeypatch):
    monkeypatch.setattr(preview, "preview", hide_ctrl_c)
    result = workspace.command("check", workspace.write({"lives.csv": LIVES}).data)
    assert (result.exit_code, "would fail" in result.output) == (130, False)


def test_an_error_with_no_signal_stays_an_error_in_any_thread():
    def fail():
        with stoppable():
            raise RuntimeError("Query interrupted")

    with pytest.raises(RuntimeError):
        fail()
    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError):
        pool.submit(fail).result()


def test_the_callers_handlers_stay_and_its_event_loop_still_hears_of_signals():
    reader, writer = socket.socketpair()
    with reader, writer:
        reader.settimeout(5)
        writer.setblocking(False)
        handler, before = signal.getsignal(signal.SIGTERM), signal.set_wakeup_fd(writer.fileno())
        try:
            with stoppable(), suppress(Cancelled):
                assert signal.getsignal(signal.SIGTERM) is handler
                signal.raise_signal(signal.SIGTERM)
        finally:
            restored = signal.set_wakeup_fd(before)
        assert restored == writer.fileno()
        assert reader.recv(9) == bytes([signal.SIGTERM])
