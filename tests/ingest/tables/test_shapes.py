"""Life data in other shapes gives the lives that it was made from. Every input is synthetic."""

import numpy as np
import pandas as pd
import pytest
from babel import Locale
from scipy import optimize, stats

from wearout import ingest
from wearout.core.errors import DataError
from wearout.ingest.questions import Question
from wearout.ingest.sources.formats import open_file
from wearout.ingest.tables.shapes import reshaped
from wearout.ingest.toml_text import toml_keys


def source(**keys):
    return '[[source]]\npath = "d.csv"\n' + toml_keys(keys, "\n")


def lives(workspace, text, config=None):
    """Counts by (entry, lower end or None, time, state)."""
    rows = workspace.ingest({"d.csv": text}, config).table("lives")
    state = np.select([rows["failed"], rows["in_service"]], ["failed", "running"], "removed")
    keys = [rows["entry"], rows["time_lower"].fillna(-1), rows["time"], state]
    totals = rows.groupby(keys)["count"].sum()
    return {(e, None if low < 0 else low, t, s): n for (e, low, t, s), n in totals.items()}


def asked(workspace, text):
    [dataset] = ingest.discover([workspace.write({"d.csv": text}).data])
    with pytest.raises(Question) as caught:
        reshaped(open_file(dataset.files[0], dataset).readers[0]())
    return caught.value.answers


def rejected(workspace):
    return workspace.table("rejected_rows")[["line", "column_name", "value"]].to_numpy().tolist()


GROUPED = {
    (0, None, 100, "failed"): 2,
    (0, None, 100, "running"): 10,
    (0, None, 250, "failed"): 3,
    (0, None, 400, "running"): 40,
}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Hours,Failed,Suspended\n100,2,10\n250,3,\n400,0,40\n", {}),
        ("No. censored;Age (h);Number of failures\n10;100,0;2\n0;250,0;3\n40;400,0;0\n", {}),
        ("Number in State,State F or S,State End Time (hr)\n2,F,100\n10,S,100\n3,F,250\n40,S,400\n", {}),
        (
            "wiek,a,b\n100,2,10\n250,3,0\n400,0,40\n",
            {"shape": "grouped", "columns": {"time": "wiek", "failures": "a", "suspensions": "b"}},
        ),
    ],
)
def test_grouped_lives_count_both_failures_and_suspensions(workspace, text, keys):
    assert lives(workspace, text, source(**keys)) == GROUPED


def test_a_bad_count_rejects_its_own_line_and_other_columns_still_group(workspace):
    text = "supplier,hours,failures,suspensions\nA,100,2,10\n\nA,200,x,5\nB,100,1,7\n"
    lives(workspace, text, 'group_by = ["supplier"]\nmax_rejected = 0.5')
    assert rejected(workspace) == [[4, "failures", "x"]]
    totals = workspace.table("lives").groupby(["segment", "line"])["count"].sum()
    assert totals.to_dict() == {("A", 2): 12, ("B", 5): 8}
    assert workspace.table("sources")[["rows_read", "rows_accepted"]].to_numpy().tolist() == [[3, 2]]


READOUTS = {
    (0, 0, 100, "failed"): 4,
    (0, 100, 300, "failed"): 1,
    (0, 300, 600, "failed"): 5,
    (0, None, 600, "running"): 40,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "config"),
    [
        ("Start,End,Frequency\n*,100,4\n100,300,1\n300,600,5\n600,*,40\n", None),
        ("lower,upper,count\n-Inf,100,4\n100,300,1\n300,600,5\n600,Inf,40\n", None),
        ("Left,Right,Freq\nNA,100,4\n100,300,1\n300,600,5\n600,NA,40\n", None),
        ("From (h),To (h),Failures\n0,100,4\n100,300,1\n300,600,5\n600,,40\n", None),
        ("Start,Stop,Censored,n\n0,100,no,4\n100,300,no,1\n300,600,no,5\n600,,yes,40\n", None),
        ("Inspection time,Failures found\n100,4\n300,1\n600,5\n", "population = 50"),
        ("Readout (h),Failed,Suspended\n100,4,0\n300,1,0\n600,5,40\n", None),
        ("Hours,Cumulative failures,Sample size\n100,4,50\n300,5,50\n600,10,50\n", None),
        ("Hours,Survivors\n0,50\n100,46\n300,45\n600,40\n", None),
        ("Hours,Failed,Remaining\n600,5,40\n300,1,45\n100,4,46\n", None),
        ("Inspection (h),At risk,Failures\n100,50,4\n300,46,1\n600,45,5\n", None),
        ("Hours,Survivors\n100,46\n300,45\n600,40\n", source(constants={"at_risk": 50})),
    ],
)
def test_readouts_give_failures_between_inspections(workspace, text, config):
    assert lives(workspace, text, config) == READOUTS


