"""Faults that are named, `check`, attitude from an AEM, other teams' orbits, and a backlog."""

import gzip
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import navops
from navops.core.time import parse_epoch, utc_text, utc_texts
from navops.formats.telemetry.accelerometer import format_accelerometer, parse_accelerometer
from navops.formats.text import read_text
from tests.benchmarks.spoilt_missions import prepared
from tests.support import edit_doppler, errors_over_sigma, replace_in, without_the_burn

FIRST_ORBITS = "2017-11-16T01:00:00"


def edit_tdms(folder, old, new):
    for path in folder.glob("inbox/*.tdm"):
        path.write_text(re.sub(old, new, path.read_text()))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("TIME_SYSTEM = UTC", "TIME_SYSTEM = TT", "they are UTC, and TIME_SYSTEM says TT or TDB"),
        ("INTEGRATION_REF = MIDDLE", "INTEGRATION_REF = START", "INTEGRATION_REF is off by half a count"),
        (r"(?<=DOPPLER_INTEGRATED = )\S+", lambda tag: utc_text(parse_epoch(tag[0]) + 18 * 10**9), "they are GPS"),
    ],
)
def test_time_tags_that_are_all_off_are_named_and_allowed_for(mission, truth, old, new, said):
    edit_tdms(mission, old, new)
    with pytest.raises(navops.FitError, match=r"time tags .* at all stations"):
        navops.cycle(mission, cutoff=FIRST_ORBITS, overrides=["anomalies.mend=false"])
    assert navops.passes(mission) == []
    navops.cycle(mission, cutoff=FIRST_ORBITS)
    navops.cycle(mission)
    (one,) = navops.anomalies(mission)
    assert (one["kind"], one["station"]) == ("clock", "all") and said in one["cause"]
    assert np.abs(errors_over_sigma(mission, truth)).max() < 3.5


def test_a_wrong_time_system_is_not_taken_for_a_chain_of_delta_vs(tmp_path):
    """On this mission the search can take up a false delta-V with the clock, and then four more to cover it."""
    folder = tmp_path / "m"
    assert prepared(folder, [1, 1126])["said"] == "11.5 h: time system -37.0"
    navops.cycle(folder)
    (one,) = navops.anomalies(folder)
    assert (one["kind"], one["station"]) == ("clock", "all") and one["offset_s"] == pytest.approx(-37, abs=0.02)


def test_check_changes_nothing_and_names_each_fault(mission, command):
    def faults(*overrides):
        return " ".join(
            row["message"] for row in navops.check(mission, overrides=overrides)["checks"] if row["status"] == "fault"
        )

    before = sorted(mission.rglob("*"))
    result = command("-C", mission, "check")
    assert (result.exit_code, sorted(mission.rglob("*"))) == (0, before) and "points fit" in result.stdout
    assert "this field ends at 4" in faults("gravity.file='built-in'", "gravity.degree=50")
    assert "Did you mean" in faults("od.accelerometre='off'")
    edit_doppler(mission, lambda _, value: -value)
    assert "doppler_factor = -0.5" in faults()
    edit_tdms(mission, "CEBREROS", "CEBREROS-2")
    assert "the station CEBREROS-2 is unknown" in faults() and command("-C", mission, "check").exit_code == 2
    replace_in(mission / "initial.opm", "2017-", "2177-")
    assert "no kernel gives Earth orientation" in faults()


@pytest.mark.parametrize("form", ["version 1, reversed", "XML"])
def test_attitude_from_an_aem_gives_the_same_passes(sensed, form):
    cutoff, wanted, aems = "2017-11-15T13:00:00", None, []
    wanted = navops.cycle(sensed, cutoff=cutoff) and navops.passes(sensed)
    shutil.rmtree(sensed / "products")
    for path in sensed.glob("navops.db*"):
        path.unlink()
    for number, path in enumerate(sorted(sensed.glob("inbox/*.gz"))):
        samples = parse_accelerometer(read_text(path), path)
        rows = [",".join(line.split(",")[:4]) for line in format_accelerometer(samples).splitlines()]
        path.write_bytes(gzip.compress("\n".join([*rows, ""]).encode()))
        kept = np.unique(np.append(np.arange(0, len(rows) - 1, 10), len(rows) - 2))
        states = list(zip(utc_texts(samples.epochs_ns[kept], 6), samples.quaternions[kept].tolist(), strict=True))
        meta = {
            "TIME_SYSTEM": "UTC",
            "REF_FRAME_A": "EME2000",
            "REF_FRAME_B": "SC_BODY_1",
            "ATTITUDE_TYPE": "QUATERNION",
        }
        if form == "XML":
            tagged = [{"EPOCH": epoch} | dict(zip(("Q1", "Q2", "Q3", "QC"), q, strict=True)) for epoch, q in states]
            head, *body = ("".join(f"<{key}>{value}</{key}>" for key, value in one.items()) for one in (meta, *tagged))
            text = (
                f'<aem id="CCSDS_AEM_VERS" version="2.0"><metadata>{head}</metadata><data>{"".join(body)}</data></aem>'
            )
        else:
            lines = [
                f"{key} = {value}"
                for key, value in (meta | {"ATTITUDE_DIR": "B2A", "QUATERNION_TYPE": "FIRST"}).items()
            ]
            body = [f"{epoch} {c} {-x} {-y} {-z}" for epoch, (x, y, z, c) in states]
            text = "\n".join(
                ["CCSDS_AEM_VERS = 1.0", "META_START", *lines, "META_STOP", "DATA_START", *body, "DATA_STOP"]
            )
        aems.append((sensed / f"inbox/z{number}.aem", text))
    assert "no AEM gives it" in str(navops.check(sensed)["checks"])
    for path, text in aems:
        path.write_text(text)
    assert navops.cycle(sensed, cutoff=cutoff)["accelerometer"].keys() == {"observation"}
    for ours, theirs in zip(navops.passes(sensed), wanted, strict=True):
        assert ours["sensed_dv_m_s"] == pytest.approx(theirs["sensed_dv_m_s"], rel=3e-4)


