"""The yearly discount rate, as a rate in plan time."""

import math
from dataclasses import dataclass

from ...core.time_units import DAYS_A_YEAR
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.policy import NotDiscounted
from ..graph import analysis
from .units import UnitsInService


@dataclass(frozen=True)
class Discount:
    """A cost at plan time t is worth exp(−rate × t) of itself now."""

    rate: float


@analysis(step="plan")
def find_discount(config: Config, units: UnitsInService) -> tuple[Discount, list[Note]]:
    """ln(1 + discount_rate) over the age that a typical unit gains in a year; 0 where that is unknown."""
    yearly = config.planning.discount_rate
    if not units.usage > 0:
        return Discount(0.0), [NotDiscounted()] if yearly else []
    return Discount(math.log1p(yearly) / (units.usage * DAYS_A_YEAR)), []
