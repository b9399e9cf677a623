import csv

import ccsds_ndm
import numpy as np
import pytest
import spiceypy

import navops
from navops import InputError
from navops.core.time import parse_epoch
from navops.missions.folder import Folder
from navops.store import arcs


@pytest.fixture
def solved(mission):
    navops.cycle(mission, cutoff="2017-11-16T01:00:00")
    navops.cycle(mission)
    return mission


def distances_m(truth, epochs_ns, states_km):
    times = truth.trajectory.timeline.seconds(epochs_ns)
    flown = times < truth.trajectory.end
    return np.linalg.norm((truth.trajectory.states(times[flown]) - 1e3 * np.array(states_km)[flown])[:, :3], axis=1)


def test_csv_is_gapless_and_near_the_truth(solved, truth):
    navops.export_orbit(solved, solved / "orbit.csv", 30)
    header, *rows = csv.reader((solved / "orbit.csv").read_text().splitlines())
    epochs = np.array([parse_epoch(row[0]) for row in rows])
    assert header == ["epoch_utc", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
    assert set(np.diff(epochs)[:-1]) == {30 * 10**9}
    assert distances_m(truth, epochs, np.array([row[1:] for row in rows], float)).max() < 500


def test_against_ccsds_ndm_oem(solved, truth):
    navops.export_orbit(solved, solved / "orbit.oem")
    segments = ccsds_ndm.from_file(str(solved / "orbit.oem")).segments
    assert all(a.metadata.stop_time == b.metadata.start_time for a, b in zip(segments, segments[1:], strict=False))  # noqa: RUF007
    vectors = [vector for segment in segments for vector in segment.data.state_vector]
    states = [[v.x, v.y, v.z, v.x_dot, v.y_dot, v.z_dot] for v in vectors]
    assert distances_m(truth, [parse_epoch(v.epoch) for v in vectors], states).max() < 500


def test_against_spice_spk_between_the_states_too(solved):
    for _ in range(2):  # An existing file is replaced.
        navops.export_orbit(solved, solved / "orbit.bsp")
    with Folder.at(solved).store() as store:
        in_force = arcs.arcs_in_force(store)
    assert len(spiceypy.spkcov(str(solved / "orbit.bsp"), -999)) == 2
    with spiceypy.KernelPool([str(solved / "orbit.bsp")]):
        for arc in in_force:
            timeline = arc.trajectory.timeline
            times = np.arange(*np.rint(timeline.seconds([arc.start_ns, arc.until_ns])) + np.array([1, -1]), 37)
            read = 1e3 * np.array([spiceypy.spkgeo(-999, timeline.origin_s + t, "J2000", 4)[0] for t in times])
            assert np.abs(read - arc.trajectory.states(times))[:, :3].max() < 0.1


def test_faults(mission):
    with pytest.raises(InputError, match="no orbit has been solved"):
        navops.export_orbit(mission, mission / "orbit.oem")
    navops.cycle(mission)
    for name, step, message in (("a.txt", 60, "ending"), ("no/a.oem", 60, "does not exist"), ("a.oem", 0, "step")):
        with pytest.raises(InputError, match=message):
            navops.export_orbit(mission, mission / name, step)


def test_pruned_products_are_made_again_as_they_were(sensed, tmp_path):
    def lines(file):
        return [line for line in file.read_text().splitlines() if "CREATION_DATE" not in line]

    navops.cycle(sensed, cutoff="2017-11-16T00:00:00")
    then = {file.name: lines(file) for file in (sensed / "products/cycle-0001").iterdir()}
    (sensed / "products/cycle-0001/notes.txt").write_text("mine")
    navops.cycle(sensed, overrides=["mission.kept_products=1"])
    assert [file.name for file in (sensed / "products/cycle-0001").iterdir()] == ["notes.txt"]
    assert [one["products"] for one in navops.cycles(sensed)] == [None, "products/cycle-0002"]
    assert navops.export_products(sensed, 1, tmp_path / "again")["files"] == sorted(then)
    now = {file.name: lines(file) for file in (tmp_path / "again").iterdir()}
    assert {name for name in then if then[name] != now[name]} <= {"cycle.json", "report.html"}
    assert set(then["cycle.json"]) - set(now["cycle.json"]) == {' "products": "products/cycle-0001",'}
    assert len(set(then["report.html"]) - set(now["report.html"])) < 3
    for cycle, target in ((3, "other"), (1, "again")):
        with pytest.raises(navops.InputError):
            navops.export_products(sensed, cycle, tmp_path / target)


def test_with_no_products_kept_the_log_has_all_and_a_decision_writes_none(sensed, tmp_path):
    none = ["mission.kept_products=0"]
    navops.cycle(sensed, cutoff="2017-11-16T00:00:00")
    names = sorted(file.name for file in (sensed / "products/cycle-0001").iterdir())
    summary = navops.cycle(sensed, overrides=none)
    navops.approve(sensed, summary["manoeuvre"]["id"])
    assert navops.cycle(sensed)["outcome"] != "solved"
    assert not any((sensed / "products").iterdir()) and not any(one["products"] for one in navops.cycles(sensed))
    assert navops.export_products(sensed, 2, tmp_path / "again")["files"] == names
