import numpy as np
import pandas as pd
import pytest

from wearout.analysis.repairs.visits import find_visits
from wearout.schemas.notes.visits import FoundAtVisits
from wearout.schemas.records import EventLog

from .visited_fleets import UNVISITED, VISITED, fleet


def failures(log, mode="a"):
    return log.events[(log.events["mode"] == mode) & (log.events["action"] == "failure")]


def before(visits, mode, rows):
    return visits.before(mode, rows["unit"].to_numpy(), rows["age"].to_numpy())


@pytest.mark.parametrize("kind", [kind for kind in VISITED if "35%" not in kind])
def test_the_visit_before_each_failure_is_recovered(kind):
    log = fleet(1, **VISITED[kind])
    visits, [note] = find_visits(log)
    rows, spacing = failures(log), VISITED[kind].get("spacing", 180)
    assert note.every and note.spacing == visits.spacing("a") == pytest.approx(spacing, rel=0.3)
    assert np.abs(before(visits, "a", rows) - rows["truth"]).mean() < 0.12 * spacing


@pytest.mark.parametrize("kind", UNVISITED)
def test_wear_seasons_and_follow_ups_are_not_taken_for_visits(kind):
    assert all(note.evidence == "rounding" for note in find_visits(fleet(1, **UNVISITED[kind]))[1])


def test_one_mode_may_be_found_at_visits_and_another_not():
    log = fleet(2, "drifting", jitter=0.1, modes={"a": 600, "rare": 9000}, exact={"b": 900})
    visits, [note] = find_visits(log)
    assert note.modes == ("a", "rare") and not note.every and visits.spacing("b") == 0
    exact, found = failures(log, "b"), failures(log)
    assert (before(visits, "b", exact) == exact["age"]).all()
    assert np.mean(before(visits, "all", exact) == exact["age"]) > 0.98
    assert (before(visits, "all", found) < found["age"]).all()


@pytest.mark.parametrize("kind", ["steady", "shared"])
def test_a_running_life_is_known_only_to_its_last_visit(kind):
    log = fleet(3, kind, spacing=100, span=2550)
    first = failures(log).groupby("unit")["age"].first()
    visits, unit = find_visits(log)[0], first.index.to_numpy()
    last = visits.last("a", unit, np.full(len(unit), 2550.0))
    assert last == pytest.approx(2550 - (2550 - first.to_numpy()) % 100)
    assert visits.last("a", unit, first.to_numpy()) == pytest.approx(first.to_numpy())


@pytest.mark.parametrize(("step", "spacing"), [(50, 50), (5, 0)])
def test_rounded_ages_count_only_where_the_step_is_not_negligible(step, spacing):
    log = fleet(4, dated=False)
    log.events["age"] = step * np.ceil(log.events["age"] / step)
    visits = find_visits(log)[0]
    assert visits.spacing("a") == spacing
    rows = log.events.drop_duplicates(["unit", "age"])
    assert before(visits, "a", rows) == pytest.approx(rows["age"] - spacing)


def test_a_few_stated_intervals_leave_the_other_failures_exact():
    log = fleet(5)
    log.events.loc[0, "since_age"] = 0.0
    visits = find_visits(log)[0]
    assert visits.spacing("a") == 0
    assert before(visits, "a", log.events).tolist() == [0, *log.events["age"][1:]]


def test_totals_and_empty_logs_show_no_visits():
    log = fleet(6, "shared", spacing=30, stated=True)
    assert find_visits(EventLog(log.events.assign(is_total=True), log.units))[1] == []
    assert find_visits(EventLog())[1] == []


def test_days_apart_become_each_units_own_age():
    log = fleet(7, "steady")
    usage = np.linspace(4, 20, len(log.units))
    own = usage[log.events["unit"]]
    events = log.events.assign(age=log.events["age"] * own)
    visits = find_visits(EventLog(events, log.units.assign(usage=usage, exit=2500 * usage)))[0]
    assert before(visits, "a", events) == pytest.approx((log.events["truth"] * own).to_numpy(), abs=1)


def test_storms_are_not_survey_days():
    log = fleet(8)
    struck = np.random.default_rng(8).random(len(log.events)) < 0.6
    age = np.where(struck, 250 * np.ceil(log.events["age"] / 250), log.events["age"])
    events = log.events.assign(age=age, date=pd.Timestamp("2015-01-01") + pd.to_timedelta(age, "D"))
    assert find_visits(EventLog(events, log.units))[1] == []


def test_a_notice_says_what_was_found(say):
    text = say(FoundAtVisits(("seal",), False, "gaps", 180), time_unit="days")[1]["message"].item()
    assert "Failures of seal appear to be found at visits about 180 days apart" in text
