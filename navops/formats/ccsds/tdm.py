"""The CCSDS Tracking Data Message (503.0-B-1 and B-2), in KVN and XML."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.settings import suggestion
from navops.core.time import parse_epoch, utc_texts
from navops.formats.ccsds import messages
from navops.formats.ccsds.messages import Block, Entry

_METADATA = frozenset(
    """TRACK_ID DATA_TYPES TIME_SYSTEM START_TIME STOP_TIME PARTICIPANT MODE PATH EPHEMERIS_NAME TRANSMIT_BAND
    RECEIVE_BAND TURNAROUND_NUMERATOR TURNAROUND_DENOMINATOR TIMETAG_REF INTEGRATION_INTERVAL INTEGRATION_REF
    FREQ_OFFSET RANGE_MODE RANGE_MODULUS RANGE_UNITS ANGLE_TYPE REFERENCE_FRAME INTERPOLATION
    INTERPOLATION_DEGREE DOPPLER_COUNT_BIAS DOPPLER_COUNT_SCALE DOPPLER_COUNT_ROLLOVER TRANSMIT_DELAY
    RECEIVE_DELAY DATA_QUALITY CORRECTION_ANGLE CORRECTION_DOPPLER CORRECTION_MAG CORRECTION_RANGE
    CORRECTION_RCS CORRECTION_RECEIVE CORRECTION_TRANSMIT CORRECTION_ABERRATION_YEARLY
    CORRECTION_ABERRATION_DIURNAL CORRECTIONS_APPLIED""".split()  # noqa: SIM905
)
_Value = TypeVar("_Value")
_ORDER = ("META_START", "META_STOP", "DATA_START", "DATA_STOP")


@dataclass(frozen=True)
class Segment:
    """A metadata block, and its data lines by keyword. They are decoded when asked for."""

    metadata: Block
    lines: dict[str, list[Entry]] = field(default_factory=dict)

    def _decoded(self, keyword: str, decode: Callable[[str, str], _Value]) -> list[_Value]:
        found = []
        for entry in self.lines.get(keyword, ()):
            try:
                before, bracket, after = (entry.value or "").partition("[")
                words = before.rsplit(None, 1)
                if len(words) != 2:
                    raise ValueError("an epoch and a value are needed")
                found.append(decode(words[0], words[1] + bracket + after))
            except ValueError as error:
                raise InputError(
                    f"{keyword}: {error}", "Correct the line.", file=self.metadata.path, line=entry.line
                ) from None
        return found

    def epochs_ns(self, keyword: str) -> Ints:
        scale = self.metadata.time_scale()
        return np.array(self._decoded(keyword, lambda epoch, _: parse_epoch(epoch, scale)), np.int64)

    def series(self, keyword: str, unit: str) -> tuple[Ints, Floats]:
        """The epochs and values under one keyword, in the order given."""
        values = self._decoded(keyword, lambda _, value: messages.quantity(value, unit))
        return self.epochs_ns(keyword), np.array(values, float)


@dataclass(frozen=True)
class Tdm:
    header: Block
    segments: list[Segment]

    def counts(self) -> Counter[str]:
        return sum((Counter({k: len(v) for k, v in s.lines.items()}) for s in self.segments), Counter())


def parse_tdm(text: str, path: Path) -> Tdm:
    message, expected, last = Tdm(Block(path, 1), []), 0, 1
    for entry in messages.entries(text, path):
        last = entry.line
        if entry.value is None and entry.key == _ORDER[expected]:
            if expected == 0:
                message.segments.append(Segment(Block(path, entry.line)))
            expected = (expected + 1) % len(_ORDER)
        elif entry.value is not None and expected == 3:
            message.segments[-1].lines.setdefault(entry.key, []).append(entry)
        elif entry.value is not None and expected == 1:
            if re.sub(r"_[1-5]$", "", entry.key) not in _METADATA:
                remedy = suggestion(entry.key, _METADATA) + "Correct it, or make it a COMMENT."
                raise InputError(f"{entry.key} is not a TDM metadata keyword", remedy, file=path, line=last)
            message.segments[-1].metadata.add(entry)
        elif entry.value is not None and not message.segments:
            message.header.add(entry)
        else:
            wanted = ("KEYWORD = value, or " if expected % 2 else "") + _ORDER[expected]
            remedy = "Correct the line; if the file is cut short, deliver it again."
            raise InputError(f"found {entry.key[:40]!r} in place of {wanted}", remedy, file=path, line=last)
    if expected or not message.segments:
        raise InputError(
            f"the file ends before {_ORDER[expected]}", "It is cut short: deliver it again.", file=path, line=last
        )
    message.header.choice("CCSDS_TDM_VERS", ("1.0", "2.0", "1", "2"))
    return message


def format_doppler_tdm(
    station: str, spacecraft: str, count_s: float, tags_ns: Ints, range_rates_m_s: Iterable[float], originator: str
) -> str:
    """Two-way integrated Doppler, tagged at the middle of each count at reception."""
    rows = zip(utc_texts(tags_ns), range_rates_m_s, strict=True)
    lines = [
        *messages.header("TDM", originator),
        "META_START",
        "TIME_SYSTEM = UTC",
        f"PARTICIPANT_1 = {messages.one_line(station)}",
        f"PARTICIPANT_2 = {messages.one_line(spacecraft)}",
        "MODE = SEQUENTIAL",
        "PATH = 1,2,1",
        "TIMETAG_REF = RECEIVE",
        f"INTEGRATION_INTERVAL = {count_s}",
        "INTEGRATION_REF = MIDDLE",
        "META_STOP",
        "DATA_START",
        *(f"DOPPLER_INTEGRATED = {tag} {rate / 1e3:.12f}" for tag, rate in rows),
        "DATA_STOP",
    ]
    return "\n".join(lines) + "\n"
