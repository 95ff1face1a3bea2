"""The whole unit's mean time between failures, and whether failures grow more frequent with age."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from scipy import special

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.recurrence import NoPowerLaw, PowerLawSkipsAgeZero, TooFewForTrend
from ...schemas.records import EventLog
from ...schemas.recurrence import Trends
from ...schemas.table import ALL
from ..graph import analysis
from .histories import Histories, histories
from .power_law import fit_power_law

# Below this, Laplace's statistic is too far from normal.
_FEWEST_FAILURES = 4
# With fewer, a test between units could detect almost nothing.
_FEWEST_UNITS = 4


@analysis(step="recurrence")
def failure_trends(config: Config, log: EventLog) -> tuple[DataFrame[Trends], list[Note]]:
    """Each segment's mean time between failures, Laplace's test and the Crow-AMSAA fit."""
    alpha, rows = config.alpha, []
    notes: list[Note] = []
    for segment, history in histories(log):
        test, bursts = _laplace(history, alpha)
        if test.get("trend") == "falling":
            test |= _without_silence(history, test["robust_p"], alpha)
        fit = fit_power_law(history, bursts, alpha)
        rows.append({"segment": segment, "mode": ALL, **_mtbf(history, bursts, alpha), **test, **fit})
        if not test:
            notes.append(TooFewForTrend(_FEWEST_FAILURES, segment=segment))
        elif not fit:
            notes.append(NoPowerLaw(segment=segment))
        if fit and (history.age == 0).any():
            notes.append(PowerLawSkipsAgeZero(segment=segment))
    return pd.DataFrame(rows).reindex(columns=Trends.own_columns()), notes


def _mtbf(history: Histories, bursts: float, alpha: float) -> dict[str, Any]:
    """The chi-square interval, on a count deflated by its scatter beyond Poisson."""
    watched = history.exit - history.entry
    count, exposure, size = len(history.age), watched.sum(), len(watched)
    row = {"units": size, "failures": count, "exposure": exposure}
    if exposure <= 0:
        return row
    scatter = bursts
    if count and size > 2:
        residual = np.bincount(history.unit, minlength=size) - count * watched / exposure
        few_units = special.stdtrit(size - 1, alpha / 2) / special.ndtri(alpha / 2)
        scatter = max(scatter, (residual**2).sum() / count * size / (size - 1) * few_units**2)
    row["mtbf_lower"] = exposure / scatter / special.gammaincinv(count / scatter + 1, 1 - alpha / 2)
    if count:
        fewest = scatter * special.gammaincinv(count / scatter, alpha / 2)
        row |= {"mtbf": exposure / count, "mtbf_upper": exposure / fewest if fewest > 1e-100 else np.nan}
    return row


def _laplace(history: Histories, alpha: float) -> tuple[dict[str, Any], float]:
    """The test's columns, and the burstiness: the scatter of gaps over a Poisson process's, 1 or more."""
    # A failure that ends its unit's record fixed the window, and is no random point inside it.
    inside = history.age < history.exit[history.unit]
    unit, watched = history.unit[inside], history.exit - history.entry
    if len(unit) < _FEWEST_FAILURES:
        return {}, 1.0
    place = (history.age[inside] - history.entry[unit]) / watched[unit]
    counts = np.bincount(unit, minlength=len(watched))
    lateness = (np.bincount(unit, place - 0.5, len(watched)) * watched)[counts > 0]
    statistic = lateness.sum() / np.sqrt((counts * watched**2).sum() / 12)

    is_first = np.r_[True, np.diff(unit) != 0]
    gaps = np.where(is_first, place, np.diff(place, prepend=0))
    last_gaps = 1 - place[np.r_[is_first[1:], True]]
    n = counts[counts > 0]
    scatter = ((gaps * (counts[unit] + 1) - 1) ** 2).sum() + ((last_gaps * (n + 1) - 1) ** 2).sum()
    bursts = max(1.0, scatter / (n * (n + 1) / (n + 2)).sum())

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


def _without_silence(history: Histories, robust_p: float, alpha: float) -> dict[str, Any]:
    """A scrapped unit looks like one that stopped failing, so a fall must show before the last failures."""
    last = history.entry.copy()
    np.maximum.at(last, history.unit, history.age)
    test, _ = _laplace(replace(history, exit=last), alpha)
    robust_p = max(robust_p, test["robust_p"]) if test and test["laplace"] < 0 else 1.0
    return {"robust_p": robust_p, "trend": "falling" if robust_p < alpha else "none"}
