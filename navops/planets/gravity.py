"""The gravity field in spherical harmonics.

With fully normalised solid harmonics  E_nm = (R/r)^(n+1) P_nm(sin lat) exp(i m lon),  the potential is

    U = GM/R  Re sum (C_nm - i S_nm) E_nm.

A Cartesian derivative of such a series is another, one degree higher (Cunningham, 1970). So the acceleration
is made here as a table of coefficients, which one compiled loop sums.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from navops.core.constants import Floats

Series = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised coefficients, indexed [degree, order]. The point mass is not among them."""

    gm_m3_s2: float
    radius_m: float
    cosine: Floats
    sine: Floats

    @property
    def degree(self) -> int:
        return len(self.cosine) - 1

    def truncated(self, degree: int) -> "GravityField":
        keep = np.s_[: degree + 1, : degree + 1]
        return GravityField(self.gm_m3_s2, self.radius_m, self.cosine[keep], self.sine[keep])

    @cached_property
    def table(self) -> Floats:
        """The acceleration, for `sum_series`."""
        potential = np.asarray(self.cosine - 1j * self.sine, complex) * self.gm_m3_s2 / self.radius_m
        potential[0, 0] = 0
        return series_table(_derivatives(potential / self.radius_m))

    @cached_property
    def _power(self) -> Floats:
        return np.sqrt(np.sum(self.cosine**2 + self.sine**2, axis=1))[1:]

    def reach_m(self, speed_m_s: float) -> Floats:
        """For each degree, the radius beyond which it and all higher ones disturb the velocity by less.

        A degree's disturbance is its RMS acceleration times the time in which an orbit crosses one radian of
        its wave.
        """
        n = np.arange(1, self.degree + 1)
        at_surface = np.sqrt(self.gm_m3_s2 / self.radius_m * (n + 1) * (2 * n + 1)) * self._power / n
        radii = self.radius_m * (at_surface / speed_m_s) ** (1 / (n + 0.5))
        return np.append(np.inf, np.maximum.accumulate(radii[::-1])[::-1])


def _derivatives(series: Series) -> tuple[Series, Series, Series]:
    """The series of d/dx, d/dy and d/dz, with lengths in reference radii."""
    size = len(series)
    n, m = np.tril_indices(size)
    term = np.where(m == 0, series[n, m].real, series[n, m]) * np.sqrt((2 * n + 1) / (2 * n + 3))
    higher, lower, same = np.zeros((3, size + 1, size + 2), complex)
    higher[n + 1, m + 1] = -term * np.sqrt((n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1))
    lower[n + 1, m - 1] = term * np.sqrt((n - m + 1) * (n - m + 2) * np.where(m == 1, 2, 1))
    same[n + 1, m] = -term * np.sqrt((n + m + 1) * (n - m + 1))
    # Order 0 has no lower order: its entry went to the spare last column, and `higher` counts it twice.
    return ((higher + lower) / 2)[:, :-1], ((higher - lower) / 2j)[:, :-1], same[:, :-1]


def series_table(several: tuple[Series, Series, Series]) -> Floats:
    """Lay out three series as [order, degree - order]: a recursion factor, then each cosine and sine.

    The normalised recursion has a factor on each of its two terms, and one between orders. The harmonics are scaled
    here so that only the first is left, and the coefficients make up for it.
    """
    size = len(several[0])
    first, second, table = np.zeros((size, size)), np.ones((size, size)), np.zeros((size, size, 1 + 2 * len(several)))
    n, m = np.tril_indices(size, -1)
    first[m, n - m] = np.sqrt((2 * n + 1) * (2 * n - 1) / ((n - m) * (n + m)))
    n, m = np.tril_indices(size, -2)
    second[m, n - m] = np.sqrt((2 * n + 1) * (n + m - 1) * (n - m - 1) / ((n - m) * (n + m) * (2 * n - 3)))
    scales, m = np.empty((size, size)), np.arange(1, size)
    for parity in (0, 1):
        scales[:, parity::2] = np.cumprod(second[:, parity::2], axis=1)
    scales[1:] *= np.cumprod(np.sqrt((2 * m + 1) / np.where(m == 1, 1, 2 * m)))[:, None]
    table[:, 1:, 0] = first[:, 1:] * scales[:, :-1] / scales[:, 1:]
    n, m = np.tril_indices(size)
    for k, series in enumerate(several):
        scaled = series[n, m] * scales[m, n - m]
        table[m, n - m, 1 + 2 * k], table[m, n - m, 2 + 2 * k] = scaled.real, -scaled.imag
    return table
