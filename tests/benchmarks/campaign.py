"""Whole campaigns at degree 85: python -m tests.benchmarks.campaign [--beside COMMAND] [SEED...]

COMMAND is the `navops` of an earlier release. It flies its own walk-in, and this navops then flies the same folder on
the same timetable: with no pause at conjunction, and no watch between the routine cycles. The campaigns take turns
in five stages, so that all meet the same load on the machine.
"""

import argparse
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.benchmarks.processes import measure
from tests.support import DATA, ROOT

NAVOPS = [sys.executable, "-m", "navops"]
STAGE_DAYS, PAUSED_DAYS = (80, 150, 190, 210, 2000), (90, 190, 260, 290, 2000)


def fly(command, folder, settings, days):
    """On to a day, or to the end. Returns the seconds that it took, and the summary."""
    settings = (*settings, f'gravity.file="{(DATA / "mars/jgmro120d.txt").as_posix()}"')
    words = [*command, "-C", folder, "campaign", "--days", str(days), *(w for one in settings for w in ("--set", one))]
    began = time.perf_counter()
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return time.perf_counter() - began, done.stdout


def report_cost(folder):
    """The time of cycles through the campaign, beside how much each had to solve."""
    measure("status", "-C", folder, "status")
    query = "SELECT cycle, doppler_used, count(*), duration_s FROM cycles JOIN passes USING (cycle) GROUP BY cycle"
    with closing(sqlite3.connect(folder / "navops.db")) as connection:
        rows = connection.execute(query).fetchall()
    for row in rows[10:-4:32] + rows[-4:]:
        print("cycle {:3d}: {:5d} points, {:2d} passes, {:.2f} s".format(*row))


def walk_in(command, folder):
    subprocess.run([*command, "init", "--walk-in", folder], capture_output=True, check=True)
    return folder


def main(scratch, seed, earlier):
    world = [f"simulation.seed={seed}"]
    runs = {"The defaults": (NAVOPS, walk_in(NAVOPS, scratch / "defaults"), world, PAUSED_DAYS)}
    if earlier:
        same = shutil.copytree(walk_in([earlier], scratch / "earlier"), scratch / "same")
        (same / "procedures").mkdir(exist_ok=True)
        watch = (ROOT / "procedures/watch.toml").read_text().replace('accompanies = "routine"\n', "")
        (same / "procedures/watch.toml").write_text(watch)
        runs["The earlier release"] = [earlier], scratch / "earlier", world, STAGE_DAYS
        runs["The same folder and timetable"] = NAVOPS, same, [*world, "plan.pause_deg=0"], STAGE_DAYS
    for command, folder, settings, _ in runs.values():  # This fills the caches.
        fly(command, shutil.copytree(folder, scratch / f"{folder.name}-warm"), settings, 10)
    stages = [[fly(*run[:3], run[3][k]) for run in runs.values()] for k in range(len(STAGE_DAYS))]
    for (label, (_, folder, *_)), own in zip(runs.items(), zip(*stages, strict=True), strict=True):
        megabytes = (folder / "navops.db").stat().st_size / 1e6
        print(f"{label}: {sum(seconds for seconds, _ in own):.0f} s, with a log of {megabytes:.1f} MB\n{own[-1][1]}")
    report_cost(scratch / "defaults")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("seeds", nargs="*", default=["1"])
    parser.add_argument("--beside", metavar="COMMAND")
    arguments = parser.parse_args()
    for one in arguments.seeds:
        with tempfile.TemporaryDirectory() as name:
            main(Path(name), one, arguments.beside)
