"""Which group each row belongs to."""

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...schemas.table import ALL
from ..account import Account
from ..sources import limits
from ..tables.rows import group_column

_UNKNOWN = "(none)"


class Segments:
    """A row's own group columns come first; otherwise its unit's, from the first table that has them."""

    def __init__(self, group_by: list[str], tables: list[pd.DataFrame], account: Account) -> None:
        self._columns = [group_column(name) for name in group_by]
        self._account = account
        self._of_unit: dict[str, pd.Series] = {}
        for name, column in zip(group_by, self._columns, strict=True):
            known = [rows[["unit", column]].dropna().drop_duplicates() for rows in tables if column in rows]
            if not known:
                continue
            pairs = pd.concat(known).drop_duplicates()
            if len(moved := pairs.loc[pairs["unit"].duplicated(), "unit"].unique()):
                account.notice(
                    f'{counted(len(moved), "unit")} ({listed(list(moved))}) with more than one "{name}". A '
                    "log is grouped by unit, so there each stays in its first group.",
                    warning=True,
                )
            self._of_unit[column] = pairs.drop_duplicates("unit").set_index("unit")[column]

    def of(self, rows: pd.DataFrame) -> pd.Series:
        """Each row's segment."""
        parts = [self._values(rows, column) for column in self._columns]
        if not parts or all(part.isna().all() for part in parts):
            return pd.Series(ALL, rows.index, dtype="str")
        if len(parts) > 1:
            parts = [part.mask(part.str.contains(" / ", regex=False), '"' + part + '"') for part in parts]
        segment = parts[0].fillna(_UNKNOWN)
        for part in parts[1:]:
            segment = segment + " / " + part.fillna(_UNKNOWN)
        if (count := segment.nunique()) > limits.SEGMENTS:
            raise DataError(
                f"group_by makes {count:,} segments, and the limit is {limits.SEGMENTS:,}. Group by less."
            )
        return _apart_from_total(segment, "group", self._account)

    def _values(self, rows: pd.DataFrame, column: str) -> pd.Series:
        values = rows.get(column, pd.Series(None, rows.index, dtype="str"))
        if "unit" in rows and column in self._of_unit and values.isna().any():
            return values.fillna(rows["unit"].map(self._of_unit[column]).astype("str"))
        return values


def _apart_from_total(names: pd.Series, what: str, account: Account) -> pd.Series:
    """Renames a user's own 'all', which would otherwise be taken for the total."""
    clash = names == ALL
    if not clash.any():
        return names
    name = f"{ALL} ({what})"
    while (names == name).any():
        name += "'"
    account.notice(f'Your {what} "{ALL}" is stored as "{name}", apart from the total.')
    return names.mask(clash, name)


def checked_modes(rows: pd.DataFrame, account: Account) -> pd.Series:
    """The rows' modes, refused where there are so many that the column must be free text."""
    modes = pd.Series(rows["mode"].dropna().unique(), dtype="str")
    if len(modes) > limits.MODES:
        raise DataError(
            f"{rows.loc[rows['mode'].notna(), 'file'].iloc[0]}: the mode column has {len(modes):,} different "
            f"values, and the limit is {limits.MODES:,}. Name a coarser one with "
            'columns.mode = "...", or ignore it.'
        )
    if len(alike := modes[modes.str.casefold().duplicated(keep=False)]):
        account.notice(
            "These modes differ only in letter case, and were kept apart: "
            f"{listed(sorted(alike, key=str.casefold), 10)}. If they are one part, spell them alike, or its "
            "lives will look too long.",
            warning=True,
        )
    return _apart_from_total(rows["mode"], "mode", account)
