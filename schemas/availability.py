"""The hours for which units were out of service."""

from .table import PerMode, column


class Availability(PerMode):
    """Outages and availability by unit and mode, with overlapping outages of a unit counted once."""

    class Config:
        name = "availability"

    unit: str = column("The unit, under its own segment; NULL for the whole segment.", null=True)
    outages: int = column("Outages from failures, of those whose length is known.", ge=0)
    downtime: float = column("The hours that they took; NULL where no failure is timed.", null=True, ge=0)
    mttr: float = column("Mean time to restore: downtime over outages, in hours.", null=True, ge=0)
    planned_downtime: float = column(
        "The further hours lost to preventive work; NULL where none of it is timed.", null=True, ge=0
    )
    service_hours: float = column("The calendar hours in service, up or down.", null=True, ge=0)
    availability: float = column("The share of those hours that is lost to neither.", null=True, ge=0, le=1)
