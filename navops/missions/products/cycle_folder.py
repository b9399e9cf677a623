"""The folder of files that each solved cycle leaves. All of it comes from the log."""

import json
import shutil
from pathlib import Path

import numpy as np

from navops.aerobraking.density import statistics
from navops.core.errors import InputError
from navops.core.paths import Place, written_whole
from navops.formats.table import write_rows
from navops.missions.folder import Folder
from navops.missions.products.export_orbit import write_ephemeris
from navops.missions.settings import Settings, settings_of
from navops.missions.status import status_in
from navops.reports.missions.page import render_cycle_report
from navops.results.analyses import WrittenReport
from navops.results.missions import CycleSummary, ReconstructedPass
from navops.store import arcs, log, passes, predictions
from navops.store.database import Row, Store

# A cycle's report looks this far back, so that it costs the same all through a campaign.
REPORTED_PASSES = 150
_RUNNING_PASSES = 30


def _persistence(rows: list[ReconstructedPass], span: int) -> list[Row]:
    """Each pass's persistence, and its standard deviation over the passes up to it."""
    rows = [row for row in rows if row["determined"] and row["scale_factor"] > 0]
    ratios = statistics.persistence(np.array([row["scale_factor"] for row in rows]), span)
    return [
        {
            "latitude_deg": row["latitude_deg"],
            "ratio": float(ratios[k]),
            "sigma": float(ratios[max(k - _RUNNING_PASSES + 1, 0) : k + 1].std()) if k >= 4 else None,
        }
        for k, row in enumerate(rows[span:])
    ]


def report_contents(store: Store, settings: Settings, cycle: int, last: int | None) -> Row:
    """All that the report of the last solved cycle shows, with the `last` passes or all."""
    history, latest = log.passes(store, last), predictions.latest_prediction(store, "cycle, apocentres_json")
    return {
        "status": status_in(store),
        "record": log.cycle_record(store, cycle),
        "residuals": log.residuals(store, cycle),
        "history": history,
        "profiles": {number: rows.T.tolist() for number, rows in passes.profiles_of(store, cycle).items()},
        "manoeuvres": predictions.manoeuvres(store, [predictions.EXECUTED, predictions.APPROVED]),
        "apocentres": log.for_users(latest["apocentres"]) if latest and latest["cycle"] == cycle else [],
        "persistence": {span: _persistence(history, span) for span in (1, settings.density.passes)},
    }


def _write(scratch: Path, settings: Settings, store: Store, cycle: int) -> None:
    contents = report_contents(store, settings, cycle, max(REPORTED_PASSES, len(passes.passes_of(store, cycle))))
    (scratch / "report.html").write_text(render_cycle_report(contents), encoding="utf-8")
    (scratch / "cycle.json").write_text(json.dumps(contents["record"], indent=1), encoding="utf-8")
    write_rows(scratch / "residuals.csv", contents["residuals"])
    write_rows(scratch / "passes.csv", [row for row in contents["history"] if row["cycle"] == cycle])
    write_ephemeris(scratch / "orbit.oem", settings.spacecraft, arcs.arcs_in_force(store, last_only=True), 60.0)
    _write_prediction(scratch, settings, store, cycle)


def _write_prediction(home: Path, settings: Settings, store: Store, cycle: int) -> None:
    latest, predicted = predictions.latest_prediction(store, "apocentres_json"), arcs.predicted_arc(store)
    if not (latest and predicted and predicted.cycle == cycle):
        return
    write_ephemeris(home / "prediction.oem", settings.spacecraft, [predicted], 60.0)
    directions = ("direction_x", "direction_y", "direction_z")
    apocentres = [row | dict(zip(directions, row["direction"], strict=True)) for row in latest["apocentres"]]
    for name, rows in (
        ("pericentres.csv", status_in(store)["next_passes"]),
        ("apocentres.csv", log.for_users(apocentres, "direction")),
    ):
        with written_whole(home / name) as scratch:
            write_rows(scratch, rows)


def rewrite_prediction(folder: Folder, store: Store) -> None:
    """After a decision, so that the last products hold the prediction in force. Their report stays as it was."""
    if (solved := log.last_solved(store)) and (home := folder.products(solved["cycle"])).is_dir():
        _write_prediction(home, settings_of(store, solved["cycle"]), store, solved["cycle"])


def write_products(folder: Folder, settings: Settings, store: Store, summary: CycleSummary) -> None:
    """Write the last cycle's products. The cycle stands even if they cannot be written, with a warning."""
    target = folder.products(summary["cycle"])
    try:
        with written_whole(target) as scratch:
            scratch.mkdir(parents=True)
            _write(scratch, settings, store, summary["cycle"])
            if target.exists():  # Left by a database that has since been removed or restored.
                shutil.move(target, target.with_name(f"{target.name}.before-{summary['started_utc'].replace(':', '')}"))
    except OSError as error:
        summary["products"] = None
        summary["warnings"].append(f"The cycle is logged, but {target} could not be written: {error.strerror}.")


def restore_products(folder: Folder, store: Store) -> None:
    """Clear away what a killed cycle left half written, and write the products if it died after its commit."""
    for leftover in (folder.path / "products").glob(".*.part"):
        shutil.rmtree(leftover, ignore_errors=True)
    solved = log.last_solved(store)
    if solved and not folder.products(solved["cycle"]).exists():
        write_products(folder, settings_of(store, solved["cycle"]), store, solved)


def export_report(folder: Place, file: Place) -> WrittenReport:
    """Write the last solved cycle's HTML report with the whole mission's history, not only its last passes."""
    path = Folder.at(folder).export_path(file)
    with Folder.at(folder).store() as store, store.transaction(writing=False):
        if (solved := log.last_solved(store)) is None:
            raise InputError("no cycle has been solved in this folder", "Run `navops cycle` first.")
        contents = report_contents(store, settings_of(store, solved["cycle"]), solved["cycle"], None)
    with written_whole(path) as scratch:
        scratch.write_text(render_cycle_report(contents), encoding="utf-8")
    return {"file": str(path), "cycle": solved["cycle"], "passes": len(contents["history"])}
