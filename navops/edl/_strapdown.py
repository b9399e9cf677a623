"""The compiled strapdown loop: position, velocity and attitude in ICRF, with transition and noise matrices.

The attitude error is a small rotation in ICRF: true = exp(error) estimate. IMU errors are counted in their own
sigmas, so that one which is known to be zero leaves no singular covariance.
"""

from typing import NamedTuple

import numpy as np

from navops.core.compiled import compiled
from navops.core.constants import Floats, Ints
from navops.edl._vectors import Three, cross, dot, plus, three, turned
from navops.mars._harmonics import sum_series
from navops.mars._lanes import WIDTH

# Columns of a step. Vectors are in the body axes of its start, and variances are what the step adds.
START, LENGTH, TURN, KICK, SHIFT, SENSED, DRAG, IS_DRAG = 0, 1, 2, 5, 8, 11, 12, 13
TURN_VARIANCE, KICK_VARIANCE, SHIFT_VARIANCE, COLUMNS = 14, 17, 20, 21
# Places in the error state. A state has a quaternion where that has a rotation, and so is one longer.
POSITION, VELOCITY, ATTITUDE, FORCE_BIAS, FORCE_SCALE, RATE_BIAS, RATE_SCALE, GROUND, SIZE = (
    0,
    3,
    6,
    9,
    12,
    15,
    18,
    21,
    22,
)
MOVING = 9

# Against the flow: lift and wind turn the force, each for about this long at a time.
_LIFT_TO_DRAG, _STEADY_S = 0.01, 20.0


class World(NamedTuple):
    """`to_fixed` turns ICRF into Mars-fixed axes at time 0. Its last row is the pole."""

    gm_m3_s2: float
    radius_m: float
    table: Floats
    to_fixed: Floats
    spin_rad_s: float


class Errors(NamedTuple):
    force_bias_m_s2: float
    force_scale: float
    rate_bias_rad_s: float
    rate_scale: float
    wind_m_s: float
    forward: Floats


@compiled
def gravity_at(world: World, time: float, position: Three, points: Floats, sums: Floats) -> Three:
    cosine, sine, zero = np.cos(world.spin_rad_s * time), np.sin(world.spin_rad_s * time), (0.0, 0.0, 0.0)
    x, y, z = three(world.to_fixed, 0, 0), three(world.to_fixed, 1, 0), three(world.to_fixed, 2, 0)
    x, y = plus(plus(zero, cosine, x), sine, y), plus(plus(zero, cosine, y), -sine, x)
    for k, axis in enumerate((x, y, z)):
        points[k, 0] = dot(axis, position) / world.radius_m
    sum_series(world.table, len(world.table) - 2, points, sums)
    squared = dot(position, position)
    total = plus(zero, -world.gm_m3_s2 / (squared * np.sqrt(squared)), position)
    return plus(plus(plus(total, sums[0, 0], x), sums[1, 0], y), sums[2, 0], z)


@compiled
def gravities(world: World, times: Floats, positions: Floats) -> Floats:
    found, points, sums = np.empty((len(times), 3)), np.ones((3, WIDTH)), np.empty((3, WIDTH))
    for k in range(len(times)):
        found[k, 0], found[k, 1], found[k, 2] = gravity_at(world, times[k], three(positions, k, 0), points, sums)
    return found


