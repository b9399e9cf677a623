"""What one arc passes to the next, and how two solutions differ where they overlap."""

from dataclasses import dataclass

import numpy as np

from navops.aerobraking.od.a_priori import CARRIED, APriori
from navops.aerobraking.od.arc import burn_window_s
from navops.aerobraking.od.determination import Fit
from navops.core.frames import local_axes
from navops.estimation.srif import compact_root
from navops.orbit.trajectory import Trajectory


def next_a_priori(fit: Fit) -> APriori | None:
    """The a priori of the next arc, or None if this one is too short to leave anything behind.

    It stands at an apocentre, which no pass's parameters straddle, shortly before the last Doppler. It is
    solved from the data before that apocentre alone, so the next arc can take the overlap again without
    counting it twice.
    """
    problem, arc = fit.problem, fit.problem.arc
    latest = arc.doppler.opens[fit.used][-1] - 3600 * arc.settings.overlap_hours
    burns = arc.timeline.seconds([plan.epoch_ns for plan in arc.plans])
    anchors = problem.flight.guess.anchors
    choices = [
        index
        for index, anchor in enumerate(anchors)
        if arc.start < anchor.revolution.start <= latest
        and np.all(np.abs(burns - anchor.revolution.start) > burn_window_s(arc.period_s, arc.settings))
    ]
    if not choices:
        return None
    epoch_ns = int(arc.timeline.epochs_ns(anchors[choices[-1]].revolution.start))
    time = float(arc.timeline.seconds(epoch_ns))
    earlier = problem.information(
        (fit.used & (arc.doppler.closes < time)) / problem.sigmas_m_s, onto=problem.without_doppler(time - 1)
    )
    carried = problem.widened(
        np.vstack([problem.derivatives.of_state(time), np.eye(CARRIED, problem.derivatives.width)[-1]])
    )
    by_estimated, by_considered = np.hsplit(carried, [problem.estimated])
    guess = np.append(problem.flight.trajectory.state(time), problem.flight.guess.carried[-1])
    return APriori(
        epoch_ns,
        mean=guess + by_estimated @ earlier.estimate(),
        root=compact_root(by_estimated @ earlier.covariance_root()),
        guess=guess,
        sensitivities=dict(
            zip(problem.considered, (by_estimated @ earlier.sensitivity() + by_considered).T, strict=True)
        ),
        first_pass=arc.a_priori.first_pass + sum(anchor.number is not None for anchor in anchors[: choices[-1]]),
    )


@dataclass(frozen=True)
class Overlap:
    """The difference in position between two solutions: RMS by axis, and the largest distance."""

    span_s: float
    radial_rms_m: float
    along_track_rms_m: float
    cross_track_rms_m: float
    max_m: float


def overlap(new: Trajectory, old: Trajectory, old_end_ns: int) -> Overlap | None:
    shift = new.timeline.origin_s - old.timeline.origin_s
    start, end = max(new.start, old.start - shift), min(new.end, float(new.timeline.seconds(old_end_ns)))
    if end <= start:
        return None
    times = np.linspace(start, end, 2 + int((end - start) / 60))
    states = new.states(times)
    apart = np.einsum("nij,nj->ni", local_axes(states), (states - old.states(times + shift))[:, :3])
    radial, along, cross = np.sqrt(np.mean(apart**2, axis=0)).tolist()
    return Overlap(end - start, radial, along, cross, float(np.linalg.norm(apart, axis=1).max()))
