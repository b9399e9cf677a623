"""Lists a mission's anomalies, and takes the operator's word on one. Nothing heavy is imported here."""

from navops.core.clock import now_utc_text
from navops.core.errors import InputError
from navops.core.paths import Place
from navops.missions.folder import Folder
from navops.results.missions import Anomaly
from navops.store import anomalies as stored
from navops.store import log
from navops.store.database import Store


def anomalies(folder: Place = ".", *, everything: bool = False) -> list[Anomaly]:
    """What the cycles in force found wrong, each once. With `everything`, those that were overruled since too."""
    with Folder.at(folder).store() as store, store.transaction(writing=False):
        return stored.listed(store, everything=everything)


def _anomaly(store: Store, number: int) -> Anomaly:
    for one in stored.listed(store, everything=True):
        if one["id"] == number:
            return one
    raise InputError(f"there is no anomaly {number}", "`navops anomalies --all` lists them.")


def anomaly(folder: Place, number: int) -> Anomaly:
    with Folder.at(folder).store() as store:
        return _anomaly(store, number)


def overrule(folder: Place, anomaly: int, *, undo: bool = False) -> Anomaly:
    """Say that an anomaly is none, or with `undo` take that back. The next cycle solves again from before it."""
    place = Folder.at(folder)
    with place.locked(), place.store() as store, store.transaction():
        found = _anomaly(store, anomaly)
        if found["status"] == stored.STATED:
            raise InputError(f"anomaly {anomaly} is stated in a pulse file", "Its size is estimated, and may be zero.")
        if undo != (found["status"] == stored.OVERRULED):
            raise InputError(
                f"anomaly {anomaly} is {'not' if undo else 'already'} overruled", "There is nothing to do."
            )
        span = "SELECT kind, min(epoch_ns) AS epoch_ns, max(end_ns) AS end_ns, nullif(station, 'all') AS station"
        row = store.rows(f"{span} FROM anomalies WHERE id = ?", [anomaly])[0]
        row |= {
            "id": anomaly,
            "overruled": not undo,
            "decided_utc": now_utc_text(),
            "from_cycle": log.next_cycle(store),
        }
        store.insert("overrulings", [row], replace=True)
        last = store.rows("SELECT * FROM anomalies WHERE id = ? ORDER BY cycle DESC LIMIT 1", [anomaly])[0]
        found["status"] = last["status"] if undo else "overruled"
        return found
