"""Lists the gravity field and the kernels that a mission would use, and what they cover."""

from pathlib import Path

import spiceypy

from navops.core import spice
from navops.core.paths import Place
from navops.core.time import Timeline
from navops.missions.folder import SETTINGS_FILE, Folder
from navops.missions.gravity_field import choose_field, fetched_path
from navops.missions.settings import Settings, read_settings
from navops.store.database import Row

# Beyond these, a date in UTC means nothing, and the year alone is given.
_UTC_SPAN_S = (-8.8e8, 6.3e9)


def _date(seconds_past_j2000: float) -> str:
    if _UTC_SPAN_S[0] < seconds_past_j2000 < _UTC_SPAN_S[1]:
        return Timeline(0).utc(seconds_past_j2000)
    return f"{2000 + seconds_past_j2000 / (365.25 * 86_400):.0f}"


def _coverage(kernel: spice.Kernel) -> list[Row]:
    by_span: dict[tuple[float, float], list[str]] = {}
    for code, spans in kernel.coverage.items():
        frame = spice.EARTH_FRAME if code == spice.ITRF93_CODE else f"frame class {code}"
        name = spiceypy.bodc2s(code) if kernel.kind == "SPK" else frame
        for span in spans:
            by_span.setdefault(span, []).append(name)
    return [{"start_utc": _date(start), "end_utc": _date(end), "of": names} for (start, end), names in by_span.items()]


def data_catalogue(place: Place = ".") -> Row:
    """For the mission in `place`; where there is none, for one with the default settings."""
    folder = Folder.at(place) if Path(place, SETTINGS_FILE).exists() else None
    settings = read_settings(folder.settings_file) if folder else Settings()
    kernels = spice.load_kernels([folder.resolve(name) for name in settings.mission.kernels] if folder else [])
    field = choose_field(settings.gravity, folder)
    return {
        "gravity": {
            "file": str(field.path),
            "degree": field.degree,
            "highest_degree": len(field.coefficients.cosine) - 1,
            "built_in": field.built_in,
            "fetched": fetched_path().is_file(),
        },
        "kernels": [{"file": str(k.path), "kind": k.kind, "coverage": _coverage(k)} for k in kernels],
    }
