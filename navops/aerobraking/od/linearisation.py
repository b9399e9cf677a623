"""One flight of the arc, and the linear least-squares problem about it."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, starmap

import numpy as np

from navops.aerobraking.accelerometer.profile import Profile
from navops.aerobraking.anomaly import BIAS, CLOCK, FIRST_STATE
from navops.aerobraking.od import burn_parameters
from navops.aerobraking.od.a_priori import CARRIED
from navops.aerobraking.od.anomaly_parameters import (
    LARGEST_OFFSET_S,
    anomaly_parameters,
    label_of,
    names_of,
    noise_and_set_aside,
    points_under,
    summed,
)
from navops.aerobraking.od.arc import Arc
from navops.aerobraking.od.pass_parameters import INSTRUMENT_SCALE, Anchor, drag_parameters, rocking_impulses
from navops.core.constants import Flags, Floats
from navops.core.errors import FitError
from navops.core.frames import unit
from navops.estimation.banded import Band, BandedInformation
from navops.estimation.srif import compact_root, solve_triangular
from navops.formats.ccsds.opm import PlannedBurn
from navops.orbit.parameters import Derivatives, Parameter, controls_for
from navops.orbit.propagator import Controls, propagate_restarting
from navops.orbit.trajectory import Trajectory
from navops.tracking.doppler import Computed

RESTART = "restart"
STAGE_ORBITS = 8

_PROBE_S = 0.02
_CLOSED_WITHIN = [1e-3] * 3 + [1e-6] * 3  # In m and m/s.


@dataclass(frozen=True, eq=False)
class Guess:
    """The present values: state and SRP scale, the rest by name, and what they are tied to.

    A parameter with no value has its a priori mean. Beyond the last anchor the scale factor is `level`.
    A long arc is flown afresh from each of the `restarts`, a time and a state. The fit closes the jumps there.
    """

    carried: Floats
    level: float
    planned_dvs: Sequence[Floats]
    anchors: Sequence[Anchor] = ()
    values: Mapping[str, float] = field(default_factory=dict)
    restarts: Mapping[float, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Flight:
    guess: Guess
    parameters: list[Parameter]
    values: Floats
    controls: Controls
    trajectory: Trajectory

    @cached_property
    def columns(self) -> dict[str, int]:
        """Where each named parameter stands among all that are estimated."""
        return {parameter.name: CARRIED + k for k, parameter in enumerate(self.parameters)}

    def value(self, name: str) -> float:
        """Zero for a parameter that is left out."""
        return float(self.values[self.columns[name] - CARRIED]) if name in self.columns else 0.0


def fly(arc: Arc, guess: Guess, end: float, *, partials: bool) -> Flight:
    parameters, pulses = burn_parameters.telemetry_parameters(arc)
    planned, burns = burn_parameters.plan_parameters(arc, guess.planned_dvs, guess.values)
    parameters += planned
    parameters += drag_parameters(arc, guess.anchors, guess.values)
    parameters += [Parameter(t.name, t.kind, t.unit, arc.start, 0.0, t.sigma) for t in arc.observed.terms]
    parameters += anomaly_parameters(arc, guess.values)
    values = np.array([guess.values.get(parameter.name, parameter.mean) for parameter in parameters])
    known = np.vstack([pulses, burns, rocking_impulses(arc, guess.anchors)])
    controls = controls_for(parameters, values, known, guess.level, guess.carried[6])
    states = {arc.start: guess.carried[:6], **guess.restarts}
    trajectory, jumps = propagate_restarting(arc.dynamics, states, end, controls, partials=partials)
    parameters += [
        Parameter(f"{RESTART} {time} {k}", RESTART, "", time, 0.0, sigma, jumps=np.append(time, np.eye(6)[k])[None])
        for time in jumps
        for k, sigma in enumerate(_CLOSED_WITHIN)
    ]
    return Flight(guess, parameters, np.concatenate([values, *jumps.values()]), controls, trajectory)


def consider_sigmas(arc: Arc) -> dict[str, float]:
    """GM first, then the errors of each station that this arc or an earlier one has used."""
    gm = f"{arc.dynamics.model.planet.name} GM"
    settings = arc.settings.consider
    here = [f"{name} {error}" for name in arc.observed.stations for error in ("x", "y", "z", "zenith delay")]
    sigmas = {
        name: settings.zenith_delay_sigma_m if name.endswith("zenith delay") else settings.station_position_sigma_m
        for name in (gm, *here, *arc.a_priori.sensitivities)
    }
    return sigmas | {gm: settings.gm_sigma_m3_s2}


class Linearisation:
    """The first `count` points about a flight. Columns are the estimated, then the considered.

    The points' rows are kept in `blocks`, one for each stage of a few orbits, in only the columns that act then.
    """

    def __init__(self, arc: Arc, flight: Flight, count: int) -> None:
        self.arc, self.flight = arc, flight
        self.considered = consider_sigmas(arc)
        self.estimated = CARRIED + len(flight.parameters)
        self.derivatives = Derivatives(flight.trajectory, flight.parameters)
        self.computed, self.residuals_m_s, self.valid = residuals_on(arc, flight, count)
        self.sigmas_m_s = noise_and_set_aside(arc)[0][:count]
        self.width, self._pass_dvs = self.estimated + len(self.considered), dict[Anchor, tuple[Floats, Floats]]()
        self._edges = [anchor.revolution.start for anchor in flight.guess.anchors[:-4:STAGE_ORBITS][1:]]
        self.band, self._points = self._stages()
        self.blocks = self._blocks()
        self.a_priori_rows = self._a_priori_rows()
        observed = (anchor for anchor in flight.guess.anchors if not anchor.pulsed)
        self.sensed_rows = {anchor: self.rows_of(anchor, anchor.profile) for anchor in observed if anchor.profile}
        self.before_doppler = self.without_doppler(np.inf)

    @property
    def count(self) -> int:
        return len(self.valid)

    def rows_of(self, anchor: Anchor, profile: Profile) -> Floats:
        """The accelerometer's three observations of a pass, over their sigmas, with the residuals as last column."""
        misses, rows = self.sensed_less_fitted(anchor, profile.dv_m_s)
        return np.column_stack([rows, misses]) / profile.sigmas_m_s[:, None]

    def without_doppler(self, before: float) -> BandedInformation:
        """The a priori, with the accelerometer's observations of the revolutions that begin before a time."""
        known = [[self.a_priori_rows[begun]] for begun in self.band.begun]
        for anchor, rows in self.sensed_rows.items():
            known[bisect_right(self._edges, anchor.revolution.start)] += [rows] * (anchor.revolution.start < before)
        stages = zip(map(np.vstack, known), self.band.stages, strict=True)
        return BandedInformation.empty(self.band).updated([(rows[:, own], rows[:, -1]) for rows, own in stages])

    @cached_property
    def clock_slopes_m_s2(self) -> Floats:
        """What each point would read more, were its tag a second later than it should be."""
        probed = residuals_on(self.arc, self.flight, self.count, _PROBE_S)[1]
        return (self.residuals_m_s - probed) / _PROBE_S

    def _unit_row(self, name: str) -> Floats:
        row = np.zeros(self.width)
        if name in self.flight.columns:
            row[self.flight.columns[name]] = 1
        return row

    def pass_dv(self, anchor: Anchor) -> tuple[Floats, Floats]:
        """A pass's drag, lift and side-slip delta-V as flown (the paper's Eq. 9), and their derivatives."""
        if anchor not in self._pass_dvs:
            self._pass_dvs[anchor] = self._pass_dv(anchor)
        return self._pass_dvs[anchor]

    def _pass_dv(self, anchor: Anchor) -> tuple[Floats, Floats]:
        flight, names = self.flight, [f"{anchor.name} {kind}" for kind in ("drag", "lift", "side-slip")]
        dv, rows = np.array([flight.value(name) for name in names]), np.array([self._unit_row(name) for name in names])
        if anchor.profile and anchor.pulsed:
            for name in (f"{anchor.name} {INSTRUMENT_SCALE}", INSTRUMENT_SCALE):
                dv += flight.value(name) * anchor.profile.dv_m_s
                rows += np.outer(anchor.profile.dv_m_s, self._unit_row(name))
            return dv, rows
        times, weights = flight.trajectory.quadrature(anchor.revolution.start, anchor.revolution.end)
        states, scale = flight.trajectory.states(times), flight.value(anchor.scale_name)
        squares = np.einsum("ni,ni->n", states[:, :3], states[:, :3])
        felt = squares <= max(self.arc.dynamics.air.ceiling_m**2, 1.01 * squares.min())
        times, weights, flow = times[felt], weights[felt], self.arc.dynamics.flow(times[felt], states[felt])
        gradients = np.einsum("n,ni,nij->nj", scale * weights, -unit(flow.velocity_m_s), flow.drag_gradient())
        unit_dv = weights @ np.linalg.norm(flow.drag_m_s2, axis=1)
        dv[0] = scale * unit_dv
        rows[0] = self.widened(self.derivatives.of_sum(times, gradients)[None])[0] + unit_dv * self._unit_row(
            anchor.scale_name
        )
        return dv, rows

    def sensed_less_fitted(self, anchor: Anchor, sensed_m_s: Floats) -> tuple[Floats, Floats]:
        """The accelerometer's residuals for a pass, once its scale is corrected, and their rows."""
        dv, rows = self.pass_dv(anchor)
        if not anchor.calibrates:
            return sensed_m_s - dv, rows
        misses = sensed_m_s * (1 + self.flight.value(INSTRUMENT_SCALE)) - dv
        return misses, rows - np.outer(sensed_m_s, self._unit_row(INSTRUMENT_SCALE))

    def widened(self, derivatives: Floats) -> Floats:
        """Derivatives by the orbit's parameters, with zeros for those of the stations."""
        return np.hstack([derivatives, np.zeros((len(derivatives), len(self.considered) - 1))])

    def _stages(self) -> tuple[Band, list[slice]]:
        """With the points of each."""
        times, firsts = self.computed.mark_times, self.computed.first_marks
        cuts = np.searchsorted(np.maximum.accumulate(np.maximum.reduceat(times, firsts)), self._edges)
        earliest = np.append(np.minimum.accumulate(np.minimum.reduceat(times, firsts)[::-1])[::-1], np.inf)
        spans = zip([-np.inf, *np.minimum(earliest[cuts], self._edges)], [*self._edges, np.inf], strict=True)
        stations = np.arange(self.derivatives.width, self.width)
        stages = [np.append(self.derivatives.columns_between(*span), stations) for span in spans]
        effects = np.vstack([self.derivatives.acting[2], np.zeros((len(stations), 6))])
        return Band(stages, effects, self.estimated), [*starmap(slice, pairwise([0, *cuts, self.count]))]

    def _direct_columns(self) -> Iterator[tuple[int, np.ndarray]]:
        """Those that do not act through the orbit."""
        arc, computed, names, columns = self.arc, self.computed, list(self.considered), self.flight.columns
        for station, partials in computed.station_partials.items():
            yield from enumerate(partials.T, self.estimated + names.index(f"{station} x"))
        for station, partials in computed.zenith_partials.items():
            yield self.estimated + names.index(f"{station} zenith delay"), partials
        yield from ((columns[term.name], term.column) for term in arc.observed.terms)
        for one in arc.hypotheses:
            if one.kind in (CLOCK, BIAS):
                slopes = self.clock_slopes_m_s2 if one.kind == CLOCK else 1.0
                yield columns[label_of(one)], points_under(arc, one)[: self.count] * slopes

    def _blocks(self) -> list[Floats]:
        computed, direct, blocks, by_first = self.computed, [*self._direct_columns()], [], []
        times = computed.mark_times.clip(self.arc.start, self.flight.trajectory.end)
        firsts = np.append(computed.first_marks, len(times))
        for own, points in zip(self.band.stages, self._points, strict=True):
            marks, derivatives = slice(firsts[points.start], firsts[points.stop]), self.derivatives
            by_mark = derivatives.only(own[own < derivatives.width]).of(times[marks], computed.mark_partials[marks])
            by_first.append(by_mark[:, :6].copy())
            blocks.append(block := np.zeros((points.stop - points.start, len(own))))
            block[:, : by_mark.shape[1]] = np.add.reduceat(by_mark, firsts[points] - marks.start)
            for column, partials in direct:
                block[:, np.searchsorted(own, column)] = partials[points]
        self.marks_by_first_state = np.vstack(by_first)
        return blocks

    @cached_property
    def design(self) -> Floats:
        """Every point's row in every column."""
        return self.band.dense(self.blocks)

    def changes(self, step: Floats) -> Floats:
        """What a step in the estimated columns adds to each point."""
        return self.band.times(self.blocks, np.append(step, np.zeros(len(self.considered))))

    def _a_priori_rows(self) -> Floats:
        """One for each estimated column, over its sigma, with the residual as last column."""
        a_priori, flight = self.arc.a_priori, self.flight
        whitener = solve_triangular(a_priori.root.T, np.eye(CARRIED)).T
        sigmas = np.array([parameter.sigma for parameter in flight.parameters])
        means = np.array([parameter.mean for parameter in flight.parameters])
        rows = np.zeros((self.estimated, self.width))
        rows[:CARRIED, :CARRIED] = whitener
        rows[CARRIED:, CARRIED : self.estimated] = np.diag(1 / sigmas)
        for column, name in enumerate(self.considered, self.estimated):
            rows[:CARRIED, column] = -whitener @ a_priori.sensitivities.get(name, np.zeros(CARRIED))
        for one in self.arc.hypotheses:
            if one.kind == FIRST_STATE:
                rows[:CARRIED, [flight.columns[name] for name in names_of(one)]] = -whitener[:, :6]
        misses = np.concatenate([whitener @ self.carried_misses, (means - flight.values) / sigmas])
        return np.column_stack([rows, misses])

    @property
    def carried_misses(self) -> Floats:
        """The a priori of the state and the SRP scale, with any error assumed in it, less their estimate."""
        misses = self.arc.a_priori.mean - self.flight.guess.carried
        for one in self.arc.hypotheses:
            if one.kind == FIRST_STATE:
                misses[:6] += [*map(self.flight.value, names_of(one))]
        return misses

    def information(self, weights: Floats, onto: BandedInformation | None = None) -> BandedInformation:
        """Add the points whose weight, one over sigma, is not zero; to the a priori unless `onto` is given."""
        weighted = []
        for block, points in zip(self.blocks, self._points, strict=True):
            own = weights[points][rows := np.flatnonzero(weights[points])]
            weighted.append((block[rows] * own[:, None], self.residuals_m_s[points][rows] * own))
        return (onto or self.before_doppler).updated(weighted)

    def after(self, information: BandedInformation) -> Floats:
        """The residuals that the step to this estimate would leave, were the problem linear."""
        return self.residuals_m_s - self.changes(information.estimate())

    def covariance_root(self, information: BandedInformation, widening: Floats) -> Floats:
        """Of the estimated columns, if each point's error is `widening` times the sigma that it was weighted by."""
        root = information.covariance_root()
        if not np.any(widening > 1):
            return root
        excess = np.sqrt(np.maximum(widening**2 - 1, 0)) / self.sigmas_m_s
        blocks = (block * excess[points, None] for block, points in zip(self.blocks, self._points, strict=True))
        triangles = [compact_root(block.T).T if len(block) else block for block in blocks]
        whitened = self.band.times(triangles, np.pad(root, ((0, len(self.considered)), (0, 0))))
        return root @ compact_root(np.hstack([np.eye(len(root)), whitened.T]))

    def error_root(self, information: BandedInformation, widening: Floats) -> Floats:
        """L such that L L' is the covariance of all columns, with the consider parameters' share."""
        sigmas = np.array(list(self.considered.values()))
        return np.block(
            [
                [self.covariance_root(information, widening), information.sensitivity() * sigmas],
                [np.zeros((len(sigmas), self.estimated)), np.diag(sigmas)],
            ]
        )


