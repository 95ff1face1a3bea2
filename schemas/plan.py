"""What follows from the plan: its outlook and worth, what did not fit, and what to order."""

import pandas as pd

from .table import PerDataset, PerMode, column

PLAN, RUN_TO_FAILURE, AS_BEFORE = "plan", "run to failure", "as before"
# By where a job's due time comes from.
WHY_PLANNED = {
    "optimal age": "From about now it costs less to replace it than to let it run.",
    "renewal": "Its failures now cost more than a new one would.",
    "maker": "The maker's resource runs out.",
    "repairs": "Its repair interval runs out.",
    "wear limit": "Its readings are near the limit, or past it.",
    "gamma-percent life": "It reaches the age that most are meant to outlast.",
    "onset of wear-out": "It reaches the age at which wear-out begins.",
    "pinned": "The planner booked it.",
}
WHY_WAITING = {
    "limits": "The capacity or the budget goes to work that matters more.",
    "excluded": "The planner excluded the unit.",
}


class LifeResources(PerDataset):
    """Each running life's own optimal age, where its unit's risk is not a typical unit's. See due_list."""

    life: int = column("The life, as in `lives`.", ge=1)
    resource: float = column(
        "The age at which to replace it; NULL where that would not pay.", null=True, gt=0
    )

    class Config:
        name = "life_resources"


class PlanOutlook(PerMode):
    """Each period of plan time, if every job in service_plan is done as listed."""

    period: int = column("The period's number, from 1.", ge=1)
    jobs: int = column("The planned jobs.", ge=0)
    expected_failures: float = column(
        "The failures to expect; NULL where the mode has no model.", null=True, ge=0
    )
    lower: pd.Int64Dtype = column("Lower end of their prediction interval.", null=True, ge=0)
    upper: pd.Int64Dtype = column("Upper end of their prediction interval.", null=True, ge=0)
    cumulative_parts: int = column(
        "The parts that cover the jobs and the failures up to the period's end, at the service level.", ge=0
    )
    cost: float = column(
        "Of the jobs and the failures that have a price, undiscounted; for mode 'all', with the stops.",
        null=True,
        ge=0,
    )
    downtime: float = column(
        "The hours of outage to expect, at the log's mean for each kind.", null=True, ge=0
    )

    class Config:
        name = "plan_outlook"


class PlanSummary(PerDataset):
    """The plan beside the other courses, over the horizon. Costs are discounted where a rate is set."""

    strategy: str = column(  # type: ignore[assignment]  # Pandera's, for Hypothesis, is not used
        "'plan', 'run to failure', or 'as before': the preventive work that the log shows, carried on.",
        isin=[PLAN, RUN_TO_FAILURE, AS_BEFORE],
    )
    jobs: float = column(
        "The planned jobs. Every strategy has the demanded or booked ones whose effect the record cannot "
        "tell, such as nested repairs, so that they do not move `saving`.",
        ge=0,
    )
    expected_failures: float = column("The failures to expect.", null=True, ge=0)
    cost: float = column("Of the jobs, their stops and the failures that have a price.", null=True, ge=0)
    cost_lower: float = column("Lower end of its prediction interval.", null=True, ge=0)
    cost_upper: float = column("Upper end of its prediction interval.", null=True, ge=0)
    downtime: float = column("The hours of outage to expect.", null=True, ge=0)
    value_beyond_horizon: float = column(
        "The later cost that is avoided by leaving a younger fleet than running to failure does.", null=True
    )
    saving: float = column(
        "The cost of running to failure, less this one's, plus value_beyond_horizon.", null=True
    )
    saving_lower: float = column(
        "Its lower bound at the prediction level, from the doubt in the model.", null=True
    )
    saving_upper: float = column("Its upper bound.", null=True)
    gap: float = column(
        "For a plan within limits: no other choice of the optional jobs could save more than this much more.",
        null=True,
        ge=0,
    )

    class Config:
        name = "plan_summary"


class DeferredJobs(PerMode):
    """Work that is due or would pay within the horizon, and is not in service_plan."""

    unit: str = column("The unit.", null=True)
    work: str = column("As in service_plan.")
    count: int = column("How many such jobs the row stands for.", ge=1)
    runs_out: float = column("When it is due, in plan time; 0 if it is already.", ge=0)
    overdue: bool = column("True for work that a maker's resource, a repair level or a wear limit demands.")
    cost: float = column("What the row's jobs would cost.", null=True, ge=0)
    failure_probability: float = column(
        "Each part's chance of failing within the horizon.", null=True, ge=0, le=1
    )
    forgone_saving: float = column("What the row's jobs would have saved.", null=True, ge=0)
    reason: str = column("Why it is left out.")

    class Config:
        name = "deferred_jobs"


class WatchList(PerMode):
    """Where no costs are set: the riskiest units, as many as one period's capacity, or else 20."""

    unit: str = column("The unit.", null=True)
    count: int = column("How many identical units the row stands for.", ge=1)
    rank: int = column("1 for the riskiest.", ge=1)
    expected_failures: float = column("Of the whole unit, over the horizon. `mode` has most of them.", ge=0)
    failure_probability: float = column("The chance of at least one.", ge=0, le=1)
    reason: str = column("What sets it apart from the others.")

    class Config:
        name = "watch_list"
