"""The spread of the predicted passes, from draws of the weather, of the orbit's covariance and of each burn's error.

The timing follows linearly. So does the height that a burn's error gives. The height that other timing gives, by
meeting other gravity in a resonance, is far from linear, and is read off the flights under low and high density.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.density.model import DensityModel
from navops.aerobraking.drag_pass import Pass
from navops.aerobraking.prediction.forecast import Forecast, Forecaster
from navops.aerobraking.prediction.inputs import PredictionInputs
from navops.aerobraking.settings import Rules
from navops.core.constants import Floats
from navops.core.frames import unit
from navops.estimation.srif import compact_root
from navops.orbit.parameters import Derivatives, Parameter, kicks
from navops.orbit.propagator import propagate

DT_PTE_RISK = "dt_pte"
_PIECES_S = 61.0  # Impulses that follow within this are one burn, with one error.


@dataclass(frozen=True, eq=False)
class Draws:
    """For each draw and predicted pass: the density over the predicted one, and the delay of pericentre.

    `drag_ratios` and the delays have the flux reductions that the spacecraft would make. `density_ratios` have not, so
    that the risk to the limits does not lean on them. `errors` are the draws in the columns of `derivatives`.
    """

    density_ratios: Floats
    drag_ratios: Floats
    delays_s: Floats
    errors: Floats
    derivatives: Derivatives

    def state_roots(self, times: Floats) -> Floats:
        """For each time, L such that L L' is the mean square of the state's errors."""
        return self.derivatives.of_states(times) @ compact_root(self.errors.T / len(self.errors) ** 0.5)

    def position_errors_m(self, time: float) -> Floats:
        return self.errors @ self.derivatives.of_state(time)[:3].T


def _with_flux_reductions(
    ratios: Floats, passes: Sequence[Pass], inputs: PredictionInputs, rules: Rules, scale_height_km: float
) -> Floats:
    """One is still to come if the last pass called for it, and no burn has followed."""
    limits, most = rules.limits.by_load(), rules.corridor.flux_reduction_percent / 100
    thinner = np.exp(-rules.corridor.flux_reduction_km / scale_height_km)

    def share(one: Pass) -> float:
        return max((getattr(one, load) / limit for load, limit in limits.items()), default=0.0)

    due = any(share(one) > most and one.pericentre_ns > (inputs.last_burn_ns or 0) for one in inputs.history[-1:])
    left, found = np.full(len(ratios), thinner if due else 1.0), np.empty_like(ratios)
    for k, one in enumerate(passes):
        found[:, k] = left * ratios[:, k]
        left = np.where(share(one) * found[:, k] > most, thinner * left, left)
    return found


def _resonant_rises_km(forecast: Forecast, cases: Sequence[Forecast], delays_s: Floats) -> Floats:
    rises_km = np.zeros_like(delays_s)
    for k, one in enumerate(forecast.passes):
        flown = [case.passes[k] for case in cases if k < len(case.passes)]
        known = sorted(((p.pericentre_ns - one.pericentre_ns) / 1e9, p.height_km - one.height_km) for p in flown)
        rises_km[:, k] = np.interp(delays_s[:, k], *np.transpose(known)) if known else 0.0
    return rises_km


def draw(
    forecaster: Forecaster, forecast: Forecast, density: DensityModel, rules: Rules, cases: Sequence[Forecast] = ()
) -> Draws:
    """`cases` are the same flight under other densities."""
    inputs, random, count = forecaster.inputs, np.random.default_rng(rules.density.seed), rules.density.risk_samples
    predicted, watch = np.array([one.scale_factor for one in forecast.passes]), density.scale_height
    ratios = density.draw(forecast.passes, inputs.epoch_ns, count, random) / predicted
    scale_height_km = watch.measured_km if watch else forecaster.dynamics.air.scale_height_m / 1e3
    drag_ratios = _with_flux_reductions(ratios, forecast.passes, inputs, rules, scale_height_km)
    if (trajectory := forecast.trajectory).transitions is None:
        start, end = trajectory.start, trajectory.end
        trajectory = propagate(forecaster.dynamics, start, forecaster.state, end, forecast.controls, partials=True)
    spans = [Parameter("", "", "", r.start, 1.0, 1.0, r.end) for r in forecast.revolutions]
    impulses = forecast.controls.impulses
    pieces = np.split(impulses, np.flatnonzero(np.abs(np.diff(impulses[:, 0]) - _PIECES_S / 2) >= _PIECES_S / 2) + 1)
    burns = [
        Parameter("", "", "", one[0, 0], 0.0, 1.0, jumps=kicks(one[:, 0], one[:, 1:])) for one in pieces if len(one)
    ]
    derivatives, of_burns = Derivatives(trajectory, [*spans, *burns]), slice(7 + len(spans), -1)
    errors = np.zeros((count, derivatives.width))
    errors[:, :6] = random.normal(size=(count, 6)) @ np.array(inputs.error_root).T
    errors[:, 7 : of_burns.start] = predicted * (drag_ratios - 1)
    errors[:, of_burns] = random.normal(0, rules.corridor.burn_error_percent / 100, (count, len(burns)))
    # Pericentre is where r . v = 0, so it moves by the change in r . v over that product's rate.
    position, velocity = np.hsplit(trajectory.states(forecast.pericentres), 2)
    rates = np.sum(velocity**2, axis=1) - forecaster.dynamics.gravity.gm / np.linalg.norm(position, axis=1)
    delays_s = errors @ derivatives.of(forecast.pericentres, -np.hstack([velocity, position]) / rates[:, None]).T
    rises_km = errors[:, of_burns] @ derivatives.of(forecast.pericentres, unit(position))[:, of_burns].T / 1e3
    if rules.corridor.resonances:
        rises_km += _resonant_rises_km(forecast, cases, delays_s)
    return Draws(ratios * np.exp(-rises_km / scale_height_km), drag_ratios, delays_s, errors, derivatives)


def chances(
    draws: Draws, loads: Mapping[str, Floats], limits: Mapping[str, float], delay_limits_s: Sequence[float]
) -> dict[str, float]:
    """The probability that some pass breaks each limit. The passes are as many as `delay_limits_s`."""
    within = slice(len(delay_limits_s))
    broken = {name: draws.density_ratios[:, within] * loads[name][within] > limit for name, limit in limits.items()}
    broken[DT_PTE_RISK] = np.abs(draws.delays_s[:, within]) > np.array(delay_limits_s)
    return {name: float(passes.any(axis=1).mean()) for name, passes in broken.items()}
