import gzip
import hashlib
import json
import shutil

import filelock
import pytest

import navops
from navops import FitError, InputError, NavopsError
from navops.missions.folder import Folder
from navops.store import arcs
from tests import faults
from tests.support import replace_in

MIDWAY = "2017-11-16T01:00:00"


def counts(folder, *tables):
    with Folder.at(folder).store() as store:
        return [store.row(f"SELECT count(*) AS n FROM {table}")["n"] for table in tables]


def tdms(folder):
    return sorted((folder / "inbox").glob("*.tdm"))


def test_no_new_data_is_said_and_logged(mission):
    navops.cycle(mission)
    before = navops.passes(mission)
    for cutoff in (None, MIDWAY):
        summary = navops.cycle(mission, cutoff=cutoff)
        assert (summary["outcome"], summary["doppler"]["used"]) == ("no new data", 0)
    assert navops.passes(mission) == before
    assert [row["outcome"] for row in navops.cycles(mission)] == ["solved", "no new data", "no new data"]


def test_copies_and_overlapping_deliveries_count_once(mission):
    used = navops.cycle(mission)["doppler"]["used"]
    source = tdms(mission)[1]
    (mission / "inbox" / "copy").write_bytes(gzip.compress(source.read_bytes()))
    lines = source.read_text().splitlines()
    (mission / "inbox" / "part.tdm").write_text("\n".join(lines[:30] + lines[-1:]))
    (mission / "inbox" / "pulses-again.csv").write_text("Again\n" + (mission / "inbox" / "pulses.csv").read_text())
    summary = navops.cycle(mission)
    assert summary["outcome"] == "no new data"
    assert [(file["status"], file["new"]) for file in summary["files"]] == [("duplicate", 0), ("read", 0), ("read", 0)]
    (mission / "navops.db").unlink()
    assert navops.cycle(mission)["doppler"]["used"] == used


def test_the_inbox_is_never_changed_and_may_be_emptied(mission):
    before = {path: path.read_bytes() for path in (mission / "inbox").iterdir()}
    used = navops.cycle(mission)["doppler"]["used"]
    assert {path: path.read_bytes() for path in (mission / "inbox").iterdir()} == before
    shutil.rmtree(mission / "inbox")
    assert navops.cycle(mission, redo_from="2017-01-01")["doppler"]["used"] == used


def test_cycles_overlap_and_leave_no_gap(mission):
    first, second = navops.cycle(mission, cutoff=MIDWAY), navops.cycle(mission)
    assert first["arc"]["end_utc"] <= MIDWAY + ".000"
    assert "2017-11-15T17" < second["arc"]["start_utc"] < first["arc"]["end_utc"]
    assert second["overlap"]["radial_rms_m"] < 20
    with Folder.at(mission).store() as store:
        early, late = arcs.arcs_in_force(store)
    assert early.until_ns == late.start_ns
    assert [row["number"] for row in navops.passes(mission)] == list(range(1, 9))


def test_a_failed_cycle_is_logged_whole_and_changes_nothing(mission):
    navops.cycle(mission, cutoff=MIDWAY)
    tables = ("tracks", "pulses", "deliveries", "arcs", "passes")
    before = counts(mission, *tables), navops.passes(mission)
    good = {path: path.read_text() for path in tdms(mission)}
    faults.hum(mission, "2017-11-16T01:05:00")
    with pytest.raises(FitError) as caught:
        navops.cycle(mission, cutoff="2017-11-16T06:00:00")
    record = navops.cycle_record(mission, 2)
    assert caught.value.summary["outcome"] == record["outcome"] == "failed"
    assert record["parameters"] and record["stations"] and record["inputs"] and record["settings"]
    assert (counts(mission, *tables), navops.passes(mission)) == before
    assert sorted(path.name for path in (mission / "products").iterdir()) == ["cycle-0001", "cycle-0002"]
    for path, text in good.items():
        path.write_text(text)
    assert navops.cycle(mission)["doppler"]["rms_mm_s"] < 0.105


