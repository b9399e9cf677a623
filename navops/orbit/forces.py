"""The force model, and its preparation for a span of time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from navops.core import spice
from navops.core.constants import AU_M, BODIES, SUNLIGHT_AT_1_AU_PA, Flags, Floats
from navops.core.time import Timeline
from navops.orbit.mass import Mass
from navops.orbit.numerics import _forces
from navops.orbit.numerics._forces import Air, Gravity, Sky
from navops.planets.atmosphere import Atmosphere
from navops.planets.catalogue import Planet
from navops.planets.gravity import GravityField

# A degree is left out of the acceleration, and of the step rule, where it disturbs the velocity by less than these.
_NEGLECTED_M_S = 1e-9, 1e-5
_LEAST_DRAG_M_S2 = 1e-13


@dataclass(frozen=True)
class ForceModel:
    """Harmonic gravity, point-mass third bodies, solar radiation pressure (SRP) on a sphere, and drag.

    `drag_m2_kg` is Cd A / m and `srp_m2_kg` is reflectivity A / m, at the known mass. With `third_bodies` None, the Sun
    and all planets are taken, and each moon that a loaded kernel covers. Each raises a tide by `k2`.
    At the equator the air outruns the ground by `super_rotation_m_s`, and it turns as a whole.
    """

    planet: Planet
    gravity: GravityField
    atmosphere: Atmosphere
    drag_m2_kg: float
    srp_m2_kg: float
    third_bodies: tuple[str, ...] | None = None
    k2: float = 0.0
    relativity: bool = False
    super_rotation_m_s: float = 0.0
    mass: Mass = field(default_factory=Mass)

    def with_mass(self, mass: Mass) -> "ForceModel":
        ratio = self.mass.known_kg / mass.known_kg
        return replace(self, drag_m2_kg=ratio * self.drag_m2_kg, srp_m2_kg=ratio * self.srp_m2_kg, mass=mass)

    def drag_m2_kg_at(self, epochs_ns: ArrayLike) -> Floats:
        return self.drag_m2_kg * (self.mass.known_kg / self.mass.kg(epochs_ns))

    @property
    def scale_height_m(self) -> float:
        """Of the reference atmosphere, where a spacecraft brakes."""
        return self.atmosphere.scale_height_m(self.planet.braking_height_m)

    def period_s(self, state: Floats) -> float:
        """The osculating period; infinite for an open orbit."""
        inverse_axis = 2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / self.gravity.gm_m3_s2
        return float(2 * np.pi / np.sqrt(self.gravity.gm_m3_s2 * inverse_axis**3)) if inverse_axis > 0 else np.inf

    def over(self, timeline: Timeline, start: float, end: float) -> "Dynamics":
        """Check the kernels' coverage, and tabulate from them all that flights within this span need."""
        names, planet = self.third_bodies, self.planet
        if names is None:
            names = tuple(
                name
                for name in planet.third_bodies
                if name not in planet.moon_names or not spice.first_gap(BODIES[name][0], timeline, start, end)
            )
        listed = ("SUN", *(name for name in names if name != "SUN"))
        moons = [name for name in names if name in planet.moon_names]
        end = max(end, start + 1.0)
        knots = np.linspace(start, end, 2 + int((end - start) / (600 if moons else 7200)))
        spice.require_coverage(planet.name.upper(), planet.barycentre, timeline, start, end)
        for name in listed:
            spice.require_coverage(name, BODIES[name][0], timeline, start, end)
        to_fixed, spin_rad_s = planet.orientation(timeline, knots)
        angles = planet.sun_angles(timeline, knots) if self.atmosphere.follows_the_sun else np.empty((0, 2))
        sky = Sky(
            float(start),
            float(knots[1] - knots[0]),
            to_fixed,
            np.stack([spice.states(BODIES[name][0], planet.barycentre, timeline, knots) for name in listed], 1),
            np.array([BODIES[name][1] if name in names else 0.0 for name in listed]),
            SUNLIGHT_AT_1_AU_PA * AU_M**2 * self.srp_m2_kg,
            np.ascontiguousarray(np.unwrap(angles, axis=0)),
        )
        # A field's GM is that of the whole system, so a moon that pulls by itself is taken out of it.
        gm = self.gravity.gm_m3_s2 - sum(BODIES[name][1] for name in moons)
        felt, resolved = map(self.gravity.reach_m, _NEGLECTED_M_S)
        gravity = Gravity(
            float(gm), float(self.gravity.radius_m), self.gravity.table, felt, resolved, float(self.k2), self.relativity
        )
        return Dynamics(self, timeline, end, gravity, sky, self._air(spin_rad_s))

    def _air(self, spin_rad_s: float) -> Air:
        equatorial, polar = self.planet.radii_m()
        air, ceiling = self.atmosphere, 0.0
        if self.drag_m2_kg > 0:
            ceiling = equatorial + air.ceiling_m(2 * _LEAST_DRAG_M_S2 / (self.drag_m2_kg * self.planet.escape_m_s**2))
        by_place, scale_height = air.densities_kg_m3[0].size > 1, self.scale_height_m
        wind_rad_s = spin_rad_s + self.planet.turning * self.super_rotation_m_s / (
            equatorial + self.planet.braking_height_m
        )
        shape = equatorial, polar, spin_rad_s, ceiling
        return Air(air.grid, by_place, float(self.drag_m2_kg), *shape, scale_height, wind_rad_s)


