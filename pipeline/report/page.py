"""Putting the report together, and writing it."""

import hashlib
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup

from ..core import phrases
from ..core.database import READ_WAIT_SECONDS, Connection, bounded, connect, format_of, require
from ..core.drafts import drafted
from ..core.errors import ConfigError, WearoutError
from ..schemas.runs import INCOMPLETE
from . import encoding, findings, headlines, older
from .chapter import chapter
from .section import Context, Headline
from .selection import ranked_datasets, ranked_samples
from .work import with_work

# The samples with charts: those of the report are shared among its datasets, within these limits for each.
_SAMPLES, _FEWEST_SAMPLES, _MOST_SAMPLES = 48, 3, 8
# Plotly takes 5 MB of the 10 that a mail server may allow. No chapter begins past these limits.
_MOST_CHAPTER_BYTES = 3_500_000
_MOST_CHAPTERS = 30
_HEAD_BYTES = 4096


def write_report(database: Path, out: Path) -> None:
    """Write the report of every dataset in the database. A reader never sees half a file."""
    require(database)
    if out.is_dir() or (out.exists() and out.samefile(database)):
        what = "a folder" if out.is_dir() else "the database"
        raise ConfigError(f"{out} is {what}.\nGive --out the name of a file, such as report.html.")
    try:
        with connect(database, wait=READ_WAIT_SECONDS) as connection:
            if format_of(connection) is None:
                raise ConfigError(
                    f"{database} holds no results.\nMake them with `wearout run`, or check --db."
                )
            with bounded(connection, out.parent):
                page = _page(connection)
        with drafted([out]) as [draft]:
            draft.write_bytes(page.encode())
    except OSError as error:
        raise WearoutError(
            f"The report could not be written to {out} ({error.strerror}).\n"
            "Check that its folder is writable and has room, or give another file with --out."
        ) from error


def is_current(database: Path, report: Path) -> bool:
    """Whether this report shows the results and failures that the database now holds."""
    try:
        with report.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    with connect(database, wait=READ_WAIT_SECONDS) as connection:
        return _stamp(connection).encode() in head


def _stamp(connection: Connection) -> str:
    results = connection.execute(
        "SELECT dataset, run_id, finished_at FROM datasets JOIN runs USING (run_id) ORDER BY dataset"
    ).fetchall()
    errors = connection.execute("SELECT dataset, message FROM alerts WHERE kind = 'failed'").fetchall()
    return hashlib.sha256(repr([results, errors]).encode()).hexdigest()


def _page(connection: Connection) -> str:
    templates, outdated = _templates(), older.fill_gaps(connection)
    datasets, found = ranked_datasets(connection), findings.all_findings(connection)
    failed = findings.failures(connection)
    marked = connection.execute("SELECT dataset FROM datasets WHERE fingerprint = ?", [INCOMPLETE])
    incomplete = {name for (name,) in marked.fetchall()}
    most = min(max(_SAMPLES // max(len(datasets), 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
    chapters: dict[str, Markup] = {}
    figures: dict[str, dict[str, Headline]] = {}
    size = 0
    for dataset in datasets[:_MOST_CHAPTERS]:
        if size > _MOST_CHAPTER_BYTES:
            break
        samples = ranked_samples(connection, dataset.name)
        context = Context(connection, dataset.name, dataset.time_unit, dataset.alpha, samples[:most])
        own = chapter(context, [each for each in found if each.dataset == dataset.name])
        figures[dataset.name] = own.headlines
        html = templates.get_template("chapter.html").render(
            dataset=dataset,
            context=context,
            chapter=own,
            left_out=[sample.name for sample in samples[most:]],
            stale=dataset.name in failed,
            incomplete=dataset.name in incomplete,
        )
        chapters[dataset.name] = Markup(html)
        size += len(html.encode())
    page = templates.get_template("report.html").render(
        run=connection.execute(
            "SELECT run_id, finished_at, version FROM runs ORDER BY 1 DESC LIMIT 1"
        ).fetchall(),
        stamp=_stamp(connection),
        datasets=datasets,
        failed=failed,
        outdated=outdated,
        figures=figures,
        titles=[
            title for title in headlines.IN_THE_CONTENTS if any(title in own for own in figures.values())
        ],
        chapters=chapters,
        plotly=Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")),
    )
    return with_work(page, connection, templates, list(chapters))


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update(
        chart=encoding.chart,
        cell=encoding.cell,
        anchor=encoding.anchor,
        counted=phrases.counted,
        listed=phrases.listed,
    )
    templates.tests["kind"] = lambda block, *kinds: type(block).__name__ in kinds
    return templates
