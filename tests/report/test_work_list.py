"""The work list and the search for a unit, used in Chromium as a planner would use them."""

import csv
import io
import re
import shutil

import duckdb
import pytest
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from wearout.report import work, write_report

FLEET = "synthetic-fleet"
MARKUP = '</script><img src="x.png" onerror="document.title=1"><!--'
FORMULA, ACCENTS = '=HYPERLINK("x",1)', 'Łódź, "é"; 7'
NAMES = [MARKUP, FORMULA, ACCENTS, "007", "__proto__"]
CHAPTER = f"#dataset-{FLEET}"


@pytest.fixture(scope="module")
def database(examples, tmp_path_factory):
    """The examples, in which the units with the most jobs and a history have awkward names."""
    database = shutil.copy(examples.database, tmp_path_factory.mktemp("work") / "copy.duckdb")
    units = examples.column(
        f"SELECT unit FROM service_plan SEMI JOIN events USING (dataset, unit) WHERE dataset = '{FLEET}' "
        f"GROUP BY unit ORDER BY count(*) DESC, unit LIMIT {len(NAMES)}"
    )
    with duckdb.connect(database) as connection:
        tables = "SELECT table_name FROM duckdb_columns() JOIN duckdb_tables() USING (table_name)"
        for (table,) in connection.execute(f"{tables} WHERE column_name = 'unit'").fetchall():
            connection.execute(
                f"UPDATE {table} SET unit = $2[list_position($1, unit)] WHERE unit IN $1", [units, NAMES]
            )
        connection.execute("UPDATE events SET text = $1 WHERE unit = $1", [MARKUP])
    return database


@pytest.fixture(scope="module")
def rows(database):
    def rows(sql, *parameters):
        with duckdb.connect(database, read_only=True) as connection:
            return connection.execute(sql.replace("$fleet", f"dataset = '{FLEET}'"), parameters).fetchall()

    return rows


def written(database, out):
    """The report without its charts, which would take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wearout.report.chapter.SECTIONS", {})
        write_report(database, out)
    return out


@pytest.fixture(scope="module")
def report(database):
    return written(database, database.with_name("report.html"))


class Planner:
    """Uses the fleet's chapter, by the keyboard alone."""

    def __init__(self, browser, report):
        self.browser, self.report = browser.open(report), report
        self.wait(lambda: not browser.texts(".work-place:not(.ready)"))

    def wait(self, condition):
        return WebDriverWait(self.browser.driver, 60, 0.05).until(lambda _: condition())

    def find(self, selector):
        return self.browser.driver.find_element("css selector", f"{CHAPTER} {selector}")

    def texts(self, selector):
        return self.browser.texts(f"{CHAPTER} {selector}")

    def column(self, name):
        return self.texts(f".tabulator-cell[tabulator-field={name}]")

    def sort(self, name):
        self.find(f".tabulator-col[tabulator-field={name}] button").send_keys(Keys.ENTER)

    def look_up(self, text):
        self.find(".unit-search input").send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.ENTER)
        return self.wait(lambda: self.texts(".record .name"))[0]

    def table(self, title):
        """The columns of the open record's table under this title."""
        table = self.find(".record").find_element("xpath", f"h4[starts-with(., '{title}')]/following::table")
        lines = self.browser.driver.execute_script(
            "return [...arguments[0].rows].map(row => [...row.cells].map(cell => cell.textContent))", table
        )
        return {header: cells for header, *cells in zip(*lines, strict=True)}

    def download(self, folder):
        behaviour = {"behavior": "allow", "downloadPath": str(folder)}
        self.browser.driver.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
        self.find(".download").send_keys(Keys.ENTER)
        [file] = self.wait(lambda: [file for file in folder.glob("*.csv") if file.stat().st_size])
        return file


@pytest.fixture
def planner(browser, report):
    """Whatever a test does, the page asks for nothing but itself, and no name becomes an element."""
    yield Planner(browser, report)
    assert [url for url in browser.requests() if not url.startswith("blob:")] == [report.as_uri()]
    assert browser.complaints() == []
    assert browser.texts("img") == []


def read(file, delimiter=","):
    assert file.read_bytes().startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(file.read_text(encoding="utf-8-sig")), delimiter=delimiter))


@pytest.mark.slow
def test_the_list_sorts_numbers_as_numbers_and_filters_by_choice_and_by_text(planner, rows):
    costs = [
        cost for (cost,) in rows("SELECT cost FROM service_plan WHERE $fleet AND cost NOTNULL ORDER BY 1")
    ]
    for expected in (costs[::-1], costs):
        planner.sort("cost")
        shown = [float(text.replace(",", "")) for text in planner.column("cost")]
        assert shown == pytest.approx(expected[:12], abs=0.5)

    planner.find("select[name=period]").send_keys(Keys.DOWN)
    [(period, jobs, cost)] = rows(
        "SELECT period, sum(count), sum(cost) FROM service_plan WHERE $fleet GROUP BY 1 ORDER BY 1 LIMIT 1"
    )
    tally = planner.find(".work-list .tally").text
    assert tally.startswith(f"{jobs} planned jobs listed for period {period}, costing {cost:,.0f}")

    planner.find("select[name=period]").send_keys(Keys.UP)
    planner.find(".work-list input").send_keys("ONERROR")
    assert set(planner.column("unit")) == {MARKUP}
    planner.find(".tabulator-cell button").send_keys(Keys.ENTER)
    assert planner.wait(lambda: planner.texts(".record .name")) == [MARKUP]
    assert planner.browser.value("document.activeElement.className") == "record"
    assert set(planner.table("History")["Description"]) == {MARKUP}


