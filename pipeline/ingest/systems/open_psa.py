"""Reads a fault tree in the Open-PSA Model Exchange Format."""

import math
from typing import Literal

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...schemas.structure import Event, Gate
from ..account import Account
from ..sources import limits
from .draft import Draft, undefined
from .elements import Element, parse_elements

_CONNECTIVES: dict[str, Literal["and", "or", "atleast", "not", "xor"]] = {
    "and": "and",
    "or": "or",
    "atleast": "atleast",
    "not": "not",
    "xor": "xor",
}
_REFERENCES = {"gate", "basic-event", "house-event", "event"}
# XFTA names the root <open-psa>.
_ROOTS = {"opsa-mef", "open-psa"}
_CONTAINERS = {*_ROOTS, "define-fault-tree", "model-data"}
_DEFINITIONS = {"define-gate", "define-basic-event", "define-house-event", "define-parameter"}
_EXPRESSIONS = {"constant", "float", "parameter", "exponential", "system-mission-time"}
_KNOWN = {*_CONNECTIVES, *_REFERENCES, *_CONTAINERS, *_DEFINITIONS, *_EXPRESSIONS}
_ADVICE = (
    "Write the tree with and, or, atleast, not and xor gates, house events, parameters, and float and "
    "exponential expressions."
)
_TRUTHS = {"true": 1.0, "1": 1.0, "false": 0.0, "0": 0.0}
_NOT_HOURS = {"years", "years-1", "fit"}


def read_open_psa(data: bytes, file: str, account: Account) -> Draft:
    """The file's gates and events. A formula inside the gate `g` becomes a gate, `g[2]` if it is second."""
    root = parse_elements(data, file, _ROOTS, _KNOWN, _ADVICE)
    model = _Model(file)
    model.collect(root)
    for name, definition in model.definitions.items():
        if definition.tag == "define-gate":
            model.add_gate(name, model.content(definition))
        else:
            model.draft.events[name] = model.event(definition)
    if others := [
        name for name, each in model.parameters.items() if each.attributes.get("unit") in _NOT_HOURS
    ]:
        account.notice(
            f"{file}: the unit of {listed(others)} is not in hours. Units are not converted: check that "
            "every rate and time uses the same one.",
            warning=True,
        )
    return model.draft


