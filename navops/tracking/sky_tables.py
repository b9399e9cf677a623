"""The planets' states and the Earth's orientation at many times, by cubics between a few that SPICE is asked for.

They are as near to SPICE's own as its rounding lets one tell: under 0.2 mm.
"""

from collections.abc import Callable

import numpy as np

from navops.core import spice
from navops.core.compiled import compiled
from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.core.time import Timeline

_BODY_SPACING_S, _EARTH_SPACING_S = 1800.0, 600.0
_EARTH_RAD_S = 7.292115e-5


@compiled
def _cubics(knots: Floats, values: Floats, rates: Floats, times: Floats) -> tuple[Floats, Floats]:
    found, slopes, k = np.empty((len(times), values.shape[1])), np.empty((len(times), values.shape[1])), 0
    for n in range(len(times)):
        while k > 0 and times[n] < knots[k]:
            k -= 1
        while k < len(knots) - 2 and times[n] >= knots[k + 1]:
            k += 1
        since, a_second = times[n] - knots[k], 1 / (knots[k + 1] - knots[k])
        for j in range(values.shape[1]):
            x, mean, early, late = (
                since * a_second,
                (values[k + 1, j] - values[k, j]) * a_second,
                rates[k, j],
                rates[k + 1, j],
            )
            second, third = 3 * mean - 2 * early - late, early + late - 2 * mean
            found[n, j] = values[k, j] + since * (early + x * (second + x * third))
            slopes[n, j] = early + x * (2 * second + 3 * x * third)
    return found, slopes


def _between_knots(
    times: Floats, spacing_s: float, sample: Callable[[Floats], tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """`sample` gives rows of values, and of their rates."""
    steps = np.floor(times / spacing_s)
    steps = steps[np.diff(steps, prepend=np.nan) != 0]
    knots = np.union1d(steps, steps + 1) * spacing_s  # The same for every batch, so that no time has two values.
    try:
        values, rates = map(np.ascontiguousarray, sample(knots))
    except InputError:  # A kernel may end between a time and its knot.
        return sample(times)
    return _cubics(knots, values, rates, np.array(times, float))


def body_states(target: int, centre: int, timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
    """Positions and velocities of the Sun or a planet."""

    def sample(knots: Floats) -> tuple[Floats, Floats]:
        states = spice.states(target, centre, timeline, knots)
        return states[:, :3], states[:, 3:]

    return _between_knots(times, _BODY_SPACING_S, sample)


def _spun(matrices: Floats, angles: Floats) -> Floats:
    """With their first two columns turned about the third."""
    cosines, sines, (x, y, z) = np.cos(angles)[:, None], np.sin(angles)[:, None], matrices.transpose(2, 0, 1)
    return np.stack([cosines * x + sines * y, cosines * y - sines * x, z], axis=2)


def earth_rotations(timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
    """As `spice.rotations`. What is interpolated is the slow rest, once the daily turn is taken out."""

    def sample(knots: Floats) -> tuple[Floats, Floats]:
        to_icrf, spins = spice.rotations(spice.EARTH_FRAME, timeline, knots)
        rest = _spun(to_icrf, -_EARTH_RAD_S * knots)
        rates = np.cross((spins - _EARTH_RAD_S * rest[:, :, 2])[:, :, None], rest, axis=1)
        return np.hstack([rest.reshape(-1, 9), spins]), np.hstack([rates.reshape(-1, 9), 0 * spins])

    values = _between_knots(times, _EARTH_SPACING_S, sample)[0]
    return _spun(values[:, :9].reshape(-1, 3, 3), _EARTH_RAD_S * times), values[:, 9:]
