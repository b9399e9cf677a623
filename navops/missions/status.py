"""The state of a mission, from its log alone. Nothing heavy is imported here."""

from collections.abc import Mapping
from typing import Any

from navops.core.clock import age_s
from navops.core.errors import InputError
from navops.core.paths import Place
from navops.missions.folder import Folder
from navops.results.missions import Apocentre, CycleSummary, Manoeuvre, Schedule, Status
from navops.store import anomalies, log, predictions
from navops.store.database import Row, Store

TREND_PASSES = 60
_SILENCE_S = 120.0  # Delivering alerts can hold the heartbeat up.

_VIOLATIONS = ("limit", "dt-pte", "lifetime", "close-approach", "margin")  # The gravest first.


def _picked(row: Mapping[str, object] | None, keys: str) -> Any:
    return row and {key: row[key] for key in keys.split()}


def _verdict(last: CycleSummary | None, solved: Row | None, standing: list[Row], pending: list[Row]) -> tuple[str, str]:
    """A level (no data, failed, violation, action, attention or ok) and one sentence."""
    if failures := [alert for alert in standing if alert["kind"] == "failed-cycle"]:
        return "failed", failures[-1]["message"]
    if last is None:
        return "no data", "No cycle has run. Put tracking in inbox/ and run `navops cycle`."
    if solved is None:
        return "no data", last["message"]
    for kind in _VIOLATIONS:
        if found := [alert for alert in standing if alert["kind"] == kind]:
            return "violation", found[-1]["message"]
    if held := [alert for alert in standing if alert["kind"] == "held-data"]:
        return "attention", held[-1]["message"]
    if waiting := [row for row in pending if row["status"] == predictions.RECOMMENDED]:
        return "action", f"Manoeuvre {waiting[0]['id']} waits for approval or rejection."
    if unseen := [alert for alert in standing if not alert["acknowledged_utc"]]:
        return "attention", unseen[-1]["message"]
    if solved["outlook"] and solved["outlook"]["limits"]:
        return "ok", "The next command period is safe."
    return "ok", "The orbit is solved."


def _schedule(store: Store) -> Schedule | None:
    """The heartbeat, and the latest events, newest first."""
    row = store.row("SELECT * FROM scheduler")
    if row is None:
        return None
    silent_s = age_s(row["heartbeat_utc"])
    if row["state"] != "stopped" and silent_s > 3 * row["heartbeat_s"] + _SILENCE_S:
        row["state"] = "silent"
    events = store.rows("SELECT time_utc, event, message FROM schedule_events ORDER BY id DESC LIMIT 20")
    return _picked(row, "state heartbeat_utc run_utc procedure") | {"heartbeat_age_s": silent_s, "events": events}


def status_in(store: Store) -> Status:
    last = next(iter(log.cycles(store, 1)), None)
    row = store.row(
        "SELECT summary_json, settings_json FROM cycles WHERE outcome = 'solved' ORDER BY cycle DESC LIMIT 1"
    )
    solved, latest = row and row["summary"], predictions.latest_prediction(store, "cycle, outlook_json")
    current = bool(solved and latest and latest["cycle"] == solved["cycle"])
    # A state that was acknowledged still holds, and still decides the verdict.
    standing: list[Any] = store.rows(
        "SELECT * FROM alerts WHERE cleared_utc IS NULL AND (key = '' OR acknowledged_utc IS NULL) ORDER BY id"
    )
    pending = predictions.manoeuvres(store, [predictions.RECOMMENDED, predictions.APPROVED])
    (level, message), schedule = _verdict(last, solved, standing, pending), _schedule(store)
    if level == "ok" and schedule and schedule["state"] == "silent":
        level, message = "attention", f"The schedule has given no sign of life since {schedule['heartbeat_utc']} UTC."
    since_utc = solved["arc"]["start_utc"] if solved else ""
    recent = [one for one in anomalies.listed(store) if one["end_utc"] >= since_utc]
    return {
        "mission": row["settings"]["mission"]["name"] if row else None,
        "verdict": level,
        "message": message,
        "last_cycle": _picked(last, "cycle outcome started_utc message"),
        "solution": _picked(solved, "cycle arc doppler overlap accelerometer warnings products"),
        "data_age_s": age_s(solved["doppler"]["last_used_utc"]) if solved else None,
        "outlook": latest["outlook"] if latest and current else None,
        "recent_passes": log.passes(store, TREND_PASSES),
        "next_passes": log.for_users(predictions.predicted_passes(store), "prediction") if current else [],
        "manoeuvres": log.for_users(pending, "state"),
        "schedule": schedule,
        "anomalies": recent,
        # Held data stay in sight until they are solved, even under a graver verdict.
        "alerts": [alert for alert in standing if not alert["acknowledged_utc"] or alert["kind"] == "held-data"],
    }


def status(folder: Place = ".") -> Status:
    """The verdict, the last solution and outlook, recent and coming passes, pending manoeuvres and open alerts."""
    with Folder.at(folder).store() as store, store.transaction(writing=False):
        return status_in(store)


def manoeuvres(folder: Place = ".") -> list[Manoeuvre]:
    """Every manoeuvre that was recommended or flown, in order of time."""
    with Folder.at(folder).store() as store:
        return log.for_users(predictions.manoeuvres(store), "state")


def manoeuvre(folder: Place, number: int) -> Manoeuvre:
    for row in manoeuvres(folder):
        if row["id"] == number:
            return row
    raise InputError(f"there is no manoeuvre {number}", "`navops manoeuvres` lists them.")


def apocentres(folder: Place = ".") -> list[Apocentre]:
    """The latest prediction's apocentres, with their flux-reduction and pop-up burns."""
    with Folder.at(folder).store() as store:
        latest = predictions.latest_prediction(store, "apocentres_json")
    return log.for_users(latest["apocentres"]) if latest else []
