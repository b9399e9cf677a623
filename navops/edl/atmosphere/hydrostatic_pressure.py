"""The hydrostatic integral:  dp = -density g dh  (the Schiaparelli paper's Eq. 3).

The air turns with the planet, so g includes the centrifugal term: half a percent, which the paper leaves out.
"""

from dataclasses import dataclass

import numpy as np

from navops.core.constants import Floats
from navops.edl.settings import EntrySettings

_TOP_LAYER_M, _SCALE_HEIGHTS_M, _TOP_SIGMA = 20e3, (4e3, 20e3), 0.35


@dataclass(frozen=True, eq=False)
class AirColumn:
    """The air crossed, in the order of flight, from the top of the profile."""

    altitudes_m: Floats
    gravities_m_s2: Floats
    settings: EntrySettings
    datum_m: float

    def _scale_height_m(self, densities: Floats) -> float:
        layer = np.minimum.accumulate(self.altitudes_m) > self.altitudes_m[0] - _TOP_LAYER_M
        layer[:3] = True
        slope = np.polyfit(self.altitudes_m[layer] - self.altitudes_m[0], np.log(densities[layer]), 1)[0]
        return float(np.clip(-1 / min(slope, -1e-9), *_SCALE_HEIGHTS_M))

    @property
    def boundary_sigma(self) -> float:
        """Relative, of the pressure that the integral starts from."""
        air = self.settings.atmosphere
        return air.pressure_sigma if air.top_pressure_pa or air.surface_pressure_pa else _TOP_SIGMA

    def pressures_pa(self, densities: Floats, boundary_factor: float = 1.0) -> Floats:
        """Up from a stated surface pressure; or down from one at the top, stated or else density x g x scale height.

        `boundary_factor` scales that pressure, to find the effect of its error.
        """
        air, weights = self.settings.atmosphere, densities * self.gravities_m_s2
        crossed = np.append(0, np.cumsum(-(weights[1:] + weights[:-1]) / 2 * np.diff(self.altitudes_m)))
        if air.surface_pressure_pa:
            drop_m = self.altitudes_m[-1] + self.datum_m - (self.settings.entry.ground_radius_m or 0.0)
            lowest = surface = air.surface_pressure_pa * boundary_factor
            for _ in range(30):  # Isothermal from the last row down.
                lowest = surface * np.exp(-drop_m * weights[-1] / max(lowest, abs(drop_m) * weights[-1]))
            return lowest + crossed - crossed[-1]
        height_m = self._scale_height_m(densities)
        if air.top_pressure_pa and air.top_altitude_m:
            top = air.top_pressure_pa * np.exp((air.top_altitude_m - self.altitudes_m[0]) / height_m)
        else:
            top = weights[0] * height_m
        return top * boundary_factor + crossed
