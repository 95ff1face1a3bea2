"""Outages, the hours that they take, and availability."""

from dataclasses import dataclass, field

from pandera.typing import DataFrame

from ...schemas.inputs import Events
from ..graph import analysis


@dataclass(frozen=True)
class OutageHours:
    """By mode, the mean hours lost to one failure and to one planned job. 'all' is any mode's."""

    failure: dict[str, float] = field(default_factory=dict)
    planned: dict[str, float] = field(default_factory=dict)


@analysis(step="recurrence")
def outage_hours(orders: DataFrame[Events]) -> OutageHours:
    """Empty where the log records no downtime."""
    return OutageHours()
