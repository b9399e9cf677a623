import re
import shutil
from pathlib import Path

import ccsds_ndm
import naif_eop_high_prec
import numpy as np
import pytest

import navops
from navops import InputError
from navops.core import spice
from navops.core.paths import shipped
from navops.core.time import parse_epoch
from navops.missions.folder import Folder
from tests.support import append_to, fly, replace_in


def kinds(folder):
    return [alert["kind"] for alert in navops.alerts(folder)]


def test_a_burn_from_recommendation_to_telemetry(sensed, command):
    done = command("-C", sensed, "cycle", "--procedure", "end-game")
    (burn,) = navops.manoeuvres(sensed)
    assert (done.exit_code, burn["kind"], burn["status"], "heat flux bound" in burn["reason"]) == (
        3,
        "raise",
        "recommended",
        True,
    )
    assert "Lowest" in command("-C", sensed, "manoeuvres", "show", 1).stdout
    before = navops.passes(sensed, predicted=True)
    assert "approved" in command("-C", sensed, "manoeuvres", "approve", 1).stdout
    after = navops.passes(sensed, predicted=True)
    first = next(k for k, row in enumerate(before) if row["pericentre_utc"] > burn["epoch_utc"])
    assert after[first]["height_km"] - before[first]["height_km"] == pytest.approx(burn["height_change_km"], abs=0.01)
    assert after[first - 1]["height_km"] == pytest.approx(before[first - 1]["height_km"], abs=1e-6)
    navops.export_manoeuvres(sensed, sensed / "burn.opm")
    (written,) = ccsds_ndm.from_file(str(sensed / "burn.opm")).segment.data.maneuver_parameters
    assert 1e3 * np.hypot.reduce([written.man_dv_1, written.man_dv_2, written.man_dv_3]) == pytest.approx(
        burn["dv_m_s"]
    )
    assert navops.simulate(sensed, 1.5)["burns"][0]["command"] == 1
    navops.cycle(sensed, procedure="end-game")
    flown, passes = navops.manoeuvres(sensed)[0], navops.passes(sensed)
    assert (flown["status"], flown["executed_dv_m_s"]) == ("executed", pytest.approx(burn["dv_m_s"], rel=0.05))
    assert passes[8 + first]["height_km"] == pytest.approx(burn["height_km"], abs=0.15)
    assert "unplanned-burn" not in kinds(sensed)
    tracked = [row for row in passes if row["dt_pte_s"] is not None]
    assert [row["number"] for row in tracked] == list(range(11, 16))
    for row in tracked[:3]:
        late_s = (parse_epoch(row["pericentre_utc"]) - parse_epoch(after[row["number"] - 9]["pericentre_utc"])) / 1e9
        assert row["dt_pte_s"] == pytest.approx(late_s, abs=60)
    with pytest.raises(InputError, match="is executed"):
        navops.reject(sensed, 1)


def test_rejection_withdrawal_and_supersession(sensed):
    navops.cycle(sensed)
    plain = navops.passes(sensed, predicted=True)
    navops.approve(sensed, 1)
    navops.reject(sensed, 1)
    assert navops.passes(sensed, predicted=True) == plain
    for _ in range(2):
        navops.cycle(sensed, redo_from="2030-01-01")
    assert [row["status"] for row in sorted(navops.manoeuvres(sensed), key=lambda row: row["id"])] == [
        "rejected",
        "superseded",
        "recommended",
    ]


def test_an_unplanned_burn_raises_one_alert_that_can_be_acknowledged(blank, command):
    fly(blank, 3)
    navops.cycle(blank)
    fly(blank, 2, burns=[(4, 0.3)])
    navops.cycle(blank)
    navops.cycle(blank, redo_from="2017-01-01")
    (alert,) = [alert for alert in navops.alerts(blank) if alert["kind"] == "unplanned-burn"]
    assert "# A burn was not as planned" in command("-C", blank, "alerts", "show", alert["id"]).stdout
    assert alert["runbook"] in command("-C", blank, "alerts").stdout
    navops.acknowledge(blank, alert["id"])
    assert "unplanned-burn" not in kinds(blank)
    assert [row["kind"] for row in navops.manoeuvres(blank) if row["status"] == "executed"] == ["unplanned"]


