"""A reconstruction as tables with units in their names: for the CSV files, the log and the report."""

import numpy as np

from navops.core.constants import Floats
from navops.core.time import utc_texts
from navops.edl.atmosphere.reference_profiles import compared
from navops.edl.geometry import cone_directions, length
from navops.edl.reconstruction.from_imu import Reconstruction
from navops.edl.telemetry import events
from navops.edl.trajectory._strapdown import FORCE_BIAS, SIZE
from navops.edl.trajectory.radar_plane import ground_planes
from navops.edl.trajectory.states import attitudes, difference
from navops.store.database import Row

Columns = dict[str, np.ndarray]

_MOTION = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
_OF_EVENTS = ("altitude_m", "altitude_sigma_m", "latitude_deg", "speed_m_s", "flight_path_deg", "acceleration_m_s2")
_AIR_OF_EVENTS = ("mach", "dynamic_pressure_pa")


def number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def when(done: Reconstruction, times: Floats) -> Columns:
    return {"epoch_utc": np.array(utc_texts(done.prepared.case.planet.epochs_ns(times), 4), object), "time_s": times}


def trajectory_columns(done: Reconstruction) -> Columns:
    track, alphas = done.equation.track, done.equation.alphas_deg
    (east, north, up), blank = track.local_velocities.T, np.full(len(track.times), np.nan)
    latitudes, longitudes = done.prepared.case.planet.places_deg(track.times, track.states)
    ratio = done.equation.ratio_alphas_deg(done.profile) if done.profile else blank
    quaternions = track.states[:, 6:10].T + (blank if alphas is None else alphas) * 0
    return {
        **when(done, track.times),
        **dict(zip(_MOTION, track.states.T, strict=False)),
        "altitude_m": track.altitudes_m,
        "altitude_sigma_m": track.altitude_sigmas_m,
        "latitude_deg": latitudes,
        "longitude_deg": longitudes,
        "horizontal_sigma_m": track.place_sigmas_m,
        "speed_m_s": length(track.local_velocities),
        "speed_sigma_m_s": track.speed_sigmas_m_s,
        "velocity_sigma_m_s": length(track.velocity_sigmas_m_s),
        "flight_path_deg": np.degrees(np.arctan2(up, np.hypot(east, north))),
        "azimuth_deg": np.degrees(np.arctan2(east, north)) % 360,
        "acceleration_m_s2": np.abs(track.drags_m_s2),
        **dict(zip(("q1", "q2", "q3", "qc"), quaternions, strict=True)),
        "alpha_deg": blank if alphas is None else alphas,
        "alpha_from_accelerations_deg": ratio,
        "source": track.sources,
    }


def atmosphere_columns(done: Reconstruction) -> Columns:
    track, winds, profile, sigmas = done.equation.track, done.equation.winds, done.profile, done.sigmas

    def spread(values: Floats) -> Floats:
        whole = np.full(len(track.times), np.nan)
        whole[profile.smoothing.rows if profile else slice(0)] = values
        return whole

    names = [
        "density_kg_m3",
        "density_sigma_kg_m3",
        "pressure_pa",
        "pressure_sigma_pa",
        "temperature_k",
        "temperature_sigma_k",
    ]
    names += ["raw_density_kg_m3", "raw_temperature_k", "mach", "knudsen", "axial_coefficient", "dynamic_pressure_pa"]
    values, sources = [np.empty(0)] * len(names), np.full(len(track.times), "", object)
    if profile and sigmas:
        # Integrated upwards, pressure is soon all error.
        lost = np.where((profile.pressures_pa > 0) & (sigmas.temperature < 0.5), 1, np.nan)
        values = [
            *(profile.densities_kg_m3, profile.densities_kg_m3 * sigmas.density),
            *(lost * profile.pressures_pa, lost * profile.pressures_pa * sigmas.pressure),
            *(lost * profile.temperatures_k, lost * profile.temperatures_k * sigmas.temperature),
            *(profile.raw_densities_kg_m3, lost * profile.raw_temperatures_k, profile.machs, profile.knudsens),
            *(profile.axial_coefficients, profile.densities_kg_m3 * length(profile.air_velocities) ** 2 / 2),
        ]
        sources[profile.smoothing.rows] = np.where(profile.measured, "drag", "filled")
    return {
        **when(done, track.times),
        "altitude_m": track.altitudes_m,
        **{name: spread(column) for name, column in zip(names, values, strict=True)},
        "wind_east_m_s": winds.velocities_m_s[:, 0],
        "wind_north_m_s": winds.velocities_m_s[:, 1],
        "wind_east_sigma_m_s": winds.sigmas_m_s[:, 0],
        "wind_north_sigma_m_s": winds.sigmas_m_s[:, 1],
        "source": sources,
    }


