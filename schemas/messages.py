"""What a run says in words."""

from enum import IntEnum

from .table import PerMode, column


class Urgency(IntEnum):
    """How high a finding is listed."""

    NOTHING = 0
    KNOW = 1
    PLAN = 2
    ACT = 3


class Notices(PerMode):
    """Why something could not be estimated, and how awkward data was treated."""

    analysis: str = column("The step that raised the notice.")
    level: str = column(
        "'info' states a treatment or a gap; 'warning' is a reason to doubt a result.",
        isin=["info", "warning"],
    )
    message: str = column("The cause and, where there is one, the fix.")

    class Config:
        name = "notices"


class Findings(PerMode):
    """The results as sentences that a planner can act on.

    A finding of urgency 3 begins with its action. Each thing is said once: a segment has a finding only where
    it differs from the fleet, and a whole unit only where no part's finding covers it. An estimate has two
    digits, or more where its interval is narrow. The other tables have every figure in full.
    """

    analysis: str = column("The analysis that found it.")
    urgency: int = column("3: act on it. 2: plan with it. 1: worth knowing. 0: nothing found.", ge=0, le=3)
    message: str = column("The sentence, without its dataset, segment and mode.")

    class Config:
        name = "findings"
