"""One dataset's part of the report: its decisions, the evidence for them, and the folded detail."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from ..core.stopping import stoppable
from ..schemas.messages import Urgency
from .findings import Sentence, in_turns, sample_warnings
from .headlines import IN_THE_CONTENTS
from .registry import DECISIONS, EVIDENCE, HEADINGS, HEADLINES, SECTIONS
from .section import Block, Context, Headline, Line, Sample

_log = logging.getLogger(__name__)

_MOST_LEADING = 3
# The opening's figures and tables say what these analyses find.
_IN_THE_OPENING = {"plan", "purchases", "service", "policy", "onset", "forecast", "backtest"}
_MOST_OTHERS = 100


@dataclass
class Part:
    """What stands under one heading."""

    title: str
    sample: Sample | None
    findings: list[Sentence] = field(default_factory=list)
    warnings: list[Sentence] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)

    @property
    def cells(self) -> list[Block | list[Block]]:
        """What each cell of its grid holds: a chart, a table, or a run of lines."""
        cells: list[Block | list[Block]] = []
        for kind, run in groupby(self.blocks, type):
            blocks = list(run)
            if kind is not Headline:
                cells += [blocks] if kind is Line else blocks
        return cells


@dataclass(frozen=True)
class Chapter:
    """`leading` findings need attention. The `others` stand beside no chart, less `more` of them."""

    headlines: dict[str, Headline]
    leading: list[Sentence]
    decisions: list[Part]
    evidence: list[Part]
    detail: list[Part]
    others: list[Sentence]
    more: int
    broken: list[str]


def chapter(context: Context, findings: Sequence[Sentence]) -> Chapter:
    """The chapter of a dataset with these findings, which are in order of urgency."""
    parts: dict[Sample | str, Part] = {}
    broken = []
    for title, section in SECTIONS.items():
        try:
            with stoppable():
                blocks = list(section(context))
        except Exception as error:
            # One chart that cannot be made must not cost the reader every other.
            _log.warning('%s: the report lacks "%s" (%r).', context.dataset, title, error)
            _log.debug("Its traceback:", exc_info=True)
            broken.append(title)
            continue
        for block in blocks:
            heading = title if block.sample is None else f"Charts for {block.sample.name or 'all units'}"
            parts.setdefault(block.sample or title, Part(heading, block.sample)).blocks.append(block)

    def home(sentence: Sentence) -> Part | None:
        heading = "" if sentence.sample.name else HEADINGS.get(sentence.analysis, "")
        return parts.get(heading) or parts.get(sentence.sample)

    glance = parts.pop(HEADLINES, Part(HEADLINES, None)).blocks
    headlines = {each.title: each for each in glance if isinstance(each, Headline)}
    decisions, evidence = ([parts.pop(key) for key in keys if key in parts] for keys in (DECISIONS, EVIDENCE))
    leading = _leading(findings, planned=any(title in headlines for title in IN_THE_CONTENTS))
    others: list[Sentence] = []
    for finding in (each for each in findings if each not in leading):
        part = home(finding)
        (part.findings if part else others).append(finding)
    for warning in sample_warnings(context.connection, context.dataset):
        if (part := home(warning)) and (warning.sample.name or warning.analysis != "ingest"):
            part.warnings.append(warning)
    shown, more = others[:_MOST_OTHERS], len(others[_MOST_OTHERS:])
    detail = sorted(parts.values(), key=lambda part: part.sample is not None)
    return Chapter(headlines, leading, decisions, evidence, detail, shown, more, broken)


def _leading(findings: Sequence[Sentence], *, planned: bool) -> list[Sentence]:
    """What to act on that no table says. With few figures to show, the findings are the result."""
    if planned:
        findings = [f for f in findings if f.urgency == Urgency.ACT and f.analysis not in _IN_THE_OPENING]
    else:
        findings = [each for each in findings if each.urgency >= Urgency.PLAN] or findings
    return in_turns(findings, lambda each: each.analysis, _MOST_LEADING)
