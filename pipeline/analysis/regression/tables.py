"""The regressions of every segment and mode, as tables and notes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats
from ...schemas.config import Config
from ...schemas.notes import Note, Place
from ...schemas.notes.regression import HazardsNotProportional, Model, NotRegressed, Regressed, TermsUntold
from ...schemas.records import Conditions, Lifetimes
from ...schemas.regression import Regression, RegressionChecks, RegressionLife
from ..graph import analysis
from .accelerated import STANDARDS
from .design import Stack, stacks
from .estimates import Estimates, accelerated_life, proportional_hazards

# Beyond one for each effect: the intercept, the shape, and one to spare.
_SPARE_FAILURES = 3
# The Weibull is the more cautious about early failures, so the lognormal must beat it by this in ln L.
_CLEARLY_BETTER = 2.0

# Each model that a sample has, with the sample's row in it.
_Found = dict[str, tuple[Estimates, int]]


@analysis(step="regression")
def regress(
    lives: Lifetimes, conditions: Conditions, config: Config
) -> tuple[DataFrame[Regression], DataFrame[RegressionLife], DataFrame[RegressionChecks], list[Note]]:
    """Weibull, lognormal and Cox regressions on the terms of `[regression]`."""
    coefficients, in_use = [], []
    checks: list[pd.DataFrame] = []
    notes: list[Note] = []
    asked = np.unique(np.array(config.fits.percents, dtype=float))
    for whole in stacks(lives, conditions) if conditions.terms else ():
        enough = whole.failures >= whole.basis.rank + _SPARE_FAILURES
        for key, failures in zip(whole.keys[~enough], whole.failures[~enough].tolist(), strict=True):
            notes.append(NotRegressed((*STANDARDS, "cox"), "few_failures", failures, **_place(key)))
        if not enough.any():
            continue
        stack = whole if enough.all() else whole.take(np.flatnonzero(enough))
        # The findings give B10 whatever is asked for, so it goes last.
        models = _estimates(stack, conditions, np.append(asked, 10), config.alpha)
        notes += _notes(stack, models, conditions, config.alpha)
        for own in models:
            coefficients.append(_coefficient_rows(stack, own))
            checks += _check_rows(stack, own)
            if config.regression.use and own.model in STANDARDS:
                in_use.append(_life_rows(stack, own, asked))
    notes.sort(key=lambda note: (note.segment, note.mode))
    return (
        Regression.stacked(coefficients),
        RegressionLife.stacked(in_use),
        RegressionChecks.stacked(checks),
        notes,
    )


@np.errstate(all="ignore")
def _estimates(stack: Stack, conditions: Conditions, percents: Floats, alpha: float) -> list[Estimates]:
    models = [accelerated_life(model, stack, conditions, percents, alpha) for model in STANDARDS]
    ordered = np.flatnonzero(~stack.between.any(axis=1) & (stack.basis.rank > 0))
    return [own for own in (*models, proportional_hazards(stack, ordered, conditions, alpha)) if own]


def _rows(stack: Stack, own: Estimates, each: int, **columns: Any) -> pd.DataFrame:
    segment, mode = stack.keys[own.samples.repeat(each)].T
    return pd.DataFrame({"segment": segment, "mode": mode, "model": own.model, **columns})


def _columns(names: str, values: Floats) -> dict[str, Floats]:
    cells = np.where(np.isfinite(values), values, np.nan).reshape(-1, values.shape[2])
    return dict(zip(names.split(), cells.T, strict=True))


def _coefficient_rows(stack: Stack, own: Estimates) -> pd.DataFrame:
    columns, each = _columns("value se lower upper p_value", own.coefficients), len(own.names)
    term = own.names * len(own.samples)
    return _rows(stack, own, each, term=term, log_likelihood=own.log_likelihood.repeat(each), **columns)


def _life_rows(stack: Stack, own: Estimates, percents: Floats) -> pd.DataFrame:
    columns = _columns("life lower upper", own.lives[:, :-1])
    return _rows(stack, own, len(percents), percent=np.tile(percents, len(own.samples)), **columns)


def _check_rows(stack: Stack, own: Estimates) -> Iterator[pd.DataFrame]:
    for name, (statistic, df, p_value) in own.checks.items():
        yield _rows(stack, own, 1, assumption=name, statistic=statistic, df=df, p_value=p_value)[df > 0]


def _place(key: np.ndarray) -> Place:
    return Place(segment=key[0], mode=key[1])


def _notes(stack: Stack, models: list[Estimates], conditions: Conditions, alpha: float) -> Iterator[Note]:
    found: list[_Found] = [{} for _ in stack.keys]
    for own in models:
        for row, sample in enumerate(own.samples.tolist()):
            found[sample][own.model] = own, row
    use, seen = np.array([term.use for term in conditions.terms]), (stack.weight > 0)[..., None]
    beyond = (use < stack.terms.min(axis=1, where=seen, initial=np.inf)) | (
        use > stack.terms.max(axis=1, where=seen, initial=-np.inf)
    )
    names = np.array([term.name for term in conditions.terms], dtype=object)
    untold, vague = np.isnan(stack.basis.slopes[..., 0]), stack.between.sum(axis=1) > 0
    varied = stack.basis.rank > 0
    for i, fitted in enumerate(found):
        place, failures = _place(stack.keys[i]), float(stack.failures[i])
        tried: list[Model] = [*STANDARDS, "cox"] if varied[i] and not vague[i] else [*STANDARDS]
        if lost := tuple(model for model in tried if model not in fitted):
            yield NotRegressed(lost, "no_peak", failures, **place)
        if varied[i] and vague[i]:
            yield NotRegressed(("cox",), "intervals", failures, **place)
        if untold[i].any():
            yield TermsUntold(tuple(names[untold[i]]), **place)
        if varied[i] and fitted.keys() & STANDARDS:
            yield _summary(fitted, conditions, tuple(names[beyond[i]]), failures, alpha, place)
        if "cox" in fitted:
            own, row = fitted["cox"]
            if (p_value := float(own.checks["proportional_hazards"][2][row])) < alpha:
                yield HazardsNotProportional(p_value, **place)


def _summary(
    fitted: _Found,
    conditions: Conditions,
    beyond: tuple[str, ...],
    failures: float,
    alpha: float,
    place: Place,
) -> Regressed:
    def merit(found: tuple[Estimates, int]) -> float:
        return float(found[0].log_likelihood[found[1]]) + _CLEARLY_BETTER * (found[0].model == "weibull")

    (own, row), *others = sorted((fitted[m] for m in STANDARDS if m in fitted), key=merit, reverse=True)
    _, *slopes, spread = ((value, low, high) for value, _, low, high, _ in own.coefficients[row].tolist())
    effects = zip(conditions.terms, slopes, strict=True)
    life, low, high = own.lives[row, -1].tolist()
    p_values = {name: float(p_value[row]) for name, (_, df, p_value) in own.checks.items() if df[row]}
    return Regressed(
        own.model,
        failures,
        spread,
        tuple((term.name, term.relation, slope) for term, slope in effects if not np.isnan(slope[0])),
        None if np.isnan(life) else (life, low, high),
        next((float(other.lives[at, -1, 0]) for other, at in others), np.nan),
        beyond,
        tuple(name for name, p_value in p_values.items() if p_value < alpha),
        tuple(name for name, p_value in p_values.items() if np.isnan(p_value)),
        **place,
    )
