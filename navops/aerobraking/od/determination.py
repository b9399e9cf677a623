"""The orbit determination: Gauss-Newton steps through a square-root information filter, on a growing arc.

A wrong density puts the spacecraft minutes off within a few passes, far outside the reach of a linear step.
So data are taken in only as far as the orbit still predicts them, and each fit carries the next stretch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from navops.aerobraking.anomaly import DELTA_V, FIRST_STATE
from navops.aerobraking.od import acceptance, burn_parameters, editing
from navops.aerobraking.od.a_priori import CARRIED
from navops.aerobraking.od.anomaly_parameters import starting_values
from navops.aerobraking.od.arc import Arc
from navops.aerobraking.od.linearisation import Flight, Guess, Linearisation, fly, residuals_on
from navops.aerobraking.od.pass_parameters import Anchor, anchors_on, revolutions_in
from navops.aerobraking.od.whiteness import Whiteness, whiteness_of
from navops.core import progress
from navops.core.constants import Flags, Floats
from navops.core.errors import FitError, PropagationError
from navops.estimation.banded import BandedInformation
from navops.estimation.srif import compact_root

RECENT_PASSES = 10

_PREDICTED_M_S = 3.0  # New data are taken up to where their residuals pass this,
_FURTHER_POINTS = 30  # and this many points more.
_FITTED_M_S = 0.3  # The arc grows again when its residuals are below this,
_STALLED_M_S = 0.01  # or when a step changes them by less than this: then the data are at fault.
_SEEDED_S, _ANCHORED_S = 2.0, 0.2
_SENSED_ORBITS = 8  # With the accelerometer, the first stretch of data may be this long.
_CONVERGED_SIGMAS = 0.5
_LARGEST_PASS_M_S = 30.0
_TIMES_TOGETHER = 150


@dataclass(frozen=True, eq=False)
class Fit:
    """The last iterate. It is a solution only if `failure` is None. A `certain` failure has a known cause."""

    problem: Linearisation
    information: BandedInformation
    used: Flags
    iterations: int
    failure: FitError | None
    certain: bool = False

    def accepted(self) -> "Fit":
        """This fit, if it is a solution. Otherwise its failure is raised."""
        if self.failure:
            raise self.failure
        return self

    @cached_property
    def whiteness(self) -> list[Whiteness]:
        return [] if self.failure else whiteness_of(self.problem, self.used)

    @cached_property
    def widening(self) -> Floats:
        """For each point, how much larger its error is taken to be than the sigma that it was weighted by."""
        factors = np.ones(len(self.problem.arc.observed.points))
        for one in self.whiteness if self.problem.arc.settings.widen_sigmas else ():
            factors[one.stretch.points] = one.widening
        return factors[: len(self.used)] * self.used

    @cached_property
    def error_root(self) -> Floats:
        """L such that L L' is the covariance of all columns, estimated and considered."""
        return self.problem.error_root(self.information, self.widening)

    def state_roots(self, times: Floats) -> Floats:
        """Likewise of the state at each of some rising times, shaped (time, 6, 6)."""
        derivatives, found = self.problem.derivatives, []
        root, (_, ends, effects) = self.error_root[: derivatives.width], derivatives.acting
        for part in np.split(times, range(_TIMES_TOGETHER, len(times), _TIMES_TOGETHER)):
            own = root[columns := derivatives.columns_between(part[0], part[-1])]
            own[:6] += (effects.T * (ends < part[0])) @ root
            found.append(compact_root(derivatives.only(columns).of_states(part) @ compact_root(own)))
        return np.vstack(found)


Watch = Callable[[Linearisation, Floats], bool]
"""Whether a linear problem, and the residuals that its step leaves, show that the data contradict the model."""


@dataclass(frozen=True)
class Start:
    """A guess to go on from, which already fits the first `count` points."""

    guess: Guess
    count: int


