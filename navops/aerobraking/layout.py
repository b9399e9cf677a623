"""Lays the estimated parameters out along an orbit, as the TGO paper models each pass and thruster firing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.arc import Arc
from navops.core.constants import Floats
from navops.core.frames import drag_axes, local_axes
from navops.core.time import SECOND_NS, utc_text
from navops.formats.pulses import DESATURATION, MANOEUVRE, Pulse
from navops.orbit.events import Revolution, revolutions
from navops.orbit.parameters import Parameter, kicks
from navops.orbit.trajectory import Trajectory

SCALE_FACTOR = "scale factor"

_ONE_BURN_NS = 600 * SECOND_NS
_LEAST_SIGMA_M_S = 1e-9
_LEAST_BURN_SIGMA_M_S = 1e-3


@dataclass(frozen=True, eq=False)
class Anchor:
    """A revolution as last flown, to which its parameters are tied.

    `axes` are drag, lift and side-slip at pericentre, `pair` the drag axis at the two time-shift impulses,
    and `unit_dv_m_s` the drag delta-V at scale factor 1. `level` is the prior of its scale factor.
    """

    revolution: Revolution
    name: str
    number: int | None
    axes: Floats
    pair: Floats
    unit_dv_m_s: float
    level: float

    @property
    def scale_name(self) -> str:
        return f"{self.name} {SCALE_FACTOR}"


def anchors_on(arc: Arc, trajectory: Trajectory, levels: Sequence[float]) -> list[Anchor]:
    """Anchors for the revolutions that begin within the arc. The last of `levels` serves all further ones."""
    found, number = [], arc.prior.first_pass
    for index, revolution in enumerate(revolutions(trajectory, arc.dynamics.model.period_s)):
        if revolution.start >= arc.end:
            break
        if revolution.pericentre is not None and revolution.pericentre > arc.end:
            revolution = Revolution(revolution.start, revolution.end, None)
        times, weights = trajectory.quadrature(revolution.start, revolution.end)
        drag = np.linalg.norm(arc.dynamics.flow(times, trajectory.states(times)).drag_m_s2, axis=1)
        middle = revolution.start if revolution.pericentre is None else revolution.pericentre
        times = np.clip(middle + arc.settings.time_shift_s * np.array([0, -1, 1]), trajectory.start, trajectory.end)
        states = trajectory.states(times)
        axes = drag_axes(states[:, :3], arc.dynamics.flow(times, states).velocity_m_s)
        is_pass = revolution.pericentre is not None
        name = f"pass {number}" if is_pass else f"{'after' if index == 0 else 'before'} pass {number - (index == 0)}"
        level = levels[min(index, len(levels) - 1)]
        found.append(Anchor(revolution, name, number if is_pass else None, axes[0], axes[1:, 0], weights @ drag, level))
        number += is_pass
    return found


def planned_dvs(arc: Arc, trajectory: Trajectory) -> Floats:
    """Each planned burn in ICRF, taking its frame from the orbit at the planned time."""
    times = np.minimum(arc.timeline.seconds([plan.epoch_ns for plan in arc.plans]), trajectory.end)
    states = trajectory.states(times, before_impulses=True)
    dvs = [plan.dv_m_s @ local_axes(state, plan.frame) for plan, state in zip(arc.plans, states, strict=True)]
    return np.reshape(dvs, (-1, 3))


def pass_parameters(arc: Arc, anchor: Anchor, scale_factor: float) -> list[Parameter]:
    settings, revolution, level = arc.settings, anchor.revolution, anchor.level
    sigma = settings.scale_factor_sigma * level
    found = [Parameter(anchor.scale_name, SCALE_FACTOR, "", revolution.start, level, sigma, revolution.end)]
    if (time := revolution.pericentre) is None:
        return found

    def add(kind: str, label: str, sigma_m_s: float, jumps: Floats) -> None:
        sigma_m_s = max(sigma_m_s, _LEAST_SIGMA_M_S)
        found.append(Parameter(f"{anchor.name} {label}", kind, "m/s", jumps[0, 0], 0.0, sigma_m_s, jumps=jumps))

    percent_m_s = anchor.unit_dv_m_s * max(scale_factor, 0.3 * level) / 100
    if settings.lift_sigma_percent:
        for kind, axis in zip(("lift", "side-slip"), anchor.axes[1:], strict=True):
            add(kind, kind, settings.lift_sigma_percent * percent_m_s, kicks([time], axis))
    if time - settings.time_shift_s > arc.start:
        times, (early, late) = time + settings.time_shift_s * np.array([-1, 0, 1]), anchor.pair
        if percent := settings.time_shift_sigma_percent:
            add("time shift", "time shift", percent * percent_m_s, kicks(times[::2], np.array([-early, late])))
        if percent := settings.narrowing_sigma_percent:
            inward = np.array([-early / 2, anchor.axes[0], -late / 2])
            add("narrowing", "narrowing", percent * percent_m_s, kicks(times, inward))
    if settings.orbit_impulse_sigma_mm_s:
        for label, axis in zip(("backward", "up", "sideways"), anchor.axes, strict=True):
            add("orbit impulse", f"impulse {label}", settings.orbit_impulse_sigma_mm_s / 1e3, kicks([time], axis))
    return found


def _three_axes(kind: str, label: str, times: Floats, shares: Floats, sigma_m_s: float) -> list[Parameter]:
    return [
        Parameter(f"{label} {name}", kind, "m/s", times[0], 0.0, sigma_m_s, jumps=kicks(times, np.outer(shares, axis)))
        for name, axis in zip("xyz", np.eye(3), strict=True)
        if sigma_m_s
    ]


def _burn_sigma_m_s(arc: Arc, size_m_s: float) -> float:
    percent = arc.settings.manoeuvre_sigma_percent
    return percent and max(percent / 100 * size_m_s, _LEAST_BURN_SIGMA_M_S)


def burns_in(pulses: Sequence[Pulse]) -> list[list[Pulse]]:
    """Manoeuvre pulses, grouped into the burns that they make up."""
    burns: list[list[Pulse]] = []
    for pulse in pulses:
        if pulse.kind == MANOEUVRE and any(pulse.dv_m_s):
            if not burns or pulse.epoch_ns - burns[-1][-1].epoch_ns > _ONE_BURN_NS:
                burns.append([])
            burns[-1].append(pulse)
    return burns


def telemetry_parameters(arc: Arc) -> tuple[list[Parameter], Floats]:
    """The corrections to desaturations and manoeuvres, and all pulses as rows of time and delta-V."""
    found = []
    for pulse in arc.pulses:
        if pulse.kind == DESATURATION:
            label, time = f"{DESATURATION} {utc_text(pulse.epoch_ns)}", arc.timeline.seconds([pulse.epoch_ns])
            found += _three_axes(DESATURATION, label, time, np.ones(1), arc.settings.desaturation_sigma_mm_s / 1e3)
    for burn in burns_in(arc.pulses):
        sizes = np.linalg.norm([pulse.dv_m_s for pulse in burn], axis=1)
        label, times = (f"{MANOEUVRE} {utc_text(burn[0].epoch_ns)}", arc.timeline.seconds([p.epoch_ns for p in burn]))
        found += _three_axes(MANOEUVRE, label, times, sizes / sizes.sum(), _burn_sigma_m_s(arc, sizes.sum()))
    times = arc.timeline.seconds([pulse.epoch_ns for pulse in arc.pulses])
    return found, np.column_stack([times, np.reshape([pulse.dv_m_s for pulse in arc.pulses], (-1, 3))])


def plan_parameters(arc: Arc, dvs: Floats, values: Mapping[str, float]) -> tuple[list[Parameter], Floats]:
    """The corrections and delays of planned burns, and those burns at their delayed times."""
    found, impulses = [], np.empty((len(dvs), 4))
    for plan, dv, impulse in zip(arc.plans, dvs, impulses, strict=True):
        label = f"planned manoeuvre {utc_text(plan.epoch_ns)}"
        time = max(float(arc.timeline.seconds(plan.epoch_ns)) + values.get(f"{label} delay", 0.0), arc.start)
        impulse[:] = time, *dv
        sigma_m_s = _burn_sigma_m_s(arc, float(np.linalg.norm(dv)))
        found += _three_axes(MANOEUVRE, label, np.array([time]), np.ones(1), sigma_m_s)
        flown = dv + [values.get(f"{label} {axis}", 0.0) for axis in "xyz"]
        jumps, sigma_s = np.array([[time, *-flown, 0, 0, 0]]), arc.settings.manoeuvre_time_sigma_s
        found.append(Parameter(f"{label} delay", "manoeuvre delay", "s", time, 0.0, sigma_s, jumps=jumps))
    return found, impulses
