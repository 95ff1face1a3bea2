"""Backtests on public logs, beside "the same again" and "most past failures first".

    python benchmarks/real_logs.py [NAME...] [--data FOLDER]

Each log's cuts are evenly spaced, and the last horizon ends with the record.
"""

import argparse
import sys
import tempfile
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.schemas.backtest import Backtest
from wearout.schemas.forecast import Forecast
from wearout.schemas.records import Records
from wearout.schemas.risk import UnitRisk
from wearout.schemas.table import Table

DATA = Path(__file__).parents[2] / "shared" / "data"
CUTS = 4

KITCHENER = """
[[source]]
path = "Water_Main_Breaks.csv"
kind = "events"
columns = { unit = "ASSETID", id = "WORKORDER", date = "INCIDENT_DATE", action = "BREAK_TYPE" }
values.action = { failure = ["MAIN"], other = ["*"] }
observed_from = 1997-01-01
max_rejected = 0.4
[[source]]
path = "Water_Mains.csv"
kind = "assets"
columns = { unit = "WATMAINID", in_service = "INSTALLATION_DATE", size = "Shape__Length" }
"""
_CAUSES = ("Facilities", "Hardware", "Human Error", "Network", "Undetermined", "Software")
_CAUSE = " ".join(f"""WHEN "{cause}" IS NOT NULL THEN '{cause}'""" for cause in _CAUSES)
LANL = f"""
[[source]]
path = "*.csv.xz"
kind = "events"
columns.unit = ["System", "nodenum"]
columns.date = "Prob Started"
columns.restored = "Prob Fixed"
columns.mode.sql = '''CASE {_CAUSE} END'''
"""
TORONTO = """
[[source]]
path = "*.xlsx"
kind = "events"
columns = { unit = "Vehicle", action = "Incident", date = ["Report Date", "Time"] }
values.action = { failure = ["Mechanical"], other = ["*"] }
"""
CLUSTER = """
population = 400
[[source]]
path = "fault_trace.json"
kind = "events"
columns = { unit = "node_id", action = "event_type", age = "event_time" }
values.action = { failure = ["fault_start"], other = ["fault_end"] }
"""
ELEVATORS = """
[[source]]
path = "elevator-avail-2023.csv"
kind = "events"
columns.unit = "Equipment Code"
columns.date.sql = '"Month" + INTERVAL 1 MONTH - INTERVAL 1 SECOND'
columns.since = "Month"
columns.count = "Unscheduled Outages"
date_format = "%m/%d/%y"
"""
EXCAVATORS = """
population = 5
[[source]]
path = "work_orders.csv"
kind = "events"
columns = { unit = "Asset", date = "BscStartDate", action = "PMType", mode = "MajorSystem" }
values.action = { failure = ["PM01"], preventive = ["PM02"], other = ["*"] }
"""
AZURE = """
[[source]]
path = "PdM_failures.csv"
kind = "events"
columns = { unit = "machineID", date = "datetime", mode = "failure" }
observed_from = 2020-01-02
[[source]]
path = "PdM_machines.csv"
kind = "assets"
columns.unit = "machineID"
ignore = ["age"]
[[source]]
path = "PdM_maint.csv"
kind = "events"
columns = { unit = "machineID", date = "datetime", mode = "comp" }
constants = { action = "preventive" }
"""


@dataclass(frozen=True)
class Log:
    """A log's config, its horizon in days, and its last day if it has dates."""

    config: str
    horizon: int
    end: date | None
    simulated: bool = False
    hidden: tuple[int, ...] = ()

    def backtest(self) -> str:
        """The config, with the cuts. Without dates, a cut is the usage to hide."""
        hidden = self.hidden or [self.horizon * turn for turn in range(CUTS, 0, -1)]
        cuts = ", ".join(str(self.end - timedelta(days) if self.end else days) for days in hidden)
        return f'time_unit = "days"\n{self.config}\n[backtest]\ncuts = [{cuts}]\nhorizon = {self.horizon}'


# A year ahead where the record runs for many years, and else a month.
LOGS = {
    "kitchener-mains": Log(KITCHENER, 365, date(2017, 12, 31)),
    "lanl-nodes": Log(LANL, 365, date(2005, 9, 9)),
    "toronto-streetcars": Log(TORONTO, 30, date(2018, 12, 31)),
    "gpu-cluster": Log(CLUSTER, 30, None),
    # Totals are monthly, so each horizon is one whole month: August, October and December.
    "mta-elevators": Log(ELEVATORS, 31, date(2024, 1, 1), hidden=(153, 92, 31)),
    # The log ends here, but for one stray order a year later.
    "excavators": Log(EXCAVATORS, 365, date(2011, 12, 1)),
    "azure-pdm": Log(AZURE, 30, date(2020, 12, 31), simulated=True),
}


def read(folder: Path, config: str) -> Records:
    """A dataset as the analyses see it."""
    with tempfile.TemporaryDirectory() as temporary:
        (settings := Path(temporary) / "wearout.toml").write_text(config, encoding="utf-8")
        [dataset] = ingest.discover([folder], settings)
        return ingest.validate(dataset, ingest.read(dataset))[0]


def tables(records: Records, *kinds: type[Table]) -> list[pd.DataFrame]:
    """Each table's rows for the whole unit; none where an analysis failed."""
    found = evaluate(GRAPH, records.by_kind(), kinds)
    for name, fault in found.faults.items():
        print(f"{name} failed: {fault}", file=sys.stderr)
    return [found.values.get(kind, kind.no_own_rows()).query("mode == 'all'") for kind in kinds]


