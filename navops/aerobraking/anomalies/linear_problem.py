"""The linear problem on which hypotheses are tested.

Its rows are the data in bins of a few points, the accelerometer's observations and the a priori, each over its
sigma. Spikes are left out, but runs of outliers are not: they may be the fault. A hypothesis adds a few columns.
What they explain is found from their part that the fit's own parameters cannot imitate.
"""

from functools import cached_property

import numpy as np

from navops.aerobraking.accelerometer.profile import Profile
from navops.aerobraking.anomalies import tracks
from navops.aerobraking.anomaly import ACCELEROMETER, BAD_TRACK, BURN_MISSING
from navops.aerobraking.od import editing
from navops.aerobraking.od.a_priori import CARRIED
from navops.aerobraking.od.anomaly_parameters import label_of, names_of, points_under
from navops.aerobraking.od.editing import runs_of, within
from navops.aerobraking.od.linearisation import Linearisation, planned_as_flown
from navops.aerobraking.od.pass_parameters import SCALE_FACTOR, Anchor, profile_of
from navops.core.constants import Flags, Floats, Ints
from navops.core.threads import THREADS, side_by_side
from navops.estimation.srif import SquareRootInformation, solve_triangular

_POINTS_A_BIN, _MOST_BINS, _FEWEST_BINS = 4, 1000, 40
_CHUNK = 8
# A bin, or a chunk of them, that adds more than this to the sum of squares contradicts the data before it.
_CONTRADICTION, _UNEASE = 400.0, 25.0
_STORM_WIDENING = 4.0
_OF_SHAPE, _SHAPE_WIDENING = ("time shift", "narrowing"), 2.0
# A lift or side force that varies along a pass moves the spacecraft by about this times the drag delta-V. The fit
# has no parameter for that, and does without; but here it must not be taken for a fault. A pass whose shape the fit
# has had to bend beyond belief gets no such excuse.
_SWAY_S, _BENT_SIGMAS = 5.0, 7.0
_WORTH_TWO_CORES = 2e7  # Multiplications.


def _sigmas(problem: Linearisation, clear: Flags) -> Floats:
    """The noise, and what is not linear in an orbit that is as far off as the residuals have been so far."""
    sizes = editing.typical(problem.arc, problem.residuals_m_s, clear)
    # An orbit that is off stays off. Residuals that rise and then vanish are the data's own.
    far_m_s = np.minimum(np.maximum.accumulate(sizes), 10 * np.maximum.accumulate(sizes[::-1])[::-1])
    return np.hypot(problem.sigmas_m_s, editing.non_linear_m_s(far_m_s))


