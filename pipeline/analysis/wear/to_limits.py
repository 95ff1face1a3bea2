"""The analysis of every feature that has a limit."""

import pandas as pd

from ...core.phrases import listed
from ...schemas.records import Records
from ...schemas.results import Results
from ...schemas.wear import RemainingLife, WearLimits
from .paths import Paths, wear_paths
from .rates import describe_wear, fit_wear
from .remaining import describe_remaining, remaining_rows
from .replacements import logged_replacements, note_untied, tie
from .trend import fit_trends


def wear_to_limits(records: Records, results: Results) -> None:
    """Write `wear_limits`, `wear_rates`, `wear_fits`, `wear_service` and `remaining_life`."""
    if not (features := [feature for feature in records.config.limits if feature in records.features]):
        return
    best, remaining, doubts = [], [], ""
    log = logged_replacements(records, results)
    for feature in features:
        tied = tie(feature, records, log)
        replacements = log[log["mode"].isin(tied.modes if tied else [])]
        if tied and tied.by_name:
            results.notice(
                f"By its name, {feature} is taken to measure the part {listed(tied.modes)}, so each logged "
                "replacement of it starts a new life. If that is wrong, set renewed_by under [limits]."
            )
        if (paths := wear_paths(records, feature, replacements, results)) is None:
            continue
        values = paths.sign * pd.DataFrame(
            {"limit_value": [paths.limit], "allowable": paths.allowable}, dtype=float
        )
        results.add(WearLimits, values.assign(feature=feature))
        trends = fit_trends(paths)
        if len(fits := fit_wear(paths, records.config, results)):
            curved = trends is not None and trends.curved > 0.9
            best.append(fits.assign(curved=curved))
            if curved:
                results.notice(
                    f"{feature} does not wear at a steady rate, which W and the resource assume. Each unit's "
                    "remaining life follows the curve: trust that more.",
                    warning=True,
                )
        remaining.append(remaining_rows(paths, trends, records, results))
        if tied is None and len(log):
            doubts += _note_untied(paths, remaining[-1], log, records, results)
    if best:
        describe_wear(pd.concat(best, ignore_index=True), records.config, results)
    if remaining:
        rows = pd.concat(remaining, ignore_index=True)
        results.add(RemainingLife, rows)
        describe_remaining(rows, doubts, records, results)


def _note_untied(
    paths: Paths, rows: pd.DataFrame, log: pd.DataFrame, records: Records, results: Results
) -> str:
    planning = records.config.planning
    soon = rows[["remaining", "service_in"]].min(axis=1) <= (planning.horizon or 0)
    near = paths.latest.loc[rows.loc[soon, "unit"]].reset_index()
    advice = "Under [limits], set its renewed_by to the modes whose replacement makes it new, or to []."
    return note_untied(paths.feature, advice, near, log, results)
