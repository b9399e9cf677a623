"""The density model of one cycle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.density.climate import Climate, Storms
from navops.aerobraking.density.expectation import ADAPTIVE, AdaptiveDensity, Density, FittedDensity, beliefs_after
from navops.aerobraking.density.jumps import Jump, certain_jumps, recent_jump
from navops.aerobraking.density.predictors import usable
from navops.aerobraking.density.statistics import ScaleHeightWatch, chosen_predictor, watch_scale_height
from navops.aerobraking.drag_pass import Pass, PastPass
from navops.aerobraking.settings import DensitySettings
from navops.core.constants import Floats
from navops.core.time import DAY_NS
from navops.planets.atmosphere import Atmosphere

HISTORY_PASSES, _FORGOTTEN_TOGETHER = 110, 20


@dataclass(frozen=True)
class DensityModel:
    """`refusal` says why the predictor is not the one in the settings, if it is not.

    Whichever that is, the adaptive filter finds the `jumps`, and one that is only `suspected` so far.
    """

    predictor: Density
    refusal: str | None
    scale_height: ScaleHeightWatch | None
    climate: Climate
    jumps: list[Jump]
    suspected: Jump | None

    def draw(self, passes: Sequence[Pass], from_ns: int, count: int, random: np.random.Generator) -> Floats:
        """Scale factors for each draw and pass, with the jumps that may come after an epoch."""
        days = np.array([one.pericentre_ns - from_ns for one in passes]) / DAY_NS
        return self.predictor.draw(passes, count, random) * np.exp(self.climate.draw_changes(days, count, random))


def update_density(
    history: Sequence[PastPass], reference: Atmosphere, settings: DensitySettings, storms: Storms | None = None
) -> DensityModel:
    climate = Climate.of(settings, storms)
    older = max(history[-1].number - HISTORY_PASSES, 0) if history else 0
    remembered = history[-older % _FORGOTTEN_TOGETHER - HISTORY_PASSES :]
    beliefs = beliefs_after(usable(remembered), reference, climate)
    predictor: Density = AdaptiveDensity(beliefs[-1])
    refusal, jumps, suspected = None, certain_jumps(beliefs), recent_jump(beliefs[-1])
    if settings.predictor != ADAPTIVE:
        fitted, refusal = chosen_predictor(history, settings)
        predictor = FittedDensity(fitted, history)
    suspected = None if suspected and any(map(suspected.resembles, jumps)) else suspected
    return DensityModel(predictor, refusal, watch_scale_height(history, reference, settings), climate, jumps, suspected)
