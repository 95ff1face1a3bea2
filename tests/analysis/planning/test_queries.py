import pytest

TABLES = (
    "replacement_policy replacement_costs service_plan stop_intervals due_list "
    "forecast backtest wear_fits wear_service remaining_life"
)


@pytest.mark.parametrize("table", TABLES.split())
def test_the_synthetic_fleet_fills_each_planning_table(examples, table):
    assert examples.value(f"SELECT count(*) FROM {table} WHERE dataset = 'synthetic-fleet'") > 0
