"""An anomaly: something that a cycle found wrong, with its size and the evidence for it."""

from dataclasses import dataclass, field
from typing import Any

DELTA_V, BURN_MISSING, FIRST_STATE = "delta-v", "burn-missing", "first-state"
CLOCK, BIAS, NOISE, BAD_TRACK = "clock", "bias", "noise", "bad-track"
CLIPPING, RESOLUTION = "clipping", "resolution"
ACCELEROMETER, ACCELEROMETER_CLOCK = "accelerometer", "accelerometer-clock"


@dataclass(frozen=True)
class Anomaly:
    """It lasts from `epoch_ns` to `end_ns`, which are the same for an instant.

    `message` and `evidence` are whole sentences. `figures` are its sizes, under keys that end in their units.
    `rivals` has a phrase for each other explanation that the data allow just as well.
    """

    kind: str
    epoch_ns: int
    end_ns: int
    message: str
    evidence: str
    station: str | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    rivals: tuple[str, ...] = ()
