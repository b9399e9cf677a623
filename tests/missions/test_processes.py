"""Real processes: the schedule, the lock, kills and a full disk."""

import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

import navops
from navops.missions.folder import Folder
from tests.edl.lander import write_entry

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")
MIDWAY = "2017-11-16T01:00:00"


def start(folder, *words, **options):
    words = [sys.executable, "-m", "navops", "-C", folder, *words]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def events(folder, *kinds):
    with Folder.at(folder).store() as store:
        return [row for row in store.rows("SELECT * FROM schedule_events") if not kinds or row["event"] in kinds]


@contextmanager
def scheduled(folder, *settings):
    """Runs the schedule for the block, and checks that SIGTERM ends it cleanly."""
    starts = len(events(folder, "started"))
    with start(
        folder, "schedule", *(f"--set=schedule.{setting}" for setting in ("heartbeat_s=0.2", *settings))
    ) as process:
        try:
            wait_for(lambda: len(events(folder, "started")) > starts or process.poll() is not None)
            yield process
        finally:
            process.terminate()
            said = process.communicate(timeout=60)[1]
    assert (process.returncode, events(folder)[-1]["event"]) == (0, "stopped"), said


def give_timetable(folder, entry):
    (folder / "procedures").mkdir(exist_ok=True)
    (folder / "procedures" / "own.toml").write_text(
        f'timetable = ["{entry}"]\nhorizon_hours = 24.0\ncommand_delay_hours = 6.0\n'
    )
    return "procedures=['own']"


def test_a_scheduled_cycle_runs_and_a_second_schedule_is_refused(mission):
    with scheduled(mission, give_timetable(mission, "every 2 s")):
        wait_for(lambda: events(mission, "ran"))
        second = start(mission, "schedule")
        assert ("another schedule" in second.communicate()[1], second.returncode) == (True, 1)
        wait_for(lambda: "stale-data" in [alert["kind"] for alert in navops.alerts(mission)])
        assert navops.status(mission)["schedule"]["state"] in ("waiting", "running a cycle")
    assert navops.cycles(mission)[0]["outlook"]["procedure"] == "own"
    assert navops.status(mission)["schedule"]["state"] == "stopped"


def test_a_cycle_is_skipped_while_another_runs_and_status_shows_it(mission, command):
    with Folder.at(mission).locked(), scheduled(mission, give_timetable(mission, "every 1 s")):
        wait_for(lambda: any("another cycle" in row["message"] for row in events(mission, "skipped")))
    assert navops.cycles(mission) == []
    assert "skipped" in command("-C", mission, "status").stdout


def test_new_files_are_run_once_they_have_settled(mission, tmp_path):
    last = shutil.move(sorted(mission.glob("inbox/*.tdm"))[-1], tmp_path)
    with scheduled(mission, "procedures=[]", "on_new_files=true", "settle_s=0.5"):
        wait_for(lambda: events(mission, "ran"))
        shutil.copy(last, mission / "inbox")
        wait_for(lambda: len(events(mission, "ran")) == 2)
    assert [cycle["outcome"] for cycle in navops.cycles(mission)] == ["solved", "solved"]


def test_runs_missed_in_downtime_are_made_up_once(mission):
    setting = give_timetable(mission, "every 9000 days")
    with scheduled(mission, setting):
        pass
    assert events(mission, "ran", "interrupted") == []
    with Folder.at(mission).store() as store:
        store.execute("UPDATE schedule_events SET time_utc = '1999-01-01T00:00:00'")
    with scheduled(mission, setting):
        wait_for(lambda: events(mission, "ran"))
    with scheduled(mission, setting):
        pass
    assert ["made up" in row["message"] for row in events(mission, "ran", "interrupted")] == [True]


def test_an_entry_is_reconstructed_on_a_timetable_and_logged_with_the_cycles(blank):
    write_entry(blank / "lander", 1)
    (blank / "procedures").mkdir()
    (blank / "procedures/landing.toml").write_text(
        'timetable = ["every 2 s"]\nentry = "lander"\nout = "products/landing"\n'
    )
    with scheduled(blank, "procedures=['landing']"):
        wait_for(lambda: events(blank, "ran", "failed"))
    assert "landing: entry run 1: 210.0 s of flight" in events(blank, "ran", "failed")[0]["message"]
    assert navops.entry_runs(blank)[0]["outcome"] == "solved" and (blank / "products/landing/report.html").is_file()
    with pytest.raises(navops.InputError, match="an entry's, not a cycle's"):
        navops.cycle(blank, procedure="landing")


