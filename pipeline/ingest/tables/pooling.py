"""Files of one kind become one table, in which a record that two of them hold counts once."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...schemas.rows import ROWS
from .ledger import Ledger
from .rows import Rows
from .vocabulary import plain, split_header

# One or two orders may have been corrected beyond recognition.
_FEWEST_CLASHES = 3


def pool(tables: list[Rows], kind: str, ledger: Ledger) -> pd.DataFrame:
    """The rows of every sheet of a kind, in the order of their files."""
    tables = [rows for rows in tables if rows.found.layout.kind == kind]
    if not tables:
        return ROWS[kind].no_rows().assign(file=pd.Series(dtype="str"), line=pd.Series(dtype=int))
    frames = []
    for alike in _by_columns(tables):
        frames.extend(_without_overlap(alike, ledger) if len(alike) > 1 else [alike[0].frame])
    return pd.concat(frames, ignore_index=True)


def check_life_tables(tables: list[Rows]) -> None:
    """Life tables with different columns are usually different populations."""
    tables = [rows for rows in tables if rows.found.layout.kind in ("lives", "counts")]
    groups = _by_columns(tables)
    if len(groups) > 1 and not all(rows.found.sheet.source.kind for rows in tables):
        raise DataError(
            f"{listed([alike[0].found.sheet.file for alike in groups])} are life tables with different "
            "columns. If they are different populations, put each in a folder of its own or give each as a "
            "PATH. To pool them, give each a [[source]] with its kind in wearout.toml."
        )


def _by_columns(tables: list[Rows]) -> list[list[Rows]]:
    groups = defaultdict(list)
    for rows in tables:
        groups[frozenset(map(split_header, rows.found.sheet.cells))].append(rows)
    return list(groups.values())


def _without_overlap(tables: list[Rows], ledger: Ledger) -> list[pd.DataFrame]:
    keys = pd.concat([_keys(rows).assign(order=i) for i, rows in enumerate(tables)], ignore_index=True)
    # Numbering the repeats within a file keeps two real, identical rows as two.
    keys["repeat"] = keys.groupby(["order", "row"]).cumcount()
    by_id = keys["order"] < keys.groupby("id")["order"].transform("max")
    _check_ids(tables, keys, by_id, ledger)
    by_row = keys.duplicated(["row", "repeat"], keep="last") & keys["id"].isna() & keys["has_unit"]
    repeated = (by_id | by_row).groupby(keys["order"])
    frames = []
    digests: dict[tuple[str, str], str] = {}
    for i, rows in enumerate(tables):
        file, frame = rows.found.sheet.file, rows.frame
        dropped = repeated.get_group(i).to_numpy() if len(frame) else np.zeros(0, bool)
        if count := int(dropped.sum()):
            ledger.duplicates[file] += count
            ledger.account.notice(
                f"{file}: {counted(count, 'row')} that a later file also holds; counted once."
            )
            frame = frame[~dropped]
        twin = digests.setdefault((rows.found.sha256, file.partition("[")[2]), file)
        if twin != file and "unit" not in rows.found.layout.columns:
            ledger.account.notice(
                f"{file} is a copy of {twin}. Their rows name no unit, so both count; remove one.",
                warning=True,
            )
        frames.append(frame)
    return frames


def _check_ids(tables: list[Rows], keys: pd.DataFrame, superseded: pd.Series, ledger: Ledger) -> None:
    """Ids that start afresh in each export would drop real events as duplicates."""
    if tables[0].found.layout.kind != "events" or superseded.sum() < _FEWEST_CLASHES:
        return
    events = pd.concat([rows.frame[["file", "unit", "date", "age"]] for rows in tables], ignore_index=True)
    old, new = events[superseded], events.groupby(keys["id"]).transform("last")[superseded]
    moved = (old != new) & old.notna() & new.notna()
    retimed = moved["date"] | moved["age"]
    if retimed.mean() <= 0.5:
        return
    header = next(filter(None, (rows.found.layout.columns.get("id") for rows in tables)))
    row = retimed.idxmax()
    message = (
        f"{old['file'][row]} and {new['file'][row]} give the same ids to different events, such as "
        f'"{keys["id"][row]}". If the ids start afresh in each file, set ignore = ["{header}"] for this '
        "source."
    )
    if (retimed & moved["unit"]).mean() > 0.5:
        raise DataError(message)
    # On the same units they may be orders that were put off.
    ledger.account.notice(f"{message} As it is, only the later ones count.", warning=True)


def _keys(rows: Rows) -> pd.DataFrame:
    """Parsed values are compared, so one record matches itself across formats."""
    frame, layout, cells = rows.frame, rows.found.layout, rows.found.sheet.cells
    parsed = {*layout.columns.values(), *layout.features}
    rest = pd.concat([cells[[header for header in cells if header not in parsed]], rows.features], axis=1)
    rest = rest.loc[frame.index, sorted(rest, key=plain)]
    whole = pd.concat([frame[ROWS[layout.kind].column_names()], rest], axis=1, ignore_index=True)
    nothing = pd.Series(None, frame.index, dtype="str")
    return pd.DataFrame(
        {
            "row": pd.util.hash_pandas_object(whole, index=False),
            # A register's later row for a unit replaces its earlier one.
            "id": frame["unit"] if layout.kind == "assets" else frame.get("id", nothing),
            "has_unit": frame.get("unit", nothing).notna(),
        }
    )
