"""A fault costs the cell, the row or the dataset."""

import re

import pandas as pd
import pandera.config
import pytest

from wearout.core.errors import DataError

REGISTER = "unit,in_service\n" + "".join(f"U{i},2020-01-01\n" for i in range(200))


def source(path, kind, *names):
    columns = ", ".join(f'{name} = "{name}"' for name in names)
    return f'[[source]]\npath = "{path}"\nkind = "{kind}"\ncolumns = {{ {columns} }}\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clock", "moment", "name", "good", "bad", "stored"),
    [
        ("date", "2021-03-04 10:00", "restored", "2021-03-04", "2021-03-03", "restored"),
        ("date", "2021-03-04", "restored", "2021-03-05", "soon", "restored"),
        ("age", "20000", "restored", "20010", "19990", "restored_age"),
        ("date", "2021-03-04", "since", "2021-02-04", "2021-04-04", "since"),
        ("age", "50", "since", "40", "60", "since_age"),
        ("age", "50", "since", "40", "-1", "since_age"),
        ("age", "50", "downtime", "2.5", "-1", "downtime"),
        ("age", "50", "cost", "2.5", "#DIV/0!", "cost"),
    ],
)
def test_a_bad_optional_cell_of_a_log_costs_only_itself(workspace, clock, moment, name, good, bad, stored):
    log = pd.DataFrame({"unit": list("ABC"), clock: moment, name: [good, good, bad]})
    workspace.ingest({"log.csv": log}, source("log.csv", "events", name))
    assert workspace.table("events")[stored].notna().tolist() == [True, True, False]
    cells = workspace.table("rejected_cells")[["line", "column_name", "value"]]
    assert cells.to_numpy().tolist() == [[4, name, bad]]


@pytest.mark.parametrize(
    ("name", "good", "bad", "stored"),
    [
        ("size", "12.5", "0", "size"),
        ("cover_end", "2022-01-01", "2019-01-01", "cover_end"),
        ("cover_end", "36000", "-5", "cover_age"),
    ],
)
def test_a_bad_optional_cell_of_a_register_costs_only_itself(workspace, name, good, bad, stored):
    register = pd.DataFrame({"unit": list("ABC"), "in_service": "2020-01-01", name: [good, good, bad]})
    files = {"assets.csv": register, "log.csv": "unit,date,mode\nC,2021-01-01,seal\n"}
    workspace.ingest(files, source("assets.csv", "assets", name))
    assert workspace.table("assets")[stored].notna().tolist() == [True, True, False]
    assert workspace.table("rejected_cells")["value"].tolist() == [bad]
    assert workspace.table("rejected_rows").empty


def test_downtime_is_stored_in_hours(workspace):
    config = '[[source]]\npath = "log.csv"\nkind = "events"\ncolumns = { downtime = "Delay (min)" }'
    workspace.ingest({"log.csv": "unit,date,Delay (min)\nA,2021-01-01,90\n"}, config)
    assert workspace.table("events")["downtime"].tolist() == [1.5]


def test_a_large_register_does_not_hide_a_bad_log_and_the_hint_accepts_it(workspace):
    log = "unit,date,mode\n" + "".join(f"{'UX'[i % 3 == 0]}{i},2021-01-{i + 1:02},seal\n" for i in range(21))
    with pytest.raises(DataError, match=r"log.csv: 7 of 21 rows.*register lacks") as caught:
        workspace.ingest({"log.csv": log, "assets.csv": REGISTER})
    [setting] = re.findall(r"max_rejected = \d\.\d+", str(caught.value))
    workspace.ingest(config=f'[[source]]\npath = "log.csv"\n{setting}')
    assert len(workspace.table("events")) == 14


def test_rejections_count_the_units_that_rows_stand_for(workspace):
    lives = "time,status,count\n" + "".join(f"{i},failed,1\n" for i in range(1, 20)) + "x,censored,900\n"
    with pytest.raises(DataError, match="1 of 20 rows were rejected, which stand for 900 of 919"):
        workspace.ingest({"lives.csv": lives})


def test_one_bad_row_in_a_tiny_file_is_only_reported_unless_its_source_forbids_it(workspace):
    head = "unit,date,mode\n"
    files = {
        "a.csv": head + "U1,never,seal\n",
        "b.csv": head + "U2,2021-01-01,seal\n",
        "assets.csv": REGISTER,
    }
    config = source("a.csv", "events", "date")
    assert len(workspace.ingest(files, config).table("rejected_rows")) == 1
    with pytest.raises(DataError, match=r"a.csv: 1 of 1 row"):
        workspace.ingest(config=config + "max_rejected = 0")


@pytest.mark.parametrize(("row", "header"), [(",2021-01-01", "installed"), ("2020-01-01,", "removed")])
def test_an_empty_date_is_blamed_on_its_own_column(workspace, row, header):
    lives = "installed,removed,status\n" + "2020-01-01,2020-06-01,failed\n" * 5 + f"{row},failed\n"
    assert workspace.ingest({"lives.csv": lives}).table("rejected_rows")["column_name"].tolist() == [header]


def test_every_batch_is_validated_even_with_pandera_switched_off(workspace, monkeypatch):
    monkeypatch.setattr("wearout.ingest.sources.limits.BATCH_ROWS", 4)
    times = [-i if i in (2, 19) else i for i in range(1, 21)]
    with pandera.config.config_context(validation_enabled=False):
        workspace.ingest({"lives.csv": pd.DataFrame({"time": times, "status": "failed"})})
    assert workspace.table("rejected_rows")["line"].tolist() == [3, 20]
