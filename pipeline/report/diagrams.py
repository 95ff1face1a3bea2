"""A system's fault tree and state diagram."""

import json
from collections.abc import Iterator
from string import ascii_uppercase

import pandas as pd

from ..core.phrases import counted, number
from . import charts, layout
from .section import Context, Figure

_MOST_ROWS, _MOST_COLUMNS = 26, 6
_MOST_UP_STATES, _MOST_CAUSES, _MOST_LAYERS = 32, 16, 6
# The characters that fit across the page.
_CHARACTERS = 155
_GATE, _EVENT, _CUT, _DOWN = "#dcecf6", "#fdf3dc", "#f1f3f5", "#fae3d3"


class _Drawing:
    """Boxes and links, on a grid in which a column is 1 wide and rows count down from 0."""

    def __init__(self, columns: int, width: float, height: float) -> None:
        self.columns, self.width, self.height = columns, width, height
        self._room = int(_CHARACTERS * width / max(columns, 2))
        self._boxes: list[tuple[float, float, str, str]] = []
        self._links: list[tuple[float | None, float | None]] = []
        self.shapes: list[charts.Spec] = []
        self.arrows: list[charts.Spec] = []

    def box(self, column: int, row: float, lines: list[str], fill: str, hover: str = "") -> None:
        text = "<br>".join(charts.label(line, self._room) for line in lines)
        detail = "<br>".join(charts.label(line, 120) for line in [*lines, hover] if line)
        self._boxes.append((column + self.width / 2, row, text, detail))
        corners = {
            "x0": column,
            "x1": column + self.width,
            "y0": row - self.height / 2,
            "y1": row + self.height / 2,
        }
        edge = {"color": charts.GREY, "width": 1}
        self.shapes.append({"type": "rect", "layer": "below", "fillcolor": fill, "line": edge, **corners})

    def link(self, *points: tuple[float, float]) -> None:
        self._links += [*points, (None, None)]

    def arrow(
        self, start: tuple[float, float], end: tuple[float, float], colour: str, *, both: bool = False
    ) -> None:
        place = {"ax": start[0], "ay": start[1], "x": end[0], "y": end[1], "axref": "x", "ayref": "y"}
        style = {"arrowhead": 2, "startarrowhead": 2, "arrowwidth": 1, "arrowcolor": colour}
        self.arrows.append({"text": "", "arrowside": "end+start" if both else "end", **place, **style})

    def figure(self, title: str, caption: str, rows: float, row_pixels: int) -> Figure:
        x, y, text, detail = zip(*self._boxes, strict=True)
        links = charts.line([], [], "links", charts.GREY, width=1, hoverinfo="skip")
        links |= {"x": [point[0] for point in self._links], "y": [point[1] for point in self._links]}
        boxes: charts.Spec = {
            "type": "scatter",
            "mode": "text",
            "name": "boxes",
            "x": x,
            "y": y,
            "text": text,
        }
        boxes |= {"textfont": {"size": 11}, "hovertext": detail, "hoverinfo": "text"}
        hidden = {"visible": False, "fixedrange": True}
        page = {
            "xaxis": {"range": [-0.06, max(self.columns, 2) - 1 + self.width + 0.06], **hidden},
            "yaxis": {"range": [rows - 0.35, -0.65], **hidden},
            "shapes": self.shapes,
            "annotations": self.arrows,
            "showlegend": False,
            "margin": dict.fromkeys("lrtb", 2),
        }
        return Figure(
            title, caption, [links, boxes], page, wide=True, height=round((rows + 0.3) * row_pixels) + 4
        )


def fault_tree(context: Context, system: str) -> Iterator[Figure]:
    """The tree from its top, as far as there is room."""
    gates = context.rows(
        """
        SELECT gate, kind, k, is_top, label, list(input ORDER BY position) AS inputs FROM system_gates
        WHERE dataset = $dataset AND system = $system GROUP BY ALL ORDER BY is_top DESC, gate
        """,
        system=system,
    ).set_index("gate")
    if gates.empty:
        return
    events = context.rows(
        "FROM system_events WHERE dataset = $dataset AND system = $system", system=system
    ).set_index("event")
    boxes = layout.tree(gates.index[0], gates["inputs"].map(list).to_dict(), _MOST_ROWS, _MOST_COLUMNS)
    drawing = _Drawing(max(box.column for box in boxes) + 1, width=0.86, height=0.86)
    for box in boxes:
        if box.name is None:
            drawing.box(box.column, box.row, [f"{box.hidden:,} more inputs"], _CUT)
            continue
        if box.name in gates.index:
            row = gates.loc[box.name]
            rest = (
                ", drawn elsewhere"
                if box.repeated
                else f" ▸ {counted(box.hidden, 'input')}"
                if box.hidden
                else ""
            )
            what, fill = _logic(row) + rest, _CUT if rest else _GATE
        else:
            row = events.loc[box.name]
            what, fill = _life(row, context.time_unit), _EVENT
        drawing.box(box.column, box.row, [box.name, what], fill, row.label if pd.notna(row.label) else "")
        edge, bend = box.column + drawing.width, box.column + (1 + drawing.width) / 2
        for branch in box.inputs:
            drawing.link((edge, box.row), (bend, box.row), (bend, branch.row), (branch.column, branch.row))
    caption = (
        "The system's failure is on the left, and each gate's inputs are to its right. An OR gate fails with "
        "any input, an AND gate with all."
    )
    if any(box.hidden for box in boxes):
        drawn = list({box.name for box in boxes})
        caption += (
            f" Only the top is drawn: {gates.index.isin(drawn).sum():,} of {counted(len(gates), 'gate')} and "
            f"{events.index.isin(drawn).sum():,} of {counted(len(events), 'event')}. It goes on behind the "
            "grey boxes; all of it is in system_gates."
        )
    yield drawing.figure(f"{system}: fault tree", caption, max(box.row for box in boxes) + 1, 36)


