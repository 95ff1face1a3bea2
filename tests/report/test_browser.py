"""The report in Chromium."""

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.wait import WebDriverWait

NAMES = {
    "seal": "<script>alert(1)</script>",
    "bearing": "=1+1",
    "impeller": "<b>R&amp;D</b> %{x}",
    "CP-40": "<a href='x'>$a$</a><!--",
}


@pytest.fixture(scope="module")
def report(report_after):
    """The examples with awkward names, and with fewer samples: drawing is what takes the time."""

    def rename(connection):
        columns = connection.execute(
            "SELECT table_name, column_name FROM duckdb_columns() JOIN duckdb_tables() USING (table_name) "
            "WHERE column_name IN ('mode', 'segment', 'mode_i', 'mode_j') AND table_name <> 'diagnostics'"
        ).fetchall()
        for table, column in columns:
            connection.execute(
                f"UPDATE {table} SET {column} = $2[list_position($1, {column})] WHERE {column} IN $1",
                [list(NAMES), list(NAMES.values())],
            )

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wearout.report.page._MOST_SAMPLES", 2)
        return report_after(rename)


@pytest.fixture(scope="module")
def page(browser, report):
    return browser.open(report)


@pytest.mark.slow
def test_every_chart_is_drawn_with_no_complaint_and_no_request(page, report):
    marks = page.value(
        "[...document.querySelectorAll('.chart')].map(c => c.querySelectorAll('.trace, .hm').length)"
    )
    assert len(marks) > 20
    assert min(marks) > 0
    assert page.complaints() == []
    assert page.requests() == [report.as_uri()]
    assert {"Age (km)", "Age (days)"} <= set(page.texts(".xtitle"))
    assert "Failure rate (per km)" in page.texts(".ytitle")


@pytest.mark.slow
def test_on_paper_every_chart_is_scaled_to_its_column(page):
    command = page.driver.execute_cdp_cmd
    page.value("dispatchEvent(new Event('beforeprint'))")
    command("Emulation.setEmulatedMedia", {"media": "print"})
    spills = page.value(
        """(() => {
            const main = document.querySelector('main');
            main.style.width = '690px';
            return [...document.querySelectorAll('.chart')].map(chart => {
                const box = chart.getBoundingClientRect();
                const plot = chart.querySelector('.nsewdrag').getBoundingClientRect();
                return box.height < 20 || plot.right > box.right + 1 || plot.bottom > box.bottom + 1;
            });
        })()"""
    )
    command("Emulation.setEmulatedMedia", {"media": ""})
    page.value("document.querySelector('main').style.width = ''")
    page.value("dispatchEvent(new Event('afterprint'))")
    assert spills
    assert not any(spills)


def test_names_stay_text_in_sentences_headings_and_charts(page):
    modes = {text.rpartition(" (")[0] for text in page.texts(".ytick text")}
    assert {NAMES["bearing"], NAMES["impeller"], NAMES["seal"]} <= modes
    assert NAMES["CP-40"] in page.texts(".legendtext")
    assert any(text.endswith(NAMES["seal"]) for text in page.texts("summary"))
    assert any(NAMES["seal"] in text for text in page.texts(".opening td"))
    assert page.texts("main script:not([type]), .chart a") == []


def test_a_fold_opens_from_the_keyboard_and_its_charts_are_then_drawn(page):
    fold = page.driver.find_element("css selector", ".detail:has(.chart)")
    page.driver.execute_script("arguments[0].open = false", fold)
    page.driver.execute_script("arguments[0].querySelectorAll('.chart').forEach(Plotly.purge)", fold)
    assert not fold.find_elements("css selector", ".main-svg")
    fold.find_element("tag name", "summary").send_keys(Keys.ENTER)
    WebDriverWait(page.driver, 60).until(lambda _: fold.find_elements("css selector", ".main-svg"))


@pytest.mark.slow
def test_on_a_phone_nothing_is_wider_than_the_screen(page):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        assert page.value("document.documentElement.scrollWidth") <= 360
    finally:
        page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
