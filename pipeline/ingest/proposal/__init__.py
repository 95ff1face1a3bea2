"""Proposes a `wearout.toml`, by reading the dataset as a run would and settling each question in turn."""

from collections.abc import Iterator
from dataclasses import replace

from ...core.errors import DataError
from ...schemas.records import Records
from ..questions import Question
from ..sources.datasets import Dataset
from ..tables.ledger import Ledger
from ..tables.reading import Attempt, Input, accepted, survey
from ..validation import derive
from . import about_files, about_records
from .costs import proposed_costs
from .drafts import Draft, Proposal, drafts_of
from .points import Owner, Point
from .text import UNSURE, written

__all__ = ["UNSURE", "Owner", "propose"]

# Each round settles at least one question, which may bring the next to light.
_MOST_ROUNDS = 100


def propose(dataset: Dataset, owner: Owner | None = None) -> str:
    """The text of a config, which is valid whatever the files hold. `owner` answers what they can."""
    attempts = survey(dataset)
    proposal = Proposal(drafts_of(attempts, dataset), owner)
    for _ in range(_MOST_ROUNDS):
        trial = replace(dataset, config=proposal.config())
        attempts = attempts or survey(trial)
        for draft in proposal.drafts:
            draft.attempts = [attempt for attempt in attempts if draft.covers(attempt)] or draft.attempts
        stages = (about_files.stopping, about_files.rivals, about_files.codes, about_files.doubts)
        changed = any(proposal.take(stage(proposal.drafts)) for stage in stages)
        if not (changed or proposal.take(_after_reading(trial, attempts, proposal))):
            break
        attempts = []
    return written(proposal, dataset)


def _after_reading(
    trial: Dataset, attempts: list[Attempt], proposal: Proposal
) -> Iterator[tuple[Draft | None, Point]]:
    proposal.refusal, proposal.costs = "", []
    if not any(isinstance(attempt.outcome, Input) for attempt in attempts):
        return
    try:
        derived: tuple[Records, Ledger] = derive(trial, accepted(trial, attempts))
        proposal.costs = proposed_costs(derived[0].log.events)
        yield from about_records.points(*derived, proposal.drafts)
        derived[1].enforce(trial.config)
    except Question as question:
        yield about_records.draft_for(question.file, proposal.drafts), Point.of(question, stops=True)
    except DataError as fault:
        proposal.refusal = str(fault)
