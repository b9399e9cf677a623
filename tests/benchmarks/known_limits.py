"""Where a cycle does badly, or takes long: python -m tests.benchmarks.known_limits [kicks|redo|unexplained]..."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import navops
from navops.core.time import SECOND_NS, parse_epoch
from navops.formats.telemetry.pulses import ATTITUDE, Pulse
from tests import faults
from tests.benchmarks.processes import measure
from tests.missions.test_sigmas import against_the_truth
from tests.support import fly, replace_in


def kicks(scratch):
    """Six orbits with next to no drag, and on each an unreported kick of 1 mm/s an axis."""
    start_ns = parse_epoch("2017-11-15T02:00:00")
    for seed in range(10):
        folder, random = navops.init(scratch / str(seed)), np.random.default_rng(seed)
        replace_in(folder / "mission.toml", "reference_density_kg_m3 = 6.0e-8", "reference_density_kg_m3 = 6.0e-12")
        given = [Pulse(start_ns + k * 21_500 * SECOND_NS, ATTITUDE, tuple(random.normal(0, 1e-3, 3))) for k in range(5)]
        truth = fly(folder, 6, "sample_rate_hz=0", f"seed={seed}", kicks=given)
        done = navops.cycle(folder)
        print(f"seed {seed}: {[one['kind'] for one in done['anomalies']]}{', held' * bool(done['held'])}")
        for axis in against_the_truth(folder, truth)["axes"]:
            print(
                "  {axis}: {rms_m:.1f} m RMS, {rms_sigmas:.1f} sigma RMS, {largest_sigmas:.1f} at most".format_map(axis)
            )


def redo(scratch):
    """100 passes, with a bias on one track half way."""
    fly(folder := navops.init(scratch / "mission"), 100, "density_level=0.3")
    tracks = faults.tracks_in(folder)
    faults.bias(folder, tracks[len(tracks) // 2], 20)
    measure("as a backlog", "-C", folder, "cycle")
    measure("redone", "-C", folder, "cycle", "--redo-from", "2017-01-01T00:00:00")
    print([(one["kind"], one["cycle"]) for one in navops.anomalies(folder)])


def unexplained(scratch):
    """The CPU time of a cycle on eight passes, clean and with data that no hypothesis fits."""

    def in_g(folder):
        for path in folder.glob("inbox/*accel*"):
            faults.accelerometer_scale(path, 1 / 9.80665)

    spoilers = {
        "clean, which loads the compiled code": lambda folder: None,
        "clean": lambda folder: None,
        "Doppler that swings": lambda folder: faults.hum(folder, "2017-11-16T01:05:00"),
        "an accelerometer in g": in_g,
    }
    fly(flown := navops.init(scratch / "flown"), 8)
    for name, spoil in spoilers.items():
        spoil(folder := shutil.copytree(flown, scratch / name))
        began = time.process_time()
        try:
            done = navops.cycle(folder)
        except navops.FitError as error:
            done = error.summary
        found = [one["kind"] for one in done["anomalies"]]
        print(f"{name}: {time.process_time() - began:.1f} s, {done['outcome']}, {found}{', held' * bool(done['held'])}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("kicks", "redo", "unexplained"):
        with tempfile.TemporaryDirectory() as place:
            globals()[name](Path(place))
