"""Sigmas that hold: forces and noise from the data, residuals that are not white, and covariance in the products."""

import shutil

import numpy as np
import pytest

import navops
from navops.aerobraking.od.whiteness import correlated_points
from navops.core import spice
from navops.core.time import SECOND_NS, parse_epoch, utc_text
from navops.formats.ccsds.opm import parse_opm
from navops.formats.telemetry.pulses import ATTITUDE, Pulse
from navops.missions.products.export_orbit import write_ephemeris
from navops.missions.settings import Settings
from navops.store.arcs import StoredArc
from tests import orbits
from tests.support import edit_doppler, fly, replace_in


def against_the_truth(folder, truth, export=navops.export_orbit):
    flown = truth.trajectory
    span_ns = flown.timeline.epochs_ns([flown.start, flown.end]).tolist()
    write_ephemeris(folder / "true.oem", Settings(), [StoredArc(0, *span_ns, flown)], 60.0)
    export(folder, folder / "ours.oem")
    return navops.compare(folder / "true.oem", folder / "ours.oem", step_s=600)


def largest_sigmas(found):
    return max(axis["largest_sigmas"] for axis in found["axes"])


def test_whiteness_knows_white_noise_from_a_slow_one():
    white = np.random.default_rng(0).normal(size=4000)
    assert correlated_points(white) == 1
    assert correlated_points(np.convolve(white, np.ones(8), "valid")) == pytest.approx(8, rel=0.25)


def test_a_clean_arc_needs_no_forces_and_its_products_cover_the_truth(mission, truth, command):
    first = navops.cycle(mission, cutoff="2017-11-16T06:00:00")
    assert first["noise"]["impulse_sigma_mm_s"] == 0 and not first["noise"]["widened"]
    ahead = against_the_truth(mission, truth, navops.export_prediction)
    assert ahead["covariances_of"] == ["second"] and ahead["samples"][-1]["sigmas_m"][1] > 1e4
    assert navops.cycle(mission)["overlap"]["sigmas"] < 4
    assert 0.3 < largest_sigmas(against_the_truth(mission, truth)) < 4
    assert (
        "In sigmas, by the covariance of the second"
        in command("compare", mission / "true.oem", mission / "ours.oem").stdout
    )


def fly_with_kicks(folder, seed, *settings):
    """Six orbits with next to no drag, and five unreported kicks of 1 mm/s an axis, an orbit apart."""
    start_ns, random = parse_epoch("2017-11-15T02:00:00"), np.random.default_rng(seed)
    kicks = [Pulse(start_ns + k * 21_500 * SECOND_NS, ATTITUDE, tuple(random.normal(0, 1e-3, 3))) for k in range(5)]
    replace_in(folder / "mission.toml", "reference_density_kg_m3 = 6.0e-8", "reference_density_kg_m3 = 6.0e-12")
    return fly(folder, 6, "sample_rate_hz=0", *settings, kicks=kicks)


def test_small_forces_on_every_orbit_are_sized_from_the_data_and_carried_on(blank):
    truth = fly_with_kicks(blank, 2)
    done = navops.cycle(blank, cutoff="2017-11-16T04:00:00")
    assert 0.3 < done["noise"]["impulse_sigma_mm_s"] < 8 and navops.replay(blank, 1)["same"]
    assert navops.cycle(blank)["noise"]["impulse_sigma_mm_s"] > 0.3
    assert max(axis["rms_sigmas"] for axis in against_the_truth(blank, truth)["axes"]) < 3


def test_unstated_noise_is_each_tracks_own(mission):
    replace_in(mission / "mission.toml", "doppler_sigma_mm_s = 0.1 ", "# ")
    random = np.random.default_rng(1)
    edit_doppler(mission, lambda _, value: value + random.normal(0, 0.5e-6))
    done = navops.cycle(mission)
    assert [one["sigma"] for one in done["noise"]["stretches"]] == pytest.approx(
        [0.51] * len(done["noise"]["stretches"]), rel=0.2
    )
    assert not done["anomalies"]


def test_slow_noise_widens_the_sigmas_or_else_is_warned_of(mission, truth):
    clean, drift, random = (
        navops.cycle(shutil.copytree(mission, mission.with_name("clean"))),
        [0.0],
        np.random.default_rng(3),
    )

    def wander(_, value):
        drift[0] = 0.85 * drift[0] + random.normal(0, 0.06e-6)
        return value + drift[0]

    edit_doppler(mission, wander)
    warned = navops.cycle(shutil.copytree(mission, mission.with_name("warned")), overrides={"od.widen_sigmas": False})
    assert "may be too small" in " ".join(warned["warnings"])
    done = navops.cycle(mission)
    assert done["noise"]["widened"] and done["arc"]["position_sigma_m"] > 1.3 * clean["arc"]["position_sigma_m"]
    assert largest_sigmas(against_the_truth(mission, truth)) < 4


