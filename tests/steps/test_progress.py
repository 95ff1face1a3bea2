import io
import logging
import sys
import threading

import pytest

from wearout.steps import progress
from wearout.steps.progress import STAGE, log_to_stderr, showing_progress

log = logging.getLogger("wearout.steps")


class Screen(io.TextIOWrapper):
    """Standard error in an old Windows code page."""

    def __init__(self, terminal):
        super().__init__(io.BytesIO(), "cp437", write_through=True)
        self.isatty, self.heard = lambda: terminal, threading.Event()

    def write(self, text):
        written = super().write(text)
        if "fits" in text:
            self.heard.set()
        return written

    def text(self):
        return self.buffer.getvalue().decode("cp437")


@pytest.fixture
def screen(monkeypatch):
    def screen(terminal):
        monkeypatch.setattr(sys, "stderr", Screen(terminal))
        return sys.stderr

    for name in ("WEAROUT_DEBUG", "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    log_to_stderr()
    return screen


@pytest.mark.parametrize("verbose", [False, True])
def test_short_work_prints_its_stages_only_if_asked(screen, verbose):
    piped = screen(False)
    with showing_progress(verbose):
        log.info("pumps: reading", extra=STAGE)
    assert piped.text().splitlines() == ["pumps: reading"] * verbose


def test_long_work_that_is_piped_says_its_stage_in_plain_lines(screen, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0.01)
    piped = screen(False)
    with showing_progress():
        log.info("pumps\x1b: fits", extra=STAGE)
        assert piped.heard.wait(60)
    assert piped.text().splitlines()[-1].endswith(r"): pumps\x1b: fits")
    assert "\x1b" not in piped.text()


def test_a_terminal_shows_the_stage_and_keeps_warnings_as_they_were_written(screen):
    terminal = screen(True)
    with showing_progress():
        log.info("[/b]: fits", extra=STAGE)
        log.warning("[red]pumps[/red] is gone. :x:")
        assert terminal.heard.wait(60)
    assert "[/b]: fits" in terminal.text() and "[red]pumps[/red] is gone. :x:" in terminal.text()
