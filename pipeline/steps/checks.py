"""The last gate before the store: every table is checked against its Pandera model."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pandera.errors import SchemaError, SchemaErrors

from ..core.errors import DataError
from ..core.phrases import counted
from ..schemas.messages import Notices
from ..schemas.results import Results
from ..schemas.table import Table, stored_tables


def checked_tables(dataset: str, results: Results) -> dict[str, pa.Table]:
    """Each table that has rows, with its `dataset` column, in the form that the store takes."""
    results.step = "check"
    tables = {}
    # Notices last, as checking the others may add to them.
    for model in sorted(stored_tables().values(), key=lambda model: model is Notices):
        if model in results:
            rows = _without_infinities(model, results[model], results)
            checked = _validate(model, rows.assign(dataset=dataset))
            tables[model.table_name()] = pa.Table.from_pandas(checked, preserve_index=False, nthreads=1)
    return tables


def _without_infinities(model: type[Table], rows: pd.DataFrame, results: Results) -> pd.DataFrame:
    """An estimate that overflowed is no estimate, and would spoil every sum that an analyst takes."""
    columns = model.to_schema().columns
    for name in rows.select_dtypes("float"):
        infinite = np.isinf(rows[name].to_numpy(float, na_value=np.nan))
        if infinite.any() and columns[name].nullable:
            rows = rows.assign(**{name: rows[name].mask(infinite)})
            results.notice(
                f"{model.table_name()}.{name} is NULL in {counted(infinite.sum(), 'row')}: "
                "the value is too large to compute."
            )
    return rows


def _validate(model: type[Table], rows: pd.DataFrame) -> pd.DataFrame:
    try:
        return model.checked(rows)
    except (SchemaError, SchemaErrors) as error:
        case = error.failure_cases.iloc[0]
        raise DataError(
            f"a result broke the rules of its table, so none was stored: {model.table_name()}."
            f"{case['column']} = {case['failure_case']} fails {case['check']}.\n"
            "This is a fault in wearout; please report it."
        ) from error
