"""Some runs' alerts and failures as one short message, in plain text."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...core.database import Connection
from ...core.phrases import counted, listed
from ...core.printable import printable

# In order of urgency. Any other kind follows, under its own name.
_HEADINGS = {
    "failed": "Failed",
    "data_loss": "Lost data",
    "wear_out": "New wear-out",
    "rejected_rows": "More rejected rows",
    "due": "Newly due",
}
_MOST_ALERTS = 20
_LONGEST_LINE = 500
# An alert that several of the runs raised is one alert.
_ALERTS = """
SELECT kind, dataset, segment, mode, unit, message, max(run_id) AS run_id
FROM alert_history WHERE run_id IN (SELECT unnest($runs)) GROUP BY ALL
"""
_COUNTS = f"SELECT kind, dataset, count(*) FROM ({_ALERTS}) GROUP BY ALL ORDER BY ALL"
# The first of each kind and dataset come first, so that a flood of one does not hide the others.
_FIRST = f"""
SELECT kind, concat_ws(' / ', dataset, nullif(segment, 'all'), nullif(mode, 'all'), unit) || ': ' || message
FROM ({_ALERTS})
ORDER BY
    row_number() OVER (PARTITION BY kind, dataset ORDER BY run_id DESC, segment, mode, unit),
    row_number() OVER (PARTITION BY kind ORDER BY run_id DESC, dataset), list_position($kinds, kind), dataset
LIMIT {_MOST_ALERTS}
"""


@dataclass
class Digest:
    """`failures` are those that the database does not hold. `counts` are by kind and then dataset."""

    database: Path
    failures: Sequence[str]
    runs: Sequence[int] = ()
    counts: dict[str, Counter[str]] = field(default_factory=dict)
    first: Sequence[tuple[str, str]] = ()

    def add_alerts(self, connection: Connection, runs: Collection[int]) -> None:
        """Take in the alerts of these runs."""
        self.runs = sorted(runs)
        for kind, dataset, count in connection.execute(_COUNTS, {"runs": self.runs}).fetchall():
            self.counts.setdefault(kind, Counter())[dataset] = count
        self.first = connection.execute(_FIRST, {"runs": self.runs, "kinds": list(_HEADINGS)}).fetchall()

    def __bool__(self) -> bool:
        return bool(self.failures or self.counts)

    @property
    def has_failures(self) -> bool:
        """Whether a run or a dataset failed."""
        return bool(self.failures) or "failed" in self.counts

    @property
    def title(self) -> str:
        """It becomes a mail's header, so it holds no text of the user's."""
        failures = len(self.failures) + self.counts.get("failed", Counter()).total()
        alerts = sum(own.total() for kind, own in self.counts.items() if kind != "failed")
        parts = [counted(n, noun) for n, noun in ((failures, "failure"), (alerts, "new alert")) if n]
        return f"wearout: {listed(parts)}"

    def lines(self, characters: int) -> list[str]:
        """The counts, and as many of the failures and alerts as fit in that length."""
        for shown in range(len(self.failures) + len(self.first), -1, -1):
            lines = [_cut(printable(line.replace("\n", " ")), _LONGEST_LINE) for line in self._lines(shown)]
            if len("\n".join(lines)) <= characters:
                return lines
        return _cut("\n".join(lines), max(characters, 1)).split("\n")

    def _lines(self, shown: int) -> Iterator[str]:
        yield from self.failures[:shown]
        first = self.first[: max(shown - len(self.failures), 0)]
        for kind in [each for each in _HEADINGS | self.counts if each in self.counts]:
            counts = self.counts[kind]
            where = listed([f"{count:,} in {name}" for name, count in counts.most_common()])
            yield f"{_HEADINGS.get(kind, kind)}: {where}."
            own = sorted(text for its_kind, text in first if its_kind == kind)
            yield from (f"• {text}" for text in own)
            if own and (more := counts.total() - len(own)):
                yield f"• And {more:,} more."
        yield f"The database is {self.database.absolute()}."
        if self.counts:
            yield f"All the alerts: SELECT * FROM alert_history WHERE run_id >= {self.runs[0]}"


def _cut(text: str, characters: int) -> str:
    return text if len(text) <= characters else text[: characters - 1] + "…"
