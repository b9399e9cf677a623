"""Ties the parameters of each drag pass to the orbit, as the TGO paper models a pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.accelerometer.profile import Profile, lay_along
from navops.aerobraking.accelerometer.sensed_pass import SensedPass
from navops.aerobraking.anomaly import ACCELEROMETER
from navops.aerobraking.od.arc import Arc
from navops.core.constants import Floats
from navops.core.frames import drag_axes
from navops.orbit.events import Revolution, revolutions
from navops.orbit.parameters import Parameter, kicks
from navops.orbit.trajectory import Trajectory

SCALE_FACTOR, INSTRUMENT_SCALE, ORBIT_IMPULSE = "scale factor", "accelerometer scale", "orbit impulse"

_LEAST_SIGMA, _STORM = 1e-9, 8.0


@dataclass(frozen=True, eq=False)
class Anchor:
    """A revolution as last flown, to which its parameters are tied.

    `axes` are drag, lift and side-slip at pericentre, and `pair` the same at the two time-shift impulses.
    `unit_dv_m_s` is the drag delta-V at scale factor 1, and `centroid_s` the time from pericentre to its centroid.
    `level` is the a priori of its scale factor.
    `profile` is the accelerometer's, if that enters the fit: as the drag itself if `pulsed`, else as data.
    """

    revolution: Revolution
    name: str
    number: int | None
    axes: Floats
    pair: Floats
    unit_dv_m_s: float
    centroid_s: float
    level: float
    profile: Profile | None
    pulsed: bool

    @property
    def scale_name(self) -> str:
        return f"{self.name} {SCALE_FACTOR}"

    @property
    def seed(self) -> float:
        """The best scale factor there is before any fit. A damaged pass leans up to the level, by up to a sigma."""
        if self.profile is None:
            return self.level
        sensed, sigma = (float(dv[0]) / self.unit_dv_m_s for dv in (self.profile.dv_m_s, self.profile.sigmas_m_s))
        return min(max(self.level, sensed), sensed + sigma) if self.profile.sensed.damaged else sensed

    @property
    def calibrates(self) -> bool:
        """Whether its readings share in the instrument's common scale."""
        return not (self.profile and self.profile.sensed.damaged)


def sensed_in(arc: Arc, revolution: Revolution) -> SensedPass | None:
    """The sensed pass nearest to this pericentre, if any is within a quarter of the period; or one that a fault hid."""
    if revolution.pericentre is None or not arc.sensed:
        return None
    apart_s = np.abs(arc.sensed_times - revolution.pericentre)
    if apart_s[nearest := int(apart_s.argmin())] < arc.period_s / 4:
        return arc.sensed[nearest]
    epoch_ns = int(arc.timeline.epochs_ns(revolution.pericentre))
    return next((one for one in arc.sensed if not one.seen and one.watched_ns[0] < epoch_ns < one.watched_ns[1]), None)


def profile_of(arc: Arc, trajectory: Trajectory, revolution: Revolution) -> Profile | str | None:
    """The pass's profile; or why its telemetry gives none; or None if it has no usable telemetry."""
    sensed = sensed_in(arc, revolution)
    if sensed is None or not sensed.usable or revolution.pericentre is None:
        return None
    return lay_along(sensed, arc.dynamics, trajectory, revolution.pericentre, arc.accelerometer)


def revolutions_in(arc: Arc, trajectory: Trajectory) -> list[Revolution]:
    """Those that begin within the arc. A pericentre after its end does not count."""
    flown = (one for one in revolutions(trajectory, arc.dynamics.model.period_s) if one.start < arc.end)
    return [Revolution(one.start, one.end, None) if (one.pericentre or -np.inf) > arc.end else one for one in flown]


def drag_moments(arc: Arc, trajectory: Trajectory, flown: Sequence[Revolution]) -> Floats:
    """For each revolution, the modelled drag: its delta-V at scale factor 1, its centroid and its spread in time."""
    times, weights, firsts = trajectory.quadratures([(one.start, one.end) for one in flown])
    parts = weights * np.linalg.norm(arc.dynamics.flow(times, trajectory.states(times)).drag_m_s2, axis=1)
    since = times - np.repeat(times[firsts], np.diff(firsts, append=len(times)))
    dvs = np.add.reduceat(parts, firsts)
    means, squares = (np.add.reduceat(parts * since**k, firsts) / np.where(dvs, dvs, 1) for k in (1, 2))
    return np.column_stack([dvs, times[firsts] + means, np.sqrt(np.maximum(squares - means**2, 0))])


