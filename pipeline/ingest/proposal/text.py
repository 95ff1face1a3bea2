"""A proposal as the text of a `wearout.toml`."""

import textwrap
from collections.abc import Iterator
from typing import Any

from ...core.phrases import listed, rough_percent
from ..sources.datasets import Dataset
from ..sources.file_names import is_system
from ..tables.shapes import Shaped
from ..toml_text import toml_comment as comment
from ..toml_text import toml_lines, toml_value
from .drafts import Draft, Proposal, Section, merged
from .points import Point

UNSURE = "# UNSURE: "
_MOST_SEGMENTS = 12
_WIDTH = 110


def written(proposal: Proposal, dataset: Dataset) -> str:
    """The whole file."""
    sections: list[Section] = [proposal.top, *proposal.drafts]
    lines = ["# Proposed by `wearout init`. Try it with `wearout check`."]
    if any(section.open for section in sections):
        lines += [
            (
                "# To answer a question marked below, remove the # before your answer, and put one "
                "before any other."
            ),
            "# A key may stand only once in its section.",
        ]
    if proposal.refusal:
        lines += ["", *_unsure(f"a run would stop at this. {proposal.refusal}")]
    lines += ["", *toml_lines(proposal.top.settled)] if proposal.top.settled else []
    for point in proposal.top.open:
        lines += _point(point)
    lines += [*_time(proposal.drafts), *_segments(proposal.drafts), *_systems(dataset)]
    for draft in proposal.drafts:
        lines += ["", "[[source]]", *_source(draft)]
    # Last, since the keys that follow a table's header belong to it.
    lines += ["", *proposal.costs] if proposal.costs else []
    return "\n".join(lines) + "\n"


def _unsure(text: str) -> Iterator[str]:
    lines = textwrap.wrap(UNSURE.removeprefix("# ") + text, _WIDTH, subsequent_indent="  ")
    return map(comment, lines)


def _point(point: Point, in_force: frozenset[str] = frozenset()) -> Iterator[str]:
    yield from ("", *_unsure(point.question), *(comment(f"  {line}") for line in point.details))
    for position, answer in enumerate(point.answers):
        lines = [line for line in toml_lines({**answer.source, **answer.dataset}, 2) if line not in in_force]
        if answer.source and answer.dataset:
            lines = [
                *toml_lines(answer.source),
                *(f"# at the top: {line}" for line in toml_lines(answer.dataset)),
            ]
        for line in lines:
            taken = point.proposed and position == 0
            words = "" if line.endswith(answer.words) else f"  {comment(answer.words)}"
            yield (line if taken else comment(line)) + words


def _source(draft: Draft) -> Iterator[str]:
    keys = merged({"path": draft.path, "sheet": draft.tab, **_recognised(draft)}, draft.settled)
    for point in draft.open if {"kind", "shape"} & set(keys) else ():
        keys = merged(keys, point.meanwhile or {})
    proposed = [
        line for point in draft.open if point.proposed for line in toml_lines(point.answers[0].source)
    ]
    lines = [line for line in toml_lines(keys) if line not in proposed]
    yield from lines
    for found in draft.inputs[:1]:
        if join := found.layout.join:
            rows = (
                "that one's rows find their unit here" if join.register else "its rows find their unit there"
            )
            yield comment(f"The unit joins it to {join.other}: {rough_percent(join.share)} of {rows}.")
        if isinstance(found.sheet, Shaped):
            notes = (
                line
                for note in found.sheet.notes
                for line in textwrap.wrap(note[:1].upper() + note[1:], _WIDTH)
            )
            yield from map(comment, notes)
        elif found.layout.kind == "lives" and "status" not in found.layout.columns:
            yield from _unsure("there is no status column, so every life is taken to end in a failure.")
        elif found.layout.kind == "events" and not {"action", "count"} & set(found.layout.columns):
            yield comment("There is no action column, so every row is a failure.")
    for point in draft.open:
        yield from _point(point, frozenset(lines))


def _recognised(draft: Draft) -> dict[str, Any]:
    """The kind and the columns, but for those that an open question is about."""
    answers = [answer.source for point in draft.open for answer in point.answers]
    if not draft.inputs or any({"kind", "shape"} & set(a) for a in answers):
        return {}
    sheet, layout = draft.inputs[0].sheet, draft.inputs[0].layout
    keys: dict[str, Any] = (
        sheet.settings if isinstance(sheet, Shaped) else {"kind": layout.kind, "columns": layout.as_settings}
    )
    asked = {
        name for answer in answers for name in (*answer.get("columns", ()), *answer.get("constants", ()))
    }
    asked |= set(draft.settled.get("constants", ()))
    return keys | {"columns": {name: h for name, h in keys.get("columns", {}).items() if name not in asked}}


def _time(drafts: list[Draft]) -> Iterator[str]:
    layouts = [found.layout for draft in drafts for found in draft.inputs]
    own_ages = any({"age", "time", "reading"} & set(layout.columns) for layout in layouts)
    if not own_ages and any({"date", "start_date"} & set(layout.columns) for layout in layouts):
        yield from ("", "# Ages come from the dates, in days. For years:", '# time_unit = "years"')


def _systems(dataset: Dataset) -> Iterator[str]:
    if files := [path.name for path in dataset.files if is_system(path)]:
        yield from ("", comment(f"Systems need no [[source]]: {listed(files)}."))
        yield "# To name the unit of their times and rates, which the whole dataset shares:"
        yield '# time_unit = "h"'


def _segments(drafts: list[Draft]) -> Iterator[str]:
    """Spare columns with a few values, which are the same in all of a unit's rows."""
    inputs = [found for draft in drafts for found in draft.inputs[:1]]
    candidates: dict[str, int] = {}
    for found in [found for found in inputs if found.layout.kind == "assets"] or inputs:
        cells, layout = found.sheet.sample, found.layout
        for header in (h for h in cells if h not in (*layout.columns.values(), *layout.features)):
            values, unit = cells[header].nunique(), layout.columns.get("unit")
            if 2 <= values <= min(_MOST_SEGMENTS, len(cells) / 2) and (
                unit is None or cells.groupby(unit)[header].nunique().max() == 1
            ):
                candidates.setdefault(str(header), values)
    if candidates:
        yield from ("", "# To analyse parts of the fleet apart, take one of these:")
        for header, values in list(candidates.items())[:5]:
            yield comment(f"group_by = {toml_value([header])}  # {values} values")
