"""Both estimates of the onset for every sample, with the test that says whether to believe them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core import phrases
from ...core.arrays import Floats, Ints
from ...schemas import intensity
from ...schemas.config import Config
from ...schemas.onset import Onset, OnsetSteps
from ...schemas.results import Results, Urgency
from ..samples import Samples
from . import fuzzy, likelihood, rise
from .history import Rows, history

_FEWEST_TO_TEST = 3
# With fewer failures than this, the test often misses even a strong rise.
FEW_FAILURES = 30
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
    oldest: float = 0.0

    @property
    def vague(self) -> bool:
        """Whether the interval spans most of the ages seen."""
        return self.upper - self.lower > _VAGUE * (self.oldest - self.youngest)

    @property
    def placed(self) -> bool:
        """Whether the data show a stretch without wear-out, and about where it ends."""
        return self.lower > self.youngest and not self.vague


def find_onset(samples: Samples, config: Config, results: Results) -> None:
    """Write `onset` (a likelihood and a fuzzy row a sample), `onset_steps` and one finding a sample."""
    if not len(samples):
        return
    oldest, failures = samples.oldest, samples.failures
    verdicts = []
    repairable = samples.keys["repairable"].tolist()
    for i, own in enumerate(samples.slices):
        verdict = _Verdict()
        if failures[i] >= _FEWEST_TO_TEST and oldest[i] > 0:
            unit = None if samples.unit is None else samples.unit[own]
            verdict = _judge(Rows.of(samples, i, own, oldest[i]), oldest[i], unit, config.alpha)
        verdicts.append(verdict)

    names = ("detected", "onset", "lower", "upper", "p_value")
    columns = {name: np.array([getattr(verdict, name) for verdict in verdicts]) for name in names}
    table = samples.label(np.arange(len(samples)), method="likelihood", q_value=np.nan, **columns)
    guesses = _fuzzy_onsets(samples, config, results)
    results.add(Onset, table)
    results.add(Onset, table.assign(method="fuzzy", onset=guesses, lower=np.nan, upper=np.nan))

    past, surely_past, unsure, in_service = _fleet_past(samples, columns["onset"], columns["upper"])
    for i, (name, verdict) in enumerate(zip(samples.names(), verdicts, strict=True)):
        _notices(verdict, guesses[i], config, results, name)
        if verdict.detected:
            message = _found(verdict, repairable[i], config)
            message += _who_is_past(verdict, past[i], unsure[i], in_service[i])
            if failures[i] < FEW_FAILURES:
                message += f" This rests on only {phrases.counted(failures[i], 'failure')}."
            results.finding(message, _urgency(verdict, failures[i], past[i], surely_past[i]), *name)
        else:
            results.finding(_not_found(verdict, failures[i], oldest[i], config), Urgency.NOTHING, *name)


def _judge(rows: Rows, oldest: float, unit: Ints | None, alpha: float) -> _Verdict:
    past = history(rows, flat=True)
    if past.exposure[-1] <= 0 or (len(past.ages) < 3 and rows.failed.any()):
        return _Verdict()
    counts = rise.cell_counts(past)
    dispersion = 1.0 if unit is None else rise.dispersion(rows, unit, past, counts)
    p_value = rise.p_value(counts, dispersion)
    if p_value > alpha:
        return _Verdict(p_value, dispersion=dispersion)
    found = likelihood.locate(history(rows, flat=False) if past.grouped else past, alpha, dispersion)
    onset, lower, upper = (oldest * share for share in (found.onset, found.lower, found.upper))
    youngest = oldest * rows.entry.min()
    return _Verdict(p_value, True, onset, lower, upper, dispersion, found.misfit, youngest, oldest)


def _fuzzy_onsets(samples: Samples, config: Config, results: Results) -> Floats:
    table = results[intensity.Intensity].dropna(subset="lambda_n").sort_values("t_start", kind="stable")
    start, end, lambda_n = (table[name].to_numpy(dtype=float) for name in ("t_start", "t_end", "lambda_n"))
    own = table.groupby(["segment", "mode"], sort=False).indices
    inferred: dict[int, fuzzy.Inference] = {}
    for i, name in enumerate(samples.names()):
        rows = own.get(name)
        try:
            if rows is None:
                raise fuzzy.NoOnset("there is no failure intensity to work from")
            inferred[i] = fuzzy.infer(start[rows], end[rows], lambda_n[rows], config.onset)
        except fuzzy.NoOnset as reason:
            results.notice(f"The fuzzy method gives no onset: {reason}.", *name)

    onsets = np.full(len(samples), np.nan)
    if inferred:
        working = list(inferred.values())
        onsets[list(inferred)] = [each.onset for each in working]
        large = np.concatenate([each.large for each in working])
        steps = samples.label(
            np.repeat(list(inferred), 4),
            span=np.tile([1, 2, 3, 4], len(working)),
            t_start=np.concatenate([each.ends[:-1] for each in working]),
            t_end=np.concatenate([each.ends[1:] for each in working]),
            intervals=np.concatenate([each.intervals for each in working]),
            mean_increment=np.concatenate([each.increment for each in working]),
            mu_small=1 - large,
            mu_large=large,
            strength_inside=np.concatenate([each.inside for each in working]),
            strength_around_end=np.concatenate([each.around for each in working]),
        )
        results.add(OnsetSteps, steps)
    return onsets


def _fleet_past(samples: Samples, onsets: Floats, uppers: Floats) -> Floats:
    """Units in service: past the onset, past its upper bound, of unknown age and perhaps past it, and all."""
    fleet: pd.DataFrame = samples.fleet
    if not len(fleet):
        return np.zeros((4, len(samples)))
    sample, count = fleet["sample"].to_numpy(), fleet["count"].to_numpy(dtype=float)
    past, surely = (fleet["age"].to_numpy(dtype=float) >= ages[sample] for ages in (onsets, uppers))
    unsure = ~past & ~fleet["age_known"].to_numpy(dtype=bool)
    groups = (past, surely, unsure, slice(None))
    return np.array([np.bincount(sample[rows], count[rows], len(samples)) for rows in groups], dtype=float)


def _notices(
    verdict: _Verdict, guess: float, config: Config, results: Results, name: tuple[str, str]
) -> None:
    if np.isnan(verdict.p_value):
        results.notice("Wear-out was not tested: that takes three failures, and more than one age.", *name)
    elif not verdict.detected:
        results.notice(
            f"No likelihood onset is given: the evidence of a rise is too weak (p = {verdict.p_value:.2g})."
            + ("" if np.isnan(guess) else " The fuzzy onset may be chance; do not plan on it."),
            *name,
        )
    if verdict.dispersion >= 1.5:
        results.notice(
            f"Failures come in bursts or favour some units, so the test for wear-out counts every "
            f"{phrases.number(verdict.dispersion, 2)} of them as one.",
            *name,
        )
    if verdict.misfit > max(_MISFIT_TO_WARN, verdict.dispersion):
        results.notice(
            "The failure rate does not follow a simple rise, so the onset is approximate and its interval "
            "has been widened. Look at the hazard by age before planning on it.",
            *name,
            warning=True,
        )
    if verdict.detected and verdict.youngest > verdict.lower:
        results.notice(
            f"No unit was watched before {phrases.age(verdict.youngest, config.time_unit)}, so the data "
            "cannot show when before that age a rise began.",
            *name,
            warning=True,
        )


def _found(verdict: _Verdict, repairable: bool, config: Config) -> str:
    level, unit = phrases.percent(1 - config.alpha), config.time_unit
    # A repaired unit has no one life to wear out.
    rises = "the whole unit's failure rate rises with age" if repairable else "the hazard rises with age"
    bounds = f"{phrases.number(verdict.lower)} to {phrases.number(verdict.upper)}"
    latest = phrases.age(verdict.upper, unit)
    if verdict.placed:
        begins = f"{rises}, from" if repairable else "wear-out begins"
        return f"{begins} near {phrases.age(verdict.onset, unit)} ({level}: {bounds})."
    if verdict.lower > verdict.youngest:
        return (
            f"{rises}, but its start cannot be placed: anywhere from {phrases.number(verdict.lower)} to "
            f"{latest} ({level}), which is most of the ages seen."
        )
    since = "before the youngest age watched" if verdict.youngest else "new"
    if verdict.onset == 0 and not verdict.vague:
        return f"{rises}, probably from {since} ({level}: the rise begins by {latest})."
    return (
        f"{rises}, but its start cannot be placed: it may be from {since}, or as late as {latest} ({level})."
    )


def _urgency(verdict: _Verdict, failures: float, past: float, surely_past: float) -> Urgency:
    """Act only on a well-placed onset that some unit has passed wherever in its interval it lies."""
    if not past or failures / verdict.dispersion < FEW_FAILURES:
        return Urgency.KNOW
    firm = verdict.placed and verdict.misfit <= max(_MISFIT_TO_WARN, verdict.dispersion)
    return Urgency.ACT if firm and surely_past else Urgency.PLAN


def _who_is_past(verdict: _Verdict, past: float, unsure: float, in_service: float) -> str:
    if not in_service or not verdict.placed:
        return ""
    verb = "is" if past == 1 else "are"
    more = f"; {unsure:,.0f} more, of unknown age, may be" if unsure else ""
    return f" {past:,.0f} of {phrases.counted(in_service, 'unit')} in service {verb} past it{more}."


def _not_found(verdict: _Verdict, failures: float, oldest: float, config: Config) -> str:
    counted = phrases.counted(failures, "failure")
    if not failures:
        return "no failures, so nothing can be said of wear-out."
    if np.isnan(verdict.p_value):
        why = "too few" if failures < _FEWEST_TO_TEST else "too little spread in age"
        return f"{counted}; {why} to test for wear-out."
    if verdict.p_value <= 2 * config.alpha:
        return f"a hint of wear-out in {counted} (p = {verdict.p_value:.2g}), too weak to plan on."
    if failures / verdict.dispersion < FEW_FAILURES:
        why = "too few" if failures < FEW_FAILURES else "too clustered"
        return f"no sign of wear-out in {counted}; {why} to rule it out."
    return f"no sign of wear-out in {counted}, at ages up to {phrases.age(oldest, config.time_unit)}."
