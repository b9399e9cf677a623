"""The state of an entry, and its errors.

A state is position, velocity, a body-to-ICRF quaternion, twelve IMU errors and the error of the ground's radius.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from navops.core.constants import Floats
from navops.core.frames import quaternion_products, unit
from navops.edl.geometry import compass
from navops.edl.planet import Planet
from navops.edl.settings import Entry, State
from navops.edl.trajectory._strapdown import ATTITUDE, MOVING, SIZE, ErrorModel, xyz

QUATERNION = np.s_[..., ATTITUDE : ATTITUDE + 4]
_LEAST_ATTITUDE_SIGMA_RAD = 1e-7


def attitudes(states: Floats) -> Rotation:
    return Rotation.from_quat(states[QUATERNION])


def moved(states: Floats, errors: Floats) -> Floats:
    """The states with these errors added."""
    turned = quaternion_products(Rotation.from_rotvec(errors[..., ATTITUDE:MOVING]).as_quat(), states[QUATERNION])
    rest = states[..., MOVING + 1 :] + errors[..., MOVING:]
    return np.concatenate([states[..., :ATTITUDE] + errors[..., :ATTITUDE], unit(turned), rest], axis=-1)


def difference(states: Floats, others: Floats) -> Floats:
    """The errors that move `others` to `states`."""
    plain, turn = states - others, (attitudes(states) * attitudes(others).inv()).as_rotvec()
    return np.concatenate([plain[..., :ATTITUDE], turn, plain[..., MOVING + 1 :]], axis=-1)


def quantities(errors: ErrorModel, ground_sigma_m: float = 0.0) -> dict[str, tuple[slice, float, str, str]]:
    """By name: their places among the errors, the factor into their unit, that unit, and the setting of their sigma."""
    named = {
        "entry position": (1.0, "m", "entry.position_sigma_m or the OPM's covariance"),
        "entry velocity": (1.0, "m/s", "entry.velocity_sigma_m_s or the OPM's covariance"),
        "entry attitude": (float(np.degrees(1)), "deg", "entry.attitude_sigma_deg"),
        "accelerometer bias": (errors.force_bias_m_s2, "m/s2", "imu.accelerometer_bias_m_s2"),
        "accelerometer scale": (1e6 * errors.force_scale, "ppm", "imu.accelerometer_scale"),
        "gyro bias": (errors.rate_bias_rad_s, "rad/s", "imu.gyro_bias_rad_s"),
        "gyro scale": (1e6 * errors.rate_scale, "ppm", "imu.gyro_scale"),
        "ground radius": (ground_sigma_m, "m", "entry.ground_sigma_m"),
    }
    return {name: (xyz(3 * k), *about) for k, (name, about) in enumerate(named.items())}


def sigmas_along(directions: Floats, covariances: Floats) -> Floats:
    return np.sqrt(np.maximum(np.einsum("...i,...ij,...j->...", directions, covariances, directions), 0))


def diagonal_sigmas(covariances: Floats) -> Floats:
    return np.sqrt(np.abs(np.einsum("kii->ki", covariances)))


def altitude_sigmas_m(states: Floats, covariances: Floats) -> Floats:
    return sigmas_along(unit(states[..., :3]), covariances[..., :3, :3])


@dataclass(frozen=True, eq=False)
class Prior:
    """The a priori state and covariance, at time 0.

    Errors of the sensors that are estimated too are `extras`, in their own sigmas. Each moves the state by a column
    of `coupling`.
    """

    state: Floats
    covariance: Floats
    extras: Floats = field(default_factory=lambda: np.empty(0))
    coupling: Floats = field(default_factory=lambda: np.empty((SIZE, 0)))

    @classmethod
    def of(cls, entry: Entry, motion: Floats, covariance: Floats | None, attitude: Rotation) -> "Prior":
        full = np.eye(SIZE)
        plain = np.diag(np.repeat([entry.position_sigma_m, entry.velocity_sigma_m_s], 3) ** 2)
        full[:ATTITUDE, :ATTITUDE] = plain if covariance is None else covariance
        full[ATTITUDE:MOVING, ATTITUDE:MOVING] *= (
            max(np.radians(entry.attitude_sigma_deg), _LEAST_ATTITUDE_SIGMA_RAD) ** 2
        )
        return cls(np.concatenate([motion, attitude.as_quat(), np.zeros(SIZE - MOVING)]), full)


def stated_motion(state: State, frame: str, planet: Planet) -> Floats:
    """Position and inertial velocity in ICRF, from the `[state]` table."""
    if state.position_m and state.velocity_m_s:
        return planet.frame(frame).apply([state.position_m, state.velocity_m_s]).ravel()
    place = state.latitude_deg or 0.0, state.longitude_deg or 0.0
    axes = planet.axes_at(0.0, *place) if state.place != "inertial" else planet.frame(frame).apply(compass(*place))
    climb, azimuth = np.radians([state.flight_path_deg or 0.0, state.azimuth_deg or 0.0])
    heading = np.array([np.cos(climb) * np.sin(azimuth), np.cos(climb) * np.cos(azimuth), np.sin(climb)])
    position, velocity = (state.radius_m or 0.0) * axes[2], (state.speed_m_s or 0.0) * heading @ axes
    return np.append(position, velocity + np.cross(planet.spin, position) * (state.velocity not in ("inertial", None)))
