"""The reconstruction, from telemetry to atmosphere.

conditioning -> steps -> dispersion -> fit -> track -> winds -> drag equation -> sigmas
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from navops.core import progress
from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.edl import checks, events
from navops.edl.aerodynamics import Aerodynamics
from navops.edl.atmosphere import DragEquation, Profile, trajectory_alphas_deg
from navops.edl.comparison import ReferenceProfile
from navops.edl.conditioning import conditioned
from navops.edl.configuration import configuration_of
from navops.edl.dispersion import Dispersed, disperse
from navops.edl.estimators import Fit, estimate
from navops.edl.events import Happening
from navops.edl.flight import Flight, sensor_errors
from navops.edl.gaps import Gap, find_gaps
from navops.edl.impact import Impact, fall_to_ground
from navops.edl.measurements import Measurements, measurements_of
from navops.edl.planet import Planet, altitude_m
from navops.edl.settings import EntrySettings, Estimation
from navops.edl.states import Prior
from navops.edl.steps import make_steps, step_edges
from navops.edl.telemetry import Series, Telemetry
from navops.edl.track import grid_times, make_track
from navops.edl.uncertainty import Sigmas, sigmas_of
from navops.edl.winds import Winds, winds_of

LONGEST_FLIGHT_S, _LOWEST_COAST_M, _LANDING_SLACK_S = 4000.0, 110e3, 1.0
_CLOCK = "Check the state's epoch, and the clock of the IMU's table."


@dataclass(frozen=True, eq=False)
class Case:
    """All that was read for one entry. `motion` is its position and velocity in ICRF."""

    settings: EntrySettings
    planet: Planet
    motion: Floats
    covariance: Floats | None
    telemetry: Telemetry
    aerodynamics: Aerodynamics
    references: list[ReferenceProfile]


@dataclass(frozen=True, eq=False)
class Prepared:
    """What all methods share."""

    case: Case
    telemetry: Telemetry
    happenings: list[Happening]
    gaps: list[Gap]
    flight: Flight
    prior: Prior
    data: list[Measurements]
    dispersed: Dispersed | None

    @property
    def oriented(self) -> bool:
        """Whether the force has a known direction."""
        return self.telemetry.turning is not None


@dataclass(frozen=True, eq=False)
class Reconstruction:
    prepared: Prepared
    method: str
    drag_only: bool
    fit: Fit
    equation: DragEquation
    profile: Profile | None
    sigmas: Sigmas | None
    impact: Impact | None
    warnings: list[str]


def _end(case: Case) -> float:
    """Of the flight: the last IMU datum, or the stated end or landing."""
    telemetry, planet, landing, until = case.telemetry, case.planet, case.settings.landing, case.settings.entry.end_utc
    last = min(series.times[-1] for series in (telemetry.force, telemetry.turning) if series)
    end = min(last, planet.time_of(until) if until else np.inf)
    if landing:
        if (landed := planet.time_of(landing.epoch_utc)) > end + _LANDING_SLACK_S:
            raise InputError(
                f"the landing is {landed - end:.1f} s after the data end, at {planet.utc(end)}",
                "A fix needs data until its epoch. Without [landing], the fall to the ground is still estimated.",
            )
        end = landed
    if not 5 < end < LONGEST_FLIGHT_S or telemetry.force.times[0] > end - 5:
        span = f"from {planet.utc(telemetry.force.times[0])} to {planet.utc(end)}"
        raise InputError(f"the data to use run {span}, and the state is at {planet.utc(0)}", _CLOCK)
    return float(end)


def _until(telemetry: Telemetry, end: float) -> Telemetry:
    """Without the IMU's data from long before the entry, or after its end."""

    def cut(series: Series) -> Series:
        first, last = np.searchsorted(series.times, [-600, end - 1e-6])
        return series.where(np.arange(max(first - 1, 0), min(last + 1, len(series))))

    rates, quaternions = (series and cut(series) for series in (telemetry.rates, telemetry.quaternions))
    return replace(telemetry, force=cut(telemetry.force), rates=rates, quaternions=quaternions)


