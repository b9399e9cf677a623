"""A reconstructed profile against reference ones (the Schiaparelli paper's Table 7)."""

from dataclasses import dataclass

import numpy as np

from navops.core.constants import Flags, Floats
from navops.edl.atmosphere.drag_equation import Profile
from navops.edl.telemetry.series import runs
from navops.results.entries import ReferenceDifference

_LONG_GAP_ROWS = 50


@dataclass(frozen=True, eq=False)
class ReferenceProfile:
    """Altitudes rise. `values` has `density_kg_m3`, and may have `pressure_pa` and `temperature_k`."""

    name: str
    altitudes_m: Floats
    values: dict[str, Floats]


def phases(profile: Profile, hanging: Flags) -> dict[str, Flags]:
    """The measured rows: of the entry, parted at its long gaps, and of the descent."""
    entry = profile.measured & ~hanging
    cuts = [stop for start, stop in runs(~entry) if stop - start > _LONG_GAP_ROWS and stop < len(entry)]
    numbers = np.searchsorted(cuts, np.arange(len(entry)), side="right")
    names = {0: ["entry"], 1: ["entry before the gap", "entry after the gap"]}.get(len(cuts))
    names = names or [f"entry, part {k + 1}" for k in range(len(cuts) + 1)]
    return {name: entry & (numbers == k) for k, name in enumerate(names)} | {"descent": profile.measured & hanging}


def compared(profile: Profile, hanging: Flags, reference: ReferenceProfile) -> list[ReferenceDifference]:
    """100 (reconstructed - reference) / reference, for each quantity and phase. The RMS is over altitude."""
    altitudes, rows = profile.column.altitudes_m, list[ReferenceDifference]()
    ours = {
        "density_kg_m3": profile.densities_kg_m3,
        "pressure_pa": profile.pressures_pa,
        "temperature_k": profile.temperatures_k,
    }
    covered = (altitudes >= reference.altitudes_m[0]) & (altitudes <= reference.altitudes_m[-1])
    weights = np.abs(np.gradient(altitudes)) + 1e-9
    for key, values in reference.values.items():
        percents = 100 * (ours[key] / np.exp(np.interp(altitudes, reference.altitudes_m, np.log(values))) - 1)
        for phase, members in phases(profile, hanging).items():
            if (chosen := members & covered & (profile.pressures_pa > 0)).any():
                rows.append(
                    {
                        "reference": reference.name,
                        "quantity": key.partition("_")[0],
                        "phase": phase,
                        "from_m": float(altitudes[chosen].max()),
                        "to_m": float(altitudes[chosen].min()),
                        "least_percent": float(percents[chosen].min()),
                        "most_percent": float(percents[chosen].max()),
                        "rms_percent": float(np.sqrt(np.average(percents[chosen] ** 2, weights=weights[chosen]))),
                    }
                )
    return rows
