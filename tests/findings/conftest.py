"""The rules for a planner's sentence. Every finding that a test in this folder makes is held to them."""

import re

import pytest

from wearout.schemas.messages import Urgency
from wearout.schemas.table import stored_tables

STATISTICS = r"\b[pqr] ?[=<] ?[-\d]|\b[pq]_\w+|\bp-value|NULL"
METHODS = (
    r"(?i)\b(weibull|log-?normal|log-logistic|exponential|gompertz|bathtub|famil(y|ies)|likelihood|aicc?|b10|"
    r"hazard|cox|turnbull|fuzzy|sigma|ln|one-sided|quantile|regression|backtest|cut sets?)\b"
)
ACTIONS = r"(allow|check|do|hasten|inspect|order|raise|repair|service|weigh) "
NUMBER = r"-?\d[\d,]*(?:\.\d+)?"
ESTIMATE = rf"({NUMBER})(?: [a-zA-Z]+)? \((?:[\d.]+%: )?({NUMBER}) to ({NUMBER})\)"


class Rules:
    def __init__(self):
        tables = stored_tables()
        names = {*tables, *(column for model in tables.values() for column in model.to_schema().columns)}
        self.names = {name for name in names | {"due_list"} if "_" in name}

    def finding(self, message, urgency):
        assert not re.search(STATISTICS, message) and not re.search(METHODS, message), message
        assert not self.names & set(re.findall(r"\w+", message)), message
        assert not re.search(r"\]\.\w+\+", message), message
        assert urgency < Urgency.ACT or re.match(ACTIONS, message), message
        for figure, *ends in re.findall(ESTIMATE, message):
            lower, upper = (float(end.replace(",", "")) for end in ends)
            whole, _, decimals = figure.replace(",", "").lstrip("-").partition(".")
            step = 10.0 ** (-len(decimals) if decimals else len(whole) - len(whole.rstrip("0")))
            # A third digit must mark a fiftieth of the interval, give or take the rounding of its ends.
            assert len((whole + decimals).strip("0")) <= 2 or upper - lower <= 51 * step, message

    def warning(self, message):
        assert not re.search(STATISTICS, message), message


@pytest.fixture(scope="session")
def for_a_planner():
    return Rules()


@pytest.fixture(scope="session")
def say(say, for_a_planner):
    def checked(*notes, **more):
        findings, notices = say(*notes, **more)
        for row in findings.itertuples():
            for_a_planner.finding(row.message, row.urgency)
        return findings, notices

    return checked
