import csv
import gzip
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import navops
from navops.aerobraking.accelerometer import readings
from navops.aerobraking.accelerometer.sensing import sense_passes
from navops.aerobraking.accelerometer.settings import AccelerometerSettings
from navops.formats.telemetry.accelerometer import Samples, format_accelerometer, parse_accelerometer
from navops.formats.telemetry.pulses import Pulse
from navops.formats.text import read_text
from tests.support import edit_doppler

TIMES = np.arange(-1100, 1100, 0.1) + 0.05
OFFSET, DIRECTION, FIRING = np.array([2.0, -1.0, 1.5]), np.array([0.6, 0.0, -0.8]), np.array([2e-3, -1e-3, 0])
DV = 5e-3 * 80 * np.sqrt(2 * np.pi) * DIRECTION
PULSE = Pulse(round(20.03e9), "attitude", tuple(FIRING))


def samples(drift_m_s3=0.0):
    """A bell of drag, with a turn that speeds up for good during it, so that the lever arm leaves a delta-V."""
    axis, ramp = np.array([0.0, 0.6, 0.8]), np.tanh(TIMES / 60)
    rate, spin_up = 0.005 * (1 + ramp), 0.005 * (1 - ramp**2) / 60
    attitude = Rotation.from_rotvec(np.outer(0.005 * (TIMES + 60 * np.log(np.cosh(TIMES / 60))), axis))
    force = np.outer(5e-3 * np.exp(-0.5 * (TIMES / 80) ** 2), DIRECTION)
    force[np.argmin(np.abs(TIMES - 20.03))] += FIRING / 0.1
    body = attitude.apply(force, inverse=True) + np.array([8e-4, -9e-4, 4e-4]) + drift_m_s3 * TIMES[:, None]
    body += np.outer(spin_up, np.cross(axis, OFFSET)) + np.outer(rate**2, np.cross(axis, np.cross(axis, OFFSET)))
    body += np.random.default_rng(0).normal(0, 1e-6, body.shape)
    body[[3000, 11_050], [0, 2]] += 0.9
    quaternions = attitude.as_quat() * np.where(np.arange(len(TIMES)) % 7 < 3, -1, 1)[:, None]
    return Samples(np.rint(TIMES * 1e9).astype(np.int64), body, quaternions, np.outer(rate, axis))


def sense(given, keep=slice(None), pulses=(PULSE,), offset=OFFSET, **settings):
    kept = Samples(*(column[keep] for column in [*vars(given).values()][:4]))
    return sense_passes(readings.reduced(kept), pulses, offset, AccelerometerSettings(**settings))


def test_bias_spikes_signs_and_lever_arm_come_out_and_the_thruster_stays():
    (found,) = sense(samples())
    assert found.dv_m_s == pytest.approx(DV, abs=1e-4)
    assert found.lengths_s @ (found.total_m_s2 - found.aerodynamic_m_s2) == pytest.approx(FIRING, abs=2e-5)
    assert (found.usable, found.flags, found.spikes) == (True, (), 2)
    assert abs(found.centroid_ns) < 0.05e9
    assert np.linalg.norm(sense(samples(), offset=np.zeros(3))[0].dv_m_s - DV) > 5e-3


def test_a_firing_that_no_file_reports_is_kept_and_flagged():
    (found,) = sense(samples(), pulses=())
    assert found.lengths_s @ found.total_m_s2 == pytest.approx(DV + FIRING, abs=1e-4)
    assert found.flags == ("1 firings that no pulse file reports",)


def test_a_linear_bias():
    drifting, uneven = samples(drift_m_s3=2e-8), TIMES < 550
    assert sense(drifting, uneven, bias="linear")[0].dv_m_s == pytest.approx(DV, abs=1e-4)
    assert np.linalg.norm(sense(drifting, uneven)[0].dv_m_s - DV) > 1e-3


@pytest.mark.parametrize(
    ("keep", "usable", "flag"),
    [
        (np.abs(TIMES - 50) > 2, True, "dropouts of 4 s, bridged"),
        (np.abs(TIMES - 50) > 30, False, "dropouts of 60 s"),
        (TIMES < 350, True, "no quiet stretch after it"),
        (np.abs(TIMES) < 330, False, "no quiet stretch before or after it"),
        (TIMES < 60, False, "the telemetry begins or ends inside it"),
    ],
)
def test_a_short_pass_is_never_silent(keep, usable, flag):
    (found,) = sense(samples(), keep)
    assert (found.usable, flag in found.flags) == (usable, True)
    if usable:
        assert found.dv_m_s == pytest.approx(DV, abs=3e-4)


