"""The Doppler observable, as one-way range rate, positive when receding.

    rate = c/2 (rho(t + T/2) - rho(t - T/2)) / T

for a count of T seconds with its middle at t, where rho is the round-trip time on the station's clock. Every
point is thus a weighted sum of round trips, its marks. Instantaneous Doppler is the limit of small T, taken
by Richardson's rule from counts of 5 and 10 s. A received frequency f becomes a rate by

    rate = c/2 (1 - f / (M f_up)),

with M the turnaround ratio and f_up the mean uplink over the time in which the counted cycles were sent.

A range is one mark, c/2 rho. It is carried as a rate too, times `range_scale`, which makes its noise that of Doppler.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from navops.core.constants import LIGHT_SPEED_M_S, Flags, Floats, Ints
from navops.core.frames import unit
from navops.core.time import Timeline, nanoseconds
from navops.formats.tracking.media import DRY, IONOSPHERE, WET
from navops.planets.catalogue import Planet
from navops.tracking.light_time import Orbit, Signals, one_way_s
from navops.tracking.media import calibrations, plasma, troposphere
from navops.tracking.ramps import Ramp, Uplink
from navops.tracking.settings import TrackingSettings
from navops.tracking.stations import Network
from navops.tracking.tracks import FREQUENCY, INSTANTANEOUS, RANGE_UNITS, UPLINK_NUMBERS, Link, Points

# Offsets of the marks from the middle of the count, and their weights: for a count of 1 s, and for an instant.
_COUNT = np.array([[-0.5, 0.5], [-1.0, 1.0]])
_INSTANT = np.array([[-5.0, -2.5, 2.5, 5.0], [1 / 30, -4 / 15, 4 / 15, -1 / 30]])

CARRIERS_HZ = {"S": (2.115e9, 2.295e9), "X": (7.17e9, 8.42e9), "KA": (34.4e9, 32.0e9)}  # Up and down.

# A mark turns at the spacecraft within this of when it would at the planet's centre.
_BOUNCE_MARGIN_S = 2.0


@dataclass(frozen=True)
class Computed:
    """The first points of a model, evaluated on one orbit. `observed_m_s` is NaN where no ramp covers one.

    A point's derivative by the orbit is the sum over its marks, which begin at `first_marks`, of
    `mark_partials` times the change in the spacecraft's position, or its whole state, at `mark_times`.
    """

    observed_m_s: Floats
    computed_m_s: Floats
    elevation_deg: Floats
    low: Flags
    occulted: Flags
    first_marks: Ints
    mark_times: Floats
    mark_partials: Floats
    station_partials: dict[str, Floats]
    zenith_partials: dict[str, Floats]


def bounce_spans(points: Points, planet: Planet, timeline: Timeline) -> tuple[Floats, Floats]:
    """Times of TDB between which each point's signals are sure to have met the spacecraft."""
    tags = timeline.seconds(points.tags_ns)
    later = np.where(points.column("tagged_at_transmission"), 1.0, -1.0)
    middles = tags + later * one_way_s(planet, timeline, tags) + points.column("middle_after_s")
    reach = np.where(points.counts_s > 0, points.counts_s / 2, _INSTANT[0, -1]) + _BOUNCE_MARGIN_S
    return middles - reach, middles + reach


def _bands(link: Link, settings: TrackingSettings) -> list[str]:
    """The data's own. If they give one leg only, and not as the settings have it, that band stands for both."""
    own, usual = [link.uplink_band, link.downlink_band], settings.bands.split("/")
    other = next((band for band, default in zip(own, usual, strict=True) if band and band != default), "")
    return [band or other or default for band, default in zip(own, usual, strict=True)]


