"""Sentences on how diagnostic features move with each other and with age."""

import pandas as pd
from pandera.typing import DataFrame

from ..core.phrases import counted, listed, whole
from ..schemas.config import Config
from ..schemas.correlations import CohortDifferences, Correlations, FeatureRanking
from ..schemas.messages import Urgency
from ..schemas.notes.correlations import (
    CohortRenamed,
    CohortsNotCompared,
    FeaturesCorrelated,
    LoneFeature,
    RankedOnce,
    RepeatedReadings,
    TooFewReadings,
    UnusableFeatures,
    UnusablePairs,
)
from ..schemas.table import ALL
from .sentences import Finding, Notice, sentence


@sentence("correlations")
def lone_feature(note: LoneFeature) -> Notice:
    return Notice(f"{note.feature} is the only feature and there is no age, so nothing is correlated.")


@sentence("correlations")
def repeated_readings(note: RepeatedReadings) -> Notice:
    return Notice(
        f"{counted(note.readings, 'reading')} come from {counted(note.units, 'unit')}. "
        "The findings allow for that. In the tables, go by q_effective: p_value and q_value take every "
        "reading as independent, and so overstate the evidence."
    )


@sentence("correlations")
def cohort_renamed(note: CohortRenamed) -> Notice:
    return Notice(f"The cohort '{note.cohort}' is stored as '{note.segment}', since a segment has its name.")


@sentence("correlations")
def too_few_readings(note: TooFewReadings) -> Notice:
    verb = "is" if note.readings == 1 else "are"
    return Notice(f"A correlation needs 3 readings, and there {verb} only {note.readings}.")


@sentence("correlations")
def unusable_features(note: UnusableFeatures) -> Notice:
    verb = "is" if len(note.features) == 1 else "are"
    cause = {"constant": "constant", "sparse": "read fewer than 3 times"}[note.cause]
    return Notice(f"No correlations for {listed(note.features, len(note.features))}, which {verb} {cause}.")


@sentence("correlations")
def unusable_pairs(note: UnusablePairs) -> Notice:
    missing, cause = {
        "sparse": ("correlation", "fewer than 3 readings have both"),
        "constant": ("correlation", "one is constant on the readings that have both"),
        "perfect": ("t", "the correlation is perfect"),
    }[note.cause]
    return Notice(f"No {missing} for {listed([f'{a} with {b}' for a, b in note.pairs])}: {cause}.")


@sentence("correlations")
def ranked_once(note: RankedOnce) -> Notice:
    return Notice(
        "Spearman's correlation ranks each feature once, among all its values, because the table is "
        "too large to rank each pair on its shared rows. It is approximate where values are missing."
    )


@sentence("correlations")
def cohorts_not_compared(note: CohortsNotCompared) -> Notice:
    return Notice("Cohorts are not compared: fewer than two have over 3 independent readings of a pair.")


@sentence("correlations")
def what_moves_together(
    note: FeaturesCorrelated,
    table: DataFrame[Correlations],
    ranking: DataFrame[FeatureRanking],
    differences: DataFrame[CohortDifferences],
    config: Config,
) -> Finding | None:
    fleet, alpha = table[table["segment"] == ALL], config.alpha
    parts = [
        _with_age(ranking[ranking["segment"] == ALL], note.age_header, alpha),
        _with_each_other(fleet, note.age_header, alpha),
        _between_cohorts(differences, alpha),
    ]
    if not any(parts):
        return None
    urgency = Urgency.KNOW if (fleet["q_effective"] < alpha).any() else Urgency.NOTHING
    return Finding(" ".join(filter(None, parts)), urgency)


def _with_age(ranking: pd.DataFrame, age_header: str, alpha: float) -> str:
    if not len(ranking):
        return ""
    clear = ranking[ranking["q_effective"] < alpha]
    if not len(clear):
        return f"no feature is shown to follow {age_header}."
    named = [f"{row.feature} ({'rising' if row.r > 0 else 'falling'})" for row in clear.head(3).itertuples()]
    counts = f"{whole(len(clear))} of {counted(len(ranking), 'feature')}"
    if len(clear) == 1:
        return f"{counts} follows {age_header}: {named[0]}."
    return f"{counts} follow {age_header}, most closely {listed(named)}."


def _with_each_other(table: pd.DataFrame, age_header: str, alpha: float) -> str:
    first, second = table["feature_a"], table["feature_b"]
    tested = table[(first < second) & table["r"].notna() & (first != age_header) & (second != age_header)]
    if not len(tested):
        return ""
    clear = tested[tested["q_effective"] < alpha]
    counts = f"{whole(len(clear))} of {counted(len(tested), 'pair')} of features"
    if not len(clear):
        return f"{counts} are shown to move together."
    top = clear.loc[clear["r"].abs().idxmax()]
    verb, way = "moves" if len(clear) == 1 else "move", "with" if top["r"] > 0 else "against"
    return f"{counts} {verb} together; the closest is {top['feature_a']} {way} {top['feature_b']}."


def _between_cohorts(differences: pd.DataFrame, alpha: float) -> str:
    if not len(differences):
        return ""
    clear = differences[
        (differences["feature_a"] < differences["feature_b"]) & (differences["q_value"] < alpha)
    ]
    if not len(clear):
        return "No pair is shown to differ between cohorts."
    top = clear.loc[clear["p_value"].idxmin()]
    return (
        f"Cohorts differ on {counted(len(clear), 'pair')}: most clearly, {top['feature_a']} goes with "
        f"{top['feature_b']} otherwise in {top['highest_cohort']} than in {top['lowest_cohort']}."
    )
