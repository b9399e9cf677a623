"""The accelerometer's own faults in a fitted arc: its clock against the orbit, and all of them as anomalies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from navops.aerobraking.accelerometer.clock import SAME_OFFSET_S, lateness_of_drag
from navops.aerobraking.accelerometer.condition import Fault
from navops.aerobraking.accelerometer.sensed_pass import SensedPass
from navops.aerobraking.anomaly import ACCELEROMETER_CLOCK, CLIPPING, RESOLUTION, Anomaly
from navops.aerobraking.od.pass_parameters import drag_moments, sensed_in
from navops.core.constants import Floats
from navops.orbit.events import Revolution

if TYPE_CHECKING:
    from navops.aerobraking.od.determination import Fit

_NOT_PROFILED = "no scale height or centroid is taken, the delta-V has a wider sigma, and the loads are safe estimates"
_SAME_SIZE = 0.2
_LEAST_TELLING_SIGMAS = 5.0  # The centroid of a fainter pass is mostly noise.


@dataclass(frozen=True)
class _Met:
    """A pass of the arc, and what was sensed of it."""

    number: int
    pericentre: float
    revolution: Revolution
    sensed: SensedPass


def _sensed_passes(fit: "Fit") -> list[_Met]:
    return [
        _Met(anchor.number, anchor.revolution.pericentre, anchor.revolution, sensed)
        for anchor in fit.problem.flight.guess.anchors
        if anchor.number is not None
        and anchor.revolution.pericentre is not None
        and (sensed := sensed_in(fit.problem.arc, anchor.revolution))
    ]


def _lags_and_widths_s(fit: "Fit", met: Sequence[_Met]) -> tuple[Floats, Floats]:
    """How long after the modelled drag the sensed drag came, and the modelled drag's spread in time."""
    arc = fit.problem.arc
    middles, widths_s = drag_moments(arc, fit.problem.flight.trajectory, [one.revolution for one in met])[:, 1:].T
    return arc.timeline.seconds(np.array([one.sensed.centroid_ns for one in met])) - middles, widths_s


def _tells_the_time(sensed: SensedPass) -> bool:
    peak = np.linalg.norm(sensed.dv_m_s) / (2.5 * sensed.width_s) if sensed.usable else 0.0
    return bool(peak > max(_LEAST_TELLING_SIGMAS * sensed.noise_m_s2, 3 * np.pi * sensed.rounding_m_s2))


def retimed_passes(fit: "Fit") -> list[SensedPass] | None:
    """The arc's sensed passes with a clock offset taken off, if their drag shows one against this orbit.

    Only passes that Doppler follows are evidence. One that is no evidence goes with the last before it that is.
    """
    arc = fit.problem.arc
    if fit.failure or arc.dynamics.model.drag_m2_kg == 0:
        return None
    met = [one for one in _sensed_passes(fit) if ACCELEROMETER_CLOCK not in one.sensed.trusted]
    tracked = float(arc.observed.closes[: len(fit.used)][fit.used].max())
    telling = [one for one in met if one.pericentre < tracked and _tells_the_time(one.sensed)]
    if not telling or not (found := lateness_of_drag(*_lags_and_widths_s(fit, telling))):
        return None
    run, late = found
    first = telling[run.start].pericentre if run.start else -np.inf
    end = telling[run.stop].pericentre if run.stop < len(telling) else np.inf
    affected = [one.sensed for one in met if first <= one.pericentre < end]
    return [one.retimed(late) if one in affected else one for one in arc.sensed]


def _follows(before: tuple[_Met, Fault], after: tuple[_Met, Fault]) -> bool:
    """Whether two passes are in one run: consecutive, and with a fault of the same size."""
    (early, one), (late, other) = before, after
    if one.kind == RESOLUTION and not (early.sensed.seen and late.sensed.seen):
        within = np.inf  # Readings that stand still only bound their step.
    else:
        within = SAME_OFFSET_S if one.kind == ACCELEROMETER_CLOCK else _SAME_SIZE * one.size
    return late.number == early.number + 1 and abs(other.size - one.size) <= within


def _anomaly(fit: "Fit", run: Sequence[tuple[_Met, Fault]]) -> Anomaly:
    numbers, faults = [one.number for one, _ in run], [fault for _, fault in run]
    kind, mended, rivals = faults[0].kind, all(fault.mended for fault in faults), list[str]()
    where = f"pass {numbers[0]}" if len(run) == 1 else f"passes {numbers[0]} to {numbers[-1]}"
    sizes = [fault.size for fault in faults]
    if kind == CLIPPING:
        key, size = "limit_m_s2", float(f"{min(sizes):.4g}")
        found = f"The accelerometer saturated at {size:g} m/s2 in {where}."
        done = (
            "Only firings were cut, and they are taken as reported."
            if mended
            else f"Where the drag was cut, the flanks stand in for it: {_NOT_PROFILED}."
        )
    elif kind == RESOLUTION:
        key, size = "step_m_s2", float(f"{min(sizes):.3g}")
        found = f"The accelerometer reads in steps of {size:g} m/s2 in {where}, too coarse for a profile."
        done = f"So {_NOT_PROFILED}."
    else:
        key, size = "offset_s", round(float(np.median(sizes)), 2)
        found = f"The accelerometer's time tags are {abs(size):g} s {'late' if size > 0 else 'early'} in {where}."
        done = "They are corrected." if mended else f"They are roughly corrected, so {_NOT_PROFILED}."
        rivals = [] if mended else ["a steep and lasting gradient of density along the track"]
    witness, fault = min(run, key=lambda pair: (pair[1].mended, not pair[0].sensed.seen))
    first_ns, last_ns = fit.problem.arc.timeline.epochs_ns([run[0][0].pericentre, run[-1][0].pericentre]).tolist()
    evidence = f"At pass {witness.number}, {fault.evidence}."
    figures = {key: size, "passes": numbers}
    return Anomaly(kind, first_ns, last_ns, f"{found} {done}", evidence, figures=figures, rivals=tuple(rivals))


def accelerometer_anomalies(fit: "Fit") -> list[Anomaly]:
    """One for each kind of fault and run of consecutive passes, in order of time."""
    met, runs = _sensed_passes(fit), list[list[tuple[_Met, Fault]]]()
    for kind in (CLIPPING, RESOLUTION, ACCELEROMETER_CLOCK):
        pairs = [(one, fault) for one in met for fault in one.sensed.faults if fault.kind == kind]
        for index, pair in enumerate(pairs):
            if not (index and _follows(pairs[index - 1], pair)):
                runs.append([])
            runs[-1].append(pair)
    return sorted((_anomaly(fit, run) for run in runs), key=lambda anomaly: anomaly.epoch_ns)
