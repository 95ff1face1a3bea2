"""The spares to order for the plan."""

import pandas as pd

from .table import PerDataset, column


class Purchases(PerDataset):
    """The orders that keep each part in stock at the service level, if the plan is followed."""

    mode: str = column("The part; 'all' for a life table's whole unit.")
    period: int = column("The period that needs these parts, from its start.", ge=1)
    order_date: pd.Timestamp = column("The last day to order them; NULL without dates.", null=True)
    quantity: int = column("How many to order.", ge=1)
    order_in: float = column(
        "The days from the end of the record to that day; NULL where ages cannot be put in days.",
        null=True,
        ge=0,
    )
    needed_by: pd.Timestamp = column("The period's first day; NULL without dates.", null=True)
    late: bool = column("True where even an order placed now arrives after that.")

    class Config:
        name = "purchases"
