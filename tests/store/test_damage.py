"""A log, settings or a folder that are damaged, lost or read-only."""

import os
import pickle
import shutil
import sqlite3
import stat
from contextlib import closing

import numpy as np
import pytest

import navops
from navops import InputError, NavopsError
from navops.core.paths import written_whole
from navops.missions.settings import write_settings
from navops.store.checksums import SEALED
from tests.support import fly

PAGE = 2048


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = navops.init(tmp_path_factory.mktemp("small") / "mission")
    fly(folder, 2, "density_level=1.8", "sample_rate_hz=1")
    navops.cycle(folder, procedure="storm")
    return folder


@pytest.fixture
def folder(small, tmp_path):
    return shutil.copytree(small, tmp_path / "mission")


def readers(folder, scratch):
    def exported(export, name, *more):
        export(folder, scratch / name, *more)
        return [line for line in (scratch / name).read_text().splitlines() if "CREATION_DATE" not in line]

    plain = navops.passes, navops.cycles, navops.manoeuvres, navops.alerts, navops.anomalies, navops.apocentres
    return [
        *(lambda read=read: read(folder) for read in (*plain, navops.uplinks, navops.residuals, navops.entry_runs)),
        lambda: navops.passes(folder, predicted=True),
        lambda: navops.cycle_record(folder, 1),
        lambda: navops.status(folder, at="2017-11-15T16:00:00"),
        lambda: exported(navops.export_orbit, "a.oem", 600),
        lambda: exported(navops.export_prediction, "a.csv", 600),
        lambda: exported(navops.export_manoeuvres, "a.opm", 1),
        lambda: exported(navops.export_pulses, "b.csv"),
    ]


def test_whichever_page_is_zeroed_each_reader_gives_the_right_answer_or_names_the_damage(folder, tmp_path):
    whole, reads, harmless = (folder / "navops.db").read_bytes(), readers(folder, tmp_path), 0
    right = [read() for read in reads]
    for page in range(len(whole) // PAGE):
        (folder / "navops.db").write_bytes(spoilt := whole[: page * PAGE] + bytes(PAGE) + whole[(page + 1) * PAGE :])
        for read, answer in zip(reads, right, strict=True):
            try:
                assert pickle.dumps(found := read()) == pickle.dumps(answer) or found == answer, page
            except NavopsError as error:
                assert "the log is damaged" in str(error) and "backup" in error.remedy, page
        try:
            navops.backup(folder, tmp_path / f"{page}.db")
            harmless += spoilt != whole
        except NavopsError as error:
            assert "the log is damaged" in str(error) and not (tmp_path / f"{page}.db").exists(), page
    free_pages = int.from_bytes(whole[36:40])
    assert int.from_bytes(whole[16:18]) == PAGE and len(whole) > 50 * PAGE and harmless <= free_pages < 5


@pytest.mark.parametrize("table", ["tracks", "pulses", "readings", "arcs", "pass_arrays", "predictions", "manoeuvres"])
def test_a_changed_value_is_found_by_check(folder, table):
    with closing(sqlite3.connect(folder / "navops.db")) as database, database:
        database.execute(f"UPDATE {table} SET {SEALED[table][-2]} = 1")
    found = navops.check(folder, overrides=["gravity.degree=500"])
    assert not found["ok"] and f"a row of {table}, from cycle 1, has a wrong checksum" in found["checks"][-1]["message"]


@pytest.mark.parametrize("lose", [os.remove, lambda path: os.truncate(path, 0)])
def test_a_lost_log_is_told_until_it_is_acknowledged(folder, tmp_path, lose):
    lose(folder / "navops.db")
    assert "products show a lost log" in navops.status(folder)["message"]
    with pytest.raises(NavopsError, match="lost log"):
        navops.backup(folder, tmp_path / "copy.db")
    (ground,) = (one for one in navops.cycle(folder)["verdict"]["grounds"] if one["kind"] == "lost")
    assert ground["level"] == "doubt" and len([*folder.glob("products/cycle-0001.before-*")]) == 1
    navops.acknowledge(folder, ground["alert"])
    assert "lost" not in [one["kind"] for one in navops.status(folder)["grounds"]]


def test_emptied_settings_are_refused_and_any_change_is_listed(folder):
    text = (path := folder / "mission.toml").read_text()
    path.write_text("# nothing\n")
    with pytest.raises(InputError, match="this file is empty, and cycle 1 ran on other settings"):
        navops.cycle(folder)
    path.write_text(text.replace("heat_flux_w_m2", "# ").replace("mass_kg = 1750", "mass_kg = 1751"))
    done = navops.cycle(folder)
    assert [one["key"] for one in done["settings_changed"]] == ["spacecraft.mass_kg", "limits.heat_flux_w_m2"]
    assert any("have lost limits.heat_flux_w_m2" in one["message"] for one in done["verdict"]["grounds"])


def test_reading_writes_nothing_in_a_read_only_folder(folder, tmp_path, monkeypatch):
    right, before = [read() for read in readers(folder, tmp_path)], folder.stat().st_mtime_ns
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    np.testing.assert_equal([read() for read in readers(folder, tmp_path)], right)
    assert navops.backup(folder, tmp_path / "copy.db")["cycles"] == 1 and folder.stat().st_mtime_ns == before
    with pytest.raises(NavopsError, match="This command writes to it"):
        navops.acknowledge(folder, 1)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_rewritten_file_keeps_its_mode_its_links_and_its_line_ends(tmp_path, link):
    (kept := tmp_path / "kept.toml").write_bytes(b"[atmosphere]\r\nscale_height_km = 7.0\r\n")
    kept.chmod(0o600)
    link(kept, tmp_path / "mission.toml")
    write_settings(tmp_path / "mission.toml", "atmosphere", {"scale_height_km": 8.5})
    assert kept.read_bytes() == b"[atmosphere]\r\nscale_height_km = 8.5\r\n" and kept.samefile(
        tmp_path / "mission.toml"
    )
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600


def test_a_write_that_fails_names_the_file_and_leaves_the_old_one(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError, match=r"No space.*/a'"), written_whole(tmp_path / "a") as scratch:
        scratch.write_text("new")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_home_folder_in_any_path(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder.parent))
    navops.export_orbit("~/mission", "~/a.bsp")
    assert navops.inspect("~/a.bsp")["format"] == "SPK" and navops.backup("~/mission", "~/a.db")["cycles"] == 1
    with pytest.raises(InputError, match="~nobody-here"):
        navops.propagate(folder, 1, overrides=["gravity.file=~nobody-here/field"])


def test_a_cycle_on_a_restored_backup_does_not_wait_for_a_query(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("navops.store.opening._WAIT_S", 0.1)
    navops.backup(folder, tmp_path / "copy.db")
    (tmp_path / "copy.db").replace(folder / "navops.db")
    navops.cycle(folder)
    with closing(sqlite3.connect(folder / "navops.db", isolation_level=None)) as reader:
        reader.execute("BEGIN")
        (before,) = reader.execute("SELECT count(*) FROM cycles").fetchone()
        assert navops.cycle(folder)["cycle"] == before + 1
