"""The reference atmosphere: the logarithm of density on a grid, interpolated linearly.

The exponential law  rho = rho0 exp(-(h - h0) / H)  (the TGO paper's Eq. 5) is a grid of two heights.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from navops.core.compiled import compiled
from navops.core.constants import Floats, Ints
from navops.core.time import Timeline
from navops.planets.catalogue import Planet

# Rows of the array that `look_up` reads and fills. The slopes are those of the logarithm of density.
# SEASON and NOON are the planet's `sun_angles`.
HEIGHT, LATITUDE, LONGITUDE, SEASON, NOON, DENSITY, BY_HEIGHT, BY_LATITUDE, BY_LONGITUDE, ROWS = range(10)


class Grid(NamedTuple):
    """The seasons' heights follow each other in `logarithms`. With a `turning`, its last axis is the local time."""

    heights_m: Floats
    latitudes_rad: Floats
    longitudes_rad: Floats
    logarithms: Floats
    seasons_rad: Floats
    turning: float


def _wrapped(angles_deg: Floats, table: Floats, axis: int) -> tuple[Floats, Floats]:
    """In radians, with one more knot beyond each end of the circle."""
    angles, count = np.radians(angles_deg), len(angles_deg)
    if count == 1:
        return angles, table
    angles = np.concatenate([angles[-1:] - 2 * np.pi, angles, angles[:1] + 2 * np.pi])
    return angles, table.take(np.arange(-1, count + 1), axis, mode="wrap")


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Densities by height over the ellipsoid, geodetic latitude and east longitude, each axis rising.

    Above and below the grid the last slope goes on. Beyond its latitudes the edge holds, and longitude wraps.
    `by_local_time`, the longitudes count from midnight, 15 deg to the hour. `by_season` has a grid for each of
    `seasons_deg`, and `densities_kg_m3` is then their geometric mean. Both need the `planet`.
    """

    heights_m: Floats
    densities_kg_m3: Floats
    latitudes_deg: Floats = field(default_factory=lambda: np.zeros(1))
    longitudes_deg: Floats = field(default_factory=lambda: np.zeros(1))
    by_local_time: bool = False
    seasons_deg: Floats = field(default_factory=lambda: np.zeros(1))
    by_season: Floats | None = None
    planet: Planet | None = None

    @classmethod
    def exponential(cls, density_kg_m3: float, height_m: float, scale_height_m: float) -> "Atmosphere":
        densities = density_kg_m3 * np.exp([[[0.0]], [[-1.0]]])
        return cls(np.array([height_m, height_m + scale_height_m], float), densities)

    @property
    def _sheets(self) -> Floats:
        return self.densities_kg_m3[None] if self.by_season is None else self.by_season

    @property
    def follows_the_sun(self) -> bool:
        return self.by_local_time or self.by_season is not None

    @cached_property
    def grid(self) -> Grid:
        longitudes, logarithms = _wrapped(self.longitudes_deg, np.log(self._sheets), 3)
        seasons, logarithms = _wrapped(self.seasons_deg, logarithms, 0)
        turning = float(self.planet.turning if self.planet and self.by_local_time else 0)
        table = np.ascontiguousarray(np.concatenate(logarithms))
        return Grid(self.heights_m, np.radians(self.latitudes_deg), longitudes, table, seasons, turning)

    def densities_at(
        self, height_m: Floats, latitude_deg: Floats, longitude_deg: Floats, epochs_ns: Ints | int = 0
    ) -> Floats:
        points = np.zeros((ROWS, len(height_m)))
        points[HEIGHT], points[LATITUDE], points[LONGITUDE] = (
            height_m,
            np.radians(latitude_deg),
            np.radians(longitude_deg),
        )
        if self.planet and self.follows_the_sun:
            times = Timeline(0).seconds(np.atleast_1d(epochs_ns))
            points[SEASON : NOON + 1] = self.planet.sun_angles(Timeline(0), times).T
        look_up(self.grid, points)
        return points[DENSITY]

    def scale_height_m(self, height_m: float) -> float:
        """Over the 10 km above a height, on average over the planet."""
        return 1e4 / max(self._mean_logarithm(height_m) - self._mean_logarithm(height_m + 1e4), 1e-3)

    @cached_property
    def _mean_profile(self) -> tuple[list[float], list[float]]:
        return self.heights_m.tolist(), np.log(self.densities_kg_m3).mean(axis=(1, 2)).tolist()

    def _mean_logarithm(self, height_m: float) -> float:
        heights_m, profile = self._mean_profile
        top = bisect_right(heights_m, height_m, 1, len(heights_m) - 1)
        slope = (profile[top] - profile[top - 1]) / (heights_m[top] - heights_m[top - 1])
        return float(profile[top - 1] + slope * (height_m - heights_m[top - 1]))

    def ceiling_m(self, density_kg_m3: float) -> float:
        """A height above which the air is everywhere thinner than this."""
        below_top, top = np.log(self._sheets[:, -2:]).swapaxes(0, 1)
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
    table, heights = grid.logarithms, len(grid.heights_m)
    for k in range(points.shape[1]):
        below, above, up, per_metre = _cell(grid.heights_m, points[HEIGHT, k])
        value = by_height = by_latitude = by_longitude = 0.0
        if table.size == heights:
            by_height = table[above, 0, 0] - table[below, 0, 0]
            value = table[below, 0, 0] + up * by_height
        else:
            south, north, y, per_y = _cell(grid.latitudes_rad, points[LATITUDE, k])
            round_about = points[LONGITUDE, k]
            if grid.turning:
                round_about = np.pi + grid.turning * (round_about - points[NOON, k])
            west, east, x, per_x = _cell(grid.longitudes_rad, round_about % (2 * np.pi))
            early, late, blend, _ = _cell(grid.seasons_rad, points[SEASON, k] % (2 * np.pi))
            if not 0 <= y <= 1:
                y, per_y = min(max(y, 0.0), 1.0), 0.0
            for sheet, share in ((early * heights, 1 - blend), (late * heights, blend)):
                for row, y_share, y_slope in ((south, 1 - y, -per_y), (north, y, per_y)):
                    for column, x_share, x_slope in ((west, 1 - x, -per_x), (east, x, per_x)):
                        rise = share * (table[sheet + above, row, column] - table[sheet + below, row, column])
                        corner = share * table[sheet + below, row, column] + up * rise
                        value += y_share * x_share * corner
                        by_height += y_share * x_share * rise
                        by_latitude += y_slope * x_share * corner
                        by_longitude += y_share * x_slope * corner
            by_longitude *= grid.turning if grid.turning else 1.0
        points[DENSITY, k], points[BY_HEIGHT, k] = np.exp(value), by_height * per_metre
        points[BY_LATITUDE, k], points[BY_LONGITUDE, k] = by_latitude, by_longitude
