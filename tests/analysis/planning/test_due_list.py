import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wearout.examples import synthetic_fleet

FLEET = "dataset = 'synthetic-fleet'"


@pytest.mark.slow
def test_the_list_holds_each_life_in_service_once_and_no_other(examples):
    listed = examples.rows(
        "SELECT dataset, segment, mode, unit, age, count FROM due_list "
        "WHERE mode NOT IN ('hose', 'wall_mm') ORDER BY ALL"
    )
    assert listed == examples.rows(
        "SELECT dataset, segment, mode, unit, time, count FROM lives WHERE in_service ORDER BY ALL"
    )
    retired = examples.column("SELECT unit FROM assets WHERE retired IS NOT NULL")
    assert retired and not set(retired) & set(
        examples.column("SELECT unit FROM due_list UNION SELECT unit FROM service_plan")
    )


def test_the_likeliest_to_fail_come_first_and_each_has_a_sentence(examples):
    risks, reasons = zip(
        *examples.rows(f"SELECT failure_probability, reason FROM due_list WHERE {FLEET}"), strict=True
    )
    assert list(risks) == sorted(risks, key=lambda risk: 1 if risk is None else -risk)
    assert all(reason[0].isupper() and reason.endswith(".") for reason in reasons)
    assert reasons[0].startswith("At or past the limit; wall_mm last read 7.")
    assert any(reason.startswith("At or past the cost-optimal replacement age of ") for reason in reasons)


@pytest.mark.slow
def test_the_reason_names_a_makers_resource_and_a_borrowed_model(workspace):
    ages = 1000 * (-np.log1p(-(np.arange(200) + 0.5) / 200)) ** (1 / 3)
    big = pd.DataFrame({"time": ages, "status": "failed", "site": "big"})
    running = pd.DataFrame({"time": [100.0, 850], "status": "censored", "site": ["big", "thin"]})
    config = 'time_unit = "h"\ngroup_by = ["site"]\n[planning]\nhorizon = 200\nresources = { liner = 1000 }'
    workspace.write({"lives.csv": pd.concat([big, running])}, config).run()
    reasons = dict(workspace.rows("SELECT mode, reason FROM due_list WHERE segment = 'thin'"))
    assert reasons["liner"].startswith("In 150 h it reaches the maker's resource of 1,000 h")
    assert "whole fleet" in reasons["all"]


@pytest.mark.slow
def test_without_a_capacity_what_is_due_is_the_first_stop_of_the_plan(workspace):
    files = synthetic_fleet.files()
    settings = re.sub(r"(?m)^capacity = .*", "", files["wearout.toml"]) + "enabled = false  # of [backtest]"
    records = {name: files[name] for name in ("equipment.csv", "work_orders.csv", "wall.csv")}
    workspace.write(records, settings).run()
    planned = "service_plan WHERE period = 1 AND work NOT LIKE '% repair'"
    due = workspace.rows("SELECT dataset, mode, unit FROM due_list WHERE due ORDER BY ALL")
    assert len(due) > 50
    assert due == workspace.rows(f"SELECT dataset, mode, unit FROM {planned} ORDER BY ALL")


@pytest.mark.slow
def test_the_risk_is_the_chance_of_failing_within_the_horizon_given_the_age(workspace):
    failed = pd.DataFrame(
        {"time": 1000 * (-np.log1p(-(np.arange(500) + 0.5) / 500)) ** (1 / 3), "status": "failed"}
    )
    running = pd.DataFrame({"time": [1.0, 400, 900], "status": "censored"})
    table = pd.concat([failed, running], ignore_index=True).rename_axis("unit").reset_index()
    workspace.write({"lives.csv": table}, "[planning]\nhorizon = 200\nusage_by_unit = { 501 = 2 }").run()
    fit = dict(workspace.rows("SELECT parameter, value FROM fit_parameters WHERE family = 'weibull'"))
    start, end = (np.array([[900, 400, 1], [1100, 800, 201]]) / fit["scale"]) ** fit["shape"]
    assert workspace.column("SELECT failure_probability FROM due_list") == approx(
        -np.expm1(start - end), abs=3e-4
    )
