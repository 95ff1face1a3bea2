"""The keys of `wearout.toml`."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveInt

from .backtest import BacktestSettings
from .cofailures import CofailureSettings
from .fit_settings import FitSettings
from .intensity import IntensitySettings
from .onset import OnsetSettings
from .planning_settings import Limit, PlanningSettings
from .regression import RegressionSettings
from .risk import RiskSettings
from .settings import Settings
from .sources import Source


class Config(Settings):
    """One dataset's settings. Every key is optional."""

    name: str | None = Field(
        default=None, min_length=1, description="The dataset's name; by default its folder's."
    )
    time_unit: str | None = Field(default=None, description="The unit of ages.")
    as_of: datetime | date | None = Field(default=None, description="The end of observation.")
    group_by: list[str] = Field(default=[], description="Columns whose values make the segments.")
    alpha: float = Field(
        default=0.05, gt=0, le=0.5, description="Tests are at alpha, and intervals at 1 − alpha."
    )
    population: PositiveInt | None = Field(
        default=None,
        description="Units at the start of a `counts` table, or in the fleet of a log without a register.",
    )
    max_rejected: float = Field(
        default=0.2,
        ge=0,
        le=1,
        description="The dataset fails when a greater share of any file's rows or units is rejected.",
    )
    merge_window: NonNegativeFloat | Literal["off"] | None = Field(
        default=None,
        description='Orders for one unit and mode this close in age are one event; "off" merges none.',
    )
    end_silent_units: bool = Field(
        default=False, description="End a unit that falls silent at its last event."
    )
    source: list[Source] = Field(default=[], description="How to read particular files.")
    limits: dict[str, float | Limit] = Field(default={}, description="Limit values by diagnostic feature.")
    planning: PlanningSettings = PlanningSettings()
    risk: RiskSettings = RiskSettings()
    regression: RegressionSettings = RegressionSettings()
    backtest: BacktestSettings | None = None
    fits: FitSettings = FitSettings()
    intensity: IntensitySettings = IntensitySettings()
    onset: OnsetSettings = OnsetSettings()
    cofailure: CofailureSettings = CofailureSettings()
