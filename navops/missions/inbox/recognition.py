"""Recognises a file by its content, and says what it holds."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from navops.core.errors import InputError
from navops.core.paths import Place
from navops.core.time import SCALES, utc_text
from navops.formats import accelerometer, density_history, ifms, media, odf, on_board, pds3, pulses
from navops.formats.ccsds import aem, messages
from navops.formats.ccsds.oem import parse_oem
from navops.formats.ccsds.opm import parse_opm
from navops.formats.ccsds.tdm import parse_tdm
from navops.formats.density_table import parse_density_table
from navops.formats.gravity import parse_gravity
from navops.formats.table import count_columns
from navops.formats.text import decode, read_content
from navops.results.analyses import FileDetails, Inspection

TDM, ODF, OPM, OEM, PULSES, ACCELEROMETER = "TDM", "ODF", "OPM", "OEM", "pulses", "accelerometer"
AEM, IFMS, MEDIA, LABEL, ON_BOARD = "AEM", "IFMS", "media calibration", "PDS3 label", "on-board"


def recognise(content: bytes) -> tuple[str | None, str]:
    """The format, or None, and the decoded text. A table that lacks a column or two is still that table."""
    if odf.is_odf(content):
        return ODF, ""
    text = decode(content)
    if kind := messages.message_type(text):
        return kind, text
    for kind, test in ((IFMS, ifms.is_ifms), (MEDIA, media.is_media), (LABEL, pds3.is_label)):
        if test(text):
            return kind, text
    if count_columns(text, pulses.COLUMNS[1:]) >= 2 or count_columns(text, pulses.COLUMNS[:2]) == 2:
        return PULSES, text
    if count_columns(text, on_board.COLUMNS) >= 2 and count_columns(text, on_board.COLUMNS[1:]) >= 1:
        return ON_BOARD, text
    if count_columns(text, accelerometer.COLUMNS) >= 3:
        return ACCELEROMETER, text
    return (TDM if "META_START" in text[:65536] and "PARTICIPANT_1" in text[:65536] else None), text


def _span(epochs_ns: Any) -> FileDetails:
    start, end = (utc_text(int(pick(epochs_ns))) if len(epochs_ns) else None for pick in (np.min, np.max))
    return {"start_utc": start, "end_utc": end}


def inspect(file: Place) -> Inspection:
    """What a file is: its `format`, its number of `records`, their `types`, and what else that format says."""
    path = Path(file)
    content = read_content(path)
    kind, text = recognise(content)
    types: Counter[str]
    more: FileDetails
    if kind == TDM:
        message = parse_tdm(text, path)
        types = message.counts()
        timed = (s for s in message.segments if s.metadata.text("TIME_SYSTEM").upper() in SCALES)
        epochs = np.concatenate([np.empty(0, np.int64), *(s.epochs_ns(key) for s in timed for key in s.lines)])
        names = {s.metadata.text(k) for s in message.segments for k in s.metadata.found if k.startswith("PARTICIPANT")}
        more = _span(epochs) | {"segments": len(message.segments), "participants": sorted(names)}
    elif kind == ODF:
        tables = odf.parse_odf(content, path)
        types = Counter(odf.DATA_TYPES.get(code, f"data type {code}") for code in tables.data["data_type"].tolist())
        stations = [f"DSS-{number:02}" for number in np.unique(tables.data["receiver"])]
        more = _span(tables.data["epoch_ns"]) | {"participants": stations, "ramps": len(tables.ramps["station"])}
    elif kind == OPM:
        state = parse_opm(text, path)
        types = +Counter(state=1, manoeuvre=len(state.manoeuvres))
        more = {
            "epoch_utc": utc_text(state.epoch_ns),
            "centre": state.keywords.text("CENTER_NAME"),
            "frame": state.keywords.text("REF_FRAME"),
            "state_km": (state.state / 1e3).tolist(),
            "has_covariance": "CX_X" in state.keywords,
        }
    elif kind == OEM:
        segments = parse_oem(text, path)
        types = Counter(state=sum(len(segment.epochs_ns) for segment in segments))
        more = _span(np.concatenate([segment.epochs_ns for segment in segments])) | {"segments": len(segments)}
        more |= {"centre": segments[0].metadata.text("CENTER_NAME"), "frame": segments[0].metadata.text("REF_FRAME")}
    elif kind == PULSES:
        firings = pulses.parse_pulses(text, path)
        types = Counter(pulse.kind for pulse in firings)
        total = sum(float(np.linalg.norm(pulse.dv_m_s)) for pulse in firings)
        more = _span([pulse.epoch_ns for pulse in firings]) | {"total_dv_m_s": round(total, 9)}
    elif kind == ACCELEROMETER:
        samples = accelerometer.parse_accelerometer(text, path)
        types = Counter(sample=len(samples.epochs_ns))
        more = _span(samples.epochs_ns) | {"has_attitude": bool(np.isfinite(samples.quaternions).all())}
    else:
        kind, types, more = _inspect_other(kind, text, path)
    return {"format": kind, "records": types.total(), "types": dict(types), **more}


def _inspect_other(kind: str | None, text: str, path: Path) -> tuple[str, Counter[str], FileDetails]:
    if kind == IFMS:
        table_2 = ifms.parse_ifms(text, path)
        heard = np.isfinite(table_2.observed_hz)
        return (
            kind,
            +Counter({"frequency": int(heard.sum()), "missing": int(np.sum(~heard))}),
            _span(table_2.received_ns),
        )
    if kind == ON_BOARD:
        events = on_board.parse_on_board(text, path)
        return kind, Counter(one.event for one in events), _span([one.epoch_ns for one in events])
    if kind == MEDIA:
        series = media.parse_media(text, path)
        return kind, Counter(one.medium for one in series), {"sites": sorted({one.site for one in series})}
    if kind == AEM:
        epochs = np.concatenate([one.epochs_ns for one in aem.parse_aem(text, path)])
        return kind, Counter(attitude=len(epochs)), _span(epochs)
    if kind == LABEL:
        raise InputError(
            "this is a PDS3 label, which holds no data",
            "Inspect the file that it describes; an entry file may name it.",
            file=path,
        )
    with suppress(InputError):
        field = parse_gravity(text, path)
        rows = int(np.count_nonzero(np.hypot(field.cosine, field.sine)))
        return "gravity", Counter(coefficient=rows), {"degree": len(field.cosine) - 1, "gm_m3_s2": field.gm_m3_s2}
    if count_columns(text, density_history.COLUMNS) == len(density_history.COLUMNS):
        epochs = density_history.parse_density_history(text, path).epochs_ns
        return "density history", Counter(density=len(epochs)), _span(epochs)
    if re.search(r"denkgm3|density_kg_?m3|Column 2 is", text[:65536], re.I):
        table = parse_density_table(text, path)
        extent: FileDetails = {
            "grid": list(table.densities_kg_m3.shape),
            "heights_km": (table.heights_m[[0, -1]] / 1e3).tolist(),
        }
        return (
            "density table",
            Counter(density=table.densities_kg_m3.size),
            extent | {"top_kg_m3": float(table.densities_kg_m3[-1].mean())},
        )
    raise InputError(
        f"this is a CCSDS {kind}, which navops does not read" if kind else "this is no file that navops reads",
        "docs/formats.md lists those that it does.",
        file=path,
    )
