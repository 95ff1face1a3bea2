"""A fault tree as binary decision diagrams: exact probabilities, sensitivities and cut sets."""

from functools import cached_property

import numpy as np
from oxidd.util import DDMemoryError

from ...core.arrays import Floats
from ...schemas.structure import System
from .cut_sets import CutSets
from .logic import is_coherent, is_house
from .modules import build_modules
from .sensitivity import Sensitivity
from .unions import union_chances
from .work import TooMuchWorkError


class Diagram:
    """Arrays `failed` and `working` are (events, cases): each event's F and R, in the order of `events`.

    A standby gate counts as 'atleast'. House events are built in, so their rows are not read.
    coherent: no gate negates, so that no failure can restore the system.
    """

    def __init__(self, system: System) -> None:
        self.events = tuple(system.events)
        self.house_events = {name for name, event in system.events.items() if is_house(event)}
        self.coherent = is_coherent(system)
        self.modules = build_modules(system)
        self._sensitivities = [Sensitivity(module.nodes) for module in self.modules]

    def probability(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The system's F and R. Each is a sum of products, so neither loses digits near 0."""
        failed, working = self._with_modules(failed, working)
        return failed[-1].copy(), working[-1].copy()

    def birnbaum(self, failed: Floats, working: Floats) -> Floats:
        """For each event and case, F given that the event has failed, less F given that it works."""
        return self._slopes(*self._with_modules(failed, working))[: len(self.events)]

    def count_cut_sets(self) -> int | None:
        """How many minimal cut sets there are; None where finding them passes the work limit."""
        return self.cut_sets.count() if self.cut_sets else None

    def most_probable_cut_sets(self, failed: Floats, limit: int) -> list[tuple[tuple[str, ...], float]]:
        """(sorted event names, the product of their F) for one case, the most probable first."""
        return self.cut_sets.most_probable(failed, limit) if self.cut_sets else []

    def cut_set_unions(self, failed: Floats, working: Floats) -> Floats:
        """For each event and case, the chance that a cut set with it is complete; NaN past the work limit."""
        if not self.cut_sets:
            return np.full(failed.shape, np.nan)
        failed, working = self._with_modules(failed, working)
        critical = np.abs(failed[:, -1:] * self._slopes(failed[:, -1:], working[:, -1:]))[:, 0]
        return union_chances(self.cut_sets.families, failed, working, critical, self.coherent)

    @cached_property
    def cut_sets(self) -> CutSets | None:
        try:
            return CutSets(self.modules, self.events, self.coherent)
        except (TooMuchWorkError, DDMemoryError):
            return None

    def _slopes(self, failed: Floats, working: Floats) -> Floats:
        """∂F/∂F of each event and module, by the chain rule from the top down."""
        slope = np.zeros_like(failed)
        slope[-1] = 1
        for row, module in reversed(list(enumerate(self.modules, len(self.events)))):
            within = self._sensitivities[row - len(self.events)](failed[module.rows], working[module.rows])
            slope[module.rows] = slope[row] * within
        return slope

    def _with_modules(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The arrays with a further row for each module."""
        room = np.empty((len(self.modules), failed.shape[1]))
        failed, working = np.vstack([failed, room]), np.vstack([working, room])
        for row, module in enumerate(self.modules, len(self.events)):
            inputs = failed[module.rows], working[module.rows]
            failed[[row]] = module.nodes.chances(*inputs)
            working[[row]] = module.nodes.chances(*inputs, terminal=0)
        return failed, working
