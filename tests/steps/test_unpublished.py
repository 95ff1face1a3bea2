"""Results that a busy database would not take are kept, and published by the next run if they still hold."""

import gc
import os
import shutil
import stat

import duckdb
import pytest

from wearout.core.errors import TransientError
from wearout.steps import whole_run

LOG = "unit,age,mode\nA,10,seal\nA,30,seal\nB,20,seal\nB,45,motor\nC,50,seal\n"
SYSTEM = """
top = "e"
times = [10]
events.e = { fitted = { dataset = "seals", mode = "all", family = "exponential" } }
"""
TAKEN = "taking the finished results"


@pytest.fixture
def blocked(workspace):
    """A run that cannot publish: for a reader on Windows, and elsewhere as if a writer had come meanwhile."""

    def busy(*_, **__):
        raise TransientError("It is open in a client.")

    def blocked(path=None):
        before = workspace.database.read_bytes()
        with pytest.MonkeyPatch.context() as patch, workspace.database.open("rb"):
            if os.name != "nt":
                patch.setattr(whole_run, "publish", busy)
            said = workspace.run(path, "--verbose", exit_code=1).result.stderr
        assert " is open in " in said and "are kept: the next run publishes them" in said
        assert workspace.database.read_bytes() == before
        # As if its process had ended: the traceback holds its rows, and Windows keeps files that are mapped.
        del workspace.result
        gc.collect()
        return said

    return blocked


@pytest.fixture
def one_more_row(workspace, without_analyses):
    return workspace.write({"log.csv": LOG}).run().write({"log.csv": LOG + "C,70,seal\n"})


@pytest.mark.slow
def test_the_next_run_publishes_them_without_reading_a_file(one_more_row, blocked, in_pieces, same_tables):
    workspace, folder = one_more_row, one_more_row.database.parent
    in_pieces(2)
    workspace.database.chmod(0o600)
    blocked()
    blocked()
    modes = {stat.S_IMODE(file.stat().st_mode) for file in folder.glob("*.pending/*")}
    assert modes == {stat.S_IMODE(workspace.database.stat().st_mode)}

    said = workspace.run(None, "--verbose").result.stderr
    assert TAKEN in said and "reading" not in said
    assert workspace.value("SELECT count(*) FROM events") == 6
    assert not [*folder.glob("*.pending"), *folder.glob("*spill*")]
    assert "unchanged, so skipped" in workspace.run().result.stderr
    taken = shutil.copy(workspace.database, folder / "taken.duckdb")
    same_tables(taken, workspace.run(None, "--force").database)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["records", "config", "database", "damage", "force"])
def test_they_are_made_again_once_they_may_not_hold(one_more_row, blocked, change):
    workspace = one_more_row
    blocked()
    if change == "records":
        workspace.write({"log.csv": LOG + "C,80,seal\n"})
    elif change == "config":
        workspace.write(config='time_unit = "km"')
    elif change == "database":
        with duckdb.connect(workspace.database) as connection:
            connection.execute("CREATE TABLE notes AS SELECT 7")
    elif change == "damage":
        [file] = workspace.database.parent.glob("*.pending/*.events.arrow")
        file.write_bytes(file.read_bytes()[:-100])
    said = workspace.run(None, "--verbose", *["--force"] * (change == "force")).result.stderr
    assert TAKEN not in said and "fleet: reading" in said
    assert workspace.value("SELECT count(*) FROM events") == 6


@pytest.mark.slow
def test_a_kept_system_is_solved_again_if_the_fits_that_it_used_have_changed(workspace, blocked):
    def lives(scale):
        (workspace.data / "seals" / "lives.csv").write_text(
            "time\n" + "".join(f"{scale * age}\n" for age in range(10, 30))
        )

    for name in ("seals", "station"):
        (workspace.data / name).mkdir()
    (workspace.data / "station" / "station.system.toml").write_text(SYSTEM)
    lives(1)
    duckdb.connect(workspace.database).close()
    blocked()
    lives(2)
    assert "station: reading" in blocked()
    assert workspace.run().result.stderr.count(TAKEN) == 2
    assert "unchanged, so skipped (--force runs them)" in workspace.run().result.stderr
