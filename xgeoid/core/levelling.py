"""Least squares for a levelling network, with the sparse inverse that its errors need."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from xgeoid.core.constants import Array
from xgeoid.core.parallel import kernel


class Adjustment(NamedTuple):
    values: Array
    errors: Array  # from the stated errors alone
    residuals: Array  # adjusted less observed
    normalised: Array  # Baarda's w; NaN for a section that nothing checks
    unit_error: float


def parts_without_datum(start: Array, end: Array, tied: Array) -> list[Array]:
    """The benchmarks of each connected part that has no tied one."""
    links = sparse.coo_array((np.ones(start.size), (start, end)), shape=(tied.size, tied.size))
    count, part = connected_components(links, directed=False)
    loose = np.flatnonzero(np.bincount(part, tied, count) == 0)
    return [np.flatnonzero(part == k) for k in loose[:20]]


@kernel
def _takahashi(
    pointers: Array, rows: Array, lower: Array, pivots: Array, inverse: Array, diagonal: Array
) -> None:
    """The inverse of L D L' on the pattern of L (given without its diagonal), from the end."""
    slot = np.full(pivots.size, -1)
    for column in range(pivots.size - 1, -1, -1):
        first, last = pointers[column], pointers[column + 1]
        for p in range(first, last):
            slot[rows[p]] = p
        for p in range(first, last):
            k = rows[p]
            inverse[p] -= lower[p] * diagonal[k]
            for q in range(pointers[k], pointers[k + 1]):
                other = slot[rows[q]]
                if other >= 0:
                    inverse[other] -= lower[p] * inverse[q]
                    inverse[p] -= lower[other] * inverse[q]
        diagonal[column] = 1 / pivots[column]
        for p in range(first, last):
            diagonal[column] -= lower[p] * inverse[p]
            slot[rows[p]] = -1


def adjust(
    start: Array, end: Array, difference: Array, error: Array, known: Array, known_error: Array
) -> Adjustment:
    """Fit values to differences. `known` is NaN where free, and has no error where fixed."""
    count, sections = known.size, np.arange(start.size)
    fixed = np.isfinite(known) & (known_error == 0)
    weighted, free = np.isfinite(known) & ~fixed, np.flatnonzero(~fixed)
    signs = np.repeat([-1.0, 1.0], start.size)
    design = sparse.csc_array(
        (signs, (np.tile(sections, 2), np.append(start, end))), shape=(start.size, count)
    )
    values, prior = np.where(fixed, known, 0.0), np.zeros(count)
    prior[weighted] = known_error[weighted] ** -2.0
    variance, between = np.zeros(count), np.zeros(start.size)
    if free.size:
        scaled = (sparse.diags_array(1 / error) @ design[:, free]).tocsc()
        normal = (scaled.T @ scaled + sparse.diags_array(prior[free])).tocsc()
        factor = splu(
            normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
        for _ in range(2):  # the second round recovers the digits that a long chain loses
            left = scaled.T @ ((difference - design @ values) / error)
            values[free] += factor.solve(left + (prior * (np.nan_to_num(known) - values))[free])
        lower = sparse.csc_array(sparse.tril(factor.L, -1))
        inverse, diagonal = np.zeros(lower.nnz), np.zeros(free.size)
        pattern = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        _takahashi(*pattern, lower.data, factor.U.diagonal(), inverse, diagonal)
        place = np.full(count, -1)
        place[free] = factor.perm_c
        variance[free] = diagonal[factor.perm_c]
        both = (place[start] >= 0) & (place[end] >= 0)
        if both.any():
            ends = np.sort([place[start[both]], place[end[both]]], axis=0)
            lower.data = inverse
            between[both] = np.ravel(lower.tocsr()[ends[1], ends[0]])
    residuals = design @ values - difference
    checked = error**2 - (variance[start] + variance[end] - 2 * between)
    normalised = residuals / np.sqrt(np.where(checked > 1e-6 * error**2, checked, np.nan))
    squares = np.sum((residuals / error) ** 2) + np.sum(
        prior * (np.nan_to_num(known) - values) ** 2
    )
    redundancy = start.size + weighted.sum() - free.size
    return Adjustment(
        values,
        np.sqrt(variance),
        residuals,
        normalised,
        np.sqrt(squares / redundancy) if redundancy else np.nan,
    )


def suspects(start: Array, end: Array, normalised: Array, threshold: float) -> Array:
    """Sections past the threshold that are the worst of all such that they are joined to.

    One blunder raises its neighbours' residuals too. Sections in series cannot be told apart,
    and are all returned.
    """
    size = np.nan_to_num(np.abs(normalised))
    high, count = size > threshold, max(start.max(), end.max()) + 1
    links = sparse.coo_array((np.ones(high.sum()), (start[high], end[high])), shape=(count, count))
    part = connected_components(links, directed=False)[1][start]
    worst = np.zeros(count)
    np.maximum.at(worst, part[high], size[high])
    return high & (size >= worst[part] * (1 - 1e-6))
