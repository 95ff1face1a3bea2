import pandas as pd

ROWS = [
    ("seal", "failure", 900),
    ("seal", "failure", 1000),
    ("seal", "failure", 2000),
    ("seal", "failure", 0),
    ("seal", "preventive", 250.5),
    ("seal", "preventive", 349.5),
    ('вал "2.1" #', "failure", 70),
    (None, "failure", 40),
    (None, "preventive", 10),
]


def proposed(workspace, without=()):
    log = pd.DataFrame(ROWS, columns=["mode", "action", "cost"]).drop(columns=list(without))
    log = log.assign(unit=["A", "B", "C"] * 3, date=pd.date_range("2020-01-01", periods=9, freq="40D"))
    assert workspace.write({"events.csv": log}).command("init", workspace.data).exit_code == 0
    return (workspace.data / "wearout.toml").read_text(encoding="utf-8")


def test_the_proposed_costs_are_the_logs_means_and_can_be_taken_where_they_stand(workspace):
    text = proposed(workspace)
    assert "2 preventive jobs, median 300; 3 failures, median 1,000" in text
    assert "seldom in its order" in text and text.count("set preventive yourself") == 1
    assert workspace.ingest().records.config.planning.costs == {}
    taken = text.replace("# [planning]", "[planning]").replace("# costs.", "costs.")
    costs = workspace.ingest(config=taken).records.config.planning.costs
    assert {mode: (own.preventive, own.failure) for mode, own in costs.items()} == {
        "seal": (300, 1300),
        'вал "2.1" #': (70, 70),
        "all": (10, 40),
    }


def test_a_log_without_costs_gets_no_planning_block(workspace):
    assert "[planning]" not in proposed(workspace, without=["cost"])
