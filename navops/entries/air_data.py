"""The columns that the ports add to a reconstruction's results."""

import numpy as np

from navops.edl.atmosphere.local_fit import averaging_time_s, local_fit
from navops.edl.ports import air_data
from navops.edl.reconstruction.with_ports import Blend
from navops.edl.telemetry.series import Series
from navops.entries.columns import Columns, atmosphere_columns, time_columns

_WINDOW_S, _NOISIEST = 1.2, 0.2


def sample_columns(blend: Blend) -> Columns:
    """The solver's own results, sample by sample. A wind is blank unless its sigma is below the a priori."""
    stream, data = blend.stream, blend.data
    (winds, wind_sigmas), sigmas = air_data.port_winds(stream, data), np.sqrt(np.einsum("kii->ik", data.covariances))
    seen = np.where(wind_sigmas < stream.wind_sigmas_m_s[:, None], 1, np.nan)
    clear = np.where(sigmas[0] < _NOISIEST * data.dynamic_pa, 1, np.nan)
    return {
        **time_columns(blend.drag, stream.pressures.times),
        "stagnation_pressure_pa": data.stagnation_pa,
        "dynamic_pressure_pa": data.dynamic_pa,
        "dynamic_pressure_sigma_pa": sigmas[0],
        **{f"{name}_deg": clear * data.angles_deg[:, k] for k, name in enumerate(("alpha", "beta"))},
        **{f"{name}_sigma_deg": clear * np.degrees(sigmas[2 - k]) for k, name in enumerate(("alpha", "beta"))},
        **{f"wind_{name}_m_s": (seen * winds)[:, k] for k, name in enumerate(("east", "north"))},
        **{f"wind_{name}_sigma_m_s": (seen * wind_sigmas)[:, k] for k, name in enumerate(("east", "north"))},
        **{f"residual{k}_pa": column for k, column in enumerate(data.residuals_pa.T)},
    }


def own_profiles(blend: Blend, times: np.ndarray) -> Columns:
    """Each sensor's density by itself, under the a priori winds."""
    stream, drag, ports = blend.stream, atmosphere_columns(blend.drag), blend.drag.prepared.case.settings.fads
    (densities, noises), sampled = air_data.port_densities(stream, blend.data, stream.winds_m_s), stream.pressures.times
    sampled_there = (
        np.abs(times - sampled[np.searchsorted(sampled, times).clip(max=len(sampled) - 1)])
        <= stream.pressures.interval_s
    )
    ratios, noise = Series(sampled, np.column_stack([densities, noises]) / stream.densities_kg_m3[:, None]).at(times).T
    wind = np.interp(times, sampled, 2 * stream.wind_sigmas_m_s / np.linalg.norm(stream.flows, axis=1))
    noise = noise * np.sqrt(max(stream.pressures.interval_s, 0.1) / averaging_time_s(_WINDOW_S))
    own = np.where(sampled_there & (noise < _NOISIEST), local_fit(ratios, _WINDOW_S, 2), np.nan) * drag["density_kg_m3"]
    return {
        "drag_density_kg_m3": drag["density_kg_m3"],
        "drag_density_sigma_kg_m3": drag["density_sigma_kg_m3"],
        "ports_density_kg_m3": own,
        "ports_density_sigma_kg_m3": own * np.sqrt(noise**2 + wind**2 + (ports.shock_sigma if ports else 0) ** 2),
    }