def level_of(scale_factors: list[float]) -> float:
    """The a priori of a new pass: the mean of recent ones, drawn towards the reference while they are few."""
    recent = scale_factors[-RECENT_PASSES:]
    reference = 1 - len(recent) / RECENT_PASSES
    return max((sum(recent) + reference) / (len(recent) + reference), 0.02)


def _well_determined(problem: Linearisation, information: BandedInformation, before: float) -> list[float]:
    """The scale factors, of earlier arcs and of passes before a time, that owe little to their a priori."""
    flight, found = problem.flight, list(problem.arc.a_priori.recent_scale_factors)
    sigmas, step = np.linalg.norm(information.covariance_root(), axis=1), information.estimate()
    for anchor in flight.guess.anchors:
        column = flight.columns[anchor.scale_name]
        sharp = sigmas[column] < flight.parameters[column - CARRIED].sigma / 2
        if (
            sharp
            and not anchor.pulsed
            and anchor.revolution.pericentre is not None
            and anchor.revolution.pericentre < before
        ):
            found.append(float(flight.values[column - CARRIED] + step[column]))
    return found[-RECENT_PASSES:]


def _steadied(problem: Linearisation, information: BandedInformation) -> Floats:
    """Half the step. Or, if it moves the delta-Vs' times by less than a sigma, the best one that leaves them alone."""
    step, flight = information.estimate(), problem.flight
    delays = [flight.columns[one.name] for one in flight.parameters if one.kind == f"{DELTA_V} delay"]
    root = information.covariance_root()
    sigmas = np.linalg.lstsq(root[delays], step[delays])[0]
    return step - root @ sigmas if delays and sigmas @ sigmas < 1 else step / 2


def _survivable(anchor: Anchor) -> Anchor:
    too_much = anchor.level * anchor.unit_dv_m_s / _LARGEST_PASS_M_S
    return replace(anchor, level=anchor.level / too_much) if too_much > 1 else anchor


def _alike(before: list[float], after: list[float], within_s: float) -> bool:
    return len(before) == len(after) and np.allclose(before, after, rtol=0, atol=within_s)


def first_guess(arc: Arc) -> Guess:
    carried = arc.a_priori.guess.copy()
    for one in arc.hypotheses:
        if one.kind == FIRST_STATE and one.size:
            carried[:6] = arc.a_priori.mean[:6] + one.size
    level = level_of(list(arc.a_priori.recent_scale_factors))
    return Guess(
        carried, level, [np.zeros((len(plan.pieces_ns), 3)) for plan in arc.plans], values=starting_values(arc)
    )


