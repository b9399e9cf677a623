"""Batch estimators of the first state of a linear problem (the MER paper's sections 4.3 to 4.5).

They fit as if there were no process noise. Their covariances count it all the same, as an error not allowed for.
"""

from collections.abc import Callable

import numpy as np

from navops.estimation.kalman import Floats, LinearProblem
from navops.estimation.srif import SquareRootInformation

Gain = Callable[[Floats, Floats], Floats]
"""From the design matrix, in units of the prior's sigmas, and the data's sigmas, to the matrix that solves it."""

_BATCH_ROWS = 200


def _observable(design: Floats, sigmas: Floats) -> Floats:
    """As columns, the directions on which the data know more than the prior. No fit without a prior has others."""
    _, strengths, directions = np.linalg.svd(design / sigmas[:, None], full_matrices=False)
    return directions[strengths > 1].T


def _unweighted_gain(design: Floats, sigmas: Floats) -> Floats:
    basis = _observable(design, sigmas)
    return basis @ np.linalg.pinv(design @ basis)


def _weighted_gain(design: Floats, sigmas: Floats) -> Floats:
    return _unweighted_gain(design / sigmas[:, None], np.ones_like(sigmas)) / sigmas


def _sequential_gain(design: Floats, sigmas: Floats) -> Floats:
    """Each batch meets the earlier ones only through the prior that they leave."""
    size, weighted = design.shape[1], design / sigmas[:, None]
    information = SquareRootInformation.empty(size).updated(np.eye(size), np.zeros(size))
    for rows in np.array_split(weighted, len(weighted) // _BATCH_ROWS + 1):
        information = information.updated(rows, np.zeros(len(rows)))
    root = information.covariance_root()
    return root @ (weighted @ root).T / sigmas


def _solved(problem: LinearProblem, gain_of: Gain) -> tuple[Floats, Floats]:
    """The mean and covariance at each node. The unknown is the first state, in units of the prior's root."""
    size = len(problem.mean)
    means, maps = [problem.mean], [np.linalg.cholesky(problem.covariance)]
    for transition, offset in zip(problem.transitions, problem.offsets, strict=True):
        means.append(transition @ means[-1] + offset)
        maps.append(transition @ maps[-1])
    forward, correction, variance = np.array(maps), np.zeros(size), np.eye(size)
    shares = np.zeros_like(forward)  # What the estimate takes in of an offset in the state at each node.
    if data := problem.observations:
        design = np.vstack([one.partials @ forward[one.node] for one in data])
        sigmas = np.concatenate([one.sigmas for one in data])
        gain = gain_of(design, sigmas)
        correction = gain @ np.concatenate([one.values - one.partials @ means[one.node] for one in data])
        kept = np.eye(size) - gain @ design
        variance = kept @ kept.T + (gain * sigmas**2) @ gain.T
        nodes = np.concatenate([np.full(len(one.values), one.node) for one in data])
        np.add.at(shares, nodes, gain.T[:, :, None] * design[:, None, :])
    back = np.linalg.inv(forward[1:])
    noises, taken = back @ problem.noises @ back.mT, np.cumsum(shares[::-1], axis=0)[-2::-1]
    leaked = taken @ noises
    variance = variance + (leaked @ taken.mT).sum(axis=0)
    since = np.concatenate([np.zeros((1, size, size)), np.cumsum(noises - leaked - leaked.mT, axis=0)])
    return np.array(means) + forward @ correction, forward @ (variance + since) @ forward.mT


def least_squares(problem: LinearProblem) -> tuple[Floats, Floats]:
    """Every datum has weight 1, whatever its unit."""
    return _solved(problem, _unweighted_gain)


def weighted_least_squares(problem: LinearProblem) -> tuple[Floats, Floats]:
    return _solved(problem, _weighted_gain)


def sequential_batch(problem: LinearProblem) -> tuple[Floats, Floats]:
    return _solved(problem, _sequential_gain)
