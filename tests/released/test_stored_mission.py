"""What a release stored opens whole, gives the release's answers, and can be worked on."""

import functools
import gzip
import json
import re
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

import navops
from navops.aerobraking.accelerometer.readings import AVERAGES
from navops.formats.text import Source
from navops.store import packing
from tests.released import surface, uses
from tests.released.records import RELEASES, archive, changes, lost_keys, recorded, seconds_between

WAYS = {"command": uses.by_command, "function": uses.by_function}
EVERY_USE = [(release, use) for release in RELEASES for use in recorded(release, "outputs")]
VIOLATION = 3

# A cache, and the JSON that only navops reads. Migrations may rewrite them; replays and later cycles test them.
PRIVATE_TABLES = {"fingerprints"}
PRIVATE_COLUMNS = {"link_json", "prior_json", "plans_json", "handover_json", "situation_json", "upload_json"}

ABSOLUTE_PATH = re.compile(rb"""(?:^|[\s"'=(\[,>]|file://)((?:/[a-z_.][\w.-]+){2,}|[A-Z]:\\{1,2}\w{3,})""", re.I | re.M)
MACHINE_PATH = re.compile(rb"/(?:tmp|home|root|work|Users|usr|var|opt)/|site-packages|\.venv")


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def taken(tmp_path_factory):
    """Takes a use's steps on a fresh copy of a release's folder, once for all the tests that ask."""

    @functools.cache
    def take(release, use, way):
        folder = uses.unpack(archive(release), place := tmp_path_factory.mktemp("released"))
        steps, files = uses.take(use, place, WAYS[way])
        answers = recorded(release, "answers")[use]
        now, then = ([one["json"] for one in which.values()] for which in (steps, answers["steps"]))
        return SimpleNamespace(folder=folder, steps=steps, files=files, answers=answers, now=now, then=then)

    return lambda release, use, way="command": take(release, use, way)


def decoded(table, name, value):
    """JSON as its value, and packed arrays as the plain ones that the release stored."""
    if table == "readings" and name == "means":  # By value: packing keeps no sign of a zero.
        return [packing.array_in(value, AVERAGES)[field].tolist() for field in AVERAGES.names]
    if isinstance(value, bytes) and packing.is_packed(value):
        kind = {"tags_ns": "<i8", "profile": "<f4"}.get(name, "<f8")
        return packing.array_in(value, kind, table == "pass_arrays").tobytes()
    return json.loads(value) if value and name.endswith("_json") else value


def rows(database, tables):
    """The public columns of these tables and views, with their JSON decoded."""
    found = {}
    with closing(sqlite3.connect(database)) as connection:
        for table in tables.keys() - PRIVATE_TABLES:
            names = [name for name in tables[table] if name not in PRIVATE_COLUMNS]
            order = ", ".join(name for name in names if not name.endswith("_json"))
            found[table] = [
                {name: decoded(table, name, value) for name, value in zip(names, row, strict=True)}
                for row in connection.execute(f"SELECT {', '.join(names)} FROM {table} ORDER BY {order}")
            ]
    return found


def assert_near(then, now, **tolerances):
    """Each tolerance is in its key's own unit, or in seconds for an epoch."""
    for key, tolerance in tolerances.items():
        off = seconds_between(then[key], now[key]) if key.endswith("_utc") else abs(then[key] - now[key])
        assert off <= tolerance, f"{key} was {then[key]}, and is {now[key]}"


