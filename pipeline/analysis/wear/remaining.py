"""Remaining life and the next inspection of each unit in service, from its trend."""

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Flags, Floats
from ...core.phrases import age, counted, listed, number, percent
from ...schemas.inputs import Assets
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ...schemas.wear import RemainingLife
from .paths import Paths
from .replacements import REPLACED
from .trend import Trends

# No trend is followed further than this many times the span of age that the fleet's readings cover.
_FURTHEST = 10
# How sure the present slope must be: on its own, and where the life's readings have plainly risen.
_SURE_OF_TREND, _LIKELY_TREND = 0.975, 0.7
_PLAIN_RISE = 0.005
_HALVINGS = 10

_PAST = "The latest reading is at or past the limit."
_AT_LIMIT = "The trend has reached the limit, though the latest reading is inside it."
_TOO_FEW = "Too few readings to tell a trend from noise."
_NO_TREND = "The readings show no clear trend towards the limit."
_TOO_SLOW = "The trend is too slow to say when it will reach the limit."
_TIMES = ["remaining", "lower", "upper", "next_inspection"]
_PREDICTED = [*_TIMES, "failure_probability", "service_in", "reason"]


def remaining_rows(paths: Paths, trends: Trends | None, records: Records, results: Results) -> pd.DataFrame:
    """The rows of `remaining_life` for one feature."""
    current = paths.lives.loc[paths.lives["current"], ["unit"]].rename_axis("life").reset_index()
    lives = paths.latest.reset_index().merge(current, how="left", on="unit")
    lives = lives[_in_service(lives, records, results)]
    rows = lives[["segment", "unit", "age", "value"]].assign(
        feature=paths.feature,
        limit_value=paths.sign * paths.limit,
        prediction_level=records.config.planning.prediction_level,
        risk=records.config.planning.risk,
    )
    rows[[*_TIMES, "failure_probability", "service_in"]] = np.nan
    rows["reason"] = pd.Series(_TOO_FEW, index=rows.index, dtype="str")
    rows.loc[lives["replaced"], "reason"] = REPLACED
    wear = lives["wear"].mask(lives["replaced"])
    past, inside = wear >= paths.limit, wear < paths.limit
    if trends is not None and inside.any():
        rows.loc[inside, _PREDICTED] = _predict(lives[inside], paths, trends, records, results)
    rows.loc[past, _TIMES] = 0.0
    rows.loc[past, "failure_probability"], rows.loc[past, "reason"] = 1.0, _PAST
    if paths.allowable is not None:
        rows.loc[wear >= paths.allowable, "service_in"] = 0.0
    return rows[[name for name in RemainingLife.column_names() if name != "dataset"]]


def _in_service(lives: pd.DataFrame, records: Records, results: Results) -> Flags:
    gone = np.zeros(len(lives), dtype=bool)
    if len(records.units):
        gone |= lives["unit"].isin(records.units.loc[~records.units["in_service"], "unit"]).to_numpy()
    if records.competing and len(records.lives):
        known = records.lives.groupby("unit").agg(running=("in_service", "any"), time=("time", "max"))
        ended = known.loc[~known["running"], "time"].reindex(lives["unit"]).to_numpy()
        # A unit that is still being read after its failure was put back to work.
        gone |= lives["age"].to_numpy() <= ended
    assets = results[Assets]
    retired = assets["retired"].notna() if records.as_of is None else assets["retired"] <= records.as_of
    return np.asarray(~(gone | lives["unit"].isin(assets.loc[retired, "unit"]).to_numpy()))


def _predict(
    lives: pd.DataFrame, paths: Paths, trends: Trends, records: Records, results: Results
) -> pd.DataFrame:
    planning, life = records.config.planning, lives["life"].to_numpy(dtype=np.intp)
    trends, rows = trends.take(life), pd.DataFrame(np.nan, lives.index, _PREDICTED)
    tail = (1 - planning.prediction_level) / 2
    rows[_TIMES] = _waits(trends, paths.limit, [0.5, tail, 1 - tail, planning.risk]).T
    if paths.allowable is not None:
        rows["service_in"] = _waits(trends, paths.allowable, [0.5])[0]
    if planning.horizon:
        since = _use_since_reading(lives, records, results)
        ahead = [trends.beyond(paths.limit, share * (since + planning.horizon)) for share in (0, 0.3, 1)]
        rows["failure_probability"] = np.minimum(np.max(ahead, axis=0), 1)
        if (overdue := since > rows["next_inspection"].where(rows["next_inspection"] > 0)).any():
            results.notice(
                f"{paths.feature}: the next inspection is overdue for "
                f"{listed(list(lives.loc[overdue, 'unit']))}. Times in remaining_life are counted from the "
                "latest reading, not from today.",
                warning=True,
            )
    reached = rows["remaining"] == 0
    flat = (trends.rising() < np.where(_has_risen(paths)[life], _LIKELY_TREND, _SURE_OF_TREND)) & ~reached
    rows["reason"] = pd.Series(np.nan, index=rows.index, dtype="str").case_when(
        [(reached, _AT_LIMIT), (flat, _NO_TREND), (rows["remaining"].isna(), _TOO_SLOW)]
    )
    rows.loc[flat, ["remaining", "lower", "upper"]] = np.nan
    rows.loc[flat & (rows["service_in"] > 0), "service_in"] = np.nan
    if (borrowed := (np.bincount(paths.life)[life] < 3) & rows["remaining"].notna()).any():
        results.notice(
            f"{paths.feature}: with only one or two readings, the remaining life of "
            f"{counted(borrowed.sum(), 'unit')} ({listed(list(lives.loc[borrowed, 'unit']))}) rests on how "
            "the rest of the fleet wears."
        )
    return rows


