"""Writers of sampled orbits: CCSDS OEM, SPICE SPK and CSV. All are in ICRF."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import spiceypy
from spiceypy.utils.exceptions import SpiceyError

from navops.core.constants import EARTH, MARS_BARYCENTRE, Floats
from navops.core.errors import NavopsError
from navops.core.time import utc_texts
from navops.formats.ccsds import messages

HERMITE_POINTS = 4
STATE_COLUMNS = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


@dataclass(frozen=True, eq=False)
class SampledSpan:
    """States, in SI, over a span with no jump in it. `epochs` are in ns of TT, or for SPK seconds of TDB."""

    epochs: np.ndarray
    states: Floats


def _rows(span: SampledSpan, mark: str) -> list[str]:
    form = mark.join(["{}", *["{:.7f}"] * 3, *["{:.10f}"] * 3])
    rows = zip(utc_texts(span.epochs, 6), (span.states / 1e3).tolist(), strict=True)
    return [form.format(epoch, *state) for epoch, state in rows]


def _degree(span: SampledSpan) -> int:
    return 2 * min(HERMITE_POINTS, len(span.epochs)) - 1


def write_oem(path: Path, name: str, spans: Sequence[SampledSpan], centre: str = "Mars") -> None:
    lines = messages.header("OEM")
    for span in spans:
        start, stop = utc_texts(span.epochs[[0, -1]], 6)
        lines += ["", "META_START", *messages.orbit_metadata(name, centre), f"START_TIME = {start}"]
        lines += [f"STOP_TIME = {stop}", "INTERPOLATION = HERMITE", f"INTERPOLATION_DEGREE = {_degree(span)}"]
        lines += ["META_STOP", "", *_rows(span, " ")]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def write_csv(path: Path, span: SampledSpan) -> None:
    lines = [",".join(["epoch_utc", *STATE_COLUMNS]), *_rows(span, ",")]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def write_spk(path: Path, name: str, naif_id: int, spans: Sequence[SampledSpan], centre: str = "Mars") -> None:
    """Type 13 segments. For Mars they are about its barycentre, which DE440 reaches with no further kernel."""
    title = messages.one_line(name)[:40]
    try:
        handle = spiceypy.spkopn(str(path), title, 0)
        for span in spans:
            epochs = np.asarray(span.epochs, float)
            spiceypy.spkw13(
                *(
                    handle,
                    naif_id,
                    EARTH if centre == "Earth" else MARS_BARYCENTRE,
                    "J2000",
                    float(epochs[0]),
                    float(epochs[-1]),
                    title,
                ),
                *(_degree(span), len(epochs), span.states / 1e3, epochs),
            )
        spiceypy.spkcls(handle)
    except SpiceyError as error:
        raise NavopsError(f"SPICE cannot write the kernel: {error.long}", "Try a shorter path.") from None
