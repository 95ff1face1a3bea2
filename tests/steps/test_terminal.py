import os
import re
import shutil
import sys
from dataclasses import dataclass

import duckdb
import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

from wearout.analysis.graph import analysis
from wearout.findings.sentences import Finding, Notice, sentence
from wearout.schemas.messages import Urgency
from wearout.schemas.notes import Note
from wearout.schemas.records import Lifetimes
from wearout.steps.terminal import print_results

FLEET = "synthetic-fleet"
OURS = f"dataset = '{FLEET}'"


def table(printed):
    """The first table's rows, by part and then by header."""
    lines = [re.split(" {2,}", line.strip()) for line in printed.splitlines()]
    header = next(line for line in lines if line[0] == "part")
    return {line[0]: dict(zip(header, line, strict=True)) for line in lines if len(line) == len(header)}


def flowing(printed):
    return " ".join(printed.split())


@pytest.fixture
def show(examples, tmp_path, capsys):
    """What is printed of the example fleet, once these statements have changed its results."""
    database = shutil.copy(examples.database, tmp_path / "changed.duckdb")

    def show(*statements, verbose=False):
        with duckdb.connect(database) as connection:
            for statement in statements:
                connection.execute(statement)
        print_results(database, [FLEET], verbose=verbose)
        return capsys.readouterr().out

    return show


def test_the_examples_fit_one_screen_with_room_for_the_reports_place(examples):
    lines = examples.result.output.replace(str(examples.database), "wearout.duckdb").splitlines()
    lines = [line for line in lines if not line.startswith("Still working")]
    assert len(lines) < 45 and max(map(cell_len, lines)) <= 100
    assert lines[-1] == "Tables: wearout.duckdb"


def test_each_row_agrees_with_the_tables(examples, show):
    rows, whole = table(show(verbose=True)), f"{OURS} AND segment = 'all' AND mode <> 'all'"
    verdicts = examples.rows(f"SELECT mode, wears FROM risk_models WHERE {whole}")
    assert {True, False} <= {wears for _, wears in verdicts}
    for mode, wears in verdicts:
        assert rows[mode]["verdict"].startswith("no wear found") == (wears is False)
        assert rows[mode]["verdict"].startswith(("wears from", "wears out")) == (wears is True)
        jobs = f"SELECT sum(count) FROM service_plan WHERE {OURS} AND mode = '{mode}' AND period = 1"
        now = examples.value(jobs)
        assert f" {now:,} now" in rows[mode]["action"] if now else "now" not in rows[mode]["action"]
        forecast = examples.rows(
            "SELECT sum(expected_failures), arg_max(cumulative_lower, period), arg_max(cumulative_upper, "
            f"period) FROM forecast WHERE {whole} AND mode = '{mode}'"
        )
        ahead = [int(figure) for figure in re.findall(r"\d+", rows[mode]["failures ahead"].replace(",", ""))]
        assert ahead == pytest.approx(forecast[0], rel=0.05, abs=0.5)
        orders = f"SELECT sum(quantity) FROM purchases WHERE {OURS} AND mode = '{mode}' AND order_in = 0"
        now = examples.value(orders)
        assert rows[mode]["to order"] == f"{now:,} now" if now else "now" not in rows[mode]["to order"]


def test_a_part_in_doubt_gets_no_verdict_and_no_advice_that_the_tables_lack(show):
    def seal(*statements):
        row = table(show(*statements, verbose=True))["seal"]
        return row["verdict"], row["action"]

    planned = ("service_plan", "deferred_jobs", "part_resources", "purchases")
    no_work = [f"DELETE FROM {name}" for name in planned]
    unpriced = "UPDATE replacement_policy SET decision = 'unknown', reason = 'no costs are set'"
    vague = "UPDATE onset SET lower = onset / 3"
    assert seal(*no_work, unpriced, vague) == ("wears out", "cannot tell without costs")
    assert seal("UPDATE risk_models SET wears = NULL") == ("cannot tell", "none planned")
    assert seal("UPDATE risk_models SET failures = 9")[0] == "cannot tell: 9 failures"
    assert seal("UPDATE risk_models SET wears = true")[0] == "seems to wear: 9 failures"
    seal("UPDATE risk_models SET wears = NULL")
    north = "UPDATE risk_models SET wears = true, segment = 'north' WHERE segment = "
    assert (
        seal(north + "(SELECT max(segment) FROM risk_models WHERE segment <> 'all')")[0] == "wears in north"
    )


