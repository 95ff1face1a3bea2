"""Every mode's failures ahead, and the whole unit's, which they add up to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.pieces import worked
from ...core.spill import kept
from ...schemas.config import Config
from ...schemas.table import ALL
from ..graph import analysis
from .ahead import Ahead, count_ahead, with_causes
from .course import MOST_LIVES, lives_in
from .mode_model import ModeModel, Parts
from .model import FleetModel

REST = None


@dataclass(frozen=True)
class Counts:
    """One mode's `parts`, and what lies ahead of them."""

    model: ModeModel
    parts: Parts
    ahead: Ahead
    spans: Floats | None = None

    def for_telling(self) -> "Counts":
        """Without what a piece of work does not need to sum them up."""
        return replace(self, model=self.model.for_counting(self.parts))


@dataclass(frozen=True)
class FleetAhead:
    """by_mode: a log's failures that name no mode are under REST, and a life table's whole under 'all'.

    too_long: the modes of which the horizon holds more lives than can be counted.
    """

    by_mode: dict[str | None, Counts]
    too_long: tuple[str, ...] = ()

    @property
    def summed(self) -> list[Counts]:
        """What makes up the whole unit."""
        return [self.by_mode[ALL]] if ALL in self.by_mode else list(self.by_mode.values())


# For a mode and its model: the parts to follow, and each one's span of age.
Follow = Callable[[str | None, ModeModel], tuple[Parts, Floats | float]]


def look_ahead(fleet: FleetModel, follow: Follow, *, renewals: bool, periods: int) -> FleetAhead:
    """A whole unit is always repaired, whatever `renewals` says of its parts."""
    if fleet.units is None:
        return FleetAhead({})
    if fleet.competing:
        if fleet.whole is None:
            return FleetAhead({})
        parts, spans = follow(ALL, fleet.whole)
        if renewals and len(parts) and _too_long(fleet.whole, spans):
            return FleetAhead({}, (ALL,))
        whole, causes = with_causes(
            fleet.whole, fleet.modes, fleet.units, parts, spans, renewals=renewals, periods=periods
        )
        return FleetAhead(
            {mode: Counts(fleet.by_mode[mode], parts, own) for mode, own in ({ALL: whole} | causes).items()}
        )
    rest = fleet.rest if fleet.has_modes else fleet.whole
    units, followed, too_long = fleet.units.for_counting(), [], []

    def pieces() -> Iterator[Callable[[], Ahead]]:
        for mode, model in [*fleet.modes.items(), *([(REST, rest)] if rest else [])]:
            parts, spans = follow(mode, model)
            if mode is not REST and renewals and len(parts) and _too_long(model, spans):
                too_long.append(mode)
                continue
            followed.append((mode, model, parts := kept(parts)))
            own, again = model.for_counting(parts), renewals or mode is REST
            yield partial(count_ahead, own, units, parts, spans, renewals=again, periods=periods)

    counted = zip(list(worked(pieces())), followed, strict=True)
    by_mode = {mode: Counts(model, parts, ahead) for ahead, (mode, model, parts) in counted}
    return FleetAhead(by_mode, tuple(too_long))


def _too_long(model: ModeModel, spans: Floats | float) -> bool:
    return bool(np.size(spans)) and lives_in(model.curves[0], float(np.median(spans))) > MOST_LIVES


@analysis(step="forecast")
def over_the_horizon(fleet: FleetModel, config: Config) -> FleetAhead:
    """The same usage ahead of every unit, if no part is replaced before it fails."""
    planning = config.planning
    if not (horizon := planning.horizon):
        return FleetAhead({})
    return look_ahead(
        fleet, lambda _, model: (model.parts, horizon), renewals=planning.renewals, periods=planning.periods
    )
