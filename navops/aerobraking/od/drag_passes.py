"""The passes of a fitted arc: what the fit and the accelerometer say about each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from navops.aerobraking.accelerometer.profile import USUAL_SHARE, WAVE_SHARE, Profile
from navops.aerobraking.drag_pass import Pass, describe_passes, dynamic_pressure_pa
from navops.aerobraking.od.a_priori import CARRIED
from navops.aerobraking.od.determination import Fit
from navops.aerobraking.od.pass_parameters import INSTRUMENT_SCALE, Anchor, profile_of, sensed_in
from navops.core.constants import Floats
from navops.core.filters import median
from navops.orbit.events import apsides, pericentre_across
from navops.planets.atmosphere import Atmosphere

# The impulses stand in for the true shape of a pass, which costs its delta-V about this much.
_MODEL_ERROR = 1e-3
_SHAPE_ERRORS = np.repeat([1.0, 0.03], 3)  # In m and m/s, for each m/s of a pass's drag.
_WORST_CALIBRATION = 0.02
_PATH_POINTS, _PATH_DEPTH = 48, 1e-9
_PROFILE_STEP_S = 2.0


@dataclass(frozen=True)
class Sensing:
    """What the accelerometer adds to a pass. Residuals are sensed less fitted, whether or not it was fitted."""

    accelerometer: str = "none"
    accelerometer_flags: str = ""
    centroid_ns: int | None = None
    sensed_dv_m_s: float | None = None
    sensed_dv_sigma_m_s: float | None = None
    drag_residual_mm_s: float | None = None
    lift_residual_mm_s: float | None = None
    side_residual_mm_s: float | None = None
    scale_height_km: float | None = None
    scale_height_sigma_km: float | None = None
    peak_ratio: float | None = None


@dataclass(frozen=True, eq=False)
class ReconstructedPass:
    """`determined` is false where the data say little of this pass alone, as inside a tracking gap.

    `path` has rows of height, latitude, longitude and the delta-V that a unit of density gives there.
    `profile` has rows of time from pericentre, height, density, sensed drag and the scaled model's drag.
    """

    number: int
    summary: Pass
    scale_factor_sigma: float
    drag_dv_sigma_m_s: float
    determined: bool
    sensing: Sensing
    path: Floats
    profile: Floats | None


def drag_along(path: Floats, atmosphere: Atmosphere, epoch_ns: int) -> tuple[float, float]:
    """The drag delta-V that an atmosphere gives along a pass's path, and the share of the densest point."""
    parts = path[:, 3] * atmosphere.densities_at(path[:, 0], path[:, 1], path[:, 2], epoch_ns)
    return float(parts.sum()), float(parts.max() / parts.sum()) if parts.any() else 0.0


def _path(fit: Fit, anchor: Anchor) -> Floats:
    dynamics, trajectory = fit.problem.arc.dynamics, fit.problem.flight.trajectory
    times, _ = trajectory.quadrature(anchor.revolution.start, anchor.revolution.end)
    density = dynamics.flow(times, trajectory.states(times)).density_kg_m3
    felt = times[density >= _PATH_DEPTH * density.max()]
    edges = np.linspace(felt[0], felt[-1], _PATH_POINTS + 1)
    times = (edges[1:] + edges[:-1]) / 2
    flow = dynamics.flow(times, trajectory.states(times))
    gain = dynamics.model.drag_m2_kg * dynamics.lightening(times) * dynamic_pressure_pa(np.diff(edges), flow.speed_m_s)
    return np.column_stack([flow.height_m, flow.latitude_deg, flow.longitude_deg, gain])


def _with_residuals(fit: Fit, anchor: Anchor, profile: Profile, sensing: Sensing) -> Sensing:
    drag, lift, side = (1e3 * fit.problem.sensed_less_fitted(anchor, profile.dv_m_s)[0]).tolist()
    return replace(
        sensing,
        accelerometer="dynamic" if anchor.pulsed else "observation" if anchor.profile else "monitored",
        sensed_dv_sigma_m_s=float(profile.sigmas_m_s[0]),
        drag_residual_mm_s=drag,
        lift_residual_mm_s=lift,
        side_residual_mm_s=side,
    )


