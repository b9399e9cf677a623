"""A sensed pass laid along the orbit: its density profile, its scale height, and its delta-V in flow axes."""

from dataclasses import dataclass

import numpy as np

from navops.aerobraking.accelerometer.sensed_pass import SensedPass
from navops.aerobraking.accelerometer.sensing import accumulated
from navops.aerobraking.accelerometer.settings import AccelerometerSettings
from navops.aerobraking.drag_pass import dynamic_pressure_pa, heat_flux_w_m2
from navops.core.constants import Floats
from navops.core.filters import gaussian_mean, median
from navops.core.frames import drag_axes
from navops.orbit.forces import Dynamics
from navops.orbit.trajectory import Trajectory

WAVE_SHARE = 0.05  # Short waves move the density by about this much.
_PEAK_SMOOTHING_S = 2.0
_LARGEST_SIDE_SHARE = 0.6
_HALF_TRUSTED_SIGMAS = 3.0  # Where the drag is this many times the noise, readings and fit count alike.
USUAL_SHARE = 0.2  # The scale height of a pass is about this near to the reference's.
_LOST_SHARE, _LOST_SHARE_A_FOLD = 0.1, 0.15  # The error of what clipping took, and more for each e-fold of it.
_SIDE_SHARE = 0.1
_SETTLED = 1e-5  # A step in the logarithm of the density.
_FAINT_SHARE, _FAINT_TRUST = 0.25, 0.98  # The error of a pass that hardly rises from the noise, and so is mostly fit.
_ROUNDED_SPANS = 2.5  # The error of rounding acts for this many times a pass's delta-V over its peak.


def peak_smoothed(series: Floats, lengths_s: Floats) -> Floats:
    return gaussian_mean(series, _PEAK_SMOOTHING_S / float(median(lengths_s)))


@dataclass(frozen=True)
class ScaleHeightFit:
    scale_height_m: float
    sigma_m: float
    gradient_per_m: float
    densities_kg_m3: Floats


def fit_scale_height(
    heights_m: Floats, along_track_m: Floats, densities: Floats, sigmas: Floats, usual_m: float | None = None
) -> ScaleHeightFit | None:
    """Fit  rho = rho0 exp(-h / H + g x),  or give None if the density does not fall with height.

    The fit is to the densities, not their logarithms, so noise that makes one negative biases nothing. Each
    is weighted for its own noise and for short waves. Without the gradient g, one leg would be taken for both.
    A density whose sigma is infinite is left out. `usual_m` is an a priori for H, where the data need one.
    """
    terms = np.array([np.ones(len(heights_m)), (heights_m.min() - heights_m) / 1e4, along_track_m / 1e6]).T
    known = np.isfinite(sigmas)
    strong = known & (densities > 0.25 * densities[known].max(initial=0))
    if strong.sum() < 5:
        return None
    values = np.linalg.lstsq(terms[strong], np.log(densities[strong]))[0]
    if usual_m:
        values = np.array([np.mean(np.log(densities[strong]) - terms[strong, 1] * 1e4 / usual_m), 1e4 / usual_m, 0])
    for _ in range(20):
        model = np.exp(np.minimum(terms @ values, 0))
        weights = 1 / np.sqrt(sigmas**2 + (WAVE_SHARE * model) ** 2)
        design, misses = terms * (model * weights)[:, None], (densities - model) * weights
        if usual_m:
            row = np.array([0, usual_m / 1e4, 0]) / USUAL_SHARE
            design, misses = np.vstack([design, row]), np.append(misses, 1 / USUAL_SHARE - row @ values)
        # Beside the step comes the column of the covariance that belongs to H.
        step, of_height = np.linalg.lstsq(design.T @ design, np.array([misses @ design, (0, 1, 0)]).T)[0].T
        values += step / max(1, largest := np.abs(step).max())
        if largest < _SETTLED:
            break
    if not 0.1 < values[1] < 10 or largest > 1e-3:
        return None
    sigma = np.sqrt(abs(of_height[1]) * (misses @ misses) / len(misses))
    return ScaleHeightFit(1e4 / float(values[1]), 1e4 * float(sigma / values[1] ** 2), float(values[2]) / 1e6, model)


