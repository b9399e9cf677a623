"""Records a release, for the tests beside this file to hold later ones to.

Run it once for each release, with the Python in which a checkout of that release is installed:

    RELEASE/.venv/bin/python tests/released/make.py RELEASE

It writes a folder named after the version, which is never edited afterwards:

    mission.tar.xz   a simulated mission folder that the release wrote, with its paths made relative
    interface.json   functions, classes, commands, settings, procedures, tables and migrations
    outputs.json     the JSON keys of each step in `uses.py`, and the files that it writes, with their columns or keys
    answers.json.xz  what each step answered, and what the exported files hold
"""

import argparse
import datetime
import gzip
import json
import lzma
import math
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import tarfile
import time
from contextlib import chdir, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import surface
import uses
from uses import M

import navops

SETTINGS = {
    '"TGO-like"': '"Released (simulated)"',
    'procedure = "auto"    ': 'procedure = "end-game"',
    '# file = "built-in"\ndegree = 85': 'file = "built-in"',
    "count_time_s = 60.0 ": "count_time_s = 300.0",
}
MORE_SETTINGS = """
[[conjunctions.objects]]
name = "Neighbour"
file = "neighbour.oem"

[simulation]
sample_rate_hz = 1
density_level = 1.6
trend_percent = 0.0
"""


def _write_neighbour(path):
    """Six days of a circular orbit that crosses the mission's far from it."""
    radius_km, start = 9000.0, datetime.datetime(2017, 11, 14, 23)
    rate, rows = math.sqrt(42828.37 / radius_km**3), []
    for seconds in range(0, 6 * 86_400, 1800):
        x, y = radius_km * math.cos(rate * seconds), radius_km * math.sin(rate * seconds)
        epoch = (start + datetime.timedelta(seconds=seconds)).isoformat()
        rows.append(f"{epoch} {x:.3f} {y:.3f} 0 {-rate * y:.6f} {rate * x:.6f} 0")
    head = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {start.isoformat()}", "ORIGINATOR = NAVOPS", "META_START"]
    head += ["OBJECT_NAME = NEIGHBOUR", "OBJECT_ID = UNKNOWN", "CENTER_NAME = MARS", "REF_FRAME = ICRF"]
    head += ["TIME_SYSTEM = UTC", f"START_TIME = {rows[0][:19]}", f"STOP_TIME = {rows[-1][:19]}", "META_STOP"]
    path.write_text("\n".join([*head, *rows]) + "\n")


def _remove(folder, *patterns):
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _run_the_schedule():
    """Until its heartbeat has found the data stale."""
    with subprocess.Popen([sys.executable, "-m", "navops", "-C", M, "schedule"]) as process:
        while process.poll() is None and not any(alert["kind"] == "stale-data" for alert in navops.alerts(M)):
            time.sleep(0.2)
        process.terminate()


def operate():
    """Make the mission folder in the working folder, as a user would."""
    folder = navops.init(M)
    text = (folder / "mission.toml").read_text()
    for old, new in SETTINGS.items():
        assert old in text, old
        text = text.replace(old, new)
    text = re.sub(r"(?m)^# (command|webhook) = .*\n", "", text)
    (folder / "mission.toml").write_text(text + MORE_SETTINGS)
    _write_neighbour(folder / "neighbour.oem")

    navops.simulate(M, 0.45)
    navops.approve(M, navops.cycle(M)["manoeuvre"]["id"])
    navops.plan(M)
    navops.simulate(M, 0.45)
    _remove(folder, "inbox/*accelerometer*")  # The second cycle has Doppler alone.
    navops.cycle(M)
    navops.cycle(M)
    navops.simulate(M, 0.7)
    with suppress(navops.FitError):
        navops.cycle(M, overrides=["tracking.doppler_sigma_mm_s=0.001", 'alerts.command=["true"]'])
    navops.approve(M, navops.cycle(M, overrides=["corridor.margin_percent=300"])["manoeuvre"]["id"])
    navops.cycle(M)
    navops.acknowledge(M, navops.alerts(M)[0]["id"])
    _run_the_schedule()
    # To save room. Data that a solved cycle has taken may be archived, and old products may go.
    _remove(folder, "inbox/*accelerometer*", "products/cycle-000[12]")
    navops.simulate(M, 0.2)

    navops.campaigns(M, runs=2, days=uses.BATCH_DAYS, workers=1)
    navops.montecarlo_entry(None, folder / "montecarlo", runs=2, overrides=uses.MONTE_CARLO, folder=M, workers=1)
    navops.simulate_entry(folder / "entry", overrides=uses.SHORT_ENTRY)
    navops.reconstruct_entry(folder / "entry", folder=M)
    _remove(folder, ".*.lock", "entry/truth", "entry/out/report.html", "entry/out/a*.csv", "entry/out/trajectory.*")

    cycles = navops.cycles(M)
    assert tuple(one["cycle"] for one in cycles) == uses.CYCLES
    assert tuple(one["cycle"] for one in cycles if one["outcome"] == "solved") == uses.SOLVED
    assert [(one["id"], one["status"]) for one in navops.manoeuvres(M)] == [(1, "executed"), (uses.AHEAD, "approved")]
    assert uses.OPEN_ALERT in [one["id"] for one in navops.alerts(M)]
    return folder.resolve()


