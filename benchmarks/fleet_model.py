"""The fleet model's verdicts, forecasts and rankings on synthetic fleets whose truth is known.

    python benchmarks/fleet_model.py --seeds 1000:1009 --jobs 2

Each share is of modes, two to a fleet. Bias is against the true mean, and cover against one realised year.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from fleet_trials import fleet_parser, measure_fleets
from simulated_fleets import KINDS, MODES, UNITS, simulate

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.api.frames import read_frames
from wearout.schemas.forecast import Forecast
from wearout.schemas.onset import Onset
from wearout.schemas.policy import REPLACE, ReplacementPolicy
from wearout.schemas.risk import RiskModels, UnitRisk

TABLES = (Forecast, Onset, ReplacementPolicy, UnitRisk, RiskModels)
ENOUGH_FAILURES = 100
LEGEND = """
false wear   wear-out claimed, of the modes that have none
replace      replacement advised, of the same
wear found   of the modes that wear, with 100 failures, where age and date can be told apart
bias         of the forecast for the hidden year; a mode without one counts as 0
unit bias    the same for the sum of unit_risk, in which each unit runs at its own rate of use
cover        the 90% interval holds the hidden year's failures
top tenth    the true mean failures of the tenth of units ranked riskiest, over those of the true riskiest
             tenth; overall, only the kinds whose units differ
q error      the mean absolute error of the repair effect, where wear was found
*            not of the model's form"""


def top_tenth(risk: pd.Series, true: pd.Series) -> float:
    """The true failures of the tenth of units with most risk. Those tied at the edge share its places."""
    risk = risk.reindex(true.index).fillna(0)
    first, last = (risk.rank(ascending=False, method=method) for method in ("min", "max"))
    return float((true * ((UNITS // 10 - first + 1) / (last - first + 1)).clip(0, 1)).sum())


def _last_row(rows: pd.DataFrame, mode: str) -> dict[str, Any]:
    own = rows[(rows["segment"] == "all") & (rows["mode"] == mode)]
    return own.iloc[-1].to_dict() if len(own) else {}


def measure(kind: str, seed: int) -> list[dict[str, Any]]:
    """What was said of each mode of one fleet, beside the truth."""
    fleet = simulate(kind, seed)
    records = ingest.validate(*read_frames(fleet.frames(), fleet.settings()))[0]
    found = evaluate(GRAPH, records.by_kind(), TABLES)
    for name, fault in found.faults.items():
        print(f"{kind}, seed {seed}: {name} failed: {fault}", file=sys.stderr)
    forecast, onset, policy, risk, models = (found.values.get(each, each.no_own_rows()) for each in TABLES)
    # `forecast` looks the same usage ahead of every unit, and `unit_risk` the same time.
    alike, true = fleet.at_typical_usage(), fleet.expected()
    mean, realised, seen = alike.expected() if fleet.truth.metered else true, alike.realised(), fleet.logged()
    rows = []
    for mode in MODES:
        year = _last_row(forecast.sort_values("period"), mode)
        by_unit = risk[risk["mode"] == mode].set_index("unit")["expected_failures"]
        rows.append(
            {
                "kind": kind,
                "seed": seed,
                "mode": mode,
                "faults": len(found.faults),
                "failures": seen[mode].sum(),
                "wears": fleet.truth.wears,
                "told_apart": fleet.truth.age_differs_from_date,
                "claimed": bool(_last_row(onset[onset["method"] == "likelihood"], mode).get("detected")),
                "replace": _last_row(policy, mode).get("decision") == REPLACE,
                "forecast": year.get("cumulative_expected", 0),
                "lower": year.get("cumulative_lower", np.nan),
                "upper": year.get("cumulative_upper", np.nan),
                "mean": mean[mode].sum(),
                "realised": realised[mode].sum(),
                "unit_forecast": by_unit.sum(),
                "unit_mean": true[mode].sum(),
                "top": top_tenth(by_unit, true[mode]),
                "true_top": top_tenth(true[mode], true[mode]),
                "repair_effect": _last_row(models, mode).get("repair_effect", np.nan),
                "true_repair_effect": fleet.truth.repair_effect,
            }
        )
    return rows


def summarise(rows: pd.DataFrame, ranked: pd.DataFrame) -> dict[str, str]:
    """The measures of `LEGEND`. The ranking is judged on `ranked`."""
    flat, worn = rows[~rows["wears"]], rows[rows["wears"]]
    findable = worn[worn["told_apart"] & (worn["failures"] >= ENOUGH_FAILURES)]
    repair_error = (worn["repair_effect"].astype(float) - worn["true_repair_effect"])[worn["claimed"]]
    measures = {
        "modes": (len(rows), "d"),
        "false wear": (flat["claimed"].mean(), ".1%"),
        "replace": (flat["replace"].mean(), ".1%"),
        "wear found": (findable["claimed"].mean(), ".1%"),
        "bias": (rows["forecast"].sum() / rows["mean"].sum() - 1, "+.1%"),
        "unit bias": (rows["unit_forecast"].sum() / rows["unit_mean"].sum() - 1, "+.1%"),
        "cover": (rows["realised"].between(rows["lower"], rows["upper"]).mean(), ".1%"),
        "top tenth": (ranked["top"].sum() / ranked["true_top"].sum() if len(ranked) else np.nan, ".1%"),
        "q error": (repair_error.abs().mean(), ".2f"),
        "faults": (rows["faults"].sum() // len(MODES), "d"),
    }
    return {name: "" if pd.isna(value) else format(value, form) for name, (value, form) in measures.items()}


def report(rows: pd.DataFrame) -> str:
    """A line for each kind, and one for all."""
    lines = {
        kind + ("" if KINDS[kind].of_the_models_form else " *"): summarise(own, own)
        for kind, own in rows.groupby("kind", sort=False)
    }
    lines["overall"] = summarise(rows, rows[[KINDS[kind].units_differ for kind in rows["kind"]]])
    return pd.DataFrame(lines).T.to_string()


def main() -> None:
    """Measure the fleets that the command line names."""
    rows = measure_fleets(measure, fleet_parser(__doc__, seeds="0:49").parse_args())
    print(report(rows), LEGEND, sep="\n")


if __name__ == "__main__":
    main()
