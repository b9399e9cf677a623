"""Named parameters of a flight, and the derivatives of the orbit by them.

One set of variational equations serves any number of parameters. With Phi the transition matrix from the
start, a jump d in the state at time s changes the later orbit by  Phi(t) Phi(s)^-1 d.  With S the derivative
by a scale factor on all drag, and M = Phi^-1 S, a scale factor that holds from a to b changes it by
Phi(t) (M(min(t, b)) - M(a)).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from navops.core.constants import Floats, Ints
from navops.orbit.numerics._step import DENSITY_COLUMN, GM_COLUMN, SRP_COLUMN
from navops.orbit.propagator import Controls
from navops.orbit.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Parameter:
    """Something that acts on the orbit from `time` on, with the mean and sigma of its a priori.

    It is a density scale factor if it has an `end`. Otherwise each row of `jumps` is a time and what one unit
    of the parameter adds to the state then, in order of time. Jumps in velocity are flown as impulses. A jump in
    position is only a derivative: that of moving an impulse in time.
    """

    name: str
    kind: str
    unit: str
    time: float
    mean: float
    sigma: float
    end: float | None = None
    jumps: Floats = field(default_factory=lambda: np.empty((0, 7)))


def kicks(times: Sequence[float] | Floats, velocities: Floats) -> Floats:
    """Rows of `Parameter.jumps` for impulses."""
    rows = np.zeros((len(times), 7))
    rows[:, 0], rows[:, 4:] = times, velocities
    return rows


def controls_for(
    parameters: Sequence[Parameter], values: Floats, known_impulses: Floats, later_scale: float, srp_scale: float
) -> Controls:
    """The flight with these values. The spans of the scale factors must follow each other in order."""
    spans = [(p.end, value) for p, value in zip(parameters, values, strict=True) if p.end is not None]
    impulses = np.concatenate([np.empty((0, 7)), *(parameter.jumps for parameter in parameters)])[:, (0, 4, 5, 6)]
    impulses[:, 1:] *= np.repeat(values, [len(parameter.jumps) for parameter in parameters])[:, None]
    impulses = np.vstack([known_impulses, impulses[impulses[:, 1:].any(axis=1)]])
    scales = np.array([*(value for _, value in spans), later_scale])
    return Controls(scales, np.array([end for end, _ in spans], float), impulses, srp_scale)


class Derivatives:
    """Derivatives along a trajectory. Their columns: the first state, the SRP scale, `parameters`, GM."""

    def __init__(self, trajectory: Trajectory, parameters: Sequence[Parameter]) -> None:
        self.trajectory, self.width = trajectory, len(parameters) + 8
        self._spans = np.array([(7 + k, p.time, p.end) for k, p in enumerate(parameters) if p.end is not None]).reshape(
            -1, 3
        )
        at_edges = trajectory.partials(np.minimum(self._spans[:, 1:], trajectory.end).ravel())
        mapped = np.linalg.solve(at_edges[:, :, :6], at_edges[:, :, DENSITY_COLUMN, None])[..., 0]
        self._opening, self._closing = mapped[0::2], mapped[1::2]
        jumps = np.vstack([np.empty((0, 7)), *(parameter.jumps for parameter in parameters)])
        owners = np.repeat(np.arange(len(parameters)) + 7, [len(parameter.jumps) for parameter in parameters])
        flown = (jumps[:, 0] >= trajectory.start) & (jumps[:, 0] < trajectory.end)
        self._jump_times = jumps[flown, 0]
        transitions = trajectory.partials(self._jump_times)[:, :, :6]
        effects = np.linalg.solve(transitions, jumps[flown, 1:, None])[..., 0]
        # For each parameter that jumps: its column, its first and last jump, and the running sum of their effects.
        self._jumpers, self._firsts, counts = np.unique(owners[flown], return_index=True, return_counts=True)
        self._lasts = self._firsts + counts - 1
        self._sums = np.vstack([np.cumsum(own, axis=0) for own in np.split(effects, self._firsts[1:])])

    @cached_property
    def acting(self) -> tuple[Floats, Floats, Floats]:
        """For each column: when it begins and ceases to act, and the change of first state that it is after that."""
        begins, ends, effects = np.full(self.width, -np.inf), np.full(self.width, np.inf), np.zeros((self.width, 6))
        spanning = self._spans[:, 0].astype(int)
        begins[spanning], ends[spanning], effects[spanning] = *self._spans[:, 1:].T, self._closing - self._opening
        begins[self._jumpers], ends[self._jumpers] = self._jump_times[self._firsts], self._jump_times[self._lasts]
        effects[self._jumpers] = self._sums[self._lasts]
        return begins, ends, effects

    def columns_between(self, first: float, last: float) -> Ints:
        """Those that act in a span. The others have not begun, or act as a change of the first state."""
        return np.flatnonzero((self.acting[0] <= last) & (self.acting[1] >= first))

    def only(self, columns: Ints) -> "Derivatives":
        """With some of the parameters left out."""
        if len(columns) == self.width:
            return self
        part = Derivatives.__new__(Derivatives)
        part.trajectory, part.width, part._jump_times, part._sums = (
            self.trajectory,
            len(columns),
            self._jump_times,
            self._sums,
        )
        spans, jumps = np.isin(self._spans[:, 0], columns), np.isin(self._jumpers, columns)
        part._spans = np.column_stack([np.searchsorted(columns, self._spans[spans, 0]), self._spans[spans, 1:]])
        part._opening, part._closing = self._opening[spans], self._closing[spans]
        part._jumpers = np.searchsorted(columns, self._jumpers[jumps])
        part._firsts, part._lasts = self._firsts[jumps], self._lasts[jumps]
        return part

    def of(self, times: Floats, gradients: Floats) -> Floats:
        """Derivatives of quantities whose gradients by the state at `times` are the rows of `gradients`."""
        return self._by_parameters(times, self._by_columns(times, gradients))

    def of_sum(self, times: Floats, gradients: Floats) -> Floats:
        """The sum of the rows of `of`, for times that rise. Rows between the same events are summed first."""
        events = np.sort(np.concatenate([self._jump_times, self._spans[:, 1:].ravel()]))
        starts = np.flatnonzero(np.diff(np.searchsorted(events, times, "right"), prepend=-1))
        return self._by_parameters(times[starts], np.add.reduceat(self._by_columns(times, gradients), starts)).sum(
            axis=0
        )

    def of_state(self, time: float) -> Floats:
        return self.of(np.full(6, time), np.eye(6))

    def of_states(self, times: Floats) -> Floats:
        """Shaped (time, 6, column)."""
        local = self.trajectory.partials(times)
        return self._by_parameters(np.repeat(times, 6), local.reshape(-1, local.shape[2])).reshape(len(times), 6, -1)

    def _by_columns(self, times: Floats, gradients: Floats) -> Floats:
        return np.einsum("ni,nij->nj", gradients, self.trajectory.partials(times)[:, : gradients.shape[1]])

    def _by_parameters(self, times: Floats, local: Floats) -> Floats:
        by_first, column_times = local[:, :6], times[:, None]
        found = np.zeros((len(times), self.width))
        found[:, :6], found[:, 6], found[:, -1] = by_first, local[:, SRP_COLUMN], local[:, GM_COLUMN]
        columns, opens, closes = self._spans.T
        within = np.where(column_times > opens, local[:, DENSITY_COLUMN, None] - by_first @ self._opening.T, 0)
        found[:, columns.astype(int)] = np.where(
            column_times >= closes, by_first @ (self._closing - self._opening).T, within
        )
        found[:, self._jumpers] = (by_first @ self._sums[self._lasts].T) * (
            column_times >= self._jump_times[self._lasts]
        )
        amid = (times.max(initial=-np.inf) >= self._jump_times[self._firsts]) & (
            times.min(initial=np.inf) < self._jump_times[self._lasts]
        )
        for k in np.flatnonzero(amid & (self._lasts > self._firsts)):
            own = self._jump_times[self._firsts[k] : self._lasts[k] + 1]
            rows = np.flatnonzero((times >= own[0]) & (times < own[-1]))
            reached = self._firsts[k] + np.searchsorted(own, times[rows], "right") - 1
            found[rows, self._jumpers[k]] = np.einsum("ni,ni->n", by_first[rows], self._sums[reached])
        return found
