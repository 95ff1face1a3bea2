"""From one mode's spells to its model. Each term has to earn its place."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats, Ints, sums
from ...schemas.onset import FAILURES_TO_SHOW_WEAR
from ...schemas.table import ALL
from . import curves, drivers, gaussian
from .age_terms import FLEXIBLE, AgeTerm, normal_draws
from .design import SEGMENT
from .flexible import StepHazard
from .memory import remembered
from .mode_model import Drivers, Future, ModeModel, Parts
from .priors import AGE, CALENDAR, STEPS_AHEAD, SWINGS, UNKNOWN, WALK
from .spells import Spells
from .tallies import Tally, cut_afresh, sampled_record, tally_of, whole_record
from .trials import Setting, Trial, best_repair, trial_of
from .wear_test import WearEvidence, needs_adjusting, wear_evidence

# With more of the exposure at unknown ages than this, the lives of known age do not speak for the fleet.
_MOSTLY_KNOWN = 0.1
_MOST_LEVELS_FOR_A_SHAPE = 8
_SEGMENT_VARIANCES = np.geomspace(0.002, 4, 12)
# A scale of age that was chosen for its fit has had several chances to show a rise.
_SCALES_SEARCHED = 3.0


@dataclass(frozen=True)
class Question:
    """One mode's record, and how to read it.

    usual: the spells and the repair effect that hold unless the evidence is against them.
    searches: whether others are tried. coarse: failures were found at visits, or their ages rounded.
    families: by segment, the age terms of the pooled lives.
    """

    spells: Spells
    usual: tuple[Spells, float]
    searches: bool
    coarse: bool
    wait: float
    families: Mapping[str, AgeTerm]


@dataclass(frozen=True)
class _Shapes:
    """The groups of one attribute, and which of them go with age in a way of their own."""

    name: str
    group: Ints
    apart: Flags


def fit_mode(question: Question, setting: Setting, alpha: float) -> ModeModel:
    """Where no term but age earns a place, the age term is the family that fits the pooled lives."""
    spells = question.spells.placed_without_wear()
    usual_spells, repair_effect = question.usual
    usual = trial_of(spells if usual_spells is question.spells else usual_spells, repair_effect, setting)
    trial, bounds = (
        best_repair(usual, spells, setting, alpha) if question.searches else (usual, np.full(2, np.nan))
    )
    matters = not np.isnan(bounds[0]) or (
        setting.repeats and not question.searches and trial.estimate.has(AGE)
    )
    repair = (trial.repair_effect, *bounds) if matters or trial is not usual else (np.nan,) * 3
    model = _from_the_sample(trial, setting, question, alpha) or _in_full(
        trial, usual, setting, question, alpha
    )
    return replace(model, drivers=replace(model.drivers, repair=repair))


def _from_the_sample(trial: Trial, setting: Setting, question: Question, alpha: float) -> ModeModel | None:
    """A large textbook fleet needs no second pass: each segment has a family of its own."""
    units, spells, terms = setting.units, trial.spells, _terms(trial, setting, None, question)
    if trial.share == 1 or set(terms) - {SEGMENT} or trial.grid.cells > trial.grid.known:
        return None
    failures = sums(units.segment, spells.by_unit(lambda run: run.failed, len(units)), len(units.segments))
    if failures.min() < FAILURES_TO_SHOW_WEAR or not {ALL, *units.segments} <= set(question.families):
        return None
    record = sampled_record(trial, setting)
    shapes = _shapes(tally_of(record, trial, trial.estimate, setting), trial, setting)
    if shapes and shapes.name != SEGMENT:
        return None
    wear = None
    if setting.tests_wear and needs_adjusting(trial):
        wear = wear_evidence(replace(trial, share=1.0), record, setting, 1, alpha)
        pooled = question.families[ALL]
        hazards = np.diff(pooled.cumulative_hazard(np.linspace(0, pooled.oldest, 9)))
        # Only all the units can say whether a slight rise in the pooled lives is wear.
        if not wear.by_segment[ALL].p_value <= alpha / 10 and (np.diff(hazards) > 1e-3 * hazards[1:]).any():
            return None
        wear = replace(wear, plain=True, dated=False)
    found, ones = replace(_told(trial, setting, alpha), terms=terms), np.ones(len(units))
    own = (
        [question.families[name] for name in (ALL, *units.segments)],
        units.segment + 1,
        None,
        ones,
        np.inf * ones,
    )
    return ModeModel(*own, 0.0, 0.0, Parts.of(spells, 0), failures, 0 * failures, Future(), wear, found, True)


def _in_full(trial: Trial, usual: Trial, setting: Setting, question: Question, alpha: float) -> ModeModel:
    units, spells = setting.units, trial.spells
    record = whole_record(trial, setting)
    tally = tally_of(record, trial, trial.estimate, setting)
    shapes, first = _shapes(tally, trial, setting), trial
    if shapes:
        # Groups that wear unlike the others would pass for a variation between units, or for a trend.
        shifts = _shifts(tally, trial, shapes)
        trial = trial_of(
            trial.spells, trial.repair_effect, setting, trial, shifts[shapes.group[trial.sampled]]
        )
        if trial.estimate.has(CALENDAR) or trial.estimate.variation:
            record = cut_afresh(trial, setting, trial.grid)
        tally = replace(tally_of(record, trial, trial.estimate, setting), shifts=(shapes.group, shifts))

    terms = _terms(trial, setting, shapes, question)
    watched = record.exposure.by_cell(np.ones(len(units)))
    unknown = watched[trial.grid.known :].sum() > _MOSTLY_KNOWN * watched.sum()
    plain = not (set(terms) - {SEGMENT} or unknown or setting.offsets is not None)
    wear = None
    if setting.tests_wear and (not plain or needs_adjusting(first)):
        wear = wear_evidence(first, record, setting, 1 if first is usual else _SCALES_SEARCHED, alpha)
        wear = replace(_stronger(wear, usual if first is not usual else None, setting, alpha), plain=plain)
        if plain and ALL in wear.by_segment and wear.by_segment[ALL].p_value <= alpha / 10:
            # The fleet wears with the date held still, so the date is no reason to doubt its segments.
            wear = replace(wear, dated=False)
    if spells.inexact.any() and trial.estimate.has(AGE) and not plain:
        trial, tally = _with_failures_placed(trial, tally, setting)

    model = _model(trial, tally, shapes, setting, question, alpha)
    terms += (SEGMENT,) * (units.grouped and bool(model.doubt.any()) and SEGMENT not in terms)
    if plain and ALL in question.families:
        model = _with_families(model, shapes, SEGMENT in terms, setting, question)
    return replace(model, wear=wear, drivers=replace(model.drivers, terms=terms))


def _told(trial: Trial, setting: Setting, alpha: float) -> Drivers:
    """What only the tables show, and the calendar, which a rare mode may borrow."""
    posterior = drivers.posterior_of(trial)
    calendar = drivers.calendar_rows(trial, setting, posterior, alpha)
    if not setting.tests_wear:
        return Drivers(calendar=calendar)
    variation = drivers.variation_bounds(trial, alpha) if setting.repeats else (np.nan,) * 3
    factors = drivers.factor_rows(trial, setting, posterior, alpha)
    return Drivers(variation=variation, factors=factors, calendar=calendar)


def _terms(trial: Trial, setting: Setting, shapes: _Shapes | None, question: Question) -> tuple[str, ...]:
    present = {
        "repair": trial.repair_effect != question.usual[1]
        or (trial.repair_effect > 0 and bool(question.families)),
        "season": setting.season is not None,
        "size": not np.isnan(setting.units.typical_size) and np.ptp(setting.units.size) > 0,
        "own record": trial.estimate.variation > 0,
        "visits": question.coarse,
    }
    names = [
        name for name in trial.estimate.choice if trial.estimate.has(name) and name not in (AGE, UNKNOWN)
    ]
    names += [shapes.name] if shapes else []
    return tuple(dict.fromkeys([*names, *(name for name, has in present.items() if has)]))


def _stronger(wear: WearEvidence, usual: Trial | None, setting: Setting, alpha: float) -> WearEvidence:
    """Failures may cluster after a repair, and still grow with the unit's age."""
    if (
        usual is None
        or usual.grid.known < 2
        or (ALL in wear.by_segment and wear.by_segment[ALL].p_value <= alpha)
    ):
        return wear
    other = wear_evidence(usual, whole_record(usual, setting), setting, _SCALES_SEARCHED, alpha)
    rises = ALL in other.by_segment and other.by_segment[ALL].p_value <= alpha
    return other if rises or (usual.repair_effect == 1 and not wear.tangled) else wear


