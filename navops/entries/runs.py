"""One reconstruction, or one by each method."""

import typing
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from navops.batches.resumable import run_batch
from navops.batches.workers import Workers
from navops.core.arguments import Overrides, assignments
from navops.core.errors import FitError, InputError
from navops.core.paths import Place, printable, written_whole
from navops.core.settings import suggestion
from navops.core.version import __version__
from navops.edl.atmosphere.winds_9dof import modelled_winds
from navops.edl.geometry import length
from navops.edl.reconstruction.from_imu import Reconstruction, reconstruct
from navops.edl.reconstruction.preparation import Prepared, prepare
from navops.edl.reconstruction.with_ports import with_ports
from navops.edl.settings import Method
from navops.edl.trajectory import dispersion
from navops.entries import air_data, results
from navops.entries.files import EntryFiles
from navops.entries.log import log_folder, logged
from navops.entries.products import require_no_clash, write_products
from navops.entries.reading import read_case
from navops.formats.table import write_rows
from navops.missions.folder import DATABASE_FILE
from navops.store.database import Row

METHODS: tuple[str, ...] = typing.get_args(Method)


def _dispersion_runner(database: Path, workers: Workers) -> dispersion.Runner:
    def run(job: dispersion.DispersionJob, cases: int) -> list[Any]:
        settings = job.settings.dispersion.model_dump()
        batch = run_batch(database, "dispersion", settings, dispersion.fly_case, job, cases, workers)
        if batch.failures:
            cause = f"{len(batch.failures)} of the dispersion's {cases} cases failed: {batch.failures[0]['error']}"
            raise FitError(cause, "Run it again: the others are kept.")
        return list(batch.results.values())

    return run


@contextmanager
def _run(
    command: str, files: EntryFiles, places: list[Path], overrides: Overrides, workers: Workers
) -> Iterator[tuple[Prepared, Row]]:
    with logged(home := log_folder(*places), command, printable(files.path.absolute())) as record:
        try:
            settings = files.settings(overrides)
            record["settings"] = settings.model_dump()
            case = read_case(files, settings)
        finally:
            record["inputs"] = files.inputs()
        yield prepare(case, _dispersion_runner(home / DATABASE_FILE, workers)), record


def _contents(prepared: Prepared) -> tuple[Reconstruction, Row]:
    """The reconstruction, and its tables with their summary."""
    settings = prepared.case.settings
    done, blend = with_ports(reconstruct(prepared, settings.estimation))
    trajectory, air = results.trajectory_columns(done), results.atmosphere_columns(done)
    summary = results.summary_of(done, trajectory, air) | {"ports": blend and air_data.ports_summary(blend)}
    if blend:
        air |= air_data.own_profiles(blend, air["time_s"])
    modelled = None
    if settings.dynamics and done.profile and not done.drag_only:
        modelled = modelled_winds(done.equation, done.profile, done.flight.planet, settings.dynamics)
    if modelled:
        air |= {f"model_wind_{name}_m_s": modelled.velocities_m_s[:, k] for k, name in enumerate(("east", "north"))}
    summary["model_winds"] = modelled and {"iterations": modelled.iterations, "misfit_percent": 100 * modelled.misfit}
    samples, coefficients = blend and air_data.sample_columns(blend), blend and blend.coefficients
    return done, {
        "summary": summary,
        "trajectory": trajectory,
        "air": air,
        "air_data": samples,
        "coefficients": coefficients,
    }


def _target(files: EntryFiles, out: Place | None) -> Path:
    return files.path.parent / "out" if out is None else Path(out)


def _headline(summary: Row) -> str:
    air, last = summary["atmosphere"], next(row for row in reversed(summary["events"]) if row["source"] != "extended")
    profile = f", with the atmosphere from {air['top_m'] / 1e3:.0f} to {air['bottom_m'] / 1e3:.1f} km" if air else ""
    return f"{last['time_s']:.1f} s of flight{profile}"


