"""The prediction: the drag passes ahead, their timing and its spread, the on-board tables, and the lifetime."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.density.model import DensityModel
from navops.aerobraking.drag_pass import Pass, phase_errors_s
from navops.aerobraking.prediction import dt_pte, risk
from navops.aerobraking.prediction.conjunctions import Encounter, Neighbour, Screen, notable
from navops.aerobraking.prediction.decay import Ellipses
from navops.aerobraking.prediction.dt_pte import Offset
from navops.aerobraking.prediction.forecast import Forecast, Forecaster, dv_to_raise_m_s
from navops.aerobraking.prediction.inputs import PredictionInputs, Upload
from navops.aerobraking.prediction.on_board import Aboard, TimelineRisk, aboard, timeline_risk
from navops.aerobraking.settings import CorridorSettings, Rules
from navops.core import progress
from navops.core.constants import Floats
from navops.core.errors import PropagationError
from navops.core.frames import unit
from navops.core.time import FOR_EVER_NS, nanoseconds
from navops.orbit.forces import ForceModel
from navops.orbit.solar_drift import SolarDrift

_DRAG_PASSES = 5


@dataclass(frozen=True)
class PredictedPass:
    """Delays are against this prediction: the 5 and 95 % points of the draws, and the two flown densities.

    `on_board` is its DT_PTE against an earlier cycle's timeline, while that is still in force.
    """

    number: int
    summary: Pass
    pericentre_sigma_s: float
    drag_dv_sigma_m_s: float
    delay_5_percent_s: float
    delay_95_percent_s: float
    low_density_delay_s: float | None
    high_density_delay_s: float | None
    dt_pte_limit_s: float
    on_board: Offset | None


@dataclass(frozen=True)
class Apocentre:
    """A row of the on-board table for autonomous manoeuvres. Both burns are along `direction`, in ICRF."""

    before_pass: int
    epoch_ns: int
    height_km: float
    direction: list[float]
    flux_reduction_dv_m_s: float
    pop_up_dv_m_s: float


@dataclass(frozen=True)
class Margins:
    """DT_PTE under a persistent density error, at the pass where it comes nearest to its limit.

    `shift_s` is the mini-cycle's: the known part of DT_PTE on the timeline now on board, by which to move both limits.
    """

    worst_s: float
    limit_s: float
    margin_percent: float
    safe_horizon_h: float | None
    shift_s: float | None


def ellipses_at(forecaster: Forecaster, index: int) -> Ellipses:
    nominal, time = forecaster.nominal, float(forecaster.nominal.pericentres[index])
    return Ellipses(forecaster.dynamics, time, nominal.trajectory.state(time), nominal.passes[index].scale_factor)


def solar_drift_at(forecaster: Forecaster, index: int) -> SolarDrift:
    time = float(forecaster.nominal.pericentres[index])
    return SolarDrift.at(forecaster.dynamics, time, forecaster.nominal.trajectory.state(time))


def _delays_s(case: Forecast, nominal: Forecast) -> Floats:
    """NaN for passes that the case does not reach."""
    flown = case.pericentres[: len(nominal.passes)]
    return np.append(flown, np.full(len(nominal.passes) - len(flown), np.nan)) - nominal.pericentres


def _apocentres(forecaster: Forecaster, count: int, settings: CorridorSettings) -> list[Apocentre]:
    nominal, dynamics, found = forecaster.nominal, forecaster.dynamics, []
    for index in np.flatnonzero(np.isfinite(nominal.apocentres[: count + 1])).tolist():
        time = nominal.apocentres[index : index + 1]
        state = nominal.trajectory.states(time)
        rises_km = settings.flux_reduction_km, max(settings.pop_up_height_km - nominal.passes[index].height_km, 0.0)
        reduce, pop_up = (dv_to_raise_m_s(dynamics.gravity.gm, state[0], 1e3 * rise) for rise in rises_km)
        number, epoch_ns = forecaster.inputs.next_pass + index, int(dynamics.timeline.epochs_ns(time[0]))
        height_km = float(dynamics.flow(time, state).height_m[0]) / 1e3
        found.append(Apocentre(number, epoch_ns, height_km, unit(state[0, 3:]).tolist(), reduce, pop_up))
    return found


def _predicted_passes(
    forecaster: Forecaster,
    draws: risk.Draws,
    delays: list[Floats],
    settings: CorridorSettings,
    uploads: Sequence[Upload],
) -> list[PredictedPass]:
    inputs, nominal, found = forecaster.inputs, forecaster.nominal, []
    early, late = np.quantile(draws.delays_s, [0.05, 0.95], axis=0).tolist()
    sigmas_s, dv_shares = (np.sqrt(np.mean(x**2, axis=0)).tolist() for x in (draws.delays_s, draws.density_ratios - 1))
    replaced = forecaster.commandable if inputs.procedure.timeline == "replace" else np.inf
    for k in np.flatnonzero(nominal.pericentres <= forecaster.horizon).tolist():
        one, number = nominal.passes[k], inputs.next_pass + k
        limit_s = settings.dt_pte_limit_periods * (one.period_s + one.period_drop_s)
        low, high = (float(case[k]) if np.isfinite(case[k]) else None for case in delays)
        on_board = (
            dt_pte.offset_of(number, one.pericentre_ns, limit_s, uploads) if nominal.pericentres[k] < replaced else None
        )
        found.append(
            PredictedPass(
                number,
                one,
                sigmas_s[k],
                dv_shares[k] * one.drag_dv_m_s,
                early[k],
                late[k],
                low,
                high,
                limit_s,
                on_board,
            )
        )
    return found


def _margins(
    forecaster: Forecaster, passes: list[PredictedPass], delays: list[Floats], settings: CorridorSettings
) -> Margins:
    errors_s = np.fmax(*np.abs(delays))
    errors_s = errors_s[np.isfinite(errors_s)]
    worst = int(np.argmax(errors_s[: len(passes)] / [one.dt_pte_limit_s for one in passes[: len(errors_s)]]))
    safe_s = dt_pte.longest_safe_horizon_s(
        *(forecaster.nominal.passes, errors_s, settings.density_error_percent / 100),
        *(settings.dt_pte_limit_periods, forecaster.inputs.data_end_ns),
    )
    known_s = [one.on_board.dt_pte_s for one in passes if one.on_board]
    limit_s = passes[worst].dt_pte_limit_s
    shift_s = (min(known_s) + max(known_s)) / 2 if known_s else None
    return Margins(
        float(errors_s[worst]), limit_s, 100 * (1 - float(errors_s[worst]) / limit_s), safe_s and safe_s / 3600, shift_s
    )


@dataclass(frozen=True, eq=False)
class Prediction:
    """`cases` are the flights under low, nominal and high density. `tracked` is DT_PTE at the passes just flown.

    `upload` is what this prediction puts on board, and `aboard` what is there now. `unscreened` has a warning for
    each gap in a neighbour's ephemeris.
    """

    forecaster: Forecaster
    density: DensityModel
    cases: list[Forecast]
    draws: risk.Draws
    passes: list[PredictedPass]
    apocentres: list[Apocentre]
    tracked: list[Offset]
    margins: Margins
    lifetime_s: float | None
    upload: Upload
    aboard: Aboard
    timeline_risk: TimelineRisk
    screen: Screen
    encounters: list[Encounter]
    unscreened: list[str]


def lifetime_s(forecaster: Forecaster, *, with_the_sun: bool) -> float | None:
    nominal, last = forecaster.nominal, len(forecaster.nominal.passes) - 1
    drift = solar_drift_at(forecaster, last) if with_the_sun else None
    left_s = 0.0 if nominal.impact else ellipses_at(forecaster, last).lifetime_s(nominal.passes[last].period_s, drift)
    return None if left_s is None else (nominal.impact or nominal.pericentres[last] + left_s) - forecaster.start


def _upload(forecaster: Forecaster, margins: Margins) -> Upload:
    """A timeline has spare passes for a missed uplink: as long again as it should be in force, at its last drag."""
    inputs, from_ns = forecaster.inputs, int(forecaster.dynamics.timeline.epochs_ns(forecaster.commandable))
    if inputs.procedure.timeline == "keep":
        return Upload(FOR_EVER_NS, {})
    if inputs.procedure.timeline != "replace":
        return Upload(from_ns, {}, margins.shift_s or 0.0)
    flown = forecaster.nominal.passes
    last, drop_s = flown[-1], float(np.mean([one.period_drop_s for one in flown[-_DRAG_PASSES:]]))
    spare = np.arange(1, 2 + (forecaster.horizon - forecaster.commandable) // last.period_s, dtype=float)
    after_s = spare * last.period_s + phase_errors_s(np.where(spare > 1, drop_s, 0.0))
    epochs_ns = [*(one.pericentre_ns for one in flown), *(last.pericentre_ns + nanoseconds(after_s)).tolist()]
    return Upload(from_ns, dict(enumerate(epochs_ns, inputs.next_pass)))


def _timeline_risk(
    passes: list[PredictedPass], draws: risk.Draws, uploads: Sequence[Upload], own: Upload, settings: CorridorSettings
) -> TimelineRisk:
    """Until this prediction's own timeline begins, or to its horizon if it makes none."""
    held = [one.summary for one in passes if not own.pericentres_ns or one.summary.pericentre_ns < own.from_ns]
    limits_s, bound = [one.dt_pte_limit_s for one in passes], settings.risk_percent / 100
    return timeline_risk(held, passes[0].number, limits_s, draws.delays_s, [*uploads, own], bound)


