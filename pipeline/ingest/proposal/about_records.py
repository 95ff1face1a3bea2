"""The points that the validated records raise: the log's start, rejected rows, the fleet and its time."""

import pandas as pd

from ...core.phrases import counted, rough_percent
from ...schemas.config import Config
from ...schemas.inputs import Assets, Events
from ...schemas.records import Records
from ..fleet.coverage import begins_late
from ..fleet.strays import real_start
from ..questions import Answer
from ..tables.ledger import Ledger, room_for
from ..tables.profile import Profile
from .about_files import Points
from .drafts import Draft
from .points import Point, about_value


def draft_for(file: str, drafts: list[Draft]) -> Draft:
    """The draft of a file or sheet."""
    return next((d for d in drafts if any(found.sheet.file == file for found in d.inputs)), drafts[0])


def points(records: Records, ledger: Ledger, drafts: list[Draft]) -> Points:
    """In the order in which each bears on the next."""
    events, kinds = ledger.account[Events], {found.layout.kind for found in ledger.inputs.values()}
    if len(events):
        yield from _start(events, ledger.account[Assets], drafts)
    yield from _unmatched(ledger, records.config, drafts)
    logged = len(records.log.units)
    if logged and not kinds & {"assets", "meters"} and not records.config.population:
        listed = (events["action"] == "end").any() or (events["count"] == 0).any()
        question = (
            f"the log names {counted(logged, 'unit')}. How many are there, with those that never failed?"
        )

        def population(text: str) -> int:
            if not text.replace(",", "").isdecimal() or int(text.replace(",", "")) < logged:
                raise ValueError(f"Give a whole number, {logged:,} or more")
            return int(text.replace(",", ""))

        yield from [(None, about_value(question, "population", logged, population))] * (not listed)
    if records.config.time_unit is None and (logged or len(records.lives.rows)):
        yield None, about_value("what are the ages counted in (h, days, km, cycles)?", "time_unit", "h", str)


def _start(events: pd.DataFrame, assets: pd.DataFrame, drafts: list[Draft]) -> Points:
    dated = events.dropna(subset="date")
    failures = dated[dated["action"] == "failure"]
    if failures.empty:
        return
    logs = [draft for draft in drafts if any((failures["file"] == f.sheet.file).any() for f in draft.inputs)]
    own = dated[dated["file"].isin([found.sheet.file for log in logs for found in log.inputs])]
    # Rows that were rejected also show that the log was being kept.
    inputs = [found for log in logs for found in log.inputs if "date" in found.layout.columns]
    given = [Profile(found.sheet, Config()).dates(found.layout.columns["date"]) for found in inputs]
    days = pd.concat([own["date"], own["since"], *given]).dropna()
    first, last, start = days.min(), dated["date"].max(), real_start(days)
    earliest = min([dated["date"].min(), *assets["in_service"].dropna().nsmallest(1)])
    if start is None and not begins_late(first, earliest, last):
        return
    day = (start or first).date()
    why = (
        f"only a stray row or a few come before {day}"
        if start
        else f"its first row is of {day}, and the other records go back to {earliest:%Y}"
    )
    answers = (
        Answer(f"About {day}; earlier failures went unrecorded", {"observed_from": day}),
        Answer("It covers every unit from new", {"observed_from": earliest.date()}),
    )
    for log in logs:
        if "observed_from" not in log.trial_keys():
            yield log, Point(f"{why}. When does this log begin?", answers, proposed=True)


def _unmatched(ledger: Ledger, config: Config, drafts: list[Draft]) -> Points:
    for file in ledger.shares().itertuples():
        found, unmatched = ledger.inputs[file.Index], ledger.unmatched[file.Index]
        share = max(file.bad_rows / max(file.rows, 1), file.bad_weight / max(file.weight, 1))
        most = found.sheet.source.max_rejected or config.max_rejected
        if most < share < 1 and unmatched > 1 and file.bad_rows - unmatched <= most * file.rows:
            question = (
                f"{rough_percent(unmatched / file.rows)} of its rows are of units that the register "
                "lacks, or "
                "that were since replaced. Analyse the other units without them?"
            )
            yes = Answer("Yes", {"max_rejected": room_for(share)})
            no = Answer("No: I will correct the files", {"max_rejected": most})
            # Where most rows find no unit, the two files more likely spell their units differently.
            yield draft_for(file.Index, drafts), Point(question, (yes, no), proposed=share < 0.5)
