"""What CCSDS messages share: KVN and XML are both read as one stream of keyword entries."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from navops.core.clock import now_utc_text
from navops.core.errors import InputError
from navops.core.time import SCALES, parse_epoch
from navops.formats.text import parse_number, require_within_limits

ORIGINATOR = "NAVOPS"
DEEPEST_XML = 32

AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
MARS_NAMES = ("MARS", "MARS BARYCENTER", "MARS_BARYCENTER", "MARS BARYCENTRE")
INERTIAL_FRAMES = ("ICRF", "ICRF2", "ICRF3", "EME2000", "J2000")

_VERSION = re.compile(r"""^[ \t]*CCSDS_([A-Z]{3})_VERS\s*=|\bid\s*=\s*["']CCSDS_([A-Z]{3})_VERS""", re.I | re.M)
_BLOCKS = {"metadata": "META", "data": "DATA"}


class Entry(NamedTuple):
    """A keyword and its value. Markers such as META_START have the value None."""

    key: str
    value: str | None
    line: int


def message_type(text: str) -> str | None:
    """TDM, OPM, OEM and so on, or None for text that is no CCSDS message."""
    found = _VERSION.search(text[:65536])
    return (found[1] or found[2]).upper() if found else None


def is_xml(text: str) -> bool:
    return text[:1000].lstrip().startswith("<")


def entries(text: str, path: Path) -> Iterator[Entry]:
    """The message without its comments. XML is given the shape that the same message has in KVN."""
    if is_xml(text):
        yield from _XmlReader(path).read(text)
        return
    require_within_limits(text, path)
    for number, line in enumerate(text.split("\n"), 1):
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if key and not key.startswith("COMMENT"):
            yield Entry(key, value.strip() if equals else None, number)


class _XmlReader:
    def __init__(self, path: Path) -> None:
        self.path, self.depth, self.units = path, 0, ""
        self.found: list[Entry] = []
        self.text: list[str] | None = None
        self.epoch: str | None = None
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._open, self._close
        self.parser.CharacterDataHandler, self.parser.StartDoctypeDeclHandler = self._collect, self._refuse

    def read(self, text: str) -> list[Entry]:
        try:
            self.parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            raise InputError(
                f"the XML is broken: {expat.ErrorString(error.code)}",
                "If the file is cut short, deliver it again.",
                file=self.path,
                line=error.lineno,
            ) from None
        return self.found

    def _refuse(self, *_: object) -> None:
        raise InputError(
            "XML with a DOCTYPE, or nested this deep, is not read",
            "A CCSDS message needs neither: remove it.",
            file=self.path,
            line=self.parser.CurrentLineNumber,
        )

    def _add(self, key: str, value: str | None) -> None:
        self.found.append(Entry(key, value, self.parser.CurrentLineNumber))

    def _collect(self, text: str) -> None:
        if self.text is not None:
            self.text.append(text)

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        self.depth += 1
        if self.depth > DEEPEST_XML:
            self._refuse()
        self.text, self.units = [], attributes.get("units", "")
        if attributes.get("id", "").endswith("_VERS"):
            self._add(attributes["id"], attributes.get("version", ""))
        elif name in _BLOCKS:
            self._add(f"{_BLOCKS[name]}_START", None)
        elif name == "observation":
            self.epoch = ""

    def _close(self, tag: str) -> None:
        name, text = tag.rpartition(":")[2], self.text
        self.depth, self.text = self.depth - 1, None
        if name in _BLOCKS:
            self._add(f"{_BLOCKS[name]}_STOP", None)
        elif name == "observation":
            self.epoch = None
        elif text is not None and name != "COMMENT":
            value = "".join(text).strip() + (f" [{self.units}]" if self.units else "")
            if self.epoch is None:
                self._add(name, value)
            elif name == "EPOCH":
                self.epoch = value
            else:
                self._add(name, f"{self.epoch} {value}")


@dataclass
class Block:
    """Keywords that come once each, with readers whose errors name the file and line."""

    path: Path
    line: int
    found: dict[str, Entry] = field(default_factory=dict)

    def add(self, entry: Entry) -> None:
        if self.found.setdefault(entry.key, entry).value != entry.value:
            raise InputError(f"{entry.key} is given twice", "Keep one.", file=self.path, line=entry.line)

    def __contains__(self, key: str) -> bool:
        return key in self.found

    def fault(self, key: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, file=self.path, line=self.found[key].line if key in self else self.line)

    def text(self, key: str, default: str | None = None) -> str:
        value = (self.found[key].value if key in self else None) or default
        if value is None:
            raise self.fault(key, f"{key} is missing", "Add it; if the file is cut short, deliver it again.")
        return value.strip("'\"\u2018\u2019\u201c\u201d")

    def choice(self, key: str, allowed: tuple[str, ...], default: str | None = None) -> str:
        value = self.text(key, default).upper()
        if value not in allowed:
            raise self.fault(key, f"{key} is {value}", f"navops reads {', '.join(allowed)}.")
        return value

    def number(self, key: str, unit: str, default: float | None = None) -> float:
        """A number in the standard's unit. A unit in brackets must be that one."""
        if key not in self and default is not None:
            return default
        try:
            return quantity(self.text(key), unit)
        except ValueError as error:
            raise self.fault(key, f"{key}: {error}", "Correct the value.") from None

    def time_scale(self) -> str:
        return self.choice("TIME_SYSTEM", SCALES)

    def epoch_ns(self, key: str, scale: str) -> int:
        try:
            return parse_epoch(self.text(key), scale)
        except ValueError as error:
            raise self.fault(key, f"{key}: {error}", "Correct the epoch.") from None


def require_mars(metadata: Block) -> None:
    """Refuse an orbit that is not about Mars, or not in ICRF."""
    metadata.choice("CENTER_NAME", MARS_NAMES)
    metadata.choice("REF_FRAME", INERTIAL_FRAMES)


def quantity(text: str, unit: str) -> float:
    number, bracket, given = text.partition("[")
    if bracket and given.rstrip("]").replace(" ", "").replace("^", "**").lower() != unit.lower():
        raise ValueError(f"the unit is [{given}, where the standard has [{unit}]")
    return parse_number(number.strip())


def one_line(text: str) -> str:
    """A name made fit for a KVN value: printable ASCII."""
    return " ".join(re.sub(r"[^ -~]", "?", text).split())[:100] or "UNKNOWN"


def header(kind: str, originator: str = ORIGINATOR) -> list[str]:
    return [f"CCSDS_{kind}_VERS = 2.0", f"CREATION_DATE = {now_utc_text()}", f"ORIGINATOR = {originator}"]


def orbit_metadata(name: str, centre: str) -> list[str]:
    return [
        f"OBJECT_NAME = {one_line(name)}",
        f"OBJECT_ID = {one_line(name)}",
        f"CENTER_NAME = {centre.upper()}",
        "REF_FRAME = ICRF",
        "TIME_SYSTEM = UTC",
    ]
