"""Turns conditioned telemetry into the increments that the strapdown loop takes."""

from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter

from navops.core.constants import Floats
from navops.core.frames import cross
from navops.edl.geometry import body_axes, length
from navops.edl.planet import Planet
from navops.edl.settings import EntrySettings
from navops.edl.telemetry.cleaning import cubic_residuals
from navops.edl.telemetry.series import Series, Telemetry, within
from navops.edl.trajectory import gaps
from navops.edl.trajectory._strapdown import (
    COLUMNS,
    DELTA_R,
    DELTA_THETA,
    DELTA_V,
    DRAG,
    LENGTH,
    SENSED,
    START,
    THETA_VARIANCE,
    V_VARIANCE,
)
from navops.edl.trajectory.gaps import Gap

_LONGEST_STEP_S, _GAP_STEP_S, _SAME_S = 0.02, 0.5, 1e-6
# A signal that its samples do not resolve leaves an error in its integral: this share of its cubic residual.
_UNRESOLVED_SHARE, _INTERPOLATED_SHARE = 0.3, 0.3


def step_edges(force: Series, all_gaps: list[Gap], marks: Floats, end: float) -> Floats:
    """The times between steps: every sample and mark, and enough between them."""
    unseen = [(gap.start, gap.end) for gap in all_gaps if gap.kind != "interpolated"]
    times = np.unique(np.concatenate([force.times[~within(force.times, unseen)], marks, np.ravel(unseen)]))
    times = np.concatenate([[0.0], times[(times > _SAME_S) & (times < end - _SAME_S)], [end]])
    times = times[np.diff(times, prepend=-1) > _SAME_S]
    longest = np.where(within((times[1:] + times[:-1]) / 2, unseen), _GAP_STEP_S, _LONGEST_STEP_S)
    counts = np.ceil(np.diff(times) / longest - 1e-5).astype(int).clip(1)
    return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), times)


def _integrals(series: Series, edges: Floats, breaks: list[Gap]) -> tuple[Floats, Floats]:
    """Values at the edges, and integrals over the steps, of splines that do not reach across a long gap."""
    values, integrals = np.zeros((len(edges), 3)), np.zeros((len(edges) - 1, 3))
    limits = [-np.inf, *((gap.start + gap.end) / 2 for gap in breaks), np.inf]
    for opens, closes in pairwise(limits):
        part, (first, stop) = (
            series.where((series.times > opens) & (series.times < closes)),
            np.searchsorted(edges, [opens, closes]),
        )
        if len(part) > 1 and stop > first:
            spline = CubicSpline(part.times, part.values)
            values[first:stop] = spline(edges[first:stop])
            integrals[first : stop - 1] = np.diff(spline.antiderivative()(edges[first:stop]), axis=0)
    return values, integrals


def _unresolved(series: Series, middles: Floats, all_gaps: list[Gap], summed: bool = False) -> Floats:
    """The random walk, as variance a second, that allows for what happened between samples.

    Rates that were `summed` over each interval miss only its coning, unless an interval is lost.
    """
    errors = _UNRESOLVED_SHARE * cubic_residuals(series)
    usual_s = median_filter(np.gradient(series.times), 15, mode="mirror")
    if summed:
        whole = np.abs(np.gradient(series.times) / usual_s - 1) < 0.1
        errors *= np.where(whole, np.minimum(length(series.values) * usual_s, 1), 1)[:, None]
    walk = Series(series.times, errors**2 * usual_s[:, None]).at(middles)
    for gap in all_gaps:
        inside, duration = within(middles, [(gap.start, gap.end)]), gap.end - gap.start
        if (
            gap.kind == "interpolated"
            and within(series.times, [(gap.start, gap.end)]).any()
            and not any(opens < gap.end and closes > gap.start for opens, closes in series.gaps(0.0))
        ):
            continue  # It is the other series that has the gap.
        walk[inside] = 0
        if gap.kind == "interpolated":
            near = series.where((series.times > gap.start - 2 * duration) & (series.times < gap.end + 2 * duration))
            if len(near) > 3:
                line = np.polynomial.polynomial.polyfit(near.times - gap.start, near.values, 1)
                scatter = np.std(near.values - line[0] - np.outer(near.times - gap.start, line[1]), axis=0)
                walk[inside] = (scatter * min(duration / _INTERPOLATED_SHARE, 2) / 2) ** 2 * duration
    return walk


def make_steps(
    telemetry: Telemetry, settings: EntrySettings, planet: Planet, all_gaps: list[Gap], edges: Floats
) -> Floats:
    """Coning and sculling within a step are those of rates and forces that change linearly."""
    forward, lengths = body_axes(settings.vehicle.forward_axis)[0], np.diff(edges)[:, None]
    middles, breaks = edges[:-1] + lengths[:, 0] / 2, [gap for gap in all_gaps if gap.kind in ("bridged", "guessed")]
    forces, delta_vs = _integrals(telemetry.force, edges, breaks)
    turns, sculling = np.zeros_like(delta_vs), np.zeros_like(delta_vs)
    turn_walk = np.full_like(delta_vs, settings.imu.gyro_noise_rad_s_rthz**2)
    if telemetry.rates:
        rates, turns = _integrals(telemetry.rates, edges, breaks)
        turns += cross(rates[:-1], rates[1:]) * lengths**2 / 12
        sculling = (cross(rates[:-1], forces[1:]) + cross(forces[:-1], rates[1:])) * lengths**2 / 12
        turn_walk += _unresolved(telemetry.rates, middles, all_gaps, telemetry.rates_summed)
        turn_walk += telemetry.rate_walks.at(middles) if telemetry.rate_walks else 0
    elif telemetry.quaternions:
        attitudes = telemetry.quaternions.attitudes(edges)
        turns = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
    swung = cross(turns, delta_vs)
    steps = np.zeros((len(middles), COLUMNS))
    for place, values in {
        START: edges[:-1, None],
        LENGTH: lengths,
        DELTA_THETA: turns,
        DELTA_V: delta_vs + swung / 2 + cross(turns, swung) / 6 + sculling,
        DELTA_R: (delta_vs / 2 + swung / 6 - np.diff(forces, axis=0) * lengths / 12) * lengths,
        SENSED: np.ones_like(lengths),
        DRAG: np.copysign(length(delta_vs), -delta_vs @ forward)[:, None],
        THETA_VARIANCE: turn_walk * lengths,
        V_VARIANCE: (telemetry.noise_m_s2_rthz**2 + _unresolved(telemetry.force, middles, all_gaps)) * lengths,
    }.items():
        steps[:, place : place + values.shape[1]] = values
    for gap in all_gaps:
        first, last = np.searchsorted(edges, [gap.start - _SAME_S, gap.end - _SAME_S])
        if gap.kind == "bridged":
            onboard = planet.to_degree(settings.onboard.gravity_degree if settings.onboard else 0)
            gaps.bridge(steps[first:last], edges[first : last + 1], telemetry, onboard, forward)
        elif gap.kind == "guessed":
            gaps.guess(steps[first:last], edges[first : last + 1], telemetry, forward)
        elif gap.kind == "coast":
            steps[first:last, DELTA_V : DRAG + 1] = 0
    return steps


def free_fall(start: float, duration_s: float, step_s: float) -> Floats:
    steps = np.zeros((round(duration_s / step_s), COLUMNS))
    steps[:, START], steps[:, LENGTH] = start + step_s * np.arange(len(steps)), step_s
    return steps
