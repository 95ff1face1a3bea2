"""The shares of units that fail by each of several competing modes."""

from .table import PerMode, column


class Incidence(PerMode):
    """The share of units that fail by each mode first, in a life table with two or more modes.

    Aalen and Johansen's estimate, which does not assume that the modes are independent.
    """

    time: float = column("An age at which a unit failed by this mode.", ge=0)
    incidence: float = column(
        "The share that has failed by this mode up to this age. NULL once late entry has broken the curve.",
        null=True,
        ge=0,
        le=1,
    )
    lower: float = column("Its lower confidence bound, at this age alone.", null=True, ge=0, le=1)
    upper: float = column("Its upper confidence bound, at this age alone.", null=True, ge=0, le=1)

    class Config:
        name = "incidence"
