from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from navops.estimation import batch, kalman
from navops.estimation.kalman import LinearProblem, Observation

SMOOTHERS = [kalman.rauch_tung_striebel, kalman.fraser_potter]
BATCHES = [batch.least_squares, batch.weighted_least_squares, batch.sequential_batch]
SIZE, STEPS = 3, 12


def problem(prior_sigma=2.0, noise=0.0, spread=1.0):
    draw = np.random.default_rng(1).normal
    roots = noise * draw(size=(STEPS, SIZE, 2))
    data = [
        Observation(node, draw(size=(2, SIZE)), draw(size=2), np.array([0.1, 0.1 * spread]))
        for node in (0, 3, 3, 7, 11)
    ]
    transitions = np.eye(SIZE) + 0.1 * draw(size=(STEPS, SIZE, SIZE))
    return LinearProblem(
        draw(size=SIZE), prior_sigma**2 * np.eye(SIZE), transitions, draw(size=(STEPS, SIZE)), roots @ roots.mT, data
    )


def joint(linear):
    """The mean and covariance of all states at once, and the data as one design matrix."""
    means, maps = [linear.mean], [np.eye(SIZE, SIZE * (STEPS + 1))]
    for k in range(STEPS):
        means.append(linear.transitions[k] @ means[-1] + linear.offsets[k])
        maps.append(linear.transitions[k] @ maps[-1] + np.eye(SIZE, SIZE * (STEPS + 1), SIZE * (k + 1)))
    spread = np.vstack(maps) @ block_diag(linear.covariance, *linear.noises) @ np.vstack(maps).T
    design = np.vstack([one.partials @ np.eye(SIZE, len(spread), SIZE * one.node) for one in linear.observations])
    return np.ravel(means), spread, design, np.concatenate([one.sigmas for one in linear.observations])


@pytest.mark.parametrize(("solver", "noise"), [*((one, 0.3) for one in SMOOTHERS), (batch.sequential_batch, 0.0)])
def test_a_solver_gives_the_conditional_gaussian(solver, noise):
    linear = problem(noise=noise, spread=3)
    mean, spread, design, sigmas = joint(linear)
    gain = spread @ design.T @ np.linalg.inv(design @ spread @ design.T + np.diag(sigmas**2))
    mean = mean + gain @ (np.concatenate([one.values for one in linear.observations]) - design @ mean)
    spread = (spread - gain @ design @ spread).reshape(STEPS + 1, SIZE, STEPS + 1, SIZE)
    means, covariances = solver(linear)
    assert means.ravel() == pytest.approx(mean, abs=1e-9)
    assert covariances == pytest.approx(np.einsum("kikj->kij", spread), abs=1e-9)


@pytest.mark.parametrize("solver", [kalman.fraser_potter, *BATCHES])
def test_all_estimators_and_both_smoothers_agree_where_their_assumptions_do(solver):
    """That is with equal weights, no process noise, and a prior that says next to nothing."""
    linear = problem(prior_sigma=100.0)
    for ours, theirs in zip(solver(linear), kalman.rauch_tung_striebel(linear), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("solver", BATCHES)
def test_a_batch_covariance_counts_the_process_noise_that_the_fit_ignores(solver):
    linear, random = problem(noise=0.2, spread=3), np.random.default_rng(2)
    mean, spread, design, sigmas = joint(linear)
    errors = []
    for states in random.multivariate_normal(mean, spread, 600, method="eigh"):
        values = (design @ states + sigmas * random.normal(size=len(sigmas))).reshape(-1, 2)
        data = [replace(one, values=row) for one, row in zip(linear.observations, values, strict=True)]
        means, covariances = solver(replace(linear, observations=data))
        errors.append(means - states.reshape(-1, SIZE))
    assert np.std(errors, axis=0) == pytest.approx(np.sqrt(np.einsum("kii->ki", covariances)), rel=0.12)


def test_least_squares_leaves_alone_what_the_data_cannot_see():
    blind = Observation(0, np.array([[1.0, 0, 0]]), np.array([5.0]), np.array([0.1]))
    linear = replace(problem(), observations=[blind])
    means, covariances = batch.weighted_least_squares(linear)
    assert means[0] == pytest.approx([5.0, *linear.mean[1:]])
    assert np.diag(covariances[0]) == pytest.approx([0.01, 4, 4])


def test_a_projected_update_moves_only_what_it_may():
    one = Observation(0, np.ones((1, 2)), np.array([2.0]), np.array([1.0]), np.diag([1.0, 0.0]))
    mean, covariance = kalman.updated(np.zeros(2), np.eye(2), one)
    assert mean == pytest.approx([2 / 3, 0])
    assert np.diag(covariance) == pytest.approx([2 / 3, 1])
