"""A run on the messy synthetic fleet finds what its generator planted.

The onset, the pair and the correlations are in `tests/test_reference_values.py`.
"""

from datetime import timedelta

import pytest
from scipy import stats

from wearout.examples import synthetic_fleet as planted

FLEET = "dataset = 'synthetic-fleet'"
PARTS = f"{FLEET} AND segment = 'all' AND mode <> 'all'"


def test_the_mistyped_rows_are_rejected_and_a_repeated_order_is_one_event(examples):
    rejected = examples.column(f"SELECT raw FROM rejected_rows WHERE {FLEET}")
    assert len(rejected) == planted.BAD_ROWS
    assert all("31.02." in row or "P-9" in row for row in rejected)
    rows = planted.files()["work_orders.csv"].splitlines()[1:]
    assert len(rows) - len(set(rows)) == planted.DUPLICATES
    jobs = {tuple(row.split(",")[1:4]) for row in set(rows) - set(rejected)}
    assert examples.value(f"SELECT count(*) FROM events WHERE {FLEET} AND counted") == len(jobs)


def test_one_part_wears_and_the_others_are_cleared(examples):
    wears = dict(examples.rows(f"SELECT mode, wears FROM risk_models WHERE {PARTS}"))
    assert wears == {mode: mode == planted.ONSET_MODE for mode in planted.RATES}


def test_slurry_is_found_for_its_part_and_no_other_attribute_is(examples):
    rows = examples.rows(f"SELECT mode, level, lower, upper FROM risk_factors WHERE {PARTS} ORDER BY level")
    assert [row[:2] for row in rows] == [(planted.SLURRY_MODE, "slurry"), (planted.SLURRY_MODE, "water")]
    (*_, slurry_lower, slurry_upper), (*_, water_lower, water_upper) = rows
    assert 2 < slurry_lower / water_upper < planted.SLURRY_RATIO < slurry_upper / water_lower


def test_the_bad_actors_head_the_ranking_far_beyond_chance(examples):
    _, bad_actors = planted.unlike_units()
    ranked = examples.column(f"SELECT unit FROM unit_risk WHERE {FLEET} AND mode = 'bearing' ORDER BY rank")
    found, present = len(bad_actors & set(ranked[:10])), len(bad_actors & set(ranked))
    assert found >= present / 2
    assert stats.hypergeom.sf(found - 1, len(ranked), present, 10) < 1e-4


def test_the_change_in_reporting_is_found_in_the_parts_that_it_touched_and_no_other(examples):
    rises = examples.rows(
        f"""SELECT mode, avg(ratio) FILTER (date >= '{planted.REPORTING_CHANGE}')
            / avg(ratio) FILTER (date < '{planted.REPORTING_CHANGE}') AS rise
        FROM calendar_rate WHERE {PARTS} GROUP BY mode HAVING rise <> 1"""
    )
    assert {mode for mode, _ in rises} == set(planted.RATES) - {planted.ONSET_MODE}
    assert all(rise > 1.5 for _, rise in rises)


# The coupling and the motor fail too seldom for a step to be told from a drift.
@pytest.mark.parametrize("mode", ["bearing", "impeller"])
def test_with_200_failures_the_change_has_its_date_and_its_size(examples, mode):
    steps = examples.rows(
        f"SELECT date::DATE, lower, upper FROM calendar_rate WHERE {PARTS} AND mode = '{mode}'"
    )
    near = timedelta(120)
    _, lower_before, upper_before = max(step for step in steps if step[0] < planted.REPORTING_CHANGE - near)
    _, lower_after, upper_after = min(step for step in steps if step[0] > planted.REPORTING_CHANGE + near)
    assert 1.5 < lower_after / upper_before < 1 / planted.REPORTED_BEFORE < upper_after / lower_before


def test_the_plan_fills_the_workshop_changes_only_the_worn_part_early_and_orders_it(examples):
    jobs = examples.column(
        f"SELECT sum(count) FROM service_plan WHERE {FLEET} GROUP BY period ORDER BY period"
    )
    assert jobs[0] == max(jobs) == planted.CAPACITY
    replaced = examples.column(f"SELECT DISTINCT mode FROM service_plan WHERE {FLEET}")
    assert set(replaced) & set(planted.RATES) == {planted.ONSET_MODE}
    assert planted.ONSET_MODE in examples.column(f"SELECT mode FROM purchases WHERE {FLEET}")
