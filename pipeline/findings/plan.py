"""Sentences on the plan: its jobs, what it is worth, and what to do where replacing does not help."""

import math

import numpy as np
from pandera.typing import DataFrame

from ..core.phrases import age, counted, estimate, listed, number, rough_percent
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.plan import ChargedToAll, NewAssetsAssumed, Unpriced, Watched, WorkChosen
from ..schemas.notes.policy import NoReplacementAge
from ..schemas.notes.risk import AttributeMatters, UnitsDiffer
from ..schemas.plan import AS_BEFORE, PLAN, PlanSummary
from ..schemas.policy import RUN_TO_FAILURE
from .policy import unseen_wear
from .sentences import Claim, Finding, Notice, sentence

# A list whose units hold less than so many times their share of the failures is no better than any other.
_STANDS_OUT = 1.2
_POINTS_TO = 1.5


@sentence("plan")
def what_the_plan_is_worth(
    row: PlanSummary,
    table: DataFrame[PlanSummary],
    chosen: WorkChosen | None,
    borne: ChargedToAll | None,
    config: Config,
) -> Finding | None:
    if row.strategy != PLAN or not math.isfinite(row.saving):
        return None
    demanded = borne.jobs if borne else 0
    before = table.loc[(table["strategy"] == AS_BEFORE) & ~np.isclose(table["jobs"], demanded), "saving"]
    ahead = row.saving - before.iloc[0] if len(before) else math.nan
    way = "better" if ahead >= 0 else "worse"
    usual = f" That is about {number(abs(ahead), 2)} {way} than going on as before."
    usual = usual if math.isfinite(ahead) else ""
    if not chosen or not chosen.jobs:
        return Finding(
            f"no planned work {'fits' if chosen else 'pays'}, so the plan is to run to failure.{usual}",
            Urgency.KNOW,
        )
    if demanded >= chosen.jobs:
        worth = "All are demanded or booked, and the record cannot tell what they prevent."
    elif demanded:
        worth = (
            f"Of these, {demanded:,} would be done in any case. Against doing only those, it "
            f"{_saves(row, config)}"
        )
    else:
        worth = f"Against running to failure it {_saves(row, config)}"
    jobs = counted(chosen.jobs, "job")
    if not chosen.now:
        return Finding(f"the plan has {jobs}, none in the first period. {worth}{usual}", Urgency.PLAN)
    action = f"do the {counted(chosen.now, 'job')} of the first period"
    return Finding(f"The plan has {jobs} in all. {worth}{usual}", Urgency.ACT, action)


def _saves(row: PlanSummary, config: Config) -> str:
    sign = 1 if row.saving >= 0 else -1
    low, high = sorted((sign * row.saving_lower, sign * row.saving_upper))
    amount = estimate(abs(row.saving), low, high, level=config.planning.prediction_level)
    return f"{'saves' if sign > 0 else 'costs'} about {amount}, counting the younger fleet that it leaves."


@sentence("plan")
def put_off(note: WorkChosen) -> Finding | None:
    if note.overdue:
        return Finding(
            f"{counted(note.overdue, 'job that is demanded does', 'jobs that are demanded do')} not "
            "fit in time, and will be overdue.",
            Urgency.ACT,
            "raise the capacity or the budget",
        )
    if not note.deferred:
        return None
    worth = f", and doing them would save about {number(note.forgone, 2)} more" if note.forgone > 0 else ""
    return Finding(
        f"{counted(note.deferred, 'job does', 'jobs do')} not fit the capacity or the budget. About "
        f"{number(note.risk, 2)} of those parts will fail within the horizon{worth}.",
        Urgency.PLAN,
    )


@sentence("plan")
def watched(note: Watched) -> Finding | None:
    if not note.held * note.units > _STANDS_OUT * note.listed * note.failures > 0:
        return None
    first = f", first of all {listed(note.first)}" if note.first else ""
    return Finding(
        f"They hold {rough_percent(note.held / note.failures)} of the failures to expect, "
        f"{number(note.held * note.units / (note.listed * note.failures), 2)} times their share.",
        Urgency.PLAN,
        f"watch the riskiest {note.listed:,} of {counted(note.units, 'unit')}{first}",
    )


@sentence("plan")
def what_would_help(
    note: NoReplacementAge, attributes: list[AttributeMatters], differ: UnitsDiffer | None
) -> Finding | None:
    if note.ground != "no rise":
        return None
    own = [each for each in attributes if each.mode == note.mode and each.factor != "size"]
    strongest = max(own, key=lambda each: each.ratio, default=None)
    leads = []
    if strongest and strongest.ratio >= _POINTS_TO:
        leads.append(f"what is different where {strongest.factor} is {strongest.high}")
    if differ and differ.ratio >= _POINTS_TO:
        leads.append("the few units that keep coming back")
    if not leads:
        return None
    return Finding(
        f"Nothing shows that replacing early would help.{unseen_wear(note)}",
        Urgency.PLAN,
        f"run to failure, and look at {', and at '.join(leads)}",
        Claim(RUN_TO_FAILURE),
    )


@sentence("plan")
def new_assets(note: NewAssetsAssumed, config: Config) -> Notice:
    like = "the newest tenth of the fleet does now" if note.dated else "an average one does"
    kept = f", but with the old one's {listed(note.kept)}" if note.kept else ""
    return Notice(
        f"A renewed asset is taken to fail as {like}, size for size{kept}: {number(note.share, 2)} "
        "times as often "
        f"as the fleet. Its cost is spread over {age(note.life, config.time_unit)}, the oldest one's age."
    )


@sentence("plan")
def unpriced(note: Unpriced) -> Notice:
    return Notice(f"The plan's costs leave out {listed(note.modes)}, for want of a price.")


@sentence("plan")
def charged_to_all(note: ChargedToAll) -> Notice:
    return Notice(
        f"The record cannot tell what is prevented by {counted(note.jobs, 'demanded or booked job')} "
        f"({listed(note.names)}). Their cost of {number(note.cost, 2)} is charged to every strategy in "
        "plan_summary, so it does not move the saving."
    )