def test_the_time_limit(mission):
    with scheduled(mission, give_timetable(mission, "every 1 s"), "time_limit_s=0.05"):
        wait_for(lambda: events(mission, "failed"))
    assert "time limit" in navops.status(mission)["message"]
    assert navops.cycle(mission)["outcome"] == "solved"


def test_the_timetable_holds_in_any_zone(blank):
    setting, listed = give_timetable(blank, "mon,sun 23:30"), []
    for zone in ("UTC", "Pacific/Kiritimati", "America/Los_Angeles"):
        process = start(
            blank, "schedule", "--list", "--json", f"--set=schedule.{setting}", env=os.environ | {"TZ": zone}
        )
        listed.append([run["run_utc"] for run in json.loads(process.communicate()[0])])
    assert listed[0] == listed[1] == listed[2]
    assert {time.strftime("%a %H:%M", time.strptime(run, "%Y-%m-%dT%H:%M:%S")) for run in listed[0]} == {
        "Mon 23:30",
        "Sun 23:30",
    }


def sound(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def results(folder):
    return (
        navops.passes(folder),
        navops.passes(folder, predicted=True),
        [row["dv_m_s"] for row in navops.manoeuvres(folder)],
    )


# Forks once everything is loaded, so that the kills fall within the cycle and not within Python's start.
KILLER = """
import os, signal, sys, time
import navops
navops.cycle(sys.argv[1])
for line in sys.stdin:
    folder, when, delay = line.split()
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        import logging
        class Signal(logging.Handler):
            def emit(self, record):
                if when in record.getMessage():
                    os.write(writer, b"x")
        logging.getLogger("navops").addHandler(Signal())
        logging.getLogger("navops").setLevel(logging.INFO)
        navops.cycle(folder)
        os._exit(0)
    os.read(reader, 1)
    time.sleep(float(delay))
    os.kill(child, signal.SIGKILL)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def test_20_kills_at_random_moments_harm_nothing(sensed, tmp_path):
    navops.cycle(sensed, cutoff=MIDWAY)
    before, clean, chance = results(sensed), shutil.copytree(sensed, tmp_path / "clean"), random.Random(0)
    began = time.perf_counter()
    navops.cycle(clean)
    took_s, after, killed = time.perf_counter() - began, results(clean), 0
    names = sorted(path.name for path in (clean / "products" / "cycle-0002").iterdir())
    words = [sys.executable, "-c", KILLER, shutil.copytree(sensed, tmp_path / "warm")]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as killer:
        while killed < 20:  # Half fall anywhere, and half in the transaction and the products.
            folder = shutil.copytree(sensed, tmp_path / f"victim-{chance.random()}")
            when = (
                ("Loading", chance.uniform(0, took_s)) if killed % 2 else ("Writing", chance.random() ** 2 * took_s / 3)
            )
            print(folder, *when, file=killer.stdin, flush=True)
            killed += int(killer.stdout.readline()) == -signal.SIGKILL
            assert sound(folder / "navops.db")
            assert results(folder) in (before, after)
            assert all(
                sorted(path.name for path in made.iterdir()) == names for made in folder.glob("products/cycle-*")
            )
            navops.cycle(folder)
            assert results(folder) == after
            assert sorted(path.name for path in (folder / "products").iterdir()) == ["cycle-0001", "cycle-0002"]
        killer.stdin.close()


@pytest.mark.parametrize("room_bytes", [0, 40_000, 300_000])
def test_a_full_disk_leaves_the_solution_in_force(sensed, tmp_path, room_bytes):
    import resource

    navops.cycle(sensed, cutoff=MIDWAY)
    before, clean = results(sensed), shutil.copytree(sensed, tmp_path / "clean")
    process = start(
        sensed, "cycle", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))
    )
    said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said, "disk has room" in said or "free space" in said) == (
        1,
        False,
        True,
    )
    assert sound(sensed / "navops.db")
    assert results(sensed) == before
    for folder in (sensed, clean):
        navops.cycle(folder)
    assert [row["drag_dv_m_s"] for row in navops.passes(sensed)] == [row["drag_dv_m_s"] for row in navops.passes(clean)]


def test_a_backup_is_taken_while_a_cycle_writes(mission, tmp_path):
    navops.cycle(mission)
    with Folder.at(mission).locked(), Folder.at(mission).store() as store, store.transaction():
        store.execute("DELETE FROM residual_runs")
        process = start(mission, "backup", tmp_path / "copy.db")
        assert "Copied 1 cycles" in process.communicate(timeout=50)[0]
    before = navops.passes(mission)
    shutil.copy(tmp_path / "copy.db", mission / "navops.db")
    assert navops.passes(mission) == before
    assert navops.replay(mission, 1)["same"]
    assert navops.cycle_record(mission, 1)["stations"]
