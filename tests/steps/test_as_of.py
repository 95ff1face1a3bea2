"""A look at the past takes the place of the current results, and nobody is left to think otherwise."""

import pytest

LOG = "unit,date,mode\nA,2020-01-01,seal\nA,2021-01-01,seal\nB,2020-06-01,seal\nB,2023-01-01,seal\n"
PAST = "are a look at the past, made with --as-of"


@pytest.mark.slow
def test_as_of_is_announced_before_the_work_and_for_as_long_as_it_lasts(workspace, without_analyses):
    database = workspace.write({"log.csv": LOG}).database

    def told():
        query = workspace.command("query", "SELECT 1 AS one", "--format", "csv", "--db", database)
        assert query.stdout == "one\n1\n"
        export = workspace.command("export", "runs", "--db", database)
        workspace.command("report", "--db", database)
        report = database.with_name("report.html").read_text(encoding="utf-8")
        return [PAST in text for text in (query.stderr, export.stderr, report)]

    assert "will replace" not in workspace.run(None, "--as-of", "2022-01-01").result.stderr
    workspace.run()
    assert told() == [False] * 3
    said = workspace.run(None, "--as-of", "2022-01-01", "--verbose").result.stderr
    assert said.index("--as-of will replace the current results of fleet") < said.index("fleet: reading")
    assert told() == [True] * 3
