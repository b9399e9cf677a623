"""The compiled flight of a rigid capsule, alone or joined to its parachute by a ball joint: 6 or 9 degrees of freedom.

Body axes are those of `body_axes`, with x forward. A state is the capsule's position, velocity, quaternion and
body rates, and then the direction from the joint to the canopy and its rate of turn, both in ICRF. The canopy is
symmetric, so its roll takes no part. Its drag is against its own motion through the air, and so damps its swing.
"""

from typing import NamedTuple

import numpy as np

from navops.core._lanes import WIDTH
from navops.core.compiled import compiled
from navops.core.constants import Floats
from navops.edl._gravity import RotatingField, gravity_at, potential_at
from navops.edl._vectors import Three, cross, dot, plus, three, turned
from navops.edl.interpolation import cell, look_up

RATES, LINE, SWING, STATE = 10, 13, 16, 19
# What is recorded after each state: the specific force in body axes, and the air.
FORCE, DENSITY, TEMPERATURE, WIND, MACH, ALPHA, DYNAMIC, RECORD = 19, 22, 23, 24, 26, 27, 28, 29


class AirTable(NamedTuple):
    """`rows` has, by geopotential, the logarithm of density, the temperature, and the east and north wind."""

    datum_m: float
    potential: RotatingField
    areoid_j_kg: float
    levels: Floats
    rows: Floats
    sound_squared_a_kelvin: float
    knudsen_density_kg_m3: float


class Craft(NamedTuple):
    """Masses and drag areas are given in time, and joined linearly. The parachute is out while it has any area.

    That area is multiplied by the `factors` at these `machs`.
    """

    axes: tuple[Floats, Floats, Floats]
    table: Floats
    area_m2: float
    roll_gyration_m2: float
    pitch_gyration_m2: float
    joint_m: float
    line_m: float
    canopy_kg: float
    canopy_kg_m2: float
    times: Floats
    masses_and_areas: Floats
    machs: Floats
    factors: Floats


@compiled
def _between(ticks: Floats, rows: Floats, value: float, column: int) -> float:
    low, high, share = cell(ticks, value)
    return rows[low, column] + share * (rows[high, column] - rows[low, column])


@compiled
def _times(factor: float, vector: Three) -> Three:
    return factor * vector[0], factor * vector[1], factor * vector[2]


@compiled
def _yield(direction: Three, arm: Three, line: Three, light: float, heavy: float, swinging: float) -> Three:
    """How the two ends of the joint accelerate apart under a unit pull. `arm` and `line` are unit vectors."""
    return plus(
        plus(_times(light + heavy + swinging, direction), -heavy * dot(arm, direction), arm),
        -swinging * dot(line, direction),
        line,
    )


