"""Leaves out each finding that another has already said."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ..schemas.table import ALL
from .sentences import Claim, Finding


class Placed(NamedTuple):
    """A finding, and where it is stored."""

    segment: str
    mode: str
    topic: str
    finding: Finding


def said_once(findings: Sequence[Placed]) -> list[Placed]:
    """The findings in their order, without those that one at least as urgent already tells."""
    kept = list(findings)
    for same_words in (False, True):
        claims = [
            Claim(each.finding.message, told_by="part") if same_words else each.finding.claim for each in kept
        ]
        repeats = _repeats(kept, claims)
        kept = [each for position, each in enumerate(kept) if position not in repeats]
    return kept


def _repeats(findings: Sequence[Placed], claims: Sequence[Claim | None]) -> set[int]:
    claimed = [(position, findings[position], claim) for position, claim in enumerate(claims) if claim]
    told: dict[tuple[Hashable, str], list[tuple[str, Claim]]] = defaultdict(list)
    repeats = set()
    for position, each, claim in sorted(claimed, key=lambda entry: _precedence(*entry[1:])):
        if any(
            _speaks_for(mode, each.mode, claim) and earlier.covers(claim)
            for segment in {ALL, each.segment}
            for mode, earlier in told[claim.subject, segment]
        ):
            repeats.add(position)
        else:
            told[claim.subject, each.segment].append((each.mode, claim))
    return repeats


def _precedence(each: Placed, claim: Claim) -> tuple[int, bool, bool]:
    """The most urgent speaks first, then the fleet before its segments, then the mode that tells it."""
    return -each.finding.urgency, each.segment != ALL, (each.mode == ALL) == (claim.told_by == "part")


def _speaks_for(teller: str, mode: str, claim: Claim) -> bool:
    return teller == mode or {"part": mode, "unit": teller, "each": None}[claim.told_by] == ALL