@compiled
def _linearise(
    world: World,
    errors: Errors,
    step: Floats,
    where: tuple[Three, Three, Three, float],
    change: tuple[Three, Three, Three],
    jacobian: Floats,
    roots: Floats,
) -> None:
    """One step's partials, and the root of its noise. The gravity gradient is the point mass's."""
    (middle, flow, part, scalar), (kick, shift, halfway) = where, change
    length, sensed, squared, speed = step[LENGTH], step[SENSED], dot(middle, middle), np.sqrt(dot(flow, flow))
    pull, along = world.gm_m3_s2 / (squared * np.sqrt(squared)) * length, plus((0.0, 0.0, 0.0), 1 / speed, flow)
    size, pole = -dot(kick, along), three(world.to_fixed, 2, 0)
    jacobian[:], roots[:] = 0.0, 0.0
    for j in range(3):
        unit = (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2))
        axis = turned(part, scalar, unit)
        mean_axis = plus(axis, 1.0, cross(halfway, axis))
        swung, across, spun = cross(unit, kick), plus(unit, -along[j], along), cross(pole, unit)
        for i in range(3):
            v, gradient = VELOCITY + i, pull * (3 * middle[i] * middle[j] / squared - unit[i])
            jacobian[v, POSITION + j], jacobian[v, VELOCITY + j] = gradient, gradient * length / 2
            if step[IS_DRAG]:
                jacobian[v, VELOCITY + j] -= size / speed * across[i]
                jacobian[v, POSITION + j] += size / speed * world.spin_rad_s * (spun[i] - along[i] * dot(along, spun))
                direction, scaled = along[i] * errors.forward[j], -step[DRAG] * errors.forward[j]
                wander = (_LIFT_TO_DRAG**2 + min(errors.wind_m_s / speed, 1.0) ** 2) * _STEADY_S / length
                roots[v, MOVING + j] = size * np.sqrt(wander) * across[i]
            else:
                jacobian[v, ATTITUDE + j] = swung[i]
                direction, scaled = mean_axis[i], step[KICK + j]
            jacobian[v, FORCE_BIAS + j] = -direction * errors.force_bias_m_s2 * length * sensed
            jacobian[v, FORCE_SCALE + j] = -direction * errors.force_scale * scaled
            jacobian[ATTITUDE + i, RATE_BIAS + j] = -mean_axis[i] * errors.rate_bias_rad_s * length * sensed
            jacobian[ATTITUDE + i, RATE_SCALE + j] = -mean_axis[i] * errors.rate_scale * step[TURN + j] * sensed
            roots[v, VELOCITY + j] = mean_axis[i] * np.sqrt(step[KICK_VARIANCE + j])
            roots[ATTITUDE + i, ATTITUDE + j] = mean_axis[i] * np.sqrt(step[TURN_VARIANCE + j])
    for i in range(3):
        for j in range(SIZE):
            jacobian[POSITION + i, j] = jacobian[VELOCITY + i, j] * length / 2
        for j in range(roots.shape[1]):
            roots[POSITION + i, j] = roots[VELOCITY + i, j] * length / 2
        jacobian[POSITION + i, VELOCITY + i] += length
        roots[POSITION + i, POSITION + i] = np.sqrt(step[SHIFT_VARIANCE])
    for j in range(3 * (step[IS_DRAG] == 0)):
        moved = cross((1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)), shift)
        for i in range(3):
            jacobian[POSITION + i, ATTITUDE + j] = moved[i]


@compiled
def _accumulate(jacobian: Floats, roots: Floats, transition: Floats, noise: Floats, work: Floats) -> None:
    """transition = (I + J) transition, and noise = (I + J) noise (I + J)' + roots roots'."""
    for stage in range(3):
        target, width = (transition, SIZE) if stage == 0 else (noise, MOVING)
        for i in range(MOVING):
            for j in range(width):
                work[i, j] = target[i, j] + (jacobian[i, j] if j >= MOVING else 0.0)
            for k in range(MOVING):
                if jacobian[i, k] != 0:
                    for j in range(width):
                        work[i, j] += jacobian[i, k] * target[k, j]
        for i in range(MOVING):
            for j in range(width):
                target[i, j] = work[j, i] if stage == 1 else work[i, j]
    for k in range(roots.shape[1]):
        for i in range(MOVING):
            if roots[i, k] != 0:
                for j in range(MOVING):
                    noise[i, j] += roots[i, k] * roots[j, k]


