"""The folder of files that each solved or failed cycle leaves. Its figures all come from the log."""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from navops.aerobraking.density import statistics
from navops.core.errors import InputError
from navops.core.paths import Place, printable, written_whole
from navops.formats.table import write_rows
from navops.missions.folder import Folder
from navops.missions.models.kernels import use_leap_seconds_of
from navops.missions.models.neighbours import write_cdms
from navops.missions.products.export_orbit import write_ephemeris
from navops.missions.settings import Settings, settings_of
from navops.missions.status import status_of
from navops.missions.verdict import Situation
from navops.reports.missions.page import render_cycle_report
from navops.results.analyses import WrittenProducts, WrittenReport
from navops.results.missions import CycleSummary, ReconstructedPass
from navops.store import arcs, log, passes, predictions
from navops.store.database import Row, Store

# A cycle's report looks this far back, so that it costs the same all through a campaign.
REPORTED_PASSES = 150
_RUNNING_PASSES = 30
# Of the failures since the last solved cycle, the first keeps its products, and so many of the latest.
KEPT_FAILURES = 3
_OWN_FILES = """report.html cycle.json residuals.csv orbit_residuals.csv passes.csv orbit.oem prediction.oem
    pericentres.csv apocentres.csv conjunction-*.cdm""".split()  # noqa: SIM905


def _persistence(rows: list[ReconstructedPass], span: int) -> list[Row]:
    """Each pass's persistence, and its standard deviation over the passes up to it."""
    rows = [row for row in rows if row["determined"] and row["scale_factor"] > 0]
    ratios = statistics.persistence(np.array([row["scale_factor"] for row in rows]), span)
    recent = np.arange(len(ratios))[:, None] - np.arange(_RUNNING_PASSES)
    sigmas = ratios[recent.clip(0)].std(axis=1, where=recent >= 0)
    return [
        {"latitude_deg": row["latitude_deg"], "ratio": float(ratios[k]), "sigma": float(sigmas[k]) if k >= 4 else None}
        for k, row in enumerate(rows[span:])
    ]


def _own_contents(store: Store, cycle: int) -> Row:
    """A cycle's own record and residuals, and what their charts are coloured and marked by."""
    return {
        "record": log.cycle_record(store, cycle),
        "residuals": log.residuals(store, cycle),
        "orbit_residuals": log.residuals(store, cycle, "orbit_residuals"),
        "stations": log.stations(store),
        "manoeuvres": predictions.manoeuvres(store, [predictions.EXECUTED, predictions.APPROVED, predictions.MISSED]),
        "expected_passes": predictions.predicted_passes(store, predictions.prediction_as_of(store, cycle)),
    }


def failure_contents(folder: Folder, store: Store, cycle: int) -> Row:
    """All that the report of a failed cycle shows. If it read no file, `inbox` has the names there."""
    contents, solved = _own_contents(store, cycle), log.last_solved(store, cycle)
    unread = [] if contents["record"]["files"] else list(folder.inbox_files())
    return contents | {
        "status": None,
        "history": [],
        "solved_cycle": solved and solved["cycle"],
        "inbox": [printable(path.relative_to(folder.inbox)) for path in unread],
    }


def report_contents(store: Store, settings: Settings, cycle: int, last: int | None, *, past: bool = False) -> Row:
    """All that the report of a solved cycle shows, with the `last` passes or all. A `past` one has no later cycle's."""
    history = log.passes_as_of(store, cycle, last)
    latest = predictions.last_prediction_of(store, cycle, "apocentres_json")
    own, status = _own_contents(store, cycle), status_of(Situation.after_cycle(store, cycle if past else None), store)
    if past and (then := own["record"].get("verdict")):
        status.update({"verdict": then["level"], "message": then["message"], "grounds": then["grounds"]})
    return own | {
        "status": status,
        "history": history,
        "profiles": {number: rows.T.tolist() for number, rows in passes.profiles_of(store, cycle).items()},
        "apocentres": log.for_users(latest["apocentres"]) if latest else [],
        "persistence": {span: _persistence(history, span) for span in (1, settings.density.passes)},
    }


def _write_report(scratch: Path, contents: Row) -> None:
    (scratch / "report.html").write_text(render_cycle_report(contents), encoding="utf-8")
    (scratch / "cycle.json").write_text(json.dumps(contents["record"], indent=1), encoding="utf-8")
    write_rows(scratch / "residuals.csv", contents["residuals"])
    if contents["orbit_residuals"]:
        write_rows(scratch / "orbit_residuals.csv", contents["orbit_residuals"])


def _write_solution(scratch: Path, settings: Settings, store: Store, cycle: int, *, past: bool = False) -> None:
    count = max(REPORTED_PASSES, len(passes.passes_of(store, cycle)))
    contents = report_contents(store, settings, cycle, count, past=past)
    _write_report(scratch, contents)
    write_rows(scratch / "passes.csv", [row for row in contents["history"] if row["cycle"] == cycle])
    write_ephemeris(scratch / "orbit.oem", settings, [arcs.arc_of(store, cycle)], 60.0)
    _write_prediction(scratch, settings, store, cycle)


def _write_prediction(home: Path, settings: Settings, store: Store, cycle: int) -> None:
    if not (latest := predictions.last_prediction_of(store, cycle)):
        return
    write_ephemeris(home / "prediction.oem", settings, [arcs.stored(store, latest, latest["horizon_ns"])], 60.0)
    directions = ("direction_x", "direction_y", "direction_z")
    apocentres = [row | dict(zip(directions, row["direction"], strict=True)) for row in latest["apocentres"]]
    for name, rows in (
        ("pericentres.csv", log.for_users(predictions.predicted_passes(store, latest["id"]), "prediction")),
        ("apocentres.csv", log.for_users(apocentres, "direction")),
    ):
        with written_whole(home / name) as scratch:
            write_rows(scratch, rows)
    for old in home.glob("conjunction-*.cdm"):
        old.unlink()
    write_cdms(home, latest["cdms"] or {})


