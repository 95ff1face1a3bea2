"""The fleet model: what drives failures, and which units will fail."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import pandas as pd
from pydantic import Field

from .settings import Settings
from .table import PerDataset, PerMode, column


class RiskSettings(Settings):
    """The fleet model needs no setting. These overrule what it would find by itself."""

    factors: list[str] | None = Field(
        default=None,
        description="The attributes that may bear on the failure rate. By default, every usable one.",
    )
    repair_effect: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(
        default={},
        description="By mode: 0 if a repair leaves the part as new, 1 if as old. By default it is estimated.",
    )


class Reason(NamedTuple):
    """A term that multiplies a unit's risk by `ratio`. `level` is its attribute's value, or its failures."""

    kind: str
    name: str
    level: Any
    ratio: float


def worded(reasons: Sequence[Reason]) -> str:
    """The text of `unit_risk.reason`."""

    def subject(kind: str, name: str, level: Any) -> str:
        if kind == "attribute":
            return f"{name} {level:.4g}" if isinstance(level, float) else f"{name} {level}"
        if kind.endswith("record"):
            return f"its {kind} of {level or 'no'} failure{'' if level == 1 else 's'}"
        return {"use": "its rate of use"}.get(kind, f"its {kind}")

    text = "; ".join(f"{subject(*reason[:3])}: {reason.ratio:g} times the usual rate" for reason in reasons)
    return (
        f"{text[0].upper() if text.startswith('its ') else text[0]}{text[1:]}."
        if text
        else "Nothing sets it apart."
    )


def worded_share(mode: str | None, share: float) -> str:
    """The same for a whole unit, whose greatest risk is this mode's."""
    subject = "failures that name no part" if mode is None else mode
    return f"Its greatest risk is {subject}" + (f", about {share:.0%} of the whole." if share else ".")


def worded_reading(feature: str, learnt: bool, trending: bool, past: bool, chance: float) -> str:
    """The same where readings set the risk. `chance` is that of reaching the limit within the horizon."""
    subject, event = (f"Its {feature}", "failure" if learnt else "reaching the limit")
    if past and not learnt:
        return f"{subject} is at or past the limit, by its readings."
    if not trending:
        return f"{subject} shows no clear trend towards the limit."
    size = "under 5%" if chance < 0.05 else "over 95%" if chance > 0.95 else f"about {chance:.0%}"
    return f"{subject} puts the chance of {event} within the horizon at {size}."


def worded_cause(feature: str) -> str:
    """The same for one of a life table's causes, which readings do not tell apart."""
    return f"Its {feature} sets the whole unit's risk, of which this cause has the share usual at its age."


class UnitRisk(PerMode):
    """Each unit in service over the horizon, at its own rate of use, if nothing is done."""

    unit: str = column("The unit; NULL where a life table names none.", null=True)
    count: int = column("How many identical units the row stands for. The figures are for each.", ge=1)
    expected_failures: float = column("The failures to expect, with those after a repair.", ge=0)
    failure_probability: float = column("The chance of at least one.", ge=0, le=1)
    relative_risk: float = column("expected_failures over the fleet's mean for this mode.", null=True, ge=0)
    rank: int = column("1 for the most expected failures of this mode in the whole fleet.", ge=1)
    reason: str = column("What sets this unit apart from the others.")

    class Config:
        name = "unit_risk"


class LifeRisks(PerDataset):
    """The risk of each life that is still running, which due_list shows."""

    life: int = column("The life, as in `lives`.", ge=1)
    age: float = column("The part's age since it was last made new, which a repair may not do.", ge=0)
    failure_probability: float = column(
        "The chance of a failure within the horizon, at the planned severity of use.", null=True, ge=0, le=1
    )

    class Config:
        name = "life_risks"


class RiskModels(PerMode):
    """What the fleet model found. A segment shares the fleet's repair effect and unit variation."""

    wears: pd.BooleanDtype = column(
        "Whether the rate rises with age, other things being equal; NULL where the record cannot tell.",
        null=True,
    )
    repair_effect: float = column(
        "0: a repair leaves the part as new; 1: as old. NULL where age does not matter, or in a life table.",
        null=True,
        ge=0,
        le=1,
    )
    repair_effect_lower: float = column("Its lower bound at 1 − alpha.", null=True, ge=0, le=1)
    repair_effect_upper: float = column("Its upper bound.", null=True, ge=0, le=1)
    unit_variation: float = column(
        "The variance between the rates of units that look alike, whose mean is 1. NULL in a life table.",
        null=True,
        ge=0,
    )
    unit_variation_lower: float = column("Its lower bound at 1 − alpha.", null=True, ge=0)
    unit_variation_upper: float = column("Its upper bound.", null=True, ge=0)
    age_term: str = column("How the rate goes with age: a family of `fits`, or 'flexible'.")
    terms: str = column("The other terms that earned their place, joined by ', '.", null=True)
    failures: float = column("The failures on which it rests.", ge=0)

    class Config:
        name = "risk_models"


class RiskFactors(PerMode):
    """How each attribute and month that matters multiplies the rate, with the other terms held still."""

    factor: str = column("The attribute's header, 'segment', 'size', or 'month' for the season.")
    level: str = column("Its value; for a number, a few values across its range; for a month, 1 to 12.")
    ratio: float = column("The rate at this level over that at the fleet's usual one.", ge=0)
    lower: float = column("Its lower bound at 1 − alpha.", ge=0)
    upper: float = column("Its upper bound.", ge=0)

    class Config:
        name = "risk_factors"


class CalendarRate(PerMode):
    """The rate through time, with age, the season and the mix of units held still."""

    date: pd.Timestamp = column("The middle of a stretch of the record.")
    ratio: float = column("The rate then over the record's usual one; 1 where no change was found.", ge=0)
    lower: float = column("Its lower bound at 1 − alpha.", ge=0)
    upper: float = column("Its upper bound.", ge=0)

    class Config:
        name = "calendar_rate"
