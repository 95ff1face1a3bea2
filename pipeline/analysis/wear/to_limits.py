"""The analysis of every feature that has a limit."""

import pandas as pd

from ...schemas.records import Records
from ...schemas.results import Results
from ...schemas.wear import RemainingLife, WearLimits
from .paths import wear_paths
from .rates import describe_wear, fit_wear
from .remaining import describe_remaining, remaining_rows
from .trend import fit_trends


def wear_to_limits(records: Records, results: Results) -> None:
    """Write `wear_limits`, `wear_rates`, `wear_fits`, `wear_service` and `remaining_life`."""
    best, remaining = [], []
    for feature in records.config.limits:
        if feature not in records.features or (paths := wear_paths(records, feature, results)) is None:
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
    if best:
        describe_wear(pd.concat(best, ignore_index=True), records.config, results)
    if remaining:
        rows = pd.concat(remaining, ignore_index=True)
        results.add(RemainingLife, rows)
        describe_remaining(rows, records, results)
