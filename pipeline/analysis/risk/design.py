"""Attributes as the columns of a regression."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints

SEGMENT, SIZE = "segment", "size"
# Further segments get their level after the fit, so that a thousand of them cost little.
_MOST_SEGMENTS = 40
_KNOTS = (0.25, 0.5, 0.75)
_SHOWN = (0.05, 0.25, 0.5, 0.75, 0.95)
_FEW_VALUES = 8


@dataclass(frozen=True)
class Factor:
    """One attribute. `rows[code[u]]` are the columns of unit u.

    A number's first column is a straight line and the others bend it; `labels` are its values, and
    `shown` picks those that `risk_factors` lists.
    """

    name: str
    numeric: bool
    code: Ints
    rows: Floats
    labels: np.ndarray
    shown: Ints

    @property
    def width(self) -> int:
        """The number of its columns."""
        return self.rows.shape[1]


@dataclass(frozen=True)
class Design:
    """A column of ones, and then each factor's."""

    factors: tuple[Factor, ...]

    @property
    def slices(self) -> list[slice]:
        """The columns of each factor."""
        ends = np.cumsum([1, *(factor.width for factor in self.factors)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    def matrix(self, units: Ints) -> Floats:
        """The rows of these units."""
        return np.hstack([np.ones((len(units), 1)), *(each.rows[each.code[units]] for each in self.factors)])

    def effects(self, coefficients: Floats) -> dict[str, Floats]:
        """By factor, its part of ln(rate) in every unit; none for a factor that has no effect."""
        return {
            factor.name: (factor.rows @ coefficients[own])[factor.code]
            for factor, own in zip(self.factors, self.slices, strict=True)
            if coefficients[own].any()
        }


def design_of(
    attributes: pd.DataFrame, segment: Ints, segments: list[str], size: Floats, typical_size: float
) -> Design:
    """The rate is in proportion to size already; as a factor, size may bend that."""
    factors = [
        _number(str(name), cells.to_numpy(float))
        if cells.dtype.kind == "f"
        else _category(str(name), cells.cat.codes.to_numpy(np.intp), cells.cat.categories.tolist())
        for name, cells in attributes.items()
    ]
    if len(segments) > 1:
        factors.append(_category(SEGMENT, segment, segments))
    if np.ptp(size) > 0:
        factors.append(_number(SIZE, size * typical_size, logarithm=True))
    return Design(tuple(factors))


def _category(name: str, code: Ints, labels: list[str]) -> Factor:
    common = np.sort(np.argsort(-np.bincount(code, minlength=len(labels)), kind="stable")[:_MOST_SEGMENTS])
    rows = np.zeros((len(labels), len(common)))
    rows[common, np.arange(len(common))] = 1
    return Factor(name, False, code, rows, np.array(labels, dtype=object), common)


def _number(name: str, values: Floats, logarithm: bool = False) -> Factor:
    known = values[~np.isnan(values)]
    labels, code = np.unique(values, return_inverse=True)
    low, middle, high = np.quantile(known, [0.005, 0.5, 0.995])
    # A quantity that spans orders of magnitude acts by its ratios.
    if logarithm or (known.min() > 0 and high > 4 * middle):
        known, scale = np.log(known), np.log(labels)
    else:
        scale = labels
    ends = (
        np.quantile(known, [0.005, 0.995]) if low < high and len(labels) > _FEW_VALUES else [-np.inf, np.inf]
    )
    known, scale = known.clip(*ends), scale.clip(*ends)
    line = (scale - known.mean()) / (known.std() or 1)
    knots = np.unique((np.quantile(known, _KNOTS) - known.mean()) / (known.std() or 1))
    bends = np.abs(line[:, None] - knots) / 2
    blank = np.isnan(labels)[:, None]
    columns = [line[:, None], bends - np.nanmean(bends[code], axis=0), *[blank] * bool(blank.any())]
    given = np.flatnonzero(~blank[:, 0])
    if len(given) > _FEW_VALUES:
        given = np.unique(labels.searchsorted(np.nanquantile(values, _SHOWN, method="nearest")))
    return Factor(name, True, code, np.nan_to_num(np.hstack(columns)), labels, given)