def test_of_fifty_parts_those_with_work_are_shown_and_the_rest_are_counted(show):
    before = len(table(show(verbose=True))) - 2
    printed = show(
        "INSERT INTO risk_models SELECT m.* REPLACE ('part ' || n AS mode, false AS wears) "
        f"FROM risk_models m, range(50) r(n) WHERE {OURS} AND segment = 'all' AND mode = 'seal'"
    )
    assert "seal" in table(printed) and len(table(printed)) == 10
    assert f"Not shown: {before + 50 - 8} more parts" in printed
    assert "part 49" in table(show(verbose=True))


@pytest.mark.parametrize("columns", [100, 80, 40])
def test_any_name_stays_text_within_the_terminals_width(show, monkeypatch, columns):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(shutil, "get_terminal_size", lambda: os.terminal_size((columns, 24)))
    name = "'[/b]:x:' || chr(27) || chr(10) || ' ' || repeat('軸', 60)"
    printed = show(f"UPDATE risk_models SET mode = {name} WHERE mode = 'seal'")
    assert r"[/b]:x:\x1b\n" in printed and "\x1b" not in printed
    assert printed.count("軸") == 60
    assert max(map(cell_len, printed.splitlines())) <= columns


@pytest.mark.slow
def test_a_life_table_with_nothing_in_service_gives_a_life_and_says_why_there_is_no_forecast(workspace):
    times = 1000 * (-np.log(1 - (np.arange(200) + 0.5) / 200)) ** (1 / 3)
    printed = workspace.write({"lives.csv": pd.DataFrame({"time": times, "status": "failed"})}).run()
    row = table(printed.result.stdout)["whole unit"]
    assert row["action"] == "cannot tell without costs" and "failures ahead" not in row
    assert float(row["10% fail by"].split()[0]) == pytest.approx(1000 * (-np.log(0.9)) ** (1 / 3), rel=0.03)
    assert "no unit is still in service" in flowing(printed.result.stdout)


@dataclass(frozen=True)
class Said(Note):
    said: Finding | Notice


@sentence("said")
def say(note: Said) -> Finding | Notice:
    return note.said


@pytest.mark.slow
def test_lost_data_and_rejected_rows_come_before_any_number_of_urgent_findings(workspace, use):
    @analysis
    def urgent(lives: Lifetimes) -> list[Note]:
        return [Said(Finding("", Urgency.ACT, "act"), mode=f"part {number}") for number in range(10)]

    def lives(count, more=""):
        return {"lives.csv": "time,status\n" + "".join(f"{n + 1},failed\n" for n in range(count)) + more}

    use([urgent], [say])
    workspace.write(lives(100)).run().write(lives(40, "never,failed\n"))
    for _ in ("run", "skipped"):
        printed = workspace.run(None, "--accept-loss").result.stdout
        _, rejected, lost, last = map(flowing, printed.split("  ! "))
        assert '1 row was rejected (see rejected_rows): lives.csv, line 42, "time" = "never"' in rejected
        assert lost.startswith("Data is missing.")
        warnings = workspace.value("SELECT count(*) FROM notices WHERE level = 'warning'")
        assert last == f"part 0: act. {10 + warnings - 2} more findings or warnings: add --verbose."
    assert "unchanged, so skipped" in workspace.result.stderr
