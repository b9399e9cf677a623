"""The on-board Pericentre Time Estimator, and DT_PTE: its time for a pericentre less the ground's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.drag_pass import Pass, PastPass, phase_errors_s
from navops.aerobraking.prediction.inputs import Report, Upload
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


def in_force(uploads: Sequence[Upload], epoch_ns: int) -> tuple[Upload | None, float]:
    """The timeline on board at an epoch, and the shift of its limits. `uploads` are in the order of their making.

    A timeline replaces all that was made before it, even what has not yet begun.
    """
    begun = [upload for upload in uploads if upload.from_ns <= epoch_ns]
    timelines = [k for k, upload in enumerate(begun) if upload.pericentres_ns]
    if not timelines:
        return None, 0.0
    since = [upload for upload in begun[timelines[-1] :] if upload.from_ns >= begun[timelines[-1]].from_ns]
    return since[0], since[-1].shift_s


def offset_of(number: int, epoch_ns: int, limit_s: float, uploads: Sequence[Upload]) -> Offset | None:
    """An epoch for a pericentre against the timeline then on board; None if that has no such pass."""
    timeline, shift_s = in_force(uploads, epoch_ns)
    if timeline is None or number not in timeline.pericentres_ns:
        return None
    return Offset(
        number, (epoch_ns - timeline.pericentres_ns[number]) / SECOND_NS, shift_s - limit_s, shift_s + limit_s
    )


def tracked_offsets(
    history: Sequence[PastPass],
    first: int,
    limit_periods: float,
    uploads: Sequence[Upload],
    reports: Sequence[Report] = (),
) -> list[Offset]:
    """DT_PTE of the passes from number `first` on. The spacecraft's own reports come before the emulation."""
    by_number, told, found = {one.number: one for one in history}, {one.number: one for one in reports}, []
    for number in (number for number in by_number if number >= first):
        before, last, report = by_number.get(number - 2), by_number.get(number - 1), told.get(number)
        limit_s = limit_periods * (last or by_number[number]).period_s
        if report and report.dt_pte_s is not None:
            shift_s = in_force(uploads, report.pte_ns)[1]
            found.append(Offset(number, report.dt_pte_s, shift_s - limit_s, shift_s + limit_s))
        elif epoch_ns := report.pte_ns if report else before and last and estimated_pericentre_ns(before, last):
            found += filter(None, [offset_of(number, epoch_ns, limit_s, uploads)])
    return found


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
