import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[3] / "docs" / "planning-queries.md"
QUERIES = re.findall(r"```sql\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
TABLES = (
    "replacement_policy replacement_costs service_plan stop_intervals due_list "
    "forecast backtest wear_fits wear_service remaining_life"
)


def test_the_page_has_ten_questions():
    assert len(QUERIES) == 10


@pytest.mark.parametrize("sql", QUERIES, ids=range(1, len(QUERIES) + 1))
def test_each_question_has_an_answer_in_the_examples(examples, sql):
    assert examples.rows(sql)


@pytest.mark.parametrize("table", TABLES.split())
def test_the_synthetic_fleet_fills_each_planning_table(examples, table):
    assert examples.value(f"SELECT count(*) FROM {table} WHERE dataset = 'synthetic-fleet'") > 0
