"""Makes an outlook for a mission, and turns it into what the log keeps and `--json` prints."""

from dataclasses import asdict

from navops.aerobraking.corridor.burn_design import Recommendation
from navops.aerobraking.corridor.violations import CLOSE_APPROACH, Finding, findings_in
from navops.aerobraking.prediction.inputs import Situation
from navops.aerobraking.prediction.prediction import Outlook, PredictedPass, look_ahead
from navops.aerobraking.settings import Limits
from navops.core.clock import now_utc_text
from navops.core.time import utc_text
from navops.missions.cycle.prediction_inputs import rules_of, to_record
from navops.missions.mission import Mission
from navops.missions.neighbours import encounter_rows, neighbours_of
from navops.store import arcs, predictions
from navops.store.database import Row, Store


def assess(mission: Mission, situation: Situation, *, advise: bool = True) -> tuple[Outlook, list[Finding]]:
    """A neighbour's bad ephemeris stops nothing else, but it is not passed over in silence."""
    rules, (neighbours, faults) = rules_of(mission.settings), neighbours_of(mission)
    outlook = look_ahead(situation, mission.forces, rules, neighbours, advise=advise)
    unscreened = [Finding(CLOSE_APPROACH, f"A neighbour is not screened: {fault}") for fault in faults]
    return outlook, unscreened + findings_in(outlook, rules)


def outlook_record(outlook: Outlook, procedure: str, limits: Limits) -> Row:
    forecaster, predictor, margins = outlook.forecaster, outlook.predictor, outlook.margins
    timeline, usage = forecaster.dynamics.timeline, outlook.horizon_usage
    return {
        "procedure": procedure,
        "commands_from_utc": timeline.utc(forecaster.commandable, 3),
        "horizon_utc": timeline.utc(forecaster.horizon, 3),
        "timeline": forecaster.situation.procedure.timeline,
        "passes": len(outlook.passes),
        "period_s": forecaster.period_s,
        "lifetime_days": None if outlook.lifetime_s is None else outlook.lifetime_s / 86_400,
        "density": {
            "predictor": predictor.name,
            "passes": predictor.passes,
            "scale_factor": outlook.passes[0].summary.scale_factor,
        },
        "scale_height": asdict(outlook.watch) if outlook.watch else None,
        "dt_pte": asdict(margins) | {"last_s": outlook.tracked[-1].dt_pte_s if outlook.tracked else None},
        "probabilities": outlook.chances,
        "limits": limits.by_load(),
        "corridor": usage
        and {"horizon_usage": usage[0], "horizon_bound_by": usage[1]}
        | (asdict(outlook.standing) if outlook.standing else {}),
        "encounters": encounter_rows(outlook.encounters),
        "advice": outlook.advice,
    }


def predicted_row(one: PredictedPass) -> Row:
    on_board = {key: getattr(one.on_board, key, None) for key in ("dt_pte_s", "dt_pte_low_s", "dt_pte_high_s")}
    return (
        {key: value for key, value in vars(one).items() if key not in ("summary", "on_board")}
        | vars(one.summary)
        | on_board
    )


def manoeuvre_row(burn: Recommendation, cycle: int) -> Row:
    row = {f"{key}_json" if isinstance(value, list) else key: value for key, value in vars(burn).items()}
    return row | {"cycle": cycle, "status": predictions.RECOMMENDED, "epoch_utc": utc_text(burn.epoch_ns)}


def add_prediction(store: Store, cycle: int, outlook: Outlook, record: Row) -> None:
    forecaster = outlook.forecaster
    apocentres = [{"apocentre_utc": utc_text(one.epoch_ns), **asdict(one)} for one in outlook.apocentres]
    row = {
        "cycle": cycle,
        "made_utc": now_utc_text(),
        "start_ns": forecaster.situation.epoch_ns,
        "horizon_ns": forecaster.dynamics.timeline.epochs_ns(
            min(forecaster.horizon, forecaster.nominal.trajectory.end)
        ),
        "commanding": bool(outlook.upload.pericentres_ns),
        "upload_json": asdict(outlook.upload),
        "outlook_json": record,
        "apocentres_json": apocentres,
        "situation_json": to_record(forecaster.situation),
    }
    prediction = store.add("predictions", row | arcs.pack_trajectory(forecaster.nominal.trajectory))
    arcs.add_timed(
        store, "predicted_passes", {"prediction": prediction}, map(predicted_row, outlook.passes), "pericentre"
    )