def _with_profile(fit: Fit, summary: Pass, profile: Profile, sensing: Sensing) -> tuple[Pass, Sensing, Floats]:
    problem, trajectory = fit.problem, fit.problem.flight.trajectory
    calibration = 1 + problem.flight.value(INSTRUMENT_SCALE)
    drag, pressure, flux = (calibration * peak for peak in profile.peaks)
    times = np.clip(profile.times, trajectory.start, trajectory.end)
    modelled = summary.scale_factor * np.linalg.norm(
        problem.arc.dynamics.flow(times, trajectory.states(times)).drag_m_s2, axis=1
    )
    from_pericentre = profile.times - trajectory.timeline.seconds(summary.pericentre_ns)
    rows = np.column_stack(
        [
            from_pericentre,
            profile.heights_m,
            calibration * profile.densities_kg_m3,
            calibration * profile.drag_m_s2,
            modelled,
        ]
    )
    group = max(round(_PROFILE_STEP_S / float(median(profile.sensed.lengths_s))), 1)
    return (
        replace(summary, peak_dynamic_pressure_pa=pressure, peak_heat_flux_w_m2=flux),
        replace(
            sensing,
            centroid_ns=profile.sensed.centroid_ns,
            sensed_dv_m_s=float(profile.dv_m_s[0]),
            scale_height_km=profile.fit.scale_height_m / 1e3,
            scale_height_sigma_km=profile.fit.sigma_m / 1e3,
            peak_ratio=drag / float(modelled.max()),
        ),
        rows[: len(rows) // group * group].reshape(-1, group, 5).mean(axis=1),
    )


def _with_safe_loads(
    fit: Fit, summary: Pass, sigma_m_s: float, profile: Profile | None, sensing: Sensing
) -> tuple[Pass, Sensing]:
    """The loads of a damaged pass: the scaled model's, a sigma up, or what the readings show if that is more.

    Its peaks are raised for the short waves that went unseen: by a high one in its loads, and by a usual one in
    its peak ratio, of which the corridor takes a mean.
    """
    dv_m_s = summary.drag_dv_m_s
    if dv_m_s <= 0:
        return summary, sensing
    denser, ratio = 1 + sigma_m_s / dv_m_s, 1.0
    if profile:
        calibration = max(1 + fit.problem.flight.value(INSTRUMENT_SCALE), 1)
        peak = profile.peak_drag_m_s2(dv_m_s) - np.pi / 2 * profile.sensed.rounding_m_s2  # Half a step, undithered.
        modelled = (
            fit.problem.arc.dynamics.model.drag_m2_kg_at(summary.pericentre_ns).item()
            * summary.peak_dynamic_pressure_pa
        )
        denser, ratio = max(denser, calibration * profile.proved_m_s / dv_m_s), max(calibration * peak / modelled, 1)
    higher = (1 + 2 * WAVE_SHARE) * max(ratio + sigma_m_s / dv_m_s, denser)
    if profile is None:  # Nothing shows its shape, and a lower scale height makes a sharper peak.
        higher /= (1 - USUAL_SHARE) ** 0.5
    safe = replace(
        summary,
        peak_dynamic_pressure_pa=higher * summary.peak_dynamic_pressure_pa,
        peak_heat_flux_w_m2=higher * summary.peak_heat_flux_w_m2,
        heat_load_kj_m2=denser * summary.heat_load_kj_m2,
    )
    return safe, replace(sensing, peak_ratio=(1 + WAVE_SHARE) * ratio)


def _nearest(times: Floats, time: float) -> float:
    return float(times[np.argmin(np.abs(times - time))])


def passes_in(fit: Fit) -> list[ReconstructedPass]:
    problem, flight, arc = fit.problem, fit.problem.flight, fit.problem.arc
    root, lows, found = fit.error_root, apsides(flight.trajectory)[0], []
    flown = {
        anchor: replace(anchor.revolution, pericentre=pericentre_across(flight.trajectory, time, _nearest(lows, time)))
        for anchor in flight.guess.anchors
        if (time := anchor.revolution.pericentre) is not None
    }
    for anchor, plain in zip(flown, describe_passes(arc.dynamics, flight.trajectory, [*flown.values()]), strict=True):
        assert anchor.number is not None, "every pericentre has one"
        revolution = anchor.revolution
        dv, rows = problem.pass_dv(anchor)
        sigma_m_s, column = float(np.linalg.norm(rows[0] @ root)), flight.columns[anchor.scale_name]
        scale_factor, sigma = flight.value(anchor.scale_name), float(np.linalg.norm(root[column]))
        determined = anchor.pulsed or sigma < flight.parameters[column - CARRIED].sigma / 2
        if anchor.pulsed:
            scale_factor, sigma = float(dv[0]) / plain.drag_dv_m_s, sigma_m_s / plain.drag_dv_m_s
        summary = plain.scaled(scale_factor)
        sensed, laid, profile = sensed_in(arc, revolution), profile_of(arc, flight.trajectory, revolution), None
        flags = (*(sensed.flags if sensed else ()), *([laid] if isinstance(laid, str) else []))
        sensing = Sensing("unusable" if sensed else "none", "; ".join(flags))
        if isinstance(laid, Profile):
            sensing = _with_residuals(fit, anchor, laid, sensing)
            allowed_m_s = 5 * np.hypot(laid.sigmas_m_s[0], sigma_m_s) + _WORST_CALIBRATION * summary.drag_dv_m_s
            if abs(sensing.drag_residual_mm_s or 0) >= 1e3 * allowed_m_s:
                sensing = replace(
                    sensing, accelerometer_flags="; ".join([*flags, "its delta-V is far from the fitted one"])
                )
            elif not laid.sensed.damaged:
                summary, sensing, profile = _with_profile(fit, summary, laid, sensing)
        if sensed and sensed.damaged:
            read = laid if isinstance(laid, Profile) else None
            summary, sensing = _with_safe_loads(fit, summary, sigma_m_s, read, sensing)
            # Clipping picks the dense passes. Were they left out, the predictors would learn from the thin ones.
            determined |= bool(read and sensed.clipped.any() and scale_factor > anchor.level)
        sigmas = np.hypot([sigma, sigma_m_s], _MODEL_ERROR * np.array([scale_factor, summary.drag_dv_m_s])).tolist()
        found.append(
            ReconstructedPass(
                anchor.number, summary, sigmas[0], sigmas[1], determined, sensing, _path(fit, anchor), profile
            )
        )
    return found


def state_roots(fit: Fit, passes: Sequence[Pass], times: Floats) -> Floats:
    """The fit's, with what its impulses get wrong inside each pass, where the forces that they stand for are spread."""
    timeline, inside = fit.problem.arc.timeline, np.zeros(len(times))
    for one in passes:
        away = (times - timeline.seconds(one.pericentre_ns)) / fit.problem.arc.settings.time_shift_s
        inside += abs(one.drag_dv_m_s) * np.exp(-np.minimum(away**2, 50))
    return np.concatenate([fit.state_roots(times), inside[:, None, None] * np.diag(_SHAPE_ERRORS)], axis=2)


def accelerometer_warnings(passes: list[ReconstructedPass]) -> list[str]:
    found = []
    by_remark: dict[str, list[int]] = {}
    for one in passes:
        if flags := one.sensing.accelerometer_flags:
            by_remark.setdefault("not used: " * (one.sensing.accelerometer == "unusable") + flags, []).append(
                one.number
            )
    for remark, numbers in by_remark.items():
        found.append(f"Accelerometer at pass {', '.join(map(str, numbers))}: {remark}.")
    return found
