"""The spread of the predicted passes, from the orbit's covariance and the weather seen so far.

The logarithm of the scale factor is taken as a level that wanders, plus scatter from pass to pass. Neither the
wander nor the scatter is known, so each pair on a grid is weighted by how well it explains the history. Each
draw takes a pair, the level that a Kalman filter gives for it, and a future. The orbit follows linearly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.density.predictors import Predictor, relevant
from navops.aerobraking.prediction.forecast import Forecast, Forecaster
from navops.aerobraking.settings import DensitySettings
from navops.core.constants import Floats
from navops.orbit.parameters import Derivatives, Parameter
from navops.orbit.propagator import propagate

HISTORY_PASSES = 60

_SCATTERS, _WANDERS = (grid.ravel() for grid in np.meshgrid(np.geomspace(0.02, 1, 30), np.geomspace(0.003, 0.15, 12)))
# Before any pass: scatter about 0.25, which is the p1 of 0.35 that four missions saw, and a level within a factor 2.
_USUAL_SCATTER, _SCATTER_SPREAD, _FIRST_LEVEL_SIGMA = 0.25, 0.6, 0.6


@dataclass(frozen=True, eq=False)
class Draws:
    """For each draw and predicted pass: the scale factor over the predicted one, and the delay of pericentre.

    `errors` are the draws of the state and the scale factors, in the columns of `derivatives`.
    """

    density_ratios: Floats
    delays_s: Floats
    errors: Floats
    derivatives: Derivatives

    def position_errors_m(self, time: float) -> Floats:
        return self.errors @ self.derivatives.of_state(time)[:3].T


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


def draw(forecaster: Forecaster, forecast: Forecast, predictor: Predictor, settings: DensitySettings) -> Draws:
    inputs, random = forecaster.inputs, np.random.default_rng(settings.seed)
    past = relevant(inputs.history)[-HISTORY_PASSES:]
    seen = np.array([one.scale_factor for one in past]) / predictor.pattern([one.longitude_deg for one in past])
    scales = draw_scale_factors(np.log(seen), len(forecast.passes), settings.risk_samples, random)
    scales *= predictor.pattern([one.longitude_deg for one in forecast.passes])
    predicted = np.array([one.scale_factor for one in forecast.passes])
    start, end = forecast.trajectory.start, forecast.trajectory.end
    trajectory = propagate(forecaster.dynamics, start, forecaster.state, end, forecast.controls, partials=True)
    derivatives = Derivatives(
        trajectory, [Parameter("", "", "", r.start, 1.0, 1.0, r.end) for r in forecast.revolutions]
    )
    errors = np.zeros((len(scales), derivatives.width))
    errors[:, :6] = random.normal(size=(len(scales), 6)) @ np.array(inputs.error_root).T
    errors[:, 7:-1] = scales - predicted
    # Pericentre is where r . v = 0, so it moves by the change in r . v over that product's rate.
    position, velocity = np.hsplit(trajectory.states(forecast.pericentres), 2)
    rates = np.sum(velocity**2, axis=1) - forecaster.dynamics.gravity.gm / np.linalg.norm(position, axis=1)
    by_errors = derivatives.of(forecast.pericentres, -np.hstack([velocity, position]) / rates[:, None])
    return Draws(scales / predicted, errors @ by_errors.T, errors, derivatives)


def chances(
    draws: Draws, loads: Mapping[str, Floats], limits: Mapping[str, float], delay_limits_s: Sequence[float]
) -> dict[str, float]:
    """The probability that some pass breaks each limit. The passes are as many as `delay_limits_s`."""
    within = slice(len(delay_limits_s))
    broken = {name: draws.density_ratios[:, within] * loads[name][within] > limit for name, limit in limits.items()}
    broken["dt_pte"] = np.abs(draws.delays_s[:, within]) > np.array(delay_limits_s)
    return {name: float(passes.any(axis=1).mean()) for name, passes in broken.items()}