def _shapes(tally: Tally, trial: Trial, setting: Setting) -> _Shapes | None:
    """The one attribute, if any, whose groups differ most plainly in how they go with age."""
    units, known = setting.units, trial.grid.known
    candidates = {
        factor.name: (factor.code, len(factor.labels))
        for factor in units.design.factors
        if factor.name == SEGMENT
        or (len(factor.labels) <= _MOST_LEVELS_FOR_A_SHAPE and setting.offsets is None)
    }
    found, tests = [], sum(levels for _, levels in candidates.values())
    for name, (group, levels) in candidates.items() if known > 1 else ():
        failures, exposure = (table[:, :known] for table in tally.by_group(group, levels))
        p_values = curves.departures(trial.grid.ages, failures, exposure, tally.by_age[:known])
        if (apart := curves.apart(p_values, tests)).any():
            found.append((name != SEGMENT, p_values.min(), _Shapes(name, group, apart)))
    return min(found, key=lambda each: each[:2])[2] if found else None


def _shifts(tally: Tally, trial: Trial, shapes: _Shapes) -> Floats:
    """(groups, cells): ln of each group's own curve over the fleet's."""
    edges, known = trial.grid.ages, trial.grid.known
    failures, exposure = tally.by_group(shapes.group, len(shapes.apart))
    shifts = np.zeros_like(exposure)
    for group in np.flatnonzero(shapes.apart):
        own = edges, failures[group, :known], exposure[group, :known]
        hazard = np.diff(curves.curve_of(curves.form_for(*own), *own).cumulative_hazard(edges)) / np.diff(
            edges
        )
        shift = np.log(np.maximum(hazard, 1e-300) / tally.by_age[:known]).clip(-10, 10)
        shifts[group, :known] = shift
    return shifts


