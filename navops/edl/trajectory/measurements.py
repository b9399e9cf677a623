"""What is measured of a state, and its partials (the Schiaparelli paper's Appendix B).

The ground is a plane, which has a known radius under the end of the flight.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from navops.core.constants import Floats
from navops.core.frames import cross, quaternion_matrices, unit
from navops.edl.geometry import body_axes, cone_directions, length
from navops.edl.planet import Planet
from navops.edl.sensor_settings import GroundRadar
from navops.edl.settings import EntrySettings, Landing
from navops.edl.telemetry.series import Series, Telemetry
from navops.edl.trajectory._strapdown import ATTITUDE, GROUND, MOVING, SIZE, VELOCITY
from navops.edl.trajectory.radar_plane import ground_planes
from navops.edl.trajectory.states import QUATERNION

RANGE, GROUND_VELOCITY, HEIGHT, LANDING = "slant range", "ground velocity", "height", "landing fix"
Model = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From n states and their times to the values (n, m) and their partials (n, m, SIZE)."""

TRACKED = ("range_m", "range_rate_m_s", "azimuth_deg", "elevation_deg")
_FLATTEST_BEAM = 0.05


@dataclass(frozen=True, eq=False)
class Measurements:
    """One kind of datum through the flight. `labels` and `sigmas` go with the columns of `series`.

    `extras` are the partials by those of the `Prior`.
    """

    kind: str
    unit: str
    labels: list[str]
    series: Series
    sigmas: Floats
    model: Model
    sensor: str = ""
    extras: Floats | None = None

    def linearised(self, states: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
        """Residuals and partials, given a state for each of these rows."""
        computed, partials = self.model(states, self.series.times[rows])
        residuals = self.series.values[rows] - computed
        return (residuals + 180) % 360 - 180 if self.unit == "deg" else residuals, partials

    def projector(self, state: Floats) -> Floats | None:
        """For constrained updates: a range moves height and tilt alone, and a velocity moves velocity and attitude."""
        if self.kind not in (RANGE, GROUND_VELOCITY, HEIGHT):
            return None
        projector, vertical = np.zeros((SIZE, SIZE)), np.outer(*[unit(state[:3])] * 2)
        if self.kind == GROUND_VELOCITY:
            projector[VELOCITY:MOVING, VELOCITY:MOVING] = np.eye(6)
        else:
            projector[:3, :3], projector[ATTITUDE:MOVING, ATTITUDE:MOVING] = vertical, np.eye(3) - vertical
        return projector


@dataclass(frozen=True, eq=False)
class Slope:
    """The ground's gradient in ICRF; and in time, how much higher it is under the vehicle than under the end."""

    gradient: Floats
    rises_m: Series

    @classmethod
    def along(cls, planet: Planet, path: Series, east_north: Floats) -> "Slope":
        axes = planet.local_axes(path.values)[:, :2]
        climbs = np.einsum("i,nij,nj->n", east_north, axes, planet.ground_velocities(path.values))
        rises = np.append(0, np.cumsum((climbs[1:] + climbs[:-1]) / 2 * np.diff(path.times)))
        return cls(east_north @ axes[-1], Series(path.times, rises[:, None] - rises[-1]))


LEVEL = Slope(np.zeros(3), Series(np.zeros(1), np.zeros((1, 1))))


def height_model(ground_m: float, ground_sigma_m: float, slope: Slope = LEVEL) -> Model:
    def model(states: Floats, times: Floats) -> tuple[Floats, Floats]:
        partials = np.zeros((len(states), 1, SIZE))
        partials[:, 0, :3], partials[:, 0, GROUND] = unit(states[:, :3]), -ground_sigma_m
        level = length(states[:, :3]) - ground_m - ground_sigma_m * states[:, GROUND + 1]
        return level[:, None] - slope.rises_m.at(times), partials

    return model


def range_model(height: Model, beams: Floats, slope: Slope = LEVEL) -> Model:
    def model(states: Floats, times: Floats) -> tuple[Floats, Floats]:
        heights, of_height = height(states, times)
        up, pointing = unit(states[:, None, :3]), beams @ quaternion_matrices(states[QUATERNION]).mT
        normal, upward = up - slope.gradient, np.sum(up * pointing, axis=2, keepdims=True)
        down = np.maximum(-np.sum(normal * pointing, axis=2, keepdims=True), _FLATTEST_BEAM)
        ranges, partials = heights[..., None] / down, of_height / down
        partials[..., :3] += ranges / down * (pointing - upward * up) / length(states[:, :3])[:, None, None]
        partials[..., ATTITUDE:MOVING] = ranges / down * cross(pointing, normal)
        return ranges[..., 0], partials

    return model


def velocity_model(planet: Planet) -> Model:
    def model(states: Floats, times: Floats) -> tuple[Floats, Floats]:
        axes, velocities = quaternion_matrices(states[QUATERNION]).mT, planet.ground_velocities(states)[:, None]
        partials = np.zeros((len(states), 3, SIZE))
        partials[..., :MOVING] = np.concatenate([cross(planet.spin, axes), axes, cross(axes, velocities)], axis=2)
        return np.sum(axes * velocities, axis=2), partials

    return model


def site_model(axes: Floats, radius_m: float) -> Model:
    """The offset from the site: east, north and up."""

    def model(states: Floats, times: Floats) -> tuple[Floats, Floats]:
        partials = np.zeros((len(states), 3, SIZE))
        partials[..., :3] = axes
        return states[:, :3] @ axes.T - [0, 0, radius_m], partials

    return model


def tracking_model(planet: Planet, station: GroundRadar, which: slice = slice(None)) -> Model:
    """Some of `TRACKED`, from a station on the ground: geometric, with no light time and no refraction."""
    vertical = station.latitude_deg if station.vertical_latitude_deg is None else station.vertical_latitude_deg

    def model(states: Floats, times: Floats) -> tuple[Floats, Floats]:
        spun = Rotation.from_rotvec(np.outer(times, planet.spin)).as_matrix()
        axes = planet.axes_at(0.0, vertical, station.longitude_deg) @ spun.mT
        place = spun @ (station.radius_m * planet.axes_at(0.0, station.latitude_deg, station.longitude_deg)[2])
        line, moving = states[:, :3] - place, states[:, 3:6] - cross(planet.spin, place)
        distance, along = length(line)[:, None], unit(line)
        east, north, up = np.einsum("nij,nj->in", axes, line)[..., None]
        rate, level = np.sum(along * moving, axis=1, keepdims=True), np.hypot(east, north)
        partials = np.zeros((len(states), 4, SIZE))
        partials[:, 0, :3], partials[:, 1, :3], partials[:, 1, 3:6] = along, (moving - rate * along) / distance, along
        partials[:, 2, :3] = np.degrees((north * axes[:, 0] - east * axes[:, 1]) / level**2)
        partials[:, 3, :3] = np.degrees((axes[:, 2] - up / distance * along) / level)
        values = np.hstack([distance, rate, np.degrees(np.arctan2(east, north)), np.degrees(np.arctan2(up, level))])
        return values[:, which], partials[:, which]

    return model


def landing_fix(landing: Landing, ground_m: float, planet: Planet, time: float, state: Floats) -> Measurements:
    """`state` is roughly that at its time, for what an error of that time does."""
    axes = planet.axes_at(time, landing.latitude_deg, landing.longitude_deg)
    drift_m = landing.epoch_sigma_s * axes @ planet.ground_velocities(state)
    sigmas = np.hypot([landing.sigma_m, landing.sigma_m, landing.radius_sigma_m], drift_m)
    series, model = Series(np.array([time]), np.zeros((1, 3))), site_model(axes, landing.radius_m or ground_m)
    return Measurements(LANDING, "m", ["east", "north", "up"], series, sigmas, model)


def measurements_of(
    telemetry: Telemetry, settings: EntrySettings, planet: Planet, end: float, slope: Slope = LEVEL
) -> list[Measurements]:
    """The sensors' data up to this time. With no attitude, the radar gives only the height of its plane fit."""
    entry, radar = settings.entry, settings.radar
    height, found = height_model(entry.ground_radius_m or 0.0, entry.ground_sigma_m, slope), []

    def add(
        kind: str, units: str, labels: list[str], series: Series, sigmas: float | list[float], model: Model
    ) -> None:
        inside = series.where(
            (series.times >= 0) & (series.times <= end + 1e-6) & np.isfinite(series.values).any(axis=1)
        )
        if len(inside):
            sensor = "altimeter" if labels == ["altimeter"] else "ground_radar" if "station" in kind else "radar"
            found.append(Measurements(kind, units, labels, inside, np.ones(len(labels)) * sigmas, model, sensor))

    if radar and telemetry.ranges:
        beams = cone_directions(radar.cone_deg, radar.clock_deg)
        if telemetry.turning:
            model = range_model(height, beams @ body_axes(settings.vehicle.forward_axis), slope)
            add(RANGE, "m", [f"beam {k}" for k in range(len(beams))], telemetry.ranges, radar.range_sigma_m, model)
        else:
            planes = ground_planes(beams, telemetry.ranges)
            add(HEIGHT, "m", ["plane fit"], Series(planes.times, planes.values[:, :1]), radar.range_sigma_m, height)
    if radar and telemetry.ground_velocities and telemetry.turning:
        add(
            GROUND_VELOCITY,
            "m/s",
            [*"xyz"],
            telemetry.ground_velocities,
            radar.velocity_sigma_m_s,
            velocity_model(planet),
        )
    if settings.altimeter and telemetry.heights:
        add(HEIGHT, "m", ["altimeter"], telemetry.heights, settings.altimeter.sigma_m, height)
    if (station := settings.ground_radar) and (tracking := telemetry.tracking):
        for kind, units, labels, which, sigma in (
            ("station range", "m", ["range"], np.s_[0:1], station.range_sigma_m),
            ("station range rate", "m/s", ["range rate"], np.s_[1:2], station.range_rate_sigma_m_s),
            ("station angles", "deg", ["azimuth", "elevation"], np.s_[2:4], station.angle_sigma_deg),
        ):
            series = Series(tracking.times, tracking.values[:, which])
            add(kind, units, labels, series, sigma, tracking_model(planet, station, which))
    return found
