import pickle
import pkgutil
import re
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wearout

ROOT = Path(__file__).parents[2]
FLEET = ROOT / "data" / "raw" / "synthetic-fleet"
PAGE = (ROOT / "docs" / "reference" / "python.md").read_text()
OF_LIVES = ["intensity", "survival", "onset", "fits", "replacement_policy"]
OF_READINGS = ["correlations", "wear", "forecast"]

pytestmark = pytest.mark.filterwarnings("ignore::wearout.WearoutWarning")


@pytest.fixture(autouse=True)
def _no_wait_for_new_files(monkeypatch):
    monkeypatch.setenv("WEAROUT_QUIET_SECONDS", "0")


@pytest.fixture
def lives():
    life = np.round(1000 * np.random.default_rng(2).weibull(3, 40))
    return pd.DataFrame({"Hours": life.clip(max=1100), "Failed": life < 1100})


def fleet(*files):
    settings = tomllib.loads((FLEET / "wearout.toml").read_text()) | {"name": FLEET.name}
    if "wall.csv" not in files:
        del settings["limits"], settings["planning"]["costs"]["wall_mm"]
    return {file: pd.read_csv(FLEET / file) for file in files}, settings


def assert_stored(rows, table, database, where="true"):
    stored = wearout.query(f"FROM {table} WHERE dataset = '{FLEET.name}' AND {where}", db=database)
    assert list(stored) == list(rows)
    keys = [name for name in rows if rows[name].dtype.kind != "f"] + list(rows.select_dtypes("float"))
    ours, theirs = (each.astype(rows.dtypes).sort_values(keys, ignore_index=True) for each in (rows, stored))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9, obj=table)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*OF_LIVES, "recurrence", "cofailures", *OF_READINGS])
def test_an_analysis_of_frames_equals_that_of_a_run(examples, name):
    readings = ["inspections.csv", "wall.csv"] if name in OF_READINGS else []
    frames, settings = fleet("equipment.csv", "work_orders.csv", *readings)
    result = getattr(wearout, name)(frames, **settings)
    tables = [table for table in result if table not in ("findings", "notices", "sources")]
    assert len(result[tables[0]])
    result.rejected_rows["line"] += 1  # A frame has no line of headers.
    for table in tables:
        assert_stored(result[table], table, examples.database)
    step = name.removeprefix("replacement_")
    findings = result.findings[result.findings["analysis"] == step]
    # A run also has a plan, whose findings take over the advice on spares and on what else to look at.
    findings = findings.assign(message=findings["message"].str.replace(r" Stock \d.*?\.", "", regex=True))
    planned = examples.column("SELECT mode FROM findings WHERE analysis = 'plan' AND message LIKE 'run to%'")
    findings = findings[~((findings["analysis"] == "policy") & findings["mode"].isin(planned))]
    assert_stored(findings, "findings", examples.database, f"analysis = '{step}'")


def test_a_forecast_comes_with_its_units_and_its_model(lives):
    result = wearout.forecast(lives)
    assert {"risk_factors", "calendar_rate"} <= set(result)
    assert result.risk_models["failures"].tolist() == [lives["Failed"].sum()]
    by_unit = result.unit_risk["count"] @ result.unit_risk["expected_failures"]
    assert by_unit == pytest.approx(result.forecast["expected_failures"].sum())


@pytest.mark.slow
def test_a_system_from_a_dict_equals_that_of_a_run(examples):
    frames, settings = fleet("equipment.csv", "work_orders.csv")
    tree = tomllib.loads((FLEET / "station.system.toml").read_text())
    result = wearout.system(tree, frames, **settings)
    for table in ("system_reliability", "system_summary", "system_causes"):
        assert len(result[table])
        assert_stored(result[table].assign(system="station"), table, examples.database)


def test_a_system_needs_no_data_and_takes_numpy_numbers():
    times, pump = np.arange(1, 4) * 100, {"family": "exponential", "rate": np.float32(2**-9)}
    tree = {"top": "both", "times": times, "gates": {"both": {"and": ("a", "b")}}}
    curve = wearout.system(tree | {"events": {"a": pump, "b": pump}}).system_reliability.set_index("time")
    assert curve.loc[times, "unreliability"].tolist() == pytest.approx((1 - np.exp(-times / 512)) ** 2)
    with pytest.raises(wearout.ConfigError, match="fitted events need their records"):
        wearout.system(tree | {"events": {"a": pump, "b": {"fitted": {}}}})


@pytest.mark.slow
def test_analyse_gives_the_tables_of_a_run(tmp_path, lives):
    lives.to_parquet(tmp_path / f"{FLEET.name}.pq")
    wearout.run(tmp_path / f"{FLEET.name}.pq", db=tmp_path / "a.duckdb", report=False)
    result = wearout.analyse({f"{FLEET.name}.pq": lives}, name=FLEET.name)
    assert {"lives", "fits", "onset", "forecast", "notices"} <= set(result)
    for table in result.keys() - {"sources"}:
        assert_stored(result[table], table, tmp_path / "a.duckdb")


