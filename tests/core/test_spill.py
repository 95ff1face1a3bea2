from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from wearout.core import pieces
from wearout.core.room import parse_memory, room
from wearout.core.spill import kept, stacked


@dataclass(frozen=True)
class Pair:
    ages: np.ndarray
    rows: pd.DataFrame


@pytest.fixture
def full(in_pieces, tmp_path):
    in_pieces(7)
    with room(tmp_path / "spill-", 10**9) as own:
        yield own


def frame(seed, size=40):
    random = np.random.default_rng(seed)
    names = pd.Series(random.choice(["a", "é", f"own {seed}"], size), dtype="str").mask(
        random.random(size) < 0.2
    )
    return pd.DataFrame(
        {
            "age": random.random(size),
            "blank": np.nan,
            "step": seed,
            "failed": random.random(size) < 0.5,
            "date": pd.to_datetime(random.integers(10**9, size=size), unit="s"),
            "event": pd.array(random.integers(9, size=size), "Int64"),
            "text": names,
            "mode": names.astype("category"),
        }
    )


def address(array):
    return array.__array_interface__["data"][0]


def test_what_is_kept_lies_on_disk_and_has_its_values_and_types(full):
    value = {"pair": [Pair(np.arange(12.0).reshape(3, 4).T, frame(0).iloc[5:])], "table": pa.table(frame(1))}
    moved = kept(value)
    [before], [after] = value["pair"], moved["pair"]
    np.testing.assert_array_equal(after.ages, before.ages)
    pd.testing.assert_frame_equal(after.rows, before.rows)
    assert moved["table"].equals(value["table"])
    assert full.holds(address(after.ages)) and full.holds(address(after.rows["age"].to_numpy()))
    assert full.holds(address(after.rows["mode"].array.codes))
    assert full.holds(moved["table"]["text"].chunk(0).buffers()[2].address)
    assert kept(after) is after


def test_nothing_moves_outside_a_run_or_while_there_is_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("wearout.core.room._HELD", 1)
    ages = np.arange(10.0**6)
    with room(tmp_path / "spill-", 10**13):
        assert kept(ages) is ages
    assert not list(tmp_path.iterdir())


def test_stacked_frames_equal_those_that_pandas_joins(full):
    parts = [frame(1), frame(2, 0), frame(3)]
    found = stacked(Pair(np.ones(2), part) for part in parts)
    expected = pd.concat(parts, ignore_index=True).astype({"mode": "str"})
    pd.testing.assert_frame_equal(found.rows.astype({"mode": "str"}), expected)
    assert found.rows["mode"].cat.categories.tolist() == ["a", "own 1", "own 3", "é"]
    assert found.ages.tolist() == [1] * 6


@pytest.mark.parametrize("column", ["text", "mode"])
def test_groups_equal_those_of_pandas(full, column):
    rows = frame(4).set_axis(range(100, 140))
    for (name, found), (expected, own) in zip(pieces.groups(rows, column), rows.groupby(column), strict=True):
        assert name == expected
        pd.testing.assert_frame_equal(found, own, check_index_type=False)


def test_a_run_leaves_the_folder_of_another_that_is_under_way(full, tmp_path):
    folder = full.folder
    with room(tmp_path / "spill-", 10**9):
        assert folder.exists()


def test_sizes_are_decimal_unless_they_say_otherwise():
    assert [parse_memory(text) for text in ("4GB", "1.5 GiB", "2000m")] == [4 * 10**9, 3 * 2**29, 2 * 10**9]


def test_columns_without_values_take_the_room_of_one(full):
    def blank():
        return pa.table(
            {"age": np.arange(10_000.0), "blank": pa.array(np.full(10_000, np.nan), from_pandas=True)}
        )

    before = pa.total_allocated_bytes()
    tables = [kept(blank()) for _ in range(20)]
    assert len({own["blank"].chunk(0).buffers()[1].address for own in tables}) == 1
    assert pa.total_allocated_bytes() - before < 2 * 8 * 10_000
    assert all(own.equals(blank()) for own in tables)
