"""The Kalman filter and two smoothers, on a linear problem. Nothing here knows what the state means.

x[k+1] = transitions[k] x[k] + offsets[k] + noise,      values = partials x[node] + noise
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np

from navops.core.constants import Floats
from navops.estimation import _kalman

_NODE = attrgetter("node")


@dataclass(frozen=True, eq=False)
class Observation:
    """Independent measurements at one node. With a `projector`, they move the state only within its range."""

    node: int
    partials: Floats
    values: Floats
    sigmas: Floats
    projector: Floats | None = None
    kind: str = ""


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

    def with_constants(self, mean: Floats, coupling: Floats) -> "LinearProblem":
        """With more states, which never change and have a variance of 1. `coupling` is what each adds to the first.

        The observations must have partials for them.
        """
        if not (more := len(mean)):
            return self
        square, first = ((0, 0), (0, more), (0, more)), np.vstack([coupling, np.eye(more)])
        transitions = np.pad(self.transitions, square)
        transitions[:, -more:, -more:] = np.eye(more)
        return LinearProblem(
            np.pad(self.mean, (0, more)) + first @ mean,
            np.pad(self.covariance, (0, more)) + first @ first.T,
            transitions,
            np.pad(self.offsets, square[:2]),
            np.pad(self.noises, square),
            self.observations,
        )


def _whole(*arrays: Floats) -> Any:
    """In the one form that the compiled code has."""
    return tuple(np.require(array, float, ["C", "W"]) for array in arrays)


def updated(mean: Floats, covariance: Floats, observation: Observation) -> tuple[Floats, Floats]:
    projector = np.empty((0, 0)) if observation.projector is None else observation.projector
    mean, covariance = np.array(mean, float), np.array(covariance, float, order="C")
    _kalman.update(mean, covariance, *_whole(observation.partials, observation.values, observation.sigmas, projector))
    return mean, covariance


def _forward(problem: LinearProblem) -> tuple[Floats, Floats, list[Observation], Floats]:
    """With the observations in their order, and the square of each one's surprise over its variance."""
    nodes, size, taken = len(problem.transitions) + 1, len(problem.mean), sorted(problem.observations, key=_NODE)
    means, covariances = np.empty((nodes, size)), np.empty((nodes, size, size))
    means[0], covariances[0] = problem.mean, problem.covariance
    edges, projected = np.cumsum([0, *(len(one.values) for one in taken)]), [one.projector is not None for one in taken]
    places = np.column_stack([[*map(_NODE, taken)], edges[:-1], edges[1:], np.cumsum(projected) * projected - 1])
    data = (
        np.concatenate([np.empty((0, size)), *(one.partials for one in taken)]),
        np.concatenate([[], *(one.values for one in taken)]),
        np.concatenate([[], *(one.sigmas for one in taken)]),
    )
    projectors = np.array([one.projector for one in compress(taken, projected)], float).reshape(-1, size, size)
    steps = _whole(problem.transitions, problem.offsets, problem.noises)
    squares = _kalman.forward(means, covariances, steps, places.astype(np.int64), _whole(*data), projectors)
    return means, covariances, taken, squares


def filtered(problem: LinearProblem) -> tuple[Floats, Floats]:
    """The mean and covariance at each node, given the data up to and including its own."""
    return _forward(problem)[:2]


def innovations(problem: LinearProblem) -> tuple[dict[str, Floats], Floats, Floats]:
    """By kind, the square of each datum's surprise over its variance; and the last mean and covariance."""
    (means, covariances, taken, squares), found = _forward(problem), defaultdict[str, list[float]](list)
    for one, square in zip(taken, squares.tolist(), strict=True):
        found[one.kind] += [square / max(len(one.values), 1)] * len(one.values)
    return {kind: np.array(values) for kind, values in found.items()}, means[-1].copy(), covariances[-1].copy()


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
