"""The navigation cycle.

ingest -> pulses -> orbit determination -> density model -> prediction -> corridor -> one transaction -> report
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from navops.aerobraking.corridor.violations import LIFETIME, Finding
from navops.aerobraking.density.predictors import relevant
from navops.aerobraking.od import acceptance, handover
from navops.aerobraking.od.a_priori import Prior
from navops.aerobraking.od.arc import LONGEST_PERIOD_S
from navops.aerobraking.od.determination import RECENT_PASSES, determine_orbit
from navops.aerobraking.od.drag_passes import accelerometer_warnings, passes_in
from navops.aerobraking.prediction.inputs import Situation
from navops.core import progress
from navops.core.arguments import Epoch, Overrides, assignments, epoch_argument
from navops.core.errors import InputError, NavopsError, PropagationError
from navops.core.paths import Place
from navops.core.time import DAY_NS, FOR_EVER_NS, SECOND_NS, parse_epoch, utc_text
from navops.missions import pass_history
from navops.missions.cycle.arc_data import LIGHT_TIME_MARGIN_NS, gather, handover_before
from navops.missions.cycle.log_entry import NO_NEW_DATA, SOLVED, Record, Solved
from navops.missions.cycle.prediction import assess, outlook_record
from navops.missions.cycle.prediction_inputs import situation_after
from navops.missions.folder import Folder
from navops.missions.inbox.intake import REFUSED, SAME_BURN_NS, Intake, Memory, latest_plans, read_inbox
from navops.missions.manoeuvres.matching import approved_plans, match_burns
from navops.missions.mission import BUILT_IN_FIELD_WARNING, Mission
from navops.missions.procedures import Procedures
from navops.missions.products.comparison import state_from
from navops.missions.products.cycle_folder import restore_products, write_products
from navops.missions.settings import read_settings
from navops.missions.unattended.alerts import STALE_DATA, stale_data
from navops.missions.unattended.delivery import deliver_alerts
from navops.store import arcs, log, predictions
from navops.store.database import Row, Store

_BACKLOG_ORBITS, _BACKLOG_DAYS = 60, 30


@dataclass(frozen=True)
class Request:
    cutoff_ns: int
    redo_ns: int
    seed: Path | None
    parsed: Memory


def cycle(
    folder: Place = ".",
    *,
    cutoff: Epoch | None = None,
    procedure: str | None = None,
    overrides: Overrides = (),
    redo_from: Epoch | None = None,
    seed: Place | None = None,
) -> Row:
    """Run one cycle on the data up to `cutoff` (UTC; by default all), and return its summary.

    `overrides` are `KEY=VALUE` settings for this run. With `redo_from` (UTC), the orbit is solved again from
    that epoch or before, even with no new data. With `seed`, an OEM or SPK, the arc starts from that orbit and
    forgets its own past. A backlog of over 60 orbits is taken in several cycles, and the last is returned.
    A cycle that fails is logged and changes nothing else; its error is then raised, with the summary in its `summary`.
    """
    overrides = [*assignments(overrides), *([f"mission.procedure={procedure!r}"] if procedure else [])]
    place = Folder.at(folder)
    settings = read_settings(place.settings_file, overrides)
    procedures = Procedures(place)
    procedures.require(settings.mission.procedure)
    cutoff_ns, redo_ns = epoch_argument("the cut-off", cutoff), epoch_argument("the epoch to redo from", redo_from)
    request, summaries = Request(cutoff_ns, redo_ns, Path(seed).resolve() if seed else None, {}), list[Row]()
    try:
        with place.locked(), place.store() as store:
            restore_products(place, store)
            while True:
                record = Record(place, settings, store, None if cutoff is None else utc_text(cutoff_ns))
                try:
                    _run(record, store, procedures, request)
                    if not record.backlog:
                        _watch_data_age(record, cutoff_ns)
                    summaries.append(record.commit())
                except Exception as error:
                    summaries.append(record.commit_failure(error))
                    if isinstance(error, NavopsError):
                        error.summary = summaries[-1]
                    raise
                if record.outcome == SOLVED:
                    write_products(place, settings, store, summaries[-1])
                if not (record.backlog and record.outcome == SOLVED):
                    break
                request = replace(request, redo_ns=FOR_EVER_NS, seed=None)
    finally:
        if summaries:
            summaries[-1]["warnings"] += deliver_alerts(place, settings.mission.name, settings.alerts)
    if len(summaries) > 1:
        earlier = f"cycles {summaries[0]['cycle']} to {summaries[-1]['cycle']}"
        summaries[-1]["warnings"].append(f"The backlog was taken in {earlier}. This is the last; see `navops log`.")
    return summaries[-1]


def _backlog_cutoff_ns(intake: Intake, since_ns: int, period_s: float) -> int | None:
    """Where to stop for now, if the new data are too long for one arc, whose cost grows as the cube of its length."""
    tags = np.sort(np.concatenate([np.empty(0, np.int64), *(track.tags_ns for track in intake.tracks)]))
    tags, orbit_ns = tags[tags > since_ns], min(period_s, LONGEST_PERIOD_S) * SECOND_NS
    longest_ns = min(_BACKLOG_ORBITS * orbit_ns, _BACKLOG_DAYS * DAY_NS)
    if not len(tags) or tags[-1] - tags[0] < longest_ns:
        return None
    return int(tags[0] + longest_ns // 3)


def _watch_data_age(record: Record, cutoff_ns: int) -> None:
    """Against the cut-off, or else the end of the telemetry. Only the schedule goes by the wall clock."""
    earlier = log.last_solved(record.store)
    last_utc = record.doppler()["last_used_utc"] or (earlier and earlier["doppler"]["last_used_utc"])
    now_ns = cutoff_ns if cutoff_ns < FOR_EVER_NS else record.solved and record.solved.end_ns
    if last_utc and now_ns:
        messages = stale_data(
            last_utc, (now_ns - parse_epoch(last_utc)) / SECOND_NS, record.settings.alerts.stale_hours
        )
        record.findings += [Finding(STALE_DATA, message) for message in messages]


def _run(record: Record, store: Store, procedures: Procedures, request: Request) -> None:
    settings, cutoff_ns, redo_ns = record.settings, request.cutoff_ns, request.redo_ns
    progress.working("Loading kernels and the gravity field")
    mission = Mission.open(record.folder, settings, [request.seed] if request.seed else [])
    first = mission.initial_state()
    record.note_inputs(mission)

    previous = next(iter(arcs.arcs_in_force(store, last_only=True)), None)
    solved_until_ns = previous.until_ns if previous else first.epoch_ns
    solved_until = f"{utc_text(solved_until_ns, 0)} UTC"
    if previous and cutoff_ns < solved_until_ns:
        if redo_ns < FOR_EVER_NS:
            raise InputError(f"the orbit is solved to {solved_until}, after the cut-off", "Give a later one, or none.")
        return record.end(NO_NEW_DATA, f"No new data: the orbit is already solved to {solved_until}.")
    oldest_ns = min(redo_ns, solved_until_ns - round(settings.od.late_data_days * DAY_NS))
    oldest_ns = max(oldest_ns, first.epoch_ns - LIGHT_TIME_MARGIN_NS)
    intake = read_inbox(mission, store, record.digests, oldest_ns, cutoff_ns, request.parsed)
    present = previous.trajectory.state(previous.trajectory.start) if previous else first.state
    if sooner_ns := _backlog_cutoff_ns(intake, solved_until_ns, mission.forces.period_s(present)):
        record.backlog, record.cutoff_utc = True, utc_text(sooner_ns)
        intake = read_inbox(mission, store, record.digests, oldest_ns, sooner_ns, request.parsed)
    record.note_intake(intake)

    arc = None
    if intake.has_data or redo_ns < FOR_EVER_NS or request.seed:
        carried = handover_before(store, intake, redo_ns)
        prior = carried or Prior.first(first.epoch_ns, first.state, first.covariance(), settings.od)
        if request.seed:
            state = state_from(request.seed, mission.kernels, prior.epoch_ns)
            prior = replace(Prior.first(prior.epoch_ns, state, None, settings.od), first_pass=prior.first_pass)
            record.note_input("seed", request.seed)
        earlier = pass_history.recall(mission, store, prior.epoch_ns) if carried else []
        recent = tuple(one.scale_factor for one in relevant(pass_history.as_history(earlier))[-RECENT_PASSES:])
        approved = approved_plans(store)
        # The command file of an approved burn may come back as a plan.
        plans = [
            plan
            for plan in latest_plans([first, *intake.plans])
            if all(abs(plan.epoch_ns - burn.epoch_ns) > SAME_BURN_NS for burn in approved)
        ]
        gathered = gather(mission, store, intake, [*plans, *approved], (prior.epoch_ns, solved_until_ns))
        arc = gathered.arc(mission, replace(prior, recent_scale_factors=recent))
    if arc is None:
        if refused := [file for file in intake.files if file.status == REFUSED]:
            raise InputError(f"there are no new data that can be read; {refused[0].error}")
        return record.end(NO_NEW_DATA, f"No new data: the inbox has no Doppler to add after {solved_until}.")
    if mission.field.built_in and not all(arc.doppler.points.column("simulated")):
        record.warnings.append(BUILT_IN_FIELD_WARNING)

    fit = determine_orbit(arc)
    record.note_fit(fit, gathered.left_out)
    if fit.failure:
        raise fit.failure

    progress.working("Summing up the passes")
    reference, passes = pass_history.Reference.of(mission, store), passes_in(fit)
    record.warnings += [*acceptance.warnings_about(fit.problem, fit.used), *accelerometer_warnings(arc, fit, passes)]
    record.solved = solved = Solved(
        *(mission, carried is None, gathered.data.end_ns, reference),
        passes=[pass_history.as_row(one, mission, reference.version) for one in passes],
        handover=handover.next_prior(fit),
        overlap=handover.overlap(fit.problem.flight.trajectory, previous.trajectory, previous.until_ns)
        if previous
        else None,
        matches=match_burns(store, fit, plans),
    )
    past = pass_history.as_history([*earlier, *solved.passes])
    situation, name = situation_after(
        fit, solved.end_ns, past, plans, solved.matches, settings, procedures, store, record.number
    )
    _look_ahead(record, solved, situation, name)
    return record.end(SOLVED, f"Solved to {utc_text(solved.end_ns, 0)} UTC.")


def _look_ahead(record: Record, solved: Solved, situation: Situation, procedure: str) -> None:
    """The orbit that was solved stands, even if there is none to predict."""
    record.findings += solved.matches.findings
    try:
        outlook, findings = assess(solved.mission, situation)
    except PropagationError as error:
        record.findings.append(Finding(LIFETIME, f"There is no prediction: {error}"))
        return
    record.findings += findings
    record.warnings += outlook.notes + outlook.unscreened
    solved.outlook, solved.outlook_record = outlook, outlook_record(outlook, procedure, record.settings.limits)
    tracked = {offset.number: vars(offset) for offset in outlook.tracked}
    expected = predictions.predicted_scale_factors(record.store, situation.first_new_pass)
    for row in solved.passes:
        row.update(tracked.get(row["number"], {}), predicted_scale_factor=expected.get(row["number"]))
