"""Accounts that the linear problem cannot judge, since they lie too far from the fit. Each gets a fit of its own."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from navops.aerobraking.anomalies.candidates import SCALES, made_a_spike
from navops.aerobraking.anomalies.search import Search, Trial
from navops.aerobraking.anomaly import ACCELEROMETER, BURN_MISSING, DELTA_V, FIRST_STATE, SAME_TIME_NS, Hypothesis
from navops.aerobraking.od.anomaly_parameters import first_point
from navops.aerobraking.od.determination import Start
from navops.aerobraking.od.editing import within
from navops.aerobraking.od.linearisation import planned_as_flown
from navops.core.errors import FitError, PropagationError

_OF_THE_SENSED, _STORMY_SIGMAS = 0.3, 2.0
_TANGLED, _AS_MANY = 3, 0.99


def _unfitted(trial: Trial) -> float:
    """How many of the points that come once an orbit it leaves out."""
    fit = trial.fit
    sparse = (one.points for one in fit.problem.arc.observed.of_orbit if one.sparse)
    left_out = sum(len(within(points, fit.problem.valid & ~fit.used)) for points in sparse)
    return left_out if trial.trouble is None else np.inf


def with_storms(search: Search, trial: Trial, allowed: float = np.inf) -> tuple[Search, Trial]:
    """Few apsis times show a pass far denser than the others, so to leave them out is cheaper than to believe them.

    They are believed if some density fits them, and no more than `allowed` points are then left out.
    """
    arc = search.arc
    if trial.fit.certain or not any(one.sparse for one in arc.observed.of_orbit) or not _unfitted(trial):
        return search, trial
    with suppress(FitError, PropagationError):
        free = search.on(replace(arc, storms=((-np.inf, np.inf),))).fit(trial.hypotheses)
        if _unfitted(free) < _unfitted(trial) and _unfitted(free) <= allowed:
            flight = free.fit.problem.flight
            shares = {
                (one.revolution.start, one.revolution.end): flight.value(one.scale_name) / one.seed
                for one in flight.guess.anchors
                if one.seed > 0 and not one.pulsed
            }
            least = _STORMY_SIGMAS * arc.settings.scale_factor_sigma
            storms = tuple(span for span, share in shares.items() if share - 1 > least)
            stormy = search.on(replace(arc, storms=storms))
            again = stormy.fit(trial.hypotheses, Start(flight.guess, free.fit.problem.count))
            if min(shares.values(), default=0) > 0 and _unfitted(again) < _unfitted(trial):
                return stormy, stormy.run(again)
    return search, trial


def with_accelerometer_doubted(search: Search, trial: Trial) -> Trial:
    """An accelerometer that is far off, as in the wrong units, looks like a large delta-V at each pass."""
    sensed = [felt for felt in search.arc.sensed if felt.usable and search.arc.settings.accelerometer != "off"]
    suspects = {
        one: felt.centroid_ns
        for one in trial.hypotheses
        for felt in sensed
        if one.kind == DELTA_V
        and abs(one.epoch_ns - felt.centroid_ns) < SAME_TIME_NS
        and np.linalg.norm(one.size) > _OF_THE_SENSED * np.linalg.norm(felt.dv_m_s)
        and not (one.stated_ns or made_a_spike(one, felt))
    }
    solved, doubted = trial.trouble is None, [one for one in trial.hypotheses if one.kind == ACCELEROMETER]
    if not (suspects if solved else sensed) or trial.fit.certain:
        return trial
    epochs = [*suspects.values(), *(epoch_ns for one in doubted for epoch_ns in (one.epoch_ns, one.end_ns))]
    epochs = epochs if solved else [felt.centroid_ns for felt in sensed]
    wrong = Hypothesis(ACCELEROMETER, min(epochs), max(epochs), sigma=float(SCALES[ACCELEROMETER][0]))
    kept = [one for one in trial.hypotheses if one not in (*suspects, *doubted) and (solved or one.stated_ns)]
    if not any(map(wrong.resembles, search.overruled)):
        with suppress(FitError, PropagationError):
            if (again := search.fit([*kept, wrong])).trouble is None:
                again = search.run(again)
                return again if not solved or len(again.hypotheses) <= len(trial.hypotheses) else trial
    return trial


def with_first_state_kept(search: Search, trial: Trial) -> Trial:
    """On a short stretch a wrong first state imitates most faults. If that led nowhere, search without it."""
    wrong = [one for one in trial.hypotheses if one.kind == FIRST_STATE]
    if not wrong or trial.fit.certain or (trial.trouble is None and len(trial.hypotheses) < _TANGLED):
        return trial
    barred = Search(search.arc, search.settings, [*search.overruled, *wrong], search.stated_ns)
    again = barred.run(barred.fit([one for one in trial.hypotheses if one.stated_ns]))
    simpler = trial.trouble is not None or len(again.hypotheses) < len(trial.hypotheses)
    return again if again.trouble is None and simpler else trial


def with_first_fault_alone(search: Search, trial: Trial) -> Trial:
    """A fault that is sized on a stalled fit can draw in a false one, which then needs others. So start again from it.

    The new account stands only if it is shorter, and fits nearly as many points.
    """
    found = [one for one in trial.hypotheses if not one.stated_ns]
    if trial.trouble is not None or len(found) < _TANGLED:
        return trial
    first = min(found, key=lambda one: first_point(search.arc, one))
    fresh = search.on(search.arc)
    with suppress(FitError, PropagationError):
        again = fresh.run(fresh.fit([first, *(one for one in trial.hypotheses if one.stated_ns)]))
        shorter = again.trouble is None and len(again.hypotheses) < len(trial.hypotheses)
        if shorter and again.fit.used.sum() >= _AS_MANY * trial.fit.used.sum():
            return again
    return trial


def with_late_plans_missing(search: Search, trial: Trial) -> Trial:
    """A planned burn that the fit has moved by over half an hour was not flown at its time: another one was."""
    problem, arc, more = trial.fit.problem, trial.fit.problem.arc, []
    for plan in arc.flown_plans:
        time, dv = planned_as_flown(arc, problem.flight, plan)
        missing = Hypothesis(BURN_MISSING, plan.epoch_ns, plan.epoch_ns)
        if abs((epoch_ns := int(arc.timeline.epochs_ns(time))) - plan.epoch_ns) > SAME_TIME_NS:
            sigma = 3 * float(np.linalg.norm(dv))
            burn = Hypothesis(
                DELTA_V, epoch_ns, epoch_ns, None, tuple(dv.tolist()), sigma, arc.settings.manoeuvre_time_sigma_s
            )
            more += [] if any(map(missing.resembles, search.overruled)) else [missing, burn]
    if not more:
        return trial
    again = search.run(search.fit([*trial.hypotheses, *more], Start(problem.flight.guess, problem.count)))
    return again if again.trouble is None else trial
