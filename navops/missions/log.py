"""Reads passes and cycles from the log, and backs it up. Nothing heavy is imported here."""

from navops.core.errors import InputError
from navops.core.paths import Place, written_whole
from navops.missions.folder import Folder
from navops.store import log, predictions
from navops.store.database import Row


def passes(folder: Place = ".", *, predicted: bool = False) -> list[Row]:
    """Every reconstructed pass, each from the last cycle that solved it; or those of the latest prediction."""
    with Folder.at(folder).store() as store:
        return log.for_users(predictions.predicted_passes(store), "prediction") if predicted else log.passes(store)


def cycles(folder: Place = ".", last: int | None = None) -> list[Row]:
    """The summary of every cycle, or of the last few, oldest first."""
    with Folder.at(folder).store() as store:
        return log.cycles(store, last)


def cycle_record(folder: Place, cycle: int) -> Row:
    """One cycle's summary, settings, inputs, fit by station, and parameters."""
    with Folder.at(folder).store() as store:
        record = log.cycle_record(store, cycle)
    if record is None:
        raise InputError(f"there is no cycle {cycle}", "`navops log` lists the cycles.")
    return record


def backup(folder: Place, file: Place) -> Row:
    """Copy the database as it stands after its last whole transaction. An existing file is not overwritten."""
    path = Folder.at(folder).export_path(file)
    if path.exists():
        raise InputError("this file exists already", "Name a new file.", file=path)
    with Folder.at(folder).store() as store, store.transaction(writing=False), written_whole(path) as scratch:
        cycles_copied = log.next_cycle(store) - 1
        store.copy_to(scratch)
    return {"file": str(path), "cycles": cycles_copied}