def _centroid(modelled: float, width_s: float, profile: Profile | None) -> float:
    """The sensed one; unless the readings are damaged, or so far off that a clock or the orbit must be wrong."""
    sound = profile and not profile.sensed.damaged and abs(profile.centroid - modelled) < width_s
    return profile.centroid if profile and sound else modelled


def anchors_on(arc: Arc, trajectory: Trajectory, levels: Sequence[float]) -> list[Anchor]:
    """Anchors for the arc's revolutions. The last of `levels` serves all further ones."""
    found, number, mode = [], arc.a_priori.first_pass, arc.settings.accelerometer
    flown = revolutions_in(arc, trajectory)
    moments = drag_moments(arc, trajectory, flown).tolist()
    middles = [one.start if one.pericentre is None else one.pericentre for one in flown]
    times = np.add.outer(middles, arc.settings.time_shift_s * np.array([0, -1, 1])).ravel()
    states = trajectory.states(times := times.clip(trajectory.start, trajectory.end))
    each_axes = drag_axes(states[:, :3], arc.dynamics.flow(times, states).velocity_m_s).reshape(-1, 3, 3, 3)
    for index, (revolution, axes) in enumerate(zip(flown, each_axes, strict=True)):
        is_pass = revolution.pericentre is not None
        name = f"pass {number}" if is_pass else f"after pass {number - 1}" if index == 0 else f"before pass {number}"
        laid = None if mode == "off" else profile_of(arc, trajectory, revolution)
        profile = (
            laid if isinstance(laid, Profile) and not arc.assumes(ACCELEROMETER, laid.sensed.centroid_ns) else None
        )
        unit_dv_m_s, centroid, width_s = moments[index]
        found.append(
            Anchor(
                *(revolution, name, number if is_pass else None, axes[0], axes[1:], unit_dv_m_s),
                centroid_s=_centroid(centroid, width_s, profile) - middles[index] if unit_dv_m_s else 0.0,
                level=levels[min(index, len(levels) - 1)],
                profile=profile,
                pulsed=profile is not None and mode == "dynamic" and not profile.sensed.damaged,
            )
        )
        number += is_pass
    return found


def _impulse_patterns(arc: Arc, anchor: Anchor, time: float) -> dict[str, Floats]:
    """The impulses that stand for what a scaled reference atmosphere lacks.

    Lift, side-slip and the time shift are the paper's. The narrowing moves drag from the flanks of the pass to
    its middle, as a lower scale height does. Lift and side-slip go with the drag, so a pair of their own moves
    them to its centroid.
    """
    patterns = {"lift": kicks([time], anchor.axes[1]), "side-slip": kicks([time], anchor.axes[2])}
    if time - arc.settings.time_shift_s > arc.start:
        times, (early, late) = time + arc.settings.time_shift_s * np.array([-1, 0, 1]), anchor.pair[:, 0]
        patterns["time shift"] = kicks(times[::2], np.array([-early, late]))
        patterns["narrowing"] = kicks(times, np.array([-early / 2, anchor.axes[0], -late / 2]))
        if arc.settings.lift_at_centroid:
            share = min(max(anchor.centroid_s / arc.settings.time_shift_s, -1), 1) / 2
            for kind, k in (("lift", 1), ("side-slip", 2)):
                shares = np.array([-share * anchor.pair[0, k], anchor.axes[k], share * anchor.pair[1, k]])
                patterns[kind] = kicks(times, shares)
    return patterns


def rocking_impulses(arc: Arc, anchors: Sequence[Anchor]) -> Floats:
    """Pairs for the sensed lift and side force that come before or after the drag, as when the attitude rocks."""
    rows, apart_s = [np.empty((0, 4))], arc.settings.time_shift_s * np.array([-1, 1])
    for anchor in anchors if arc.settings.lift_at_centroid else ():
        profile, time = anchor.profile, anchor.revolution.pericentre or -np.inf
        if profile and not anchor.pulsed and not profile.sensed.damaged and time + apart_s[0] > arc.start:
            dvs = profile.moments_m[1:] @ anchor.pair[:, 1:] / (2 * apart_s[:, None])
            rows.append(np.column_stack([time + apart_s, dvs]))
    return np.vstack(rows)


