"""A fault tree as binary decision diagrams: exact probabilities, sensitivities and cut sets."""

from functools import cached_property

import numpy as np

from ...schemas.structure import System
from ..samples import Floats
from .cut_sets import CutSets
from .logic import is_house
from .modules import build_modules
from .sensitivity import Sensitivity


class Diagram:
    """Arrays `failed` and `working` are (events, cases): each event's F and R, in the order of `events`.

    A standby gate counts as 'atleast'. House events are built in, so their rows are not read.
    coherent: no gate negates, so that no failure can restore the system.
    """

    def __init__(self, system: System) -> None:
        self.events = tuple(system.events)
        self.house_events = {name for name, event in system.events.items() if is_house(event)}
        self.coherent = not any(gate.kind in ("not", "xor") for gate in system.gates.values())
        self._modules = build_modules(system)
        self._sensitivities = [Sensitivity(module.nodes) for module in self._modules]

    def probability(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The system's F and R. Each is a sum of products, so neither loses digits near 0."""
        failed, working = self._with_modules(failed, working)
        return failed[-1].copy(), working[-1].copy()

    def birnbaum(self, failed: Floats, working: Floats) -> Floats:
        """For each event and case, F given that the event has failed, less F given that it works."""
        failed, working = self._with_modules(failed, working)
        slope = np.zeros_like(failed)
        slope[-1] = 1
        for row, module in reversed(list(enumerate(self._modules, len(self.events)))):
            within = self._sensitivities[row - len(self.events)](failed[module.rows], working[module.rows])
            slope[module.rows] = slope[row] * within
        return slope[: len(self.events)]

    @cached_property
    def cut_sets(self) -> CutSets:
        """The minimal cut sets, found on first use."""
        return CutSets(self._modules, self.events, self.coherent)

    def count_cut_sets(self) -> int | None:
        """How many minimal cut sets there are; None where finding them passes the work limit."""
        return self.cut_sets.count()

    def most_probable_cut_sets(self, failed: Floats, limit: int) -> list[tuple[tuple[str, ...], float]]:
        """(sorted event names, the product of their F) for one case, the most probable first."""
        return self.cut_sets.most_probable(failed, limit)

    def _with_modules(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The arrays with a further row for each module."""
        room = np.empty((len(self._modules), failed.shape[1]))
        failed, working = np.vstack([failed, room]), np.vstack([working, room])
        for row, module in enumerate(self._modules, len(self.events)):
            inputs = failed[module.rows], working[module.rows]
            failed[row], working[row] = module.nodes.chance(*inputs), module.nodes.chance(*inputs, terminal=0)
        return failed, working
