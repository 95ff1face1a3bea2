"""How far ahead a dataset is planned."""

import math
from dataclasses import replace

import numpy as np

from ...core.time_units import DAYS_A_YEAR, units_a_day
from ...schemas.records import Records


def _horizon(records: Records) -> float | None:
    """The setting; else a typical unit's use in a year; else a round fifth of the oldest age seen."""
    if records.config.planning.horizon:
        return records.config.planning.horizon
    if len(records.log.units) and (usage := records.log.units["usage"].median()) > 0:
        return float(usage * DAYS_A_YEAR)
    if per_day := units_a_day(records.config.time_unit):
        return round(per_day * DAYS_A_YEAR, 12)
    tables = (
        (records.lives.rows, "time"),
        (records.log.units, "exit"),
        (records.inspections.readings, "age"),
    )
    oldest = np.fmax.reduce([rows[name].max() for rows, name in tables if len(rows)], initial=0.0)
    return float(round(oldest / 5, -math.floor(math.log10(oldest / 5)))) if oldest > 0 else None


def with_horizon(records: Records) -> Records:
    """The records with `config.planning.horizon` settled, so that every batch plans alike."""
    planning = records.config.planning.model_copy(update={"horizon": _horizon(records)})
    return replace(records, config=records.config.model_copy(update={"planning": planning}))
