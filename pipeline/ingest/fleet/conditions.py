"""The columns that `[regression]` names, as numbers for each life."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import ConfigError, DataError
from ...core.phrases import counted, nearest
from ...schemas.records import Conditions, Records, Term
from ...schemas.regression import Relation
from ...schemas.table import ALL
from ..account import Account
from ..tables.vocabulary import plain

_KELVIN_PER_EV, _ZERO_CELSIUS = 11604.518, 273.15
_MOST_LEVELS = 50
# Few tests are run wholly above this in °C, and few below it in kelvin.
_LIKE_KELVIN = 230.0
_IN_KELVIN = re.compile(r"(?i)kelvin|[\W_](deg\w*\W*)?k\W*$")
_IN_FAHRENHEIT = re.compile(r"(?i)fahrenheit|℉|[\W_](deg\w*\W*)?f\W*$")
_GROUP = re.compile(r'(?:"(.*? / .*?)"|(.*?)) / ', re.DOTALL)
_RESERVED = ("intercept", "shape", "sigma")
_NEEDS = {
    "arrhenius": "a temperature above absolute zero, as a plain number",
    "power": "a plain number above 0",
    "linear": "a plain number",
}


def with_conditions(records: Records, lives: pd.DataFrame, account: Account) -> Records:
    """The records with each life's terms. `lives` are theirs, with any `file` and `line`."""
    settings, dataset = records.config.regression, records.observation.dataset
    if not settings.terms:
        return records
    if lives.empty:
        raise ConfigError(f"{dataset}: regression.terms: the data has no lives. Remove [regression].")
    terms: list[Term] = []
    columns = []
    for name, relation in settings.terms.items():
        header, cells = _cells(name, records)
        use, where = settings.use.get(name), f'{dataset}: regression: "{name}"'
        if cells.nunique() < 2:
            raise DataError(f"{where} never varies, so its effect cannot be told. Remove the term.")
        if relation == "category":
            base, own, values = _levels(name, cells, lives["failed"].to_numpy(), use, where)
            account.notice(f'The base level of "{header}" in the regression is "{base}".')
        else:
            values = _numbers(cells, relation, header, lives, dataset)
            label = f"{name} (column)" if name in _RESERVED else name
            own = [Term(label, name, relation, _in_use(use, relation, header, where))]
        if relation == "arrhenius":
            _tell_of_degrees(header, cells, account)
        if blank := lives["count"].to_numpy()[cells.isna()].sum():
            account.notice(
                f'The regression leaves out {counted(blank, "life", "lives")} with no "{header}". If that '
                "is recorded more often for failures than for survivors, its results are biased.",
                warning=True,
            )
        terms += own
        columns.append(values)
    return replace(records, conditions=Conditions(tuple(terms), np.column_stack(columns)))


def _cells(name: str, records: Records) -> tuple[str, pd.Series]:
    """The header that the name stands for, and its text for each life."""
    attributes, lives, group_by = records.attributes.rows, records.lives, records.config.group_by
    known = [*map(str, attributes.columns), *group_by]
    found = [name] if name in known else [header for header in known if plain(header) == plain(name)]
    if len(found) != 1:
        advice = nearest(name, known) if known else "It has no spare columns."
        raise ConfigError(
            f'{records.observation.dataset}: regression.terms: the data has no attribute "{name}". {advice} '
            "A term is a column with one value for each life or unit, and no other meaning."
        )
    [header] = found
    if header in group_by:
        segments, place = lives.rows["segment"], group_by.index(header)
        cells = segments.map({each: _group(each, place, len(group_by)) for each in segments.unique()})
    elif lives.competing:
        cells = attributes[header]
    else:
        cells = attributes[header].set_axis(records.log.units["unit"]).reindex(lives.rows["unit"])
    return header, cells.astype("str").reset_index(drop=True)


def _group(segment: str, place: int, groups: int) -> str | None:
    if segment == ALL:
        return None
    value = segment if groups == 1 else "".join(_GROUP.findall(f"{segment} / ")[place])
    return None if value == "(none)" else value


