"""An entry at 100 Hz, and a dispersion of 10,000 trajectories: python -m tests.benchmarks.entry"""

import os
import shutil
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from navops.edl.reconstruction.from_imu import reconstruct
from navops.edl.reconstruction.preparation import prepare
from navops.edl.reconstruction.with_ports import with_ports
from navops.edl.trajectory.dispersion import disperse, in_turn
from navops.entries.files import EntryFiles
from navops.entries.reading import read_case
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
    first = reconstruct(ready, case.settings.estimation)
    timed("dispersion of 10,000", lambda: disperse(ready.flight, ready.prior, settings, ready.flight_events, in_turn))
    timed("the ports and the joint filter, on top", lambda: with_ports(first))
    plain = scratch / "plain/entry"
    shutil.copytree(ENTRY.parent, plain, copy_function=shutil.copyfile)
    (scratch / "mars").symlink_to(DATA / "mars")
    (plain / "entry.toml").write_text(ENTRY.read_text().partition("[fads]")[0])
    for _ in range(2):
        measure("edl reconstruct, with its report", "edl", "reconstruct", plain, "--out", scratch / "out")
        measure("the same with the ports", "edl", "reconstruct", ENTRY, "--out", scratch / "out")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
