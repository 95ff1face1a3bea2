"""What to service at each stop, and what different intervals between stops would bring."""

import pandas as pd

from .table import PerDataset, PerMode, column


class PlanTerms(PerDataset):
    """The terms on which a dataset was planned. Plan time is the use of a typical unit, from now."""

    horizon: float = column("How far ahead the plan looks.", gt=0)
    stop_interval: float = column("The time between stops: horizon / periods.", gt=0)
    usage: float = column("A typical unit's age gained in a day; NULL without dates.", null=True, gt=0)

    class Config:
        name = "plan_terms"


class UnitUsage(PerDataset):
    """How fast each unit runs its resources down. A unit that is not here is a typical one."""

    unit: str = column("The unit.")
    age: float = column("Its age now; NULL where only its readings or its lives give one.", null=True, ge=0)
    usage_factor: float = column("The product of the overall, segment and unit factors.", gt=0)
    relative_usage: float = column("Its use in a day over a typical unit's; 1 without dates.", ge=0)

    class Config:
        name = "unit_usage"


class UnloggedParts(PerMode):
    """Parts known only from a maker's resource. Each is taken to be as old as its unit."""

    unit: str = column("The unit.", null=True)
    age: float = column("The unit's age now.", ge=0)
    count: int = column("How many identical units the row stands for.", ge=1)
    failure_probability: float = column(
        "The chance of a failure within the horizon; NULL without a life model.", null=True, ge=0, le=1
    )

    class Config:
        name = "unlogged_parts"


class ServicePlan(PerMode):
    """The planned work of each period. `mode` is the part, the worn feature, or 'all' for a repair level."""

    period: int = column("From 1. Each period begins with a stop, and the first begins now.", ge=1)
    unit: str = column("NULL where units have no names, or a long plan sums its later periods.", null=True)
    work: str = column("'replace', 'overhaul', 'service' for a worn feature, or a repair level's name.")
    count: int = column("How many such jobs the row stands for.", ge=1)
    time: float = column("When to do it, in plan time (see plan_terms); the earliest in a summed row.", ge=0)
    date: pd.Timestamp = column("The same as a date; NULL without dates.", null=True)
    runs_out: float = column("When the resource would run out, in plan time; 0 if it has.", ge=0)
    between_stops: bool = column("True where a fresh resource does not last until the next stop.")
    cost: float = column("The cost of the row's jobs; NULL where none is set.", null=True, ge=0)
    overdue: pd.BooleanDtype = column(
        "True where work that is demanded had to wait past `runs_out`.", null=True
    )
    reason: str = column("Why the job is in the plan.", null=True)

    class Config:
        name = "service_plan"


class StopIntervals(PerDataset):
    """The planned work and cost over the horizon, for each interval between stops. Failures are not in it."""

    stop_interval: float = column("The time between stops.", gt=0)
    planned: bool = column("True for the interval that service_plan uses.")
    jobs: int = column("The jobs whose resource runs out within the horizon.", ge=0)
    unpriced_jobs: int = column("Those with no cost set, which the costs here leave out.", ge=0)
    stops: int = column("How many times a unit is stopped for work, extra stops included.", ge=0)
    extra_stops: int = column("Stops between the scheduled ones, for parts that do not last.", ge=0)
    unused_resource: float = column("The resource given up by working early, in whole resources.", ge=0)
    work_cost: float = column("The cost of the jobs; NULL where none has a cost.", null=True, ge=0)
    stop_cost: float = column("stops × planning.stop_cost.", ge=0)
    cost: float = column("work_cost + stop_cost: what is spent within the horizon.", null=True, ge=0)
    overhead: float = column(
        "stop_cost + the value of the unused resource. Compare intervals by this: unlike `cost`, it "
        "counts waste that is paid for after the horizon.",
        null=True,
        ge=0,
    )

    class Config:
        name = "stop_intervals"