def test_an_orbit_across_a_long_gap_says_how_far_off_it_may_be(mission, truth):
    edit_doppler(mission, lambda epoch, value: None if "2017-11-15T10" < epoch < "2017-11-16T05" else value)
    assert "km off (3 sigma) around 2017-11-1" in " ".join(navops.cycle(mission)["warnings"])
    assert navops.export_orbit(mission, mission / "orbit.csv")["warnings"]
    found = against_the_truth(mission, truth)
    assert found["axes"][1]["largest_m"] > 3000 and found["axes"][1]["largest_sigmas"] < 4


def test_an_exported_burn_has_the_predictions_covariance(sensed):
    navops.export_manoeuvres(sensed, path := sensed / "burn.opm", navops.cycle(sensed)["manoeuvre"]["id"])
    message = parse_opm(path.read_text(), path)
    ahead = next(
        one for one in navops.passes(sensed, predicted=True) if parse_epoch(one["pericentre_utc"]) > message.epoch_ns
    )
    along = message.state[3:] / np.sum(message.state[3:] ** 2)
    assert (along @ message.covariance()[:3, :3] @ along) ** 0.5 == pytest.approx(ahead["pericentre_sigma_s"], rel=0.6)


def test_propagate_writes_an_ephemeris_for_compare(blank, command):
    for name, k2 in (("tides.oem", 0.1697), ("none.bsp", 0)):
        assert (
            command(
                "-C", blank, "propagate", "--hours", 24, "--out", blank / name, "--set", f"gravity.k2={k2}"
            ).exit_code
            == 0
        )
    assert 0.01 < navops.compare(blank / "tides.oem", blank / "none.bsp")["axes"][1]["largest_m"] < 500


def test_real_tracking_under_a_stale_earth_is_warned_of_and_still_covered(blank, monkeypatch):
    """The simulator's Earth is 40 ms of UT1 ahead of the navigator's, whose last datum is 55 days old."""
    turn, rotations = np.radians(0.04 / 240), spice.rotations
    ahead = np.array([[1, -turn, 0], [turn, 1, 0], [0, 0, 1]])

    def turned(frame, *when):
        matrices, spins = rotations(frame, *when)
        return matrices @ ahead if frame == spice.EARTH_FRAME else matrices, spins

    with monkeypatch.context() as patch:
        patch.setattr(spice, "rotations", turned)
        patch.setattr(spice, "pool_number", lambda: "turned")
        truth = fly(blank, 6, "sample_rate_hz=0")
    for path in (blank / "inbox").glob("*.tdm"):
        path.write_text("".join(line for line in path.read_text().splitlines(True) if "SIMULAT" not in line.upper()))
    monkeypatch.setattr(spice, "days_predicted", lambda _, times: np.full(len(times), 55.0))
    done = navops.cycle(blank)
    ut1 = next(one for one in navops.cycle_record(blank, 1)["parameters"] if one["name"] == "Earth UT1")
    assert "55 days past its last datum" in " ".join(done["warnings"]) and not done["anomalies"]
    assert ut1["value"] == pytest.approx(0.04, abs=3 * ut1["sigma"]) and ut1["sigma"] < 0.01
    assert largest_sigmas(against_the_truth(blank, truth)) < 4


@pytest.mark.parametrize(
    "seconds, variance, cut, warning",
    [([-600], 1, None, "cover 1 of 20"), ([-600, 600], -1, None, "negative"), ([-600, 600], 1, -12, "21 numbers")],
)
def test_compare_says_which_covariances_it_cannot_use(tmp_path, seconds, variance, cut, warning):
    matrix = "".join("0 " * row + f"{variance}\n" for row in range(6))
    blocks = "".join(f"EPOCH = {utc_text(orbits.START_NS + s * SECOND_NS)}\n{matrix}" for s in seconds)[:cut]
    times = np.arange(-600, 601, 60.0)
    segment = orbits.oem_segment(times, orbits.kepler(orbits.LOW, times))
    theirs = orbits.oem(tmp_path / "b.oem", segment, f"COVARIANCE_START\n{blocks}\nCOVARIANCE_STOP\n")
    assert warning in navops.compare(orbits.oem(tmp_path / "a.oem", segment), theirs)["warnings"][0]
