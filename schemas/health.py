"""The health index that is learnt from units that ran to failure."""

from .table import PerDataset, PerSegment, column

HEALTH_INDEX = "health_index"
# An index is learnt from at least this many failed units, each read at least this many times.
FEWEST_UNITS, FEWEST_READINGS = 8, 3


class HealthFeatures(PerDataset):
    """The features that track wear. The index is the sum of weight × (reading − new) / (failed − new),
    after the readings are corrected for any operating conditions that `notices` names."""

    feature: str = column("The diagnostic feature's header.")
    weight: float = column("Its share of the index. They sum to 1; a negative one cancels others' noise.")
    new: float = column("Its typical value in a new unit.")
    failed: float = column("Its typical value at failure.")
    trend: float = column("Its correlation with age in a unit that ran to failure, on average.", ge=-1, le=1)

    class Config:
        name = "health_features"


class HealthIndex(PerSegment):
    """The index at each reading of each unit: about 0 when new, and about 1 at failure."""

    unit: str = column("The unit.")
    age: float = column("Its age at the reading.", ge=0)
    value: float = column("The index, from the features that this reading has.")
    failed: bool = column("The unit has since failed.")

    class Config:
        name = "health_index"


class HealthSummary(PerDataset):
    """The index's learnt limit, and how well it predicted failed units that were held out and cut short."""

    units: int = column("The failed units that it was learnt from.", ge=1)
    limit_value: float = column("The mean index at failure.")
    limit_sd: float = column("The standard deviation between units of the index at failure.", ge=0)
    error: float = column("The mean absolute error of remaining life, over all stages of life.", ge=0)
    age_only_error: float = column("The same for a prediction from age alone.", ge=0)
    coverage: float = column(
        "The share of held-out lives inside their intervals, which were calibrated on them.", ge=0, le=1
    )

    class Config:
        name = "health_summary"
