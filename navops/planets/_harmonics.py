# mypy: disable-error-code="call-arg, var-annotated"
"""The compiled sum of the three harmonic series of an acceleration, and of its gradient, at several points at once.

The gradient needs no series of its own. A term of degree n and order m goes as r^-(n+1) exp(i m lon), which gives
its slopes upward and eastward. The rest follows, since the gradient is symmetric and has no trace.
"""

import numpy as np

from navops.core._lanes import WIDTH, load, spread, store
from navops.core.compiled import compiled
from navops.core.constants import Floats

_OFF_AXIS = 1e-20  # A point on the axis is moved by so many radii, to have an east.


@compiled
def _sum_lanes(
    table: Floats, degree: int, points: Floats, sums: Floats, slopes: Floats | None, at: int, row: int
) -> None:
    """At group `at` of the points, with `row` groups to a row. `sums` comes with r^2, 1 / r^2 and 1 / r.

    The weights degree + 1 - n come from adding up the running sums: an addition is cheaper than a product.
    """
    zero, squared, inverse = spread(0.0), load(sums, at), load(sums, at + row)
    x, y, z = load(points, at) * inverse, load(points, at + row) * inverse, load(points, at + 2 * row) * inverse
    real, imaginary = load(sums, at + 2 * row), zero
    first = second = third = up0 = up1 = up2 = east0 = east1 = east2 = zero
    for m in range(degree + 1):
        newer, older = zero, zero - squared
        c0 = s0 = c1 = s1 = c2 = s2 = cc0 = ss0 = cc1 = ss1 = cc2 = ss2 = zero
        for j in range(degree + 1 - m):
            newer, older = table[m, j, 0] * z * newer - inverse * older, newer
            c0, s0 = c0 + table[m, j, 1] * newer, s0 + table[m, j, 2] * newer
            c1, s1 = c1 + table[m, j, 3] * newer, s1 + table[m, j, 4] * newer
            c2, s2 = c2 + table[m, j, 5] * newer, s2 + table[m, j, 6] * newer
            if slopes is not None:
                cc0, ss0, cc1, ss1, cc2, ss2 = cc0 + c0, ss0 + s0, cc1 + c1, ss1 + s1, cc2 + c2, ss2 + s2
        first = first + c0 * real + s0 * imaginary
        second = second + c1 * real + s1 * imaginary
        third = third + c2 * real + s2 * imaginary
        if slopes is not None:
            up0 = up0 + cc0 * real + ss0 * imaginary
            up1 = up1 + cc1 * real + ss1 * imaginary
            up2 = up2 + cc2 * real + ss2 * imaginary
            by_sine, by_cosine = float(m) * real, float(m) * imaginary
            east0 = east0 + s0 * by_sine - c0 * by_cosine
            east1 = east1 + s1 * by_sine - c1 * by_cosine
            east2 = east2 + s2 * by_sine - c2 * by_cosine
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    for k, found in enumerate((first, second, third)):
        store(sums, at + k * row, found)
    if slopes is not None:
        for k, found in enumerate((up0, up1, up2, east0, east1, east2)):
            store(slopes, at + k * row, found)


@compiled
def sum_series(table: Floats, degree: int, points: Floats, sums: Floats, slopes: Floats | None) -> None:
    """Sum the series of `navops.planets.gravity.series_table` to `degree`.

    `points` is (3, a multiple of WIDTH), in the planet's axes, in reference radii. `sums` has a row for each series.
    `slopes` has six: the series with each term times `degree` + 1 - n, and their derivatives by longitude.
    Cunningham's recursion is used; it has no singularity at the poles.
    """
    groups = points.shape[1] // WIDTH
    if points.shape != (3, groups * WIDTH) or sums.shape != points.shape or degree >= len(table):
        raise ValueError("the points or the degree do not fit the harmonic sum")
    for k in range(points.shape[1]):
        sums[0, k] = points[0, k] ** 2 + points[1, k] ** 2 + points[2, k] ** 2
        sums[1, k] = 1 / sums[0, k]
        sums[2, k] = np.sqrt(sums[1, k])
    for group in range(groups):
        _sum_lanes(table, degree, points, sums, slopes, group, groups)


@compiled
def sum_with_gradient(table: Floats, degree: int, points: Floats, sums: Floats) -> Floats:
    """As `sum_series`. Returns the derivatives of the sums by the points, shaped (3, 3, point)."""
    slopes, gradient = np.empty((6, points.shape[1])), np.empty((3, 3, points.shape[1]))
    for k in range(points.shape[1]):
        if abs(points[0, k]) + abs(points[1, k]) < _OFF_AXIS:
            points[0, k] = _OFF_AXIS
    sum_series(table, degree, points, sums, slopes)
    for k in range(points.shape[1]):
        x, y, z = points[0, k], points[1, k], points[2, k]
        per_axial, per_radius = 1 / np.sqrt(x * x + y * y), 1 / np.sqrt(x * x + y * y + z * z)
        up, east = (x * per_radius, y * per_radius, z * per_radius), (-y * per_axial, x * per_axial, 0.0)
        north = -up[2] * east[1], up[2] * east[0], per_radius / per_axial
        north_up = north_east = trace = 0.0
        for i in range(3):
            slopes[i, k] = by_up = (slopes[i, k] - (degree + 2) * sums[i, k]) * per_radius
            slopes[3 + i, k] = by_east = slopes[3 + i, k] * per_axial
            north_up, north_east = north_up + north[i] * by_up, north_east + north[i] * by_east
            trace += up[i] * by_up + east[i] * by_east
        for i in range(3):
            by_north = north_up * up[i] + north_east * east[i] - trace * north[i]
            for j in range(3):
                gradient[i, j, k] = slopes[i, k] * up[j] + slopes[3 + i, k] * east[j] + by_north * north[j]
    return gradient