def test_split_overlapping_and_unbroken_telemetry():
    given = samples()
    parts = [
        readings.reduced(Samples(*(column[rows] for column in [*vars(given).values()][:4])))
        for rows in (np.s_[:12_345], np.s_[9000:])
    ]
    whole = readings.reduced(given)
    assert readings.compare(parts[0], whole)[0].all()
    (found,) = sense_passes(readings.joined(parts), [PULSE], OFFSET, AccelerometerSettings())
    assert found.dv_m_s == pytest.approx(DV, abs=1e-4)
    times = np.arange(0.5, 15_000)
    force = np.outer(sum(3e-3 * np.exp(-0.5 * ((times - t) / 100) ** 2) for t in (3000, 10_500)), DIRECTION)
    force += np.random.default_rng(1).normal(1e-3, 3e-5, force.shape)
    steady = Samples(np.rint(1e9 * times).astype(np.int64), force, np.tile([0, 0, 0, 1.0], (len(times), 1)), 0 * force)
    assert [round(one.centroid_ns / 1e10) for one in sense(steady, pulses=())] == [300, 1050]
    assert sense(steady, np.s_[4000:9000], pulses=()) == []


def errors(folder, truth, key):
    return np.array(
        [row[key] / getattr(true, key) - 1 for row, true in zip(navops.passes(folder), truth.passes, strict=True)]
    )


def open_a_gap(folder):
    edit_doppler(folder, lambda epoch, rate: None if "2017-11-15T08" < epoch < "2017-11-16T10" else rate)


@pytest.mark.parametrize("mode", ["observation", "dynamic"])
def test_passes_in_a_tracking_gap_come_back(sensed, flown_and_sensed, mode):
    truth = flown_and_sensed[1]
    open_a_gap(sensed)
    assert navops.cycle(sensed, overrides=[f"od.accelerometer={mode}"])["accelerometer"] == {mode: 8}
    for key, within in {
        "drag_dv_m_s": 2e-3,
        "scale_factor": 5e-3,
        "scale_height_km": 0.03,
        "peak_heat_flux_w_m2": 0.02,
    }.items():
        assert np.abs(errors(sensed, truth, key)).max() < within, key
    rows = navops.passes(sensed)
    assert all(
        abs(error) < 3 * row["drag_dv_sigma_m_s"] / row["drag_dv_m_s"]
        for error, row in zip(errors(sensed, truth, "drag_dv_m_s"), rows, strict=True)
    )
    assert all(row["limit_percent"] == pytest.approx(row["peak_heat_flux_w_m2"] / 28, rel=0.15) for row in rows)


def test_off_is_monitored_and_a_pass_without_telemetry_falls_back(sensed):
    sorted(sensed.glob("inbox/*.gz"))[3].unlink()
    assert navops.cycle(sensed, overrides=["od.accelerometer=off"])["accelerometer"] == {"monitored": 7, "none": 1}
    rows = navops.passes(sensed)
    assert (rows[3]["scale_height_km"], rows[3]["determined"]) == (None, True)
    assert all(0 < row["drag_residual_mm_s"] < 6 for row in rows[:3])  # The instrument reads 0.1 % high.
    assert navops.cycle(sensed, redo_from="2017-01-01", overrides=["od.accelerometer=dynamic"])["accelerometer"] == {
        "dynamic": 7,
        "none": 1,
    }


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda s: replace(s, quaternions=s.quaternions * [-1, -1, -1, 1]), "quaternions are scalar-last"),
        (lambda s: replace(s, force_m_s2=s.force_m_s2 / 9.80665), "Check the accelerometer's units"),
    ],
)
def test_a_wrong_instrument_is_named_and_does_no_harm(sensed, flown_and_sensed, spoil, said):
    for path in sensed.glob("inbox/*.gz"):
        path.write_bytes(
            gzip.compress(format_accelerometer(spoil(parse_accelerometer(read_text(path), path))).encode(), 1)
        )
    summary = navops.cycle(sensed)
    assert said in " ".join([*summary["warnings"], *(one["message"] for one in summary["anomalies"])])
    assert {one["kind"] for one in summary["anomalies"]} <= {"accelerometer"}
    for key, within in (("drag_dv_m_s", 3e-3), ("peak_heat_flux_w_m2", 0.25)):
        assert np.abs(errors(sensed, flown_and_sensed[1], key)).max() < within


def test_exported_pulses_add_up(sensed):
    navops.cycle(sensed)
    navops.export_pulses(sensed, sensed / "out.csv")
    rows = list(csv.DictReader((sensed / "out.csv").read_text().splitlines()))
    first = [row for row in rows if row["pass_centroid_utc"] == rows[0]["pass_centroid_utc"]]
    dv = np.sum([[float(row[f"aerodynamic_dv{axis}_m_s"]) for axis in "xyz"] for row in first], axis=0)
    assert np.linalg.norm(dv) == pytest.approx(navops.passes(sensed)[0]["drag_dv_m_s"], rel=0.02)
    assert {round(float(row["length_s"])) for row in first[:-1]} == {10}
