"""Failures that come together, and failures counted by their attributes."""

from typing import Literal

from pydantic import Field

from .settings import Settings
from .table import PerMode, PerSegment, column


class CofailureSettings(Settings):
    """Failures that come together."""

    window: float = Field(
        default=0,
        ge=0,
        description="A unit's failures this soon after the first, in time_unit, are simultaneous.",
    )
    by: Literal["mode", "mechanism"] = Field(
        default="mode", description="The column whose values are paired."
    )


class Cofailures(PerSegment):
    """Modes that failed together on one unit, in both orders. A pair that never did has no row."""

    mode_i: str = column("The mode (or mechanism) of the matrix row.")
    mode_j: str = column("The mode (or mechanism) of the matrix column.")
    n_ij: int = column("Occurrences with both modes; where they are the same, with that mode alone.", ge=0)
    n_i: int = column("All occurrences with mode_i.", ge=1)
    p: float = column("n_ij / n_i: the share of mode_i's failures that came with mode_j.", ge=0, le=1)
    r_multinomial: float = column(
        "The multinomial correlation of p_ii and p_ij. Never positive, so no measure of association.",
        null=True,
        ge=-1,
        le=0,
    )
    expected: float = column("Coincidences expected by chance, from the near misses.", null=True, gt=0)
    phi: float = column("Correlation of the modes within a unit's blocks of time.", null=True, ge=-1, le=1)
    lift: float = column("n_ij / expected. It errs low, and cannot pass 16.", null=True, gt=0)
    p_value: float = column("One-sided test against coincidence by chance in time.", null=True, ge=0, le=1)
    q_value: float = column("p_value adjusted over all of the segment's pairs.", null=True, ge=0, le=1)

    class Config:
        name = "cofailures"


class FailureSets(PerSegment):
    """Sets of three or more modes that failed together on one unit."""

    modes: str = column("The sorted modes (or mechanisms), joined by '+'.")
    size: int = column("How many modes the set has.", ge=3)
    n: int = column("Occurrences of exactly this set.", ge=1)
    share: float = column("n as a fraction of the segment's occurrences.", gt=0, le=1)
    p_multinomial: float = column(
        "The probability that `size` independent failures are one of each of these modes.", ge=0, le=1
    )

    class Config:
        name = "failure_sets"


class FailureCounts(PerMode):
    """Logged failures by severity, operating mode and wear mechanism."""

    attribute: str = column("What is counted.", isin=["severity", "operating_mode", "mechanism"])
    value: str = column("The attribute's value; NULL for failures that have none.", null=True)
    failures: int = column("Failures with that value.", ge=1)
    share: float = column("Their fraction of the segment and mode's failures.", gt=0, le=1)
    prevailing: bool = column("True for the commonest recorded value, and for any that ties with it.")

    class Config:
        name = "failure_counts"
