"""The graph of analyses. An analysis needs its parameters' types, and produces the types that it returns."""

import graphlib
import typing
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar, overload

from ..schemas.notes import Note
from ..schemas.table import Table, kind_of

F = TypeVar("F", bound=Callable[..., Any])


class GraphError(TypeError):
    """The analyses, as they are declared, cannot be put in an order."""


@dataclass(frozen=True)
class Need:
    """A parameter. With `every`, it is written `list[Kind]` and takes what each batch produced."""

    name: str
    kind: type
    every: bool


@dataclass(frozen=True)
class Analysis:
    """A function, with what its annotations say.

    returns: the kind at each place of its result, where `Note` stands for its list of notes.
    splits: it yields batches, and whatever needs one is carried out for each.
    about: a kind that its notes explain, so that it is carried out whenever that is wanted.
    """

    function: Callable[..., Any]
    step: str
    needs: tuple[Need, ...]
    returns: tuple[type, ...]
    splits: bool
    about: type | None = None

    @property
    def name(self) -> str:
        """The function's name."""
        return self.function.__name__

    @property
    def products(self) -> tuple[type, ...]:
        """What it returns, but for its notes."""
        return tuple(kind for kind in self.returns if kind is not Note)


@overload
def analysis(function: F, /) -> F: ...
@overload
def analysis(*, step: str, about: type | None = None) -> Callable[[F], F]: ...
def analysis(
    function: F | None = None, /, *, step: str | None = None, about: type | None = None
) -> F | Callable[[F], F]:
    """Declare an analysis. Those of one `step` are one task of a run; by default it is a step of its own."""

    def declare(function: F) -> F:
        function.__dict__["analysis"] = _described(function, step or function.__name__, about)
        return function

    return declare(function) if function else declare


def _described(function: Callable[..., Any], step: str, about: type | None) -> Analysis:
    hints = typing.get_type_hints(function)
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    if missing := [name for name in (*names, "return") if name not in hints]:
        raise GraphError(f"{function.__name__} has no annotation for {', '.join(missing)}.")
    result = hints.pop("return")
    origin = typing.get_origin(result)
    return Analysis(
        function,
        step,
        tuple(Need(name, kind_of(hint), typing.get_origin(hint) is list) for name, hint in hints.items()),
        tuple(map(kind_of, typing.get_args(result) if origin is tuple else [result])),
        origin is Iterator,
        about,
    )


@dataclass(frozen=True)
class Step:
    """Analyses that are carried out together, in this order, once the steps `after` are done."""

    name: str
    analyses: tuple[Analysis, ...]
    after: tuple[str, ...]


class Graph:
    """Analyses in an order that follows from their types and names alone. `given` kinds need no producer."""

    def __init__(self, analyses: Iterable[Analysis], given: Iterable[type]) -> None:
        self.given = frozenset(given)
        declared = sorted(analyses, key=lambda each: (each.name, each.function.__module__))
        self.producers: dict[type, Analysis] = {}
        for each in declared:
            for kind in each.products:
                if kind in self.given or self.producers.setdefault(kind, each) is not each:
                    rival = "the records" if kind in self.given else self.producers[kind].name
                    raise GraphError(f"{kind.__name__} comes from both {rival} and {each.name}.")
        for each in declared:
            for need in each.needs:
                if need.kind not in self.given and need.kind not in self.producers:
                    raise GraphError(f"{each.name} needs {need.kind.__name__}, which nothing produces.")
        self.analyses = _ordered({each: self.parents(each) for each in declared})
        self._in_batches: set[Analysis] = set()
        for each in self.analyses:
            self._place(each)
        self._steps(self.analyses)

    def parents(self, each: Analysis) -> list[Analysis]:
        """The producers of what it needs."""
        return [self.producers[need.kind] for need in each.needs if need.kind in self.producers]

    def by_batch(self, each: Analysis) -> bool:
        """Whether it is carried out once for each batch, not once for the dataset."""
        return each in self._in_batches

    def comes_in_batches(self, kind: type) -> bool:
        """Whether there is one of this kind for each batch."""
        producer = self.producers.get(kind)
        return producer is not None and (producer.splits or self.by_batch(producer))

    def descendants(self, kinds: Iterable[type]) -> set[type]:
        """These kinds, and all that rest on them."""
        found = set(kinds)
        for each in self.analyses:
            if any(need.kind in found for need in each.needs):
                found.update(each.products)
        return found

    def steps(self, given: Collection[type], wanted: Collection[type] | None = None) -> list[Step]:
        """The work that the `given` kinds allow: all of it, or only what the `wanted` ones rest on."""
        at_hand, chosen = set(given), []
        for each in self.analyses:
            if all(need.kind in at_hand for need in each.needs):
                at_hand.update(each.products)
                chosen.append(each)
        if wanted is not None:
            needed, kept = set(wanted), []
            for each in reversed(chosen):
                if each.about in wanted or needed.intersection(each.products):
                    needed.update(need.kind for need in each.needs)
                    kept.append(each)
            chosen = kept[::-1]
        return self._steps(chosen)

    def _place(self, each: Analysis) -> None:
        """One that takes a batch, or anything but a table that was made from one, works batch by batch."""
        single = [need.kind for need in each.needs if not need.every and not issubclass(need.kind, Table)]
        if any(map(self.comes_in_batches, single)):
            self._in_batches.add(each)
        for need in each.needs:
            if need.every and (self.by_batch(each) or not self.comes_in_batches(need.kind)):
                raise GraphError(
                    f"{each.name} takes list[{need.kind.__name__}], which is only for an analysis of the "
                    "whole dataset to take what each batch produced."
                )
        if each.splits and sum(other.splits for other in self.analyses) > 1:
            raise GraphError(f"{each.name} yields batches, and so does another analysis.")

    def _steps(self, analyses: list[Analysis]) -> list[Step]:
        after: dict[str, set[str]] = {each.step: set() for each in analyses}
        for each in analyses:
            after[each.step].update(parent.step for parent in self.parents(each) if parent.step != each.step)
        return [
            Step(name, tuple(each for each in analyses if each.step == name), tuple(sorted(after[name])))
            for name in _ordered({name: sorted(after[name]) for name in sorted(after)})
        ]


N = TypeVar("N", Analysis, str)


def _ordered(parents: dict[N, list[N]]) -> list[N]:
    try:
        return list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        names = [each if isinstance(each, str) else each.name for each in error.args[1]]
        raise GraphError(f"These wait for each other: {' -> '.join(names)}.") from None
