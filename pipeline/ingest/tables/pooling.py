"""Files of one kind are one table, in which a record that two of them hold counts once."""

from collections import defaultdict

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...schemas.sources import COLUMNS
from .ledger import Ledger
from .reading import Input
from .shapes import is_stated
from .vocabulary import split_header

# One or two orders may have been corrected beyond recognition.
_FEWEST_CLASHES = 3

# Numbering the repeats within a file keeps two real, identical rows as two.
_REPEATED = """
CREATE OR REPLACE TABLE repeated AS
SELECT row, file, key, CASE WHEN key IS NOT NULL THEN max(row) OVER (PARTITION BY key) END AS successor
FROM (
    SELECT row, file, place, digest, unit, {key} AS key,
        row_number() OVER (PARTITION BY place, digest ORDER BY row) AS repeat
    FROM {kind} JOIN alike USING (file)
)
QUALIFY CASE
    WHEN key IS NOT NULL THEN place < max(place) OVER (PARTITION BY key)
    ELSE unit IS NOT NULL AND place < max(place) OVER (PARTITION BY digest, repeat) END
"""
_CLASHES = """
SELECT count(*), avg(retimed::INT), avg((retimed AND moved)::INT),
    arg_min([earlier, later, key], row) FILTER (retimed)
FROM (
    SELECT r.row, r.key, old.file AS earlier, new.file AS later, old.unit <> new.unit AS moved,
        coalesce(old.date <> new.date, false) OR coalesce(old.age <> new.age, false) AS retimed
    FROM repeated r JOIN events old ON old.row = r.row JOIN events new ON new.row = r.successor
)
"""


def pool(inputs: list[Input], ledger: Ledger) -> None:
    """Deletes from the working tables each row that a later file with the same columns also holds."""
    _check_life_tables([found for found in inputs if found.layout.kind in ("lives", "counts")])
    for kind, columns in COLUMNS.items():
        for alike in _by_columns([found for found in inputs if found.layout.kind == kind]):
            if len(alike) > 1 and "unit" in columns:
                _drop_overlap(kind, alike, ledger)
            _warn_of_copies(alike, ledger)


def _check_life_tables(inputs: list[Input]) -> None:
    """Life tables with different columns are usually different populations."""
    groups = _by_columns(inputs)
    if len(groups) > 1 and not all(map(is_stated, (found.sheet for found in inputs))):
        raise DataError(
            f"{listed([alike[0].sheet.file for alike in groups])} are life tables with different "
            "columns. If they are different populations, put each in a folder of its own or give each as a "
            "PATH. To pool them, give each a [[source]] with its kind in wearout.toml."
        )


def _by_columns(inputs: list[Input]) -> list[list[Input]]:
    groups = defaultdict(list)
    for found in inputs:
        groups[frozenset(map(split_header, found.sheet.headers))].append(found)
    return list(groups.values())


def _drop_overlap(kind: str, alike: list[Input], ledger: Ledger) -> None:
    bench, files = ledger.bench, [found.sheet.file for found in alike]
    bench.put("alike", pd.DataFrame({"file": files, "place": range(len(files))}))
    # A register's later row for a unit replaces its earlier one.
    bench.run(_REPEATED.format(kind=kind, key={"assets": "unit", "events": "id"}.get(kind, "NULL::VARCHAR")))
    if kind == "events":
        _check_ids(alike, ledger)
    bench.run(f"DELETE FROM {kind} WHERE row IN (SELECT row FROM repeated)")
    counts = bench.frame("SELECT file, count(*) FROM repeated GROUP BY file ORDER BY min(row)")
    for file, count in counts.itertuples(index=False):
        ledger.duplicates[file] += count
        ledger.account.notice(f"{file}: {counted(count, 'row')} that a later file also holds; counted once.")


def _warn_of_copies(alike: list[Input], ledger: Ledger) -> None:
    digests: dict[tuple[str, str], str] = {}
    for found in alike:
        file = found.sheet.file
        twin = digests.setdefault((found.sha256, file.partition("[")[2]), file)
        if twin != file and "unit" not in found.layout.columns:
            ledger.account.notice(
                f"{file} is a copy of {twin}. Their rows name no unit, so both count; remove one.",
                warning=True,
            )


def _check_ids(alike: list[Input], ledger: Ledger) -> None:
    """Ids that start afresh in each export would drop real events as duplicates."""
    superseded, retimed, moved, example = ledger.bench.row(_CLASHES)
    if superseded < _FEWEST_CLASHES or retimed <= 0.5:
        return
    header = next(filter(None, (found.layout.columns.get("id") for found in alike)))
    earlier, later, key = example
    message = (
        f'{earlier} and {later} give the same ids to different events, such as "{key}". If the ids start '
        f'afresh in each file, set ignore = ["{header}"] for this source.'
    )
    if moved > 0.5:
        raise DataError(message)
    # On the same units they may be orders that were put off.
    ledger.account.notice(f"{message} As it is, only the later ones count.", warning=True)