class LinearProblem:
    """About one flight. `left` are the residuals that a robust step leaves; `used` is a converged fit's editing.

    With `count`, only so many of the first points are taken. Parameters of the `freed` kind are not the fit's own.
    """

    def __init__(
        self, problem: Linearisation, left: Floats, used: Flags | None = None, count: int = 2**31, freed: str = ""
    ) -> None:
        self.problem, self.arc, self.left, self.count = problem, problem.arc, left, min(count, problem.count)
        self.tracks, self.stretches = self.arc.observed.tracks, self.arc.observed.stretches
        self._freed = [parameter.name for parameter in problem.flight.parameters if parameter.kind == freed]
        heard = problem.valid.copy()
        for one in self.arc.hypotheses:  # A bad track is a hypothesis like any other, and may be given up.
            heard |= one.kind == BAD_TRACK and points_under(self.arc, one)[: problem.count] & tracks.heard_in(problem)
        spikes = tracks.spikes_in(self.arc, [one.points for one in self.stretches], left, problem.sigmas_m_s, heard)
        for series in self.arc.observed.of_orbit:  # Its last points, or its first, may be all that shows a burn.
            own = within(series.points, heard)
            spikes[own[-2:]] = spikes[own[: 2 * (used is not None and series.sparse)]] = False
        self.kept = heard & ~spikes
        self.kept[self.count :] = False
        if used is not None:
            self._leave_out_short_runs(problem.valid & ~used)
        self.sigmas_m_s = _sigmas(problem, self.kept)
        self.runs = [[*tracks.unbroken(self.arc, within(track, self.kept))] for track in self.tracks]
        self._lay_bins()
        self.doppler_rows = self.binned(np.column_stack([problem.design, problem.residuals_m_s]))

    def _leave_out_short_runs(self, outliers: Flags) -> None:
        """But for one at an end of the data, which may be part of a long one."""
        for stretch in self.stretches:
            points = within(stretch.points, self.problem.valid)
            for start, end in runs_of(outliers[points]):
                last = points[end - 1] >= len(outliers) - 3 or (stretch.sparse and (end == len(points) or not start))
                self.kept[points[start:end]] &= end - start >= stretch.long_run or last

    def _lay_bins(self) -> None:
        count = int(self.kept.sum())
        size = max(min(_POINTS_A_BIN, count // _FEWEST_BINS), -(-count // _MOST_BINS), 1)
        bins = [run[first : first + size] for runs in self.runs for run in runs for first in range(0, len(run), size)]
        for series in self.arc.observed.of_orbit:
            for run in tracks.unbroken(self.arc, within(series.points, self.kept)):
                bins += np.split(run, range(0, len(run), 1 if series.sparse else size))[1:]
        self.bins = sorted(bins, key=lambda points: points[-1])
        self._order = np.concatenate([np.empty(0, np.int64), *self.bins])
        sizes = np.array([len(points) for points in self.bins], np.int64)
        self._starts, squares = np.cumsum(sizes) - sizes, self.sigmas_m_s[self._order] ** -2.0
        self.weights = np.zeros(self.problem.count)
        if self.bins:
            self.weights[self._order] = squares / np.repeat(np.sqrt(np.add.reduceat(squares, self._starts)), sizes)

    def binned(self, by_point: Floats) -> Floats:
        """Columns of the points, as columns of the bins."""
        weighted = by_point[self._order] * self.weights[self._order, None]
        return np.add.reduceat(weighted, self._starts) if self.bins else weighted

    def _a_priori_rows(self) -> Floats:
        """The considered columns are estimated here. A storm may raise a scale factor far, but none is negative."""
        problem, rows = self.problem, self.problem.a_priori_rows.copy()
        for row, parameter, value in zip(rows[CARRIED:], problem.flight.parameters, problem.flight.values, strict=True):
            if parameter.kind == SCALE_FACTOR and parameter.mean > 0:
                row *= _STORM_WIDENING if value < 0 else 1 / _STORM_WIDENING
            elif parameter.kind in _OF_SHAPE:
                row /= _SHAPE_WIDENING
        considered = np.zeros((len(problem.considered), rows.shape[1]))
        considered[:, problem.estimated : -1] = np.diag(1 / np.maximum([*problem.considered.values()], 1e-9))
        return np.vstack([rows, considered])

    def trouble(self, since: int = 0) -> int | None:
        """The first point from `since` on that contradicts all before it, under the fit's own hypotheses."""
        known = np.vstack([self._a_priori_rows(), *self.problem.sensed_rows.values()])
        information = SquareRootInformation.empty(known.shape[1] - 1).updated(known[:, :-1], known[:, -1])

        def gain(rows: Floats) -> float:
            nonlocal information
            before, information = information.array[-1, -1] ** 2, information.updated(rows[:, :-1], rows[:, -1])
            return float(information.array[-1, -1] ** 2 - before)

        valid = np.array([self.problem.valid[points].all() for points in self.bins], bool)
        doppler_rows, earlier = self.doppler_rows * valid[:, None], [information]
        for first in range(0, len(self.bins), _CHUNK):
            if gain(doppler_rows[first : first + _CHUNK]) > _CONTRADICTION and self.bins[first][-1] >= since:
                information, first = earlier[0], first - _CHUNK * (len(earlier) - 1)
                gains = np.array([gain(row[None]) for row in doppler_rows[first : first + _CHUNK * len(earlier)]])
                return int(self.bins[first + int(np.argmax(gains > min(_UNEASE, gains.max() / 2)))][0])
            earlier = [*earlier[-2:], information]
        return None

    @cached_property
    def sensed(self) -> dict[Anchor, Floats]:
        """The accelerometer's rows by pass, those that the fit assumes to be bad too."""
        problem, found = self.problem, {}
        doubted = any(one.kind == ACCELEROMETER for one in self.arc.hypotheses)
        for anchor in problem.flight.guess.anchors:
            if anchor in problem.sensed_rows:
                found[anchor] = problem.sensed_rows[anchor]
            elif doubted and not anchor.profile:
                laid = profile_of(self.arc, problem.flight.trajectory, anchor.revolution)
                if isinstance(laid, Profile):
                    found[anchor] = problem.rows_of(anchor, laid)
        return found

    @cached_property
    def columns(self) -> Ints:
        """Those of the fit that belong to none of its hypotheses."""
        own = [name for one in self.arc.hypotheses for name in (*names_of(one), f"{label_of(one)} delay")]
        own += self._freed
        return np.setdiff1d(np.arange(self.problem.width), [self.problem.flight.columns.get(n, -1) for n in own])

    @cached_property
    def rows(self) -> Floats:
        """In all of the fit's columns, with the residuals last. The a priori of its hypotheses is left out."""
        rows = np.vstack([self.doppler_rows, *self.sensed.values(), self._a_priori_rows()[self.columns]])
        return np.pad(rows, ((0, 2 * len(self._passes)), (0, 0)))

    @property
    def _passes(self) -> list[Anchor]:
        return [anchor for anchor in self.problem.flight.guess.anchors if anchor.revolution.pericentre is not None]

    def _sways(self) -> Floats:
        """Two more columns for each pass, whose a priori are the last rows."""
        flight, sways = self.problem.flight, np.zeros((len(self._passes), 6, 2))
        estimates = zip(flight.parameters, flight.values, strict=True)
        bent = [
            p.name for p, value in estimates if p.kind in _OF_SHAPE and abs(value - p.mean) > _BENT_SIGMAS * p.sigma
        ]
        for sway, anchor in zip(sways, self._passes, strict=True):
            dv_m_s = (
                anchor.profile.dv_m_s[0] if anchor.profile else anchor.unit_dv_m_s * flight.value(anchor.scale_name)
            )
            sway[:3] = (
                _SWAY_S * dv_m_s * anchor.axes[1:].T * all(not name.startswith(f"{anchor.name} ") for name in bent)
            )
        times = np.array([anchor.revolution.pericentre for anchor in self._passes], float)
        # Such a force does no work, so a sway must not change the orbit's energy and pass for drag.
        positions, velocities = np.hsplit(flight.trajectory.states(times).reshape(-1, 6), 2)
        pulls = self.arc.dynamics.gravity.gm * positions / np.linalg.norm(positions, axis=1, keepdims=True) ** 3
        slowing = velocities / np.sum(velocities**2, axis=1, keepdims=True)
        sways[:, 3:] = -slowing[:, :, None] * (pulls[:, None] @ sways[:, :3])
        columns = np.moveaxis(self.jumps(times + 1, sways), 0, 1).reshape(len(self.rows), -1)
        return columns + np.eye(*columns.shape, columns.shape[1] - len(columns))

    @property
    def first_a_priori_row(self) -> int:
        return len(self.bins) + 3 * len(self.sensed)

    def padded(self, of_bins: Floats) -> Floats:
        return np.pad(of_bins, ((0, len(self.rows) - len(self.bins)), (0, 0)))

    @cached_property
    def _marks(self) -> tuple[Floats, Floats, Ints, Floats, Floats]:
        """The marks in the order of the bins: times and weighted derivatives. Each bin's first mark, and its span."""
        firsts = self.problem.computed.first_marks
        sizes = np.diff(firsts, append=len(self.problem.computed.mark_times))[self._order]
        places = np.cumsum(sizes) - sizes
        marks = np.repeat(firsts[self._order] - places, sizes) + np.arange(sizes.sum())
        times, starts = self.problem.computed.mark_times[marks], places[self._starts]
        weighted = self.problem.marks_by_first_state[marks] * np.repeat(self.weights[self._order], sizes)[:, None]
        return times, weighted, starts, np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)

    def jumps(self, times: Floats, changes: Floats) -> Floats:
        """The columns, shaped (time, row, k), of the jumps in the state at each time that `changes` (6, k) has."""
        marks, weighted, starts, opens, closes = self._marks
        mapped = np.linalg.solve(self.problem.flight.trajectory.partials(times)[:, :, :6], changes)
        passes = np.repeat([anchor.revolution.pericentre for anchor in self.sensed], 3)
        begins = np.concatenate([opens, passes, np.full(len(self.rows) - self.first_a_priori_row, -np.inf)])
        found = self.rows[:, :6] @ mapped
        found[begins < times[:, None]] = 0
        ends = np.append(starts[1:], len(marks))
        for k, row in np.argwhere((opens < times[:, None]) & (times[:, None] <= closes)).tolist():
            own = slice(starts[row], ends[row])
            found[k, row] = (marks[own] >= times[k]) @ weighted[own] @ mapped[k]
        return found

    def planned_burn(self, index: int) -> Floats:
        """What one of the arc's planned burns adds to each row, as it is flown or else as it was planned."""
        flight, plan = self.problem.flight, self.arc.plans[index]
        time, dv = planned_as_flown(self.arc, flight, plan)
        if time >= flight.trajectory.end:
            return np.zeros(len(self.rows))
        return self.jumps(np.array([time]), np.append(np.zeros(3), dv)[:, None])[0, :, 0]

    @cached_property
    def misses(self) -> Floats:
        """The residuals that there would be with no hypothesis."""
        flight, misses = self.problem.flight, self.rows[:, -1].copy()
        for name in (*self._freed, *(name for one in self.arc.hypotheses for name in names_of(one))):
            misses += self.rows[:, flight.columns[name]] * flight.value(name)
        for index, plan in enumerate(self.arc.plans):
            if self.arc.assumes(BURN_MISSING, plan.epoch_ns):
                misses -= self.planned_burn(index)
        return misses

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        basis, triangle = np.linalg.qr(np.hstack([self.rows[:, self.columns], self._sways()]))
        return basis, triangle

    def unexplained(self, columns: Floats) -> Floats:
        """The part of these columns, shaped (row, k) or (n, row, k), that the fit's parameters cannot imitate."""
        basis, flat = self._factors[0], np.moveaxis(columns, -2, 0)
        left = flat.reshape(len(basis), -1).astype(float)

        def project(part: Floats) -> None:
            part -= basis @ (basis.T @ part)

        if left.size * basis.shape[1] > _WORTH_TWO_CORES:
            side_by_side(project, np.array_split(left, THREADS, axis=1))
        else:
            project(left)
        return np.moveaxis(left.reshape(flat.shape), 0, -2)

    def step(self, misses: Floats) -> Floats:
        """The change in each of the fit's columns that best takes up these residuals."""
        step = np.zeros(self.problem.width)
        step[self.columns] = solve_triangular(self._factors[1], self._factors[0].T @ misses)[: len(self.columns)]
        return step


def contradicted(since: int, problem: Linearisation, left: Floats) -> bool:
    """Whether the data from a point on contradict the model. A look at the robust step spares a clean day the test."""
    misfit = editing.typical(problem.arc, left / problem.sigmas_m_s, problem.valid).max()
    if misfit < 3 and problem.before_doppler.largest_sigmas() < 6:
        return False
    return LinearProblem(problem, left).trouble(since) is not None
