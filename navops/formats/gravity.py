"""Gravity coefficient files: rows of `n m C S` under a PDS SHADR header, or under `GM radius` in SI; or ICGEM."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.formats.text import parse_number, require_within_limits

_REMEDY = "The first line is a PDS SHADR header, or `GM radius` in SI; the rest are fully normalised `n m C S`."


@dataclass(frozen=True)
class Coefficients:
    gm_m3_s2: float
    radius_m: float
    cosine: Floats
    sine: Floats


def _without_icgem_words(text: str, path: Path) -> str:
    """An ICGEM file in the plain form, line for line. Its header becomes that of a SHADR file."""
    lines = text.lower().split("\n")
    end = next(k for k, line in enumerate(lines) if line.lstrip().startswith("end_of_head"))
    keys = {
        words[0].rpartition("_gravity")[2] or words[0]: words[1]
        for words in map(str.split, lines[:end])
        if len(words) == 2
    }
    try:
        gm, radius = parse_number(keys.get("_constant") or keys["gravity_constant"]), parse_number(keys["radius"])
    except (KeyError, ValueError):
        raise InputError(
            "the ICGEM header lacks its gravity constant or radius", "Fetch it again.", file=path
        ) from None
    normalised, degree = int(keys.get("norm", "fully_normalized") == "fully_normalized"), keys.get("max_degree", "0")
    for number, line in enumerate(lines[end + 1 :], end + 2):
        if line.split()[:1] not in ([], ["gfc"]):
            raise InputError(
                f"{line.split()[0]} is not a static coefficient", "navops reads gfc rows.", file=path, line=number
            )
    rows = (line.replace("gfc", "", 1) for line in lines[end + 1 :])
    return "\n".join([*[""] * end, f"{gm!r} {radius!r} 0 {degree} {degree} {normalised}", *rows])


@functools.lru_cache(maxsize=2)  # A campaign asks for the same field hundreds of times.
def parse_gravity(text: str, path: Path) -> Coefficients:
    require_within_limits(text, path)
    text = _without_icgem_words(text, path) if re.search(r"^\s*end_of_head", text, re.M | re.I) else text
    rows: dict[tuple[int, int], list[float]] = {}
    header: list[float] = []
    for line, written in enumerate(text.split("\n"), 1):
        words = written.partition("#")[0].replace(",", " ").split()
        try:
            if words and not header:
                header = [parse_number(word) for word in words]
            elif words:
                if len(words) < 4:
                    raise ValueError("the row has fewer than four numbers")
                n, m, *pair = map(parse_number, words[:4])
                if n % 1 or m % 1 or not 0 <= m <= n <= 2000:
                    raise ValueError(f"there is no degree {n:g} and order {m:g}")
                if rows.setdefault((int(n), int(m)), pair) != pair:
                    raise ValueError(f"degree {n:g} and order {m:g} come twice")
        except ValueError as error:
            raise InputError(str(error), _REMEDY, file=path, line=line) from None
    gm, radius = _gm_and_radius(header, path)
    degree = max((n for n, _ in rows), default=0)
    promised = max(degree, int(header[3])) if len(header) >= 6 else degree
    for n in range(2, promised + 1):
        for m in range(n + 1):
            if (n, m) not in rows:
                raise InputError(
                    f"degree {n}, order {m} is missing", "If the file is cut short, fetch it again.", file=path
                )
    cosine, sine = np.zeros((2, degree + 1, degree + 1))
    for place, (c, s) in rows.items():
        cosine[place], sine[place] = c, s
    cosine[0, 0] = 0
    if (len(header) >= 6 and header[5] != 1) or (degree >= 2 and abs(cosine[2, 0]) > 1.4e-3):
        raise InputError("the coefficients are not fully normalised", _REMEDY, file=path)
    return Coefficients(gm, radius, cosine, sine)


def _gm_and_radius(header: list[float], path: Path) -> tuple[float, float]:
    if len(header) >= 2:
        for gm, radius in ((header[0], header[1]), (header[1] * 1e9, header[0] * 1e3)):
            if abs(gm / 4.283e13 - 1) < 0.01 and abs(radius / 3.396e6 - 1) < 0.01:
                return gm, radius
    raise InputError("the header does not give the GM and radius of Mars", _REMEDY, file=path, line=1)
