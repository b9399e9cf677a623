"""The ground plane that a radar's beams find."""

import numpy as np

from navops.core.constants import Floats
from navops.edl.telemetry.series import Series


def ground_plane(beams: Floats, ranges_m: Floats) -> tuple[float, float]:
    """The height over the least-squares plane, and its tilt in degrees from the forward axis.

    Both are NaN unless three beams that span a plane have ranges. This gives the Schiaparelli paper's Table 4.
    """
    points = (beams * ranges_m[:, None])[np.isfinite(ranges_m)]
    if len(points) < 3:
        return np.nan, np.nan
    (ahead, *slopes), _, rank, _ = np.linalg.lstsq(
        np.column_stack([np.ones(len(points)), points[:, 1:]]), points[:, 0], 1e-9
    )
    tilt = np.arctan(np.hypot(*slopes))
    return (float(ahead * np.cos(tilt)), float(np.degrees(tilt))) if rank == 3 else (np.nan, np.nan)


def ground_planes(beams: Floats, ranges: Series) -> Series:
    planes = Series(ranges.times, np.array([ground_plane(beams, row) for row in ranges.values]))
    return planes.where(np.isfinite(planes.values[:, 0]))
