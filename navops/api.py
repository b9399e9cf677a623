"""The verbs that both compute and report, and so stand above either floor."""

from collections.abc import Sequence

from navops.operations.campaign import fly_campaign
from navops.operations.campaigns import fly_campaigns
from navops.operations.creation import DEMO_DAYS, init_demo
from navops.operations.cycle import run_cycle
from navops.operations.folder import Place
from navops.operations.products import write_whole_report
from navops.operations.status import status
from navops.operations.workers import Workers
from navops.reports.page import render_report
from navops.store.database import Row


def cycle(
    folder: Place = ".",
    *,
    cutoff: str | None = None,
    procedure: str | None = None,
    overrides: Sequence[str] = (),
    redo_from: str | None = None,
    seed: Place | None = None,
) -> Row:
    """Run one cycle on the data up to `cutoff` (UTC; by default all), and return its summary.

    `overrides` are `KEY=VALUE` settings for this run. With `redo_from` (UTC), the orbit is solved again from
    that epoch or before, even with no new data. With `seed`, an OEM or SPK, the arc starts from that orbit and
    forgets its own past. A backlog of over 60 orbits is taken in several cycles, and the last is returned.
    A cycle that fails is logged and changes nothing else; its error is then raised, with the summary in its `summary`.
    """
    chosen = [f"mission.procedure={procedure!r}"] if procedure else []
    return run_cycle(folder, render_report, cutoff, [*overrides, *chosen], redo_from, seed)


def campaign(folder: Place = ".", *, days: float | None = None, overrides: Sequence[str] = ()) -> Row:
    """Fly the simulated mission in closed loop to its walk-out, or to `days` after its start, and sum it up.

    It goes on from wherever the folder stands, so an interrupted campaign is resumed by calling this again.
    """
    return fly_campaign(folder, render_report, days, overrides)


def campaigns(
    folder: Place = ".",
    *,
    runs: int,
    days: float | None = None,
    overrides: Sequence[str] = (),
    workers: int | None = None,
    cluster: str | None = None,
) -> Row:
    """Fly `runs` campaigns from the folder's first state, with seeds from `simulation.seed` on, and sum each up.

    Only their summaries are kept. `workers` and `cluster` are as in `montecarlo_entry`.
    """
    return fly_campaigns(folder, render_report, runs, days, overrides, Workers(workers, cluster))


def demo(folder: Place = "navops-demo") -> Row:
    """Make a mission folder, fly the last few days in simulation, and return its status."""
    path = init_demo(folder)
    fly_campaign(path, render_report, DEMO_DAYS, (), leave_last=True)
    return status(path)


def export_report(folder: Place, file: Place) -> Row:
    """Write the last solved cycle's HTML report with the whole mission's history, not only its last passes."""
    return write_whole_report(folder, file, render_report)
