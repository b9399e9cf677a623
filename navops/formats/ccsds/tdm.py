"""The CCSDS Tracking Data Message (503.0-B-1 and B-2), in KVN and XML."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.settings import suggestion
from navops.core.time import PLAIN_EPOCH, SCALES, calendar_count, from_utc_count, parse_epoch, utc_texts
from navops.formats.ccsds import messages
from navops.formats.ccsds.messages import Block, Entry
from navops.formats.text import Text, parse_number

_METADATA = frozenset(
    """TRACK_ID DATA_TYPES TIME_SYSTEM START_TIME STOP_TIME PARTICIPANT MODE PATH EPHEMERIS_NAME TRANSMIT_BAND
    RECEIVE_BAND TURNAROUND_NUMERATOR TURNAROUND_DENOMINATOR TIMETAG_REF INTEGRATION_INTERVAL INTEGRATION_REF
    FREQ_OFFSET RANGE_MODE RANGE_MODULUS RANGE_UNITS ANGLE_TYPE REFERENCE_FRAME INTERPOLATION
    INTERPOLATION_DEGREE DOPPLER_COUNT_BIAS DOPPLER_COUNT_SCALE DOPPLER_COUNT_ROLLOVER TRANSMIT_DELAY
    RECEIVE_DELAY DATA_QUALITY CORRECTION_ANGLE CORRECTION_DOPPLER CORRECTION_MAG CORRECTION_RANGE
    CORRECTION_RCS CORRECTION_RECEIVE CORRECTION_TRANSMIT CORRECTION_ABERRATION_YEARLY
    CORRECTION_ABERRATION_DIURNAL CORRECTIONS_APPLIED""".split()  # noqa: SIM905
)
_LARGEST, _LINES_TOGETHER = 1e30, 4096
_PLAIN_LINES = re.compile(rf"(?:{PLAIN_EPOCH} ++[-+.0-9eE]++\n)++", re.ASCII)
_ORDER = ("META_START", "META_STOP", "DATA_START", "DATA_STOP")


@dataclass
class _Series:
    """The data lines under one keyword. A fault counts only once they are asked for."""

    lines: int = 0
    epochs: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
    units: dict[str, int] = field(default_factory=dict)
    bad_epoch: tuple[str, int] | None = None
    bad_value: tuple[str, int] | None = None

    def add(self, entries: Sequence[Entry], scale: str) -> None:
        """Lines in the usual form are read all at once."""
        text = "".join([f"{entry.value}\n" for entry in entries])
        if scale == "UTC" and _PLAIN_LINES.fullmatch(text) and len(words := text.split()) == 2 * len(entries):
            with suppress(ValueError):
                epochs_ns, values = from_utc_count(calendar_count(words[::2])), np.array([*map(float, words[1::2])])
                if np.abs(values).max() <= _LARGEST:
                    self.lines += len(entries)
                    self.epochs.frombytes(epochs_ns.tobytes())
                    self.values.frombytes(values.tobytes())
                    return
        for entry in entries:
            self._add_one(entry, scale)

    def _add_one(self, entry: Entry, scale: str) -> None:
        before, bracket, unit = (entry.value or "").partition("[")
        words, self.lines = before.rsplit(None, 1), self.lines + 1
        if bracket and len(self.units) < 10:
            self.units.setdefault(unit, entry.line)
        try:
            if len(words) != 2:
                raise ValueError("an epoch and a value are needed")
            self.epochs.append(parse_epoch(words[0], scale) if scale in SCALES else 0)
        except ValueError as error:
            self.bad_epoch = self.bad_epoch or (str(error), entry.line)
            return
        try:
            self.values.append(parse_number(words[1]))
            if abs(self.values[-1]) > _LARGEST:
                raise ValueError(f"{words[1]} is no measurement")
        except ValueError as error:
            self.bad_value = self.bad_value or (str(error), entry.line)


@dataclass(frozen=True)
class Segment:
    """A metadata block, its data by keyword, and the header of its message."""

    header: Block
    metadata: Block
    data: dict[str, _Series] = field(default_factory=dict)

    def _raise(self, keyword: str, fault: tuple[str, int] | None) -> None:
        if fault:
            raise InputError(f"{keyword}: {fault[0]}", "Correct the line.", file=self.metadata.path, line=fault[1])

    def epochs_ns(self, keyword: str) -> Ints:
        self.metadata.time_scale()
        self._raise(keyword, (found := self.data.get(keyword, _Series())).bad_epoch)
        return np.frombuffer(found.epochs, np.int64)

    def series(self, keyword: str, unit: str) -> tuple[Ints, Floats]:
        """The epochs and values under one keyword, in the order given."""
        epochs_ns, found = self.epochs_ns(keyword), self.data.get(keyword, _Series())
        self._raise(keyword, found.bad_value)
        for stated, line in found.units.items():
            try:
                messages.quantity(f"0 [{stated}", unit)
            except ValueError as error:
                self._raise(keyword, (str(error), line))
        return epochs_ns, np.frombuffer(found.values)


@dataclass(frozen=True)
class Tdm:
    """The segments of all the TDMs in a file."""

    segments: list[Segment]

    def counts(self) -> Counter[str]:
        found = Counter[str]()
        for segment in self.segments:
            found.update({keyword: series.lines for keyword, series in segment.data.items()})
        return found


def parse_tdm(text: Text, path: Path) -> Tdm:
    segments, header, expected, last, scale = list[Segment](), Block(path, 1), 0, 1, ""
    waiting = defaultdict[str, list[Entry]](list)
    for entry in messages.entries(text, path, "TDM"):
        last = entry.line
        if is_datum := expected == 3 and entry.value is not None:
            waiting[entry.key].append(entry)
        if waiting and not (is_datum and len(waiting[entry.key]) < _LINES_TOGETHER):
            for keyword, entries in waiting.items():
                segments[-1].data.setdefault(keyword, _Series()).add(entries, scale)
            waiting.clear()
        if is_datum:
            continue
        if entry.key == "CCSDS_TDM_VERS" and not expected:
            header = Block(path, entry.line)
        if entry.value is None and entry.key == _ORDER[expected]:
            if expected == 0:
                header.choice("CCSDS_TDM_VERS", ("1.0", "2.0", "1", "2"))
                segments.append(Segment(header, Block(path, entry.line)))
            expected, scale = (expected + 1) % len(_ORDER), segments[-1].metadata.text("TIME_SYSTEM", "").upper()
        elif entry.value is not None and expected == 1:
            if re.sub(r"_[1-5]$", "", entry.key) not in _METADATA:
                remedy = suggestion(entry.key, _METADATA) + "Correct it, or make it a COMMENT."
                raise InputError(f"{entry.key} is not a TDM metadata keyword", remedy, file=path, line=last)
            segments[-1].metadata.add(entry)
        elif entry.value is not None and not (segments and segments[-1].header is header):
            header.add(entry)
        else:
            wanted = ("KEYWORD = value, or " if expected % 2 else "") + _ORDER[expected]
            remedy = "Correct the line; if the file is cut short, deliver it again."
            raise InputError(f"found {entry.key[:40]!r} in place of {wanted}", remedy, file=path, line=last)
    if expected or not segments or segments[-1].header is not header:
        raise InputError(
            f"the file ends before {_ORDER[expected]}", "It is cut short: deliver it again.", file=path, line=last
        )
    return Tdm(segments)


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
