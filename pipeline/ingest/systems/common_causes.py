"""Writes a common-cause group out as independent events, one for each set of members that fail together."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from ...core.errors import DataError
from ...core.phrases import counted, listed
from ...schemas.structure import Event, Gate
from ..sources import limits
from .draft import Draft

# The number of members that each model's first factor is about.
FIRST_LEVELS = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
# The families in which a share of the hazard is a life of the same family.
DIVISIBLE = ("exponential", "weibull", "weibull_3p", "rayleigh", "bathtub")
# Factors are published to three or four digits.
_ROUNDING = 1e-3


def shares(model: str, factors: Sequence[float], size: int, place: str) -> dict[int, float]:
    """For each k, the share of a member's failures that falls to one given set of k members."""
    if size < 2:
        raise DataError(f"{place}: has {counted(size, 'member')}. A common cause needs at least 2.")
    most = 1 if model == "beta-factor" else size - FIRST_LEVELS[model] + 1
    if not 1 <= len(factors) <= most:
        raise DataError(
            f"{place}: has {counted(len(factors), 'factor')}, and the {model} model of {size:,} members "
            f"takes {'1' if most == 1 else f'1 to {most:,}'}."
        )
    if model == "beta-factor":
        return {1: 1 - factors[0], size: factors[0]}
    if model == "phi-factor":
        if abs(sum(factors) - 1) > _ROUNDING:
            raise DataError(f"{place}: its factors add up to {sum(factors):g}. Make them add up to 1.")
        levels = list(factors)
    elif model == "MGL":
        levels = [math.prod(factors[:k]) * (1 - beyond) for k, beyond in enumerate([*factors, 0.0])]
    elif total := sum(k * alpha for k, alpha in enumerate(factors, 1)):
        levels = [k * alpha / total for k, alpha in enumerate(factors, 1)]
    else:
        raise DataError(f"{place}: all its factors are 0. Make them add up to 1.")
    found = {k: level for k, level in enumerate(levels, 1) if level}
    if sum(math.comb(size, k) for k in found) > limits.SYSTEM_PARTS:
        raise DataError(
            f"{place}: its members can fail together in more than {limits.SYSTEM_PARTS:,} ways. "
            "Give fewer factors, or a beta factor."
        )
    if model == "phi-factor":
        return found
    return {k: level / math.comb(size - 1, k - 1) for k, level in found.items()}


def share_of(event: Event, share: float) -> Event:
    """The event with that share of its probability, or of its hazard."""
    if share == 1:
        return event
    if event.probability is not None:
        return replace(event, probability=event.probability * share)
    if event.family is None:
        return replace(event, share=share)
    values = dict(event.parameters)
    for name in values:
        if name == "rate":
            values[name] *= share
        elif name.endswith("scale"):
            # A Rayleigh life has the shape 2.
            power = -math.log(share) / values.get(name.replace("scale", "shape"), 2.0)
            values[name] *= math.exp(min(power, 600))
    return replace(event, parameters=values)


def add_group(
    draft: Draft, group: str, members: Sequence[str], by_size: Mapping[int, float], place: str
) -> list[str]:
    """Makes each member, an event, a gate over the events that fail it, and returns those new events."""
    event = _common_event(draft, members, place)
    causes: dict[str, list[str]] = {member: [] for member in members}
    for size, share in by_size.items():
        for together in combinations(members, size) if share else ():
            label = draft.labels.get(together[0] if size == 1 else "")
            listing = "all" if size == len(members) else " ".join(together)
            name = f"{together[0]}[alone]" if size == 1 else f"{group}[{listing}]"
            draft.declare(name, place, label if size == 1 else f"Common cause of {listed(together)}")
            draft.events[name] = share_of(event, share)
            for member in together:
                causes[member].append(name)
    for member, own in causes.items():
        del draft.events[member]
        draft.gates[member] = Gate("or", tuple(own))
        draft.members.add(member)
    return _distinct(causes.values())


def lift_out_of_standby(draft: Draft) -> None:
    """Standby takes only events, so a cause that fails all its units at once goes into a gate above it."""
    for name, gate in list(draft.gates.items()):
        if gate.kind != "standby" or draft.members.isdisjoint(gate.inputs):
            continue
        causes = [draft.gates[unit].inputs if unit in draft.members else (unit,) for unit in gate.inputs]
        alone = tuple(f"{unit}[alone]" for unit in gate.inputs)
        common = [cause for cause in _distinct(causes) if cause not in alone]
        if any({*own} != {first, *common} for own, first in zip(causes, alone, strict=True)):
            raise DataError(
                f"{draft.places[name]}: a common cause in standby must fail all its events. Put them all "
                "in one group, with a beta below 1."
            )
        draft.declare(f"{name}[standby]", draft.places[name])
        draft.gates[f"{name}[standby]"] = replace(gate, inputs=alone)
        draft.gates[name] = Gate("or", (f"{name}[standby]", *common))


def _distinct(lists: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for names in lists for name in names))


def _common_event(draft: Draft, members: Sequence[str], place: str) -> Event:
    seen: set[str] = set()
    for member in members:
        if member in draft.members or member in seen:
            raise DataError(f'{place}: "{member}" is already in a group. An event can be in only one, once.')
        if member not in draft.events:
            raise DataError(f'{place}: "{member}" is a gate. List the events that share the cause.')
        if draft.events[member] != draft.events[members[0]]:
            raise DataError(
                f'{place}: "{member}" differs from "{members[0]}", and the members of a group must be alike. '
                "For unlike parts, make the shared cause an event of its own, under the gate of each."
            )
        seen.add(member)
    event = draft.events[members[0]]
    if event.probability is None and (event.fitted.family if event.fitted else event.family) not in DIVISIBLE:
        raise DataError(
            f'{place}: the life of "{members[0]}" cannot be split into causes. Set its family'
            f"{' inside fitted' if event.fitted else ''} to one of {listed(DIVISIBLE)}."
        )
    return event
