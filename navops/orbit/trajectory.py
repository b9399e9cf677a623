"""A flown orbit, which can be read at any time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from navops.core.constants import Floats, Ints
from navops.core.time import Timeline
from navops.orbit.numerics import _dense
from navops.orbit.numerics._collocation import FRACTIONS, SERIES, WEIGHTS


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The integrator's steps: rows of start, length and starting state, and the accelerations at their nodes.

    States are planet-centred ICRF, in metres and metres a second. At an impulse they hold its effect.
    `transitions` and `variations` are the same for the variational equations, where those were flown.
    """

    timeline: Timeline
    steps: Floats
    accelerations: Floats
    transitions: Floats | None = None
    variations: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence["Trajectory"]) -> "Trajectory":
        """Flights on one timeline, each holding until the next begins. Partials are not kept."""
        ends = [*(part.start for part in parts[1:]), np.inf]
        kept = [(part, part.steps[:, 0] < end) for part, end in zip(parts, ends, strict=True)]
        steps = np.vstack([part.steps[keep] for part, keep in kept])
        return cls(parts[0].timeline, steps, np.vstack([part.accelerations[keep] for part, keep in kept]))

    @classmethod
    def chained(cls, parts: Sequence["Trajectory"]) -> "Trajectory":
        """Flights that each begin as the last ends. Any partials go on from the first."""
        if len(parts) == 1:
            return parts[0]
        whole, before, transitions, variations = cls.joined(parts), np.eye(9), [], []
        for part in parts:
            if part.transitions is None or part.variations is None:
                return whole
            transitions.append(part.transitions @ before)
            variations.append(part.variations)
            before[:6] = part.partials(part.end)[0] @ before
        return replace(whole, transitions=np.vstack(transitions), variations=np.vstack(variations))

    @property
    def start(self) -> float:
        return float(self.steps[0, 0])

    @property
    def end(self) -> float:
        return float(self.steps[-1, 0] + self.steps[-1, 1])

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        """In the one form that the compiled code has, though they may have been read from a log."""
        return np.require(self.steps, float, ["C", "W"]), np.require(self.accelerations, float, ["C", "W"])

    def _within(self, times: ArrayLike) -> Floats:
        wanted = np.array(times, float, ndmin=1)
        if len(wanted) and not (self.start - 1e-3 <= wanted.min() and wanted.max() <= self.end + 1e-3):
            raise ValueError(f"the orbit runs from {self.start} s to {self.end} s, and was asked for more")
        return wanted

    def states(self, times: ArrayLike, *, before_impulses: bool = False) -> Floats:
        """States shaped (n, 6)."""
        return _dense.states(SERIES, *self._steps, self._within(times), before_impulses)

    def state(self, time: float) -> Floats:
        return self.states(time)[0]

    def partials(self, times: ArrayLike) -> Floats:
        """Derivatives of the state, (n, 6, 9): by the first state, and by density scale, SRP scale and GM.

        The density column is for one change to the scale factor of every pass.
        """
        if self.transitions is None or self.variations is None:
            raise ValueError("this orbit was flown without partials")
        return _dense.partials(SERIES, self._steps[0], self.transitions, self.variations, self._within(times))

    def quadrature(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Times and weights that integrate a force from `start` to `end` as well as the integrator did."""
        opens = self.steps[:, 0]
        edges = np.concatenate([[start], opens[(opens > start) & (opens < end)], [end]])
        lengths = np.diff(edges)[:, None]
        return (edges[:-1, None] + lengths * FRACTIONS).ravel(), (lengths * WEIGHTS).ravel()

    def quadratures(self, spans: Sequence[tuple[float, float]]) -> tuple[Floats, Floats, Ints]:
        """Those of one or more spans, joined, and where each begins."""
        times, weights = zip(*(self.quadrature(*span) for span in spans), strict=True)
        return np.concatenate(times), np.concatenate(weights), np.cumsum([0, *map(len, times[:-1])])

    def smooth_spans(self, start: float, end: float, least_impulse_m_s: float) -> list[tuple[float, float]]:
        """The span cut at each impulse of at least this size."""
        opens = self.steps[:, 0]
        opens = opens[(opens > start + 1e-3) & (opens < end - 1e-3)]
        jumps = np.linalg.norm((self.states(opens) - self.states(opens, before_impulses=True))[:, 3:], axis=1)
        return list(pairwise([start, *opens[jumps >= least_impulse_m_s].tolist(), end]))
