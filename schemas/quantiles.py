"""What is read from the fitted life distributions."""

import math

from .table import PerMode, column

_FAMILY = "The life distribution: the best, the Weibull, or one named in fits.families."
_LOWER = "Its lower likelihood bound; NULL where none was found."
_UPPER = "Its upper likelihood bound; NULL where none was found."
_INF = math.inf


class LifeQuantiles(PerMode):
    """B-lives: the age by which each of fits.percents has failed, if the family is the true one."""

    family: str = column(_FAMILY)
    percent: float = column("The percent that has failed: 10 for the B10 life.", gt=0, lt=100)
    life: float = column(
        "The age by which that percent fails. NULL where so many never fail, or the age is not above 0.",
        null=True,
        gt=0,
        lt=_INF,
    )
    lower: float = column(_LOWER, null=True, ge=0, lt=_INF)
    upper: float = column(_UPPER, null=True, gt=0, lt=_INF)

    class Config:
        name = "life_quantiles"


class FittedReliability(PerMode):
    """The chance of lasting beyond each of fits.ages, if the family is the true one."""

    family: str = column(_FAMILY)
    time: float = column("The age.", gt=0)
    reliability: float = column("The chance that a new part lasts beyond this age.", ge=0, le=1)
    lower: float = column(_LOWER, null=True, ge=0, le=1)
    upper: float = column(_UPPER, null=True, ge=0, le=1)
    mean_remaining_life: float = column(
        "The mean further life of a part that works at this age. NULL where it is not finite.",
        null=True,
        gt=0,
        lt=_INF,
    )
    mean_remaining_lower: float = column(_LOWER, null=True, gt=0, lt=_INF)
    mean_remaining_upper: float = column(_UPPER, null=True, gt=0, lt=_INF)
    chance_of_lasting: float = column(
        "The chance that a part which works at this age lasts fits.further more; NULL without that setting.",
        null=True,
        ge=0,
        le=1,
    )
    chance_lower: float = column(_LOWER, null=True, ge=0, le=1)
    chance_upper: float = column(_UPPER, null=True, ge=0, le=1)

    class Config:
        name = "fitted_reliability"


class FittedHazard(PerMode):
    """The best fit's cumulative hazard H in pieces, which the SQL function chance_of_lasting reads.

    From t_start up to t_end, ln H = level + slope × x + bend × x², where x = ln(age / t_start).
    """

    family: str = column("The life distribution of rank 1.")
    t_start: float = column("The age at which the piece starts.", ge=0, lt=_INF)
    t_end: float = column("The age at which it ends; NULL for the last piece.", null=True, gt=0, lt=_INF)
    level: float = column("ln H at t_start.", gt=-_INF, lt=_INF)
    slope: float = column("The coefficient of x; 0 in the piece that starts at age 0.", gt=-_INF, lt=_INF)
    bend: float = column("The coefficient of x²; 0 in the first and last pieces.", gt=-_INF, lt=_INF)

    class Config:
        name = "fitted_hazard"
