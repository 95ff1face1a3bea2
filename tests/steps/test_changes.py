"""Runs that follow runs: what is skipped, what is kept and what is new. The data is synthetic."""

import shutil

import numpy as np
import pandas as pd
import pytest

from wearout.steps import changes

PLAN = "[planning]\nhorizon = 120\nresources = { all = 100 }\n"
SYSTEM = 'top = "a"\n[events]\na = { fitted = { dataset = "fleet", segment = "all", mode = "all" } }\n'
START = pd.Timestamp("2020-01-01")


def lives(shape, size=60):
    return pd.DataFrame({"time": 100 * (-np.log1p(-(np.arange(size) + 0.5) / size)) ** (1 / shape)})


def made_in(workspace):
    return dict(workspace.rows("SELECT dataset, run_id FROM datasets"))


@pytest.mark.slow
def test_a_dataset_is_run_again_only_when_its_files_config_or_program_change(workspace, monkeypatch):
    first = workspace.write({"a.csv": lives(1), "b.csv": lives(2, 9)}).run().result.stdout
    (workspace.data / "a.csv").touch()
    assert workspace.run().result.stdout == first
    assert "unchanged, so skipped" in workspace.result.stderr
    assert workspace.rows("SELECT run_id, checked_run_id FROM datasets") == [(1, 2)]
    assert made_in(workspace.run(None, "--force")) == {"fleet": 3}
    assert made_in(workspace.write(config="alpha = 0.1").run()) == {"fleet": 4}
    monkeypatch.setattr(changes, "_program", lambda: "another version")
    assert made_in(workspace.run()) == {"fleet": 5}
    (workspace.data / "b.csv").unlink()
    assert workspace.run().rows("SELECT file, count(*) FROM lives GROUP BY 1") == [("a.csv", 60)]


@pytest.mark.slow
def test_a_system_is_run_again_when_a_fit_that_it_uses_changes_and_only_then(workspace):
    plant = workspace.data / "plant"
    plant.mkdir()
    (plant / "line.system.toml").write_text(SYSTEM)
    mttf = workspace.write({"a.csv": lives(1)}).run().value("SELECT mttf FROM system_summary")
    assert made_in(workspace.write(config=PLAN).run()) == {"fleet": 2, "plant": 1}
    assert made_in(workspace.write({"a.csv": 2 * lives(1)}).run()) == {"fleet": 3, "plant": 3}
    assert workspace.value("SELECT mttf FROM system_summary") == pytest.approx(2 * mttf)


@pytest.mark.slow
def test_an_emptied_folder_loses_its_results_and_a_missing_one_keeps_them(workspace):
    for name in ("emptied", "missing", "whole"):
        (workspace.data / name).mkdir()
        (workspace.data / name / "a.system.toml").write_text('top = "a"\nevents.a = { probability = 0.1 }')
    workspace.run()
    (workspace.data / "emptied" / "a.system.toml").unlink()
    shutil.rmtree(workspace.data / "missing")
    assert "wearout drop" in workspace.run().result.stderr
    assert workspace.column("SELECT dataset FROM system_summary ORDER BY 1") == ["missing", "whole"]
    workspace.command("drop", "emptied", "missing", "--db", workspace.database)
    assert workspace.column("SELECT DISTINCT dataset FROM history") == ["whole"]


@pytest.mark.slow
def test_history_keeps_each_b10_and_alerts_hold_only_what_is_new(workspace):
    def run(shape, ages, bad=0, **options):
        running = pd.DataFrame({"unit": list(ages), "time": list(ages.values()), "status": "censored"})
        table = pd.concat([lives(shape).assign(unit=range(60), status="failed"), running])
        text = table.to_csv(index=False) + "".join(f"-1,x{i},failed\n" for i in range(bad))
        workspace.write({"a.csv": text}, PLAN).run(**options)
        return workspace.rows("SELECT kind, unit FROM alerts")

    assert run(1, {"A": 150, "B": 5}) == [("due", "A")]
    b10 = [workspace.value("SELECT b10 FROM fits WHERE rank = 1")]
    worn = {"A": 160, "B": 140}
    assert run(4, worn, bad=5) == [("wear_out", None), ("rejected_rows", None), ("due", "B")]
    b10.append(workspace.value("SELECT b10 FROM fits WHERE rank = 1"))
    assert "from 0 of 62 to 5 of 67" in workspace.value("SELECT message FROM alerts WHERE kind LIKE 'rej%'")
    assert run(4, worn, bad=5) == []
    assert workspace.column("SELECT value FROM history WHERE measure = 'b10' ORDER BY run_id") == b10
    assert run(4, worn, bad=60, exit_code=1) == [("failed", None)]
    assert run(4, worn, bad=6) == []
    assert workspace.rows("SELECT unit, run_id FROM due_since ORDER BY 1") == [("A", 1), ("B", 2)]


@pytest.mark.slow
def test_as_of_gives_the_results_of_that_days_export_and_raises_no_alert(workspace):
    rng = np.random.default_rng(3)
    born = np.append(rng.integers(0, 300, 39), 700)
    day = (born[:, None] + (200 * rng.weibull(3, (40, 9))).cumsum(axis=1)).round()

    def export(today):
        unit, k = np.nonzero(day <= today)
        log = pd.DataFrame({"unit": unit, "date": START + pd.to_timedelta(day[unit, k], "D"), "mode": "seal"})
        register = pd.DataFrame({"unit": range(40), "age": today - born})[born <= today]
        config = f'as_of = {(START + pd.Timedelta(days=today)).date()}\n[[source]]\npath = "assets.csv"\n'
        return workspace.write({"log.csv": log, "assets.csv": register}, config + 'kind = "assets"')

    def results():
        tables = ("fits", "onset", "forecast", "due_list", "recurrence")
        return [workspace.rows(f"FROM {table} ORDER BY ALL") for table in tables]

    export(600).run()
    then = results()
    export(900).run()
    assert results() != then
    workspace.run(None, "--as-of", "2021-08-23")
    assert results() == then and all(then)
    assert workspace.rows("FROM alerts") == []
    assert made_in(workspace.run()) == {"fleet": 4}
    assert workspace.rows("FROM alerts") == []


def test_as_of_says_that_it_cannot_wind_back_rows_without_dates(workspace):
    workspace.write({"a.csv": lives(1)}).run(None, "--as-of", "2020-01-01")
    assert "may hold more than was known on 2020-01-01" in " ".join(workspace.result.stdout.split())


@pytest.mark.slow
def test_the_report_is_written_again_only_when_it_is_out_of_date(workspace):
    def written():
        result = workspace.command("run", workspace.data, "--direct", "--verbose", "--db", workspace.database)
        return "Wrote the report" in result.stderr

    good = {"a.system.toml": 'top = "a"\nevents.a = { probability = 0.1 }'}
    workspace.write(good)
    assert written() and not written()
    workspace.run(None, "--force")
    assert written()
    for files in ({"a.system.toml": "top ="}, good):
        workspace.write(files)
        assert written() and not written()
