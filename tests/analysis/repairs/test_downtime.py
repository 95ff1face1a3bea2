import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearout
from wearout.analysis.repairs.downtime import OutageHours, measure_downtime

START, MINUTE = pd.Timestamp("2021-01-01"), pd.Timedelta(minutes=1)
FLEET = "unit,in_service\nA,2021-01-01\nB,2021-01-01\n"
ENDS = "unit,date,restored\nB,2021-01-02 08:00,2021-01-02 10:00\n"


def measured(workspace, log, config="as_of = 2022-01-01", assets=FLEET):
    files = {"events.csv": log} | ({"assets.csv": assets} if assets else {})
    records = workspace.ingest(files, f"max_rejected = 1.0\n{config}").records
    table, hours, notes = measure_downtime(records.orders, records.log, records.config)
    whole = table[table["mode"] == "all"].fillna({"unit": "fleet"}).set_index("unit")
    return whole, hours, {type(note).__name__: note for note in notes}


ROW = st.tuples(
    st.sampled_from("ABC"),
    st.sampled_from(["seal", "motor"]),
    st.sampled_from(["failure", "preventive"]),
    st.integers(1, 1399),
    st.integers(1, 400),
)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.lists(ROW, min_size=6, max_size=30, unique_by=lambda row: (row[0], row[1], row[3])), st.booleans())
def test_hours_and_outages_match_a_grid_of_minutes(rows, by_dates):
    ends, sites = {"A": 1400, "B": 1400, "C": 900}, {"A": "north", "B": "south", "C": "south"}
    rows = [("A", "seal", "failure", 0, 5), *(row for row in rows if row[3] < ends[row[0]])]
    log = pd.DataFrame(rows, columns=["unit", "mode", "action", "at", "minutes"])
    events = log[["unit", "mode", "action"]].assign(date=START + log["at"] * MINUTE)
    length = {"restored": events["date"] + log["minutes"] * MINUTE, "downtime": log["minutes"] / 60}
    name = "restored" if by_dates else "downtime"
    assets = pd.DataFrame({"unit": [*sites], "site": [*sites.values()], "in_service": START})
    assets["retired"] = [pd.NaT, pd.NaT, START + 900 * MINUTE]
    data = {"events": events.assign(**{name: length[name]}), "assets": assets}
    result = wearout.recurrence(data, as_of=(START + 1400 * MINUTE).to_pydatetime(), group_by=["site"])

    def grid(unit, mode, action):
        down, joined = np.zeros(ends[unit], bool), np.zeros(ends[unit], bool)
        for u, m, a, at, minutes in rows:
            if (u, a) == (unit, action) and mode in (m, "all"):
                down[at : at + minutes] = joined[at + 1 : at + minutes] = True
        return down, (down & ~joined).sum()

    table = result["availability"]
    assert set(table["unit"].dropna()) == set(sites)
    assert set(table["segment"]) == {"all", "north", "south"}
    for row in table.itertuples():
        units = [row.unit] if pd.notna(row.unit) else [u for u in sites if row.segment in ("all", sites[u])]
        failed, outages = zip(*(grid(unit, row.mode, "failure") for unit in units), strict=True)
        failed = np.concatenate(failed)
        planned = np.concatenate([grid(unit, row.mode, "preventive")[0] for unit in units]) & ~failed
        assert (row.outages, row.downtime, row.planned_downtime, row.availability) == pytest.approx(
            (sum(outages), failed.sum() / 60, planned.sum() / 60, 1 - (failed | planned).mean())
        )
    for row in result["pareto"].query("segment == 'all'").itertuples():
        assert row.downtime == pytest.approx(sum(grid(u, row.mode, "failure")[0].sum() for u in sites) / 60)


def test_an_open_outage_counts_to_the_end_of_the_record(workspace):
    rows, _, notes = measured(workspace, ENDS + "A,2021-12-22 00:00,\n")
    assert rows.loc["A", "downtime"] == 240
    assert rows.loc["fleet", "availability"] == pytest.approx(1 - 242 / (2 * 8760))
    assert notes["OpenOutages"].unusual


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "hours"),
    [
        ("A,2021-02-01 00:00,\n", 2),
        ("A,2021-12-22 00:00,2021-12-02 00:00\n", 2),
        ("A,2021-12-22 00:00,\nA,2021-12-24 00:00,2021-12-24 01:00\n", 3),
    ],
    ids=["old", "rejected", "came back"],
)
def test_a_missing_end_is_not_an_open_outage(workspace, log, hours):
    rows, _, notes = measured(workspace, ENDS + log)
    assert rows.loc["fleet", "downtime"] == hours
    assert notes["UntimedEvents"].line == 3
    assert np.isnan(rows.loc["A", "availability"]) == (hours == 2)


