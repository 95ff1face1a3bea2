import pytest

from wearout.core.errors import ConfigError, DataError

SOUND = "time,status,entry,count\n" + "".join(f"{10 + i},failed,0,1\n" for i in range(9))


@pytest.mark.parametrize(
    ("row", "column", "value", "reason"),
    [
        ("abc,failed,0,1", "time", "abc", "not a number"),
        ("inf,failed,0,1", "time", "inf", "not a number"),
        ("-5,failed,,1", "time", "-5", "negative"),
        (",failed,0,1", "time", "", "empty"),
        ("5,,0,1", "status", "", "empty"),
        ("5,melted,0,1", "status", "melted", "values.status"),
        ("5,failed,6,1", "entry", "6", "after the life's end"),
        ("5,failed,0,1.5", "count", "1.5", "whole number"),
        ("5,failed,0,", "count", "", "empty"),
    ],
)
def test_a_bad_row_is_rejected_with_its_place_and_the_rest_go_on(workspace, row, column, value, reason):
    workspace.ingest({"lives.csv": f"{SOUND}{row}\n20,censored,0,1\n"})
    [rejected] = workspace.table("rejected_rows").itertuples()
    assert (rejected.file, rejected.line, rejected.column_name) == ("lives.csv", 11, column)
    assert (rejected.value, rejected.raw) == (value, row)
    assert reason in rejected.reason
    assert workspace.table("sources").iloc[0, -5:].tolist() == [11, 10, 1, 0, 0]
    assert len(workspace.records.lives.rows) == 10


@pytest.mark.slow
def test_too_many_rejected_rows_fail_the_dataset_and_keep_its_earlier_results(workspace):
    before = workspace.write({"lives.csv": SOUND}).run().rows("FROM fits")
    workspace.write({"lives.csv": SOUND + "x,failed,0,1\n" * 3}).run(exit_code=1)
    assert 'lives.csv, line 11, "time" = "x"' in workspace.result.stderr
    assert workspace.rows("FROM fits") == before
    assert workspace.run(config="max_rejected = 0.25").value("SELECT count(*) FROM rejected_rows") == 3


@pytest.mark.parametrize(
    ("header", "values", "failed"),
    [
        ("Failed", "1 0", [True, False]),
        ("event", "1.0 0.0", [True, False]),
        ("STATUS", "F S", [True, False]),
        ("dead", "TRUE FALSE", [True, False]),
        ("censored", "1 0", [False, True]),
        ("suspended", "T F", [False, True]),
        ("what happened", "failure suspension", [True, False]),
    ],
)
def test_a_status_means_what_its_header_and_values_say(workspace, header, values, failed):
    first, second = values.split()
    lives = workspace.ingest({"a.csv": f"time,{header}\n1,{first}\n2,{second}\n"}).records.lives.rows
    assert lives["failed"].tolist() == failed


@pytest.mark.parametrize(
    "table", ["time,status\n1,1\n2,2\n", "time,censor\n1,1\n2,0\n", "time,broke\n1,1\n2,0\n"]
)
def test_an_ambiguous_coding_asks_for_values(workspace, table):
    with pytest.raises(DataError, match=r"values\.status"):
        workspace.ingest({"a.csv": table})


def test_the_config_maps_columns_and_codes(workspace):
    config = """[[source]]
    path = "*.csv"
    columns = { time = "Laufzeit", status = "Code" }
    values.status = { failed = [2], censored = [1] }"""
    lives = workspace.ingest({"a.csv": "Laufzeit,Code\n5,1\n7,2\n"}, config).records.lives.rows
    assert lives[["time", "failed"]].to_numpy().tolist() == [[5, False], [7, True]]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("grup_by = []", 'grup_by: is not a known key. Did you mean "group_by"'),
        ("intensity = { widht = 1 }", 'intensity.widht: is not a known key. Did you mean "width"'),
        ("alpha = 2", "alpha: should be less than"),
        ('[[source]]\npath = "a.csv"\ncolumns = { tme = "t" }', 'Did you mean "time"'),
        ('[[source]]\npath = "a.csv"\nalpha = 0.1', "belongs at the top"),
        ("alpha = ", "not valid TOML"),
        ('group_by = ["statu"]', 'Did you mean "status"'),
    ],
)
def test_a_wrong_setting_is_named_with_its_fix(workspace, config, words):
    with pytest.raises(ConfigError) as error:
        workspace.ingest({"a.csv": SOUND}, config)
    assert words in str(error.value)
    workspace.run(exit_code=2)


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        ("Hours\n1\n2\n", "lives"),
        ("unit,time\nA,1\nB,2\n", "lives"),
        ("unit,start_date,end_date\nA,2020-01-01,2020-02-01\n", "lives"),
        ("start,end,failures,at_risk\n0,1,2,10\n", "counts"),
        ("Asset,Date\nA,2020-01-01\nA,2020-02-01\n", "events"),
        ("unit,age,action\nA,1,failure\nA,2,end\n", "events"),
        ("unit,in_service,model\nA,2020-01-01,x\n", "assets"),
        ("unit,date,reading\nA,2020-01-01,5\n", "meters"),
        ("Z1,Z2\n1,2\n3,4\n", "diagnostics"),
        ("unit,hours,wear\nA,1,0.1\nA,2,0.2\n", "diagnostics"),
        ("unit,date,vibration\nA,2020-01-01,0.1\n", "diagnostics"),
    ],
)
def test_a_kind_is_recognised_from_header_and_values(workspace, table, kind):
    assert workspace.ingest({"a.csv": table}).table("sources")["kind"].tolist() == [kind]


