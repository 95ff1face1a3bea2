"""A source's `sql`, `where`, worked-out columns and keys of several columns."""

import io
import itertools
import json

import duckdb
import pandas as pd
import pytest

from wearout.core.errors import DataError
from wearout.ingest.sources.sandbox import Caution, sandbox
from wearout.ingest.sources.selection import selected
from wearout.ingest.sources.sheet import Sheet
from wearout.schemas.sources import Source

ORDERS = """unit,date,STATUS,cost,Hardware,Software,code
007,25/01/2021,DONE,"1,200.50",disk,,9
7,03/02/2021,CANCELLED,90,,kernel,1
007,04/03/2021,,,N/A,driver,
8,05/04/2021,DONE,#DIV/0!,fan,,2
8,06/05/2021,NA,100.10,fan,,2
"""


def sheet_of(text=ORDERS, delimiter=",", **keys):
    cells = pd.read_csv(io.StringIO(text), dtype="str", na_filter=False, sep=delimiter)
    sheet = Sheet("orders.csv", Source(path="orders.csv", **keys), delimiter=delimiter)
    return sheet.holding(cells.set_axis(cells.index + 2))


def cells_of(text=ORDERS, **keys):
    return pd.concat(selected(sheet_of(text, **keys)).batches())


def source(**keys):
    lines = (f"{key} = {value if key == 'columns' else json.dumps(value)}" for key, value in keys.items())
    return '[[source]]\npath = "log.csv"\nkind = "events"\n' + "\n".join(lines)


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ("cost > 100", [2, 6]),
        ("STATUS <> 'CANCELLED'", [2, 4, 5, 6]),
        ("status NOT IN ('CANCELLED', 'NA')", [2, 4, 5]),
        ("STATUS = 'DONE'", [2, 5]),
        ("STATUS <> ''", [2, 3, 5]),
        ("STATUS IS NULL", [4, 6]),
        ("code <> 9", [3, 4, 5, 6]),
        ("code LIKE '9%'", [2]),
        ("unit = '007'", [2, 4]),
        ("unit > 7", [5, 6]),
        ("date >= '2021-03-01' -- spring", [4, 5, 6]),
        ("cost > 100 OR cost IS NULL", [2, 4, 5, 6]),
    ],
)
def test_where_keeps_the_rows_that_meet_it_as_they_were(where, lines):
    sheet = selected(sheet_of(where=where))
    assert pd.concat(sheet.batches()).equals(cells_of().loc[lines])
    assert sheet.filtered == 5 - len(lines)


def test_rows_that_a_blank_leaves_undecided_are_left_out_with_a_warning():
    cautions = [note for note in selected(sheet_of(where="cost > 100")).notes if isinstance(note, Caution)]
    assert '"#DIV/0!" on line 5' in cautions[0]
    assert "2 rows (first: line 4)" in cautions[1] and 'OR "cost" IS NULL' in cautions[1]


@pytest.mark.parametrize(
    ("sql", "values"),
    [
        ("coalesce(Hardware, Software)", ["disk", "kernel", "driver", "fan", "fan"]),
        ("coalesce(code, Software)", ["9", "1", "driver", "2", "2"]),
        ("date + INTERVAL 1 MONTH", ["2021-02-25", "2021-03-03", "2021-04-04", "2021-05-05", "2021-06-06"]),
        ("cost", ["1,200.50", "90", "", "#DIV/0!", "100.10"]),
        ("code / 8", ["1.1250", "0.1250", "", "0.25", "0.25"]),
        ("lead(date) OVER (PARTITION BY unit ORDER BY date) - date", ["912", "", "", "744", ""]),
    ],
)
def test_an_expression_gives_a_plain_column(sql, values):
    sheet = selected(sheet_of(columns={"mode": {"sql": sql}}))
    assert pd.concat(sheet.batches())[sheet.source.columns["mode"]].tolist() == values


def test_worked_out_numbers_take_the_decimal_mark_of_the_file():
    cells = cells_of("a;b\n1,5;3\n2,25;1\n", delimiter=";", columns={"cost": {"sql": "b / 8"}})
    assert cells["cost"].tolist() == ["0,3750", "0,1250"]


def test_dates_that_read_both_ways_are_not_guessed():
    text = "Month,n\n1/1/23,1\n2/1/23,2\n"
    with pytest.raises(DataError, match="date_format"):
        cells_of(text, where="Month > '2023-01-15'")
    assert list(cells_of(text, where="Month > '2023-01-15'", date_format="%m/%d/%y").index) == [3]


@pytest.mark.parametrize(
    ("sql", "lines"),
    [
        ("SELECT * FROM file WHERE code = 2;", [5, 6]),
        ("SELECT unit FROM file ORDER BY date DESC LIMIT 2", [6, 5]),
        ("WITH a AS (SELECT unit, date FROM file) SELECT unit FROM a WHERE date > '2021-04-01'", [5, 6]),
        ("SELECT unit, count(*) AS n FROM file GROUP BY unit ORDER BY unit", [2, 3, 5]),
        ("SELECT a.unit FROM file a JOIN file b ON a.unit = b.unit AND a.date < b.date ORDER BY 1", [2, 5]),
        (
            "SELECT unit FROM file QUALIFY row_number() OVER (PARTITION BY unit ORDER BY rowid) = 2 "
            "ORDER BY 1",
            [4, 6],
        ),
        ("SELECT DISTINCT unit FROM file", [1, 2, 3]),
        ("PIVOT file ON STATUS USING count(*) GROUP BY unit", [1, 2, 3]),
    ],
)
def test_the_rows_of_a_query_keep_their_lines_where_they_can(sql, lines):
    assert list(cells_of(sql=sql).index) == lines


