# mypy: disable-error-code="call-arg, var-annotated"
"""Compiled work on upper triangular arrays. LAPACK's is as fast, but its import would cost each cycle a twentieth."""

import numpy as np

from navops.core._lanes import WIDTH, load, spread, store
from navops.core.compiled import compiled
from navops.core.constants import Floats

_ROWS_TOGETHER = 128  # A multiple of WIDTH.
_NOTHING = 1e-280  # A smaller sum of squares has lost its digits.


@compiled
def _dot(columns: Floats, one: int, other: int, groups: int, sums: Floats) -> float:
    lanes, total, length = spread(0.0), 0.0, _ROWS_TOGETHER // WIDTH
    for group in range(groups):
        lanes = lanes + load(columns, one * length + group) * load(columns, other * length + group)
    store(sums, 0, lanes)
    for k in range(0, WIDTH, 4):
        total += (sums[0, k] + sums[0, k + 1]) + (sums[0, k + 2] + sums[0, k + 3])
    return total


@compiled
def with_rows(triangle: Floats, rows: Floats) -> Floats:
    """The triangle T such that  T' T = triangle' triangle + rows' rows,  by Householder reflections."""
    found, size, length = triangle.copy(), len(triangle), _ROWS_TOGETHER // WIDTH
    columns, sums = np.empty((size, _ROWS_TOGETHER)), np.empty((1, WIDTH))
    for first in range(0, len(rows), _ROWS_TOGETHER):
        groups = (min(len(rows) - first, _ROWS_TOGETHER) + WIDTH - 1) // WIDTH
        for i in range(groups * WIDTH):
            for j in range(size):
                columns[j, i] = rows[first + i, j] if first + i < len(rows) else 0.0
        for j in range(size):
            squares = _dot(columns, j, j, groups, sums)
            if squares < _NOTHING:
                continue
            diagonal = -np.copysign(np.sqrt(found[j, j] ** 2 + squares), found[j, j])
            scale, weight = 1 / (found[j, j] - diagonal), 1 - found[j, j] / diagonal
            found[j, j] = diagonal
            for k in range(j + 1, size):
                share = weight * (found[j, k] + scale * _dot(columns, j, k, groups, sums))
                found[j, k] -= share
                for group in range(groups):
                    mirrored = load(columns, k * length + group) - scale * share * load(columns, j * length + group)
                    store(columns, k * length + group, mirrored)
    return found


@compiled
def substitute_back(triangle: Floats, right: Floats) -> None:
    """Turn the columns of `right` into those that the triangle takes to them."""
    for i in range(len(right) - 1, -1, -1):
        for j in range(i + 1, len(right)):
            factor = triangle[i, j]
            if factor != 0:
                for k in range(right.shape[1]):
                    right[i, k] -= factor * right[j, k]
        for k in range(right.shape[1]):
            right[i, k] /= triangle[i, i]
