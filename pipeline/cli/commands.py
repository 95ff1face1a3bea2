"""The command line. Each command imports what it needs, so that `--help` and `query` start at once."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core import caps, places
from ..core.errors import ConfigError
from ..core.faults import explain
from ..core.phrases import counted, listed
from ..core.printable import print_in_utf8, printable
from ..core.room import USUAL_MEMORY
from ..core.stopping import stoppable
from ..steps.progress import log_to_stderr, showing_progress

if TYPE_CHECKING:
    from ..steps.whole_run import Job, Outcome

_log = logging.getLogger(__name__)

_RAW = Path(places.RAW)
_DATABASE = Path(places.DATABASE)
_FAILED, _WRONG_USAGE = 1, 2
# Under a lower cap on memory, a command's libraries may abort or hang as they are loaded.
_LEAST_CAP, _LEAST_CAP_TO_READ = 800 * 10**6, 300 * 10**6

_Database = Annotated[Path, typer.Option("--db", metavar="FILE", help="The DuckDB database.")]
_Paths = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[PATH]...", help="Folders or files of records.", show_default=str(_RAW)),
]
_Config = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Settings to use in place of wearout.toml.")
]
_Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]
_NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html beside the database.")]
_Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers.")
]
_Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Spread the work over N local Dask workers.")
]
_Memory = Annotated[
    str, typer.Option(metavar="SIZE", help="The memory to keep within. Rows that do not fit go to disk.")
]
_Verbose = Annotated[
    bool, typer.Option("--verbose", help="Print every part, the findings and warnings, and each stage.")
]

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


class _Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    EXCEL_CSV = "excel-csv"
    JSON = "json"


class _FileFormat(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"
    EXCEL_CSV = "excel-csv"
    XLSX = "xlsx"


@contextmanager
def _reporting(least_cap: int = _LEAST_CAP) -> Iterator[None]:
    """Show the log, and turn any error into a message and an exit code."""
    if (cap := caps.cap()) and cap.size < least_cap:
        print(
            f"Error: this command needs more memory than {cap}.\n"
            f"  Raise it to at least {least_cap // 10**6} MB. Large records need more.",
            file=sys.stderr,
        )
        raise typer.Exit(_FAILED)
    log_to_stderr()
    try:
        with stoppable():
            yield
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Typer ends quietly.
        raise
    except Exception as error:
        _log.error("Error: %s", explain(error))
        raise typer.Exit(_WRONG_USAGE if isinstance(error, ConfigError) else _FAILED) from error


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wearout {version('wearout')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From fleet failure records to wear-out ages, life distributions and a maintenance plan."""


def _records(paths: list[Path] | None) -> list[Path]:
    if not paths and not _RAW.exists():
        raise ConfigError(
            f"There is no {_RAW} here.\n"
            "Name your records with `wearout run PATH`, or get some with `wearout example DIR`."
        )
    return paths or [_RAW]


def _job(paths: list[Path] | None, database: Path, config: Path | None, **options: Any) -> "Job":
    from ..steps.notify import failure_told
    from ..steps.whole_run import Job

    job = Job(paths or [_RAW], database, config, **options)
    with failure_told(job):
        _records(paths)
    return job


def _run(job: "Job", direct: bool, dask: str | None = None, workers: int | None = None) -> "Outcome":
    from ..steps import whole_run
    from ..steps.runner import Runner

    if direct and dask is None and workers is None:
        return whole_run.run(job, Runner())
    from ..flows import cluster, launch

    return (cluster.run_direct if direct else launch.run_flow)(job, dask, workers)


def _show(job: "Job", outcome: "Outcome", verbose: bool = False, analysis: str | None = None) -> None:
    """Print the results, or the findings of one analysis, and end with the run's exit code."""
    with _reporting():
        from ..steps.terminal import print_outcome

        print_outcome(job, outcome, verbose=verbose, analysis=analysis)
    if outcome.errors:
        _log.error("Failed, with any earlier results kept: %s.", listed(list(outcome.errors)))
        raise typer.Exit(_WRONG_USAGE if outcome.misconfigured else _FAILED)


