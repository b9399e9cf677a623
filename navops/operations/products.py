"""The folder of files that each solved cycle leaves. All of it can be made again from the log."""

import csv
import json
import shutil
from pathlib import Path

from navops.core.paths import written_whole
from navops.operations.export import write_ephemeris
from navops.operations.folder import Folder
from navops.operations.settings import Settings
from navops.store import arcs, log
from navops.store.database import Row, Store


def write_rows(path: Path, rows: list[Row]) -> None:
    """A CSV file. Text that a spreadsheet would run as a formula gets an apostrophe first."""

    def as_text(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0] if rows else ())
        writer.writerows(map(as_text, row.values()) for row in rows)


def write_products(folder: Folder, settings: Settings, store: Store, summary: Row) -> None:
    """Write the last cycle's products. The cycle stands even if they cannot be written, with a warning."""
    cycle, target = summary["cycle"], folder.products(summary["cycle"])
    try:
        with written_whole(target) as scratch:
            scratch.mkdir(parents=True)
            (scratch / "cycle.json").write_text(json.dumps(log.cycle_record(store, cycle), indent=1), encoding="utf-8")
            write_rows(scratch / "residuals.csv", log.residuals(store, cycle))
            write_rows(scratch / "passes.csv", [row for row in log.passes(store) if row["cycle"] == cycle])
            write_ephemeris(scratch / "orbit.oem", settings.spacecraft, arcs.arcs_in_force(store, last_only=True), 60.0)
            if target.exists():  # Left by a database that has since been removed or restored.
                shutil.move(target, target.with_name(f"{target.name}.before-{summary['started_utc'].replace(':', '')}"))
    except OSError as error:
        summary["products"] = None
        summary["warnings"].append(f"The cycle is logged, but {target} could not be written: {error.strerror}.")
