"""What the values of a `status` or `action` column mean."""

import re

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed
from ..sources.sheet import Sheet
from ..sources.workbooks import cell_text
from .vocabulary import CODES, FLAGS, MISSING, ONE_IS_FAILURE, ONE_IS_SURVIVAL, plain

ANY_OTHER, BLANK = "*", ""
_EXAMPLES = {
    "status": 'values.status = { failed = ["..."], censored = ["..."] }',
    "action": 'values.action = { failure = ["..."], preventive = ["..."], other = ["..."] }',
}


def _key(value: object) -> str:
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", str(value).strip().casefold())


def are_flags(cells: pd.Series) -> bool:
    """Whether a column is a yes/no one, bar a few slips. F alone stands for failed."""
    keys = cells.dropna().map(_key)
    return bool(keys.isin(list(FLAGS)).mean() > 0.8 and set(keys) & set(FLAGS) != {"f"})


def meanings(name: str, header: str, counts: pd.Series, sheet: Sheet) -> dict[str, str | None]:
    """The meaning of each value of a column, given their counts in the file; None where nothing names it."""
    stated = {
        _key(code): meaning for meaning, codes in sheet.source.values.get(name, {}).items() for code in codes
    }
    # Some tables mark their suspensions with a star, which is then a code like the others.
    rest = None if ANY_OTHER in counts.index else stated.get(ANY_OTHER)
    blank = counts.index.isin(_blanks(sheet))
    flags = _flags(header, counts[~blank], stated) if name == "status" else {}

    def meaning(value: str, is_blank: bool) -> str | None:
        if is_blank:
            return stated.get(_key(value)) or stated.get(BLANK) or (rest if value else None)
        return stated.get(_key(value)) or rest or flags.get(_key(value)) or CODES[name].get(plain(value))

    return {value: meaning(value, is_blank) for value, is_blank in zip(counts.index, blank, strict=True)}


def _blanks(sheet: Sheet) -> list[str]:
    stated = sheet.source.missing_values
    return [BLANK, *(MISSING if stated is None else map(cell_text, stated))]


def _flags(header: str, counts: pd.Series, stated: dict[str, str]) -> dict[str, str]:
    """What yes and no mean under this header, where that is beyond doubt."""
    header, keys = plain(header), {value: _key(value) for value in counts.index}
    # Under 1/2 or 0/1/2 coding even the 1 is in doubt; one stray 2 among many 0s and 1s is a slip.
    other = sum(
        n for value, n in counts.items() if re.fullmatch(r"-?\d+", keys[value]) and keys[value] not in FLAGS
    )
    coded = other > 0 and ("0" not in keys.values() or other > max(1, 0.01 * counts.sum()))
    letters = set(keys.values()) & set(FLAGS) == {"f"}
    if header not in ONE_IS_FAILURE | ONE_IS_SURVIVAL or coded or letters:
        return {}
    flags = {
        key: "failed" if flag == (header in ONE_IS_FAILURE) else "censored" for key, flag in FLAGS.items()
    }
    # A stated code overturns the convention for the others too.
    overturned = any(flags.get(key, own) != own for key, own in stated.items() if own != "removed")
    return {} if overturned else flags


def unnamed(
    name: str, header: str, counts: pd.Series, meaning: dict[str, str | None], sheet: Sheet
) -> str | None:
    """A report of the values that have no meaning, if any. Those are never failures."""
    unknown = counts[[meaning[value] is None for value in counts.index]]
    if unknown.empty:
        return None
    values = listed([f'"{value[:40]}" ({count:,})' for value, count in unknown.items()], 12)
    report = (
        f'{sheet.file}: nothing says what these values of "{header}" mean (with their rows): {values}. '
        f"Name them for this source in wearout.toml: {_EXAMPLES[name]}. "
        f'There "{ANY_OTHER}" stands for any other code, and "{BLANK}" for a blank.'
    )
    if len(unknown) == len(counts):
        raise DataError(report)
    return report


def decode(cells: pd.Series, meaning: dict[str, str | None]) -> pd.Series:
    """The meaning of each cell."""
    codes, distinct = pd.factorize(cells)
    named = pd.array([meaning[value] for value in distinct], dtype="str")
    return pd.Series(named.take(codes, allow_fill=True), cells.index, name=cells.name)
