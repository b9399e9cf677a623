"""Refines the entry state: flies many, and keeps those that fit the events (the Schiaparelli paper's section 6)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from navops.core.constants import Flags, Floats, Ints
from navops.core.errors import FitError, InputError
from navops.core.settings import suggestion
from navops.edl.gas import sound_speed_m_s
from navops.edl.geometry import length
from navops.edl.settings import EntrySettings
from navops.edl.telemetry.events import FlightEvent
from navops.edl.trajectory._strapdown import MOVING, SIZE
from navops.edl.trajectory.impact import LONGEST_FALL_S, crossing
from navops.edl.trajectory.increments import free_fall
from navops.edl.trajectory.propagation import Flight
from navops.edl.trajectory.states import Prior, moved

_FEWEST_KEPT, _TRAJECTORIES_A_CASE, _NEVER_S = 30, 500, 1e9
_QUANTITIES = ("altitude_m", "speed_m_s", "mach", "time_to_impact_s")


@dataclass(frozen=True, eq=False)
class Criterion:
    """One bound of a constraint, and the value that each trajectory has there."""

    event: str
    quantity: str
    bounds: list[float]
    values: Floats

    @property
    def met(self) -> Flags:
        return (self.values >= min(self.bounds)) & (self.values <= max(self.bounds))


@dataclass(frozen=True, eq=False)
class Dispersed:
    """`refined` has the mean and covariance of the entry states that are `kept`."""

    refined: Prior
    criteria: list[Criterion]
    kept: Flags


def _draws(prior: Prior, settings: EntrySettings, case: int) -> Floats:
    chosen, covariance = settings.dispersion, prior.covariance[:MOVING, :MOVING].copy()
    attitude = chosen.attitude_sigma_deg and np.radians(chosen.attitude_sigma_deg)
    for k, sigma in enumerate((chosen.position_sigma_m, chosen.velocity_sigma_m_s, attitude)):
        if sigma:
            part = np.s_[3 * k : 3 * k + 3]
            covariance[part], covariance[:, part] = 0, 0
            covariance[part, part] = sigma**2 * np.eye(3)
    errors = np.zeros((min(chosen.trajectories - case * _TRAJECTORIES_A_CASE, _TRAJECTORIES_A_CASE), SIZE))
    errors[:, :MOVING] = (
        np.random.default_rng([chosen.seed, case]).normal(size=(len(errors), MOVING)) @ np.linalg.cholesky(covariance).T
    )
    return errors


def _time_of(name: str, flight_events: list[FlightEvent], end: float) -> float:
    times = {one.name: one.time for one in reversed(flight_events) if 0 <= one.time <= end}
    if name not in times:
        remedy = f"{suggestion(name, times)}There are: {', '.join(reversed(times))}."
        raise InputError(f"a dispersion constraint names {name!r}, which is no event of this flight", remedy)
    return times[name]


@dataclass(frozen=True, eq=False)
class DispersionJob:
    """All that a worker needs. `nodes` are those of the constraints' events."""

    flight: Flight
    prior: Prior
    settings: EntrySettings
    nodes: Ints


def fly_case(job: DispersionJob, case: int) -> list[list[float]]:
    """For each trajectory of one case: each quantity at each constraint's event."""
    flight, settings, nodes = job.flight, job.settings, job.nodes
    errors, ground_m = _draws(job.prior, settings, case), settings.entry.ground_radius_m or 0.0
    reached, impacts = np.empty((len(errors), len(nodes), 6)), np.empty((len(errors), 1))
    for k, state in enumerate(moved(np.tile(job.prior.state, (len(errors), 1)), errors)):
        path = flight.propagated(state)
        reached[k], impacts[k] = path[nodes, :6], min(crossing(flight.edges, length(path[:, :3]) - ground_m), _NEVER_S)
    speeds = length(flight.planet.ground_velocities(reached))
    machs = speeds / sound_speed_m_s(settings.atmosphere, settings.dispersion.temperature_k)
    return np.hstack([flight.planet.altitudes_m(reached), speeds, machs, impacts - flight.edges[nodes]]).tolist()


def in_turn(job: DispersionJob, cases: int) -> list[list[list[float]]]:
    return [fly_case(job, case) for case in range(cases)]


Runner = Callable[[DispersionJob, int], list[list[list[float]]]]
"""Gives the results of `fly_case` for this many cases, in order."""


def disperse(
    flight: Flight, prior: Prior, settings: EntrySettings, flight_events: list[FlightEvent], run: Runner
) -> Dispersed:
    """The flight must have an edge at each event."""
    constraints, end = settings.dispersion.constraints, flight.edges[-1]
    times = [_time_of(one.event, flight_events, end) for one in constraints]
    coarse = Flight.of(flight.planet, flight.errors, flight.steps, times).coarsened(prior.state)
    nodes, cases = coarse.nearest(times), -(-settings.dispersion.trajectories // _TRAJECTORIES_A_CASE)
    if any(one.time_to_impact_s for one in constraints):
        steps = np.vstack([coarse.steps, free_fall(end, LONGEST_FALL_S, 1.0)])
        coarse = replace(coarse, steps=steps, nodes=np.arange(len(steps) + 1))
    errors = np.vstack([_draws(prior, settings, case) for case in range(cases)])
    values = np.vstack(run(DispersionJob(coarse, prior, settings, nodes), cases)).reshape(
        len(errors), len(_QUANTITIES), -1
    )
    criteria = [
        Criterion(constraint.event, quantity, bounds, values[:, j, k])
        for k, constraint in enumerate(constraints)
        for j, quantity in enumerate(_QUANTITIES)
        if (bounds := getattr(constraint, quantity))
    ]
    kept = np.all([np.ones(len(errors), bool), *(one.met for one in criteria)], axis=0)
    if kept.sum() < _FEWEST_KEPT:
        counts = "; ".join(f"{one.quantity} at {one.event}: {one.met.sum():,}" for one in criteria)
        raise FitError(
            f"only {kept.sum()} of {len(kept):,} dispersed trajectories meet every constraint ({counts})",
            f"A covariance needs {_FEWEST_KEPT}. Fly more, widen the bounds, or change the dispersion's sigmas.",
        )
    covariance = prior.covariance.copy()
    covariance[:MOVING, :MOVING] = np.cov(errors[kept, :MOVING].T)
    return Dispersed(Prior(moved(prior.state, errors[kept].mean(axis=0)), covariance), criteria, kept)
