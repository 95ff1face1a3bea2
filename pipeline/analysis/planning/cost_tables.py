"""What a position's failures would cost, by the periods in which its part is replaced."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...core import pieces
from ...core.arrays import Floats
from ...core.ordering import stable_order
from ...core.spill import stacked
from .long_rows import taken
from .stakes import Planned, PlannedModes, blocks
from .work import Work

Tables = tuple[Floats, Floats, Floats, Floats]


def all_cost_tables(work: Work, planned: PlannedModes, fading: Floats) -> list[Floats]:
    """`cost_tables` of every position. They are worked by mode, and put back in the positions' order."""
    modes = work.rows["planned"].array
    order = stable_order(modes.codes)
    ends = np.bincount(modes.codes).cumsum()

    def parts() -> Iterator[Callable[[], Tables]]:
        for mode, rows in zip(modes.categories, np.split(order, ends[:-1]), strict=False):
            if len(rows):
                own = planned.by_mode[mode]
                part = own.part_of(work.rows[["life", "unit"]].take(rows))
                for block in blocks(len(part), len(fading) - 1):
                    yield partial(cost_tables, own.only(part[block]), fading)

    tables, place = list(stacked(pieces.worked(parts()))), np.empty_like(order)
    place[order] = np.arange(len(order))
    return [taken(tables.pop(0), place) for _ in range(len(tables))]


def cost_tables(own: Planned, fading: Floats) -> Tables:
    """`first`, `between` and `last` of `Options`, and the value of the age that is kept."""
    assert own.costs is not None
    periods = len(fading) - 1
    stakes = own.stakes(np.arange(len(own.counts.parts)), periods)
    profile, cost = (
        own.counts.model.future.ratios(periods),
        own.costs.failure * np.sqrt(fading[:-1] * fading[1:]),
    )
    present, ageing = stakes.present * cost * profile / profile.mean(), fading[-1] * stakes.kept[:, None]
    between = (stakes.new * cost).cumsum(axis=1)
    first = -present[:, ::-1].cumsum(axis=1)[:, ::-1] - ageing
    return first, between, between + stakes.renewed * fading[1:], ageing
