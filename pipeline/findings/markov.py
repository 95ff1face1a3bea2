"""Sentences on a system's Markov chain and its availability."""

from ..core.phrases import age, listed, number
from ..schemas.messages import Urgency
from ..schemas.notes import systems as notes
from .sentences import Finding, Notice, sentence

_SHRINK = "To shrink the chain, split the system, or make parts in series one event with their summed rate."
_LIMITED = {"events": "events", "states": "states", "up_states": "up states"}


@sentence("systems")
def no_chain(note: notes.NoChain) -> Notice:
    if note.why in _LIMITED:
        reason = f"it has more than {note.limit:,} {_LIMITED[note.why]}"
    elif note.why == "not_exponential":
        reason = f"{listed(note.events)} {'is' if len(note.events) == 1 else 'are'} not exponential"
    elif note.why == "no_rates":
        reason = "none of its events has a failure rate"
    else:
        reason = "it is down before any part has failed"
    if not note.needed:
        advice = "Its results come from the fault tree, which needs no chain."
    else:
        advice = "Repair and standby need the chain; without them the fault tree can still be solved."
        advice += f" {_SHRINK}" if note.why in _LIMITED else ""
    return Notice(f"System {note.system} has no Markov chain, because {reason}. {advice}", note.needed)


@sentence("systems")
def needs_chain(note: notes.NeedsChain) -> Notice:
    if note.solved:
        return Notice(
            f"System {note.system} has repair or standby, so its reliability, MTTF and causes come from its "
            "Markov chain, up to its first failure. It has no cut-set probabilities or importance, which "
            "would ignore both."
        )
    return Notice(
        f"System {note.system} has no reliability, MTTF, causes or importance: those of its fault tree would "
        "ignore repair and standby.",
        warning=True,
    )


@sentence("systems")
def no_availability(note: notes.NoAvailability) -> Notice:
    return Notice(
        f"System {note.system} has no availability, because its chain has {note.states:,} states and the "
        f"limit is {note.limit:,}. Its reliability, MTTF and causes do allow for repair. {_SHRINK}",
        warning=True,
    )


@sentence("systems")
def long_run_outages(note: notes.LongRunOutages) -> Finding:
    return Finding(
        f"system {note.system} is down {number(100 * note.unavailability, 2)}% of the time in the long run: "
        f"an outage every {age(note.every, note.unit, 2)}, lasting {age(note.lasting, note.unit, 2)} on "
        "average.",
        Urgency.KNOW,
    )


@sentence("systems")
def no_long_run_failures(note: notes.NoLongRunFailures) -> Notice:
    return Notice(f"System {note.system} has no mean down time: in the long run it does not fail.")


@sentence("systems")
def repair_assumed(note: notes.RepairAssumed) -> Notice:
    return Notice(
        f"System {note.system}: repair starts as soon as a part fails, each part has its own crew, and no "
        "part fails while the system is down. Hidden failures or a shared crew would lower its availability."
    )


@sentence("systems")
def never_repaired(note: notes.NeverRepaired) -> Notice:
    stays = "can leave it down for good, so it has no mean down time"
    return Notice(
        f"System {note.system} has no repair rate for {listed(note.events)}. Such a failure "
        f"{stays if note.can_stay_down else 'is never undone'}. The long run includes that; for a period of "
        "service, read the availability over time.",
        warning=True,
    )
