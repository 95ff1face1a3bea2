"""A real browser, and copies of the examples' database to change."""

import json
import os
import shutil

import duckdb
import pytest

from wearout.report import write_report

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1240,900"
)


class Browser:
    """Chromium, with a record of what the page asked for and complained of."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, path):
        """Loads a report, opens its folds, and waits until every chart is drawn."""
        for log in ("browser", "performance"):
            self.driver.get_log(log)
        self.driver.get(path.as_uri())
        self.driver.execute_async_script(
            "const done = arguments[0];"
            "document.querySelectorAll('.detail').forEach(fold => fold.open = true);"
            "(function look() {"
            "  document.querySelector('.chart:not(.drawn)') ? setTimeout(look, 50) : done();"
            "})();"
        )
        return self

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)")

    def complaints(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self):
        events = [json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance")]
        sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
        own = [each["request"]["url"] for each in sent if each["documentURL"].startswith("file:")]
        return [url for url in own if not url.startswith("data:")]


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs Debian's chromium and chromium-driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (*_FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"):
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SE_OFFLINE", "true")
        with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
            session.set_script_timeout(120)
            yield Browser(session)


@pytest.fixture(scope="session")
def examples_report(examples, tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "report.html"
    write_report(examples.database, out)
    return out


@pytest.fixture(scope="session")
def report_after(examples, tmp_path_factory):
    """The report of the examples, after a function has changed a copy of their database."""

    def report(change):
        tmp_path = tmp_path_factory.mktemp("changed")
        database = shutil.copy(examples.database, tmp_path / "copy.duckdb")
        with duckdb.connect(database) as connection:
            change(connection)
        write_report(database, tmp_path / "report.html")
        return tmp_path / "report.html"

    return report


@pytest.fixture(scope="module")
def copy(examples, tmp_path_factory):
    with duckdb.connect(shutil.copy(examples.database, tmp_path_factory.mktemp("sections"))) as connection:
        yield connection


@pytest.fixture
def db(copy):
    """The examples' database, in which a test's changes are undone."""
    copy.begin()
    yield copy
    copy.rollback()
