"""What the fleet model found, as tables and notes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.risk import AttributeMatters, Borrows, RateMoves, RepairsLeaveAge, Seasonal, UnitsDiffer
from ...schemas.onset import FAILURES_TO_SHOW_WEAR, Onset
from ...schemas.risk import CalendarRate, RiskFactors, RiskModels
from ...schemas.table import ALL
from ..graph import analysis
from .drivers import MONTH
from .mode_model import ModeModel
from .model import FleetModel, segments_of
from .priors import CALENDAR
from .typical import TypicalParts


@analysis(step="onset")
def risk_models(
    fleet: FleetModel, typical: TypicalParts, onsets: DataFrame[Onset], config: Config
) -> DataFrame[RiskModels]:
    """`wears` is the verdict of `onset`, and NULL where that may be chance or rests on too little."""
    tests = {(row.segment, row.mode): row for row in onsets[onsets["method"] == "likelihood"].itertuples()}
    rows = []
    for mode, model in fleet.by_mode.items():
        assert fleet.units is not None
        drivers = model.drivers
        for segment, own in segments_of(fleet.units):
            test, failures, wears = tests.get((segment, mode)), model.failures[own].sum(), None
            if test and test.q_value <= config.alpha:
                wears = True
            elif test and test.p_value > config.alpha and failures >= FAILURES_TO_SHOW_WEAR:
                wears = None if model.wear and model.wear.tangled else False
            part = typical.by_sample.get((segment, mode))
            form, terms = (part.term if part else model.curves[0]).name, ", ".join(drivers.terms) or None
            rows.append((segment, mode, wears, *drivers.repair, *drivers.variation, form, terms, failures))
    return pd.DataFrame(rows, columns=RiskModels.own_columns()).astype({"wears": "boolean", "terms": "str"})


@analysis(step="model")
def what_drives_failures(
    fleet: FleetModel,
) -> tuple[DataFrame[RiskFactors], DataFrame[CalendarRate], list[Note]]:
    """The whole unit is spoken of only where no mode has a model of its own."""
    notes: list[Note] = []
    own = {mode: model for mode, model in fleet.modes.items() if not model.drivers.borrowed}
    told = (
        {ALL: fleet.whole}
        if fleet.whole and (fleet.competing or len(own) < len(fleet.modes) / 2 or not own)
        else own
    )
    for mode, model in told.items():
        notes += _notes(mode, model)
    notes += [Borrows(mode=mode) for mode in fleet.modes if mode not in own]
    factors, calendars = (
        [getattr(model.drivers, name).assign(segment=ALL, mode=mode) for mode, model in fleet.by_mode.items()]
        for name in ("factors", "calendar")
    )
    return RiskFactors.stacked(factors), CalendarRate.stacked(calendars), notes


def _notes(mode: str, model: ModeModel) -> Iterator[Note]:
    drivers = model.drivers
    for factor, rows in drivers.factors.groupby("factor", sort=False) if len(drivers.factors) else ():
        # The levels of which the data is surest, not the most extreme guesses.
        high, low = rows.iloc[rows["lower"].argmax()], rows.iloc[rows["upper"].argmin()]
        if high["ratio"] > low["ratio"] and factor == MONTH:
            yield Seasonal(int(high["level"]), int(low["level"]), high["ratio"] / low["ratio"], mode=mode)
        elif high["ratio"] > low["ratio"]:
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                ratios = np.divide(
                    high[["ratio", "lower", "upper"]].to_numpy(float),
                    low[["ratio", "upper", "lower"]].to_numpy(float),
                )
            yield AttributeMatters(str(factor), high["level"], low["level"], *ratios.tolist(), mode=mode)
    if CALENDAR in drivers.terms and len(rows := drivers.calendar) > 1:
        logs, dates = np.log(rows["ratio"].to_numpy()), rows["date"]
        steps = np.abs(np.diff(logs))
        pairs = np.convolve(steps, [1, 1, 1], "same")
        at, third = int(steps.argmax()), max(len(logs) // 3, 1)
        sudden = pairs[at] > 0.7 * steps.sum()
        ratio = (
            logs[at + 1 :].mean() - logs[: at + 1].mean()
            if sudden
            else logs[-third:].mean() - logs[:third].mean()
        )
        day = (dates.iloc[at] + (dates.iloc[at + 1] - dates.iloc[at]) / 2).to_pydatetime() if sudden else None
        yield RateMoves(day, float(np.exp(ratio)), float(np.exp(np.ptp(logs))), mode=mode)
    if drivers.variation[0] > 0 and drivers.seen is not None and drivers.expected is not None:
        own = np.sort(model.certainty / (model.certainty - drivers.seen + drivers.expected))
        yield UnitsDiffer(float(own[-max(len(own) // 10, 1) :].mean() / own.mean()), mode=mode)
    if "repair" in drivers.terms and model.repair_effect > 0:
        yield RepairsLeaveAge(model.repair_effect, mode=mode)