def impulse_times(arc: Arc, revolution: Revolution) -> dict[str, float]:
    """Of the impulses that stand for unreported forces, by the word that begins their names.

    A stated size is that of one at pericentre. Forces that the data show may act anywhere, and it takes two impulses
    to change an orbit in every way.
    """
    if revolution.pericentre is None:
        return {}
    high = {"high ": 0.9 * revolution.start + 0.1 * revolution.pericentre}
    return (high if arc.settings.impulses_from_data else {}) | {"": revolution.pericentre}


def _pass_parameters(arc: Arc, anchor: Anchor, values: Mapping[str, float]) -> list[Parameter]:
    settings, revolution, profile = arc.settings, anchor.revolution, anchor.profile
    # A sensed pass needs no help from the weather of the others, and must not be pulled towards it.
    mean = 0.0 if anchor.pulsed else anchor.seed
    stormy = any(first < (revolution.pericentre or -np.inf) < last for first, last in arc.storms)
    sigma = max(settings.scale_factor_sigma * mean * (_STORM if stormy else 1), _LEAST_SIGMA)
    found = [Parameter(anchor.scale_name, SCALE_FACTOR, "", revolution.start, mean, sigma, revolution.end)]
    if (time := revolution.pericentre) is None:
        return found

    def add(kind: str, label: str, sigma: float, jumps: Floats, unit: str = "m/s", mean: float = 0.0) -> None:
        found.append(
            Parameter(f"{anchor.name} {label}", kind, unit, jumps[0, 0], mean, max(sigma, _LEAST_SIGMA), jumps=jumps)
        )

    patterns = _impulse_patterns(arc, anchor, time)
    if profile and anchor.pulsed:
        pulses = kicks(profile.pulses[:, 0], profile.pulses[:, 1:])
        add(INSTRUMENT_SCALE, INSTRUMENT_SCALE, arc.accelerometer.scale_sigma_percent / 100, pulses, "", 1.0)
        drag, lift, side = profile.sigmas_m_s
        sigmas = {"drag": drag, "lift": lift, "side-slip": side, "time shift": 2 * drag, "narrowing": 6 * drag}
        patterns["drag"] = kicks([time], anchor.axes[0])
    else:
        percent_m_s = anchor.unit_dv_m_s * max(values.get(anchor.scale_name, mean), 0.3 * mean) / 100
        percents = settings.lift_sigma_percent, settings.time_shift_sigma_percent, settings.narrowing_sigma_percent
        named = zip(("lift", "side-slip", "time shift", "narrowing"), (percents[0], *percents), strict=True)
        sigmas = {kind: percent * percent_m_s for kind, percent in named if percent}
    for kind, jumps in patterns.items():
        if kind in sigmas:
            add(kind, kind, sigmas[kind], jumps)
    for place, when in impulse_times(arc, revolution).items() if arc.impulse_sigma_m_s else ():
        for label, axis in zip(("backward", "up", "sideways"), anchor.axes, strict=True):
            add(ORBIT_IMPULSE, f"{place}impulse {label}", arc.impulse_sigma_m_s, kicks([when], axis))
    return found


def drag_parameters(arc: Arc, anchors: Sequence[Anchor], values: Mapping[str, float]) -> list[Parameter]:
    """The parameters of all passes, and if any is sensed, what the true drag has more than the instrument's."""
    found = [parameter for anchor in anchors for parameter in _pass_parameters(arc, anchor, values)]
    if any(anchor.profile for anchor in anchors):
        pulses = np.vstack([np.empty((0, 7)), *(p.jumps for p in found if p.kind == INSTRUMENT_SCALE)])
        sigma = arc.accelerometer.scale_sigma_percent / 100
        found.append(Parameter(INSTRUMENT_SCALE, INSTRUMENT_SCALE, "", arc.start, 0.0, sigma, jumps=pulses))
    return found
