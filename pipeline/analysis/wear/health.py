"""Remaining life where nobody knows the limit: a health index learnt from the units that ran to failure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas import phrases
from ...schemas.config import Config
from ...schemas.health import HEALTH_INDEX, HealthFeatures, HealthIndex, HealthSummary
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.wear import RemainingLife
from ..samples import Flags, Floats, Ints
from .health_conditions import Conditions, find_conditions
from .health_features import Histories, tracking, trends
from .health_model import Lives, Model, Trial, cross_validate, learn, predict, thinned
from .health_paths import binned

_FEWEST_UNITS = 8
_FEWEST_READINGS = 3
# More than this adds time and no accuracy: a handful of parameters is being learnt.
_MOST_UNITS = 300
_MOST_READINGS = 500

_WILD = "Its latest reading is far outside the range of the failed units; check it."
_UNSEEN = "Its latest reading is under operating conditions that no failed unit met."
_SHIFTED = "The units in service, as a whole, read unlike the failed units; check the sensors."
_UNLIKE = "Its index follows a path unlike any failed unit's; check it."


class _NoIndexError(Exception):
    """Why no index can be trusted, in words that follow 'because'."""


class _Readings(NamedTuple):
    """Readings sorted by unit and age: the row in the features, the row in the lives, and the age."""

    row: Ints
    life: Ints
    age: Floats


def health_index(records: Records, results: Results) -> None:
    """Combine the features that track wear, learn the limit, and predict the units in service."""
    if records.lives.empty or records.features.empty or records.readings["unit"].isna().all():
        return
    lives = records.lives[records.lives["age_known"]].reset_index(drop=True)
    if not records.competing or not lives["unit"].isin(records.readings["unit"].dropna().unique()).any():
        results.notice("No health index was learnt: it needs a life table that names the units read.")
        return
    try:
        _analyse(records, lives, results)
    except _NoIndexError as reason:
        results.notice(f"No health index was learnt, because {reason}.")
        # With limits of their own, users have their remaining lives and miss nothing.
        if not records.config.limits:
            results.finding(f"no remaining life from a health index, because {reason}.", Urgency.NOTHING)


def _analyse(records: Records, lives: pd.DataFrame, results: Results) -> None:
    if HEALTH_INDEX in records.config.limits:
        raise _NoIndexError(f"a feature with a limit has its name, {HEALTH_INDEX}; rename that column")
    config, readings = records.config, _matched(records, lives, results)
    histories, columns = _histories(records, lives, readings, results)
    conditions = find_conditions(histories, config.alpha)
    corrected = conditions.correct(histories.values)
    histories = histories._replace(values=np.where(_wild(corrected, corrected), np.nan, corrected))
    trend = trends(histories)
    chosen = tracking(trend, config.alpha)
    failed = phrases.counted(len(histories.life), "failed unit")
    if not len(chosen):
        raise _NoIndexError(f"no feature moves the same way with age across the {failed}")
    trial = cross_validate(histories, trend, config.alpha)
    if trial is None:
        raise _NoIndexError("the failed units were read too near their failures to test a prediction on")
    error, by_age = (phrases.age(errors.mean(), config.time_unit) for errors in trial.errors())
    if not trial.beats_age(config.alpha):
        raise _NoIndexError(
            f"it predicted the {failed} no better than age alone, beyond chance "
            f"(a mean error of {error} against {by_age})"
        )
    everyone = np.ones(len(histories.life), dtype=bool)
    [model] = learn(histories.take(everyone, chosen), chosen, (trial.persistence,))
    features = records.features.iloc[:, columns[chosen]]
    _describe(model, trial, list(features), np.nanmean(trend[:, chosen], axis=0), config, results)

    settings = records.features.iloc[:, columns[conditions.columns]].iloc[readings.row]
    shift = _shift(conditions, settings, chosen, results)
    values = features.to_numpy(dtype=float)[readings.row] - shift
    wild = _wild(values, histories.values[:, chosen])
    if wild.any():
        units = lives["unit"].to_numpy()[np.unique(readings.life[wild.any(axis=1)])]
        results.notice(
            f"The health index leaves out {phrases.counted(wild.sum(), 'value')} of "
            f"{phrases.listed(list(features.columns[wild.any(axis=0)]))} far outside the range of the "
            f"failed units. Check the readings of {phrases.listed(list(units))}.",
            warning=True,
        )
    value, weight = model.index.read(np.where(wild, np.nan, values))
    path = pd.DataFrame({"life": readings.life, "age": readings.age, "value": value, "weight": weight})
    path = path[weight > 0].join(lives[["segment", "unit", "failed"]], on="life")
    results.add(HealthIndex, path)

    latest = np.diff(readings.life, append=-1) != 0
    unseen = np.isnan(shift).any(axis=1) & settings.notna().all(axis=1).to_numpy()
    rows = _remaining(model, trial, lives, path, config)
    rows.loc[rows.index.isin(readings.life[latest & wild.any(axis=1)]), "reason"] = _WILD
    rows.loc[rows.index.isin(readings.life[latest & unseen]), "reason"] = _UNSEEN
    doubted = rows["reason"].notna()
    rows.loc[doubted, ["remaining", "lower", "upper", "next_inspection", "failure_probability"]] = np.nan
    results.add(RemainingLife, rows)
    unread = lives.loc[lives["in_service"] & ~lives.index.isin(rows.index), "count"].sum()
    if unread:
        results.notice(
            f"No health index for {phrases.counted(unread, 'unit')} in service with no reading of its "
            "features that can be used."
        )
    basis = (
        f"a health index of {phrases.counted(len(chosen), 'feature')}, learnt from {failed}, predicts "
        f"remaining life with a mean error of {error} (age alone: {by_age})."
    )
    _report(basis + _untested(rows[~doubted], histories, trial, results), rows[~doubted], config, results)
    if doubted.any():
        results.finding(
            f"no remaining life for {phrases.counted(doubted.sum(), 'unit')} with readings unlike the failed "
            f"units'. Check {phrases.listed(list(rows.loc[doubted, 'unit']))}: the cause may be a bad "
            "sensor, a new duty or a new fault.",
            Urgency.ACT,
        )


def _shift(conditions: Conditions, settings: pd.DataFrame, chosen: Ints, results: Results) -> Floats:
    """What the operating conditions add to each reading of the chosen features."""
    shift = conditions.shift(settings.to_numpy(dtype=float), chosen)
    if conditions.columns:
        lost = np.isnan(shift).any(axis=1).sum()
        results.notice(
            f"The health index corrects its features for {phrases.listed(list(settings))}, taken for "
            "operating conditions: they move the readings but do not follow age."
            + (f" It leaves out {phrases.counted(lost, 'reading')} under unknown conditions." if lost else "")
        )
    return shift


def _matched(records: Records, lives: pd.DataFrame, results: Results) -> _Readings:
    """The readings that have an age, and lie in the one life that their unit has."""
    if records.readings["age"].isna().all():
        raise _NoIndexError("the readings have no ages; give them an `age` column in the life table's unit")
    single = lives["unit"].notna() & ~lives["unit"].duplicated(keep=False) & (lives["count"] == 1)
    life = records.readings["unit"].map(pd.Series(lives.index[single], index=lives["unit"][single]))
    age = records.readings["age"].to_numpy(dtype=float)
    end = life.map(lives["time"].where(lives["failed"], np.inf)).to_numpy(dtype=float)
    row = np.flatnonzero((age >= 0) & (age <= end))
    if len(row) < len(age):
        results.notice(
            f"The health index leaves out {phrases.counted(len(age) - len(row), 'reading')} with no age, "
            "from after the unit failed, or of a unit that is not in the life table exactly once."
        )
    place = life.to_numpy(dtype=float)[row].astype(np.intp)
    order = np.lexsort((age[row], place))
    return _Readings(row[order], place[order], age[row][order])


def _histories(
    records: Records, lives: pd.DataFrame, readings: _Readings, results: Results
) -> tuple[Histories, Ints]:
    """What the index is learnt from, and which columns of the features that holds."""
    count = np.bincount(readings.life, minlength=len(lives))
    exact = lives["failed"] & lives["time_lower"].isna() & (lives["time"] > 0)
    units = np.flatnonzero(exact & (count >= _FEWEST_READINGS))
    if len(units) < _FEWEST_UNITS:
        raise _NoIndexError(
            f"it takes {_FEWEST_UNITS} units that failed at a known age after {_FEWEST_READINGS} readings "
            f"or more, and the data has {len(units)}"
        )
    if len(units) > _MOST_UNITS:
        results.notice(
            f"The health index is learnt from {_MOST_UNITS} of the {len(units):,} failed units, "
            "spread evenly from the shortest life to the longest."
        )
        by_life = units[np.argsort(lives["time"].to_numpy()[units], kind="stable")]
        units = np.sort(by_life[np.linspace(0, len(units) - 1, _MOST_UNITS).astype(np.intp)])
    from_last = np.cumsum(count)[readings.life] - 1 - np.arange(len(readings.life))
    stride = -(-count[readings.life] // _MOST_READINGS)
    kept = np.isin(readings.life, units) & (from_last % stride == 0)

    serving = readings.row[lives["in_service"].to_numpy()[readings.life]]
    values = np.empty((kept.sum(), records.features.shape[1]), order="F")
    columns: list[int] = []
    unmeasured, hindsight = [], []
    left = lives["time"].to_numpy(dtype=float)[readings.life[kept]] - readings.age[kept]
    for place, (name, feature) in enumerate(records.features.items()):
        everywhere = feature.to_numpy(dtype=float)
        taught = everywhere[readings.row[kept]]
        # Trials with a feature that the units in service lack would promise what cannot be had.
        if len(serving) and np.isfinite(everywhere[serving]).mean() < np.isfinite(taught).mean() / 4:
            unmeasured.append(name)
        elif np.mean(np.isclose(taught, left)) > 0.25:
            hindsight.append(name)
        elif np.isfinite(taught).any():
            values[:, len(columns)] = np.where(_wild(taught, taught), np.nan, taught)
            columns.append(place)
    if not columns:
        raise _NoIndexError("no feature is measured both in the failed units and in those in service")
    if unmeasured:
        results.notice(f"The health index leaves out {phrases.listed(unmeasured)}: seldom read in service.")
    if hindsight:
        results.notice(f"The health index leaves out {phrases.listed(hindsight)}: the remaining life itself.")
    unit, life = np.searchsorted(units, readings.life[kept]), lives["time"].to_numpy(dtype=float)[units]
    return Histories(unit, readings.age[kept], values[:, : len(columns)], life), np.array(columns)


def _wild(values: Floats, taught: Floats) -> Flags:
    """Values such as 9999 for a dead sensor, one of which would outweigh all the others."""
    low, high = pd.DataFrame(taught).quantile([0.02, 0.98]).to_numpy().reshape(2, *taught.shape[1:])
    return np.asarray((high > low) & (np.abs(values - (low + high) / 2) > 4 * (high - low)))


def _describe(
    model: Model, trial: Trial, names: list[str], trend: Floats, config: Config, results: Results
) -> None:
    index, level = model.index, config.planning.prediction_level
    features = {"feature": names, "weight": index.share, "new": index.new, "failed": index.failed}
    results.add(HealthFeatures, pd.DataFrame(features).assign(trend=np.clip(trend, -1, 1)))
    error, by_age = trial.errors()
    chance = trial.calibration.chance(trial.outlook.within(trial.truth))
    summary = {
        "units": model.units,
        "limit_value": model.fleet.limit,
        "limit_sd": model.fleet.limit_sd,
        "error": error.mean(),
        "age_only_error": by_age.mean(),
        "coverage": np.mean(np.abs(chance - 0.5) <= level / 2),
    }
    results.add(HealthSummary, pd.DataFrame([summary]))


def _remaining(
    model: Model, trial: Trial, lives: pd.DataFrame, path: pd.DataFrame, config: Config
) -> pd.DataFrame:
    """A row for each unit in service that has an index, labelled as in `lives`."""
    path = path[~path["failed"]]
    latest = path.groupby("life")[["age", "value"]].last()
    survivors, failures = lives[~lives["failed"]].join(latest), lives[lives["failed"] & (lives["time"] > 0)]
    survivors["wanted"] = survivors["in_service"] & survivors["value"].notna()
    if not survivors["wanted"].any():
        return RemainingLife.no_rows()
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
        reason = pd.Series(_SHIFTED, index=survivors.index, dtype="str")
    else:
        reason = pd.Series(_UNLIKE, index=survivors.index, dtype="str").where(trial.unlike(misfit))
    planning, calibration = config.planning, trial.calibration
    tail = (1 - planning.prediction_level) / 2
    chances = {"remaining": 0.5, "lower": tail, "upper": 1 - tail, "next_inspection": planning.risk}
    within = None if planning.horizon is None else outlook.within(np.full(len(age), planning.horizon))
    return survivors.assign(
        feature=HEALTH_INDEX,
        age=age,
        limit_value=model.fleet.limit,
        failure_probability=np.nan if within is None else calibration.chance(within),
        service_in=np.nan,
        reason=reason,
        **{name: outlook.quantile(calibration.level(chance)) for name, chance in chances.items()},
    )[survivors["wanted"]]


def _untested(rows: pd.DataFrame, histories: Histories, trial: Trial, results: Results) -> str:
    """Warn of predictions beyond what was tried; where they are many, a sentence for the finding too."""
    beyond = (rows["age"] + rows["remaining"] > histories.life.max()) | (
        rows["remaining"] > trial.truth.max()
    )
    if not beyond.any():
        return ""
    results.notice(
        f"For {phrases.listed(list(rows.loc[beyond, 'unit']))}, the health index predicts a longer life, or "
        "further ahead, than any it was tested on. Its measured error and coverage do not vouch for these.",
        warning=True,
    )
    many = f" Expect larger errors for {phrases.counted(beyond.sum(), 'unit')} beyond the lives tested."
    return many if beyond.mean() > 0.1 else ""


def _report(basis: str, rows: pd.DataFrame, config: Config, results: Results) -> None:
    if rows.empty:
        results.finding(basis, Urgency.KNOW)
        return
    planning, first = config.planning, rows.sort_values("remaining", kind="stable").iloc[0]
    message = (
        f"{basis} Unit {first['unit']} is nearest failure, with "
        f"{phrases.age(first['remaining'], config.time_unit)} left "
        f"({phrases.percent(planning.prediction_level)}: "
        f"{phrases.number(first['lower'])} to {phrases.number(first['upper'])})."
    )
    likely = int((rows["failure_probability"] >= 0.5).sum())
    if planning.horizon is not None:
        message += (
            f" Likely to fail within {phrases.age(planning.horizon, config.time_unit)}: "
            f"{likely:,} of {phrases.counted(len(rows), 'unit')}."
        )
    results.finding(message, Urgency.ACT if likely else Urgency.PLAN)
