"""Reads a fault tree in the Open-PSA Model Exchange Format."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

from ...core.phrases import counted, listed
from ...schemas.structure import Event, Gate, System
from ..account import Account
from ..sources.file_names import stem_of
from .common_causes import FIRST_LEVELS, add_group, shares
from .documents import ROOTS, STRUCTURE, Definition, Document, Group, Lookup
from .draft import Draft
from .elements import Element, parse_elements
from .expressions import EXPRESSIONS, TRUTHS, Evaluator, Value

# A year in hours, which SCRAM also assumes: the format has no place for the mission time.
_MISSION_TIME = 8760.0
_CONNECTIVES = {"and", "or", "atleast", "not", "xor", "nand", "nor", "iff", "imply", "cardinality"}
_REFERENCES = {"gate", "basic-event", "house-event", "event"}
_KNOWN = {*_CONNECTIVES, *_REFERENCES, *STRUCTURE, *EXPRESSIONS}
_ADVICE = (
    "Fault trees, their data and common-cause groups are read; event trees, substitutions, alignments, "
    "includes and external functions are not. Remove it, or give its file a [[source]] with skip = true."
)


def parse_document(data: bytes, file: str) -> Document:
    """What a file defines."""
    return Document(file, parse_elements(data, file, ROOTS, _KNOWN, _ADVICE))


def read_open_psa(
    document: Document, others: Callable[[], Sequence[Document]], account: Account, horizon: float | None
) -> tuple[list[System], list[str]]:
    """A system for each top gate, and the files among the `others` that it took names from."""
    file, time = document.file, horizon or _MISSION_TIME
    model = _Model(Lookup(document, others), time)
    model.build()
    if lenders := list(model.lookup.lenders):
        account.notice(f"{file}: takes the names that it does not define from {listed(lenders, 20)}.")
    for doubt in model.lookup.doubts:
        account.notice(f"{file}: {doubt}", warning=True)
    if units := list(model.values.other_units):
        account.notice(
            f"{file}: the unit of {listed(units)} is not in hours. Units are not converted: check that "
            "every rate and time uses the same one.",
            warning=True,
        )
    if model.values.deviates:
        account.notice(f"{file}: each random deviate is taken at its mean, without its uncertainty.")
    systems = model.draft.systems(stem_of(file), account)
    if not horizon and any(not model.timed.keys().isdisjoint(system.events) for system in systems):
        account.notice(
            f"{file}: the mission time is taken to be {time:,g}. For another, set planning.horizon."
        )
    return [_in_time(system, model.timed, time, account) for system in systems], lenders


def _in_time(system: System, timed: dict[str, Value], time: float, account: Account) -> System:
    """The system with lives where every event that depends on time has one.

    A curve that held the other events at their values for the mission time would be wrong at any other.
    """
    own = {name: timed[name] for name in system.events if name in timed}
    if lifeless := [name for name, value in own.items() if not value.life]:
        account.notice(
            f"{system.file}: the chance of {listed(lifeless, 3)} changes in time, but not as that of a plain "
            f'life does. The results of "{system.name}" are therefore for the time {time:,g} alone: the '
            "chance of being down then."
        )
        return system
    lives = {name: value.life for name, value in own.items() if value.life and value.life.family}
    return replace(system, events={**system.events, **lives}, times=(time,)) if lives else system


class _Model:
    """All that one file defines, and what that uses of other files. Events hold their chance at one time.

    A formula inside the gate `g` becomes a gate, `g[2]` if it is second.
    """

    def __init__(self, lookup: Lookup, mission_time: float) -> None:
        self.lookup, self.values = lookup, Evaluator(lookup, mission_time)
        self.draft = Draft(lookup.home.file)
        self.timed: dict[str, Value] = {}
        self._own_names = lookup.home.short_names()
        self._names: dict[Definition, str] = {}
        self._private: set[str] = set()
        self._waiting: deque[Definition] = deque()

    def build(self) -> None:
        for definition in self._own_names:
            if definition.element.children or not definition.is_bare:
                self._take(definition)
        groups: set[Group] = set()
        while self._waiting:
            definition = self._waiting.popleft()
            name, element, document = self._names[definition], definition.element, definition.document
            if element.tag == "define-gate":
                self._add_gate(name, document.content(element), definition)
            elif element.tag == "define-house-event":
                truth = _truth(document.content(element), document) if element.children else 0.0
                self.draft.events[name] = Event(truth)
            elif not definition.group:
                value = self.values.chance(document.content(element), definition)
                self.draft.events[name] = Event(value.number)
                if value.timed:
                    self.timed[name] = value
            elif definition.group not in groups:
                groups.add(definition.group)
                self._add_group(definition.group)

    def _take(self, definition: Definition) -> str:
        """Names a definition that is new to the model, and puts it in line to be read."""
        name, element = self._own_names.get(definition), definition.element
        if name is None:
            by_path = definition.private or definition.name in self._private
            name = definition.path if by_path else definition.name
            if name in self._private:
                name = f"{stem_of(definition.document.file)}.{name}"
        if definition.private:
            self._private.add(name)
        self.draft.declare(name, f'{definition.document.file}, line {element.line}, "{name}"', element.label)
        self._names[definition] = name
        self._waiting.append(definition)
        return name

    def _add_gate(self, name: str, formula: Element, owner: Definition) -> None:
        tag, document = formula.tag, owner.document
        arguments = formula.children if tag in _CONNECTIVES else [formula]
        inputs = tuple([self._input(each, name, number, owner) for number, each in enumerate(arguments, 1)])
        if tag == "and":
            gate = Gate("and", inputs)
        elif tag == "or" or tag not in _CONNECTIVES:
            gate = Gate("or", inputs)
        else:
            fewest = 2 if tag in ("xor", "iff", "imply") else 1
            if len(inputs) < fewest or (tag in ("not", "imply") and len(inputs) > fewest):
                words = f"<{tag}> takes {counted(fewest, 'input')}, and has {len(inputs):,}."
                raise document.fault(formula, words)
            gate = self._rewritten(name, formula, inputs, document)
        self.draft.gates[name] = gate

    def _rewritten(self, name: str, formula: Element, inputs: tuple[str, ...], document: Document) -> Gate:
        """The gate in terms of and, or, atleast, not, and xor of two."""
        match formula.tag:
            case "not":
                return Gate("not", inputs)
            case "atleast":
                return Gate("atleast", inputs, document.whole_number(formula, "min"))
            case "nand" | "nor":
                kind: Literal["and", "or"] = "and" if formula.tag == "nand" else "or"
                return Gate("not", (self._inner(name, kind, Gate(kind, inputs)),))
            case "imply":
                return Gate("or", (self._inner(name, "not", Gate("not", inputs[:1])), inputs[1]))
            case "cardinality":
                return self._between(name, formula, inputs, document)
            # Each iff of a chain is a negated xor, and the negations cancel in pairs.
            case "iff" if len(inputs) % 2 == 0:
                return Gate("not", (self._inner(name, "xor", self._odd(name, inputs, 1)),))
            case _:
                return self._odd(name, inputs, 1)

    def _odd(self, name: str, inputs: tuple[str, ...], first: int) -> Gate:
        """Fails when an odd number have. The inputs are those of the gate from its `first` on."""
        half = len(inputs) // 2
        sides = [
            self._inner(name, f"{start} to {start + len(side) - 1}", self._odd(name, side, start))
            if len(side) > 1
            else side[0]
            for start, side in ((first, inputs[:half]), (first + half, inputs[half:]))
        ]
        return Gate("xor", tuple(sides))

    def _between(self, name: str, formula: Element, inputs: tuple[str, ...], document: Document) -> Gate:
        least, most = document.whole_number(formula, "min"), document.whole_number(formula, "max")
        if not 0 <= least <= min(most, len(inputs)):
            words = f"min is {least}. Give a number from 0 to max, and to {len(inputs)}, that of its inputs."
            raise document.fault(formula, words)
        conditions = [self._inner(name, "min", Gate("atleast", inputs, least))] if least else []
        if most < len(inputs):
            too_many = self._inner(name, "over max", Gate("atleast", inputs, most + 1))
            conditions.append(self._inner(name, "max", Gate("not", (too_many,))))
        if conditions:
            return Gate("and", tuple(conditions))
        some = self._inner(name, "or", Gate("or", inputs))
        return Gate("or", (some, self._inner(name, "nor", Gate("not", (some,)))))

    def _inner(self, outer: str, role: str, gate: Gate) -> str:
        name = f"{outer}[{role}]"
        self.draft.declare(name, self.draft.places[outer])
        self.draft.gates[name] = gate
        return name

    def _input(self, element: Element, gate: str, number: int, owner: Definition) -> str:
        document = owner.document
        if element.tag in _REFERENCES:
            # Nearly every input of a large tree is a public name of the same file, with its content there.
            found = document.events.public.get(element.attributes.get("name", ""))
            if not (found and found.element.children) or element.children or document.events.has_private:
                found = self.lookup.find("gate or event", element, owner)
            if element.tag != "event" and not found.element.tag.endswith(element.tag):
                defined = found.element.tag.removeprefix("define-")
                raise document.fault(element, f'"{found.name}" is a <{defined}>, not a <{element.tag}>.')
            return self._names.get(found) or self._take(found)
        name = f"{gate}[{number}]"
        self.draft.declare(name, f'{document.place(element)}, in "{gate}"')
        if element.tag in _CONNECTIVES:
            self._add_gate(name, element, owner)
        elif element.tag == "constant":
            self.draft.events[name] = Event(_truth(element, document))
        else:
            raise document.fault(element, f"<{element.tag}> cannot be an input of a gate.")
        return name

    def _add_group(self, group: Group) -> None:
        """The format shares out a member's probability, and a share of a life's is no life."""
        owner = group.definition
        element, document = owner.element, owner.document
        place, model = f'{document.place(element)}, "{owner.name}"', document.attribute(element, "model")
        if model not in FIRST_LEVELS:
            raise document.fault(element, f'model="{model}" is not one of {listed(list(FIRST_LEVELS))}.')
        total = self.values.chance(document.content(document.part(element, "distribution")), owner)
        factors = [self.values.chance(document.content(e), owner, "factor") for e in _factors(owner, model)]
        by_size = shares(model, [each.number for each in factors], len(group.members), place)
        members = [self._names.get(each) or self._take(each) for each in group.members]
        self.draft.events |= dict.fromkeys(members, Event(total.number))
        if valued := [each.name for each in group.members if each.element.children]:
            words = (
                f'the group "{owner.name}" gives {listed(valued)} its distribution, in place of their own.'
            )
            self.lookup.doubts[words] = None
        causes = add_group(self.draft, owner.path if owner.private else owner.name, members, by_size, place)
        if total.timed or any(each.timed for each in factors):
            self.timed |= {name: Value(self.draft.events[name].probability or 0.0, True) for name in causes}


def _factors(group: Definition, model: str) -> list[Element]:
    """A group's <factor>s by level. A beta factor is of all the members, whatever level it names."""
    document = group.document
    holder = document.part(group.element, "factors", "factor")
    factors = holder.children if holder.tag == "factors" else [holder]
    level = FIRST_LEVELS[model] - 1
    by_level = []
    for factor in factors:
        if factor.tag != "factor":
            raise document.fault(factor, f"<{factor.tag}> cannot stand in <factors>. Put it in a <factor>.")
        stated = "level" in factor.attributes and model != "beta-factor"
        level = document.whole_number(factor, "level") if stated else level + 1
        by_level.append((level, factor))
    by_level.sort(key=lambda pair: pair[0])
    for wanted, (level, factor) in enumerate(by_level, FIRST_LEVELS[model]):
        if level != wanted:
            words = f"this factor is of level {level}, where the {model} model needs one of level {wanted}."
            raise document.fault(factor, words)
    return [factor for _, factor in by_level]


def _truth(element: Element, document: Document) -> float:
    if element.tag not in ("constant", "bool") or element.attributes.get("value") not in TRUTHS:
        raise document.fault(element, 'this must be <constant value="true"/> or <constant value="false"/>.')
    return TRUTHS[element.attributes["value"]]
