"""The sentences of the report: the few that open it, and each dataset's own."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..core.database import Connection
from ..core.phrases import counted
from ..schemas.messages import Urgency
from .section import Sample

_MOST_IN_A_TOPIC = 3
_SENTENCE_END = r"(?<=\.)\s+(?=[A-Z])"
# Totals come before their parts, and then what has failed most. A sum of modes names no spares: it is last.
_FINDINGS = """
    SELECT dataset, segment, mode, message, urgency, analysis, coalesce(doubts, '') FROM findings
    LEFT JOIN (
        SELECT dataset, segment, mode, sum(round(failures, 3)::DECIMAL) AS failures
        FROM intensity GROUP BY ALL
    ) USING (dataset, segment, mode)
    LEFT JOIN (
        SELECT DISTINCT dataset, segment, mode, 'forecast' AS analysis, true AS summed
        FROM forecast WHERE model = 'sum of modes'
    ) USING (dataset, segment, mode, analysis)
    LEFT JOIN (
        SELECT dataset, segment, mode, analysis, string_agg(message, ' ' ORDER BY message) AS doubts
        FROM notices WHERE level = 'warning' GROUP BY ALL
    ) USING (dataset, segment, mode, analysis)
    ORDER BY urgency DESC, segment <> 'all', summed NULLS FIRST, failures DESC NULLS LAST,
        dataset, segment, mode, findings.rowid
"""


class Sentence(NamedTuple):
    """A finding, a warning or an alert, and what it is about."""

    dataset: str
    sample: Sample
    text: str
    urgency: int = Urgency.KNOW
    analysis: str = ""
    # The warnings of the same analysis about the same sample.
    doubts: str = ""


@dataclass(frozen=True)
class Topic:
    """A question of the opening, its first answers, and how many more there are."""

    title: str
    sentences: list[Sentence]
    more: int
    if_none: str = ""


def all_findings(connection: Connection) -> list[Sentence]:
    """Every finding, the most urgent first."""
    rows = connection.execute(_FINDINGS).fetchall()
    return [Sentence(dataset, Sample(segment, mode), *rest) for dataset, segment, mode, *rest in rows]


def sample_warnings(connection: Connection, dataset: str) -> list[Sentence]:
    """The reasons to doubt a dataset's results, each about its sample."""
    rows = connection.execute(
        "SELECT segment, mode, message, analysis FROM notices "
        "WHERE dataset = ? AND level = 'warning' ORDER BY rowid",
        [dataset],
    ).fetchall()
    return [Sentence(dataset, Sample(*row[:2]), row[2], analysis=row[3]) for row in rows]


def failures(connection: Connection) -> dict[str, str]:
    """The datasets whose latest run failed, and why."""
    rows = connection.execute(
        "SELECT dataset, message FROM alerts WHERE kind = 'failed' ORDER BY ALL"
    ).fetchall()
    return dict(rows)


def topics(connection: Connection, findings: Sequence[Sentence]) -> list[Topic]:
    """What the report opens with. A topic that has nothing to say, and no word for that, is left out."""

    def of(analyses: Collection[str]) -> list[Sentence]:
        return [each for each in findings if each.analysis in analyses and each.urgency >= Urgency.PLAN]

    named = {
        "Wearing out": ("onset", "wear", "health_index"),
        "Due for service": ("service",),
        "Spares to stock": ("forecast",),
    }
    others = {each.analysis for each in findings}.difference(*named.values())
    tested = any(each.analysis == "onset" for each in findings)
    no_wear = (
        "No wear-out is sure enough to plan on. Where failures are few, it may be unseen." if tested else ""
    )
    chosen = [
        _topic("New since the run before", _news(connection)),
        *(
            _topic(title, of(analyses), no_wear if "onset" in analyses else "")
            for title, analyses in named.items()
        ),
        _topic("Also to plan with", sorted(of(others), key=lambda each: each.analysis != "policy")),
        _topic(
            "The data",
            _data_faults(connection),
            "In the datasets analysed, no row was rejected or raised a warning." if findings else "",
        ),
    ]
    return [topic for topic in chosen if topic.sentences or topic.if_none]


def in_turns(sentences: Sequence[Sentence], key: Callable[[Sentence], str], most: int) -> list[Sentence]:
    """The most urgent. Among equally urgent ones the keys take turns, so that a common one hides no other."""
    turns: Counter[tuple[str, int]] = Counter()
    ranked = []
    for position, each in enumerate(sentences):
        turns[key(each), each.urgency] += 1
        ranked.append((-each.urgency, turns[key(each), each.urgency], position))
    return [sentences[position] for *_, position in sorted(ranked)[:most]]


def _topic(title: str, sentences: Sequence[Sentence], if_none: str = "") -> Topic:
    first = in_turns(sentences, lambda each: each.dataset, _MOST_IN_A_TOPIC)
    return Topic(title, first, len(sentences) - len(first), if_none)


def _news(connection: Connection) -> list[Sentence]:
    """Alerts, with units that became due counted. In a dataset's first run all is new, so none is news."""
    rows = connection.execute(
        """
        SELECT dataset, segment, mode, min(message), count(unit) FROM (
            SELECT * REPLACE (if(unit IS NULL, segment, 'all') AS segment) FROM alerts a
            WHERE kind <> 'failed'
                AND run_id > (SELECT min(run_id) FROM history h WHERE h.dataset = a.dataset AND NOT h.replay)
        )
        GROUP BY dataset, segment, mode, kind, unit IS NULL
        ORDER BY kind DESC, segment <> 'all', count(unit) DESC, dataset, segment, mode
        """
    ).fetchall()
    return [
        Sentence(dataset, Sample(segment, mode), f"{counted(units, 'unit')} newly due." if units else text)
        for dataset, segment, mode, text, units in rows
    ]


def _data_faults(connection: Connection) -> list[Sentence]:
    rows = connection.execute(
        """
        SELECT dataset, read, rejected, coalesce(warnings, 0), example
        FROM (SELECT dataset, sum(rows_read) AS read, sum(rows_rejected) AS rejected FROM sources GROUP BY 1)
        LEFT JOIN (
            SELECT dataset, count(*) AS warnings, first(message ORDER BY rowid) AS example
            FROM notices WHERE level = 'warning' AND analysis = 'ingest' GROUP BY 1
        ) USING (dataset)
        WHERE rejected > 0 OR warnings > 0
        ORDER BY rejected / greatest(read, 1) DESC, warnings DESC, dataset
        """
    ).fetchall()
    sentences = []
    for dataset, read, rejected, warnings, example in rows:
        text = f"{rejected:,} of {counted(read, 'row')} rejected" if rejected else "no row rejected"
        if warnings:
            lead = "A warning" if warnings == 1 else f"The first of {warnings:,} warnings"
            # A warning's first sentence is the cause, and the rest the fix.
            text += f". {lead}: {re.split(_SENTENCE_END, example)[0].removesuffix('.')}"
        sentences.append(Sentence(dataset, Sample(), text + "."))
    return sentences