def _with_failures_placed(trial: Trial, tally: Tally, setting: Setting) -> tuple[Trial, Tally]:
    """Inexact failures were placed as if nothing wore. For the forecast they follow the fitted hazard."""
    grid = trial.grid
    for _ in range(2):
        spells, ratios = trial.spells, tally.ratios * setting.units.size * trial.regression.rate
        ratios = ratios * np.exp(trial.estimate.coefficients[trial.regression.level])
        hazard = StepHazard(grid.ages[:-1], tally.by_age[: grid.known])

        def cumulative(run: Spells, rows: Ints, ages: Floats) -> Floats:
            begin, known = run.virtual_ages(trial.repair_effect)  # noqa: B023
            virtual = ages + (begin - run.start)[rows, None]
            own = np.where(known[rows, None], hazard.cumulative_hazard(virtual), virtual)  # noqa: B023
            return np.asarray(own * ratios[run.unit[rows], None])  # noqa: B023

        shifts = (
            tally.shifts[1][tally.shifts[0][trial.sampled]]
            if tally.shifts
            else np.zeros((len(trial.sampled), grid.cells))
        )
        trial = trial_of(spells.placed(cumulative), trial.repair_effect, setting, trial, shifts)
        record = cut_afresh(trial, setting, grid)
        tally = replace(tally_of(record, trial, trial.estimate, setting), shifts=tally.shifts)
    return trial, tally


def _segment_levels(tally: Tally, trial: Trial, setting: Setting) -> tuple[Floats, Floats]:
    """What each segment's rate still needs multiplying by, and the standard error of its level."""
    segment, size = setting.units.segment, len(setting.units.segments)
    seen, due = np.bincount(segment, tally.seen, size), np.bincount(segment, tally.expected, size)
    if size == 1:
        return np.ones(1), np.zeros(1)
    due *= seen.sum() / due.sum()
    # Units that vary among themselves make their segment's count vary too.
    spread = 1 + tally.variation * np.bincount(segment, tally.expected**2, size) / np.maximum(due, 1e-300)
    seen, due, shapes = seen / spread, due / spread, 1 / _SEGMENT_VARIANCES[:, None]
    support = special.gammaln(shapes + seen) - special.gammaln(shapes) - seen * np.log(shapes)
    support = (support - (shapes + seen) * np.log1p(due / shapes) + due).sum(axis=1)
    variance = _SEGMENT_VARIANCES[support.argmax()] if support.max() > 2 else 0.0
    fitted = trial.estimate.choice[SEGMENT].covariance.max() if trial.estimate.has(SEGMENT) else 0.0
    errors = np.sqrt((variance + fitted) / (1 + (variance + fitted) * seen))
    return (1 + variance * seen) / (1 + variance * due), errors


