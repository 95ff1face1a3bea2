"""What a fault tree's logic says: its minimal cut sets, and the importance of each event."""

from typing import Any

from .systems import PerSystem
from .table import column

# The lower bound that is stored for an infinite ratio, since no table holds an infinity.
BOUNDLESS = 1e15


def _bound(end: str, measure: str) -> Any:
    return column(f"The {end} that `{measure}` can be; NULL where there is no limit.", null=True)


class SystemCutSets(PerSystem):
    """The most probable minimal cut sets, up to 1,000 a system. `system_summary` counts them all."""

    time: float = column("The system's last time; NULL for fixed probabilities.", null=True, ge=0)
    rank: int = column("1 for the most probable.", ge=1)
    cut_set: str = column("The event names, sorted and joined by '+'.")
    size: int = column("How many events it has; 1 is a single point of failure.", ge=0)
    probability: float = column("The chance that all its events have failed by then.", ge=0, le=1)

    class Config:
        name = "system_cut_sets"


class SystemImportance(PerSystem):
    """How much each event matters to the system, at each time. House events have no rows.

    A measure that is not known exactly is NULL, and its bounds stand in its place.
    """

    time: float = column("The time since every part was new; NULL for fixed probabilities.", null=True, ge=0)
    event: str = column("The basic event.")
    probability: float = column("The chance that the event has happened by then.", ge=0, le=1)
    birnbaum: float = column(
        "The system's F with the event failed, less its F with the event working.", null=True
    )
    criticality: float = column(
        "The fraction of the system's F that would go if the event never happened.", null=True
    )
    fussell_vesely: float = column(
        "The chance that a minimal cut set with the event is complete, over the system's F.", null=True, ge=0
    )
    raw: float = column(
        "Risk achievement worth: the system's F with the event failed, over its F.", null=True, ge=0
    )
    rrw: float = column(
        "Risk reduction worth: the system's F, over its F with the event working. Where the system cannot "
        "fail without the event it is infinite: NULL, with an `rrw_lower` of 1e15.",
        null=True,
        ge=0,
    )
    birnbaum_lower: float = _bound("least", "birnbaum")
    birnbaum_upper: float = _bound("most", "birnbaum")
    criticality_lower: float = _bound("least", "criticality")
    criticality_upper: float = _bound("most", "criticality")
    fussell_vesely_lower: float = _bound("least", "fussell_vesely")
    fussell_vesely_upper: float = _bound("most", "fussell_vesely")
    raw_lower: float = _bound("least", "raw")
    raw_upper: float = _bound("most", "raw")
    rrw_lower: float = _bound("least", "rrw")
    rrw_upper: float = _bound("most", "rrw")

    class Config:
        name = "system_importance"