def relative(text, homes):
    for home, name in homes.items():
        text = text.replace(f"{home}{os.sep}", name)
    return text


def make_paths_relative(folder, homes):
    with closing(sqlite3.connect(folder / "navops.db", isolation_level=None)) as database:
        database.create_function("relative", 1, lambda text: relative(text, homes))
        for table, columns in surface.tables(folder / "navops.db").items():
            for column in (name for name, kind in columns.items() if kind == "TEXT"):
                database.execute(f"UPDATE {table} SET {column} = relative({column}) WHERE {column} LIKE '%/%'")
        database.execute("VACUUM")
    for path in folder.rglob("*"):
        if path.suffix in (".json", ".html"):
            path.write_bytes(relative(path.read_bytes().decode(), homes).encode())
        if path.is_file():
            content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            assert not any(os.fsencode(home) in content for home in homes), path


def pack(folder, archive):
    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    with tarfile.open(archive, "w:xz", preset=9 | lzma.PRESET_EXTREME) as packed:
        packed.add(folder, M, filter=anonymous)


def record_uses(archive, scratch, homes):
    outputs, answers = {}, {}
    for number, use in enumerate(uses.USES):
        uses.unpack(archive, place := scratch / str(number))
        answered, written = uses.take(use, place, uses.by_command)
        outputs[use] = {
            "json": {words: surface.shape(answer["json"]) for words, answer in answered.items()},
            "files": uses.describe(written, surface.shape),
        }
        exported = {name: path for name, path in written.items() if path.suffix in (".csv", ".oem", ".opm")}
        held = {name: uses.contents(path) for name, path in exported.items() if use == "export"}
        answers[use] = json.loads(relative(json.dumps({"steps": answered, "files": held}), {place: ""} | homes))
    return outputs, answers


def readable(value, indent=""):
    """JSON, with all that fits on one line."""
    line, inner = json.dumps(value), indent + " "
    if len(line) <= 100 or not isinstance(value, dict | list):
        return line
    if isinstance(value, dict):
        parts = [f"{inner}{json.dumps(key)}: {readable(part, inner)}" for key, part in value.items()]
    else:
        parts = [inner + readable(part, inner) for part in value]
    return line[0] + "\n" + ",\n".join(parts) + "\n" + indent + line[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path, help="the checkout of the release that is installed")
    checkout, target = parser.parse_args().checkout.resolve(), Path(__file__).resolve().parent / navops.__version__
    if not Path(navops.__file__).resolve().is_relative_to(checkout):
        parser.error(f"this Python has the navops of {Path(navops.__file__).parent}")
    if target.exists():
        parser.error(f"{target} is recorded already")
    with TemporaryDirectory() as name, chdir(scratch := Path(name).resolve()):
        (record := scratch / "record").mkdir()
        homes = {scratch / M: "", Path(sysconfig.get_path("purelib")).resolve(): "packages/", checkout: "navops/"}
        make_paths_relative(folder := operate(), homes)
        pack(folder, record / "mission.tar.xz")
        interface = {
            "names": navops.__all__,
            "functions": surface.functions(),
            "classes": surface.classes(),
            "commands": surface.commands(),
            "settings": surface.settings(checkout),
            "procedures": surface.procedures(checkout),
            "tables": surface.tables(folder / "navops.db"),
            "migrations": surface.migrations(checkout),
        }
        outputs, answers = record_uses(record / "mission.tar.xz", scratch, homes)
        (record / "interface.json").write_text(readable(interface) + "\n")
        (record / "outputs.json").write_text(readable(outputs) + "\n")
        (record / "answers.json.xz").write_bytes(lzma.compress(readable(answers).encode()))
        shutil.copytree(record, target)


if __name__ == "__main__":
    main()
