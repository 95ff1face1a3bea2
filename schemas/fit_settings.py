"""The settings under `[fits]`."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from .settings import Settings
from .system_file import check_family

# On Weibull lives these often come first by a hair, and then mislead beyond the data: the hazard of one
# falls away and that of the other soars. To be used there, one must lead the other families by this in AICc.
EXTREME_TAILED = ("loglogistic", "gompertz")
CLEAR_LEAD = 4.0


class FitSettings(Settings):
    """Which life distributions are fitted, and what is read from them."""

    percents: list[Annotated[float, Field(gt=0, lt=100)]] = Field(
        default=[1, 10, 50], description="The percents failed at the B-lives in `life_quantiles`."
    )
    ages: list[PositiveFloat] = Field(default=[], description="The ages for `fitted_reliability`.")
    further: PositiveFloat | None = Field(
        default=None, description="A further time from each of `ages`, for the chance of lasting it."
    )
    families: list[str] = Field(
        default=[],
        description=(
            "The only families to fit. By default the eleven simple ones, and a richer one where those "
            "misfit and it wins clearly."
        ),
    )
    shape: dict[str, Annotated[float, Field(strict=True, ge=0.1, le=30)]] = Field(
        default={}, description="A known Weibull shape by mode, for few failures or none: `{ seal = 2.0 }`."
    )

    @model_validator(mode="after")
    def _further_has_ages(self) -> Self:
        if self.further and not self.ages:
            raise ValueError("further needs the ages to count from. Add them, as in ages = [1000].")
        return self

    @field_validator("families")
    @classmethod
    def _families_exist(cls, families: list[str]) -> list[str]:
        for family in families:
            check_family(family)
        return families
