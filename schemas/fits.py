"""Life distributions fitted to each segment and mode."""

import math

from .table import PerMode, column

_FAMILY = "The life distribution, such as 'weibull'."
_INF = math.inf


class Fits(PerMode):
    """Life distributions fitted by maximum likelihood. A family without a true maximum has no row."""

    family: str = column(_FAMILY)
    rank: int = column(
        "1 is the best: the lowest aicc. Fits without one come last, as does a normal that would "
        "come first with a tenth of its lives below age 0.",
        ge=1,
    )
    loglik: float = column(
        "The log-likelihood at the estimate, with ages in the time unit.", gt=-_INF, lt=_INF
    )
    aicc: float = column(
        "Akaike's criterion corrected for the number of lives; NULL where they are too few for that. "
        "Families within 2 of each other fit about equally well.",
        null=True,
        gt=-_INF,
        lt=_INF,
    )
    mean: float = column("The mean life; NULL where it is not finite and positive.", null=True, gt=0, lt=_INF)
    b10: float = column("The age by which 10% fail; NULL where not above 0.", null=True, gt=0, lt=_INF)
    b10_lower: float = column(
        "The lower likelihood bound of b10, if this family is the true one.", null=True, ge=0, lt=_INF
    )
    b10_upper: float = column(
        "The upper likelihood bound of b10; NULL where none was found.", null=True, gt=0, lt=_INF
    )
    b50: float = column("The median life; NULL where not above 0.", null=True, gt=0, lt=_INF)
    gof_p: float = column(
        "The p-value of a smooth test of fit, small where the family does not suit the data. NULL "
        "where the failures, or their distinct ages, are too few for a test.",
        null=True,
        ge=0,
        le=1,
    )
    suits: str = column("The kind of damage or component that the family usually describes.")

    class Config:
        name = "fits"


class FitParameters(PerMode):
    """The parameters of each row of `fits`."""

    family: str = column(_FAMILY)
    parameter: str = column("The parameter's name, such as 'shape' or 'scale'.")
    value: float = column("The maximum-likelihood estimate.", gt=-_INF, lt=_INF)
    se: float = column("Its standard error, from the observed information.", null=True, ge=0, lt=_INF)
    lower: float = column(
        "Its lower likelihood bound; NULL where none was found.", null=True, gt=-_INF, lt=_INF
    )
    upper: float = column(
        "Its upper likelihood bound; NULL where none was found.", null=True, gt=-_INF, lt=_INF
    )

    class Config:
        name = "fit_parameters"
