"""Fixtures for every test. Nothing here reaches beyond 127.0.0.1."""

import functools
import logging
import os
import tempfile
from pathlib import Path

# Two test processes that each start a pool of BLAS threads only slow each other down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests read the files that they have just written, and hold locks on purpose.
os.environ["WEAROUT_QUIET_SECONDS"] = os.environ["WEAROUT_RETRY_SECONDS"] = "0"
# A developer's own addresses must not hear of the tests' alerts.
os.environ.pop("WEAROUT_NOTIFY", None)

import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from typer.testing import CliRunner

from wearout import ingest
from wearout.analysis.catalogue import GIVEN
from wearout.analysis.graph import Graph
from wearout.analysis.samples import batches
from wearout.cli import app
from wearout.core.database import connect
from wearout.core.room import room
from wearout.findings.writing import write
from wearout.schemas.config import Config
from wearout.schemas.history import Kept
from wearout.schemas.messages import Findings, Notices
from wearout.schemas.records import EventLog, Lifetimes
from wearout.schemas.table import PerDataset, stored_tables
from wearout.store.layout import update_layout

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption(
        "--in-pieces",
        type=int,
        metavar="ROWS",
        help="treat all data as large: pieces of so many rows, on disk",
    )
    parser.addoption("--slow", action="store_true", help="run the slow tests too, as .ci/run does")


def _leaves_slow_tests(config):
    """Whoever names files or tests gets them all."""
    named = config.args_source == config.ArgsSource.ARGS or config.option.keyword or config.option.markexpr
    return not (config.getoption("--slow") or named)


def pytest_collection_modifyitems(config, items):
    if _leaves_slow_tests(config):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_terminal_summary(terminalreporter, config):
    if _leaves_slow_tests(config):
        terminalreporter.write_line("The slow tests were left out. Add --slow to run them too.")


@pytest.fixture
def in_pieces(monkeypatch):
    """Has small data go the way of large: read in blocks, worked in pieces of so many rows, kept on disk."""

    def in_pieces(rows):
        monkeypatch.setattr("wearout.core.pieces.PIECE_ROWS", rows)
        monkeypatch.setattr("wearout.ingest.sources.limits.BLOCK_BYTES", 20 * rows)
        monkeypatch.setattr("wearout.core.spill.LEAST_BYTES", 8)
        monkeypatch.setattr("wearout.core.room._HELD", 0)

    return in_pieces


@pytest.fixture(autouse=True)
def all_in_pieces(request):
    if not (rows := request.config.getoption("--in-pieces")):
        yield
        return
    request.getfixturevalue("in_pieces")(rows)
    with room(request.getfixturevalue("tmp_path_factory").mktemp("spill") / "spill-", 10**9):
        yield


@pytest.fixture(scope="session")
def same_tables():
    """Asserts that two databases hold the same results, in any order and but for rounding."""

    def rows(database, name):
        with duckdb.connect(database, read_only=True) as connection:
            table = connection.sql(f"FROM {name}").df()
        floats = [column for column in table if table[column].dtype.kind == "f"]
        keys = table.drop(columns=floats).join(table[floats].astype("float32"))
        return table.loc[keys.sort_values(list(keys)).index].reset_index(drop=True)

    def same_tables(first, second, rtol=1e-6):
        for name, model in stored_tables().items():
            if issubclass(model, PerDataset) and not issubclass(model, Kept) and name != "datasets":
                pd.testing.assert_frame_equal(rows(first, name), rows(second, name), rtol=rtol, obj=name)

    return same_tables


class _Faults(logging.Handler):
    def __init__(self):
        super().__init__()
        self.seen = []

    def emit(self, record):
        if getattr(record, "fault", False):
            self.seen.append(record.getMessage())


@pytest.fixture(autouse=True)
def no_fault_passes_unseen(request):
    """A run goes on after a fault in an analysis or a sentence. A test fails, unless marked `faulty`."""
    faults, logs = _Faults(), [logging.getLogger(f"wearout.{name}") for name in ("core", "findings")]
    for log in logs:
        log.addHandler(faults)
    yield
    for log in logs:
        log.removeHandler(faults)
    assert bool(faults.seen) == bool(request.node.get_closest_marker("faulty")), faults.seen


