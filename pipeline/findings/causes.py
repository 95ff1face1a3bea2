"""A system's cut sets in words. Those that differ only in which copy fails are one cause."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..core.phrases import listed
from ..schemas.notes.systems import CauseShare

_COPY = re.compile(r"\[\d+\]")
# A name is given an s only where that is sure to be its plural.
_TAKES_AN_S = re.compile(r"[a-z_ ]*[a-z]{2}[abcdegklmnprtw]")
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


class Cause(NamedTuple):
    """One or more cut sets, with the events in them and their summed share of the failures."""

    words: str
    events: frozenset[str]
    share: float


def causes_in_words(ranked: Iterable[CauseShare]) -> list[Cause]:
    """The causes, the greatest share first."""
    alike: dict[tuple[str, tuple[str, ...]], list[tuple[list[str], float]]] = defaultdict(list)
    for cause, share in ranked:
        events = cause.split("+")
        # Events that are not copies may still stand in for each other, if their shares are the same.
        kinds = sorted(map(_kind, events)) if _COPY.search(cause) else [""] * len(events)
        alike[f"{share:.6g}", tuple(kinds)].append((events, share))
    causes = [cause for cut_sets in alike.values() for cause in _joined(cut_sets)]
    return sorted(causes, key=lambda cause: -round(cause.share, 9))


def one_of(events: Collection[str]) -> str:
    """The event, or 'any one of the three pump seals'."""
    return next(iter(events)) if len(events) == 1 else f"any one of {_group(events)}"


def _joined(cut_sets: Sequence[tuple[list[str], float]]) -> Iterator[Cause]:
    first = cut_sets[0][0]
    events = frozenset(event for each, _ in cut_sets for event in each)
    total, size = round(sum(share for _, share in cut_sets), 9), len(first)
    if len(cut_sets) == math.comb(len(events), size) > 1:
        yield Cause(f"any {_count(size)} of {_group(events)}", events, total)
    elif len(cut_sets) > 1 and any(map(_COPY.search, first)):
        kinds = [f"one {_kind(event)}" if _COPY.search(event) else event for event in first]
        yield Cause(f"{_together(sorted(kinds))}, in {_count(len(cut_sets))} combinations", events, total)
    elif len(cut_sets) > 2:
        words = f"{_together(first)}, or {_count(len(cut_sets) - 1)} other combinations that are as likely"
        yield Cause(words, events, total)
    else:
        yield from (Cause(_together(each), frozenset(each), round(share, 9)) for each, share in cut_sets)


def _together(events: Sequence[str]) -> str:
    return f"{listed(events, len(events))} together" if len(events) > 1 else events[0]


def _group(events: Collection[str]) -> str:
    kinds = set(map(_kind, events))
    if len(kinds) > 1 or not all(map(_COPY.search, events)):
        return listed(sorted(events))
    kind = kinds.pop()
    return f"the {_count(len(events))} " + (
        f"{kind}s" if _TAKES_AN_S.fullmatch(kind) else f"copies of {kind}"
    )


def _kind(event: str) -> str:
    """pump[1].seal is a pump seal."""
    return _COPY.sub("", event).replace(".", " ") if _COPY.search(event) else event


def _count(count: int) -> str:
    return _NUMBERS[count] if count < len(_NUMBERS) else f"{count:,}"
