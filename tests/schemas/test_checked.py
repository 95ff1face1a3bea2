"""`Table.checked` accepts sound rows without Pandera's help, and must never differ from it."""

import numpy as np
import pandas as pd
import pytest
from pandera.errors import SchemaErrors

from wearout.schemas.rows import CountRow, MeterRow
from wearout.schemas.table import Table, column


class Mixed(Table):
    word: str = column("", isin=["a", "b"])
    note: str = column("", null=True)
    share: float = column("", null=True, gt=0, lt=1)
    number: pd.Int64Dtype = column("", null=True, ge=1, le=2)
    size: int = column("", ge=1)
    flag: bool = column("")


SOUND = {
    Mixed: {"word": "a", "note": "x", "share": 0.5, "number": 1, "size": 1, "flag": True},
    CountRow: {"start": 1.0, "end": 2.0, "failures": 1.0, "at_risk": 2.0, "withdrawn": 0.0},
    MeterRow: {"unit": "a", "date": pd.Timestamp("2020-01-01"), "reading": 1.0},
}


def variants(row):
    yield pd.DataFrame([row | {"extra": 1}])
    for name in row:
        yield pd.DataFrame([row]).drop(columns=name)
        yield pd.DataFrame([row | {name: None}])
        for cell in (None, np.inf, 0, 1, 1.5, 3, "c"):
            yield pd.DataFrame([row, row | {name: cell}])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
@pytest.mark.parametrize("model", SOUND)
def test_rows_are_accepted_and_typed_exactly_as_pandera_would(model):
    verdicts = set()
    for rows in variants(SOUND[model]):
        given = rows.copy()
        try:
            expected = model.validate(rows, lazy=True)
        except SchemaErrors:
            verdicts.add(False)
            with pytest.raises(SchemaErrors):
                model.checked(rows)
        else:
            verdicts.add(True)
            pd.testing.assert_frame_equal(model.checked(rows), expected)
        pd.testing.assert_frame_equal(rows, given)
    assert verdicts == {True, False}
