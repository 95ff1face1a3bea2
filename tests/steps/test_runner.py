import pytest

from wearout.core.errors import ConfigError, DataError, TransientError
from wearout.steps import runner


class Clock:
    def __init__(self):
        self.pauses = []
        self.sleep = self.pauses.append

    def monotonic(self):
        return sum(self.pauses)


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.delenv("WEAROUT_RETRY_SECONDS")
    monkeypatch.setattr(runner, "time", clock := Clock())
    return clock.pauses


def call(*faults):
    waiting = list(faults)

    def work():
        if waiting:
            raise waiting.pop(0)
        return "done"

    return runner.Runner().call(runner.Task("reading", "pumps"), work)


def test_a_passing_fault_is_retried_after_a_pause(pauses):
    assert call(TransientError("busy"), TransientError("busy")) == "done"
    assert pauses == [1, 2]


def test_a_fault_that_does_not_pass_is_raised_after_a_minute(pauses):
    with pytest.raises(TransientError):
        call(*[TransientError("busy")] * 100)
    assert pauses == [1, 2, 4, 8, 15, 15, 15]


def test_bad_data_is_not_retried(pauses):
    with pytest.raises(DataError):
        call(DataError("bad"))
    assert pauses == []


@pytest.mark.parametrize("text", ["soon", "-1", "nan", "inf"])
def test_a_time_that_is_no_time_is_refused(monkeypatch, text):
    monkeypatch.setenv("WEAROUT_RETRY_SECONDS", text)
    with pytest.raises(ConfigError, match="WEAROUT_RETRY_SECONDS"):
        runner.Runner()