def _logic(gate: pd.Series) -> str:
    if gate.kind in ("atleast", "standby"):
        return f"{'STANDBY' if gate.kind == 'standby' else 'AT LEAST'} {gate.k} of {len(gate.inputs)}"
    return str(gate.kind).upper()


def _life(event: pd.Series, unit: str | None) -> str:
    if pd.notna(event.probability):
        return f"p = {number(event.probability)}"
    if event.family == "exponential":
        return f"{number(json.loads(event.parameters)['rate'])} {charts.per(unit)}"
    return f"{event.family.replace('_', ' ')} life"


def has_room(context: Context, system: str) -> bool:
    """Whether the system has a chain that is small enough to draw."""
    size = context.rows(
        """
        SELECT count(*) FILTER (up) AS up_states,
            count(DISTINCT coalesce(cause, '')) FILTER (NOT up) AS causes,
            count(DISTINCT len(string_split(nullif(failed, ''), '+'))) FILTER (up) + 1 AS layers
        FROM system_states WHERE dataset = $dataset AND system = $system
        """,
        system=system,
    ).iloc[0]
    return bool(
        0 < size.up_states <= _MOST_UP_STATES and size.causes <= _MOST_CAUSES and size.layers <= _MOST_LAYERS
    )


def state_diagram(context: Context, system: str) -> Figure:
    """The working states by how many parts have failed, and the down states merged by cause."""
    states, moves = (
        context.rows(
            f"FROM {table} WHERE dataset = $dataset AND system = $system ORDER BY ALL", system=system
        )
        for table in ("system_states", "system_transitions")
    )
    states = states.set_index("state")
    up, cause = states[states["up"]], states.loc[~states["up"], "cause"].fillna("down")
    failed: dict[int, list[str]] = {
        state: names.split("+") if names else [] for state, names in up["failed"].items()
    }
    depths = sorted({len(names) for names in failed.values()})
    column = {state: depths.index(len(names)) for state, names in failed.items()}
    moves = moves[moves["from_state"].isin(up.index)]
    within = moves[moves["to_state"].isin(up.index)]
    links = set(zip(within["from_state"], within["to_state"], strict=True))
    reached = moves.groupby(moves["to_state"].map(cause))["from_state"].agg(frozenset)
    # A cause that can strike in every working state gets one arrow. Where arrows would cross a column of
    # boxes, it gets a letter instead.
    common = [name for name, sources in reached.items() if len(sources) == len(up)]
    others = sorted(set(cause) - set(common))
    far = [name for name in others if any(column[state] < len(depths) - 1 for state in reached.get(name, ()))]
    letters = dict(zip(far, ascii_uppercase, strict=False))

    rows = max(pd.Series(column).value_counts().max(), len(common) + len(others))
    row = {state: place * rows - 0.5 for state, place in layout.layers(column, sorted(links)).items()}
    drawing = _Drawing(len(depths) + 1, width=0.68, height=0.86)
    lines = 1
    for state, names in failed.items():
        exits = " ".join(letters[name] for name in far if state in reached[name])
        text = [*(names or ["nothing failed"]), *([f"→ {exits}"] if exits else [])]
        lines = max(lines, len(text))
        drawing.box(column[state], row[state], text, _GATE, f"State {state}")
    for start, end in sorted(links):
        if column[start] < column[end]:
            ends = (column[start] + drawing.width, row[start]), (column[end], row[end])
            drawing.arrow(*ends, charts.GREY, both=(end, start) in links)
    frame = len(depths) - 1 + drawing.width + 0.04
    border = {"color": charts.BLUE, "width": 1, "dash": "dash"}
    drawing.shapes.append(
        {"type": "rect", "x0": -0.04, "x1": frame, "y0": -0.58, "y1": rows - 0.42, "line": border}
    )
    for place, name in enumerate(common + others):
        at = (place + 0.5) / (len(common) + len(others)) * rows - 0.5
        parts = name.replace("+", "\n+ ").replace(", ", "\nor ").split("\n")
        text = [f"DOWN {letters.get(name, '')}".strip(), *(parts if len(parts) < 4 else [*parts[:2], "…"])]
        lines = max(lines, len(text))
        drawing.box(len(depths), at, text, _DOWN, name)
        if name in common:
            drawing.arrow((frame, at), (len(depths), at), charts.VERMILION)
        elif name not in far:
            for state in sorted(reached.get(name, ())):
                drawing.arrow(
                    (column[state] + drawing.width, row[state]), (len(depths), at), charts.VERMILION
                )
    sentences = {
        f"Inside the frame: {counted(len(up), 'working state')}, each named by what has failed. On the "
        f"right: {counted(len(cause), 'down state')}, merged by cause.": True,
        "An arrow is one more failure.": True,
        "With two heads, it is also a repair.": (within["kind"] == "repair").any(),
        "An arrow from the frame can happen in any working state.": bool(common),
        "A letter is the down state that one more failure can lead to.": bool(far),
        "The rates, and any moves out of down states, are in system_transitions.": True,
    }
    caption = " ".join(sentence for sentence, applies in sentences.items() if applies)
    return drawing.figure(f"{system}: state diagram", caption, rows, 12 + 16 * lines)
