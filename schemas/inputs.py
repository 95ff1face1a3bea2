"""The stored inputs: every row read, where it came from and what became of it."""

import pandas as pd
import pandera.pandas as pa

from .rows import AssetRow, CountRow, EventRow, InspectionRow, MeterRow
from .table import PerDataset, PerMode, PerSegment, Table, column

_FILE = "The file's name; a sheet follows in brackets where a workbook has several."
_LINE = "The line of the file, or the row of the sheet, counted from 1."


class _Traced(Table):
    file: str = column(_FILE)
    line: int = column(_LINE, ge=1)


class Sources(PerDataset):
    """Each file or sheet read, with every row accounted for."""

    file: str = column(_FILE)
    kind: str = column("What it holds.")
    sha256: str = column("The digest of the file's bytes.")
    rows_read: int = column("Rows below the header, less empty, totals and filtered rows.", ge=0)
    rows_accepted: int = column("Rows used.", ge=0)
    rows_rejected: int = column("Rows in rejected_rows.", ge=0)
    rows_duplicate: int = column("Rows that a later file also holds.", ge=0)
    rows_filtered: int = column("Rows that `where` left out. They are not among rows_read.", ge=0)

    class Config:
        name = "sources"

    @pa.dataframe_check()
    def _rows_add_up(cls, rows: pd.DataFrame) -> pd.Series:
        return rows["rows_read"] == rows["rows_accepted"] + rows["rows_rejected"] + rows["rows_duplicate"]


class RejectedRows(_Traced, PerDataset):
    """Rows that were not used, each once, with its first fault."""

    column_name: str = column("The header of the cell at fault; NULL where it is the whole row.", null=True)
    value: str = column("What that cell held.", null=True)
    reason: str = column("What is wrong, and the fix.")
    raw: str = column("The row as the file has it.")

    class Config:
        name = "rejected_rows"


class RejectedCells(_Traced, PerDataset):
    """Optional cells that could not be used. The rest of each row was."""

    column_name: str = column("The cell's header.")
    value: str = column("What it held.")
    reason: str = column("What is wrong, and the fix.")

    class Config:
        name = "rejected_cells"


class Lives(PerMode):
    """Each life once, under its own segment and mode. A life table's survivor has the mode 'all'."""

    unit: str = column("The unit's identifier.", null=True)
    entry: float = column("Age when observation began.", ge=0)
    time_lower: float = column("It failed after this age and by `time`; NULL: exactly then.", null=True, ge=0)
    time: float = column("Age at failure or last sight.", ge=0)
    failed: bool = column("False for a suspension.")
    in_service: bool = column("Still running; only these are forecast or due.")
    count: int = column("How many identical lives the row stands for.", ge=1)
    age_known: bool = column(
        "False for a part that was there before the log began: `time` is then the time it was "
        "watched for, and the life is left out of every estimate."
    )
    unwatched: float = column(
        "The age that it has gained since `time`, with its cover ended.", null=True, ge=0
    )
    life: int = column("The life's number in its dataset; life_sources traces it to rows.", ge=1)
    start_event: pd.Int64Dtype = column("The `events.event` that fitted the part.", null=True)
    end_event: pd.Int64Dtype = column("The `events.event` that ended the life.", null=True)
    file: str = column("The life table or counts table that it came from.", null=True)
    line: pd.Int64Dtype = column(_LINE, null=True)

    class Config:
        name = "lives"


class Counts(_Traced, CountRow, PerSegment):
    """The accepted rows of `counts` tables."""

    class Config:
        name = "counts"


class Events(_Traced, EventRow, PerSegment):
    """The accepted rows of logs."""

    event: int = column("The event's number. Rows that were merged into one event share it.", ge=1)
    counted: bool = column("True for the one row that stands for its event.")

    class Config:
        name = "events"


class Assets(_Traced, AssetRow, PerSegment):
    """The accepted rows of asset registers."""

    class Config:
        name = "assets"


class AssetAttributes(PerDataset):
    """The register's other columns, one row a cell."""

    unit: str = column("The unit's identifier.")
    attribute: str = column("The column's header.")
    value: str = column("The cell's text.")

    class Config:
        name = "asset_attributes"


class Meters(_Traced, MeterRow, PerDataset):
    """The accepted meter readings."""

    age: float = column("The unit's total usage then, carried across resets of the meter.", ge=0)

    class Config:
        name = "meters"


class Diagnostics(_Traced, InspectionRow, PerSegment):
    """The accepted diagnostic readings, one row a measured value."""

    feature: str = column("The feature's header.")
    value: float = column("The measured value.")

    class Config:
        name = "diagnostics"


class Units(PerSegment):
    """The ages between which the log watched each unit."""

    unit: str = column("The unit's identifier.")
    entry: float = column("Its age when failures began to be logged.", ge=0)
    exit: float = column("Its age at retirement, or at the end of observation or of its cover.", ge=0)
    in_service: bool = column("Still running at the end of observation.")
    usage: float = column("The age that it gains in a calendar day; NULL without dates.", null=True, ge=0)
    silent: bool = column("Its events stop so early that it may have been scrapped.")
    unwatched: float = column("The age that it has gained since its cover ended.", null=True, ge=0)

    class Config:
        name = "units"
