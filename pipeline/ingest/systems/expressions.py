"""The values of Open-PSA expressions at the mission time, with each random deviate at its mean."""

import math
import operator
import statistics
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from ...core.phrases import listed
from ...schemas.structure import Event
from ..sources import limits
from . import laws
from .documents import Definition, Lookup
from .elements import Element

TRUTHS = {"true": 1.0, "1": 1.0, "false": 0.0, "0": 0.0}
_NOT_HOURS = {"years", "years-1", "fit"}
# Elements one inside another, through parameters. Python's stack holds a few times as many.
_DEPTH = 3 * limits.NESTING
_ANY = -1
_TWO_READINGS = (
    "each <bin> of a histogram is read as SCRAM reads it: an upper bound of the value, and a weight. The "
    "format's specification has put the value second. If this file does, give the mean as a <float>."
)


def _histogram(*numbers: float) -> float:
    """The lowest value, and then each bin's upper end and weight."""
    bins, weights = list(pairwise([numbers[0], *numbers[1::2]])), numbers[2::2]
    if any(low >= high for low, high in bins) or min(weights) < 0:
        raise ValueError("its bins must ascend, and no weight can be negative")
    return statistics.fmean([(low + high) / 2 for low, high in bins], weights)


# By tag and number of arguments.
_OPERATIONS: dict[str, dict[int, Callable[..., float]]] = {
    **{
        name: {1: getattr(math, name)}
        for name in "acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor".split()  # noqa: SIM905
    },
    "pi": {0: lambda: math.pi},
    "neg": {1: operator.neg},
    "abs": {1: abs},
    "add": {_ANY: lambda *terms: sum(terms)},
    "sub": {_ANY: lambda *terms: reduce(operator.sub, terms)},
    "mul": {_ANY: lambda *terms: math.prod(terms)},
    "div": {_ANY: lambda *terms: reduce(operator.truediv, terms)},
    "mod": {2: math.fmod},
    "pow": {2: math.pow},
    "min": {_ANY: lambda *terms: min(terms)},
    "max": {_ANY: lambda *terms: max(terms)},
    "mean": {_ANY: lambda *terms: statistics.fmean(terms)},
    "not": {1: operator.not_},
    "and": {_ANY: lambda *terms: all(terms)},
    "or": {_ANY: lambda *terms: any(terms)},
    "eq": {2: operator.eq},
    "df": {2: operator.ne},
    "lt": {2: operator.lt},
    "gt": {2: operator.gt},
    "leq": {2: operator.le},
    "geq": {2: operator.ge},
    "uniform-deviate": {2: lambda low, high: (low + high) / 2},
    "normal-deviate": {2: lambda mean, _: mean},
    "lognormal-deviate": {2: lambda mu, sigma: math.exp(mu + sigma**2 / 2), 3: lambda mean, *_: mean},
    "gamma-deviate": {2: operator.mul},
    "beta-deviate": {2: lambda alpha, beta: alpha / (alpha + beta)},
    "histogram": {_ANY: _histogram},
    "exponential": {2: laws.exponential, 4: laws.glm},
    "GLM": {4: laws.glm},
    "Weibull": {4: laws.weibull},
    "periodic-test": {4: laws.tested, 5: laws.tested_and_repaired, 11: laws.tested_imperfectly},
}
# None of these can be negative, and no chance can be above 1.
_ARGUMENTS: dict[Callable[..., float], str] = {
    laws.exponential: "rate, time",
    laws.glm: "chance of failing on demand, rate, repair rate, time",
    laws.weibull: "scale, shape, time shift, time",
    laws.tested: "rate, time between tests, time of the first test, time",
    laws.tested_and_repaired: "rate, repair rate, time between tests, time of the first test, time",
    laws.tested_imperfectly: "rate, rate under test, repair rate, time between tests, "
    "time of the first test, chance that a test breaks it, length of a test, availability under test, "
    "chance of detection, chance of a bad restart, time",
}
_LEAVES = {"float", "int", "bool", "constant", "system-mission-time"}
EXPRESSIONS = {*_OPERATIONS, *_LEAVES, "parameter", "ite", "switch", "case", "bin"}


