"""The graph of analyses, on small ones of its own and on the real ones."""

import pickle
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from pandera.typing import DataFrame

from wearout import ingest
from wearout.analysis.catalogue import GIVEN, GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.graph import Analysis, Graph, GraphError, analysis
from wearout.core.errors import ConfigError
from wearout.schemas.history import Kept
from wearout.schemas.notes import Note
from wearout.schemas.table import Table, column, stored_tables

FLEET = Path(__file__).parents[2] / "data" / "raw" / "synthetic-fleet"


@dataclass(frozen=True)
class Batch:
    number: int


@dataclass(frozen=True)
class Doubled:
    number: int


class Inverses(Table):
    value: float = column("1/n.")


@analysis
def split(numbers: range) -> Iterator[Batch]:
    return map(Batch, numbers)


@analysis
def double(batch: Batch) -> Doubled:
    return Doubled(2 * batch.number)


@analysis
def invert(batch: Batch) -> tuple[DataFrame[Inverses], list[Note]]:
    return pd.DataFrame({"value": [1 / batch.number], "working": 0}), [Note(segment=str(batch.number))]


@analysis
def add_up(doubled: list[Doubled]) -> int:
    return sum(each.number for each in doubled)


@analysis
def harmonic(inverses: DataFrame[Inverses]) -> float:
    return inverses.to_numpy().sum()


def graph(*functions):
    return Graph([each.analysis for each in functions], [range])


SMALL = graph(harmonic, add_up, invert, double, split)


def test_an_analysis_of_the_whole_gets_what_every_batch_produced():
    found = evaluate(SMALL, {range: range(1, 4)}, [int, float])
    assert (found[int], found[float]) == (12, pytest.approx(11 / 6))
    assert [note.segment for note in found.all_notes()] == ["1", "2", "3"]


def test_a_fault_in_one_batch_costs_what_rests_on_it_and_nothing_else():
    found = evaluate(SMALL, {range: range(-1, 4)}, [int, float])
    assert found.values == {int: 10}
    assert found.lost == {Inverses, float}
    assert list(found.faults) == ["invert"] and "ZeroDivisionError" in found.faults["invert"].text
    assert found.all_notes() == []


def test_only_what_is_wanted_is_worked_out():
    found = evaluate(SMALL, {range: range(4)}, [int])
    assert (found.values, found.faults) == ({int: 12}, {})


def test_a_wrong_setting_stops_the_dataset():
    @analysis
    def refuse(numbers: range) -> int:
        raise ConfigError("no")

    with pytest.raises(ConfigError):
        evaluate(graph(refuse), {range: range(1)})


def test_a_graph_that_has_no_order_is_refused_by_name():
    @analysis
    def rival(batch: Batch) -> Doubled: ...

    @analysis
    def back(doubled: Doubled) -> Batch: ...

    with pytest.raises(GraphError, match="double needs Batch, which nothing produces"):
        graph(double)
    with pytest.raises(GraphError, match="Doubled comes from both double and rival"):
        graph(split, double, rival)
    with pytest.raises(GraphError, match="wait for each other"):
        graph(double, back)
    with pytest.raises(GraphError, match="no annotation for batch"):
        analysis(lambda batch: 1)


@pytest.fixture(scope="module")
def records():
    [dataset] = ingest.discover([FLEET])
    return ingest.validate(dataset, ingest.read(dataset))[0]


@pytest.mark.slow
def test_the_tables_do_not_depend_on_the_order_in_which_analyses_are_declared(records):
    """Names break ties in the order of work, so they are shuffled too."""

    class Renamed(Analysis):
        name = property(lambda self: f"{ranks[self.function]:03}")

    declared = random.Random(1).sample(GRAPH.analyses, len(GRAPH.analyses))
    ranks = {each.function: rank for rank, each in enumerate(declared)}
    other = Graph([Renamed(**vars(each)) for each in declared], GIVEN)
    assert [each.function for each in other.analyses] != [each.function for each in GRAPH.analyses]
    ours, theirs = (evaluate(each, records.by_kind()) for each in (GRAPH, other))
    assert ours.faults == theirs.faults == {}
    assert ours.tables().keys() == theirs.tables().keys()
    assert sum(len(rows) > 0 for rows in ours.tables().values()) > 25
    for model, rows in ours.tables().items():
        pd.testing.assert_frame_equal(rows, theirs[model], check_exact=True)


@pytest.mark.slow
def test_no_analysis_changes_what_it_is_given(records):
    def contents(value):
        """Its declared fields, without what it has cached."""
        if fields := getattr(value, "__dataclass_fields__", None):
            return [contents(getattr(value, name)) for name in fields]
        if isinstance(value, dict | list):
            return [contents(each) for each in (value.values() if isinstance(value, dict) else value)]
        if isinstance(value, pd.DataFrame):
            return [list(value), pd.util.hash_pandas_object(value).tolist() if len(value.columns) else None]
        return None if callable(value) else pickle.dumps(value)

    def watched(function):
        def call(**given):
            before = contents(given)
            result = function(**given)
            called.append((function.__name__, contents(given) == before))
            return result

        call.__name__ = function.__name__
        return call

    called = []
    watching = [Analysis(**vars(each) | {"function": watched(each.function)}) for each in GRAPH.analyses]
    assert evaluate(Graph(watching, GIVEN), records.by_kind()).faults == {}
    assert len(called) > 20
    assert [name for name, same in called if not same] == []


def test_every_table_of_results_has_a_producer():
    elsewhere = {"inputs", "messages", "runs"}
    results = {
        model
        for model in stored_tables().values()
        if model.__module__.rpartition(".")[2] not in elsewhere and not issubclass(model, Kept)
    }
    assert results - GRAPH.producers.keys() == set()
