"""What the database records about itself: its format, its runs, and where each dataset came from."""

import pandas as pd

from .table import PerDataset, Table, column

# The fingerprint of a dataset that a fault left with only some of its results. No digest equals it.
INCOMPLETE = "incomplete"


class DatabaseFormat(Table):
    """One row: the layout of this database. A program refuses a format newer than it knows."""

    version: int = column("Rises when a table changes in any other way than by gaining columns.", ge=1)

    class Config:
        name = "database_format"


class Runs(Table):
    """One row for each run that wrote to this database."""

    run_id: int = column("Counts up from 1, in the order in which runs were published.", ge=1)
    started_at: pd.Timestamp = column("When the run began, in UTC.")
    finished_at: pd.Timestamp = column("When its results were published, in UTC.")
    status: str = column(
        "'completed'; 'partial' if some datasets failed; 'failed' if all did.",
        isin=["completed", "partial", "failed"],
    )
    version: str = column("The version of wearout that ran.")
    errors: str = column("Each dataset that failed, and why. It kept any earlier results.", null=True)

    class Config:
        name = "runs"


class Datasets(PerDataset):
    """One row for each dataset with results in this database."""

    time_unit: str = column("The unit of every age in its results; NULL where none was given.", null=True)
    as_of: pd.Timestamp = column("The end of observation; NULL for data without dates.", null=True)
    group_by: str = column("The columns whose values make its segments, joined by ' / '.", null=True)
    alpha: float = column("The level of its tests; its intervals are at 1 − alpha.", gt=0, lt=1)
    run_id: int = column("The run that made its present results.", ge=1)
    checked_run_id: int = column("The latest run that analysed it, found it unchanged or failed on it.", ge=1)
    replay: bool = column("True where its results come from a run with --as-of.")
    location: str = column("Its folder or file, relative to the database's folder.")
    absolute_location: str = column("The same as a full path, at the time of that run.")
    fingerprint: str = column(
        f"A digest of its files, its config and the program; '{INCOMPLETE}' where a fault cost some results.",
        null=True,
    )
    fits_fingerprint: str = column("A digest of the fits that its systems use.", null=True)
    outline: str = column(
        "Its files' headers and endings, which the next run checks for lost data. The form may change.",
        null=True,
    )

    class Config:
        name = "datasets"
