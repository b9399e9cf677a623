"""Anomalies: as hypotheses that a fit allows for, and as findings with their size and evidence."""

from dataclasses import dataclass, field
from typing import Any

DELTA_V, BURN_MISSING, FIRST_STATE = "delta-v", "burn-missing", "first-state"
CLOCK, BIAS, NOISE, BAD_TRACK = "clock", "bias", "noise", "bad-track"
CLIPPING, RESOLUTION = "clipping", "resolution"
ACCELEROMETER, ACCELEROMETER_CLOCK = "accelerometer", "accelerometer-clock"
UNEXPLAINED, DENSITY_JUMP = "unexplained", "density-jump"
# Two delta-Vs this near in time are one, and a planned burn further from its time was not flown as planned.
SAME_TIME_NS = 1800 * 10**9
SAME_JUMP_NS = 3 * 86_400 * 10**9  # A storm takes days to rise.


@dataclass(frozen=True)
class Hypothesis:
    """A fault that a fit allows for, from `epoch_ns` to `end_ns`. With no `station`, one of tracking is on all.

    `size` is in SI, and is where the iteration starts: an ICRF delta-V, seconds late, a bias, the noise, or the
    error of the first state. Its a priori is zero, with `sigma`. A delta-V's time has `time_sigma_s`.
    `stated_ns` is the time at which the operator says that there was one. A `rival` is only there to widen the sigmas.
    """

    kind: str
    epoch_ns: int
    end_ns: int
    station: str | None = None
    size: tuple[float, ...] = ()
    sigma: float = 0.0
    time_sigma_s: float = 0.0
    stated_ns: int | None = None
    rival: bool = False

    def resembles(self, other: "Hypothesis") -> bool:
        """Whether the two are accounts of one fault."""
        margin_ns = max(SAME_TIME_NS, 2e9 * max(self.time_sigma_s, other.time_sigma_s)) * (self.kind == DELTA_V)
        margin_ns += SAME_JUMP_NS * (self.kind == DENSITY_JUMP)
        meet = self.epoch_ns - margin_ns <= other.end_ns and other.epoch_ns - margin_ns <= self.end_ns
        stations = {self.station, other.station} - {None}
        return self.kind == other.kind and meet and len(stations) < 2


@dataclass(frozen=True)
class Anomaly:
    """It lasts from `epoch_ns` to `end_ns`, which are the same for an instant.

    `message` and `evidence` are whole sentences. `figures` are its sizes, under keys that end in their units.
    `rivals` has a phrase for each other explanation that the data allow just as well. It is `mended` if the fit allows
    for it.
    """

    kind: str
    epoch_ns: int
    end_ns: int
    message: str
    evidence: str
    station: str | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    rivals: tuple[str, ...] = ()
    hypothesis: Hypothesis | None = None
    mended: bool = True
