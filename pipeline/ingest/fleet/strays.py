"""Dates that lie so far from all the others that they cannot be meant."""

import numpy as np
import pandas as pd

from ...core.database import literal
from ...core.phrases import counted
from ...schemas.config import Config
from ..sources.lines import STRIDE
from ..tables.landing import Landed
from ..tables.ledger import Ledger

# The day that each common system counts from, and so shows for an empty date.
_PLACEHOLDERS = pd.to_datetime(["1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01", "1970-01-01"])
_STARTS = [("events", "date"), ("events", "since")]
_ENDS = [
    *((kind, "date") for kind in ("events", "meters", "diagnostics")),
    *(("lives", column) for column in ("start_date", "end_date")),
]
_LEAST_GAP = pd.Timedelta(days=730)
_MOST_DAYS = 3
_MOST_SHARE = 0.01
_CHANCE = 1e-3
# Early rows are strays if they are few, and the days that follow have rows many times as often.
_EARLY_SHARE = 0.05
_NEXT_DAYS = 10
_LEAP = 10


def set_aside_strays(landed: Landed, config: Config, ledger: Ledger) -> None:
    """Rejects the rows whose absurd dates would set an end of the record that the config leaves open."""
    if "events" in landed.kinds and (first := _bulk_end(_days(landed, _STARTS))):
        _set_aside_early(landed, first, ledger)
    dated = [(kind, column) for kind, column in _ENDS if kind in landed.kinds]
    if dated and not config.as_of and (last := _bulk_end(_days(landed, dated)[::-1])):
        for kind, column in dated:
            _reject(ledger, kind, column, f"later_than({column}, $day)", last, "after", "as_of")


def real_start(dates: pd.Series) -> pd.Timestamp | None:
    """The day on which a log really begins, if a few scattered rows come long before it; otherwise None."""
    days = np.unique(dates.dropna().to_numpy("datetime64[D]"))
    since_first = (days - days[:1]).astype(float)
    early = np.arange(1, min(max(_MOST_DAYS, int(_EARLY_SHARE * len(days))), len(days) - 1 - _NEXT_DAYS) + 1)
    if not len(early):
        return None
    # The likeliest place for a step from one steady rate of days with rows to another.
    later = len(days) - 1 - early
    before, after = since_first[early] / early, (since_first[-1] - since_first[early]) / later
    best = int(np.argmin(early * np.log(before) + later * np.log(after)))
    step = early[best]
    # A fleet that grows or wears also starts slowly, but its rate does not leap.
    next_gap = (since_first[step + _NEXT_DAYS] - since_first[step]) / _NEXT_DAYS
    leaps = before[best] > _LEAP * max(next_gap, after[best]) and since_first[step] > _LEAST_GAP.days / 2
    return pd.Timestamp(days[step]) if leaps else None


def _set_aside_early(landed: Landed, first: pd.Timestamp, ledger: Ledger) -> None:
    def early(column: str) -> str:
        tests = [f"{column} < $day", *(f"file <> {literal(file)}" for file in ledger.observed_from())]
        if "assets" in landed.kinds:
            # Where the register says that the unit was there by then, an early date sets nothing.
            tests.append(f"unit NOT IN (SELECT unit FROM assets WHERE in_service <= events.{column})")
        return " AND ".join(tests)

    _reject(ledger, "events", "date", early("date"), first, "before", "observed_from")
    cells = ledger.bench.frame(f"SELECT file, line FROM events WHERE {early('since')}", day=first)
    reason = "lies years before all other dates, so it is taken for a slip; correct it, or set observed_from"
    ledger.reject_cells(cells, cells["line"].notna(), "since", reason)
    ledger.bench.run(f"UPDATE events SET since = NULL WHERE {early('since')}", day=first)


def _days(landed: Landed, columns: list[tuple[str, str]]) -> pd.Series:
    """The number of rows on each day, in order."""
    dates = " UNION ALL ".join(f"SELECT {column} AS date FROM {kind}" for kind, column in columns)
    sql = (
        f"SELECT date::DATE::TIMESTAMP AS day, count(*) AS n FROM ({dates}) WHERE date IS NOT NULL GROUP BY 1"
    )
    return landed.bench.frame(f"{sql} ORDER BY 1").set_index("day")["n"]


def _bulk_end(rows: pd.Series) -> pd.Timestamp | None:
    """The first day that follows a few stray ones, if the days begin with any."""
    days = rows.index.as_unit("s")
    for strays in range(min(_MOST_DAYS, len(days) - 2), 0, -1):
        # Strays at the far end must not stretch the span against which these are judged.
        far = days[-1 - min(_MOST_DAYS, (len(days) - strays) // 4)]
        gap, span = abs(days[strays] - days[strays - 1]), abs(far - days[strays])
        typed = rows[:strays][~rows.index[:strays].isin(_PLACEHOLDERS)]
        # The chance that so many days, spread evenly, would all miss the gap.
        chance = (span / (span + gap)) ** (len(days) - strays - 1)
        few = typed.sum() <= max(1, _MOST_SHARE * rows.sum())
        if few and gap > max(2 * span, _LEAST_GAP) and (chance < _CHANCE or typed.empty):
            return days[strays]
    return None


def _reject(
    ledger: Ledger, kind: str, column: str, where: str, day: pd.Timestamp, side: str, key: str
) -> None:
    reason = f"lies years {side} all other dates, so it is taken for a slip; correct it, or set {key}"
    if len(gone := ledger.delete(kind, f"WHERE {where}", column, reason, day=day)):
        first = gone.iloc[0]
        ledger.advise(
            f"Set aside {counted(len(gone), 'row')} dated years {side} all the others, which "
            f"{'begin' if side == 'before' else 'end'} on {day:%Y-%m-%d} (first: {first['file']}, line "
            f"{first['line'] % STRIDE}). Correct the date or, if it is right, set {key}."
        )