@dataclass(frozen=True, eq=False)
class Profile:
    """`dv_m_s` is drag, lift and side-slip, summed in axes that turn with the flow; `sigmas_m_s` likewise.

    `moments_m` are the same sums, with each reading times its time after the `centroid`.
    `pulses` are rows of time and ICRF delta-V, which add up to it. So does `lost_m_s2`, the drag that clipping
    seems to have taken, which `drag_m_s2`, `densities_kg_m3` and `peaks` are without.
    """

    sensed: SensedPass
    centroid: float
    times: Floats
    heights_m: Floats
    speeds_m_s: Floats
    drag_m_s2: Floats
    densities_kg_m3: Floats
    fit: ScaleHeightFit
    dv_m_s: Floats
    moments_m: Floats
    sigmas_m_s: Floats
    pulses: Floats
    lost_m_s2: Floats

    @property
    def proved_m_s(self) -> float:
        """The drag delta-V that the readings leave no doubt of."""
        read_m_s, lengths = float(self.sensed.lengths_s @ self.drag_m_s2), self.sensed.lengths_s
        return read_m_s - 3 * float(np.hypot(self.sensed.rounding_m_s2, self.sensed.bias_sigma_m_s2) * lengths.sum())

    def peak_drag_m_s2(self, dv_m_s: float) -> float:
        """The peak of a pass known to have had this delta-V: what the readings lack of it goes where they clipped."""
        lost_m_s = float(self.sensed.lengths_s @ self.lost_m_s2)
        share = np.clip(1 + (dv_m_s - self.dv_m_s[0]) / lost_m_s, 0, 2) if lost_m_s else 0.0
        return float(self._smoothed(self.drag_m_s2 + share * self.lost_m_s2).max())

    def _smoothed(self, series: Floats) -> Floats:
        return peak_smoothed(series, self.sensed.lengths_s)

    @property
    def peaks(self) -> tuple[float, float, float]:
        """Drag acceleration, dynamic pressure and heat flux, short waves included."""
        drag, density = self._smoothed(self.drag_m_s2), self._smoothed(self.densities_kg_m3)
        loads = dynamic_pressure_pa(density, self.speeds_m_s), heat_flux_w_m2(density, self.speeds_m_s)
        return float(drag.max()), float(loads[0].max()), float(loads[1].max())


def _damage_m_s(sensed: SensedPass, drag: Floats, lost: Floats, span_s: float, turn_rad_s: float) -> Floats:
    """The sigmas that the instrument's faults add to drag, lift and side-slip. `drag` has `lost` in it."""
    lengths, clipped = sensed.lengths_s, sensed.clipped
    unread_m_s, folds = lengths[clipped] @ drag[clipped], np.log(drag.max() / max((drag - lost).max(), 1e-30))
    filled = (_LOST_SHARE + _LOST_SHARE_A_FOLD * folds) * (lengths @ lost)
    clipping = np.hypot(filled, WAVE_SHARE * unread_m_s), *[_SIDE_SHARE * unread_m_s] * 2
    turned = turn_rad_s * sensed.clock_sigma_s * (lengths @ drag) * np.array([_SIDE_SHARE, 1, 0])
    return np.hypot(np.hypot(clipping, turned), _ROUNDED_SPANS * span_s * sensed.rounding_m_s2)


