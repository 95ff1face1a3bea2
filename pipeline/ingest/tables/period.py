"""The calendar of a dataset: when observation ends, and the unit in which ages are counted."""

from collections.abc import Container
from datetime import date, datetime

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed
from ...core.time_units import DAY, standard_unit, units_a_day
from ...schemas.config import Config
from ..account import Account
from ..workbench import Workbench
from .reading import Input
from .vocabulary import AGES, split_header

_RECORD_DATES = {
    "events": ["date"],
    "meters": ["date"],
    "diagnostics": ["date"],
    "lives": ["start_date", "end_date"],
}


def moment(value: date | datetime) -> pd.Timestamp:
    """A date from the config, on the scale of the data's own."""
    stamp = pd.Timestamp(value)
    return stamp.tz_convert("UTC").tz_localize(None) if stamp.tzinfo else stamp


def later_than(dates: pd.Series, end: pd.Series | pd.Timestamp) -> pd.Series:
    """An end given as a bare date lasts to the close of that day."""
    if dates.empty:
        return pd.Series(False, dates.index)
    end = pd.Series(end, dates.index, dtype=dates.dtype)
    return (dates > end) & ~((end == end.dt.normalize()) & (dates < end + DAY))


def end_of_observation(
    bench: Workbench, kinds: Container[str], assets: pd.DataFrame, config: Config, account: Account
) -> pd.Timestamp | None:
    """`as_of`, or else the latest date in the working tables of these kinds."""
    each = [
        f"SELECT {name} FROM {kind}"
        for kind, names in _RECORD_DATES.items()
        if kind in kinds
        for name in names
    ]
    dates = f"({' UNION ALL '.join(['SELECT NULL::TIMESTAMP AS date', *each])}) WHERE date IS NOT NULL"
    if config.as_of:
        end = moment(config.as_of)
        [last] = bench.row(f"SELECT max(date) FROM {dates} AND NOT later_than(date, $end)", end=end)
        return max(end, pd.Timestamp(last or end))
    register = pd.concat([assets["in_service"], assets["retired"]]).dropna()
    size, *ends = bench.row(f"SELECT count(*), min(date), max(date) FROM {dates}")
    if not size:
        return None if register.empty else register.max()
    first, latest = map(pd.Timestamp, ends)
    # A register also holds planned dates, which would add years in which nothing was logged.
    latest = max([latest, *register[register <= latest + (latest - first) / 10].nlargest(1)])
    account.notice(
        f"Observation is taken to end on {latest:%Y-%m-%d}, the latest date recorded; as_of changes that."
    )
    if size >= 20:
        bulk = pd.Timestamp(*bench.row(f"FROM {dates} ORDER BY date DESC LIMIT 1 OFFSET {1 + size // 1000}"))
        if latest - bulk > (bulk - first) / 2:
            account.notice(
                f"The latest date, {latest:%Y-%m-%d}, lies far beyond the others, which end about "
                f"{bulk:%Y-%m-%d}. If it is a slip, correct it or set as_of: until then every life in "
                "service is too long.",
                warning=True,
            )
    return latest


def share_conventions(inputs: list[Input], config: Config) -> None:
    """Lets each sheet take the order of its dates from the others, and gives their ages one unit."""
    unit = standard_unit(config.time_unit) or next(iter(_age_units(inputs)), None)
    shared = {"siblings": [found.sheet for found in inputs], "ages": {"unit": unit} if unit else {}}
    for found in inputs:
        found.sheet.style.update(shared)


def _age_units(inputs: list[Input]) -> dict[str, str]:
    """Each unit that a header names, or that cells were read in, with a place where it stands."""
    return {
        unit: f'{found.sheet.file} "{header}"'
        for found in inputs
        for name, header in found.layout.columns.items()
        if (unit := found.sheet.style.get("age units", {}).get(header))
        or (name in AGES and (unit := split_header(header)[1]))
    }


def time_unit(inputs: list[Input], config: Config, account: Account) -> str | None:
    """The config's label, or else the unit that the headers and the cells of the ages agree on."""
    stated = _age_units(inputs)
    if len(stated) > 1:
        raise DataError(
            "Ages are given in different units: "
            f"{listed([f'{unit} in {place}' for unit, place in stated.items()])}. Convert them to one unit, "
            "or ignore a column that is not an age."
        )
    for unit, place in stated.items():
        if standard_unit(config.time_unit) not in (None, unit):
            account.notice(
                f'time_unit is "{config.time_unit}", but {place} is in {unit}. The numbers were not '
                "converted.",
                warning=True,
            )
    return config.time_unit or next(iter(stated), None)


def calendar_scale(unit: str | None) -> tuple[str, float]:
    """The unit of ages that come from dates, and how many of it make a day."""
    per_day = 24.0 if standard_unit(unit) == "h" else units_a_day(unit)
    return (unit, per_day) if unit and per_day else ("days", 1.0)
