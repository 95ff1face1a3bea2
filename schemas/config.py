"""The keys of `wearout.toml`."""

from datetime import date, datetime

from pydantic import Field

from .cofailures import CofailureSettings
from .intensity import IntensitySettings
from .onset import OnsetSettings
from .settings import Settings


class Config(Settings):
    """One dataset's settings. Every key is optional."""

    name: str | None = Field(None, min_length=1, description="The dataset's name; by default its folder's.")
    time_unit: str | None = Field(None, description="The unit of ages.")
    as_of: datetime | date | None = Field(None, description="The end of observation.")
    group_by: list[str] = Field([], description="Columns whose values make the segments.")
    alpha: float = Field(0.05, gt=0, le=0.5, description="Tests are at alpha, and intervals at 1 − alpha.")
    intensity: IntensitySettings = IntensitySettings()
    onset: OnsetSettings = OnsetSettings()
    cofailure: CofailureSettings = CofailureSettings()
