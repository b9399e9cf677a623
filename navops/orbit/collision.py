"""The probability of a collision in a short encounter (Foster and Estes, NASA JSC-25898, 1992).

The relative motion is taken as straight, and the relative position as Gaussian. The probability is then that of
missing by less than the two bodies' radii, in the plane across the relative velocity.
"""

import numpy as np

from navops.core.constants import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_REACH_SIGMAS = 12.0


def collision_probability(apart: Floats, covariance_m2: Floats, radius_m: float) -> float:
    """`apart` is the relative state, and `covariance_m2` the sum of the two positions' covariances."""
    from scipy.special import ndtr  # Slow to import, and few cycles come here.

    plane = np.linalg.svd(apart[None, 3:])[2][1:]
    variances, axes = np.linalg.eigh(plane @ covariance_m2 @ plane.T)
    (narrow, wide), (across, along) = np.sqrt(variances.clip(1e-12)), np.abs(axes.T @ plane @ apart[:3])
    reach = (across + np.array([-1, 1]) * _REACH_SIGMAS * narrow) / radius_m
    low, high = np.arcsin(reach.clip(-1, 1))
    angles = (low + high + (high - low) * _NODES) / 2
    offsets, chords = radius_m * np.sin(angles) - across, radius_m * np.cos(angles)
    density = np.exp(-((offsets / narrow) ** 2) / 2) / (narrow * np.sqrt(2 * np.pi))
    within = ndtr((chords - along) / wide) - ndtr((-chords - along) / wide)
    return min(float((high - low) / 2 * _WEIGHTS @ (density * within * chords)), 1.0)
