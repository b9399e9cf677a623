"""The spread of scale factors under the TGO paper's predictors, which give none of their own.

The logarithm of the scale factor is taken as a level that wanders, plus scatter from pass to pass. Neither the
wander nor the scatter is known, so each pair on a grid is weighted by how well it explains the history. Each
draw takes a pair, the level that a Kalman filter gives for it, and a future.
"""

import numpy as np

from navops.core.constants import Floats

SPREAD_PASSES = 60

_SCATTERS, _WANDERS = (grid.ravel() for grid in np.meshgrid(np.geomspace(0.02, 1, 30), np.geomspace(0.003, 0.15, 12)))
# Before any pass: scatter about 0.25, which is the p1 of 0.35 that four missions saw, and a level within a factor 2.
_USUAL_SCATTER, _SCATTER_SPREAD, _FIRST_LEVEL_SIGMA = 0.25, 0.6, 0.6


def draw_scale_factors(logarithms: Floats, ahead: int, count: int, random: np.random.Generator) -> Floats:
    level, variance = np.zeros(len(_SCATTERS)), np.full(len(_SCATTERS), _FIRST_LEVEL_SIGMA**2)
    belief = -0.5 * (np.log(_SCATTERS / _USUAL_SCATTER) / _SCATTER_SPREAD) ** 2
    for seen in logarithms:
        expected = variance + _SCATTERS**2
        belief -= 0.5 * (np.log(expected) + (seen - level) ** 2 / expected)
        level, variance = level + variance / expected * (seen - level), variance * _SCATTERS**2 / expected + _WANDERS**2
    weights = np.exp(belief - belief.max())
    pair = random.choice(len(weights), (count, 1), p=weights / weights.sum())
    wander = np.cumsum(_WANDERS[pair] * random.normal(size=(count, ahead)) * (np.arange(ahead) > 0), axis=1)
    start = level[pair] + np.sqrt(variance[pair]) * random.normal(size=(count, 1))
    return np.exp(start + wander + _SCATTERS[pair] * random.normal(size=(count, ahead)))
