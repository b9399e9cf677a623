"""Lists alerts, and takes the operator's acknowledgement."""

from navops.core.clock import now_utc_text
from navops.core.errors import InputError
from navops.formats.text import read_text
from navops.operations.folder import Folder, Place
from navops.store import outlooks
from navops.store.database import Row, Store

FAILED_CYCLE = "failed-cycle"

# The kinds of state that an outlook finds, and all those that a solved cycle clears if it does not find them.
OUTLOOK_STATES = ("limit", "margin", "dt-pte", "lifetime", "scale-height")
STATES = (*OUTLOOK_STATES, FAILED_CYCLE)


def alerts(folder: Place = ".", *, everything: bool = False) -> list[Row]:
    """The alerts that are neither cleared nor acknowledged, or all that there have been."""
    with Folder.at(folder).store() as store:
        return outlooks.alerts(store, everything=everything)


def _alert(store: Store, number: int) -> Row:
    row = store.row("SELECT * FROM alerts WHERE id = ?", [number])
    if row is None:
        raise InputError(f"there is no alert {number}", "`navops alerts --all` lists them.")
    return row


def alert_with_runbook(folder: Place, alert: int) -> Row:
    place = Folder.at(folder)
    with place.store() as store:
        row = _alert(store, alert)
    return row | {"runbook_text": read_text(place.procedure_files("*.md")[row["kind"]])}


def acknowledge(folder: Place, alert: int) -> Row:
    """Take an alert off the open list. A state that lasts is not raised again until it has cleared."""
    with Folder.at(folder).store() as store, store.transaction():
        store.update("alerts", alert, {"acknowledged_utc": _alert(store, alert)["acknowledged_utc"] or now_utc_text()})
        return _alert(store, alert)
