"""The compiled gravity of a planet that turns steadily about a fixed pole, in ICRF."""

from typing import NamedTuple

import numpy as np

from navops.core._lanes import WIDTH
from navops.core.compiled import compiled
from navops.core.constants import Floats
from navops.edl._vectors import Three, cross, dot, plus, three
from navops.planets._harmonics import sum_series


class RotatingField(NamedTuple):
    """`table` has the harmonics. `to_fixed` turns ICRF into body-fixed axes at time 0: its last row is the pole."""

    gm_m3_s2: float
    radius_m: float
    table: Floats
    to_fixed: Floats
    spin_rad_s: float


@compiled
def gravity_at(field: RotatingField, time: float, position: Three, points: Floats, sums: Floats) -> Three:
    """`points` and `sums` are work space for the harmonic sum, of 3 by WIDTH."""
    cosine, sine, zero = np.cos(field.spin_rad_s * time), np.sin(field.spin_rad_s * time), (0.0, 0.0, 0.0)
    x, y, z = three(field.to_fixed, 0, 0), three(field.to_fixed, 1, 0), three(field.to_fixed, 2, 0)
    x, y = plus(plus(zero, cosine, x), sine, y), plus(plus(zero, cosine, y), -sine, x)
    for k, axis in enumerate((x, y, z)):
        points[k, 0] = dot(axis, position) / field.radius_m
    sum_series(field.table, len(field.table) - 1, points, sums, None)
    squared = dot(position, position)
    total = plus(zero, -field.gm_m3_s2 / (squared * np.sqrt(squared)), position)
    return plus(plus(plus(total, sums[0, 0], x), sums[1, 0], y), sums[2, 0], z)


@compiled
def gravities(field: RotatingField, times: Floats, positions: Floats) -> Floats:
    found, points, sums = np.empty((len(times), 3)), np.ones((3, WIDTH)), np.empty((3, WIDTH))
    for k in range(len(times)):
        found[k, 0], found[k, 1], found[k, 2] = gravity_at(field, times[k], three(positions, k, 0), points, sums)
    return found


@compiled
def potential_at(field: RotatingField, time: float, position: Three, points: Floats, sums: Floats) -> float:
    """Of gravity and the spin. In this field each degree n is divided by n + 1, so that Euler's theorem gives it."""
    arm = cross(three(field.to_fixed, 2, 0), position)
    return field.spin_rad_s**2 * dot(arm, arm) / 2 - dot(position, gravity_at(field, time, position, points, sums))


@compiled
def potentials(field: RotatingField, times: Floats, positions: Floats) -> Floats:
    found, points, sums = np.empty(len(times)), np.ones((3, WIDTH)), np.empty((3, WIDTH))
    for k in range(len(times)):
        found[k] = potential_at(field, times[k], three(positions, k, 0), points, sums)
    return found