@dataclass(frozen=True)
class Flow:
    """The air at points of a path, under the reference atmosphere (scale factor 1). Vectors are in ICRF.

    `velocity_m_s` is the spacecraft's through the air. `drag_gradient()` gives d(drag)/d(state), (n, 3, 6).
    """

    height_m: Floats
    density_kg_m3: Floats
    velocity_m_s: Floats
    speed_m_s: Floats
    drag_m_s2: Floats
    drag_gradient: Callable[[], Floats]
    _locate: Callable[[], Floats]

    @cached_property
    def _place_deg(self) -> Floats:
        return np.degrees(self._locate())

    @property
    def latitude_deg(self) -> Floats:
        return self._place_deg[0]

    @property
    def longitude_deg(self) -> Floats:
        return self._place_deg[1] % 360


@dataclass(frozen=True)
class Dynamics:
    """A force model made ready, by `ForceModel.over`, for flights that end by `end`."""

    model: ForceModel
    timeline: Timeline
    end: float
    gravity: Gravity
    sky: Sky
    air: Air

    def in_air(self, atmosphere: Atmosphere) -> "Dynamics":
        """The same with another atmosphere, which follows the Sun only if this one does."""
        model = replace(self.model, atmosphere=atmosphere)
        return replace(self, model=model, air=model._air(self.air.spin_rad_s))

    def up_to(self, degree: int) -> "Dynamics":
        """The same with a coarser field."""
        reaches = {name: getattr(self.gravity, name)[: degree + 1] for name in ("felt_m", "resolved_m")}
        return replace(self, gravity=self.gravity._replace(**reaches))

    def to_fixed(self, times: Floats) -> Floats:
        """The turns from ICRF to the planet's axes, shaped (3, 3, time)."""
        turns = np.empty((3, 3, len(times)))
        _forces.orient(self.sky, self.air.spin_rad_s, np.ascontiguousarray(times, float), turns)
        return turns

    def sun_m(self, times: Floats) -> Floats:
        """Its place, shaped (3, time)."""
        places = np.empty((len(self.sky.gms), 3, len(times)))
        _forces.locate_bodies(self.sky, np.ascontiguousarray(times, float), places)
        return places[0]

    def in_shadow(self, times: Floats, states: Floats) -> Flags:
        sun, position = self.sun_m(times), np.ascontiguousarray(states[:, :3].T)
        return np.array(
            [_forces.shadow_clearance(sun, position, k, self.air.equatorial_m) < 0 for k in range(len(times))]
        )

    @cached_property
    def _lightenings(self) -> tuple[Floats, Floats]:
        """The times after which it changes, and its values before, between and after them."""
        mass, (first_ns, last_ns) = self.model.mass, self.timeline.epochs_ns([self.sky.start - 1, self.end + 1])
        within_ns = mass.firings_ns[(mass.firings_ns >= first_ns) & (mass.firings_ns < last_ns)]
        return self.timeline.seconds(within_ns) + 5e-10, mass.known_kg / mass.kg(np.append(within_ns, last_ns))

    def lightening(self, times: Floats) -> Floats:
        """The known mass over that at each time."""
        changes, ratios = self._lightenings
        return ratios[np.searchsorted(changes, times)]

    def flow(self, times: Floats, states: Floats) -> Flow:
        count = len(times)
        position, velocity = np.ascontiguousarray(states[:, :3].T), np.ascontiguousarray(states[:, 3:].T)
        to_fixed = self.to_fixed(times)
        flow, drag = np.zeros((_forces.FLOW_ROWS, count)), np.empty((3, count))
        _forces.face_sun(self.sky, np.ascontiguousarray(times, float), flow)
        _forces.drag(self.air, to_fixed, position, velocity, flow, drag)
        lighter = self.lightening(times)

        def gradient() -> Floats:
            by_position, by_velocity = np.zeros((2, 3, 3, count))
            _forces.add_drag_gradients(self.air, 1.0, to_fixed, flow, by_position, by_velocity)
            return (lighter * np.concatenate([by_position, by_velocity], axis=1)).transpose(2, 0, 1)

        def locate() -> Floats:
            _forces.drag(self.air._replace(by_place=True), to_fixed, position, velocity, flow, drag)
            return flow[[_forces.LATITUDE, _forces.LONGITUDE]]

        return Flow(
            height_m=flow[_forces.HEIGHT],
            density_kg_m3=flow[_forces.DENSITY],
            velocity_m_s=flow[_forces.WIND : _forces.WIND + 3].T,
            speed_m_s=flow[_forces.SPEED],
            drag_m_s2=(lighter * drag).T,
            drag_gradient=gradient,
            _locate=locate,
        )