@app.command()
def run(
    paths: _Paths = None,
    database: _Database = _DATABASE,
    config: _Config = None,
    direct: _Direct = False,
    no_report: _NoReport = False,
    force: Annotated[bool, typer.Option("--force", help="Also run datasets that have not changed.")] = False,
    as_of: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Use only what was known on that day."),
    ] = None,
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Publish datasets that were stopped for lost data.")
    ] = False,
    dask: _Dask = None,
    workers: _Workers = None,
    memory: _Memory = USUAL_MEMORY,
    verbose: _Verbose = False,
) -> None:
    """Read, validate and analyse the records, store the results and print what to do.

    Exit 0: done. Exit 1: a dataset failed, and the others were published. Exit 2: wrong usage or config.
    """
    with _reporting(), showing_progress(verbose):
        day = as_of and as_of.date()
        job = _job(
            paths,
            database,
            config,
            force=force,
            as_of=day,
            report=not no_report,
            accept_loss=accept_loss,
            memory=memory,
        )
        outcome = _run(job, direct, dask, workers)
    _show(job, outcome, verbose)


@app.command()
def schedule(
    cron: Annotated[str, typer.Option(metavar="EXPR", help='When to run, such as "0 2 * * *".')],
    paths: _Paths = None,
    database: _Database = _DATABASE,
    config: _Config = None,
    no_report: _NoReport = False,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of --cron, such as Europe/Warsaw.", show_default="UTC"),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The local Prefect server's port.")
    ] = None,
    dask: _Dask = None,
    workers: _Workers = None,
    memory: _Memory = USUAL_MEMORY,
    verbose: _Verbose = False,
) -> None:
    """Run on a schedule, as a Prefect deployment, until stopped."""
    with _reporting():
        job = _job(paths, database, config, report=not no_report, memory=memory)
        from ..flows.schedule import serve

        serve(job, cron, timezone, port, dask, workers, verbose)


@app.command()
def backtest(
    paths: _Paths = None,
    database: _Database = _DATABASE,
    config: _Config = None,
    cut: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AGE|DATE", help="Where to cut: a life table's age or a log's date. Repeatable."
        ),
    ] = None,
    horizon: Annotated[float | None, typer.Option(help="How far past the cut to forecast.")] = None,
    direct: _Direct = False,
    no_report: _NoReport = False,
) -> None:
    """Run, and also forecast the hidden end of each record, beside a constant failure rate."""
    given = {key: value for key, value in {"cuts": cut, "horizon": horizon}.items() if value is not None}
    with _reporting(), showing_progress():
        job = _job(
            paths, database, config, settings={"backtest": given | {"enabled": True}}, report=not no_report
        )
        outcome = _run(job, direct)
    _show(job, outcome, analysis="backtest")


@app.command()
def init(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A folder or file of records.")],
    ask: Annotated[
        bool | None,
        typer.Option("--ask/--no-ask", help="Ask the questions now. By default, only at a terminal."),
    ] = None,
) -> None:
    """Propose a wearout.toml for each dataset, and ask what only you can know. Nothing is overwritten."""
    with _reporting():
        from ..ingest.proposal import UNSURE, propose
        from ..ingest.sources.datasets import CONFIG_NAME, discover
        from .interview import Terminal

        asking = sys.stdin.isatty() and sys.stdout.isatty() if ask is None else ask
        for dataset in discover([path]):
            folder = dataset.location if dataset.location.is_dir() else dataset.location.parent
            target = folder / CONFIG_NAME
            if target.exists() or target.is_symlink():
                _log.info("Kept %s. For a new proposal, move it away first.", target)
                continue
            text = propose(dataset, Terminal() if asking else None)
            with target.open("x", encoding="utf-8") as file:
                file.write(text)
            doubts = sum(line.startswith(UNSURE) for line in text.split("\n"))
            _log.info("Wrote %s, with %s marked UNSURE.", target, counted(doubts, "question"))


