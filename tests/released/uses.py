"""What a user does with the stored mission folder, by the command line and from Python.

A use is a list of steps, run in order beside a fresh copy of the folder. A step is a command with `--json`, and the
call that returns the same. `make.py` records what a release answers, and the tests take the same steps.

Records name these uses and steps, so new uses may be added, and none may be changed.
"""

import csv
import functools
import gzip
import io
import json
import lzma
import re
import shlex
import sqlite3
import sys
import tarfile
from contextlib import chdir, closing
from pathlib import Path

from typer.testing import CliRunner

import navops
from navops.cli.main import app

M = "mission"
CYCLES, SOLVED = (1, 2, 3, 4, 5, 6), (1, 2, 5)
AHEAD, OPEN_ALERT = 2, 4
BATCH_DAYS = 1.3
LAST_PRODUCTS = "mission/products/cycle-0005"

SHORT_ENTRY = ["truth.imu_rate_hz=10", "truth.longest_s=75", "radar=false", "onboard=false"]
MONTE_CARLO = ["truth.imu_rate_hz=10"]
_WHOLE_ENTRY = ["truth.imu_rate_hz=10", "truth.blackout_s=[40,50]"]
_EXTRAS = [
    'references=[{name="Truth",file="truth/flight.csv"}]',
    "dispersion.trajectories=100",
    'dispersion.constraints=[{event="end of data",altitude_m=[-50000,50000]}]',
    "dynamics.line_m=25",
]
_IMPOSSIBLE_FIT = ["tracking.doppler_sigma_mm_s=0.001"]


def _set(overrides):
    return " ".join(f"--set {shlex.quote(one)}" for one in overrides)


def _step(words, function=None, *arguments, **keywords):
    """With no function, the command has no twin in Python."""
    return words, function, arguments, keywords


def _in_mission(words, function=None, *arguments, **keywords):
    return _step(f"-C {M} {words}", function, M, *arguments, **keywords)


USES = {
    "read": [
        _in_mission("status", "status"),
        _in_mission("passes", "passes"),
        _in_mission("passes --predicted", "passes", predicted=True),
        _in_mission("log", "cycles"),
        _in_mission("log --last 2", "cycles", 2),
        *(_in_mission(f"log {number}", "cycle_record", number) for number in CYCLES),
        _in_mission("manoeuvres", "manoeuvres"),
        _in_mission(f"manoeuvres show {AHEAD}"),
        _in_mission("manoeuvres tables", "apocentres"),
        _in_mission("alerts", "alerts"),
        _in_mission("alerts --all", "alerts", everything=True),
        _in_mission("edl log", "entry_runs"),
        _in_mission("density", "density"),
        _in_mission("backup copy.db", "backup", "copy.db"),
    ],
    "export": [
        *(
            _in_mission(f"export {what} {what}.{form} --step 900", f"export_{what}", f"{what}.{form}", 900)
            for what in ("orbit", "prediction")
            for form in ("csv", "oem", "bsp")
        ),
        _in_mission("export manoeuvres approved.opm", "export_manoeuvres", "approved.opm"),
        _in_mission("export manoeuvres flown.opm --id 1", "export_manoeuvres", "flown.opm", 1),
        _in_mission("export pulses pulses.csv", "export_pulses", "pulses.csv"),
        _in_mission("export report report.html", "export_report", "report.html"),
    ],
    "inspect": [
        _step(f"inspect {file}", "inspect", file)
        for file in (
            f"{M}/initial.opm",
            f"{LAST_PRODUCTS}/orbit.oem",
            f"{M}/inbox/*.tdm",
            f"{M}/inbox/*pulses.csv",
            f"{M}/inbox/*accelerometer.csv.gz",
        )
    ],
    "replay": [_in_mission(f"replay {number}", "replay", number) for number in SOLVED],
    "replay a changed log": [_in_mission("replay 1", "replay", 1)],
    "look": [
        _in_mission("check", "check"),
        _in_mission("propagate --hours 7 --partials", "propagate", 7, partials=True),
        _in_mission("conjunctions --all", "conjunctions", everything=True),
        _in_mission("plan", "plan"),
        _in_mission("schedule --list"),
        _in_mission("data list"),
        _in_mission("export orbit orbit.bsp", "export_orbit", "orbit.bsp"),
        _step(
            f"compare {LAST_PRODUCTS}/orbit.oem orbit.bsp --step 600",
            *("compare", f"{LAST_PRODUCTS}/orbit.oem", "orbit.bsp"),
            step_s=600,
        ),
    ],
    "withdraw": [
        _in_mission(f"manoeuvres reject {AHEAD}", "reject", AHEAD),
        _in_mission("export manoeuvres none.opm", "export_manoeuvres", "none.opm"),
        _in_mission(f"alerts acknowledge {OPEN_ALERT}", "acknowledge", OPEN_ALERT),
    ],
    "go on": [
        _in_mission("cycle", "cycle"),
        _in_mission("simulate --days 0.7", "simulate", 0.7),
        _in_mission("cycle --procedure mini-cycle", "cycle", procedure="mini-cycle"),
        _in_mission("manoeuvres", "manoeuvres"),
        _in_mission("campaign --days 3.3", "campaign", days=3.3),
        _in_mission("density", "density"),
    ],
    "fail": [_in_mission(f"cycle {_set(_IMPOSSIBLE_FIT)}", "cycle", overrides=_IMPOSSIBLE_FIT)],
    "begin": [
        _step("-C new simulate --days 0.45", "simulate", "new", 0.45),
        _step("-C new cycle", "cycle", "new"),
        _step("-C new manoeuvres approve 1", "approve", "new", 1),
    ],
    "resume batches": [
        _in_mission(
            f"campaign --runs 3 --days {BATCH_DAYS} --workers 1", "campaigns", runs=3, days=BATCH_DAYS, workers=1
        ),
        _step(
            f"-C {M} edl montecarlo --runs 3 --workers 1 {_set(MONTE_CARLO)}",
            *("montecarlo_entry", None, f"{M}/montecarlo"),
            **{"runs": 3, "workers": 1, "overrides": MONTE_CARLO, "folder": M},
        ),
    ],
    "repeat the entry": [
        _step(f"-C {M} edl reconstruct entry --workers 1", "reconstruct_entry", f"{M}/entry", folder=M),
        _step(f"-C {M} edl compare entry", "compare_entry", f"{M}/entry", folder=M),
    ],
    "another entry": [
        _step(f"edl simulate lander {_set(_WHOLE_ENTRY)}", "simulate_entry", "lander", overrides=_WHOLE_ENTRY),
        _step(f"edl reconstruct lander --workers 1 {_set(_EXTRAS)}", "reconstruct_entry", "lander", overrides=_EXTRAS),
    ],
}


