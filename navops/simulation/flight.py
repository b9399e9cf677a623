"""Flies the truth, one revolution at a time, from apocentre to apocentre."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from navops.aerobraking.accelerometer.sensing import accumulated
from navops.aerobraking.drag_pass import PastPass, describe_passes, dynamic_pressure_pa, heat_flux_w_m2
from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.core.frames import drag_axes
from navops.core.time import DAY_NS, Timeline
from navops.formats.telemetry.pulses import ATTITUDE, DESATURATION, MANOEUVRE, Pulse
from navops.orbit.events import Revolution, apsides, revolutions
from navops.orbit.forces import Dynamics, ForceModel
from navops.orbit.propagator import Controls, propagate
from navops.orbit.trajectory import Trajectory
from navops.simulation.weather import PassWeather, Weather, stream

FELT_S = 900.0  # The pass is followed this long on each side of pericentre.

_IMPULSE_S, _LEAST_IMPULSE_M_S = 10.0, 1e-8
_DESATURATION_S = 18 * 3600.0
_FIRINGS = 2
_SCOUTED_PERIODS, _SPARE_PERIODS, _SCOUTED_DEGREE = (1.1, 1.6, 4.0), 0.05, 20


@dataclass(frozen=True, eq=False)
class Flown:
    """One revolution. `pulses` are as telemetry reports them, and `firings` rows of time and true delta-V."""

    dynamics: Dynamics
    trajectory: Trajectory
    weather: PassWeather
    pericentre: float
    end: float
    summary: PastPass
    pulses: list[Pulse]
    firings: Floats


def aerodynamics(
    dynamics: Dynamics, trajectory: Trajectory, weather: PassWeather, times: Floats, pericentre: float
) -> tuple[Floats, Floats, Floats]:
    """The true aerodynamic acceleration, the part of it that the smooth atmosphere gives, and the flow's axes."""
    states = trajectory.states(times)
    flow = dynamics.flow(times, states)
    axes = drag_axes(states[:, :3], flow.velocity_m_s)
    drag = np.linalg.norm(flow.drag_m_s2, axis=1) * weather.density_factors(times - pericentre)
    shares = np.column_stack([np.ones(len(times)), weather.side_shares(times - pericentre)])
    return np.einsum("n,ni,nij->nj", drag, shares, axes), flow.drag_m_s2, axes


def _scouted(
    forces: ForceModel, timeline: Timeline, start: float, state: Floats, controls: Controls
) -> tuple[Dynamics, Trajectory, Revolution]:
    """The next whole revolution. It may begin anywhere, and a kick may make it longer."""
    period_s = forces.period_s(state)
    for reach in (start + share * period_s for share in _SCOUTED_PERIODS if np.isfinite(period_s)):
        dynamics = forces.over(timeline, start, reach + _SPARE_PERIODS * period_s)
        scout = propagate(dynamics.up_to(_SCOUTED_DEGREE), start, state, reach, controls)
        for revolution in revolutions(scout, forces.period_s)[:-1]:
            if revolution.pericentre is not None:
                return dynamics, scout, replace(revolution, start=start)
    raise InputError("the orbit has no pericentre and apocentre to simulate", "Start from an elliptic orbit.")


def _firings(
    weather: Weather, number: int, timeline: Timeline, revolution: Revolution, burns: Sequence[Floats]
) -> tuple[list[Pulse], Floats]:
    world, random = weather.world, stream(weather.world, _FIRINGS, number)
    pulses, rows = [], []

    def fire(time: float, kind: str, true_dv: Floats, reported_dv: Floats) -> None:
        epoch_ns = int(timeline.epochs_ns(time)) // 10**6 * 10**6 + 10**6
        rows.append([float(timeline.seconds(epoch_ns)), *true_dv])
        pulses.append(Pulse(epoch_ns, kind, tuple(np.round(reported_dv, 7).tolist())))

    middle = revolution.pericentre or revolution.start
    for offset_s in random.uniform(-150, 150, 5):
        dv = np.round(random.normal(0, 1e-3, 3), 7)
        fire(max(middle + offset_s, revolution.start), ATTITUDE, dv, dv)
    if random.uniform() < (revolution.end - revolution.start) / _DESATURATION_S:
        fire(
            middle + 0.6 * (revolution.end - middle),
            DESATURATION,
            random.normal(0, world.desaturation_mm_s / 1e3, 3),
            np.zeros(3),
        )
    for order, dv in enumerate(burns):
        sigma = world.burn_error_percent / 100 * np.linalg.norm(dv)
        true_dv = dv + random.normal(0, sigma, 3)
        fire(
            revolution.start + 60 * order + random.uniform(0, 30),
            MANOEUVRE,
            true_dv,
            true_dv + random.normal(0, sigma / 2, 3),
        )
    return sorted(pulses), np.array(rows)