def _levels(
    name: str, cells: pd.Series, failed: np.ndarray, use: float | str | None, where: str
) -> tuple[str, list[Term], Floats]:
    """The base level, which is the first that has a failure, and a column of 0 and 1 for each other."""
    if cells.nunique() > _MOST_LEVELS:
        raise DataError(
            f"{where} has {cells.nunique():,} different values, and a category may have {_MOST_LEVELS}. "
            'Name a coarser column, or make a quantity "linear".'
        )
    failing = set(cells[failed].dropna())
    levels = sorted(cells.dropna().unique(), key=lambda level: (level not in failing, level))
    chosen = None if use is None else _level_in_use(use, levels, where)
    terms = [
        Term(f"{name}={level}", name, "category", np.nan if chosen is None else float(level == chosen))
        for level in levels[1:]
    ]
    codes = pd.Index(levels).get_indexer(pd.Index(cells))[:, None]
    return levels[0], terms, np.where(codes < 0, np.nan, codes == np.arange(1, len(levels)))


def _level_in_use(use: float | str, levels: list[str], where: str) -> str:
    text = use if isinstance(use, str) else str(use).removesuffix(".0")
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce")
    alike = [
        level
        for level, own in zip(levels, numbers, strict=True)
        if own == use or level.lower() == text.lower()
    ]
    if text not in levels and len(alike) != 1:
        raise ConfigError(f'{where} is never "{text}", which use gives. {nearest(text, levels)}')
    return text if text in levels else alike[0]


@np.errstate(all="ignore")
def _transformed(values: Floats, relation: Relation, header: str) -> Floats:
    """What ln life is a straight line in; NaN where there is no such number."""
    if relation == "arrhenius":
        celsius = (values - 32) / 1.8 if _IN_FAHRENHEIT.search(header) else values
        kelvin = values if _IN_KELVIN.search(header) else celsius + _ZERO_CELSIUS
        values = np.where((kelvin > 0) & np.isfinite(kelvin), _KELVIN_PER_EV / kelvin, np.nan)
    elif relation == "power":
        values = np.log(values)
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _numbers(cells: pd.Series, relation: Relation, header: str, lives: pd.DataFrame, dataset: str) -> Floats:
    codes, texts = pd.factorize(cells)
    parsed = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    values = np.append(_transformed(parsed, relation, header), np.nan)[codes]
    if len(bad := np.flatnonzero(np.isnan(values) & (codes >= 0))):
        life = lives.iloc[bad[0]]
        place = (
            f"{life['file']}, line {life['line']}" if "line" in life else f"{dataset}, unit {life['unit']}"
        )
        raise DataError(
            f'{place}: "{header}" is "{cells.iloc[bad[0]]}", and a term that is "{relation}" needs '
            f'{_NEEDS[relation]}. Correct it, or make the term a "category".'
        )
    return values


def _in_use(use: float | str | None, relation: Relation, header: str, where: str) -> float:
    if use is None:
        return np.nan
    value = _transformed(np.array([use if isinstance(use, float) else np.nan]), relation, header)[0]
    if np.isnan(value):
        raise ConfigError(f"{where}: use gives {use!r}. Give {_NEEDS[relation]}.")
    return float(value)


def _tell_of_degrees(header: str, cells: pd.Series, account: Account) -> None:
    if _IN_KELVIN.search(header) or _IN_FAHRENHEIT.search(header):
        unit = "kelvin" if _IN_KELVIN.search(header) else "°F"
        account.notice(f'"{header}" and its value in regression.use are read in {unit}, as the header says.')
    elif pd.to_numeric(cells.dropna().drop_duplicates()).min() > _LIKE_KELVIN:
        account.notice(
            f'"{header}" is read in °C, and is always above {_LIKE_KELVIN:g}. If it is in kelvin, end the '
            'header with "(K)".',
            warning=True,
        )
