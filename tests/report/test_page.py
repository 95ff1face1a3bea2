"""The report as a file: what it says first, what it leaves out, and how it is written."""

import lzma
import re
from html import unescape
from pathlib import Path

import duckdb
import pytest

from wearout.core.errors import ConfigError, WearoutError
from wearout.report import registry, write_report


def words(report, start="<main>", end="</main>"):
    """The text between two marks of the file, as it is read."""
    html = report.read_text(encoding="utf-8").partition(start)[2].partition(end)[0]
    html = re.sub("<script.*?</script>", "", html, flags=re.DOTALL)
    return " ".join(unescape(re.sub("<[^>]*>", "", html)).split())


def opening(report, dataset="synthetic-fleet"):
    """A dataset's decisions, which stand before its work list."""
    return words(report, f'id="dataset-{dataset}"', "<h3")


@pytest.mark.slow
def test_the_same_database_gives_the_same_bytes_and_leaves_no_draft(examples, examples_report, tmp_path):
    write_report(examples.database, tmp_path / "new" / "again.html")
    assert [file.read_bytes() for file in (tmp_path / "new").iterdir()] == [examples_report.read_bytes()]


def test_a_dataset_opens_with_its_decisions_and_then_their_evidence(examples_report):
    text = words(examples_report, 'id="dataset-synthetic-fleet"', "</article>")
    marks = [
        "The plan saves",
        "Jobs until",
        "Orders to place",
        "What the plan is worth",
        "What changed",
        "How far to trust it",
        "What drives failures",
        "Availability",
        "The detail",
    ]
    assert sorted(marks, key=text.index) == marks
    assert len(opening(examples_report).split()) < 450
    assert not re.findall(
        r"\bp [<=]|[pq][-_]value|due_list|service_plan|unit_risk", text.partition("The detail")[0]
    )
    assert "could not be made" not in words(examples_report)
    assert "older wearout" not in words(examples_report)


@pytest.mark.slow
def test_a_released_database_has_every_section_that_it_can_fill(tmp_path):
    stored = Path(__file__).parents[1] / "store" / "stored" / "format-1.duckdb.xz"
    (database := tmp_path / "old.duckdb").write_bytes(lzma.decompress(stored.read_bytes()))
    write_report(database, report := tmp_path / "report.html")
    assert "An older wearout made these results" in words(report)
    assert "Failures ahead" in words(report)
    assert "could not be made" not in words(report)


def test_failed_runs_come_first_and_rejected_rows_are_listed(report_after, monkeypatch):
    monkeypatch.setattr("wearout.report.chapter.SECTIONS", {"The data": registry.SECTIONS["The data"]})
    report = report_after(
        lambda connection: connection.execute(
            """
            INSERT INTO runs SELECT * REPLACE (2 AS run_id) FROM runs;
            UPDATE datasets SET checked_run_id = 2;
            INSERT INTO alert_history (dataset, segment, mode, run_id, unit, kind, message) VALUES
                ('locomotives', 'all', 'all', 2, NULL, 'failed', 'a.csv is empty.'),
                ('never-read', 'all', 'all', 2, NULL, 'failed', 'b.csv has no header.');
            INSERT INTO rejected_rows (dataset, file, line, column_name, value, reason, raw) VALUES
                ('locomotives', 'a.csv', 7, 'end', '-1', 'is below 0', ''),
                ('locomotives', 'a.csv', 9, 'end', '-2', 'is below 0', '');
            """
        )
    )
    text = words(report, end="<nav")
    assert "locomotives: a.csv is empty." in text
    assert "Its latest run failed" in words(report, 'id="dataset-locomotives"', "</article>")
    assert "never-read: b.csv has no header." in text
    assert "a.csv27end-1is below 0" in words(report)


@pytest.mark.slow
def test_a_thousand_segments_stay_small_and_the_urgent_one_leads(report_after):
    def multiply(connection):
        tables = "intensity survival onset onset_steps fits fit_parameters forecast notices"
        for table in tables.split():
            connection.execute(
                f"INSERT INTO {table} SELECT t.* REPLACE ('site ' || n AS segment) "
                f"FROM {table} t, range(1000) r(n) WHERE segment = 'CP-40' AND mode = 'seal'"
            )
        connection.execute(
            "INSERT INTO findings SELECT t.* REPLACE ('site ' || n AS segment) "
            "FROM findings t, range(1000) r(n) WHERE segment = 'all' AND mode = 'seal'"
        )
        connection.execute("UPDATE findings SET urgency = if(segment = 'site 777', 3, least(urgency, 2))")

    report = report_after(multiply)
    assert report.stat().st_size < 10_000_000
    assert re.search(r"site 777 / seal.*? Failure rate by age", words(report))
    assert re.search(r"8 segments and parts that matter most, of 1,0\d\d. Left out: ", words(report))


def test_past_its_size_the_report_lists_datasets_without_their_pages(examples, tmp_path, monkeypatch):
    monkeypatch.setattr("wearout.report.chapter.SECTIONS", {})
    monkeypatch.setattr("wearout.report.page._MOST_CHAPTER_BYTES", 1)
    write_report(examples.database, report := tmp_path / "report.html")
    assert re.findall('<article id="(.*?)"', report.read_text(encoding="utf-8")) == [
        "dataset-synthetic-fleet"
    ]
    assert "locomotives" in words(report, "<nav", "</nav>")
    assert "Only 1 dataset of 3 can have pages" in words(report)


def test_a_section_that_breaks_is_named_and_the_rest_is_written(examples, tmp_path, monkeypatch):
    sections = {"Broken": lambda context: [1 / 0], "The data": registry.SECTIONS["The data"]}
    monkeypatch.setattr("wearout.report.chapter.SECTIONS", sections)
    monkeypatch.setattr("logging.Logger.warning", lambda _, text, *values: said.append(text % values))
    said = []
    write_report(examples.database, tmp_path / "report.html")
    assert "could not be made: Broken." in words(tmp_path / "report.html")
    assert "Read as" in words(tmp_path / "report.html")
    assert 'the report lacks "Broken" (ZeroDivisionError' in said[0]


def test_a_wrong_place_is_refused_in_words(examples, tmp_path, monkeypatch):
    monkeypatch.setattr("wearout.report.chapter.SECTIONS", {})
    duckdb.connect(tmp_path / "other.duckdb").close()
    with pytest.raises(ConfigError, match="no database"):
        write_report(tmp_path / "absent.duckdb", tmp_path / "report.html")
    with pytest.raises(ConfigError, match="holds no results"):
        write_report(tmp_path / "other.duckdb", tmp_path / "report.html")
    with pytest.raises(ConfigError, match="is the database"):
        write_report(tmp_path / "other.duckdb", tmp_path / "other.duckdb")
    with pytest.raises(ConfigError, match="is a folder"):
        write_report(examples.database, tmp_path)
    with pytest.raises(WearoutError, match="could not be written"):
        write_report(examples.database, tmp_path / "other.duckdb" / "report.html")
