"""Reads quaternions from the CCSDS Attitude Ephemeris Message (504.0-B), versions 1 and 2, in KVN and XML."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.frames import continuous
from navops.core.time import parse_epoch
from navops.formats.ccsds import messages
from navops.formats.ccsds.messages import INERTIAL_FRAMES, Block
from navops.formats.text import parse_number

_REMEDY = "Correct the line; if the file is cut short, deliver it again."
_PARTS = ("Q1", "Q2", "Q3", "QC")
_WIDTHS = {"QUATERNION": 4, "QUATERNION/DERIVATIVE": 8, "QUATERNION/RATE": 7, "QUATERNION/ANGVEL": 7}


@dataclass(frozen=True, eq=False)
class Attitudes:
    """Scalar-last quaternions from body to ICRF, with continuous signs."""

    epochs_ns: Ints
    quaternions: Floats


def _segment(meta: Block, rows: list[tuple[int, list[str]]], xml: bool, first_version: bool) -> Attitudes:
    width = _WIDTHS[meta.choice("ATTITUDE_TYPE", tuple(_WIDTHS))]
    inertial = [meta.text(f"REF_FRAME_{side}").upper() in INERTIAL_FRAMES for side in "AB"]
    if inertial[0] == inertial[1] or not meta.text(f"REF_FRAME_{'AB'[inertial[0]]}").upper().startswith(
        ("SC_BODY", "ACC")
    ):
        raise meta.fault(
            "REF_FRAME_A", "the attitude is not between ICRF and the body", "Give ICRF or EME2000, and SC_BODY."
        )
    forward = meta.choice("ATTITUDE_DIR", ("A2B", "B2A"), None if first_version else "A2B") == "A2B"
    scalar_first = (
        not xml and meta.choice("QUATERNION_TYPE", ("FIRST", "LAST"), None if first_version else "LAST") == "FIRST"
    )
    epochs, quaternions = list[int](), []
    for line, (epoch, *words) in rows:
        try:
            if len(words) != (4 if xml else width):
                raise ValueError(f"the row has {len(words)} numbers, not {width}")
            epochs.append(parse_epoch(epoch, meta.time_scale()))
            quaternions.append([*map(parse_number, words[:4])])
            if len(epochs) > 1 and epochs[-1] <= epochs[-2]:
                raise ValueError("the epochs do not rise")
            if abs(np.linalg.norm(quaternions[-1]) - 1) > 0.01:
                raise ValueError("the quaternion is not of length 1")
        except ValueError as error:
            raise InputError(str(error), _REMEDY, file=meta.path, line=line) from None
    if len(rows) < 2:
        raise InputError("this segment has fewer than two attitudes", _REMEDY, file=meta.path, line=meta.line)
    # The standard's quaternion turns frame A into frame B, and so takes vectors from B's axes into A's.
    found = np.roll(quaternions, -int(scalar_first), axis=1) * (
        [1, 1, 1, 1] if forward == inertial[0] else [-1, -1, -1, 1]
    )
    return Attitudes(np.array(epochs, np.int64), continuous(found))


def parse_aem(text: str, path: Path) -> list[Attitudes]:
    parts: list[tuple[Block, list[tuple[int, list[str]]]]] = []
    inside, first_version, xml = "", False, messages.is_xml(text)
    for entry in messages.entries(text, path):
        if entry.key == "CCSDS_AEM_VERS":
            first_version = (entry.value or "").startswith("1")
        elif entry.key.endswith(("_START", "_STOP")) and entry.value is None:
            inside = entry.key
            if inside == "META_START":
                parts.append((Block(path, entry.line), []))
        elif inside == "META_START":
            parts[-1][0].add(entry)
        elif inside == "DATA_START" and parts:
            rows = parts[-1][1]
            if entry.value is None:
                rows.append((entry.line, entry.key.split()))
            elif entry.key == "EPOCH":
                rows.append((entry.line, [entry.value, "", "", "", ""]))
            elif entry.key in _PARTS and rows:
                rows[-1][1][1 + _PARTS.index(entry.key)] = entry.value
    if inside != "DATA_STOP" or not parts:
        raise InputError("the AEM does not end with DATA_STOP", _REMEDY, file=path)
    return [_segment(meta, rows, xml, first_version) for meta, rows in parts]
