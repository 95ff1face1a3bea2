"""The keys of a `*.system.toml` file."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..core.phrases import listed, nearest
from .settings import Settings
from .table import ALL

_PARAMETERS = {
    "exponential": ("rate",),
    "weibull": ("shape", "scale"),
    "normal": ("mean", "sd"),
    "truncated_normal": ("mu", "sigma"),
    "lognormal": ("mu", "sigma"),
    "gamma": ("shape", "scale"),
    "rayleigh": ("scale",),
    "inverse_weibull": ("shape", "scale"),
    "bathtub": ("early_shape", "early_scale", "wear_shape", "wear_scale"),
    "loglogistic": ("shape", "scale"),
    "gompertz": ("shape", "scale"),
    "weibull_limited": ("shape", "scale", "fraction"),
    "weibull_3p": ("shape", "scale", "location"),
    "delayed_wear": ("rate", "onset", "shape", "scale"),
    "weibull_mixture": ("shape_1", "scale_1", "shape_2", "scale_2", "fraction"),
}

# Strict, or `true` would pass for 1.
_Number = Annotated[float, Field(strict=True)]
_Positive = Annotated[float, Field(strict=True, gt=0)]
_NotNegative = Annotated[float, Field(strict=True, ge=0)]
_Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
_Share = Annotated[float, Field(strict=True, gt=0, lt=1)]
_Count = Annotated[int, Field(strict=True, ge=1)]


def check_family(family: str | None) -> None:
    """Refuse a name that is no life distribution's."""
    if family is not None and family not in _PARAMETERS:
        raise ValueError(f'there is no family "{family}". {nearest(family, list(_PARAMETERS))}')


def _exactly_one(given: dict[str, object]) -> None:
    present = [key for key, value in given.items() if value is not None]
    if len(present) != 1:
        raise ValueError(
            f"needs exactly one of {listed(list(given))}, but has {listed(present) or 'none of them'}."
        )


class _FitKeys(Settings):
    """Which fit gives an event its life."""

    dataset: str | None = Field(default=None, description="The dataset; by default the system's own.")
    segment: str = Field(default=ALL, description="The group.")
    mode: str = Field(default=ALL, description="The part or failure type.")
    family: str | None = Field(default=None, description="The family; by default the best-ranked.")

    @model_validator(mode="after")
    def _family_exists(self) -> Self:
        check_family(self.family)
        return self


class EventKeys(Settings):
    """A basic event."""

    label: str | None = Field(default=None, description="A description, stored with it.")
    probability: _Fraction | None = Field(default=None, description="A chance that does not change in time.")
    fitted: _FitKeys | None = Field(default=None, description="The fit that gives it its life.")
    family: str | None = Field(default=None, description="Its life distribution.")
    rate: _Positive | None = Field(default=None, description="Of exponential and delayed_wear.")
    shape: _Positive | None = Field(default=None, description="Of weibull, gamma and most others.")
    scale: _Positive | None = Field(default=None, description="Of those, and of rayleigh.")
    mean: _Number | None = Field(default=None, description="Of normal.")
    sd: _Positive | None = Field(default=None, description="Of normal.")
    mu: _Number | None = Field(default=None, description="Of lognormal and truncated_normal.")
    sigma: _Positive | None = Field(default=None, description="Of lognormal and truncated_normal.")
    early_shape: _Positive | None = Field(default=None, description="Of bathtub.")
    early_scale: _Positive | None = Field(default=None, description="Of bathtub.")
    wear_shape: _Positive | None = Field(default=None, description="Of bathtub.")
    wear_scale: _Positive | None = Field(default=None, description="Of bathtub.")
    location: _Positive | None = Field(default=None, description="Of weibull_3p.")
    onset: _Positive | None = Field(default=None, description="Of delayed_wear.")
    fraction: _Share | None = Field(default=None, description="Of weibull_limited and weibull_mixture.")
    shape_1: _Positive | None = Field(default=None, description="Of weibull_mixture.")
    scale_1: _Positive | None = Field(default=None, description="Of weibull_mixture.")
    shape_2: _Positive | None = Field(default=None, description="Of weibull_mixture.")
    scale_2: _Positive | None = Field(default=None, description="Of weibull_mixture.")
    repair_rate: _NotNegative = Field(default=0.0, description="1 / the mean time to repair; 0: no repair.")

    @property
    def parameters(self) -> dict[str, float]:
        """The family's parameters that are given."""
        names = (name for family in _PARAMETERS.values() for name in family)
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.fitted and self.family:
            raise ValueError('to choose among the fits, put family inside: fitted = { family = "..." }.')
        _exactly_one({"family": self.family, "probability": self.probability, "fitted": self.fitted})
        check_family(self.family)
        given = list(self.parameters)
        if self.family is None and given:
            raise ValueError(f"has no family, so it takes no {listed(given)}.")
        if self.family and set(given) != set(_PARAMETERS[self.family]):
            raise ValueError(
                f"{self.family} takes {listed(_PARAMETERS[self.family])}, "
                f"but is given {listed(given) or 'nothing'}."
            )
        if self.repair_rate and (self.fitted.family if self.fitted else self.family) != "exponential":
            raise ValueError(
                'repair_rate needs a constant failure rate. Set family = "exponential"'
                f"{' inside fitted' if self.fitted else ''}, or remove repair_rate."
            )
        return self


