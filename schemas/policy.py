"""Whether replacing a part early pays, and the resource and risk that follow for parts in service."""

from typing import Literal, NamedTuple

from .table import PerMode, column

REPLACE, RUN_TO_FAILURE, UNKNOWN = "replace", "run to failure", "unknown"
# A smaller share of the cost is not worth a rule of replacement.
LEAST_SAVING = 0.01

Ground = Literal[
    "no costs",
    "no model",
    "cheap failure",
    "no rise",
    "age or date",
    "chance rise",
    "small saving",
    "beyond the data",
    "unsure saving",
]


class Verdict(NamedTuple):
    """The decision and the reason that are stored for a ground on which no age is given."""

    decision: str
    reason: str


VERDICTS: dict[Ground, Verdict] = {
    "no costs": Verdict(UNKNOWN, "no costs are set"),
    "no model": Verdict(UNKNOWN, "there are too few failures for a life model"),
    "cheap failure": Verdict(RUN_TO_FAILURE, "a failure costs no more than a planned replacement"),
    "no rise": Verdict(RUN_TO_FAILURE, "the data shows no rise in the hazard with age"),
    "age or date": Verdict(UNKNOWN, "the record cannot tell a rise with age from one with the date"),
    "chance rise": Verdict(RUN_TO_FAILURE, "its rise with age may be chance, as one of many tested"),
    "small saving": Verdict(
        RUN_TO_FAILURE, f"it wears out, but no age would save {LEAST_SAVING:.0%} at these costs"
    ),
    "beyond the data": Verdict(UNKNOWN, "it wears out, but the best age lies beyond the ages seen so far"),
    "unsure saving": Verdict(
        UNKNOWN, "it wears out, but the data cannot yet show that replacing early saves money"
    ),
}


class _Policy(PerMode):
    decision: str = column(
        "'replace' at optimal_age, 'run to failure', or 'unknown' where the data cannot say.",
        isin=[REPLACE, RUN_TO_FAILURE, UNKNOWN],
    )
    optimal_age: float = column("NULL unless the decision is 'replace'.", null=True, gt=0)
    optimal_age_lower: float = column("Its lower bound at 1 − alpha.", null=True, gt=0)
    optimal_age_upper: float = column("Its upper bound; NULL where that is beyond the data.", null=True, gt=0)
    cost_rate: float = column(
        "The cost of one position per unit of age under the decision; with a discount rate, the level cost "
        "of the same present value.",
        null=True,
        ge=0,
    )
    run_to_failure_cost_rate: float = column(
        "The same for running to failure: undiscounted, the cost of a failure over the mean life.",
        null=True,
        ge=0,
    )
    saving: float = column(
        "1 − cost_rate / run_to_failure_cost_rate: a fraction, 0 for 'run to failure'.", null=True, ge=0, le=1
    )
    saving_lower: float = column("The lower bound of the saving at optimal_age.", null=True, ge=0, le=1)
    saving_upper: float = column("The upper bound of the saving at optimal_age.", null=True, ge=0, le=1)
    break_even_ratio: float = column(
        f"The cost of a failure over that of a planned replacement, above which replacing would save "
        f"{LEAST_SAVING:.0%} or more. NULL where nothing wears, or no age within reach can save that.",
        null=True,
        ge=0,
    )


class OwnPolicies(_Policy):
    """Each sample's policy on its own evidence, before its rise is weighed against all the others."""

    ground: str = column("Why no age is given.", null=True, isin=list(VERDICTS))


class ReplacementPolicy(_Policy):
    """The age of replacement with the lowest long-run cost, for each mode that is not priced by size."""

    reason: str = column("Why no age is given.", null=True)

    class Config:
        name = "replacement_policy"


class ReplacementCosts(PerMode):
    """The long-run cost against the age of replacement, for each policy that has a life model."""

    age: float = column("The age of replacement; optimal_age is among them.", gt=0)
    cost_rate: float = column("The cost of one position per unit of age, failures included.", ge=0)

    class Config:
        name = "replacement_costs"


class _Resource(PerMode):
    resource: float = column("The age; NULL for a part that is run to failure.", null=True, gt=0)
    source: str = column(
        "'optimal age', 'gamma-percent life', 'onset of wear-out' or 'maker'.",
        null=True,
        isin=["optimal age", "gamma-percent life", "onset of wear-out", "maker"],
    )
    wears: bool = column("Whether the data shows a hazard that rises with age.")
    failures: float = column("The failures seen in this segment and mode.", ge=0)
    model_segment: str = column(
        "Whose life model is used: the segment's own, or 'all' where it is too thin. NULL: none.", null=True
    )
    curve_end: float = column("The last age of that model's hazard_curves.", null=True, gt=0)
    usage_factor: float = column("The overall factor times the segment's.", gt=0)


class OwnResources(_Resource):
    """Each sample's resource on its own evidence, whether or not it has parts in service."""


class LoggedResources(_Resource):
    """The settled resources of the parts that have lives on record."""


class PartResources(_Resource):
    """The age at which each kind of part in service is to be serviced, and where that comes from."""

    class Config:
        name = "part_resources"


class _CurvePiece(PerMode):
    piece: int = column("From 0. An age lies in piece floor(128 × √(age / curve_end)).", ge=0)
    age: float = column("The age at which the piece starts.", ge=0)
    cumulative_hazard: float = column("The cumulative hazard at that age.", ge=0)
    hazard: float = column("The mean hazard over the piece.", ge=0)


class OwnCurves(_CurvePiece):
    """The cumulative hazard of each sample's own model, whether or not it is used."""


class HazardCurves(_CurvePiece):
    """The cumulative hazard of a typical unit's part, as 128 straight pieces."""

    class Config:
        name = "hazard_curves"
