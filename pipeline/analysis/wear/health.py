"""Remaining life where nobody knows the limit: a health index learnt from the units that ran to failure."""

import numpy as np
import pandas as pd

from ...core import phrases
from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ...schemas.health import HEALTH_INDEX, HealthFeatures, HealthIndex, HealthSummary
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.wear import RemainingLife
from .health_conditions import Conditions, find_conditions
from .health_features import Histories, tracking, trends
from .health_model import Lives, Model, Trial, cross_validate, learn, predict, thinned
from .health_paths import binned
from .health_readings import NoIndexError, failed_histories, matched_readings, wild_values
from .replacements import REPLACED, logged_replacements, note_untied, parts_read, tie

_WILD = "Its latest reading is far outside the range of the failed units; check it."
_UNSEEN = "Its latest reading is under operating conditions that no failed unit met."
_SHIFTED = "The units in service, as a whole, read unlike the failed units; check the sensors."
_UNLIKE = "Its index follows a path unlike any failed unit's; check it."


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
    except NoIndexError as reason:
        results.notice(f"No health index was learnt, because {reason}.")
        # With limits of their own, users have their remaining lives and miss nothing.
        if not records.config.limits:
            results.finding(f"no remaining life from a health index, because {reason}.", Urgency.NOTHING)


def _analyse(records: Records, lives: pd.DataFrame, results: Results) -> None:
    if HEALTH_INDEX in records.config.limits:
        raise NoIndexError(f"a feature with a limit has its name, {HEALTH_INDEX}; rename that column")
    config, readings = records.config, matched_readings(records, lives, results)
    histories, columns = failed_histories(records, lives, readings, results)
    conditions = find_conditions(histories, config.alpha)
    corrected = conditions.correct(histories.values)
    histories = histories._replace(values=np.where(wild_values(corrected, corrected), np.nan, corrected))
    trend = trends(histories)
    chosen = tracking(trend, config.alpha)
    failed = phrases.counted(len(histories.life), "failed unit")
    if not len(chosen):
        raise NoIndexError(f"no feature moves the same way with age across the {failed}")
    trial = cross_validate(histories, trend, config.alpha)
    if trial is None:
        raise NoIndexError("the failed units were read too near their failures to test a prediction on")
    error, by_age = (phrases.age(errors.mean(), config.time_unit) for errors in trial.errors())
    if not trial.beats_age(config.alpha):
        raise NoIndexError(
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
    wild = wild_values(values, histories.values[:, chosen])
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
    read = records.readings.iloc[readings.row[latest]].set_axis(readings.life[latest])
    replaced, doubt = _replaced(rows, read.loc[rows.index], list(features), records, results)
    rows.loc[replaced, "reason"] = REPLACED
    withheld = rows["reason"].notna()
    doubted = withheld & ~replaced
    rows.loc[withheld, ["remaining", "lower", "upper", "next_inspection", "failure_probability"]] = np.nan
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
    rows_given = rows[~withheld]
    _report(basis + _untested(rows_given, histories, trial, results), doubt, rows_given, config, results)
    if doubted.any():
        results.finding(
            f"no remaining life for {phrases.counted(doubted.sum(), 'unit')} with readings unlike the failed "
            f"units'. Check {phrases.listed(list(rows.loc[doubted, 'unit']))}: the cause may be a bad "
            "sensor, a new duty or a new fault.",
            Urgency.ACT,
        )


def _replaced(
    rows: pd.DataFrame, read: pd.DataFrame, features: list[str], records: Records, results: Results
) -> tuple[pd.Series, str]:
    """Whose latest reading is of a part that has since been replaced; and any doubt where nothing tells."""
    log = logged_replacements(records, results)
    ties = [tied for feature in features if (tied := tie(feature, records, log))]
    modes = sorted({mode for tied in ties for mode in tied.modes})
    replaced = parts_read(read, log[log["mode"].isin(modes)])["replaced"]
    if replaced.any():
        results.notice(
            "The health index gives no remaining life for "
            f"{phrases.listed(list(rows.loc[replaced, 'unit']))}: "
            f"it measures {phrases.listed(modes)}, replaced after the latest reading."
        )
    if len(ties) == len(features) or log.empty:
        return replaced, ""
    near = read[
        ~replaced & rows["reason"].isna() & (rows["failure_probability"] > records.config.planning.risk)
    ]
    subject = "the rest of the health index" if ties else "the health index"
    advice = "A feature is tied to the part that its header names, as seal_leak is to seal."
    return replaced, note_untied(subject, advice, near, log, results)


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
        prediction_level=planning.prediction_level,
        risk=planning.risk,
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


def _report(basis: str, doubt: str, rows: pd.DataFrame, config: Config, results: Results) -> None:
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
    results.finding(message + doubt, Urgency.ACT if likely else Urgency.PLAN)
