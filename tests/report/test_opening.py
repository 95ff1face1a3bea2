"""The opening carries the database's decisions, and says where the record cannot tell."""

import numpy as np
import pandas as pd
import pytest

from wearout.report import availability, changes, decisions, drivers, headlines, parts, registry, trust
from wearout.report.section import Context, Line

FLEET = "synthetic-fleet"
OWN = f"dataset = '{FLEET}'"
WHOLE = f"{OWN} AND segment = 'all' AND mode = 'all'"
COUNTS = "The forecast against what happened"


def blocks(connection, module, dataset=FLEET):
    return {each.title: each for each in module.section(Context(connection, dataset, "days", 0.05, []))}


def starting(found, words):
    [block] = [each for title, each in found.items() if title.startswith(words)]
    return block


def insert(db, table, columns, *rows):
    frame = pd.DataFrame(rows, columns=columns.split())
    db.register("_rows", pd.DataFrame({"dataset": FLEET, "segment": "all", "mode": "all", **frame}))
    shared = [name for name in db.table(table).columns if name in db.table("_rows").columns]
    db.execute(
        f"INSERT INTO {table} BY NAME SELECT {', '.join(f'_rows.{name}' for name in shared)} FROM _rows"
    )


def test_the_headlines_have_the_digits_that_their_intervals_support(db):
    db.execute(
        "UPDATE plan_summary SET saving = 59687.3, saving_lower = 42621, saving_upper = 74612, "
        "value_beyond_horizon = 0 WHERE strategy = 'plan';"
        "UPDATE forecast SET cumulative_expected = 1234.5, cumulative_lower = 871, cumulative_upper = 1688"
    )
    found = blocks(db, headlines)
    assert (found["The plan saves"].figure, found["Failures ahead"].figure) == ("60,000", "1,200")
    assert "43,000 to 75,000" in found["The plan saves"].note
    assert "870 to 1,700" in found["Failures ahead"].note
    db.execute("UPDATE forecast SET cumulative_expected = 7.4, cumulative_lower = 2, cumulative_upper = 12")
    assert blocks(db, headlines)["Failures ahead"].figure == "7"


def test_a_saving_that_comes_after_the_horizon_says_so_and_a_loss_is_called_a_cost(db):
    plan = "UPDATE plan_summary SET value_beyond_horizon = 5000, {} WHERE strategy = 'plan'"
    db.execute(plan.format("saving = 1000, saving_lower = 500, saving_upper = 1500"))
    assert "first costs 4,000 more" in blocks(db, headlines)["The plan saves"].note
    db.execute(plan.format("saving = -1000, saving_lower = -1500, saving_upper = 500"))
    loss = blocks(db, headlines)["The plan costs"]
    assert (loss.figure, loss.alarming) == ("1,000", True)
    assert "-500 to 1,500" in loss.note


def test_the_jobs_add_up_to_the_first_period(db):
    stored = db.sql(f"FROM service_plan WHERE {OWN} AND period = 1").df()
    table = starting(blocks(db, decisions), "Jobs until").rows
    assert table["How many"].sum() == stored["count"].sum()
    assert table["Cost"].sum() == pytest.approx(stored["cost"].sum(), abs=len(table))
    assert blocks(db, headlines)["Jobs this period"].figure == f"{stored['count'].sum():,}"


def test_an_order_belongs_to_this_period_if_its_last_day_does_whenever_it_is_needed(db):
    db.execute("DELETE FROM purchases; UPDATE plan_terms SET stop_interval = 240, usage = 8")
    orders = [("motor", 2, 0, 2, True), ("motor", 4, 10, 3, False), ("motor", 5, 30, 7, False)]
    insert(db, "purchases", "mode period order_in quantity late", *orders)
    table = blocks(db, decisions)["Orders to place"].rows
    assert table.to_dict("records") == [{"Part": "motor", "This period": 5, "Will be late": 2, "Later": 7}]
    assert blocks(db, headlines)["Parts to order"].alarming


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ("DELETE FROM service_plan WHERE period = 1", "None is due this period"),
        ("DELETE FROM service_plan; DELETE FROM deferred_jobs", "none is known to pay"),
        (
            "DELETE FROM service_plan; DELETE FROM deferred_jobs; UPDATE plan_summary SET cost = NULL",
            "set the cost",
        ),
    ],
)
def test_without_jobs_one_line_says_why(db, change, why):
    db.execute(change)
    assert why in blocks(db, decisions)["Jobs"].text


def test_jobs_by_age_alone_are_said_not_to_be_known_to_pay(db):
    jobs = blocks(db, headlines, "locomotives")["Jobs this period"]
    assert jobs.alarming and "may not pay" in jobs.note
    assert not blocks(db, headlines)["Jobs this period"].alarming


