"""Vectors as tuples, which compiled code keeps in registers. A quaternion is its vector part and its scalar."""

from navops.core.compiled import compiled
from navops.core.constants import Floats

Three = tuple[float, float, float]


@compiled
def cross(a: Three, b: Three) -> Three:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def plus(a: Three, factor: float, b: Three) -> Three:
    """a + factor b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compiled
def dot(a: Three, b: Three) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def three(array: Floats, row: int, at: int) -> Three:
    """The vector that begins at this column of a row."""
    return array[row, at], array[row, at + 1], array[row, at + 2]


@compiled
def turned(part: Three, scalar: float, vector: Three) -> Three:
    """The vector, rotated by a unit quaternion."""
    half = cross(part, vector)
    return plus(plus(vector, 2 * scalar, half), 2.0, cross(part, half))
