"""The next night's export: what stops a run, what only warns and what is ordinary. The data is synthetic."""

import io
import json
import lzma
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import wearout
from wearout import ingest
from wearout.core.errors import DataError, DataLoss
from wearout.report import write_report
from wearout.steps.guard import Guard

pytestmark = pytest.mark.usefixtures("without_analyses")

START = pd.Timestamp("2020-01-01")
UNITS = [f"P{n:02}" for n in range(12)]
TREE = 'top = "a"\nevents.a = { probability = 0.1 }\n'


def days(numbers):
    return (START + pd.to_timedelta(np.asarray(numbers), "D")).strftime("%Y-%m-%d")


def orders(numbers):
    """The newest of the first 96 is the first unit's."""
    n = np.asarray(numbers)
    return pd.DataFrame(
        {
            "unit": np.array(UNITS)[(n + 1) % 12],
            "date": days(10 + 9 * n),
            "component": np.where(n % 5 < 3, "seal", "bearing"),
            "action": np.where(n % 7 == 2, "preventive", "failure"),
            "cost": 1000 + n,
        }
    )


LOG, GROWN = orders(range(96)), orders(range(100))
BY_UNIT = LOG.sort_values(["unit", "date"])
REGISTER = pd.DataFrame({"unit": UNITS, "in_service": days([0] * 12), "retired": ""})
FLEET = {"orders.csv": LOG, "assets.csv": REGISTER}
LIVES = pd.DataFrame(
    {"unit": range(30), "status": ["failed", "failed", "censored"] * 10, "time": range(100, 130)}
)
COUNTS = pd.DataFrame({"start": range(0, 60, 10), "end": range(10, 70, 10), "failures": [1, 2, 3, 5, 8, 13]})
COUNTS["at_risk"] = [90, 80, 70, 60, 50, 40]
METERS = pd.DataFrame(
    [(unit, *days([day]), 10 * day) for day in (100, 400, 700, 900) for unit in UNITS],
    columns=["unit", "date", "reading"],
)
CHECKS = METERS[["unit", "date"]].assign(vibration=np.arange(48) / 7, wear=np.arange(48) % 5 + 0.5)


def text(rows):
    return rows.to_csv(index=False, lineterminator="\n")