@compiled
def _change(
    field: RotatingField, air: AirTable, craft: Craft, time: float, y: Floats, row: int, work: Floats, rate: Floats
) -> None:
    """Fill `rate` with the change of the state `y[row]`, and the rest of that row with what is recorded."""
    position, velocity, part, scalar, spin = (
        three(y, row, 0),
        three(y, row, 3),
        three(y, row, 6),
        y[row, 9],
        three(y, row, RATES),
    )
    back, radius, pole = _times(-1.0, part), np.sqrt(dot(position, position)), three(field.to_fixed, 2, 0)
    up, east = _times(1 / radius, position), cross(pole, position)
    east = _times(1 / np.sqrt(dot(east, east) + 1e-30), east)
    level = air.areoid_j_kg - potential_at(air.potential, time, position, work[:3], work[3:6])
    density, temperature = np.exp(_between(air.levels, air.rows, level, 0)), _between(air.levels, air.rows, level, 1)
    winds = _between(air.levels, air.rows, level, 2), _between(air.levels, air.rows, level, 3)
    air_velocity = plus(
        plus(_times(field.spin_rad_s, cross(pole, position)), winds[0], east), winds[1], cross(up, east)
    )
    flow = turned(back, scalar, plus(velocity, -1.0, air_velocity))
    speed, across = np.sqrt(dot(flow, flow)) + 1e-30, np.hypot(flow[1], flow[2]) + 1e-30
    mach, alpha = speed / np.sqrt(air.sound_squared_a_kelvin * temperature), np.degrees(np.arctan2(across, flow[0]))
    found, diameter, load = work[6, :4], np.sqrt(4 * craft.area_m2 / np.pi), density * speed**2 / 2 * craft.area_m2
    look_up(craft.axes, craft.table, mach, alpha, np.log(air.knudsen_density_kg_m3 / density), found)
    force = _times(-load, (found[0], found[1] * flow[1] / across, found[1] * flow[2] / across))
    moment = plus(
        _times(found[2] / across, (0.0, flow[2], -flow[1])), found[3] * diameter / (2 * speed), (0.0, spin[1], spin[2])
    )
    mass = _between(craft.times, craft.masses_and_areas, time, 0)
    drag_area = _between(craft.times, craft.masses_and_areas, time, 1) * _between(craft.machs, craft.factors, mach, 0)
    mass -= craft.canopy_kg if drag_area > 0 else 0.0
    roll, pitch = mass * craft.roll_gyration_m2, mass * craft.pitch_gyration_m2
    moment = plus(
        _times(load * diameter, moment), -1.0, cross(spin, (roll * spin[0], pitch * spin[1], pitch * spin[2]))
    )
    turning, sensed = (moment[0] / roll, moment[1] / pitch, moment[2] / pitch), _times(1 / mass, force)
    line, swing, swinging = three(y, row, LINE), three(y, row, SWING), (0.0, 0.0, 0.0)
    if drag_area > 0:  # All in body axes. The joint's pull is what makes its two ends accelerate alike.
        arm, along, about = (-craft.joint_m, 0.0, 0.0), turned(back, scalar, line), turned(back, scalar, swing)
        gust = plus(plus(flow, 1.0, cross(spin, arm)), craft.line_m, cross(about, along))
        canopy = _times(-density * np.sqrt(dot(gust, gust)) / 2 * drag_area / craft.canopy_kg, gust)
        ours = plus(plus(sensed, 1.0, cross(turning, arm)), 1.0, cross(spin, cross(spin, arm)))
        apart = plus(plus(canopy, -craft.line_m, cross(about, cross(about, along))), -1.0, ours)
        sizes = 1 / mass + 1 / craft.canopy_kg, craft.joint_m**2 / pitch, craft.line_m**2 / craft.canopy_kg_m2
        x = (1.0, 0.0, 0.0)
        a, b, c = (
            _yield(x, x, along, *sizes),
            _yield((0.0, 1.0, 0.0), x, along, *sizes),
            _yield((0.0, 0.0, 1.0), x, along, *sizes),
        )
        pull = _times(
            1 / dot(a, cross(b, c)), (dot(apart, cross(b, c)), dot(apart, cross(c, a)), dot(apart, cross(a, b)))
        )
        sensed, turning = plus(sensed, 1 / mass, pull), plus(turning, 1 / pitch, cross(arm, pull))
        swinging = turned(part, scalar, _times(craft.line_m / craft.canopy_kg_m2, cross(along, pull)))
    total = plus(gravity_at(field, time, position, work[:3], work[3:6]), 1.0, turned(part, scalar, sensed))
    rolling, moving = _times(0.5, plus(cross(part, spin), scalar, spin)), cross(swing, line)
    for i in range(3):
        rate[i], rate[3 + i], rate[6 + i], rate[RATES + i] = velocity[i], total[i], rolling[i], turning[i]
        rate[LINE + i], rate[SWING + i], y[row, FORCE + i] = moving[i], swinging[i], sensed[i]
    rate[9] = -0.5 * dot(part, spin)
    y[row, DENSITY], y[row, TEMPERATURE], y[row, WIND], y[row, WIND + 1] = density, temperature, winds[0], winds[1]
    y[row, MACH], y[row, ALPHA], y[row, DYNAMIC] = mach, alpha, load / craft.area_m2


@compiled
def fly(
    field: RotatingField,
    air: AirTable,
    craft: Craft,
    start: float,
    state: Floats,
    step: float,
    steps: int,
    floors: Floats,
) -> Floats:
    """Fourth-order Runge-Kutta. It ends early at the first row under the altitude or the Mach number of `floors`."""
    flown, trial, rates = np.zeros((steps + 1, RECORD)), np.zeros((1, RECORD)), np.empty((4, STATE))
    work = np.ones((7, WIDTH))
    flown[0, :STATE] = state
    for k in range(steps + 1):
        _change(field, air, craft, start + k * step, flown, k, work, rates[0])
        height = np.sqrt(dot(three(flown, k, 0), three(flown, k, 0))) - air.datum_m
        if k == steps or not (height > floors[0] and flown[k, MACH] > floors[1]):
            return flown[: k + 1]
        for stage, share in ((1, 0.5), (2, 0.5), (3, 1.0)):
            for i in range(STATE):
                trial[0, i] = flown[k, i] + share * step * rates[stage - 1, i]
            _change(field, air, craft, start + (k + share) * step, trial, 0, work, rates[stage])
        for i in range(STATE):
            flown[k + 1, i] = flown[k, i] + step / 6 * (rates[0, i] + 2 * rates[1, i] + 2 * rates[2, i] + rates[3, i])
        size = np.sqrt(dot(three(flown, k + 1, 6), three(flown, k + 1, 6)) + flown[k + 1, 9] ** 2)
        for i in range(6, 10):
            flown[k + 1, i] /= size
    return flown
