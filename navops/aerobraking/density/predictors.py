"""Carries past density scale factors forward: by their mean, their trend, or the TGO paper's wave model."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from navops.aerobraking.drag_pass import PastPass
from navops.core.constants import Floats
from navops.core.time import DAY_NS

WAVE_ORDER = 3

_FEWEST_FOR_TREND, _FEWEST_FOR_WAVES = 3, 12
# A fit is refused if at some longitude it would be less certain than this many single passes.
_WORST_WAVE_SIGMAS = 1.5
_LEAST_SHARE = 0.2
_NEAR_KM = 10.0


class UnsupportedFitError(ValueError):
    """The passes cannot support this predictor."""


@dataclass(frozen=True, eq=False)
class Predictor:
    """scale factor = (level + slope (t - epoch)) (1 + sum over k of a_k cos(k lon) + b_k sin(k lon)).

    This is the paper's Eq. 6 without its A0, which cannot be told from the level.
    """

    name: str
    passes: int
    level: float
    epoch_ns: int = 0
    slope_per_day: float = 0.0
    waves: Floats = field(default_factory=lambda: np.zeros(2 * WAVE_ORDER))

    @property
    def is_constant(self) -> bool:
        return not (self.slope_per_day or self.waves.any())

    def pattern(self, longitudes_deg: ArrayLike) -> Floats:
        return np.maximum(1 + harmonics(longitudes_deg) @ self.waves, _LEAST_SHARE)

    def __call__(self, epochs_ns: ArrayLike, longitudes_deg: ArrayLike) -> Floats:
        trend = self.level + self.slope_per_day * (np.asarray(epochs_ns) - self.epoch_ns) / DAY_NS
        return np.maximum(trend, _LEAST_SHARE * self.level) * self.pattern(longitudes_deg)

    def amplitudes_and_phases(self) -> list[tuple[float, float]]:
        """A_k and phi_k in degrees, of  A_k cos(k lon + phi_k)."""
        cosines, sines = self.waves.reshape(2, -1)
        return list(
            zip(
                np.hypot(cosines, sines).tolist(), (np.degrees(np.arctan2(-sines, cosines)) % 360).tolist(), strict=True
            )
        )


def harmonics(longitudes_deg: ArrayLike) -> Floats:
    angles = np.radians(np.atleast_1d(np.asarray(longitudes_deg, float)))[:, None] * np.arange(1, WAVE_ORDER + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def usable(history: Sequence[PastPass]) -> list[PastPass]:
    return [one for one in history if one.determined and one.scale_factor > 0]


def relevant(history: Sequence[PastPass]) -> list[PastPass]:
    """The usable passes near the height of the last. In a walk-in, higher ones were flown through other air."""
    passes = usable(history)
    return [one for one in passes if abs(one.height_km - passes[-1].height_km) < _NEAR_KM]


def fit_predictor(name: str, passes: Sequence[PastPass]) -> Predictor:
    """Fit `constant`, `linear` or `wave` to these passes. With no passes, the constant is the reference itself."""
    scales = np.array([one.scale_factor for one in passes])
    if name == "constant":
        return Predictor(name, len(passes), float(scales.mean()) if passes else 1.0)
    if len(passes) < (fewest := _FEWEST_FOR_TREND if name == "linear" else _FEWEST_FOR_WAVES):
        raise UnsupportedFitError(f"it needs {fewest} passes, and has {len(passes)}")
    epoch_ns = sum(one.pericentre_ns for one in passes) // len(passes)
    trend = np.array([[1, (one.pericentre_ns - epoch_ns) / DAY_NS] for one in passes])
    line, waves = np.linalg.lstsq(trend, scales)[0], np.zeros(2 * WAVE_ORDER)
    if name == "wave":
        terms = harmonics([one.longitude_deg for one in passes])
        _require_coverage(trend, terms)
        for _ in range(8):
            level, pattern = trend @ line, 1 + terms @ waves
            design = np.hstack([trend * pattern[:, None], terms * level[:, None]])
            step = np.linalg.lstsq(design, scales - level * pattern)[0]
            line, waves = line + step[:2], waves + step[2:]
    return Predictor(name, len(passes), float(line[0]), epoch_ns, float(line[1]), waves)


def _require_coverage(trend: Floats, terms: Floats) -> None:
    design, everywhere = np.hstack([trend, terms]), harmonics(np.arange(0, 360, 5))
    anywhere = np.hstack([np.tile([1, 0], (len(everywhere), 1)), everywhere])
    variances = np.sum(
        anywhere.T * np.linalg.solve(design.T @ design + 1e-9 * np.eye(design.shape[1]), anywhere.T), axis=0
    )
    if variances.max() > _WORST_WAVE_SIGMAS**2:
        raise UnsupportedFitError(
            f"the longitudes are bunched, as in a resonance: none is near {5 * np.argmax(variances)} deg"
        )
