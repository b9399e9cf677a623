"""The hypotheses of a fit as anomalies: each with its size, its evidence and its rivals, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from navops.aerobraking.anomalies.candidates import already_damaged
from navops.aerobraking.anomalies.search import Trial
from navops.aerobraking.anomalies.selection import Explanation, Selection
from navops.aerobraking.anomaly import (
    ACCELEROMETER,
    BAD_TRACK,
    BIAS,
    BURN_MISSING,
    CLOCK,
    DELTA_V,
    FIRST_STATE,
    NOISE,
    Anomaly,
    Hypothesis,
)
from navops.aerobraking.observables.observations import LONG_RUN
from navops.aerobraking.od.anomaly_parameters import USELESS_SIGMAS, label_of, names_of, points_under
from navops.aerobraking.od.determination import Fit
from navops.aerobraking.od.pass_parameters import sensed_in
from navops.core.frames import local_axes, unit
from navops.core.time import SECOND_NS, parse_epoch, utc_text

AS_GOOD = 12.0  # A set whose score is within this of the best explains the data as well.
_SAME_OFFSET = 0.02


def phrase(one: Hypothesis) -> str:
    start, end, who = utc_text(one.epoch_ns, 0), utc_text(one.end_ns, 0), one.station or "all stations"
    size, tracking = float(np.linalg.norm(one.size)), f"from {start} to {end}"
    if one.kind == DELTA_V:
        return f"a delta-V of {size:.{3 if size >= 0.01 else 4}f} m/s at {start}"
    if one.kind == CLOCK:
        return f"time tags {size:.3f} s {'late' if one.size[0] > 0 else 'early'} at {who} {tracking}"
    if one.kind == BIAS:
        return f"a bias of {1e3 * one.size[0]:+.2f} mm/s at {who} {tracking}"
    if one.kind == NOISE:
        return f"noise of {1e3 * size:,.2f} mm/s at {who} {tracking}"
    if one.kind == FIRST_STATE:
        position_m, velocity_m_s = np.linalg.norm(np.reshape(one.size, (2, 3)), axis=1)
        return f"a first state {position_m / 1e3:.2f} km and {velocity_m_s:.3f} m/s off"
    return {
        BURN_MISSING: f"the burn planned for {start} not flown at that time",
        BAD_TRACK: f"Doppler that fits no orbit at {who} {tracking}",
        ACCELEROMETER: f"a wrong accelerometer delta-V {tracking if end != start else f'at {start}'}",
    }[one.kind]


def _mistakes(epoch_ns: int, count_s: float) -> Iterator[tuple[str, float]]:
    """How late each usual mistake makes a tag."""
    text = utc_text(epoch_ns)
    for scale, name in (("TAI", "TAI"), ("TT", "TT or TDB"), ("GPS", "GPS")):
        ahead_s = (parse_epoch(text) - parse_epoch(text, scale)) / SECOND_NS
        yield f"they are {name}, and TIME_SYSTEM says UTC", ahead_s
        yield f"they are UTC, and TIME_SYSTEM says {name}", -ahead_s
    for counts, what in ((0.5, "half a count"), (1.0, "a whole count")):
        yield from ((f"INTEGRATION_REF is off by {what}", side * counts * count_s) for side in (1, -1))


def _sized(fit: Fit, held: Hypothesis, one: Hypothesis) -> tuple[dict[str, Any], str]:
    """The figures of a hypothesis that the fit `held` and has made `one`, and a sentence on what follows from it."""
    arc, flight = fit.problem.arc, fit.problem.flight
    rows = fit.error_root[[flight.columns[name] for name in names_of(held)]]
    size, sigmas = np.array(one.size), np.linalg.norm(rows, axis=1)
    if one.kind == DELTA_V:
        time = min(max(float(arc.timeline.seconds(one.epoch_ns)), arc.start), flight.trajectory.end)
        delay = fit.error_root[flight.columns[f"{label_of(held)} delay"]]
        return {
            "dv_m_s": float(np.linalg.norm(size)),
            "dv_sigma_m_s": float(np.linalg.norm(unit(size) @ rows) if size.any() else np.linalg.norm(sigmas)),
            "dv_icrf_m_s": size.tolist(),
            "dv_tnw_m_s": (local_axes(flight.trajectory.states(time, before_impulses=True)[0], "TNW") @ size).tolist(),
            "epoch_sigma_s": float(np.linalg.norm(delay)),
        }, "A pulse file states it." if one.stated_ns else "No telemetry or plan reports it."
    if one.kind == CLOCK:
        count_s = float(np.median(arc.observed.points.column("count_s")[points_under(arc, one)]))
        mistakes = _mistakes(one.epoch_ns, count_s)
        likely = " or ".join(cause for cause, late_s in mistakes if abs(late_s - size[0]) <= _SAME_OFFSET * abs(late_s))
        figures = {"offset_s": float(size[0]), "offset_sigma_s": float(sigmas[0]), "cause": likely or None}
        return figures, f"It is as if {likely}." if likely else ""
    if one.kind == BIAS:
        return {"bias_mm_s": 1e3 * float(size[0]), "bias_sigma_mm_s": 1e3 * float(sigmas[0])}, ""
    if one.kind == NOISE:
        useless = size[0] > USELESS_SIGMAS * arc.noise_m_s(points_under(arc, one))
        return {"sigma_mm_s": 1e3 * float(size[0])}, "Those points are of no use." * bool(useless)
    if one.kind == FIRST_STATE:
        position_m, velocity_m_s = np.linalg.norm(size.reshape(2, 3), axis=1).tolist()
        return {
            "position_error_km": position_m / 1e3,
            "velocity_error_m_s": velocity_m_s,
        }, "That is far outside its covariance."
    if one.kind == ACCELEROMETER:
        felt = ((anchor.number, sensed_in(arc, anchor.revolution)) for anchor in flight.guess.anchors)
        numbers = [number for number, sensed in felt if sensed and one.epoch_ns <= sensed.centroid_ns <= one.end_ns]
        sequel = f"The Doppler alone gives the drag of pass {', '.join(map(str, numbers))}."
        return {"passes": numbers}, sequel + " Check the accelerometer's units, axes and clock." * (len(numbers) > 1)
    return ({"points": int(points_under(arc, one).sum())}, "") if one.kind == BAD_TRACK else ({}, "")


def _alternatives(selection: Selection, one: Hypothesis) -> list[tuple[Explanation, list[Hypothesis]]]:
    """The sets that have something else in place of one member of the fitted set, the best first, with that else."""
    fitted, found = selection.held.hypotheses, []
    for other in sorted(selection.explored[1:], key=selection.score):
        instead = [new for new in other.hypotheses if not any(map(new.resembles, fitted))]
        if instead and other.cost < np.inf and not any(map(one.resembles, other.hypotheses)):
            found.append((other, instead))
    return found


def rivals_of(selection: Selection | None, one: Hypothesis) -> list[list[Hypothesis]]:
    """What could stand in its place and explain the data as well: the best of each other sort."""
    found: list[list[Hypothesis]] = []
    for other, instead in _alternatives(selection, one) if selection and one.kind != NOISE else ():
        assert selection
        known = any(all(any(map(new.resembles, earlier)) for new in instead) for earlier in found)
        if selection.score(other) < selection.score(selection.held) + AS_GOOD and not known:
            found.append(instead)
    return found[:3]


def _evidence(trial: Trial, one: Hypothesis) -> str:
    arc = trial.fit.problem.arc
    if one.kind == NOISE:
        times = one.size[0] / arc.noise_m_s(points_under(arc, one))
        usual = "is usual" if arc.observed.settings.noise_from_data else "the settings say"
        return f"From point to point the residuals scatter {times:,.1f} times as much as {usual}."
    selection = trial.selection
    fitted = selection.held if selection else None
    own = [member for member in fitted.members if member.hypothesis == one] if fitted else []
    if not (selection and fitted and own):
        return "No Doppler has tested it yet."
    without = selection.explain([member for member in fitted.members if member not in own])
    noun = "Doppler" if arc.observed.radio.all() else "data"
    words = f"On {len(selection.linear.bins):,} bins of {noun}, the sum of squares is {fitted.squares:,.0f} with it"
    words += f" and {without.squares:,.0f} without."
    for other, instead in _alternatives(selection, one)[:1]:
        words += f" The next best account, {' and '.join(map(phrase, instead))}, leaves {other.squares:,.0f}"
        dearer = other.squares <= fitted.squares + 1 and other.cost > fitted.cost
        words += ", but it is the less likely fault." if dearer else "."
    return words


def anomalies_in(trial: Trial) -> list[Anomaly]:
    """In order of time. A few wild points that were dropped together make none."""
    found, arc = [], trial.fit.problem.arc
    for held, one in zip(arc.hypotheses, trial.hypotheses, strict=True):
        if already_damaged(arc, one) or (one.kind == BAD_TRACK and points_under(arc, one).sum() < LONG_RUN):
            continue
        figures, sequel = _sized(trial.fit, held, one)
        rivals = tuple(" and ".join(map(phrase, instead)) for instead in rivals_of(trial.selection, one))
        doubt = f"The data cannot yet tell it from {', or from '.join(rivals)}." if rivals else ""
        message = " ".join(filter(None, [f"The data show {phrase(one)}.", sequel, doubt]))
        station = one.station or ("all" if one.kind in (CLOCK, BIAS) else None)
        found.append(
            Anomaly(one.kind, one.epoch_ns, one.end_ns, message, _evidence(trial, one), station, figures, rivals, one)
        )
    return sorted(found, key=lambda anomaly: anomaly.epoch_ns)
