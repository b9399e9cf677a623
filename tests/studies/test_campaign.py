import csv
import re
import shutil

import numpy as np
import pytest

import navops
from navops import InputError
from navops.aerobraking.density.statistics import persistence
from navops.core.time import DAY_NS, Timeline, parse_epoch
from navops.formats.ccsds.opm import format_opm
from navops.missions.folder import Folder
from navops.orbit.propagator import propagate
from navops.planets.catalogue import MARS
from navops.simulation.flight import fly_revolution
from navops.simulation.settings import World
from navops.simulation.weather import Weather
from navops.studies import product_writer
from navops.studies.campaign import fly_campaign
from navops.studies.simulated_mission import Simulator
from tests.support import apocentre_state, replace_in, tgo_forces


def truth_rows(folder):
    return list(csv.DictReader((folder / "truth" / "passes.csv").read_text().splitlines()))


def test_the_weather_has_the_persistence_that_missions_saw():
    ratios = []
    for seed in range(5):
        weather = Weather(World(seed=seed), 105e3, 1.0, 7e3)
        densities = [
            weather.of_pass(n, n / 4, n * 87.7, 110e3).atmosphere.densities_kg_m3[0, 0, 0] for n in range(1000)
        ]
        ratios += list(persistence(np.array(densities), 1))
    assert np.std(ratios) == pytest.approx(0.35, abs=0.03)


def test_onsets_are_sudden_and_storms_rise_over_days():
    days = np.arange(0, 3650, 0.05)
    for world, step in (
        (World(trend_percent=0, storms_a_year=0), np.log(1.3)),
        (World(trend_percent=0, onsets_a_year=0), np.log(1.8) / 40),
    ):
        levels = np.log([*map(Weather(world, 105e3, 1.0, 7e3).level, days[:20_000])])
        assert np.abs(np.diff(levels)).max() == pytest.approx(step, rel=0.1)


def test_the_spacecraft_protects_itself(blank, tmp_path):
    hot = shutil.copytree(blank, tmp_path / "hot")
    assert navops.simulate(hot, 1, overrides=["simulation.density_level=3.5"])["burns"][0]["kind"] == "flux reduction"
    navops.simulate(blank, 0.7, overrides=["corridor.dt_pte_limit_periods=0.001"])
    navops.cycle(blank, procedure="end-game")
    assert [
        burn["kind"] for burn in navops.simulate(blank, 2, overrides=["corridor.dt_pte_limit_periods=0.001"])["burns"]
    ] == ["pop-up"]
    assert float(truth_rows(blank)[-1]["height_km"]) == pytest.approx(150, abs=2)
    summary = navops.cycle(blank, overrides=["corridor.dt_pte_limit_periods=0.001"])
    assert {"unplanned-burn", "dt-pte"} <= {alert["kind"] for alert in summary["alerts"]}


def test_simulated_and_other_data_never_mix_and_the_world_is_fixed(blank, mission):
    shutil.rmtree(mission / "truth")
    with pytest.raises(InputError, match="would mix"):
        navops.simulate(mission, 1)
    navops.simulate(blank, 0.1)
    with pytest.raises(InputError, match=r"simulation\.seed differs"):
        navops.simulate(blank, 0.1, overrides=["simulation.seed=2"])


def test_the_navigator_does_not_read_the_truth(sensed, tmp_path):
    blind = shutil.copytree(sensed, tmp_path / "blind", ignore=shutil.ignore_patterns("truth"))
    assert navops.cycle(sensed)["outlook"] == navops.cycle(blind, overrides=["simulation.density_level=9"])["outlook"]


def test_an_end_game_is_flown_to_its_walk_out_and_resumes_to_the_same_end(blank, tmp_path):
    state = apocentre_state(2.4 * 3600, 108e3)
    (blank / "initial.opm").write_text(
        format_opm("X", parse_epoch("2018-02-01"), state, np.diag([200.0] * 3 + [0.02] * 3) ** 2, centre=MARS)
    )
    resumed = shutil.copytree(blank, tmp_path / "resumed")
    whole = navops.campaign(blank)
    assert (whole["finished"], whole["failed_cycles"], whole["dt_pte_violations"], whole["passes_over_a_limit"]) == (
        True,
        0,
        0,
        0,
    )
    assert whole["last_period_h"] == pytest.approx(2.1, abs=0.02)
    assert float(truth_rows(blank)[-1]["height_km"]) == pytest.approx(200, abs=8)
    assert {"end-game", "mini-cycle"} <= {cycle["outlook"]["procedure"] for cycle in navops.cycles(blank)}
    assert "Aerobraking is over" in navops.status(blank)["outlook"]["advice"]
    assert not navops.campaign(resumed, days=3)["finished"]
    assert navops.campaign(resumed) == whole


