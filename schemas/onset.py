"""When wear-out begins."""

from typing import Literal

import pandas as pd
import pandera.pandas as pa
from pydantic import Field

from .settings import Settings
from .table import PerMode, column

# With fewer failures than this, the test for a rise often misses even a strong one.
FAILURES_TO_SHOW_WEAR = 30


class FuzzyRule(Settings):
    """If the four spans' rises are as `when` says, wear-out begins in `span`."""

    when: list[Literal["small", "large", "any"]] = Field(
        min_length=4, max_length=4, description="The rise in each of the four spans."
    )
    span: int = Field(ge=1, le=4, description="The span in which wear-out then begins.")
    place: Literal["inside", "around_end"] = Field(
        default="inside", description="Inside that span, or around its end."
    )


_FIRST_SPAN_FROM_WHICH_ALL_ARE_LARGE = [
    FuzzyRule(when=["large", "large", "large", "large"], span=1, place="inside"),
    FuzzyRule(when=["small", "large", "large", "large"], span=2, place="inside"),
    FuzzyRule(when=["any", "small", "large", "large"], span=3, place="inside"),
    FuzzyRule(when=["any", "any", "small", "large"], span=4, place="inside"),
    FuzzyRule(when=["any", "any", "any", "small"], span=4, place="around_end"),
]


class OnsetSettings(Settings):
    """The fuzzy estimate of when wear-out begins. The likelihood estimate has no settings but alpha."""

    c: float | None = Field(
        default=None,
        gt=0,
        description="The mean rise of λ_N that is fully large, per time unit; overrides c_share.",
    )
    c_share: float = Field(
        default=0.16, gt=0, le=1, description="c as a share of the greatest mean rise of a span."
    )
    t_norm: Literal["product", "minimum"] = Field(
        default="product", description="How a rule's conditions combine."
    )
    rules: list[FuzzyRule] = Field(
        default=_FIRST_SPAN_FROM_WHICH_ALL_ARE_LARGE,
        min_length=1,
        description="Replaces the rules that wear-out begins in the first span from which all are large.",
    )


class OnsetEstimates(PerMode):
    """The onsets of a batch of samples, before they are weighed against all the others."""

    method: str = column("'likelihood', or 'fuzzy' for Gill and Kadziński's.", isin=["fuzzy", "likelihood"])
    detected: bool = column("Whether the test finds a rise in the hazard; the same for both methods.")
    onset: float = column(
        "The age at which the hazard starts to rise; 0 if from new. If not detected, fuzzy only.",
        null=True,
        ge=0,
    )
    lower: float = column("The onset's lower bound at 1 − alpha; likelihood only.", null=True, ge=0)
    upper: float = column("The onset's upper bound at 1 − alpha; likelihood only.", null=True, ge=0)
    p_value: float = column("Of the test against a hazard that never increases.", null=True, gt=0, le=1)


class Onset(OnsetEstimates):
    """The age at which wear-out begins, by two methods. Plan on it only where `q_value` is small."""

    q_value: float = column(
        "The p-value adjusted for all the dataset's tests (Benjamini-Hochberg). Above alpha, a detected "
        "rise may be chance.",
        null=True,
        gt=0,
        le=1,
    )

    class Config:
        name = "onset"

    @pa.dataframe_check
    @classmethod
    def bounds_hold_the_onset(cls, rows: pd.DataFrame) -> pd.Series:
        """Where there is an interval, the onset is in it."""
        return ~((rows["lower"] > rows["onset"]) | (rows["onset"] > rows["upper"]))


class OnsetSteps(PerMode):
    """The working of the fuzzy onset: one row for each of its four spans."""

    span: int = column("The span's number, from the first rise of λ_N.", ge=1, le=4)
    t_start: float = column("The age at which the span starts.", ge=0)
    t_end: float = column("The age at which it ends.", gt=0)
    intervals: int = column("The number of intensity intervals in it, s.", ge=1)
    mean_increment: float = column("Λ: the mean increment of λ_N in the span, with falls as 0.", ge=0)
    mu_small: float = column("The degree to which Λ is small.", ge=0, le=1)
    mu_large: float = column("The degree to which Λ is large: min(Λ/c, 1).", ge=0, le=1)
    strength_inside: float = column("How strongly the rules put the onset inside the span.", ge=0, le=1)
    strength_around_end: float = column("How strongly they put it around the span's end.", ge=0, le=1)

    class Config:
        name = "onset_steps"
