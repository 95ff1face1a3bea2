"""The sentence on failures that were found at visits."""

from ..core.phrases import age, listed
from ..schemas.config import Config
from ..schemas.notes.visits import FoundAtVisits
from ..schemas.table import ALL
from .sentences import Notice, sentence

_BECAUSE = {
    "since": "the log says since when each could have happened",
    "inspections": "they are logged on the days of routine work",
    "dates": "they are logged on a few dates that the fleet shares",
    "ages": "they are logged at a few ages that the fleet shares",
    "gaps": "the gaps between them are multiples of that length",
}


@sentence("forecast")
def found_at_visits(note: FoundAtVisits, config: Config) -> Notice:
    named = ["no named mode" if mode == ALL else mode for mode in note.modes]
    failures = "Failures" if note.every else f"Failures of {listed(named)}"
    spacing = age(note.spacing, config.time_unit)
    if note.evidence == "rounding":
        return Notice(
            f"{failures} are timed in steps of {spacing}, which is coarse beside the gaps between them. "
            "The forecast and the test for wear take each to have happened at some time in its step."
        )
    return Notice(
        f"{failures} appear to be found at visits about {spacing} apart: {_BECAUSE[note.evidence]}. "
        "The forecast and the test for wear take each to have happened at some time since the visit before."
    )
