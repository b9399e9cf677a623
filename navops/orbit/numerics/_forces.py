"""The compiled force models. Each works on all the nodes of a step, held as (component, node) arrays."""

from typing import NamedTuple

import numpy as np

from navops.core._hermite import weights
from navops.core.compiled import compiled
from navops.core.constants import LIGHT_SPEED_M_S, Floats
from navops.planets._harmonics import sum_series, sum_with_gradient
from navops.planets.atmosphere import (
    BY_HEIGHT,
    BY_LATITUDE,
    BY_LONGITUDE,
    DENSITY,
    HEIGHT,
    LATITUDE,
    LONGITUDE,
    NOON,
    ROWS,
    SEASON,
    Grid,
    look_up,
)
from navops.planets.shape import geodetic


class Air(NamedTuple):
    """What drag depends on. `ballistic` is Cd A / m, and above `ceiling_m` from the centre there is none.

    Latitude and longitude are worked out only `by_place`. The air turns at `wind_rad_s`.
    """

    grid: Grid
    by_place: bool
    ballistic: float
    equatorial_m: float
    polar_m: float
    spin_rad_s: float
    ceiling_m: float
    scale_height_m: float
    wind_rad_s: float


class Sky(NamedTuple):
    """The planet's turns, `sun_angles` and other bodies' states, at knots `spacing` apart. Body 0 is the Sun."""

    start: float
    spacing: float
    to_fixed: Floats
    bodies: Floats
    gms: Floats
    srp_m3_s2: float
    sun_angles: Floats


class Gravity(NamedTuple):
    """By degree, the radii within which it is summed, and bounds the step. `k2` is Love's."""

    gm: float
    radius_m: float
    table: Floats
    felt_m: Floats
    resolved_m: Floats
    k2: float
    relativity: bool


@compiled
def orient(sky: Sky, spin_rad_s: float, times: Floats, to_fixed: Floats) -> None:
    """Fill (3, 3, node) with the turns from ICRF to the planet's axes: the nearest knot's, spun on about the pole."""
    knots = sky.to_fixed
    for k in range(len(times)):
        knot = min(max(int((times[k] - sky.start) / sky.spacing + 0.5), 0), len(knots) - 1)
        angle = spin_rad_s * (times[k] - sky.start - knot * sky.spacing)
        cosine, sine = np.cos(angle), np.sin(angle)
        for j in range(3):
            to_fixed[0, j, k] = cosine * knots[knot, 0, j] + sine * knots[knot, 1, j]
            to_fixed[1, j, k] = cosine * knots[knot, 1, j] - sine * knots[knot, 0, j]
            to_fixed[2, j, k] = knots[knot, 2, j]


@compiled
def face_sun(sky: Sky, times: Floats, flow: Floats) -> None:
    """Fill the rows of `flow` that say where the Sun is, if the air depends on that."""
    for k in range(len(times) if len(sky.sun_angles) else 0):
        x = (times[k] - sky.start) / sky.spacing
        knot = min(max(int(x), 0), len(sky.sun_angles) - 2)
        for column, row in enumerate((SEASON, NOON)):
            early, late = sky.sun_angles[knot, column], sky.sun_angles[knot + 1, column]
            flow[row, k] = early + (x - knot) * (late - early)


@compiled
def lightened(sky: Sky, air: Air, ratio: float) -> tuple[Sky, Air]:
    """For a spacecraft whose mass has been divided by `ratio`."""
    sunlit = Sky(sky.start, sky.spacing, sky.to_fixed, sky.bodies, sky.gms, ratio * sky.srp_m3_s2, sky.sun_angles)
    return sunlit, Air(
        air.grid,
        air.by_place,
        ratio * air.ballistic,
        air.equatorial_m,
        air.polar_m,
        air.spin_rad_s,
        air.ceiling_m,
        air.scale_height_m,
        air.wind_rad_s,
    )


@compiled
def locate_bodies(sky: Sky, times: Floats, places: Floats) -> None:
    """Fill (body, 3, node) with positions from the planet, by cubic Hermite interpolation."""
    states = sky.bodies
    for k in range(len(times)):
        x = (times[k] - sky.start) / sky.spacing
        knot = min(max(int(x), 0), len(states) - 2)
        blend, early, late = weights(x - knot, sky.spacing)[0]
        for body in range(states.shape[1]):
            for j in range(3):
                places[body, j, k] = (
                    (1 - blend) * states[knot, body, j]
                    + blend * states[knot + 1, body, j]
                    + early * states[knot, body, 3 + j]
                    + late * states[knot + 1, body, 3 + j]
                )