def predict(
    inputs: PredictionInputs,
    density: DensityModel,
    forces: ForceModel,
    rules: Rules,
    neighbours: Sequence[Neighbour] = (),
) -> Prediction:
    """Raises PropagationError if the orbit ends before its next pass."""
    progress.working("Predicting")
    error = rules.corridor.density_error_percent / 100
    forecaster = Forecaster(forces, inputs, density.predictor, factors=(1 - error, 1 + error))
    nominal, (low, high) = forecaster.nominal, forecaster.others
    cases = [low, nominal, high]
    if not (nominal.passes and cases[0].passes and nominal.pericentres[0] <= forecaster.horizon):
        raise PropagationError("the orbit does not last for another pass", "Raise the pericentre at once.")
    draws = risk.draw(forecaster, nominal, density, rules, cases)
    delays = [_delays_s(case, nominal) for case in cases[::2]]
    known = aboard(inputs.uploads, inputs.reports)
    passes = _predicted_passes(forecaster, draws, delays, rules.corridor, known.uploads)
    upload = _upload(forecaster, margins := _margins(forecaster, passes, delays, rules.corridor))
    screen = Screen(neighbours, rules.conjunctions, forecaster.dynamics.timeline, forces.gravity.gm_m3_s2, draws)
    span = forecaster.start, min(forecaster.horizon, nominal.trajectory.end)
    return Prediction(
        forecaster=forecaster,
        density=density,
        cases=cases,
        draws=draws,
        passes=passes,
        apocentres=_apocentres(forecaster, len(passes), rules.corridor),
        tracked=dt_pte.tracked_offsets(
            inputs.history, inputs.first_new_pass, rules.corridor.dt_pte_limit_periods, known.uploads, inputs.reports
        ),
        margins=margins,
        lifetime_s=lifetime_s(forecaster, with_the_sun=bool(rules.corridor.trim_km)),
        upload=upload,
        aboard=known,
        timeline_risk=_timeline_risk(passes, draws, known.uploads, upload, rules.corridor),
        screen=screen,
        encounters=notable(screen.of(nominal.trajectory.states, *span)),
        unscreened=screen.gaps(*span),
    )