def test_the_mini_cycle_moves_the_limits_and_keeps_the_timeline(blank):
    fly(blank, 4, "density_level=0.7")
    navops.cycle(blank, procedure="end-game", overrides=["density.passes=1"])
    fly(blank, 3, "density_level=0.7")
    summary = navops.cycle(blank, procedure="mini-cycle")
    shift_s = summary["outlook"]["dt_pte"]["shift_s"]
    assert (summary["manoeuvre"], abs(shift_s) > 1) == (None, True)
    fly(blank, 3, "density_level=0.7")
    navops.cycle(blank, procedure="end-game")
    middles = [
        (row["dt_pte_low_s"] + row["dt_pte_high_s"]) / 2 for row in navops.passes(blank) if row["dt_pte_s"] is not None
    ]
    assert middles == pytest.approx([0, 0, shift_s, shift_s])


def test_scale_factors_stay_comparable_when_the_reference_changes(blank, tmp_path):
    replace_in(blank / "mission.toml", "scale_height_km = 7.0", "scale_height_km = 8.0  # from the last campaign")
    fly(blank, 5, "scale_height_km=6", "scale_height_drift_percent=0")
    navops.cycle(blank)
    assert "scale-height" in kinds(blank)
    assert np.mean([row["peak_ratio"] for row in navops.passes(blank)]) > 1.12
    assert navops.density(blank, adopt=True)["proposed_atmosphere"]["scale_height_km"] == pytest.approx(6, abs=0.4)
    assert "# from the last campaign" in (blank / "mission.toml").read_text()
    fly(blank, 2, "scale_height_km=6", "scale_height_drift_percent=0")
    navops.cycle(blank)
    fresh = shutil.copytree(blank, tmp_path / "fresh", ignore=shutil.ignore_patterns("navops.db*", "products"))
    navops.cycle(fresh)
    ours, theirs = navops.passes(blank), navops.passes(fresh)
    assert [row["scale_factor"] for row in ours] == pytest.approx([row["scale_factor"] for row in theirs], rel=2e-3)
    assert [row["peak_ratio"] for row in ours] == pytest.approx([row["peak_ratio"] for row in theirs], rel=0.015)
    assert np.mean([row["scale_factor"] for row in ours[:5]]) == pytest.approx(1, abs=0.02)
    assert (ours[0]["solved_atmosphere"], ours[-1]["solved_atmosphere"], "scale-height" in kinds(blank)) == (
        1,
        2,
        False,
    )
    assert navops.replay(blank, 1)["same"]


def test_a_table_gives_what_the_same_exponential_gives(sensed):
    rows = [f"{h},{lon},{6e-8 * np.exp((105 - h) / 7)}" for h in range(80, 200, 5) for lon in (0, 120, 240)]
    (sensed / "air.csv").write_text("\n".join(["height_km,longitude_deg,density_kg_m3", *rows]))
    navops.cycle(sensed)
    before = [row["scale_factor"] for row in navops.passes(sensed)]
    assert {row["reference"] for row in navops.density(sensed, tables=[sensed / "air.csv"])["predictors"]} == {
        "exponential",
        "air.csv",
    }
    navops.cycle(
        sensed,
        redo_from="2017-01-01",
        overrides=["atmosphere.model=table", "atmosphere.file=air.csv", "density.predictor=linear"],
    )
    assert [row["scale_factor"] for row in navops.passes(sensed)] == pytest.approx(before, rel=1e-3)
    assert len({row["scale_factor"] for row in navops.passes(sensed, predicted=True)}) > 5