class DopplerModel:
    """All that can be worked out about a set of points before the orbit is known."""

    def __init__(
        self,
        points: Points,
        ramps: Sequence[Ramp],
        network: Network,
        settings: TrackingSettings,
        timeline: Timeline,
        planet: Planet,
    ) -> None:
        self.points, self.settings, self._made_from = points, settings, (ramps, network, timeline)
        self.timeline, self.planet = timeline, planet
        self.late_s = np.zeros(len(points))
        self.ranging = points.column("ranging")
        self.range_scale = 1e-3 * settings.doppler_sigma_mm_s / (settings.range_sigma_m or 1.0)
        self._senders, self._receivers = points.column("transmitter"), points.column("receiver")
        links = [points.links[k] for k in np.unique(points.link_index)]
        self.stations = sorted({name for link in links for name in (link.transmitter, link.receiver)})
        self._at = [[ends == name for name in self.stations] for ends in (self._senders, self._receivers)]
        self._uplinks = {name: Uplink((r for r in ramps if r.station == name), timeline) for name in self.stations}
        self._lay_marks()
        self._tags = timeline.clock_seconds(points.tags_ns)
        self._at_transmission = points.column("tagged_at_transmission")
        self._send_delay, self._receive_delay = (points.column("transmit_delay_s"), points.column("receive_delay_s"))
        # When the tagged signal reached the antenna: for a tag at transmission, a first guess.
        self._arrivals = self._tags - self._receive_delay
        if self._at_transmission.any():
            leg = one_way_s(planet, timeline, self._tags + one_way_s(planet, timeline, self._tags))
            self._arrivals += 2 * leg * self._at_transmission
        places = np.array([network.position_m(name, timeline.origin_s) for name in self.stations])
        senders, receivers = (places[np.argmax(flags, axis=0)] for flags in self._at)
        received = self._arrivals[self._owner] + self._offsets
        self._signals = Signals(
            planet, timeline, senders[self._owner], receivers[self._owner], received, settings.earth_tides
        )
        self._tagged = (
            Signals(planet, timeline, senders, receivers, self._arrivals) if self._at_transmission.any() else None
        )
        self.opens, self.closes = bounce_spans(points, planet, timeline)
        self._pole = planet.orientation(timeline, self.opens[:1])[0][0, 2]
        self._radii_m = np.array(planet.radii_m()) + 1e3 * settings.occultation_height_km
        counts = np.where(points.counts_s > 0, points.counts_s, np.inf)
        self.count_factors = np.sqrt(np.maximum(settings.count_time_s / counts, 1))
        self.sigmas_m_s = 1e-3 * settings.doppler_sigma_mm_s * self.count_factors
        carriers = [
            [CARRIERS_HZ[band][leg] for leg, band in enumerate(_bands(link, settings))] for link in points.links
        ]
        self._carriers_hz = np.array(carriers)[points.link_index].T
        self._plasma_m = np.zeros((2, len(self._owner)))
        if settings.solar_plasma:
            self._add_plasma()

    def _add_plasma(self) -> None:
        ends = [one.motion.from_sun for one in (self._signals.transmitters, self._signals.receivers)]
        there, first, density = self._signals.centre.from_sun, self._first[:-1], self.settings.solar_wind_cm3
        for leg, carriers_hz in enumerate(self._carriers_hz):
            self._plasma_m[leg] = plasma.delay_m(ends[leg], there, density, carriers_hz[self._owner])
        counts_s = np.where(self.points.counts_s > 0, self.points.counts_s, self.settings.count_time_s)
        noise_m_s = plasma.noise_m_s(ends[1][first], there[first], counts_s, *self._carriers_hz)
        self.sigmas_m_s = np.hypot(self.sigmas_m_s, noise_m_s * ~self.ranging)

    def _lay_marks(self) -> None:
        points = self.points
        instant = points.column("observable") == INSTANTANEOUS
        sizes = np.select([instant, self.ranging], [_INSTANT.shape[1], 1], _COUNT.shape[1])
        self._first, self._owner = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(points)), sizes)
        place = np.arange(len(self._owner)) - self._first[self._owner]
        counts = np.where(instant | self.ranging, 1.0, points.counts_s)[self._owner]
        offsets, weights = np.where(instant[self._owner], _INSTANT[:, place], _COUNT[:, place % 2])
        offsets, weights = np.where(self.ranging[self._owner], [[0.0], [self.range_scale]], [offsets, weights])
        self._offsets = offsets * counts + points.column("middle_after_s")[self._owner]
        self._weights = weights / counts / 2

    def evaluate(self, orbit: Orbit, count: int, late_s: Floats | None = None) -> Computed:
        """Evaluate the first `count` points. The orbit must cover their `opens` and `closes`.

        `late_s` is how late each tag is. Beyond a few seconds, make the model `with_tags_late` first.
        """
        marks = self._first[count]
        first, owner, weights = self._first[:count], self._owner[:marks], self._weights[:marks]
        received = self._tagged_arrivals(orbit, count)[owner] + self._offsets[:marks]
        if late_s is not None:
            received = received - (late_s - self.late_s)[owner]
        trips = self._signals.solve(orbit, received)
        path_m = LIGHT_SPEED_M_S * (
            trips.round_trip_s - np.where(self.ranging[:count], 0, trips.round_trip_s[first])[owner]
        )
        path_m += LIGHT_SPEED_M_S * (self.ranging * (self._send_delay + self._receive_delay))[owner]
        lowest = np.full(marks, np.inf)
        by_station = {name: np.zeros((count, 3)) for name in self.stations}
        by_zenith = {name: np.zeros(count) for name in self.stations}
        for antennas, towards, names, band, times in (
            (self._signals.transmitters, trips.up, self._senders, 0, received - trips.round_trip_s),
            (self._signals.receivers, trips.down, self._receivers, 1, received),
        ):
            elevation = antennas.elevation_rad(towards)
            lowest = np.minimum(lowest, elevation)
            mappings = troposphere.dry_mapping(elevation), troposphere.wet_mapping(elevation)
            path_m += self._media_m(mappings, names, band, times)
            moved = -np.add.reduceat(
                weights[:, None] * np.einsum("nij,ni->nj", antennas.to_icrf[:marks], towards), first
            )
            wetter = np.add.reduceat(weights * mappings[1], first)
            for name, here in zip(self.stations, self._at[band], strict=True):
                by_station[name] += moved * here[:count, None]
                by_zenith[name] += wetter * here[:count]
        elevation_deg = np.degrees(np.minimum.reduceat(lowest, first))
        observed, computed = (
            self._observed(received - trips.round_trip_s, count),
            np.add.reduceat(weights * path_m, first),
        )
        if len(here := np.flatnonzero(self.ranging[:count])):
            observed[here] = self._observed_ranges(here, received[first[here]], computed[here] / self.range_scale)
        return Computed(
            observed_m_s=observed,
            computed_m_s=computed,
            elevation_deg=elevation_deg,
            low=elevation_deg < self.settings.elevation_mask_deg,
            occulted=np.logical_or.reduceat(trips.clearance(self._pole, self._radii_m) < 0, first),
            first_marks=first,
            mark_times=trips.bounce,
            mark_partials=weights[:, None] * (trips.up + trips.down),
            station_partials=by_station,
            zenith_partials=by_zenith if self.settings.troposphere == "standard" else {},
        )

    def by_earth_turns(self) -> Floats:
        """What each point gains as the Earth turns a radian more about its own x, y and z axes."""
        signals, by_mark = self._signals, np.zeros((len(self._owner), 3))
        for one in (signals.transmitters, signals.receivers):
            towards = unit(signals.centre.position - one.motion.position)
            by_mark -= np.einsum("nij,ni->nj", one.to_icrf, np.cross(one.offset_m, towards))
        return np.add.reduceat(self._weights[:, None] * by_mark, self._first[:-1])

    def across_jumps(self) -> Iterator[tuple[str, float, Floats]]:
        """Each jump in an uplink: its station, its time, and the metres a point gains if it came a second later.

        Range units count the uplink's phase over the whole round trip.
        """
        counted = self.points.column("observable") == RANGE_UNITS
        sent = self._signals.transmitters.motion.times[self._first[:-1]]
        for name, uplink in self._uplinks.items():
            for time, share in (
                zip(*uplink.jumps(), strict=True) if (own := counted & (self._senders == name)).any() else ()
            ):
                yield name, time, -LIGHT_SPEED_M_S / 2 * share * (own & (sent < time) & (time < self._arrivals))

    def with_tags_late(self, late_s: Floats) -> "DopplerModel":
        """The same points, worked out for the times at which they were taken if their tags are this late."""
        ramps, network, timeline = self._made_from
        corrected = replace(self.points, tags_ns=self.points.tags_ns - nanoseconds(late_s))
        model = DopplerModel(corrected, ramps, network, self.settings, timeline, self.planet)
        model.points, model.late_s = self.points, late_s
        return model

    @cached_property
    def _standard_zeniths_m(self) -> Floats:
        """By leg, then dry and wet, then mark."""
        ends = self._signals.transmitters, self._signals.receivers
        delays_m = np.array([troposphere.zenith_delays_m(one.latitude_rad, one.height_m) for one in ends])
        return delays_m * (self.settings.troposphere == "standard")

    def _media_m(self, mappings: tuple[Floats, Floats], stations: np.ndarray, band: int, times: Floats) -> Floats:
        """The path that the media add to one leg. A plasma delays a range, and advances the phase."""
        marks, (_, network, timeline) = len(times), self._made_from
        zenith = self._standard_zeniths_m[band, :, :marks].copy()
        charged, owner = self._plasma_m[band, :marks], self._owner[:marks]
        if network.media:
            epochs_ns = timeline.epochs_ns(times)
            where = stations[owner], epochs_ns, epochs_ns[self._first[owner]], self.ranging[owner]
            for k, medium in enumerate((DRY, WET)):
                delay, seasonal = calibrations.calibrated_m(network.media, medium, *where)
                zenith[k] = np.where(seasonal, 0, zenith[k]) + delay
            at_carrier = (calibrations.REFERENCE_HZ / self._carriers_hz[band, owner]) ** 2
            charged = charged + calibrations.calibrated_m(network.media, IONOSPHERE, *where)[0] * at_carrier
        neutral = zenith[0] * mappings[0] + zenith[1] * mappings[1]
        return neutral + np.where(self.ranging[owner], charged, -charged)

    def _observed_ranges(self, here: Ints, received: Floats, computed_m: Floats) -> Floats:
        """Scaled, with the ambiguity resolved towards the computed range. A range unit is two cycles at S band."""
        metres, counted = np.ones(len(here)), self.points.column("observable")[here] == RANGE_UNITS
        for name, uplink in self._uplinks.items():
            own = counted & (self._senders[here] == name)
            hertz = uplink.mean_hz(received[own] - 2 * computed_m[own] / LIGHT_SPEED_M_S, received[own])
            number = np.select(
                [hertz < 4e9, hertz < 2e10], [UPLINK_NUMBERS["S"], UPLINK_NUMBERS["X"]], UPLINK_NUMBERS["KA"]
            )
            metres[own] = LIGHT_SPEED_M_S * number / (UPLINK_NUMBERS["S"] * hertz)
        off, modulus = self.points.values[here] * metres - computed_m, self.points.column("modulus")[here] * metres
        off -= modulus * np.round(off / np.where(modulus > 0, modulus, np.inf))
        return self.range_scale * (computed_m + off)

    def _tagged_arrivals(self, orbit: Orbit, count: int) -> Floats:
        arrivals = self._arrivals[:count]
        if self._tagged is not None:
            for _ in range(2):
                back = (self._tags + self._send_delay)[:count] + self._tagged.solve(orbit, arrivals).round_trip_s
                arrivals = np.where(self._at_transmission[:count], back, arrivals)
        return arrivals

    def _observed(self, sent: Floats, count: int) -> Floats:
        values = self.points.values[:count]
        observed = values / (2 * self.settings.doppler_factor)
        counted = self.points.column("observable")[:count] == FREQUENCY
        for name, uplink in self._uplinks.items() if counted.any() else ():
            here = np.flatnonzero(counted & (self._senders[:count] == name))
            opens, closes = (sent[self._first[here] + k] - self._send_delay[here] for k in (0, 1))
            turned_hz = self.points.column("turnaround")[here] * uplink.mean_hz(opens, closes)
            observed[here] = LIGHT_SPEED_M_S / 2 * (turned_hz - values[here]) / turned_hz
        return observed
