"""The checks that every system passes, whatever its format."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain

from ...core.errors import DataError
from ...core.phrases import counted, listed, nearest
from ...schemas.structure import Event, Gate, System
from ..account import Account
from ..sources import limits

_SHOWN_OF_CYCLE = 12
_MOST_TOPS = 1_000


@dataclass
class Draft:
    """A tree as its file gives it. Without a `top`, each gate that no other uses is one.

    places: where each gate and event is defined, as an error begins.
    members: the gates that stand for members of common-cause groups.
    """

    file: str
    top: str | None = None
    times: tuple[float, ...] = ()
    gates: dict[str, Gate] = field(default_factory=dict)
    events: dict[str, Event] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    members: set[str] = field(default_factory=set)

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

    def systems(self, name: str, account: Account) -> list[System]:
        """What each top reaches, with a notice of the rest. The largest is first, and has the `name`."""
        for gate in self.gates:
            self._check_inputs(gate)
        tops = [self.top] if self.top else self._find_tops(name, account)
        systems = [self._below(top, f"{name}/{top}" if i else name) for i, top in enumerate(tops)]
        used = set[str]().union(*(names for each in systems for names in (each.gates, each.events)))
        if not used.issuperset(self.gates):
            self._bottom_up(self.gates)
        subject = f'the top, "{tops[0]}", does' if len(tops) == 1 else "the tops do"
        used |= self.members
        for noun, defined in (("gate", self.gates), ("event", self.events)):
            if unused := [each for each in defined if each not in used]:
                account.notice(
                    f"{self.file}: {subject} not use {counted(len(unused), noun)}, "
                    f"left out: {listed(unused, 10)}."
                )
        return systems

    def _below(self, top: str, name: str) -> System:
        gates = {gate: self.gates[gate] for gate in self._bottom_up([top])}
        uses = Counter(chain([top], *[gate.inputs for gate in gates.values()]))
        for gate in gates:
            if gates[gate].kind == "standby":
                self._check_standby(gate, uses)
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
                for child in path[name]:
                    if child in self.gates and child not in heights:
                        if child in path:
                            raise self._cycle(list(path), child)
                        path[child] = iter(self.gates[child].inputs)
                        break
                else:
                    del path[name]
                    heights[name] = 1 + max([heights.get(each, 0) for each in self.gates[name].inputs])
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

    def _find_tops(self, system: str, account: Account) -> list[str]:
        used = self.members.union(*[gate.inputs for gate in self.gates.values()])
        roots = [name for name in self.gates if name not in used]
        if len(roots) == 1:
            return roots
        # Counted along every path, which one pass can do however many roots there are.
        # Where there is no root, there is a cycle, which this pass refuses.
        weights: dict[str, float] = {}
        for name in self._bottom_up(self.gates):
            weights[name] = 1 + sum(weights.get(child, 1.0) for child in self.gates[name].inputs)
        roots.sort(key=lambda name: -weights[name])
        account.notice(
            f"{self.file}: has {len(roots):,} top gates, which no other uses: {listed(roots)}. The largest, "
            f'"{roots[0]}", is the system "{system}", and the others are named as "{system}/{roots[1]}" is.'
        )
        if rest := roots[_MOST_TOPS:]:
            account.notice(
                f"{self.file}: only the {_MOST_TOPS:,} largest top gates are solved, and not {listed(rest)}. "
                "Move those to another file.",
                warning=True,
            )
        return roots[:_MOST_TOPS]


def undefined(place: str, name: str, known: Iterable[str], noun: str = "gate or event") -> DataError:
    """The error for a name that nothing defines."""
    names = list(known)
    advice = nearest(name, names) if names else "Define it."
    return DataError(f'{place}: there is no {noun} "{name}". {advice}')
