"""The whole unit's mean time between failures, and whether failures grow more frequent with age."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...core.phrases import age, counted, number, percent
from ...schemas.config import Config
from ...schemas.records import Records
from ...schemas.recurrence import Trends
from ...schemas.results import Results, Urgency
from ...schemas.table import ALL
from .histories import Histories, histories
from .power_law import fit_power_law

# Below this, Laplace's statistic is too far from normal.
_FEWEST_FAILURES = 4
# With fewer, a test between units could detect almost nothing.
_FEWEST_UNITS = 4


def failure_trends(records: Records, results: Results) -> None:
    """The `trends` table."""
    alpha, rows = records.config.alpha, []
    for segment, history in histories(records):
        test, bursts = _laplace(history, alpha)
        if test.get("trend") == "falling":
            test |= _without_silence(history, test["robust_p"], alpha)
        fit = fit_power_law(history, bursts, alpha)
        row = {"segment": segment, "mode": ALL, **_mtbf(history, bursts, alpha), **test, **fit}
        rows.append(row)
        if not test:
            results.notice(
                f"A trend test needs {_FEWEST_FAILURES} failures, besides any that end a unit's record.",
                segment,
            )
        elif not fit:
            results.notice(
                "No Crow-AMSAA curve fits: failures crowd at one end of the watched ages.", segment
            )
        if fit and (history.age == 0).any():
            results.notice(
                "The Crow-AMSAA fit leaves out failures at age 0, which it cannot describe.", segment
            )
        if "mtbf" in row:
            urgency = Urgency.KNOW if row.get("trend") in ("rising", "falling") else Urgency.NOTHING
            results.finding(_sentence(row, records.config), urgency, segment)
    results.add(Trends, pd.DataFrame(rows).reindex(columns=Trends.column_names()))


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


def _sentence(row: dict[str, Any], config: Config) -> str:
    bounds = f"{number(row['mtbf_lower'])} to {number(row['mtbf_upper'])}"
    bounds = f" ({percent(1 - config.alpha)}: {bounds})" if np.isfinite(row["mtbf_upper"]) else ""
    rate = f"a unit fails every {age(row['mtbf'], config.time_unit)} on average{bounds}"
    failures = counted(row["failures"], "failure")
    if "trend" not in row:
        return f"{rate}; too little data to test for a trend in {failures}."
    if row["trend"] != "none":
        change = "more" if row["trend"] == "rising" else "less"
        return f"{rate}, and {change} often as it ages ({failures} of {counted(row['units'], 'unit')})."
    if row["laplace_p"] < config.alpha:
        lean = "late" if row["laplace"] > 0 else "early"
        return (
            f"{rate}. Failures lean {lean} in life, but bursts, unlike units or idle spells could explain it."
        )
    return f"{rate}; no trend with age shows in {failures}."
