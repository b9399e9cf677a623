# mypy: disable-error-code="call-arg"
"""The compiled strapdown loop: position, velocity and attitude in ICRF, with transition and noise matrices.

The attitude error is a small rotation in ICRF: true = exp(error) estimate. IMU errors are counted in their own
sigmas, so that one which is known to be zero leaves no singular covariance.
"""

from typing import NamedTuple

import numpy as np

from navops.core._borrowed import borrowed
from navops.core._lanes import WIDTH
from navops.core._product import multiply
from navops.core.compiled import compiled
from navops.core.constants import Floats, Ints
from navops.edl._gravity import RotatingField, gravity_at
from navops.edl._vectors import Three, cross, dot, plus, three, turned

# The columns of a step: its start and length in seconds; its increments of attitude, velocity and position, without
# gravity and in the body axes of its start; 1 if the IMU measured them; the size of its delta-V; 1 if that is to be
# put against the flow; and the variance that it adds to each increment.
START, LENGTH, DELTA_THETA, DELTA_V, DELTA_R, SENSED, DRAG, IS_DRAG = 0, 1, 2, 5, 8, 11, 12, 13
THETA_VARIANCE, V_VARIANCE, R_VARIANCE, COLUMNS = 14, 17, 20, 21
# Places in the error state. A state has a quaternion where that has a rotation, and so is one longer.
POSITION, VELOCITY, ATTITUDE, FORCE_BIAS, FORCE_SCALE, RATE_BIAS, RATE_SCALE, GROUND = range(0, 22, 3)
MOVING, SIZE = 9, 22  # How many errors change in flight, and how many there are.

# In drag-only flight, lift and wind turn the force off the flow, each for about this long at a time.
_LIFT_TO_DRAG, _STEADY_S = 0.01, 20.0


def xyz(first: int) -> slice:
    """The three columns of a vector."""
    return slice(first, first + 3)


class ErrorModel(NamedTuple):
    """The sigmas of the IMU's errors and of the wind, and the forward axis in body axes."""

    force_bias_m_s2: float
    force_scale: float
    rate_bias_rad_s: float
    rate_scale: float
    wind_m_s: float
    forward: Floats


@compiled
def _linearise(
    field: RotatingField,
    errors: ErrorModel,
    step: Floats,
    where: tuple[Three, Three, Three, float],
    change: tuple[Three, Three, Three],
    jacobian: Floats,
    roots: Floats,
) -> None:
    """Fill `jacobian` with one step's transition matrix less the identity, and `roots` with a root of its noise.

    `where` is the position and the flow at mid-step, and the quaternion. `change` is the step's delta-V and delta-R,
    and half its rotation, in ICRF. The gravity gradient is the point mass's.
    """
    (middle, flow, part, scalar), (delta_v, delta_r, halfway) = where, change
    length, sensed, squared, speed = step[LENGTH], step[SENSED], dot(middle, middle), np.sqrt(dot(flow, flow))
    pull, along = field.gm_m3_s2 / (squared * np.sqrt(squared)) * length, plus((0.0, 0.0, 0.0), 1 / speed, flow)
    size, pole = -dot(delta_v, along), three(field.to_fixed, 2, 0)
    jacobian[:], roots[:] = 0.0, 0.0
    for j in range(3):
        unit = (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2))
        axis = turned(part, scalar, unit)
        mean_axis = plus(axis, 1.0, cross(halfway, axis))
        swung, across, spun = cross(unit, delta_v), plus(unit, -along[j], along), cross(pole, unit)
        for i in range(3):
            v, gradient = VELOCITY + i, pull * (3 * middle[i] * middle[j] / squared - unit[i])
            jacobian[v, POSITION + j], jacobian[v, VELOCITY + j] = gradient, gradient * length / 2
            if step[IS_DRAG]:
                jacobian[v, VELOCITY + j] -= size / speed * across[i]
                jacobian[v, POSITION + j] += size / speed * field.spin_rad_s * (spun[i] - along[i] * dot(along, spun))
                direction, scaled = along[i] * errors.forward[j], -step[DRAG] * errors.forward[j]
                wander = (_LIFT_TO_DRAG**2 + min(errors.wind_m_s / speed, 1.0) ** 2) * _STEADY_S / length
                roots[v, MOVING + j] = size * np.sqrt(wander) * across[i]
            else:
                jacobian[v, ATTITUDE + j] = swung[i]
                direction, scaled = mean_axis[i], step[DELTA_V + j]
            jacobian[v, FORCE_BIAS + j] = -direction * errors.force_bias_m_s2 * length * sensed
            jacobian[v, FORCE_SCALE + j] = -direction * errors.force_scale * scaled
            jacobian[ATTITUDE + i, RATE_BIAS + j] = -mean_axis[i] * errors.rate_bias_rad_s * length * sensed
            jacobian[ATTITUDE + i, RATE_SCALE + j] = -mean_axis[i] * errors.rate_scale * step[DELTA_THETA + j] * sensed
            roots[v, VELOCITY + j] = mean_axis[i] * np.sqrt(step[V_VARIANCE + j])
            roots[ATTITUDE + i, ATTITUDE + j] = mean_axis[i] * np.sqrt(step[THETA_VARIANCE + j])
    for i in range(3):
        for j in range(SIZE):
            jacobian[POSITION + i, j] = jacobian[VELOCITY + i, j] * length / 2
        for j in range(roots.shape[1]):
            roots[POSITION + i, j] = roots[VELOCITY + i, j] * length / 2
        jacobian[POSITION + i, VELOCITY + i] += length
        roots[POSITION + i, POSITION + i] = np.sqrt(step[R_VARIANCE])
    for j in range(3 * (step[IS_DRAG] == 0)):
        moved = cross((1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)), delta_r)
        for i in range(3):
            jacobian[POSITION + i, ATTITUDE + j] = moved[i]


