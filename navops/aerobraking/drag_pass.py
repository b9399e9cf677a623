"""What a drag pass comes to: where it was, its delta-V, and its aerodynamic loads (the TGO paper's Eqs. 1-3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from navops.core.constants import Floats
from navops.orbit.events import Revolution
from navops.orbit.forces import Dynamics
from navops.orbit.kepler import axis_m
from navops.orbit.trajectory import Trajectory

_ROUND_THE_PEAK = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Pass:
    """Height and latitude are geodetic, at pericentre. The loads are those of the scaled reference atmosphere."""

    pericentre_ns: int
    height_km: float
    latitude_deg: float
    longitude_deg: float
    period_s: float
    scale_factor: float
    drag_dv_m_s: float
    peak_dynamic_pressure_pa: float
    peak_heat_flux_w_m2: float
    heat_load_kj_m2: float
    period_drop_s: float

    def scaled(self, factor: float) -> "Pass":
        """The same path through air that is `factor` times as dense."""
        growing = (
            "scale_factor",
            "drag_dv_m_s",
            "peak_dynamic_pressure_pa",
            "peak_heat_flux_w_m2",
            "heat_load_kj_m2",
            "period_drop_s",
        )
        return replace(self, **{name: factor * getattr(self, name) for name in growing})


def dynamic_pressure_pa(density_kg_m3: Floats, speed_m_s: Floats) -> Floats:
    return 0.5 * density_kg_m3 * speed_m_s**2


def heat_flux_w_m2(density_kg_m3: Floats, speed_m_s: Floats) -> Floats:
    return 0.5 * density_kg_m3 * speed_m_s**3


def period_drop_s(gm_m3_s2: float, period_s: float, work_j_kg: float) -> float:
    """By Kepler's third law, with the orbit's energy -GM / 2a:  dP / P = 3 a dE / GM."""
    return -3 * period_s * axis_m(gm_m3_s2, period_s) * work_j_kg / gm_m3_s2


def describe_passes(dynamics: Dynamics, trajectory: Trajectory, revolutions: Sequence[Revolution]) -> list[Pass]:
    """At scale factor 1, of revolutions that have a pericentre.

    `period_s` is osculating, at the apocentre that ends the pass. Drag shortened it by `period_drop_s`.
    """
    if not revolutions:
        return []
    times, weights, firsts = trajectory.quadratures([(one.start, one.end) for one in revolutions])
    along = dynamics.flow(times, states := trajectory.states(times))
    flux = heat_flux_w_m2(along.density_kg_m3, along.speed_m_s)
    rates = np.linalg.norm(along.drag_m_s2, axis=1), np.einsum("ni,ni->n", along.drag_m_s2, states[:, 3:]), flux / 1e3
    dvs, works, loads = np.add.reduceat(weights * rates, firsts, axis=1).tolist()
    highest = firsts + np.array([own.argmax() for own in np.split(flux, firsts[1:])])
    early, late = times[np.clip(highest + np.array([[-1], [1]]), firsts, np.append(firsts[1:], len(times)) - 1)]
    pericentres = np.array([one.pericentre for one in revolutions], float)
    times = (early + np.outer(_ROUND_THE_PEAK, late - early)).ravel()
    near, there = (dynamics.flow(when, trajectory.states(when)) for when in (times, pericentres))
    peaks = (load(near.density_kg_m3, near.speed_m_s) for load in (dynamic_pressure_pa, heat_flux_w_m2))
    pressures, fluxes = (one.reshape(-1, len(revolutions)).max(axis=0).tolist() for one in peaks)
    periods_s = [*map(dynamics.model.period_s, trajectory.states([one.end for one in revolutions]))]
    return [
        Pass(
            pericentre_ns=epoch_ns,
            height_km=float(there.height_m[k]) / 1e3,
            latitude_deg=float(there.latitude_deg[k]),
            longitude_deg=float(there.longitude_deg[k]),
            period_s=periods_s[k],
            scale_factor=1.0,
            drag_dv_m_s=dvs[k],
            peak_dynamic_pressure_pa=pressures[k],
            peak_heat_flux_w_m2=fluxes[k],
            heat_load_kj_m2=loads[k],
            period_drop_s=period_drop_s(dynamics.gravity.gm, periods_s[k], works[k]),
        )
        for k, epoch_ns in enumerate(trajectory.timeline.epochs_ns(pericentres).tolist())
    ]


@dataclass(frozen=True)
class PastPass(Pass):
    """A reconstructed pass. Its scale factor and peak ratio are against the reference atmosphere now in use."""

    number: int
    determined: bool = True
    centroid_ns: int | None = None
    sensed_dv_m_s: float | None = None
    scale_height_km: float | None = None
    scale_height_sigma_km: float | None = None
    peak_ratio: float | None = None
    scale_factor_sigma: float = 0.0


def phase_errors_s(extra_drops_s: Floats) -> Floats:
    """How late the pericentre after each pass is, when the passes shorten the period by this much more.

    For a constant error d, the n-th is  -d n (n + 1) / 2.
    """
    return -np.cumsum(np.cumsum(extra_drops_s, axis=-1), axis=-1)
