"""Settings that name a column, a feature or a mode must name one that the dataset has."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd

from ..core.errors import ConfigError
from ..core.phrases import nearest
from ..schemas.inputs import Assets
from ..schemas.planning_settings import Limit
from ..schemas.records import Records
from ..schemas.table import ALL
from .account import Account
from .sources.datasets import Dataset


def require_known(dataset: str, key: str, names: Iterable[str], known: Sequence[str], what: str) -> None:
    """Raises a ConfigError for the first name that is not known."""
    for name in names:
        if name not in known:
            advice = nearest(name, known) if known else f"It has no {what}s at all; remove the setting."
            raise ConfigError(f'{dataset}: {key}: the data has no {what} "{name}". {advice}')


def check_costs(dataset: Dataset, modes: Collection[str]) -> None:
    """A misspelt mode would be given the costs of `all`, or none."""
    planning = dataset.config.planning
    if planning.costs:
        known = sorted({ALL, *modes, *planning.resources, *dataset.config.limits})
        require_known(dataset.name, "planning.costs", planning.costs, known, "mode")


def check_parts(dataset: Dataset, modes: Mapping[str, Collection[str]], kinds: Collection[str]) -> None:
    """A misspelt part would be bought as if none were in stock. `modes` are by kind of table."""
    planning, whole = dataset.config.planning, "lives" in kinds or "counts" in kinds
    named = {mode for own in modes.values() for mode in own}
    parts = planning.stocked_parts(named, replaced_whole=whole)
    for key, names in (
        ("stock", list(planning.stock)),
        ("on_order", [order.mode for order in planning.on_order]),
        ("lead_time", [mode for mode in planning.lead_time if mode != ALL or not parts]),
    ):
        if whole and (causes := sorted(named.intersection(names) - parts)):
            raise ConfigError(
                f"{dataset.name}: planning.{key}: a life table's units are replaced whole, so "
                f'"{causes[0]}" has no spares of its own. Use "{ALL}".'
            )
        require_known(dataset.name, f"planning.{key}", names, sorted(parts), "part")
    known = sorted({ALL, *named, *planning.resources, *dataset.config.limits})
    require_known(dataset.name, "planning.pinned", (pin.mode for pin in planning.pinned), known, "mode")


def check_units(dataset: Dataset, records: Records) -> None:
    """A misspelt unit would be planned as any other. A look at the past need not have today's units."""
    planning = dataset.config.planning
    if dataset.known_on or not (planning.pinned or planning.excluded):
        return
    pinned = [pin.unit for pin in planning.pinned]
    tables: list[pd.DataFrame] = [records.lives.rows, records.log.units, records.inspections.readings]
    tables.append(records.assets)
    known = {unit for rows in tables if "unit" in rows for unit in rows["unit"].dropna().unique()}
    for key, names in (("pinned", pinned), ("excluded", planning.excluded)):
        if unknown := [name for name in names if name not in known]:
            require_known(dataset.name, f"planning.{key}", unknown, sorted(known), "unit")
    if gone := _out_of_service(records, pinned):
        raise ConfigError(
            f'{dataset.name}: planning.pinned: the unit "{gone[0]}" is out of service. Remove its job.'
        )


def _out_of_service(records: Records, units: list[str]) -> list[str]:
    """By the log, else the life table, else the register."""
    assets, now = records.assets, pd.Timestamp(records.observation.as_of or pd.Timestamp.max)
    register = assets.assign(in_service=~(assets["retired"] <= now)) if len(assets) else assets
    running: dict[object, bool] = {}
    for rows in (register, records.lives.rows, records.log.units):
        if len(rows):
            running.update(rows[rows["unit"].isin(units)].groupby("unit")["in_service"].any().items())
    return [unit for unit in units if not running.get(unit, True)]


def check_sizes(records: Records) -> None:
    """Without sizes, every asset would be priced as one of size 1."""
    by_size = [mode for mode, costs in records.config.planning.costs.items() if costs.preventive_per_size]
    tables = (records.log.units, records.assets)
    if by_size and not any("size" in rows and rows["size"].notna().any() for rows in tables):
        raise ConfigError(
            f"{records.observation.dataset}: planning.costs.{by_size[0]}.preventive_per_size: the data has "
            'no size column. Name one in the register\'s [[source]], as in columns.size = "Length", '
            "or use preventive."
        )


def check_renewals(dataset: Dataset, modes: Collection[str]) -> None:
    """A misspelt mode would renew no feature."""
    for feature, limit in dataset.config.limits.items():
        if isinstance(limit, Limit) and limit.renewed_by:
            known = sorted({ALL, *modes, *dataset.config.planning.resources})
            require_known(dataset.name, f"limits.{feature}.renewed_by", limit.renewed_by, known, "mode")


def check_planning_names(records: Records, account: Account) -> None:
    """A misspelt name in a usage factor or a restoration would leave the plan as it was."""
    planning = records.config.planning
    tables = [records.lives.rows, records.log.units, records.inspections.readings, account[Assets]]
    for key, column, unknown, known in planning.unknown_names(tables, planning.resources):
        require_known(records.observation.dataset, key, unknown, known, column)


def check_stated_parameters(dataset: Dataset, modes: Collection[str]) -> None:
    """A misspelt mode would have its repair effect or its shape estimated."""
    config, known = dataset.config, sorted({ALL, *modes})
    require_known(dataset.name, "risk.repair_effect", config.risk.repair_effect, known, "mode")
    require_known(dataset.name, "fits.shape", config.fits.shape, known, "mode")


def check_factors(records: Records) -> None:
    """A misspelt factor would be left out. Those of `group_by` are in the model as the segment."""
    config = records.config
    known = [*records.attributes.rows.columns, *config.group_by]
    require_known(records.observation.dataset, "risk.factors", config.risk.factors or (), known, "attribute")
