"""The on-board Pericentre Time Estimator, and DT_PTE: its time for a pericentre less the ground's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.drag_pass import Pass, PastPass, phase_errors_s
from navops.aerobraking.prediction.inputs import Upload
from navops.core.constants import Floats
from navops.core.time import SECOND_NS


def estimated_pericentre_ns(before: PastPass, last: PastPass) -> int:
    """The PTE's next pericentre: the time between the last two centroids, less what the last delta-V took off it.

    Where a pass has no accelerometer data, the reconstruction stands in.
    """
    first_ns, second_ns = (one.centroid_ns or one.pericentre_ns for one in (before, last))
    share = last.sensed_dv_m_s / last.drag_dv_m_s if last.sensed_dv_m_s and last.drag_dv_m_s else 1.0
    return 2 * second_ns - first_ns - round(share * last.period_drop_s * SECOND_NS)


@dataclass(frozen=True)
class Offset:
    """DT_PTE of one pass, and the limits that were on board for it."""

    number: int
    dt_pte_s: float
    dt_pte_low_s: float
    dt_pte_high_s: float

    @property
    def broken(self) -> bool:
        return not self.dt_pte_low_s <= self.dt_pte_s <= self.dt_pte_high_s


def offset_of(number: int, epoch_ns: int, limit_s: float, uploads: Sequence[Upload]) -> Offset | None:
    """An epoch for a pericentre against the timeline then on board; None if that has no such pass."""
    shift_s = None
    for upload in sorted(uploads, key=lambda upload: upload.from_ns)[::-1]:
        if upload.from_ns <= epoch_ns:
            shift_s = upload.shift_s if shift_s is None else shift_s
            if number in upload.pericentres_ns:
                return Offset(
                    number, (epoch_ns - upload.pericentres_ns[number]) / SECOND_NS, shift_s - limit_s, shift_s + limit_s
                )
            if upload.pericentres_ns:
                break
    return None


def tracked_offsets(
    history: Sequence[PastPass], first: int, limit_periods: float, uploads: Sequence[Upload]
) -> list[Offset]:
    """DT_PTE as the spacecraft saw it, for the passes from number `first` on."""
    found = (
        offset_of(one.number, estimated_pericentre_ns(before, last), limit_periods * last.period_s, uploads)
        for before, last, one in zip(history, history[1:], history[2:], strict=False)
        if one.number >= first and before.number == one.number - 2
    )
    return [offset for offset in found if offset]


def longest_safe_horizon_s(
    passes: Sequence[Pass], errors_s: Floats, share: float, limit_periods: float, from_ns: int
) -> float | None:
    """The time to the first pass whose error breaks the limit, or None if that is over a thousand passes away.

    `errors_s` are the flown ones. Past them, each pass goes on erring by `share` of the mean drop in period.
    """
    flown = passes[: len(errors_s)]
    drop_s, later = float(np.mean([one.period_drop_s for one in flown])), np.arange(1, 1001)
    rate_s = errors_s[-1] - errors_s[-2] if len(errors_s) > 1 else 0.0
    errors = np.append(errors_s, errors_s[-1] + rate_s * later - phase_errors_s(np.full(len(later), share * drop_s)))
    periods = np.append([one.period_s for one in flown], np.maximum(flown[-1].period_s - drop_s * later, 0))
    times = np.array([(one.pericentre_ns - from_ns) / SECOND_NS for one in flown])
    times = np.append(times, times[-1] + np.cumsum(periods[len(flown) - 1 : -1]))
    broken = np.flatnonzero(errors > limit_periods * periods)
    return float(times[broken[0]]) if len(broken) else None
