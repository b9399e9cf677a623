# mypy: disable-error-code="call-arg, var-annotated"
"""Compiled work on upper triangular arrays. LAPACK's is as fast, but its import would cost each cycle a twentieth."""

import numpy as np

from navops.core._borrowed import borrowed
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
def _reflect(triangle: Floats, columns: Floats, groups: int, sums: Floats) -> None:
    triangle, columns, sums = borrowed((triangle, columns, sums))
    length, shares = _ROWS_TOGETHER // WIDTH, np.empty(len(triangle))
    for j in range(len(triangle)):
        squares = _dot(columns, j, j, groups, sums)
        if squares < _NOTHING:
            continue
        diagonal = -np.copysign(np.sqrt(triangle[j, j] ** 2 + squares), triangle[j, j])
        scale, weight = 1 / (triangle[j, j] - diagonal), 1 - triangle[j, j] / diagonal
        triangle[j, j] = diagonal
        for k in range(j + 1, len(triangle)):
            shares[k] = weight * (triangle[j, k] + scale * _dot(columns, j, k, groups, sums))
        for k in range(j + 1, len(triangle)):
            triangle[j, k] -= shares[k]
            share = spread(scale * shares[k])
            for group in range(groups):
                mirrored = load(columns, k * length + group) - share * load(columns, j * length + group)
                store(columns, k * length + group, mirrored)


@compiled
def with_rows(triangle: Floats, rows: Floats) -> Floats:
    """The triangle T such that  T' T = triangle' triangle + rows' rows,  by Householder reflections."""
    found, room, sums = triangle.copy(), np.empty(len(triangle) * _ROWS_TOGETHER + 8), np.empty((1, WIDTH))
    skipped = (64 - np.int64(room.ctypes.data) % 64) // 8  # So that no group lies across two lines of the cache.
    columns = room[skipped : skipped + len(triangle) * _ROWS_TOGETHER].reshape(len(triangle), _ROWS_TOGETHER)
    for first in range(0, len(rows), _ROWS_TOGETHER):
        count = min(len(rows) - first, _ROWS_TOGETHER)
        groups = (count + WIDTH - 1) // WIDTH
        for j in range(len(triangle)):
            for i in range(groups * WIDTH):
                columns[j, i] = rows[first + i, j] if i < count else 0.0
        _reflect(found, columns, groups, sums)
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
