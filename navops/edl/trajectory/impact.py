"""The ballistic extension from the end of the data to the ground: free fall, with no drag."""

from dataclasses import dataclass

import numpy as np

from navops.core.constants import Floats
from navops.core.frames import unit
from navops.edl.geometry import length
from navops.edl.trajectory.increments import free_fall
from navops.edl.trajectory.propagation import Flight
from navops.edl.trajectory.states import altitude_sigmas_m, sigmas_along

LONGEST_FALL_S = 150.0


@dataclass(frozen=True, eq=False)
class Impact:
    time: float
    time_sigma_s: float
    state: Floats
    place_sigma_m: float


def crossing(times: Floats, heights: Floats) -> float:
    """When the height first reaches zero; infinity if it never does."""
    k = int(np.argmax(heights <= 0))
    if k == 0:
        return float(times[0]) if heights[0] <= 0 else np.inf
    return float(times[k - 1] + (times[k] - times[k - 1]) * heights[k - 1] / (heights[k - 1] - heights[k]))


def fall_to_ground(flight: Flight, state: Floats, covariance: Floats, ground_m: float) -> Impact | None:
    """None if the data end on the ground, or too far above it."""
    end, planet = float(flight.edges[-1]), flight.planet
    fall = Flight.of(planet, flight.errors, free_fall(end, LONGEST_FALL_S, 0.1))
    duration = crossing(fall.edges, length(fall.propagated(state)[:, :3]) - ground_m) - end
    if not 0.1 < duration < np.inf:
        return None
    steps = free_fall(end, duration, duration / np.ceil(10 * duration))
    ends, transitions, _ = Flight(planet, flight.errors, steps, np.array([0, len(steps)])).linearised(state)
    last, spread = ends[0], transitions[0] @ covariance @ transitions[0].T
    sink = abs(float(unit(last[:3]) @ last[3:6]))
    sideways = float(length(sigmas_along(planet.local_axes(last)[:2], spread[:3, :3])))
    return Impact(end + duration, float(altitude_sigmas_m(last, spread)) / sink, last, sideways)
