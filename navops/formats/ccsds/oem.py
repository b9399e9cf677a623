"""Reads the CCSDS Orbit Ephemeris Message (502.0-B), in KVN and XML."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.time import parse_epoch
from navops.formats.ccsds import messages
from navops.formats.ccsds.messages import AXES, Block, Entry

_REMEDY = "Correct the line; if the file is cut short, deliver it again."


@dataclass(frozen=True, eq=False)
class OemSegment:
    """States in metres and metres a second, about whatever centre and in whatever frame the metadata name."""

    metadata: Block
    epochs_ns: Ints
    states: Floats

    def span_ns(self) -> tuple[int, int]:
        """The part that may be used: the states', cut to any USEABLE times."""
        first, last, meta = int(self.epochs_ns[0]), int(self.epochs_ns[-1]), self.metadata
        start, stop = (
            meta.epoch_ns(key, meta.time_scale()) if key in meta else end
            for key, end in (("USEABLE_START_TIME", first), ("USEABLE_STOP_TIME", last))
        )
        return max(start, first), min(stop, last)


def _segment(metadata: Block, rows: list[list[Entry]]) -> OemSegment:
    scale, epochs, states = metadata.time_scale(), list[int](), []
    for epoch, *values in rows:
        try:
            if len(values) not in (6, 9):
                raise ValueError("a state needs an epoch and six numbers")
            epochs.append(parse_epoch(epoch.value or "", scale))
            if len(epochs) > 1 and epochs[-1] <= epochs[-2]:
                raise ValueError("the epochs do not rise")
            states.append(
                [
                    messages.quantity(value.value or "", unit)
                    for value, unit in zip(values, ["km"] * 3 + ["km/s"] * 3, strict=False)
                ]
            )
        except ValueError as error:
            raise InputError(str(error), _REMEDY, file=metadata.path, line=epoch.line) from None
    if not rows:
        raise InputError("this segment has no states", _REMEDY, file=metadata.path, line=metadata.line)
    return OemSegment(metadata, np.array(epochs, np.int64), 1e3 * np.array(states))


def parse_oem(text: str, path: Path) -> list[OemSegment]:
    """Covariances and accelerations are passed over."""
    parts: list[tuple[Block, list[list[Entry]]]] = []
    inside, epoch = "", Entry("EPOCH", "", 1)
    for entry in messages.entries(text, path):
        if entry.key in ("META_START", "COVARIANCE_START"):
            inside = entry.key
            if inside == "META_START":
                parts.append((Block(path, entry.line), []))
        elif entry.key in ("META_STOP", "COVARIANCE_STOP", "DATA_START", "DATA_STOP"):
            inside = ""
        elif inside == "META_START":
            parts[-1][0].add(entry)
        elif parts and not inside:
            rows = parts[-1][1]
            if entry.value is None:
                rows.append([Entry("", word, entry.line) for word in entry.key.split()])
            elif entry.key == "X":
                rows.append([epoch, entry])
            elif entry.key == "EPOCH":
                epoch = entry
            elif entry.key in AXES and rows:
                rows[-1].append(entry)
    if not parts:
        raise InputError("the OEM has no segment", _REMEDY, file=path)
    return [_segment(*part) for part in parts]
