"""Narrow terminals, closed pipes, full disks and Ctrl-C."""

import io
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from rich.console import Console

import navops
from navops.reports.missions.cycles import cycle_view, passes_view, record_view

NAVOPS = [sys.executable, "-m", "navops"]


def words_at(width, view):
    console = Console(file=io.StringIO(), width=width)
    for part in view:
        console.print(part, crop=False)
    return console.file.getvalue()


def test_no_width_cuts_a_digit_or_a_word(mission):
    summary, passes = navops.cycle(mission), navops.passes(mission)
    record = navops.cycle_record(mission, 1) | {"inputs": []}
    for view, result in ((cycle_view, summary), (passes_view, passes), (record_view, record)):
        wide = set(re.findall(r"[^\s─]+", words_at(1000, view(result))))
        for width in (30, 45, 60, 80):
            assert wide <= set(re.findall(r"[^\s─]+", shown := words_at(width, view(result)))), shown
            assert width < 60 or max(map(len, shown.splitlines())) <= width + 1, shown


def test_a_cycle_is_logged_though_nobody_reads_its_output(mission):
    with subprocess.Popen([*NAVOPS, "-C", mission, "cycle"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as cycle:
        cycle.stdout.close()
    assert cycle.returncode in (0, 3) and navops.cycles(mission)[0]["outcome"] == "solved"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
def test_output_on_a_full_disk_is_one_line(blank):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*NAVOPS, "-C", blank, "log"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "No space left" in done.stderr


@pytest.mark.parametrize("words", [["export", "orbit", "a.bsp", "--step", "1"], ["backup", "a.db"]])
def test_a_file_that_cannot_grow_is_one_line_and_leaves_nothing(mission, tmp_path, words):
    def limited():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    navops.cycle(mission)
    done = subprocess.run(
        [*NAVOPS, "-C", mission, *words], cwd=tmp_path, capture_output=True, text=True, preexec_fn=limited
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "free space" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["mission"]


@pytest.mark.parametrize("module", ["typer", "numpy", "numba"])
def test_ctrl_c_while_a_module_is_imported_gives_no_traceback(blank, module):
    program = f"""if True:
        import signal, sys
        signal.signal(2, signal.default_int_handler)  # A shell starts its background jobs with it ignored.
        sys.addaudithook(lambda event, what: event == "import" and what[0] == "{module}" and signal.raise_signal(2))
        from navops.__main__ import main
        main()"""
    done = subprocess.run([sys.executable, "-c", program, "-C", blank, "cycle"], capture_output=True, text=True)
    assert done.returncode == 130 and done.stderr.count("\n") <= 1


def test_running_out_of_memory_is_a_message(mission, command, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("navops.missions.inbox.deliveries.parse_pulses", exhausted)
    assert "pulses.csv: navops ran out of memory in reading it" in command("-C", mission, "cycle").output
    monkeypatch.setattr("navops.missions.products.export_orbit.write_ephemeris", exhausted)
    assert "ran out of memory. Give it more" in command("-C", mission, "export", "orbit", mission / "a.oem").output