def _model(
    trial: Trial, tally: Tally, shapes: _Shapes | None, setting: Setting, question: Question, alpha: float
) -> ModeModel:
    units, grid, estimate, regression = setting.units, trial.grid, trial.estimate, trial.regression
    levels, doubt = _segment_levels(tally, trial, setting)
    overall = tally.seen.sum() / (tally.by_age @ tally.exposure).sum() if not tally.shifts else 1.0
    tally = replace(tally, ratios=tally.ratios * levels[units.segment], by_step=tally.by_step * overall)
    # From here on, exposure is in units of age, so that the curves are hazards.
    usual = overall * regression.rate * np.exp(estimate.coefficients[regression.level])
    group, apart = (shapes.group, shapes.apart) if shapes else (0 * units.segment, np.zeros(1, bool))
    failures, exposure = tally.by_group(group, len(apart))
    fleet, unknown = _fleet_curves(trial, failures, exposure / usual, apart)
    own = [
        (grid.ages, failures[i, : grid.known], exposure[i, : grid.known] / usual)
        for i in np.flatnonzero(apart)
    ]
    if shapes and shapes.name == SEGMENT:
        doubt = doubt * ~apart

    steps_ahead = setting.days_ahead / np.diff(setting.days).mean() if len(setting.days) else 0
    seen, expected, variation = remembered(tally, grid.steps, steps_ahead)
    rate = units.size * tally.ratios * (1 + variation * seen) / (1 + variation * expected)
    parts, posterior = Parts.of(trial.spells, trial.repair_effect), drivers.posterior_of(trial)
    found = replace(
        _told(trial, setting, alpha),
        effects=units.design.effects(estimate.coefficients[regression.level :]),
        seen=seen if variation else None,
        expected=expected if variation else None,
        forgets=seen is not tally.seen,
    )
    return ModeModel(
        [fleet, *(curves.curve_of(curves.form_for(*each), *each) for each in own)],
        np.where(apart, apart.cumsum(), 0)[group],
        unknown,
        rate,
        seen + (1 / variation if variation else np.inf),
        trial.repair_effect,
        question.wait,
        parts,
        sums(units.segment, tally.seen, len(units.segments)),
        doubt,
        _future(trial, setting, posterior, parts, rate),
        drivers=found,
    )


def _fleet_curves(trial: Trial, failures: Floats, exposure: Floats, apart: Flags) -> tuple[AgeTerm, AgeTerm]:
    """The curve of known ages, from the groups that share it if they suffice; and that of unknown ages."""
    grid, estimate = trial.grid, trial.estimate
    sharing = ~apart if failures[~apart].sum() >= FAILURES_TO_SHOW_WEAR else np.ones_like(apart)
    seen, watched = failures[sharing].sum(axis=0), exposure[sharing].sum(axis=0)
    # A few young parts that have not failed yet say nothing of the ages that they are about to reach.
    untried = not seen[: grid.known].any() and watched[: grid.known].sum() < watched[grid.known :].sum()
    ageless = not (estimate.has(AGE) or estimate.has(UNKNOWN) or apart.any())
    if ageless or untried or not watched[: grid.known].any():
        edges = np.array([0, max(grid.ages[-1], grid.watched[-1])])
        constant = curves.curve_of(
            curves.EXPONENTIAL, edges, seen.sum(keepdims=True), watched.sum(keepdims=True)
        )
        return constant, constant
    own = grid.ages, seen[: grid.known], watched[: grid.known]
    form = estimate.choice[AGE].name if AGE in estimate.choice else ""
    known = curves.curve_of(curves.form_for(*own) if apart.any() and own[1].any() else form, *own)
    if grid.cells == grid.known:
        return known, known
    logs = estimate.coefficients[grid.known : grid.cells]
    count = max(failures[:, grid.known :].sum(), 0.5)
    level = count / max(exposure[:, grid.known :].sum(axis=0) @ np.exp(logs), 1e-300)
    if count < 3:
        level = trial.regression.rate * np.exp(estimate.coefficients[trial.regression.level])
    hazards = level * np.exp(np.append(logs, 1.5 * logs[-1] - 0.5 * logs[max(len(logs) - 2, 0)]))
    drawn = StepHazard(grid.watched, hazards * np.exp(normal_draws()[:, 2:3] / np.sqrt(1 + count)))
    return known, AgeTerm(
        FLEXIBLE, float(grid.watched[-1]), StepHazard(grid.watched, hazards), drawn.cumulative_hazard
    )


