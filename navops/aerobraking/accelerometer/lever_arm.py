"""The lever-arm correction, from the IMU to the centre of mass: the TGO paper's Eq. 7.

    delta-V of the centre of mass = delta-V of the IMU - change in  q (omega x offset)

q turns body axes into ICRF, omega is the body's rate, and the offset runs from the centre of mass to the IMU.
"""

import numpy as np

from navops.core.constants import Floats
from navops.core.frames import cross


def lever_arm_m_s2(times: Floats, edges: Floats, to_icrf: Floats, rates_rad_s: Floats, offset_m: Floats) -> Floats:
    """What the IMU feels and the centre of mass does not, in ICRF, as the mean between each two `edges`."""
    swing = np.einsum("nij,nj->ni", to_icrf, cross(rates_rad_s, offset_m))
    at_edges = np.column_stack([np.interp(edges, times, axis) for axis in swing.T])
    return np.diff(at_edges, axis=0) / np.diff(edges)[:, None]