class Value(NamedTuple):
    """timed: it depends on the mission time. proportional: it is a multiple of that time.

    life: the life whose chance of having ended this is, at every mission time.
    """

    number: float
    timed: bool = False
    proportional: bool = False
    life: Event | None = None


class Evaluator:
    """other_units: what is in a unit other than hours. deviates: whether any was taken at its mean."""

    def __init__(self, lookup: Lookup, mission_time: float) -> None:
        self._lookup, self._mission_time = lookup, mission_time
        self._known: dict[Definition, Value] = {}
        self._chain: list[Definition] = []
        self.other_units: dict[str, None] = {}
        self.deviates = False

    def chance(self, element: Element, owner: Definition, noun: str = "probability") -> Value:
        """A value that must be from 0 to 1."""
        value = self.value(element, owner)
        if not 0 <= value.number <= 1:
            words = f'the {noun} of "{owner.name}" is {value.number:g}, not from 0 to 1.'
            raise owner.document.fault(element, words)
        return value

    def value(self, element: Element, owner: Definition, depth: int = 0) -> Value:
        """The value of an expression that stands in a definition."""
        tag = element.tag
        if tag in _LEAVES:
            return self._leaf(element, owner)
        if depth > _DEPTH:
            raise owner.document.fault(element, f"expressions are nested past the limit of {_DEPTH} levels.")
        if tag == "parameter":
            return self._parameter(element, owner, depth + 1)
        if tag in ("ite", "switch"):
            return self._choice(element, owner, depth + 1)
        if tag not in _OPERATIONS:
            words = f"<{tag}> cannot stand here. Give a <float>, a <parameter> or an expression."
            raise owner.document.fault(element, words)
        self.deviates |= tag.endswith("-deviate") or tag == "histogram"
        if tag == "histogram":
            self._lookup.doubts[_TWO_READINGS] = None
        children = _unwrapped(element, "bin", owner) if tag == "histogram" else element.children
        return self._operation(element, owner, [self.value(each, owner, depth + 1) for each in children])

    def _leaf(self, element: Element, owner: Definition) -> Value:
        document = owner.document
        document.require_empty(element)
        if element.tag == "system-mission-time":
            self._note_unit(element, "the mission time")
            return Value(self._mission_time, timed=True, proportional=True)
        text = document.attribute(element, "value")
        if element.tag in ("bool", "constant"):
            if text not in TRUTHS:
                raise document.fault(element, f'"{text}" is neither "true" nor "false".')
            return Value(TRUTHS[text])
        try:
            if math.isfinite(number := float(text)):
                return Value(number)
        except ValueError:
            pass
        raise document.fault(element, f'"{text}" is not a finite number. Write it as 0.001 or 1e-3.')

    def _parameter(self, reference: Element, owner: Definition, depth: int) -> Value:
        found, chain = self._lookup.find("parameter", reference, owner), self._chain
        self._note_unit(reference, found.name)
        if found in self._known:
            return self._known[found]
        if found in chain:
            loop = " -> ".join(each.name for each in [*chain[chain.index(found) :], found])
            words = f"parameters form a cycle: {loop}. Give one of them a value."
            raise owner.document.fault(reference, words)
        if len(chain) >= limits.NESTING:
            raise owner.document.fault(
                reference, f"parameters are nested past the limit of {limits.NESTING}."
            )
        self._note_unit(found.element, found.name)
        chain.append(found)
        self._known[found] = self.value(found.document.content(found.element), found, depth)
        chain.pop()
        return self._known[found]

    def _note_unit(self, element: Element, name: str) -> None:
        if element.attributes.get("unit") in _NOT_HOURS:
            self.other_units[name] = None

    def _choice(self, element: Element, owner: Definition, depth: int) -> Value:
        """Only the branch that is taken is evaluated: another may divide by zero."""
        if element.tag == "ite" and len(element.children) != 3:
            raise owner.document.fault(element, "<ite> takes a condition and two values.")
        *cases, taken = element.children if element.tag == "ite" else _unwrapped(element, "case", owner)
        timed = False
        for condition, branch in zip(cases[::2], cases[1::2], strict=True):
            holds = self.value(condition, owner, depth)
            timed |= holds.timed
            if holds.number:
                taken = branch
                break
        value = self.value(taken, owner, depth)
        return Value(value.number, timed=True) if timed else value

    def _operation(self, element: Element, owner: Definition, arguments: list[Value]) -> Value:
        tag, forms, numbers = element.tag, _OPERATIONS[element.tag], [each.number for each in arguments]
        function = forms.get(len(numbers)) or (forms.get(_ANY) if numbers else None)
        if function is None:
            counts = " or ".join("1 or more" if count == _ANY else str(count) for count in forms)
            raise owner.document.fault(element, f"<{tag}> has {len(numbers)} arguments, and takes {counts}.")
        if function in _ARGUMENTS:
            _check_arguments(element, owner, _ARGUMENTS[function], numbers)
        try:
            if not math.isfinite(number := float(function(*numbers))):
                raise OverflowError("the result is too large")
        except (ArithmeticError, ValueError) as error:
            given = listed([f"{each:g}" for each in numbers], 11)
            raise owner.document.fault(element, f"<{tag}> has no value for {given}: {error}.") from None
        if not any(each.timed for each in arguments):
            return Value(number)
        return Value(number, True, _is_proportional(tag, arguments), self._life(function, arguments))

    def _life(self, law: Callable[..., float], arguments: list[Value]) -> Event | None:
        *others, time = arguments
        if not time.proportional or time.number <= 0 or any(each.timed for each in others):
            return None
        pace, numbers = time.number / self._mission_time, [each.number for each in others]
        if law is laws.glm and not (numbers[0] or numbers[2]):
            law, numbers = laws.exponential, [numbers[1]]
        if law is laws.exponential:
            rate = numbers[0] * pace
            return Event(family="exponential", parameters={"rate": rate}) if rate else Event(0.0)
        if law is laws.weibull:
            plain = {"shape": numbers[1], "scale": numbers[0] / pace}
            if numbers[2]:
                return Event(family="weibull_3p", parameters=plain | {"location": numbers[2] / pace})
            return Event(family="weibull", parameters=plain)
        return None


