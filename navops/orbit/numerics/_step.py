"""One compiled collocation step, and its variational equations.

The node positions are found by fixed-point iteration. Only the point mass and drag are evaluated in every
round. The costly forces are held as a value and a gradient, and refreshed until the nodes stop moving.
"""

from typing import NamedTuple

import numpy as np

from navops.core._product import multiply
from navops.core.compiled import compiled
from navops.core.constants import Floats
from navops.orbit.numerics import _forces as forces
from navops.orbit.numerics._forces import Air, Gravity, Sky

# Columns of the variational matrix: the six of the state, then these.
DENSITY_COLUMN, SRP_COLUMN, GM_COLUMN, COLUMNS = 6, 7, 8, 9

FIRST_DEGREE = 16
SETTLED_M = 1e-7
REFRESH_M = 5.0
SHADOW_TIMING_S = 0.02
LARGEST_TAIL_M_S = 2e-3


class Work(NamedTuple):
    """The scheme, and scratch arrays whose last axis is the node."""

    fractions: Floats
    integrator: Floats
    times: Floats
    centre: Floats
    position: Floats
    velocity: Floats
    total: Floats
    integrals: Floats
    held: Floats
    held_at: Floats
    gradient: Floats
    srp: Floats
    drag: Floats
    flow: Floats
    to_fixed: Floats
    places: Floats


@compiled
def _fill(array: Floats, value: float) -> None:
    flat = array.reshape(-1)
    for k in range(len(flat)):
        flat[k] = value


@compiled
def _advance(state: Floats, length: float, w: Work) -> float:
    """Integrate `w.total` to the nodes, and return how far they moved."""
    position, velocity, integrals, fractions = w.position, w.velocity, w.integrals, w.fractions
    nodes, moved = len(fractions), 0.0
    multiply(w.total, 0, w.integrator, 2 * nodes + 4, integrals)
    for j in range(3):
        for k in range(nodes):
            new = state[j] + length * (fractions[k] * state[3 + j] + length * integrals[j, k])
            moved += (new - position[j, k]) ** 2
            position[j, k] = new
            velocity[j, k] = state[3 + j] + length * integrals[j, nodes + k]
    return np.sqrt(moved / nodes)


@compiled
def _settle(gm: float, air: Air, scale: float, state: Floats, length: float, within_m: float, w: Work) -> bool:
    total, held, held_at, gradient, position, drag = (w.total, w.held, w.held_at, w.gradient, w.position, w.drag)
    for _ in range(40):
        if scale != 0:
            forces.drag(air, w.to_fixed, position, w.velocity, w.flow, drag)
        for i in range(3):
            for k in range(total.shape[1]):
                total[i, k] = (
                    held[i, k]
                    + scale * drag[i, k]
                    + gradient[i, 0, k] * (position[0, k] - held_at[0, k])
                    + gradient[i, 1, k] * (position[1, k] - held_at[1, k])
                    + gradient[i, 2, k] * (position[2, k] - held_at[2, k])
                )
        forces.add_inverse_square(gm, w.centre, position, total)
        if _advance(state, length, w) < within_m:
            return True
    return False


