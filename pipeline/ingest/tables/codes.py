"""What the values of a `status` or `action` column mean."""

import re

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed
from ..sources.sheet import Sheet
from .vocabulary import CODES, FLAGS, ONE_IS_FAILURE, ONE_IS_SURVIVAL, plain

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
    keys = {value: _key(value) for value in counts.index}
    flags: dict[str, str] = {}
    header = plain(header)
    # Under 1/2 or 0/1/2 coding even the 1 is in doubt; one stray 2 among many 0s and 1s is a slip.
    other = sum(
        n for value, n in counts.items() if re.fullmatch(r"-?\d+", keys[value]) and keys[value] not in FLAGS
    )
    coded = other > 0 and ("0" not in keys.values() or other > max(1, 0.01 * counts.sum()))
    letters = set(keys.values()) & set(FLAGS) == {"f"}
    if header in ONE_IS_FAILURE | ONE_IS_SURVIVAL and name == "status" and not (coded or letters):
        flags = {
            key: "failed" if flag == (header in ONE_IS_FAILURE) else "censored" for key, flag in FLAGS.items()
        }
        # A stated code overturns the convention for the others too.
        if any(flags.get(key, meaning) != meaning for key, meaning in stated.items() if meaning != "removed"):
            flags = {}
    return {
        value: stated.get(key) or flags.get(key) or CODES[name].get(plain(value))
        for value, key in keys.items()
    }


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
        f"Name them for this source in wearout.toml: {_EXAMPLES[name]}."
    )
    if len(unknown) == len(counts):
        raise DataError(report)
    return report


def decode(cells: pd.Series, meaning: dict[str, str | None]) -> pd.Series:
    """The meaning of each cell."""
    codes, distinct = pd.factorize(cells)
    named = pd.array([meaning[value] for value in distinct], dtype="str")
    return pd.Series(named.take(codes, allow_fill=True), cells.index, name=cells.name)
