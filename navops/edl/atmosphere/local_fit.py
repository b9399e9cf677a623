"""Smoothing along the track's grid, by local polynomial fits."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from navops.core.constants import Floats
from navops.edl.trajectory.track import STEP_S

_SIGMAS_A_WINDOW = 6


def local_fit(values: Floats, window_s: float, degree: int = 1) -> Floats:
    """At each row, a polynomial fitted to its neighbours under a Gaussian weight. It has no bias at the ends."""
    width = window_s / STEP_S / _SIGMAS_A_WINDOW
    if width < 0.5 or len(values) <= degree + 1:
        return values.copy()

    def moments(series: Floats, count: int) -> Floats:
        """Weighted sums of the series times Hermite polynomials of the offset, which span the same fits."""
        return np.column_stack(
            [gaussian_filter1d(series, width, order=k, mode="constant") * width**k for k in range(count)]
        )

    h = moments(np.ones(len(values)), 2 * degree + 1).T
    products = [[h[0], h[1]], [h[1], h[2] + h[0]]]
    if degree == 2:
        products = [
            [*products[0], h[2]],
            [*products[1], h[3] + 2 * h[1]],
            [h[2], h[3] + 2 * h[1], h[4] + 4 * h[2] + 2 * h[0]],
        ]
    fitted = np.linalg.solve(np.array(products).transpose(2, 0, 1), moments(values, degree + 1)[..., None])[..., 0]
    return fitted[:, 0] - (fitted[:, 2] if degree == 2 else 0)


def averaging_time_s(window_s: float) -> float:
    """How long a plain mean with the same noise is, for a fit of degree 2."""
    return max(2.1 * window_s / _SIGMAS_A_WINDOW, STEP_S)
