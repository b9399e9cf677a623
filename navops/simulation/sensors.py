"""What the stations and the accelerometer make of the true flight."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from navops.core.constants import EARTH, Floats, Ints
from navops.core.frames import continuous, cross, quaternion_products, unit
from navops.core.time import SECOND_NS, from_utc_count
from navops.formats.telemetry.accelerometer import Samples
from navops.orbit.trajectory import Trajectory
from navops.planets.catalogue import Planet
from navops.simulation.flight import FELT_S, Flown, aerodynamics
from navops.simulation.settings import World
from navops.simulation.weather import event_days, stream
from navops.tracking.doppler import DopplerModel, bounce_spans
from navops.tracking.light_time import Antennas
from navops.tracking.settings import TrackingSettings
from navops.tracking.sky_tables import body_states
from navops.tracking.stations import Network
from navops.tracking.tracks import INTEGRATED, Link, Points

_ACCELEROMETER, _DOPPLER, _OUTAGES = 3, 4, 5
_RECORDED_S, _AIMING_S = 1200.0, 5.0
_LOWEST_ELEVATION_DEG = 12.0
_SPIKE_M_S2 = 0.9


def sense(flown: Flown, world: World, offset_m: Sequence[float]) -> Samples:
    """The body points into the flow and rocks about it. Bias, noise, spikes, firings and the lever arm are all in."""
    random, trajectory = stream(world, _ACCELEROMETER, flown.summary.number), flown.trajectory
    timeline, step_ns = trajectory.timeline, SECOND_NS // world.sample_rate_hz // 10**6 * 10**6
    first_ns, last_ns = timeline.epochs_ns(
        [max(flown.pericentre - _RECORDED_S, trajectory.start + 2), flown.pericentre + _RECORDED_S]
    )
    epochs_ns, step_s = np.arange(first_ns // 10**6 * 10**6, last_ns, step_ns), step_ns / SECOND_NS
    times = timeline.seconds(epochs_ns)
    force, _, axes = aerodynamics(flown.dynamics, trajectory, flown.weather, times, flown.pericentre)
    force[np.abs(times - flown.pericentre) > FELT_S] = 0
    for time, *dv in flown.firings:
        force[np.abs(times - time) < step_s / 2] += np.array(dv) / step_s
    since = times - flown.pericentre
    rocking = (
        0.1
        * np.exp(-((since / 300) ** 2))[:, None]
        * np.sin(since[:, None] / random.uniform(22, 40, 3) + random.uniform(0, 7, 3))
    )
    aimed = np.append(np.arange(0, len(times) - 1, max(round(_AIMING_S / step_s), 1)), len(times) - 1)
    aims = continuous(Rotation.from_matrix((axes[aimed] * [[-1], [-1], [1]]).transpose(0, 2, 1)).as_quat())
    steady = unit(np.column_stack([np.interp(times, times[aimed], part) for part in aims.T]))
    attitude = Rotation(quaternions := quaternion_products(steady, Rotation.from_rotvec(rocking).as_quat()))
    halves = quaternion_products(quaternions[:-2] * [-1, -1, -1, 1], quaternions[2:])[:, :3]
    turns = halves / step_s  # Each is so small that it is its own sine.
    rates, arm_m = np.vstack([turns[:1], turns, turns[-1:]]), np.array(offset_m)
    swing = cross(np.gradient(rates, step_s, axis=0), arm_m) + cross(rates, cross(rates, arm_m))
    read = world.accelerometer_scale * (attitude.apply(force, inverse=True) + swing) + random.normal(0, 5e-4, 3)
    read += random.normal(0, world.accelerometer_noise_m_s2 / step_s**0.5, read.shape)
    read[random.integers(len(read), size=2), random.integers(3, size=2)] += _SPIKE_M_S2
    return Samples(epochs_ns, read, quaternions, rates + random.normal(0, 1e-6, rates.shape))


def _in_outage(world: World, times: Floats) -> np.ndarray:
    random = stream(world, _OUTAGES)
    starts = 86_400 * event_days(random, world.outages_a_year)
    return np.searchsorted(starts, times) > np.searchsorted(
        np.sort(starts + 3600 * random.uniform(4, 12, len(starts))), times
    )


def track(
    trajectory: Trajectory,
    end: float,
    pericentres: Floats,
    world: World,
    network: Network,
    settings: TrackingSettings,
    planet: Planet,
) -> dict[str, tuple[Ints, Floats]]:
    """Two-way Doppler in m/s, by station, from whichever sees the planet highest. There is none around a pass."""
    timeline, names = trajectory.timeline, [network.name_of(name) for name in world.stations]
    count_ns = round(settings.count_time_s * 1e3) * 10**6
    first_ns, last_ns = timeline.epochs_ns([trajectory.start, end + 1500])
    on_the_minute = int(from_utc_count(timeline.origin_s // 60 * 60 * SECOND_NS))
    tags = np.arange(first_ns - (first_ns - on_the_minute) % count_ns + count_ns // 2, last_ns, count_ns)
    times, coarse = timeline.seconds(tags), np.arange(trajectory.start - 600, end + 3000, 600)
    towards = unit(body_states(planet.barycentre, EARTH, timeline, coarse)[0])
    places = np.repeat([network.position_m(name, timeline.origin_s) for name in names], len(coarse), axis=0)
    seen = Antennas(timeline, places, np.tile(coarse, len(names))).elevation_rad(np.tile(towards, (len(names), 1)))
    heights = [np.interp(times, coarse, own) for own in seen.reshape(len(names), -1)]
    links = [Link(name, name, INTEGRATED, count_ns / SECOND_NS) for name in names]
    points = Points(links, np.argmax(heights, axis=0), tags, np.full(len(tags), links[0].count_s), np.zeros(len(tags)))
    opens, closes = bounce_spans(points, planet, timeline)
    pointing = np.abs(opens[:, None] - pericentres).min(axis=1) > FELT_S
    points = points.where((opens > trajectory.start) & (closes < end) & pointing & ~_in_outage(world, times))
    if len(points) == 0:
        return {}
    model = DopplerModel(points, (), network, settings, timeline, planet)
    computed = model.evaluate(trajectory.states, len(points))
    random = stream(world, _DOPPLER, int(trajectory.start) + 1)
    rates = computed.computed_m_s + random.normal(0, model.sigmas_m_s)
    wild = random.uniform(size=len(points)) < world.wild_percent / 100
    rates += wild * random.choice([-1, 1], len(points)) * 10 ** random.uniform(-2.5, 0, len(points))
    heard = (computed.elevation_deg > _LOWEST_ELEVATION_DEG) & ~computed.occulted
    own = {name: heard & (points.link_index == index) for index, name in enumerate(names)}
    return {name: (points.tags_ns[keep], 2 * settings.doppler_factor * rates[keep]) for name, keep in own.items()}
