"""A workshop that is short of room within the horizon will be short of it afterwards too."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.pieces import wide_slices
from ...core.spill import stacked
from .allotment import Room
from .choice import Choice, Options, choose

_UNDERUSED = 0.75


def choose_for_good(options: Options, kept: Floats, room: Room, fading: Floats, stop_cost: float) -> Choice:
    """`choose`, and again if that idles the last period while work waits.

    `kept` is the part of `options.first` that values the age left at the horizon. It supposes that a later
    job costs only its price. The second choice adds the toll that the limits put on a job in the first.
    """
    choice = choose(options, room, fading, stop_cost)
    last = choice.count * choice.jobs[:, -1]
    full = (
        last.sum() >= _UNDERUSED * room.jobs[-1]
        or last @ options.price[choice.row] >= _UNDERUSED * room.money[-1]
    )
    per_job, per_money = choice.tolls.mean(axis=1)
    if full or per_job + per_money <= 0:
        return choice

    def scarce(own: slice) -> tuple[Floats, Floats]:
        dearer, last = (per_job / options.price[own] + per_money)[:, None], options.last[own]
        # What is put off is told in plain money, and a job that would not pay in that is still not done.
        unpaid = np.where(gains[own] > 0, 0, dearer[:, 0] * kept[own].max(axis=1))
        return (
            options.first[own] - dearer * kept[own] + unpaid[:, None],
            last + dearer * (last - options.between[own]),
        )

    gains = choice.gains
    del choice, last
    first, last = stacked(map(scarce, wide_slices(*options.first.shape)))
    second = choose(replace(options, first=first, last=last), room, fading, stop_cost)
    return replace(second, gains=gains)
