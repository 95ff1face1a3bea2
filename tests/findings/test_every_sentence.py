"""Every sentence, fed what real results seldom hold: zeros, ones, NULLs and infinities."""

import dataclasses
import math
import re
import types
import typing
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from wearout.core.discovery import declared
from wearout.findings.sentences import Finding, Notice
from wearout.findings.writing import SENTENCES
from wearout.schemas.config import Config
from wearout.schemas.notes import Note
from wearout.schemas.table import Table

NAMES = ["all", "seal"]
FLOATS = [0.0, 1.0, 0.5, 1234.5, math.nan, math.inf]
PLAIN = {
    float: FLOATS,
    int: [0, 1, 2, 1000],
    str: NAMES,
    datetime: [datetime(2020, 1, 1)],
    pd.Timestamp: [pd.Timestamp("2020-01-01")],
    Config: [Config(), Config(time_unit="h", planning={"horizon": 100})],
}


def awkward(hint):
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return st.one_of(*map(awkward, arguments))
    if origin is tuple and arguments[-1] is ...:
        return st.lists(awkward(arguments[0]), min_size=1, max_size=3).map(tuple)
    if origin is tuple:
        return st.tuples(*map(awkward, arguments))
    if hint in PLAIN:
        return st.sampled_from(PLAIN[hint])
    if dataclasses.is_dataclass(hint) or hasattr(hint, "_fields"):
        return st.builds(hint, **{name: awkward(own) for name, own in typing.get_type_hints(hint).items()})
    if isinstance(hint, type) and issubclass(hint, Table):
        return frames(hint, 0)
    return st.from_type(hint)


def frames(model, fewest):
    columns, empty = model.to_schema().columns, model.no_own_rows()
    cells = {}
    for name, kind in empty.dtypes.items():
        listed = [
            check.statistics["allowed_values"] for check in columns[name].checks if check.name == "isin"
        ]
        values = {"f": [0.0, 1.0, 0.5, math.inf], "i": PLAIN[int], "b": [False, True], "M": PLAIN[datetime]}
        allowed = [*(listed[0] if listed else values.get(kind.kind, NAMES))]
        cells[name] = st.sampled_from(allowed + [None] * columns[name].nullable)
    rows = st.lists(st.fixed_dictionaries(cells), min_size=fewest, max_size=3)
    return rows.map(lambda rows: pd.DataFrame(rows, columns=empty.columns).astype(empty.dtypes))


def arguments(sentence):
    if issubclass(sentence.subject, Table):
        subject = frames(sentence.subject, 1).map(lambda rows: next(rows.itertuples(index=False)))
    else:
        subject = awkward(sentence.subject)
    wrap = {"whole": lambda one: one, "every": lambda one: st.lists(one, max_size=2), "own": st.none().__or__}
    wrap["optional"] = wrap["own"]
    context = {each.name: wrap[each.takes](awkward(each.kind)) for each in sentence.context}
    return st.tuples(subject, st.fixed_dictionaries(context))


@pytest.mark.parametrize("sentence", SENTENCES, ids=lambda each: f"{each.topic}-{each.function.__name__}")
# The cases are small as they are drawn, and shrinking one with a frame takes minutes.
@settings(
    phases=[Phase.generate], suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture]
)
@given(data=st.data())
def test_a_sentence_holds_for_any_number(sentence, data, for_a_planner):
    subject, context = data.draw(arguments(sentence))
    said = sentence.function(subject, **context)
    assert isinstance(said, Finding | Notice | None)
    if said:
        text = said.message if isinstance(said, Finding) else said.text
        assert text and not re.search(r"\b(nan|inf|NaT)\b|\bNone\b(?! of)|<NA>", text)
        if isinstance(said, Finding):
            for_a_planner.finding(text, said.urgency)
        elif said.warning:
            for_a_planner.warning(text)


def test_every_note_is_put_into_words():
    list(declared("wearout.schemas.notes", "none", Note))
    used = {kind for each in SENTENCES for kind in (each.subject, *(own.kind for own in each.context))}
    kinds, leaves = [Note], set()
    while kinds:
        kind = kinds.pop()
        children = [each for each in kind.__subclasses__() if each.__module__.startswith("wearout.")]
        kinds += children
        leaves |= set() if children else {kind}
    assert leaves - used == set()
