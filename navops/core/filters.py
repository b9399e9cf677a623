"""Running medians and means, as those of `scipy.ndimage`, whose import would cost each cycle a twentieth more."""

import numpy as np

from navops.core.compiled import compiled_unlocked
from navops.core.constants import Floats

_GAUSSIAN_SIGMAS = 4.0


@compiled_unlocked
def _running_rank(values: Floats, size: int, rank: int) -> Floats:
    """The window is kept in order: each round drops its oldest value, and puts in the newest."""
    found, window, period = np.empty(len(values)), np.full(size + 1, np.inf), max(2 * len(values) - 2, 1)
    padded = np.empty(len(values) + size - 1 if len(values) else 0)
    for n in range(len(padded)):
        place = n - size // 2
        if not 0 <= place < len(values):
            place = min(place % period, -place % period)
        padded[n] = values[place]
    for n in range(len(padded)):
        oldest, below = padded[n - size] if n >= size else np.inf, -np.inf
        for k in range(size):
            kept = window[k] if window[k] < oldest else window[k + 1]
            window[k], below = min(kept, max(below, padded[n])), kept
        if n >= size - 1:
            found[n - size + 1] = window[rank]
    return found


def running_quantile(values: Floats, size: int, share: float = 0.5) -> Floats:
    """Of a short window of `size` values, by default the median. The series is mirrored about its end values."""
    return _running_rank(np.array(values, float), size, int(size * share))


def median(values: np.ndarray) -> np.ndarray:
    """As numpy's down the first axis, for one or two axes of finite values. Sorting is several times as fast."""
    ordered = np.sort(np.ascontiguousarray(values.T))
    return (ordered[..., (len(values) - 1) // 2] + ordered[..., len(values) // 2]) / 2


def _weighted(series: Floats, weights: Floats) -> Floats:
    """Down the first axis. Beyond its ends the series is repeated backwards."""
    places = (np.arange(len(series) + len(weights) - 1) - len(weights) // 2) % (2 * len(series))
    columns = series[np.minimum(places, 2 * len(series) - 1 - places)].reshape(len(places), -1).T
    return np.column_stack([np.correlate(column, weights) for column in columns]).reshape(series.shape)


def running_mean(series: Floats, size: int) -> Floats:
    return _weighted(series, np.full(size, 1 / size))


def gaussian_mean(series: Floats, sigma: float) -> Floats:
    """`sigma` is in samples."""
    reach = int(_GAUSSIAN_SIGMAS * sigma + 0.5)
    weights = np.exp(-((np.arange(-reach, reach + 1) / sigma) ** 2) / 2)
    return _weighted(series, weights / weights.sum())
