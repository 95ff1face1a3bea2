"""The whole repairable unit: its cumulative failures and cost, their trend, and the modes behind them."""

import pandas as pd

from .table import PerMode, column

# The mode of the failures that have none, in `pareto`.
NO_MODE = "(no mode)"


class Recurrence(PerMode):
    """The mean cumulative function at each failure age (at most 2,000 a segment), with robust bounds."""

    class Config:
        name = "recurrence"

    age: float = column("The unit's age.", ge=0)
    at_risk: int = column("Units watched at this age.", ge=1)
    mcf: float = column("Mean failures per unit up to this age, over the ages that were watched.", gt=0)
    se: float = column("The Lawless-Nadeau standard error of mcf.", null=True, ge=0)
    lower: float = column("Lower bound of mcf.", null=True, ge=0)
    upper: float = column("Upper bound of mcf.", null=True, ge=0)
    cost: float = column("Mean cost of failures per unit up to this age.", null=True)
    cost_se: float = column("The Lawless-Nadeau standard error of cost.", null=True, ge=0)
    cost_lower: float = column("Lower bound of cost.", null=True, ge=0)
    cost_upper: float = column("Upper bound of cost.", null=True, ge=0)


class Trends(PerMode):
    """How often the whole unit fails, and whether that changes with its age."""

    class Config:
        name = "trends"

    units: int = column("Units watched.", ge=1)
    failures: int = column("Their failures.", ge=0)
    exposure: float = column("The time for which they were watched, summed.", ge=0)
    mtbf: float = column("Exposure over failures: an average over all watched ages.", null=True, gt=0)
    mtbf_lower: float = column("Lower bound, widened for bursts and unlike units.", null=True, ge=0)
    mtbf_upper: float = column("Upper bound, widened for bursts and unlike units.", null=True, ge=0)
    laplace: float = column("Laplace's statistic; positive where failures grow more frequent.", null=True)
    laplace_p: float = column("Its two-sided p-value, for Poisson failures.", null=True, ge=0, le=1)
    robust_p: float = column("The p-value allowing for bursts and unlike units.", null=True, ge=0, le=1)
    trend: str = column(
        "The verdict from robust_p; NULL with too few failures.",
        null=True,
        isin=["rising", "falling", "none"],
    )
    shape: float = column("Crow-AMSAA: failures by age t are (t / scale) ** shape.", null=True, gt=0)
    shape_lower: float = column("Lower bound of shape.", null=True, ge=0)
    shape_upper: float = column("Upper bound of shape.", null=True, ge=0)
    scale: float = column("Crow-AMSAA: the age by which one failure is expected.", null=True, ge=0)
    scale_lower: float = column("Lower bound of scale.", null=True, ge=0)
    scale_upper: float = column("Upper bound of scale.", null=True, ge=0)


class Pareto(PerMode):
    """Modes ranked by failures and by their cost. Failures with no mode are under '(no mode)'."""

    class Config:
        name = "pareto"

    rank: int = column("1 for the mode with the most failures; ties go by name.", ge=1)
    failures: int = column("Failures of this mode.", ge=1)
    share: float = column("Its fraction of the segment's failures.", gt=0, le=1)
    cumulative_share: float = column("The fraction of this and all higher ranks.", gt=0, le=1)
    cost: float = column("The recorded cost of these failures.", null=True)
    cost_rank: pd.Int64Dtype = column("1 for the costliest mode.", null=True, ge=1)
    cost_share: float = column("Its fraction of the segment's cost of failures.", null=True)
    downtime: float = column("The hours lost to these failures, as in `availability`.", null=True, ge=0)
    downtime_rank: pd.Int64Dtype = column("1 for the mode with the most downtime.", null=True, ge=1)
    downtime_share: float = column("Its fraction of the sum of the modes' downtimes.", null=True, ge=0)
