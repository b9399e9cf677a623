from dataclasses import replace

import numpy as np
import pytest

import navops
from navops import InputError
from navops.aerobraking.drag_pass import describe_passes
from navops.core.time import DAY_NS, Timeline, parse_epoch, utc_text
from navops.formats.models.density_table import parse_density_table
from navops.missions.folder import Folder
from navops.missions.mission import Mission
from navops.missions.settings import read_settings
from navops.orbit.events import revolutions
from navops.orbit.propagator import propagate
from navops.orbit.solar_drift import SolarDrift
from navops.planets.atmosphere import Atmosphere
from navops.planets.catalogue import MARS, VENUS
from navops.tracking.solar_conjunction import pauses
from tests.support import ROOT, errors_over_sigma, fly, replace_in

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.fixture
def venus(tmp_path):
    return navops.init(tmp_path / "venus", planet="venus")


def flight(folder, orbits, partials=False, moved=0.0, **changes):
    place = Folder.at(folder)
    mission = Mission.open(place, read_settings(place.settings_file))
    first, forces = mission.first_state, replace(mission.forces, **changes)
    timeline = Timeline.near(first.epoch_ns)
    end = (start := float(timeline.seconds(first.epoch_ns))) + orbits * forces.period_s(first.state)
    dynamics = forces.over(timeline, start, end)
    trajectory = propagate(dynamics, start, first.state + moved, end, partials=partials)
    whole = [one for one in revolutions(trajectory, forces.period_s) if one.pericentre is not None]
    return dynamics, trajectory, describe_passes(dynamics, trajectory, whole)


def test_the_seasons_and_the_conjunctions_against_the_almanac():
    """Mars' year 34 began on 2017-05-05. Venus was behind the Sun on 2021-03-26, and before it on 2020-06-03."""
    time = Timeline(0).seconds([parse_epoch("2017-05-05T12:00:00")])
    assert np.degrees(MARS.sun_angles(Timeline(0), time)[0, 0]) == pytest.approx(0, abs=0.3)
    for planet, since, day in ((MARS, "2017-01-01", "2017-07-27"), (VENUS, "2020-01-01", "2021-03-26")):
        (pause,) = pauses(planet, 10, parse_epoch(since), parse_epoch(since) + 600 * DAY_NS)
        assert abs(pause.closest_ns - parse_epoch(day)) < DAY_NS, utc_text(pause.closest_ns)


def test_the_local_time_runs_forward_though_venus_spins_westward():
    for planet, solar_day_s in ((MARS, 88_775.0), (VENUS, 116.75 * 86_400)):
        times = 6e8 + np.array([0, solar_day_s / 24])
        assert np.diff(planet.local_times_h(Timeline(0), times, np.zeros(2))) % 24 == pytest.approx(1, abs=0.02)


def test_the_sun_moves_the_pericentre_as_the_closed_form_says(tmp_path):
    dynamics, trajectory, passes = flight(navops.init(tmp_path / "high", walk_in=True, planet="venus"), 30)
    time, period_s = float(dynamics.timeline.seconds(passes[0].pericentre_ns)), passes[0].period_s
    rises = SolarDrift.at(dynamics, time, trajectory.state(time)).rise_m(period_s, period_s * np.arange(0.5, 29))
    flown_km = passes[29].height_km - passes[0].height_km
    assert abs(flown_km) > 3.5 and rises.sum() / 1e3 == pytest.approx(flown_km, rel=0.1)


def test_the_wind_blows_westward_at_its_speed(venus):
    (still, trajectory, _), (windy, *_) = (flight(venus, 1, super_rotation_m_s=speed) for speed in (0.0, 100.0))
    times = np.array([trajectory.start])
    east, _, _ = axes = still.to_fixed(times)[..., 0][[1, 0, 2]]
    states = np.array([[*(VENUS.radius_m + VENUS.braking_height_m) * axes[1], 0, 0, 0]])
    wind = still.flow(times, states).velocity_m_s - windy.flow(times, states).velocity_m_s
    assert wind[0] == pytest.approx(-100 * east, abs=1e-6)


def table(tmp_path, planet, by_noon=3.0, by_season=2.0):
    rows = [
        f"{km},{hour},{season},{2.4e-9 * np.exp((135 - km) / 3.5) * (by_noon if hour == 12 else 1) * more}"
        for km in (120, 150)
        for hour in (0, 6, 12, 18)
        for season, more in ((0, 1), (180, by_season))
    ]
    text = "\n".join(["height_km,local_time_h,solar_longitude_deg,density_kg_m3", *rows])
    return Atmosphere(**vars(parse_density_table(text, tmp_path / "air.csv")), planet=planet)


@pytest.mark.parametrize("planet", [MARS, VENUS], ids=["Mars", "Venus"])
def test_a_table_follows_the_local_time_and_the_season(tmp_path, planet):
    epoch_ns, air = parse_epoch("2020-03-01"), table(tmp_path, planet)
    season, noon = np.degrees(planet.sun_angles(Timeline(0), Timeline(0).seconds([epoch_ns]))[0])
    hours = np.array([12.0, 15.0, 0.0])
    found = air.densities_at(np.full(3, 135e3), np.zeros(3), noon + planet.turning * 15 * (hours - 12), epoch_ns)
    assert found == pytest.approx(2.4e-9 * 3 ** np.array([1, 0.5, 0]) * 2 ** (abs(season) / 180))


def test_the_partials_in_a_wind_and_a_table_against_finite_differences(venus, tmp_path):
    changes = {"super_rotation_m_s": 300.0, "atmosphere": table(tmp_path, VENUS, 30.0)}
    _, trajectory, passes = flight(venus, 1.8, True, **changes)
    assert passes[0].drag_dv_m_s > 0.3
    for column, step in enumerate(np.diag([1.0] * 3 + [1e-3] * 3)):
        ahead, behind = (flight(venus, 1.9, moved=sign * step, **changes)[1].state(trajectory.end) for sign in (1, -1))
        slope = (ahead - behind) / (2 * step[column])
        error = trajectory.partials(trajectory.end)[0, :, column] - slope
        assert np.linalg.norm(error) < 1e-4 * np.linalg.norm(slope)


def test_a_cycle_at_venus_finds_the_truth_and_its_products_say_venus(venus, tmp_path):
    truth = fly(venus, 6)
    assert navops.cycle(venus)["outcome"] == "solved"
    assert np.abs(errors_over_sigma(venus, truth)).max() < 4
    products = venus / "products/cycle-0001"
    assert "CENTER_NAME = VENUS" in (products / "orbit.oem").read_text()
    assert "Mars" not in (products / "report.html").read_text()
    navops.export_orbit(venus, tmp_path / "orbit.bsp")
    assert navops.compare(tmp_path / "orbit.bsp", products / "orbit.oem")["axes"][0]["rms_m"] < 0.1


def test_nothing_of_one_planet_is_taken_for_the_other(venus, blank):
    with pytest.raises(InputError, match="field of Mars, not of Venus"):
        navops.propagate(venus, 1, overrides={"gravity.file": ROOT / "config/mars_gravity.txt", "gravity.degree": 4})
    (venus / "initial.opm").write_text((blank / "initial.opm").read_text())
    with pytest.raises(InputError, match="CENTER_NAME"):
        navops.propagate(venus, 1)
    replace_in(venus / "mission.toml", 'planet = "Venus"', 'planet = "Titan"')
    with pytest.raises(InputError, match=r"mission\.planet"):
        navops.propagate(venus, 1)
