import numpy as np
import pytest

from navops.estimation.srif import SquareRootInformation, compact_root


def test_against_normal_equations_in_one_batch_or_several():
    random = np.random.default_rng(0)
    partials, residuals = random.normal(size=(40, 7)), random.normal(size=40)
    estimated, considered = partials[:, :5], partials[:, 5:]
    covariance = np.linalg.inv(estimated.T @ estimated)
    information = SquareRootInformation.empty(5, 2)
    for rows in np.split(np.arange(40), [3, 3, 25]):
        information = information.updated(partials[rows], residuals[rows])
    root, estimate = information.covariance_root(), information.estimate()
    assert np.allclose(estimate, covariance @ estimated.T @ residuals)
    assert np.allclose(root @ root.T, covariance)
    assert np.allclose(information.sensitivity(), -covariance @ estimated.T @ considered)
    assert information.step_sigmas() == pytest.approx(np.sqrt(estimate @ np.linalg.solve(covariance, estimate)))


def test_a_problem_that_breaks_the_normal_equations():
    partials = np.array([[1, 1], [1e-9, 0], [0, 1e-9]])
    information = SquareRootInformation.empty(2).updated(partials, partials @ [1, 2])
    assert information.estimate() == pytest.approx([1, 2], abs=1e-6)


def test_compact_root():
    wide = np.random.default_rng(1).normal(size=(3, 9))
    root = compact_root(wide)
    assert np.allclose(root @ root.T, wide @ wide.T)
    assert np.array_equal(root, np.tril(root))