def test_the_record_says_what_was_used(mission):
    navops.cycle(mission, overrides=["od.outlier_sigmas=5"])
    record = navops.cycle_record(mission, 1)
    digests = {row["name"]: row["sha256"] for row in record["inputs"]}
    assert digests["pulses.csv"] == hashlib.sha256((mission / "inbox" / "pulses.csv").read_bytes()).hexdigest()
    assert any(name.endswith("de440.bsp") for name in digests)
    assert (record["settings"]["od"]["outlier_sigmas"], record["software_version"]) == (5, navops.__version__)
    kinds = {row["kind"] for row in record["parameters"]}
    assert {
        "state",
        "sunlight",
        "scale factor",
        "lift",
        "side-slip",
        "time shift",
        "desaturation",
        "manoeuvre",
    } <= kinds
    assert json.loads((mission / "products" / "cycle-0001" / "cycle.json").read_text()) == record


def test_late_data_are_solved_from_before_them_or_reported(mission, tmp_path):
    late = shutil.move(next(path for path in tdms(mission) if path.name > "20171116T00"), tmp_path / "late.tdm")
    for cutoff in ("2017-11-15T22:00:00", "2017-11-16T14:00:00", None):
        navops.cycle(mission, cutoff=cutoff)
    shutil.copy(late, mission / "inbox")
    too_old = navops.cycle(mission, overrides=["od.late_data_days=0.1"])
    assert too_old["outcome"] == "no new data"
    assert "were not used" in too_old["warnings"][0]
    summary = navops.cycle(mission, redo_from="2017-11-15T23:00:00")
    assert summary["files"][0]["new"] > 10
    assert "2017-11-15T01" < summary["arc"]["start_utc"] < "2017-11-15T23"
    assert [row["number"] for row in navops.passes(mission)] == list(range(1, 9))


def test_a_corrected_delivery_replaces_the_first(mission):
    path = tdms(mission)[1]
    good = path.read_text()
    line = good.splitlines()[20]
    replace_in(path, line, line.rsplit(" ", 1)[0] + " 1.0")
    rejected = navops.cycle(mission)["doppler"]["rejected"]
    path.write_text(good)
    summary = navops.cycle(mission)
    assert summary["doppler"]["rejected"] == rejected - 1
    assert "replaces 1 record" in summary["warnings"][0]


def test_a_broken_file_is_reported_and_blocks_nothing(mission):
    (mission / "inbox" / "cut.tdm").write_text(tdms(mission)[0].read_text()[:900])
    (mission / "inbox" / "notes.txt").write_text("Nothing to see")
    summary = navops.cycle(mission)
    assert summary["outcome"] == "solved"
    assert {file["name"]: file["status"] for file in summary["files"]}["notes.txt"] == "ignored"
    assert "cut.tdm, line" in summary["warnings"][0]
    with pytest.raises(InputError, match=r"cut\.tdm, line"):
        navops.cycle(mission)


def test_exclusions(mission):
    faults.hum(mission, "2017-11-16T22:02:00")
    assert navops.cycle(mission)["held"]["epoch_utc"].startswith("2017-11-16T22:0")
    with (mission / "mission.toml").open("a") as file:
        file.write("[[tracking.exclude]]\nstart_utc = 2017-11-16T22:00:00\nend_utc = '2017-11-18T00:00:00'\n")
    summary = navops.cycle(mission, redo_from="2017-11-16T20:00:00")
    assert summary["held"] is None and summary["doppler"]["samples_left_out"]["excluded"] > 50


def test_the_built_in_field_warns_unless_navops_simulated_the_data(mission):
    replace_in(tdms(mission)[-1], "NAVOPS-SIMULATION", "ESOC")
    assert navops.cycle(mission, cutoff=MIDWAY)["warnings"] == []
    assert "navops data fetch" in navops.cycle(mission)["warnings"][0]


def test_a_second_cycle_is_refused_while_one_runs(mission):
    with filelock.FileLock(mission / ".cycle.lock"), pytest.raises(NavopsError, match="another cycle"):
        navops.cycle(mission)
