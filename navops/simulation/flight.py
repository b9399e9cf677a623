"""A true orbit through changing weather, and the Doppler and pulses that it would give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.passes import Pass, describe_pass
from navops.core.constants import Floats, Ints
from navops.core.frames import drag_axes, unit
from navops.core.time import SECOND_NS, Timeline
from navops.formats.pulses import ATTITUDE, DESATURATION, MANOEUVRE, Pulse
from navops.orbit.events import revolutions
from navops.orbit.forces import Dynamics, ForceModel
from navops.orbit.propagator import Controls, propagate
from navops.orbit.trajectory import Trajectory
from navops.tracking.doppler import DopplerModel, bounce_spans
from navops.tracking.settings import TrackingSettings
from navops.tracking.stations import Network
from navops.tracking.tracks import INTEGRATED, Link, Points

_SILENT_NEAR_PERICENTRE_S = 900.0
_LOWEST_ELEVATION_DEG = 15.0


@dataclass(frozen=True)
class World:
    """How the truth departs from the force model. Sigmas of lift are relative to a pass's drag delta-V.

    `burns` maps the number of a pass to the along-track delta-V given at the apocentre after it.
    """

    density_level: float = 1.0
    density_scatter: float = 0.25
    lift_sigma: float = 0.05
    sunlight_scale: float = 1.0
    desaturation_sigma_m_s: float = 3e-4
    burn_error: float = 0.01
    burns: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True)
class TrueFlight:
    """`pulses` are what telemetry reports, errors and all."""

    dynamics: Dynamics
    trajectory: Trajectory
    passes: list[Pass]
    pulses: list[Pulse]


def fly_truth(
    forces: ForceModel, epoch_ns: int, state: Floats, orbits: int, world: World, random: np.random.Generator
) -> TrueFlight:
    """Fly from near an apocentre, one revolution at a time, each with its own density, lift and firings."""
    timeline = Timeline.near(epoch_ns)
    start, period_s = float(timeline.seconds(epoch_ns)), forces.period_s(state)
    dynamics = forces.over(timeline, start, start + 1.1 * (orbits + 1) * period_s)
    scales, changes, impulses, pulses, flown = list[float](), list[float](), [np.empty((0, 4))], [], []
    time, now = start, state

    def fire(when: float, kind: str | None, true_dv: Floats, reported_dv: Floats) -> None:
        when_ns = int(timeline.epochs_ns(when)) // 10**6 * 10**6
        impulses.append(np.array([[timeline.seconds(when_ns), *true_dv]]))
        if kind:
            pulses.append(Pulse(when_ns, kind, tuple(reported_dv.tolist())))

    def fly(origin: float, initial: Floats, end: float) -> Trajectory:
        controls = Controls(np.array(scales), np.array(changes), np.vstack(impulses), world.sunlight_scale)
        return propagate(dynamics, origin, initial, end, controls)

    for number in range(1, orbits + 1):
        scales.append(world.density_level * float(random.lognormal(0, world.density_scatter)))
        scout = fly(time, now, time + 1.3 * forces.period_s(now))
        revolution = next(r for r in revolutions(scout, forces.period_s) if r.pericentre is not None)
        pericentre = revolution.pericentre or time
        drag_m_s = describe_pass(dynamics, scout, revolution, pericentre, scales[-1]).drag_dv_m_s
        lowest = scout.states(pericentre)
        across = drag_axes(lowest[:, :3], dynamics.flow(np.array([pericentre]), lowest).velocity_m_s)[0, 1:]
        fire(pericentre, None, random.normal(0, world.lift_sigma * drag_m_s, 2) @ across, np.zeros(3))
        for offset_s in np.sort(random.uniform(-150, 150, 4)):
            dv = np.round(random.normal(0, 1e-3, 3), 6)
            fire(pericentre + offset_s, ATTITUDE, dv, dv)
        if number % 3 == 0:
            fire(
                revolution.end - 0.1 * period_s,
                DESATURATION,
                random.normal(0, world.desaturation_sigma_m_s, 3),
                np.zeros(3),
            )
        if size := dict(world.burns).get(number):
            dv = size * unit(scout.state(revolution.end)[3:])
            fire(revolution.end - 30, MANOEUVRE, dv + random.normal(0, world.burn_error * abs(size), 3), dv)
        time, now = revolution.end, fly(time, now, revolution.end).state(revolution.end)
        changes.append(time)
        flown.append(revolution)
    scales.append(scales[-1])
    trajectory = fly(start, state, time)
    passes = [
        describe_pass(dynamics, trajectory, revolution, revolution.pericentre or 0.0, scale)
        for revolution, scale in zip(flown, scales, strict=False)
    ]
    return TrueFlight(dynamics, trajectory, passes, sorted(pulses))


def track(
    flight: TrueFlight,
    stations: Sequence[str],
    network: Network,
    settings: TrackingSettings,
    random: np.random.Generator,
) -> dict[str, tuple[Ints, Floats]]:
    """Two-way Doppler from whichever station sees Mars highest, while the antenna points at the Earth."""
    trajectory, timeline = flight.trajectory, flight.trajectory.timeline
    count_ns = round(settings.count_time_s * SECOND_NS)
    first_ns, last_ns = timeline.epochs_ns([trajectory.start, trajectory.end + 1500])
    tags = np.arange(first_ns // 10**6 * 10**6 + count_ns // 2, last_ns, count_ns)
    pericentres = timeline.seconds([one.pericentre_ns for one in flight.passes])
    heard = []
    for station in stations:
        link = Link(station, station, INTEGRATED, settings.count_time_s)
        points = Points(
            [link], np.zeros(len(tags), np.int64), tags, np.full(len(tags), link.count_s), np.zeros(len(tags))
        )
        opens, closes = bounce_spans(points, timeline)
        pointing = np.abs(opens[:, None] - pericentres).min(axis=1) > _SILENT_NEAR_PERICENTRE_S
        points = points.where((opens > trajectory.start) & (closes < trajectory.end) & pointing)
        model = DopplerModel(points, (), network, settings, timeline)
        heard.append(model.evaluate(trajectory.states, len(points)))
    highest = np.argmax([computed.elevation_deg for computed in heard], axis=0)
    found = {}
    for index, (station, computed) in enumerate(zip(stations, heard, strict=True)):
        keep = (highest == index) & (computed.elevation_deg > _LOWEST_ELEVATION_DEG) & ~computed.occulted
        rates = computed.computed_m_s[keep] + random.normal(0, settings.doppler_sigma_mm_s / 1e3, keep.sum())
        found[station] = points.tags_ns[keep], rates * 2 * settings.doppler_factor
    return found