def residual_rows(done: Reconstruction) -> list[Row]:
    rows = []
    for one, residuals, used in zip(done.prepared.data, done.fit.residuals, done.fit.used, strict=True):
        epochs = when(done, one.series.times)["epoch_utc"]
        for k, j in np.argwhere(np.isfinite(residuals)).tolist():
            status = "used" if used[k, j] else "rejected" if done.fit.iterations else "not fitted"
            rows.append(
                {
                    "epoch_utc": epochs[k],
                    "time_s": float(one.series.times[k]),
                    "kind": one.kind,
                    "component": one.labels[j],
                }
                | {
                    "residual": float(residuals[k, j]),
                    "sigma": float(one.sigmas[j]),
                    "unit": one.unit,
                    "status": status,
                }
            )
    return rows


def plane_columns(done: Reconstruction) -> Columns:
    """The radar's own height and tilt. Empty without three beams."""
    radar, ranges = done.prepared.case.settings.radar, done.prepared.telemetry.ranges
    if not (radar and ranges and (planes := ground_planes(cone_directions(radar.cone_deg, radar.clock_deg), ranges))):
        return {}
    return when(done, planes.times) | {"height_m": planes.values[:, 0], "tilt_deg": planes.values[:, 1]}


def event_rows(done: Reconstruction, trajectory: Columns, air: Columns) -> list[Row]:
    planet, times, rows = done.prepared.case.planet, trajectory["time_s"], []
    longitudes = np.unwrap(trajectory["longitude_deg"], period=360)
    for one in done.prepared.flight_events:
        if 0 <= one.time <= times[-1]:
            near = np.flatnonzero((np.abs(times - one.time) < 0.5) & np.isfinite(air["mach"]))
            rows.append(
                {"name": one.name, "source": one.source, "epoch_utc": planet.utc(one.time), "time_s": one.time}
                | {key: float(np.interp(one.time, times, trajectory[key])) for key in _OF_EVENTS}
                | {
                    key: float(np.interp(one.time, times[near], air[key][near])) if len(near) else None
                    for key in _AIR_OF_EVENTS
                }
                | {"longitude_deg": float(np.interp(one.time, times, longitudes) % 360)}
            )
    if impact := done.impact:
        latitude, longitude = planet.places_deg(impact.time, impact.state)
        rows.append(
            dict.fromkeys(rows[0])
            | {"name": events.IMPACT, "source": "extended", "epoch_utc": planet.utc(impact.time), "time_s": impact.time}
            | {
                "altitude_m": float(planet.altitudes_m(impact.state)),
                "speed_m_s": float(length(planet.ground_velocities(impact.state))),
            }
            | {"latitude_deg": float(latitude), "longitude_deg": float(longitude)}
        )
    return rows


def parameter_rows(done: Reconstruction) -> list[Row]:
    """How far the fit moved the entry state, and the IMU's errors. Attitude errors are about ICRF's axes."""
    prior, errors, settings = done.prepared.prior, done.prepared.flight.errors, done.prepared.case.settings
    groups = {
        "position": (1.0, "m"),
        "velocity": (1.0, "m/s"),
        "attitude": (np.degrees(1) * done.prepared.oriented, "deg"),
        "accelerometer bias": (errors.force_bias_m_s2, "m/s2"),
        "accelerometer scale": (1e6 * errors.force_scale, "ppm"),
        "gyro bias": (errors.rate_bias_rad_s * done.prepared.oriented, "rad/s"),
        "gyro scale": (1e6 * errors.rate_scale * done.prepared.oriented, "ppm"),
    }
    named = [(f"{name} {axis}", *scale) for name, scale in groups.items() for axis in "xyz"]
    named.append(("ground radius", settings.entry.ground_sigma_m, "m"))
    assert len(named) == SIZE and named[FORCE_BIAS][0] == "accelerometer bias x"
    columns = (
        difference(done.fit.states[0], prior.state),
        *(np.sqrt(np.abs(np.diag(one))) for one in (done.fit.covariances[0], prior.covariance)),
    )
    return [
        {"name": name, "unit": unit}
        | {
            key: float(scale * column[k])
            for key, column in zip(("change", "sigma", "prior_sigma"), columns, strict=True)
        }
        for k, (name, scale, unit) in enumerate(named)
        if scale
    ]


