"""Putting the report together, and writing it."""

from importlib.resources import files
from pathlib import Path

import jinja2

from ..store.connection import connect, require
from . import encoding
from .registry import SECTIONS
from .section import Context, Figure
from .selection import ranked_samples


def write_report(database: Path, out: Path) -> None:
    """Write the report of every dataset in the database. A reader never sees half a file."""
    require(database)
    with connect(database, wait=30) as connection:
        blocks = []
        for name, unit, alpha in connection.execute(
            "SELECT dataset, time_unit, alpha FROM datasets ORDER BY 1"
        ).fetchall():
            context = Context(connection, name, unit, alpha, ranked_samples(connection, name)[:6])
            blocks += [(name, block) for section in SECTIONS.values() for block in section(context)]
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    environment.filters |= {"chart": encoding.chart, "cell": encoding.cell}
    environment.tests["figure"] = lambda block: isinstance(block, Figure)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    draft = out.with_name(out.name + ".tmp")
    draft.write_text(
        environment.get_template("report.html").render(blocks=blocks, plotly=plotly), encoding="utf-8"
    )
    draft.replace(out)
