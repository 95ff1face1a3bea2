"""The settings under `[fits]`."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from .settings import Settings


class FitSettings(Settings):
    """Which life distributions are fitted, and what is read from them."""

    percents: list[Annotated[float, Field(gt=0, lt=100)]] = Field(
        default=[1, 10, 50], description="The percents failed at the B-lives in `life_quantiles`."
    )
    ages: list[PositiveFloat] = Field(default=[], description="The ages for `fitted_reliability`.")