def test_merged_orders_are_one_outage_of_their_events_kind(workspace):
    log = (
        "unit,date,mode,action,downtime\nA,2021-03-01 08:00,seal,failure,2\n"
        "A,2021-03-01 08:00,seal,failure,\n"
        "A,2021-03-01 12:00,seal,preventive,3\n"
        "B,2021-03-01 08:00,seal,preventive,4\nB,2021-04-01 08:00,,other,9\n"
    )
    rows, hours, notes = measured(workspace, log, "as_of = 2022-01-01\nmerge_window = 1")
    assert rows.loc["fleet", ["outages", "downtime", "planned_downtime"]].tolist() == [1, 5, 4]
    assert hours == OutageHours({"all": 5, "seal": 5}, {"all": 4, "seal": 4})
    assert set(notes) == {"DowntimeMeasured", "OtherDowntime"}


def test_the_downtime_of_a_count_is_its_total(workspace):
    log = "unit,date,count,downtime\nA,2021-01-31,3,12\nA,2021-02-28,0,0\n"
    log += "A,2021-03-31,1,8\nB,2021-03-31,2,9000\n"
    rows, _, notes = measured(workspace, log, "")
    assert rows.loc["A", ["outages", "downtime", "mttr"]].tolist() == [4, 20, 5]
    assert notes["DowntimeBeyondService"].units == ("B",)


@pytest.mark.parametrize(("unit", "hours", "share"), [("days", 60, 1 - 60 / 2400), ("km", 84, np.nan)])
def test_without_dates_only_calendar_ages_give_an_availability(workspace, unit, hours, share):
    log = "unit,age,action,downtime\nA,10,failure,48\nA,11,failure,36\nA,100,end,\n"
    rows, _, _ = measured(workspace, log, f'time_unit = "{unit}"', None)
    assert rows.loc["A", ["downtime", "availability"]].tolist() == pytest.approx([hours, share], nan_ok=True)


def test_an_age_at_restoration_times_an_outage(workspace):
    log = "unit,age,action,restored\nA,10,failure,14\nA,95,failure,\nA,100,end,\n"
    config = 'time_unit = "h"\n[[source]]\npath = "events.csv"\ncolumns.restored = "restored"'
    rows, _, _ = measured(workspace, log, config, None)
    assert rows.loc["A", "availability"] == pytest.approx(0.91)


def test_hours_in_service_are_by_the_calendar_where_ages_are_by_the_meter(workspace):
    log = "unit,date,age,downtime\nA,2021-03-01 08:00,10,6\nA,2021-12-01 08:00,9000,6\n"
    log += "B,2021-08-01 08:00,50,1\n"
    config = 'as_of = 2022-01-01\n[[source]]\npath = "events.csv"\nobserved_from = 2021-02-01\n'
    rows, _, _ = measured(workspace, log, config + '[[source]]\npath = "assets.csv"')
    assert rows.loc["A", "service_hours"] == 334 * 24


def test_without_a_register_units_serve_from_the_start_of_the_log(workspace):
    rows, _, notes = measured(workspace, ENDS + "A,2021-06-01 08:00,2021-06-01 09:00\n", "", None)
    assert rows.loc["A", "service_hours"] == rows.loc["B", "service_hours"] == 150 * 24
    assert notes["ServiceAssumed"].units == 2


def test_a_log_without_downtime_has_no_availability(workspace):
    rows, hours, notes = measured(workspace, "unit,date\nA,2021-03-01\n")
    assert (len(rows), hours, notes) == (0, OutageHours(), {})


@pytest.mark.slow
def test_a_run_as_of_a_date_says_what_had_been_lost_by_then(workspace):
    log = (
        "unit,date,mode,restored\nA,2021-01-02 06:00,seal,2021-01-02 18:00\n"
        "B,2021-01-09 12:00,motor,2021-02-01 00:00\nA,2021-03-01 06:00,seal,2021-03-02 06:00\n"
    )
    workspace.write({"events.csv": log, "assets.csv": FLEET}).run(None, "--as-of", "2021-01-11")
    assert workspace.value("SELECT message FROM findings WHERE analysis = 'availability'") == (
        "availability is 90.0%: failures took 48 h in 2 outages, 24 h on average. The mode with the most "
        "downtime from failures is motor, with 75%. The unit with the most downtime from failures is B, "
        "with 75%."
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "length", ['restored = "Prob Fixed"', """downtime.sql = '"Down Time" / 60'"""], ids=["dates", "minutes"]
)
def test_the_lanl_nodes_of_system_2_lose_16_030_hours(workspace, public_data, length):
    [path] = (public_data / "lanl-nodes").glob("*.csv.xz")
    config = (
        f'as_of = 2006-01-01\n[[source]]\npath = "*.xz"\nkind = "events"\ncolumns.{length}\n'
        'columns.unit = ["System", "nodenum"]\ncolumns.date = "Prob Started"\n'
    )
    records = workspace.ingest({path.name: path.read_bytes()}, config).records
    table, _, _ = measure_downtime(records.orders, records.log, records.config)
    nodes = table[table["unit"].str.match(r"2\D") & (table["mode"] == "all")]
    assert nodes["downtime"].sum() == pytest.approx(16_030, rel=1e-3)
