"""Sentences on a system's cut sets and the importance of its events."""

from ..core.phrases import counted, listed
from ..schemas.notes import systems as notes
from .sentences import Notice, sentence


@sentence("systems")
def cut_sets_not_found(note: notes.CutSetsNotFound) -> Notice:
    return Notice(
        f"System {note.system}: finding its minimal cut sets passes the work limit, so they are left out, "
        "and Fussell-Vesely importance has only bounds. Its probability, and the other measures of "
        "importance, "
        "are exact."
    )


@sentence("systems")
def no_fussell_vesely(note: notes.NoFussellVesely) -> Notice:
    return Notice(
        f"System {note.system}: exact Fussell-Vesely importance passes the work limit, and has only "
        "bounds for "
        f"{counted(note.events, 'event')}. Rank by criticality, which is exact for every event."
    )


@sentence("systems")
def never_down(note: notes.NeverDown) -> Notice:
    return Notice(
        f"System {note.system}: no set of failures brings it down. Check its gates and house events."
    )


@sentence("systems")
def cut_sets_left_out(note: notes.CutSetsLeftOut) -> Notice:
    return Notice(
        f"System {note.system}: the {note.listed:,} most probable of its {note.total:,} minimal cut sets are "
        "listed."
    )


@sentence("systems")
def down_with_nothing_failed(note: notes.DownWithNothingFailed) -> Notice:
    return Notice(
        f"System {note.system}: it is down with no event failed, so its one minimal cut set is empty."
    )


@sentence("systems")
def negated_logic(note: notes.NegatedLogic) -> Notice:
    return Notice(
        f"System {note.system}: it has not or xor gates. A cut set brings it down when those events have "
        "failed and all others work; a further failure may restore it. So Birnbaum and criticality "
        "importance can be negative, and Fussell-Vesely above 1."
    )


@sentence("systems")
def house_events(note: notes.HouseEvents) -> Notice:
    return Notice(
        f"System {note.system}: events of probability 0 or 1 are taken as switches, and are in no cut set or "
        f"ranking: {listed(note.events)}."
    )
