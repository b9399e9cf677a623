"""Reads NAIF's orbit files (`.orb`, from ORBNUM) whose events are apsides.

UTC is rounded to the second. The spacecraft's clock is not, and runs evenly, so it gives the fractions.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.time import MONTHS, SECOND_NS, parse_epoch
from navops.formats.text import Text, is_comment, numbered_lines, parse_number

PERICENTRE, APOCENTRE = "pericentre", "apocentre"
TIME, HEIGHT, LATITUDE, LONGITUDE = "time", "height", "latitude", "longitude"

_APSIDES = {"PERI": PERICENTRE, "APO": APOCENTRE}
# By title: what it is, its unit in SI or degrees, and its range in the file's unit.
_PLACES = {"SC LON": (LONGITUDE, 1.0, -180, 360), "SC LAT": (LATITUDE, 1.0, -90, 90), "ALT": (HEIGHT, 1e3, 0, 1e6)}
_UNKNOWN = "Unable to determine"
_ROW = re.compile(rf"\d{{4}} +[A-Za-z]{{3}} +\d\d? +\S+|{_UNKNOWN}|\S+")
_CLOCK = re.compile(r"(?:(\d{1,3})/)?(\d{1,12})[.:-](\d{1,7})")
_EVEN = 12**-0.5  # The sigma of a rounding to one unit.
_FEWEST_TICKS, _CLOCK_NEIGHBOURS, _SLIP_S = 12, 60, 3.0
_REMEDY = "Correct the line; if the file is cut short, deliver it again."


@dataclass(frozen=True, eq=False)
class Column:
    """A time is given as the seconds after its epoch. `precision` is the sigma that the file's rounding leaves."""

    apsis: str
    what: str
    epochs_ns: Ints
    values: Floats
    precision: float


@dataclass(frozen=True)
class OrbitFile:
    orbits: int
    columns: list[Column]


def is_orbit_file(text: str) -> bool:
    return "no." in text.lower() and bool(re.search(r"^\s*No\.\s+(Event|Desc-Node|Asc-Node) UTC", text, re.M | re.I))


def _epoch_ns(text: str) -> int:
    if len(words := text.upper().split()) == 4 and words[1] in MONTHS:
        text = f"{words[0]}-{MONTHS.index(words[1]) + 1:02}-{words[2]:0>2}T{words[3]}"
    return parse_epoch(text)


def _misses_s(times: Floats, clock: Floats) -> Floats:
    """What the clock says that rounding took from each time, by a straight line through its neighbours."""
    found = np.empty(len(times))
    for k in range(len(times)):
        near = slice(max(k - _CLOCK_NEIGHBOURS, 0), k + _CLOCK_NEIGHBOURS + 1)
        since, ahead = times[near] - times[near].mean(), clock[near] - times[near]
        found[k] = (
            clock[k] - times[k] - ahead.mean() - (since @ ahead) / (since @ since) * (times[k] - times[near].mean())
        )
    return found


def _fractions_s(epochs_ns: Ints, readings: list[str]) -> Floats:
    """NaN where the clock cannot tell. Its ticks in a second are not stated: they are those that fit best."""
    found, parts = np.full(len(readings), np.nan), [_CLOCK.fullmatch(reading) for reading in readings]
    if not all(parts) or len({part[3] for part in parts if part}) < min(len(parts), _FEWEST_TICKS) / 2:
        return found  # A clock that is rounded too tells nothing.
    partitions, seconds, ticks = np.array([part.groups("1") for part in parts if part], float).T
    times = (epochs_ns - epochs_ns[0]) / SECOND_NS
    steps = np.diff(seconds - times)
    slipped = 1 + np.flatnonzero((np.abs(steps[:-1]) > _SLIP_S) & (np.abs(steps[:-1] + steps[1:]) <= _SLIP_S))
    if len(slipped):  # One row's UTC or clock is mistyped.
        others = np.delete(np.arange(len(times)), slipped)
        found[others] = _fractions_s(epochs_ns[others], [readings[k] for k in others])
        return found
    resets = np.flatnonzero((np.diff(partitions) != 0) | (np.abs(np.diff(seconds) / np.diff(times) - 1) > 1e-3))
    moduli = [modulus for modulus in (256, 65_536, 10 ** len(str(int(ticks.max())))) if modulus > ticks.max()]
    for own in (slice(*ends) for ends in pairwise([0, *resets + 1, len(times)])):
        if len(times[own]) >= _FEWEST_TICKS:
            tried = {m: _misses_s(times[own], seconds[own] - seconds[0] + ticks[own] / m) for m in moduli}
            # Ticks that never reach a modulus speak against it, as misses do.
            misses = tried[min(moduli, key=lambda m: m * np.std(tried[m]))]
            found[own] = (
                misses if np.abs(misses).max() < 0.5 + 1.5 / min(len(misses), _CLOCK_NEIGHBOURS) ** 0.5 else np.nan
            )
    return found


