"""Dates that lie so far from all the others that they cannot be meant."""

import pandas as pd

from ...core.phrases import counted
from ...schemas.config import Config
from ..sources.lines import STRIDE
from ..tables.landing import Landed
from ..tables.ledger import Ledger

# The day that each common system counts from, and so shows for an empty date.
_PLACEHOLDERS = pd.to_datetime(["1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01", "1970-01-01"])
_DATED_BY = {"events": "date", "meters": "date", "diagnostics": "date", "lives": "end_date"}
_LEAST_GAP = pd.Timedelta(days=730)
_MOST_DAYS = 3
_MOST_SHARE = 0.01
_CHANCE = 1e-3


def set_aside_strays(landed: Landed, config: Config, ledger: Ledger) -> None:
    """Rejects the rows whose absurd dates would set an end of the record that the config leaves open."""
    dated = {kind: column for kind, column in _DATED_BY.items() if kind in landed.kinds}
    if "events" in dated and not ledger.observed_from():
        # Where the register says that the unit was there by then, an early date sets nothing.
        vouched = "assets" in landed.kinds
        unvouched = (
            "unit NOT IN (SELECT unit FROM assets WHERE in_service <= events.date)" if vouched else "true"
        )
        if first := _bulk_end(_days(landed, {"events": "date"})):
            _reject(
                ledger, "events", "date", f"date < $day AND {unvouched}", first, "before", "observed_from"
            )
    if dated and not config.as_of and (last := _bulk_end(_days(landed, dated)[::-1])):
        for kind, column in dated.items():
            _reject(ledger, kind, column, f"later_than({column}, $day)", last, "after", "as_of")


def _days(landed: Landed, columns: dict[str, str]) -> pd.Series:
    """The number of rows on each day, in order."""
    dates = " UNION ALL ".join(f"SELECT {column} AS date FROM {kind}" for kind, column in columns.items())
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