@pytest.mark.slow
def test_the_download_has_every_job_in_the_lists_order_with_text_kept_as_text(planner, rows, tmp_path):
    planner.sort("cost")
    jobs = [job for job in read(planner.download(tmp_path)) if job["Period"]]
    for_excel = {FORMULA: f"'{FORMULA}", "007": '="007"'}
    expected = rows("SELECT unit, work, strftime(date, '%Y-%m-%d'), period FROM service_plan WHERE $fleet")
    assert sorted((job["Unit"], job["Work"], job["Date"], int(job["Period"])) for job in jobs) == sorted(
        (for_excel.get(unit, unit), *rest) for unit, *rest in expected
    )
    assert {for_excel.get(name, name) for name in NAMES} <= {job["Unit"] for job in jobs}
    costs = [float(job["Cost"]) for job in jobs if job["Cost"]]
    assert costs == sorted(costs, reverse=True)


def test_a_filtered_download_has_the_signs_of_the_browsers_region(planner, tmp_path):
    planner.browser.value("void Object.defineProperty(navigator, 'language', {value: 'de-DE'})")
    planner.find(".work-list input").send_keys("lodz")
    jobs = read(planner.download(tmp_path), ";")
    assert {job["Unit"] for job in jobs} == {ACCENTS}
    assert any(re.fullmatch(r"0,\d+", job["Chance of failing"]) for job in jobs)


@pytest.mark.slow
def test_a_unit_is_found_with_its_history_its_risk_and_why(planner, rows):
    for typed, name in [("lodz", ACCENTS), ("__PROTO", "__proto__"), (FORMULA, FORMULA)]:
        assert planner.look_up(typed) == name
        dates = rows(
            "SELECT date::DATE::TEXT FROM events WHERE unit = ? AND counted ORDER BY date DESC", name
        )
        assert planner.table("History")["Date"] == [date for (date,) in dates]
        risks = "FROM unit_risk WHERE unit = ? ORDER BY mode <> 'all', expected_failures DESC, mode"
        whole, *parts = rows(f"SELECT mode, reason, expected_failures, rank {risks}", name)
        by_part = planner.table("Risk by part")
        assert list(zip(by_part["Part"], by_part["Why"], strict=True)) == [part[:2] for part in parts]
        _, expected, _, rank = planner.texts(".risk b")
        assert float(expected) == pytest.approx(whole[2], rel=0.05)
        assert rank.startswith(f"{whole[3]} of ")
        assert whole[1] in planner.find(".record").text
    planner.find(".unit-search input").send_keys("nothing")
    planner.wait(lambda: planner.texts(".unit-search .tally") == ["No unit matches."])
    assert planner.texts(".record *") == []


@pytest.mark.slow
def test_it_fits_a_phone_and_prints_the_list_alone(planner, rows):
    browser, command = planner.browser, planner.browser.driver.execute_cdp_cmd
    [(jobs,)] = rows("SELECT (SELECT count(*) FROM service_plan WHERE $fleet) + count(*) FROM deferred_jobs")
    try:
        phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
        command("Emulation.setDeviceMetricsOverride", phone)
        planner.look_up("onerror")
        assert browser.value("[...document.querySelectorAll('.work-place')].every(e => e.scrollWidth <= 360)")
        browser.value("void (window.print = () => dispatchEvent(new Event('beforeprint')))")
        planner.find(".print").send_keys(Keys.ENTER)
        command("Emulation.setEmulatedMedia", {"media": "print"})
        printed = (
            "[...document.querySelectorAll('h3, tbody tr, .grid')].filter(e => e.checkVisibility()).length"
        )
        assert browser.value(printed) == 1 + jobs
    finally:
        command("Emulation.setEmulatedMedia", {"media": ""})
        command("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.slow
def test_a_fleet_too_large_for_the_file_is_cut_to_fit_and_says_what_is_left_out(
    browser, database, report, tmp_path, monkeypatch
):
    large = shutil.copy(database, tmp_path / "large.duckdb")
    with duckdb.connect(large) as connection:
        for table in ("service_plan", "unit_risk", "units", "events"):
            connection.execute(
                f"INSERT INTO {table} SELECT t.* REPLACE (md5(unit || n) AS unit) "
                f"FROM {table} t, range(30) r(n) WHERE dataset = '{FLEET}'"
            )
        [(units, jobs)] = connection.execute(
            "SELECT count(DISTINCT unit), (SELECT count(*) FROM service_plan WHERE dataset = $1) "
            "+ (SELECT count(*) FROM deferred_jobs WHERE dataset = $1) FROM units WHERE dataset = $1",
            [FLEET],
        ).fetchall()
        [(riskiest,)] = connection.execute(
            "SELECT unit FROM unit_risk WHERE dataset = ? AND mode = 'all' ORDER BY rank, unit LIMIT 1",
            [FLEET],
        ).fetchall()
    monkeypatch.setattr(work, "_MOST_BYTES", most := report.stat().st_size + 100_000)
    planner = Planner(browser, written(large, tmp_path / "report.html"))
    assert planner.report.stat().st_size <= most

    file = planner.download(tmp_path)
    assert "partial" in file.name
    assert f"only the first {len(read(file)):,} of {jobs:,} rows" in planner.find(".work-list .alarm").text
    assert f"of {units:,} units can be found here" in planner.find(".unit-search > .caption").text
    assert planner.look_up(riskiest) == riskiest
    assert planner.table("Risk by part")


def test_a_list_that_cannot_be_made_is_named_and_the_rest_is_written(database, tmp_path, monkeypatch):
    monkeypatch.setattr(work, "work_list", lambda *_: 1 / 0)
    page = written(database, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "the search for a unit could not be made" in page
    assert f'id="dataset-{FLEET}"' in page
