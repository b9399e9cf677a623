"""Finds out whether a fit failed because time tags are off, and names the likely cause."""

import numpy as np

from navops.aerobraking.od import editing
from navops.aerobraking.od.linearisation import Linearisation, residuals_of
from navops.core.errors import FitError
from navops.core.time import SECOND_NS, Timeline, parse_epoch, utc_text
from navops.estimation.srif import SquareRootInformation

_PROBE_S, _LEAST_S, _PRIOR_S, _LEAST_SIGMAS, _LEAST_GAIN, _MATCH = 0.1, 0.2, 100.0, 10.0, 25.0, 0.1


def _causes(epoch_ns: int, count_s: float) -> dict[str, float]:
    """How late each mistake makes a tag."""
    text = utc_text(epoch_ns)
    ahead = {scale: (parse_epoch(text) - parse_epoch(text, scale)) / SECOND_NS for scale in ("TAI", "TT", "GPS")}
    causes = {
        f"they are {scale}{' or TDB' * (scale == 'TT')}, and TIME_SYSTEM says UTC": late
        for scale, late in ahead.items()
    }
    causes |= {
        f"they are UTC, and TIME_SYSTEM says {scale}{' or TDB' * (scale == 'TT')}": -late
        for scale, late in ahead.items()
    }
    for counts, what in ((0.5, "half a count"), (1.0, "a whole count")):
        causes |= {f"INTEGRATION_REF is off by {what}{' ' * (side < 0)}": side * counts * count_s for side in (1, -1)}
    return causes


def timing_fault(problem: Linearisation) -> FitError | None:
    """Solve the last linear problem again with a clock offset at each receiver, and see whether that mends it."""
    doppler, count, size = problem.arc.doppler, len(problem.residuals_m_s), problem.estimated
    timeline: Timeline = problem.arc.timeline
    probed = doppler.shifted(_PROBE_S).evaluate(problem.flight.trajectory.states, count)
    slopes = (residuals_of(probed)[0] - residuals_of(problem.computed)[0]) / _PROBE_S
    receivers = doppler.points.column("receiver")[:count]
    stations = np.unique(receivers[problem.valid])
    weights = problem.valid / np.maximum(
        problem.sigmas_m_s, 1e-3 * editing.typical(problem.residuals_m_s, problem.valid)
    )
    design = np.hstack([problem.design[:, :size], slopes[:, None] * (receivers[:, None] == stations)])
    held = problem.before_doppler.array[:size]
    a_priori = np.block(
        [
            [held[:, :size], np.zeros((size, len(stations)))],
            [np.zeros((len(stations), size)), np.eye(len(stations)) / _PRIOR_S],
        ]
    )
    rows, right = (
        np.vstack([a_priori, design * weights[:, None]]),
        np.concatenate([held[:, -1], np.zeros(len(stations)), problem.residuals_m_s * weights]),
    )
    plain, free = (
        SquareRootInformation.empty(width).updated(rows[:, :width], right) for width in (size, rows.shape[1])
    )
    offsets, sigmas = free.estimate()[size:], np.linalg.norm(free.covariance_root(), axis=1)[size:]
    sigmas = sigmas * max(1.0, abs(free.array[-1, -1]) / np.sqrt(len(right)))
    off = np.abs(offsets) > np.maximum(_LEAST_S, _LEAST_SIGMAS * sigmas)
    if not off.any() or plain.array[-1, -1] ** 2 < _LEAST_GAIN * free.array[-1, -1] ** 2:
        return None
    surest = int(np.argmax(np.abs(offsets) / sigmas * off))
    late, own = float(offsets[surest]), receivers == stations[surest]
    causes = _causes(
        int(timeline.epochs_ns(problem.arc.start)), float(np.median(doppler.points.column("count_s")[:count][own]))
    )
    likely = [
        f"{cause.strip()} ({abs(seconds):.1f} s)"
        for cause, seconds in causes.items()
        if abs(seconds - late) < _MATCH * abs(late)
    ]
    return FitError(
        f"the time tags of {', '.join(stations[off])} are about {abs(late):.1f} s {'late' if late > 0 else 'early'}"
        + (f", as if {' or '.join(likely)}" if likely else ""),
        "Correct TIME_SYSTEM or INTEGRATION_REF in those files, or else have the station's clock checked.",
    )
