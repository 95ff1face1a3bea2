"""Writes a dataset's `findings` and `notices`. A sentence that raises is lost, and nothing else is."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ..core.discovery import declared
from ..core.faults import Fault
from ..schemas.config import Config
from ..schemas.messages import Findings, Notices
from ..schemas.notes import Note
from ..schemas.table import ALL, Table
from .repeats import Placed, said_once
from .sentences import Finding, Notice, Sentence

_log = logging.getLogger(__name__)

SENTENCES = tuple(declared(__package__, "sentence", Sentence, skip={__name__}))
# What is said of one sample at one urgency is read in this order. Any other topic follows.
_TOPICS = (
    *(
        "backtest",
        "plan",
        "purchases",
        "intensity",
        "survival",
        "regression",
        "onset",
        "risk",
        "fits",
        "models",
        "forecast",
        "policy",
        "log_rank",
        "recurrence",
    ),
    *(
        "trends",
        "pareto",
        "availability",
        "cofailures",
        "failure_counts",
        "correlations",
        "wear",
        "health_index",
    ),
    *("service", "systems"),
)


def write(
    config: Config,
    tables: Mapping[type[Table], pd.DataFrame],
    notes: Sequence[Note],
    sentences: Iterable[Sentence] | None = None,
) -> dict[type[Table], pd.DataFrame]:
    """The rows of `findings` and `notices`. Nothing is said that needs a table which is not given."""
    findings, notices = [], []
    seen, faults = _Seen(config, tables, notes), set()
    for each, subject in seen.occasions(SENTENCES if sentences is None else sentences):
        place = (*_place(subject), each.topic)
        try:
            said = each.function(subject, **seen.context(each, subject))
        except Exception as error:
            if each in faults:
                continue
            faults.add(each)
            said = Notice(f"A sentence is missing, though the tables are whole: {Fault.of(error).text}", True)
            _log.warning("%s", said.text, extra={"fault": True})
        if isinstance(said, Finding):
            findings.append(Placed(*place, said))
        elif said:
            notices.append((*place, "warning" if said.warning else "info", said.text))
    rows = [(*one[:3], int(one.finding.urgency), one.finding.message) for one in said_once(findings)]
    return {Findings: _rows(Findings, rows), Notices: _rows(Notices, notices)}


def _rows(model: type[Table], rows: list[Any]) -> pd.DataFrame:
    rank = {topic: position for position, topic in enumerate(_TOPICS)}
    rows.sort(key=lambda row: (rank.get(row[2], len(rank)), row[2]))
    return model.own_rows(pd.DataFrame(rows, columns=model.own_columns()))


def _place(subject: object) -> tuple[str, str]:
    return getattr(subject, "segment", ALL), getattr(subject, "mode", ALL)


class _Seen:
    """All of a dataset's results, as sentences ask for them."""

    def __init__(
        self, config: Config, tables: Mapping[type[Table], pd.DataFrame], notes: Sequence[Note]
    ) -> None:
        self._whole: dict[type, Any] = {Config: config, **dict(tables.items())}
        self._notes = notes
        self._every: dict[type, list[Note]] = defaultdict(list)
        self._own: dict[tuple[type, str, str], Note] = {}
        for note in notes:
            self._every[type(note)].append(note)
            self._own.setdefault((type(note), note.segment, note.mode), note)

    def occasions(self, sentences: Iterable[Sentence]) -> Iterator[tuple[Sentence, Any]]:
        """Each sentence with each of its subjects: the notes in their order, then the rows."""
        about: dict[type, list[Sentence]] = defaultdict(list)
        for each in sentences:
            if all(given.kind in self._whole for given in each.context if given.takes == "whole"):
                about[each.subject].append(each)
        for note in self._notes:
            yield from ((each, note) for each in about.get(type(note), ()))
        for kind in (kind for kind in about if kind in self._whole):
            for row in self._whole[kind].itertuples(index=False):
                yield from ((each, row) for each in about[kind])

    def context(self, each: Sentence, subject: object) -> dict[str, Any]:
        """The sentence's arguments after its first."""
        return {
            given.name: self._whole.get(given.kind)
            if given.takes in ("whole", "optional")
            else self._every[given.kind]
            if given.takes == "every"
            else self._own.get((given.kind, *_place(subject)))
            for given in each.context
        }
