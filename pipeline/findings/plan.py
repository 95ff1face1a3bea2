"""Sentences on the plan: its jobs, what it is worth, and what to do where replacing does not help."""

import math

from pandera.typing import DataFrame

from ..core.phrases import age, counted, listed, number, percent, rough_percent
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.plan import NewAssetsAssumed, Unpriced, Watched, WorkChosen
from ..schemas.notes.policy import NoReplacementAge
from ..schemas.notes.risk import AttributeMatters, UnitsDiffer
from ..schemas.plan import AS_BEFORE, PLAN, PlanSummary
from .sentences import Finding, Notice, sentence

# A list whose units hold less than so many times their share of the failures is no better than any other.
_STANDS_OUT = 1.2
_POINTS_TO = 1.5


@sentence("plan")
def what_the_plan_is_worth(
    row: PlanSummary, table: DataFrame[PlanSummary], chosen: WorkChosen | None, config: Config
) -> Finding | None:
    if row.strategy != PLAN or not math.isfinite(row.saving):
        return None
    before = table.loc[(table["strategy"] == AS_BEFORE) & (table["jobs"] > 0), "saving"]
    ahead = row.saving - before.iloc[0] if len(before) else math.nan
    usual = f" That is {number(abs(ahead), 2)} {'better' if ahead >= 0 else 'worse'} than going on as before."
    usual = usual if math.isfinite(ahead) else ""
    if not chosen or not chosen.jobs:
        return Finding(
            f"no planned work {'fits' if chosen else 'pays'}, so the plan is to run to failure.{usual}",
            Urgency.KNOW,
        )
    ends = (
        sorted(map(abs, (row.saving_lower, row.saving_upper)))
        if row.saving_upper < 0
        else (row.saving_lower, row.saving_upper)
    )
    worth = (
        f"{'saves' if row.saving_upper >= 0 else 'costs'} about "
        f"{number(row.saving if row.saving_upper >= 0 else -row.saving, 2)}"
    )
    return Finding(
        f"the plan has {counted(chosen.jobs, 'job')}, {chosen.now:,} of them in the first period (see "
        "service_plan). "
        f"Against running to failure it {worth} ({percent(config.planning.prediction_level)}: "
        f"{number(ends[0], 2)} to {number(ends[1], 2)}), counting the younger fleet that it leaves.{usual}",
        Urgency.ACT if chosen.now else Urgency.PLAN,
    )


@sentence("plan")
def put_off(note: WorkChosen) -> Finding | None:
    if note.overdue:
        return Finding(
            f"{counted(note.overdue, 'job that is demanded does', 'jobs that are demanded do')} not "
            "fit in time, "
            "and will be overdue (see service_plan and deferred_jobs). Raise the capacity or the budget.",
            Urgency.ACT,
        )
    if not note.deferred:
        return None
    worth = f", and doing them would save about {number(note.forgone, 2)} more" if note.forgone > 0 else ""
    return Finding(
        f"{counted(note.deferred, 'job does', 'jobs do')} not fit (see deferred_jobs). About "
        f"{number(note.risk, 2)} of those parts will fail within the horizon{worth}.",
        Urgency.PLAN,
    )


@sentence("plan")
def watched(note: Watched) -> Finding | None:
    if not note.held * note.units > _STANDS_OUT * note.listed * note.failures > 0:
        return None
    first = f", first of all {listed(note.first)}" if note.first else ""
    return Finding(
        f"watch {counted(note.listed, 'unit')} of {note.units:,}{first}: they hold "
        f"{rough_percent(note.held / note.failures)} of the failures to expect (see watch_list).",
        Urgency.PLAN,
    )


@sentence("plan")
def what_would_help(
    note: NoReplacementAge, attributes: list[AttributeMatters], differ: UnitsDiffer | None
) -> Finding | None:
    if note.ground != "no rise":
        return None
    strongest = max((a for a in attributes if a.mode == note.mode), key=lambda a: a.ratio, default=None)
    leads = []
    if strongest and strongest.ratio >= _POINTS_TO and strongest.factor != "size":
        leads.append(f"what is different about {strongest.factor} {strongest.high}")
    if differ and differ.ratio >= _POINTS_TO:
        leads.append("the few units that keep coming back (see unit_risk)")
    if not leads:
        return None
    return Finding(f"replacing early will not help. Look instead at {', and at '.join(leads)}.", Urgency.PLAN)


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
    texts = [f"The plan's costs leave out {listed(note.modes)}, for want of a price."] * bool(note.modes)
    if note.unmodelled:
        texts.append(
            f"The record cannot tell what the jobs on {listed(note.unmodelled)} prevent, so the "
            "saving has only their cost."
        )
    return Notice(" ".join(texts) or "All the plan's work has a price.")
