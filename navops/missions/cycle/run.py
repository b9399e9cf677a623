"""What goes round the cycle's steps: the lock, a backlog, failure, the products and the delivery of alerts."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from navops.aerobraking.anomalies.diagnosis import BacklogError
from navops.core.arguments import Epoch, Overrides, assignments, epoch_argument
from navops.core.clock import now_utc_text
from navops.core.errors import NavopsError, PropagationError
from navops.core.paths import Place, user_path
from navops.core.time import FOR_EVER_NS
from navops.missions.cycle.arc_choice import NoNewDataError
from navops.missions.cycle.ingest import Request
from navops.missions.cycle.records.log_entry import commit, commit_telemetry
from navops.missions.cycle.records.losses import note_losses
from navops.missions.cycle.result import SOLVED, CycleResult
from navops.missions.cycle.retries import TryAgainError
from navops.missions.cycle.steps import navigate
from navops.missions.cycle.telemetry import Telemetry
from navops.missions.folder import Folder
from navops.missions.inbox.deliveries import Memory
from navops.missions.models.kernels import use_leap_seconds_of
from navops.missions.procedures import Procedures
from navops.missions.products.cycle_folder import restore_products, write_failure, write_products
from navops.missions.settings import Settings, read_settings
from navops.missions.unattended.delivery import deliver_alerts
from navops.results.missions import CycleSummary
from navops.store import log
from navops.store.database import Store

Writer = Callable[[Settings, CycleSummary], None]


class _Attempt:
    """One cycle, logged however it ends. `summary` is what the log then has on it."""

    def __init__(self, request: Request, store: Store) -> None:
        self.request, self.store, self._kept = request, store, list[Any]()
        self._started_utc, self._began = now_utc_text(), time.perf_counter()
        self.summary: CycleSummary | None = None
        self._telemetry: Telemetry | None = None

    def _keep(self, value: Any) -> Any:
        """What the telemetry shows is logged at once, in case the fit never ends. The first try has seen most of it."""
        if isinstance(value, Telemetry):
            if self._telemetry is None:
                commit_telemetry(self.store, value, self.request.settings.corridor.hold_days)
            value = self._telemetry = self._telemetry or value
        self._kept.append(value)
        return value

    def _stopped(self, error: Exception) -> CycleResult:
        return replace(CycleResult(self.request, *self._kept), stopped_by=error)

    def _navigate(self) -> CycleResult:
        try:
            return navigate(self.request, self.store, self._keep)
        except TryAgainError as again:
            self.request, self._kept = again.request, []
            return self._navigate()
        except BacklogError:
            found = CycleResult(self.request, *self._kept)
            assert found.data and found.data.backlog and found.telemetry, "only a backlog is too long"
            backlog = replace(found.data.backlog, upsets=found.telemetry.upsets)
            self.request, self._kept = replace(self.request, backlog=backlog), []
            return self._navigate()
        except NoNewDataError as error:
            if self.request.held:
                raise self.request.held.error() from None
            return self._stopped(error)
        except PropagationError as error:
            if (result := self._stopped(error)).outcome != SOLVED:
                raise
            return result

    def _commit(self, result: CycleResult) -> CycleSummary:
        self.summary = commit(self.store, result, self._started_utc, time.perf_counter() - self._began)
        return self.summary

    def run(self, writer: Writer | None) -> bool:
        """Returns whether a backlog is left for another cycle."""
        try:
            summary = self._commit(result := self._navigate())
        except Exception as error:
            summary = self._commit(replace(self._stopped(error), passes=None, burns=None))
            write_failure(self.request.folder, self.store, summary)
            if isinstance(error, NavopsError):
                error.summary = summary
            raise
        if result.outcome == SOLVED and writer:
            writer(self.request.settings, summary)
        elif result.outcome == SOLVED:
            write_products(self.request.folder, self.request.settings, self.store, summary)
        return result.outcome == SOLVED and bool(result.data and result.data.backlog_cutoff_ns)


def cycle(
    folder: Place = ".",
    *,
    cutoff: Epoch | None = None,
    procedure: str | None = None,
    overrides: Overrides = (),
    redo_from: Epoch | None = None,
    seed: Place | None = None,
) -> CycleSummary:
    """Run one cycle on the data up to `cutoff` (UTC; by default all), and return its summary.

    `overrides` are `KEY=VALUE` settings for this run. With `redo_from` (UTC), the orbit is solved again from
    that epoch or before, even with no new data. With `seed`, an OEM or SPK, the arc starts from that orbit and
    forgets its own past. A backlog of over 60 orbits with an anomaly in it is taken in several cycles, and the last is
    returned. Data that fit no orbit are held back: the cycle solves up to them, and says so in `held`.

    A cycle that fails is logged, writes its report and changes nothing else. Its error is then raised, with the
    summary in its `summary`.
    """
    return run_cycle(folder, cutoff, procedure, overrides, redo_from, seed)


def run_cycle(
    folder: Place,
    cutoff: Epoch | None,
    procedure: str | None,
    overrides: Overrides,
    redo_from: Epoch | None = None,
    seed: Place | None = None,
    *,
    writer: Writer | None = None,
) -> CycleSummary:
    """A `writer` takes charge of the solved cycles' products, also of any that are missing."""
    place, chosen = Folder.at(folder), [f"mission.procedure={procedure!r}"] if procedure else []
    settings, procedures = read_settings(place.settings_file, [*assignments(overrides), *chosen]), Procedures(place)
    procedures.require(settings.mission.procedure)
    use_leap_seconds_of(place.path, settings)
    epochs = epoch_argument("the cut-off", cutoff), epoch_argument("the epoch to redo from", redo_from)
    request = Request(0, place, settings, procedures, *epochs, user_path(seed).resolve() if seed else None, Memory())
    attempts, backlog = list[_Attempt](), True
    try:
        with place.locked(), place.store() as store:
            note_losses(place, settings, store)
            if not writer:
                restore_products(place, store)
            while backlog:
                attempts.append(_Attempt(replace(request, number=log.next_cycle(store)), store))
                backlog = attempts[-1].run(writer)
                request = replace(request, redo_ns=FOR_EVER_NS, seed=None, backlog=attempts[-1].request.backlog)
    finally:
        if summaries := [attempt.summary for attempt in attempts if attempt.summary]:
            summaries[-1]["warnings"] += deliver_alerts(place, settings.mission.name, settings.alerts)
    if len(summaries) > 1:
        earlier = f"cycles {summaries[0]['cycle']} to {summaries[-1]['cycle']}"
        summaries[-1]["warnings"].append(f"The backlog was taken in {earlier}. This is the last; see `navops log`.")
    return summaries[-1]
