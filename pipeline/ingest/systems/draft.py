"""The checks that every system passes, whatever its format."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ...core.errors import DataError
from ...core.phrases import counted, listed, nearest
from ...schemas.structure import Event, Gate, System
from ..account import Account
from ..sources import limits

_SHOWN_OF_CYCLE = 12


@dataclass
class Draft:
    """A tree as its file gives it. Without a `top`, that is the gate which no other uses.

    places: where each gate and event is defined, as an error begins.
    """

    file: str
    top: str | None = None
    times: tuple[float, ...] = ()
    gates: dict[str, Gate] = field(default_factory=dict)
    events: dict[str, Event] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)

    def declare(self, name: str, place: str, label: str | None = None) -> None:
        """Takes a name for a gate or an event."""
        if name in self.places:
            raise DataError(f'{place}: "{name}" is already defined ({self.places[name]}). Rename one.')
        if not name.strip() or "+" in name:
            raise DataError(f'{place}: a name cannot be empty or hold "+", which joins names in a cause.')
        if len(self.places) >= limits.SYSTEM_PARTS:
            raise DataError(
                f"{place}: the system passes the limit of {limits.SYSTEM_PARTS:,} gates and events. Split it."
            )
        self.places[name] = place
        if label:
            self.labels[name] = label

    def system(self, name: str, account: Account) -> System:
        """What the top reaches, with a notice of the rest."""
        for gate in self.gates:
            self._check_inputs(gate)
        self._bottom_up(self.gates)
        top = self.top or self._find_top(account)
        gates = {gate: self.gates[gate] for gate in self._bottom_up([top])}
        uses = Counter([top, *(child for gate in gates.values() for child in gate.inputs)])
        for gate in gates:
            if gates[gate].kind == "standby":
                self._check_standby(gate, uses)
        for noun, defined in (("gate", self.gates), ("event", self.events)):
            if unused := [each for each in defined if each not in uses]:
                account.notice(
                    f'{self.file}: the top, "{top}", does not use {counted(len(unused), noun)}, '
                    f"left out: {listed(unused, 10)}."
                )
        events = {each: event for each, event in self.events.items() if each in uses}
        labels = {each: label for each, label in self.labels.items() if each in uses}
        return System(name, self.file, top, gates, events, self.times, labels)

    def _check_inputs(self, name: str) -> None:
        gate, place = self.gates[name], self.places[name]
        if not gate.inputs:
            raise DataError(f"{place}: has no inputs. Give it some, or remove it.")
        if len(set(gate.inputs)) < len(gate.inputs):
            if gate.kind not in ("and", "or"):
                [(twice, _)] = Counter(gate.inputs).most_common(1)
                raise DataError(
                    f'{place}: has "{twice}" more than once. Two like parts are two events: name each.'
                )
            self.gates[name] = replace(gate, inputs=tuple(dict.fromkeys(gate.inputs)))
        if gate.kind == "atleast" and not 1 <= gate.k <= len(gate.inputs):
            raise DataError(
                f"{place}: asks for at least {gate.k} of {counted(len(gate.inputs), 'input')}. "
                f"Give a number from 1 to {len(gate.inputs)}."
            )

    def _check_standby(self, name: str, uses: Counter[str]) -> None:
        for spare in self.gates[name].inputs:
            event = self.events.get(spare, Event())
            if (event.fitted.family if event.fitted else event.family) != "exponential":
                raise DataError(
                    f'{self.places[name]}: standby takes only events with family = "exponential"'
                    f'{" inside fitted" if event.fitted else ""}, and "{spare}" is not one. '
                    'Change it, or use "and", under which spares age as they wait.'
                )
            if uses[spare] > 1:
                raise DataError(
                    f'{self.places[name]}: "{spare}" is also an input of another gate, and an event in '
                    "standby can have only one. Give the other gate an event of its own."
                )

    def _bottom_up(self, roots: Iterable[str]) -> list[str]:
        """The gates at and below these, each after its inputs. Refuses cycles and great depth."""
        heights: dict[str, int] = {}
        for root in roots:
            if root in heights or root not in self.gates:
                continue
            path = {root: iter(self.gates[root].inputs)}
            while path:
                name = next(reversed(path))
                child = next(
                    (each for each in path[name] if each in self.gates and each not in heights), None
                )
                if child is None:
                    del path[name]
                    heights[name] = 1 + max(heights.get(each, 0) for each in self.gates[name].inputs)
                elif child in path:
                    raise self._cycle(list(path), child)
                else:
                    path[child] = iter(self.gates[child].inputs)
            if heights[root] > limits.GATE_DEPTH:
                raise DataError(
                    f"{self.places[root]}: gates are nested {heights[root]:,} deep from here, and the limit "
                    f"is {limits.GATE_DEPTH:,}. Merge a chain of like gates into one with many inputs."
                )
        return list(heights)

    def _cycle(self, path: list[str], name: str) -> DataError:
        loop = path[path.index(name) :]
        if len(loop) > _SHOWN_OF_CYCLE:
            loop = [*loop[: _SHOWN_OF_CYCLE - 2], "...", loop[-1]]
        return DataError(
            f"{self.places[name]}: is in a cycle: {' -> '.join([*loop, name])}. "
            "A gate cannot depend on itself: remove one of these links."
        )

    def _find_top(self, account: Account) -> str:
        used = {child for gate in self.gates.values() for child in gate.inputs}
        roots = [name for name in self.gates if name not in used]
        if not roots:
            raise DataError(f"{self.file}: defines no gate. Put the fault tree and its data in one file.")
        if len(roots) == 1:
            return roots[0]
        # Counted along every path, which one pass can do however many roots there are.
        weights: dict[str, float] = {}
        for name in self._bottom_up(roots):
            weights[name] = 1 + sum(weights.get(child, 1.0) for child in self.gates[name].inputs)
        top = max(roots, key=weights.__getitem__)
        account.notice(
            f"{self.file}: {len(roots):,} gates could be the top, as no other uses them: {listed(roots)}. "
            f'The results are for "{top}", whose tree is the largest. For another, give it its own file.',
            warning=True,
        )
        return top


def undefined(place: str, name: str, known: Iterable[str], noun: str = "gate or event") -> DataError:
    """The error for a name that nothing defines."""
    names = list(known)
    advice = nearest(name, names) if names else "Define it."
    return DataError(f'{place}: there is no {noun} "{name}". {advice}')
