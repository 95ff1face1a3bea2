"""The last gate before the store: results are checked against their Pandera models, and put into words."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pandera.errors import SchemaError, SchemaErrors

from ..analysis.catalogue import GRAPH
from ..analysis.evaluation import Products
from ..core.arrow import as_arrow
from ..core.errors import DataError
from ..core.faults import Fault
from ..core.pieces import slices
from ..findings.writing import write
from ..schemas.config import Config
from ..schemas.notes import Note
from ..schemas.notes.checks import Overflowed
from ..schemas.table import Table

Frames = Mapping[type[Table], pd.DataFrame]


@dataclass(frozen=True)
class Checked:
    """Each table that has rows, as the store takes it. The `lost` kinds rest on one of the `faults`."""

    tables: dict[str, pa.Table]
    faults: list[Fault]
    lost: set[type]


def checked(dataset: str, config: Config, inputs: Frames, products: Products) -> Checked:
    """`inputs` are the tables that account for the files. A fault in one of those is raised."""
    notes: list[Note] = products.all_notes()
    tables = {model: _stored_form(dataset, model, rows, notes) for model, rows in inputs.items() if len(rows)}
    faults, lost = list(products.faults.values()), set(products.lost)
    results = products.tables()
    for model, rows in results.items():
        try:
            if len(rows):
                tables[model] = _stored_form(dataset, model, rows, notes)
        except DataError as error:
            faults.append(Fault(str(error), ours=True, error=error))
            lost |= GRAPH.descendants([model])
    if spoilt := {GRAPH.producers[kind].name for kind in lost - products.lost}:
        dropped = {id(note) for name in spoilt for note in products.notes.get(name, ())}
        notes = [note for note in notes if id(note) not in dropped]
    sound = {model: rows for model, rows in {**inputs, **results}.items() if model not in lost}
    said = {
        m: _stored_form(dataset, m, rows, []) for m, rows in write(config, sound, notes).items() if len(rows)
    }
    kept = {model.table_name(): rows for model, rows in tables.items() if model not in lost}
    return Checked(joined(kept, {model.table_name(): rows for model, rows in said.items()}), faults, lost)


def joined(*parts: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """The tables of all the parts. Where several have one, their rows follow each other."""
    return {
        name: pa.concat_tables([part[name] for part in parts if name in part], promote_options="permissive")
        for name in sorted({name for part in parts for name in part})
    }


def _stored_form(dataset: str, model: type[Table], rows: pd.DataFrame, notes: list[Note]) -> pa.Table:
    overflows: Counter[str] = Counter()

    def part(own: slice) -> pd.DataFrame:
        finite = _without_infinities(model, rows.iloc[own], overflows)
        name = pd.Categorical.from_codes(np.zeros(len(finite), np.int8), pd.Index([dataset], dtype="str"))
        return _validated(model, finite.assign(dataset=name))

    table = as_arrow(map(part, slices(len(rows))))
    notes.extend(Overflowed(model.table_name(), name, count) for name, count in overflows.items())
    return table


def _without_infinities(model: type[Table], rows: pd.DataFrame, overflows: Counter[str]) -> pd.DataFrame:
    """An estimate that overflowed is no estimate, and would spoil every sum that an analyst takes."""
    columns = model.to_schema().columns
    for name in [str(name) for name, kind in rows.dtypes.items() if kind.kind == "f"]:
        infinite = np.isinf(rows[name].to_numpy(float, na_value=np.nan))
        if infinite.any() and columns[name].nullable:
            rows = rows.assign(**{name: rows[name].mask(infinite)})
            overflows[name] += int(infinite.sum())
    return rows


def _validated(model: type[Table], rows: pd.DataFrame) -> pd.DataFrame:
    try:
        return model.checked(rows)
    except (SchemaError, SchemaErrors) as error:
        case = error.failure_cases.iloc[0]
        raise DataError(
            f"a result broke the rules of its table, so it was not stored: {model.table_name()}."
            f"{case['column']} = {case['failure_case']} fails {case['check']}.\n"
            "This is a fault in wearout; please report it."
        ) from error
