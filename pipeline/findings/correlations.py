"""Sentences on how diagnostic features move with each other and with age."""

import math

import pandas as pd
from pandera.typing import DataFrame

from ..core.phrases import counted, listed, number, whole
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
        "Repeated readings of a unit are not independent, so p_value and q_value overstate the "
        "evidence. q_effective allows for lasting differences between units, and the findings use it.",
        warning=True,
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
        _with_each_other(fleet, alpha),
        _between_cohorts(differences, alpha),
    ]
    if not any(parts):
        return None
    urgency = Urgency.KNOW if (fleet["q_effective"] < alpha).any() else Urgency.NOTHING
    return Finding(" ".join(filter(None, parts)), urgency)


def _r(value: float) -> str:
    return f"{value:.2f}" if math.isfinite(value) else number(value)


def _with_age(ranking: pd.DataFrame, age_header: str, alpha: float) -> str:
    if not len(ranking):
        return ""
    clear = ranking[ranking["q_effective"] < alpha]
    if not len(clear):
        return f"no feature is shown to follow {age_header}."
    named = [f"{row.feature} (r = {_r(row.r)})" for row in clear.head(3).itertuples()]
    verb = "follows" if len(clear) == 1 else "follow"
    counts = f"{whole(len(clear))} of {counted(len(ranking), 'feature')}"
    return f"{counts} {verb} {age_header}, led by {listed(named)}."


def _with_each_other(table: pd.DataFrame, alpha: float) -> str:
    tested = table[(table["feature_a"] < table["feature_b"]) & table["r"].notna()]
    if not len(tested):
        return ""
    clear = tested[tested["q_effective"] < alpha]
    counts = f"{whole(len(clear))} of {counted(len(tested), 'pair')} of features correlated beyond chance"
    if not len(clear):
        return f"{counts}."
    top = clear.loc[clear["r"].abs().idxmax()]
    return f"{counts}; the closest is {top['feature_a']} with {top['feature_b']} (r = {_r(top['r'])})."


def _between_cohorts(differences: pd.DataFrame, alpha: float) -> str:
    if not len(differences):
        return ""
    clear = differences[
        (differences["feature_a"] < differences["feature_b"]) & (differences["q_value"] < alpha)
    ]
    if not len(clear):
        return "No correlation is shown to differ between cohorts."
    top = clear.loc[clear["p_value"].idxmin()]
    return (
        f"Cohorts differ on {counted(len(clear), 'pair')}, most clearly {top['feature_a']} with "
        f"{top['feature_b']} (r = {_r(top['highest_r'])} in {top['highest_cohort']}, "
        f"{_r(top['lowest_r'])} in {top['lowest_cohort']})."
    )
