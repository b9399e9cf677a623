"""The reference atmosphere: the logarithm of density on a grid, interpolated linearly.

The exponential law  rho = rho0 exp(-(h - h0) / H)  (the TGO paper's Eq. 5) is a grid of two heights.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from navops.core.compiled import compiled
from navops.core.constants import Floats

# Rows of the array that `look_up` reads and fills. The slopes are those of the logarithm of density.
HEIGHT, LATITUDE, LONGITUDE, DENSITY, BY_HEIGHT, BY_LATITUDE, BY_LONGITUDE, ROWS = range(8)


class Grid(NamedTuple):
    heights_m: Floats
    latitudes_rad: Floats
    longitudes_rad: Floats
    logarithms: Floats


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Densities by height over the ellipsoid, geodetic latitude and east longitude, each axis rising.

    Above and below the grid the last slope goes on. Beyond its latitudes the edge holds, and longitude wraps.
    """

    heights_m: Floats
    densities_kg_m3: Floats
    latitudes_deg: Floats = field(default_factory=lambda: np.zeros(1))
    longitudes_deg: Floats = field(default_factory=lambda: np.zeros(1))

    @classmethod
    def exponential(cls, density_kg_m3: float, height_m: float, scale_height_m: float) -> "Atmosphere":
        densities = density_kg_m3 * np.exp([[[0.0]], [[-1.0]]])
        return cls(np.array([height_m, height_m + scale_height_m], float), densities)

    @property
    def grid(self) -> Grid:
        longitudes, logarithms = np.radians(self.longitudes_deg), np.log(self.densities_kg_m3)
        if len(longitudes) > 1:
            longitudes = np.concatenate([longitudes[-1:] - 2 * np.pi, longitudes, longitudes[:1] + 2 * np.pi])
            logarithms = np.concatenate([logarithms[..., -1:], logarithms, logarithms[..., :1]], axis=2)
        return Grid(self.heights_m, np.radians(self.latitudes_deg), longitudes, np.ascontiguousarray(logarithms))

    def densities_at(self, height_m: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        points = np.zeros((ROWS, len(height_m)))
        points[HEIGHT], points[LATITUDE], points[LONGITUDE] = (
            height_m,
            np.radians(latitude_deg),
            np.radians(longitude_deg),
        )
        look_up(self.grid, points)
        return points[DENSITY]

    def scale_height_m(self, height_m: float) -> float:
        """Over the 10 km above a height, on average over the planet."""
        rise = (height_m + np.array([0.0, 1e4]) - self.heights_m[:, None]).T
        profile = np.log(self.densities_kg_m3).mean(axis=(1, 2))
        cells = np.clip(np.sum(rise >= 0, axis=1) - 1, 0, len(profile) - 2)
        slopes = np.diff(profile) / np.diff(self.heights_m)
        low, high = profile[cells] + slopes[cells] * rise[(0, 1), cells]
        return 1e4 / max(float(low - high), 1e-3)

    def ceiling_m(self, density_kg_m3: float) -> float:
        """A height above which the air is everywhere thinner than this."""
        below_top, top = np.log(self.densities_kg_m3[-2:])
        beyond = (top - np.log(density_kg_m3)) / (below_top - top) * (self.heights_m[-1] - self.heights_m[-2])
        return float(self.heights_m[-1] + max(beyond.max(), 0.0))


@compiled
def _cell(axis: Floats, value: float) -> tuple[int, int, float, float]:
    """The two knots to interpolate between, the share of the second, and that share's slope."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if axis[middle] <= value:
            low = middle
        else:
            high = middle
    slope = 1 / (axis[high] - axis[low]) if high > low else 0.0
    return low, high, (value - axis[low]) * slope, slope


@compiled
def look_up(grid: Grid, points: Floats) -> None:
    """Fill the density and its slopes for each column of `points`."""
    table = grid.logarithms
    for k in range(points.shape[1]):
        below, above, up, per_metre = _cell(grid.heights_m, points[HEIGHT, k])
        value = by_height = by_latitude = by_longitude = 0.0
        if table.shape[1] == 1 and table.shape[2] == 1:
            by_height = table[above, 0, 0] - table[below, 0, 0]
            value = table[below, 0, 0] + up * by_height
        else:
            south, north, y, per_y = _cell(grid.latitudes_rad, points[LATITUDE, k])
            west, east, x, per_x = _cell(grid.longitudes_rad, points[LONGITUDE, k] % (2 * np.pi))
            if not 0 <= y <= 1:
                y, per_y = min(max(y, 0.0), 1.0), 0.0
            for row, y_share, y_slope in ((south, 1 - y, -per_y), (north, y, per_y)):
                for column, x_share, x_slope in ((west, 1 - x, -per_x), (east, x, per_x)):
                    rise = table[above, row, column] - table[below, row, column]
                    corner = table[below, row, column] + up * rise
                    value += y_share * x_share * corner
                    by_height += y_share * x_share * rise
                    by_latitude += y_slope * x_share * corner
                    by_longitude += y_share * x_slope * corner
        points[DENSITY, k], points[BY_HEIGHT, k] = np.exp(value), by_height * per_metre
        points[BY_LATITUDE, k], points[BY_LONGITUDE, k] = by_latitude, by_longitude
