import pandas as pd
import pytest

from wearout.schemas.forecast import Forecast
from wearout.schemas.messages import Urgency
from wearout.schemas.notes.forecast import ForecastPastData, ForecastTerms, HorizonTooLong, NoForecast
from wearout.schemas.notes.purchases import NextOrder

LAST_PERIOD = {
    "segment": "all",
    "mode": "seal",
    "period": 12,
    "t_end": 365.0,
    "cumulative_expected": 17.84,
    "cumulative_lower": 11,
    "cumulative_upper": 25,
    "cumulative_spares": 26,
    "in_service": 100,
    "failures_seen": 40.0,
    "prediction_level": 0.9,
    "service_level": 0.95,
}


@pytest.fixture
def finding(say):
    def finding(takes_spares=True, preventive=False, silent_units=0, time_unit="days", **columns):
        row = LAST_PERIOD | columns
        terms = ForecastTerms(takes_spares, preventive, silent_units, segment=row["segment"], mode="seal")
        table = pd.DataFrame([row | {"period": 11}, row])
        [said] = say(terms, tables={Forecast: table}, time_unit=time_unit)[0].itertuples()
        return said

    return finding


def test_the_last_period_says_what_to_expect_and_to_stock(finding):
    said = finding()
    assert said.message == (
        "expect 18 failures (90%: 11 to 25) among 100 units in the next 365 days. "
        "Stock 26 spares for a 95% chance of not running out."
    )
    assert (said.analysis, said.mode, said.urgency) == ("forecast", "seal", Urgency.PLAN)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"segment": "north"}, "Stock 26 spares"),
        ({"cumulative_spares": 0}, "at least a 95% chance that no spare is needed"),
        ({"failures_seen": 3.0}, "rests on only 3 failures"),
    ],
)
def test_only_a_well_founded_stock_for_the_whole_fleet_is_a_thing_to_plan(finding, change, words):
    said = finding(**change)
    assert words in said.message
    assert said.urgency == Urgency.KNOW


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"preventive": True}, "365 days, if no part is replaced early."),
        ({"time_unit": None}, "in the next 365 of use."),
        ({"time_unit": "years", "t_end": 1.0}, "in the next year."),
        ({"cumulative_expected": 1e-5}, "expect under 0.01 failures"),
        ({"cumulative_expected": 1.01}, "expect 1 failure ("),
    ],
)
def test_the_expectation_reads_well_on_any_terms(finding, change, words):
    assert words in finding(**change).message


def test_repairs_of_a_whole_unit_call_for_no_spares(finding):
    assert "spare" not in finding(takes_spares=False).message


def test_a_forecast_is_not_to_be_planned_on_once_a_tenth_of_the_units_are_silent(finding):
    assert "silent" not in finding(silent_units=9).message
    assert "Do not plan on this yet: 10 units have fallen silent" in finding(silent_units=10).message
    assert finding(silent_units=10).urgency == Urgency.KNOW


def test_more_failures_than_units_are_explained(finding):
    assert "A unit can fail more than once." in finding(in_service=24).message
    assert "more than once" not in finding(in_service=25).message


@pytest.mark.parametrize(
    ("total", "stated", "days", "seen", "words", "urgency"),
    [
        (26, False, 0, 40, "Stock 26 spares", Urgency.PLAN),
        (60, False, 0, 40, "order 6 spares now, and 54 more", Urgency.PLAN),
        (26, True, 0, 40, "order 6 spares now, and 20 more", Urgency.PLAN),
        (26, True, 9, 40, "order 6 spares by 9 days from now", Urgency.PLAN),
        (26, True, 0, 3, "later in the plan. This rests on only 3 failures.", Urgency.KNOW),
    ],
)
def test_a_part_has_one_figure_for_its_spares(say, total, stated, days, seen, words, urgency):
    findings, _ = say(
        ForecastTerms(True, False, 0, mode="seal"),
        NextOrder(6, total, 1, days, None, stated, mode="seal"),
        tables={Forecast: pd.DataFrame([LAST_PERIOD | {"failures_seen": seen}])},
    )
    [said] = findings[findings["message"].str.contains("spare")].itertuples()
    assert words in said.message and said.urgency == urgency


@pytest.mark.parametrize(
    ("note", "level", "words"),
    [
        (NoForecast("none_in_service"), "info", "no unit is still in service"),
        (NoForecast("no_known_age"), "info", "no failure of known age"),
        (HorizonTooLong(1e6, 512), "warning", "1,000,000 km is over 512 lives"),
        (ForecastPastData(720_000, 600_000), "warning", "720,000 km, but nothing older than 600,000 km"),
    ],
)
def test_a_gap_is_a_notice_and_a_doubt_is_a_warning(say, note, level, words):
    [said] = say(note, time_unit="km")[1].itertuples()
    assert said.level == level
    assert words in said.message


@pytest.mark.slow
def test_a_run_tells_to_stock_what_its_table_holds(workspace):
    lives = "".join(f"{age},failed,1\n{age},censored,3\n" for age in (3, 7, 12, 20, 31, 44, 58, 77, 105, 160))
    workspace.write({"lives.csv": f"time,status,count\n{lives}"}).run()
    spares = workspace.value("SELECT max(cumulative_spares) FROM forecast")
    [said] = workspace.column("SELECT message FROM findings WHERE message LIKE '%spare%'")
    assert f"Stock {spares} spares" in said
