"""The base of every stored table. Its DDL, comments and reference page all come from the model."""

import copy
import functools
import importlib
import operator
import pkgutil
import typing
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import pandas as pd
import pandera.pandas as pa
from pandera.config import ValidationDepth, config_context

from ..core.categoricals import plain
from ..core.pieces import is_large
from ..core.spill import kept, stacked

ALL = "all"
_BOUNDS = {
    "greater_than_or_equal_to": (operator.ge, "min_value"),
    "greater_than": (operator.gt, "min_value"),
    "less_than_or_equal_to": (operator.le, "max_value"),
    "less_than": (operator.lt, "max_value"),
}


def column(description: str, *, null: bool = False, **checks: Any) -> Any:
    """A described column. `checks` are Pandera's: `ge=0`, `isin=[...]`.

    Annotate with `str`, `float`, `int`, `bool` or `pd.Timestamp`; a whole number or a flag that
    may be NULL is `pd.Int64Dtype` or `pd.BooleanDtype`.
    """
    return pa.Field(description=description, nullable=null, **checks)


class Table(pa.DataFrameModel):
    """A model whose `Config.name` is set is stored under that name; its docstring is its comment."""

    class Config:
        strict = True
        coerce = True

    @classmethod
    def table_name(cls) -> str:
        """The name in the database."""
        return str(cls.to_schema().name)

    @classmethod
    def column_names(cls) -> list[str]:
        """The columns, in their stored order."""
        return list(cls.to_schema().columns)

    @classmethod
    def no_rows(cls) -> pd.DataFrame:
        """An empty frame with this table's columns and types."""
        return _no_rows(cls).copy(deep=False)

    @classmethod
    def is_stored(cls) -> bool:
        """Whether it has a name of its own. Pandera falls back on the class's, which has capitals."""
        return cls.table_name().islower()

    @classmethod
    def own_columns(cls) -> list[str]:
        """The columns that an analysis fills: all but `dataset`, which is added as the rows are stored."""
        return [name for name in cls.column_names() if name != "dataset"]

    @classmethod
    def no_own_rows(cls) -> pd.DataFrame:
        """An empty frame with those columns and their types."""
        return _no_own_rows(cls).copy(deep=False)

    @classmethod
    def own_part(cls, rows: pd.DataFrame) -> pd.DataFrame:
        """Those columns of these rows."""
        names = cls.own_columns()
        return rows.copy(deep=False) if rows.columns.tolist() == names else rows[names]

    @classmethod
    def own_rows(cls, rows: pd.DataFrame) -> pd.DataFrame:
        """Those columns of these rows, numbered afresh. Only a long table keeps its text as categoricals."""
        return _plain_if_short(cls.own_part(rows)).reset_index(drop=True) if len(rows) else cls.no_own_rows()

    @classmethod
    def stacked(cls, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        """Those columns of several frames, as one."""
        filled = [kept(cls.own_part(rows)) for rows in parts if len(rows)]
        if is_large(sum(map(len, filled))):
            return stacked(filled)
        return pd.concat(map(_plain_if_short, filled), ignore_index=True) if filled else cls.no_own_rows()

    @classmethod
    def checked(cls, rows: pd.DataFrame) -> pd.DataFrame:
        """As `validate(rows, lazy=True)`, without copying the columns that have their type already.

        Text may be held as a categorical, and stays one.
        """
        types = _types(cls)
        coerced = frozenset(name for name, kind in rows.dtypes.items() if _held(kind) != types.get(name))
        if (sound := _if_sound(cls, rows, coerced)) is not None:
            return sound
        rows = plain(rows).copy(deep=False)
        # PANDERA_* in the environment, meant for some other program, would switch the checks off.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            return _schema(cls, coerced).validate(rows, lazy=True, inplace=True)


def _held(kind: Any) -> Any:
    """The type of the values, which for a categorical is that of its categories."""
    return kind.categories.dtype if isinstance(kind, pd.CategoricalDtype) else kind


def _plain_if_short(rows: pd.DataFrame) -> pd.DataFrame:
    return rows if is_large(len(rows)) else plain(rows)


def _if_sound(model: type[Table], rows: pd.DataFrame, coerced: frozenset[Hashable]) -> pd.DataFrame | None:
    """The rows with their types if they plainly keep the model's rules, or None for Pandera to judge.

    Pandera takes a millisecond a column however few the rows, and looks at each cell of text in Python.
    """
    schema, rows = model.to_schema(), rows.copy(deep=False)
    if len(rows.columns) != len(schema.columns) or set(rows.columns) != set(schema.columns):
        return None
    if schema.unique or schema.parsers:
        return None
    # Whatever goes wrong here goes wrong again in Pandera, which says where.
    with suppress(Exception):
        for name, spec in schema.columns.items():
            if name in coerced:
                rows[name] = spec.dtype.try_coerce(rows[name])
            cells = rows[name]
            if _held(cells.dtype) != _types(model)[name] or not _keeps(spec, cells):
                return None
        if all(check(rows).check_passed for check in schema.checks):
            return rows
    return None


def _keeps(spec: pa.Column, cells: pd.Series) -> bool:
    if spec.unique or spec.parsers or spec.default is not None:
        return False
    if spec.nullable and not spec.checks:
        return True
    values = cells.array
    if (missing := values.isna()).any():
        if not spec.nullable:
            return False
        values = values[~missing]
    for check in spec.checks:
        if check.name in _BOUNDS and check.ignore_na:
            compare, bound = _BOUNDS[check.name]
            if not compare(values, check.statistics[bound]).all():
                return False
        elif not check(cells).check_passed:
            return False
    return True


@functools.cache
def _types(model: type[Table]) -> dict[Hashable, Any]:
    return _no_rows(model).dtypes.to_dict()


@functools.cache
def _no_own_rows(model: type[Table]) -> pd.DataFrame:
    return _no_rows(model)[model.own_columns()]


@functools.cache
def _schema(model: type[Table], coerced: frozenset[Hashable]) -> pa.DataFrameSchema:
    schema = copy.deepcopy(model.to_schema())
    schema.coerce = False
    for name, spec in schema.columns.items():
        spec.coerce = name in coerced
    return schema


@functools.cache
def _no_rows(model: type[Table]) -> pd.DataFrame:
    kinds = {name: str(spec.dtype) for name, spec in model.to_schema().columns.items()}
    kinds = {name: "str" if kind.startswith("str") else kind for name, kind in kinds.items()}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


class PerDataset(Table):
    """Rows that belong to one dataset, and are replaced when it is run."""

    dataset: str = column("The dataset's name.")


class PerSegment(PerDataset):
    """Rows for each group of a dataset, and for the whole."""

    segment: str = column("The group's value (several are joined by ' / '), or 'all' for the whole fleet.")


class PerMode(PerSegment):
    """Rows for each group and failure mode."""

    mode: str = column("The part or failure type, or 'all' for the whole unit.")


def kind_of(hint: Any) -> type:
    """The class that an annotation is about: `Model`, for `DataFrame[Model]` or `list[Model]`."""
    while arguments := typing.get_args(hint):
        hint = arguments[0]
    return hint


@functools.cache
def stored_tables() -> dict[str, type[Table]]:
    """Every table declared in this package, by name."""
    package = importlib.import_module(__package__)
    tables = {}
    for found in pkgutil.iter_modules(package.__path__):
        for model in vars(importlib.import_module(f"{__package__}.{found.name}")).values():
            if isinstance(model, type) and issubclass(model, Table) and model.is_stored():
                tables[model.table_name()] = model
    return dict(sorted(tables.items()))
