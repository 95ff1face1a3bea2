"""The rows of `system_summary`, `system_reliability` and `system_causes`, with the notes on them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...schemas.notes import Note
from ...schemas.notes.systems import (
    CauseShare,
    CausesLumped,
    LeadingCauses,
    NoDensity,
    NoHazard,
    StartNotShared,
)
from ...schemas.structure import System
from ...schemas.systems import AT_START, OTHERS, SystemCauses
from .causes import Causes
from .curves import Curves
from .markov_chain import Chain


def summary_row(system: System, mttf: float, cut_sets: int | None, chain: Chain | None) -> pd.DataFrame:
    """Without a chain its sizes are NULL."""
    sizes = [len(chain.up), chain.up.sum(), len(chain.rate)] if chain else [None] * 3
    row = {
        "system": system.name,
        "mttf": mttf if np.isfinite(mttf) else np.nan,
        "cut_sets": cut_sets,
        **{
            name: pd.array([size], dtype="Int64")
            for name, size in zip(("states", "up_states", "transitions"), sizes, strict=True)
        },
    }
    return pd.DataFrame(row).astype({"cut_sets": float})


def curve_rows(system: System, times: Floats, curves: Curves) -> tuple[pd.DataFrame, list[Note]]:
    """The notes say why a density or hazard is NULL, in a system that has any."""
    density = np.where(np.isfinite(curves.density), curves.density, np.nan)
    # Near the end of floating point the ratio has no digits left.
    hazard = density / np.where(curves.reliability > 1e-280, curves.reliability, np.nan)
    notes: list[Note] = []
    if (known := ~np.isnan(density)).any():
        for kind, lacking in ((NoDensity, ~known), (NoHazard, known & np.isnan(hazard))):
            if lacking.any():
                notes.append(kind(system.name, float(times[lacking][0])))
    rows = {
        "system": system.name,
        "time": times,
        "reliability": curves.reliability.clip(0, 1),
        "unreliability": curves.unreliability.clip(0, 1),
        "density": density,
        "hazard": hazard,
        "requested": np.isin(times, system.times) | np.isnan(times),
        "exact": True,
        **dict.fromkeys(("lower", "upper"), curves.unreliability.clip(0, 1)),
    }
    return pd.DataFrame(rows), notes


def cause_rows(system: System, times: Floats, at: int, found: Causes) -> tuple[pd.DataFrame, list[Note]]:
    """`at` is the index of the headline's time."""
    causes = found.probability
    if not causes:
        return SystemCauses.no_own_rows(), []
    probability = np.array(list(causes.values()))
    total = probability.sum(axis=0)
    share = probability / np.where(total > 0, total, np.nan)
    kept = (total > 0) | np.isin(times, system.times)
    rows = {
        "system": system.name,
        "time": np.repeat(times[kept], len(causes)),
        "cause": np.tile(list(causes), kept.sum()),
        "probability": probability[:, kept].T.ravel().clip(0, 1),
        "share": share[:, kept].T.ravel(),
    }
    shares = dict(zip(causes, share[:, at].tolist(), strict=True))
    return pd.DataFrame(rows), list(_cause_notes(system, shares, float(times[at]), found.cut_short))


def _cause_notes(system: System, shares: dict[str, float], time: float, cut_short: bool) -> Iterator[Note]:
    cut_sets = [CauseShare(*each) for each in shares.items() if each[0] not in (OTHERS, AT_START)]
    if OTHERS in shares:
        yield CausesLumped(system.name, len(cut_sets), cut_short)
    if AT_START in shares:
        yield StartNotShared(system.name)
    if ranked := sorted((each for each in cut_sets if each.share > 0), key=lambda e: -round(e.share, 9)):
        yield LeadingCauses(
            system.name,
            tuple(ranked),
            sole=len(shares) == 1,
            others=shares.get(OTHERS, 0.0),
            at_start=shares.get(AT_START, 0.0),
            time=time,
            unit=system.time_unit,
        )
