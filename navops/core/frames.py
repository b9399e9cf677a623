"""Frames that follow an orbit."""

import numpy as np

from navops.core.constants import Floats

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]


def cross(a: Floats, b: Floats) -> Floats:
    """As numpy's, with a fifth of its overhead."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def local_axes(states: Floats, frame: str = "RTN") -> Floats:
    """The axes of `frame` as rows, in ICRF, for one state or many.

    RTN is radial, transverse, orbit normal. TNW is along the velocity, inward in the plane, orbit normal.
    """
    position, velocity = states[..., :3], states[..., 3:]
    if frame == "ICRF":
        return np.broadcast_to(np.eye(3), (*states.shape[:-1], 3, 3))
    normal = unit(cross(position, velocity))
    first = unit({"RTN": position, "TNW": velocity}[frame])
    return np.stack([first, cross(normal, first), normal], axis=-2)


def drag_axes(positions: Floats, air_velocities: Floats) -> Floats:
    """The directions of drag, lift and side-slip as rows. Lift is the upward one."""
    return local_axes(np.concatenate([positions, air_velocities], axis=-1), "TNW") * [[-1], [-1], [1]]


def quaternion_matrices(quaternions: Floats) -> Floats:
    """Rotation matrices from rows of scalar-last quaternions, which need not be of unit length."""
    x, y, z, s = unit(quaternions).T
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * s), 2 * (x * z + y * s)],
        [2 * (x * y + z * s), 1 - 2 * (x * x + z * z), 2 * (y * z - x * s)],
        [2 * (x * z - y * s), 2 * (y * z + x * s), 1 - 2 * (x * x + y * y)],
    ]
    return np.array(rows).transpose(2, 0, 1)


def quaternion_products(a: Floats, b: Floats) -> Floats:
    """Of scalar-last rows: the turn `b`, and then `a`."""
    (x, y, z, s), (u, v, w, t) = (np.ascontiguousarray(np.moveaxis(one, -1, 0)) for one in (a, b))
    vector = s * u + x * t + y * w - z * v, s * v + y * t + z * u - x * w, s * w + z * t + x * v - y * u
    return np.stack([*vector, s * t - x * u - y * v - z * w], axis=-1)


def continuous(quaternions: Floats) -> Floats:
    """q and -q are one attitude. This takes in each row the one nearer to the row before."""
    flips = np.cumsum(np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0)
    return quaternions * np.append(1, 1 - 2 * (flips % 2))[:, None]
