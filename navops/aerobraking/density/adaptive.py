"""The adaptive filter of log density over a reference atmosphere.

    log ratio = level + slope (h - h_last) + sum over k of a_k cos(k lon) + b_k sin(k lon) + scatter

The slope is the error of the reference's scale height. The level wanders, the waves drift, and `rise` is what a storm
under way has still to add. There is one Kalman filter for each time and way in which the level may last have jumped,
weighted by how well it has forecast the passes since (Adams and MacKay, "Bayesian online changepoint detection", 2007).
Each learns the scatter with a fading memory (West and Harrison, "Bayesian forecasting and dynamic models").
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from navops.aerobraking.density.climate import Climate, risen
from navops.aerobraking.density.predictors import WAVE_ORDER, harmonics
from navops.core.constants import Floats
from navops.core.time import DAY_NS

LEVEL, RISE, SLOPE, BEFORE = range(4)  # BEFORE is the level as it would be without the last jump.
WAVES = slice(4, None)
_SIZE = 4 + 2 * WAVE_ORDER

_FIRST_LEVEL_SIGMA, _SLOPE_SIGMA_PER_KM = 0.7, 0.025
_WANDER_A_ROOT_DAY = 0.12  # Of the scatter.
_BEND_PER_KM = 0.012  # How far density departs from one exponential law, over a change of height.
_WAVE_DAYS, _SLOPE_DAYS, _SLOPE_KM = 12.0, 60.0, 150.0
_FIRST_PASSES, _REMEMBERED_PASSES = 8.0, 18.0  # What the climate's scatter is worth, and the memory of it.
_LEAST_SCATTER = 0.03
_FURTHEST_KM = 30.0
_RECENT_DAYS, _MOST_ACCOUNTS = 4.0, 40
# A storm that is found late costs more than a false one, so the filter follows jumps as if they were this many times
# as common. Its intervals and draws have their true odds.
_READINESS = 6.0
_NEVER = -np.inf


class Sample(NamedTuple):
    """One pass. `slope_per_km` is its measured 1/H_reference - 1/H, if it has one."""

    epoch_ns: int
    height_km: float
    longitude_deg: float
    log_ratio: float
    sigma: float = 0.0
    slope_per_km: float | None = None
    slope_sigma_per_km: float = 0.0


class _Accounts(NamedTuple):
    """A row for each filter. `onsets` are in days from the last pass, and the first row has had no recent jump."""

    weights: Floats
    means: Floats
    covariances: Floats
    variances: Floats
    onsets: Floats

    def where(self, rows: np.ndarray) -> "_Accounts":
        return _Accounts(*(part[rows] for part in self))

    def merged(self) -> "_Accounts":
        """One with the same mean and covariance."""
        shares = self.weights / self.weights.sum()
        mean = shares @ self.means
        away = self.means - mean
        covariance = (self.covariances.T @ shares).T + (away.T * shares) @ away
        parts = self.weights.sum(), mean, covariance, shares @ self.variances, _NEVER
        return _Accounts(*(np.asarray(part)[None] for part in parts))


def _joined(parts: Iterable[_Accounts]) -> _Accounts:
    return _Accounts(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Belief:
    """What is known after the pass at this epoch and height. The scatter is as well known as from `dof` passes."""

    climate: Climate
    epoch_ns: int
    height_km: float
    passes: int
    dof: float
    accounts: _Accounts

    @classmethod
    def first(cls, climate: Climate, epoch_ns: int, height_km: float, level: float | None = None) -> "Belief":
        """With no `level`, the reference is right in the mean."""
        mean, sigmas = np.zeros(_SIZE), np.full(_SIZE, climate.wave / np.sqrt(2))
        mean[LEVEL] = -(climate.scatter**2) / 2 if level is None else level
        sigmas[[LEVEL, RISE, SLOPE, BEFORE]] = _FIRST_LEVEL_SIGMA, 0, _SLOPE_SIGMA_PER_KM, 0
        parts = 1.0, mean, np.diag(sigmas**2), climate.scatter**2, _NEVER
        return cls(climate, epoch_ns, height_km, 0, _FIRST_PASSES, _Accounts(*(np.asarray(p)[None] for p in parts)))

    @property
    def scatter(self) -> float:
        return float(np.sqrt(self.accounts.weights @ self.accounts.variances))

    @property
    def mean(self) -> Floats:
        return self.accounts.weights @ self.accounts.means

    @property
    def _true_weights(self) -> Floats:
        weights = self.accounts.weights / np.where(np.isfinite(self.accounts.onsets), _READINESS, 1)
        return weights / weights.sum()

    def _wander_variances(self, days: Floats | float, climbs_km: Floats | float) -> Floats:
        return np.asarray((_WANDER_A_ROOT_DAY * self.scatter) ** 2 * days + (_BEND_PER_KM * climbs_km) ** 2)

    def _ahead(self, epochs_ns: ArrayLike, longitudes_deg: ArrayLike, heights_km: ArrayLike) -> tuple[Floats, ...]:
        """The days and the climbs to some passes, and the rows that give their log ratios from the state."""
        epochs = np.atleast_1d(epochs_ns)
        days = np.maximum((epochs - (self.epoch_ns if self.passes else epochs[:1])) / DAY_NS, 0)
        climbs_km = np.atleast_1d(np.asarray(heights_km, float) - self.height_km) * bool(self.passes)
        rows = np.zeros((len(days), _SIZE))
        rows[:, LEVEL], rows[:, RISE], rows[:, SLOPE] = 1, risen(days), np.clip(climbs_km, -_FURTHEST_KM, _FURTHEST_KM)
        rows[:, WAVES] = harmonics(longitudes_deg) * np.exp(-days / _WAVE_DAYS)[:, None]
        return days, climbs_km, rows

    def ratios(self, epochs_ns: ArrayLike, longitudes_deg: ArrayLike, heights_km: ArrayLike) -> Floats:
        """The density to expect in the mean, over the reference's."""
        rows, accounts = self._ahead(epochs_ns, longitudes_deg, heights_km)[2], self.accounts
        return np.exp(rows @ accounts.means.T + accounts.variances / 2) @ accounts.weights

    def draw(
        self,
        epochs_ns: ArrayLike,
        longitudes_deg: ArrayLike,
        heights_km: ArrayLike,
        count: int,
        random: np.random.Generator,
    ) -> Floats:
        """Log ratios of passes in order of time, if no further jump comes."""
        (days, climbs_km, rows), accounts = self._ahead(epochs_ns, longitudes_deg, heights_km), self.accounts
        chosen = np.searchsorted(np.cumsum(self._true_weights)[:-1], (np.arange(count) + 0.5) / count)
        roots = np.linalg.cholesky(accounts.covariances + 1e-12 * np.eye(_SIZE))
        states = accounts.means[chosen] + np.einsum("nij,nj->ni", roots[chosen], random.normal(size=(count, _SIZE)))
        steps = np.sqrt(self._wander_variances(np.diff(days, prepend=0), np.diff(climbs_km, prepend=0)))
        scatters = np.sqrt(accounts.variances[chosen] * self.dof / random.chisquare(self.dof, count))
        wander, scatter = random.normal(size=(2, count, len(days)))
        return states @ rows.T + np.cumsum(steps * wander, axis=1) + scatters[:, None] * scatter

    def moved(self, epoch_ns: int, height_km: float) -> "Belief":
        """At a later pass, before its density is known."""
        days, climb_km = max(epoch_ns - self.epoch_ns, 0) / DAY_NS, height_km - self.height_km
        kept, step, noise = np.ones(_SIZE), np.zeros((_SIZE, _SIZE)), np.zeros((_SIZE, _SIZE))
        kept[RISE], kept[WAVES] = 1 - risen(days), np.exp(-days / _WAVE_DAYS)
        kept[SLOPE] = np.exp(-days / _SLOPE_DAYS - abs(climb_km) / _SLOPE_KM)
        step[LEVEL, RISE], step[[LEVEL, BEFORE], SLOPE] = risen(days), climb_km
        step += np.diag(kept)
        wave = self.climate.wave * max(self.scatter / self.climate.scatter, 1)  # Rough air has strong waves too.
        noise[WAVES, WAVES] = np.diag(wave**2 / 2 * (1 - kept[WAVES] ** 2))
        noise[SLOPE, SLOPE] = _SLOPE_SIGMA_PER_KM**2 * (1 - kept[SLOPE] ** 2)
        noise[np.ix_([LEVEL, BEFORE], [LEVEL, BEFORE])] = self._wander_variances(days, climb_km)
        old = self.accounts
        calm = _Accounts(
            old.weights, old.means @ step.T, step @ old.covariances @ step.T + noise, old.variances, old.onsets - days
        )
        return replace(self, epoch_ns=epoch_ns, height_km=height_km, accounts=self._with_jumps(calm, days))

    def _with_jumps(self, calm: _Accounts, days: float) -> _Accounts:
        """One more account for each way in which the level may have jumped in these days."""
        changes, parent = self.climate.changes, calm.merged()
        odds = _READINESS * min(days, _RECENT_DAYS) * np.array([change.a_day for change in changes])
        copy, ways = np.eye(_SIZE), np.zeros((len(changes), _SIZE))
        copy[BEFORE] = copy[LEVEL]
        ways[:, LEVEL] = [change.share(days / 2) for change in changes]
        ways[:, RISE] = 1 - ways[:, LEVEL]
        means, sigmas = np.array([(change.mean, change.sigma) for change in changes]).T[:, :, None]
        spreads = sigmas * ways
        born = _Accounts(
            odds,
            parent.means @ copy.T + means * ways,
            copy @ parent.covariances @ copy.T + spreads[:, :, None] * spreads[:, None],
            np.repeat(parent.variances, len(changes)),
            np.zeros(len(changes)),
        )
        both = _joined([calm, born])
        return both._replace(weights=both.weights / both.weights.sum())

    def _expected(self, row: Floats) -> tuple[Floats, Floats, Floats]:
        across = self.accounts.covariances @ row
        return self.accounts.means @ row, across @ row, across

    def _density_row(self, longitude_deg: float) -> Floats:
        row = np.zeros(_SIZE)
        row[LEVEL], row[WAVES] = 1, harmonics(longitude_deg)[0]
        return row

    def quantiles(self, longitude_deg: float, shares: Sequence[float]) -> Floats:
        """Of the log ratio here and now. Each account gives it Student's distribution."""
        from scipy.special import stdtr  # Slow to import, and no cycle comes here.

        (means, variances, _), weights = self._expected(self._density_row(longitude_deg)), self._true_weights
        scales = np.sqrt(variances + self.accounts.variances)
        grid = weights @ means + weights @ scales * np.linspace(-4, 4, 33)
        likely = weights > 1e-4
        below = stdtr(self.dof, (grid[:, None] - means[likely]) / scales[likely]) @ weights[likely]
        return np.interp(shares, below / weights[likely].sum(), grid)

    def _measured(self, row: Floats, value: float, noises: Floats | float) -> tuple[_Accounts, Floats, Floats]:
        """The Kalman update, and each account's squared innovation over its variance, and that variance."""
        (means, variances, across), old = self._expected(row), self.accounts
        gains = across / (variances := variances + noises)[:, None]
        new = old._replace(
            means=old.means + gains * (value - means)[:, None],
            covariances=old.covariances - gains[:, :, None] * across[:, None],
        )
        return new, (value - means) ** 2 / variances, variances

    def seen(self, sample: Sample) -> "Belief":
        """After the pass that it has been moved to."""
        noises = self.accounts.variances + sample.sigma**2
        new, squares, variances = self._measured(self._density_row(sample.longitude_deg), sample.log_ratio, noises)
        fits = -np.log(variances) / 2 - (self.dof + 1) / 2 * np.log1p(squares / self.dof)
        weights, dof = new.weights * np.exp(fits - fits.max()) + 1e-300, self.dof + 1
        learnt = new.variances * (1 + new.variances / variances * (squares - 1) / dof)
        new = new._replace(weights=weights / weights.sum(), variances=np.maximum(learnt, _LEAST_SCATTER**2))
        after = replace(self, passes=self.passes + 1, dof=dof * (1 - 1 / _REMEMBERED_PASSES), accounts=_thinned(new))
        if sample.slope_per_km is None:
            return after
        sloped = after._measured(np.eye(_SIZE)[SLOPE], sample.slope_per_km, sample.slope_sigma_per_km**2)[0]
        return replace(after, accounts=sloped)


def _thinned(accounts: _Accounts) -> _Accounts:
    """Old jumps, and the least likely, are merged into the first account."""
    kept = accounts.onsets > -_RECENT_DAYS
    kept[np.argsort(-accounts.weights * kept)[_MOST_ACCOUNTS:]] = False
    return _joined([accounts.where(~kept).merged(), accounts.where(kept)])


def filtered(samples: Iterable[Sample], first: Belief) -> Iterator[tuple[Belief, Belief]]:
    """The belief at each pass, before it is seen and after."""
    belief = first
    for sample in samples:
        before = belief.moved(sample.epoch_ns, sample.height_km)
        yield before, (belief := before.seen(sample))
