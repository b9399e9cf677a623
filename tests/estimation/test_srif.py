import numpy as np
import pytest
import scipy.linalg

from navops.estimation.srif import SquareRootInformation, compact_root, solve_triangular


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


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (3, 40), (128, 7), (129, 150), (700, 33)])
def test_against_lapack(rows, columns):
    random = np.random.default_rng(rows)
    first, more = (
        random.normal(size=(count, columns + 1)) * 10.0 ** np.linspace(-9, 9, columns + 1) for count in (200, rows)
    )
    more[:, columns // 2] = 0
    triangle = np.linalg.qr(first, mode="r")
    ours = SquareRootInformation(triangle, columns).updated(more[:, :-1], more[:, -1]).array
    theirs = np.linalg.qr(np.vstack([triangle, more]), mode="r")
    scales = np.sign(np.diag(ours) * np.diag(theirs))[:, None] / np.abs(theirs).max(axis=0)
    assert ours * scales == pytest.approx(theirs * np.abs(scales), abs=1e-12)
    for right in (more[0], more.T):
        assert solve_triangular(ours, right) == pytest.approx(scipy.linalg.solve_triangular(ours, right), rel=1e-8)


def test_too_few_rows_for_the_columns_leave_it_finite():
    information = SquareRootInformation.empty(60).updated(rows := np.ones((2, 60)), np.ones(2))
    assert information.array[:, :-1].T @ information.array[:, :-1] == pytest.approx(rows.T @ rows)