def test_identifiers_that_are_equal_as_numbers_stay_apart():
    text = "unit,n\n1.1,1\n1.10,2\n1.2,3\n"
    assert cells_of(text, sql="SELECT unit, sum(n) FROM file GROUP BY 1")["unit"].tolist() == [
        "1.1",
        "1.10",
        "1.2",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "sql",
    [
        "UNPIVOT file ON COLUMNS(* EXCLUDE unit) INTO NAME mode VALUE date",
        "SELECT unit, unnest(['seal', 'belt']) AS mode, unnest([seal, belt]) AS date FROM file",
        "SELECT unit, 'seal' AS mode, seal AS date FROM file UNION ALL SELECT unit, 'belt', belt FROM file",
    ],
)
def test_several_rows_from_one_line_are_all_traced_to_it(workspace, sql):
    log = "unit,seal,belt\nA,2021-01-05,2021-02-05\n,2021-03-05,2021-03-06\nB,2021-04-05,2021-05-05\n"
    workspace.ingest({"log.csv": log}, source(sql=sql, max_rejected=0.5))
    assert workspace.table("events")[["unit", "mode", "line"]].to_numpy().tolist() == [
        ["A", "seal", 2],
        ["A", "belt", 2],
        ["B", "seal", 4],
        ["B", "belt", 4],
    ]
    rejected = workspace.table("rejected_rows")[["line", "raw"]]
    assert rejected.to_numpy().tolist() == [[3, ",2021-03-05,2021-03-06"]] * 2


def test_filtered_rows_are_counted_apart_from_those_read(workspace):
    workspace.ingest({"log.csv": ORDERS}, source(where="STATUS <> 'CANCELLED'"))
    assert workspace.table("sources")[["rows_read", "rows_filtered"]].to_numpy().tolist() == [[4, 1]]


def test_a_file_that_where_empties_does_not_stop_the_others(workspace):
    files = {"log1.csv": ORDERS, "log2.csv": ORDERS.replace("DONE", "VOID")}
    workspace.ingest(files, source(where="STATUS = 'DONE'").replace("log.csv", "log*.csv"))
    assert workspace.table("sources")["rows_filtered"].tolist() == [3, 5]
    assert workspace.said("leaves out 5 of 5") == ["warning"]


def test_different_keys_never_collide():
    parts = ["".join(letters) for size in (1, 2, 3) for letters in itertools.product("a/\\", repeat=size)]
    text = pd.DataFrame(itertools.product(parts, parts), columns=["a", "b"]).to_csv(index=False)
    assert cells_of(text, columns={"unit": ["a", "b"]})["a + b"].is_unique


def test_a_blank_part_of_a_key_is_rejected_under_its_own_header(workspace):
    log = "System,Node,date\na,1,2021-01-05\na,,2021-02-05\nb,1,2021-03-05\n"
    workspace.ingest({"log.csv": log}, source(columns='{ unit = ["System", "node"] }'))
    assert workspace.table("units")["unit"].tolist() == ["a/1", "b/1"]
    assert workspace.table("events")["mode"].isna().all()
    assert workspace.table("rejected_rows")[["line", "column_name"]].to_numpy().tolist() == [[3, "Node"]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": "statsu = 'x'"}, 'where names "statsu".* Did you mean "STATUS"'),
        ({"where": 'STATUS = "DONE"'}, "text in 'single' ones"),
        ({"where": "cost >"}, "where is not valid SQL"),
        ({"where": "Hardware > 3"}, '"Hardware" holds text'),
        ({"sql": "FROM orders"}, "the only table is `file`"),
        ({"sql": "DELETE FROM file"}, "must be one query"),
        ({"columns": {"mode": {"sql": "upper(Hardwear)"}}}, 'columns.mode names .* "Hardware"'),
        ({"columns": {"mode": {"sql": "unnest([1, 2])"}}}, "one value for each row"),
        ({"columns": {"unit": ["unit", "cod"]}}, 'Did you mean "code"'),
        ({"columns": {"cost": ["cost", "code"]}}, "takes one header"),
    ],
)
def test_a_mistake_gets_a_short_error(keys, message):
    with pytest.raises(DataError, match=f"^orders.csv: .*{message}") as caught:
        cells_of(**keys)
    assert len(str(caught.value)) < 320


def test_sql_reads_and_writes_no_file(tmp_path):
    (other := tmp_path / "other.csv").write_text("a\n1\n")
    for keys in (
        {"sql": f"FROM '{other}'"},
        {"sql": f"FROM glob('{tmp_path}/*')"},
        {"where": f"code IN (FROM read_csv('{other}'))"},
        {"sql": f"COPY file TO '{tmp_path}/copy.csv'"},
        {"sql": "SELECT getenv('HOME')"},
        {"sql": "SET enable_external_access = true; FROM file"},
    ):
        with pytest.raises(DataError):
            cells_of(**keys)
    assert list(tmp_path.iterdir()) == [other]


def test_the_settings_that_shut_sql_in_are_locked():
    with sandbox(sheet_of(), "sql", "") as box:
        for setting in (
            "enable_external_access",
            "autoinstall_known_extensions",
            "autoload_known_extensions",
        ):
            assert box.connection.execute("SELECT current_setting(?)", [setting]).fetchall() == [(False,)]
            with pytest.raises(duckdb.Error, match="locked"):
                box.connection.execute(f"SET {setting} = true")
