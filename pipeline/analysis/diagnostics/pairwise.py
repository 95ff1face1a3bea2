"""Correlation matrices of columns with missing values, by matrix products."""

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ...core.arrays import Flags, Floats, Ints

_CHUNK_ROWS = 8192
# A variance this small beside its sum of squares has lost too many digits in the subtraction.
_CANCELLATION = 1e-4


def constant(values: Floats) -> Flags:
    """Marks the columns with fewer than two different values."""
    return ~(np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0))


def pearson(values: Floats) -> tuple[Floats, Floats]:
    """(n, r) on the rows that have both columns. r is NaN below 3 rows, or where one is constant on them."""
    width = values.shape[1]
    centre, scale = _centre_and_scale(values)
    n, cross, sums, squares = np.zeros((4, width, width))
    for start in range(0, len(values), _CHUNK_ROWS):
        x = (values[start : start + _CHUNK_ROWS] - centre) / scale
        absent = np.isnan(x)
        x[absent] = 0
        cross += x.T @ x
        if absent.any():
            present = (~absent).astype(float)
            n += present.T @ present
            sums += x.T @ present
            squares += (x * x).T @ present
        else:
            n += len(x)
            sums += x.sum(axis=0)[:, None]
            squares += (x * x).sum(axis=0)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = squares - sums**2 / n
        r = (cross - sums * sums.T / n) / np.sqrt(spread * spread.T)
    varies = ~constant(values)
    possible = (n >= 3) & varies & varies[:, None]
    r[~possible] = np.nan
    unsafe = spread <= _CANCELLATION * squares
    _redo(values, r, possible & (unsafe | unsafe.T), ranked=False)
    r = np.where(np.abs(r) > 1 - 1e-14, np.sign(r), r)
    return n, np.where(np.tri(width, dtype=bool), r.T, r)


def spearman(values: Floats, n: Floats, r: Floats, *, rerank: bool) -> Floats:
    """Pearson's r of mid-ranks, taken among each column's own values or, with `rerank`, a pair's."""
    ranks = np.full(values.shape, np.nan, order="F")
    if len(values) < _CHUNK_ROWS:
        absent = np.isnan(values)
        ranks[~absent] = stats.rankdata(np.where(absent, np.inf, values), axis=0)[~absent]
    else:
        # A column at a time, with NumPy's fastest sort, which keeps long tables small and quick.
        for column, ranked in zip(values.T, ranks.T, strict=True):
            present = ~np.isnan(column)
            _, level, ties = np.unique(column[present], return_inverse=True, return_counts=True)
            ranked[present] = (np.cumsum(ties) - (ties - 1) / 2)[level]
    rho = pearson(ranks)[1]
    if rerank:
        _redo(values, rho, ~np.isnan(r) & uneven(n), ranked=True)
    return rho


def uneven(n: Floats) -> Flags:
    """Marks the pairs of columns that are not present on the same rows."""
    return (n != np.diag(n)) | (n != np.diag(n)[:, None])


def effective_rows(values: Floats, unit: Ints, n: Floats) -> Floats:
    """n / (1 + (m − 1) ρ_a ρ_b): m is the readings a unit, and ρ a column's intraclass correlation."""
    unit = pd.factorize(unit)[0]
    if unit.max() + 1 == len(unit):
        return n
    member = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    centre, scale = _centre_and_scale(values)
    x = (values - centre) / scale
    absent = np.isnan(x)
    x[absent] = 0
    sums, counts = member @ x, member @ (~absent).astype(float)
    partners = (counts * (counts - 1)).sum(axis=0)
    squares = np.einsum("ij,ij->j", x, x)
    with np.errstate(divide="ignore", invalid="ignore"):
        alike = ((sums**2).sum(axis=0) - squares) / partners / (squares / np.diag(n))
        others = np.nan_to_num(partners / np.diag(n))
    alike = np.clip(np.nan_to_num(alike), 0, 1)
    return n / (1 + np.minimum.outer(others, others) * np.outer(alike, alike))


def _centre_and_scale(values: Floats) -> tuple[Floats, Floats]:
    present = ~np.isnan(values)
    centre = values.sum(axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
    extent = np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
    return centre, np.where(extent > 0, extent, 1)


def _redo(values: Floats, r: Floats, wanted: Flags, *, ranked: bool) -> None:
    """Work the wanted pairs out directly, each centred on its own shared rows."""
    wanted = np.triu(wanted, 1)
    batch = max(2_000_000 // len(values), 1)
    first, second = np.nonzero(wanted)
    for start in range(0, len(first), batch):
        a, b = first[start : start + batch], second[start : start + batch]
        x, y = values[:, a], values[:, b]
        absent = np.isnan(x) | np.isnan(y)
        x, y = (_standardised(side, absent, ranked) for side in (x, y))
        r[a, b] = r[b, a] = np.clip((x * y).sum(axis=0), -1, 1)


def _standardised(values: Floats, absent: Flags, ranked: bool) -> Floats:
    if ranked:
        values = stats.rankdata(np.where(absent, np.inf, values), axis=0)
    values = np.where(absent, np.nan, values)
    values -= np.fmin.reduce(values, axis=0)
    centre, scale = _centre_and_scale(values)
    values = np.where(absent, 0, (values - centre) / scale)
    length = np.sqrt((values**2).sum(axis=0))
    return values / np.where(length > 0, length, np.nan)