class GateKeys(Settings):
    """A gate, or a use of a module."""

    label: str | None = Field(default=None, description="A description, stored with it.")
    or_: list[str] | None = Field(default=None, alias="or", description="Fails when any of these has.")
    and_: list[str] | None = Field(default=None, alias="and", description="Fails when all of these have.")
    atleast: _Count | None = Field(default=None, description="Fails when this many of `of` have.")
    of: list[str] | None = Field(default=None, description="The inputs of `atleast`.")
    standby: list[str] | None = Field(default=None, description="Events, in the order they are put to work.")
    needed: _Count = Field(default=1, description="How many of `standby` work at a time.")
    dormancy: _Fraction = Field(default=0.0, description="A waiting spare's share of its rate; 0 is cold.")
    module: str | None = Field(default=None, description="The module that this is a copy of.")
    copies: _Count | None = Field(default=None, description="How many; the name then stands for them all.")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        _exactly_one(
            {
                "or": self.or_,
                "and": self.and_,
                "atleast": self.atleast,
                "standby": self.standby,
                "module": self.module,
            }
        )
        if self.atleast and self.of is None:
            raise ValueError('atleast needs its inputs: of = ["...", "..."].')
        owners = {"of": "atleast", "needed": "standby", "dormancy": "standby", "copies": "module"}
        for key, owner in owners.items():
            if key in self.model_fields_set and getattr(self, owner) is None:
                raise ValueError(f"{key} goes only with {owner}.")
        return self


class CommonCauseKeys(Settings):
    """Like events, some of whose failures have one cause."""

    events: list[str] = Field(description="The members. `bay.fan` is the fan of every copy of `bay`.")
    beta: _Fraction | None = Field(default=None, description="The share of failures that strike them all.")
    mgl: list[_Fraction] | None = Field(default=None, description="The multiple Greek letters, from β on.")
    alpha: list[_Fraction] | None = Field(default=None, description="The alpha factors, from that of 1 on.")
    phi: list[_Fraction] | None = Field(default=None, description="The phi factors, from that of 1 on.")

    @property
    def model(self) -> tuple[str, list[float]]:
        """The model, as Open-PSA names it, and its factors."""
        beta = None if self.beta is None else [self.beta]
        models = {"beta-factor": beta, "MGL": self.mgl, "alpha-factor": self.alpha, "phi-factor": self.phi}
        return next((name, factors) for name, factors in models.items() if factors is not None)

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        _exactly_one({"beta": self.beta, "mgl": self.mgl, "alpha": self.alpha, "phi": self.phi})
        return self


class TreeKeys(Settings):
    """A fault tree. In a module, a name that is not defined is one of the tree that uses the module."""

    top: str = Field(description="The gate or event that is the failure of the whole.")
    gates: dict[str, GateKeys] = Field(default={}, description="Gates by name.")
    events: dict[str, EventKeys] = Field(default={}, description="Basic events by name.")
    common_causes: dict[str, CommonCauseKeys] = Field(default={}, description="Common-cause groups by name.")


class SystemFile(TreeKeys):
    """One system."""

    times: list[_NotNegative] = Field(default=[], description="The times at which results are wanted.")
    modules: dict[str, TreeKeys] = Field(default={}, description="Trees to be used many times, by name.")