def _rows(text: Text, path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The titles, and each row's line and fields. Files that were joined repeat their titles."""
    titles, rows = list[str](), []
    for line, written in numbered_lines(text, path):
        if is_orbit_file(written):
            own = re.split(r"\s{2,}|\t", written.strip().upper())
            if titles not in ([], own):
                raise InputError("the columns change", "Deliver each part as a file.", file=path, line=line)
            titles = own
        elif titles and written.strip("= \t") and not is_comment(written):
            if len(fields := _ROW.findall(written)) != len(titles):
                raise InputError(
                    f"it has {len(fields)} fields, under {len(titles)} titles", _REMEDY, file=path, line=line
                )
            rows.append((line, fields))
    return titles, rows


def _column(title: str, rows: list[tuple[int, str]], path: Path) -> np.ndarray:
    found = []
    for line, field in rows:
        try:
            found.append(_epoch_ns(field) if "UTC" in title else parse_number(field))
            if title in _PLACES and not _PLACES[title][2] <= found[-1] <= _PLACES[title][3]:
                raise ValueError(f"{field} is out of range")
            if "UTC" in title and len(found) > 1 and found[-1] < found[-2] + 600 * SECOND_NS:
                raise ValueError("it is not an orbit later than the line before")
        except ValueError as error:
            raise InputError(f"{title}: {error}", _REMEDY, file=path, line=line) from None
    return np.array(found)


def parse_orbit_file(text: Text, path: Path) -> OrbitFile:
    titles, rows = _rows(text, path)
    if not rows or not (apsis := _APSIDES.get(titles[1].split()[-1])):
        cause = "the events of this orbit file are not apsides" if rows else "this orbit file has no orbits"
        raise InputError(cause, "Ask for one of pericentres, or for the SPK.", file=path)
    rows = [row for row, before in zip(rows, [(0, []), *rows], strict=False) if row[1] != before[1]]
    fields = {title: [(line, row[k]) for line, row in rows if row[k] != _UNKNOWN] for k, title in enumerate(titles)}
    if any(len(own) < len(rows) for title, own in fields.items() if title == titles[1] or title in _PLACES):
        raise InputError("an orbit has no time or place", "Take that line out.", file=path)
    epochs_ns, columns = _column(titles[1], fields[titles[1]], path), []
    clock = next((own for title, own in fields.items() if "SCLK" in title and len(own) == len(rows)), None)
    fractions = _fractions_s(epochs_ns, [field for _, field in clock]) if clock else np.full(len(rows), np.nan)
    for own, precision in ((np.isfinite(fractions), 0.05), (np.isnan(fractions), _EVEN)):
        columns.append(Column(apsis, TIME, epochs_ns[own], np.nan_to_num(fractions[own]), precision))
    for title, cells in fields.items():
        if title.startswith("OP-EVENT UTC") and (opposite := _APSIDES.get(title.split()[-1])):
            columns.append(Column(opposite, TIME, _column(title, cells, path), np.zeros(len(cells)), _EVEN))
        elif title in _PLACES:
            (what, unit, *_), digits = _PLACES[title], [len(field.partition(".")[2]) for _, field in cells]
            if digits[-1] < min(digits[:-1], default=0) and title == titles[-1]:
                raise InputError("the file ends inside a number", _REMEDY, file=path, line=rows[-1][0])
            values = unit * _column(title, cells, path)
            columns.append(Column(apsis, what, epochs_ns, values, _EVEN * unit / 10 ** min(max(digits), 6)))
    return OrbitFile(len(rows), [one for one in columns if len(one.values)])