@compiled
def add_inverse_square(strength: float, source: Floats, position: Floats, total: Floats) -> None:
    """Add an acceleration of `strength` over the distance squared, towards `source`."""
    for k in range(position.shape[1]):
        x, y, z = source[0, k] - position[0, k], source[1, k] - position[1, k], source[2, k] - position[2, k]
        squared = x * x + y * y + z * z
        factor = strength / (squared * np.sqrt(squared))
        total[0, k] += factor * x
        total[1, k] += factor * y
        total[2, k] += factor * z


@compiled
def add_inverse_square_gradient(strength: float, source: Floats, position: Floats, total: Floats) -> None:
    for k in range(position.shape[1]):
        apart = (source[0, k] - position[0, k], source[1, k] - position[1, k], source[2, k] - position[2, k])
        squared = apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2
        factor = strength / (squared * np.sqrt(squared))
        outer = 3 * factor / squared
        for i in range(3):
            for j in range(3):
                total[i, j, k] += outer * apart[i] * apart[j]
            total[i, i, k] -= factor


@compiled
def add_tide(gravity: Gravity, gm: float, source: Floats, position: Floats, total: Floats) -> None:
    """Add the pull of the bulge that a body raises, whose potential is k2 GM R^5 P2(cos psi) / (d r)^3."""
    strength = gravity.k2 * gm * gravity.radius_m**5
    for k in range(position.shape[1]):
        far = source[0, k] ** 2 + source[1, k] ** 2 + source[2, k] ** 2
        near = position[0, k] ** 2 + position[1, k] ** 2 + position[2, k] ** 2
        along = source[0, k] * position[0, k] + source[1, k] * position[1, k] + source[2, k] * position[2, k]
        factor = 1.5 * strength / (near**2 * far * np.sqrt(near * far))
        for j in range(3):
            total[j, k] += factor * (
                (1 - 5 * along**2 / (near * far)) * position[j, k] + 2 * along / far * source[j, k]
            )


@compiled
def add_relativity(gm: float, position: Floats, velocity: Floats, total: Floats) -> None:
    """Add the Schwarzschild term (IERS Conventions 2010, Eq. 10.12)."""
    for k in range(position.shape[1]):
        radius = np.sqrt(position[0, k] ** 2 + position[1, k] ** 2 + position[2, k] ** 2)
        squared = velocity[0, k] ** 2 + velocity[1, k] ** 2 + velocity[2, k] ** 2
        climb = position[0, k] * velocity[0, k] + position[1, k] * velocity[1, k] + position[2, k] * velocity[2, k]
        factor = gm / (LIGHT_SPEED_M_S**2 * radius**3)
        for j in range(3):
            total[j, k] += factor * ((4 * gm / radius - squared) * position[j, k] + 4 * climb * velocity[j, k])


@compiled
def shadow_clearance(sun: Floats, position: Floats, k: int, radius_m: float) -> float:
    """How far node `k` lies outside the planet's shadow, a cylinder. Negative in the dark."""
    sunward = sun[0, k] * position[0, k] + sun[1, k] * position[1, k] + sun[2, k] * position[2, k]
    behind = min(sunward, 0.0) ** 2 / (sun[0, k] ** 2 + sun[1, k] ** 2 + sun[2, k] ** 2)
    squared = position[0, k] ** 2 + position[1, k] ** 2 + position[2, k] ** 2
    return np.sqrt(max(squared - behind, 0.0)) - radius_m


@compiled
def add_harmonics(
    gravity: Gravity, degree: int, to_fixed: Floats, position: Floats, total: Floats, gradient: Floats
) -> None:
    """Also fills `gradient`, (3, 3, node), unless that is empty."""
    fixed, sums, nodes = np.zeros(position.shape), np.empty(position.shape), position.shape[1]
    for i in range(3):
        for j in range(3):
            for k in range(nodes):
                fixed[i, k] += to_fixed[i, j, k] * position[j, k] / gravity.radius_m
    if len(gradient):
        g = sum_with_gradient(gravity.table, degree + 1, fixed, sums)
        for j in range(3):
            for k in range(nodes):
                x, y, z = to_fixed[0, j, k], to_fixed[1, j, k], to_fixed[2, j, k]
                u = (g[0, 0, k] * x + g[0, 1, k] * y + g[0, 2, k] * z) / gravity.radius_m
                v = (g[1, 0, k] * x + g[1, 1, k] * y + g[1, 2, k] * z) / gravity.radius_m
                w = (g[2, 0, k] * x + g[2, 1, k] * y + g[2, 2, k] * z) / gravity.radius_m
                for i in range(3):
                    gradient[i, j, k] = to_fixed[0, i, k] * u + to_fixed[1, i, k] * v + to_fixed[2, i, k] * w
    else:
        sum_series(gravity.table, degree + 1, fixed, sums, None)
    for i in range(3):
        for j in range(3):
            for k in range(nodes):
                total[j, k] += to_fixed[i, j, k] * sums[i, k]


