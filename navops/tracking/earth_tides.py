"""How far the solid tides move a station: degree 2, in phase (IERS Conventions 2010, Eq. 7.5).

That is up to 0.4 m. The terms left out come to under 2 cm.
"""

import numpy as np

from navops.core.constants import EARTH, MOON, SUN, Floats
from navops.core.frames import unit
from navops.core.time import Timeline
from navops.tracking.sky_tables import body_states

_LOVE, _SHIDA, _EARTH_RADIUS_M = 0.6078, 0.0847, 6_378_136.6
_EARTH_MASSES = {MOON: 0.0123000371, SUN: 332_946.0487}


def displacement_m(stations_m: Floats, bodies_m: dict[int, Floats]) -> Floats:
    """All are geocentric, in any one frame."""
    up, moved = np.ascontiguousarray(unit(stations_m).T), np.zeros(stations_m.T.shape)
    for code, place in bodies_m.items():
        distance = np.sqrt(np.square(rows := np.ascontiguousarray(place.T)).sum(axis=0))
        size, towards = _EARTH_MASSES[code] * _EARTH_RADIUS_M**4 / distance**2 / distance, rows / distance
        cosine = np.sum(towards * up, axis=0)
        moved += size * (_LOVE * (1.5 * cosine**2 - 0.5) * up + 3 * _SHIDA * cosine * (towards - cosine * up))
    return moved.T


def tide_m(timeline: Timeline, times: Floats, stations_m: Floats) -> Floats:
    """In ICRF."""
    return displacement_m(stations_m, {code: body_states(code, EARTH, timeline, times)[0] for code in _EARTH_MASSES})
