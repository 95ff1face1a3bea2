"""Where a part's wear has been read, the readings refine its risk."""

from dataclasses import dataclass, field

import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.wear import RemainingLife
from ..graph import analysis
from .model import FleetModel


@dataclass(frozen=True)
class Refined:
    """fleet: the fleet model, with each part that has readings on a hazard of its own.

    parts: unit, mode, life and feature: each feature that speaks for a part of the model.
    """

    fleet: FleetModel
    parts: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["unit", "mode", "life", "feature"])
    )


@analysis(step="forecast")
def refine(fleet: FleetModel, worn: DataFrame[RemainingLife], config: Config) -> Refined:
    """Ties features to parts, and gives those parts the hazard that their readings show."""
    return Refined(fleet)
