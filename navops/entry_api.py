"""The verb of an entry that both computes and reports. It is apart so that neither job imports the other."""

from collections.abc import Sequence

from navops.operations.entries.runs import run_reconstruction
from navops.operations.folder import Place
from navops.reports.page import render_entry_report
from navops.store.database import Row


def reconstruct_entry(
    entry: Place,
    out: Place | None = None,
    *,
    method: str | None = None,
    overrides: Sequence[str] = (),
    folder: Place = ".",
) -> Row:
    """Reconstruct the entry that a file describes, write the results into `out`, and return their summary.

    `out` is by default `out` beside the entry file. The run is logged in `folder` or in the entry file's, if either
    is a mission folder, and otherwise in `out`.
    """
    return run_reconstruction(entry, out, render_entry_report, method, overrides, folder)
