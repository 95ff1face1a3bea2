"""A piece or its result on its way between machines. Packing copies no array, and unpacking each once."""

import io
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

# Fewer names cost less to send again than to keep track of.
_MANY_NAMES = 2000


@dataclass
class Parcel:
    """A pickle and then its arrays' bytes, which Dask passes on as they are."""

    blocks: list[np.ndarray]

    def __sizeof__(self) -> int:
        return sum(map(len, self.blocks))

    def unpacked(self, names: Sequence[pd.Index] = ()) -> Any:
        """What was packed, given the lists of names that were left out."""
        head, *rest = self.blocks
        # Dask receives all blocks end to end. Unaligned, they would be summed in another order.
        reader = _Reader(io.BytesIO(head.data), buffers=[block.copy() for block in rest])
        reader.names = names
        return reader.load()


def packed(value: object, names: list[pd.Index] | None = None, *, adding: bool = False) -> Parcel:
    """The value without these lists of `names`. When `adding`, its categoricals' long lists join them.

    To drop a categorical's unused names would change its codes, and so perhaps a result.
    """
    head, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    writer = _Writer(head, pickle.HIGHEST_PROTOCOL, buffer_callback=buffers.append)
    writer.names, writer.adding = [] if names is None else names, adding
    writer.dump(value)
    return Parcel([np.frombuffer(each, np.uint8) for each in (head.getbuffer(), *(b.raw() for b in buffers))])


def _left_out(position: int) -> pd.Index:
    """Stands in a pickle for one of the lists of names, which `_Reader` gives in its place."""
    raise LookupError(position)


class _Reader(pickle.Unpickler):
    names: Sequence[pd.Index]

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self.names.__getitem__ if found is _left_out else found


class _Writer(pickle.Pickler):
    names: list[pd.Index]
    adding: bool

    def reducer_override(self, value: Any) -> Any:
        if self.adding and isinstance(value, pd.CategoricalDtype) and value.categories is not None:
            if len(value.categories) >= _MANY_NAMES and not any(value.categories is n for n in self.names):
                self.names.append(value.categories)
        elif isinstance(value, pd.Index):
            return next(((_left_out, (i,)) for i, n in enumerate(self.names) if n is value), NotImplemented)
        elif isinstance(value, pa.Array) and value.get_total_buffer_size() > 2 * value.nbytes:
            # Arrow would pickle the whole of which this is a slice.
            return pa.concat_arrays([value]).__reduce__()
        elif type(value) is np.ndarray and value.size > 1:
            # NumPy would write out a repeated value in full, and copy dates.
            if not any(value.strides):
                return np.broadcast_to, (value.flat[:1], value.shape)
            if value.dtype.kind in "mM":
                return np.ndarray.view, (value.view(np.int64), value.dtype)
        return NotImplemented