@pytest.mark.parametrize("table", ["unit,age\nA,1\nB,2\n", "unit,time,status\nA,1,failed\nA,2,failed\n"])
def test_two_fitting_kinds_ask_for_kind(workspace, table):
    with pytest.raises(DataError, match="kind = "):
        workspace.ingest({"a.csv": table})


def test_a_survivor_has_no_mode_and_a_users_all_is_kept_apart(workspace):
    table = "time,status,mode,site\n1,failed,all,all\n2,censored,seal,north\n3,removed,,north\n"
    lives = workspace.ingest({"a.csv": table}, 'group_by = ["Site"]').records.lives.rows
    assert lives[["segment", "mode", "in_service"]].to_numpy().tolist() == [
        ["all (group)", "all (mode)", False],
        ["north", "all", True],
        ["north", "all", False],
    ]


def test_counts_become_interval_censored_lives(workspace):
    table = "start,end,failures,withdrawn\n0,10,2,1\n10,20,3,0\n"
    lives = workspace.ingest({"a.csv": table}, "population = 10").records.lives.rows.fillna(
        {"time_lower": -1}
    )
    assert lives[["time_lower", "time", "failed", "in_service", "count"]].to_numpy().tolist() == [
        [0, 10, True, False, 2],
        [-1, 5, False, False, 1],
        [10, 20, True, False, 3],
        [-1, 20, False, True, 4],
    ]


@pytest.mark.slow
def test_each_rows_own_at_risk_is_kept_when_units_join_or_leave(workspace):
    workspace.write({"a.csv": "start,end,failures,at_risk\n0,10,2,10\n10,20,3,20\n20,30,1,5\n"}).run()
    assert workspace.rows("SELECT at_risk, failures FROM intensity ORDER BY t_start") == [
        (10, 2),
        (20, 3),
        (5, 1),
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,10,2,\n", "population"),
        ("0,10,2,3\n10,20,2,\n", "more units fail"),
        ("0,10,1,9\n5,20,1,\n", "overlaps"),
    ],
)
def test_counts_that_do_not_add_up_are_refused(workspace, rows, words):
    with pytest.raises(DataError, match=words):
        workspace.ingest({"a.csv": "start,end,failures,at_risk\n" + rows})


def test_life_tables_with_different_columns_are_pooled_only_on_request(workspace):
    files = {"a.csv": "time,status\n1,failed\n", "b.csv": "time,status,count\n2,censored,3\n"}
    with pytest.raises(DataError, match="different columns"):
        workspace.ingest(files)
    assert (
        workspace.ingest(config='[[source]]\npath = "*"\nkind = "lives"').records.lives.rows["count"].sum()
        == 4
    )


def test_two_folders_never_share_a_name(workspace):
    for site in ("north", "south"):
        (workspace.data / site / "pumps").mkdir(parents=True)
        workspace.write({f"{site}/pumps/a.csv": SOUND})
    assert 'both be the dataset "pumps"' in workspace.run(exit_code=2).result.stderr


def _lives_with_a_blank(header, time):
    rows = f"A,{time},2020-01-01,2020-04-10,failed\nB,,2020-01-01,2020-01-21,censored\n"
    return {"lives.csv": f"unit,{header},start_date,end_date,status\n{rows}"}


@pytest.mark.parametrize(("header", "time"), [("km", 100), ("hours", 800), ("time", 800)])
def test_dates_do_not_stand_in_for_a_blank_among_times_of_use(workspace, header, time):
    with pytest.raises(DataError, match="line 3: the time is empty in 1 row, and dates cannot stand in"):
        workspace.ingest(_lives_with_a_blank(header, time))


@pytest.mark.parametrize(("header", "times"), [("time", [100, 20]), ("hours", [2400, 480])])
def test_dates_stand_in_for_a_blank_among_calendar_times(workspace, header, times):
    assert (
        workspace.ingest(_lives_with_a_blank(header, times[0])).records.lives.rows["time"].tolist() == times
    )
