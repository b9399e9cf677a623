"""Bierman's square-root information filter (Factorization Methods for Discrete Sequential Estimation, 1977).

Knowledge is held as the data equation  z = R x + Rc c + noise,  with R upper triangular and the noise of
unit covariance. x is estimated. c are consider parameters: held at zero, though their uncertainty counts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from navops.estimation._triangles import substitute_back, with_rows

Floats = NDArray[np.float64]


def solve_triangular(upper: Floats, right: Floats) -> Floats:
    """For a vector, or columns."""
    found = np.array(right[:, None] if right.ndim == 1 else right, float, order="C")
    substitute_back(np.ascontiguousarray(upper), found)
    return found.reshape(right.shape)


@dataclass(frozen=True)
class SquareRootInformation:
    """The triangular array [R Rc z], of which the first `estimated` columns belong to x."""

    array: Floats
    estimated: int

    @classmethod
    def empty(cls, estimated: int, considered: int = 0) -> "SquareRootInformation":
        """No information at all. A prior enters through `updated`, like any other data."""
        size = estimated + considered + 1
        return cls(np.zeros((size, size)), estimated)

    def updated(self, partials: Floats, residuals: Floats) -> "SquareRootInformation":
        """Take in rows  residuals = partials [x c] + unit noise,  by Householder reflections."""
        if len(residuals) == 0:
            return self
        rows = np.empty((len(residuals), len(self.array)))
        rows[:, :-1], rows[:, -1] = partials, residuals
        return SquareRootInformation(with_rows(np.ascontiguousarray(self.array), rows), self.estimated)

    def _solved(self, right: Floats) -> Floats:
        return solve_triangular(self.array[: self.estimated, : self.estimated], right)

    def estimate(self) -> Floats:
        return self._solved(self.array[: self.estimated, -1])

    def step_sigmas(self) -> float:
        """The Mahalanobis length of the estimate: no function of x moves by more of its own sigmas."""
        return float(np.linalg.norm(self.array[: self.estimated, -1]))

    def covariance_root(self) -> Floats:
        """L such that the formal covariance is L L'."""
        return self._solved(np.eye(self.estimated))

    def sensitivity(self) -> Floats:
        """S such that the estimate would be `estimate() + S c` if c were known."""
        return -self._solved(self.array[: self.estimated, self.estimated : -1])


def compact_root(root: Floats) -> Floats:
    """A square, lower triangular matrix with the same  root root',  found without forming that product."""
    return np.asarray(np.linalg.qr(root.swapaxes(-1, -2), mode="r")).swapaxes(-1, -2)
