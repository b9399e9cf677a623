"""The Gauss-Legendre collocation scheme that the integrator and the dense output share.

Across a step the acceleration is the polynomial through its values at the nodes. Velocity and position are
its integrals, so each is a weighted sum of those values.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from navops.core.constants import Floats

NODES = 16

_x, _w = legendre.leggauss(NODES)
FRACTIONS: Floats = (_x + 1) / 2
WEIGHTS: Floats = _w / 2

FROM_LEGENDRE = legendre.legvander(_x, NODES - 1)
TO_LEGENDRE: Floats = (np.arange(NODES) + 0.5)[:, None] * (FROM_LEGENDRE * _w[:, None]).T
_ONCE = legendre.legint(TO_LEGENDRE, lbnd=-1, scl=0.5)
_TWICE = legendre.legint(_ONCE, lbnd=-1, scl=0.5)

_knots = chebyshev.chebpts1(NODES + 2)
_SERIES = [chebyshev.chebfit(_knots, legendre.legval(_knots, series).T, NODES + 1) for series in (_TWICE, _ONCE)]


def _as_factor(*rows: np.ndarray) -> Floats:
    """Transposed, and as wide as `multiply` needs."""
    columns = np.vstack(rows).T
    return np.ascontiguousarray(np.pad(columns, ((0, 0), (0, -columns.shape[1] % 16))))


# Node values times this give the Chebyshev coefficients of their second integral over a unit step, then of their first.
SERIES = _as_factor(*_SERIES)

# Node values times this give: second integrals at the nodes, first integrals at the nodes, the same two at
# the end of the step, and the two highest Legendre coefficients.
_AT_NODES = [chebyshev.chebvander(_x, NODES + 1) @ series for series in _SERIES]
INTEGRATOR = _as_factor(*_AT_NODES, WEIGHTS * (1 - FRACTIONS), WEIGHTS, TO_LEGENDRE[-2:])