def _fit_rows(done: Reconstruction) -> list[Row]:
    rows = []
    for one, residuals, used in zip(done.prepared.data, done.fit.residuals, done.fit.used, strict=True):
        present = np.isfinite(residuals)
        counted = used if done.fit.iterations else present
        rms, in_sigmas = (
            float(np.sqrt(np.mean(values[counted] ** 2))) for values in (residuals, residuals / one.sigmas)
        )
        counts = {"used": int(used.sum()), "rejected": int(np.sum(present & ~counted))}
        rows.append({"kind": one.kind, **counts, "rms": rms, "unit": one.unit, "rms_sigmas": in_sigmas})
    return rows


def _repair_rows(done: Reconstruction) -> list[Row]:
    prepared = done.prepared
    return [
        {"what": one.what, "samples": one.samples or None}
        | dict(zip(("from_s", "to_s"), map(float, one.span) if one.span else (None, None), strict=True))
        for one in (*prepared.telemetry.repairs, *(gap.repair() for gap in prepared.gaps))
    ]


def _dispersion(done: Reconstruction) -> Row | None:
    if not (dispersed := done.prepared.dispersed):
        return None
    refined = dispersed.refined
    sigmas = length(np.sqrt(np.diag(refined.covariance))[:9].reshape(3, 3)) / np.sqrt(3)
    return {
        "trajectories": len(dispersed.kept),
        "kept": int(dispersed.kept.sum()),
        "position_m": refined.state[:3].tolist(),
        "velocity_m_s": refined.state[3:6].tolist(),
        "attitude": attitudes(refined.state).as_quat().tolist() if done.prepared.oriented else None,
        "position_sigma_m": float(sigmas[0]),
        "velocity_sigma_m_s": float(sigmas[1]),
        "attitude_sigma_deg": float(np.degrees(sigmas[2])),
        "criteria": [
            {
                "event": one.event,
                "quantity": one.quantity,
                "least": min(one.bounds),
                "most": max(one.bounds),
                "met": int(one.met.sum()),
            }
            for one in dispersed.criteria
        ],
    }


def _air_summary(done: Reconstruction, air: Columns) -> Row | None:
    if not done.profile:
        return None
    known, windy = (
        np.isfinite(air["density_kg_m3"]),
        np.isfinite(air["wind_east_m_s"] + air["wind_north_m_s"]) & done.equation.vehicle.hanging,
    )
    altitudes = air["altitude_m"][known]
    heights = np.arange(np.floor(altitudes[0] / 2e4) * 2e4, altitudes.min(), -2e4)
    rows = [np.flatnonzero(known)[np.argmax(altitudes <= height)] for height in heights] + [np.flatnonzero(known)[-1]]
    shown = [key for key in air if key.startswith(("altitude", "density", "pressure", "temperature"))]
    return {
        "top_m": float(altitudes.max()),
        "bottom_m": float(altitudes.min()),
        "iterations": done.profile.iterations,
        "strongest_wind_m_s": float(np.hypot(air["wind_east_m_s"], air["wind_north_m_s"])[windy].max())
        if windy.any()
        else None,
        "levels": [{key: number(air[key][k]) for key in shown} | {"source": air["source"][k]} for k in rows],
    }


def summary_of(done: Reconstruction, trajectory: Columns, air: Columns) -> Row:
    case, profile, impact = done.prepared.case, done.profile, done.impact
    hanging = done.equation.vehicle.hanging[profile.smoothing.rows if profile else slice(0)]
    return {
        "name": case.settings.entry.name,
        "method": done.method,
        "drag_only": done.drag_only,
        "iterations": done.fit.iterations,
        "events": event_rows(done, trajectory, air),
        "impact": impact and {"time_sigma_s": impact.time_sigma_s, "horizontal_sigma_m": impact.place_sigma_m},
        "fit": _fit_rows(done),
        "parameters": parameter_rows(done),
        "repairs": _repair_rows(done),
        "dispersion": _dispersion(done),
        "atmosphere": _air_summary(done, air),
        "comparison": [row for one in case.references if profile for row in compared(profile, hanging, one)],
        "warnings": done.warnings,
    }
