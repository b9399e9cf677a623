"""The reference atmosphere."""

from dataclasses import dataclass

import numpy as np

from navops.core.compiled import compiled


@dataclass(frozen=True)
class ExponentialAtmosphere:
    """rho = rho0 exp(-(h - h0) / H), with h over the ellipsoid (the TGO paper's Eq. 5)."""

    reference_density_kg_m3: float
    reference_height_m: float
    scale_height_m: float

    def height_of(self, density_kg_m3: float) -> float:
        ratio = self.reference_density_kg_m3 / density_kg_m3
        return self.reference_height_m + self.scale_height_m * float(np.log(ratio))

    @property
    def packed(self) -> tuple[float, float, float]:
        """The form that `density` takes."""
        return float(self.reference_density_kg_m3), float(self.reference_height_m), float(self.scale_height_m)


@compiled
def density(atmosphere: tuple[float, float, float], height_m: float) -> tuple[float, float]:
    """The density, and the slope of its logarithm with height."""
    reference, reference_height, scale_height = atmosphere
    return reference * np.exp((reference_height - height_m) / scale_height), -1 / scale_height