def book(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        for name, rows in sheets.items():
            rows.to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def edited(rows, position, **cells):
    rows = rows.astype(object)
    for name, cell in cells.items():
        rows.loc[rows.index[position], name] = cell
    return rows


def log(rows):
    return FLEET | {"orders.csv": rows}


def place(workspace, files):
    for file in workspace.data.iterdir():
        file.unlink()
    return workspace.write(files)


def verdict(workspace, files):
    """What a run would make of these files, without the time that the analyses take."""
    [dataset] = ingest.discover([place(workspace, files).data])
    guard = Guard(workspace.database, dataset.config)
    try:
        guard.validate(dataset, guard.read(dataset))
    except DataLoss as stop:
        return f"stop: {stop.args[0]}"
    return f"warn: {guard.loss}" if guard.loss else "fine: "


def check(workspace, first, nights):
    place(workspace, first).run()
    wrong = {}
    for name, (files, expected) in nights.items():
        outcome, _, words = expected.partition(": ")
        said = verdict(workspace, files)
        if not (said.startswith(outcome) and words in said):
            wrong[name] = said
    assert not wrong, json.dumps(wrong, indent=1)


@pytest.mark.slow
def test_an_ordinary_night_raises_no_alarm(workspace):
    nights = {
        "appended": log(GROWN),
        "reordered": log(GROWN.sample(frac=1, random_state=1)),
        "cancelled": log(edited(LOG, -1, action="other")),
        "newest date corrected": log(edited(LOG, -1, date="2021-01-05")),
        "put off": log(edited(LOG, -1, date="2022-07-01")),
        "corrected and reordered": log(edited(GROWN, 40, date="2021-01-05")[::-1]),
        "unit corrected": log(edited(LOG, 40, unit="P00")),
        "times of day added": log(LOG.assign(date=LOG["date"] + " 08:30")),
        "new column": log(LOG.assign(planner="KM")),
        "known synonym": log(LOG.rename(columns={"component": "mode"})),
        "no final newline": log(text(LOG).rstrip()),
        "appended, no final newline": log(text(GROWN).rstrip()),
        "a bad row appended": log(text(LOG) + "P01,soon,seal,failure,5\n"),
        "retired": FLEET | {"assets.csv": edited(REGISTER, 3, retired="2022-05-10")},
        "renamed": {"export.csv": GROWN, "assets.csv": REGISTER},
        "split": log(LOG[:50]) | {"orders_2.csv": GROWN[50:]},
    }
    check(workspace, FLEET, {name: (files, "fine") for name, files in nights.items()})


DAMAGED = {
    "cut at a row": (log(LOG[:60]), "stop: ends on 2021-06-25, and the last run had dates up to 2022-05-15"),
    "cut in a row": (log(text(GROWN)[:-18]), "stop: breaks off in line 101"),
    "an older export": (log(orders(range(-1, 40))), "stop: cut short"),
    "header only": (log(LOG[:0]), "stop: orders.csv had 96 rows"),
    "zero bytes": (log(""), "stop: orders.csv had 96 rows"),
    "an error page": (log("<html><body>503</body></html>"), "stop: orders.csv had 96 rows"),
    "no log": ({"assets.csv": REGISTER}, "stop: No log is left"),
    "no register": ({"orders.csv": LOG}, "stop: No register is left"),
    "register cut": (FLEET | {"assets.csv": REGISTER[:6]}, "stop: 6 of the 12 rows"),
    "column dropped": (log(LOG.drop(columns="component")), "stop: which the last run used, is gone"),
    "action dropped": (log(LOG.drop(columns="action")), 'stop: "action"'),
    "column blanked": (log(LOG.assign(component="")), 'stop: "component", which the last run used, is now'),
    "dates dropped": (log(LOG.drop(columns="date")), "stop: orders.csv"),
    "renamed and cut": ({"export.csv": LOG[:60], "assets.csv": REGISTER}, "stop: export.csv is cut short"),
    "rolling window": (log(GROWN[4:]), "warn: 4 of the 96 rows"),
    "newest first, cut": (log(LOG[::-1][:60]), "warn: dated 2020-01-11 to 2020-11-21"),
    "filter left on": (log(LOG[LOG["component"] == "seal"]), "warn: 38 of the 96 rows"),
    "an order deleted": (log(GROWN.drop(index=30)), "warn: 1 of the 96 rows"),
    "unit struck off": (
        {"orders.csv": LOG[LOG["unit"] != "P00"], "assets.csv": REGISTER[1:]},
        "warn: every row of 1 unit (P00)",
    ),
}


@pytest.mark.slow
def test_a_damaged_log_stops_the_run_and_a_loss_that_may_be_meant_warns(workspace):
    more = {
        "cut in the last cell": (log(text(LOG)[:-3]), "stop: breaks off in line 97"),
        "hint": (log(LOG.rename(columns={"cost": "Zq"})), 'stop: columns.cost = "Zq"'),
    }
    check(workspace, FLEET, DAMAGED | more)


@pytest.mark.slow
def test_a_database_without_outlines_is_guarded_by_its_rows(workspace):
    place(workspace, FLEET).run()
    with duckdb.connect(workspace.database) as client:
        client.execute("ALTER TABLE datasets DROP outline; ALTER TABLE sources DROP rows_filtered")
    for name, (files, expected) in (DAMAGED | {"appended": (log(GROWN), "fine")}).items():
        assert verdict(workspace, files)[:4] == expected[:4], name


@pytest.mark.slow
def test_a_log_sorted_by_unit_is_cut_short_though_its_newest_date_is_left(workspace):
    nights = {
        "within a unit": (log(BY_UNIT[:60]), "stop: from line 62"),
        "between units": (log(BY_UNIT[:64]), "stop: from line 66"),
        "appended": (log(GROWN.sort_values(["unit", "date"])), "fine"),
    }
    check(workspace, log(BY_UNIT), nights)


@pytest.mark.slow
def test_a_file_that_is_cut_at_any_byte_never_passes_unseen(workspace):
    whole = text(LOG[["unit", "cost", "date", "action", "component"]])
    place(workspace, log(whole)).run()
    cuts = [*np.random.default_rng(5).integers(1, len(whole) - 1, 8), *range(len(whole) - 7, len(whole) - 1)]
    assert [cut for cut in cuts if not verdict(workspace, log(whole[:cut])).startswith("stop")] == []


@pytest.mark.slow
def test_a_far_future_date_may_be_corrected_or_deleted(workspace):
    nights = {"corrected": (FLEET, "fine"), "deleted": (log(LOG.drop(index=50)), "warn: 1 of")}
    check(workspace, log(edited(LOG, 50, date="2025-04-05")), nights)


@pytest.mark.slow
def test_files_that_are_renamed_each_night_are_followed(workspace):
    def night(day, north, south):
        files = {f"north_2026-12-{day}.csv": north, f"south_2026-12-{day}.csv": south, "assets.csv": REGISTER}
        return {name: rows for name, rows in files.items() if rows is not None}

    nights = {
        "appended": (night(24, GROWN[::2], GROWN[1::2]), "fine"),
        "one cut": (night(24, LOG[:40:2], GROWN[1::2]), "stop: north_2026-12-24.csv is cut short"),
        "one empty": (night(24, LOG[:0], GROWN[1::2]), "stop: north_2026-12-23.csv had 48 rows"),
        "one without a column": (night(24, LOG[::2].drop(columns="cost"), LOG[1::2]), 'stop: "cost"'),
        "the newest removed": (night(24, LOG[::2], None), "warn: 48 of the 96 rows"),
    }
    check(workspace, night(23, LOG[::2], LOG[1::2]), nights)


@pytest.mark.slow
def test_an_emptied_sheet_stops_the_run_and_a_removed_one_warns(workspace):
    def night(**sheets):
        return {"b.xlsx": book(assets=REGISTER, early=LOG[:50], **sheets)}

    nights = {
        "appended": (night(late=GROWN[50:]), "fine"),
        "tab renamed": (night(recent=GROWN[50:]), "fine"),
        "header only": (night(late=LOG[:0]), "stop: b.xlsx[late] had 46 rows"),
        "blank": (night(late=pd.DataFrame()), "stop: b.xlsx[late] had 46 rows"),
        "cut": (night(late=LOG[50:70]), "stop: b.xlsx[late] is cut short"),
        "removed": (night(), "warn: 46 of the 96 rows"),
        "half a workbook": ({"b.xlsx": night()["b.xlsx"][:900]}, "stop: b.xlsx had 108 rows"),
    }
    check(workspace, night(late=LOG[50:]), nights)


@pytest.mark.slow
def test_a_life_table_may_grow_older_but_not_lose_rows_unseen(workspace):
    older = LIVES.assign(time=LIVES["time"] + 7 * (LIVES["status"] == "censored"))
    nights = {
        "older": (older[::-1], "fine"),
        "all failed": (older.assign(status="failed"), "fine"),
        "cut at a row": (LIVES[:20], "warn: 10 of the 30 rows"),
        "cut in a number": (text(LIVES[:20])[:-2], "stop: breaks off in line 21"),
        "survivors filtered out": (LIVES[LIVES["status"] == "failed"], "warn: every row of 10 units"),
        "no status": (LIVES.drop(columns="status"), 'stop: "status"'),
    }
    check(
        workspace, {"a.csv": LIVES}, {name: ({"a.csv": rows}, said) for name, (rows, said) in nights.items()}
    )


@pytest.mark.slow
def test_lives_without_names_may_be_grouped_anew(workspace):
    rows = pd.DataFrame({"time": [5, 8, 9, 20, 20], "status": ["failed"] * 3 + ["censored"] * 2, "count": 4})
    nights = {
        "merged": ({"a.csv": edited(rows[:4], 3, count=8)}, "fine"),
        "fewer": ({"a.csv": rows[:4]}, "warn: 1 of the 5 rows"),
    }
    check(workspace, {"a.csv": rows}, nights)


@pytest.mark.slow
def test_counts_and_systems_are_guarded(workspace):
    first = {"a.csv": COUNTS, "one.system.toml": TREE, "two.system.toml": TREE + "# the other\n"}
    nights = {
        "corrected": (first | {"a.csv": edited(COUNTS, 2, failures=2)}, "fine"),
        "cut": (first | {"a.csv": COUNTS[:4]}, "warn: 2 of the 6 rows"),
        "cut in a cell": (first | {"a.csv": text(COUNTS)[:-2]}, "stop: breaks off"),
        "tree edited": (first | {"one.system.toml": TREE.replace("0.1", "0.2")}, "fine"),
        "tree cut": (first | {"one.system.toml": TREE[:25]}, "stop: one.system.toml had"),
        "one tree removed": ({"a.csv": COUNTS, "one.system.toml": TREE}, "warn: two.system.toml"),
        "no tree": ({"a.csv": COUNTS}, "stop: No system file is left"),
    }
    check(workspace, first, nights)


@pytest.mark.slow
def test_meters_and_inspections_are_guarded(workspace):
    first = FLEET | {"meters.csv": METERS, "checks.csv": CHECKS}
    nights = {
        "reading corrected": (first | {"meters.csv": edited(METERS, 40, reading=9100)}, "fine"),
        "date corrected": (first | {"checks.csv": edited(CHECKS, 20, date="2021-02-01")}, "fine"),
        "meters cut": (first | {"meters.csv": METERS[:36]}, "stop: meters.csv is cut short"),
        "checks cut": (first | {"checks.csv": CHECKS[:36]}, "stop: checks.csv is cut short"),
        "checks roll": (first | {"checks.csv": CHECKS[12:]}, "warn: 12 of the 48 rows"),
        "feature gone": (first | {"checks.csv": CHECKS.drop(columns="wear")}, 'stop: "wear"'),
        "no meters": (FLEET | {"checks.csv": CHECKS}, "stop: No table of meter readings"),
    }
    check(workspace, first, nights)


@pytest.mark.slow
def test_a_table_of_latest_readings_may_move_on_but_not_back(workspace):
    nights = {
        "later": (FLEET | {"meters.csv": METERS[36:]}, "fine"),
        "earlier": (FLEET | {"meters.csv": METERS[12:24]}, "stop: cut short"),
    }
    check(workspace, FLEET | {"meters.csv": METERS[24:36]}, nights)


@pytest.mark.slow
def test_a_database_source_is_guarded_like_a_file(workspace, tmp_path):
    def night(rows):
        with closing(sqlite3.connect(tmp_path / "cmms.db")) as connection:
            rows.to_sql("orders", connection, if_exists="replace", index=False)
        url = f"sqlite:///{(tmp_path / 'cmms.db').as_posix()}"
        source = f'[[source]]\nname = "orders"\ndatabase = "{url}"\nquery = "SELECT * FROM orders"'
        return {"assets.csv": REGISTER, "wearout.toml": source}

    place(workspace, night(LOG)).run()
    assert verdict(workspace, night(GROWN)) == "fine: "
    assert verdict(workspace, night(LOG[:60])).startswith("stop: Data is missing. orders is cut short")
    assert verdict(workspace, night(LOG[:0])).startswith("stop")


@pytest.mark.slow
def test_a_missing_column_is_named_where_the_config_needs_it(workspace):
    settings = {"wearout.toml": 'group_by = ["site"]\n[planning.costs.seal]\npreventive = 1\nfailure = 9\n'}
    first = FLEET | settings | {"assets.csv": REGISTER.assign(site=["N", "S"] * 6)}
    nights = {
        "group": (FLEET | settings, 'stop: "site" is gone'),
        "mode": (first | {"orders.csv": LOG.drop(columns="component")}, 'stop: "component"'),
    }
    check(workspace, first, nights)


@pytest.mark.slow
def test_a_stop_keeps_the_results_until_the_loss_is_accepted(workspace):
    def state():
        return workspace.value("SELECT count(*) FROM events"), workspace.column("SELECT kind FROM alerts")

    place(workspace, FLEET).run()
    place(workspace, log(LOG[:60]))
    for options in ((), ("--force",)):
        assert "--accept-loss" in workspace.run(None, "--verbose", *options, exit_code=1).result.stderr
        assert "analysing" not in workspace.result.stderr
        assert state() == (96, ["failed", "data_loss"])
    with pytest.raises(DataError, match="cut short"):
        wearout.run(workspace.data, db=workspace.database, report=False)
    with pytest.warns(wearout.WearoutWarning, match="cut short"):
        wearout.run(workspace.data, db=workspace.database, report=False, accept_loss=True)
    assert state() == (60, ["data_loss"])
    place(workspace, log(LOG[:50])).run(None, "--accept-loss")
    assert workspace.result.stdout.split("  ! ")[1].startswith("Data is missing")
    workspace.run()
    assert state() == (50, [])


@pytest.mark.slow
def test_a_changed_config_only_warns_and_a_look_at_the_past_is_compared_with_nothing(workspace):
    place(workspace, FLEET).run()
    assert verdict(workspace, log(LOG[:60]) | {"wearout.toml": "alpha = 0.1"}).startswith("warn")
    ignoring = '[[source]]\npath = "orders.csv"\nignore = ["cost"]'
    assert verdict(workspace, log(GROWN) | {"wearout.toml": ignoring}) == "fine: "
    assert verdict(workspace, log(LOG[:60]) | {"wearout.toml": "# a comment"}).startswith("stop")
    place(workspace, log(GROWN)).run(None, "--as-of", "2021-01-01").run()
    assert workspace.rows("FROM alert_history") == []


@pytest.mark.slow
def test_a_released_database_is_guarded_and_gains_the_new_tables(workspace, tmp_path):
    stored = Path(__file__).parents[1] / "store" / "stored" / "format-1.duckdb.xz"
    workspace.database.write_bytes(lzma.decompress(stored.read_bytes()))
    write_report(workspace.database, tmp_path / "before.html")
    folder = tmp_path / workspace.value("SELECT location FROM datasets")
    events = workspace.value("SELECT count(*) FROM events")
    shutil.copytree(place(workspace, {"assets.csv": REGISTER}).data, folder)
    workspace.run(folder, exit_code=1)
    assert "No log is left" in workspace.value("SELECT message FROM alerts WHERE kind = 'data_loss'")
    assert workspace.rows("SELECT count(*), count(downtime) FROM events") == [(events, 0)]
    assert workspace.rows("FROM rejected_cells") == []
    write_report(workspace.database, tmp_path / "after.html")
    assert "No log is left" in (tmp_path / "after.html").read_text()


@pytest.mark.slow
def test_rejected_cells_are_reported_and_exported(workspace, tmp_path):
    place(workspace, log(edited(LOG, 5, cost="ask Jan"))).run()
    with duckdb.connect(workspace.database) as client:
        client.execute("UPDATE sources SET rows_filtered = 4321")
    write_report(workspace.database, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("Rejected cells", "ask Jan", "Filtered out", "4,321"))
    workspace.command("export", "--db", workspace.database, "--format", "csv", "--out", tmp_path / "out")
    assert "ask Jan" in (tmp_path / "out" / "rejected_cells.csv").read_text()
