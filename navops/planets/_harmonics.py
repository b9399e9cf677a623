# mypy: disable-error-code="call-arg, var-annotated"
"""The compiled sum of three or five harmonic series at several points at once."""

import numpy as np

from navops.core._lanes import WIDTH, load, spread, store
from navops.core.compiled import compiled
from navops.core.constants import Floats


@compiled
def _sum_lanes(table: Floats, degree: int, points: Floats, sums: Floats, at: int, row: int) -> None:
    """At group `at` of the points, with `row` groups to a row. `sums` comes with r^2, 1 / r^2 and 1 / r."""
    zero, squared, inverse, five = spread(0.0), load(sums, at), load(sums, at + row), len(sums) == 5
    x, y, z = load(points, at) * inverse, load(points, at + row) * inverse, load(points, at + 2 * row) * inverse
    real, imaginary = load(sums, at + 2 * row), zero
    first = second = third = fourth = fifth = zero
    for m in range(degree + 1):
        newer, older = zero, zero - squared
        c0 = s0 = c1 = s1 = c2 = s2 = c3 = s3 = c4 = s4 = zero
        for j in range(degree + 1 - m):
            newer, older = table[m, j, 0] * z * newer - inverse * older, newer
            c0, s0 = c0 + table[m, j, 1] * newer, s0 + table[m, j, 2] * newer
            c1, s1 = c1 + table[m, j, 3] * newer, s1 + table[m, j, 4] * newer
            c2, s2 = c2 + table[m, j, 5] * newer, s2 + table[m, j, 6] * newer
            if five:
                c3, s3 = c3 + table[m, j, 7] * newer, s3 + table[m, j, 8] * newer
                c4, s4 = c4 + table[m, j, 9] * newer, s4 + table[m, j, 10] * newer
        first = first + c0 * real + s0 * imaginary
        second = second + c1 * real + s1 * imaginary
        third = third + c2 * real + s2 * imaginary
        fourth = fourth + c3 * real + s3 * imaginary
        fifth = fifth + c4 * real + s4 * imaginary
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    store(sums, at, first)
    store(sums, at + row, second)
    store(sums, at + 2 * row, third)
    if five:
        store(sums, at + 3 * row, fourth)
        store(sums, at + 4 * row, fifth)


@compiled
def sum_series(table: Floats, degree: int, points: Floats, sums: Floats) -> None:
    """Sum the series of `navops.planets.gravity.series_table` to `degree`.

    `points` is (3, a multiple of WIDTH), in the planet's axes, in reference radii. `sums` has a row for each series.
    Cunningham's recursion is used; it has no singularity at the poles.
    """
    groups, series = points.shape[1] // WIDTH, table.shape[2] // 2
    if points.shape != (3, groups * WIDTH) or sums.shape != (series, groups * WIDTH) or degree >= len(table):
        raise ValueError("the points or the degree do not fit the harmonic sum")
    for k in range(points.shape[1]):
        sums[0, k] = points[0, k] ** 2 + points[1, k] ** 2 + points[2, k] ** 2
        sums[1, k] = 1 / sums[0, k]
        sums[2, k] = np.sqrt(sums[1, k])
    for group in range(groups):
        _sum_lanes(table, degree, points, sums, group, groups)