def test_the_plan_sets_the_lower_bound_and_can_aim_at_a_date(sensed):
    replace_in(sensed / "mission.toml", "pause_deg = 10.0", "pause_deg = 0.0")
    usual = navops.plan(sensed)
    assert usual["steps"][-1]["period_s"] == pytest.approx(2.1 * 3600 + 125, abs=20)  # The walk-out adds to it.
    ends = [np.sqrt(4.2828e13 * (2 / 3.5e6 - 1 / (4.2828e13 * (h * 1800 / np.pi) ** 2) ** (1 / 3))) for h in (6, 2.1)]
    assert usual["drag_dv_m_s"] == pytest.approx(ends[0] - ends[1], rel=0.03)
    assert "out of reach" in navops.plan(sensed, overrides=["plan.end_utc=2017-12-01"])["warnings"][0]
    slow = navops.plan(sensed, overrides=["plan.end_utc=2018-06-01"])
    assert abs(parse_epoch(slow["end_utc"]) - parse_epoch("2018-06-01")) < 86_400e9
    assert navops.cycle(sensed)["outlook"]["corridor"]["lower_dv_m_s"] == pytest.approx(
        slow["steps"][1]["drag_dv_m_s"], rel=0.05
    )


def test_replay_finds_nothing_then_finds_a_changed_record_and_file(sensed, command):
    shutil.copy(shipped("config", "mars_gravity.txt"), sensed / "field.txt")
    own = ["gravity.file=field.txt", "gravity.degree=4"]
    navops.cycle(sensed, cutoff="2017-11-16T01:00:00", overrides=own)
    navops.approve(sensed, 1)
    navops.cycle(sensed, overrides=own)
    shutil.rmtree(sensed / "inbox")
    replace_in(sensed / "mission.toml", "1750.0", "900.0")
    assert [navops.replay(sensed, cycle)["differences"] for cycle in (1, 2)] == [[], []]
    with Folder.at(sensed).store() as store:
        store.execute("UPDATE passes SET drag_dv_m_s = 1 WHERE number = 2")
    done = command("-C", sensed, "replay", 1)
    assert (done.exit_code, "pass 2 drag_dv_m_s" in done.stdout) == (1, True)
    replace_in(sensed / "field.txt", "5.129095", "5.129195")
    changed = navops.replay(sensed, 2)
    assert (changed["same"], changed["changed_inputs"]) == (False, ["field.txt"])


def test_replay_names_a_renewed_or_lost_kernel_and_is_stricter_only_for_the_missions_own(mission, monkeypatch):
    monkeypatch.setenv("NAVOPS_CACHE", str(mission.parent / "cache"))
    earth, own = spice.fetched(spice.EARTH_ORIENTATION), mission / "own.tpc"
    earth.parent.mkdir(parents=True)
    packaged = Path(naif_eop_high_prec.eop_high_prec).read_bytes()

    def issue_earth(year):
        earth.write_bytes(re.sub(rb"(last datum: +)\d{4}", rb"\g<1>" + year, packaged))

    def replayed():
        found = navops.replay(mission, 1)
        return [one["quantity"] for one in found["differences"]], found["changed_inputs"]

    issue_earth(b"2090")
    own.write_text("\\begindata\nUNUSED = 1\n")
    navops.cycle(mission, cutoff="2017-11-15T14:00:00", overrides=["mission.kernels=['own.tpc']"])
    with Folder.at(mission).store() as store:
        store.execute("UPDATE parameters SET value = value + 0.005 * sigma WHERE name = 'x'")
    assert replayed() == ([], [])
    issue_earth(b"2091")
    assert replayed() == ([], [earth.name])
    earth.unlink()
    assert replayed() == ([], [earth.name])
    replace_in(own, "1", "2")
    assert replayed() == (["x"], [own.name, earth.name])
    monkeypatch.undo()
    spice.load_kernels()


