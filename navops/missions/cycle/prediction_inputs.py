"""Builds the situation that an outlook starts from, out of a fit and the log."""

import functools
from collections.abc import Sequence

import numpy as np
from pydantic import TypeAdapter

from navops.aerobraking.corridor.bounds import Corridor
from navops.aerobraking.od.determination import Fit
from navops.aerobraking.prediction.inputs import Burn, PastPass, Situation, Upload
from navops.aerobraking.prediction.prediction import Rules
from navops.aerobraking.prediction.risk import HISTORY_PASSES
from navops.core.time import DAY_NS
from navops.estimation.srif import compact_root
from navops.formats.ccsds.opm import PlannedBurn
from navops.missions.manoeuvres.matching import Matches
from navops.missions.procedures import AUTO, WALK_IN, Procedures
from navops.missions.settings import Settings
from navops.store import predictions
from navops.store.database import Row, Store

_PASS_IS_OVER_S = 900.0
_WALK_IN_BEGINS, _WALK_IN_ENDS = 0.15, 0.7  # Of the plan's pace.
_WALKED_IN_PASSES = 3


@functools.cache
def _adapter() -> TypeAdapter[Situation]:
    return TypeAdapter(Situation)


def to_record(situation: Situation) -> Row:
    return _adapter().dump_python(situation, mode="json")


def from_record(record: Row) -> Situation:
    return _adapter().validate_python(record)


def rules_of(settings: Settings) -> Rules:
    return Rules(settings.limits, settings.density, settings.corridor, settings.plan, settings.conjunctions)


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


def situation_after(
    fit: Fit,
    data_end_ns: int,
    history: list[PastPass],
    plans: Sequence[PlannedBurn],
    matches: Matches,
    settings: Settings,
    procedures: Procedures,
    store: Store,
    cycle: int,
) -> tuple[Situation, str]:
    """The situation at the end of the data, or just after it if a pass is then under way; and its procedure's name."""
    problem, arc, trajectory = fit.problem, fit.problem.arc, fit.problem.flight.trajectory
    solved = [one for one in history if one.number >= arc.prior.first_pass]
    over = [float(arc.timeline.seconds(one.pericentre_ns)) + _PASS_IS_OVER_S for one in solved[-1:]]
    epoch_ns = int(arc.timeline.epochs_ns(min(max([arc.end, *over]), trajectory.end - 1e-3)))
    state, root = state_at(fit, epoch_ns)
    name = procedure_name(settings, procedures, history, arc.dynamics.model.period_s(np.array(state)), store)
    density = settings.density
    kept = max(HISTORY_PASSES, density.passes, density.wave_passes, density.scale_height_passes, len(solved) + 2)
    burns_ns = [predictions.last_burn_ns(store), matches.last_ns(), *(plan.epoch_ns for plan in arc.plans)]
    uploads = predictions.uploads_for(store, arc.prior.epoch_ns - 5 * DAY_NS, cycle)
    flown_ns = [row["executed_ns"] for row in matches.new]
    situation = Situation(
        *(epoch_ns, data_end_ns, state, root, float(problem.flight.guess.carried[-1])),
        procedure=procedures.by_name[name],
        history=history[-kept:],
        next_pass=arc.prior.first_pass + len(solved),
        first_new_pass=arc.prior.first_pass,
        approved=approved_burns(store, data_end_ns, list(matches.changes)),
        plans=tuple(
            p
            for p in plans
            if p.epoch_ns > data_end_ns and np.all(np.abs(np.array(flown_ns) - p.epoch_ns) > 1e9 * arc.period_s / 4)
        ),
        last_burn_ns=max((burn for burn in burns_ns if burn is not None), default=None),
        uploads=tuple(TypeAdapter(list[Upload]).validate_python(uploads)),
        plan=plan_points(store),
    )
    return situation, name
