"""Each dataset's work list and search for a unit, in the room that the rest of the report leaves."""

import logging
from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from ..core.database import Connection
from ..core.stopping import stoppable
from .unit_search import UnitSearch, unit_search
from .work_list import WorkList, work_list

_log = logging.getLogger(__name__)

# What a mail server may allow.
_MOST_BYTES = 10_000_000
# Kept for the scripts and styles, with Tabulator's, and for each dataset's own markup.
_FOR_SCRIPTS, _FOR_MARKUP = 550_000, 5_000
_FOR_JOBS = 0.25


class _Work(NamedTuple):
    dataset: str
    jobs: WorkList | None = None
    units: UnitSearch | None = None
    broken: bool = False


def with_work(
    page: str, connection: Connection, templates: jinja2.Environment, datasets: Sequence[str]
) -> str:
    """The finished page, with the work of these datasets at its end. `work.js` moves each to its chapter."""
    room = _MOST_BYTES - len(page.encode()) - _FOR_SCRIPTS - _FOR_MARKUP * len(datasets)
    sizes = dict(connection.execute("SELECT dataset, count(*) FROM lives GROUP BY dataset").fetchall())
    works = []
    # The smallest first, so that what they leave of their shares goes to the larger.
    for done, dataset in enumerate(sorted(datasets, key=lambda name: sizes.get(name, 0))):
        work = _work(connection, dataset, room // (len(datasets) - done))
        room -= len(work.jobs.data) if work.jobs else 0
        room -= len(work.units.data) + len(work.units.detail) if work.units else 0
        works.append(work)
    library = files(__package__) / "tabulator"
    ending = templates.get_template("work.html").render(
        works=works, tabulator=lambda name: Markup((library / name).read_text(encoding="utf-8"))
    )
    before, end, after = page.rpartition("</body>")
    return before + ending + end + after


def _work(connection: Connection, dataset: str, room: int) -> _Work:
    try:
        with stoppable():
            jobs = work_list(connection, dataset, int(_FOR_JOBS * room))
            units = unit_search(connection, dataset, jobs.units, room - len(jobs.data))
    except Exception as error:
        # As with a chart, the reader still gets the rest.
        _log.warning("%s: the report lacks the work list and the search for a unit (%r).", dataset, error)
        _log.debug("Its traceback:", exc_info=True)
        return _Work(dataset, broken=True)
    return _Work(dataset, jobs if jobs.total else None, units)
