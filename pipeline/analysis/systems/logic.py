"""A fault tree rewritten into a smaller, equivalent graph, with its independent modules marked."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...schemas.structure import Event, Gate, System

# A literal is 2 × node, plus 1 if negated. Node 0 is the constant, 1 to n the events, the rest gates.
_FALSE, _TRUE = 0, 1
PARITY = 0
# Independent inputs are nested in modules of this many, so that a wide gate makes no deep diagram.
_WIDEST = 64


class Vote(NamedTuple):
    """True when `k` of the literals are, or for `PARITY` an odd number. 'And' is a negated 'or'."""

    k: int
    inputs: tuple[int, ...]
    name: str


def is_coherent(system: System) -> bool:
    """Whether no gate negates, so that no failure can restore the system."""
    return not any(gate.kind in ("not", "xor") for gate in system.gates.values())


def is_house(event: Event) -> bool:
    """A probability of exactly 0 or 1 switches part of the tree on or off, and is no cause of failure."""
    return event.probability in (0, 1)


class Logic:
    """top: a literal. gates: by node, each after its inputs. modules: gates that share nothing below them."""

    def __init__(self, system: System) -> None:
        self.gates: dict[int, Vote] = {}
        self._last = len(system.events)
        self._known: dict[tuple[int, tuple[int, ...]], int] = {}
        literals = {
            name: int(event.probability == 1) if is_house(event) else 2 * node
            for node, (name, event) in enumerate(system.events.items(), 1)
        }
        for name, gate in system.gates.items():
            literals[name] = self._translate(gate, [literals[used] for used in gate.inputs], name)
        self.top = literals[system.top]
        self._merge_nested()
        self.modules = self._find_modules()
        self._group_twins()

    def _translate(self, gate: Gate, inputs: list[int], name: str) -> int:
        if gate.kind == "not":
            return inputs[0] ^ 1
        if gate.kind == "xor":
            odd = [
                node for node, count in Counter(used >> 1 for used in inputs).items() if node and count % 2
            ]
            return self._gate(PARITY, [2 * node for node in odd], name) ^ (sum(inputs) & 1)
        k = {"or": 1, "and": len(inputs)}.get(gate.kind, gate.k) - inputs.count(_TRUE)
        inputs = [used for used in inputs if used > _TRUE]
        if not 0 < k <= len(inputs):
            return int(k <= 0)
        if k == len(inputs):
            return self._gate(1, [used ^ 1 for used in inputs], name) ^ 1
        return self._gate(k, inputs, name)

    def _gate(self, k: int, inputs: Sequence[int], name: str) -> int:
        """The literal of a gate; equal gates are one."""
        if k == 1:
            inputs = list(dict.fromkeys(inputs))
        if len(inputs) < 2:
            return inputs[0] if inputs else _FALSE
        key = k, tuple(sorted(inputs))
        if key not in self._known:
            self._known[key] = self._add(Vote(k, tuple(inputs), name))
        return 2 * self._known[key]

    def _add(self, gate: Vote) -> int:
        self._last += 1
        self.gates[self._last] = gate
        return self._last

    def _walk(self) -> Iterator[tuple[int, bool]]:
        """Depth first: (node, False) at each arrival, and (gate, True) once its inputs are done."""
        seen = set()
        stack = [(self.top >> 1, False)]
        while stack:
            node, done = stack.pop()
            yield node, done
            if node in self.gates and node not in seen:
                seen.add(node)
                stack.append((node, True))
                stack.extend((used >> 1, False) for used in reversed(self.gates[node].inputs))

    def _prune(self) -> None:
        self.gates = {node: self.gates[node] for node, done in self._walk() if done}

    def _merge_nested(self) -> None:
        """a or (b or c) becomes one gate, where nothing else uses the inner one."""
        self._prune()
        uses = Counter(used >> 1 for gate in self.gates.values() for used in gate.inputs)
        for node in reversed(list(self.gates)):
            gate = self.gates.get(node)
            if gate is None or gate.k != 1:
                continue
            inputs, stack = {}, list(reversed(gate.inputs))
            while stack:
                used = stack.pop()
                inner = self.gates.get(used >> 1)
                if inner and inner.k == 1 and not used & 1 and uses[used >> 1] == 1:
                    stack.extend(reversed(self.gates.pop(used >> 1).inputs))
                else:
                    inputs[used] = True
            self.gates[node] = gate._replace(inputs=tuple(inputs))

    def _find_modules(self) -> set[int]:
        """Dutuit and Rauzy's test: all visits to what lies under a module fall within the first to it."""
        first: dict[int, int] = {}
        last, left = {}, {}
        for clock, (node, done) in enumerate(self._walk()):
            first.setdefault(node, clock)
            last[node] = clock
            if done:
                left[node] = clock
        modules = set()
        for node, gate in self.gates.items():
            earliest = min(first[used >> 1] for used in gate.inputs)
            latest = max(last[used >> 1] for used in gate.inputs)
            if first[node] < earliest and latest < left[node]:
                modules.add(node)
            first[node], last[node] = min(first[node], earliest), max(last[node], latest)
        return modules

    def _group_twins(self) -> None:
        """Events and modules that only ever appear together, under 'or', become one new module."""
        places = defaultdict(list)
        for node, gate in self.gates.items():
            for used in gate.inputs:
                if used >> 1 in self.modules or used >> 1 not in self.gates:
                    places[used >> 1].append((node, used))
        twins = defaultdict(list)
        for found in places.values():
            if all(self.gates[node].k == 1 and used == found[0][1] for node, used in found):
                twins[tuple(node for node, _ in found)].append(found[0][1])
        stand_in: dict[int, int] = {}
        for parents, members in twins.items():
            parent = self.gates[parents[0]]
            whole = len(parents) == 1 and len(members) == len(parent.inputs)
            if len(members) > (_WIDEST if whole else 1):
                stand_in |= dict.fromkeys(members, self._nest(members, parent.name))
        for node in {node for parents in twins for node in parents}:
            gate = self.gates[node]
            inputs = dict.fromkeys(stand_in.get(used, used) for used in gate.inputs)
            self.gates[node] = gate._replace(inputs=tuple(inputs))
        self._prune()

    def _nest(self, members: list[int], name: str) -> int:
        """The literal of a new module that is the 'or' of these."""
        while len(members) > 1:
            groups = [tuple(members[start : start + _WIDEST]) for start in range(0, len(members), _WIDEST)]
            members = [2 * self._add(Vote(1, group, name)) for group in groups]
            self.modules.update(member >> 1 for member in members)
        return members[0]

    def true_when_new(self) -> set[int]:
        """The gates that are true while no event has failed."""
        true: set[int] = set()
        for node, gate in self.gates.items():
            count = sum((used >> 1 in true) ^ (used & 1) for used in gate.inputs)
            if count % 2 if gate.k == PARITY else count >= gate.k:
                true.add(node)
        return true

    def body(self, module: int) -> dict[int, Vote]:
        """A module's own gates, each after its inputs; its other inputs are its variables."""
        gates: dict[int, Vote] = {}
        stack = [(module, False)]
        while stack:
            node, done = stack.pop()
            if done:
                gates[node] = self.gates[node]
            elif node not in gates:
                stack.append((node, True))
                stack.extend((inner, False) for inner in self._own(self.gates[node].inputs))
        return gates

    def _own(self, inputs: Iterable[int]) -> list[int]:
        return [used >> 1 for used in inputs if used >> 1 in self.gates and used >> 1 not in self.modules]
