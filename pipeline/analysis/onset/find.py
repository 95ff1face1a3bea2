"""Both estimates of the onset for every sample, with the test that says whether to believe them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.onset import OnsetEvidence, OnsetUntested, OtherTerms, Rise, UnitsPast, Untestable
from ...schemas.onset import OnsetEstimates
from ...schemas.table import ALL
from ..graph import analysis
from ..histories import Histories
from ..risk.typical import WearTests
from ..risk.wear_test import WearEvidence
from ..samples import Samples
from . import likelihood, rise
from .fuzzy_onsets import FuzzyOnsets
from .history import Rows, history

_FEWEST_TO_TEST = 3
_MISFIT_TO_WARN = 2.0
# An interval wider than this share of the ages seen does not place the onset.
_VAGUE = 0.5


@dataclass(frozen=True)
class _Verdict:
    """What the test and the likelihood say of one sample, in its own time unit."""

    p_value: float = np.nan
    detected: bool = False
    onset: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    dispersion: float = 1.0
    misfit: float = 1.0
    youngest: float = 0.0
    failures: float | None = None
    oldest: float | None = None
    ageless: bool = False
    overruled: OtherTerms | None = None


@analysis(step="onset")
def find_onset(
    samples: Samples, config: Config, fuzzy: FuzzyOnsets, tests: WearTests
) -> tuple[DataFrame[OnsetEstimates], list[Note]]:
    """A likelihood and a fuzzy row for each sample."""
    oldest, failures = samples.oldest, samples.failures
    verdicts = []
    for i, (own, (segment, mode)) in enumerate(zip(samples.slices, samples.names(), strict=True)):
        verdict = _Verdict()
        if failures[i] >= _FEWEST_TO_TEST and oldest[i] > 0:
            rows = Rows.of(samples, i, own, oldest[i])
            verdict = _judge(rows, oldest[i], samples.histories.get(i), config.alpha)
        if mode in tests.by_mode:
            verdict = _allowing_for(*tests.by_mode[mode], segment, verdict, config.alpha)
        verdicts.append(verdict)

    names = ("detected", "onset", "lower", "upper", "p_value")
    columns = {name: np.array([getattr(verdict, name) for verdict in verdicts]) for name in names}
    table = samples.label(np.arange(len(samples)), method="likelihood", **columns)
    guesses = table.assign(method="fuzzy", onset=fuzzy.ages, lower=np.nan, upper=np.nan)
    units = _fleet_past(samples, columns["onset"])
    return OnsetEstimates.stacked([table, guesses]), list(_notes(samples, verdicts, units))


def _judge(rows: Rows, oldest: float, units: Histories | None, alpha: float) -> _Verdict:
    past = history(rows, flat=True)
    if past.exposure[-1] <= 0 or (len(past.ages) < 3 and rows.failed.any()):
        return _Verdict()
    counts = rise.cell_counts(past)
    dispersion = rise.dispersion(rows, units, oldest, past, counts) if units else 1.0
    p_value = rise.p_value(counts, dispersion, past)
    if p_value > alpha:
        return _Verdict(p_value, dispersion=dispersion)
    found = likelihood.locate(history(rows, flat=False) if past.grouped else past, alpha, dispersion)
    onset, lower, upper = (oldest * share for share in (found.onset, found.lower, found.upper))
    youngest = oldest * rows.entry.min()
    return _Verdict(p_value, True, onset, lower, upper, dispersion, found.misfit, youngest)


def _allowing_for(
    evidence: WearEvidence, terms: tuple[str, ...], segment: str, pooled: _Verdict, alpha: float
) -> _Verdict:
    """The verdict of the test that holds the fleet model's other terms still."""
    if evidence.plain and not evidence.dated and segment != ALL:
        return pooled
    if segment not in evidence.by_segment:
        return _Verdict(ageless=True)
    own = evidence.by_segment[segment]
    p_value, oldest = own.p_value, float(own.counted.edges[-1])
    verdict = _Verdict(p_value, dispersion=own.dispersion, failures=own.counted.failures.sum(), oldest=oldest)
    if not p_value <= alpha:
        named = tuple(dict.fromkeys([*terms, *["calendar"] * evidence.dated]))
        misleads = pooled.detected or evidence.tangled
        return replace(verdict, overruled=OtherTerms(named, False, evidence.tangled) if misleads else None)
    if evidence.plain and pooled.detected:
        return replace(pooled, p_value=p_value)
    found = likelihood.locate(own.history, alpha, own.dispersion)
    return replace(
        verdict,
        detected=True,
        onset=oldest * found.onset,
        lower=oldest * found.lower,
        upper=oldest * found.upper,
        misfit=found.misfit,
        youngest=float(own.counted.edges[(own.counted.exposure > 0).argmax()]),
        overruled=None if pooled.detected or not terms else OtherTerms(terms, True, False),
    )


def _fleet_past(samples: Samples, onsets: Floats) -> Floats:
    """A row for each sample, with the fields of `UnitsPast`."""
    fleet: pd.DataFrame = samples.fleet
    if not len(fleet):
        return np.zeros((len(samples), 3))
    sample, count = fleet["sample"].to_numpy(), fleet["count"].to_numpy(dtype=float)
    past = fleet["age"].to_numpy(dtype=float) >= onsets[sample]
    unsure = ~past & ~fleet["age_known"].to_numpy(dtype=bool)
    groups = (slice(None), past, unsure)
    return np.array([np.bincount(sample[rows], count[rows], len(samples)) for rows in groups], dtype=float).T


def _notes(samples: Samples, verdicts: list[_Verdict], units: Floats) -> Iterator[Note]:
    failures, oldest = samples.failures.tolist(), samples.oldest.tolist()
    repairable = samples.keys["repairable"].tolist()
    for i, (verdict, place) in enumerate(zip(verdicts, samples.places, strict=True)):
        failures[i] = failures[i] if verdict.failures is None else float(verdict.failures)
        oldest[i] = verdict.oldest or oldest[i]
        if np.isnan(verdict.p_value):
            why: Untestable = "few_failures" if failures[i] < _FEWEST_TO_TEST else "one_age"
            yield OnsetUntested("unknown_ages" if verdict.ageless else why, failures[i], **place)
            continue
        yield OnsetEvidence(failures[i], float(verdict.dispersion), oldest[i], **place)
        if verdict.overruled:
            yield replace(verdict.overruled, **place)
        if verdict.detected:
            yield Rise(
                repairable=repairable[i],
                youngest=float(verdict.youngest),
                vague=bool(verdict.upper - verdict.lower > _VAGUE * (oldest[i] - verdict.youngest)),
                misfit=bool(verdict.misfit > max(_MISFIT_TO_WARN, verdict.dispersion)),
                units=UnitsPast(*units[i].tolist()),
                **place,
            )