def _has_risen(paths: Paths) -> Flags:
    """Whether each life's own readings correlate with age beyond chance."""
    size = np.bincount(paths.life)
    t, z = (v - (np.bincount(paths.life, v) / size)[paths.life] for v in (paths.age, paths.wear))
    tz, tt, zz = (np.bincount(paths.life, product) for product in (t * z, t * t, z * z))
    critical = special.stdtrit(size - 2, _PLAIN_RISE) ** 2
    return np.asarray(tz > np.sqrt(tt * zz * critical / (critical + size - 2)))


def _use_since_reading(lives: pd.DataFrame, records: Records, results: Results) -> Floats:
    """By the log's present age, else the register's, else the unit's own use a day between its readings."""
    units = pd.Index(lives["unit"])
    now = results[Assets].groupby("unit")["age"].max().reindex(units)
    if len(records.units):
        now = records.units.groupby("unit")["exit"].max().reindex(units).fillna(now)
    since = now - lives["age"].to_numpy()
    if records.as_of is not None:
        seen = records.readings.dropna(subset=["age", "date"]).groupby("unit")[["age", "date"]]
        spans = (seen.max() - seen.min()).reindex(units)
        waited = (records.as_of - lives["date"].set_axis(units)) / spans["date"].where(spans["age"] > 0)
        since = since.fillna((waited * spans["age"]).replace(np.inf, np.nan))
    return np.asarray(np.fmax(since.to_numpy(dtype=float), 0))


def _waits(trends: Trends, wear: float, chances: list[float]) -> Floats:
    """(chances, lives): the first wait at which the chance of being beyond `wear` is each of these.

    NaN where it is not reached as far ahead as a trend is followed.
    """
    marks = np.append(0, np.geomspace(1e-3, _FURTHEST, 14)) * trends.reach
    size = len(trends.time)
    # The chance can fall again where the slope is in doubt, so a scan finds the first crossing.
    scan = np.array([trends.beyond(wear, np.full(size, mark)) for mark in marks])
    waits = np.empty((len(chances), size))
    for i, chance in enumerate(chances):
        if chances.index(chance) < i:
            waits[i] = waits[chances.index(chance)]
            continue
        crossed = scan >= chance
        first = crossed.argmax(axis=0)
        low, high = marks[np.maximum(first - 1, 0)], marks[first]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            beyond = trends.beyond(wear, middle) >= chance
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        waits[i] = np.where(crossed.any(axis=0), (low + high) / 2, np.nan)
    return waits


def describe_remaining(rows: pd.DataFrame, doubts: str, records: Records, results: Results) -> None:
    """One finding over all features, ending in `doubts`, and a notice for each reason for no estimate."""
    for (feature, reason), own in rows[rows["remaining"].isna()].groupby(["feature", "reason"]):
        units = f"{counted(len(own), 'unit')} ({listed(list(own['unit']))})"
        results.notice(f"{feature} gives no remaining life for {units}. {reason}")
    known = rows.dropna(subset="remaining").sort_values("remaining", kind="stable").drop_duplicates("unit")
    past, rest = known[known["remaining"] == 0], known[known["remaining"] > 0]
    planning, unit, said = records.config.planning, records.config.time_unit, []
    if len(past):
        said.append(
            f"{len(past):,} of {counted(rows['unit'].nunique(), 'unit')} "
            f"({listed(list(past['unit']))}) {'is' if len(past) == 1 else 'are'} already at or past the "
            f"limit of {listed(list(past['feature'].unique()))}."
        )
    if len(rest):
        first = rest.iloc[0]
        span = f"{number(first['lower'])} or more"
        if pd.notna(first["upper"]):
            span = f"{number(first['lower'])} to {number(first['upper'])}"
        said.append(
            f"{'The next' if said else 'the first'} to reach a limit is unit {first['unit']} "
            f"({first['feature']}), about {age(first['remaining'], unit)} after its latest reading "
            f"({percent(planning.prediction_level)}: {span})."
        )
    near = rows[rows["remaining"].isna() & (rows["failure_probability"] > planning.risk)]
    if units_near := list(near.sort_values("next_inspection", kind="stable")["unit"].unique()):
        said.append(
            f"{counted(len(units_near), 'unit')} with no estimate ({listed(units_near)}) may still pass a "
            "limit within the horizon: see next_inspection."
        )
    if said:
        soon = len(near) or (rest["failure_probability"] > planning.risk).any()
        urgency = Urgency.ACT if len(past) else Urgency.PLAN if soon else Urgency.KNOW
        results.finding(" ".join(said) + doubts, urgency)