@app.command()
def check(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Folders or files of records.")],
    config: _Config = None,
) -> None:
    """Show how each file would be read, and which rows would be rejected. Nothing is written.

    Exit 0: every dataset can be read. Exit 1: one cannot. Exit 2: wrong usage or config.
    """
    code = 0
    with _reporting():
        from ..ingest.sources.datasets import discover
        from .preview import preview

        for dataset in discover(paths, config):
            try:
                with stoppable():
                    for line in preview(dataset):
                        print(printable(line), flush=True)
            except BrokenPipeError:
                raise
            except Exception as error:
                _log.error("%s would fail: %s", dataset.name, explain(error))
                code = max(code, _WRONG_USAGE if isinstance(error, ConfigError) else _FAILED)
    raise typer.Exit(code)


@app.command()
def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help='A query, such as "SELECT * FROM findings".')],
    database: _Database = _DATABASE,
    form: Annotated[_Format, typer.Option("--format", help="How to print the rows.")] = _Format.TABLE,
) -> None:
    """Run read-only SQL on the results."""
    with _reporting(_LEAST_CAP_TO_READ):
        from ..store.query import select
        from .row_formats import print_csv, print_json, print_table

        with select(database, sql, warn=True) as (names, rows):
            if form in (_Format.CSV, _Format.EXCEL_CSV):
                print_csv(names, rows, excel=form == _Format.EXCEL_CSV)
            else:
                (print_json if form == _Format.JSON else print_table)(names, rows)


@app.command()
def report(
    database: _Database = _DATABASE,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write.", show_default="report.html, beside --db"),
    ] = None,
) -> None:
    """Write the HTML report, from the database alone."""
    with _reporting(), showing_progress(stage="Writing the report"):
        from ..report import write_report

        file = out or database.with_name(places.REPORT)
        write_report(database, file)
        _log.info("Wrote the report to %s", file)


@app.command()
def export(
    context: typer.Context,
    tables: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TABLE]...", help="Tables or views.", show_default="all that have rows"),
    ] = None,
    database: _Database = _DATABASE,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="export, beside --db")
    ] = None,
    form: Annotated[_FileFormat, typer.Option("--format", help="The kind of file.")] = _FileFormat.PARQUET,
    dataset: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this dataset's rows. Repeatable.")
    ] = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Write plan.xlsx, with a sheet each for jobs, orders and risks.")
    ] = False,
) -> None:
    """Write tables as Parquet, CSV or Excel files, or the plan as a workbook."""
    with _reporting():
        from ..store.export import export, export_plan

        folder = out or database.parent / "export"
        if plan:
            source = context.get_parameter_source("form")
            if tables or (form != _FileFormat.XLSX and source and source.name != "DEFAULT"):
                raise ConfigError(
                    "--plan writes one Excel workbook, so it takes no table and no other --format.\n"
                    "For the plan's own tables, leave it out and name service_plan, purchases or unit_risk."
                )
            _log.info("Wrote the plan to %s", export_plan(database, folder, dataset or []))
            return
        written = export(database, folder, form.value, tables or [], dataset or [])
        _log.info("Wrote %s to %s", counted(len(written), "file"), folder)


@app.command()
def drop(
    names: Annotated[list[str], typer.Argument(metavar="DATASET...", help="Names of stored datasets.")],
    database: _Database = _DATABASE,
) -> None:
    """Remove datasets from the database. Their files are not touched."""
    with _reporting():
        from ..store import publish

        publish.drop(database, names)
        _log.info("Dropped %s from %s", listed(names), database)


@app.command()
def example(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")]) -> None:
    """Write the example datasets."""
    with _reporting():
        from ..examples import write_examples

        write_examples(folder)
        _log.info("Wrote the examples to %s. Next: wearout run %s", folder, folder)


def main() -> None:
    """The `wearout` command."""
    if not sys.warnoptions:
        # Libraries' warnings are for developers, who can have them with PYTHONWARNINGS.
        warnings.simplefilter("ignore")
    print_in_utf8()
    if caps.cap():
        caps.reserve_little()
        caps.say_on_abort("Error: " + explain(MemoryError()).replace("\n", "\n  "))
    app(prog_name="wearout")
