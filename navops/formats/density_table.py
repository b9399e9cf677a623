"""Tables of density: Mars-GRAM output, the Mars Climate Database's profiles, and plain CSV."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.formats.text import is_comment, parse_number

# Column names in lower case, with the factor to metres, degrees north, degrees east or kg/m3.
_HEIGHTS = {"height_km": 1e3, "altitude_km": 1e3, "height_m": 1.0, "altitude_m": 1.0, "hgtmola": 1e3, "height": 1e3}
_LATITUDES = dict.fromkeys(("latitude_deg", "latpg", "latpc"), 1.0)
_LONGITUDES = {"longitude_deg": 1.0, "longitudee_deg": 1.0, "lone": 1.0, "longitudew_deg": -1.0, "lonw": -1.0}
_DENSITIES = dict.fromkeys(("density_kg_m3", "density_kgm3", "denkgm3"), 1.0)
_REMEDY = "docs/formats.md describes the density tables that navops reads."


@dataclass(frozen=True, eq=False)
class DensityTable:
    """`densities_kg_m3` is indexed by height, latitude and east longitude, each of which rises."""

    heights_m: Floats
    densities_kg_m3: Floats
    latitudes_deg: Floats
    longitudes_deg: Floats


def parse_density_table(text: str, path: Path) -> DensityTable:
    lines = text.split("\n")
    rows = (
        _climate_database_rows(lines, path) if re.search(r"^#+ *Column 2 is", text, re.M) else _named_rows(lines, path)
    )
    rows = np.unique(rows, axis=0)
    if len(np.unique(rows[:, 0])) < 2 or not np.all((rows[:, 3] > 0) & (rows[:, 3] < 1)):
        raise InputError("a table needs two heights or more, and densities between 0 and 1 kg/m3", _REMEDY, file=path)
    if len(np.unique(rows[:, 0])) == len(rows):
        rows[:, 1:3] = 0  # One value a height is a profile, even if it was taken along a path.
    (heights, i), (latitudes, j), (longitudes, k) = (np.unique(rows[:, n], return_inverse=True) for n in range(3))
    shape = len(heights), len(latitudes), len(longitudes)
    if len(rows) != np.prod(shape) or len(np.unique(rows[:, :3], axis=0)) != len(rows):
        cause = (
            f"{len(rows)} rows do not fill a grid of {shape[0]} heights, {shape[1]} latitudes and {shape[2]} longitudes"
        )
        raise InputError(cause, "Give one density for each place, at one time.", file=path)
    densities = np.empty(shape)
    densities[i, j, k] = rows[:, 3]
    if heights[-1] < 5e4 or heights[-1] > 2e6 or np.abs(latitudes).max() > 90:
        raise InputError(
            f"the table's top is {heights[-1] / 1e3:g} km, or a latitude is past 90", "Check the units.", file=path
        )
    if np.any(densities[-1] >= densities[-2]):
        raise InputError(
            "density does not fall at the top of the table", "End the table where it still does.", file=path
        )
    return DensityTable(heights, densities, latitudes, longitudes)


def _numbers(words: list[str], places: list[int], path: Path, line: int) -> list[float]:
    try:
        if len(words) <= max(places):
            raise ValueError("the row is too short")
        return [parse_number(words[place].strip().replace(",", ".")) for place in places]
    except ValueError as error:
        raise InputError(str(error), "Correct the row.", file=path, line=line) from None


def _named_rows(lines: list[str], path: Path) -> Floats:
    def split(line: str, mark: str | None) -> list[str]:
        return next(csv.reader([line[:100_000]], delimiter=mark, skipinitialspace=True)) if mark else line.split()

    for header in lines[:50]:
        mark = next((mark for mark in ";,\t" if mark in header), None)
        names = [name.strip().lower() for name in split(header, mark)]
        found = [
            next(((names.index(name), factor) for name, factor in known.items() if name in names), None)
            for known in (_HEIGHTS, _LATITUDES, _LONGITUDES, _DENSITIES)
        ]
        if found[0] and found[3]:
            break
    else:
        raise InputError("no header names a height and a density", _REMEDY, file=path)
    given = [column for column in found if column]
    rows, top = [], lines.index(header) + 1
    for number, line in enumerate(lines[top:], top + 1):
        words = split(line, mark)
        if any(word.strip() for word in words) and not is_comment(line):
            if any(word.strip() for word in words[len(names) :]):
                raise InputError("the row has more cells than the header", "Correct the row.", file=path, line=number)
            rows.append(_numbers(words, [place for place, _ in given], path, number))
    table = np.zeros((len(rows), 4))
    table[:, [bool(column) for column in found]] = np.reshape(rows, (-1, len(given))) * [factor for _, factor in given]
    table[:, 2] %= 360
    return table


def _climate_database_rows(lines: list[str], path: Path) -> Floats:
    """The web interface's text: a block for each variable, under `### Column 1 is ...` and `### Column 2 is ...`."""
    titles, rows = {"1": "", "2": ""}, []
    for number, line in enumerate(lines, 1):
        if title := re.match(r"#+ *Column ([12]) is (.*)", line):
            titles[title[1]] = title[2].strip().lower()
        elif line.strip() and not line.startswith("#") and titles["2"] == "density (kg/m3)":
            if not re.fullmatch(
                r"altitude above (mars )?areoid.*\(m\)|altitude above (mean mars radius|sea level).*\(m\)", titles["1"]
            ):
                cause = f"the first column is {titles['1'] or 'not named'}"
                raise InputError(cause, "Ask for altitude above the areoid, in metres.", file=path, line=number)
            height_m, density = _numbers(line.split(), [0, 1], path, number)
            rows.append([height_m, 0, 0, density])
    return np.reshape(rows, (-1, 4))
