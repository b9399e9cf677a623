"""The air as an ideal gas of constant composition."""

import numpy as np
from numpy.typing import ArrayLike

from navops.core.constants import Floats
from navops.edl.settings import Air

_BOLTZMANN_J_K, _AVOGADRO = 1.380649e-23, 6.02214076e23
_COLLISION_DIAMETER_M = 4.64e-10  # Of CO2, as a hard sphere.


def gas_constant(air: Air) -> float:
    """In J/kg/K."""
    return _BOLTZMANN_J_K * _AVOGADRO / (air.molar_mass_g_mol / 1e3)


def sound_speed_m_s(air: Air, temperature_k: ArrayLike) -> Floats:
    return np.sqrt(air.heat_capacity_ratio * gas_constant(air) * np.asarray(temperature_k, float))


def mean_free_path_m(air: Air, density_kg_m3: Floats) -> Floats:
    molecules = density_kg_m3 * _AVOGADRO / (air.molar_mass_g_mol / 1e3)
    return 1 / (np.sqrt(2) * np.pi * _COLLISION_DIAMETER_M**2 * molecules)


def pitot_coefficient(mach: Floats, ratio: float) -> Floats:
    """The stagnation pressure coefficient behind a normal shock, by Rayleigh's relation; isentropic below Mach 1."""
    slow = ((1 + (ratio - 1) / 2 * mach**2) ** (ratio / (ratio - 1)) - 1) / (ratio / 2 * mach**2)
    squared = np.maximum(mach, 1) ** 2
    behind = ((ratio + 1) ** 2 * squared / (4 * ratio * squared - 2 * (ratio - 1))) ** (ratio / (ratio - 1))
    return np.where(
        mach < 1, slow, (behind * (2 * ratio * squared - ratio + 1) / (ratio + 1) - 1) / (ratio / 2 * squared)
    )
