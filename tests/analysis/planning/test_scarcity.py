import numpy as np

from wearout.analysis.planning.allotment import Room
from wearout.analysis.planning.choice import Options, choose
from wearout.analysis.planning.scarcity import choose_for_good


def options(parts=20):
    """Jobs at a price of 1 that gain 2, 1 and -0.1 in three periods, of which 0.9 lies beyond the horizon."""
    first, nothing = np.tile([-3, -2, -0.9], (parts, 1)), np.zeros((parts, 3))
    ones = np.ones(parts)
    return Options(first, nothing, nothing, ones, ones, np.full(parts, -1), nothing > 0), nothing + 0.9


def test_the_last_period_is_used_where_the_workshop_will_stay_short_of_room():
    (own, kept), room = options(), Room(np.full(3, 2.0), np.full(3, np.inf))
    plain, lasting = choose(own, room, np.ones(3), 0), choose_for_good(own, kept, room, np.ones(3), 0)
    assert (plain.count @ plain.jobs).tolist() == [2, 2, 0]
    assert (lasting.count @ lasting.jobs).tolist() == [2, 2, 2]
    assert lasting.gains.tolist() == plain.gains.tolist()


def test_with_room_to_spare_no_job_is_done_that_does_not_pay():
    (own, kept), room = options(), Room(np.full(3, 50.0), np.full(3, np.inf))
    found = choose_for_good(own, kept, room, np.ones(3), 0)
    assert (found.count @ found.jobs).tolist() == [20, 0, 0]