# The `flow` array that `drag` fills has the atmosphere's rows, then these. WIND and UP are the first of three
# ICRF components.
SPEED, AXIAL, WIND, UP, FLOW_ROWS = ROWS, ROWS + 1, ROWS + 2, ROWS + 5, ROWS + 8


@compiled
def drag(air: Air, to_fixed: Floats, position: Floats, velocity: Floats, flow: Floats, out: Floats) -> None:
    """a = -rho Cd A |v| v / 2m at scale factor 1, with v relative to the turning air."""
    for k in range(position.shape[1]):
        pole = (to_fixed[2, 0, k], to_fixed[2, 1, k], to_fixed[2, 2, k])
        r = (position[0, k], position[1, k], position[2, k])
        z = r[0] * pole[0] + r[1] * pole[1] + r[2] * pole[2]
        flow[AXIAL, k] = axial = np.sqrt(max(r[0] ** 2 + r[1] ** 2 + r[2] ** 2 - z * z, 1e-6))
        flow[HEIGHT, k], cosine, sine = geodetic(axial, z, air.equatorial_m, air.polar_m)
        if air.by_place:
            x = r[0] * to_fixed[0, 0, k] + r[1] * to_fixed[0, 1, k] + r[2] * to_fixed[0, 2, k]
            y = r[0] * to_fixed[1, 0, k] + r[1] * to_fixed[1, 1, k] + r[2] * to_fixed[1, 2, k]
            flow[LATITUDE, k], flow[LONGITUDE, k] = np.arctan2(sine, cosine), np.arctan2(y, x)
        for j in range(3):
            after, before = (j + 1) % 3, (j + 2) % 3
            flow[UP + j, k] = cosine / axial * (r[j] - z * pole[j]) + sine * pole[j]
            flow[WIND + j, k] = velocity[j, k] - air.wind_rad_s * (pole[after] * r[before] - pole[before] * r[after])
        flow[SPEED, k] = np.sqrt(flow[WIND, k] ** 2 + flow[WIND + 1, k] ** 2 + flow[WIND + 2, k] ** 2)
    look_up(air.grid, flow)
    for j in range(3):
        for k in range(position.shape[1]):
            out[j, k] = -0.5 * air.ballistic * flow[DENSITY, k] * flow[SPEED, k] * flow[WIND + j, k]


@compiled
def _density_slope(air: Air, to_fixed: Floats, flow: Floats, j: int, k: int) -> float:
    """Component `j` of the gradient of the logarithm of density, at node `k`."""
    slope = flow[BY_HEIGHT, k] * flow[UP + j, k]
    if air.by_place:
        cosine, sine, longitude = np.cos(flow[LATITUDE, k]), np.sin(flow[LATITUDE, k]), flow[LONGITUDE, k]
        outward = np.cos(longitude) * to_fixed[0, j, k] + np.sin(longitude) * to_fixed[1, j, k]
        east = np.cos(longitude) * to_fixed[1, j, k] - np.sin(longitude) * to_fixed[0, j, k]
        a, b = air.equatorial_m, air.polar_m
        meridian = (a * b) ** 2 / np.sqrt((a * cosine) ** 2 + (b * sine) ** 2) ** 3 + flow[HEIGHT, k]
        slope += flow[BY_LATITUDE, k] * (cosine * to_fixed[2, j, k] - sine * outward) / meridian
        slope += flow[BY_LONGITUDE, k] * east / flow[AXIAL, k]
    return slope


@compiled
def add_drag_gradients(
    air: Air, scale: float, to_fixed: Floats, flow: Floats, by_position: Floats, by_velocity: Floats
) -> None:
    """Add the derivatives of `drag`, times `scale`, to two (3, 3, node) arrays."""
    for k in range(flow.shape[1]):
        rate = -0.5 * scale * air.ballistic * flow[DENSITY, k] * flow[SPEED, k]
        for j in range(3):
            slope, after, before = _density_slope(air, to_fixed, flow, j, k), (j + 1) % 3, (j + 2) % 3
            for i in range(3):
                along = rate * flow[WIND + i, k]
                by_wind = along * flow[WIND + j, k] / flow[SPEED, k] ** 2 + (rate if i == j else 0.0)
                by_velocity[i, j, k] += by_wind
                by_position[i, j, k] += along * slope
                by_position[i, before, k] -= by_wind * air.wind_rad_s * to_fixed[2, after, k]
                by_position[i, after, k] += by_wind * air.wind_rad_s * to_fixed[2, before, k]
