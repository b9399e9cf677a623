"""Reads jumps of the density's level off the adaptive filter."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from navops.aerobraking.anomaly import DENSITY_JUMP, SAME_JUMP_NS, Anomaly
from navops.aerobraking.density.adaptive import BEFORE, LEVEL, Belief
from navops.core.time import DAY_NS, utc_text

_HINTED, _SUSPECTED, _CERTAIN = 0.3, 0.65, 0.88
_LEAST_FACTOR, _LEAST_CERTAIN_FACTOR = 1.25, 1.55


@dataclass(frozen=True)
class Jump:
    """`epoch_ns` is the first pass after it, and `found_ns` the pass that showed it."""

    epoch_ns: int
    found_ns: int
    factor: float
    chance: float

    def resembles(self, other: "Jump") -> bool:
        return abs(self.epoch_ns - other.epoch_ns) < SAME_JUMP_NS and (self.factor > 1) == (other.factor > 1)

    def as_anomaly(self) -> Anomaly:
        way = f"{'risen' if self.factor > 1 else 'fallen'} to {self.factor:.1f} times its level"
        return Anomaly(
            *(DENSITY_JUMP, self.epoch_ns, self.epoch_ns),
            message=f"The density has {way}, from about the pass at {utc_text(self.epoch_ns, 0)}.",
            evidence=f"The passes to {utc_text(self.found_ns, 0)} stand out of the scatter and waves of those before.",
            figures={"factor": self.factor},
        )


def recent_jump(belief: Belief, least_chance: float = _SUSPECTED) -> Jump | None:
    """The likelier of a rise and a fall in the last few days, if the filter suspects it."""
    accounts = belief.accounts
    sizes = np.where(np.isfinite(accounts.onsets), accounts.means[:, LEVEL] - accounts.means[:, BEFORE], 0)
    weights = max((accounts.weights * (sign * sizes > np.log(_LEAST_FACTOR)) for sign in (1, -1)), key=np.sum)
    if (chance := float(weights.sum())) < least_chance:
        return None
    onset_ns = belief.epoch_ns + round(accounts.onsets[np.argmax(weights)] * DAY_NS)
    return Jump(onset_ns, belief.epoch_ns, float(np.exp(weights @ sizes / chance)), chance)


def certain_jumps(beliefs: Iterable[Belief]) -> list[Jump]:
    """Each once, at the greatest size that it reached. One wild pass is none: the one before must hint at it."""
    found: list[Jump] = []
    for hint, jump in pairwise(recent_jump(belief, _HINTED) for belief in beliefs):
        if not (hint and jump and hint.resembles(jump)):
            continue
        if jump.chance < _CERTAIN or abs(np.log(jump.factor)) < np.log(_LEAST_CERTAIN_FACTOR):
            continue
        if not (found and found[-1].resembles(jump)):
            found.append(jump)
        elif abs(np.log(jump.factor)) > abs(np.log(found[-1].factor)):
            found[-1] = replace(jump, found_ns=found[-1].found_ns)
    return found
