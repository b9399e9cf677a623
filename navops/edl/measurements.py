"""What is measured of a state, and its partials (the Schiaparelli paper's Appendix B).

The ground is level under the vehicle, at a known radius.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from navops.core.constants import Floats
from navops.core.frames import quaternion_matrices, unit
from navops.edl._strapdown import ATTITUDE, GROUND, MOVING, SIZE, VELOCITY
from navops.edl.planet import Planet, length
from navops.edl.radar import beam_directions, ground_planes
from navops.edl.settings import EntrySettings
from navops.edl.states import QUATERNION
from navops.edl.telemetry import Series, Telemetry, body_axes

RANGE, GROUND_VELOCITY, HEIGHT, LANDING = "slant range", "ground velocity", "height", "landing fix"
Model = Callable[[Floats], tuple[Floats, Floats]]
"""From n states to the values (n, m) and their partials (n, m, SIZE)."""

_FLATTEST_BEAM = 0.05


@dataclass(frozen=True, eq=False)
class Measurements:
    kind: str
    unit: str
    labels: list[str]
    series: Series
    sigmas: Floats
    model: Model

    def projector(self, state: Floats) -> Floats | None:
        """The paper's constraint: a range moves height and tilt alone, and a velocity moves velocity and attitude."""
        if self.kind == LANDING:
            return None
        projector, vertical = np.zeros((SIZE, SIZE)), np.outer(*[unit(state[:3])] * 2)
        if self.kind == GROUND_VELOCITY:
            projector[VELOCITY:MOVING, VELOCITY:MOVING] = np.eye(6)
        else:
            projector[:3, :3], projector[ATTITUDE:MOVING, ATTITUDE:MOVING] = vertical, np.eye(3) - vertical
        return projector


def height_model(ground_m: float, ground_sigma_m: float) -> Model:
    def model(states: Floats) -> tuple[Floats, Floats]:
        partials = np.zeros((len(states), 1, SIZE))
        partials[:, 0, :3], partials[:, 0, GROUND] = unit(states[:, :3]), -ground_sigma_m
        return (length(states[:, :3]) - ground_m - ground_sigma_m * states[:, GROUND + 1])[:, None], partials

    return model


def range_model(height: Model, beams: Floats) -> Model:
    def model(states: Floats) -> tuple[Floats, Floats]:
        heights, of_height = height(states)
        up, pointing = unit(states[:, None, :3]), beams @ quaternion_matrices(states[QUATERNION]).mT
        down = np.maximum(-np.sum(up * pointing, axis=2, keepdims=True), _FLATTEST_BEAM)
        ranges, partials = heights[..., None] / down, of_height / down
        partials[..., :3] += ranges / down * (pointing + down * up) / length(states[:, :3])[:, None, None]
        partials[..., ATTITUDE:MOVING] = ranges / down * np.cross(pointing, up)
        return ranges[..., 0], partials

    return model


def velocity_model(planet: Planet) -> Model:
    def model(states: Floats) -> tuple[Floats, Floats]:
        axes, velocities = quaternion_matrices(states[QUATERNION]).mT, planet.ground_velocities(states)[:, None]
        partials = np.zeros((len(states), 3, SIZE))
        partials[..., :MOVING] = np.concatenate([np.cross(planet.spin, axes), axes, np.cross(axes, velocities)], axis=2)
        return np.sum(axes * velocities, axis=2), partials

    return model


def site_model(axes: Floats, radius_m: float) -> Model:
    """The offset from the site: east, north and up."""

    def model(states: Floats) -> tuple[Floats, Floats]:
        partials = np.zeros((len(states), 3, SIZE))
        partials[..., :3] = axes
        return states[:, :3] @ axes.T - [0, 0, radius_m], partials

    return model


def measurements_of(telemetry: Telemetry, settings: EntrySettings, planet: Planet, end: float) -> list[Measurements]:
    """Those within the flight. With no attitude, the radar gives only the height of its plane fit."""
    entry, radar, landing = settings.entry, settings.radar, settings.landing
    height, found = height_model(entry.ground_radius_m or 0.0, entry.ground_sigma_m), []

    def add(
        kind: str, units: str, labels: list[str], series: Series, sigmas: float | list[float], model: Model
    ) -> None:
        inside = series.where(
            (series.times >= 0) & (series.times <= end + 1e-6) & np.isfinite(series.values).any(axis=1)
        )
        if len(inside):
            found.append(Measurements(kind, units, labels, inside, np.ones(len(labels)) * sigmas, model))

    if radar and telemetry.ranges:
        beams = beam_directions(radar.cone_deg, radar.clock_deg)
        if telemetry.turning:
            model = range_model(height, beams @ body_axes(settings.vehicle.forward_axis))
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
    if landing:
        axes = planet.axes_at(end, landing.latitude_deg, landing.longitude_deg)
        model = site_model(axes, landing.radius_m or entry.ground_radius_m or 0.0)
        sigmas = [landing.sigma_m, landing.sigma_m, landing.radius_sigma_m]
        add(LANDING, "m", ["east", "north", "up"], Series(np.array([end]), np.zeros((1, 3))), sigmas, model)
    return found
