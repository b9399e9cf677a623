"""Refines the entry state: flies many, and keeps those that fit the events (the Schiaparelli paper's section 6)."""

from dataclasses import dataclass, replace

import numpy as np

from navops.core.constants import Flags, Floats
from navops.core.errors import FitError, InputError
from navops.core.settings import suggestion
from navops.edl._strapdown import MOVING, SIZE
from navops.edl.events import Happening
from navops.edl.flight import Flight
from navops.edl.gas import sound_speed_m_s
from navops.edl.impact import LONGEST_FALL_S, crossing
from navops.edl.planet import altitude_m, length
from navops.edl.settings import EntrySettings
from navops.edl.states import Prior, moved
from navops.edl.steps import free_fall

_FEWEST_KEPT = 30
_QUANTITIES = ("altitude_m", "speed_m_s", "mach", "time_to_impact_s")


@dataclass(frozen=True, eq=False)
class Criterion:
    event: str
    quantity: str
    bounds: list[float]
    values: Floats

    @property
    def met(self) -> Flags:
        return (self.values >= min(self.bounds)) & (self.values <= max(self.bounds))


@dataclass(frozen=True, eq=False)
class Dispersed:
    refined: Prior
    criteria: list[Criterion]
    kept: Flags


def _draws(prior: Prior, settings: EntrySettings) -> Floats:
    chosen, covariance = settings.dispersion, prior.covariance[:MOVING, :MOVING].copy()
    attitude = chosen.attitude_sigma_deg and np.radians(chosen.attitude_sigma_deg)
    for k, sigma in enumerate((chosen.position_sigma_m, chosen.velocity_sigma_m_s, attitude)):
        if sigma:
            part = np.s_[3 * k : 3 * k + 3]
            covariance[part], covariance[:, part] = 0, 0
            covariance[part, part] = sigma**2 * np.eye(3)
    errors = np.zeros((chosen.trajectories, SIZE))
    errors[:, :MOVING] = (
        np.random.default_rng(chosen.seed).normal(size=(len(errors), MOVING)) @ np.linalg.cholesky(covariance).T
    )
    return errors


def _time_of(name: str, happenings: list[Happening], end: float) -> float:
    times = {one.name: one.time for one in reversed(happenings) if 0 <= one.time <= end}
    if name not in times:
        remedy = f"{suggestion(name, times)}There are: {', '.join(reversed(times))}."
        raise InputError(f"a dispersion constraint names {name!r}, which is no event of this flight", remedy)
    return times[name]


def disperse(flight: Flight, prior: Prior, settings: EntrySettings, happenings: list[Happening]) -> Dispersed:
    """The flight must have a node at each event."""
    constraints, end, ground_m = (
        settings.dispersion.constraints,
        flight.edges[-1],
        settings.entry.ground_radius_m or 0.0,
    )
    times = [_time_of(one.event, happenings, end) for one in constraints]
    coarse = Flight.of(flight.planet, flight.errors, flight.steps, times).coarsened(prior.state)
    nodes = coarse.nearest(times)
    if any(one.time_to_impact_s for one in constraints):
        steps = np.vstack([coarse.steps, free_fall(end, LONGEST_FALL_S, 1.0)])
        coarse = replace(coarse, steps=steps, nodes=np.arange(len(steps) + 1))
    errors = _draws(prior, settings)
    reached, impacts = np.empty((len(nodes), len(errors), 6)), np.empty(len(errors))
    for k, state in enumerate(moved(np.tile(prior.state, (len(errors), 1)), errors)):
        path = coarse.coasted(state)
        reached[:, k], impacts[k] = path[nodes, :6], crossing(coarse.edges, length(path[:, :3]) - ground_m)
    criteria = []
    for constraint, time, states in zip(constraints, times, reached, strict=True):
        speeds = length(flight.planet.ground_velocities(states))
        machs = speeds / sound_speed_m_s(settings.atmosphere, settings.dispersion.temperature_k)
        for quantity, values in zip(_QUANTITIES, (altitude_m(states), speeds, machs, impacts - time), strict=True):
            if bounds := getattr(constraint, quantity):
                criteria.append(Criterion(constraint.event, quantity, bounds, values))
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
