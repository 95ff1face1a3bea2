"""Settings that name a column, a feature or a mode must name one that the dataset has."""

from collections.abc import Collection, Iterable, Sequence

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


def check_repair_effects(dataset: Dataset, modes: Collection[str]) -> None:
    """A misspelt mode would have its repair effect estimated."""
    named = dataset.config.risk.repair_effect
    require_known(dataset.name, "risk.repair_effect", named, sorted({ALL, *modes}), "mode")


def check_factors(records: Records) -> None:
    """A misspelt factor would be left out. Those of `group_by` are in the model as the segment."""
    config = records.config
    known = [*records.attributes.rows.columns, *config.group_by]
    require_known(records.observation.dataset, "risk.factors", config.risk.factors or (), known, "attribute")
