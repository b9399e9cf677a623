"""The planets' states and the Earth's orientation at many times, by cubics between a few that SPICE is asked for.

They are as near to SPICE's own as its rounding lets one tell: under 0.2 mm.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from navops.core import spice
from navops.core._hermite import weights
from navops.core.compiled import compiled
from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.time import Timeline

_BODY_SPACING_S, _EARTH_SPACING_S, _TABLE_S = 1800, 600, 86_400
_EARTH_RAD_S = 7.292115e-5


class _Quantity(NamedTuple):
    """`sample(*codes, timeline, times)` gives rows of values, and of their rates."""

    sample: Callable[..., tuple[Floats, Floats]]
    codes: tuple[int, ...]
    spacing_s: int


@lru_cache(maxsize=256)
def _table(quantity: _Quantity, number: int, _pool: int) -> Floats:
    knots = np.arange(0.0, _TABLE_S + 1, quantity.spacing_s)
    return np.array(quantity.sample(*quantity.codes, Timeline(number * _TABLE_S), knots))


@compiled
def _cubics(tables: Floats, which: Ints, places: Floats, spacing_s: float) -> tuple[Floats, Floats]:
    found, slopes = np.empty((len(places), tables.shape[3])), np.empty((len(places), tables.shape[3]))
    for n in range(len(places)):
        t, k = which[n], min(max(int(places[n] / spacing_s), 0), tables.shape[2] - 2)
        (a, b, c), (u, v, w) = weights((places[n] - k * spacing_s) / spacing_s, spacing_s)
        for j in range(tables.shape[3]):
            change, early, late = (
                tables[t, 0, k + 1, j] - tables[t, 0, k, j],
                tables[t, 1, k, j],
                tables[t, 1, k + 1, j],
            )
            found[n, j] = tables[t, 0, k, j] + (a * change + b * early + c * late)
            slopes[n, j] = u * change + v * early + w * late
    return found, slopes


def _between_knots(quantity: _Quantity, timeline: Timeline, times: Floats) -> tuple[Floats, Floats, Floats]:
    """The values and their rates, and the times on the timelines that they were sampled on."""
    numbers = np.floor((timeline.origin_s + times) / _TABLE_S).astype(np.int64)
    wanted = np.unique(np.append(numbers[:1], numbers[1:][numbers[1:] != numbers[:-1]]))
    try:
        tables = np.array([_table(quantity, number, spice.pool_number()) for number in wanted.tolist()], ndmin=4)
    except InputError:  # A kernel may end between a time and the end of its table.
        return *quantity.sample(*quantity.codes, timeline, times), times
    places = times - (numbers * _TABLE_S - timeline.origin_s)
    return *_cubics(tables, np.searchsorted(wanted, numbers), places, float(quantity.spacing_s)), places


def _motion(target: int, centre: int, timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
    states = spice.states(target, centre, timeline, times)
    return states[:, :3], states[:, 3:]


def body_states(target: int, centre: int, timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
    """Positions and velocities of the Sun, the Moon or a planet."""
    return _between_knots(_Quantity(_motion, (target, centre), _BODY_SPACING_S), timeline, times)[:2]


def _spun(matrices: Floats, angles: Floats) -> Floats:
    """With their first two columns turned about the third."""
    cosines, sines, (x, y, z) = np.cos(angles), np.sin(angles), np.ascontiguousarray(matrices.T)
    return np.array([cosines * x + sines * y, cosines * y - sines * x, z]).T


def _unspun(timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
    """The slow rest of the Earth's turn once the daily one is taken out, and its spin."""
    to_icrf, spins = spice.rotations(spice.EARTH_FRAME, timeline, times)
    rest = _spun(to_icrf, -_EARTH_RAD_S * times)
    rates = np.cross((spins - _EARTH_RAD_S * rest[:, :, 2])[:, :, None], rest, axis=1)
    return np.hstack([rest.reshape(-1, 9), spins]), np.hstack([rates.reshape(-1, 9), 0 * spins])


def earth_rotations(timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
    """As `spice.rotations`."""
    values, _, sampled = _between_knots(_Quantity(_unspun, (), _EARTH_SPACING_S), timeline, times)
    return _spun(values[:, :9].reshape(-1, 3, 3), _EARTH_RAD_S * sampled), values[:, 9:]