def test_rates_in_degrees_are_refused(sensed):
    path = next(sensed.glob("inbox/*.gz"))
    samples = parse_accelerometer(read_text(path), path)
    with pytest.raises(navops.InputError, match="not deg/s"):
        parse_accelerometer(format_accelerometer(replace(samples, rates_rad_s=np.degrees(samples.rates_rad_s))), path)


def test_two_orbits_are_differenced_and_one_seeds_a_cycle(mission, tmp_path, command):
    navops.cycle(mission, cutoff=FIRST_ORBITS)
    oem, spk, late = (tmp_path / name for name in ("a.oem", "a.bsp", "late.oem"))
    navops.export_orbit(mission, oem), navops.export_orbit(mission, spk)
    assert max(row["rms_m"] for row in navops.compare(oem, spk, step_s=100)["axes"]) < 0.05
    late.write_text(re.sub(r"2017-\S+", lambda tag: utc_text(parse_epoch(tag[0]) + 10**8, 6), oem.read_text()))
    radial, along, cross = navops.compare(spk, late)["axes"]
    assert -420 < along["mean_m"] < -110 and abs(radial["mean_m"]) < 30 and cross["rms_m"] < 0.05
    assert "along-track" in command("compare", oem, late).stdout
    for path in mission.glob("navops.db*"):
        path.unlink()
    replace_in(mission / "initial.opm", "\nX = ", "\nX = 1e4\nCOMMENT ")
    with pytest.raises(navops.NavopsError):
        navops.cycle(mission, cutoff=FIRST_ORBITS)
    assert navops.cycle(mission, cutoff=FIRST_ORBITS, seed=spk)["doppler"]["rms_mm_s"] < 0.12
    replayed = navops.replay(mission, 2)
    assert replayed["same"] and not replayed["changed_inputs"]


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr("navops.missions.cycle.ingest._BACKLOG_ORBITS", 6)
    monkeypatch.setattr("navops.aerobraking.anomalies.long_arc._WINDOW_ORBITS", 3)
    monkeypatch.setattr("navops.aerobraking.od.linearisation.STAGE_ORBITS", 2)


@pytest.mark.parametrize("mode", ["observation", "dynamic", "off"])
def test_a_clean_backlog_is_one_arc_with_the_solution_of_a_plain_fit(sensed, tmp_path, request, mode):
    plain, overrides = shutil.copytree(sensed, tmp_path / "plain"), [f"od.accelerometer={mode}"]
    navops.cycle(plain, overrides=overrides)
    request.getfixturevalue("short_windows")
    assert navops.cycle(sensed, overrides=overrides)["cycle"] == 1
    for ours, theirs in zip(navops.passes(sensed), navops.passes(plain), strict=True):
        assert ours["drag_dv_m_s"] == pytest.approx(theirs["drag_dv_m_s"], abs=0.3 * theirs["drag_dv_sigma_m_s"])
        assert ours["drag_dv_sigma_m_s"] == pytest.approx(theirs["drag_dv_sigma_m_s"], rel=0.05)
    assert mode != "observation" or navops.replay(sensed, 1)["same"]


def test_late_data_go_back_only_a_window_into_a_long_arc(sensed, tmp_path, flown_and_sensed, short_windows):
    late = sorted((sensed / "inbox").glob("*accelerometer*"))[-2]
    late.rename(tmp_path / "late")
    first = navops.cycle(sensed)["arc"]
    (tmp_path / "late").rename(late)
    second = navops.cycle(sensed)["arc"]
    assert first["start_utc"] < second["start_utc"] and second["end_utc"] == first["end_utc"]
    found, true = navops.passes(sensed), flown_and_sensed[1].passes
    assert [one["number"] for one in found] == [*range(1, 9)] and {one["cycle"] for one in found} == {1, 2}
    assert [one["drag_dv_m_s"] for one in found] == pytest.approx([one.drag_dv_m_s for one in true], rel=0.01)


def test_a_backlog_with_an_anomaly_is_taken_in_several_cycles(mission, truth, short_windows):
    without_the_burn(mission, truth)
    summary = navops.cycle(mission)
    assert [one["kind"] for one in navops.anomalies(mission)] == ["delta-v"]
    assert len(navops.cycle_record(mission, 1)["files"]) < len([*(mission / "inbox").iterdir()]) / 2
    assert summary["cycle"] > 1 and "backlog" in summary["warnings"][-1] and summary["cutoff_utc"] is None
    found = [one["drag_dv_m_s"] for one in navops.passes(mission)]
    assert found == pytest.approx([one.drag_dv_m_s for one in truth.passes], rel=0.01)