def test_each_set_of_units_has_its_own_readouts(workspace):
    text = "temp,hours,survivors\n85,0,20\n125,0,10\n85,100,19\n125,50,6\n85,200,17\n125,100,1\n"
    assert lives(workspace, text) == {
        (0, 0, 100, "failed"): 1,
        (0, 100, 200, "failed"): 2,
        (0, None, 200, "running"): 17,
        (0, 0, 50, "failed"): 4,
        (0, 50, 100, "failed"): 5,
        (0, None, 100, "running"): 1,
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Inspection time,Failures found\n100,4\n300,1\n", "population"),
        ("Hours,Survivors\n0,50\n100,46\n300,47\n", 'line 4, "Survivors" = "47"'),
        ("Hours,Survivors\n0,50\n100,many\n300,40\n", 'line 3, "Survivors" = "many"'),
        ("Hours,Survivors\n100,46\n300,45\n", "at the start is missing"),
    ],
)
def test_readouts_that_cannot_be_followed_are_refused(workspace, text, words):
    with pytest.raises(DataError, match=words):
        lives(workspace, text)


def test_every_answer_about_a_tally_gives_its_own_reading(workspace):
    text = "hours,tested,failed\n100,20,1\n200,20,3\n"
    readings = [lives(workspace, text, source(**answer.source)) for answer in asked(workspace, text)]
    assert readings == [
        {(0, 0, 100, "failed"): 1, (0, 100, 200, "failed"): 3, (0, None, 200, "running"): 16},
        {(0, None, 100, "failed"): 1, (0, None, 200, "failed"): 3, (0, None, 200, "running"): 16},
        {
            (0, 0, 100, "failed"): 1,
            (0, None, 100, "running"): 19,
            (0, 0, 200, "failed"): 3,
            (0, None, 200, "running"): 17,
        },
        {(0, 0, 100, "failed"): 1, (0, 100, 200, "failed"): 2, (0, None, 200, "running"): 17},
    ]


def test_start_and_stop_on_a_grid_is_asked_about(workspace):
    text = "start,stop,status\n0,10,failed\n0,10,censored\n10,20,failed\n"
    between, watched, clocked = (
        lives(workspace, text, source(**each.source)) for each in asked(workspace, text)
    )
    assert clocked == {(0, None, 10, "failed"): 2, (0, None, 10, "running"): 1}
    assert between == {(0, 0, 10, "failed"): 1, (0, None, 10, "running"): 1, (0, 10, 20, "failed"): 1}
    assert watched == {(0, None, 10, "failed"): 1, (0, None, 10, "running"): 1, (10, None, 20, "failed"): 1}


def test_a_units_start_stop_rows_are_one_life_but_for_gaps_and_changes(workspace):
    text = (
        "id,tstart,tstop,event,load\na,5,9,0,1\nb,0,4,0,1\na,9,12,1,1\nb,6,8,0,1\nc,0,3,0,1\nc,3,7,0,2\n"
        "c,5,9,0,2\n"
    )
    assert lives(workspace, text, "max_rejected = 0.5") == {
        (5, None, 12, "failed"): 1,
        (0, None, 4, "removed"): 1,
        (6, None, 8, "running"): 1,
        (0, None, 3, "removed"): 1,
        (3, None, 7, "running"): 1,
    }
    assert rejected(workspace) == [[8, "tstart", "5"]]


