"""Whole campaigns at degree 85, one after another: python -m tests.benchmarks.campaign SEED..."""

import json
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import navops
from tests.benchmarks.processes import measure
from tests.support import DATA


def report_cost(folder):
    """The time of cycles through the campaign, beside how much each had to solve."""
    database = folder / "navops.db"
    print(f"database {database.stat().st_size / 1e6:.0f} MB")
    measure("status", "-C", folder, "status")
    query = "SELECT cycle, doppler_used, count(*), duration_s FROM cycles JOIN passes USING (cycle) GROUP BY cycle"
    with closing(sqlite3.connect(database)) as connection:
        rows = connection.execute(query).fetchall()
    for row in rows[10:-4:8] + rows[-4:]:
        print("cycle {:3d}: {:5d} points, {:2d} passes, {:.2f} s".format(*row))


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
