import json
import subprocess
import sys

import pytest

from tests.support import edit_doppler, replace_in


def test_a_first_session(command, tmp_path):
    folder = tmp_path / "new"
    assert "cycle" in command("init", folder).stdout
    assert "Flew 8 passes" in command("-C", folder, "simulate", "--days", 1.8).stdout
    assert "NO DATA" in command("-C", folder, "status").stdout
    assert "No pass" in command("-C", folder, "passes").stdout
    done = command("-C", folder, "cycle")
    assert done.exit_code in (0, 3)
    assert "Cycle 1: solved" in done.stdout
    again = command("-C", folder, "cycle")
    assert (again.exit_code, "no new data" in again.stdout) == (done.exit_code, True)
    for words, wanted in {
        ("passes",): "2017-11-15 0",
        ("log",): "no new data",
        ("log", 1): "pass 1 scale factor",
        ("data", "list"): "de440.bsp",
        ("propagate", "--hours", 7, "--partials"): "STM",
        ("export", "orbit", tmp_path / "a.oem"): "Wrote",
        ("inspect", next(folder.glob("inbox/*pulses.csv"))): "attitude",
        ("inspect", tmp_path / "a.oem"): "MARS",
        ("passes", "--predicted"): "Sigma",
        ("status", "--at", "2017-11-17T02:00"): "Corridor",
        ("density",): "constant",
        ("plan",): "heat flux",
        ("manoeuvres", "tables"): "Pop-up",
        ("replay", 1): "are the same",
        ("schedule", "--list"): "routine",
        ("export", "prediction", tmp_path / "b.bsp"): "Wrote",
        ("export", "pulses", tmp_path / "c.csv"): "of 8 passes",
        ("export", "report", tmp_path / "d.html"): "with 8 passes",
    }.items():
        assert wanted in command("-C", folder, *words).stdout
        assert json.loads(command("-C", folder, *words, "--json").stdout)


def test_a_failure_gives_one_json_value_and_exit_1(command, mission):
    edit_doppler(mission, lambda _, rate: -rate)
    done = command("-C", mission, "cycle", "--json")
    assert (done.exit_code, json.loads(done.stdout)["outcome"]) == (1, "failed")
    assert "doppler_factor" in done.stderr


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("cycle", "--cutoff", "tomorrow"), "not an epoch"),
        (("cycle", "--set", "od.nothing=1"), "not a setting"),
        (("cycle", "--set", "mission.initial_state=none.opm"), "none.opm: cannot be read"),
        (("cycle", "--set", "mission.kernels=['none.bsp']"), "none.bsp"),
        (("propagate", "--hours", "nan"), "cannot fly"),
        (("inspect", "none"), "cannot be read"),
        (("inspect", __file__), "no file that navops reads"),
        (("log", "9"), "no cycle 9"),
        (("cycle", "--procedure", "dayly"), "Did you mean daily"),
        (("manoeuvres", "approve", "3"), "no manoeuvre 3"),
        (("alerts", "acknowledge", "3"), "no alert 3"),
        (("replay", "1"), "no cycle 1"),
        (("density",), "no pass"),
        (("conjunctions",), "nothing to screen"),
        (("export", "prediction", "a.oem"), "no prediction"),
        (("export", "manoeuvres", "a.opm"), "no manoeuvre is approved"),
        (("simulate", "--days", "-1"), "cannot simulate"),
        (("-C", "none", "passes"), "navops init"),
    ],
)
def test_bad_input_exits_2(command, blank, words, said):
    done = command("-C", blank, *words)
    assert (done.exit_code, said in done.stderr) == (2, True)


def test_hitting_the_surface_exits_1(command, blank):
    replace_in(blank / "mission.toml", "6.0e-8", "6.0e-3")
    done = command("-C", blank, "propagate", "--hours", 24)
    assert (done.exit_code, "hits the surface" in done.stderr) == (1, True)


def test_names_are_not_taken_for_markup_or_control_codes(command, blank):
    (blank / "inbox" / "[red]x[m-s]\x1b[2J").write_text("?")
    assert "[red]x[m-s]?[2J" in command("-C", blank, "cycle").stdout


@pytest.mark.parametrize(
    "words", [["--help"], ["passes"], ["log"], ["status"], ["alerts"], ["manoeuvres"], ["anomalies"]]
)
def test_quick_commands_never_import_the_compiler(blank, words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "navops", "-C", blank, *words],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "typer" in done.stderr
    assert not {"numba", "scipy", "spiceypy"} & set(done.stderr.split())


def test_the_cycle_imports_none_of_scipys_slow_parts():
    program = "import sys, navops; navops.cycle; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "numba" in loaded and not {"scipy.linalg", "scipy.ndimage", "scipy.spatial", "scipy.special"} & set(loaded)
