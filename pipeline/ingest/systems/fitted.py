"""Gives a system's `fitted` events their lives."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed, nearest
from ...core.time_units import standard_unit
from ...schemas.fit_settings import CLEAR_LEAD, EXTREME_TAILED
from ...schemas.structure import DatasetFits, FitReference, System
from ..account import Account
from .common_causes import share_of


def fitted_from(systems: Iterable[System]) -> set[str]:
    """The datasets whose fits these systems use."""
    return {event.fitted.dataset for system in systems for event in system.events.values() if event.fitted}


def with_fits(system: System, fits: Mapping[str, DatasetFits], alpha: float, account: Account) -> System:
    """The system with a family and parameters for every event. `fits` is by dataset."""
    users: dict[FitReference, list[str]] = defaultdict(list)
    for name, event in system.events.items():
        if event.fitted:
            users[event.fitted].append(name)
    if not users:
        return system
    events = dict(system.events)
    for reference, names in users.items():
        place = f"{system.file}: {'event' if len(names) == 1 else 'events'} {listed(names, 3)}"
        fit = _find(reference, fits, place)
        _doubt(reference, fit, alpha, place, account)
        rows = fits[reference.dataset].parameters
        rows = rows[
            (rows["segment"] == fit.segment) & (rows["mode"] == fit.mode) & (rows["family"] == fit.family)
        ]
        parameters = dict(zip(rows["parameter"], rows["value"].tolist(), strict=True))
        for name in names:
            event = replace(events[name], family=fit.family, parameters=parameters)
            events[name] = share_of(event, event.share)
    units = {reference.dataset: fits[reference.dataset].time_unit for reference in users}
    account.notice(
        f"{system.file}: fitted events take the best estimates of their fits, and fail independently. "
        "The results do not carry the uncertainty of those fits."
    )
    return replace(system, events=events, time_unit=_time_unit(system, units, account))


def _find(reference: FitReference, fits: Mapping[str, DatasetFits], place: str) -> Any:
    """The row of `fits` that is meant."""
    if reference.dataset not in fits:
        raise DataError(
            f'{place}: there is no fit, as the dataset "{reference.dataset}" has no results in this run or '
            f"in the database. Run the two together, or correct the name."
        )
    rows = fits[reference.dataset].fits
    if rows.empty:
        raise DataError(
            f'{place}: there is no fit at all in the dataset "{reference.dataset}". Name one that has '
            'failures, with fitted = { dataset = "..." }, or give the event a family and parameters.'
        )
    for key in ("segment", "mode", "family"):
        if (wanted := getattr(reference, key)) is None:
            continue
        known = sorted(rows[key].unique())
        if wanted not in known:
            raise DataError(
                f'{place}: there is no fit with {key} "{wanted}" for {_sample(reference)}. '
                f"{nearest(wanted, known)} If the name is right, that dataset's notices say why it has none."
            )
        rows = rows[rows[key] == wanted]
    extreme = rows["family"].isin(EXTREME_TAILED)
    if extreme.any() and not extreme.all():
        rows = rows[~extreme | (rows["aicc"] < rows.loc[~extreme, "aicc"].min() - CLEAR_LEAD)]
    return next(rows.sort_values("rank").itertuples())


def _doubt(reference: FitReference, fit: Any, alpha: float, place: str, account: Account) -> None:
    subject = f"{place}: the life model of {_sample(reference)}"
    if pd.isna(fit.gof_p):
        account.notice(
            f"{subject} rests on too few failures, or distinct ages, for a test of fit. "
            "The system's figures are no surer than it is.",
            warning=True,
        )
    elif fit.gof_p < alpha:
        account.notice(
            f"{subject} fails its test of fit, so the system's figures may be well out. "
            "Check whether modes or batches are mixed.",
            warning=True,
        )


def _time_unit(system: System, units: dict[str, str | None], account: Account) -> str | None:
    """The one unit of the system and of its fits."""
    stated = {f'the fits of "{dataset}" are': unit for dataset, unit in units.items() if unit}
    if system.time_unit:
        stated = {"its dataset is": system.time_unit, **stated}
    if len({standard_unit(unit) or unit.casefold() for unit in stated.values()}) > 1:
        raise DataError(
            f"{system.file}: the time units differ: "
            f"{listed([f'{who} in {unit}' for who, unit in stated.items()])}. "
            "Nothing is converted: give these datasets one time_unit, and write the system's times and rates "
            "in it."
        )
    unit = next(iter(stated.values()), None)
    if unit and not system.time_unit:
        account.notice(f"{system.file}: its times and rates are taken to be in {unit}, as its fits are.")
    if unit and (unstated := [f'"{dataset}"' for dataset, own in units.items() if not own]):
        account.notice(
            f"{system.file}: the fits of {listed(unstated)} have no time unit, and are taken to be in "
            f"{unit}. Set time_unit there.",
            warning=True,
        )
    return unit


def _sample(reference: FitReference) -> str:
    return f"{reference.dataset} / {reference.segment} / {reference.mode}"
