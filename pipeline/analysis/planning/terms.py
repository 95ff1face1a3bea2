"""The terms of the plan, and how many parts fall due under them."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import sums
from ...core.pieces import slices
from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.service import PartsDue, UnusedSetting
from ...schemas.policy import PartResources
from ...schemas.records import Lifetimes, Observation
from ...schemas.service import PlanTerms
from ..graph import analysis
from .positions import Positions
from .units import UnitsInService


@analysis(step="plan")
def set_terms(
    config: Config, observation: Observation, lives: Lifetimes, units: UnitsInService, positions: Positions
) -> tuple[DataFrame[PlanTerms], list[Note]]:
    """One row, or none where there is no horizon or nothing to plan for."""
    planning = config.planning
    set_lives = [*planning.resources.values(), *(repair.every for repair in planning.repairs)]
    # A register alone has no history from which to choose a horizon.
    horizon = planning.horizon or max(set_lives, default=None)
    if not horizon or not (len(positions.units) or len(positions.parts) or len(lives.rows)):
        return PlanTerms.no_own_rows(), []
    usage = units.usage if observation.as_of else np.nan
    terms = pd.DataFrame([{"horizon": horizon, "stop_interval": horizon / planning.periods, "usage": usage}])
    return terms, [
        UnusedSetting(key, column, tuple(unknown), tuple(known))
        for key, column, unknown, known in planning.unknown_names([positions.units, positions.parts])
    ]


@analysis(step="plan")
def count_due(
    positions: Positions, terms: DataFrame[PlanTerms], resources: DataFrame[PartResources]
) -> list[Note]:
    """A note for each mode that has parts due within the horizon."""
    if not len(terms):
        return []
    parts, horizon, interval = positions.parts, terms["horizon"].item(), terms["stop_interval"].item()
    modes, sources = (positions.kinds[name].categories for name in ("mode", "source"))
    totals, used = np.zeros((3, len(modes))), np.zeros((len(modes), len(sources)), bool)
    for own in slices(len(parts)):
        rows = parts.iloc[own]
        time, mode = (rows["left"] / rows["pace"]).to_numpy(), rows["mode"].array.codes.astype(np.intp)
        flags = time <= 0, time < interval * (1 - 1e-9), time < horizon * (1 - 1e-9)
        totals += [sums(mode, rows["count"].to_numpy() * each, len(modes)) for each in flags]
        used[mode, rows["source"].array.codes] = True
    failures = resources.groupby("mode")["failures"].max()
    return [
        PartsDue(
            now=int(due),
            overdue=int(past),
            later=int(ahead - due),
            horizon=horizon,
            bases=tuple(sources[bases]),
            failures=float(failures.get(mode, 0)),
            mode=str(mode),
        )
        for mode, bases, (past, due, ahead) in zip(modes, used, totals.T, strict=True)
        if ahead
    ]
