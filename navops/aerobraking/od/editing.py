"""Weights for points: soft while the arc grows, and a plain cut at the end.

Both judge the residuals that the linear step would leave, not those before it, so a poor first orbit
is not taken for bad data.
"""

import numpy as np

from navops.aerobraking.accelerometer.readings import SIGMAS_A_MEDIAN
from navops.aerobraking.od.arc import Arc
from navops.aerobraking.od.linearisation import Linearisation
from navops.core.constants import Flags, Floats, Ints
from navops.core.filters import running_quantile
from navops.estimation.banded import BandedInformation

_NEIGHBOURS, _SPARSE_NEIGHBOURS = 21, 3
_CAUCHY_SIGMAS = 3.0
_ROUNDS = 4

# A residual r comes from a phase error of about r / v, and so holds a non-linear part of about r^2 / v.
_ORBITAL_SPEED_M_S = 1000.0


def typical(arc: Arc, residuals: Floats, valid: Flags) -> Floats:
    """The median size of each valid point's neighbours' residuals; zero at the others."""
    sizes = np.zeros(len(residuals))
    for series in arc.observed.series:
        if len(own := within(series.points, valid)):
            count = min(_SPARSE_NEIGHBOURS if series.sparse else _NEIGHBOURS, len(own))
            sizes[own] = running_quantile(np.abs(residuals[own]), count)
    return sizes


def within(points: Ints, wanted: Flags) -> Ints:
    """Those of the points that are wanted, of as many first points of the arc as there are flags."""
    points = points[points < len(wanted)]
    return points[wanted[points]]


def non_linear_m_s(sizes_m_s: Floats) -> Floats:
    """How much of residuals of these sizes a linear step may leave."""
    return sizes_m_s * np.minimum(sizes_m_s / _ORBITAL_SPEED_M_S, 0.3)


def _soft_weights(problem: Linearisation, left: Floats) -> Floats:
    before = np.abs(problem.residuals_m_s)
    non_linear = non_linear_m_s(np.maximum(before, typical(problem.arc, before, problem.valid)))
    scale = np.hypot(
        np.maximum(problem.sigmas_m_s, SIGMAS_A_MEDIAN * typical(problem.arc, left, problem.valid)), non_linear
    )
    return problem.valid / np.hypot(scale, left / _CAUCHY_SIGMAS)


def soft_fit(problem: Linearisation, left_before: Floats) -> tuple[BandedInformation, Floats]:
    """Fit with Cauchy weights on a local scale. Returns the fit and the residuals that it leaves.

    `left_before` are those that the last step left, on the points that it had. Only newer points are reweighted.
    """
    known = len(left_before)
    left = np.concatenate([left_before, problem.residuals_m_s[known:]])
    is_new = np.arange(len(left)) >= known
    information = older = problem.information(_soft_weights(problem, left) * ~is_new)
    for _ in range(_ROUNDS if is_new.any() else 0):
        information = problem.information(_soft_weights(problem, left) * is_new, onto=older)
        left = np.where(is_new, problem.after(information), left)
    return information, problem.after(information)


def inliers(problem: Linearisation, left: Floats) -> Flags:
    """The valid points within the cut. The noise is taken as the larger of the stated and the seen."""
    if not problem.valid.any():
        return problem.valid
    sizes = np.abs(left) / problem.sigmas_m_s
    noise = max(1.0, SIGMAS_A_MEDIAN * float(np.median(sizes[problem.valid])))
    return problem.valid & (sizes <= problem.arc.settings.outlier_sigmas * noise)


def cut_fit(problem: Linearisation, used: Flags, *, edit: bool) -> tuple[BandedInformation, Flags]:
    """Fit the points in use at their stated noise, and with `edit`, edit and fit again until that settles."""
    used = used & problem.valid
    information = problem.information(used / problem.sigmas_m_s)
    for _ in range(2 * _ROUNDS if edit else 0):
        kept = inliers(problem, problem.after(information))
        if np.array_equal(kept, used):
            break
        information, used = problem.information(kept / problem.sigmas_m_s), kept
    return information, used


def runs_of(flags: Flags) -> Ints:
    """The start and the end of each run of true flags."""
    return np.flatnonzero(np.diff(np.concatenate([[False], flags, [False]]))).reshape(-1, 2)
