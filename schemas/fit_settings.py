"""The settings under `[fits]`."""

from typing import Annotated

from pydantic import Field, PositiveFloat, field_validator

from .settings import Settings
from .system_file import check_family


class FitSettings(Settings):
    """Which life distributions are fitted, and what is read from them."""

    percents: list[Annotated[float, Field(gt=0, lt=100)]] = Field(
        default=[1, 10, 50], description="The percents failed at the B-lives in `life_quantiles`."
    )
    ages: list[PositiveFloat] = Field(default=[], description="The ages for `fitted_reliability`.")
    families: list[str] = Field(
        default=[],
        description=(
            "The only families to fit. By default the usual nine, and `weibull_limited` where it wins "
            "clearly."
        ),
    )
    shape: dict[str, Annotated[float, Field(strict=True, ge=0.1, le=30)]] = Field(
        default={}, description="A known Weibull shape by mode, for few failures or none: `{ seal = 2.0 }`."
    )

    @field_validator("families")
    @classmethod
    def _families_exist(cls, families: list[str]) -> list[str]:
        for family in families:
            check_family(family)
        return families
