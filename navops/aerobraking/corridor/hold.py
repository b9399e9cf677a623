"""After an upset the air or the spacecraft is not to be trusted for a while, and the pericentre is not lowered."""

from collections.abc import Iterable
from dataclasses import dataclass

from navops.aerobraking.prediction.inputs import Upset
from navops.aerobraking.settings import CorridorSettings
from navops.core.time import DAY_NS, utc_text

JUMP, SUSPECTED_JUMP = "a density jump", "what may be a density jump"
FLUX_REDUCTION, POP_UP, SAFE_MODE, BROKEN_LIMIT = "a flux reduction", "a pop-up", "a safe mode", "a broken limit"
UNPLANNED_RAISE, HOT_PASS = "an unplanned raising burn", "a pass near a limit"


@dataclass(frozen=True)
class Hold:
    cause: str
    until_ns: int

    def __str__(self) -> str:
        return f"No lowering is advised before {utc_text(self.until_ns, 0)[:16]} UTC, after {self.cause}."


def lasting(upsets: Iterable[Upset], now_ns: int, settings: CorridorSettings) -> tuple[Upset, ...]:
    """Those that still hold, in order of time."""
    found = {one for one in upsets if one.epoch_ns + settings.hold_days * DAY_NS > now_ns and settings.hold_days}
    return tuple(sorted(found, key=lambda one: (one.epoch_ns, one.cause)))


def hold_after(upsets: Iterable[Upset], now_ns: int, settings: CorridorSettings) -> Hold | None:
    if not (found := lasting(upsets, now_ns, settings)):
        return None
    *others, last = dict.fromkeys(one.cause for one in found)
    cause = f"{', '.join(others)} and {last}" if others else last
    return Hold(cause, found[-1].epoch_ns + round(settings.hold_days * DAY_NS))
