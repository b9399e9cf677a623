"""Whole commands, in time and peak memory: python -m tests.benchmarks.processes"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import navops
from tests.support import copy_case


def measure(label, *words):
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "navops", *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 3), label
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{label:<44}{time.perf_counter() - began:7.2f} s{megabytes:7.0f} MB")


def main(scratch):
    os.environ["NAVOPS_CACHE"] = str(scratch / "cache")
    measure("first run, with compiling (mro-2017)", "-C", copy_case("mro-2017", scratch / "cold"), "cycle")
    for repeat in range(3):
        for case in ("mro-2017", "end-game"):
            measure(f"cycle on {case}", "-C", copy_case(case, scratch / f"{case}-{repeat}"), "cycle")
        measure("--help", "--help")
    measure("demo, which compiles the simulator", "demo", scratch / "first")
    measure("demo", "demo", scratch / "second")
    with closing(sqlite3.connect(scratch / "second/navops.db")) as database, database:
        names = [row[1] for row in database.execute("PRAGMA table_info(passes)") if row[1] != "id"]
        values = ["number - ?1" if name == "number" else name for name in names]
        while (count := len(navops.passes(scratch / "second"))) < 1000:
            database.execute(f"INSERT INTO passes ({', '.join(names)}) SELECT {', '.join(values)} FROM passes", [count])
            database.commit()
    for _ in range(3):
        measure(f"status, with {count:,} passes", "-C", scratch / "second", "status")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
