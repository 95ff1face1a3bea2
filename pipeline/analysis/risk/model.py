"""The fleet model: one for each mode, and one for the whole unit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ...core.arrays import Flags
from ...core.categoricals import positions
from ...core.pieces import distinct, is_large, worked
from ...core.spill import kept
from ...schemas.config import Config
from ...schemas.onset import FAILURES_TO_SHOW_WEAR
from ...schemas.records import EventLog, Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from ..repairs.visits import Visits
from ..shares import shares
from .age_terms import AgeTerm, FamilyTerms
from .factors import Factors
from .grid import calendar_of
from .mode_fit import Question, fit_mode
from .mode_model import ModeModel, Parts
from .priors import CALENDAR
from .season import season_of
from .spells import Spells, by_unit_age, of_life_table, of_parts, of_whole_units
from .trials import Setting
from .units import EPOCH, Units, is_life_table
from .wear_test import WearEvidence

Families = Mapping[tuple[str, str], AgeTerm]
# For a mode's spells, the units, the number of modes, and whether a unit can fail again.
_Settings = Callable[[Spells, Units, int, bool], Setting]
# The regression of one mode takes at most so many units, and those of all modes about so many together.
_UNITS_A_MODE, _UNITS_IN_ALL, _FEWEST_UNITS = 16_000, 48_000, 1000
# A mode with more spells than so many pieces hold is too large to send to a worker.
_PIECES_SENT = 5


@dataclass(frozen=True)
class FleetModel:
    """All that looks ahead asks this.

    modes: a log's positions, or the causes that compete for a life table's units.
    whole: every failure of a unit together. A life table's forecast rests on it, as does a log's that
        has no modes.
    rest: a log's failures that name no mode, beside others that do.
    bursts: how many times failures that come together on one unit multiply a count's variance.
    """

    units: Units | None = None
    modes: dict[str, ModeModel] = field(default_factory=dict)
    whole: ModeModel | None = None
    rest: ModeModel | None = None
    competing: bool = False
    bursts: float = 1.0
    has_modes: bool = False

    @property
    def by_mode(self) -> dict[str, ModeModel]:
        """With the whole unit as the mode 'all'."""
        return ({ALL: self.whole} if self.whole else {}) | self.modes

    @property
    def renewed(self) -> dict[str, ModeModel]:
        """The models of things that have lives: parts, or a life table's units."""
        return self.by_mode if self.competing else self.modes


@analysis(step="model")
def fleet_model(
    config: Config,
    lives: Lifetimes,
    log: EventLog,
    factors: Factors,
    visits: Visits,
    terms: list[FamilyTerms],
) -> FleetModel:
    """Age, repair, the calendar, the season, attributes, size and each unit's own record, fitted together."""
    families = {name: term for batch in terms for name, term in batch.by_sample.items()}
    return fit_fleet(config, lives, log, factors, visits, families)


def fit_fleet(
    config: Config,
    lives: Lifetimes,
    log: EventLog,
    factors: Factors,
    visits: Visits,
    families: Families,
    only_ahead: bool = False,
) -> FleetModel:
    """The model of these records, which looks `config.planning.horizon` ahead.

    With `only_ahead`, nothing is worked out that only the tables and the verdict on wear need.
    """
    setting = partial(_setting, config.planning.horizon or 0, not only_ahead)
    by_mode: dict[str, dict[str, AgeTerm]] = {}
    for (segment, mode), term in families.items():
        by_mode.setdefault(mode, {})[segment] = term
    if is_life_table(lives):
        return _of_life_table(config, setting, lives, Units.of(lives, log, factors), by_mode)
    if not len(log.units) or not len(log.events):
        return FleetModel()
    return _of_log(config, setting, lives, log, Units.of(lives, log, factors), visits, by_mode, only_ahead)


