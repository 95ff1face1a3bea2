"""Adapters."""

from dataclasses import dataclass

import pandas as pd
from pandera.typing import DataFrame

from ...schemas.backtest import Backtest
from ...schemas.config import Config
from ...schemas.forecast import Forecast
from ...schemas.notes import Note
from ...schemas.records import EventLog, Lifetimes, Observation
from ..graph import analysis
from ..risk.backtest import backtest
from ..risk.forecast import forecast_failures
from ..risk.forecast_totals import forecast_totals
from ..risk.model import PlanningModels
from ..samples import Samples
from . import flat, said, seeded


@dataclass(frozen=True)
class OldForecasts:
    rows: pd.DataFrame


@analysis(step="forecast")
def old_forecast(samples: Samples, config: Config, models: PlanningModels) -> tuple[OldForecasts, list[Note]]:
    results = seeded("forecast", models=models.by_sample)
    forecast_failures(samples, config, results)
    return OldForecasts(results[Forecast]), said(results)


@analysis(step="forecast")
def old_totals(
    config: Config, lives: Lifetimes, log: EventLog, parts: list[OldForecasts]
) -> tuple[DataFrame[Forecast], list[Note]]:
    results = seeded("forecast", {Forecast: Forecast.stacked(part.rows for part in parts)})
    forecast_totals(flat(config, lives, log), results)
    return results[Forecast], said(results)


@analysis(step="backtest")
def old_backtest(
    config: Config, lives: Lifetimes, log: EventLog, observation: Observation
) -> tuple[DataFrame[Backtest], list[Note]]:
    results = seeded("backtest")
    backtest(flat(config, lives, log, observation=observation), results)
    return results[Backtest], said(results)
