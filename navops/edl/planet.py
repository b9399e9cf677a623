"""The planet over the minutes of an entry: a field that turns steadily about a fixed pole."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from navops.core import spice
from navops.core.constants import Floats, Ints
from navops.core.frames import cross, unit
from navops.core.time import SECOND_NS, Timeline, nanoseconds, parse_epoch, utc_text
from navops.edl._gravity import RotatingField, gravities, potentials
from navops.edl.geometry import compass, length
from navops.edl.settings import Entry
from navops.planets import catalogue
from navops.planets.gravity import GravityField


def nominal_field(body: catalogue.Planet) -> GravityField:
    """Its point mass and J2."""
    cosine = np.zeros((3, 3))
    cosine[2, 0] = body.c20
    return GravityField(body.gm_m3_s2, body.radius_m, cosine, np.zeros((3, 3)))


@dataclass(frozen=True, eq=False)
class Planet:
    """`to_fixed` turns ICRF into body-fixed axes at time 0. `datum_m` is the radius at which altitude is zero."""

    epoch_ns: int
    field: GravityField
    to_fixed: Floats
    spin_rad_s: float
    body: catalogue.Planet
    datum_m: float

    @classmethod
    def at(cls, epoch_ns: int, field: GravityField, entry: Entry) -> "Planet":
        """From the loaded kernels."""
        timeline, body = Timeline.near(epoch_ns), entry.body
        turns, spin_rad_s = body.orientation(timeline, timeline.seconds([epoch_ns]))
        return cls(epoch_ns, field, turns[0], spin_rad_s, body, entry.datum_radius_m or body.datum_m)

    @property
    def name(self) -> str:
        return self.body.name

    def to_degree(self, degree: int) -> "Planet":
        return replace(self, field=self.field.truncated(degree))

    @cached_property
    def rotating_field(self) -> RotatingField:
        field = self.field
        return RotatingField(field.gm_m3_s2, field.radius_m, field.table, self.to_fixed, self.spin_rad_s)

    @cached_property
    def potential_field(self) -> RotatingField:
        """For `potential_at`: each degree n is divided by n + 1."""
        field, shares = self.field, 1 / np.arange(1, self.field.degree + 2)[:, None]
        scaled = replace(field, cosine=field.cosine * shares, sine=field.sine * shares)
        return self.rotating_field._replace(table=scaled.table)

    def _potentials(self, times: ArrayLike, positions: Floats) -> Floats:
        return potentials(self.potential_field, np.array(times, float), np.array(positions, float, order="C"))

    def _round_the_equator(self, heights_m: Floats) -> Floats:
        turns = np.linspace(0, 2 * np.pi, self.field.degree + 1, endpoint=False)
        ring = np.column_stack([np.cos(turns), np.sin(turns)]) @ self.to_fixed[:2]
        points = ((self.body.radius_m + heights_m)[:, None, None] * ring).reshape(-1, 3)
        return self._potentials(np.zeros(len(points)), points).reshape(len(heights_m), -1).mean(axis=1)

    @cached_property
    def areoid_j_kg(self) -> float:
        """The potential of the areoid: the mean one round the equator."""
        return float(self._round_the_equator(np.zeros(1))[0])

    def geopotentials(self, times: ArrayLike, states: Floats) -> Floats:
        """The work, in J/kg, that lifts air from the areoid to these places against gravity and the spin."""
        return self.areoid_j_kg - self._potentials(times, states[:, :3])

    def geopotentials_of(self, heights_m: Floats) -> Floats:
        """Of the level surfaces that lie this high over the areoid at the equator."""
        return self.areoid_j_kg - self._round_the_equator(heights_m)

    def heights_m(self, times: ArrayLike, states: Floats) -> Floats:
        """Over the areoid, along the radius."""
        up, radii = unit(states[:, :3]), np.full(len(states), self.body.radius_m)
        for _ in range(4):
            radii = radii - self.geopotentials(times, up * radii[:, None]) * radii**2 / self.field.gm_m3_s2
        return length(states[:, :3]) - radii

    @property
    def spin(self) -> Floats:
        return self.spin_rad_s * self.to_fixed[2]

    def time_of(self, utc: str) -> float:
        return (parse_epoch(utc) - self.epoch_ns) / SECOND_NS

    def epochs_ns(self, times: ArrayLike) -> Ints:
        return self.epoch_ns + nanoseconds(times)

    def utc(self, time: float) -> str:
        return utc_text(int(self.epochs_ns(time)))

    def altitudes_m(self, states: Floats) -> Floats:
        return length(states[..., :3]) - self.datum_m

    def gravity(self, times: Floats, positions: Floats) -> Floats:
        return gravities(self.rotating_field, np.array(times, float), np.array(positions, float, order="C"))

    def effective_gravity(self, times: Floats, positions: Floats) -> Floats:
        """With the centrifugal term, as air that turns with the planet feels it."""
        return self.gravity(times, positions) - cross(self.spin, cross(self.spin, positions))

    def ground_velocities(self, states: Floats) -> Floats:
        return states[..., 3:6] - cross(self.spin, states[..., :3])

    def local_axes(self, states: Floats) -> Floats:
        """East, north and up as rows, in ICRF."""
        up = unit(states[..., :3])
        east = unit(cross(self.to_fixed[2], up) + 1e-300**0.5)
        return np.stack([east, cross(up, east), up], axis=-2)

    def places_deg(self, times: ArrayLike, states: Floats) -> tuple[Floats, Floats]:
        """Planetocentric latitude, and east longitude from 0 to 360."""
        x, y, z = (states[..., :3] @ self.to_fixed.T).T
        longitude = np.arctan2(y, x) - self.spin_rad_s * np.asarray(times)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(longitude) % 360

    def axes_at(self, time: float, latitude_deg: float, longitude_deg: float) -> Floats:
        """East, north and up as rows, in ICRF, at a place on the ground."""
        return compass(latitude_deg, longitude_deg + np.degrees(self.spin_rad_s * time)) @ self.to_fixed

    def frame(self, name: str) -> Rotation:
        """From an inertial frame into ICRF. The x axis of a mean equator is its node on the ICRF equator."""
        if name == "ICRF":
            return Rotation.identity()
        pole = (
            self.to_fixed[2]
            if name == "MME-of-date"
            else spice.rotations("MARSIAU", Timeline(0), np.zeros(1))[0][0, :, 2]
        )
        node = unit(np.cross([0.0, 0.0, 1.0], pole))
        return Rotation.from_matrix(np.column_stack([node, cross(pole, node), pole]))
