"""What a cycle tells the operator: its figures, warnings and alerts."""

from collections import Counter
from collections.abc import Iterator, Sequence

from navops.aerobraking.corridor.violations import Alert
from navops.core.alert_kinds import FAILED_CYCLE, HELD_DATA, LIFETIME, STALE_DATA, UNREAD, VIOLATIONS
from navops.core.errors import NavopsError
from navops.core.paths import printable
from navops.core.time import DAY_NS, FOR_EVER_NS, SECOND_NS, parse_epoch, utc_text
from navops.missions.cycle.records import fit_summary
from navops.missions.cycle.records.anomaly_entry import anomaly_alerts
from navops.missions.cycle.records.prediction_entry import outlook_alerts, outlook_summary
from navops.missions.cycle.result import FAILED, SOLVED, CycleResult
from navops.missions.cycle.telemetry import unsafe_without_an_orbit
from navops.missions.inbox.intake import FILE_REPORT
from navops.missions.mission import BUILT_IN_FIELD_WARNING
from navops.missions.unattended.alerts import same_pass, stale_data
from navops.results.fits import Overlap
from navops.results.missions import CycleSummary
from navops.store import log
from navops.store.anomalies import for_users
from navops.store.database import Row, Store


def _message(result: CycleResult) -> str:
    if result.outcome == SOLVED and result.chosen:
        return f"Solved to {utc_text(result.chosen.end_ns, 0)} UTC."
    error = result.stopped_by
    unexpected = result.outcome == FAILED and not isinstance(error, NavopsError)
    return printable(f"{type(error).__name__}: {error}" if unexpected else error)


def _warnings(result: CycleResult, overlap: Overlap | None) -> Iterator[str]:
    if data := result.data:
        yield from data.intake.warnings()
        yield from result.chosen.warnings if result.chosen else ()
        real = result.chosen and not all(result.chosen.arc.observed.points.column("simulated"))
        if real and data.mission.field.built_in:
            yield BUILT_IN_FIELD_WARNING
    if result.fit and result.passes:
        yield from fit_summary.fit_warnings(result, overlap)
        yield from result.passes.warnings
    if prediction := result.prediction:
        yield from filter(None, [prediction.density.refusal, *prediction.unscreened])
        stated_utc = result.request.settings.spacecraft.mass_epoch_utc
        if stated_utc and parse_epoch(stated_utc) > prediction.forecaster.inputs.data_end_ns + DAY_NS:
            yield (
                f"spacecraft.mass_epoch_utc is {stated_utc}, which the data have not reached. Until they do, the mass "
                "and the propellant stand still. Give the mass at a past time."
            )


def _data_age(result: CycleResult, store: Store) -> list[Alert]:
    """Against the cut-off, or else the end of the telemetry. Only the schedule goes by the wall clock."""
    request, earlier = result.request, log.last_solved(store)
    last_utc = fit_summary.last_used_utc(result) or (earlier and log.last_used_utc(earlier))
    now_ns = request.cutoff_ns if request.cutoff_ns < FOR_EVER_NS else result.chosen and result.chosen.end_ns
    if not (last_utc and now_ns) or (result.data and result.data.backlog_cutoff_ns):
        return []
    age_s, stale_hours = (now_ns - parse_epoch(last_utc)) / SECOND_NS, request.settings.alerts.stale_hours
    return [Alert(STALE_DATA, message) for message in stale_data(last_utc, age_s, stale_hours)]


def alerts_of(result: CycleResult, anomalies: list[Row], store: Store) -> list[Alert]:
    """Where the fit confirms a load that the accelerometer gave, the fit's alert stands for both."""
    found, told = _after_the_fit(result, anomalies, store), result.telemetry
    if told is None:
        return found
    sensed = [one for one in told.alerts if not any(same_pass(one, other.key, other.epoch_ns) for other in found)]
    fitted = result.passes.history[-1:] if result.passes and result.outlook else []
    fitted_ns = max((one.pericentre_ns + one.period_s / 2 * SECOND_NS for one in fitted), default=-FOR_EVER_NS)
    sensed += [one for one in told.late if (one.epoch_ns or 0) > fitted_ns]
    hold_days = result.request.settings.corridor.hold_days
    return [*found, *sensed, *([] if result.outlook else unsafe_without_an_orbit(told, hold_days, store))]


def _after_the_fit(result: CycleResult, anomalies: list[Row], store: Store) -> list[Alert]:
    if result.outcome == FAILED:
        return [
            Alert(FAILED_CYCLE, f"Cycle {result.request.number} failed: {_message(result)}"),
            *anomaly_alerts(anomalies),
        ]
    found = [*anomaly_alerts(anomalies), *(result.burns.alerts if result.burns else [])]
    found += result.upsets.alerts if result.upsets else []
    if unread := result.data.intake.unread_burns() if result.data else []:
        more = f" So may {len(unread) - 1} more." * (len(unread) > 1)
        found.append(
            Alert(UNREAD, f"{unread[0].name} cannot be read, and may tell of a burn that the prediction lacks.{more}")
        )
    if result.held:
        found.append(
            Alert(HELD_DATA, f"The newest data are held back, and the orbit may be wrong. {result.held.error()}")
        )
    if result.outlook and result.data:
        found += outlook_alerts(result.outlook, result.data.mission)
    elif result.outcome == SOLVED:
        found.append(Alert(LIFETIME, f"There is no prediction: {result.stopped_by}"))
    return found + _data_age(result, store)


def summary_of(
    result: CycleResult, anomalies: list[Row], alerts: Sequence[Alert], started_utc: str, duration_s: float
) -> CycleSummary:
    """Its `manoeuvre` and `verdict` are filled in once the log has the rest."""
    request, data, passes, overlap = result.request, result.data, result.passes, fit_summary.overlap_of(result)
    cutoff_ns = (data and data.backlog_cutoff_ns) or request.cutoff_ns
    products = request.folder.products(request.number).relative_to(request.folder.path).as_posix()
    written = result.outcome == FAILED or (result.outcome == SOLVED and request.settings.mission.kept_products != 0)
    return {
        "cycle": request.number,
        "outcome": result.outcome,
        "message": _message(result),
        "started_utc": started_utc,
        "duration_s": round(duration_s, 3),
        "cutoff_utc": utc_text(cutoff_ns) if cutoff_ns < FOR_EVER_NS else None,
        "doppler": fit_summary.doppler_fit(result),
        "range": fit_summary.range_fit(result),
        "orbit_fits": list(fit_summary.orbit_fits(result)),
        "noise": fit_summary.noise_of(result),
        "arc": fit_summary.arc_summary(result),
        "overlap": overlap,
        "accelerometer": dict(Counter(row["accelerometer"] for row in passes.rows)) if passes else {},
        "outlook": outlook_summary(result.outlook, request.settings.rules) if result.outlook else None,
        "manoeuvre": None,
        "alerts": [{"kind": alert.kind, "message": alert.message} for alert in alerts],
        "violation": any(alert.kind in VIOLATIONS for alert in alerts),
        "files": [*map(FILE_REPORT.dump, data.intake.files)] if data else [],
        "warnings": list(_warnings(result, overlap)),
        "products": products if written else None,
        "anomalies": [*map(for_users, anomalies)],
        "held": result.held.summary() if result.held else None,
        "sensed_load": result.telemetry.worst if result.telemetry else None,
    }
