"""Winds under the parachute.

Averaged over its sway, a parachute pulls along the relative wind. With no vertical wind the sink rate is that
through the air, so the direction of the force gives the rest:  wind = v - f v_up / f_up.  No coefficient enters.
"""

from dataclasses import dataclass

import numpy as np

from navops.core.constants import Flags, Floats, Ints
from navops.edl.atmosphere.local_fit import local_fit
from navops.edl.geometry import length
from navops.edl.telemetry.series import Series, runs
from navops.edl.trajectory.track import STEP_S, Track

SWAY_S = 8.0
_VERTICAL_WIND_M_S, _LEAST_SINK_M_S, _LEAST_LIFT_RAD, _LEAST_PRIOR_M_S = 1.0, 5.0, 0.01, 10.0


@dataclass(frozen=True, eq=False)
class WindProfile:
    """The a priori wind, by rising altitude: east, north, and the sigma of each."""

    altitudes_m: Floats
    values_m_s: Floats

    @classmethod
    def calm(cls, sigma_m_s: float) -> "WindProfile":
        return cls(np.zeros(1), np.array([[0.0, 0.0, sigma_m_s]]))

    def at(self, altitudes_m: Floats) -> Floats:
        return Series(self.altitudes_m, self.values_m_s).at(altitudes_m)


@dataclass(frozen=True, eq=False)
class Winds:
    """East and north, and the sigma of each; NaN where not observed. `priors_m_s` is the `WindProfile` there."""

    velocities_m_s: Floats
    sigmas_m_s: Floats
    priors_m_s: Floats

    @classmethod
    def unobserved(cls, priors_m_s: Floats) -> "Winds":
        return cls(np.full((len(priors_m_s), 2), np.nan), np.full((len(priors_m_s), 2), np.nan), priors_m_s)

    @property
    def best_m_s(self) -> Floats:
        return np.where(np.isnan(self.velocities_m_s), self.priors_m_s[:, :2], self.velocities_m_s)

    @property
    def best_sigmas_m_s(self) -> Floats:
        return np.where(np.isnan(self.sigmas_m_s), self.priors_m_s[:, 2:], self.sigmas_m_s).max(axis=1)

    def observed(self, rows: Ints, velocities_m_s: Floats, sigmas_m_s: Floats) -> "Winds":
        """With these values, wherever they are known at least twice as well as they were a priori."""
        good = sigmas_m_s < np.maximum(self.priors_m_s[rows, 2:], _LEAST_PRIOR_M_S) / 2
        velocities, sigmas = self.velocities_m_s.copy(), self.sigmas_m_s.copy()
        velocities[rows], sigmas[rows] = (
            np.where(good, velocities_m_s, velocities[rows]),
            np.where(good, sigmas_m_s, sigmas[rows]),
        )
        return Winds(velocities, sigmas, self.priors_m_s)


def parachute_winds(track: Track, hanging: Flags, winds: Winds) -> Winds:
    velocities, forces = track.local_velocities, track.local_forces
    usable = hanging & (velocities[:, 2] < -_LEAST_SINK_M_S) & track.attitude_known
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
        winds = winds.observed(np.arange(start, stop), wind, length(np.column_stack(parts))[:, None])
    return winds