def _is_proportional(tag: str, arguments: list[Value]) -> bool:
    timed = [each for each in arguments if each.timed]
    if tag in ("add", "sub", "neg"):
        return all(each.proportional for each in arguments)
    return (
        len(timed) == 1 and timed[0].proportional and (tag == "mul" or (tag == "div" and arguments[0].timed))
    )


def _check_arguments(element: Element, owner: Definition, names: str, numbers: list[float]) -> None:
    for name, number in zip(names.split(", "), numbers, strict=True):
        if number < 0 or (number > 1 and name.startswith("chance")):
            limit = "negative" if number < 0 else "above 1"
            words = f'the {name} of "{owner.name}" is {number:g}, and cannot be {limit}.'
            raise owner.document.fault(element, words)


def _unwrapped(element: Element, pair: str, owner: Definition) -> list[Element]:
    """The children, with each <bin> or <case> replaced by its two. Bins follow a value; cases precede one."""
    children = element.children
    pairs = children[1:] if pair == "bin" else children[:-1]
    if len(children) < 1 + (pair == "bin") or any(e.tag != pair or len(e.children) != 2 for e in pairs):
        where = "after its lowest value" if pair == "bin" else "before a last value"
        raise owner.document.fault(element, f"<{element.tag}> takes <{pair}>s of two values each, {where}.")
    inner = [child for each in pairs for child in each.children]
    return [children[0], *inner] if pair == "bin" else [*inner, children[-1]]
