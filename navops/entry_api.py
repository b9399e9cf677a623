"""The verbs of an entry that both compute and report. They are apart so that neither job imports the other."""

from collections.abc import Sequence
from pathlib import Path

from navops.operations.entries.montecarlo import run_montecarlo
from navops.operations.entries.runs import run_reconstruction
from navops.operations.entries.simulator import simulate_entry
from navops.operations.folder import Place
from navops.operations.workers import Workers
from navops.reports.page import render_entry_report, render_montecarlo_report
from navops.store.database import Row


def reconstruct_entry(
    entry: Place,
    out: Place | None = None,
    *,
    method: str | None = None,
    overrides: Sequence[str] = (),
    folder: Place = ".",
    workers: int | None = 1,
    cluster: str | None = None,
) -> Row:
    """Reconstruct the entry that a file describes, write the results into `out`, and return their summary.

    `out` is by default `out` beside the entry file. The run is logged in `folder` or in the entry file's, if either
    is a mission folder, and otherwise in `out`. `workers` and `cluster` are for a dispersion, as in `montecarlo_entry`.
    """
    return run_reconstruction(entry, out, render_entry_report, method, overrides, folder, Workers(workers, cluster))


def montecarlo_entry(
    scenario: Place | None = None,
    out: Place = "montecarlo",
    *,
    runs: int = 1000,
    joint: bool = False,
    overrides: Sequence[str] = (),
    folder: Place = ".",
    workers: int | None = None,
    cluster: str | None = None,
) -> Row:
    """Reconstruct one simulated entry under many draws of its errors, and return their bias and 3-sigma by altitude.

    Cases run on the Dask scheduler at `cluster`, or in `workers` local processes: by default one a core, and with 1
    in this one. They are stored as they arrive, in `folder` if it is a mission's and otherwise in `out`, so a run
    that is repeated or made longer goes on from there.
    """
    return run_montecarlo(
        scenario, out, render_montecarlo_report, runs, joint, overrides, folder, Workers(workers, cluster)
    )


def demo_entry(folder: Place = "entry-demo") -> Row:
    """Simulate an entry with a blackout and a CA table 3 % high into a new folder, and reconstruct it."""
    simulate_entry(folder, overrides=["truth.blackout_s=[40, 70]", "truth.coefficient_error=0.03"])
    return reconstruct_entry(folder, folder=Path(folder))