@compiled
def fly(
    world: World, errors: Errors, steps: Floats, nodes: Ints, starts: Floats, transitions: Floats, noises: Floats
) -> Floats:
    """The position, velocity and quaternion after each step from the first of `nodes` to the last.

    The state is set to `starts[n]` at each node that has one, and is otherwise carried on. Unless they are empty,
    `transitions` (identities) and `noises` (zeros) are made those from each node to the next.
    """
    flown, points, sums = np.empty((nodes[-1] - nodes[0], 10)), np.ones((3, WIDTH)), np.empty((3, WIDTH))
    jacobian, roots, work = np.empty((MOVING, SIZE)), np.empty((MOVING, MOVING + 3)), np.empty((MOVING, SIZE))
    zero, pole, forward = (0.0, 0.0, 0.0), three(world.to_fixed, 2, 0), errors.forward
    position = velocity = part = zero
    scalar = 1.0
    for n in range(len(nodes) - 1):
        row = min(n, len(starts) - 1)
        if row == n:
            position, velocity = three(starts, n, POSITION), three(starts, n, VELOCITY)
            part, scalar = three(starts, n, ATTITUDE), starts[n, ATTITUDE + 3]
        force_bias, force_scale = three(starts, row, FORCE_BIAS + 1), three(starts, row, FORCE_SCALE + 1)
        rate_bias, rate_scale = three(starts, row, RATE_BIAS + 1), three(starts, row, RATE_SCALE + 1)
        for k in range(nodes[n], nodes[n + 1]):
            length, sensed, turn, kick = (
                steps[k, LENGTH],
                steps[k, SENSED],
                three(steps, k, TURN),
                three(steps, k, KICK),
            )
            excess = plus(zero, errors.force_bias_m_s2 * length * sensed, force_bias)
            drift = (rate_scale[0] * turn[0], rate_scale[1] * turn[1], rate_scale[2] * turn[2])
            turn = plus(
                plus(turn, -errors.rate_bias_rad_s * length * sensed, rate_bias), -errors.rate_scale * sensed, drift
            )
            middle = plus(position, length / 2, velocity)
            gravity = gravity_at(world, steps[k, START] + length / 2, middle, points, sums)
            flow = plus(plus(velocity, length / 2, gravity), -world.spin_rad_s, cross(pole, middle))
            if steps[k, IS_DRAG]:
                size = steps[k, DRAG]
                for j in range(3):
                    size += forward[j] * (excess[j] - errors.force_scale * force_scale[j] * forward[j] * steps[k, DRAG])
                kick = plus(zero, -size / np.sqrt(dot(flow, flow)), flow)
                shift = plus(zero, length / 2, kick)
            else:
                scaled = (force_scale[0] * kick[0], force_scale[1] * kick[1], force_scale[2] * kick[2])
                excess = plus(excess, errors.force_scale, scaled)
                excess = plus(excess, 0.5, cross(turn, excess))
                kick = turned(part, scalar, plus(kick, -1.0, excess))
                shift = turned(part, scalar, plus(three(steps, k, SHIFT), -length / 2, excess))
            if len(transitions):
                change = (kick, shift, turned(part, scalar, plus(zero, 0.5, turn)))
                _linearise(world, errors, steps[k], (middle, flow, part, scalar), change, jacobian, roots)
                _accumulate(jacobian, roots, transitions[n], noises[n], work)
            position = plus(plus(plus(position, length, velocity), 1.0, shift), length * length / 2, gravity)
            velocity = plus(plus(velocity, 1.0, kick), length, gravity)
            angle = np.sqrt(dot(turn, turn)) + 1e-300
            by, cosine = plus(zero, np.sin(angle / 2) / angle, turn), np.cos(angle / 2)
            part, scalar = plus(plus(cross(part, by), scalar, by), cosine, part), scalar * cosine - dot(part, by)
            for i in range(3):
                flown[k - nodes[0], i], flown[k - nodes[0], 3 + i] = position[i], velocity[i]
                flown[k - nodes[0], 6 + i] = part[i]
            flown[k - nodes[0], 9] = scalar
    return flown