@compiled
def _hold(gravity: Gravity, sky: Sky, air: Air, degree: int, srp_scale: float, w: Work, gradient: Floats) -> None:
    """Evaluate harmonics, third bodies, tides, relativity and solar radiation pressure at the present nodes.

    Unless `gradient` is empty, it gets that of the first two.
    """
    held, held_at, position, srp = w.held, w.held_at, w.position, w.srp
    _fill(srp, 0.0)
    if forces.shadow_clearance(w.places[0], position, len(w.times) // 2, air.equatorial_m) > 0:
        forces.add_inverse_square(-sky.srp_m3_s2, w.places[0], position, srp)
    for j in range(3):
        for k in range(held.shape[1]):
            held[j, k], held_at[j, k] = srp_scale * srp[j, k], position[j, k]
    for body in range(len(sky.gms)):
        forces.add_inverse_square(sky.gms[body], w.places[body], position, held)
        forces.add_inverse_square(-sky.gms[body], w.places[body], w.centre, held)
        if gravity.k2:
            forces.add_tide(gravity, sky.gms[body], w.places[body], position, held)
    if gravity.relativity:
        forces.add_relativity(gravity.gm, position, w.velocity, held)
    forces.add_harmonics(gravity, degree, w.to_fixed, position, held, gradient)
    for body in range(len(sky.gms) if len(gradient) else 0):
        forces.add_inverse_square_gradient(sky.gms[body], w.places[body], position, gradient)


@compiled
def _drift_m(w: Work) -> float:
    position, held_at, largest = w.position, w.held_at, 0.0
    for j in range(3):
        for k in range(position.shape[1]):
            largest = max(largest, abs(position[j, k] - held_at[j, k]))
    return largest


@compiled
def _to_shadow_edge(radius_m: float, length: float, w: Work) -> float:
    """The time to the first edge of the shadow inside the step, or its whole length."""
    last = len(w.times) - 1
    before = forces.shadow_clearance(w.places[0], w.position, 0, radius_m)
    for k in range(1, last + 1):
        after = forces.shadow_clearance(w.places[0], w.position, k, radius_m)
        if after != before:
            part = before / (before - after)
            edge = length * (w.fractions[k - 1] + part * (w.fractions[k] - w.fractions[k - 1]))
            between = (part >= 0 or k == 1) and (part <= 1 or k == last)
            if between and SHADOW_TIMING_S < edge < length - SHADOW_TIMING_S:
                return edge
        before = after
    return length


@compiled
def try_step(
    gravity: Gravity,
    sky: Sky,
    air: Air,
    degree: int,
    density_scale: float,
    srp_scale: float,
    time: float,
    state: Floats,
    length: float,
    w: Work,
) -> float:
    """Solve a step into `w` and return `length`, or return a shorter length to try instead."""
    nodes = len(w.times)
    radius = np.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
    for k in range(nodes):
        w.times[k] = time + length * w.fractions[k]
        for j in range(3):
            w.total[j, k] = -gravity.gm * state[j] / radius**3
    forces.orient(sky, air.spin_rad_s, w.times, w.to_fixed)
    forces.locate_bodies(sky, w.times, w.places)
    forces.face_sun(sky, w.times, w.flow)
    for array in (w.held, w.held_at, w.drag):
        _fill(array, 0.0)
    _fill(w.gradient, 0.0)
    _advance(state, length, w)
    if not _settle(gravity.gm, air, density_scale, state, length, 100.0, w):
        return length / 2
    _hold(gravity, sky, air, min(degree, FIRST_DEGREE), srp_scale, w, w.gradient[:0])
    if not _settle(gravity.gm, air, density_scale, state, length, 1.0, w):
        return length / 2
    if sky.srp_m3_s2 > 0:
        edge = _to_shadow_edge(air.equatorial_m, length, w)
        if edge < length:
            return edge
    for _ in range(4):
        _hold(gravity, sky, air, degree, srp_scale, w, w.gradient)
        if not _settle(gravity.gm, air, density_scale, state, length, SETTLED_M * max(1, radius / 4e6), w):
            break
        if _drift_m(w) < REFRESH_M:
            tail = 0.0
            for j in range(3):
                tail += w.integrals[j, 2 * nodes + 2] ** 2 + w.integrals[j, 2 * nodes + 3] ** 2
            return length if np.sqrt(tail) * length < LARGEST_TAIL_M_S else length / 2
    return length / 2


@compiled
def vary(gm: float, air: Air, scale: float, in_air: bool, length: float, w: Work, varied: Floats) -> Floats:
    """Solve the variational equations across the step in `w`, from the identity.

    Fills `varied`, (3 x COLUMNS, node), with the derivatives of the acceleration, and returns the
    (6, COLUMNS) derivatives of the state at the end of the step.
    """
    nodes, fractions = len(w.times), w.fractions
    by_position, by_velocity = w.gradient, np.zeros(w.gradient.shape)
    forces.add_inverse_square_gradient(gm, w.centre, w.position, by_position)
    _fill(w.drag, 0.0)
    if in_air:
        forces.drag(air, w.to_fixed, w.position, w.velocity, w.flow, w.drag)
        forces.add_drag_gradients(air, scale, w.to_fixed, w.flow, by_position, by_velocity)
    by_gm = np.zeros(w.position.shape)
    forces.add_inverse_square(1.0, w.centre, w.position, by_gm)
    direct = np.empty(varied.shape)
    for i in range(3):
        row = i * COLUMNS
        for k in range(nodes):
            for j in range(3):
                direct[row + j, k] = by_position[i, j, k]
                direct[row + 3 + j, k] = by_position[i, j, k] * length * fractions[k] + by_velocity[i, j, k]
            direct[row + DENSITY_COLUMN, k] = w.drag[i, k]
            direct[row + SRP_COLUMN, k] = w.srp[i, k]
            direct[row + GM_COLUMN, k] = by_gm[i, k]
    integrals = np.empty((len(direct), w.integrator.shape[1]))
    multiply(direct, 0, w.integrator, 2 * nodes + 2, integrals)
    for _ in range(30):
        watched = (integrals[0, 2 * nodes], integrals[COLUMNS + 1, 2 * nodes], integrals[2 * COLUMNS + 2, 2 * nodes])
        for i in range(3):
            for column in range(COLUMNS):
                row = i * COLUMNS + column
                for k in range(nodes):
                    feedback = 0.0
                    for j in range(3):
                        feedback += length * by_position[i, j, k] * integrals[j * COLUMNS + column, k]
                        feedback += by_velocity[i, j, k] * integrals[j * COLUMNS + column, nodes + k]
                    varied[row, k] = direct[row, k] + length * feedback
        multiply(varied, 0, w.integrator, 2 * nodes + 2, integrals)
        change = 0.0
        for j in range(3):
            change += abs(integrals[j * COLUMNS + j, 2 * nodes] - watched[j])
        if change * length**2 < 1e-10:
            break
    across = np.zeros((6, COLUMNS))
    for i in range(3):
        for column in range(COLUMNS):
            across[i, column] = length**2 * integrals[i * COLUMNS + column, 2 * nodes]
            across[3 + i, column] = length * integrals[i * COLUMNS + column, 2 * nodes + 1]
        across[i, i] += 1
        across[i, 3 + i] += length
        across[3 + i, 3 + i] += 1
    return across
