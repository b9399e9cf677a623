"""The navigation cycle: ingest, determine the orbit, and log it all in one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import filelock

from navops.aerobraking import handover, solution, verdict
from navops.aerobraking.arc import make_arc
from navops.aerobraking.determination import determine_orbit
from navops.core import progress
from navops.core.errors import InputError, NavopsError
from navops.core.time import DAY_NS, parse_epoch, utc_text
from navops.operations.folder import Folder, Place
from navops.operations.gathering import LIGHT_TIME_MARGIN_NS, gather
from navops.operations.inbox import FOR_EVER_NS, REFUSED, read_inbox
from navops.operations.mission import BUILT_IN_FIELD_WARNING, Mission
from navops.operations.products import write_products
from navops.operations.record import NO_NEW_DATA, SOLVED, Record, Solved
from navops.operations.settings import read_settings
from navops.store import arcs
from navops.store.database import Row, Store


def cycle(
    folder: Place = ".", *, cutoff: str | None = None, overrides: Sequence[str] = (), redo_from: str | None = None
) -> Row:
    """Run one cycle on the data up to `cutoff` (UTC; by default all), and return its summary.

    `overrides` are `KEY=VALUE` settings for this run. With `redo_from` (UTC), the orbit is solved again from
    that epoch or before, even with no new data. A cycle that fails is logged and changes nothing else; its
    error is then raised, with the logged summary in its `summary`.
    """
    place = Folder.at(folder)
    settings = read_settings(place.settings_file, overrides)
    cutoff_ns, redo_ns = _epoch("the cut-off", cutoff), _epoch("the epoch to redo from", redo_from)
    with _sole_cycle(place), place.store() as store:
        record = Record(place, settings, store, None if cutoff is None else utc_text(cutoff_ns))
        try:
            _run(record, store, cutoff_ns, redo_ns)
            summary = record.commit()
        except Exception as error:
            summary = record.commit_failure(error)
            if isinstance(error, NavopsError):
                error.summary = summary
            raise
        if record.outcome == SOLVED:
            write_products(place, settings, store, summary)
        return summary


def _epoch(name: str, text: str | None) -> int:
    try:
        return FOR_EVER_NS if text is None else parse_epoch(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}", "Give it in UTC.") from None


@contextmanager
def _sole_cycle(folder: Folder) -> Iterator[None]:
    """The operating system holds the lock, so it dies with its process."""
    lock = filelock.FileLock(folder.path / "navops.lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise NavopsError("another cycle is running in this folder", "Try again when it has ended.") from None
    try:
        yield
    finally:
        lock.release()


def _run(record: Record, store: Store, cutoff_ns: int, redo_ns: int) -> None:
    settings = record.settings
    progress.working("Loading kernels and the gravity field")
    mission = Mission.open(record.folder, settings)
    first = mission.initial_state()
    record.note_inputs(mission)

    previous = next(iter(arcs.arcs_in_force(store, last_only=True)), None)
    solved_until_ns = previous.until_ns if previous else first.epoch_ns
    if previous and cutoff_ns < solved_until_ns:
        if redo_ns < FOR_EVER_NS:
            cause = f"the cut-off comes before {utc_text(solved_until_ns, 0)}, to which the orbit is solved"
            raise InputError(cause, "Leave it out, or give a later one.")
        return record.end(
            NO_NEW_DATA, f"No new data: the orbit is already solved to {utc_text(solved_until_ns, 0)} UTC."
        )
    oldest_ns = min(redo_ns, solved_until_ns - round(settings.od.late_data_days * DAY_NS))
    oldest_ns = max(oldest_ns, first.epoch_ns - LIGHT_TIME_MARGIN_NS)
    intake = record.note_intake(read_inbox(mission, store, record.digests, oldest_ns, cutoff_ns))

    arc = None
    if intake.has_data or redo_ns < FOR_EVER_NS:
        gathered = gather(mission, store, first, intake, redo_ns, solved_until_ns)
        arc = make_arc(gathered.prior, gathered.data, mission.forces, mission.network, settings.tracking, settings.od)
    if arc is None:
        if refused := [file for file in intake.files if file.status == REFUSED]:
            raise InputError(f"there are no new data that can be read; {refused[0].error}")
        since = utc_text(solved_until_ns, 0)
        return record.end(NO_NEW_DATA, f"No new data: the inbox has no Doppler to add after {since} UTC.")
    if mission.field.built_in and not all(arc.doppler.points.column("simulated")):
        record.warnings.append(BUILT_IN_FIELD_WARNING)

    fit = determine_orbit(arc)
    record.note_fit(fit, gathered.left_out)
    if fit.failure:
        raise fit.failure
    record.warnings += verdict.warnings_about(fit.problem, fit.used)

    progress.working("Summing up the passes")
    trajectory = fit.problem.flight.trajectory
    record.solved = Solved(
        gathered.afresh,
        solution.passes_in(fit),
        handover.next_prior(fit),
        handover.overlap(trajectory, previous.trajectory, previous.until_ns) if previous else None,
        gathered.data.end_ns,
    )
    return record.end(SOLVED, f"Solved to {utc_text(gathered.data.end_ns, 0)} UTC.")
