"""The timeline on board: which it is, by the spacecraft's own word, and how it will fare until it is replaced."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from navops.aerobraking.drag_pass import Pass
from navops.aerobraking.prediction.dt_pte import in_force, offset_of
from navops.aerobraking.prediction.inputs import Report, Upload
from navops.core.constants import Floats
from navops.core.time import SECOND_NS

_SAME_TIMELINE_S, _OTHER_TIMELINE_S = 1.0, 60.0


@dataclass(frozen=True)
class Aboard:
    """`missed` are the cycles whose timelines the spacecraft seems not to have, and which `uploads` are without.

    `strange_s` is how far its timeline is from the one that it should have, if it is none of ours.
    """

    uploads: tuple[Upload, ...]
    missed: tuple[int, ...] = ()
    strange_s: float | None = None


def _after(known: Aboard, report: Report) -> Aboard:
    """A PTE time less its DT_PTE is the time of that pass in the timeline on board."""
    left, missed, misses_s = list(known.uploads), list(known.missed), list[float]()
    while timeline := in_force(left, report.pte_ns)[0]:
        if report.number in timeline.pericentres_ns:
            own_s = (report.pte_ns - timeline.pericentres_ns[report.number]) / SECOND_NS
            misses_s.append(own_s - (report.dt_pte_s or 0.0))
            if abs(misses_s[-1]) < _SAME_TIMELINE_S:
                return Aboard(tuple(left), tuple(missed))
        left.remove(timeline)
        missed.append(timeline.cycle)
    return replace(known, strange_s=next((s for s in misses_s[:1] if abs(s) > _OTHER_TIMELINE_S), None))


def aboard(uploads: Sequence[Upload], reports: Sequence[Report]) -> Aboard:
    return reduce(_after, (one for one in reports if one.dt_pte_s is not None), Aboard(tuple(uploads)))


@dataclass(frozen=True)
class TimelineRisk:
    """The `chance` that the timeline on board breaks DT_PTE before it is replaced.

    `first_pass` is where that chance passes the bound, or else the first that the timeline lacks, if it `runs_out`.
    """

    chance: float = 0.0
    first_pass: int | None = None
    first_ns: int | None = None
    runs_out: bool = False


def timeline_risk(
    passes: Sequence[Pass],
    first: int,
    limits_s: Sequence[float],
    delays_s: Floats,
    uploads: Sequence[Upload],
    bound: float,
) -> TimelineRisk:
    """Over these passes, which are numbered from `first`."""
    broken, at_risk, lacking = np.zeros(len(delays_s), bool), [], []
    for k, (one, limit_s) in enumerate(zip(passes, limits_s, strict=False)):
        if offset := offset_of(first + k, one.pericentre_ns, limit_s, uploads):
            drawn_s = offset.dt_pte_s + delays_s[:, k]
            broken |= (drawn_s < offset.dt_pte_low_s) | (drawn_s > offset.dt_pte_high_s)
            at_risk += [(first + k, one.pericentre_ns)] * bool(broken.mean() > bound)
        elif in_force(uploads, one.pericentre_ns)[0] or not any(upload.pericentres_ns for upload in uploads):
            lacking.append((first + k, one.pericentre_ns))
    number, epoch_ns = (*at_risk, *lacking, (None, None))[0]
    return TimelineRisk(float(broken.mean()), number, epoch_ns, bool(lacking and not at_risk))
