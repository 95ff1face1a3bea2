"""What the analyses of single samples take from the fleet model."""

from dataclasses import dataclass, replace

import numpy as np

from ...schemas.table import ALL
from ..graph import analysis
from .age_terms import AgeTerm
from .mode_model import ModeModel
from .model import FleetModel, segments_of
from .units import Units
from .wear_test import Counted, WearEvidence


@dataclass(frozen=True)
class Typical:
    """The part of a typical unit of one segment.

    counted: its failures and exposure by age with the other terms held still; None where there are none.
    longest_served: the greatest age since a renewal, which may be more than any virtual age.
    tangled: the record cannot tell age from the date.
    """

    term: AgeTerm
    repair_effect: float
    counted: Counted | None
    tangled: bool
    longest_served: float


@dataclass(frozen=True)
class TypicalParts:
    """By (segment, mode), for those that have had a failure."""

    by_sample: dict[tuple[str, str], Typical]


@dataclass(frozen=True)
class WearTests:
    """By mode, where the test for wear-out must allow for other terms; and the names of those terms."""

    by_mode: dict[str, tuple[WearEvidence, tuple[str, ...]]]


@analysis(step="model")
def typical_parts(fleet: FleetModel) -> TypicalParts:
    """A typical unit has its segment's commonest curve and mean rate."""
    found: dict[tuple[str, str], Typical] = {}
    for mode, model in fleet.renewed.items():
        assert fleet.units is not None
        found |= {(segment, mode): part for segment, part in _typical(model, fleet.units).items()}
    return TypicalParts(found)


def _typical(model: ModeModel, units: Units) -> dict[str, Typical]:
    found, wear, ahead, served = {}, model.wear, model.ahead, model.parts.served.max(initial=0)
    for segment, own in segments_of(units):
        if not model.failures[own].sum():
            continue
        members = units.members(own)
        members = members[units.in_service[members]] if units.in_service[members].any() else members
        curve = int(np.bincount(model.curve[members]).argmax())
        term = model.curves[curve].scaled(float(ahead[members[model.curve[members] == curve]].mean()))
        if segment == ALL and model.pooled:
            term = model.curves[0]
        counted = None
        if (
            wear
            and not model.pooled
            and segment in wear.by_segment
            and wear.repair_effect == model.repair_effect
        ):
            edges, failures, exposure = wear.by_segment[segment].counted
            due = exposure @ (np.diff(term.cumulative_hazard(edges)) / np.diff(edges))
            counted = Counted(edges, failures, exposure * failures.sum() / due) if due > 0 else None
        found[segment] = Typical(
            term,
            model.repair_effect,
            counted,
            bool(wear and wear.tangled),
            max(term.oldest, served),
        )
    return found


@analysis(step="model")
def wear_tests(fleet: FleetModel) -> WearTests:
    """Failures of several modes at one moment count for less in the whole unit's test."""
    found = {mode: (model.wear, model.drivers.terms) for mode, model in fleet.by_mode.items() if model.wear}
    if ALL in found and not fleet.competing:
        wear, terms = found[ALL]
        each = {
            name: replace(own, dispersion=own.dispersion * fleet.bursts)
            for name, own in wear.by_segment.items()
        }
        found[ALL] = replace(wear, by_segment=each), terms
    return WearTests(found)
