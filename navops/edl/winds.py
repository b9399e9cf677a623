"""Winds under the parachute.

Averaged over its sway, a parachute pulls along the relative wind. With no vertical wind the sink rate is that
through the air, so the direction of the force gives the rest:  wind = v - f v_up / f_up.  No coefficient enters.
"""

from dataclasses import dataclass

import numpy as np

from navops.core.constants import Flags, Floats
from navops.edl.cleaning import runs
from navops.edl.planet import length
from navops.edl.smoothing import local_fit
from navops.edl.track import STEP_S, Track

SWAY_S = 8.0
_VERTICAL_WIND_M_S, _LEAST_SINK_M_S, _LEAST_LIFT_RAD = 1.0, 5.0, 0.01


@dataclass(frozen=True, eq=False)
class Winds:
    """East and north, and the sigma of each; NaN where the wind is not observed."""

    velocities_m_s: Floats
    sigmas_m_s: Floats

    @classmethod
    def unobserved(cls, rows: int) -> "Winds":
        return cls(np.full((rows, 2), np.nan), np.full(rows, np.nan))


def winds_of(track: Track, hanging: Flags, prior_sigma_m_s: float) -> Winds:
    """They are reported where they are known at least twice as well as without the measurement."""
    winds, velocities, forces = Winds.unobserved(len(track.times)), track.local_velocities, track.local_forces
    usable = hanging & (velocities[:, 2] < -_LEAST_SINK_M_S) & np.isin(track.sources, ("imu", "interpolated"))
    for start, stop in runs(usable):
        if (stop - start) * STEP_S < SWAY_S / 2:
            continue
        part = np.s_[start:stop]
        # The force is -drag (v - wind), where drag is a rate that changes slowly.
        drag = local_fit(-forces[part, 2] / velocities[part, 2], SWAY_S / 2).clip(1e-6)[:, None]
        raw = velocities[part, :2] + forces[part, :2] / drag
        wind = np.column_stack([local_fit(axis, SWAY_S) for axis in raw.T])
        sink, sideways = -velocities[part, 2], length(velocities[part, :2] - wind)
        swaying = np.sqrt(local_fit(length(raw - wind) ** 2, SWAY_S).clip(0)) / 6
        parts = [
            length(track.velocity_sigmas_m_s[part, :2]) / np.sqrt(2),
            np.hypot(track.velocity_sigmas_m_s[part, 2], _VERTICAL_WIND_M_S) * sideways / sink,
            np.hypot(track.tilt_sigmas_rad[part], _LEAST_LIFT_RAD) * (sink + sideways**2 / sink),
            swaying,
        ]
        sigmas = length(np.column_stack(parts))
        good = sigmas < max(prior_sigma_m_s, 10.0) / 2
        winds.velocities_m_s[part][good], winds.sigmas_m_s[part][good] = wind[good], sigmas[good]
    return winds