def test_products_that_cannot_be_written_stop_neither_a_plan_nor_a_campaign(blank, caplog):
    (blank / "products").touch()
    made = navops.plan(blank)
    assert made["report"] is None and "plan.html could not be written" in made["warnings"][-1]
    assert navops.campaign(blank, days=2)["cycles"] > 0 and "plan.html could not be written" in caplog.text


def test_september_2017_is_caught_before_any_limit_breaks(tmp_path):
    """The reference has a scale height of 8 km and the truth 6 km, and each step of the walk-in waits for one pass."""
    folder = navops.init(tmp_path / "september", walk_in=True)
    replace_in(folder / "mission.toml", "scale_height_km = 7.0", "scale_height_km = 8.0")
    (folder / "procedures").mkdir()
    fast = shutil.copy(Folder.at(folder).procedure_files("*.toml")["walk-in"], folder / "procedures" / "walk-in.toml")
    replace_in(fast, "passes_between_steps = 2", "passes_between_steps = 1")
    world = ["simulation.scale_height_km=6", "simulation.scale_height_drift_percent=0"]
    done = navops.campaign(folder, days=20, overrides=world)
    alert = next(alert for alert in navops.alerts(folder, everything=True) if alert["kind"] == "scale-height")
    raised_ns, passes = (
        parse_epoch(navops.cycle_record(folder, alert["cycle"])["cutoff_utc"]),
        Simulator(Folder.at(folder)).truth.passes,
    )
    until_then = max(one.peak_heat_flux_w_m2 for one in passes if one.pericentre_ns < raised_ns)
    print(
        f"alert on day {(raised_ns - passes[0].pericentre_ns) / DAY_NS + 0.5:.0f}, after {until_then:.0f} W/m2; {done}"
    )
    assert until_then < 2800
    assert (done["passes_over_a_limit"], done["flux_reductions"]) == (0, 0)
    assert np.mean([one.peak_heat_flux_w_m2 for one in passes[-4:]]) > 700


def test_the_demo(command, tmp_path):
    done = command("-C", tmp_path, "demo")
    assert done.exit_code == 0
    assert all(words in done.stdout for words in ("Corridor", "report.html", "navops simulate"))
    assert len(navops.cycles(tmp_path / "navops-demo")) >= 6
    assert command("-C", tmp_path, "demo").exit_code == 2


def test_a_kick_that_doubles_the_period_is_flown_to_its_apocentre():
    forces, timeline, state = tgo_forces(), Timeline(564_000_000), apocentre_state(24 * 3600, 150e3)
    low = propagate(forces.over(timeline, 0, 45_000), 0, state, 45_000).state(43_200)
    kicks = np.array([[43_200, *85 * low[3:] / np.linalg.norm(low[3:])]])
    flown = fly_revolution(forces, Weather(World(), 105e3, 2e-8, 7e3), timeline, 0.0, state, 5, [], kicks)
    assert flown.summary.period_s > 1.9 * 86_400
    assert flown.end == pytest.approx(43_200 + flown.summary.period_s / 2, rel=0.01)


def products_of(folder):
    """Without the folder's path, the wall clock's times, and the digests of files that hold those."""
    own = rf'{re.escape(str(folder))}|"duration_s".*|[\d.]+ s\b|\b2(?!01)\d{{3}}-[-\d T:]+|(?<![.\w])[0-9a-f]{{12,}}'
    files = (folder / "products").glob("cycle-*/*")
    return {path.relative_to(folder): re.sub(own, "", path.read_text(encoding="utf-8")) for path in files}


def test_a_second_process_writes_the_same_products_and_may_die(tmp_path, monkeypatch):
    blank = navops.init(tmp_path / "alone", walk_in=True)
    helped, abandoned = (shutil.copytree(blank, tmp_path / name / blank.name) for name in ("helped", "abandoned"))
    assert fly_campaign(blank, 3, ())["manoeuvres"] > 0
    with monkeypatch.context() as patch:
        patch.setattr(product_writer, "write_products", lambda *_, **__: pytest.fail("the first process wrote"))
        fly_campaign(helped, 3, (), alone=False)
    assert products_of(helped) == products_of(blank)
    dying = "import sys; sys.stdin.read(1); print(end='.')"
    monkeypatch.setattr(product_writer, "_MAIN", dying)
    fly_campaign(abandoned, 3, (), alone=False)
    assert products_of(abandoned).keys() == products_of(blank).keys()