def test_the_folder_is_small_and_holds_no_path_of_a_machine(release, tmp_path):
    assert archive(release).stat().st_size < 1_500_000
    with tarfile.open(archive(release)) as packed:
        for member in packed:
            assert member.name.split("/")[0] == uses.M and (member.isfile() or member.isdir()) and not member.uname
            content = packed.extractfile(member).read() if member.isfile() else b""
            content = gzip.decompress(content) if member.name.endswith(".gz") else content
            assert MACHINE_PATH.findall(content) == [], member.name
            assert member.name.endswith(".db") or ABSOLUTE_PATH.findall(content) == [], member.name
    with closing(sqlite3.connect(uses.unpack(archive(release), tmp_path) / "navops.db")) as database:
        assert database.execute("PRAGMA freelist_count").fetchone() == (0,)
        texts = ["\n".join(database.iterdump())]
    for text in texts + [json.dumps(recorded(release, name)) for name in ("interface", "outputs", "answers")]:
        assert ABSOLUTE_PATH.findall(text.encode()) + MACHINE_PATH.findall(text.encode()) == []


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("release", "use"), EVERY_USE)
def test_every_exit_code_json_key_file_and_csv_column_is_still_there(taken, release, use, way):
    done, then, faults = taken(release, use, way), recorded(release, "outputs")[use], []
    for words, shape in then["json"].items():
        old, new = done.answers["steps"][words], done.steps[words]
        if refused := "$.error_kind" in shape:
            assert old["json"]["error_kind"] == new["json"]["error_kind"], words
        if refused or (way == "command" and use != "replay"):
            assert old["exit_code"] == new["exit_code"] or {old["exit_code"], new["exit_code"]} == {0, VIOLATION}, words
        faults += [f"{words}: {fault}" for fault in lost_keys(shape, surface.shape(new["json"]))]
    now = uses.describe(done.files, surface.shape)
    for name, held in then["files"].items():
        if name not in now:
            faults.append(f"{name} is not written")
        elif isinstance(held, list):
            faults += [f"{name} has no column {column}" for column in held if column not in now[name]]
        elif held:
            faults += [f"{name}: {fault}" for fault in lost_keys(held, now[name])]
    assert faults == []


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("use", ["read", "export", "inspect"])
def test_reading_gives_what_the_release_gave(taken, release, use, way):
    done, faults = taken(release, use, way), []
    for words, then in done.answers["steps"].items():
        now = done.steps[words]["json"]
        if re.search(
            r"export \w+ \S+\.(oem|bsp)", words
        ):  # Orekit needs eight states in a segment, so short ones have more.
            assert now["states"] >= then["json"]["states"]
            now = now | {"states": then["json"]["states"]}
        faults += [f"{words}: {fault}" for fault in changes(then["json"], now)]
    for name, then in done.answers["files"].items():
        now = uses.contents(done.files[name])
        if name.endswith(".oem"):
            epochs = {row[0] for row in then["data"]}
            now["data"] = [row for row in now["data"] if row[0] in epochs]
        if name.endswith(".opm"):  # The release's zero was wrong.
            assert all(kg < 0 for (kg,) in now["MAN_DELTA_MASS"])
            now["MAN_DELTA_MASS"] = then["MAN_DELTA_MASS"]
        faults += changes(then, now, name)
    assert faults == []


def test_every_row_is_kept_by_the_migrations_and_by_a_backup(taken, release, tmp_path):
    tables, done = recorded(release, "interface")["tables"], taken(release, "read")
    stored = rows(uses.unpack(archive(release), tmp_path) / "navops.db", tables)
    assert {table for table, held in stored.items() if not held} <= {"ramps", "range_residuals"}  # Never simulated.
    for database in (done.folder / "navops.db", done.files["copy.db"]):
        assert [*changes(tables, surface.tables_as(tables, database), free=())] == []
        assert [*changes(stored, rows(database, tables), free=())] == []


def test_the_status_is_not_safe_today_and_has_its_passes_as_of_its_data(taken, release):
    done = taken(release, "read")
    status, then = done.steps["-C mission status"], done.answers["steps"]["-C mission status"]["json"]
    assert status["exit_code"] == VIOLATION and status["json"]["next_passes"] == []
    at_the_time = navops.status(done.folder, at=then["solution"]["arc"]["end_utc"])
    assert [*changes(then["next_passes"], at_the_time["next_passes"])] == []


