"""How diagnostic features move with each other and with age."""

import pandas as pd

from .table import PerDataset, PerSegment, column


class Correlations(PerSegment):
    """Each pair of diagnostic features, in both orders, for each group and cohort. Age is a feature."""

    feature_a: str = column("The first feature's header.")
    feature_b: str = column("The second feature's header.")
    n: int = column("Readings that have both features.", ge=0)
    r: float = column("Pearson's correlation on those readings.", null=True, ge=-1, le=1)
    t: float = column("r √(n − 2) / √(1 − r²); NULL where |r| is 1.", null=True)
    p_value: float = column("Two-sided, on n − 2 degrees of freedom.", null=True, ge=0, le=1)
    q_value: float = column("p_value adjusted over the segment's pairs.", null=True, ge=0, le=1)
    determination: float = column("100 r², in percent.", null=True, ge=0, le=100)
    significant: pd.BooleanDtype = column("Whether the unadjusted p_value is below alpha.", null=True)
    spearman: float = column("The correlation of the ranks.", null=True, ge=-1, le=1)
    n_effective: float = column("What n is worth, given repeated readings of a unit.", ge=0)
    q_effective: float = column("q_value with n_effective in place of n.", null=True, ge=0, le=1)

    class Config:
        name = "correlations"


class FeatureRanking(PerSegment):
    """Diagnostic features in order of how closely they follow age."""

    feature: str = column("The feature's header.")
    rank: int = column("1 for the largest |r|.", ge=1)
    n: int = column("Readings that have the feature and an age.", ge=3)
    r: float = column("Pearson's correlation with age.", ge=-1, le=1)
    determination: float = column("100 r², in percent.", ge=0, le=100)
    spearman: float = column("The rank correlation with age.", null=True, ge=-1, le=1)
    q_value: float = column("As in `correlations`.", ge=0, le=1)
    q_effective: float = column("As in `correlations`.", null=True, ge=0, le=1)

    class Config:
        name = "feature_ranking"


class CohortDifferences(PerDataset):
    """Whether a pair of features is correlated alike in every cohort; both orders of each pair."""

    feature_a: str = column("The first feature's header.")
    feature_b: str = column("The second feature's header.")
    cohorts: int = column("Cohorts with enough readings to be compared.", ge=2)
    lowest_cohort: str = column("The cohort with the lowest correlation.")
    lowest_r: float = column("Its correlation.", ge=-1, le=1)
    highest_cohort: str = column("The cohort with the highest correlation.")
    highest_r: float = column("Its correlation.", ge=-1, le=1)
    chi_square: float = column("The spread of Fisher's z, on cohorts − 1 degrees of freedom.", ge=0)
    p_value: float = column("The test that all cohorts share one correlation.", ge=0, le=1)
    q_value: float = column("p_value adjusted over the pairs.", ge=0, le=1)

    class Config:
        name = "cohort_differences"
