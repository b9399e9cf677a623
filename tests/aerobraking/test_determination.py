import numpy as np
import pytest

import navops
from navops import FitError
from navops.core.time import parse_epoch
from navops.formats.ccsds.opm import PlannedBurn, format_opm
from navops.formats.telemetry.pulses import format_pulses
from navops.missions.folder import Folder
from navops.planets.catalogue import MARS
from tests.support import apocentre_state, edit_doppler, errors_over_sigma, fly, without_the_burn


def parameter(folder, cycle, ending):
    return next(row for row in navops.cycle_record(folder, cycle)["parameters"] if row["name"].endswith(ending))


def test_the_truth_comes_back(mission, truth):
    doppler = navops.cycle(mission)["doppler"]
    assert doppler["rms_mm_s"] == pytest.approx(0.1, rel=0.05)
    assert doppler["rejected"] <= 2
    assert np.abs(errors_over_sigma(mission, truth)).max() < 3
    for row, true in zip(navops.passes(mission), truth.passes, strict=True):
        assert row["scale_factor"] == pytest.approx(true.scale_factor, rel=0.005)
        assert abs(parse_epoch(row["pericentre_utc"]) - true.pericentre_ns) < 0.1e9
        assert row["height_km"] == pytest.approx(true.height_km, abs=0.02)


@pytest.mark.parametrize("hours", [2.2, 6, 24.6, 98.6])
@pytest.mark.parametrize("level", [0.5, 2.0])
def test_it_converges_with_the_density_wrong_by_two_and_a_gap(blank, hours, level):
    start = parse_epoch("2017-11-15T00:00:00")
    state = apocentre_state(3600 * hours, 110e3 if hours > 3 else 118e3)
    (blank / "initial.opm").write_text(
        format_opm("ORBITER", start, state, np.diag([200.0] * 3 + [0.005] * 3) ** 2, centre=MARS)
    )
    truth = fly(
        blank, 7 if hours < 10 else 4, f"density_level={level}", "sample_rate_hz=0", "flux_reduction_percent=900"
    )
    gap = (2.2, 4.0) if hours < 10 else (1.4, 1.8)
    edit_doppler(
        blank, lambda epoch, rate: None if gap[0] < (parse_epoch(epoch) - start) / 3.6e12 / hours < gap[1] else rate
    )
    assert navops.cycle(blank)["doppler"]["rms_mm_s"] < 0.11
    assert np.abs(errors_over_sigma(blank, truth)).max() < 4


def test_a_side_force_that_comes_early_or_late_is_not_taken_for_drag(blank):
    truth = fly(blank, 6, "seed=6", "lift_percent=12")
    navops.cycle(blank)
    assert [row["drag_dv_m_s"] for row in navops.passes(blank)] == pytest.approx(
        [one.drag_dv_m_s for one in truth.passes], rel=4e-4
    )
    narrowings = [row for row in navops.cycle_record(blank, 1)["parameters"] if row["kind"] == "narrowing"]
    assert max(abs(row["value"]) / row["prior_sigma"] for row in narrowings) < 0.6


def test_sigmas_against_simulated_truth_through_two_cycles(tmp_path):
    """The truth is drawn from the filter's own priors, so each error over its sigma must have unit variance."""
    exact = ["od.time_shift_sigma_percent=0", "od.narrowing_sigma_percent=0", "od.lift_sigma_percent=0"]
    exact += ["od.desaturation_sigma_mm_s=0.3", "od.scale_factor_sigma=0.25", "mission.kept_products=0"]
    smooth = ["sample_rate_hz=0", "lift_percent=0", "ripple_percent=0", "trend_percent=0"]
    smooth += ["scale_height_drift_percent=0", "scale_height_scatter_percent=0"]
    scores = {"state": [], "scale": [], "sunlight": []}
    for seed in range(24):  # The six errors of a state move together, so a seed is one sample of it.
        folder = navops.init(tmp_path / str(seed))
        sunlight = 1 + 0.1 * np.random.default_rng([seed, 1]).normal()
        truth = fly(folder, 6, f"seed={seed}", f"sunlight_scale={sunlight}", *smooth)
        navops.cycle(folder, cutoff="2017-11-15T20:00:00", overrides=exact)
        navops.cycle(folder, overrides=exact)
        rows = navops.cycle_record(folder, 2)["parameters"]
        time = truth.trajectory.timeline.seconds(arc_start_ns(folder))
        wanted = dict(zip(("x", "y", "z", "vx", "vy", "vz"), truth.trajectory.state(float(time)), strict=True))
        wanted |= {f"pass {k} scale factor": one.scale_factor for k, one in enumerate(truth.passes, 1)}
        wanted["sunlight scale"] = sunlight
        for row in rows:
            if row["name"] in wanted:
                scores[row["kind"].split()[0]].append((row["value"] - wanted[row["name"]]) / row["formal_sigma"])
                assert row["sigma"] >= row["formal_sigma"]
    for kind, values in scores.items():
        print(f"{kind}: error over sigma {(spread := np.sqrt(np.mean(np.square(values)))):.2f} RMS")
        assert 0.65 < spread < 1.4, kind


