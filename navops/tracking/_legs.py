"""The compiled length of a signal's way between a station and a spacecraft."""

import numpy as np

from navops.core.compiled import compiled
from navops.core.constants import Floats


@compiled
def legs(station: Floats, sun_then: Floats, spacecraft: Floats, sun: Floats, bending_m: float) -> tuple[Floats, Floats]:
    """The directions from the station, and the paths with the Sun's Shapiro delay. `bending_m` is its 2 GM / c^2."""
    directions, paths_m = np.empty((len(station), 3)), np.empty(len(station))
    for n in range(len(station)):
        apart = near = far = chord = 0.0
        for j in range(3):
            directions[n, j] = spacecraft[n, j] - station[n, j]
            apart += directions[n, j] ** 2
            near += (station[n, j] - sun_then[n, j]) ** 2
            far += (spacecraft[n, j] - sun[n, j]) ** 2
            chord += (directions[n, j] - (sun[n, j] - sun_then[n, j])) ** 2
        distance, radii, chord = np.sqrt(apart), np.sqrt(near) + np.sqrt(far) + bending_m, np.sqrt(chord)
        paths_m[n] = distance + bending_m * np.log((radii + chord) / (radii - chord))
        for j in range(3):
            directions[n, j] /= distance
    return directions, paths_m
