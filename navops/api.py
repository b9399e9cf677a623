"""The verbs that both compute and report, and so stand above either floor."""

from collections.abc import Sequence

from navops.operations.cycle import run_cycle
from navops.operations.folder import Place
from navops.reports.page import render_report
from navops.store.database import Row


def cycle(
    folder: Place = ".",
    *,
    cutoff: str | None = None,
    procedure: str | None = None,
    overrides: Sequence[str] = (),
    redo_from: str | None = None,
) -> Row:
    """Run one cycle on the data up to `cutoff` (UTC; by default all), and return its summary.

    `overrides` are `KEY=VALUE` settings for this run. With `redo_from` (UTC), the orbit is solved again from
    that epoch or before, even with no new data. A cycle that fails is logged and changes nothing else; its
    error is then raised, with the logged summary in its `summary`.
    """
    chosen = [f"mission.procedure={procedure!r}"] if procedure else []
    return run_cycle(folder, render_report, cutoff, [*overrides, *chosen], redo_from)