def test_a_rejected_row_is_warned_of_and_the_frame_is_left_alone(lives):
    lives.loc[7, "Hours"] = -5
    lives.index = lives.index[::-1]
    before = lives.copy()
    with pytest.warns(wearout.WearoutWarning, match="1 row rejected") as caught:
        result = wearout.survival(lives, constants={"mode": "seal"})
    assert caught[0].filename == __file__
    assert result.rejected_rows[["line", "column_name", "value"]].values.tolist() == [[8, "Hours", "-5"]]
    assert "1 row rejected" in repr(result)
    assert pickle.loads(pickle.dumps(result)) == result != wearout.Result(dict(result, survival=lives))
    pd.testing.assert_frame_equal(lives, before)


def test_sound_data_raises_no_warning(lives):
    with warnings.catch_warnings(action="error"):
        assert wearout.survival(lives).rejected_rows.empty


def test_an_analysis_that_does_not_apply_says_what_it_needs(lives):
    with pytest.warns(wearout.WearoutWarning, match="needs an event log.*data as lives"):
        result = wearout.recurrence(lives)
    assert result.recurrence.empty
    with pytest.raises(AttributeError, match='no table "fits"'):
        _ = result.fits


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.convert_dtypes(),
        lambda rows: rows.astype("category"),
        lambda rows: rows.assign(Hours=[str(h) if i % 2 else h for i, h in enumerate(rows["Hours"])]),
        lambda rows: rows.set_index("Hours"),
    ],
    ids=["nullable", "categories", "mixed", "index"],
)
def test_the_way_a_frame_holds_its_values_changes_nothing(lives, change):
    pd.testing.assert_frame_equal(wearout.survival(change(lives)).survival, wearout.survival(lives).survival)


def test_an_empty_row_is_noticed(lives):
    notices = wearout.survival(lives.reindex(range(42))).notices
    assert notices["message"].str.contains("2 rows with no value").any()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda rows: wearout.fits(rows, alpah=0.1), wearout.ConfigError, 'Did you mean "alpha"'),
        (lambda rows: wearout.fits(rows, group_by="model"), wearout.ConfigError, "model"),
        (lambda rows: wearout.fits(rows, source=[{"path": "x"}]), wearout.ConfigError, "names no frame"),
        (lambda rows: wearout.fits({"a": rows, "b": rows}, kind="lives"), wearout.ConfigError, "which frame"),
        (lambda rows: wearout.fits("lives.csv"), wearout.ConfigError, "wearout.run"),
        (lambda rows: wearout.fits({}), wearout.ConfigError, "no frame"),
        (lambda rows: wearout.fits(rows[:0]), wearout.DataError, "no rows"),
        (lambda rows: wearout.fits(rows.assign(Hours=-1)), wearout.DataError, "40 of 40 rows were rejected"),
        (lambda rows: wearout.fits(rows.assign(Hours=pd.Timedelta(1))), wearout.DataError, "holds durations"),
        (lambda rows: wearout.run(as_of="June"), wearout.ConfigError, "not a date"),
    ],
)
def test_a_mistake_raises_a_public_error(lives, call, error, words):
    with pytest.raises(error, match=words):
        call(lives)


@pytest.mark.slow
def test_a_run_publishes_what_it_can_then_raises_and_warns_even_of_unchanged_data(tmp_path, lives):
    lives.loc[0, "Hours"] = -1
    good, bad, database = tmp_path / "it's.csv", tmp_path / "bad.csv", tmp_path / "a.duckdb"
    lives.to_csv(good, index=False)
    lives.assign(Hours=-1).to_csv(bad, index=False)
    with pytest.raises(wearout.DataError, match="bad: 40 of 40 rows"):
        wearout.run([good, bad], db=database, report=False)
    assert wearout.query("SELECT dataset FROM datasets", db=database)["dataset"].tolist() == ["it's"]
    with pytest.warns(wearout.WearoutWarning, match="1 row rejected"):
        assert wearout.run(good, db=database, report=False).rejected_rows["line"].tolist() == [2]
    assert not (tmp_path / "report.html").exists()


def test_a_query_gives_numbers_as_numbers_and_cannot_write(examples):
    rows = wearout.query("SELECT 1.5 AS a, NULL::DOUBLE AS b, 'x' AS c", db=examples.database)
    assert rows.dtypes.astype(str).tolist() == ["float64", "float64", "str"]
    with pytest.raises(wearout.ConfigError, match="read-only"):
        wearout.query("DELETE FROM fits", db=examples.database)


def test_every_public_name_is_documented_and_no_submodule_can_shadow_it():
    assert not {module.name for module in pkgutil.iter_modules(wearout.__path__)} & set(wearout.__all__)
    for name in wearout.__all__:
        assert getattr(wearout, name).__doc__
        assert re.search(rf"`{name}[`(]", PAGE), name


def test_help_and_query_import_nothing_heavy(examples):
    code = """if True:
        import sys
        from wearout.cli import app
        for arguments in (["--help"], ["query", "FROM fits LIMIT 1", "--db", sys.argv[1]]):
            assert not app(arguments, standalone_mode=False)
        assert not {"pandas", "scipy", "prefect"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code, examples.database], check=True)


@pytest.mark.slow
def test_the_examples_of_the_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert names["best"]["b10"].item() == pytest.approx(1000 * (-np.log(0.9)) ** (1 / 3), rel=0.15)