class _Iteration:
    """The state of the iteration: the guess, how many points are in, and the last linear problem."""

    def __init__(self, arc: Arc, start: Start | None, watch: Watch | None = None) -> None:
        self.arc, self.closes, self.watch = arc, np.maximum.accumulate(arc.observed.closes), watch
        start = start or Start(first_guess(arc), 0)
        self.guess, self.count = start.guess, start.count
        self._sensing = bool(arc.sensed) and arc.settings.accelerometer != "off"
        self.iterations, self.certain = 0, False
        self.left: Floats = np.empty(0)
        self.last: tuple[Linearisation, BandedInformation] | None = None

    @property
    def reached(self) -> float:
        return float(self.closes[self.count - 1]) if self.count else self.arc.start

    def _flight_end(self, time: float) -> float:
        """Far enough past a time to finish any pass before it."""
        time = self.arc.end if time >= self.closes[-1] else time
        return min(time + 0.6 * self.arc.period_s, self.arc.dynamics.end)

    def _anchor(self, end: float) -> Flight:
        """Fly the guess and tie it to that flight. Passes that no data follow yet go back to the a priori."""
        guess = self.guess
        seen = [anchor for anchor in guess.anchors if (anchor.revolution.pericentre or np.inf) < self.reached]
        if guess.anchors and guess.anchors[0].number is None and self.count:
            seen.insert(0, guess.anchors[0])
        unseen = tuple(f"{anchor.name} " for anchor in guess.anchors[len(seen) :])
        values = {name: value for name, value in guess.values.items() if not name.startswith(unseen)}
        ahead = [a if a.profile else replace(a, level=guess.level) for a in guess.anchors[len(seen) :]]
        levels = [*(anchor.level for anchor in seen), guess.level]
        try:
            flight = fly(self.arc, replace(guess, anchors=[*seen, *ahead], values=values), end, partials=False)
        except PropagationError:
            # A guess that is far too low would end the orbit, before any data could correct it.
            guess = replace(guess, level=0.0)
            flight = fly(self.arc, replace(guess, anchors=seen, values=values), end, partials=False)
        anchors = [_survivable(anchor) for anchor in anchors_on(self.arc, flight.trajectory, levels)]
        planned = burn_parameters.planned_dvs(self.arc, flight.trajectory)
        self.guess = replace(guess, anchors=anchors, values=values, planned_dvs=planned)
        return flight

    def _fly_with_partials(self) -> Flight:
        end = self._flight_end(self.reached)
        needed = self.arc.end if self.count == len(self.closes) else self.reached
        anchors = [anchor for anchor in self.guess.anchors if anchor.revolution.start < needed]
        return fly(self.arc, replace(self.guess, anchors=anchors), max(end, anchors[-1].revolution.end), partials=True)

    def _linearise(self, flight: Flight | None = None) -> Linearisation:
        self.iterations += 1
        return Linearisation(self.arc, flight or self._fly_with_partials(), self.count)

    def _step(self, problem: Linearisation, information: BandedInformation, *, swinging: bool = False) -> None:
        flight, step = problem.flight, _steadied(problem, information) if swinging else information.estimate()
        if not np.all(np.isfinite(step)):
            raise acceptance.diverged(self.arc, self.reached)
        self.guess = replace(
            flight.guess,
            carried=flight.guess.carried + step[:CARRIED],
            values=dict(zip(flight.columns, (flight.values + step[CARRIED:]).tolist(), strict=True)),
            restarts={
                time: state + problem.derivatives.of_state(time)[:, :-1] @ step
                for time, state in flight.guess.restarts.items()
            },
            level=level_of(_well_determined(problem, information, self.reached)),
        )

    def _scout(self, end: float) -> Flight:
        """Anchor ahead of the data, until each sensed pass and planned burn is flown as it is, at its own time."""
        for _ in range(5 if self._sensing or self.arc.plans else 1):
            held, flight = self._pericentres(), self._anchor(end)
            if _alike(held, self._pericentres(), _SEEDED_S):
                break
        return flight

    def _pericentres(self) -> list[float]:
        return [anchor.revolution.pericentre or 0.0 for anchor in self.guess.anchors]

    def _take_more(self, look_ahead_s: float) -> None:
        further = self.arc.observed.worth(_FURTHER_POINTS)
        least = min(self.count + further, len(self.closes))
        candidates = max(least, int(np.searchsorted(self.closes, self.closes[least - 1] + look_ahead_s)))
        end = self._flight_end(float(self.closes[candidates - 1]))
        computed, residuals, valid = residuals_on(self.arc, self._scout(end), candidates)
        if fault := acceptance.wrong_convention(self.arc, computed, self.count):
            self.certain = True
            raise fault
        new = valid & (np.arange(candidates) >= self.count)
        astray = np.flatnonzero(editing.typical(self.arc, residuals, new) > _PREDICTED_M_S)
        self.count = min(int(astray[0]) + further, candidates) if len(astray) else candidates

    def _fit_stretch(self) -> None:
        progress.working(
            f"Fitting to {self.arc.timeline.utc(self.reached)} ({self.count} of {len(self.closes)} points)"
        )
        least_m_s = np.inf
        for attempt in range(self.arc.settings.max_iterations):
            if attempt:
                self._anchor(self._flight_end(self.reached))
            problem = self._linearise()
            information, self.left = editing.soft_fit(problem, self.left)
            if (largest_m_s := editing.typical(self.arc, problem.residuals_m_s, problem.valid).max()) < least_m_s:
                least_m_s, self.last = largest_m_s, (problem, information)
            if self.watch and self.watch(problem, self.left):
                raise acceptance.diverged(self.arc, self.reached)
            self._step(problem, information)
            changes = np.abs(problem.residuals_m_s - self.left) * problem.valid
            # The one count that a delta-V falls in swings with its time, and must not hold the rest up.
            change = (editing.typical(self.arc, changes, problem.valid) if self.arc.hypotheses else changes).max()
            if change < _STALLED_M_S or (largest_m_s < _FITTED_M_S and self.count < len(self.closes)):
                return
        raise acceptance.diverged(self.arc, self.reached)

    def grow(self) -> None:
        look_ahead_s = self.arc.period_s * (_SENSED_ORBITS if self._sensing else 1)
        while self.last is None or self.count < len(self.closes):
            before = self.reached
            self._take_more(look_ahead_s)
            look_ahead_s = max(2 * (self.reached - before), self.arc.period_s)
            self._fit_stretch()

    def reaching(self, count: int) -> Linearisation:
        self._scout(self._flight_end(float(self.closes[count - 1])))
        self.count = count
        return self._linearise()

    def _has_moved(self, flight: Flight) -> bool:
        """Whether its pericentres are no longer those that it is tied to."""
        flown = revolutions_in(self.arc, flight.trajectory)
        return not _alike(self._pericentres(), [one.pericentre or 0.0 for one in flown], _ANCHORED_S)

    def finish(self) -> Fit:
        """Iterate at the stated noise. Anchors and then edits are frozen after a while, so that none can cycle."""
        used, moving = None, True
        for attempt in range(self.arc.settings.max_iterations):
            progress.working(f"Converging on all {self.count} points, iteration {attempt + 1}")
            flight = self._fly_with_partials()
            if moving := moving and attempt < 4 and self._has_moved(flight):
                self._anchor(self._flight_end(self.reached))
            problem = self._linearise(None if moving else flight)
            used = editing.inliers(problem, self.left) if used is None else used
            information, used = editing.cut_fit(problem, used, edit=attempt < 8)
            self.last = problem, information
            # The time of a delta-V that the data hardly fix, or that lies at the edge of a count, can swing to and fro.
            swinging = attempt >= 4 and bool(self.arc.hypotheses)
            if information.step_sigmas() < _CONVERGED_SIGMAS * (min(attempt - 2, 6) if swinging else 1):
                return Fit(problem, information, used, self.iterations, acceptance.fault_in(problem, used))
            self._step(problem, information, swinging=swinging)
        raise acceptance.diverged(self.arc, self.reached)


def fit_arc(arc: Arc, start: Start | None = None, watch: Watch | None = None) -> Fit:
    """Fit the arc under its hypotheses. It stops as soon as `watch` sees a contradiction.

    A failure is returned with the best iterate on the data that it had reached, and raised if there is none.
    """
    iteration = _Iteration(arc, start, watch)
    try:
        iteration.grow()
        return iteration.finish()
    except (FitError, PropagationError) as error:
        if iteration.last is None:
            raise
        problem, information = iteration.last
        failure = error if isinstance(error, FitError) else acceptance.diverged(arc, iteration.reached, error.cause)
        return Fit(problem, information, problem.valid, iteration.iterations, failure, iteration.certain)


def extended(problem: Linearisation, count: int) -> Linearisation:
    """The problem about the same guess, on more points. It stays as it is if that orbit does not last."""
    if count <= problem.count:
        return problem
    try:
        return _Iteration(problem.arc, Start(problem.flight.guess, problem.count)).reaching(count)
    except PropagationError:
        return problem
