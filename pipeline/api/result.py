"""What the Python interface returns, and how it draws attention to doubts."""

import warnings
from collections.abc import Iterator, Mapping

import pandas as pd

from ..core.phrases import counted, nearest
from ..schemas.table import ALL

# Every result has these, so that nothing said about the data is lost.
ACCOUNTS = ("findings", "notices", "sources", "rejected_rows", "rejected_cells")
_MOST_SHOWN = 10


class WearoutWarning(UserWarning):
    """Rows were rejected, or there is a reason to doubt a result."""


class Result(Mapping[str, pd.DataFrame]):
    """Tables by name, as the database would hold them: `result.fits` or `result["fits"]`.

    It always has `findings`, `notices`, `sources`, `rejected_rows` and `rejected_cells`.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self._tables = dict(tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f'This result has no table "{name}". {nearest(str(name), list(self))}')
        return self._tables[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        # Pickling asks for private names before `_tables` is there.
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result) or self.keys() != other.keys():
            return False
        return all(rows.equals(other[name]) for name, rows in self.items())

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        findings = self.findings.sort_values("urgency", ascending=False, kind="stable")
        sizes = ", ".join(f"{name} ({len(rows):,})" for name, rows in self.items() if len(rows))
        return "\n".join([*_sentences(findings, "findings"), *_doubts(self), f"Tables (rows): {sizes}"])


def warn_of_doubts(result: Result, stacklevel: int) -> None:
    """One warning for all its rejected rows and doubts. `stacklevel` counts from the caller."""
    if doubts := _doubts(result):
        warnings.warn("\n".join(doubts), WearoutWarning, stacklevel=stacklevel + 1)


def _doubts(result: Result) -> list[str]:
    lines = _sentences(result.notices[result.notices["level"] == "warning"], "notices")
    if rejected := len(result.rejected_rows):
        lines.insert(0, f"{counted(rejected, 'row')} rejected; the reasons are in rejected_rows.")
    return lines


def _sentences(rows: pd.DataFrame, table: str) -> list[str]:
    lines = [
        f"{' / '.join([row.dataset, *(key for key in (row.segment, row.mode) if key != ALL)])}: {row.message}"
        for row in rows.head(_MOST_SHOWN).itertuples()
    ]
    return lines + [f"And {len(rows) - _MOST_SHOWN:,} more in {table}."] * (len(rows) > _MOST_SHOWN)
