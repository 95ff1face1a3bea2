"""Sentences on B-lives, fitted reliability and incidence."""

from ..core.phrases import age, listed, percent
from ..schemas.config import Config
from ..schemas.notes import quantiles as notes
from .sentences import Notice, sentence


@sentence("fits")
def never_reached(note: notes.NeverReached) -> Notice:
    lives = listed([f"B{each:g}" for each in note.percents])
    return Notice(f"Under the best fit only {percent(note.ever)} ever fail, so no age is given for {lives}.")


@sentence("fits")
def ages_beyond_record(note: notes.AgesBeyondRecord, config: Config) -> Notice:
    ages = listed([age(each, config.time_unit) for each in note.ages])
    return Notice(
        f"Nothing older than {age(note.oldest, config.time_unit)} has been seen, so the reliability at "
        f"{ages} rests on the life model alone. Its bounds do not allow for a wrong model.",
        warning=True,
    )


@sentence("incidence")
def order_of_failures_unknown(note: notes.OrderOfFailuresUnknown) -> Notice:
    return Notice(
        "The share that fails by each mode is not estimated: failures are known only to overlapping "
        "intervals, so the record does not tell in which order they came."
    )
