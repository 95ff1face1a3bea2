"""From the failed units' readings to an index that has passed its trial, and the tables that describe it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...schemas.notes.health import NoIndex
from .health_conditions import Conditions, find_conditions
from .health_features import Histories, tracking, trends
from .health_model import Model, Trial, cross_validate, learn
from .health_readings import NoIndexError, wild_values


@dataclass(frozen=True)
class Learnt:
    """An index that predicts better than age alone.

    histories: what it was learnt from, corrected for the conditions. headers: those of its columns.
    trend: each column's correlation with age, by unit.
    """

    histories: Histories
    headers: list[str]
    conditions: Conditions
    trend: Floats
    model: Model
    trial: Trial

    @property
    def features(self) -> list[str]:
        """The headers of the features that it combines."""
        return self._named(self.model.columns)

    @property
    def settings(self) -> list[str]:
        """The headers of the operating conditions."""
        return self._named(self.conditions.columns)

    def _named(self, columns: Ints | list[int]) -> list[str]:
        return [self.headers[column] for column in columns]


def learn_index(histories: Histories, headers: list[str], alpha: float) -> Learnt:
    """Raises NoIndexError where no feature tracks wear, or where the index fails its trial."""
    conditions = find_conditions(histories, alpha)
    corrected = conditions.correct(histories.values)
    histories = histories._replace(values=np.where(wild_values(corrected, corrected), np.nan, corrected))
    trend, units = trends(histories), len(histories.life)
    chosen = tracking(trend, alpha)
    if not len(chosen):
        raise NoIndexError(NoIndex("no_trend", units))
    trial = cross_validate(histories, trend, alpha)
    if trial is None:
        raise NoIndexError(NoIndex("read_late", units))
    if not trial.beats_age(alpha):
        error, by_age = trial.errors()
        raise NoIndexError(NoIndex("no_gain", units, float(error.mean()), float(by_age.mean())))
    [model] = learn(histories.take(np.ones(units, dtype=bool), chosen), chosen, (trial.persistence,))
    return Learnt(histories, headers, conditions, trend, model, trial)


def feature_rows(learnt: Learnt) -> pd.DataFrame:
    """The rows of `health_features`."""
    index, trend = learnt.model.index, np.nanmean(learnt.trend[:, learnt.model.columns], axis=0)
    rows = {"feature": learnt.features, "weight": index.share, "new": index.new, "failed": index.failed}
    return pd.DataFrame(rows).assign(trend=np.clip(trend, -1, 1))


def summary_row(learnt: Learnt, prediction_level: float) -> pd.DataFrame:
    """The row of `health_summary`."""
    model, trial = learnt.model, learnt.trial
    error, by_age = trial.errors()
    chance = trial.calibration.chance(trial.outlook.within(trial.truth))
    summary = {
        "units": model.units,
        "limit_value": model.fleet.limit,
        "limit_sd": model.fleet.limit_sd,
        "error": error.mean(),
        "age_only_error": by_age.mean(),
        "coverage": np.mean(np.abs(chance - 0.5) <= prediction_level / 2),
    }
    return pd.DataFrame([summary])
