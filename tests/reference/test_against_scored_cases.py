"""Flight data of MRO, and cases flown with Orekit, through the scorer that comes with them."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import navops
from navops.core.time import parse_epoch
from tests.support import DATA, SHARED, copy_case, needs_data

pytestmark = needs_data


@pytest.mark.parametrize(
    "case",
    [
        "propagation",
        "maven-deep-dip",
        "mex-2013",
        "venus",
        "storm",
        "safe-mode",
        "../edl/simulated-northbound",
        "../edl/simulated-fads",
        "mro-2017",
        "mro-2017 --cutoff 2017-04-07T12:00:00",
        "main-phase",
        "main-phase --accelerometer dynamic",
        "end-game --accelerometer dynamic",
        "main-phase --cutoff 2017-11-16T03:00:00 --cutoff 2017-11-17T05:20:00",
        "end-game --cutoff 2018-02-14T12:00:00 --cutoff 2018-02-15T05:00:00",
        "main-phase --accelerometer dynamic --cutoff 2017-11-16T15:00:00",
        "end-game --accelerometer dynamic --cutoff 2018-02-14T12:00:00 --cutoff 2018-02-15T05:00:00",
        "main-phase --accelerometer off",
        "end-game --accelerometer off",
        "end-game --accelerometer off --cutoff 2018-02-14T12:00:00 --cutoff 2018-02-15T05:00:00",
    ],
)
def test_all_figures_hold(case, command, monkeypatch, capsys):
    """The scorer's commands run in this process, since starting one takes as long as most of them."""

    def run(words, real=subprocess.run, **options):
        if words[0] != "navops":
            return real(words, **options)
        done = command(*words[1:])
        return subprocess.CompletedProcess(words, done.exit_code, done.stdout, done.stderr)

    name, *options = case.split()
    monkeypatch.setattr(sys, "argv", ["score.py", str(DATA / "aerobraking" / name), "--navops", "navops", *options])
    monkeypatch.setattr(subprocess, "run", run)
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(SHARED / "score.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert not ended.value.code and printed.endswith("all figures hold\n"), printed


@pytest.mark.parametrize("name", ["aerobraking/end-game", "edl/simulated-blackout"])
def test_the_rest_hold_through_the_installed_command(name):
    installed = shutil.which("navops", path=Path(sys.executable).parent) or "navops"
    words = [sys.executable, SHARED / "score.py", DATA / name, "--navops", installed]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.stdout.endswith("all figures hold\n"), done.stdout + done.stderr


def test_a_burn_whose_time_the_data_hardly_fix_stays_at_its_apocentre(tmp_path):
    """With this area, steps that move its time swing to and fro, and never settle."""
    navops.cycle(folder := copy_case("maven-deep-dip", tmp_path), overrides={"spacecraft.drag_area_m2": 26})
    (burn,) = navops.anomalies(folder)
    assert abs(parse_epoch(burn["epoch_utc"]) - parse_epoch("2015-02-13T03:43:15")) < 300e9