def _first_attitude(case: Case, telemetry: Telemetry) -> Rotation:
    entry, turning = case.settings.entry, telemetry.turning
    if turning is None:
        return Rotation.identity()
    if turning.times[0] > 1.01 * turning.interval_s:
        raise InputError(f"the rates or quaternions begin {turning.times[0]:.1f} s after the entry state", _CLOCK)
    if entry.attitude:
        return case.planet.frame(entry.frame) * Rotation.from_quat(entry.attitude)
    onboard = telemetry.onboard and Series(telemetry.onboard.times, telemetry.onboard.values[:, 6:])
    for series in (telemetry.quaternions, onboard):
        if series and np.abs(series.times).min() <= 1.01 * series.interval_s:
            return series.attitudes(0.0)
    raise InputError("rates need entry.attitude to start from", "Give it, or leave the rates out of imu.columns.")


def prepare(case: Case) -> Prepared:
    progress.working("Conditioning the telemetry")
    settings, planet, end = case.settings, case.planet, _end(case)
    telemetry, found = conditioned(_until(case.telemetry, end), settings, planet, float(altitude_m(case.motion)))
    happenings = [Happening(events.START, 0.0, "stated"), *found, Happening(events.END, end)]
    prior = Prior.of(settings.entry, case.motion, case.covariance, _first_attitude(case, telemetry))
    gaps, data = find_gaps(telemetry, end), measurements_of(telemetry, settings, planet, end)
    marks = np.concatenate([[one.time for one in happenings], *(one.series.times for one in data)]).clip(0, end)
    edges = step_edges(telemetry.force, gaps, np.append(marks, grid_times(end)), end)
    marks = np.append(marks, [(gap.start, gap.end) for gap in gaps])
    flight = Flight.of(planet, sensor_errors(settings), make_steps(telemetry, settings, planet, gaps, edges), marks)
    if gaps and gaps[0].kind == "coast":
        reached = altitude_m(flight.coasted(prior.state)[np.searchsorted(edges, gaps[0].end - 1e-6)])
        if reached < _LOWEST_COAST_M:
            raise InputError(
                f"the accelerations begin {gaps[0].end:.1f} s after the state, at {reached / 1e3:.0f} km", _CLOCK
            )
    oriented, dispersed = telemetry.turning is not None, None
    checks.require_plausible_drag(flight, prior, oriented and not settings.estimation.drag_only)
    if settings.dispersion.constraints:
        progress.working("Dispersing the entry state")
        flown = flight if oriented and not settings.estimation.drag_only else flight.against_the_flow()
        dispersed = disperse(flown, prior, settings, happenings)
    return Prepared(
        case, telemetry, happenings, gaps, flight, dispersed.refined if dispersed else prior, data, dispersed
    )


def reconstruct(prepared: Prepared, estimation: Estimation) -> Reconstruction:
    case, telemetry, method = prepared.case, prepared.telemetry, estimation.method
    settings, ground_m = case.settings, case.settings.entry.ground_radius_m
    drag_only = estimation.drag_only or method == "drag-only" or not prepared.oriented
    flight = prepared.flight.against_the_flow() if drag_only else prepared.flight
    progress.working(f"Fitting the trajectory ({method})")
    fit = estimate(flight, prepared.prior, prepared.data, estimation)
    warnings = checks.ground_warnings(flight, fit, ground_m)
    warnings += checks.fit_warnings(fit, prepared.prior, prepared.data, method.startswith("ekf"))
    warnings += [
        f"Nothing measures the {gap.end - gap.start:.0f} s from {case.planet.utc(gap.start)}: give [onboard]."
        for gap in prepared.gaps
        if gap.kind == "guessed"
    ]
    progress.working("Reconstructing the atmosphere")
    track = make_track(flight, fit, prepared.gaps)
    vehicle, winds = (
        configuration_of(track.times, settings, case.planet, prepared.happenings),
        Winds.unobserved(len(track.times)),
    )
    if not drag_only and not telemetry.axial_only:
        winds = winds_of(track, vehicle.descending, settings.atmosphere.wind_sigma_m_s)
    alphas = trajectory_alphas_deg(track, winds) if prepared.oriented else None
    equation = DragEquation(track, telemetry, settings, vehicle, case.aerodynamics, winds, alphas)
    profile = equation.solved()
    warnings += vehicle.warnings
    warnings += checks.profile_warnings(equation, profile) if profile else ["No drag stands out of the noise."]
    warnings += ["The port pressures of [fads] are not used."] * bool(settings.fads)
    falling = ground_m and not settings.landing
    impact = fall_to_ground(flight, fit.states[-1], fit.covariances[-1], ground_m or 0.0) if falling else None
    sigmas = sigmas_of(equation, profile) if profile else None
    return Reconstruction(prepared, method, drag_only, fit, equation, profile, sigmas, impact, warnings)
