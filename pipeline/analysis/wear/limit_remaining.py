"""Remaining life and the next inspection of each unit in service, from its trend."""

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Flags, Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.wear import BorrowedTrends, InspectionOverdue, NoRemainingLife
from ...schemas.wear import REASONS
from .chances import MARKS, Chances
from .paths import Paths
from .present import Present
from .trend import Trends

# No trend is followed further than this many times the span of age that the fleet's readings cover.
_FURTHEST = 10
# How sure the present slope must be: on its own, and where the life's readings have plainly risen.
_SURE_OF_TREND, _LIKELY_TREND = 0.975, 0.7
_PLAIN_RISE = 0.005
_HALVINGS = 10

_TIMES = ["remaining", "lower", "upper", "next_inspection"]
_PREDICTED = [*_TIMES, "failure_probability", "service_in", "reason"]


def remaining_rows(
    paths: Paths, trends: Trends | None, present: Present, config: Config
) -> tuple[pd.DataFrame, Chances, list[Note]]:
    """The rows of `remaining_life` for one feature, and their chances of reaching the limit."""
    current = paths.lives.loc[paths.lives["current"], ["unit"]].rename_axis("life").reset_index()
    lives = paths.latest.reset_index().merge(current, how="left", on="unit")
    lives = lives[present.in_service(lives)]
    rows = lives[["segment", "unit", "age", "value"]].assign(
        feature=paths.feature,
        limit_value=paths.sign * paths.limit,
        prediction_level=config.planning.prediction_level,
        risk=config.planning.risk,
    )
    rows[[*_TIMES, "failure_probability", "service_in"]] = np.nan
    rows["reason"] = pd.Series("too_few", index=rows.index, dtype="str")
    rows.loc[lives["replaced"], "reason"] = "replaced"
    wear = lives["wear"].mask(lives["replaced"])
    past, inside = wear >= paths.limit, wear < paths.limit
    notes: list[Note] = []
    reached = np.full((len(rows), len(MARKS)), np.nan)
    reached[past] = 1.0
    if trends is not None and inside.any():
        rows.loc[inside, _PREDICTED], notes = _predict(lives[inside], paths, trends, present, config)
        if horizon := config.planning.horizon:
            reached[inside] = _reached(lives[inside], trends, paths.limit, present, horizon)
    rows.loc[past, _TIMES] = 0.0
    rows.loc[past, "failure_probability"], rows.loc[past, "reason"] = 1.0, "past"
    if paths.allowable is not None:
        rows.loc[wear >= paths.allowable, "service_in"] = 0.0
    unknown = rows[rows["remaining"].isna()]
    for reason in REASONS:
        if units := tuple(unknown.loc[unknown["reason"] == reason, "unit"]):
            notes.append(NoRemainingLife(paths.feature, reason, units))
    chances = Chances.of(rows, reached, (rows["reason"] != "no_trend").to_numpy(), len(paths.lives))
    return rows.assign(reason=rows["reason"].map(REASONS).astype("str")), chances, notes


def _reached(lives: pd.DataFrame, trends: Trends, limit: float, present: Present, horizon: float) -> Floats:
    trends, since = trends.take(lives["life"].to_numpy(dtype=np.intp)), present.use_until_now(lives)
    furthest = max(_FURTHEST * trends.reach, horizon)
    waits = np.minimum(horizon * MARKS, furthest)
    return np.transpose([trends.beyond(limit, since + wait) for wait in waits])


def _predict(
    lives: pd.DataFrame, paths: Paths, trends: Trends, present: Present, config: Config
) -> tuple[pd.DataFrame, list[Note]]:
    notes: list[Note] = []
    planning, life = config.planning, lives["life"].to_numpy(dtype=np.intp)
    trends, rows = trends.take(life), pd.DataFrame(np.nan, lives.index, _PREDICTED)
    tail = (1 - planning.prediction_level) / 2
    rows[_TIMES] = _waits(trends, paths.limit, [0.5, tail, 1 - tail, planning.risk]).T
    if paths.allowable is not None:
        rows["service_in"] = _waits(trends, paths.allowable, [0.5])[0]
    if planning.horizon:
        since = present.use_since_reading(lives)
        ahead = [trends.beyond(paths.limit, share * (since + planning.horizon)) for share in (0, 0.3, 1)]
        rows["failure_probability"] = np.minimum(np.max(ahead, axis=0), 1)
        if (overdue := since > rows["next_inspection"].where(rows["next_inspection"] > 0)).any():
            notes.append(InspectionOverdue(paths.feature, tuple(lives.loc[overdue, "unit"])))
    reached = rows["remaining"] == 0
    flat = (trends.rising() < np.where(_has_risen(paths)[life], _LIKELY_TREND, _SURE_OF_TREND)) & ~reached
    rows["reason"] = pd.Series(np.nan, index=rows.index, dtype="str").case_when(
        [(reached, "at_limit"), (flat, "no_trend"), (rows["remaining"].isna(), "too_slow")]
    )
    rows.loc[flat, ["remaining", "lower", "upper"]] = np.nan
    rows.loc[flat & (rows["service_in"] > 0), "service_in"] = np.nan
    if (borrowed := (np.bincount(paths.life)[life] < 3) & rows["remaining"].notna()).any():
        notes.append(BorrowedTrends(paths.feature, tuple(lives.loc[borrowed, "unit"])))
    return rows, notes


def _has_risen(paths: Paths) -> Flags:
    """Whether each life's own readings correlate with age beyond chance."""
    size = np.bincount(paths.life)
    t, z = (v - (np.bincount(paths.life, v) / size)[paths.life] for v in (paths.age, paths.wear))
    tz, tt, zz = (np.bincount(paths.life, product) for product in (t * z, t * t, z * z))
    critical = special.stdtrit(size - 2, _PLAIN_RISE) ** 2
    return np.asarray(tz > np.sqrt(tt * zz * critical / (critical + size - 2)))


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