def reconstruct_entry(
    entry: Place,
    out: Place | None = None,
    *,
    method: str | None = None,
    overrides: Overrides = (),
    folder: Place = ".",
    workers: int | None = 1,
    cluster: str | None = None,
) -> Row:
    """Reconstruct the entry that a file describes, write the results into `out`, and return their summary.

    `out` is by default `out` beside the entry file. The run is logged in `folder` or in the entry file's, if either
    is a mission folder, and otherwise in `out`. `workers` and `cluster` are for a dispersion, as in `montecarlo_entry`.
    """
    if method is not None and method not in METHODS:
        raise InputError(
            f"there is no method {method}", f"{suggestion(method, METHODS)}There are: {', '.join(METHODS)}."
        )
    files, chosen = EntryFiles(entry), [f"estimation.method={method!r}"] if method else []
    target = _target(files, out)
    places = [Path(folder), files.path.parent, target]
    with _run("reconstruct", files, places, [*assignments(overrides), *chosen], Workers(workers, cluster)) as (
        prepared,
        record,
    ):
        require_no_clash(target, list(files.digests))
        done, contents = _contents(prepared)
        summary = contents["summary"]
        summary |= {"message": _headline(summary), "out": printable(target), "software_version": __version__}
        write_products(target, done, contents | {key: record[key] for key in ("inputs", "started_utc")})
        record["summary"] = summary
    return record["summary"]


def _beside(done: Reconstruction, best: Reconstruction) -> Row:
    """One method's figures, and how far it lies from another's over the rows that have data."""
    ours, theirs = done.equation.track, best.equation.track
    ratios = results.atmosphere_columns(done)["density_kg_m3"] / results.atmosphere_columns(best)["density_kg_m3"]
    normalised = [
        (off / one.sigmas)[np.isfinite(off) & (used | ~used.any())]
        for one, off, used in zip(done.prepared.data, done.fit.residuals, done.fit.used, strict=True)
    ]

    def rms(values: np.ndarray) -> float | None:
        known = values[np.isfinite(values)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else None

    return {
        "iterations": done.fit.iterations,
        "rms_sigmas": rms(np.concatenate([np.empty(0), *normalised])),
        "last_altitude_m": float(ours.altitudes_m[-1]),
        "last_altitude_sigma_m": float(ours.altitude_sigmas_m[-1]),
        "altitude_difference_m": rms((ours.altitudes_m - theirs.altitudes_m)[ours.measured]),
        "velocity_difference_m_s": rms(length(ours.states[:, 3:6] - theirs.states[:, 3:6])[ours.measured]),
        "density_difference_percent": rms(100 * (ratios[ours.measured] - 1)),
    }


def compare_entry(entry: Place, out: Place | None = None, *, overrides: Overrides = (), folder: Place = ".") -> Row:
    """Reconstruct an entry by every method, and give each one's RMS differences from the entry file's method.

    The table is also written to `methods.csv` in `out`. That and `folder` are as in `reconstruct_entry`.
    """
    files = EntryFiles(entry)
    target = _target(files, out)
    with _run("compare", files, [Path(folder), files.path.parent, target], overrides, Workers(1)) as (prepared, record):
        estimation, rows = prepared.case.settings.estimation, []
        best = reconstruct(prepared, estimation)
        for method in METHODS:
            chosen = estimation.model_copy(update={"method": method, "constrained_updates": False})
            try:
                done = best if method == best.method else reconstruct(prepared, chosen)
                rows.append({"method": method, **_beside(done, best), "error": None})
            except FitError as error:
                rows.append({"method": method, **dict.fromkeys(_beside(best, best)), "error": error.cause})
        target.mkdir(parents=True, exist_ok=True)
        with written_whole(target / "methods.csv") as scratch:
            write_rows(scratch, rows)
        record["summary"] = {
            "name": prepared.case.settings.entry.name,
            "against": best.method,
            "methods": rows,
            "message": f"{sum(not row['error'] for row in rows)} of {len(rows)} methods gave a solution",
            "warnings": best.warnings,
        }
    return record["summary"]
