"""Telemetry made fit to integrate (the Schiaparelli paper's section 4, and the MER paper's 4.7)."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from navops.core.errors import InputError
from navops.core.frames import continuous
from navops.edl.geometry import body_axes
from navops.edl.planet import Planet
from navops.edl.sensor_settings import Imu
from navops.edl.settings import EntrySettings
from navops.edl.telemetry import cleaning, events
from navops.edl.telemetry.events import FlightEvent
from navops.edl.telemetry.series import Repair, Series, Span, Telemetry

_QUIET_S, _LEAST_QUIET_S, _LEAST_QUIET_ALTITUDE_M = 60.0, 5.0, 120e3
_LEAST_SPIKE_M_S2, _LEAST_SPIKE_RAD_S, _LEAST_SPIKE_OF_QUATERNION = 0.01, 0.005, 0.005


def _aerodynamic_force(telemetry: Telemetry, planet: Planet) -> Series:
    """From the total acceleration. The on-board gravity and attitude come out as they went in, errors and all."""
    assert telemetry.onboard, "the settings have checked it"
    onboard = telemetry.onboard
    turning = telemetry.quaternions or Series(onboard.times, onboard.values[:, 6:])
    first, last = max(onboard.times[0], turning.times[0]), min(onboard.times[-1], turning.times[-1])
    total = telemetry.force.where(np.abs(telemetry.force.times - (first + last) / 2) <= (last - first) / 2 + 1)
    gravity = planet.gravity(total.times, onboard.spline(total.times)[:, :3])
    return Series(total.times, turning.attitudes(total.times).inv().apply(total.values - gravity))


def _at_centre_of_mass(telemetry: Telemetry, offset_m: list[float]) -> Series:
    """Less the acceleration of the IMU about the centre of mass:  w' x r + w x (w x r)."""
    times, step = telemetry.force.times, 1e-3
    if telemetry.rates:
        rates, changes = telemetry.rates.spline(times), telemetry.rates.spline(times, 1)
    elif telemetry.quaternions:
        before, now, after = (telemetry.quaternions.attitudes(times + k * step) for k in (-1, 0, 1))
        early, late = (before.inv() * now).as_rotvec() / step, (now.inv() * after).as_rotvec() / step
        rates, changes = (early + late) / 2, (late - early) / step
    else:
        raise InputError("imu.offset_m needs rates or quaternions", "Take it out.")
    swing = np.cross(changes, offset_m) + np.cross(rates, np.cross(rates, offset_m))
    return Series(times, telemetry.force.values - swing)


def _without_bias(force: Series, imu: Imu, planet: Planet, altitude_m: float) -> tuple[Series, list[Repair]]:
    """The bias is the mean over a stretch with no drag. If none is known, it is left to the estimator."""
    until = planet.time_of(imu.quiet_until_utc) if imu.quiet_until_utc else 0.0
    quiet = force.where((force.times < until) & (force.times > until - _QUIET_S))
    if len(quiet) < 5 or np.ptp(quiet.times) < _LEAST_QUIET_S:
        if imu.quiet_until_utc:
            raise InputError("there are under 5 s of data before imu.quiet_until_utc", "Correct it, or take it out.")
        return force, []
    if altitude_m < _LEAST_QUIET_ALTITUDE_M and not imu.quiet_until_utc:
        return force, []
    bias = quiet.values.mean(axis=0)
    what = f"a bias of {', '.join(f'{part:.2e}' for part in bias)} m/s2 was measured here, and removed throughout"
    return Series(force.times, force.values - bias), [Repair(what, len(quiet), (quiet.times[0], quiet.times[-1]))]


def _noise_m_s2_rthz(force: Series, forward: np.ndarray) -> float:
    """From the first samples, which have the least signal. White noise leaves cubic residuals 1.39 times its size."""
    first = force.where(force.times < max(force.times[0], 0) + 10 * max(1, force.interval_s))
    return (
        float(np.std(cleaning.cubic_residuals(first)[2:-2] @ forward)) / 1.39 * force.interval_s**0.5
        if len(first) > 5
        else 0
    )


def _spared(flight_events: list[FlightEvent]) -> list[Span]:
    """The spans about events, in which a spike is taken as real."""
    jolting = [one for one in flight_events if one.name not in (events.ATMOSPHERE, events.PEAK)]
    return [(one.time - 0.5, one.time + 1.5) for one in jolting]


def conditioned(
    telemetry: Telemetry, settings: EntrySettings, planet: Planet, altitude_m: float
) -> tuple[Telemetry, list[FlightEvent]]:
    """The telemetry with its repairs listed, and the stated and detected events. `altitude_m` is that at time 0."""
    imu, repairs, forward = settings.imu, list(telemetry.repairs), body_axes(settings.vehicle.forward_axis)[0]
    force, rates, quaternions, walks = telemetry.force, telemetry.rates, telemetry.quaternions, None
    mounting = Rotation.from_quat(imu.mounting or [0, 0, 0, 1])
    if settings.onboard and imu.acceleration == "total":
        force = _aerodynamic_force(telemetry, planet.to_degree(settings.onboard.gravity_degree))
        repairs.append(Repair("the on-board gravity was taken out of the total acceleration", len(force)))
    elif not telemetry.axial_only:
        force = Series(force.times, mounting.apply(force.values))
    force, false = cleaning.without_false_forces(force)
    repairs += false
    stated = [FlightEvent(one.name, planet.time_of(one.epoch_utc), "stated") for one in settings.events]
    spared = _spared([*stated, *events.detect(force)])
    force, spikes = cleaning.despiked(force, "acceleration", _LEAST_SPIKE_M_S2, spared)
    if rates:
        rates, wild = cleaning.despiked(rates, "rate", _LEAST_SPIKE_RAD_S, spared)
        rates, walks, clipped = cleaning.unclipped(rates, imu.gyro_limit_deg_s and np.radians(imu.gyro_limit_deg_s))
        rates = Series(rates.times, mounting.apply(rates.values))
        walks = Series(walks.times, walks.values @ (mounting.as_matrix() ** 2).T)
        repairs += wild + clipped
    elif quaternions:
        quaternions, wild = cleaning.despiked(quaternions, "attitude", _LEAST_SPIKE_OF_QUATERNION, [])
        quaternions = Series(quaternions.times, continuous(quaternions.values))
        repairs += wild
    telemetry = replace(telemetry, force=force, rates=rates, quaternions=quaternions, rate_walks=walks)
    if any(imu.offset_m):
        force = _at_centre_of_mass(telemetry, imu.offset_m)
        force = Series(force.times, np.outer(force.values @ forward, forward)) if telemetry.axial_only else force
        repairs.append(Repair("accelerations were moved from the IMU to the centre of mass", len(force)))
    force, bias = _without_bias(force, imu, planet, altitude_m)
    noise = imu.accelerometer_noise_m_s2_rthz
    noise = _noise_m_s2_rthz(force, forward) if noise is None else noise
    telemetry = replace(telemetry, force=force, noise_m_s2_rthz=noise, repairs=repairs + spikes + bias)
    return telemetry, sorted([*stated, *events.detect(force)], key=lambda one: one.time)
