import sys

import numpy as np
import pandas as pd
import pyarrow as pa

from wearout.flows.parcel import packed


def test_a_slice_of_a_frame_is_packed_without_copies_or_unused_names_and_comes_back_the_same():
    rows = 50_000
    whole = pd.DataFrame(
        {
            "unit": pd.Categorical([f"unit {number}" for number in range(rows)]),
            "mode": pd.Categorical(["seal"] * rows, ["motor", "seal"]),
            "note": [f"note {number}" for number in range(rows)],
            "date": pd.date_range("2020-01-01", periods=rows, freq="h"),
            "age": np.arange(rows, dtype=float),
        }
    )
    part, names = whole[100:200], []
    parcel = packed(part, names, adding=True)
    assert sys.getsizeof(parcel) < 10_000
    for column in ("date", "age"):
        assert any(np.shares_memory(block, whole[column].to_numpy()) for block in parcel.blocks)
    pd.testing.assert_frame_equal(parcel.unpacked([packed(own).unpacked() for own in names]), part)


def test_a_repeated_value_and_a_slice_of_arrow_are_sent_small():
    repeated = np.broadcast_to(np.datetime64("2020-01-01", "us"), (100_000,))
    table = pa.table({"text": [str(number) for number in range(100_000)]}).slice(500, 3)
    parcel = packed((repeated, table))
    assert sys.getsizeof(parcel) < 2000
    dates, rows = parcel.unpacked()
    np.testing.assert_array_equal(dates, repeated, strict=True)
    assert rows.to_pydict() == {"text": ["500", "501", "502"]}