def rewrite_prediction(folder: Folder, store: Store) -> None:
    """After a decision, so that the last products hold the prediction in force. Their report stays as it was."""
    if (solved := log.last_solved(store)) and (home := folder.products(solved["cycle"])).is_dir():
        _write_prediction(home, settings_of(store, solved["cycle"]), store, solved["cycle"])


def set_aside(products: Path, now_utc: str) -> None:
    shutil.move(products, products.with_name(f"{products.name}.before-{now_utc.replace(':', '')}"))


@contextmanager
def _new_folder(folder: Folder, summary: CycleSummary) -> Iterator[Path]:
    target = folder.products(summary["cycle"])
    with written_whole(target) as scratch:
        scratch.mkdir(parents=True)
        yield scratch
        if target.exists():  # Left by a database that has since been removed or restored.
            set_aside(target, summary["started_utc"])


def _unwritten(folder: Folder, summary: CycleSummary, error: Exception) -> None:
    why = error.strerror if isinstance(error, OSError) else printable(f"{type(error).__name__}: {error}")
    summary["products"] = None
    summary["warnings"].append(
        f"The cycle is logged, but {folder.products(summary['cycle'])} could not be written: {why}."
    )


def write_products(
    folder: Folder, settings: Settings, store: Store, summary: CycleSummary, *, past: bool = False
) -> None:
    """Write the last solved cycle's products, or a `past` one's. If they cannot be written, it gets a warning."""
    try:
        if settings.mission.kept_products != 0:
            with _new_folder(folder, summary) as scratch:
                _write_solution(scratch, settings, store, summary["cycle"], past=past)
    except OSError as error:
        _unwritten(folder, summary, error)
        return
    with suppress(OSError):
        _prune(folder, store, log.with_older_products(store, settings.mission.kept_products))


def _prune(folder: Folder, store: Store, cycles: Iterable[int]) -> None:
    """Only the files that navops wrote are removed. The log keeps all that they held."""
    for cycle in cycles:
        for file in [file for pattern in _OWN_FILES for file in folder.products(cycle).glob(pattern)]:
            file.unlink()
        with suppress(OSError):
            folder.products(cycle).rmdir()
        with store.transaction():
            log.forget_products(store, cycle)


def write_failure(folder: Folder, store: Store, summary: CycleSummary) -> None:
    """Write a failed cycle's products. This raises nothing, so that the cycle's own error is the one that is told."""
    with suppress(Exception):
        _prune(folder, store, [one["cycle"] for one in log.failures_since_solved(store)[1:-KEPT_FAILURES]])
    try:
        with _new_folder(folder, summary) as scratch:
            _write_report(scratch, failure_contents(folder, store, summary["cycle"]))
    except Exception as error:
        _unwritten(folder, summary, error)


def restore_products(folder: Folder, store: Store) -> None:
    """Clear away what a killed cycle left half written, and write the products if it died after its commit."""
    for leftover in (folder.path / "products").glob(".*.part"):
        shutil.rmtree(leftover, ignore_errors=True)
    solved = log.last_solved(store)
    if solved and not folder.products(solved["cycle"]).exists():
        write_products(folder, settings_of(store, solved["cycle"]), store, solved)
    for failure in log.failures_since_solved(store)[-1:]:
        if not folder.products(failure["cycle"]).exists():
            write_failure(folder, store, failure)


def export_products(folder: Place, cycle: int, target: Place) -> WrittenProducts:
    """Make a cycle's products again from the log, in a new folder. Its report has the verdict as of that cycle."""
    place, path = Folder.at(folder), Folder.at(folder).export_path(target)
    if path.exists():
        raise InputError("this exists already", "Name a new folder.", file=path)
    use_leap_seconds_of(folder)
    with place.store() as store, store.transaction(writing=False), written_whole(path) as scratch:
        outcome = (store.row("SELECT outcome FROM cycles WHERE cycle = ?", [cycle]) or {}).get("outcome")
        if outcome not in ("solved", "failed"):
            raise InputError(f"cycle {cycle} has no products", "`navops log` lists the solved and failed cycles.")
        scratch.mkdir()
        if outcome == "solved":
            _write_solution(scratch, settings_of(store, cycle), store, cycle, past=True)
        else:
            _write_report(scratch, failure_contents(place, store, cycle))
    return {"folder": str(path), "cycle": cycle, "files": sorted(file.name for file in path.iterdir())}


def export_report(folder: Place, file: Place) -> WrittenReport:
    """Write the last solved cycle's HTML report with the whole mission's history, not only its last passes."""
    path = Folder.at(folder).export_path(file)
    use_leap_seconds_of(folder)
    with Folder.at(folder).store() as store, store.transaction(writing=False):
        if (solved := log.last_solved(store)) is None:
            failed = [
                f"The last failure has its report in {one['products']}/report.html."
                for one in log.failures_since_solved(store)
            ]
            raise InputError(
                "no cycle has been solved in this folder", " ".join(["Run `navops cycle` first.", *failed[-1:]])
            )
        contents = report_contents(store, settings_of(store, solved["cycle"]), solved["cycle"], None)
    with written_whole(path) as scratch:
        scratch.write_text(render_cycle_report(contents), encoding="utf-8")
    return {"file": str(path), "cycle": solved["cycle"], "passes": len(contents["history"])}
