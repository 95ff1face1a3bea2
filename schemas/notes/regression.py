"""What the regression of life on conditions has to say."""

from dataclasses import dataclass
from typing import Literal

from . import Note

# A value, and its lower and upper bounds.
Bounded = tuple[float, float, float]
Model = Literal["weibull", "lognormal", "cox"]
Assumption = Literal["one_shape", "straight_line", "proportional_hazards"]


@dataclass(frozen=True)
class NotRegressed(Note):
    """Why these models have no rows, in a sample with so many failures."""

    models: tuple[Model, ...]
    why: Literal["few_failures", "no_peak", "intervals"]
    failures: float


@dataclass(frozen=True)
class TermsUntold(Note):
    """The lives cannot tell the effects of these terms."""

    terms: tuple[str, ...]


@dataclass(frozen=True)
class Regressed(Note):
    """The `model` to go by, with its shape or sigma as `spread`.

    effects: each known term's name, relation and coefficient.
    b10: at the conditions of use, where they are given and the lives can tell.
    other_b10: the same by the other model, or NaN.
    beyond: the terms whose value in use lies outside those seen.
    doubts: the assumptions of this model that the lives contradict.
    unchecked: those whose test could not be made.
    """

    model: Model
    failures: float
    spread: Bounded
    effects: tuple[tuple[str, str, Bounded], ...]
    b10: Bounded | None
    other_b10: float
    beyond: tuple[str, ...]
    doubts: tuple[Assumption, ...]
    unchecked: tuple[Assumption, ...]


@dataclass(frozen=True)
class HazardsNotProportional(Note):
    """The effects in Cox's model change with age."""

    p_value: float
