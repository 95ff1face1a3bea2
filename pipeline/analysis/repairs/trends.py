"""The whole unit's mean time between failures, and whether failures grow more frequent with age."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...core.arrays import Floats, Ints
from ...core.pieces import worked
from ...core.spill import stacked
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.recurrence import NoPowerLaw, PowerLawSkipsAgeZero, TooFewForTrend
from ...schemas.records import EventLog
from ...schemas.recurrence import Trends
from ...schemas.table import ALL
from ..graph import analysis
from ..histories import Histories, segments
from .power_law import fit_power_law

# Below this, Laplace's statistic is too far from normal.
_FEWEST_FAILURES = 4
# With fewer, a test between units could detect almost nothing.
_FEWEST_UNITS = 4


class _Units(NamedTuple):
    """A row for each unit. `dated` counts its failures past age 0, and `log_ages` sums their logarithms.

    The last two are from `_placed`.
    """

    entry: Floats
    exit: Floats
    failures: Ints
    dated: Ints
    log_ages: Floats
    to_exit: Floats
    to_last_failure: Floats

    def take(self, rows: Ints | slice) -> "_Units":
        return _Units._make(values[rows] for values in self)


@analysis(step="recurrence")
def failure_trends(config: Config, log: EventLog) -> tuple[DataFrame[Trends], list[Note]]:
    """Each segment's mean time between failures, Laplace's test and the Crow-AMSAA fit."""
    if log.units.empty or log.events.empty:
        return pd.DataFrame(columns=Trends.own_columns()), []
    fleet = stacked(worked(partial(_by_unit, part) for _, part in Histories.of(log).parts()))
    alpha, rows = config.alpha, []
    notes: list[Note] = []
    groups: list[tuple[str, Ints | slice]] = [(ALL, slice(None)), *segments(log)]
    for segment, own in groups:
        units = fleet.take(own)
        test, bursts = _laplace(units.to_exit, alpha)
        if test.get("trend") == "falling":
            test |= _without_silence(units, test["robust_p"], alpha)
        fit = fit_power_law(units.entry, units.exit, units.dated, units.log_ages, bursts, alpha)
        rows.append({"segment": segment, "mode": ALL, **_mtbf(units, bursts, alpha), **test, **fit})
        if not test:
            notes.append(TooFewForTrend(_FEWEST_FAILURES, segment=segment))
        elif not fit:
            notes.append(NoPowerLaw(segment=segment))
        if fit and (units.dated < units.failures).any():
            notes.append(PowerLawSkipsAgeZero(segment=segment))
    return pd.DataFrame(rows).reindex(columns=Trends.own_columns()), notes


def _by_unit(history: Histories) -> _Units:
    unit, size, dated = history.unit, len(history.row), history.age > 0
    last = history.entry.copy()
    np.maximum.at(last, unit, history.age)
    return _Units(
        history.entry,
        history.exit,
        history.failures,
        np.bincount(unit[dated], minlength=size),
        np.bincount(unit[dated], np.log(history.age[dated]), size).astype(float),
        _placed(history, history.exit),
        _placed(history, last),
    )


def _placed(history: Histories, end: Floats) -> Floats:
    """For each unit: its time to `end`, its failures before that, their lateness, and its gaps' scatter."""
    unit, watched, size = history.unit, end - history.entry, len(end)
    # A failure that ends its unit's record fixed the window, and is no random point inside it.
    inside = history.age < end[unit]
    unit = unit[inside]
    place = (history.age[inside] - history.entry[unit]) / watched[unit]
    counts = np.bincount(unit, minlength=size)
    gaps = np.where(np.diff(unit, prepend=-1) != 0, place, np.diff(place, prepend=0))
    scatter = np.bincount(unit, (gaps * (counts[unit] + 1) - 1) ** 2, size).astype(float)
    n = counts[counts > 0]
    scatter[counts > 0] += ((1 - place[n.cumsum() - 1]) * (n + 1) - 1) ** 2
    return np.column_stack([watched, counts, np.bincount(unit, place - 0.5, size) * watched, scatter])


def _mtbf(units: _Units, bursts: float, alpha: float) -> dict[str, Any]:
    """The chi-square interval, on a count deflated by its scatter beyond Poisson."""
    watched = units.exit - units.entry
    count, exposure, size = int(units.failures.sum()), watched.sum(), len(watched)
    row = {"units": size, "failures": count, "exposure": exposure}
    if exposure <= 0:
        return row
    scatter = bursts
    if count and size > 2:
        residual = units.failures - count * watched / exposure
        few_units = special.stdtrit(size - 1, alpha / 2) / special.ndtri(alpha / 2)
        scatter = max(scatter, (residual**2).sum() / count * size / (size - 1) * few_units**2)
    row["mtbf_lower"] = exposure / scatter / special.gammaincinv(count / scatter + 1, 1 - alpha / 2)
    if count:
        fewest = scatter * special.gammaincinv(count / scatter, alpha / 2)
        row |= {"mtbf": exposure / count, "mtbf_upper": exposure / fewest if fewest > 1e-100 else np.nan}
    return row


def _laplace(placed: Floats, alpha: float) -> tuple[dict[str, Any], float]:
    """The test's columns, and the burstiness: the scatter of gaps over a Poisson process's, 1 or more."""
    watched, n, lateness, scatter = placed[placed[:, 1] > 0].T
    if n.sum() < _FEWEST_FAILURES:
        return {}, 1.0
    statistic = lateness.sum() / np.sqrt((n * watched**2).sum() / 12)
    bursts = max(1.0, scatter.sum() / (n * (n + 1) / (n + 2)).sum())

    robust_p = 2 * special.ndtr(-abs(statistic) / np.sqrt(bursts))
    if len(n) >= _FEWEST_UNITS and lateness.std() > 0:
        t = lateness.mean() / lateness.std(ddof=1) * np.sqrt(len(n))
        robust_p = max(robust_p, 2 * special.stdtr(len(n) - 1, -abs(t)))
    return {
        "laplace": statistic,
        "laplace_p": 2 * special.ndtr(-abs(statistic)),
        "robust_p": robust_p,
        "trend": "none" if robust_p >= alpha else "rising" if statistic > 0 else "falling",
    }, bursts


def _without_silence(units: _Units, robust_p: float, alpha: float) -> dict[str, Any]:
    """A scrapped unit looks like one that stopped failing, so a fall must show before the last failures."""
    test, _ = _laplace(units.to_last_failure, alpha)
    robust_p = max(robust_p, test["robust_p"]) if test and test["laplace"] < 0 else 1.0
    return {"robust_p": robust_p, "trend": "falling" if robust_p < alpha else "none"}
