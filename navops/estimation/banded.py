"""A square-root information filter and smoother, for parameters that act for a while and then only through a state.

The data come in stages. Each has rows in a few columns: the state, which is the first ones, and the parameters that
act during it. When a parameter has finished, its effect is added to the state, and it is eliminated (Bierman, chapters
VI and X). Going back through the stages gives the same solution as one dense problem, at a cost in proportion to them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from navops.estimation.srif import Floats, SquareRootInformation, solve_triangular

Columns = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Band:
    """`stages` has each stage's columns, rising. `effects` has a row for each column: what it leaves in the state.

    Columns from `estimated` on are consider parameters, and are in every stage.
    """

    stages: Sequence[Columns]
    effects: Floats
    estimated: int

    @property
    def state(self) -> int:
        return self.effects.shape[1]

    @cached_property
    def finished(self) -> list[Columns]:
        """Those that each stage is the last of. The last stage keeps its own."""
        return [np.setdiff1d(own, later) for own, later in pairwise([*self.stages, self.stages[-1]])]

    @cached_property
    def begun(self) -> list[Columns]:
        """The estimated ones that each stage is the first of."""
        pairs = pairwise([self.stages[0][:0], *self.stages])
        return [np.setdiff1d(own[own < self.estimated], earlier) for earlier, own in pairs]

    def by_stage(self, values: Floats) -> Iterator[Floats]:
        """Values of all the columns, as each stage sees them."""
        state = values[: self.state]
        for own, finished in zip(self.stages, self.finished, strict=True):
            yield np.concatenate([state, values[own[self.state :]]])
            state = state + self.effects[finished].T @ values[finished]

    def times(self, blocks: Sequence[Floats], values: Floats) -> Floats:
        """The rows of all stages, times values of all the columns."""
        return np.concatenate([block @ own for block, own in zip(blocks, self.by_stage(values), strict=True)])

    def dense(self, blocks: Sequence[Floats]) -> Floats:
        """The rows of all stages, in all the columns."""
        found, effects, first = np.zeros((sum(map(len, blocks)), len(self.effects))), 0 * self.effects, 0
        for block, own, finished in zip(blocks, self.stages, self.finished, strict=True):
            rows, first = found[first : first + len(block)], first + len(block)
            if effects.any():
                rows[:] = block[:, : self.state] @ effects.T
            rows[:, own], effects[finished] = block, self.effects[finished]
        return found


@dataclass(frozen=True, eq=False)
class BandedInformation:
    """Each stage's own information. The methods are those of `SquareRootInformation`, in all the columns."""

    band: Band
    stages: Sequence[SquareRootInformation]

    @classmethod
    def empty(cls, band: Band) -> "BandedInformation":
        return cls(band, [SquareRootInformation.empty(len(own)) for own in band.stages])

    def updated(self, rows: Sequence[tuple[Floats, Floats]]) -> "BandedInformation":
        """Take in partials and residuals for each stage, in its own columns."""
        return BandedInformation(self.band, [one.updated(*own) for one, own in zip(self.stages, rows, strict=True)])

    @cached_property
    def _filtered(self) -> tuple[list[tuple[Columns, Columns, Floats]], float]:
        """The rows that each stage leaves, with the columns that they solve and the others; and the misfit's root."""
        band, found, array = self.band, [], self.stages[0].array
        for own, later, finished, information in zip(
            band.stages, band.stages[1:], band.finished, self.stages[1:], strict=False
        ):
            leaving, count = np.isin(own, finished), len(finished)
            through_state = array[:, : band.state] @ band.effects[finished].T
            array = np.hstack([array[:, :-1][:, leaving] - through_state, array[:, np.append(~leaving, True)]])
            array = np.asarray(np.linalg.qr(array, mode="r"))
            found.append((finished, own[~leaving], array[:count]))
            rows = np.zeros((len(array) - count, len(later)))
            rows[:, np.searchsorted(later, own[~leaving])] = array[count:, count:-1]
            array = information.updated(rows, array[count:, -1]).array
        count = int(np.sum((own := band.stages[-1]) < band.estimated))
        return [*found, (own[:count], own[count:], array[:count])], float(np.abs(array[count:, -1]).max())

    def _smoothed(self, right: Floats, considered: Floats) -> Floats:
        """`right` has a row for each of the filter's."""
        band, end = self.band, len(right)
        found = np.vstack([np.zeros((band.estimated, right.shape[1])), considered])
        for solved, others, rows in reversed(self._filtered[0]):
            if count := len(solved):
                known = right[end - count : end] - rows[:, count:-1] @ found[others]
                found[solved] = solve_triangular(rows[:, :count], known)
                if end < len(right):
                    found[: band.state] -= band.effects[solved].T @ found[solved]
                end -= count
        return found[: band.estimated]

    @property
    def _considered(self) -> int:
        return len(self.band.effects) - self.band.estimated

    @cached_property
    def _right(self) -> Floats:
        return np.concatenate([rows[:, -1] for _, _, rows in self._filtered[0]])

    def estimate(self) -> Floats:
        return self._smoothed(self._right[:, None], np.zeros((self._considered, 1)))[:, 0]

    def step_sigmas(self) -> float:
        return float(np.linalg.norm(self._right))

    def largest_sigmas(self) -> float:
        """Of the whitened parts of the step, and of what it leaves."""
        return max(float(np.abs(self._right).max()), self._filtered[1])

    def covariance_root(self) -> Floats:
        return self._smoothed(np.eye(self.band.estimated), np.zeros((self._considered, self.band.estimated)))

    def sensitivity(self) -> Floats:
        return self._smoothed(np.zeros((self.band.estimated, self._considered)), np.eye(self._considered))
