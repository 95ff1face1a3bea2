import pandas as pd

from wearout.schemas.correlations import CohortDifferences, Correlations, FeatureRanking
from wearout.schemas.messages import Urgency
from wearout.schemas.notes.correlations import (
    FeaturesCorrelated,
    RepeatedReadings,
    UnusableFeatures,
    UnusablePairs,
)


def tables(q):
    pairs = pd.DataFrame(
        {"segment": "all", "feature_a": "s1", "feature_b": ["s11", "s12"], "r": [-0.634, 0.2]}
    ).assign(q_value=0.0, q_effective=[q, 0.5])
    cohorts = pairs.assign(
        p_value=q, q_value=[q, 0.5], lowest_cohort="field", lowest_r=0.1, highest_cohort="lab", highest_r=0.9
    )
    return {
        Correlations: pd.concat([pairs, pairs.assign(feature_a="cycle", r=0.99)], ignore_index=True),
        FeatureRanking: pairs.assign(feature=pairs["feature_b"]),
        CohortDifferences: cohorts,
    }


def test_the_finding_names_the_leading_feature_pair_and_difference(say):
    [finding] = say(FeaturesCorrelated("cycle"), tables=tables(0.001))[0].itertuples()
    assert finding.urgency == Urgency.KNOW
    assert finding.message == (
        "1 of 2 features follows cycle: s11 (falling). "
        "1 of 2 pairs of features moves together; the closest is s1 against s11. "
        "Cohorts differ on 1 pair: most clearly, s1 goes with s11 otherwise in lab than in field."
    )


def test_a_correlation_that_repeated_readings_explain_is_nothing_found(say):
    findings, notices = say(FeaturesCorrelated("cycle"), RepeatedReadings(20631, 100), tables=tables(0.2))
    assert findings["urgency"].item() == Urgency.NOTHING
    assert findings["message"].item().startswith("no feature is shown to follow cycle. 0 of 2 pairs")
    assert notices["level"].item() == "info" and "go by q_effective" in notices["message"].item()
    assert notices["message"].item().startswith("20,631 readings come from 100 units")


def test_every_feature_without_correlations_is_named_with_the_cause(say):
    _, notices = say(UnusableFeatures(tuple("abcdefg"), "constant"), UnusablePairs((("x", "y"),), "constant"))
    assert notices["message"].tolist() == [
        "No correlations for a, b, c, d, e, f and g, which are constant.",
        "No correlation for x with y: one is constant on the readings that have both.",
    ]
