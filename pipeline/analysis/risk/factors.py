"""The attributes that may bear on the failure rate."""

from dataclasses import dataclass, field

import pandas as pd

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.records import Attributes, EventLog, Lifetimes
from ..graph import analysis


@dataclass(frozen=True)
class Factors:
    """Row for row with `Attributes`: categorical columns without NULL, and float columns with NaN."""

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)


@analysis(step="model")
def usable_factors(
    attributes: Attributes, lives: Lifetimes, log: EventLog, config: Config
) -> tuple[Factors, list[Note]]:
    """Those that `[risk] factors` names, or else all that can say something of the failures to come."""
    return Factors(), []
