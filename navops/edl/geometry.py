"""Lengths and directions: the local compass, the body's axes, and cone and clock angles."""

import numpy as np
from scipy.spatial.transform import Rotation

from navops.core.constants import Floats


def length(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)


def horizontal(east_north: Floats) -> Floats:
    """Rows of east and north, with an upward part of zero."""
    return np.pad(east_north, ((0, 0), (0, 1)))


def compass(latitude_deg: float, longitude_deg: float) -> Floats:
    """East, north and up as rows, in the frame of these angles."""
    return Rotation.from_euler("ZX", [longitude_deg + 90, 90 - latitude_deg], degrees=True).as_matrix().T


def body_axes(forward_axis: str) -> Floats:
    """As rows: forward; the next axis of x, y, z, from which clock angles count; and the third."""
    place = "xyz".index(forward_axis[1])
    forward, following = np.eye(3)[place] * float(forward_axis[0] + "1"), np.eye(3)[(place + 1) % 3]
    return np.array([forward, following, np.cross(forward, following)])


def cone_directions(cone_deg: list[float], clock_deg: list[float]) -> Floats:
    """Of radar beams or port normals: unit vectors as rows, in the axes of `body_axes`."""
    cone, clock = np.radians(cone_deg), np.radians(clock_deg)
    return np.column_stack([np.cos(cone), np.sin(cone) * np.cos(clock), np.sin(cone) * np.sin(clock)])
