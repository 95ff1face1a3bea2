"""A file gives the same lives however it was saved."""

import gzip
import io

import pandas as pd
import pytest

from wearout.core.errors import DataError

FRAME = pd.DataFrame({"unit": ["007", "7", "NA"], "time": [1200.5, 30.25, 4.0], "failed": [1, 0, 1]})
CLEAN = FRAME.to_csv(index=False)


def workbook():
    buffer = io.BytesIO()
    FRAME.to_excel(buffer, index=False, engine="openpyxl")
    return buffer.getvalue()


SAVED = {
    "clean.csv": CLEAN,
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf16.csv": CLEAN.encode("utf-16"),
    "windows.csv": CLEAN.replace("\n", "\r\n"),
    "zero.csv": CLEAN.replace("NA", "N\0A"),
    "tabs.tsv": CLEAN.replace(",", "\t"),
    "commas.csv": FRAME.to_csv(index=False, sep=";", decimal=","),
    "thousands.csv": CLEAN.replace("1200.5", '"1,200.5"'),
    "title.csv": "Pump lives\n\n" + CLEAN + "\n\n",
    "totals.csv": CLEAN + "Total,1234.75,2\n",
    "headers.csv": CLEAN.replace("unit,time,failed", " UNIT ,Age (h),Failed"),
    "packed.csv.gz": gzip.compress(CLEAN.encode(), mtime=0),
    "book.xlsx": workbook(),
    "table.parquet": FRAME.to_parquet(),
    "lines.jsonl": FRAME.to_json(orient="records", lines=True),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_form_gives_the_lives_that_were_written(workspace, name):
    lives = workspace.ingest({name: SAVED[name]}).records.lives.rows
    found = sorted(zip(lives["unit"], lives["time"], lives["failed"], strict=True))
    assert found == [("007", 1200.5, True), ("7", 30.25, False), ("NA", 4.0, True)]


def test_overlapping_exports_count_once_and_twins_in_one_file_twice(workspace):
    head = "unit,time,failed\n"
    files = {"a.csv": head + "A,10,1\nA,10,1\nB,20,0\n", "b.csv": head + "B,20,0\nC,30,1\n"}
    lives = workspace.ingest(files, '[[source]]\npath = "*.csv"\nkind = "lives"\n').records.lives.rows
    assert lives.groupby("time")["count"].sum().to_dict() == {10: 2, 20: 1, 30: 1}


BAD = {
    "empty.csv": b"",
    "header.csv": "unit,time,failed\n",
    "binary.csv": bytes(range(256)) * 4,
    "broken.xlsx": b"PK\x03\x04" + b"x" * 100,
    "broken.parquet": b"PAR1 and no more",
    "cut.csv.gz": SAVED["packed.csv.gz"][:20],
    "missing.csv": "unit,failed\nA,1\n",
    "repeated.csv": "unit,time,time,failed\nA,1,2,1\n",
    "wide.csv": CLEAN.replace("failed", "failed" + "".join(f",c{i}" for i in range(5_000))),
    "undecided.csv": 'unit,time,failed\nA,"1,234",1\nB,"2,345",0\n',
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_gets_one_message_naming_the_file(workspace, name):
    with pytest.raises(DataError) as refusal:
        workspace.ingest({name: BAD[name]})
    message, *answers = str(refusal.value).splitlines()
    assert name in message
    assert all("for this source" in answer for answer in answers)


def test_a_workbooks_own_decimal_among_text_with_commas_is_not_taken_for_thousands(workspace):
    buffer = io.BytesIO()
    FRAME.assign(time=[1.234, "2,5", "3,75"]).to_excel(buffer, index=False, engine="openpyxl")
    with pytest.raises(DataError, match=r'"1\.234" in "time" \(line 2\)'):
        workspace.ingest({"mixed.xlsx": buffer.getvalue()})


def test_a_broken_line_of_json_is_rejected_as_it_was_written(workspace):
    lines = [*SAVED["lines.jsonl"].splitlines(), '{"unit": "é", "time":']
    found = workspace.ingest({"lines.jsonl": "\n".join(lines)})
    assert len(found.records.lives.rows) == 3
    assert workspace.table("rejected_rows")["raw"].tolist() == [lines[-1]]