def test_every_alert_has_its_runbook(release, tmp_path, command):
    folder = uses.unpack(archive(release), tmp_path)
    for alert in navops.alerts(folder, everything=True):
        assert command("-C", folder, "alerts", "show", alert["id"]).exit_code == 0


def test_the_report_and_the_spk_files_are_whole(taken, release):
    files = taken(release, "export").files
    report = files["report.html"].read_text(encoding="utf-8")
    assert "Released (simulated)" in report and "<svg" in report and report.rstrip().endswith("</html>")
    for name in ("orbit", "prediction"):
        assert all(axis["rms_m"] < 1 for axis in navops.compare(files[f"{name}.oem"], files[f"{name}.bsp"])["axes"])


def test_every_solved_cycle_replays_the_same(taken, release, kernels):
    """NAIF's packages are renewed, one of them daily. A replay names those that are not the release's, and no more."""
    done = taken(release, "replay")
    installed = {
        Source(kernel.path).digest(): kernel.path.name for kernel in kernels if "naif_" in kernel.path.parent.name
    }
    for number, then, step in zip(uses.SOLVED, done.then, done.steps.values(), strict=True):
        now = step["json"]
        assert (now["differences"], now["same"], step["exit_code"]) == ([], True, 0)
        inputs = navops.cycle_record(done.folder, number)["inputs"]
        read = {one["sha256"]: Path(one["name"]).name for one in inputs if "naif_" in one["name"]}
        assert set(now["changed_inputs"]) == {name for _, name in installed.items() ^ read.items()}
        assert (now["cycle"], now["recorded_version"]) == (number, release) and now["compared"] >= then["compared"]


def test_a_changed_log_does_not_replay_the_same(taken, release):
    (replay,) = taken(release, "replay a changed log").now
    assert not replay["same"] and {one["quantity"].split()[-1] for one in replay["differences"]} == {"height_km"}


def test_the_approved_burn_can_be_withdrawn_and_the_alert_acknowledged(taken, release):
    done = taken(release, "withdraw")
    assert [one["status"] for one in navops.manoeuvres(done.folder)] == ["executed", "rejected"]
    assert uses.OPEN_ALERT not in [one["id"] for one in navops.alerts(done.folder)]
    assert_near(done.then[0]["outlook"], done.now[0]["outlook"], passes=0, period_s=1)
    with_burn = recorded(release, "answers")["read"]["steps"]["-C mission passes --predicted"]["json"]
    lowered_km = with_burn[-1]["height_km"] - navops.passes(done.folder, predicted=True)[-1]["height_km"]
    assert lowered_km == pytest.approx(done.then[0]["height_change_km"], abs=1)


def test_the_next_cycles_solve_as_they_did(taken, release):
    done = taken(release, "go on")
    for then, now in ((done.then[k], done.now[k]) for k in (0, 2)):
        assert (now["cycle"], now["outcome"]) == (then["cycle"], "solved")
        assert_near(then["doppler"], now["doppler"], used=3, rms_mm_s=0.01, last_used_utc=600)
        assert_near(then["arc"], now["arc"], start_utc=1, end_utc=600, passes=0)
        assert_near(then["outlook"], now["outlook"], period_s=1)
        assert_near(then["outlook"]["density"], now["outlook"]["density"], scale_factor=0.05)


def test_the_simulator_goes_on_from_its_state_and_flies_the_approved_burn(taken, release):
    done = taken(release, "go on")
    (then, now), (then_burns, now_burns), (then_flown, now_flown) = ((done.then[k], done.now[k]) for k in (1, 3, 4))
    assert_near(then, now, start_utc=0.01, end_utc=5, passes=0)
    assert [burn["command"] for burn in now["burns"]] == [uses.AHEAD]
    then_burn, now_burn = (next(one for one in burns if one["id"] == uses.AHEAD) for burns in (then_burns, now_burns))
    assert now_burn["status"] == "executed"
    assert_near(then_burn, now_burn, executed_utc=5, executed_dv_m_s=0.02)
    assert_near(then_flown, now_flown, passes=0, drag_dv_m_s=1, failed_cycles=0)