def _setting(
    horizon: float, tests_wear: bool, spells: Spells, units: Units, modes: int, repeats: bool
) -> Setting:
    spells = spells.placed_without_wear()
    days = 0.0 if units.days is None else float(np.median(units.days))
    most = int(np.clip(_UNITS_IN_ALL / max(modes, 1), _FEWEST_UNITS, _UNITS_A_MODE))
    ahead = horizon * days
    return Setting(
        units, calendar_of(spells, units), ahead, season_of(spells, units), repeats, most, tests_wear
    )


def _can_be_fitted(spells: Spells) -> bool:
    return spells.failures > 0 and spells.total(lambda run: run.found - run.start) > 0


def _of_life_table(
    config: Config,
    setting: _Settings,
    lives: Lifetimes,
    units: Units,
    families: Mapping[str, Mapping[str, AgeTerm]],
) -> FleetModel:
    every, models = of_life_table(lives.rows), {}
    cause, names = pd.factorize(lives.rows["mode"], sort=True)
    rounded = bool((every.inexact & lives.rows["time_lower"].isna().to_numpy()[every.life]).any())
    placed = every.placed_without_wear()
    for mode in dict.fromkeys([ALL, *names]):
        own = (
            placed
            if mode == ALL
            else replace(placed, failed=placed.failed & (cause == names.get_loc(mode))[placed.life])
        )
        if ALL not in families.get(mode, ()) or not _can_be_fitted(own):
            continue
        if rounded or units.design.factors:
            question = Question(own, (own, 0.0), False, rounded, 0.0, families[mode])
            model = fit_mode(question, setting(own, units, len(names), False), config.alpha)
            # The pooled test allows for rounding by itself.
            models[mode] = model if set(model.drivers.terms) != {"visits"} else replace(model, wear=None)
        else:
            ones, failures = np.ones(len(units)), np.array([own.failures])
            terms = [families[mode][ALL]], 0 * units.segment, None, ones, np.inf * ones
            models[mode] = ModeModel(*terms, 0.0, 0.0, Parts.of(own, 0), failures, np.zeros(1), pooled=True)
    return FleetModel(units, models, models.pop(ALL, None), competing=True)


def _of_log(
    config: Config,
    setting: _Settings,
    lives: Lifetimes,
    log: EventLog,
    units: Units,
    visits: Visits,
    families: Mapping[str, Mapping[str, AgeTerm]],
    only_ahead: bool,
) -> FleetModel:
    events, stated, unnamed = log.events, config.risk.repair_effect, units.unnamed()
    failed, nameless = (events["action"] == "failure").to_numpy(), events["mode"].isna().to_numpy()
    kinds = len(distinct(pd.Series(events["mode"].array[failed], copy=False)))
    fit = partial(_fitted, setting, unnamed, kinds, config.alpha)

    def of_whole(rows: Flags, searches: bool) -> ModeModel | None:
        spells = of_whole_units(rows, log, visits)
        if not _can_be_fitted(spells):
            return None
        usual = (spells, stated[ALL]) if ALL in stated else (by_unit_age(spells, log), 1.0)
        question = Question(spells, usual, searches and ALL not in stated, bool(visits.spacing(ALL)), 0.0, {})
        model = kept(fit(question))
        # Where ages count from the log's start, a rise with them is a rise with the date.
        aged = log.units["dated"].to_numpy(bool)[spells.unit][spells.failed].mean() >= 0.5
        return model if aged else replace(model, wear=WearEvidence({}, 1.0, False, False))

    common: dict[str, Question] = {}
    rare: dict[str, Question] = {}
    for mode, spells in of_parts(lives.rows, log, units, visits):
        spacing, usual = visits.spacing(mode), (spells, stated.get(mode, 0.0))
        if _can_be_fitted(spells):
            (common if spells.failures >= FAILURES_TO_SHOW_WEAR else rare)[mode] = Question(
                spells, usual, mode not in stated, spacing > 0, spacing / 2, families.get(mode, {})
            )
    modes, whole = dict(_answers(fit, common)), None
    if not kinds:
        whole = of_whole(failed | (nameless & (events["action"] == "preventive").to_numpy()), True)
    elif rare or not only_ahead:
        whole = of_whole(failed, False)
    dated = 2 * sum(CALENDAR in each.drivers.terms for each in modes.values()) >= len(modes)
    for mode, question in rare.items():
        own = setting(question.spells, unnamed, kinds, True)
        modes[mode] = kept(_borrowing(question, own, whole, dated, config.alpha))
    rest = of_whole(failed & nameless, True) if kinds and (failed & nameless).any() else None
    return FleetModel(
        units, dict(sorted(modes.items())), whole, rest, bursts=_bursts(log), has_modes=kinds > 0
    )


