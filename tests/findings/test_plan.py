import pandas as pd

from wearout.schemas.notes.plan import ChargedToAll, WorkChosen
from wearout.schemas.notes.policy import NoReplacementAge
from wearout.schemas.notes.risk import AttributeMatters, UnitsDiffer
from wearout.schemas.plan import PlanSummary


def said(table):
    return " ".join(table.loc[table["analysis"] == "plan", "message"])


def test_where_replacing_does_not_help_the_site_and_the_units_that_come_back_are_named(say):
    findings, _ = say(
        NoReplacementAge("no rise", 200, False, mode="seal"),
        AttributeMatters("size", "large", "small", 9.0, mode="seal"),
        AttributeMatters("site", "north", "south", 3.0, mode="seal"),
        UnitsDiffer(4.0, mode="seal"),
    )
    assert "where site is north, and at the few units that keep coming back" in said(findings)
    assert findings["message"].str.contains("run to failure").sum() == 1


def test_the_plans_worth_is_told_apart_from_the_work_that_is_done_in_any_case(say):
    summary = pd.DataFrame(
        {"strategy": ["plan", "run to failure", "as before"], "jobs": [50.0, 30, 30], "saving": [900.0, 0, 0]}
    ).assign(saving_lower=700.0, saving_upper=1100.0)
    findings, notices = say(
        WorkChosen(5, 50, 0, 0, 0.0, 0.0),
        ChargedToAll(("hose", "major repair"), 30, 12000.0),
        tables={PlanSummary: summary.reindex(columns=PlanSummary.own_columns())},
    )
    assert "30 would be done in any case. Against doing only those, it saves about 900" in said(findings)
    assert "as before" not in said(findings)
    assert "(hose and major repair). Their cost of 12,000 is charged to every strategy" in said(notices)
