"""Pulse files: thruster firings from telemetry, each an instantaneous ICRF delta-V."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.errors import InputError
from navops.core.time import utc_text
from navops.formats.table import EPOCH_COLUMN, parse_table

COLUMNS = (EPOCH_COLUMN, "kind", "dvx_m_s", "dvy_m_s", "dvz_m_s")
ATTITUDE, MANOEUVRE, DESATURATION = KINDS = ("attitude", "manoeuvre", "desaturation")


@dataclass(frozen=True, order=True)
class Pulse:
    """A desaturation's delta-V is zero where the file leaves it blank."""

    epoch_ns: int
    kind: str
    dv_m_s: tuple[float, ...]


def _kind(cell: str) -> str:
    kind = cell.lower().replace("maneuver", MANOEUVRE).replace("manoeuver", MANOEUVRE)
    if kind not in KINDS:
        raise ValueError(f"{cell!r} is not a kind of pulse")
    return kind


def parse_pulses(text: str, path: Path) -> list[Pulse]:
    """The pulses in order of time. A repeated row counts once; different ones at one instant add up."""
    table = parse_table(text, path, COLUMNS)
    kinds = table.read("kind", _kind, f"Write one of {', '.join(KINDS)}.")
    vectors = np.column_stack([table.numbers(column, blanks=True) for column in COLUMNS[2:]])
    firings: dict[tuple[int, str], set[tuple[float, ...]]] = {}
    for line, epoch, kind, dv in zip(table.lines, table.epochs_ns().tolist(), kinds, vectors, strict=True):
        if np.isnan(dv).any() and not (kind == DESATURATION and np.isnan(dv).all()):
            remedy = "Give all three components; only a desaturation may leave them blank."
            raise InputError(f"this {kind} pulse lacks its delta-V", remedy, file=path, line=line)
        firings.setdefault((epoch, kind), set()).add(tuple(np.nan_to_num(dv).tolist()))
    return sorted(Pulse(*key, tuple(np.sum(sorted(dvs), axis=0).tolist())) for key, dvs in firings.items())


def format_pulses(pulses: Iterable[Pulse]) -> str:
    lines = [",".join(COLUMNS)]
    for pulse in pulses:
        cells = [f"{dv:.7f}" if any(pulse.dv_m_s) or pulse.kind != DESATURATION else "" for dv in pulse.dv_m_s]
        lines.append(",".join([utc_text(pulse.epoch_ns), pulse.kind, *cells]))
    return "\n".join(lines) + "\n"