def _fitted(setting: _Settings, units: Units, modes: int, alpha: float, question: Question) -> ModeModel:
    return fit_mode(question, setting(question.spells, units, modes, True), alpha)


def _answers(
    fit: Callable[[Question], ModeModel], questions: dict[str, Question]
) -> Iterator[tuple[str, ModeModel]]:
    """Each mode is a piece of work. Its question is let go of once it is taken up."""
    sent = [mode for mode, own in questions.items() if not is_large(len(own.spells) // _PIECES_SENT)]
    yield from zip(sent, worked(partial(fit, questions.pop(mode)) for mode in sent), strict=True)
    for mode in list(questions):
        yield mode, kept(fit(questions.pop(mode)))


def _borrowing(
    question: Question, setting: Setting, whole: ModeModel | None, dated: bool, alpha: float
) -> ModeModel:
    """A rare mode takes the whole unit's ratios of units, its season and, if `dated`, its calendar."""
    dated = dated and whole is not None and CALENDAR in whole.drivers.terms and len(setting.days) > 0
    lent = set(whole.drivers.terms if whole else ()) - {"repair", "size", "visits", *[CALENDAR] * (not dated)}
    if whole is None or not lent or whole.failures.sum() < 2 * question.spells.failures:
        return fit_mode(question, setting, alpha)
    offsets, future = np.zeros(max(len(setting.days) - 1, 1)), whole.future
    if dated:
        calendar = whole.drivers.calendar
        dates = (calendar["date"] - EPOCH).dt.days.to_numpy(float)
        logs = np.log(calendar["ratio"].to_numpy()) + future.usual
        fine = np.linspace(setting.days[:-1], setting.days[1:], 16)
        offsets = np.log(np.exp(np.interp(fine, dates, logs)).mean(axis=0))
    units = setting.units.unnamed(size=whole.rate)
    borrowing = replace(setting, units=units, season=future.season, repeats=False, offsets=offsets)
    model = fit_mode(replace(question, searches=False), borrowing, alpha)
    own = model.future
    if dated:
        own = replace(own, logs=own.logs + future.logs, root=own.root + future.root)
    theirs = whole.drivers
    terms = tuple(
        name
        for name in dict.fromkeys([*theirs.terms, *model.drivers.terms])
        if name in {*lent, *model.drivers.terms}
    )
    drivers = replace(
        theirs, terms=terms, repair=model.drivers.repair, calendar=model.drivers.calendar, borrowed=True
    )
    return replace(model, certainty=whole.certainty, future=own, drivers=drivers)


def _bursts(log: EventLog) -> float:
    squares = count = 0
    for share in shares(log):
        events = share.log.events
        timed = (events["action"] == "failure").to_numpy() & ~events["is_total"].to_numpy(bool)
        unit, age = positions(events["unit"], share.log.units["unit"])[timed], events["age"].to_numpy()[timed]
        ends = np.flatnonzero((np.diff(unit, append=-2) != 0) | (np.diff(age, append=0) != 0))
        sizes = np.diff(ends, prepend=-1)
        squares, count = squares + int(sizes @ sizes), count + len(unit)
    return squares / count if count else 1.0


def segments_of(units: Units) -> Iterator[tuple[str, slice]]:
    """The whole fleet and each segment, with its positions among `units.segments`."""
    yield ALL, slice(None)
    if units.grouped:
        yield from ((name, slice(i, i + 1)) for i, name in enumerate(units.segments) if name != ALL)