def residuals_on(arc: Arc, flight: Flight, count: int, later_s: float = 0.0) -> tuple[Computed, Floats, Flags]:
    """The first points as computed; observed less computed, zero where there is no observable; and which are valid."""
    values, trajectory = flight.guess.values, flight.trajectory
    late_s = summed(arc, CLOCK, values) + later_s
    if np.abs(late_s).max() > 2 * LARGEST_OFFSET_S:
        raise FitError("a clock's offset has run away", "Check the time system of the tracking.")
    computed = arc.observed.evaluate(trajectory, arc.dynamics, count, late_s)
    biases = summed(arc, BIAS, values) + sum(term.column * flight.value(term.name) for term in arc.observed.terms)
    modelled = np.isfinite(computed.observed_m_s)
    residuals = np.where(modelled, computed.observed_m_s - computed.computed_m_s - biases[:count], 0.0)
    return computed, residuals, modelled & ~computed.low & ~computed.occulted & ~noise_and_set_aside(arc)[1][:count]


def planned_as_flown(arc: Arc, flight: Flight, plan: PlannedBurn) -> tuple[float, Floats]:
    """The middle and the whole ICRF delta-V of a planned burn, with whatever corrections the flight has."""
    label, planned = burn_parameters.plan_label(plan), flight.guess.planned_dvs[arc.plans.index(plan)].sum(axis=0)
    time = max(float(arc.timeline.seconds(plan.epoch_ns)) + flight.value(f"{label} delay"), arc.start)
    return time, planned + [flight.value(f"{label} {axis}") for axis in "xyz"]
