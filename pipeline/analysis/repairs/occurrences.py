"""Which modes each occurrence has. An occurrence is the failures of one unit that count as simultaneous."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ...core.arrays import Flags, Ints
from ...core.categoricals import positions
from ...core.pieces import distinct, slices, worked
from ...core.spill import kept, stacked
from ...core.time_units import DAY
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.cofailures import NothingToPair, TotalsUnpaired, UnnamedFailures
from ...schemas.records import EventLog
from ...schemas.table import ALL
from ..graph import analysis
from ..shares import Share, shares
from .chance import Chance, chance_of_coinciding
from .coincidence import Timeline, occurrence_starts
from .visits import Visits


@dataclass(frozen=True)
class Incidence:
    """Each mode of each of some units' occurrences, once, sorted by both.

    A cell is a (segment, mode) that failed, numbered as in the last of the views.
    """

    occurrence: Ints
    cell: Ints


@dataclass(frozen=True)
class View:
    """The cells of the fleet, or of its segments. `cell` has the one that takes each cell of an incidence."""

    cell: Ints
    cell_segment: Ints
    cell_mode: Ints
    segments: pd.Index
    modes: pd.Index


@dataclass(frozen=True)
class Occurrences:
    """The `views` are the fleet's and then, where there are any, the segments'; none without a failure.

    parts: each has whole units, so what is counted in them adds up.
    chance: None where nothing coincided, or where the log cannot show what chance would do.
    """

    views: tuple[View, ...] = ()
    parts: list[Incidence] = field(default_factory=list)
    chance: Chance | None = None


@analysis(step="co-failures")
def gather_occurrences(config: Config, log: EventLog, visits: Visits) -> tuple[Occurrences, list[Note]]:
    """The log's failures, gathered as `config.cofailure` says."""
    events, settings = log.events, config.cofailure
    if not len(events):
        return Occurrences(), []
    failed, named = (events["action"] == "failure").to_numpy(bool), events[settings.by].notna().to_numpy()
    if not (failed & named).any():
        return Occurrences(), [] if settings.by == "mode" else [NothingToPair()]
    total = failed & np.asarray(events.get("is_total", False))
    notes: list[Note] = [TotalsUnpaired()] if total.any() else []
    wanted = failed & ~total & named
    if not wanted.any():
        return Occurrences(), notes
    if unnamed := int((failed & ~total & ~named).sum()):
        notes.append(UnnamedFailures(unnamed))
    needed = events[events.columns.intersection(["segment", "unit", "date", "age", "mode", settings.by])]
    failures = stacked(needed.iloc[own][wanted[own]] for own in slices(len(events)))
    segments, modes = distinct(failures["segment"]), distinct(failures[settings.by])
    origin = pd.to_datetime(failures["date"], cache=False).min()
    lines = [
        kept(_timeline(share, segments, settings.by, modes, origin))
        for share in shares(replace(log, events=failures))
        if len(share.log.events)
    ]
    tolerance = 1e-12 * max(float(np.abs(line.age).max()) for line in lines)
    gathered = list(
        worked(partial(_gathered, line, len(modes), settings.window, tolerance) for line in lines)
    )
    starts, chance = [own for own, _ in gathered], None
    if any(len(part.cell) > own.sum() for own, part in gathered):
        # A mechanism is found at the visits that find its commonest mode.
        names = list(modes) if settings.by == "mode" else _commonest(failures, settings.by)
        chance = chance_of_coinciding(lines, starts, settings.window, tolerance, visits, names)

    cells = np.unique(np.concatenate([pd.unique(part.cell) for _, part in gathered]))
    parts = [kept(replace(part, cell=pd.Index(cells).get_indexer(part.cell))) for _, part in gathered]
    segment, mode = np.divmod(cells, len(modes))
    views = [View(mode, np.zeros(len(modes), np.intp), np.arange(len(modes)), pd.Index([ALL]), modes)]
    if segments.tolist() != [ALL]:
        views.append(View(np.arange(len(cells)), segment, mode, segments, modes))
    return Occurrences(tuple(views), parts, chance), notes


def _gathered(line: Timeline, modes: int, window: float, tolerance: float) -> tuple[Flags, Incidence]:
    """Which failures open an occurrence, and the incidence, whose cells are segment × modes + mode."""
    starts = occurrence_starts(line, window, tolerance)
    # Nearly in order already, which the stable sort is quick at.
    keys = np.sort((np.cumsum(starts) - 1) * modes + line.mode, kind="stable")
    occurrence, mode = np.divmod(keys[np.diff(keys, prepend=-1) != 0], modes)
    return starts, Incidence(occurrence, line.segment[starts][occurrence] * modes + mode)


def _commonest(failures: pd.DataFrame, by: str) -> list[str]:
    counts = pd.concat(
        failures.iloc[own].groupby([by, "mode"], dropna=False, observed=True).size().reset_index(name="n")
        for own in slices(len(failures))
    )
    counts = counts.astype({by: "str", "mode": "str"}).fillna({"mode": ALL}).groupby([by, "mode"])["n"].sum()
    return [mode for _, mode in counts.groupby(by).idxmax()]


def _timeline(share: Share, segments: pd.Index, by: str, modes: pd.Index, origin: pd.Timestamp) -> Timeline:
    failures, units = share.log.events, share.log.units
    row = positions(failures["unit"], units["unit"])
    entry, leaves, usage = (units[name].to_numpy(dtype=float) for name in ("entry", "exit", "usage"))
    age = failures["age"].to_numpy(dtype=float)
    day = np.full(len(age), np.nan)
    if pd.notna(origin):
        day = ((pd.to_datetime(failures["date"], cache=False) - origin) / DAY).to_numpy(float)
    # Years of service before the log's first failure gave no chance of a logged coincidence.
    first, began = np.flatnonzero(np.diff(row, prepend=-1)), np.full(len(units), np.nan)
    began[row[first]] = np.fmin.reduceat(age - day * usage[row], first)
    segment, mode = positions(failures["segment"], segments), positions(failures[by], modes)
    return Timeline(segment, row + share.units.start, mode, age, day, np.fmax(entry, began)[row], leaves[row])