def fly_revolution(
    forces: ForceModel,
    weather: Weather,
    timeline: Timeline,
    start: float,
    state: Floats,
    number: int,
    burns: Sequence[Floats],
    kicks: Floats | None = None,
) -> Flown:
    """Fly through the next pass to the apocentre after it. `burns` are commanded for the start, in ICRF.

    `kicks` are rows of time and delta-V that no telemetry reports.

    The smooth atmosphere is integrated. Ripples, the gradient and lift are added as impulses every 10 s.
    `forces.atmosphere` is the reference that the true scale factor is stated against.
    """
    srp = weather.world.sunlight_scale
    kicks = np.empty((0, 4)) if kicks is None else kicks[kicks[:, 0] >= start]
    commanded = np.vstack([np.reshape([[start, *dv] for dv in burns], (-1, 4)), kicks])
    airless = Controls(np.zeros(1), impulses=commanded, srp_scale=srp)
    reference, scout, revolution = _scouted(forces, timeline, start, state, airless)
    pulses, firings = _firings(weather, number, timeline, revolution, burns)
    firings, middle = np.vstack([firings, kicks]), revolution.pericentre or start
    there = reference.flow(np.array([middle]), scout.states(middle))
    air = weather.of_pass(number, middle * 1e9 / DAY_NS, float(there.longitude_deg[0]), float(there.height_m[0]))
    dynamics, reach = reference.in_air(air.atmosphere), revolution.end + _SPARE_PERIODS * forces.period_s(state)
    times = np.arange(max(middle - FELT_S, start) + 0.5, middle + FELT_S)
    smooth = propagate(dynamics, start, state, times[-1] + 1, Controls(impulses=firings, srp_scale=srp))
    total, integrated, _ = aerodynamics(dynamics, smooth, air, times, middle)
    impulses = np.column_stack(accumulated(times, np.ones(len(times)), total - integrated, _IMPULSE_S))
    impulses = impulses[np.linalg.norm(impulses[:, 1:], axis=1) > _LEAST_IMPULSE_M_S]
    trajectory = propagate(
        dynamics, start, state, reach, Controls(impulses=np.vstack([firings, impulses]), srp_scale=srp)
    )
    lows, highs = apsides(trajectory)
    pericentre, end = float(lows[np.argmin(np.abs(lows - middle))]), float(highs[highs > middle + FELT_S][0])
    flow, factors = dynamics.flow(times, trajectory.states(times)), air.density_factors(times - middle)
    drag, flux = (
        factors * np.linalg.norm(flow.drag_m_s2, axis=1),
        heat_flux_w_m2(factors * flow.density_kg_m3, flow.speed_m_s),
    )
    (plain,) = describe_passes(reference, trajectory, [Revolution(start, end, pericentre)])
    true = replace(
        plain.scaled(float(drag.sum()) / plain.drag_dv_m_s if plain.drag_dv_m_s else 1.0),
        peak_dynamic_pressure_pa=float(dynamic_pressure_pa(factors * flow.density_kg_m3, flow.speed_m_s).max()),
        peak_heat_flux_w_m2=float(flux.max()),
        heat_load_kj_m2=float(flux.sum()) / 1e3,
    )
    summary = PastPass(
        **vars(true),
        number=number,
        centroid_ns=int(timeline.epochs_ns(times @ drag / drag.sum() if drag.any() else pericentre)),
        scale_height_km=air.scale_height_m / 1e3,
    )
    return Flown(dynamics, trajectory, air, middle, end, summary, pulses, firings)
