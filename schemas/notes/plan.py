"""What the plan has to say, beside its tables."""

from dataclasses import dataclass

from . import Note


@dataclass(frozen=True)
class NewAssetsAssumed(Note):
    """A renewed asset is taken to last `life`, at `share` of the fleet's rate.

    dated: the fleet's newest tenth is the pattern. kept: the attributes that it takes over from the old one.
    """

    life: float
    dated: bool
    share: float
    kept: tuple[str, ...]


@dataclass(frozen=True)
class WorkChosen(Note):
    """The jobs of the first period and of all, those that the limits put off, and late demanded ones.

    risk: the parts put off that are expected to fail. forgone: what their jobs would have saved.
    """

    now: int
    jobs: int
    deferred: int
    overdue: int
    risk: float
    forgone: float


@dataclass(frozen=True)
class Unpriced(Note):
    """The plan's costs leave out `modes`."""

    modes: tuple[str, ...]


@dataclass(frozen=True)
class ChargedToAll(Note):
    """So many `jobs` on these parts and repair levels have no known effect, so every course bears `cost`."""

    names: tuple[str, ...]
    jobs: int
    cost: float


@dataclass(frozen=True)
class Watched(Note):
    """The `listed` of so many `units` hold `held` of the `failures` to expect. `first` are the riskiest."""

    listed: int
    units: int
    held: float
    failures: float
    first: tuple[str, ...]
