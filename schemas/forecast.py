"""Failures to come, and the spares that cover them."""

from .table import PerMode, column


class Forecast(PerMode):
    """Failures ahead among the units now in service, if no part is replaced before it fails.

    Expected failures add up over periods; bounds and spares do not, so read the cumulative columns.
    """

    period: int = column("The period's number, from 1.", ge=1)
    t_start: float = column("The usage ahead of each unit's present age at which it starts.", ge=0)
    t_end: float = column("The usage ahead at which it ends.", gt=0)
    expected_failures: float = column("Failures expected in the period.", ge=0)
    lower: int = column("Lower end of their prediction interval.", ge=0)
    upper: int = column("Upper end of their prediction interval.", ge=0)
    spares: int = column("The stock that covers this period alone, at the service level.", ge=0)
    sd: float = column("The standard error of the period's forecast: chance and the fit together.", ge=0)
    cumulative_expected: float = column("Failures expected from now to t_end.", ge=0)
    cumulative_lower: int = column("Lower end of their prediction interval.", ge=0)
    cumulative_upper: int = column("Upper end of their prediction interval.", ge=0)
    cumulative_spares: int = column("The stock that lasts from now to t_end, at the service level.", ge=0)
    cumulative_sd: float = column("The standard error of the cumulative forecast.", ge=0)
    in_service: int = column("The units now in service.", ge=1)
    failures_seen: float = column("The past failures on which the forecast rests.", ge=0)
    model: str = column("A family of `fits`, 'flexible', or for a whole unit 'sum of modes'.")
    prediction_level: float = column("The chance that each prediction interval holds the count.", gt=0, lt=1)
    service_level: float = column("The chance that each stock of spares suffices.", gt=0, lt=1)

    class Config:
        name = "forecast"
