"""Where a long file's blocks happen to end makes no difference."""

from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearout.ingest.sources import limits
from wearout.ingest.sources.delimited import read_delimited
from wearout.ingest.sources.text import Text
from wearout.schemas.sources import Source

LINES = [
    "A,1,x",
    'B,2,"two\nlines"',
    "",
    "C,3",
    "D,4,y,z",
    'E,5,"open',
    'F,6,"a, b"',
    "unit,time,note",
    "Total,,",
]


def read(text, size):
    with patch.object(limits, "BLOCK_BYTES", size):
        sheet = read_delimited(Text.of(text), "a.csv", Source(path="a.csv"))
    raw = sheet.raw([*sheet.sample.index, *sheet.broken])
    return sheet.sample.to_dict("index"), sheet.broken, sheet.notes, raw


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(st.sampled_from(LINES), max_size=12), st.sampled_from(["", "\n"]), st.integers(1, 40))
def test_a_text_reads_alike_in_blocks_of_any_size(lines, end, size):
    text = ("\n".join(["Report", "unit,time,note", "Z,9,first", *lines]) + end).encode()
    assert read(text, size) == read(text, 10**6)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_long_file_keeps_its_accents_lines_and_digest(workspace, monkeypatch, encoding):
    rows = [f"P-{i},{i + 1},seal" for i in range(40)] + ["Pompe à café,x,joint", "Pompe à café,7,étanchéité"]
    files = {"lives.csv": "\r\n".join(["unit,time,mode", *rows]).encode(encoding)}
    names = ("lives", "rejected_rows", "sources", "notices")
    whole = [workspace.ingest(files).table(name) for name in names]
    monkeypatch.setattr(limits, "BLOCK_BYTES", 64)
    for name, expected in zip(names, whole, strict=True):
        pd.testing.assert_frame_equal(workspace.ingest().table(name), expected)
    assert whole[1][["line", "raw"]].to_numpy().tolist() == [[42, "Pompe à café,x,joint"]]
