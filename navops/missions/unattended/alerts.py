"""Makes and lists alerts, and takes the operator's acknowledgement."""

from typing import Any

from navops.core.clock import now_utc_text
from navops.core.errors import InputError
from navops.core.paths import Place
from navops.formats.text import read_text
from navops.missions.folder import Folder
from navops.results.missions import Alert
from navops.store import predictions
from navops.store.database import Row, Store

FAILED_CYCLE, STALE_DATA, HELD_DATA, ANOMALY = "failed-cycle", "stale-data", "held-data", "anomaly"

# The kinds of state that an outlook finds, and all those that a solved cycle clears if it does not find them.
OUTLOOK_STATES = ("limit", "margin", "dt-pte", "lifetime", "scale-height", "close-approach")
STATES = (*OUTLOOK_STATES, FAILED_CYCLE, STALE_DATA, HELD_DATA)


def alert_row(kind: str, message: str, key: str = "", cycle: int | None = None) -> Row:
    return {"kind": kind, "key": key, "message": message, "cycle": cycle, "runbook": f"procedures/{kind}.md"}


def anomaly_key(number: int) -> str:
    return f"anomaly {number}"


def stale_data(last_utc: str, age_s: float, stale_hours: float) -> list[str]:
    """One message, or none."""
    stale = age_s > 3600 * stale_hours
    return [f"The last Doppler, of {last_utc[:16]} UTC, is over {stale_hours:g} h old."] if stale else []


def alerts(folder: Place = ".", *, everything: bool = False) -> list[Alert]:
    """The alerts that are neither cleared nor acknowledged, or all that there have been."""
    with Folder.at(folder).store() as store:
        return predictions.alerts(store, everything=everything)


def _alert(store: Store, number: int) -> Any:
    row = store.row("SELECT * FROM alerts WHERE id = ?", [number])
    if row is None:
        raise InputError(f"there is no alert {number}", "`navops alerts --all` lists them.")
    return row


def alert_with_runbook(folder: Place, alert: int) -> Row:
    place = Folder.at(folder)
    with place.store() as store:
        row = _alert(store, alert)
    return row | {"runbook_text": read_text(place.procedure_files("*.md")[row["kind"]])}


def acknowledge(folder: Place, alert: int) -> Alert:
    """Take an alert off the open list. A state that lasts is not raised again until it has cleared."""
    with Folder.at(folder).store() as store, store.transaction():
        store.update("alerts", alert, {"acknowledged_utc": _alert(store, alert)["acknowledged_utc"] or now_utc_text()})
        return _alert(store, alert)
