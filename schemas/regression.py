"""How life depends on the conditions of service."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..core.phrases import listed
from .settings import Settings
from .table import PerMode, column

Relation = Literal["arrhenius", "power", "linear", "category"]


class RegressionSettings(Settings):
    """Life against stresses and other columns."""

    terms: dict[str, Relation] = Field(
        default={},
        description='How life depends on each column: "arrhenius" (°C), "power", "linear" or "category".',
    )
    use: dict[str, bool | float | str] = Field(
        default={}, description="The conditions of use, at which life is given: a value for every term."
    )

    @model_validator(mode="after")
    def _use_matches_the_terms(self) -> Self:
        if stray := [f'"{name}"' for name in self.use if name not in self.terms]:
            raise ValueError(f"use names {listed(stray)}, which terms does not. Add it there, or remove it")
        if self.use and (missing := [f'"{name}"' for name in self.terms if name not in self.use]):
            raise ValueError(f"use has no value for {listed(missing)}. Give one for every term")
        return self


class Regression(PerMode):
    """The coefficients of life against the terms of `[regression]`."""

    model: str = column("'weibull', 'lognormal' or 'cox'.", isin=["weibull", "lognormal", "cox"])
    term: str = column(
        "A column, 'column=level', 'intercept', the Weibull's 'shape' or the lognormal's 'sigma'."
    )
    value: float = column(
        "The effect on ln life, or for 'cox' on ln hazard; an Arrhenius term's is in eV. NULL where the "
        "lives cannot tell.",
        null=True,
    )
    se: float = column("Its standard error.", null=True, ge=0)
    lower: float = column("Its lower bound.", null=True)
    upper: float = column("Its upper bound.", null=True)
    p_value: float = column(
        "Small where the value is not 0, or the shape is not 1. NULL for 'sigma'.", null=True, ge=0, le=1
    )
    log_likelihood: float = column("The model's ln L. That of 'cox' is partial, and compares with no other.")

    class Config:
        name = "regression"


class RegressionLife(PerMode):
    """B-lives at the conditions of use."""

    model: str = column("'weibull' or 'lognormal'.", isin=["weibull", "lognormal"])
    percent: float = column("The percentage that has failed.", gt=0, lt=100)
    life: float = column("The age by which it has.", null=True, ge=0)
    lower: float = column("Its lower bound.", null=True, ge=0)
    upper: float = column("Its upper bound.", null=True, ge=0)

    class Config:
        name = "regression_life"


class RegressionChecks(PerMode):
    """Tests of what each regression assumes."""

    model: str = column("'weibull', 'lognormal' or 'cox'.", isin=["weibull", "lognormal", "cox"])
    assumption: str = column(
        "'one_shape', 'straight_line' or 'proportional_hazards'.",
        isin=["one_shape", "straight_line", "proportional_hazards"],
    )
    statistic: float = column("The chi-square statistic; NULL where it could not be found.", null=True, ge=0)
    df: int = column("Its degrees of freedom.", ge=1)
    p_value: float = column("Small where the assumption is wrong.", null=True, ge=0, le=1)

    class Config:
        name = "regression_checks"
