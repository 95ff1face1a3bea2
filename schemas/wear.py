"""What diagnostic readings and their limits say about life: for the fleet, and for each unit."""

from typing import Literal

from .table import PerDataset, PerSegment, column

RATE_FAMILIES = ("normal", "rayleigh", "weibull", "exponential")
FEWEST_RATES = 3

Reason = Literal[
    "past", "at_limit", "too_few", "no_trend", "too_slow", "replaced", "wild", "unseen", "shifted", "unlike"
]
# The texts of `remaining_life.reason`. The last four are the health index's own.
REASONS: dict[Reason, str] = {
    "past": "The latest reading is at or past the limit.",
    "at_limit": "The trend has reached the limit, though the latest reading is inside it.",
    "too_few": "Too few readings to tell a trend from noise.",
    "no_trend": "The readings show no clear trend towards the limit.",
    "too_slow": "The trend is too slow to say when it will reach the limit.",
    "replaced": "The part was replaced after the latest reading, and has not been read since.",
    "wild": "Its latest reading is far outside the range of the failed units; check it.",
    "unseen": "Its latest reading is under operating conditions that no failed unit met.",
    "shifted": "The units in service, as a whole, read unlike the failed units; check the sensors.",
    "unlike": "Its index follows a path unlike any failed unit's; check it.",
}


class _PerFeature(PerSegment):
    """Rows for each group and diagnostic feature."""

    feature: str = column("The diagnostic feature's header.")


class WearLimits(PerDataset):
    """The values that each feature with a limit was judged against."""

    feature: str = column("The diagnostic feature's header.")
    limit_value: float = column("The value at which a unit has failed.")
    allowable: float = column("The value at which it needs service; NULL without one.", null=True)

    class Config:
        name = "wear_limits"


class WearRates(_PerFeature):
    """Each life's mean wear rate, once, under its unit's own segment. An overhaul or a logged replacement
    starts a new life."""

    unit: str = column("The unit.")
    life: int = column("1 for the unit's first life in the readings, 2 after an overhaul, and so on.", ge=1)
    readings: int = column("How many readings the life has.", ge=1)
    first_age: float = column("The unit's age at the life's first reading.")
    last_age: float = column("The unit's age at the life's last reading.")
    first_value: float = column("The first reading.")
    last_value: float = column("The last reading.")
    rate: float = column(
        "The change towards the limit per unit of age; negative: away from it. NULL from one reading.",
        null=True,
    )

    class Config:
        name = "wear_rates"


class WearFits(_PerFeature):
    """Distributions fitted to the wear rates, and the life that follows: allowed_change / rate."""

    family: str = column("The distribution of the wear rate.", isin=RATE_FAMILIES)
    rank: int = column("1 for the best family by AICc.", ge=1)
    lives: int = column("How many wear rates were fitted.", ge=1)
    aicc: float = column("The corrected Akaike criterion of the rates' fit; lower is better.", null=True)
    gof_p: float = column("The p-value of the test of fit; small: a poor fit.", null=True, ge=0, le=1)
    allowed_change: float = column("The distance from the mean first reading to the limit.", gt=0)
    mean_rate: float = column("The fitted distribution's mean wear rate, towards the limit.", gt=0)
    sd_rate: float = column("The fitted distribution's standard deviation of the wear rate.", ge=0)
    w: float = column("allowed_change / mean_rate: the life at the mean rate. It is not the mean life.", gt=0)
    w_lower: float = column("The lower end of W's likelihood interval.", null=True, gt=0)
    w_upper: float = column("The upper end of W's likelihood interval.", null=True, gt=0)
    life_shape: float = column(
        "The shape of the life's inverse Weibull (W) distribution. NULL for normal rates, whose "
        "reliability at age t is Φ((allowed_change / t − mean_rate) / sd_rate).",
        null=True,
        gt=0,
    )
    life_scale: float = column("The scale of that inverse Weibull; NULL for normal rates.", null=True, gt=0)
    mean_life: float = column(
        "NULL where there is none: normal rates, or a shape of 1 or less.", null=True, gt=0
    )
    b10: float = column("The age by which 10% of units reach the limit.", null=True, gt=0)
    b50: float = column("The age by which half of the units reach the limit.", null=True, gt=0)
    resource: float = column(
        "The γ-percent resource: the age that planning.gamma percent of units outlast.", null=True, gt=0
    )
    resource_lower: float = column("The lower end of the resource's likelihood interval.", null=True, gt=0)
    resource_upper: float = column("The upper end of the resource's likelihood interval.", null=True, gt=0)

    class Config:
        name = "wear_fits"


class WearService(_PerFeature):
    """How many of a fleet of new units need service by each age, under the best-ranked wear fit."""

    period: int = column("The step of age, from 1.", ge=1)
    age: float = column("The age T, counted from new or from an overhaul.", gt=0)
    units: int = column("The size of the fleet, n₀: the units with readings.", ge=1)
    reliability: float = column("The share of units still inside the limit at T.", ge=0, le=1)
    past_limit: float = column("The expected number that have reached the limit by T.", ge=0)
    needing_service: float = column(
        "The expected number that have reached the allowable value (without one, the limit) by T.", ge=0
    )

    class Config:
        name = "wear_service"


class RemainingLife(PerSegment):
    """When each unit in service will reach a feature's limit. A unit is here once a feature, under its own
    segment. Times are counted from `age`."""

    unit: str = column("The unit.")
    feature: str = column("The diagnostic feature's header, or 'health_index' for a learnt combination.")
    age: float = column("The unit's age at its latest reading.")
    value: float = column("The latest reading.")
    limit_value: float = column("The value at which the unit has failed.")
    remaining: float = column(
        "The median time left until the limit; 0 past it, NULL where there is no trend to it.",
        null=True,
        ge=0,
    )
    lower: float = column("The lower end of its prediction interval.", null=True, ge=0)
    upper: float = column("The upper end; NULL where the readings set none.", null=True, ge=0)
    next_inspection: float = column(
        "The longest wait that keeps the chance of passing the limit under `risk`.", null=True, ge=0
    )
    failure_probability: float = column(
        "The chance of passing the limit within planning.horizon of the present age.", null=True, ge=0, le=1
    )
    service_in: float = column(
        "The median time left until the allowable value; NULL without one.", null=True, ge=0
    )
    reason: str = column("Why `remaining` is NULL, or that the limit is already passed.", null=True)
    prediction_level: float = column("The chance that the time left is between the two ends.", gt=0, lt=1)
    risk: float = column("The accepted chance of passing the limit before `next_inspection`.", gt=0, lt=1)

    class Config:
        name = "remaining_life"


class RemainingToLimits(RemainingLife):
    """The rows of `remaining_life` for the features that have limits. It is not stored."""


class RemainingByIndex(RemainingLife):
    """The rows of `remaining_life` for the health index. It is not stored."""
