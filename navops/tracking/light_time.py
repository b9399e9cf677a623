"""The round-trip light time from a station to an orbiter and back, on the stations' clocks.

Each leg solves  c tau = |r_spacecraft - r_station| + Shapiro delay  in the barycentric frame, and

    rho = tau_up + tau_down - (TDB - TT at reception) + (TDB - TT at transmission)

(Moyer, Formulation for Observed and Computed Values of Deep Space Network Data Types, 2000). SPICE is asked
once, for a signal that turns at the planet's centre. The spacecraft moves those times by less than a second,
which second-order expansions cover to a micrometre.
"""

from collections.abc import Callable
from dataclasses import dataclass

import erfa
import numpy as np

from navops.core import spice
from navops.core.constants import EARTH, LIGHT_SPEED_M_S, SUN, SUN_GM_M3_S2, Floats
from navops.core.frames import cross
from navops.core.time import Timeline, tdb_minus_tt_s
from navops.planets.catalogue import Planet
from navops.tracking._legs import legs
from navops.tracking.earth_tides import tide_m
from navops.tracking.sky_tables import body_states, earth_rotations

Orbit = Callable[[Floats], Floats]
_BARYCENTRE, _WGS84 = 0, 1
_MOST_ROUNDS, _SETTLED_S = 3, 1e-10  # In that time a planet moves by micrometres.


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def _length(a: Floats) -> Floats:
    return np.sqrt(_dot(a, a))


@dataclass(frozen=True)
class _Motion:
    """Barycentric motion near given times, and the Sun's place then."""

    times: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats
    sun: Floats

    @classmethod
    def of_body(cls, body: int, timeline: Timeline, times: Floats) -> "_Motion":
        (position, velocity), (sun, _) = (body_states(code, _BARYCENTRE, timeline, times) for code in (body, SUN))
        pull = SUN_GM_M3_S2 * (sun - position) / _length(sun - position)[:, None] ** 3
        return cls(times, position, velocity, pull, sun)

    @property
    def from_sun(self) -> Floats:
        return self.position - self.sun

    def at(self, times: Floats) -> Floats:
        n = len(times)
        elapsed = (times - self.times[:n])[:, None]
        return self.position[:n] + elapsed * (self.velocity[:n] + elapsed / 2 * self.acceleration[:n])


class Antennas:
    """One end of each signal: its motion, its clock and its horizon, near given times of TDB."""

    def __init__(self, timeline: Timeline, itrf_m: Floats, times: Floats, tides: bool = False) -> None:
        earth = _Motion.of_body(EARTH, timeline, times)
        self.to_icrf, spin = earth_rotations(timeline, times)
        offset = np.einsum("nij,nj->ni", self.to_icrf, itrf_m)
        self.offset_m = offset = offset + tide_m(timeline, times, offset) if tides else offset
        turning = cross(spin, offset)
        self.motion = _Motion(
            times,
            earth.position + offset,
            earth.velocity + turning,
            earth.acceleration + cross(spin, turning),
            earth.sun,
        )
        # The daily term of TDB - TT is v_earth . r_station / c^2.
        geocentric = tdb_minus_tt_s(timeline.origin_s + times)
        self._ahead = geocentric + _dot(earth.velocity, offset) / LIGHT_SPEED_M_S**2
        self._ahead_rate = tdb_minus_tt_s(timeline.origin_s + times + 1) - geocentric
        self._ahead_rate += _dot(earth.velocity, turning) / LIGHT_SPEED_M_S**2
        longitude, self.latitude_rad, self.height_m = erfa.gc2gd(_WGS84, itrf_m)
        self._zenith = np.einsum("nij,nj->ni", self.to_icrf, erfa.s2c(longitude, self.latitude_rad))

    def tdb_minus_tt_s(self, times: Floats) -> Floats:
        n = len(times)
        return self._ahead[:n] + self._ahead_rate[:n] * (times - self.motion.times[:n])

    def azimuth_rad(self, directions: Floats) -> Floats:
        """From north through east."""
        east = cross(self.to_icrf[:, :, 2], self._zenith)
        return np.arctan2(_dot(east, directions), _dot(cross(self._zenith, east), directions)) % (2 * np.pi)

    def elevation_rad(self, directions: Floats) -> Floats:
        return np.arcsin(np.clip(_dot(self._zenith[: len(directions)], directions), -1, 1))


