"""What the public calls on entries return: their declared types, and tables that pandas takes."""

import json
import shutil
import typing

import numpy as np
import pandas as pd
import pytest

import navops
from navops.cli import edl as commands
from navops.edl.ports import equilibrium_shock
from navops.entries.runs import METHODS
from navops.results.entries import EntrySummary
from tests.edl import lander
from tests.support import replace_in
from tests.typed import conforms

SHORT = ["truth.parachute_drag_area_m2=0", "truth.imu_rate_hz=10"]
READERS = [(navops.entry_trajectory, "trajectory.csv"), (navops.entry_atmosphere, "atmosphere.csv")]


def typed(call, *arguments, **options):
    result = call(*arguments, **options)
    conforms(result, typing.get_type_hints(call)["return"])
    return result


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = lander.write_entry(tmp_path_factory.mktemp("api"), 1, gap=(35, 75))
    return folder, navops.reconstruct_entry(folder)


def test_a_reconstruction_a_comparison_and_their_log_match_their_types(tmp_path):
    more = """references = [{name = "thin", file = "thin.csv"}]
        dispersion = {trajectories = 100, constraints = [{event = "parachute", mach = [1, 3]}]}"""
    lander.write_entry(tmp_path, 1, gap=(35, 75), more=more)
    (tmp_path / "thin.csv").write_text("altitude_km,density_kg_m3\n0,1e-2\n50,1e-4\n100,1e-7\n")
    summary = typed(navops.reconstruct_entry, tmp_path)
    assert all(summary[key] for key in ("impact", "fit", "repairs", "dispersion", "atmosphere", "comparison"))
    conforms(json.loads((tmp_path / "out/summary.json").read_text()), EntrySummary)
    typed(navops.compare_entry, tmp_path)
    with pytest.raises(navops.InputError):
        navops.reconstruct_entry(tmp_path, overrides=["vehicle.mass=3"])
    assert [bool(run["summary"]) for run in typed(navops.entry_runs, tmp_path / "out")] == [True, True, False]


def test_the_demo_matches_its_type(tmp_path):
    summary = typed(navops.demo_entry, tmp_path / "demo")
    assert summary["ports"] and summary["model_winds"]
    assert {"ports_density_kg_m3", "model_wind_east_m_s"} < set(navops.entry_atmosphere(summary))


def test_a_simulation_and_a_monte_carlo_match_their_types(tmp_path):
    typed(navops.simulate_entry, tmp_path / "entry", overrides=SHORT)
    options = {"runs": 2, "workers": 1, "folder": tmp_path}
    assert (
        "joint_bias_percent"
        in typed(navops.montecarlo_entry, out=tmp_path, joint=True, overrides=SHORT, **options)["levels"][0]
    )


def test_a_shock_table_matches_its_type(tmp_path, monkeypatch):
    pytest.importorskip("cantera")
    monkeypatch.setattr(equilibrium_shock, "_SPEEDS_M_S", np.array([900.0]))
    assert typed(navops.write_shock_table, tmp_path / "argon.csv", "Ar:1")["rows"] == 25


def test_the_commands_name_the_methods_and_the_air_that_the_calls_have():
    """They spell these out, so that --help need not import numpy."""
    assert commands._METHODS.replace(" or ", ", ").split(", ") == list(METHODS)
    assert equilibrium_shock.MARS_AIR in commands.shock_table.__defaults__


@pytest.mark.parametrize(("read", "name"), READERS)
def test_a_table_is_what_pandas_reads_from_its_file(solved, read, name):
    folder, summary = solved
    wanted = pd.read_csv(folder / "out" / name, parse_dates=["epoch_utc"])
    wanted = wanted.astype({"epoch_utc": "datetime64[ns]"}).fillna({"source": ""})
    for out in (summary, folder / "out", str(folder), folder / "entry.toml"):
        columns = read(out)
        pd.testing.assert_frame_equal(pd.DataFrame(columns), wanted, check_dtype=False, rtol=1e-12, atol=0)
    assert columns["epoch_utc"].dtype == "datetime64[ns]" and columns["epoch_utc"][0] == lander.EPOCH
    assert columns["source"].dtype.kind == "U" and np.isnan(columns.get("q1", columns.get("wind_east_m_s"))[500])


def test_a_flight_through_a_leap_second(tmp_path):
    navops.simulate_entry(tmp_path / "entry", overrides=[*SHORT, "fads=false", "state.epoch_utc='2016-12-31T23:59:00'"])
    flight = pd.DataFrame(navops.entry_trajectory(navops.reconstruct_entry(tmp_path / "entry")))
    assert "T23:59:60.5" in (tmp_path / "entry/out/trajectory.csv").read_text()
    assert flight["epoch_utc"].is_monotonic_increasing and flight["time_s"][620] == 62
    assert flight["epoch_utc"][620] == pd.Timestamp("2017-01-01T00:00:01")


@pytest.mark.parametrize(("read", "name"), READERS)
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "this result is missing"),
        (lambda path: path.write_text(""), "the column epoch_utc is missing"),
        (lambda path: path.write_text(path.read_text().partition("\n")[0] + "\n"), "cut short"),
        (lambda path: path.write_text(path.read_text()[:-2]), "line 2102: the table is cut short"),
        (lambda path: path.write_text(path.read_text()[:-60]), "line 2102: the row has"),
        (lambda path: replace_in(path, "00.1000,0.1,", "00.1000,soon,"), "line 3: time_s: 'soon' is not a number"),
        (lambda path: path.write_bytes(bytes(range(256))), "is missing"),
    ],
)
def test_damaged_results_are_refused(solved, tmp_path, read, name, spoil, cause):
    spoil(shutil.copytree(solved[0] / "out", tmp_path / "out") / name)
    with pytest.raises(navops.InputError, match=cause) as caught:
        read(tmp_path / "out")
    assert caught.value.file == tmp_path / "out" / name and caught.value.remedy == "Reconstruct the entry again."


def test_results_that_are_absent_or_of_another_run_are_refused(tmp_path):
    lander.write_entry(tmp_path, 1)
    for out in (tmp_path, tmp_path / "entry.toml", tmp_path / "nothing"):
        with pytest.raises(navops.InputError, match="there are no results here"):
            navops.entry_trajectory(out)
    with pytest.raises(navops.InputError, match="names no results"):
        navops.entry_trajectory({"methods": []})
    first, second = (navops.reconstruct_entry(tmp_path, method=method) for method in ("ekf-rts", "deterministic"))
    assert len(navops.entry_trajectory(second)["time_s"]) == 2101
    with pytest.raises(navops.InputError, match="a later run has replaced"):
        navops.entry_trajectory(first)