def arc_start_ns(folder):
    with Folder.at(folder).store() as store:
        return store.row("SELECT max(start_ns) AS start FROM arcs")["start"]


def test_cycles_count_no_datum_twice(mission, flown, tmp_path):
    """Several cycles must leave the last pass with the estimate and sigma that one cycle gives it."""
    for cutoff in ("2017-11-15T14:00:00", "2017-11-16T01:00:00", "2017-11-16T11:00:00", None):
        summary = navops.cycle(mission, cutoff=cutoff, overrides=["od.overlap_hours=5"])
    assert 0 < summary["overlap"]["max_m"] < 500
    whole = navops.cycle(mission, redo_from="2017-01-01")
    assert whole["arc"]["start_utc"] == "2017-11-15T00:00:00.000"
    for name in ("pass 8 scale factor", "pass 8 side-slip", "sunlight scale"):
        chained, single = parameter(mission, 4, name), parameter(mission, 5, name)
        assert chained["formal_sigma"] == pytest.approx(single["formal_sigma"], rel=0.01)
        assert chained["sigma"] == pytest.approx(single["sigma"], rel=0.01)
        assert chained["value"] == pytest.approx(single["value"], abs=0.1 * single["sigma"])


def test_consider_parameters_widen_the_sigma_and_leave_the_estimate(mission):
    navops.cycle(mission)
    navops.cycle(mission, redo_from="2017-01-01", overrides=["od.consider.station_position_sigma_m=10"])
    usual, wide = parameter(mission, 1, "pass 3 side-slip"), parameter(mission, 2, "pass 3 side-slip")
    assert wide["sigma"] > 2 * usual["sigma"]
    assert (wide["value"], wide["formal_sigma"]) == pytest.approx((usual["value"], usual["formal_sigma"]))


def test_outliers_are_edited_and_recorded(mission):
    wild, sizes = [], [2e-6, -5e-5, 3.0, 1e-3, -1e-6]

    def spoil(epoch, rate):
        if epoch[11:16] in ("01:10", "09:40", "16:20"):
            wild.append(epoch)
            return rate + sizes[len(wild) % 5]
        return rate

    edit_doppler(mission, spoil)
    assert navops.cycle(mission)["doppler"]["rms_mm_s"] < 0.105
    with Folder.at(mission).store() as store:
        found = {row["epoch_utc"] for row in store.rows("SELECT * FROM residuals WHERE status = 'outlier'")}
    assert len(wild) >= 4
    assert set(wild) <= found
    assert len(found) <= len(wild) + 2


@pytest.mark.parametrize("frame", ["ICRF", "TNW"])
def test_a_planned_burn_is_used_and_timed_when_telemetry_lacks_it(mission, truth, frame):
    burn = without_the_burn(mission, truth)
    plan = PlannedBurn(burn.epoch_ns - 200 * 10**9, burn.dv_m_s if frame == "ICRF" else (0.15, 0, 0), frame)
    (mission / "inbox" / "plan.opm").write_text(
        format_opm("ORBITER", plan.epoch_ns, np.full(6, 4e6), burns=[plan], centre=MARS)
    )
    summary, delay = navops.cycle(mission), parameter(mission, 1, "delay")
    assert summary["doppler"]["rms_mm_s"] < 0.105
    assert any("the plan was used" in warning for warning in summary["warnings"])
    assert delay["value"] == pytest.approx(200, abs=3 * delay["sigma"])
    assert delay["sigma"] < 0.1 * delay["prior_sigma"]
    (mission / "inbox" / "late.csv").write_text(format_pulses([burn]))
    assert navops.cycle(mission)["warnings"] == []
    assert np.abs(errors_over_sigma(mission, truth)).max() < 3


@pytest.mark.parametrize(("factor", "setting"), [(2, "1"), (-1, "-0.5")])
def test_another_doppler_convention_is_named_with_its_remedy(mission, factor, setting):
    edit_doppler(mission, lambda _, rate: factor * rate)
    with pytest.raises(FitError, match=f"is {factor} times.*tracking.doppler_factor = {setting}"):
        navops.cycle(mission)
    assert navops.cycle(mission, overrides=[f"tracking.doppler_factor={setting}"])["doppler"]["rms_mm_s"] < 0.105


def test_a_fit_far_above_the_noise_fails_unless_it_may_be_mended(mission):
    with pytest.raises(FitError, match=r"noise of 0\.\d+ mm/s"):
        navops.cycle(mission, overrides=["tracking.doppler_sigma_mm_s=0.02", "anomalies.mend=false"])
