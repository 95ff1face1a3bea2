"""The analyses on DataFrames: the ingest, steps and checks of a run, with no file, database or server."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from .. import ingest
from ..analysis.catalogue import GRAPH
from ..analysis.evaluation import Products, evaluate
from ..core.errors import ConfigError, DataError
from ..ingest.account import Account
from ..ingest.systems.fitted import fitted_from, with_fits
from ..schemas.config import Config
from ..schemas.fits import FitParameters, Fits
from ..schemas.structure import DatasetFits
from ..schemas.table import stored_tables
from ..steps.checks import Frames, checked, joined
from ..steps.systems import SYSTEMS_STEP, solve_system
from .frames import Data, read_frames, read_tree
from .result import ACCOUNTS, Result, warn_of_doubts

_LIVES = "lives: a life table, counts or an event log"


def analyse(data: Data, **settings: Any) -> Result:
    """Every analysis that the data allows. The result has each table that got rows.

    data: a DataFrame, or a dict of them. One that is named after a kind, such as "events", is of that kind.
    settings: the keys of wearout.toml and, for a single frame, those of its source, such as `columns`.
    """
    return _analysed(data, settings)


def intensity(data: Data, **settings: Any) -> Result:
    """Failure intensity λ_N and hazard by interval of age: `intensity`. Arguments as for `analyse`."""
    return _analysed(data, settings, "intensity", ["intensity"], _LIVES)


def survival(data: Data, **settings: Any) -> Result:
    """Reliability by age, with no family assumed: `survival`. Arguments as for `analyse`."""
    return _analysed(data, settings, "survival", ["survival"], _LIVES)


def onset(data: Data, **settings: Any) -> Result:
    """The age at which wear-out begins: `onset`, `onset_steps`, `intensity`. Arguments as for `analyse`."""
    return _analysed(data, settings, "onset", ["onset", "onset_steps", "intensity"], _LIVES)


def fits(data: Data, **settings: Any) -> Result:
    """Life distributions, ranked: `fits`, `fit_parameters`, `life_quantiles`, `fitted_reliability`.

    Arguments as for `analyse`.
    """
    tables = ["fits", "fit_parameters", "life_quantiles", "fitted_reliability"]
    return _analysed(data, settings, "fits", tables, _LIVES)


def incidence(data: Data, **settings: Any) -> Result:
    """The share that fails by each mode first: `incidence`, `survival`. Arguments as for `analyse`."""
    needs = "a life table with failures of two or more modes"
    return _analysed(data, settings, "incidence", ["incidence", "survival"], needs)


def regression(data: Data, **settings: Any) -> Result:
    """Life against stresses and other columns: `regression`, `regression_life`, `regression_checks`.

    Arguments as for `analyse`, with `regression={"terms": {"temperature": "arrhenius"}, "use": ...}`.
    """
    tables = ["regression", "regression_life", "regression_checks"]
    needs = 'lives with failures under different conditions, and regression={"terms": ...}'
    return _analysed(data, settings, "regression", tables, needs)


def recurrence(data: Data, **settings: Any) -> Result:
    """Repeated failures of repaired units: `recurrence`, `trends`, `pareto`, `availability`.

    Arguments as for `analyse`.
    """
    names = ["recurrence", "trends", "pareto", "availability"]
    return _analysed(data, settings, "pareto", names, "an event log with failures")


def cofailures(data: Data, **settings: Any) -> Result:
    """Modes that fail together: `cofailures`, `failure_sets`, `failure_counts`.

    Arguments as for `analyse`.
    """
    tables = ["cofailures", "failure_sets", "failure_counts"]
    needs = "an event log with failures of two or more modes"
    return _analysed(data, settings, "failure_counts", tables, needs)


def correlations(data: Data, **settings: Any) -> Result:
    """How diagnostic features go together: `correlations`, `feature_ranking`, `cohort_differences`.

    Arguments as for `analyse`.
    """
    tables = ["correlations", "feature_ranking", "cohort_differences"]
    return _analysed(data, settings, "correlations", tables, "diagnostics with two or more features")


def wear(data: Data, **settings: Any) -> Result:
    """Wear towards `limits`, or along a learnt health index: `remaining_life`, `wear_*`, `health_*`.

    Arguments as for `analyse`.
    """
    tables = ["remaining_life", *_family("wear_"), *_family("health_")]
    needs = "diagnostics by unit and age, with either limits or a life table of the same units"
    return _analysed(data, settings, "health_index", tables, needs)


def forecast(data: Data, **settings: Any) -> Result:
    """Failures to come, and in which units: `forecast`, `unit_risk`, `risk_*`, `calendar_rate`.

    Arguments as for `analyse`.
    """
    tables = ["forecast", "unit_risk", "risk_models", "risk_factors", "calendar_rate"]
    needs = "lives or an event log, with failures and with units in service"
    return _analysed(data, settings, "forecast", tables, needs)


def replacement_policy(data: Data, **settings: Any) -> Result:
    """The cheapest age to replace at: `replacement_policy`, `replacement_costs`.

    Arguments as for `analyse`; without `planning={"costs": ...}` it gives only the break-even ratio.
    """
    tables = ["replacement_policy", "replacement_costs"]
    return _analysed(data, settings, "policy", tables, "the lives of parts that are not priced by size")


def system(tree: Mapping[str, Any], data: Data | None = None, **settings: Any) -> Result:
    """A fault tree's reliability, causes and availability: the `system_*` tables.

    tree: the keys of a *.system.toml file. data: the records for its `fitted` events, as for `analyse`.
    """
    with _in_python():
        dataset, inputs = read_frames({} if data is None else data, settings)
        read_tree(tree, dataset, inputs)
        if fitted_from(inputs.systems) - ({dataset.name} if inputs.sheets else set()):
            raise ConfigError("tree: fitted events need their records as `data`, and name no other dataset.")
        records, account = ingest.validate(dataset, inputs)
    name, config = records.observation.dataset, records.config
    fitted = evaluate(GRAPH, records.by_kind() if inputs.sheets else {}, [Fits, FitParameters])
    own = _checked(name, config, account.tables(), fitted)
    found = DatasetFits(config.time_unit, _frame(own, "fits"), _frame(own, "fit_parameters"))
    [unsolved], doubts = records.systems, Account(SYSTEMS_STEP)
    solved = solve_system(with_fits(unsolved, {name: found}, config.alpha, doubts))
    result = _result(joined(own, _checked(name, config, doubts.tables(), solved)), _family("system_"))
    warn_of_doubts(result, stacklevel=2)
    return result


def _analysed(
    data: Data, settings: Mapping[str, Any], topic: str = "", tables: list[str] | None = None, needs: str = ""
) -> Result:
    """Does what the `tables` rest on. If the first is empty, a notice on `topic` says what it `needs`."""
    with _in_python():
        dataset, inputs = read_frames(data, settings)
        if not inputs.sheets:
            raise ConfigError("data holds no frame to analyse. Give at least one.")
        records, account = ingest.validate(dataset, inputs)
    wanted = [stored_tables()[name] for name in tables] if tables else None
    products = evaluate(GRAPH, records.by_kind(), wanted)
    if wanted and not len(products.values.get(wanted[0], ())):
        # A run passes over what does not apply, but here it was asked for.
        account.topic = topic
        read = ", ".join(f"{found.sheet.file} as {found.layout.kind}" for found in inputs.sheets)
        account.notice(
            f"{wanted[0].table_name()} is empty. It needs {needs}. Read: {read}. "
            "The other notices may say more.",
            warning=True,
        )
    result = _result(_checked(dataset.name, records.config, account.tables(), products), tables)
    warn_of_doubts(result, stacklevel=3)
    return result


def _checked(dataset: str, config: Config, inputs: Frames, products: Products) -> dict[str, pa.Table]:
    """A caller is told of a fault by its exception, and gets no part of a result."""
    found = checked(dataset, config, inputs, products)
    for fault in found.faults:
        raise fault.error or DataError(fault.text)
    return found.tables


def _frame(tables: Mapping[str, pa.Table], name: str) -> pd.DataFrame:
    empty = stored_tables()[name].no_rows()
    return tables[name].to_pandas()[empty.columns].astype(empty.dtypes) if name in tables else empty


def _result(tables: Mapping[str, pa.Table], names: list[str] | None) -> Result:
    return Result({name: _frame(tables, name) for name in dict.fromkeys([*(names or tables), *ACCOUNTS])})


def _family(prefix: str) -> list[str]:
    return [name for name in stored_tables() if name.startswith(prefix)]


@contextmanager
def _in_python() -> Iterator[None]:
    """The ingest's errors are worded for those who have files."""
    try:
        yield
    except (ConfigError, DataError) as error:
        if "wearout.toml" in str(error):
            error.add_note('In Python these keys are arguments: kind="lives", columns={"time": "Hours"}.')
        raise
