"""How well the forecast would have done."""

from datetime import date

import pandas as pd
from pydantic import Field, PositiveFloat

from .settings import Settings
from .table import PerMode, column


class BacktestSettings(Settings):
    """Every run backtests a log. With this section, even empty, it also backtests a life table."""

    enabled: bool = Field(default=True, description="Whether to backtest at all.")
    cuts: list[PositiveFloat | date] = Field(
        default=[],
        description="Where to stop looking: ages for a life table, dates for a dated log, and for a log "
        "without dates the usage to hide.",
    )
    horizon: PositiveFloat | None = Field(
        default=None, description="How far past each cut to forecast; by default the planning horizon."
    )


class Backtest(PerMode):
    """Forecasts made from the record up to a cut, against the failures that followed."""

    cut_age: float = column("A life table's cut: nothing past this age was seen.", null=True, ge=0)
    cut_date: pd.Timestamp = column("A dated log's cut: nothing after this date was seen.", null=True)
    hidden: float = column("A log's cut: the usage hidden from a typical unit.", null=True, ge=0)
    horizon: float = column("How far past the cut the forecast reached.", gt=0)
    model: str = column("The age term that the data before the cut chose, or 'sum of modes'.")
    actual: float = column("Failures that followed.", ge=0)
    expected_failures: float = column("The forecast.", ge=0)
    lower: float = column("Lower end of its prediction interval.", ge=0)
    upper: float = column("Upper end of its prediction interval.", ge=0)
    covered: bool = column("The interval holds `actual`.")
    error: float = column("expected_failures − actual.")
    constant_rate_failures: float = column("The forecast of a constant failure rate.", ge=0)
    constant_rate_error: float = column("constant_rate_failures − actual.")
    prediction_level: float = column("The stated chance that the interval holds `actual`.", gt=0, lt=1)
    last_period_failures: float = column(
        '"The same again": the failures in as long a stretch before the cut.', null=True, ge=0
    )
    top_share: float = column(
        "The share of `actual` in the tenth of units that were ranked riskiest.", null=True, ge=0, le=1
    )
    past_failures_top_share: float = column(
        "The same for the tenth with the most failures before the cut.", null=True, ge=0, le=1
    )

    class Config:
        name = "backtest"
