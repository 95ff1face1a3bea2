"""What is kept from run to run: headline results, and what was new in each."""

import pandas as pd

from .table import PerMode, column


class Kept(PerMode):
    """Rows that outlive the run that made them. Only dropping their dataset removes them."""

    run_id: int = column("The run, as in `runs`.", ge=1)


class History(Kept):
    """The headline results of each run that analysed the dataset; one that skipped it adds none."""

    as_of: pd.Timestamp = column("The end of observation in that run; NULL without dates.", null=True)
    replay: bool = column("True for a run with --as-of.")
    measure: str = column(
        "'onset' (only where wear-out is established), 'b10', 'forecast' (failures over the horizon), "
        "'optimal_age', 'wear_resource', 'system_mttf', 'units_due', 'rows_read' or 'rows_rejected'. For "
        "'wear_resource' and 'system_mttf', `mode` is the feature or the system."
    )
    value: float = column("Its value; NULL where it could not be estimated.", null=True)
    lower: float = column("The lower end of its interval, where it has one.", null=True)
    upper: float = column("The upper end.", null=True)

    class Config:
        name = "history"


class AlertHistory(Kept):
    """Every alert of every run. The view `alerts` has those of each dataset's latest."""

    unit: str = column("The unit that became due; NULL in other alerts, or where it has no name.", null=True)
    kind: str = column("What happened.", isin=["failed", "data_loss", "wear_out", "rejected_rows", "due"])
    message: str = column("The same in a sentence.")

    class Config:
        name = "alert_history"


class DueSince(Kept):
    """The parts that are due, each with the run since which it has been. Runs with --as-of leave it alone."""

    unit: str = column("The unit; NULL for all those without a name.", null=True)
    count: int = column("How many parts the row stands for.", ge=1)

    class Config:
        name = "due_since"
