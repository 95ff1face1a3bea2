"""Remaining life where nobody knows the limit: a health index learnt from the units that ran to failure."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.health import HEALTH_INDEX, HealthFeatures, HealthIndex, HealthSummary
from ...schemas.inputs import Events
from ...schemas.notes import Note
from ...schemas.notes.health import ConditionsCorrected, NoIndex, NoLivesOfUnitsRead, WildValues
from ...schemas.records import Inspections, Lifetimes
from ...schemas.wear import RemainingByIndex
from ..graph import analysis
from .chances import IndexChances
from .health_learning import Learnt, feature_rows, learn_index, summary_row
from .health_readings import Matched, NoIndexError, failed_histories, matched_readings, wild_values
from .health_remaining import remaining_by_index
from .replacements import logged_replacements

_Health = tuple[
    DataFrame[HealthFeatures],
    DataFrame[HealthSummary],
    DataFrame[HealthIndex],
    IndexChances,
    DataFrame[RemainingByIndex],
    list[Note],
]


@analysis(step="wear")
def health_index(
    config: Config, inspections: Inspections, lifetimes: Lifetimes, orders: DataFrame[Events]
) -> _Health:
    """Combine the features that track wear, learn the limit, and predict the units in service."""
    if lifetimes.rows.empty or inspections.features.empty or inspections.readings["unit"].isna().all():
        return _no_index([])
    if not lifetimes.competing:
        return _no_index([NoLivesOfUnitsRead()])
    lives = lifetimes.rows[lifetimes.rows["age_known"]].reset_index(drop=True)
    if not lives["unit"].isin(inspections.readings["unit"].dropna().unique()).any():
        return _no_index([NoLivesOfUnitsRead()])
    if HEALTH_INDEX in config.limits:
        return _no_index([NoIndex("name_taken")])
    notes: list[Note] = []
    try:
        readings, notes = matched_readings(inspections, lives)
        histories, columns, left_out = failed_histories(inspections.features, lives, readings)
        notes += left_out
        learnt = learn_index(histories, list(inspections.features.columns[columns]), config.alpha)
    except NoIndexError as error:
        return _no_index([*notes, error.note])
    path, latest, treatments = _read(learnt, inspections, lives, readings)
    log = logged_replacements(orders, inspections.readings)
    remaining, chances, doubts = remaining_by_index(learnt, lives, path, latest, log, config)
    summary = summary_row(learnt, config.planning.prediction_level)
    return feature_rows(learnt), summary, path, chances, remaining, [*notes, *treatments, *doubts]


def _no_index(notes: list[Note]) -> _Health:
    return (
        HealthFeatures.no_own_rows(),
        HealthSummary.no_own_rows(),
        HealthIndex.no_own_rows(),
        IndexChances(),
        RemainingByIndex.no_own_rows(),
        notes,
    )


def _read(
    learnt: Learnt, inspections: Inspections, lives: pd.DataFrame, readings: Matched
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """The index at every reading, and each life's latest reading as `remaining_by_index` takes it."""
    chosen = learnt.model.columns
    notes: list[Note] = []
    settings = inspections.features[learnt.settings].iloc[readings.row]
    shift = learnt.conditions.shift(settings.to_numpy(dtype=float), chosen)
    unknown = np.isnan(shift).any(axis=1)
    if learnt.settings:
        notes.append(ConditionsCorrected(tuple(learnt.settings), int(unknown.sum())))
    features = inspections.features[learnt.features]
    values = features.to_numpy(dtype=float)[readings.row] - shift
    wild = wild_values(values, learnt.histories.values[:, chosen])
    if wild.any():
        units = lives["unit"].iloc[np.unique(readings.life[wild.any(axis=1)])]
        notes.append(WildValues(int(wild.sum()), tuple(features.columns[wild.any(axis=0)]), tuple(units)))
    value, weight = learnt.model.index.read(np.where(wild, np.nan, values))
    path = pd.DataFrame({"life": readings.life, "age": readings.age, "value": value, "weight": weight})
    path = path[weight > 0].join(lives[["segment", "unit", "failed"]], on="life")

    last = np.diff(readings.life, append=-1) != 0
    unseen = unknown & settings.notna().all(axis=1).to_numpy()
    latest = inspections.readings.iloc[readings.row[last]].set_axis(readings.life[last])
    return path, latest.assign(wild=wild[last].any(axis=1), unseen=unseen[last]), notes
