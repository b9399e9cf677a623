"""The scale factors to expect of passes, and draws of them, from one of the paper's predictors or the filter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import ClassVar

import numpy as np

from navops.aerobraking.density.adaptive import LEVEL, SLOPE, Belief, Sample, filtered
from navops.aerobraking.density.climate import Climate
from navops.aerobraking.density.predictors import Predictor, relevant
from navops.aerobraking.density.spread import SPREAD_PASSES, draw_scale_factors
from navops.aerobraking.drag_pass import Pass, PastPass
from navops.core.constants import Floats
from navops.planets.atmosphere import Atmosphere

ADAPTIVE = "adaptive"
# The scale height within one pass is about this near to the one between passes at different heights.
_SCALE_HEIGHT_SHARE = 0.15


def _places(passes: Sequence[Pass]) -> tuple[list[int], list[float], list[float]]:
    return [p.pericentre_ns for p in passes], [p.longitude_deg for p in passes], [p.height_km for p in passes]


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """One of the paper's predictors, and the history that it was fitted to."""

    predictor: Predictor
    history: Sequence[PastPass] = ()
    slope_per_km: ClassVar[float] = 0.0

    @property
    def name(self) -> str:
        return self.predictor.name

    @property
    def passes(self) -> int:
        return self.predictor.passes

    @property
    def level(self) -> float:
        return self.predictor.level

    @property
    def rounds(self) -> int:
        """Of flying again. A pass's scale factor depends on its time and place, which depend on the passes before."""
        return 0 if self.predictor.is_constant else 3

    def expected(self, passes: Sequence[Pass]) -> Floats:
        return self.predictor(*_places(passes)[:2])

    def draw(self, passes: Sequence[Pass], count: int, random: np.random.Generator) -> Floats:
        past, pattern = relevant(self.history)[-SPREAD_PASSES:], self.predictor.pattern
        seen = np.array([one.scale_factor for one in past]) / pattern(_places(past)[1])
        return draw_scale_factors(np.log(seen), len(passes), count, random) * pattern(_places(passes)[1])


@dataclass(frozen=True, eq=False)
class AdaptiveDensity:
    """The same from the adaptive filter. Its scale factors grow by `slope_per_km` of height."""

    belief: Belief
    name: ClassVar[str] = ADAPTIVE

    @property
    def passes(self) -> int:
        return self.belief.passes

    @property
    def level(self) -> float:
        return float(np.exp(self.belief.mean[LEVEL] + self.belief.scatter**2 / 2))

    @property
    def slope_per_km(self) -> float:
        return float(self.belief.mean[SLOPE])

    @property
    def rounds(self) -> int:
        return min(self.belief.passes, 1)

    def expected(self, passes: Sequence[Pass]) -> Floats:
        return self.belief.ratios(*_places(passes))

    def draw(self, passes: Sequence[Pass], count: int, random: np.random.Generator) -> Floats:
        return np.exp(self.belief.draw(*_places(passes), count, random))


Density = FittedDensity | AdaptiveDensity


def _sample(one: PastPass, reference: Atmosphere) -> Sample:
    plain = Sample(
        one.pericentre_ns,
        one.height_km,
        one.longitude_deg,
        float(np.log(one.scale_factor)),
        one.scale_factor_sigma / one.scale_factor,
    )
    if not (own_km := one.scale_height_km):
        return plain
    share = float(np.hypot(_SCALE_HEIGHT_SHARE, (one.scale_height_sigma_km or 0) / own_km))
    slope = 1e3 / reference.scale_height_m(1e3 * one.height_km) - 1 / own_km
    return plain._replace(slope_per_km=slope, slope_sigma_per_km=share / own_km)


def beliefs_after(passes: Sequence[PastPass], reference: Atmosphere, climate: Climate) -> list[Belief]:
    """Before the first of these usable passes, and after each."""
    samples = [_sample(one, reference) for one in passes]
    first = _first(climate, *((samples[0].epoch_ns, samples[0].height_km) if samples else (0, 0.0)))
    return [*accumulate(samples, _after, initial=first)]


# A decision, or the next cycle of a process, goes through the same passes again.
_first = lru_cache(maxsize=2)(Belief.first)


@lru_cache(maxsize=160)
def _after(belief: Belief, sample: Sample) -> Belief:
    return next(filtered([sample], belief))[1]