@compiled
def _accumulate(jacobian: Floats, roots: Floats, transition: Floats, noise: Floats, room: tuple[Floats, ...]) -> None:
    """transition = (I + J) transition, and noise = (I + J) noise (I + J)' + roots roots'."""
    wide, product, left, right = room
    for i in range(MOVING):
        jacobian[i, i] += 1
        for j in range(SIZE):
            wide[i, j] = transition[i, j]
        for j in range(MOVING):
            wide[i, SIZE + j], right[j, i] = noise[i, j], jacobian[i, j]
    multiply(jacobian, 0, wide, SIZE + MOVING, product)
    for i in range(MOVING):
        for j in range(SIZE):
            transition[i, j] = product[i, j] + (jacobian[i, j] if j >= MOVING else 0.0)
        for j in range(MOVING):
            left[i, j] = product[i, SIZE + j]
        for j in range(roots.shape[1]):
            left[i, MOVING + j] = right[MOVING + j, i] = roots[i, j]
    multiply(left, 0, right, MOVING, product)
    for i in range(MOVING):
        for j in range(MOVING):
            noise[i, j] = product[i, j]


@compiled
def fly(
    field: RotatingField,
    errors: ErrorModel,
    steps: Floats,
    nodes: Ints,
    starts: Floats,
    transitions: Floats,
    noises: Floats,
) -> Floats:
    """The position, velocity and quaternion after each step from the first of `nodes` to the last.

    The state is set to `starts[n]` at each node that has one, and is otherwise carried on. Unless they are empty,
    `transitions` (identities) and `noises` (zeros) are made those from each node to the next.
    """
    flown, points, sums = np.empty((nodes[-1] - nodes[0], 10)), np.ones((3, WIDTH)), np.empty((3, WIDTH))
    jacobian, roots, both = np.empty((MOVING, SIZE)), np.empty((MOVING, MOVING + 3)), 2 * MOVING + 3
    room = np.zeros((MOVING, 32)), np.empty((MOVING, 32)), np.empty((MOVING, both)), np.zeros((both, 32))
    field, errors, steps, starts, transitions, noises = borrowed((field, errors, steps, starts, transitions, noises))
    zero, pole, forward = (0.0, 0.0, 0.0), three(field.to_fixed, 2, 0), errors.forward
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
            length, sensed, turn, delta_v = (
                steps[k, LENGTH],
                steps[k, SENSED],
                three(steps, k, DELTA_THETA),
                three(steps, k, DELTA_V),
            )
            excess = plus(zero, errors.force_bias_m_s2 * length * sensed, force_bias)
            drift = (rate_scale[0] * turn[0], rate_scale[1] * turn[1], rate_scale[2] * turn[2])
            turn = plus(
                plus(turn, -errors.rate_bias_rad_s * length * sensed, rate_bias), -errors.rate_scale * sensed, drift
            )
            middle = plus(position, length / 2, velocity)
            gravity = gravity_at(field, steps[k, START] + length / 2, middle, points, sums)
            flow = plus(plus(velocity, length / 2, gravity), -field.spin_rad_s, cross(pole, middle))
            if steps[k, IS_DRAG]:
                size = steps[k, DRAG]
                for j in range(3):
                    size += forward[j] * (excess[j] - errors.force_scale * force_scale[j] * forward[j] * steps[k, DRAG])
                delta_v = plus(zero, -size / np.sqrt(dot(flow, flow)), flow)
                delta_r = plus(zero, length / 2, delta_v)
            else:
                scaled = (force_scale[0] * delta_v[0], force_scale[1] * delta_v[1], force_scale[2] * delta_v[2])
                excess = plus(excess, errors.force_scale, scaled)
                excess = plus(excess, 0.5, cross(turn, excess))
                delta_v = turned(part, scalar, plus(delta_v, -1.0, excess))
                delta_r = turned(part, scalar, plus(three(steps, k, DELTA_R), -length / 2, excess))
            if len(transitions):
                change = (delta_v, delta_r, turned(part, scalar, plus(zero, 0.5, turn)))
                _linearise(field, errors, steps[k], (middle, flow, part, scalar), change, jacobian, roots)
                _accumulate(jacobian, roots, transitions[n], noises[n], room)
            position = plus(plus(plus(position, length, velocity), 1.0, delta_r), length * length / 2, gravity)
            velocity = plus(plus(velocity, 1.0, delta_v), length, gravity)
            angle = np.sqrt(dot(turn, turn)) + 1e-300
            by, cosine = plus(zero, np.sin(angle / 2) / angle, turn), np.cos(angle / 2)
            part, scalar = plus(plus(cross(part, by), scalar, by), cosine, part), scalar * cosine - dot(part, by)
            for i in range(3):
                flown[k - nodes[0], i], flown[k - nodes[0], 3 + i] = position[i], velocity[i]
                flown[k - nodes[0], 6 + i] = part[i]
            flown[k - nodes[0], 9] = scalar
    return flown
