"""Large arrays and frames, moved to disk once a run's memory is short.

What comes back has the same values and types, and is read from its file as it is used. So code that takes
a slice or a column at a time holds only that. Outside a run, and in a small one, nothing is moved.
"""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.core.arrays.masked import BaseMaskedArray

from .categoricals import named
from .room import Room, current_room

T = TypeVar("T")
_Move = Callable[[np.ndarray], np.ndarray]

# A smaller array is not worth a place in a file.
LEAST_BYTES = 2**16
_ALIGNMENT = 64


def kept(value: T) -> T:
    """The value, with its large arrays on disk: also those in its frames, fields, lists and dicts."""
    if not (room := _short_of_memory()):
        return value
    # The walk makes the same arrays in the same order each time.
    arrays: list[np.ndarray] = []
    _Walk(lambda array: arrays.append(array) or array).through(value)  # type: ignore[func-returns-value]
    if not arrays:
        return value
    moved = iter(_stored([[array] for array in arrays], room))
    return _Walk(lambda _: next(moved)).through(value)


def stacked(parts: Iterable[T]) -> T:
    """Arrays, frames, or dataclasses or tuples of those, end to end. There must be at least one.

    Each part may go to disk as it arrives, so give a generator. A frame's rows are numbered afresh.
    """
    return _joined([kept(part) for part in parts])


def _short_of_memory() -> Room | None:
    room = current_room()
    return room if room and room.full else None


def _stored(groups: Sequence[Sequence[np.ndarray]], room: Room) -> list[np.ndarray]:
    """Each group's arrays as one. Where they hold a single value, that value is all that is kept."""
    kinds = [np.result_type(*group) for group in groups]
    shapes = [(sum(map(len, group)), *group[0].shape[1:]) for group in groups]
    single = [_single_value(group, kind) for group, kind in zip(groups, kinds, strict=True)]
    offsets: dict[int, int] = {}

    def blocks() -> Iterator[memoryview]:
        size = 0
        for i, group in enumerate(groups):
            if single[i] is None:
                offsets[i] = size
                for array in group:
                    yield (block := np.ascontiguousarray(array, kinds[i]).reshape(-1).view(np.uint8).data)
                    size += len(block)
                yield (gap := memoryview(bytes(-size % _ALIGNMENT)))
                size += len(gap)

    mapped = room.stored(blocks()) if any(value is None for value in single) else b""
    return [
        np.ndarray(shape, kind, mapped, offsets[i]) if value is None else np.broadcast_to(value, shape)
        for i, (kind, shape, value) in enumerate(zip(kinds, shapes, single, strict=True))
    ]


