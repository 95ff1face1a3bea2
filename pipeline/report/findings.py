"""The sentences of the report: findings, warnings, and why a run failed."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..core.database import Connection
from ..schemas.messages import Urgency
from .section import Sample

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


def in_turns(sentences: Sequence[Sentence], key: Callable[[Sentence], str], most: int) -> list[Sentence]:
    """The most urgent. Among equally urgent ones the keys take turns, so that a common one hides no other."""
    turns: Counter[tuple[str, int]] = Counter()
    ranked = []
    for position, each in enumerate(sentences):
        turns[key(each), each.urgency] += 1
        ranked.append((-each.urgency, turns[key(each), each.urgency], position))
    return [sentences[position] for *_, position in sorted(ranked)[:most]]
