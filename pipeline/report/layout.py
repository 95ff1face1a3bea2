"""Where the boxes of a fault tree and of a state diagram go. Both read from left to right."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

# Inputs of one gate, beyond which the rest share a box.
_MOST_INPUTS = 12
_SWEEPS = 4


@dataclass
class Branch:
    """One box of a drawn tree.

    name: a gate or an event; None for a box that stands for `hidden` further inputs of its parent.
    hidden: how many of the gate's inputs are not drawn behind it.
    repeated: the gate's inputs are drawn at another of its boxes.
    """

    name: str | None
    column: int
    row: float = 0
    hidden: int = 0
    repeated: bool = False
    inputs: list["Branch"] = field(default_factory=list)


def tree(top: str, gates: Mapping[str, Sequence[str]], most_rows: int, most_columns: int) -> list[Branch]:
    """The boxes, top first. Gates open level by level while there is room, and a shared gate only once."""
    boxes = [Branch(top, 0)]
    waiting, rows = deque(boxes), 1
    opened: set[str] = set()
    while waiting:
        box = waiting.popleft()
        if box.name is None or box.name not in gates:
            continue
        inputs = gates[box.name]
        # The top has the whole page to itself if it needs it.
        room = min(_MOST_INPUTS if box.column else most_rows, len(inputs))
        if box.name in opened:
            box.repeated = True
        elif box.column + 1 >= most_columns or rows + room - 1 > most_rows:
            box.hidden = len(inputs)
        else:
            shown = inputs if len(inputs) == room else inputs[: room - 1]
            box.inputs = [Branch(name, box.column + 1) for name in shown]
            if len(shown) < len(inputs):
                box.inputs.append(Branch(None, box.column + 1, hidden=len(inputs) - len(shown)))
            rows += room - 1
            opened.add(box.name)
            boxes += box.inputs
            waiting += box.inputs
    for box in boxes:
        if box.hidden and box.name in opened:
            box.hidden, box.repeated = 0, True
    _stack(boxes[0], 0)
    return boxes


def _stack(box: Branch, free: int) -> int:
    """Give each leaf the next free row, and centre each gate on its inputs. Returns the next free row."""
    if not box.inputs:
        box.row = free
        return free + 1
    for branch in box.inputs:
        free = _stack(branch, free)
    box.row = (box.inputs[0].row + box.inputs[-1].row) / 2
    return free


def layers(column: Mapping[int, int], links: Iterable[tuple[int, int]]) -> dict[int, float]:
    """A row between 0 and 1 for each node of a column, near its neighbours so that few links cross."""
    neighbours: dict[int, list[int]] = {node: [] for node in column}
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    columns = [[node for node in column if column[node] == at] for at in sorted(set(column.values()))]
    row = {node: (i + 0.5) / len(nodes) for nodes in columns for i, node in enumerate(nodes)}
    for nodes in (columns + columns[::-1]) * _SWEEPS:
        nodes.sort(key=lambda node: fmean(row[near] for near in neighbours[node] or [node]))
        row |= {node: (i + 0.5) / len(nodes) for i, node in enumerate(nodes)}
    return row