def test_start_stop_rows_that_go_on_after_a_failure_are_a_log(workspace):
    workspace.ingest({"d.csv": "id,start,stop,event\na,0,5,1\na,5,9,1\na,9,20,0\nb,0,7,0\nb,7,15,0\n"})
    events = workspace.table("events")
    assert events.loc[events["action"] == "failure", "age"].tolist() == [5, 9]
    assert workspace.table("units").set_index("unit")["exit"].to_dict() == {"a": 20, "b": 15}


@pytest.mark.slow
def test_start_stop_rows_with_late_entry_give_the_fit_of_the_whole_lives(workspace):
    random = np.random.default_rng(4)
    life, entry = 100 * random.weibull(2, 150), random.uniform(0, 50, 150)
    life, entry = life[life > entry], entry[life > entry]
    time, failed = np.minimum(life, 120), life <= 120
    cut, unit = (entry + time) / 2, np.arange(len(time))
    first = pd.DataFrame({"id": unit, "start": entry, "stop": cut, "event": 0})
    second = pd.DataFrame({"id": unit, "start": cut, "stop": time, "event": failed.astype(int)})
    workspace.write({"d.csv": pd.concat([first, second]).sample(frac=1, random_state=1)}).run()

    def misfit(logs):
        law = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        return law.logsf(entry).sum() - np.where(failed, law.logpdf(time), law.logsf(time)).sum()

    expected = np.exp(optimize.minimize(misfit, [0.5, 4.5]).x)
    fitted = "SELECT value FROM fit_parameters WHERE family = 'weibull' ORDER BY parameter DESC"
    assert workspace.column(fitted) == pytest.approx(expected, rel=1e-3)
    assert workspace.value("SELECT count(*) FROM lives") == len(time)


CHART = {
    (0, None, 1, "failed"): 7,
    (0, None, 2, "failed"): 3,
    (0, None, 3, "failed"): 2,
    (0, None, 3, "running"): 93,
    (0, None, 2, "running"): 199,
    (0, None, 1, "running"): 296,
}


def by_calendar(top, months):
    first, second, third, fourth = months
    return f"{top},{second},{third},{fourth}\n{first},100,2,3,2\n{second},200,,1,0\n{third},300,,,4\n"


@pytest.mark.parametrize(
    "text",
    [
        by_calendar("Month,Shipped", ["Nov", "Dec", "Jan", "Feb"]),
        by_calendar("Month,Sold", ["Nov-23", "Dec-23", "Jan-24", "Feb-24"]),
        by_calendar("Monat,Menge", ["2023-11", "2023-12", "2024-01", "2024-02"]),
        by_calendar("Ship date,Qty", ["01/11/2023", "01/12/2023", "01/01/2024", "01/02/2024"]),
        by_calendar("Quarter,Shipped", ["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"]),
        by_calendar("Year,Shipped", ["2020", "2021", "2022", "2023"]),
        "Period,Shipped,1,2,3,4\n1,100,0,2,3,2\n2,200,,0,1,0\n3,300,,,0,4\n",
        "Month,Shipped,1,2,3\nJan,100,2,3,2\nFeb,200,1,,\nMar,300,4,,\n",
        "Month,Shipped,MIS 1,MIS 2,MIS 3\n2024-01,100,2,3,2\n2024-02,200,1,0,0\n2024-03,300,4,0,0\n",
        "Lot,Units,M1,M2,M3\nx,100,2,3,2\ny,200,1,0,\nz,300,4,,\n",
        "Mois,Ventes,févr.,mars,avr.,mai,Somme\njanv.,100,2,3,2,,7\nfévr.,200,,1,,,1\nmars,300,,,4,,4\n"
        "Ensemble,600,2,4,6,,12\n",
        "Shipped,Month,Feb,Mar,Apr,Total\n300,Mar,0,0,4,4\n200,Feb,0,1,0,1\n100,Jan,2,3,2,7\n",
    ],
)
def test_a_return_in_the_kth_period_after_shipment_fails_at_age_k(workspace, text):
    assert lives(workspace, text) == CHART
    assert workspace.said("read as a warranty chart")


