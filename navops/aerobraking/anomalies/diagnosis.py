"""The orbit determination of a cycle: the fit, what is wrong, and where the data stop making sense if they do."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from navops.aerobraking.anomalies import candidates, findings, second_looks
from navops.aerobraking.anomalies.accelerometer_faults import accelerometer_anomalies, retimed_passes
from navops.aerobraking.anomalies.calibration import recalibrated, restless
from navops.aerobraking.anomalies.linear_problem import LinearProblem
from navops.aerobraking.anomalies.long_arc import fit_long_arc, is_long
from navops.aerobraking.anomalies.search import Search, Trial
from navops.aerobraking.anomalies.selection import STATED_SIGMA_M_S
from navops.aerobraking.anomalies.settings import AnomalySettings
from navops.aerobraking.anomaly import (
    ACCELEROMETER,
    BAD_TRACK,
    BIAS,
    BURN_MISSING,
    CLOCK,
    DELTA_V,
    FIRST_STATE,
    NOISE,
    UNEXPLAINED,
    Anomaly,
    Hypothesis,
)
from navops.aerobraking.od import acceptance, editing
from navops.aerobraking.od.a_priori import APriori
from navops.aerobraking.od.anomaly_parameters import first_point, points_under
from navops.aerobraking.od.arc import Arc
from navops.aerobraking.od.determination import Fit, Start, extended
from navops.core.errors import FitError, NavopsError, PropagationError
from navops.core.time import utc_text
from navops.formats.ccsds.opm import PlannedBurn
from navops.formats.telemetry.pulses import SAFE_MODE

_CONFIRMING_POINTS = 12  # Fewer points than this, at the end of the data, cannot tell one cause from another.
_CONFIRMED_POINTS = 120  # In a search that failed, a hypothesis is kept only if it fitted this many.
_MILD_SIGMAS = 100.0
_SHOWN_POINTS, _MOST_CALIBRATIONS = 600, 3
_SHOWN_FLOWN = 25.0
_STATED_TIME_SIGMA_S = 600.0
_UNEXPLAINED = "nothing that navops tests explains it"


class BacklogError(NavopsError):
    def __init__(self) -> None:
        super().__init__("the arc has something to explain, and is too long for that", "Solve it in parts.")


@dataclass(frozen=True)
class Known:
    """What earlier cycles found, which is only where the search starts, and what the operator has ruled out.

    A `backlog` is too long to be searched whole.
    """

    found: tuple[Hypothesis, ...] = ()
    overruled: tuple[Hypothesis, ...] = ()
    backlog: bool = False


@dataclass(frozen=True)
class Trouble:
    """The first point that the fit does not take, by its index in the arc, and why it does not."""

    index: int
    epoch_ns: int
    station: str
    cause: str
    remedy: str


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """With `trouble` there is no solution, and `fit` is the best there is of the data before it.

    `shown_flown` are the planned burns that the Doppler could not do without. A long arc has `handovers` on its way.
    """

    fit: Fit
    anomalies: list[Anomaly] = field(default_factory=list)
    trouble: Trouble | None = None
    shown_flown: list[PlannedBurn] = field(default_factory=list)
    handovers: list[APriori] = field(default_factory=list)


def _starting(arc: Arc, known: Known, tracks: list[np.ndarray], stated_ns: Sequence[int]) -> list[Hypothesis]:
    """Those that were found before and lie in this arc, a track's to that track's end; and the stated ones."""
    tags, found = arc.observed.points.tags_ns, []
    for one in known.found:
        if any(map(one.resembles, known.overruled)) or one.end_ns < arc.a_priori.epoch_ns:
            continue
        if one.kind in (CLOCK, BIAS, NOISE, BAD_TRACK):
            under = points_under(arc, one)
            if ends := [int(tags[track[-1]]) for track in tracks if under[track].any()]:
                end_ns = one.end_ns if one.kind == BAD_TRACK else max(ends)
                found.append(replace(one, epoch_ns=int(tags[under].min()), end_ns=end_ns))
        elif one.kind == BURN_MISSING:
            found += [one] * any(plan.epoch_ns == one.epoch_ns for plan in arc.plans)
        elif one.kind == DELTA_V:
            inside = arc.timeline.seconds(one.epoch_ns) < arc.end
            found += [replace(one, stated_ns=one.stated_ns if one.stated_ns in stated_ns else None)] * bool(inside)
        elif one.kind != FIRST_STATE or one.epoch_ns == arc.a_priori.epoch_ns:
            found.append(one)
    for epoch_ns in stated_ns:
        stated = Hypothesis(
            DELTA_V, epoch_ns, epoch_ns, None, (0.0,) * 3, STATED_SIGMA_M_S, _STATED_TIME_SIGMA_S, epoch_ns
        )
        if all(one.stated_ns != epoch_ns for one in found):
            alike = next((k for k, one in enumerate(found) if not one.stated_ns and one.resembles(stated)), None)
            found.append(stated if alike is None else replace(found.pop(alike), stated_ns=epoch_ns))
    return found


def _stopped(search: Search, hypotheses: list[Hypothesis], index: int, cause: str, remedy: str) -> Diagnosis:
    """The fit of the data before a point, with the residuals of those after it."""
    arc, index = search.arc, min(index, search.points - 1)
    fit = search.fit([one for one in hypotheses if one.stated_ns or first_point(arc, one) < index]).fit
    problem = extended(fit.problem, min(index + _SHOWN_POINTS, search.points))
    before = problem.valid & (np.arange(problem.count) < index)
    used = (
        before
        & LinearProblem(
            problem, problem.after(fit.information) if problem is fit.problem else problem.residuals_m_s
        ).kept
    )
    information = problem.information(used / problem.sigmas_m_s)
    points = arc.observed.points
    trouble = Trouble(index, int(points.tags_ns[index]), str(points.column("receiver")[index]), cause, remedy)
    return Diagnosis(Fit(problem, information, used, search.iterations, FitError(cause, remedy)), trouble=trouble)


def _unsolved(search: Search, trial: Trial) -> Diagnosis:
    """Hypotheses that only carried the fit a little further are no explanation: the trouble starts with them."""
    assert trial.trouble is not None and trial.fit.failure
    index, failure = trial.trouble, trial.fit.failure
    for first in sorted((first_point(search.arc, one) for one in trial.hypotheses if not one.stated_ns), reverse=True):
        index = first if index - search.arc.observed.worth(_CONFIRMED_POINTS) < first < index else index
    if trial.fit.certain:
        return _stopped(search, trial.hypotheses, index, failure.cause, failure.remedy)
    return _stopped(search, trial.hypotheses, index, _UNEXPLAINED, acceptance.REMEDY)


def _patiently(search: Search, first: Trial) -> Diagnosis | None:
    """A mild misfit that nothing explains is an error of the models, if the whole fit is within its limits."""
    problem = first.fit.problem
    left = problem.after(first.fit.information) / problem.sigmas_m_s
    if (
        first.fit.certain
        or first.trouble is None
        or editing.typical(search.arc, left, problem.valid).max() > _MILD_SIGMAS
    ):
        return None
    trial = search.fit(first.hypotheses, watched=False)
    if trial.fit.failure:
        return None
    points = search.arc.observed.points
    epoch_ns, station = int(points.tags_ns[first.trouble]), str(points.column("receiver")[first.trouble])
    message = (
        f"The residuals of {station} from {utc_text(epoch_ns, 0)} on are not noise, and nothing that navops tests "
        "explains them. The fit is within its limits, but its sigmas may be too small."
    )
    evidence = "Those points contradict the fit of all before them."
    unexplained = Anomaly(UNEXPLAINED, epoch_ns, epoch_ns, message, evidence, station, mended=False)
    return Diagnosis(trial.fit, [*findings.anomalies_in(trial), unexplained, *accelerometer_anomalies(trial.fit)])


def _shown_flown(trial: Trial) -> list[PlannedBurn]:
    if not (selection := trial.selection):
        return []
    fitted, found = selection.held, []
    for plan in trial.fit.problem.arc.flown_plans:
        missing = candidates.candidate_for(selection.linear, Hypothesis(BURN_MISSING, plan.epoch_ns, plan.epoch_ns))
        if selection.explain([*fitted.members, missing]).squares - fitted.squares > _SHOWN_FLOWN * selection.inflation:
            found.append(plan)
    return found


def _hedged(search: Search, trial: Trial) -> Fit:
    """The fit with every rival in it too, as large as it would have to be, so that the sigmas cover them all."""
    rivals, problem = [], trial.fit.problem
    for one in (
        new for held in trial.hypotheses for instead in findings.rivals_of(trial.selection, held) for new in instead
    ):
        if one.kind == BURN_MISSING:
            size = float(
                np.linalg.norm(next(plan.dv_m_s for plan in search.arc.plans if plan.epoch_ns == one.epoch_ns))
            )
            rivals.append(Hypothesis(DELTA_V, one.epoch_ns, one.epoch_ns, sigma=size, time_sigma_s=1.0, rival=True))
        elif one.kind in (DELTA_V, CLOCK, BIAS):
            rivals.append(replace(one, size=(), sigma=float(np.linalg.norm(one.size)), rival=True))
        elif one.kind in (FIRST_STATE, ACCELEROMETER):
            rivals.append(replace(one, size=(), rival=True))
    if rivals:
        with suppress(FitError, PropagationError):
            start = Start(problem.flight.guess, problem.count if search.arc.settings.accelerometer != "dynamic" else 0)
            hedged = search.fit([*trial.hypotheses, *dict.fromkeys(rivals)], start).fit
            return trial.fit if hedged.failure else hedged
    return trial.fit


def _in_place_of_overruled(search: Search, firsts: Sequence[int]) -> int | None:
    """The start of an overruled anomaly, if several new ones stand in its place. Enough can imitate anything."""
    arc = search.arc
    for one in search.overruled:
        ends = arc.timeline.seconds([one.epoch_ns, one.end_ns]) + np.array([-1, 1]) * arc.period_s
        first, last = np.searchsorted(arc.observed.closes, ends)
        if sum(first <= index <= last for index in firsts) > 1:
            closes = arc.observed.closes
            return min(int(np.searchsorted(closes, arc.timeline.seconds(one.epoch_ns))), len(closes) - 1)
    return None


def _concluded(search: Search, trial: Trial, start: list[Hypothesis]) -> Diagnosis:
    arc, anomalies = search.arc, findings.anomalies_in(trial)
    new = [one for one in anomalies if one.hypothesis and not one.hypothesis.stated_ns]
    firsts = {id(one): first_point(arc, one.hypothesis) for one in new if one.hypothesis}
    if few := [
        one
        for one in new
        if trial.fit.used[firsts[id(one)] :].sum() < search.arc.observed.worth(_CONFIRMING_POINTS) and one.kind != NOISE
    ]:
        if any(one.kind == BAD_TRACK for one in few):
            return _stopped(search, trial.hypotheses, firsts[id(few[0])], _UNEXPLAINED, acceptance.REMEDY)
        guesses = " or ".join(findings.phrase(one.hypothesis) for one in few if one.hypothesis)
        cause = f"there are too few points to tell why; it may be {guesses}"
        return _stopped(search, trial.hypotheses, firsts[id(few[0])], cause, "Wait for more tracking.")
    unwanted = [one for one in new if one.hypothesis and not any(map(one.hypothesis.resembles, start))]
    if (index := _in_place_of_overruled(search, [firsts[id(one)] for one in unwanted])) is not None:
        cause, remedy = "no one fault explains it but one that is overruled", "Mend the input, or undo the overruling."
        return _stopped(search, trial.hypotheses, index, cause, remedy)
    if unwanted and not search.settings.mend:
        first = min(unwanted, key=lambda one: firsts[id(one)])
        assert first.hypothesis
        cause = f"it shows {findings.phrase(first.hypothesis)}, and anomalies.mend is false"
        remedy = "Mend the input, or let navops allow for it: navops cycle --set anomalies.mend=true"
        stopped = _stopped(search, trial.hypotheses, firsts[id(first)], cause, remedy)
        return replace(stopped, anomalies=[replace(one, mended=False) for one in unwanted])
    fit = replace(_hedged(search, trial), iterations=search.iterations)
    anomalies = sorted([*anomalies, *accelerometer_anomalies(fit)], key=lambda one: one.epoch_ns)
    return Diagnosis(fit, anomalies, shown_flown=_shown_flown(trial))


def _calibrated(search: Search, trial: Trial) -> tuple[Search, Trial]:
    for _ in range(_MOST_CALIBRATIONS):
        if (better := recalibrated(search, trial)) is None:
            break
        again, problem = search.on(better[0]), trial.fit.problem
        try:
            tried = again.run(
                again.fit(better[1], None if trial.fit.failure else Start(problem.flight.guess, problem.count))
            )
        except (FitError, PropagationError):
            break
        if tried.trouble is not None and (trial.trouble is None or tried.trouble <= trial.trouble):
            break
        search, trial = again, tried
    return search, trial


def _searched(arc: Arc, settings: AnomalySettings, known: Known) -> Diagnosis:
    stated_ns = [pulse.epoch_ns for pulse in arc.pulses if pulse.kind == SAFE_MODE]
    search = Search(arc, settings, known.overruled, stated_ns)
    start = _starting(arc, known, search.tracks, stated_ns)
    search, first = second_looks.with_storms(search, search.fit(start), allowed=0)
    plain, trial = search, search.run(first, restless)
    if restless(trial):
        search, trial = _calibrated(search, trial)
        trial = search.run(trial) if search is plain else trial
    trial = second_looks.with_accelerometer_doubted(search, second_looks.with_first_state_kept(search, trial))
    trial = second_looks.with_first_fault_alone(search, trial)
    search, trial = _calibrated(*second_looks.with_storms(search, trial))
    if trial.trouble is not None:
        return _patiently(plain, first) or _unsolved(search, trial)
    if sensed := retimed_passes(trial.fit):
        retimed = search.on(replace(search.arc, sensed=sensed))
        again = retimed.run(retimed.fit([one for one in trial.hypotheses if one.kind != ACCELEROMETER]))
        search, trial = (retimed, again) if again.trouble is None else (search, trial)
    return _concluded(search, second_looks.with_late_plans_missing(search, trial), start)


def determine_orbit(arc: Arc, settings: AnomalySettings, known: Known) -> Diagnosis:
    """Raises FitError or PropagationError only if no fit can be started at all; or BacklogError."""

    def clean_fit(window: Arc) -> Fit | None:
        found = _searched(window, settings, known)
        fitted = found.fit.problem.arc
        odd = found.trouble or fitted.hypotheses or fitted.storms or fitted.sensed is not window.sensed
        return None if odd or any(one.kind == UNEXPLAINED for one in found.anomalies) else found.fit

    with suppress(FitError, PropagationError):
        if (known.backlog or is_long(arc)) and (long := fit_long_arc(arc, clean_fit)):
            return Diagnosis(long[0], accelerometer_anomalies(long[0]), handovers=long[1])
    if known.backlog:
        raise BacklogError
    return _searched(arc, settings, known)
