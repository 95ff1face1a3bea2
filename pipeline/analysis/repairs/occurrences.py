"""Which modes each occurrence has. An occurrence is the failures of one unit that count as simultaneous."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.time_units import DAY
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.cofailures import NothingToPair, TotalsUnpaired, UnnamedFailures
from ...schemas.records import EventLog
from ...schemas.table import ALL
from ..graph import analysis
from .chance import Chance, chance_of_coinciding
from .coincidence import Timeline, occurrence_starts
from .visits import Visits


@dataclass(frozen=True)
class Incidence:
    """Each mode of each occurrence, once, sorted by both. A cell is a (segment, mode) that failed."""

    occurrence: Ints
    cell: Ints
    cell_segment: Ints
    cell_mode: Ints
    segments: pd.Index
    modes: pd.Index


@dataclass(frozen=True)
class Occurrences:
    """The `views` are the fleet's and then, where there are any, the segments'; none without a failure.

    chance: None where nothing coincided, or where the log cannot show what chance would do.
    """

    views: tuple[Incidence, ...] = ()
    chance: Chance | None = None


@analysis(step="co-failures")
def gather_occurrences(config: Config, log: EventLog, visits: Visits) -> tuple[Occurrences, list[Note]]:
    """The log's failures, gathered as `config.cofailure` says."""
    events, settings = log.events, config.cofailure
    if not len(events):
        return Occurrences(), []
    needed = events.columns.intersection(["segment", "unit", "date", "age", "mode", settings.by])
    failed = events["action"] == "failure"
    if events.loc[failed, settings.by].isna().all():
        return Occurrences(), [] if settings.by == "mode" else [NothingToPair()]
    total = failed & events.get("is_total", False)
    notes: list[Note] = [TotalsUnpaired()] if total.any() else []
    failures = events[needed][failed & ~total]
    mode, modes = pd.factorize(failures[settings.by], sort=True)
    if not len(modes):
        return Occurrences(), notes
    if unnamed := int((mode < 0).sum()):
        notes.append(UnnamedFailures(unnamed))
        failures, mode = failures[mode >= 0], mode[mode >= 0]
    segment, segments = pd.factorize(failures["segment"], sort=True)
    line = _timeline(failures, segment, mode, log.units)
    # A mechanism is found at the visits that find its commonest mode.
    parts = list(modes) if settings.by == "mode" else _commonest(failures["mode"].fillna(ALL), mode)
    # Each is about as large as the log, and would add to the run's peak of memory.
    del failures
    starts = occurrence_starts(line, settings.window)
    occurrence, mode = np.divmod(_distinct((np.cumsum(starts) - 1) * len(modes) + mode), len(modes))
    chance = None
    if len(occurrence) > starts.sum():
        chance = chance_of_coinciding(line, starts, settings.window, visits, parts)
    del line

    groupings = [(np.zeros_like(mode), pd.Index([ALL]))]
    if segments.tolist() != [ALL]:
        groupings.append((segment[starts][occurrence], segments))
    views = []
    for own, names in groupings:
        cell, cells = pd.factorize(own * len(modes) + mode, sort=True)
        views.append(Incidence(occurrence, cell, cells // len(modes), cells % len(modes), names, modes))
    return Occurrences(tuple(views), chance), notes


def _commonest(names: pd.Series, group: Ints) -> list[str]:
    return [own.value_counts().idxmax() for _, own in names.groupby(group)]


def _distinct(values: Ints) -> Ints:
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) != 0]


def _timeline(failures: pd.DataFrame, segment: Ints, mode: Ints, units: pd.DataFrame) -> Timeline:
    unit, names = pd.factorize(failures["unit"])
    row = pd.Index(units["unit"]).get_indexer(names)[unit]
    entry, leaves, usage = (units[name].to_numpy(dtype=float)[row] for name in ("entry", "exit", "usage"))
    age = failures["age"].to_numpy(dtype=float)
    dates = pd.to_datetime(failures["date"])
    day = np.full(len(age), np.nan)
    if dates.notna().any():
        day = ((dates - dates.min()) / DAY).to_numpy(dtype=float)
    # Years of service before the log's first failure gave no chance of a logged coincidence.
    entry = np.fmax(entry, pd.Series(age - day * usage).groupby(unit).min().to_numpy()[unit])
    return Timeline(segment, row, mode, age, day, entry, leaves)
