"""The `[planning]` and `[limits]` sections."""

from pydantic import Field, PositiveFloat

from .settings import Settings


class Costs(Settings):
    """What one replacement costs, in any one currency."""

    preventive: PositiveFloat = Field(description="A planned replacement.")
    failure: PositiveFloat = Field(description="A replacement after failure, with its consequences.")


class Limit(Settings):
    """A feature's limit values, above or below where it starts."""

    limit: float = Field(description="The unit has failed at this value.")
    allowable: float | None = Field(default=None, description="The unit needs service at this value.")


class PlanningSettings(Settings):
    """How far ahead to plan, and at what costs and risks."""

    horizon: PositiveFloat | None = Field(
        default=None, description="How far ahead of each unit's present age to look, in time_unit."
    )
    periods: int = Field(default=12, ge=1, le=1000, description="How many equal periods the horizon has.")
    prediction_level: float = Field(
        default=0.9,
        ge=0.5,
        lt=1,
        description="The coverage of the forecast's and remaining life's intervals.",
    )
    service_level: float = Field(default=0.95, gt=0, lt=1, description="The chance that the spares suffice.")
    renewals: bool = Field(default=True, description="Failed parts are replaced, and can fail again.")
    risk: float = Field(
        default=0.05, gt=0, lt=0.5, description="The accepted chance of passing a limit between inspections."
    )
    gamma: float = Field(
        default=90, gt=0, lt=100, description="The percentage of parts that must outlast their resource."
    )
    costs: dict[str, Costs] = Field(default={}, description="Costs by mode; `all` stands for any other mode.")
    resources: dict[str, PositiveFloat] = Field(
        default={}, description="The maker's service life by mode, where the data gives none."
    )