def lay_along(
    sensed: SensedPass, dynamics: Dynamics, trajectory: Trajectory, pericentre: float, settings: AccelerometerSettings
) -> Profile | str:
    """The profile, or the reason why there is none.

    In the tails, where noise outweighs the waves that the fitted profile misses, the fit stands in for the
    readings. That takes a third off the noise of the delta-V, and leaves none of the pass out. It stands in
    for clipped readings too, wherever it is the higher.
    """
    times, lengths = trajectory.timeline.seconds(sensed.epochs_ns), sensed.lengths_s
    # An orbit that is not fitted yet may be minutes off. It is then read where it has this pass.
    late = (centroid := float(trajectory.timeline.seconds(sensed.centroid_ns))) - pericentre
    on_orbit = times - (late if abs(late) > sensed.width_s else 0.0)
    if dynamics.model.drag_m2_kg == 0 or on_orbit[0] < trajectory.start or on_orbit[-1] > trajectory.end:
        return "the arc does not hold all of it"
    states = trajectory.states(on_orbit)
    flow = dynamics.flow(on_orbit, states)
    axes = drag_axes(states[:, :3], flow.velocity_m_s)
    in_flow = np.einsum("nij,nj->ni", axes, sensed.aerodynamic_m_s2)
    drag, *across = (lengths * ~sensed.clipped) @ in_flow
    if sensed.clipped.all():
        return "it is clipped throughout"
    if drag <= 0 or np.hypot(*across) > _LARGEST_SIDE_SHARE * drag + 2 * sensed.rounding_m_s2 * lengths.sum():
        return "its force is not against the flow: check that the quaternions are scalar-last, from body to ICRF"
    a_density = dynamics.model.drag_m2_kg_at(sensed.centroid_ns) * dynamic_pressure_pa(np.ones(1), flow.speed_m_s)
    along_track = np.cumsum(flow.speed_m_s * lengths)
    unsure_m_s2 = float(np.hypot(sensed.noise_m_s2, sensed.rounding_m_s2))
    fit = fit_scale_height(
        flow.height_m,
        along_track - along_track.mean(),
        in_flow[:, 0] / a_density,
        np.where(sensed.clipped, np.inf, unsure_m_s2 / a_density + 1e-15),
        dynamics.model.atmosphere.scale_height_m(float(flow.height_m.min())) if sensed.damaged else None,
    )
    if fit is None:
        return "its density does not fall with height"
    fitted = fit.densities_kg_m3 * a_density
    trust = 1 / (1 + (_HALF_TRUSTED_SIGMAS * unsure_m_s2 / np.maximum(fitted, 1e-30)) ** 2)
    blended = trust[:, None] * in_flow + (1 - trust[:, None]) * fitted[:, None] * np.array([drag, *across]) / drag
    lost = np.maximum(fitted - in_flow[:, 0], 0) * sensed.clipped
    blended[sensed.clipped] = np.outer((in_flow[:, 0] + lost)[sensed.clipped], [drag, *across]) / drag
    dv = lengths @ blended
    noise = np.hypot(
        sensed.noise_m_s2 * np.linalg.norm(lengths * trust**0.5), sensed.bias_sigma_m_s2 * (lengths @ trust)
    )
    share = np.hypot(5e-4, _FAINT_SHARE * max(_FAINT_TRUST - trust.max(), 0))
    noise = np.hypot(noise, share * dv[0]) if settings.sigma_mm_s is None else settings.sigma_mm_s / 1e3
    skewed = np.radians(settings.alignment_sigma_deg) * np.array([np.hypot(*dv[1:]), dv[0], dv[0]])
    sigmas = np.hypot(noise, skewed)
    if sensed.damaged or sensed.rounding_m_s2:
        span_s = float(lengths @ fitted / fitted.max())
        turn_rad_s = float(np.max(flow.speed_m_s / np.linalg.norm(states[:, :3], axis=1)))
        sigmas = np.hypot(sigmas, _damage_m_s(sensed, in_flow[:, 0] + lost, lost, span_s, turn_rad_s))
        # A damaged pass is kept from the instrument's common scale, so it bears that doubt itself.
        sigmas = np.hypot(sigmas, sensed.damaged * settings.scale_sigma_percent / 100 * dv)
    pulses = np.column_stack(accumulated(times, lengths, np.einsum("nij,ni->nj", axes, blended), settings.pulse_s))
    return Profile(
        sensed,
        centroid,
        times,
        flow.height_m,
        flow.speed_m_s,
        in_flow[:, 0],
        in_flow[:, 0] / a_density,
        fit,
        dv,
        (lengths * (times - centroid)) @ blended,
        sigmas,
        pulses,
        lost,
    )