def scores(records: Records) -> pd.DataFrame:
    """A row for each cut. The errors are shares of the failures that followed."""
    [rows] = tables(records, Backtest)
    rows = rows[rows["segment"] == "all"]
    rivals = rows.reindex(columns=["last_period_failures", "top_share", "past_failures_top_share"])
    cut = rows["cut_date"].dt.strftime("%Y-%m-%d").astype(object)
    return pd.DataFrame(
        {
            "cut": cut.where(cut.notna(), rows["cut_age"].fillna(rows["hidden"])),
            "actual": rows["actual"],
            "forecast": rows["expected_failures"],
            "error": rows["expected_failures"] / rows["actual"] - 1,
            "same again": rivals["last_period_failures"] / rows["actual"] - 1,
            "covered": rows["covered"].astype(float),
            "top tenth": rivals["top_share"],
            "by past failures": rivals["past_failures_top_share"],
        }
    )


def show(title: str, rows: pd.DataFrame, *, index: bool = False) -> None:
    """Print a table whose shares are percentages."""
    counts = dict.fromkeys(("actual", "forecast", "cuts"), "{:,.0f}".format)
    text = rows.to_string(index=index, formatters=counts, float_format="{:.1%}".format, na_rep="")
    print(f"\n{title}\n{text if len(rows) else 'No cut could be scored.'}", flush=True)


def backtests(data: Path, names: list[str]) -> None:
    """Each log's cuts, each log's means, and the mean of the real logs, in which each counts once."""
    means = {}
    for name in names:
        title = name + " (simulated)" * LOGS[name].simulated
        rows = scores(read(data / name, LOGS[name].backtest()))
        show(f"{title}, {LOGS[name].horizon} days ahead", rows.astype({"cut": str}))
        means[title] = {"cuts": len(rows), **rows.loc[:, "error":].astype(float).abs().mean()}
    table = pd.DataFrame(means).T
    table.loc["real logs"] = table[[not LOGS[name].simulated for name in names]].mean()
    show("Means over the cuts, with errors as absolute values", table, index=True)


def _share_in_top(risk: pd.Series, failures: pd.Series, share: float) -> float:
    """Units tied at the edge share its last places."""
    first, last = (risk.rank(ascending=False, method=method) for method in ("min", "max"))
    inside = ((share * len(risk) - first + 1) / (last - first + 1)).clip(0, 1)
    return float((inside * failures).sum() / failures.sum())


def kitchener(data: Path) -> None:
    """Five years of breaks on the mains laid by the end of 2012, from the record up to then."""
    folder, top = data / "kitchener-mains", 'time_unit = "years"\n'
    known = read(folder, f"{top}as_of = 2012-12-31\n{KITCHENER}\n[planning]\nhorizon = 5")
    forecast, risk = tables(known, Forecast, UnitRisk)
    mains = pd.Index(known.assets.query("in_service < '2013-01-01'")["unit"])
    breaks = read(folder, top + KITCHENER).orders.query("action == 'failure'")
    later = breaks["date"] >= pd.Timestamp("2013-01-01")
    past, followed = (
        breaks["unit"][rows].value_counts().reindex(mains, fill_value=0) for rows in (~later, later)
    )
    print(f"\nkitchener-mains, 2013 to 2017: {followed.sum():,} breaks on {len(mains):,} mains")
    for year in forecast.query("segment == 'all'").nlargest(1, "period").itertuples():
        expected, lower, upper = year.cumulative_expected, year.cumulative_lower, year.cumulative_upper
        print(f"forecast {expected:,.0f} ({expected / followed.sum() - 1:+.1%}), from {lower:,} to {upper:,}")
    expected = risk.set_index("unit")["expected_failures"].reindex(mains).fillna(0)
    for name, order in (("expected", expected), ("past", past)):
        print(f"the 5% with most {name} breaks held {_share_in_top(order, followed, 0.05):.1%}")


def titan(data: Path) -> None:
    """The old batch of Titan's GPUs, a life table, cut at three ages."""
    config = 'group_by = ["batch"]\n[backtest]\ncuts = [3.5, 4, 4.5]\nhorizon = 1'
    [rows] = tables(read(data / "titan-gpu", config), Backtest)
    columns = ["cut_age", "model", "actual", "expected_failures", "lower", "upper", "constant_rate_failures"]
    print("\ntitan-gpu, the old batch, a year ahead")
    print(rows.loc[rows["segment"] == "old", columns].round(1).to_string(index=False))


def main() -> None:
    """Score what the command line names, or everything."""
    checks = {"kitchener-2012": kitchener, "titan-gpu": titan}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join([*LOGS, *checks]))
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds a folder for each log")
    options = parser.parse_args()
    names = options.names or [*LOGS, *checks]
    if unknown := [name for name in names if name not in LOGS | checks]:
        parser.error(f"nothing is named {unknown[0]}. Choose from {', '.join([*LOGS, *checks])}.")
    if not options.data.is_dir():
        parser.error(f"{options.data} is not a folder. Give the public data's folder with --data.")
    if logs := [name for name in names if name in LOGS]:
        backtests(options.data, logs)
    for name in names:
        if name in checks:
            checks[name](options.data)


if __name__ == "__main__":
    main()
