"""Finds the cheapest set of hypotheses that explains a linear problem.

A set's score is the sum of squares that it leaves, over the inflation, plus the costs of its members. The inflation is
how much more the best set's residuals scatter than white noise would, so that errors of the models are not taken
for faults. From the set in hand, members are added, dropped and exchanged for as long as the score falls.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from navops.aerobraking.anomalies import candidates
from navops.aerobraking.anomalies.candidates import KICKS, SCALES, Candidate, crowded
from navops.aerobraking.anomalies.linear_problem import LinearProblem
from navops.aerobraking.anomalies.settings import AnomalySettings
from navops.aerobraking.anomaly import BIAS, CLOCK, DELTA_V, FIRST_STATE, SAME_TIME_NS, Hypothesis
from navops.aerobraking.od.anomaly_parameters import FIRST_STATE_SHAPE, LARGEST_OFFSET_S
from navops.core.constants import Floats
from navops.core.time import SECOND_NS

_WORTH_A_LOOK = 14.0  # A delta-V on the coarse grid must explain this much for its time to be refined.
_BETTER, _WORTH_A_FIT, _ROUNDS, _BINS_TOGETHER = 3.0, 10.0, 4, 3
_ROOM = 3.0  # An a priori sigma is this many times the one that the data favour.
STATED_SIGMA_M_S = 2.0
# In SI. A linear problem can explain anything with more.
_LARGEST = {DELTA_V: 60.0, FIRST_STATE: 5e5, CLOCK: LARGEST_OFFSET_S}


@dataclass(frozen=True, eq=False)
class Explanation:
    """Hypotheses with their best sizes. `left` is what they leave of each row, and `basis` spans their columns."""

    members: tuple[Candidate, ...]
    hypotheses: tuple[Hypothesis, ...]
    left: Floats
    basis: Floats
    explained: Floats
    cost: float

    @property
    def squares(self) -> float:
        return float(self.left @ self.left)


def too_large(one: Hypothesis, room: float = 1.0) -> bool:
    return not np.linalg.norm(one.size) <= room * _LARGEST.get(one.kind, np.inf)


def _best_of(columns: Floats, misses: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """For candidates shaped (n, row, k): the sum of squares that each leaves, and the a priori sigma it favours."""
    both = np.empty((len(columns), columns.shape[2] + 1, columns.shape[1]))
    both[:, :-1], both[:, -1] = columns.mT, misses
    triangles = np.asarray(np.linalg.qr(both.mT, mode="r"))
    shapes, strengths, _ = np.linalg.svd(triangles[:, :-1, :-1])
    along, across = np.einsum("ni,nij->nj", triangles[:, :-1, -1], shapes), triangles[:, -1, -1] ** 2
    gains = 1 + (strengths * scales[:, None, None]) ** 2
    squares = across + np.sum(along**2 / gains, axis=2)
    inflation = max(1.0, 3 * squares.min() / columns.shape[1])
    best = np.argmin(squares / inflation + np.log1p((gains - 1) / inflation).sum(axis=2), axis=0)
    return squares[best, np.arange(len(best))], scales[best]


class Selection:
    """`explored` has every set that was scored. `stated_ns` are times near which there must be a delta-V."""

    def __init__(
        self,
        linear: LinearProblem,
        settings: AnomalySettings,
        overruled: Sequence[Hypothesis],
        stated_ns: Sequence[int],
        longest_bad_track: float,
    ) -> None:
        self.linear, self.settings, self.overruled, self.stated_ns = linear, settings, overruled, stated_ns
        self.longest_bad_track = longest_bad_track
        self.explored: list[Explanation] = []
        self.ranked: list[Explanation] = []
        self.inflation = np.inf
        self._seen: dict[Candidate, tuple[Floats, Floats, float]] = {}
        self._misses = linear.unexplained(linear.unexplained(linear.misses[:, None]))[:, 0]

    @property
    def held(self) -> Explanation:
        """The set that the search started from."""
        return self.explored[0]

    def _allowed(self, one: Hypothesis) -> bool:
        return not any(map(one.resembles, self.overruled))

    def _projected(self, one: Candidate) -> tuple[Floats, Floats, float]:
        if one not in self._seen:
            both = self.linear.unexplained(np.column_stack([one.columns, one.shift + 0 * self._misses]))
            self._seen[one] = both[:, :-1], both[:, -1], candidates.cost_of(self.linear, one.hypothesis)
        return self._seen[one]

    def _sized(self, one: Hypothesis, values: Floats) -> Hypothesis:
        if one.kind == DELTA_V:
            epoch_ns = one.epoch_ns + round(float(np.clip(values[3] / one.sigma, -1, 1)) * one.time_sigma_s * SECOND_NS)
            epoch_ns = max(epoch_ns, self.linear.arc.a_priori.epoch_ns)
            sigma = max(one.sigma, float(np.linalg.norm(values[:3])))
            return replace(one, size=tuple(values[:3].tolist()), sigma=sigma, epoch_ns=epoch_ns, end_ns=epoch_ns)
        if one.kind == FIRST_STATE:
            return replace(one, size=tuple((values * FIRST_STATE_SHAPE).tolist()))
        return replace(one, size=(float(values[0]),)) if one.kind in (CLOCK, BIAS) else one

    def _out_of_range(self, one: Hypothesis) -> bool:
        settings = self.settings
        least = {DELTA_V: settings.least_dv_mm_s, BIAS: settings.least_bias_mm_s, CLOCK: settings.least_offset_ms}
        size = float(np.linalg.norm(one.size))
        too_small = one.stated_ns is None and 1e3 * size < least.get(one.kind, 0)
        return too_small or too_large(one) or not self._allowed(one)

    def _with_stated(self, hypotheses: list[Hypothesis]) -> list[Hypothesis] | None:
        """Each stated time on the delta-V nearest to it; None if one has none."""
        found = [replace(one, stated_ns=None) for one in hypotheses]
        for stated_ns in self.stated_ns:
            free = [k for k, one in enumerate(found) if one.kind == DELTA_V and one.stated_ns is None]
            k = min(free, key=lambda k: abs(found[k].epoch_ns - stated_ns), default=None)
            if k is None or abs(found[k].epoch_ns - stated_ns) > self.settings.stated_within_s * SECOND_NS:
                return None
            found[k] = replace(found[k], stated_ns=stated_ns, sigma=max(found[k].sigma, STATED_SIGMA_M_S))
        return found

    def explain(self, members: Sequence[Candidate]) -> Explanation:
        parts = [self._projected(one) for one in members]
        sigmas = np.repeat([one.hypothesis.sigma for one in members], [part[0].shape[1] for part in parts])
        columns = np.hstack([np.empty((len(self._misses), 0)), *(part[0] for part in parts)])
        misses = np.append(self._misses + sum(part[1] for part in parts), np.zeros(len(sigmas)))
        basis, triangle = np.linalg.qr(np.vstack([columns, np.diag(1 / sigmas)]))
        values = np.linalg.solve(triangle, basis.T @ misses)
        shares = np.split(values, np.cumsum([part[0].shape[1] for part in parts]))
        sized = [self._sized(one.hypothesis, own) for one, own in zip(members, shares, strict=False)]
        stated = self._with_stated(sized)
        cost = sum(part[2] for part, one in zip(parts, stated or sized, strict=True) if one.stated_ns is None)
        possible = stated is not None and not (any(map(self._out_of_range, stated)) or crowded(self.linear, stated))
        explained = sum(
            (one.columns @ own - one.shift for one, own in zip(members, shares, strict=False)), 0 * self._misses
        )
        left = misses - basis @ (basis.T @ misses)
        found = Explanation(
            tuple(members), tuple(stated or sized), left, basis, explained, cost if possible else np.inf
        )
        self.explored.append(found)
        bins = found.left[: len(self.linear.bins)]
        if not possible and len(self.explored) > 1:
            return found
        together = np.add.reduceat(bins, np.arange(0, len(bins), _BINS_TOGETHER))
        self.inflation = min(self.inflation, max(1.0, float(max(bins @ bins, together @ together) / len(bins))))
        return found

    def score(self, one: Explanation) -> float:
        return one.squares / self.inflation + one.cost

    def _leaves(self, base: Explanation, columns: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """As `_best_of`, for candidates that join a set."""
        if not base.basis.size:
            return _best_of(columns, base.left, scales)
        left = base.basis @ -(base.basis[: columns.shape[1]].T @ columns)
        left[:, : columns.shape[1]] += columns
        return _best_of(left, base.left, scales)

    @cached_property
    def _fixed(self) -> dict[tuple[str, int], list[Candidate]]:
        """By kind and number of columns."""
        groups = defaultdict(list)
        for one in filter(self._allowed, candidates.fixed_hypotheses(self.linear, self.longest_bad_track)):
            made = candidates.candidate_for(self.linear, one)
            groups[one.kind, made.columns.shape[1]].append(made)
        return groups

    @cached_property
    def _stacks(self) -> dict[tuple[str, int], tuple[Floats, Floats]]:
        return {
            key: (
                self.linear.unexplained(np.array([one.columns for one in group])),
                np.array([candidates.cost_of(self.linear, one.hypothesis) for one in group]),
            )
            for key, group in self._fixed.items()
        }

    def _fixed_additions(self, base: Explanation) -> Iterator[Candidate]:
        """The best two of each kind, and every planned burn."""
        taken = {replace(one, size=(), sigma=0.0) for one in base.hypotheses}
        ranked: dict[str, list[tuple[float, float, float, Candidate]]] = defaultdict(list)
        for (kind, width), group in self._fixed.items():
            if not width:
                yield from (one for one in group if one.hypothesis not in taken)
                continue
            columns, costs = self._stacks[kind, width]
            squares, sigmas = self._leaves(base, columns, SCALES[kind])
            rows = zip(squares.tolist(), costs.tolist(), sigmas.tolist(), group, strict=True)
            ranked[kind] += [row for row in rows if row[3].hypothesis not in taken and row[0] < base.squares - 9]
        for own in filter(None, ranked.values()):
            inflation = max(1.0, min(self.inflation, min(row[0] for row in own) / len(self.linear.bins)))
            for _, _, sigma, one in sorted(own, key=lambda row: row[0] / inflation + row[1])[:2]:
                yield replace(one, hypothesis=replace(one.hypothesis, sigma=_ROOM * sigma))

    def _kicks(self, times: Floats) -> Floats:
        return self.linear.unexplained(self.linear.jumps(times, KICKS))

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        times, arc = candidates.time_grid(self.linear), self.linear.arc
        stated = arc.timeline.seconds(self.stated_ns)
        times = np.union1d(times, stated[(stated >= arc.start) & (stated < times[-1])])
        epochs = arc.timeline.epochs_ns(times).tolist()
        times = times[[self._allowed(Hypothesis(DELTA_V, epoch_ns, epoch_ns)) for epoch_ns in epochs]]
        return times, self._kicks(times) if len(times) else np.empty((0, len(self._misses), 3))

    def _placed(self, squares: Floats, times: Floats) -> Floats:
        inflation = max(1.0, min(self.inflation, float(squares.min()) / len(self.linear.bins)))
        return squares + inflation * candidates.off_apocentre(self.linear, times)

    def _refined(self, base: Explanation, index: int, coarse: Floats) -> Candidate:
        """The delta-V near one time of the grid. Its time's sigma spans all nearby times that do about as well."""
        grid, inflation = self._grid[0], self.inflation
        span = np.clip([grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]], *(grid[index] + [-1800, 1800]))
        tried, left = grid, coarse
        for _ in range(3):
            times = np.linspace(span[0], span[1], 13)
            squares, sigmas = self._leaves(base, self._kicks(times), SCALES[DELTA_V])
            squares = self._placed(squares, times)
            tried, left, best = np.append(tried, times), np.append(left, squares), int(np.argmin(squares))
            inflation = max(1.0, min(inflation, squares[best] / len(self.linear.bins)))
            span = times[[max(best - 1, 0), min(best + 1, 12)]]
            if squares[[max(best - 1, 0), min(best + 1, 12)]].max() < squares[best] + inflation:
                break
        order = np.argsort(tried)
        worse = tried[order][left[order] > squares[best] + 4 * inflation] - times[best]
        reach_s = max(min(worse[worse > 0], default=0), -max(worse[worse < 0], default=0))
        epoch_ns = int(self.linear.arc.timeline.epochs_ns(times[best]))
        one = Hypothesis(DELTA_V, epoch_ns, epoch_ns, sigma=_ROOM * float(sigmas[best]))
        sized = self.explain([*base.members, candidates.candidate_for(self.linear, one)]).hypotheses[-1]
        self.explored.pop()
        time_sigma_s = float(np.clip(reach_s, 30.0, self.linear.arc.period_s / 6))
        return candidates.candidate_for(self.linear, replace(one, size=sized.size, time_sigma_s=time_sigma_s))

    def _delta_v_additions(self, base: Explanation) -> Iterator[Candidate]:
        """At the best time, and at the best other one if that is a match for it."""
        times, columns = self._grid
        if not len(times):
            return
        squares = self._placed(self._leaves(base, columns, SCALES[DELTA_V])[0], times)
        first = int(np.argmin(squares))
        if squares[first] > base.squares - _WORTH_A_LOOK:
            return
        yield self._refined(base, first, squares)
        dips = (squares <= np.append(np.inf, squares[:-1])) & (squares <= np.append(squares[1:], np.inf))
        others = np.flatnonzero(dips & (np.abs(times - times[first]) > SAME_TIME_NS / SECOND_NS))
        second = others[np.argmin(squares[others])] if len(others) else first
        if second != first and base.squares - squares[second] > 0.9 * (base.squares - squares[first]):
            yield self._refined(base, int(second), squares)

    def search(self, held: Sequence[Hypothesis], most: int) -> None:
        """Score sets of up to `most` members, and rank them. The set in hand keeps its place against a near tie."""
        best, done = self.explain([candidates.candidate_for(self.linear, one) for one in held]), set()
        for _ in range(_ROUNDS):
            count = len(best.members)
            for kept in (k for fewer in range(min(count, 2) + 1) for k in combinations(best.members, count - fewer)):
                if (key := frozenset(kept)) in done:
                    continue
                done.add(key)
                base = best if len(kept) == count else self.explain(kept)
                for one in (*self._fixed_additions(base), *self._delta_v_additions(base)) if len(kept) < most else ():
                    self.explain([*kept, one])
            better = min(self.explored, key=self.score)
            if not self.score(better) < self.score(best) - _BETTER:
                break
            best = better
        if len(best.hypotheses) == len(held) and all(any(map(one.resembles, held)) for one in best.hypotheses):
            best = best if self.score(best) < self.score(self.held) - _WORTH_A_FIT else self.held
        self.ranked = sorted(self.explored, key=lambda one: (one is not best, self.score(one)))
