"""The files that a reconstruction leaves."""

import json
import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from navops.core.errors import InputError
from navops.core.time import Timeline
from navops.edl.reconstruction.from_imu import Reconstruction
from navops.entries import results
from navops.formats import ephemeris
from navops.formats.ccsds.opm import format_opm
from navops.formats.ephemeris import SampledSpan
from navops.formats.table import write_columns, write_rows
from navops.reports.entries.page import render_entry_report
from navops.store.database import Row

FILES = (
    *("trajectory.csv", "atmosphere.csv", "events.csv", "residuals.csv", "radar_planes.csv", "air_data.csv"),
    *("trajectory.oem", "trajectory.bsp", "smoothed.opm", "refined.opm", "summary.json", "report.html"),
)
_DISPERSED_SHOWN = 2000


def require_no_clash(out: Path, inputs: list[Path]) -> None:
    for path in inputs:
        if path.name in FILES and path.parent == out.resolve():
            raise InputError("this input would be overwritten by a result", "Give --out another folder.", file=path)


def _write_orbits(folder: Path, done: Reconstruction) -> None:
    entry, planet, track = done.prepared.case.settings.entry, done.prepared.case.planet, done.equation.track
    epochs_ns, timeline = planet.epochs_ns(track.times), Timeline.near(planet.epoch_ns)
    ephemeris.write_oem(
        folder / "trajectory.oem", entry.name, [SampledSpan(epochs_ns, track.states[:, :6])], planet.name
    )
    span = SampledSpan(timeline.origin_s + timeline.seconds(epochs_ns), track.states[:, :6])
    ephemeris.write_spk(folder / "trajectory.bsp", entry.name, entry.naif_id, [span], planet.name)
    states = {"smoothed.opm": (done.fit.states[0], done.fit.covariances[0])}
    if dispersed := done.prepared.dispersed:
        states["refined.opm"] = dispersed.refined.state, dispersed.refined.covariance
    for name, (state, covariance) in states.items():
        (folder / name).write_text(
            format_opm(entry.name, planet.epoch_ns, state[:6], covariance[:6, :6], centre=planet.name), encoding="ascii"
        )


def _for_report(done: Reconstruction) -> Row:
    dispersed, sigmas, profile = done.prepared.dispersed, done.sigmas, done.profile
    return {
        "settings": done.prepared.case.settings.model_dump(),
        "references": {
            one.name: {"altitude_m": one.altitudes_m, **one.values} for one in done.prepared.case.references
        },
        "budget": {"altitude_m": profile.column.altitudes_m, **sigmas.budget} if sigmas and profile else {},
        "dispersed": dispersed
        and {
            "kept": dispersed.kept,
            "shown": dispersed.kept | (np.arange(len(dispersed.kept)) < _DISPERSED_SHOWN),
            "values": {f"{one.quantity} at {one.event}": one.values for one in dispersed.criteria},
        },
    }


def write_products(out: Path, done: Reconstruction, contents: Row) -> None:
    """All are made before any replaces an earlier run's. One that this run does not make is removed."""
    contents = (
        contents | _for_report(done) | {"residuals": results.residual_rows(done), "planes": results.plane_columns(done)}
    )
    out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(".part", ".", out) as name:
        scratch = Path(os.path.relpath(name) if len(name) > 200 else name)  # SPICE takes only short paths.
        for file, key in (
            ("trajectory.csv", "trajectory"),
            ("atmosphere.csv", "air"),
            ("radar_planes.csv", "planes"),
            ("air_data.csv", "air_data"),
        ):
            if contents[key]:
                write_columns(scratch / file, contents[key])
        for file, rows in (("events.csv", contents["summary"]["events"]), ("residuals.csv", contents["residuals"])):
            if rows:
                write_rows(scratch / file, rows)
        _write_orbits(scratch, done)
        (scratch / "summary.json").write_text(json.dumps(contents["summary"], indent=1), encoding="utf-8")
        (scratch / "report.html").write_text(render_entry_report(contents), encoding="utf-8")
        for file in FILES:
            if (scratch / file).exists():
                (scratch / file).replace(out / file)
            else:
                (out / file).unlink(missing_ok=True)