@pytest.mark.parametrize("language", ["de", "es", "pl", "ru", "fi", "tr", "ja"])
def test_a_chart_may_name_its_months_in_any_language(workspace, language):
    names = Locale(language).months["stand-alone"]["wide"]
    assert lives(workspace, by_calendar("a,b", [names[month] for month in (11, 12, 1, 2)])) == CHART


def test_a_chart_of_running_totals_is_read_when_stated(workspace):
    text = "Month,Shipped,Feb,Mar,Apr\nJan,100,2,5,7\nFeb,200,,1,1\nMar,300,,,4\n"
    lives(workspace, text)
    assert workspace.said('shape = "cumulative-warranty"')
    assert lives(workspace, text, source(shape="cumulative-warranty")) == CHART


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_chart_without_years_keeps_every_unit_and_age(workspace, seed):
    random, names = np.random.default_rng(seed), Locale("en").months["format"]["abbreviated"]
    first, size = random.integers(12), 11
    returns = np.triu(random.integers(0, 5, (size, size)))
    months = [names[(first + i) % 12 + 1] for i in range(size + 1)]
    chart = pd.DataFrame(returns, columns=months[1:]).assign(Month=months[:-1], Shipped=500)
    read = lives(workspace, chart[["Month", "Shipped", *months[1:]]])
    for age in range(1, size + 1):
        assert read.get((0, None, age, "failed"), 0) == np.trace(returns, age - 1)
        assert read[0, None, age, "running"] == 500 - returns[size - age].sum()


def test_a_chart_rejects_the_shipments_that_cannot_be_right(workspace):
    text = "Month,Shipped,Feb,Mar,Apr\nJan,1000,20,30,20\nFeb,2,,1,4\nMar,300,1,,4\nMar,50,,,?\n"
    lives(workspace, text, "max_rejected = 0.9")
    assert rejected(workspace) == [[3, "Shipped", "2"], [4, "Feb", "1"], [5, "Apr", "?"]]


def test_a_warranty_that_ends_censors_its_shipments_there(workspace):
    text = "Month,Shipped,Feb,Mar,Apr,May\nJan,10,1,1,,\nFeb,10,,1,0,\nMar,10,,,1,0\nApr,10,,,,1\n"
    read = lives(workspace, text)
    assert {key[2]: n for key, n in read.items() if key[3] == "running"} == {1: 9, 2: 26}


def test_two_charts_of_the_same_shipments_are_refused(workspace):
    chart = by_calendar("Month,Shipped", ["Jan", "Feb", "Mar", "Apr"])
    with pytest.raises(DataError, match="both hold the shipment Jan"):
        workspace.ingest({"april.csv": chart, "may.csv": chart})


@pytest.mark.parametrize("word", ["Suspended", "CENSORED", "none", "None", "still running", "No failure"])
def test_a_survivor_among_the_modes_is_no_failure(workspace, word):
    read = lives(workspace, f"Serial,Hours,Failure mode\na,10,Seal\nb,20,{word}\nc,30,Suspension arm\n")
    assert read == {(0, None, 10, "failed"): 1, (0, None, 20, "running"): 1, (0, None, 30, "failed"): 1}
    assert set(workspace.table("lives")["mode"]) == {"Seal", "Suspension arm", "all"}


def test_a_log_with_a_mode_of_none_stays_a_log(workspace):
    workspace.ingest({"d.csv": "unit,date,hours,mode\na,2020-01-01,5,seal\nb,2020-02-01,9,none\n"})
    assert workspace.table("sources")["kind"].tolist() == ["events"]


def test_a_table_of_counts_stays_one(workspace):
    workspace.ingest({"d.csv": "start,end,failed\n0,10,1\n10,20,0\n20,30,1\n"}, "population = 9")
    assert workspace.table("sources")["kind"].tolist() == ["counts"]


