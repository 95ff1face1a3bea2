"""Life tables in which a row is not one life: it counts several kinds of life, or is a piece of one."""

import re

import numpy as np
import pandas as pd

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...core.time_units import DAY, DAYS_A_YEAR
from ..tables.ledger import Ledger
from ..tables.shapes import Shaped, is_stated
from ..tables.shapes.stays import REMOVAL
from ..tables.shapes.table import words

_SAYS_IN_SERVICE = r"(still )?(running|in service|in use|active|working|operating|installed)"
# Units are commonly seen once a year; a short record cannot wait so long.
_LONGEST_SILENCE, _SILENT_SHARE = DAYS_A_YEAR * DAY, 0.25


def _of_shape(rows: pd.DataFrame, shape: str, ledger: Ledger) -> pd.Series:
    return rows["file"].isin([file for file, own in ledger.inputs.items() if own.sheet.source.shape == shape])


def split_rows(rows: pd.DataFrame, population: int | None, ledger: Ledger) -> pd.DataFrame:
    """Puts in place of each row that counts several kinds of life those lives, with its other columns."""
    sheets = {
        file: found.sheet
        for file, found in ledger.inputs.items()
        if isinstance(found.sheet, Shaped) and found.sheet.parts is not None
    }
    if not sheets:
        return rows
    _check_cohorts(sheets)
    pieces = [rows[~rows["file"].isin(list(sheets))]]
    for file, sheet in sheets.items():
        assert sheet.parts is not None
        own = rows[rows["file"] == file]
        for (header, why), bad in (
            sheet.faults.groupby(["header", "reason"]) if sheet.faults is not None else ()
        ):
            own = ledger.reject(own, own["line"].isin(bad.index), str(header), str(why))
        lives = own.drop(columns=sheet.parts.columns).join(sheet.parts, on="line", how="inner")
        if sheet.unsized and len(own):
            lives = _with_the_rest(lives, own, population, alone=rows["file"].nunique() == 1)
        pieces.append(lives.reindex(columns=rows.columns).astype(rows.dtypes.to_dict()))
    return pd.concat(pieces, ignore_index=True)


def _check_cohorts(sheets: dict[str, Shaped]) -> None:
    """Each month's chart repeats the shipments of the last."""
    seen: dict[str, str] = {}
    for file, sheet in sheets.items():
        for cohort in sheet.cohorts if sheet.cohorts is not None and not is_stated(sheet) else ():
            if seen.setdefault(cohort, file) != file:
                raise DataError(
                    f"{seen[cohort]} and {file} both hold the shipment {cohort}. If one chart supersedes the "
                    'other, remove the older. If their units differ, set shape = "warranty" for them.'
                )


def _with_the_rest(
    lives: pd.DataFrame, rows: pd.DataFrame, population: int | None, alone: bool
) -> pd.DataFrame:
    """The units of the population that no row counts were still working at the last age."""
    file, total = rows["file"].iloc[0], rows["count"].sum()
    if population is None:
        if (lives["status"] == "interval").any() and not (lives["status"] == "censored").any():
            raise DataError(
                f"{file}: counts the failures at each readout, but not the units. Give their number as "
                "population = ... in wearout.toml, or in a column at_risk."
            )
        return lives
    if population < total:
        raise DataError(f"{file}: counts {total:,.0f} units, more than the population. Correct one of them.")
    if population > total and not (alone and rows["time"].is_unique and rows["segment"].nunique() == 1):
        raise DataError(
            f"{file}: population is one number, but there are several sets of units. Give each set's size in "
            "a column at_risk."
        )
    last = rows.loc[[rows["time"].idxmax()]].assign(status="censored", count=population - total)
    return pd.concat([lives, last], ignore_index=True)


def mark_departed(rows: pd.DataFrame, as_of: pd.Timestamp, ledger: Ledger) -> pd.DataFrame:
    """A survivor that was last seen long before its table's end is no longer in service."""
    gone = pd.Series(False, rows.index)
    for file, own in rows[rows["start_date"].notna()].groupby("file", sort=False):
        found = ledger.inputs[str(file)]
        columns, shape = found.layout.columns, found.sheet.source.shape
        if shape == "plain" or "end_date" not in columns:
            continue
        early = _left_early(
            own, as_of, shape == "stays" or bool(re.search(REMOVAL, words(columns["end_date"])))
        )
        if len(early) and "status" in columns:
            codes = found.sheet.at(early["line"].tolist())[columns["status"]]
            running = [code for code in codes.unique() if re.fullmatch(_SAYS_IN_SERVICE, words(code))]
            early = early[~early["line"].isin(codes.index[codes.isin(running)])]
        gone[early.index] = True
        if len(early) and shape != "stays":
            ledger.account.notice(
                f"{file}: {counted(early['count'].sum(), 'survivor')} last seen by "
                f"{early['end_date'].max():%Y-%m-%d}, before the table's end, count as removed and are not "
                'forecast. If they are still in service, set shape = "plain" for this source.'
            )
    return rows.assign(status=rows["status"].mask(gone, "removed"))