def test_the_check_the_propagation_the_screen_and_the_plan_are_as_they_were(taken, release):
    done = taken(release, "look")
    (_, state, screen, plan, *_), (check, *now) = done.then, done.now
    assert check["ok"]
    assert now[0]["state_km"] == pytest.approx(state["state_km"], abs=0.01)
    assert [one["kind"] for one in now[1]["encounters"]] == [one["kind"] for one in screen["encounters"]]
    assert now[2]["drag_dv_m_s"] == pytest.approx(plan["drag_dv_m_s"], rel=0.05)


def test_the_campaign_batch_resumes(taken, release):
    done = taken(release, "resume batches")
    then, now = done.then[0], done.now[0]
    assert (now["batch"], now["cases"], now["resumed"], now["failed"]) == (then["batch"], 3, 2, 0)
    assert [*changes(then["campaigns"][:2], now["campaigns"][:2])] == []
    assert_near(then["campaigns"][2], now["campaigns"][2], seed=0, passes=0, drag_dv_m_s=0.1, failed_cycles=0)


def test_the_monte_carlo_keeps_its_cases_and_mixes_none_with_those_of_another_flight(taken, release, tmp_path):
    """The built-in aerodynamics have been corrected, so the true flight is another, and so are the errors drawn."""
    done = taken(release, "resume batches")
    then, now = done.then[1], done.now[1]
    fresh = navops.montecarlo_entry(None, tmp_path, runs=3, overrides=uses.MONTE_CARLO, folder=tmp_path, workers=1)
    assert (now["cases"], now["resumed"], now["failed"], now["worst"]) == (3, 0, 0, fresh["worst"])
    query = "SELECT * FROM batch_cases WHERE batch = ?"
    with (
        closing(sqlite3.connect(uses.unpack(archive(release), tmp_path) / "navops.db")) as stored,
        closing(sqlite3.connect(done.folder / "navops.db")) as used,
    ):
        kept = [one.execute(query, [then["batch"]]).fetchall() for one in (stored, used)]
    assert len(kept[0]) == 2 and kept[0] == kept[1]


def test_the_entry_run_can_be_repeated(taken, release):
    done = taken(release, "repeat the entry")
    stored, again, _ = navops.entry_runs(done.folder)
    assert again["outcome"] == "solved"
    assert [*changes(stored["settings"], again["settings"])] == []
    assert {one["sha256"] for one in stored["inputs"]} <= {one["sha256"] for one in again["inputs"]}
    events = {one["name"]: one for one in again["summary"]["events"]}
    for event in stored["summary"]["events"]:
        assert_near(event, events[event["name"]], time_s=0.5, altitude_m=300, speed_m_s=20)
    for then, now in zip(*(run["summary"]["atmosphere"]["levels"] for run in (stored, again)), strict=True):
        assert now["density_kg_m3"] == pytest.approx(then["density_kg_m3"], rel=0.03)


def test_a_damaged_residual_and_a_users_own_view_come_through_the_migrations(release, tmp_path):
    folder, query = uses.unpack(archive(release), tmp_path), "SELECT * FROM mine"
    with closing(sqlite3.connect(folder / "navops.db")) as database, database:
        database.execute("UPDATE residuals SET epoch_utc = '2017-11-1uT00:20:30.000' WHERE rowid = 9")
        database.execute("CREATE VIEW mine AS SELECT cycle, epoch_utc, residual_mm_s FROM residuals ORDER BY 1, 2")
        before = database.execute(query).fetchall()
    navops.status(folder)
    with closing(sqlite3.connect(folder / "navops.db")) as database:
        assert database.execute(query).fetchall() == before