@dataclass(frozen=True)
class RoundTrips:
    """Solved signals. `up` and `down` are unit vectors from the transmitter and receiver to the spacecraft."""

    round_trip_s: Floats
    bounce: Floats
    spacecraft_m: Floats
    up: Floats
    down: Floats

    def clearance(self, pole: Floats, radii_m: Floats) -> Floats:
        """Negative where the ray to the receiver cuts this ellipsoid, which is first squeezed into a sphere."""
        equatorial, polar = radii_m
        squeeze = np.eye(3) / equatorial + np.outer(pole, pole) * (1 / polar - 1 / equatorial)
        place, away = self.spacecraft_m @ squeeze, self.down @ squeeze
        behind = _dot(place, away) / _length(away)
        return np.where(behind > 0, _dot(place, place) - behind**2 - 1, np.abs(_dot(place, place) - 1))


def one_way_s(planet: Planet, timeline: Timeline, times: Floats) -> Floats:
    """The distance between the Earth and the planet in light seconds, which is a leg's time to within 0.3 s."""
    return _length(body_states(planet.barycentre, EARTH, timeline, times)[0]) / LIGHT_SPEED_M_S


class Signals:
    """Signals that reach their receivers' antennas near given seconds of the timeline's clock (TT)."""

    def __init__(
        self,
        planet: Planet,
        timeline: Timeline,
        transmitters_m: Floats,
        receivers_m: Floats,
        received: Floats,
        tides: bool = False,
    ) -> None:
        first, last = received.min() - 3000, received.max() + 1
        for name, code in (
            ("the Earth", EARTH),
            (planet.name, planet.barycentre),
            ("Earth orientation", spice.ITRF93_CODE),
        ):
            spice.require_coverage(name, code, timeline, first, last)
        leg = one_way_s(planet, timeline, received)
        self.receivers = Antennas(timeline, receivers_m, received, tides)
        self.centre = _Motion.of_body(planet.barycentre, timeline, received - leg)
        leg = _length(self.centre.position - self.receivers.motion.position) / LIGHT_SPEED_M_S
        self.transmitters = Antennas(timeline, transmitters_m, received - 2 * leg, tides)

    def solve(self, orbit: Orbit, received: Floats) -> RoundTrips:
        """Solve the first `len(received)` signals. `orbit` gives planet-centred states at times of TDB."""
        n = len(received)
        ahead_at_reception = self.receivers.tdb_minus_tt_s(received)
        arrival = received + ahead_at_reception
        receiver, sun = self.receivers.motion.at(arrival), self.centre.sun[:n]
        down_s = arrival - self.centre.times[:n]
        for _ in range(_MOST_ROUNDS):
            state = orbit(arrival - down_s)
            spacecraft = self.centre.at(arrival - down_s) + state[:, :3]
            down, needed_s = _leg(receiver, self.receivers.motion.sun[:n], spacecraft, sun)
            receding = _dot(down, self.centre.velocity[:n] + state[:, 3:])
            down_s = down_s + (step_s := (needed_s - down_s) / (1 + receding / LIGHT_SPEED_M_S))
            if np.abs(step_s).max(initial=0) < _SETTLED_S:
                break
        bounce, sender = arrival - down_s, self.transmitters.motion
        up_s = down_s
        for _ in range(_MOST_ROUNDS):
            up, needed_s = _leg(sender.at(bounce - up_s), sender.sun[:n], spacecraft, sun)
            up_s = up_s + (step_s := (needed_s - up_s) / (1 - _dot(up, sender.velocity[:n]) / LIGHT_SPEED_M_S))
            if np.abs(step_s).max(initial=0) < _SETTLED_S:
                break
        clocks = self.transmitters.tdb_minus_tt_s(bounce - up_s) - ahead_at_reception
        return RoundTrips(up_s + down_s + clocks, bounce, state[:, :3], up, down)


def _leg(station: Floats, sun_then: Floats, spacecraft: Floats, sun: Floats) -> tuple[Floats, Floats]:
    """The direction from the station to the spacecraft, and the light time with the Sun's Shapiro delay."""
    station, sun_then, spacecraft, sun = map(np.ascontiguousarray, (station, sun_then, spacecraft, sun))
    directions, paths_m = legs(station, sun_then, spacecraft, sun, 2 * SUN_GM_M3_S2 / LIGHT_SPEED_M_S**2)
    return directions, paths_m / LIGHT_SPEED_M_S