def test_with_neither_jobs_nor_a_stock_no_orders_are_urged(db):
    assert "if there are none in stock" in blocks(db, headlines, "locomotives")["Parts to order"].note
    db.execute("DELETE FROM service_plan")
    assert "Orders to place" not in blocks(db, decisions, "locomotives")
    assert "Orders to place" in blocks(db, decisions)


@pytest.mark.parametrize(
    ("own", "past", "doubt"),
    [(0.12, 0.1, "not clearly beat chance"), (0.2, 0.3, "did better"), (0.3, 0.31, "")],
)
def test_a_ranking_that_did_badly_says_so(db, own, past, doubt):
    db.execute(f"UPDATE backtest SET actual = 400, top_share = {own}, past_failures_top_share = {past}")
    caption = blocks(db, trust)["Did it pick the right units?"].caption
    assert doubt in caption and ("In the backtest" in caption) == bool(doubt)


def test_a_warning_keeps_its_cause_and_loses_its_names_and_settings():
    silent = "4 units fall silent: B after 2005-09-10, A and E. Lives look long. Set end_silent_units."
    assert trust._cause(silent) == "4 units fall silent. Lives look long."
    assert trust._cause("a.csv: has no actions. Set constants = 1.") == "a.csv: has no actions."


def test_units_are_watched_only_where_no_job_is_planned_and_they_differ(db):
    db.execute("DELETE FROM watch_list; UPDATE unit_risk SET relative_risk = 3")
    watched = ("P-097", 1, 1, 0.7, 0.5, "Its age.")
    insert(db, "watch_list", "unit count rank expected_failures failure_probability reason", watched)
    assert list(blocks(db, parts)) == ["Part by part"]
    db.execute("DELETE FROM service_plan")
    assert blocks(db, parts)["Units to watch"].rows.to_numpy().tolist() == [["P-097", "50%", "Its age."]]
    db.execute("UPDATE unit_risk SET relative_risk = 1")
    assert "Units to watch" not in blocks(db, parts)


def test_what_changed_is_what_reads_differently_from_the_last_real_run(db):
    assert "first run" in blocks(db, changes)["What changed"].text
    db.execute(
        "DELETE FROM history; UPDATE datasets SET run_id = 3;"
        "INSERT INTO runs SELECT r.* REPLACE (n AS run_id) FROM runs r, range(2, 4) t(n)"
    )
    insert(
        db,
        "history",
        "run_id replay mode measure value lower upper",
        (1, False, "all", "forecast", 404, 300, 500),
        (3, False, "all", "forecast", 398, 300, 500),
        (1, False, "all", "units_due", 12, None, None),
        (2, True, "all", "units_due", 99, None, None),
        (3, False, "all", "units_due", 14, None, None),
        (3, False, "seal", "onset", 632, 520, 720),
        (1, False, "seal", "optimal_age", 690, 600, 770),
        (3, False, "seal", "optimal_age", 660, 590, 750),
    )
    due = [(3, "due", unit, mode, "") for unit, mode in (("P-1", "seal"), ("P-1", "hose"), ("P-2", "seal"))]
    insert(db, "alert_history", "run_id kind unit mode message", *due)
    table = starting(blocks(db, changes), "What changed since")
    assert table.rows.to_numpy().tolist() == [
        ["Units due, planned or not", "12", "14"],
        ["seal: Wear-out begins at", "none found", "630 days"],
    ]
    assert table.caption == "2 units are newly due: P-1 and P-2."


def test_the_backtest_is_drawn_beside_the_same_again(db):
    figure = blocks(db, trust)[COUNTS]
    at = figure.layout["yaxis"]["ticktext"].index("seal")
    happened, forecast, again = (each["x"][at] for each in figure.traces)
    bars, middle = figure.traces[1]["error_x"], forecast
    stored = db.sql(
        "SELECT actual, lower, expected_failures, upper, last_period_failures FROM backtest "
        f"WHERE {OWN} AND segment = 'all' AND mode = 'seal'"
    ).fetchall()[0]
    drawn = (happened, middle - bars["arrayminus"][at], middle, middle + bars["array"][at], again)
    assert drawn == pytest.approx(stored, abs=0.06)


def test_several_cuts_are_scored_on_the_whole_fleet_alone(db):
    db.execute(
        f"UPDATE backtest SET actual = 50, expected_failures = 57, last_period_failures = 41, covered = true "
        f"WHERE {WHOLE}; INSERT INTO backtest SELECT * REPLACE (cut_date - INTERVAL 1 YEAR AS cut_date, "
        f"60 AS actual, false AS covered) FROM backtest WHERE {WHOLE}"
    )
    caption = blocks(db, trust)[COUNTS].caption
    assert "Over 2 cuts the forecast was off by 5 failures" in caption
    assert "was off by 14." in caption
    assert blocks(db, headlines)["Backtest"].figure == "1 of 2"


