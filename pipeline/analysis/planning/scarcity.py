"""A workshop that is short of room within the horizon will be short of it afterwards too."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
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
    dearer = (per_job / options.price + per_money)[:, None]
    scarce = replace(
        options,
        first=options.first - dearer * kept,
        last=options.last + dearer * (options.last - options.between),
    )
    # What is put off is still told in plain money, and a job that would not pay in that is still not done.
    unpaid = np.where(choice.gains > 0, 0, dearer[:, 0] * kept.max(axis=1))
    second = choose(replace(scarce, first=scarce.first + unpaid[:, None]), room, fading, stop_cost)
    return replace(second, gains=choice.gains)
