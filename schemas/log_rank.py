"""Whether the segments differ at all."""

import pandas as pd

from .table import PerDataset, PerMode, column


class LogRank(PerDataset):
    """The log-rank test that every segment has the same life distribution."""

    mode: str = column("The part or failure type, or 'all' for the whole unit.")
    segments: int = column("Segments that had lives at risk when something failed.", ge=0)
    statistic: float = column("The chi-square statistic.", null=True, ge=0)
    df: pd.Int64Dtype = column("Its degrees of freedom.", null=True, ge=1)
    p_value: float = column("Small where the segments differ.", null=True, ge=0, le=1)
    q_value: float = column("p_value adjusted over the modes (Benjamini-Hochberg).", null=True, ge=0, le=1)

    class Config:
        name = "log_rank"


class SegmentFailures(PerMode):
    """Each segment's failures against those it would have at the whole fleet's hazard by age."""

    failures: float = column("Failures seen.", ge=0)
    expected: float = column("Failures expected if the segments did not differ.", gt=0)
    ratio: float = column("failures / expected; above 1 is worse than the fleet.", ge=0)

    class Config:
        name = "segment_failures"
