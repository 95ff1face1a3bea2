"""What sets a unit's risk apart from the others': the terms that move it most."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...schemas.risk import Reason, worded, worded_share
from .fleet_ahead import Counts
from .units import Units

# A term is named if it moves the rate by this ratio, either way.
_NOTABLE = np.log(1.25)
_RATIOS = np.array(
    [0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.3, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100]
)


@np.errstate(all="ignore")
def reasons(counts: Counts, units: Units, pace: Floats, whole: bool) -> pd.Categorical:
    """For each part, its two strongest terms. Few texts are made, however many parts share them.

    whole: the parts are a log's whole units, whose virtual age is not their own if a repair resets it.
    """
    model, parts, drivers = counts.model, counts.parts, counts.model.drivers
    unit, nameless = parts.unit, np.zeros(len(parts), int)
    terms: list[tuple[str, str, Floats, Ints, np.ndarray]] = [
        (
            "size",
            "",
            np.log(units.size[unit]) + drivers.effects.get("size", np.zeros(len(units)))[unit],
            nameless,
            np.array([""]),
        ),
        ("use", "", np.log(np.maximum(pace[unit], 1e-9)), nameless, np.array([""])),
    ]
    for factor in units.design.factors:
        if factor.name in drivers.effects and factor.name != "size":
            terms.append(
                (
                    "attribute",
                    factor.name,
                    drivers.effects[factor.name][unit],
                    factor.code[unit],
                    factor.labels,
                )
            )
    if drivers.seen is not None and drivers.expected is not None:
        prior = model.certainty - drivers.seen
        own = np.log(model.certainty / (prior + drivers.expected))[unit]
        kind, seen = (
            "recent record" if drivers.forgets else "record",
            np.round(drivers.seen[unit]).astype(int),
        )
        terms.append((kind, "", own, seen, np.arange(seen.max() + 1)))
    rest = np.log(np.maximum(counts.ahead.expected, 1e-300)) - sum(logs for _, _, logs, _, _ in terms)
    terms.append(
        (
            "time since its last repair" if whole and not model.repair_effect else "age",
            "",
            rest,
            nameless,
            np.array([""]),
        )
    )

    logs = np.array([logs for _, _, logs, _, _ in terms])
    for own in logs:
        own -= np.log(np.exp(own) @ parts.count / parts.count.sum())
        if not np.isfinite(own).all():
            np.nan_to_num(own, copy=False)
    # What raises a high risk comes before what lowers it, and the other way about.
    side = np.where(logs.sum(axis=0) >= 0, 1, -1)
    logs *= side
    keys = np.full((2, len(parts)), -1)
    for key in keys:
        rows = np.flatnonzero(logs.max(axis=0) > _NOTABLE)
        term = logs[:, rows].argmax(axis=0)
        ratio = np.log(np.sqrt(_RATIOS[1:] * _RATIOS[:-1])).searchsorted(logs[term, rows] * side[rows])
        level = np.zeros(len(rows), int)
        for i, (*_, code, _) in enumerate(terms):
            level[term == i] = code[rows[term == i]]
        key[rows], logs[term, rows] = (level * len(terms) + term) * len(_RATIOS) + ratio, -np.inf

    def reason(key: int) -> Reason:
        level, term = divmod(key // len(_RATIOS), len(terms))
        kind, name, _, _, labels = terms[term]
        return Reason(kind, name, labels[level], _RATIOS[key % len(_RATIOS)])

    width = int(keys[1].max()) + 2
    code, pairs = pd.factorize((keys[0] + 1) * width + keys[1] + 1)
    texts = [worded([reason(key - 1) for key in divmod(pair, width) if key]) for pair in pairs.tolist()]
    return coded(texts, code)


def reasons_of_wholes(modes: list[str | None], leading: Ints, share: Floats) -> pd.Categorical:
    """For each unit, the `leading` one of the modes, which holds that share of its risk."""
    code, keys = pd.factorize(leading * 11 + np.round(10 * share).astype(int))
    return coded([worded_share(modes[key // 11], key % 11 / 10) for key in keys], code)


def coded(texts: list[str] | pd.Series, rows: Ints) -> pd.Categorical:
    """Those rows of the texts, with each text held once."""
    return pd.Categorical(pd.array(texts, dtype="str")).take(rows)