@pytest.mark.parametrize("width", [80, 120])
def test_the_status_fits_one_screen(sensed, command, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    done = command("-C", sensed, "status", "--at", navops.cycle(sensed)["arc"]["end_utc"])
    lines = done.stdout.splitlines()
    assert (done.exit_code, lines[0].split()[0], done.stdout.isascii(), "\x1b" in done.stdout) == (
        3,
        "VIOLATION",
        True,
        False,
    )
    assert len(lines) <= 23
    assert width - 3 <= max(map(len, lines)) <= width


def test_the_report_is_one_file_and_keeps_names_as_text(sensed):
    replace_in(sensed / "mission.toml", '"TGO-like"', '"<script>alert(1)</script>"')
    page = (sensed / navops.cycle(sensed)["products"] / "report.html").read_text()
    assert not re.search(r"<script|<link|<img|\b(src|href)=", page)
    for title in (
        "Doppler residuals",
        "Pass 8: drag",
        "Pericentre height",
        "Measured over",
        "DT_PTE of",
        "Persistence p1",
    ):
        assert f"<figcaption>{title}" in page


def test_a_mission_s_own_procedure(sensed):
    (sensed / "procedures").mkdir()
    (sensed / "procedures" / "routine.toml").write_text(
        "horizon_hours = 20.0\ncommand_delay_hours = 2.0\nabove_period_hours = 5.0\n"
    )
    outlook = navops.cycle(sensed)["outlook"]
    commanded = np.datetime64(outlook["horizon_utc"]) - np.datetime64(outlook["commands_from_utc"])
    assert commanded / np.timedelta64(1, "s") == pytest.approx(18 * 3600, abs=0.01)
    append_to(sensed / "procedures" / "routine.toml", 'timetable = ["Mondays"]\n')
    with pytest.raises(InputError, match=r"routine\.toml, line 4"):
        navops.cycle(sensed)


def test_an_approved_burn_that_comes_back_as_a_plan_counts_once_and_is_in_the_products(sensed):
    summary = navops.cycle(sensed)
    stale = (sensed / "products/cycle-0001/pericentres.csv").read_text()
    navops.approve(sensed, summary["manoeuvre"]["id"])
    assert (sensed / "products/cycle-0001/pericentres.csv").read_text() != stale
    heights = [one["height_km"] for one in navops.passes(sensed, predicted=True)]
    navops.export_manoeuvres(sensed, sensed / "burn.opm")
    (sensed / "burn.opm").rename(sensed / "inbox/burn.opm")
    navops.cycle(sensed, redo_from="2030-01-01")
    assert [one["height_km"] for one in navops.passes(sensed, predicted=True)] == pytest.approx(heights, abs=0.05)


def test_a_mini_cycle_leaves_a_recommendation_standing_and_no_export_harms_the_mission(sensed):
    number = navops.cycle(sensed)["manoeuvre"]["id"]
    navops.cycle(sensed, procedure="mini-cycle", redo_from="2030-01-01")
    assert navops.reject(sensed, number)["status"] == "rejected"
    with pytest.raises(navops.InputError, match="is rejected"):
        navops.export_manoeuvres(sensed, sensed / "burn.opm", number)
    for export, name in (
        (navops.export_report, "navops.db"),
        (navops.export_pulses, "inbox/a.csv"),
        (navops.backup, "inbox/a.db"),
    ):
        with pytest.raises(navops.InputError, match="the mission's own"):
            export(sensed, sensed / name)


def test_a_neighbour_whose_ephemeris_has_run_out_is_an_alert_even_after_an_acknowledgement(sensed):
    navops.cycle(sensed)
    navops.export_prediction(sensed, sensed / "ahead.oem")
    navops.export_orbit(sensed, sensed / "past.oem")
    for file in ("ahead.oem", "past.oem"):
        navops.cycle(
            sensed, redo_from="2030-01-01", overrides=[f"conjunctions.objects=[{{name='Twin', file='{file}'}}]"]
        )
        (alert,) = [one for one in navops.alerts(sensed) if one["kind"] == "close-approach"]
        navops.acknowledge(sensed, alert["id"])
    assert "not screened" in alert["message"]
