"""An entry's aerodynamic table, and reference profiles of the atmosphere."""

from pathlib import Path

import numpy as np

from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.formats.density_table import parse_density_table
from navops.formats.table import count_columns, parse_table

_AXES = ("mach", "alpha_deg", "knudsen")
_PROFILE = ("density_kg_m3", "pressure_pa", "temperature_k")


def parse_aerodynamics(text: str, path: Path) -> tuple[Floats, Floats, Floats, Floats]:
    """The Mach numbers, angles and Knudsen numbers, and the grid of CA and CN over them."""
    table = parse_table(text, path, ["mach", "alpha_deg", "ca", "cn"], ["knudsen"])
    rows = np.column_stack(
        [table.numbers(name) if name in table.cells else np.ones(len(table.lines)) for name in (*_AXES, "ca", "cn")]
    )
    wrong = (rows[:, :2] < 0).any(axis=1) | (rows[:, 1] > 90) | (rows[:, 2:4] <= 0).any(axis=1) | (rows[:, 3] > 5)
    if wrong.any() or not len(rows):
        raise InputError(
            "this row cannot be right" if len(rows) else "the table has no rows",
            "Give total angles from 0 to 90 deg, Knudsen numbers above 0, and CA between 0 and 5.",
            file=path,
            line=table.lines[np.argmax(wrong)] if len(rows) else None,
        )
    axes, places = zip(*(np.unique(column, return_inverse=True) for column in rows.T[:3]), strict=True)
    remedy = "Give one row for each Mach number at each angle, and at each Knudsen number if there are any."
    if np.prod([float(len(axis)) for axis in axes]) > 100 * len(rows):
        raise InputError("the rows do not lie on a grid", remedy, file=path)
    grid = np.full((*map(len, axes), 2), np.nan)
    grid[places] = rows[:, 3:]
    if (clashing := (grid[places] != rows[:, 3:]).any(axis=1)).any():
        raise InputError(
            "a later row gives this point other values", remedy, file=path, line=table.lines[np.argmax(clashing)]
        )
    if len(holes := np.argwhere(np.isnan(grid[..., 0]))):
        point = ", ".join(
            f"{n} {axis[k]:g}" for n, axis, k in zip(_AXES, axes, holes[0], strict=True) if n in table.cells
        )
        raise InputError(f"there is no row for {point}", remedy, file=path)
    return axes[0], axes[1], axes[2], grid


def parse_profile(text: str, path: Path) -> tuple[Floats, dict[str, Floats]]:
    """Rising altitudes in metres, and whichever of density, pressure and temperature the file has."""
    heights = [name for name in ("altitude_km", "altitude_m") if count_columns(text, [name, _PROFILE[0]]) == 2]
    if not heights:
        model = parse_density_table(text, path)
        return model.heights_m, {_PROFILE[0]: model.densities_kg_m3.mean(axis=(1, 2))}
    table = parse_table(text, path, [heights[0], _PROFILE[0]], _PROFILE[1:])
    altitudes = table.numbers(heights[0]) * (1e3 if heights[0].endswith("km") else 1)
    values = {name: table.numbers(name, blanks=True) for name in _PROFILE if name in table.cells}
    values = {name: column for name, column in values.items() if np.isfinite(column).any()}
    whole = np.all([np.isfinite(altitudes), *map(np.isfinite, values.values())], axis=0)
    if (wrong := np.any([column <= 0 for column in values.values()], axis=0)).any():
        raise InputError(
            "a value is not above zero", "Correct it, or leave it blank.", file=path, line=table.lines[np.argmax(wrong)]
        )
    altitudes, rows = np.unique(altitudes[whole], return_index=True)
    if len(rows) < 2 or not values or not 500 < np.ptp(altitudes) < 2e6:
        raise InputError("a profile needs whole rows over 0.5 to 2,000 km", "Check the altitude's unit.", file=path)
    return altitudes, {name: column[whole][rows] for name, column in values.items()}
