"""The one table of remaining lives, whichever way each was found."""

from pandera.typing import DataFrame

from ...schemas.wear import RemainingByIndex, RemainingLife, RemainingToLimits
from ..graph import analysis


@analysis(step="wear")
def remaining_life(
    to_limits: DataFrame[RemainingToLimits], by_index: DataFrame[RemainingByIndex]
) -> DataFrame[RemainingLife]:
    """The rows of the features with limits, and then those of the health index."""
    return RemainingLife.stacked([to_limits, by_index])