def test_a_part_that_missed_is_named_even_where_it_is_not_drawn(db, monkeypatch):
    monkeypatch.setattr(trust, "_MOST_ROWS", 1)
    db.execute("UPDATE backtest SET covered = mode <> 'motor'")
    assert "outside the range for motor." in blocks(db, trust)["Missed"].text


def test_without_a_backtest_the_forecast_is_called_untested(db):
    db.execute("DELETE FROM backtest")
    assert "untested" in blocks(db, trust)["Backtest"].text
    assert "Backtest" not in blocks(db, headlines)


def test_rejected_rows_are_a_share_of_their_own_file(db):
    db.execute(
        "UPDATE sources SET rows_rejected = 0; UPDATE sources SET rows_read = 200, rows_rejected = 60 "
        f"WHERE rowid = (SELECT min(rowid) FROM sources WHERE {OWN})"
    )
    assert "(30%)" in blocks(db, trust)["Rejected"].text


@pytest.mark.parametrize(
    ("failures", "ages", "ratios"),
    [([3, 3, 6, 8], [10, 30], [0.6, 1.4]), ([0, 0, 10, 30], [5, 15, 25, 35], [0, 0, 1, 3])],
    ids=["thin intervals are joined", "a long stretch without failures stands alone"],
)
def test_the_rate_by_age_is_relative_to_the_whole(failures, ages, ratios):
    starts = np.arange(0, 40, 10)
    rows = pd.DataFrame({"t_start": starts, "t_end": starts + 10, "failures": failures, "exposure": 100})
    assert np.array(drivers._by_age(rows)) == pytest.approx(np.array([ages, ratios]))


def test_attributes_the_season_and_the_calendar_carry_their_ratios(db):
    db.execute("DELETE FROM risk_factors; DELETE FROM calendar_rate")
    levels = [("month", str(month), month / 6.5, 0, 3) for month in range(1, 13)]
    levels += [("site", "coast", 2, 1.5, 3), ("site", "hill", 0.5, 0.4, 0.6)]
    insert(db, "risk_factors", "mode factor level ratio lower upper", *(("seal", *row) for row in levels))
    days = [(pd.Timestamp(2021, 1, 1), 2, 0, 3), (pd.Timestamp(2020, 1, 1), 0.5, 0, 3)]
    insert(db, "calendar_rate", "date ratio lower upper", *days)
    found = blocks(db, drivers)
    assert found["Attributes"].layout["yaxis"]["ticktext"] == ["<b>site (seal)</b>", "coast", "hill"]
    assert found["Attributes"].traces[0]["hovertext"][0] == "2 (1.5 to 3)"
    assert found["The season"].traces[-1]["y"] == pytest.approx(np.arange(1, 13) / 6.5)
    curve = found["The calendar"].traces[-1]
    assert (pd.to_datetime(curve["x"], unit="ms").year.tolist(), list(curve["y"])) == ([2020, 2021], [0.5, 2])


def test_a_driver_that_was_not_found_differs_from_one_that_cannot_be_told(db):
    db.execute("DELETE FROM risk_factors; UPDATE calendar_rate SET ratio = 1")
    found = blocks(db, drivers)
    assert all("was found" in found[title].text for title in ("Attributes", "The calendar", "The season"))
    db.execute(
        "DELETE FROM onset; "
        "DELETE FROM calendar_rate WHERE date < (SELECT max(date) - INTERVAL 1 YEAR FROM calendar_rate)"
    )
    found = blocks(db, drivers)
    assert all("cannot tell" in found[title].text for title in ("Age", "The season"))


def test_availability_keeps_two_digits_of_the_time_lost(db):
    db.execute("DELETE FROM availability")
    [line] = blocks(db, availability).values()
    assert isinstance(line, Line)
    insert(
        db,
        "availability",
        "mode outages downtime mttr service_hours availability",
        ("all", 30, 123.0, 4.1, 1e6, 0.999877),
        ("seal", 10, 23.0, 2.3, 1e6, 0.999977),
        ("motor", 20, 100.0, 5.0, 1e6, 0.9999),
    )
    found = blocks(db, availability)
    assert found["Available"].figure == "99.988%"
    hours = found["Hours lost, by part"]
    assert (hours.layout["yaxis"]["ticktext"], list(hours.traces[0]["x"])) == (["motor", "seal"], [100, 23])


def test_a_system_alone_is_told_nothing_of_jobs_backtests_or_drivers(db):
    context = Context(db, "poultry-house", "h", 0.05, [])
    sections = (registry.DECISIONS | registry.EVIDENCE).values()
    titles = [block.title for section in sections for block in section(context)]
    assert titles == ["System module", "What changed"]
