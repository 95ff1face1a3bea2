"""One dataset's part of the report: its findings, then its figures under their sample or their section."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..core.stopping import stoppable
from ..schemas.messages import Urgency
from .findings import Sentence, in_turns, sample_warnings
from .registry import DECISIONS, EVIDENCE, HEADINGS, SECTIONS
from .section import Block, Context, Sample

_log = logging.getLogger(__name__)

_MOST_LEADING = 6
_MOST_OTHERS = 100


@dataclass
class Part:
    """What stands under one heading."""

    title: str
    sample: Sample | None
    findings: list[Sentence] = field(default_factory=list)
    warnings: list[Sentence] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Chapter:
    """`leading` findings open it. The `others` are those that stand nowhere else, less `more` of them."""

    leading: list[Sentence]
    warnings: list[Sentence]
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
            heading = title if block.sample is None else block.sample.name or "All units"
            parts.setdefault(block.sample or title, Part(heading, block.sample)).blocks.append(block)

    def home(sentence: Sentence) -> Part | None:
        heading = "" if sentence.sample.name else HEADINGS.get(sentence.analysis, "")
        return parts.get(heading) or parts.get(sentence.sample)

    urgent = [each for each in findings if each.urgency >= Urgency.PLAN]
    leading = in_turns(urgent or findings, lambda each: each.analysis, _MOST_LEADING)
    others, warnings = [], []
    for finding in findings:
        part = home(finding)
        # The whole's part follows the leading findings too closely to repeat them.
        if part and (part.sample != Sample() or finding not in leading):
            part.findings.append(finding)
        elif finding not in leading:
            others.append(finding)
    for warning in sample_warnings(context.connection, context.dataset):
        part = home(warning)
        if part and (warning.sample.name or warning.analysis != "ingest"):
            part.warnings.append(warning)
        elif not warning.sample.name:
            warnings.append(warning)
    shown, more = others[:_MOST_OTHERS], len(others[_MOST_OTHERS:])
    decisions, evidence = ([parts.pop(key) for key in keys if key in parts] for keys in (DECISIONS, EVIDENCE))
    return Chapter(leading, warnings, decisions, evidence, list(parts.values()), shown, more, broken)
