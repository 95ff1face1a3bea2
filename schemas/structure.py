"""A system as the analyses see it: a fault tree whose modules are expanded and whose names all resolve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd


class FitReference(NamedTuple):
    """The sample whose fit gives an event its life; without `family`, the best-ranked fit."""

    dataset: str
    segment: str
    mode: str
    family: str | None = None


class DatasetFits(NamedTuple):
    """One dataset's rows of `fits` and `fit_parameters`, and the unit that they are in."""

    time_unit: str | None
    fits: pd.DataFrame
    parameters: pd.DataFrame


@dataclass(frozen=True)
class Event:
    """A basic event: a fixed `probability` (0 or 1 for a house event), or a life `family`.

    fitted: where the family and parameters come from. They are filled in before any analysis.
    repair_rate: of an exponential event, for the Markov chain; 0 where it is not repaired.
    share: the share of its fit's hazard that a fitted event takes, as one cause in a common-cause group.
    """

    probability: float | None = None
    family: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    fitted: FitReference | None = None
    repair_rate: float = 0.0
    share: float = 1.0


@dataclass(frozen=True)
class Gate:
    """Fails as its inputs do, which are gates or events.

    k: for 'atleast' and 'standby', how many inputs must fail.
    'standby' takes exponential events that no other gate uses. The first len(inputs) − k + 1 that
    are up do the work, and the others wait and fail at `dormancy` times their rate: 0 is cold.
    """

    kind: Literal["and", "or", "atleast", "not", "xor", "standby"]
    inputs: tuple[str, ...]
    k: int = 0
    dormancy: float = 0.0


@dataclass(frozen=True)
class System:
    """Only what `top` reaches. Each gate comes after the gates that it uses; `top` may be an event.

    file: the file's name, for messages. times: ascending; empty where the file gives none.
    labels: the descriptions of those gates and events that have one.
    time_unit: of its times and rates, where one is known.
    """

    name: str
    file: str
    top: str
    gates: Mapping[str, Gate]
    events: Mapping[str, Event]
    times: tuple[float, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None
