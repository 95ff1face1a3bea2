"""The table `forecast`, in which each segment's modes add up to its whole unit."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.forecast import Forecast
from ...schemas.notes import Note
from ...schemas.notes.forecast import ForecastTerms
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from .competing_modes import shared_among_modes
from .forecast import SampleForecasts
from .whole_units import whole_unit_rows


@analysis(step="forecast")
def forecast_totals(
    config: Config, lives: Lifetimes, log: EventLog, forecasts: list[SampleForecasts]
) -> tuple[DataFrame[Forecast], list[Note]]:
    """Share a life table's failures among its modes, or add up a log's for the whole unit."""
    if not config.planning.horizon:
        return Forecast.no_own_rows(), []
    table = Forecast.stacked(batch.rows for batch in forecasts)
    life_table = lives.competing and not lives.rows.empty
    notes: list[Note] = []
    if life_table:
        table = shared_among_modes(table, lives, config)
    elif len(log.units) and len(log.events):
        wholes, notes = whole_unit_rows(table, log, config.planning)
        table = Forecast.stacked([table, wholes])
    return table, [*notes, *_terms(table, log, life_table)]


def _terms(table: pd.DataFrame, log: EventLog, life_table: bool) -> Iterator[ForecastTerms]:
    events, units = log.events, log.units
    preventive = bool(len(events) and (events["action"] == "preventive").any())
    silent = Counter(units.loc[units["silent"] & units["in_service"], "segment"] if len(units) else ())
    silent[ALL] = silent.total()
    for segment, mode in table.loc[table["period"] == 1, ["segment", "mode"]].itertuples(index=False):
        yield ForecastTerms(
            life_table or mode != ALL, preventive, silent[segment], segment=segment, mode=mode
        )
