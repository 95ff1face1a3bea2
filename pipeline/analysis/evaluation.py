"""Carries out the graph's analyses on one set of records. A fault costs only what rests on it."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from ..core.errors import ConfigError
from ..core.faults import Fault
from ..core.pieces import is_large, worked
from ..core.room import hand_back
from ..core.spill import kept
from ..core.stopping import stoppable
from ..schemas.notes import Note
from ..schemas.records import EventLog, Lifetimes
from ..schemas.table import Table
from .graph import Analysis, Graph, Step


@dataclass
class Products:
    """What analyses returned, by kind. `lost` kinds rest on one of the `faults`, which are by analysis."""

    values: dict[type, Any] = field(default_factory=dict)
    notes: dict[str, list[Note]] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)
    lost: set[type] = field(default_factory=set)

    def __getitem__(self, kind: type) -> Any:
        return self.values[kind]

    def tables(self) -> dict[type[Table], pd.DataFrame]:
        """The rows of each stored table, without their `dataset` column."""
        return {kind: rows for kind, rows in self.values.items() if _is_stored(kind)}

    def all_notes(self) -> list[Note]:
        """The notes, in an order that does not depend on where the work was done."""
        return [note for name in sorted(self.notes) for note in self.notes[name]]


class Evaluation:
    """The `steps` that the given values allow, to be carried out in their order."""

    def __init__(
        self, graph: Graph, given: Mapping[type, Any], wanted: Collection[type] | None = None
    ) -> None:
        self.steps = graph.steps(given, wanted)
        self._graph, self._wanted = graph, set(wanted or ())
        self._waiting = [each for step in self.steps for each in step.analyses]
        self._found = Products()
        self._given = dict(given)
        self._is_large = is_large(
            len(given.get(Lifetimes, Lifetimes()).rows) + len(given.get(EventLog, EventLog()).events)
        )
        # The values that come in batches, with a place for each batch.
        self._batches: list[dict[type, Any]] = []

    def carry_out(self, step: Step) -> list[Fault]:
        """Do one step, and return the faults that arose in it."""
        earlier = set(self._found.faults)
        for (splits, by_batch), group in itertools.groupby(step.analyses, self._manner):
            analyses = list(group)
            self._waiting = [each for each in self._waiting if each not in analyses]
            lost = self._found.lost
            if analyses := [each for each in analyses if not any(need.kind in lost for need in each.needs)]:
                (self._split if splits else self._by_batch if by_batch else self._whole)(analyses)
            self._found.lost = self._graph.descendants(self._found.lost)
            self._release()
        return [fault for name, fault in self._found.faults.items() if name not in earlier]

    def products(self) -> Products:
        """The stored tables, and the wanted kinds. One of those that comes in batches is a list."""
        found = self._found
        kinds = [kind for step in self.steps for each in step.analyses for kind in each.products]
        values = {kind: self._joined(kind) for kind in kinds if self._is_result(kind)}
        return Products(values, found.notes, found.faults, found.lost)

    def _manner(self, each: Analysis) -> tuple[bool, bool]:
        return each.splits, self._graph.by_batch(each)

    def _split(self, analyses: list[Analysis]) -> None:
        # Done here, since the batches together are as large as the records.
        [kind] = analyses[0].products
        made = _perform(analyses, self._inputs(analyses), {kind})
        self._batches = [{kind: batch} for batch in made.values.get(kind, [])]
        self._take_accounts(made)

    def _by_batch(self, analyses: list[Analysis]) -> None:
        keep = self._kept(analyses)
        pieces = (partial(_perform, analyses, self._inputs(analyses, own), keep) for own in self._batches)
        for batch, made in zip(self._batches, worked(pieces), strict=True):
            batch.update(made.values)
            self._take_accounts(made)

    def _whole(self, analyses: list[Analysis]) -> None:
        piece = partial(_perform, analyses, self._inputs(analyses), self._kept(analyses))
        # Large records stay here, and their analyses hand out pieces of their own.
        [made] = [piece()] if self._is_large else worked([piece])
        self._found.values.update(made.values)
        self._take_accounts(made)

    def _inputs(self, analyses: list[Analysis], batch: Mapping[type, Any] | None = None) -> dict[type, Any]:
        own = {kind for each in analyses for kind in each.products}
        kinds = {need.kind for each in analyses for need in each.needs} - own - self._found.lost
        return {kind: batch[kind] if batch and kind in batch else self._joined(kind) for kind in kinds}

    def _joined(self, kind: type) -> Any:
        if kind in self._given:
            return self._given[kind]
        if not self._graph.comes_in_batches(kind):
            return self._found.values[kind]
        parts = [batch[kind] for batch in self._batches]
        return kind.stacked(parts) if issubclass(kind, Table) else parts

    def _take_accounts(self, made: Products) -> None:
        for name, notes in made.notes.items():
            self._found.notes.setdefault(name, []).extend(notes)
        for name, fault in made.faults.items():
            self._found.faults.setdefault(name, fault)
        self._found.lost |= made.lost
        # What the other batches noted would pass for the whole story.
        for name in self._found.faults:
            self._found.notes.pop(name, None)

    def _is_result(self, kind: type) -> bool:
        return (_is_stored(kind) or kind in self._wanted) and kind not in self._found.lost

    def _is_needed(self, kind: type) -> bool:
        return self._is_result(kind) or any(need.kind is kind for e in self._waiting for need in e.needs)

    def _kept(self, analyses: list[Analysis]) -> set[type]:
        return {kind for each in analyses for kind in each.products if self._is_needed(kind)}

    def _release(self) -> None:
        for values in (self._given, self._found.values, *self._batches):
            for kind in [kind for kind in values if not self._is_needed(kind)]:
                del values[kind]


def evaluate(graph: Graph, given: Mapping[type, Any], wanted: Collection[type] | None = None) -> Products:
    """Every step, here and now."""
    evaluation = Evaluation(graph, given, wanted)
    for step in evaluation.steps:
        evaluation.carry_out(step)
    return evaluation.products()


def _perform(analyses: Sequence[Analysis], inputs: Mapping[type, Any], keep: Collection[type]) -> Products:
    """One piece of work. It needs no file, so it can be sent to another machine."""
    values, made = dict(inputs), Products()
    for each in analyses:
        if any(need.kind not in values for need in each.needs):
            made.lost.update(each.products)
            continue
        try:
            with stoppable():
                produced, made.notes[each.name] = _call(each, values)
        except ConfigError:
            raise
        except Exception as error:
            made.faults[each.name] = Fault.of(error)
            made.lost.update(each.products)
        else:
            values.update(kept(produced))
        hand_back()
    made.values = {kind: values[kind] for kind in keep if kind in values}
    return made


def _call(each: Analysis, values: Mapping[type, Any]) -> tuple[dict[type, Any], list[Note]]:
    result = each.function(**{need.name: values[need.kind] for need in each.needs})
    if each.splits:
        return {each.returns[0]: list(map(kept, result))}, []
    produced = dict(zip(each.returns, result if len(each.returns) > 1 else [result], strict=True))
    notes = list(produced.pop(Note, ()))
    return {k: k.own_rows(value) if issubclass(k, Table) else value for k, value in produced.items()}, notes


def _is_stored(kind: type) -> bool:
    return issubclass(kind, Table) and kind.is_stored()
