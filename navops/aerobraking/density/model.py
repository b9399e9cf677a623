"""The density model of one cycle."""

from collections.abc import Sequence
from dataclasses import dataclass

from navops.aerobraking.density.predictors import Predictor
from navops.aerobraking.density.statistics import ScaleHeightWatch, chosen_predictor, watch_scale_height
from navops.aerobraking.drag_pass import PastPass
from navops.aerobraking.settings import DensitySettings
from navops.mars.atmosphere import Atmosphere


@dataclass(frozen=True)
class DensityModel:
    """`refusal` says why the predictor is not the one in the settings, if it is not."""

    predictor: Predictor
    refusal: str | None
    scale_height: ScaleHeightWatch | None


def update_density(history: Sequence[PastPass], reference: Atmosphere, settings: DensitySettings) -> DensityModel:
    return DensityModel(*chosen_predictor(history, settings), watch_scale_height(history, reference, settings))