def _left_early(rows: pd.DataFrame, as_of: pd.Timestamp, are_removals: bool) -> pd.DataFrame:
    ends, survivor = rows["end_date"].fillna(as_of).clip(upper=as_of), rows["status"] == "censored"
    # One date far beyond the others may be a slip.
    last = as_of if rows["end_date"][survivor].isna().any() else ends.nlargest(2).iloc[-1]
    if are_removals and (ends[survivor] >= last.normalize()).any():
        return rows[survivor & (ends < last.normalize())]
    silence = min(_LONGEST_SILENCE, (last - rows["start_date"].min()) * _SILENT_SHARE)
    return rows[survivor & (ends < last - silence)]


def join_pieces(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Makes one life of a unit's stays, or of its start-stop rows. It stands on the line of the last."""
    named = rows["unit"].notna()
    stays, spans = (_of_shape(rows, shape, ledger) & named for shape in ("stays", "start-stop"))
    if not (stays | spans).any():
        return rows
    pieces = [rows[~(stays | spans)]]
    if stays.any():
        pieces.append(_joined(_aged(rows[stays], ledger), rows["segment"]))
    if spans.any():
        ordered = _in_order(rows[spans], ledger)
        pieces.append(_joined(ordered, _circumstances(ordered, ledger)))
    return pd.concat(pieces).sort_index()


def _aged(stays: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Each stay begins at the age at which the last one ended."""
    stays = stays.sort_values(["unit", "start_date", "end_date"], kind="stable")
    busy = stays["end_date"].fillna(pd.Timestamp.max).groupby(stays["unit"]).cummax()
    overlaps = stays["start_date"] < busy.groupby(stays["unit"]).shift()
    stays = ledger.reject(stays, overlaps, "start_date", "is before the unit's last stay ended; correct it")
    end = stays.groupby("unit")["time"].cumsum()
    start = end.groupby(stays["unit"]).shift(fill_value=0.0)
    refitted = (stays["status"] == "failed") & stays["unit"].duplicated(keep="last")
    if refitted.any():
        ledger.account.notice(
            f"{listed(list(stays['file'].unique()))}: {counted(refitted.sum(), 'failure')} of units that "
            "were fitted again. Each counts, and the unit goes on from the age at which it failed."
        )
    return stays.assign(
        entry=start + stays["entry"].fillna(0.0), time=end, time_lower=start + stays["time_lower"]
    )


def _in_order(spans: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """A unit whose rows start again from 0 has had several lives, which keep the file's order."""
    spans = spans.assign(entry=spans["entry"].fillna(0.0))
    renewals = (spans["entry"] == 0).groupby(spans["unit"])
    life = renewals.cumsum().where(renewals.transform("sum") > 1, 0)
    spans = spans.loc[spans.assign(life=life).sort_values(["unit", "life", "entry"], kind="stable").index]
    keys = [spans["unit"], life[spans.index]]
    overlaps = spans["entry"] < spans["time"].groupby(keys).cummax().groupby(keys).shift()
    return ledger.reject(spans, overlaps, "entry", "is before the unit's last row stopped; correct it")


def _circumstances(spans: pd.DataFrame, ledger: Ledger) -> pd.Series:
    """Equal where the rows' other columns are, so that a condition which changes keeps its own ages."""
    digests = []
    for file, own in spans.groupby("file"):
        found = ledger.inputs[str(file)]
        spare = found.sheet.attributes if isinstance(found.sheet, Shaped) else ()
        others = [header for header in spare if header not in found.layout.columns.values()]
        cells = found.sheet.at(own["line"].tolist()).loc[own["line"], others].set_axis(own.index)
        digests.append(pd.util.hash_pandas_object(cells.assign(_=own["segment"]), index=False).astype("str"))
    return pd.concat(digests)


def _joined(pieces: pd.DataFrame, alike: pd.Series) -> pd.DataFrame:
    before, alike = pieces.shift(), alike[pieces.index]
    goes_on = (
        (pieces["unit"] == before["unit"])
        & before["status"].isin(["censored", "removed"])
        & np.isclose(pieces["entry"], before["time"], rtol=1e-9, atol=0)
        & (pieces["count"] == before["count"])
        & (alike == alike.shift())
    )
    superseded = pieces["unit"].duplicated(keep="last") & (pieces["status"] == "censored")
    pieces = pieces.assign(
        entry=pieces["entry"].mask(goes_on).ffill(), status=pieces["status"].mask(superseded, "removed")
    )
    return pieces[~goes_on.shift(-1, fill_value=False)]
