"""The column that joins a register to the other tables is the unit, whatever its headers."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import reduce

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .profile import Profile
from .spellings import match
from .vocabulary import plain
from .words import hints

_LEAST_SHARE = 0.5


@dataclass(frozen=True)
class Join:
    """The header that holds the unit. `register`: it has one row for each of the other table's."""

    header: str
    register: bool
    other: str
    share: float


def find_joins(profiles: Sequence[Profile]) -> list[Join | None]:
    """For each sheet, its best join to one with other headers."""
    alike: dict[tuple[str, ...], list[int]] = {}
    for position, profile in enumerate(profiles):
        alike.setdefault(tuple(profile.headers), []).append(position)
    pairs = [(ones, others) for ones in alike.values() for others in alike.values() if ones is not others]
    found = [(best, *pair) for pair in pairs if (best := _best(*([profiles[i] for i in p] for p in pair)))]
    joins: list[Join | None] = [None] * len(profiles)
    for (_, key, header, share), registers, others in sorted(found, key=lambda each: -each[0][0]):
        for i in registers:
            joins[i] = joins[i] or Join(key, True, profiles[others[0]].sheet.file, share)
        for i in others:
            joins[i] = joins[i] or Join(header, False, profiles[registers[0]].sheet.file, share)
    return joins


def _best(registers: list[Profile], others: list[Profile]) -> tuple[float, str, str, float] | None:
    """The score, the register's key, the other's header and the share of its rows that are found."""
    register, other = registers[0], others[0]
    named = [match(profile, "assets")[0].get("unit") for profile in (register, other)]

    def joined(keys: list[str], headers: list[str]) -> list[tuple[float, str, str, float]]:
        scored = []
        for key in (key for key in keys if register.distinct(key) > 0.95 * len(register.rows)):
            known = _known(registers, key, [other.cells(header) for header in headers])
            for header in headers:
                share = _share(other.cells(header).dropna(), known)
                if share >= _LEAST_SHARE and (weight := _weight(register, key, other, header)) > 0:
                    # The table with a row for every unit is the register.
                    scored.append((share * weight + other.repeats(header), key, header, share))
        return scored

    if named[0] and named[1] and (scored := joined([named[0]], [named[1]])):
        return scored[0]
    if named[0] and named[1]:
        logged = pd.Index(other.cells(named[1]).dropna().unique())
        if _share(register.cells(named[0]), logged) > 0.1:
            return None
    return max(joined(_keys(register), _keys(other)), default=None)


def _known(registers: list[Profile], key: str, sought: list[pd.Series]) -> pd.Index:
    """Those of the sought cells that the key holds. A log's own numbers would be too many to list."""
    values = pc.unique(pa.array(pd.concat([pd.Series(dtype="str"), *sought]), pa.large_string()))
    batches = (pa.array(cells[key], pa.large_string()) for own in registers for cells in own.sheet.batches())
    found = (pd.Series(pc.unique(cells.filter(pc.is_in(cells, values))), dtype="str") for cells in batches)
    return reduce(pd.Index.union, map(pd.Index, found))


def _share(cells: pd.Series, known: pd.Index) -> float:
    # `isin` converts every known value to Arrow again at each call.
    return float((known.get_indexer(pd.Index(cells)) >= 0).mean()) if len(cells) else 0.0


def _keys(profile: Profile) -> list[str]:
    if "unit" in profile.stated:
        return [profile.stated["unit"]]
    return [
        header
        for header in profile.spare(profile.stated, "text", "number")
        if profile.filled(header) > 0.7 and not profile.is_flag(header) and profile.distinct(header) > 1
        if profile.may_name(header)
    ]


def _weight(register: Profile, key: str, other: Profile, header: str) -> float:
    likeness = SequenceMatcher(None, plain(key), plain(header)).ratio()
    weight = sum("unit" in hints(name) for name in (key, header)) + (likeness > 0.6)
    weight -= sum(bool(hints(name) & {"order", "mode", "type", "place", "person"}) for name in (key, header))
    numbers = register.whole_numbers(key)
    if numbers is not None and numbers.nunique() > 0.5 * (numbers.max() - numbers.min()):
        # Any column of small numbers is found among consecutive ones, and row numbers among each other.
        return weight if "unit" in hints(header) or (other.repeats(header) and likeness > 0.6) else 0
    return weight + 1