@functools.cache
def _unzipped(archive):
    return lzma.decompress(archive.read_bytes())


def unpack(archive, place):
    with tarfile.open(fileobj=io.BytesIO(_unzipped(archive))) as packed:
        packed.extractall(place, filter="data")
    return Path(place) / M


def _prepare(use):
    settings = Path(M, "mission.toml")
    if use == "begin":
        navops.init("new")
        for name in ("mission.toml", "neighbour.oem"):
            Path("new", name).write_bytes(Path(M, name).read_bytes())
    if use == "replay a changed log":
        with closing(sqlite3.connect(Path(M, "navops.db"))) as database, database:
            database.execute("UPDATE passes SET height_km = height_km + 1")
    if use in ("fail", "go on"):  # Release 0.1.0 simulated these data with its Malargue, which was 22 m too low.
        settings.write_text(
            f"{settings.read_text()}\n[stations.MALARGUE]\nitrf_m = [1823334.8, -4850439.3, -3708962.3]\n"
        )
    if use == "fail":
        pager = [sys.executable, "-c", "import sys; open('alert.json', 'w').write(sys.stdin.read())"]
        settings.write_text(settings.read_text().replace("[alerts]", f"[alerts]\ncommand = {json.dumps(pager)}"))
        if hasattr(navops, "anomalies"):  # A release that has them would allow for the noise, and not fail.
            settings.write_text(f"{settings.read_text()}\n[anomalies]\nleast_noise_factor = 1e6\n")


def _expanded(word):
    return str(max(Path().glob(word))) if isinstance(word, str) and "*" in word else word


def by_command(step):
    """The exit code, and the JSON printed."""
    done = CliRunner().invoke(app, [*map(_expanded, shlex.split(step[0])), "--json"], catch_exceptions=False)
    assert done.stdout.startswith(("{", "[")), f"navops {step[0]}: {done.output}"
    return done.exit_code, json.loads(done.stdout)


def by_function(step):
    """As `by_command`, but the code is 0 unless an error is raised."""
    _, function, arguments, keywords = step
    if function is None:
        return by_command(step)
    try:
        code, result = 0, getattr(navops, function)(*map(_expanded, arguments), **keywords)
    except navops.NavopsError as error:
        code, result = error.exit_code, {**(error.summary or {}), "error": str(error)}
        result["error_kind"] = type(error).__name__
    return code, json.loads(json.dumps(result))


def _stamps():
    return {path: path.stat().st_mtime_ns for path in Path().rglob("*") if path.is_file()}


def take(use, place, way):
    """Take a use's steps in `place`, which holds the folder. Gives the answers by command, and the files written."""
    with chdir(place):
        _prepare(use)
        before, answers = _stamps(), {}
        for step in USES[use]:
            answers[step[0]] = dict(zip(("exit_code", "json"), way(step), strict=True))
        written = [path for path, stamp in _stamps().items() if before.get(path) != stamp]
    hidden = re.compile(r"^\.|^navops\.db-")
    return answers, {path.as_posix(): place / path for path in sorted(written) if not hidden.match(path.name)}


def family(name):
    """A file's name, less the epoch or the cycle that numbers it."""
    return re.sub(r"\d{8}T\d{4}|(?<=cycle-)\d{4}", "*", name)


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text


def contents(path):
    """A CSV table as its rows, or a CCSDS message as its keywords and its lines of data."""
    lines = path.read_text(encoding="utf-8").splitlines()
    if path.suffix == ".csv":
        return [{key: _cell(text) for key, text in row.items()} for row in csv.DictReader(lines)]
    found = {}
    for line in lines:
        if line.strip() and not line.startswith(("COMMENT", "CREATION_DATE")):
            key, equals, value = line.partition("=")
            words = (value if equals else line).split()
            found.setdefault(key.strip() if equals else "data", []).append([*map(_cell, words)])
    return found


def describe(written, shape):
    """By family of files: the columns of a CSV table, the `shape` of JSON, and None for any other."""
    found = {}
    for name, path in written.items():
        if name.endswith((".csv", ".csv.gz")):
            with (gzip.open if name.endswith(".gz") else open)(path, "rt", encoding="utf-8") as file:
                found[family(name)] = [*dict.fromkeys([*found.get(family(name), []), *next(csv.reader(file))])]
        elif name.endswith(".json") and not name.endswith("truth/state.json"):  # That one is the simulator's own.
            found[family(name)] = shape(json.loads(path.read_text(encoding="utf-8")), found.get(family(name)))
        else:
            found[family(name)] = None
    return found