class _Model:
    def __init__(self, file: str) -> None:
        self.draft = Draft(file)
        self.definitions: dict[str, Element] = {}
        self.parameters: dict[str, Element] = {}

    def collect(self, container: Element) -> None:
        for element in container.children:
            if element.tag in _CONTAINERS:
                self.collect(element)
                continue
            if element.tag not in _DEFINITIONS:
                raise self._fault(element, f"<{element.tag}> cannot stand directly in <{container.tag}>.")
            name = self._attribute(element, "name")
            if element.tag != "define-parameter":
                self.draft.declare(name, f'{self._place(element)}, "{name}"', element.label)
                self.definitions[name] = element
            elif (first := self.parameters.setdefault(name, element)) is not element:
                raise self._fault(element, f'"{name}" is already defined (line {first.line}). Rename one.')

    def content(self, definition: Element) -> Element:
        if len(definition.children) != 1:
            noun = "formula" if definition.tag == "define-gate" else "value"
            raise self._fault(
                definition,
                f'"{definition.attributes["name"]}" needs one {noun}, and has {len(definition.children)}.',
            )
        return definition.children[0]

    def add_gate(self, name: str, formula: Element) -> None:
        kind = _CONNECTIVES.get(formula.tag)
        arguments = formula.children if kind else [formula]
        wanted = {"not": 1, "xor": 2}.get(formula.tag, len(arguments))
        if len(arguments) != wanted:
            raise self._fault(
                formula, f"<{kind}> takes {counted(wanted, 'input')}, and has {len(arguments):,}."
            )
        inputs = tuple(self._input(each, name, number) for number, each in enumerate(arguments, 1))
        self.draft.gates[name] = Gate(kind or "or", inputs, self._least(formula) if kind == "atleast" else 0)

    def event(self, definition: Element) -> Event:
        if definition.tag == "define-house-event":
            return Event(self._truth(self.content(definition)) if definition.children else 0.0)
        name, value = definition.attributes["name"], self._followed(self.content(definition))
        if value.tag != "exponential":
            if not 0 <= (probability := self._number(value)) <= 1:
                raise self._fault(value, f'the probability of "{name}" is {probability:g}, not from 0 to 1.')
            return Event(probability)
        if len(value.children) != 2:
            raise self._fault(value, "<exponential> takes a rate and a time, such as <system-mission-time/>.")
        rate, time = map(self._followed, value.children)
        per_hour = self._not_negative(rate, f'the rate of "{name}"')
        if time.tag != "system-mission-time":
            return Event(-math.expm1(-per_hour * self._not_negative(time, f'the time of "{name}"')))
        return Event(family="exponential", parameters={"rate": per_hour}) if per_hour else Event(0.0)

    def _input(self, element: Element, gate: str, number: int) -> str:
        if element.tag in _REFERENCES:
            name = self._attribute(element, "name")
            if name not in self.definitions:
                raise undefined(f'{self._place(element)}, in "{gate}"', name, self.definitions)
            defined = self.definitions[name].tag.removeprefix("define-")
            if element.tag not in ("event", defined):
                raise self._fault(element, f'"{name}" is a <{defined}>, not a <{element.tag}>.')
            self._require_empty(element)
            return name
        name = f"{gate}[{number}]"
        self.draft.declare(name, f'{self._place(element)}, in "{gate}"')
        if element.tag in _CONNECTIVES:
            self.add_gate(name, element)
        elif element.tag == "constant":
            self.draft.events[name] = Event(self._truth(element))
        else:
            raise self._fault(element, f"<{element.tag}> cannot be an input of a gate.")
        return name

    def _followed(self, expression: Element) -> Element:
        """The expression that a parameter stands for, through any others."""
        chain: list[str] = []
        while expression.tag == "parameter":
            name = self._attribute(expression, "name")
            if name not in self.parameters:
                raise undefined(self._place(expression), name, self.parameters, "parameter")
            if name in chain:
                loop = " -> ".join([*chain[chain.index(name) :], name])
                raise self._fault(expression, f"parameters form a cycle: {loop}. Give one of them a value.")
            if len(chain) >= limits.NESTING:
                raise self._fault(expression, f"parameters are nested past the limit of {limits.NESTING}.")
            chain.append(name)
            expression = self.content(self.parameters[name])
        return expression

    def _number(self, element: Element) -> float:
        if element.tag != "float":
            raise self._fault(element, f"<{element.tag}> cannot stand here. Give a <float> or a <parameter>.")
        self._require_empty(element)
        text = self._attribute(element, "value")
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise self._fault(element, f'"{text}" is not a finite number. Write it as 0.001 or 1e-3.')

    def _not_negative(self, element: Element, what: str) -> float:
        if (value := self._number(element)) < 0:
            raise self._fault(element, f"{what} is {value:g}, and cannot be negative.")
        return value

    def _truth(self, element: Element) -> float:
        if element.tag != "constant" or element.attributes.get("value") not in _TRUTHS:
            raise self._fault(element, 'this must be <constant value="true"/> or <constant value="false"/>.')
        return _TRUTHS[element.attributes["value"]]

    def _least(self, formula: Element) -> int:
        text = self._attribute(formula, "min")
        try:
            return int(text)
        except ValueError:
            raise self._fault(formula, f'min="{text}" is not a whole number.') from None

    def _attribute(self, element: Element, name: str) -> str:
        if name not in element.attributes:
            raise self._fault(element, f'<{element.tag}> needs {name}="...".')
        return element.attributes[name]

    def _require_empty(self, element: Element) -> None:
        if element.children:
            raise self._fault(element, f"<{element.tag}> cannot hold other elements. Close it with />.")

    def _place(self, element: Element) -> str:
        return f"{self.draft.file}, line {element.line}"

    def _fault(self, element: Element, words: str) -> DataError:
        return DataError(f"{self._place(element)}: {words}")