@pytest.fixture
def use(monkeypatch):
    """Has runs use these analyses in place of the package's, and these sentences if any are given."""

    def use(analyses, sentences=None):
        graph = Graph([getattr(each, "analysis", each) for each in analyses], GIVEN)
        for module in ("steps.one_dataset", "steps.checks", "steps.systems", "api.analyses"):
            monkeypatch.setattr(f"wearout.{module}.GRAPH", graph)
        if sentences is not None:
            monkeypatch.setattr("wearout.findings.writing.SENTENCES", [each.sentence for each in sentences])

    return use


@pytest.fixture
def without_analyses(use):
    """For tests of a run that look only at what it read and stored."""
    use([], [])


@pytest.fixture(scope="session")
def say():
    """The findings and notices that these notes and tables give, as (findings, notices)."""

    def say(*notes, tables=None, **settings):
        said = write(Config(**settings), tables or {}, notes)
        return said[Findings], said[Notices]

    return say


@pytest.fixture(scope="session")
def public_data():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public datasets are not in ../shared/data")
    return PUBLIC_DATA


@pytest.fixture(scope="session")
def make_samples():
    """Samples from the columns of `Lifetimes.rows`; all but `time` have defaults."""

    def make(time, counts=None, **columns):
        defaults = {
            "segment": "all",
            "mode": "all",
            "unit": None,
            "entry": 0.0,
            "time_lower": np.nan,
            "failed": True,
            "count": 1,
            "age_known": True,
        }
        lives = pd.DataFrame({"time": np.asarray(time, dtype=float), **defaults, **columns})
        lives["failed"] = lives["failed"].astype(bool)
        if "in_service" not in lives:
            lives["in_service"] = ~lives["failed"]
        intervals = pd.DataFrame() if counts is None else counts
        [samples] = batches(Lifetimes(lives, intervals=intervals), EventLog())
        return samples

    return make


@functools.cache
def empty_database():
    """Laying the tables out anew would be a third of each small run."""
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder) / "wearout.duckdb"
        with connect(database, write=True) as connection:
            update_layout(connection, database)
        return database.read_bytes()


class Workspace:
    """A folder of exports and a database, worked through the command line."""

    def __init__(self, folder):
        self.data, self.database = folder / "fleet", folder / "wearout.duckdb"
        self.data.mkdir()

    def write(self, files=None, config=None):
        for name, content in ((files or {}) | ({"wearout.toml": config} if config else {})).items():
            content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
            (self.data / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def ingest(self, files=None, config=None):
        """Reads and validates without analysing; `records` and `table` then give what came of it."""
        [dataset] = ingest.discover([self.write(files, config).data])
        self.records, self._account = ingest.validate(dataset, ingest.read(dataset))
        return self

    def table(self, name):
        return self._account[stored_tables()[name]]

    def said(self, words):
        """The levels of the ingest notices that hold these words."""
        notices = self.table("notices")
        return notices.loc[notices["message"].str.contains(words, regex=False), "level"].tolist()

    def command(self, *arguments):
        return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)

    def run(self, path=None, *options, config=None, exit_code=0):
        if config:
            (self.data.parent / "settings.toml").write_text(config)
            options = (*options, "--config", self.data.parent / "settings.toml")
        if exit_code == 0 and not self.database.exists():
            self.database.write_bytes(empty_database())
        options = ("--direct", "--no-report", "--db", self.database, *options)
        self.result = self.command("run", path or self.data, *options)
        assert self.result.exit_code == exit_code, self.result.output
        return self

    def rows(self, sql):
        with duckdb.connect(self.database, read_only=True) as connection:
            return connection.execute(sql).fetchall()

    def column(self, sql):
        return [row[0] for row in self.rows(sql)]

    def value(self, sql):
        [(value,)] = self.rows(sql)
        return value


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The example datasets, run once."""
    return Workspace(tmp_path_factory.mktemp("examples")).run(Path(__file__).parents[1] / "data" / "raw")
