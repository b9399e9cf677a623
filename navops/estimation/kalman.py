"""The Kalman filter and two smoothers, on a linear problem. Nothing here knows what the state means.

x[k+1] = transitions[k] x[k] + offsets[k] + noise,      values = partials x[node] + noise
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Observation:
    """Independent measurements at one node. With a `projector`, they move the state only within its range."""

    node: int
    partials: Floats
    values: Floats
    sigmas: Floats
    projector: Floats | None = None


@dataclass(frozen=True, eq=False)
class LinearProblem:
    mean: Floats
    covariance: Floats
    transitions: Floats
    offsets: Floats
    noises: Floats
    observations: Sequence[Observation]

    def by_node(self) -> dict[int, list[Observation]]:
        found = defaultdict(list)
        for observation in self.observations:
            found[observation.node].append(observation)
        return found


def updated(mean: Floats, covariance: Floats, observation: Observation) -> tuple[Floats, Floats]:
    """One update, in Joseph's form, which also holds for a projected gain."""
    partials, variances = observation.partials, observation.sigmas**2
    across = partials @ covariance
    gain = np.linalg.solve(across @ partials.T + np.diag(variances), across).T
    if observation.projector is not None:
        gain = observation.projector @ gain
    kept = np.eye(len(mean)) - gain @ partials
    covariance = kept @ covariance @ kept.T + (gain * variances) @ gain.T
    return mean + gain @ (observation.values - partials @ mean), (covariance + covariance.T) / 2


def filtered(problem: LinearProblem) -> tuple[Floats, Floats]:
    """The mean and covariance at each node, given the data up to and including its own."""
    mean, covariance, observations = problem.mean, problem.covariance, problem.by_node()
    means, covariances = [], []
    for k in range(len(problem.transitions) + 1):
        if k:
            transition = problem.transitions[k - 1]
            mean = transition @ mean + problem.offsets[k - 1]
            covariance = transition @ covariance @ transition.T + problem.noises[k - 1]
        for observation in observations[k]:
            mean, covariance = updated(mean, covariance, observation)
        means.append(mean)
        covariances.append(covariance)
    return np.array(means), np.array(covariances)


def rauch_tung_striebel(problem: LinearProblem) -> tuple[Floats, Floats]:
    """The mean and covariance at each node, given all data (Rauch, Tung and Striebel, 1965)."""
    means, covariances = filtered(problem)
    across = problem.transitions @ covariances[:-1]
    predicted = across @ problem.transitions.mT + problem.noises
    expected = (problem.transitions @ means[:-1, :, None])[..., 0] + problem.offsets
    scales = np.sqrt(np.einsum("kii->ki", predicted))[..., None]
    gains = (np.linalg.solve(predicted / scales / scales.mT, across / scales) / scales).mT
    for k in reversed(range(len(gains))):
        means[k] += gains[k] @ (means[k + 1] - expected[k])
        covariances[k] += gains[k] @ (covariances[k + 1] - predicted[k]) @ gains[k].T
    return means, covariances


def fraser_potter(problem: LinearProblem) -> tuple[Floats, Floats]:
    """The same, by joining the forward filter to a backward information filter (Fraser and Potter, 1969).

    The backward one starts with no information, and each node's own data are in the forward one alone:
    otherwise they would count twice.
    """
    means, covariances = filtered(problem)
    observations, identity = problem.by_node(), np.eye(len(problem.mean))
    matrices, vectors = np.zeros_like(covariances), np.zeros_like(means)
    for k in range(len(problem.transitions), 0, -1):
        matrix, vector, transition = matrices[k], vectors[k], problem.transitions[k - 1]
        for observation in observations[k]:
            weighted = observation.partials.T / observation.sigmas**2
            matrix, vector = matrix + weighted @ observation.partials, vector + weighted @ observation.values
        both = np.column_stack([matrix @ transition, vector - matrix @ problem.offsets[k - 1]])
        both = transition.T @ np.linalg.solve(identity + matrix @ problem.noises[k - 1], both)
        matrices[k - 1], vectors[k - 1] = both[:, :-1], both[:, -1]
    both = np.concatenate([covariances, means[..., None] + covariances @ vectors[..., None]], axis=2)
    both = np.linalg.solve(identity + covariances @ matrices, both)
    return both[..., -1], both[..., :-1]
