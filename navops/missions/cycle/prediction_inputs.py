"""Builds what a prediction starts from, out of a fit and the log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from navops.aerobraking.anomalies.diagnosis import Diagnosis
from navops.aerobraking.anomaly import DELTA_V
from navops.aerobraking.corridor.bounds import Corridor
from navops.aerobraking.drag_pass import PastPass
from navops.aerobraking.od.determination import Fit
from navops.aerobraking.prediction.inputs import Burn, PredictionInputs
from navops.aerobraking.prediction.risk import HISTORY_PASSES
from navops.core.time import DAY_NS
from navops.estimation.srif import compact_root
from navops.missions.cycle.arc_choice import ChosenArc
from navops.missions.cycle.drag_passes import DragPasses
from navops.missions.cycle.ingest import Request
from navops.missions.manoeuvres.matching import Matches
from navops.missions.procedures import AUTO, WALK_IN, Procedures
from navops.missions.settings import Settings
from navops.store import layouts, predictions
from navops.store.database import Row, Store

_PASS_IS_OVER_S = 900.0
_WALK_IN_BEGINS, _WALK_IN_ENDS = 0.15, 0.7  # Of the plan's pace.
_WALKED_IN_PASSES = 3


def procedure_name(
    settings: Settings, procedures: Procedures, history: Sequence[PastPass], period_s: float, store: Store
) -> str:
    """`auto` goes by the period. Far above the corridor it takes the walk-in, and keeps it until nearly there."""
    if settings.mission.procedure != AUTO:
        return settings.mission.procedure
    name, limits = procedures.name_for(period_s), settings.limits.by_load()
    if not limits or not history or period_s < 1.05 * 3600 * settings.plan.final_period_h:
        return name
    recent = history[-_WALKED_IN_PASSES:]
    corridor = Corridor(limits, settings.corridor, settings.atmosphere.scale_height_km)
    usage = corridor.tightest(recent, procedures.by_name[name])[0]
    walking_in = predictions.procedure_in_use(store) == WALK_IN
    return (
        WALK_IN
        if usage < (_WALK_IN_ENDS if walking_in else _WALK_IN_BEGINS) * settings.plan.pace_percent / 100
        else name
    )


def approved_burns(store: Store, after_ns: int, flown: Sequence[int] = ()) -> tuple[Burn, ...]:
    rows = predictions.manoeuvres(store, [predictions.APPROVED])
    return tuple(
        Burn(row["epoch_ns"], row["dv_m_s"]) for row in rows if row["epoch_ns"] > after_ns and row["id"] not in flown
    )


def plan_points(store: Store) -> tuple[tuple[float, float], ...]:
    plan = predictions.latest_plan(store)
    return tuple(sorted((step["period_s"], step["drag_dv_m_s"]) for step in plan["steps"])) if plan else ()


def state_at(fit: Fit, epoch_ns: int) -> tuple[list[float], list[list[float]]]:
    """The fitted state, and a square root of its covariance."""
    problem, time = fit.problem, float(fit.problem.arc.timeline.seconds(epoch_ns))
    root = compact_root(problem.widened(problem.derivatives.of_state(time)) @ problem.error_root(fit.information))
    return problem.flight.trajectory.state(time).tolist(), root.tolist()


def _doubt(request: Request, diagnosis: Diagnosis) -> str:
    if request.held:
        return "the newest data are held back"
    unsure = any(one.hypothesis and one.rivals for one in diagnosis.anomalies)
    return "an anomaly has more than one explanation" * unsure


def prediction_inputs(
    request: Request, chosen: ChosenArc, diagnosis: Diagnosis, passes: DragPasses, burns: Matches, store: Store
) -> PredictionInputs:
    """They stand at the end of the data, or just after it if a pass is then under way."""
    fit = diagnosis.fit
    arc, flight, history, density = fit.problem.arc, fit.problem.flight, passes.history, request.settings.density
    solved = [one for one in history if one.number >= arc.a_priori.first_pass]
    over = [float(arc.timeline.seconds(one.pericentre_ns)) + _PASS_IS_OVER_S for one in solved[-1:]]
    epoch_ns = int(arc.timeline.epochs_ns(min(max([arc.end, *over]), flight.trajectory.end - 1e-3)))
    state, root = state_at(fit, epoch_ns)
    period_s = arc.dynamics.model.period_s(np.array(state))
    name = procedure_name(request.settings, request.procedures, history, period_s, store)
    kept = max(HISTORY_PASSES, density.passes, density.wave_passes, density.scale_height_passes, len(solved) + 2)
    burns_ns = [predictions.last_burn_ns(store), burns.last_ns(), *(plan.epoch_ns for plan in arc.flown_plans)]
    burns_ns += [one.epoch_ns for one in diagnosis.anomalies if one.kind == DELTA_V]
    uploads = predictions.uploads_for(store, arc.a_priori.epoch_ns - 5 * DAY_NS, request.number)
    flown_ns = np.array([row["executed_ns"] for row in burns.new])
    ahead = [plan for plan in chosen.plans if plan.epoch_ns > chosen.end_ns]
    return PredictionInputs(
        *(epoch_ns, chosen.end_ns, state, root, float(flight.guess.carried[-1])),
        procedure=request.procedures.by_name[name],
        procedure_name=name,
        history=history[-kept:],
        next_pass=arc.a_priori.first_pass + len(solved),
        first_new_pass=arc.a_priori.first_pass,
        approved=approved_burns(store, chosen.end_ns, list(burns.changes)),
        plans=tuple(plan for plan in ahead if np.all(np.abs(flown_ns - plan.epoch_ns) > 1e9 * arc.period_s / 4)),
        last_burn_ns=max((burn for burn in burns_ns if burn is not None), default=None),
        uploads=tuple(map(layouts.UPLOAD.load, uploads)),
        plan=plan_points(store),
        doubt=_doubt(request, diagnosis),
    )


def stored_inputs(prediction: Row) -> PredictionInputs:
    """Those of a row of the predictions table, which has the procedure's name in its outlook."""
    inputs = layouts.PREDICTION_INPUTS.load(prediction["situation"])
    return replace(inputs, procedure_name=prediction["outlook"]["procedure"])