@pytest.mark.parametrize(
    "text",
    [
        "hours,status,left,right\n10,failed,3,4\n20,censored,5,6\n",
        "hours,failed,censored\n10,1,0\n20,0,1\n",
        "hours,failed\n10,1\n20,2\n30,0\n",
        "ttf,operating voltage\n10,12\n20,5\n",
        "cycle,left,right\n1,9,8\n2,7,7\n",
        "lower,upper,failures,at_risk\n0,10,3,50\n10,inf,47,47\n",
        "lot,start,end,failed\nA,0,10,1\nA,10,20,0\nB,0,10,1\nB,10,20,1\n",
        "serial,start,stop,status\na,43831,44000,failed\nb,43900,44100,censored\n",
        "time,last_ok,status\n10,,failed\n20,15,failed\n",
        "cohort,production,z1,z2,z3\nnew,900,1,2,3\nold,800,4,5,6\n",
        "site,sales,Jan,Feb,Mar\nA,900,1,2,3\nB,800,4,5,6\n",
        "serial,hours,mode,status\na,10,none,failed\nb,20,seal,censored\n",
    ],
)
def test_a_table_that_only_resembles_a_shape_is_left_alone(workspace, text):
    [dataset] = ingest.discover([workspace.write({"d.csv": text}).data])
    sheet = open_file(dataset.files[0], dataset).readers[0]()
    assert reshaped(sheet) is sheet


def dated(header, *ends):
    rows = [f"u{i},2015-01-01,{end}" for i, end in enumerate(["2016-01-01,failed", *ends])]
    return "\n".join([f"serial,installed,{header},status", *rows])


@pytest.mark.parametrize(
    ("header", "early", "keys", "in_service"),
    [
        ("removed", "2020-11-01,censored", {}, False),
        ("end_date", "2020-11-01,censored", {}, True),
        ("end_date", "2017-01-01,censored", {}, False),
        ("end_date", "2017-01-01,running", {}, True),
        ("removed", "2017-01-01,censored", {"shape": "plain"}, True),
    ],
)
def test_a_survivor_last_seen_long_before_the_end_is_gone(workspace, header, early, keys, in_service):
    text = dated(header, early, "2020-12-31,censored", "2020-12-31,censored")
    lives(workspace, text, "as_of = 2023-01-01\n" + source(**keys))
    assert workspace.table("lives")["in_service"].tolist() == [False, in_service, True, True]


STAYS = """Serial,slot,Inserted,Removed,event
a,1,2020-01-01,2020-01-11,
b,2,2020-01-01,2020-01-06,HOT
a,3,2020-01-21,2020-01-31,
b,1,2020-01-11,2020-01-16,
c,2,2020-01-11,2020-01-31,
"""


def test_a_unit_keeps_its_age_from_stay_to_stay_unless_it_is_new_each_time(workspace):
    same, new = (lives(workspace, STAYS, source(**each.source)) for each in asked(workspace, STAYS))
    assert same == {(0, None, 20, "running"): 2, (0, None, 5, "failed"): 1, (5, None, 10, "removed"): 1}
    assert new == {
        (0, None, 10, "removed"): 1,
        (0, None, 10, "running"): 1,
        (0, None, 20, "running"): 1,
        (0, None, 5, "failed"): 1,
        (0, None, 5, "removed"): 1,
    }


def test_the_titan_stays_add_up_to_the_published_lives(workspace, public_data):
    text = (public_data / "titan-history" / "gc_full.csv").read_bytes()
    stays = asked(workspace, text)[0]
    rows = workspace.ingest(config=source(**stays.source, timezone="America/New_York")).table("lives")
    [published] = map(pd.read_csv, (public_data / "titan-gpu").glob("*.csv"))
    years = rows.groupby("unit")["time"].max() / 365
    # The published sums count stays that overlap, which are rejected here.
    overlaps = workspace.table("rejected_rows").query("reason.str.contains('last stay')")["raw"].str[:13]
    expected = published["years"].set_axis(published["SN"].astype(str).str.zfill(13)).drop(overlaps)
    # A time in the hour that the clocks repeat reads in two ways.
    history = pd.read_csv(workspace.data / "d.csv", dtype={"SN": str}, parse_dates=["remove"])
    repeated = history["remove"].dt.tz_localize("America/New_York", ambiguous="NaT", nonexistent="NaT").isna()
    expected = expected.drop(history["SN"][repeated])
    assert len(expected) > 30_200
    np.testing.assert_allclose(years[expected.index], expected, rtol=1e-9)
    assert rows["in_service"].sum() == 18_636
