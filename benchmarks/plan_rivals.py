"""The plan's rivals on a synthetic fleet: the oldest parts first, and the planner told the truth."""

from functools import partial

import numpy as np
import pandas as pd
from simulated_fleets import MODES, NAMES, UNITS, YEAR, Fleet

from wearout.analysis.planning.allotment import Room
from wearout.analysis.planning.choice import Options
from wearout.analysis.planning.cost_tables import cost_tables
from wearout.analysis.planning.scarcity import choose_for_good
from wearout.analysis.planning.stakes import Planned
from wearout.analysis.planning.worth import Worth
from wearout.analysis.risk.age_terms import DRAWS, AgeTerm, Formula
from wearout.analysis.risk.fleet_ahead import REST, look_ahead
from wearout.analysis.risk.mode_model import Future, ModeModel, Parts
from wearout.analysis.risk.model import FleetModel
from wearout.analysis.risk.priors import STEPS_AHEAD
from wearout.analysis.risk.units import Units
from wearout.schemas.planning_settings import Costs, PlanningSettings

PERIODS = 12


def _jobs(unit: np.ndarray, mode: np.ndarray, period: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"unit": NAMES[unit], "mode": np.array(MODES)[mode], "day": period * YEAR / PERIODS})


def _served(fleet: Fleet) -> np.ndarray:
    """By part, the age gained since it was last new."""
    state, effect = fleet.state, fleet.truth.repair_effect
    return state.age + (state.repaired_age * (1 / effect - 1) if effect else 0)


def oldest_first(fleet: Fleet, capacity: int) -> pd.DataFrame:
    """A year's list that fills every period with the parts that have served longest."""
    parts = np.argsort(-_served(fleet), kind="stable")[: capacity * PERIODS]
    return _jobs(*np.divmod(parts, len(MODES)), np.arange(len(parts)) // capacity)


def _hazard(shapes: np.ndarray, scales: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return ((ages[..., None] / scales) ** shapes).sum(axis=-1)


def _term(shapes: np.ndarray, scales: np.ndarray, oldest: float) -> AgeTerm:
    hazard = partial(_hazard, shapes, scales)
    return AgeTerm("true", oldest, Formula(hazard), lambda ages: np.tile(hazard(ages), (DRAWS, 1)))


def true_model(fleet: Fleet, mode: int) -> ModeModel:
    """The true curves, repair effect and calendar, with each part's true age and each unit's true rate."""
    truth, own, unit = fleet.truth, slice(mode, None, len(MODES)), np.arange(UNITS)
    laws, curve = np.unique(np.vstack([truth.shape, truth.scale])[:, own].T, axis=0, return_inverse=True)
    served = _served(fleet)[own]
    oldest = max(served.max(), 2 * truth.scale[0, own].max())
    days = fleet.today + np.linspace(0, YEAR, 30 * STEPS_AHEAD).reshape(STEPS_AHEAD, -1)
    known, unread = np.ones(UNITS, bool), np.full(UNITS, -1)
    return ModeModel(
        curves=[_term(*np.split(law, 2), oldest) for law in laws],
        curve=curve,
        unknown=None,
        rate=truth.multiplier[own],
        certainty=np.full(UNITS, np.inf),
        repair_effect=truth.repair_effect,
        wait=0 if truth.visits is None else np.diff(truth.visits).mean() / 2,
        parts=Parts(unit, np.ones(UNITS), fleet.state.age[own], known, served, np.zeros(UNITS), unit, unread),
        failures=np.ones(1),
        doubt=np.zeros(1),
        future=Future(np.log(truth.calendar(days).mean(axis=1))),
    )


def told_the_truth(fleet: Fleet, capacity: int) -> pd.DataFrame:
    """The planner's own valuation and choice on the true model. Every part is a candidate."""
    zeros, spans, tables = np.zeros(UNITS, int), YEAR * fleet.truth.usage, []
    units = Units(NAMES.to_series(), zeros, ["all"], np.ones(UNITS), zeros == 0, pd.DataFrame())
    rows = pd.DataFrame({"life": np.arange(UNITS), "unit": NAMES})
    for mode, failure in enumerate(fleet.truth.failure_cost):
        model, costs = true_model(fleet, mode), Costs(preventive=1, failure=failure)
        ahead = look_ahead(
            FleetModel(units, whole=model), lambda _, of: (of.parts, spans), renewals=True, periods=PERIODS
        )
        planned = Planned(ahead.by_mode[REST], units, costs, spans, True, Worth(model, costs, 0))
        tables.append(cost_tables(planned.only(planned.part_of(rows)), np.ones(PERIODS + 1)))
    first, between, last, kept = map(np.concatenate, zip(*tables, strict=True))
    ones = np.ones(len(first))
    options = Options(first, between, last, ones, ones, np.full(len(ones), -1), np.zeros(first.shape, bool))
    choice = choose_for_good(options, kept, Room.of(PlanningSettings(capacity=capacity)), np.ones(PERIODS), 0)
    column, period = np.nonzero(choice.jobs)
    mode, unit = np.divmod(choice.row[column], UNITS)
    return _jobs(unit, mode, period)
