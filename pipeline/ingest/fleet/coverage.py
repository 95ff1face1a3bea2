"""Which dates the logs cover, and warnings where they seem to begin later than the config says."""

import re
from dataclasses import dataclass

import pandas as pd

from ...core.phrases import counted
from ..tables.ledger import Ledger
from .strays import real_start

_FAILURE_DAYS = "SELECT DISTINCT date::DATE::TIMESTAMP AS day FROM events WHERE action = 'failure'"
_MAINTENANCE_NAME = re.compile(
    r"maint|replac|prevent|planned|servic|overhaul|(?<![a-z])pm(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True)
class Coverage:
    """None for `failures_from` or `renewals_from` means each unit's whole service."""

    start: pd.Timestamp | None = None
    failures_from: pd.Timestamp | None = None
    renewals_from: pd.Timestamp | None = None


def may_be_maintenance(file: str) -> bool:
    """Whether a log's name suggests that its rows are not all failures."""
    return bool(_MAINTENANCE_NAME.search(file))


def begins_late(first: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp) -> bool:
    """Whether a log's first row comes well after the `start` of the other records."""
    return bool(first - start > (end - first) / 4)


def log_coverage(assets: pd.DataFrame, ledger: Ledger) -> Coverage:
    """What the logs cover together. Events from before their own log's start are set aside."""
    files = ledger.bench.frame(
        "SELECT file, min(least(since, date)) AS first, max(date) AS last, "
        "bool_or(action = 'failure') AS failures, bool_or(action = 'preventive') AS renewals "
        "FROM events GROUP BY file ORDER BY file"
    ).set_index("file")
    stated = {file: start for file, start in ledger.observed_from().items() if file in files.index}
    for file in files.index:
        found = ledger.inputs[file]
        if "action" not in found.layout.columns:
            ledger.account.notice(
                f"{file}: has no action column, so every row is a failure. If these are planned "
                'replacements, set constants = { action = "preventive" } for this source.',
                warning=may_be_maintenance(file) or "mode" not in found.layout.columns,
            )
    files = files.dropna(subset="first")
    if files.empty:
        if stated:
            ledger.account.notice(
                "observed_from was not used, because the events have no dates.", warning=True
            )
        return Coverage()
    files = files.assign(stated=pd.to_datetime(files.index.to_series().map(stated)))
    files["start"] = files["stated"].fillna(files["first"])
    for file, start in stated.items():
        early, reason = "WHERE file = $file AND date < $start", "is before this log's observed_from"
        ledger.delete("events", early, "date", reason, excused=True, file=file, start=start)

    failures, renewals = files[files["failures"]], files[files["renewals"]]
    failures_from = failures["start"].min() if failures["stated"].notna().any() else None
    if failures_from is None and len(failures):
        _warn_if_late(failures, files, assets, ledger)
    renewals_from = failures_from
    if len(renewals) and (failures_from is not None or renewals["stated"].notna().any()):
        renewals_from = renewals["start"].min()
    if failures_from is not None and renewals_from is not None and renewals_from < failures_from:
        ledger.account.notice(
            f"Failures are logged from {failures_from:%Y-%m-%d}, and replacements from "
            f"{renewals_from:%Y-%m-%d}. The replacements between those dates are taken to be complete: they "
            "date the parts, whose lives are watched only from the later date."
        )
    return Coverage(files["start"].min(), failures_from, renewals_from)


def _warn_if_late(failures: pd.DataFrame, files: pd.DataFrame, assets: pd.DataFrame, ledger: Ledger) -> None:
    first, last = failures["first"].min(), files["last"].max()
    if start := real_start(ledger.bench.frame(_FAILURE_DAYS)["day"]):
        ledger.account.notice(
            f"Only a few scattered failures are logged before {start:%Y-%m-%d}, back to {first:%Y-%m-%d}. If "
            f"the log really begins then, set observed_from = {start:%Y-%m-%d} for "
            f"{failures['first'].idxmin()}, or lives will look too long and wear-out may be seen that is not "
            "there.",
            warning=True,
        )
        return
    old = sum(begins_late(first, start, last) * n for start, n in assets["in_service"].value_counts().items())
    if old:
        cause = f"{counted(old, 'unit')} entered service long before the first failure, {first:%Y-%m-%d}"
    elif begins_late(first, files["start"].min(), last):
        cause = f"The first failure logged is on {first:%Y-%m-%d}, long after the first replacement"
    else:
        return
    ledger.account.notice(
        f"{cause}. The time before it is taken as free of failures. If the log only begins then, set "
        f"observed_from for {failures['first'].idxmin()}, or lives will look too long and wear-out may be "
        "seen that is not there.",
        warning=True,
    )
