import os
import sys
import time
from types import SimpleNamespace

import pytest

from wearout.core.errors import TransientError
from wearout.ingest.sources import arrival
from wearout.ingest.sources.formats import read_bytes
from wearout.steps import runner

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a file open")


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.delenv("WEAROUT_QUIET_SECONDS")
    (tmp_path / "lives.csv").write_bytes(b"time\n10\n")
    return tmp_path / "lives.csv"


def at_age(monkeypatch, file, age, sleep):
    monkeypatch.setattr(
        arrival, "time", SimpleNamespace(time=lambda: file.stat().st_ctime + age, sleep=sleep)
    )


@pytest.mark.parametrize(("age", "wait"), [(0.25, 0.75), (1.5, 0), (-3600, 1)])
def test_a_new_file_is_watched_only_until_it_has_rested_a_second(file, monkeypatch, age, wait):
    waits = []
    at_age(monkeypatch, file, age, waits.append)
    assert read_bytes(file) == b"time\n10\n"
    assert waits == [pytest.approx(wait, abs=1e-3)]


def test_a_file_that_grows_while_it_is_watched_is_not_read_though_its_date_is_old(file, monkeypatch):
    def grow(seconds):
        assert seconds > 0
        file.write_bytes(b"time\n10\n20\n")
        os.utime(file, (0, 0))

    os.utime(file, (0, 0))
    at_age(monkeypatch, file, 0, grow)
    with pytest.raises(TransientError, match="still being written"):
        read_bytes(file)


@linux_only
def test_a_stalled_copy_is_not_read_but_a_file_long_open_in_an_editor_is(file, monkeypatch):
    with file.open("ab"):
        at_age(monkeypatch, file, 20, time.sleep)
        with pytest.raises(TransientError):
            read_bytes(file)
        at_age(monkeypatch, file, 40, time.sleep)
        assert read_bytes(file) == b"time\n10\n"


@pytest.mark.slow
@linux_only
def test_a_run_waits_for_a_copy_and_publishes_the_whole_file(workspace, monkeypatch):
    monkeypatch.delenv("WEAROUT_RETRY_SECONDS")
    with (workspace.data / "lives.csv").open("wb", buffering=0) as copy:

        def finish(seconds):
            copy.write(b"00\n300\n")
            copy.close()

        copy.write(b"time\n100\n2")
        monkeypatch.setattr(runner, "time", SimpleNamespace(monotonic=time.monotonic, sleep=finish))
        workspace.run()
    assert "lives.csv: is still being written. Trying again in 1 s." in workspace.result.stderr
    assert workspace.column("SELECT time FROM lives ORDER BY 1") == [100, 200, 300]
