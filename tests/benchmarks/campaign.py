"""Whole campaigns at degree 85, one after another: python -m tests.benchmarks.campaign SEED..."""

import json
import sys
import tempfile
import time
from pathlib import Path

import navops
from tests.benchmarks.processes import measure
from tests.support import DATA


def report_cost(folder):
    """Cycles compared by the time they take for each Doppler point and pass that they bring."""
    database = folder / "navops.db"
    print(f"database {database.stat().st_size / 1e6:.0f} MB")
    measure("status", "-C", folder, "status")
    cycles = [cycle for cycle in navops.cycles(folder) if cycle["outcome"] == "solved"]
    for cycle in cycles[10 :: len(cycles) // 8] + cycles[-3:]:
        print(f"cycle {cycle['cycle']:3d}: {cycle['doppler_used']:5d} points, {cycle['duration_s']:.2f} s")


def main(scratch, seeds):
    for seed in seeds:
        folder = scratch / seed
        navops.init(folder, walk_in=True)
        overrides = [f"simulation.seed={seed}", f"gravity.file={json.dumps(str(DATA / 'mars/jgmro120d.txt'))}"]
        began = time.perf_counter()
        print(json.dumps(navops.campaign(folder, overrides=overrides)), f"{time.perf_counter() - began:.0f} s")
        report_cost(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:] or ["1"])
