# mypy: disable-error-code="call-arg"
"""The compiled loop over steps, and the rule for their length."""

import numpy as np

from navops.core._borrowed import borrowed
from navops.core.compiled import compiled, compiled_unlocked
from navops.core.constants import Floats
from navops.orbit.numerics import _forces as forces
from navops.orbit.numerics._forces import Air, Gravity, Sky
from navops.orbit.numerics._step import COLUMNS, Work, try_step, vary

FLYING, ARRIVED, LANDED, SINKING, STUCK = range(5)

# A step spans at most this much phase of the shortest gravity wave that matters, this angle of the orbit,
# and this many scale heights of air.
WAVE_RAD, ORBIT_RAD, SCALE_HEIGHTS = 23.0, 0.7, 20.0
SHORTEST_S = 1e-4
# Slower than this through the air, a craft only sinks, in steps too short to be worth taking.
SINKING_M_S = 25.0


@compiled
def _degree_within(reach_m: Floats, radius_m: float) -> int:
    degree = len(reach_m) - 1
    while reach_m[degree] < radius_m:
        degree -= 1
    return degree


@compiled
def _plan_step(gravity: Gravity, air: Air, state: Floats, remaining: float) -> tuple[float, float]:
    """The length of the next step, and a lower bound on the radius during it.

    The length follows from the geometry, not from the last step's error, so that the orbit is a smooth
    function of its parameters and hardly a step is wasted.
    """
    radius = np.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
    climb = (state[0] * state[3] + state[1] * state[4] + state[2] * state[5]) / radius
    speed_squared = state[3] ** 2 + state[4] ** 2 + state[5] ** 2
    pull = gravity.gm / radius**2
    curve = (speed_squared - climb**2) / radius - pull
    semi_latus = (speed_squared - climb**2) / pull
    eccentricity = np.sqrt(max(1 + semi_latus * (speed_squared / gravity.gm - 2 / radius), 0.0))
    floor = min(max(semi_latus / (1 + eccentricity) - 1e4, air.polar_m), radius)
    length = ORBIT_RAD * radius / np.sqrt(max(speed_squared, pull * radius))
    while True:
        trial = min(length, remaining)
        lowest = max(min(radius, radius + climb * trial + min(curve, 0.0) * trial**2 / 2), floor)
        fastest = np.sqrt(speed_squared + 2 * gravity.gm * (1 / lowest - 1 / radius))
        angle = min(ORBIT_RAD, WAVE_RAD / max(_degree_within(gravity.resolved_m, lowest), 1))
        heights = (abs(climb) * trial + abs(curve) * trial**2 / 2) / air.scale_height_m
        if trial * fastest <= 1.001 * angle * lowest and (lowest > air.ceiling_m or heights <= SCALE_HEIGHTS):
            return trial, lowest
        length *= 0.95


@compiled
def _time_of_landing(air: Air, w: Work) -> float:
    forces.drag(air, w.to_fixed, w.position, w.velocity, w.flow, w.drag)
    for k in range(len(w.times)):
        if w.flow[forces.HEIGHT, k] < 0:
            return w.times[k]
    return np.inf


@compiled_unlocked
def fly(
    gravity: Gravity,
    nominal_sky: Sky,
    nominal_air: Air,
    srp_scale: float,
    stops: Floats,
    cursor: Floats,
    state: Floats,
    transition: Floats,
    w: Work,
    steps: Floats,
    accelerations: Floats,
    transitions: Floats,
    variations: Floats,
) -> tuple[int, int]:
    """Fly until the last stop or until `steps` is full. Returns the number of steps and the status.

    A row of `stops` is a time, the density scale until then, the impulse given there, and the nominal mass over the
    mass until then. `cursor` holds the time and the next stop; it, `state` and `transition` are updated, so that a
    second call goes on.
    A row of `steps` gets the start, the length and the starting state. With no rows in `variations`, the
    variational equations are left out.
    """
    gravity, nominal_sky, nominal_air, state, w = borrowed((gravity, nominal_sky, nominal_air, state, w))
    nodes, count = len(w.times), 0
    while int(cursor[1]) < len(stops):
        time, stop = cursor[0], stops[int(cursor[1])]
        if time >= stop[0]:
            for j in range(3):
                state[3 + j] += stop[2 + j]
            cursor[1] += 1
            continue
        if count == len(steps):
            return count, FLYING
        sky, air = forces.lightened(nominal_sky, nominal_air, stop[5])
        length, lowest = _plan_step(gravity, air, state, stop[0] - time)
        in_air = lowest < air.ceiling_m
        scale, degree = stop[1] if in_air else 0.0, _degree_within(gravity.felt_m, lowest)
        while True:
            end = stop[0] if length >= stop[0] - time else time + length
            length = end - time
            allowed = try_step(gravity, sky, air, degree, scale, srp_scale, time, state, length, w)
            if allowed == length:
                break
            if allowed < SHORTEST_S:
                return count, STUCK
            length = allowed
        if lowest < air.equatorial_m + 2e4:
            landing = _time_of_landing(air, w)
            if landing < np.inf:
                cursor[0] = landing
                return count, LANDED
        if scale != 0 and w.flow[forces.SPEED, 0] < SINKING_M_S:
            return count, SINKING
        steps[count, 0], steps[count, 1] = time, length
        for j in range(3):
            steps[count, 2 + j], steps[count, 5 + j] = state[j], state[3 + j]
            for k in range(nodes):
                accelerations[count, j, k] = w.total[j, k]
            state[j] += length * (state[3 + j] + length * w.integrals[j, 2 * nodes])
            state[3 + j] += length * w.integrals[j, 2 * nodes + 1]
        if len(variations):
            across = vary(gravity.gm, air, scale, in_air, length, w, variations[count])
            for i in range(6):
                for column in range(COLUMNS):
                    transitions[count, i, column] = transition[i, column]
            for i in range(6):
                for column in range(COLUMNS):
                    transition[i, column] = across[i, column] if column >= 6 else 0.0
                    for j in range(6):
                        transition[i, column] += across[i, j] * transitions[count, j, column]
        cursor[0] = end
        count += 1
    return count, ARRIVED