def _future(trial: Trial, setting: Setting, posterior: Floats, parts: Parts, rate: Floats) -> Future:
    """The doubt is that of the rate ahead against the rate so far, less what the age terms carry."""
    regression, estimate, units = trial.regression, trial.estimate, setting.units
    ages, ahead = regression.ages, slice(regression.steps.stop, regression.level)
    today = setting.days[-1] if len(setting.days) else 0.0
    days = (today, today + setting.days_ahead)
    if not len(parts):
        return Future(season=setting.season, days=days)
    cell = trial.grid.cell(parts.age + parts.unwatched, parts.known)
    weights = parts.count * rate[parts.unit] * np.exp(estimate.coefficients[cell])
    weights /= weights.sum()
    change = -regression.failures / regression.failures[regression.level]
    change[ages] += np.bincount(cell, weights, trial.grid.cells)
    change[regression.level] = 0
    by_unit = np.bincount(parts.unit, weights, len(units))
    for factor, own in zip(units.design.factors, units.design.slices, strict=True):
        columns = slice(regression.level + own.start, regression.level + own.stop)
        change[columns] += np.bincount(factor.code, by_unit, len(factor.rows)) @ factor.rows
    changes = np.tile(change, (STEPS_AHEAD, 1))
    changes[:, ahead] += np.eye(STEPS_AHEAD)
    alone = regression.prior(estimate.choice)
    others = np.r_[ages.stop : regression.level, regression.level + 1 : regression.size]
    alone[others], alone[:, others] = 0, 0
    carried = change @ gaussian.covariance(alone, estimate.information) @ change
    covariance = (changes @ posterior @ changes.T - carried) * trial.share ** (not estimate.has(CALENDAR))
    past, logs = estimate.coefficients[regression.steps], estimate.coefficients[ahead]
    kind = estimate.choice[CALENDAR].name if CALENDAR in estimate.choice else ""
    if kind in (WALK, SWINGS):
        # One bad month must not set a year's forecast, so the last horizon as a whole has half the say.
        recent = past[-max(round(setting.days_ahead / np.diff(setting.days).mean()), 1) :]
        logs = logs + (np.log(np.exp(recent).mean()) - past[-1]) / 2 * (1 if kind == WALK else 0.5)
    if kind == SWINGS:
        # The mean of a lognormal lies above its median; a wild calendar must not raise it without limit.
        logs = logs + min(np.diff(past).var() / 2, 0.25) / 2
    return Future(logs, gaussian.root(covariance), setting.season, days, float(past.mean()))


def _with_families(
    model: ModeModel, shapes: _Shapes | None, unlike: bool, setting: Setting, question: Question
) -> ModeModel:
    """A segment with enough failures takes its own family, and a small one the fleet's if all are alike."""
    units = setting.units
    found, unknown = [question.families[ALL], *model.curves], None
    curve = np.zeros(len(units.segments), int)
    curve[units.segment] = (model.curve + 1) * unlike
    for i, name in enumerate(units.segments) if units.grouped else ():
        if name in question.families and (
            model.failures[i] >= FAILURES_TO_SHOW_WEAR or (shapes and shapes.apart[i])
        ):
            curve[i] = len(found)
            found.append(question.families[name])
    borrows = (curve > 0) & (curve <= len(model.curves))
    rate = np.where(borrows[units.segment], model.rate, 1.0)
    return replace(
        model,
        curves=found,
        curve=curve[units.segment],
        unknown=unknown,
        rate=rate,
        doubt=model.doubt * borrows,
        future=Future(),
        pooled=True,
    )
