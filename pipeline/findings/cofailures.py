"""Sentences on the failures that come together, and on the commonest wear mechanism."""

from ..core.phrases import age, counted, listed, number, whole
from ..schemas.config import Config
from ..schemas.messages import Urgency
from ..schemas.notes.cofailures import (
    CoarselyTimed,
    CoincidencesTested,
    CoincidencesUntested,
    CommonestMechanism,
    LinkedModes,
    NeverTogether,
    NoLinks,
    NothingToPair,
    TotalsUnpaired,
    UnnamedFailures,
)
from .sentences import Claim, Finding, Notice, sentence


@sentence("cofailures")
def nothing_to_pair(note: NothingToPair, config: Config) -> Notice:
    by = config.cofailure.by
    return Notice(f'No failure has a {by}. Map that column, or remove cofailure.by = "{by}".')


@sentence("cofailures")
def unnamed_failures(note: UnnamedFailures, config: Config) -> Notice:
    return Notice(
        f"Simultaneous failures leave out {counted(note.failures, 'failure')} with no {config.cofailure.by}."
    )


@sentence("cofailures")
def totals_unpaired(note: TotalsUnpaired) -> Notice:
    return Notice(
        "Simultaneous failures leave out rows with a count: a total does not say what failed together."
    )


@sentence("cofailures")
def never_together(note: NeverTogether, config: Config) -> Notice:
    return Notice(
        f"No two {config.cofailure.by}s failed together. "
        "To count failures that are close in time as simultaneous, set cofailure.window."
    )


@sentence("cofailures")
def coincidences_untested(note: CoincidencesUntested) -> Notice:
    return Notice(
        "Simultaneous failures are counted but not tested: no unit failed at two different ages, "
        "so the log does not show how often failures would coincide by chance."
    )


@sentence("cofailures")
def coincidences_tested(note: CoincidencesTested, config: Config) -> Notice:
    return Notice(
        "Simultaneous failures are tested against near misses on the same unit, taking the log to tell "
        f"failures apart in steps of {age(note.resolution, config.time_unit)} at best."
    )


@sentence("cofailures")
def coarsely_timed(note: CoarselyTimed) -> Notice:
    return Notice(
        f"{listed(note.modes)} fail only at certain dates or ages, as if found at "
        "inspections. They coincide often for that reason, so a real link between them may be missed."
    )


@sentence("cofailures")
def no_links(note: NoLinks, config: Config) -> Finding:
    return Finding(
        f"no two {config.cofailure.by}s are shown to fail together more often than chance explains "
        f"({counted(note.coincidences, 'coincidence')}).",
        Urgency.NOTHING,
        claim=Claim("links"),
    )


@sentence("cofailures")
def linked_modes(note: LinkedModes) -> Finding:
    named = [
        f"{link.first} with {link.second} "
        f"({counted(link.times, 'time')}, where chance would give {number(link.by_chance, 2)})"
        for link in note.links
    ]
    return Finding(
        f"some failures come together: {listed(named, 3)}. "
        "Look for a shared cause or a shared inspection, and check one when the other fails.",
        Urgency.PLAN,
        claim=Claim("links", frozenset((link.first, link.second) for link in note.links)),
    )


@sentence("failure_counts")
def commonest_mechanism(note: CommonestMechanism) -> Finding:
    leader, rival = note.leader, note.rival
    share = f"{whole(leader.failures)} of {counted(note.recorded, 'failure')} with a recorded mechanism"
    if rival is None:
        return Finding(f"the prevailing wear mechanism is {leader.mechanism}: {share}.", Urgency.KNOW)
    return Finding(
        f"no wear mechanism clearly prevails: {leader.mechanism} has {share}, "
        f"and {rival.mechanism} is within chance of it with {whole(rival.failures)}.",
        Urgency.KNOW,
    )
