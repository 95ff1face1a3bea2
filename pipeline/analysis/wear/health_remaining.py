"""The remaining life of each unit in service from its health index, and when that is withheld."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.health import HEALTH_INDEX
from ...schemas.notes import Note
from ...schemas.notes.health import (
    BeyondTested,
    ReplacedSinceRead,
    UnitsUnread,
    UnlikeFailedUnits,
    UntiedIndex,
)
from ...schemas.wear import REASONS, RemainingLife
from .chances import MARKS, IndexChances
from .health_learning import Learnt
from .health_model import Lives, Model, Trial, predict, thinned
from .health_paths import binned
from .replacements import parts_read, replaced_since, tie

_ESTIMATES = ["remaining", "lower", "upper", "next_inspection", "failure_probability"]


def remaining_by_index(
    learnt: Learnt,
    lives: pd.DataFrame,
    path: pd.DataFrame,
    latest: pd.DataFrame,
    log: pd.DataFrame,
    config: Config,
) -> tuple[pd.DataFrame, IndexChances, list[Note]]:
    """Rows of `remaining_life` and their chances, from the index's `path` and the `log` of replacements.

    latest: each life's latest reading, labelled as in `lives`, and whether it is `wild` or under `unseen`
        conditions.
    """
    rows, reached = _predicted(learnt.model, learnt.trial, lives, path, config)
    latest = latest.loc[rows.index]
    rows.loc[latest["wild"], "reason"] = REASONS["wild"]
    rows.loc[latest["unseen"], "reason"] = REASONS["unseen"]
    replaced, notes = _replaced(rows, latest, learnt.features, log, config)
    rows.loc[replaced, "reason"] = REASONS["replaced"]
    withheld = rows["reason"].notna()
    rows.loc[withheld, _ESTIMATES] = np.nan
    if unread := lives.loc[lives["in_service"] & ~lives.index.isin(rows.index), "count"].sum():
        notes.append(UnitsUnread(int(unread)))
    notes += _untested(rows[~withheld], learnt)
    if doubted := tuple(rows.loc[withheld & ~replaced, "unit"]):
        notes.append(UnlikeFailedUnits(doubted))
    reached[withheld] = np.nan
    chances = IndexChances.of(rows, reached, ~withheld.to_numpy(), len(learnt.histories.life), learnt=True)
    return rows, chances, notes


def _predicted(
    model: Model, trial: Trial, lives: pd.DataFrame, path: pd.DataFrame, config: Config
) -> tuple[pd.DataFrame, Floats]:
    """A row for each unit in service that has an index, labelled as in `lives`; and its chances at MARKS."""
    path = path[~path["failed"]]
    latest = path.groupby("life")[["age", "value"]].last()
    survivors, failures = lives[~lives["failed"]].join(latest), lives[lives["failed"] & (lives["time"] > 0)]
    survivors["wanted"] = survivors["in_service"] & survivors["value"].notna()
    if not survivors["wanted"].any():
        return RemainingLife.no_own_rows(), np.empty((0, len(MARKS)))
    survivors["count"] = thinned(survivors["count"].to_numpy(dtype=float))
    survivors = survivors[survivors["wanted"] | (survivors["count"] > 0)]
    path = path[path["life"].isin(survivors.index)]
    age = np.fmax(survivors["time"].to_numpy(dtype=float), survivors["age"].to_numpy(dtype=float))
    failed_at = failures[["time_lower", "time"]].mean(axis=1)
    at, value, weight = (path[name].to_numpy(dtype=float) for name in ("age", "value", "weight"))
    outlook, misfit = predict(
        model,
        trial,
        binned(survivors.index.get_indexer(pd.Index(path["life"])), at, value, weight, len(age)),
        Lives(survivors["entry"].to_numpy(dtype=float), age, survivors["count"].to_numpy(dtype=float)),
        Lives(*(x.to_numpy(dtype=float) for x in (failures["entry"], failed_at, failures["count"]))),
    )
    if trial.shifted(misfit[survivors["wanted"]]):
        reason = pd.Series(REASONS["shifted"], index=survivors.index, dtype="str")
    else:
        reason = pd.Series(REASONS["unlike"], index=survivors.index, dtype="str").where(trial.unlike(misfit))
    planning, calibration = config.planning, trial.calibration
    tail = (1 - planning.prediction_level) / 2
    chances = {"remaining": 0.5, "lower": tail, "upper": 1 - tail, "next_inspection": planning.risk}
    reached = np.full((len(age), len(MARKS)), np.nan)
    if planning.horizon is not None:
        within = [outlook.within(np.full(len(age), time)) for time in planning.horizon * MARKS]
        reached = calibration.chance(np.transpose(within))
    rows = survivors.assign(
        feature=HEALTH_INDEX,
        age=age,
        limit_value=model.fleet.limit,
        failure_probability=reached[:, MARKS.searchsorted(1)],
        service_in=np.nan,
        reason=reason,
        prediction_level=planning.prediction_level,
        risk=planning.risk,
        **{name: outlook.quantile(calibration.level(chance)) for name, chance in chances.items()},
    )
    return rows[survivors["wanted"]], reached[survivors["wanted"]]


def _replaced(
    rows: pd.DataFrame, latest: pd.DataFrame, features: list[str], log: pd.DataFrame, config: Config
) -> tuple[pd.Series, list[Note]]:
    """Whose latest reading is of a part that has since been replaced; and any doubt where nothing tells."""
    ties = [tied for feature in features if (tied := tie(feature, config, log))]
    modes = sorted({mode for tied in ties for mode in tied.modes})
    replaced = parts_read(latest, log[log["mode"].isin(modes)])["replaced"]
    notes: list[Note] = []
    if replaced.any():
        notes.append(ReplacedSinceRead(tuple(rows.loc[replaced, "unit"]), tuple(modes)))
    if len(ties) < len(features) and len(log):
        near = ~replaced & rows["reason"].isna() & (rows["failure_probability"] > config.planning.risk)
        notes.append(UntiedIndex(partly=bool(ties), outdated=replaced_since(latest[near], log)))
    return replaced, notes


def _untested(rows: pd.DataFrame, learnt: Learnt) -> Iterator[Note]:
    longer = rows["age"] + rows["remaining"] > learnt.histories.life.max()
    further = rows["remaining"] > learnt.trial.truth.max()
    if units := tuple(rows.loc[longer | further, "unit"]):
        yield BeyondTested(units)
