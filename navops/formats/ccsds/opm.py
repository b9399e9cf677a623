"""The CCSDS Orbit Parameter Message (502.0-B), in KVN and XML."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.core.frames import local_axes
from navops.core.time import SECOND_NS, utc_text
from navops.formats.ccsds import messages
from navops.formats.ccsds.messages import AXES, INERTIAL_FRAMES, Block

_COVARIANCE = {
    f"C{AXES[i]}_{AXES[j]}": (i, j, ("km**2", "km**2/s", "km**2/s**2")[i // 3 + j // 3])
    for i in range(6)
    for j in range(i + 1)
}
_FRAMES = dict.fromkeys(INERTIAL_FRAMES, "ICRF") | dict.fromkeys(("RTN", "RSW", "QSW", "RIC"), "RTN") | {"TNW": "TNW"}


@dataclass(frozen=True)
class PlannedBurn:
    """A manoeuvre as one impulse at the middle of its burn. `frame` is ICRF, RTN or TNW."""

    epoch_ns: int
    dv_m_s: tuple[float, ...]
    frame: str = "ICRF"


@dataclass(frozen=True)
class Opm:
    """A message about any body, in any frame. `state` is in metres and metres a second."""

    keywords: Block
    manoeuvres: list[Block]
    epoch_ns: int
    state: Floats

    def require_mars(self) -> None:
        messages.require_mars(self.keywords)

    def covariance(self) -> Floats | None:
        """The covariance in SI, or None if there is none. It is in the state's frame, unless it names ICRF."""
        if not any(key in self.keywords for key in _COVARIANCE):
            return None
        matrix = np.empty((6, 6))
        for key, (i, j, unit) in _COVARIANCE.items():
            matrix[i, j] = matrix[j, i] = 1e6 * self.keywords.number(key, unit)
        variances = np.diag(matrix)
        if variances.min() <= 0 or np.linalg.eigvalsh(matrix / np.sqrt(np.outer(variances, variances)))[0] <= 0:
            raise self.keywords.fault(
                "CX_X", "the covariance is not positive definite", "Give it with more digits, or leave it out."
            )
        own = self.keywords.text("REF_FRAME").upper()
        frame = _FRAMES.get(self.keywords.choice("COV_REF_FRAME", tuple(_FRAMES | {own: ""}), own), "ICRF")
        turn = np.kron(np.eye(2), local_axes(self.state, frame))
        return turn.T @ matrix @ turn

    def burns(self) -> list[PlannedBurn]:
        return [
            PlannedBurn(
                block.epoch_ns("MAN_EPOCH_IGNITION", self.keywords.time_scale())
                + round(block.number("MAN_DURATION", "s") * SECOND_NS / 2),
                tuple(1e3 * block.number(f"MAN_DV_{axis}", "km/s") for axis in (1, 2, 3)),
                _FRAMES[block.choice("MAN_REF_FRAME", tuple(_FRAMES))],
            )
            for block in self.manoeuvres
        ]


def parse_opm(text: str, path: Path) -> Opm:
    if messages.message_type(text) != "OPM":
        raise InputError("this is not an OPM", "An OPM begins with CCSDS_OPM_VERS.", file=path, line=1)
    keywords, manoeuvres = Block(path, 1), list[Block]()
    for entry in messages.entries(text, path):
        if entry.value is None:
            if not entry.key.endswith(("_START", "_STOP")):
                cause = f"{entry.key[:40]!r} is not KEYWORD = value"
                raise InputError(cause, "Correct the line.", file=path, line=entry.line)
        elif entry.key.startswith("MAN_"):
            if entry.key == "MAN_EPOCH_IGNITION" or not manoeuvres:
                manoeuvres.append(Block(path, entry.line))
            manoeuvres[-1].add(entry)
        elif not entry.key.startswith("USER_DEFINED"):
            keywords.add(entry)
    state = [1e3 * keywords.number(axis, "km/s" if "DOT" in axis else "km") for axis in AXES]
    return Opm(keywords, manoeuvres, keywords.epoch_ns("EPOCH", keywords.time_scale()), np.array(state))


def format_opm(
    name: str,
    epoch_ns: int,
    state: Floats,
    covariance: Floats | None = None,
    burns: Sequence[PlannedBurn] = (),
    mass_kg: float = 0.0,
    centre: str = "Mars",
) -> str:
    """An ICRF state as KVN. The standard wants `mass_kg` wherever there are burns."""
    lines = [*messages.header("OPM"), *messages.orbit_metadata(name, centre), f"EPOCH = {utc_text(epoch_ns, 9)}"]
    lines += [f"{axis} = {value / 1e3:.15e}" for axis, value in zip(AXES, state, strict=True)]
    if mass_kg:
        lines.append(f"MASS = {mass_kg}")
    if covariance is not None:
        lines += [f"{key} = {covariance[i, j] / 1e6:.15e}" for key, (i, j, _) in _COVARIANCE.items()]
    for burn in burns:
        lines += [
            f"MAN_EPOCH_IGNITION = {utc_text(burn.epoch_ns)}",
            "MAN_DURATION = 0.0",
            "MAN_DELTA_MASS = 0.0",
            f"MAN_REF_FRAME = {burn.frame}",
            *(f"MAN_DV_{axis} = {dv / 1e3:.12f}" for axis, dv in enumerate(burn.dv_m_s, 1)),
        ]
    return "\n".join(lines) + "\n"
