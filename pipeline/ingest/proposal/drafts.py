"""A config in the making: one draft for each `[[source]]`, with what is settled and what is open."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.errors import DataError
from ...schemas.config import Config
from ...schemas.sources import Source
from ..questions import Answer
from ..sources.datasets import Dataset, names
from ..tables.reading import Attempt, Input, is_passed_over
from ..tables.words import hints
from .points import Owner, Point


def merged(keys: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Both sets of keys. Tables, `ignore` and `where` add up; otherwise the later value holds."""
    both = {**keys, **more}
    for key in keys.keys() & more.keys():
        if key in {"columns", "values", "constants"}:
            both[key] = {**keys[key], **more[key]}
        elif key == "ignore":
            both[key] = list(dict.fromkeys([*keys[key], *more[key]]))
        elif key == "where":
            both[key] = f"({keys[key]}) AND ({more[key]})"
    return both


@dataclass
class Section:
    """The keys that the owner has settled, and the points that stay open."""

    settled: dict[str, Any] = field(default_factory=dict)
    open: list[Point] = field(default_factory=list)
    seen: set[str] = field(default_factory=set)

    def assumed(self) -> Iterator[Answer]:
        """The answers on which the later questions rest."""
        return (point.answers[0] for point in self.open if point.stops or point.proposed)


@dataclass
class Draft(Section):
    """One `[[source]]`, and what came of reading its sheets."""

    path: str = ""
    tab: str | None = None
    attempts: list[Attempt] = field(default_factory=list)

    def covers(self, attempt: Attempt) -> bool:
        """Whether the attempt was at one of its sheets."""
        own_tab = self.tab is None or (attempt.sheet is not None and attempt.sheet.tab == self.tab)
        return names(Source(path=self.path), Path(attempt.origin)) and own_tab

    @property
    def inputs(self) -> list[Input]:
        """Its sheets that were recognised."""
        return [attempt.outcome for attempt in self.attempts if isinstance(attempt.outcome, Input)]

    def trial_keys(self) -> dict[str, Any]:
        """Its keys for a trial."""
        keys = {"path": self.path, "sheet": self.tab, **self.settled}
        for answer in self.assumed():
            keys = merged(keys, answer.source)
        return keys


@dataclass
class Proposal:
    """`refusal` is why a run would still fail, with the likeliest answers given. `costs` are comments."""

    drafts: list[Draft]
    owner: Owner | None
    top: Section = field(default_factory=Section)
    refusal: str = ""
    costs: list[str] = field(default_factory=list)

    def config(self) -> Config:
        """The config of a trial, with the likeliest answer to each question that would stop it."""
        keys = dict(self.top.settled)
        for answer in (answer for section in (self.top, *self.drafts) for answer in section.assumed()):
            keys |= answer.dataset
        return Config.model_validate(keys | {"source": [draft.trial_keys() for draft in self.drafts]})

    def take(self, points: Iterable[tuple[Draft | None, Point]]) -> bool:
        """Puts each new point to the owner, or leaves it open. True if the config has changed."""
        for draft, point in points:
            section = draft or self.top
            if point.question in section.seen:
                continue
            section.seen.add(point.question)
            place = draft.path + (f"[{draft.tab}]" if draft.tab else "") if draft else "The fleet"
            if answer := point.put_to(self.owner, place) if self.owner else None:
                section.settled = merged(section.settled, answer.source)
                self.top.settled |= answer.dataset
            else:
                section.open.append(point)
            if answer or point.stops or point.proposed:
                return True
        return False


def drafts_of(attempts: list[Attempt], dataset: Dataset) -> list[Draft]:
    """Sheets and files that read alike share a source."""
    files: dict[str, list[Attempt]] = defaultdict(list)
    for attempt in attempts:
        if not is_passed_over(attempt, attempts, dataset):
            files[attempt.origin].append(attempt)
    families: dict[object, list[Draft]] = defaultdict(list)
    for name, own in files.items():
        tabs = [attempt.sheet.tab if attempt.sheet else None for attempt in own]
        # Two sheets are as a rule two things; more that read alike are months or sites.
        apart = len(own) > 1 and all(tabs) and (len(own) == 2 or len(set(map(_likeness, own))) > 1)
        for tab, members in zip(tabs, ([each] for each in own), strict=True) if apart else [(None, own)]:
            draft = Draft(path=glob.escape(name), tab=tab, attempts=members)
            families[_likeness(members[0]), tab, hints(Path(name).stem) & {"failure", "planned"}].append(
                draft
            )
    drafts = [draft for family in families.values() for draft in _under_one_pattern(family, dataset)]
    return sorted(drafts, key=lambda draft: list(files).index(draft.attempts[0].origin))


def _likeness(attempt: Attempt) -> object:
    if attempt.sheet is None:
        return attempt.origin
    fault = isinstance(attempt.outcome, DataError) and not hasattr(attempt.outcome, "answers")
    return frozenset(attempt.sheet.headers), fault


def _under_one_pattern(family: list[Draft], dataset: Dataset) -> list[Draft]:
    """One pattern covers next month's file too, where the names differ by a number, a date or a word."""
    attempts = [attempt for draft in family for attempt in draft.attempts]
    files = [attempt.origin for attempt in attempts]
    by_numbers = {re.sub(r"\d+(?:[-_. ]\d+)*", "*", glob.escape(name)) for name in files}
    start = re.sub(r"[^\W_]*$", "", os.path.commonprefix(files))  # noqa: RUF071
    by_start = {f"{glob.escape(start)}*{Path(name).suffix}" for name in files if start and len(family) > 2}
    for patterns in (by_numbers, by_start) if len(family) > 1 else ():
        if len(patterns) == 1:
            source = Source(path=patterns.pop())
            if {file.name for file in dataset.files if names(source, file)} == set(files):
                return [Draft(path=source.path, tab=family[0].tab, attempts=attempts)]
    return family
