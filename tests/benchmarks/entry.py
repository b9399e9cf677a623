"""An entry at 100 Hz, and a dispersion of 10,000 trajectories: python -m tests.benchmarks.entry"""

import os
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from navops.edl.dispersion import disperse
from navops.edl.reconstruction import prepare, reconstruct
from navops.operations.entries.files import EntryFiles
from navops.operations.entries.reading import read_case
from tests.benchmarks.processes import measure
from tests.support import DATA

ENTRY = DATA / "edl/simulated-fads/entry.toml"
CONSTRAINTS = '[{event="parachute", mach=[1.8, 2.2]}, {event="end of data", time_to_impact_s=[0, 60]}]'


def timed(label, work):
    work()
    began = time.perf_counter()
    work()
    print(f"{label:<44}{time.perf_counter() - began:7.2f} s")


def main(scratch):
    files = EntryFiles(ENTRY)
    case = read_case(files, files.settings(["gravity.degree=12", "gravity.order=12"]))
    timed("conditioning to atmosphere, smoothed", lambda: reconstruct(prepare(case), case.settings.estimation))
    ready, settings = prepare(case), files.settings([f"dispersion.constraints={CONSTRAINTS}"])
    timed("dispersion of 10,000", lambda: disperse(ready.flight, ready.prior, settings, ready.happenings))
    for _ in range(3):
        measure("edl reconstruct, with its report", "edl", "reconstruct", ENTRY, "--out", scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