def _single_value(group: Sequence[np.ndarray], kind: np.dtype) -> np.ndarray | None:
    # Arrow's buffers are bytes, and must lie in memory as they are.
    if kind == np.uint8 or kind.itemsize > 8 or any(each.dtype != kind or each.ndim > 1 for each in group):
        return None
    bits = [each.view(f"u{kind.itemsize}") for each in group if len(each)]
    glimpses = [each[:: max(len(each) // 16, 1)] for each in bits]
    same = all((each == bits[0][0]).all() for each in [*glimpses, *(own for own in bits if own.strides[0])])
    return bits[0][:1].view(kind).copy() if same else None


def _is_kept(array: np.ndarray) -> bool:
    room = current_room()
    return room is None or 0 in array.strides or room.holds(array.__array_interface__["data"][0])


class _Walk:
    """Rebuilds a value around its large arrays, as `move` gives them. What has none stays as it is."""

    def __init__(self, move: _Move) -> None:
        self._move = move
        self._seen: dict[int, tuple[Any, Any]] = {}

    def through(self, value: Any) -> Any:
        if value is None or isinstance(value, str | int | float | type):
            return value
        if id(value) not in self._seen:
            # The value is held too, so that no other takes its id.
            self._seen[id(value)] = value, value
            self._seen[id(value)] = value, self._rebuilt(value)
        return self._seen[id(value)][1]

    def _rebuilt(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            large = value.nbytes >= LEAST_BYTES and value.ndim and value.dtype.kind in "biufcmM"
            return self._move(value).view() if large and not _is_kept(value) else value
        if isinstance(value, pd.DataFrame) and value.columns.is_unique:
            columns = {name: _cells(value[name]) for name in value} if 8 * len(value) >= LEAST_BYTES else {}
            return self._around(value, columns, lambda new: _frame(new, value.index))
        if isinstance(value, pd.Series):
            return self._around(
                value,
                {0: _cells(value)},
                lambda new: pd.Series(new[0], value.index, name=value.name, copy=False),
            )
        if isinstance(value, pd.Categorical):
            return self._around(value, {0: value.codes}, lambda new: named(new[0], value.dtype))
        if isinstance(value, BaseMaskedArray):
            return self._around(
                value, {0: value._data, 1: value._mask}, lambda new: type(value)(*new.values())
            )
        if isinstance(value, pd.arrays.ArrowStringArray):
            return self._around(value, {0: value._pa_array}, lambda new: pd.array(new[0], value.dtype))
        if isinstance(value, pa.Table | pa.ChunkedArray | pa.Array):
            return self._of_arrow(value)
        if isinstance(value, dict) and type(value) is dict:
            return self._around(value, value, dict)
        if isinstance(value, list | tuple):
            make = getattr(value, "_make", type(value))
            return self._around(value, dict(enumerate(value)), lambda new: make(new.values()))
        if dataclasses.is_dataclass(value) and hasattr(value, "__dict__"):
            return self._around(value, vars(value), lambda new: _with_fields(value, new))
        return value

    def _around(self, value: Any, parts: dict[Any, Any], make: Callable[[dict[Any, Any]], Any]) -> Any:
        new = {name: self.through(part) for name, part in parts.items()}
        return value if all(new[name] is part for name, part in parts.items()) else make(new)

    def _of_arrow(self, value: Any) -> Any:
        if isinstance(value, pa.Table):
            columns = dict(enumerate(value.columns))
            return self._around(value, columns, lambda new: pa.table([*new.values()], schema=value.schema))
        if isinstance(value, pa.ChunkedArray):
            chunks = dict(enumerate(value.chunks))
            return self._around(value, chunks, lambda new: pa.chunked_array([*new.values()], value.type))
        if isinstance(value, pa.DictionaryArray):
            return self._around(
                value,
                {0: value.indices},
                lambda new: pa.DictionaryArray.from_arrays(new[0], value.dictionary, safe=False),
            )
        if value.type.num_fields:
            return value
        if value.null_count == len(value):
            return _nulls(len(value), value.type)
        buffers = value.buffers()
        own = {i: np.frombuffer(each, np.uint8) for i, each in enumerate(buffers) if each}

        def array(new: dict[int, np.ndarray]) -> pa.Array:
            moved = [pa.py_buffer(new[i]) if i in new else each for i, each in enumerate(buffers)]
            return pa.Array.from_buffers(value.type, len(value), moved, value.null_count, value.offset)

        return self._around(value, own, array)


def _cells(column: pd.Series) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _frame(columns: dict[Any, Any], index: pd.Index) -> pd.DataFrame:
    series = {name: pd.Series(cells, index, cells.dtype, copy=False) for name, cells in columns.items()}
    return pd.DataFrame(series, index, copy=False)


@functools.lru_cache(maxsize=16)
def _nulls(size: int, kind: pa.DataType) -> pa.Array:
    """Even a column without a value takes its full width, so all those of one length and type are one."""
    return pa.nulls(size, kind)


def _with_fields(value: T, fields: dict[str, Any]) -> T:
    changed = copy.copy(value)
    vars(changed).update(fields)
    return changed


def _joined(parts: list[Any]) -> Any:
    first = parts[0]
    if isinstance(first, pd.DataFrame):
        parts = [part for part in parts if len(part)] or [first]
        if len(parts) == 1:
            return parts[0].reset_index(drop=True)
        columns = {name: _column([_cells(part[name]) for part in parts]) for name in parts[0]}
        return _frame(columns, pd.RangeIndex(sum(map(len, parts))))
    if isinstance(first, tuple):
        return getattr(first, "_make", tuple)(_joined(list(own)) for own in zip(*parts, strict=True))
    if dataclasses.is_dataclass(first):
        names = [field.name for field in dataclasses.fields(first)]
        return type(first)(**{name: _joined([getattr(part, name) for part in parts]) for name in names})  # type: ignore[misc]
    return first if len(parts) == 1 else _array(parts)


def _array(parts: list[np.ndarray]) -> np.ndarray:
    room = _short_of_memory()
    if room and sum(part.nbytes for part in parts) >= LEAST_BYTES and not np.result_type(*parts).hasobject:
        return _stored([parts], room)[0]
    return np.concatenate(parts)


def _column(parts: list[Any]) -> Any:
    first = parts[0]
    if all(isinstance(part, pd.Categorical) for part in parts):
        if any(not part.categories.equals(first.categories) for part in parts):
            names = first.categories.append([part.categories for part in parts[1:]]).unique().sort_values()
            parts = [kept(part.set_categories(names)) for part in parts]
        return named(_array([part.codes for part in parts]), parts[0].dtype)
    if all(isinstance(part, np.ndarray) for part in parts):
        if len({part.dtype for part in parts}) == 1 or all(part.dtype.kind in "iuf" for part in parts):
            return _array(parts)
    elif isinstance(first, BaseMaskedArray) and all(part.dtype == first.dtype for part in parts):
        return type(first)(_array([part._data for part in parts]), _array([part._mask for part in parts]))
    # Text stays in its chunks, so it is not copied.
    series = (pd.Series(part, dtype=part.dtype, copy=False) for part in parts)
    plain = [kept(own.astype("str")) if isinstance(own.dtype, pd.CategoricalDtype) else own for own in series]
    return _cells(pd.concat(plain, ignore_index=True))
