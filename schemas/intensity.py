"""Failure intensity and reliability by age."""

from pydantic import Field

from .settings import Settings
from .table import PerMode, column


class IntensitySettings(Settings):
    """Failure intensity and reliability by age."""

    width: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="The width of an age interval, in time_unit. By default a round number chosen from "
        "the data. A counts table keeps its own intervals.",
    )


class Intensity(PerMode):
    """How often failures happen in each interval of age, (t_start, t_end]. Age 0 is in the first."""

    t_start: float = column("The age at which the interval starts.", ge=0)
    t_end: float = column("The age at which it ends.", gt=0)
    at_risk: float = column("Units working and under observation at t_start.", ge=0)
    failures: float = column(
        "Failures in the interval. One known only to a span of several intervals is shared among them.", ge=0
    )
    withdrawn: float = column(
        "Units last seen in the interval without this failure: removed, or still running at that age.", ge=0
    )
    exposure: float = column("The time that all units together spent at risk in the interval.", ge=0)
    lambda_n: float = column(
        "failures / (at_risk × width); biased where units enter or leave. NULL with none at risk.",
        null=True,
        ge=0,
    )
    hazard: float = column("failures / exposure. NULL with no exposure.", null=True, ge=0)
    hazard_lower: float = column("The hazard's exact Poisson lower bound.", null=True, ge=0)
    hazard_upper: float = column("The hazard's exact Poisson upper bound.", null=True, ge=0)

    class Config:
        name = "intensity"


class Survival(PerMode):
    """The share of lives that last beyond each age, with no distribution assumed.

    Kaplan-Meier's estimate, or Turnbull's where failures are known only to intervals.
    """

    time: float = column(
        "An age at which the curve steps down or its bounds move, or the greatest age seen.", ge=0
    )
    reliability: float = column(
        "The estimated probability of lasting beyond this age. NULL once late entry has broken the curve.",
        null=True,
        ge=0,
        le=1,
    )
    lower: float = column("Its lower confidence bound, at this age alone.", null=True, ge=0, le=1)
    upper: float = column("Its upper confidence bound, at this age alone.", null=True, ge=0, le=1)

    class Config:
        name = "survival"
