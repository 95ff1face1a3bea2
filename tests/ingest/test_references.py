import pytest

LOG = {
    "events.csv": "unit,date,mode\nP-1,2021-03-01,seal\nP-2,2021-05-01,motor\nP-1,2022-03-01,seal\n",
    "assets.csv": "unit,in_service,retired\nP-1,2020-01-01,\nP-2,2020-01-01,2021-06-01\n7,2020-01-01,\n",
}
LIVES = {"lives.csv": "unit,time,status,mode\nA,5,failed,seal\nB,7,censored,\nC,9,failed,seal\n"}
PIN = 'pinned = [{ unit = "P-1", mode = "seal", period = 2 }]'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "keys", "words"),
    [
        (LOG, "stock.seal = -1", "planning.stock.seal"),
        (LOG, "stock.seel = 1", 'planning.stock: the data has no part "seel". Did you mean "seal"?'),
        (LOG, "stock.all = 1", 'no part "all"'),
        (
            LOG,
            "lead_time.moter = 9",
            'planning.lead_time: the data has no part "moter". Did you mean "motor"?',
        ),
        (LOG, 'on_order = [{ mode = "x", quantity = 1, due = 2027-01-01 }]', "planning.on_order: the data"),
        (
            LOG,
            PIN.replace("P-1", "P-11"),
            'planning.pinned: the data has no unit "P-11". Did you mean "P-1"?',
        ),
        (LOG, PIN.replace("seal", "seel"), 'planning.pinned: the data has no mode "seel"'),
        (LOG, 'excluded = ["P1"]', 'planning.excluded: the data has no unit "P1". Did you mean "P-1"?'),
        (LOG, PIN.replace("P-1", "P-2"), '"P-2" is out of service'),
        (LOG, PIN + '\nexcluded = ["P-1"]', "both in pinned and in excluded"),
        (LOG, PIN + "\nperiods = 1", "in period 2, and the last is 1"),
        (LOG, PIN + "\ncapacity = 0", "more jobs in period 2 (1) than the capacity of 0"),
        (LOG, "budget = 100", "budget needs costs"),
        (LOG, "costs.all = { preventive_per_size = 1, failure = 5 }", "has no size column"),
        (LIVES, "stock.seal = 1", 'Use "all"'),
        (LIVES, 'pinned = [{ unit = "A", period = 1 }]', '"A" is out of service'),
    ],
)
def test_a_plan_that_cannot_be_meant_is_refused_before_any_work(workspace, files, keys, words):
    workspace.write(files, f"[planning]\n{keys}").run(exit_code=2)
    assert words in " ".join(workspace.result.output.split())


@pytest.mark.parametrize(
    ("files", "keys"),
    [
        (
            LOG,
            PIN + '\ncapacity = 1\nexcluded = [7, "P-2"]\nlead_time = { all = 3, belt = 4 }\nstock.seal = 0',
        ),
        (LIVES, 'pinned = [{ unit = "B", period = 12 }]\nstock = { all = 1, belt = 2 }'),
    ],
)
def test_a_plan_of_known_units_and_parts_is_accepted(workspace, files, keys):
    records = workspace.ingest(files, f"[planning]\nresources.belt = 9\n{keys}").records
    assert len(records.config.planning.pinned) == 1
