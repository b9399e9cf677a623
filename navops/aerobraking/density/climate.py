"""What is expected of the air before it is flown through: its scatter, its waves, and how often its level jumps.

Sizes are in the natural logarithm of density.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navops.aerobraking.settings import DensitySettings
from navops.core.constants import Floats

YEAR_DAYS = 365.25
RISE_DAYS = 1.0  # A gradual storm has done all but 1/e of its rise in this time.

_STEPS_A_STORM, _STEP_SIGMA = 4.0, 0.27  # The TGO paper's "sudden onsets of up to 30 %" are far more common.
_SUDDEN_SHARE, _FALLS_A_STORM, _STORM_SIGMA = 0.4, 0.15, 0.4
_TRUSTED_YEARS = 0.5  # The settings' rate of storms counts as much as this long a flight.


class Change(NamedTuple):
    """One way in which the level may jump."""

    a_day: float
    mean: float
    sigma: float
    gradual: bool = False

    def share(self, days: Floats | float) -> Floats:
        """How much of it has come about, this long after its onset."""
        return risen(days) if self.gradual else np.greater(days, 0).astype(float)


@dataclass(frozen=True)
class Storms:
    """How many a mission has met, in the days that it has flown."""

    seen: int = 0
    days: float = 0.0


def risen(days: Floats | float) -> Floats:
    return -np.expm1(-np.maximum(days, 0) / RISE_DAYS)


@dataclass(frozen=True)
class Climate:
    scatter: float
    wave: float
    storms_a_year: float
    storm: float

    @classmethod
    def of(cls, settings: DensitySettings, storms: Storms | None = None) -> "Climate":
        """Storms that the mission has met may raise their rate. A quiet spell never lowers it."""
        storms = storms or Storms()
        learnt = (settings.storms_a_year * _TRUSTED_YEARS + storms.seen) / (_TRUSTED_YEARS + storms.days / YEAR_DAYS)
        return cls(
            settings.scatter_percent / 100,
            settings.wave_percent / 100,
            max(settings.storms_a_year, learnt) if settings.storms_a_year else 0.0,
            float(np.log1p(settings.storm_percent / 100)),
        )

    @property
    def changes(self) -> list[Change]:
        a_day = self.storms_a_year / YEAR_DAYS
        return [
            Change(_STEPS_A_STORM * a_day, 0.0, _STEP_SIGMA),
            Change((1 - _SUDDEN_SHARE) * a_day, self.storm, _STORM_SIGMA, gradual=True),
            Change(_SUDDEN_SHARE * a_day, self.storm, _STORM_SIGMA),
            Change(_FALLS_A_STORM * a_day, -self.storm, _STORM_SIGMA),
        ]

    def draw_changes(self, days: Floats, count: int, random: np.random.Generator) -> Floats:
        """What jumps that have not yet begun add to the level, in each draw, this many days on."""
        added = np.zeros((count, len(days)))
        for change in self.changes if self.storms_a_year else ():
            # Onsets are spread evenly over the draws, since a few dozen of them decide the risk.
            onsets = -np.log1p(-(random.permutation(count) + 0.5) / count) / change.a_day
            hit = np.flatnonzero(onsets < days.max())
            sizes = random.normal(change.mean, change.sigma, (len(hit), 1))
            added[hit] += sizes * change.share(days - onsets[hit, None])
        return added
