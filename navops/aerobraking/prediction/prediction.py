"""From a situation to all that the operator asks: what comes next, is it safe, and should we burn?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from navops.aerobraking.corridor.bounds import Corridor
from navops.aerobraking.corridor.burn_design import Designer, Recommendation, Standing
from navops.aerobraking.density import statistics
from navops.aerobraking.density.predictors import Predictor
from navops.aerobraking.density.statistics import ScaleHeightWatch
from navops.aerobraking.drag_pass import Pass
from navops.aerobraking.prediction import dt_pte, risk
from navops.aerobraking.prediction.conjunctions import Encounter, Neighbour, Screen, notable, steer_clear
from navops.aerobraking.prediction.decay import Ellipses
from navops.aerobraking.prediction.dt_pte import Offset
from navops.aerobraking.prediction.forecast import Forecast, Forecaster, dv_to_raise_m_s
from navops.aerobraking.prediction.inputs import Situation, Upload
from navops.aerobraking.settings import ConjunctionSettings, CorridorSettings, DensitySettings, Limits, PlanSettings
from navops.core import progress
from navops.core.constants import Floats
from navops.core.errors import PropagationError
from navops.core.frames import unit
from navops.orbit.forces import ForceModel


@dataclass(frozen=True)
class Rules:
    limits: Limits
    density: DensitySettings
    corridor: CorridorSettings
    plan: PlanSettings
    conjunctions: ConjunctionSettings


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


@dataclass(frozen=True, eq=False)
class Outlook:
    """`standing` covers the passes that a new burn could change, and `horizon_usage` all within the horizon."""

    forecaster: Forecaster
    predictor: Predictor
    watch: ScaleHeightWatch | None
    passes: list[PredictedPass]
    apocentres: list[Apocentre]
    tracked: list[Offset]
    margins: Margins
    lifetime_s: float | None
    chances: dict[str, float]
    upload: Upload
    encounters: list[Encounter]
    notes: list[str]
    unscreened: list[str]
    horizon_usage: tuple[float, str] | None = None
    worst_loads: dict[str, float] = field(default_factory=dict)
    standing: Standing | None = None
    recommendation: Recommendation | None = None
    advice: str = "There are no [limits], so there is no corridor."


def corridor_for(situation: Situation, forces: ForceModel, rules: Rules) -> tuple[Corridor, ScaleHeightWatch | None]:
    watch = statistics.watch_scale_height(situation.history, forces.atmosphere, rules.density)
    reference_km = forces.atmosphere.scale_height_m(105e3) / 1e3
    return Corridor.from_history(
        situation.history, watch, reference_km, rules.limits, rules.corridor, rules.density
    ), watch


def ellipses_at(forecaster: Forecaster, index: int) -> Ellipses:
    nominal, time = forecaster.nominal, float(forecaster.nominal.pericentres[index])
    return Ellipses(forecaster.dynamics, time, nominal.trajectory.state(time), nominal.passes[index].scale_factor)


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
        number, epoch_ns = forecaster.situation.next_pass + index, int(dynamics.timeline.epochs_ns(time[0]))
        height_km = float(dynamics.flow(time, state).height_m[0]) / 1e3
        found.append(Apocentre(number, epoch_ns, height_km, unit(state[0, 3:]).tolist(), reduce, pop_up))
    return found


def _predicted_passes(
    forecaster: Forecaster, draws: risk.Draws, delays: list[Floats], settings: CorridorSettings
) -> list[PredictedPass]:
    situation, nominal, found = forecaster.situation, forecaster.nominal, []
    early, late = np.quantile(draws.delays_s, [0.05, 0.95], axis=0).tolist()
    sigmas_s, dv_shares = (np.sqrt(np.mean(x**2, axis=0)).tolist() for x in (draws.delays_s, draws.density_ratios - 1))
    replaced = forecaster.commandable if situation.procedure.timeline == "replace" else np.inf
    for k in np.flatnonzero(nominal.pericentres <= forecaster.horizon).tolist():
        one, number = nominal.passes[k], situation.next_pass + k
        limit_s = settings.dt_pte_limit_periods * (one.period_s + one.period_drop_s)
        low, high = (float(case[k]) if np.isfinite(case[k]) else None for case in delays)
        on_board = (
            dt_pte.offset_of(number, one.pericentre_ns, limit_s, situation.uploads)
            if nominal.pericentres[k] < replaced
            else None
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
        *(settings.dt_pte_limit_periods, forecaster.situation.data_end_ns),
    )
    known_s = [one.on_board.dt_pte_s for one in passes if one.on_board]
    limit_s = passes[worst].dt_pte_limit_s
    shift_s = (min(known_s) + max(known_s)) / 2 if known_s else None
    return Margins(
        float(errors_s[worst]), limit_s, 100 * (1 - float(errors_s[worst]) / limit_s), safe_s and safe_s / 3600, shift_s
    )


def look_ahead(
    situation: Situation, forces: ForceModel, rules: Rules, neighbours: Sequence[Neighbour] = (), *, advise: bool = True
) -> Outlook:
    """Raises PropagationError if the orbit ends before its next pass."""
    progress.working("Predicting")
    predictor, note = statistics.chosen_predictor(situation.history, rules.density)
    forecaster, error = Forecaster(forces, situation, predictor), rules.corridor.density_error_percent / 100
    nominal, timeline = forecaster.nominal, forecaster.dynamics.timeline
    cases = [forecaster.fly(1 - error), nominal, forecaster.fly(1 + error)]
    if not (nominal.passes and cases[0].passes and nominal.pericentres[0] <= forecaster.horizon):
        raise PropagationError("the orbit does not last for another pass", "Raise the pericentre at once.")
    corridor, watch = corridor_for(situation, forces, rules)
    draws, delays = (
        risk.draw(forecaster, nominal, predictor, rules.density),
        [_delays_s(case, nominal) for case in cases[::2]],
    )
    passes = _predicted_passes(forecaster, draws, delays, rules.corridor)
    margins, loads, last = (
        _margins(forecaster, passes, delays, rules.corridor),
        corridor.loads(nominal.passes),
        len(nominal.passes) - 1,
    )
    left_s = 0.0 if nominal.impact else ellipses_at(forecaster, last).lifetime_s(nominal.passes[last].period_s)
    lifetime_s = None if left_s is None else (nominal.impact or nominal.pericentres[last] + left_s) - forecaster.start
    timeline_ns = {situation.next_pass + k: one.pericentre_ns for k, one in enumerate(nominal.passes)}
    from_ns = int(timeline.epochs_ns(forecaster.commandable))
    replacing = situation.procedure.timeline == "replace"
    screen = Screen(neighbours, rules.conjunctions, timeline, forces.gravity.gm_m3_s2, draws)
    span = forecaster.start, min(forecaster.horizon, nominal.trajectory.end)
    outlook = Outlook(
        forecaster=forecaster,
        predictor=predictor,
        watch=watch,
        passes=passes,
        apocentres=_apocentres(forecaster, len(passes), rules.corridor),
        tracked=dt_pte.tracked_offsets(
            situation.history, situation.first_new_pass, rules.corridor.dt_pte_limit_periods, situation.uploads
        ),
        margins=margins,
        lifetime_s=lifetime_s,
        chances=risk.chances(draws, loads, corridor.limits, [one.dt_pte_limit_s for one in passes]),
        upload=Upload(from_ns, timeline_ns) if replacing else Upload(from_ns, {}, margins.shift_s or 0.0),
        encounters=notable(screen.of(nominal.trajectory.states, *span)),
        notes=[note] if note else [],
        unscreened=screen.gaps(*span),
    )
    if not corridor.limits:
        return outlook
    progress.working("Checking the corridor")
    designer = Designer(forecaster, corridor, rules.plan, cases)
    burn, advice = designer.advise(lifetime_s) if advise else (None, "")
    if advise and neighbours and replacing:
        burn, advice = steer_clear(
            screen, designer, lambda flown: risk.draw(forecaster, flown, predictor, rules.density), burn, advice
        )
    return replace(
        outlook,
        horizon_usage=corridor.tightest(nominal.passes[: len(passes)], situation.procedure),
        worst_loads={name: float(loads[name][: len(passes)].max()) for name in corridor.limits},
        standing=designer.standing(cases, designer.open_indices[0]) if designer.open_indices else None,
        recommendation=burn,
        advice=advice,
    )
