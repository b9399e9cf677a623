"""The adaptive predictor against weather whose truth is known, and the risk that is drawn from it."""

from dataclasses import replace

import numpy as np
import pytest

import navops
from navops.aerobraking.corridor.violations import alerts_in
from navops.aerobraking.density.climate import Climate, Storms
from navops.aerobraking.density.model import update_density
from navops.aerobraking.outlook import look_ahead
from navops.aerobraking.prediction.inputs import Alternative, Burn, Report, Upload, Upset
from navops.aerobraking.prediction.on_board import aboard
from navops.aerobraking.settings import DensitySettings, Procedure
from navops.core.time import DAY_NS, utc_text
from tests.aerobraking.test_prediction import EPOCH, RULES, inputs, past
from tests.support import tgo_forces

pytestmark = pytest.mark.usefixtures("kernels")
QUICK = Alternative("quick", Procedure(horizon_hours=48.0, command_delay_hours=12.0))
SHIFT = Alternative("shift", Procedure(horizon_hours=25.0, command_delay_hours=6.0, timeline="shift-limits"))


def model(history, **settings):
    return update_density(history, tgo_forces().atmosphere, DensitySettings(**settings))


def rules(density=(), **corridor):
    return replace(
        RULES, corridor=RULES.corridor.model_copy(update=corridor), density=RULES.density.model_copy(update=density)
    )


def scatter(seed, count, sigma=0.22):
    return np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma, count)


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_jump_is_followed_within_three_passes_and_reported_once(factor):
    shares, counts = [], []
    for seed in range(20):
        history = past(scatter(seed, 40) * np.where(np.arange(40) >= 30, factor, 1))
        shares.append(model(history[:33]).predictor.expected(history[33:34])[0] / factor)
        counts.append([len(model(history[:known]).jumps) for known in (30, 33, 40)])
    assert np.median(shares) == pytest.approx(1, abs=0.15)
    before, soon, later = np.transpose(counts)
    assert not before.any() and soon.sum() >= 17 and list(later) == [1] * 20


def test_one_wild_pass_is_no_jump():
    history = past(scatter(1, 40) * np.where(np.arange(40) == 36, 3, 1))
    found = model(history)
    assert (found.jumps, found.suspected) == ([], None)
    assert found.predictor.level == pytest.approx(1, abs=0.2)


def test_it_learns_the_scatter_the_waves_and_the_scale_height():
    longitudes, heights = np.arange(90) * 97.0 % 360, 110 + 5 * np.sin(np.arange(90) / 3)
    true = (1 + 0.3 * np.cos(np.radians(2 * longitudes))) * np.exp((110 - heights) * (1 / 5.5 - 1 / 7))
    history = [replace(one, height_km=h) for one, h in zip(past(true * scatter(2, 90, 0.1)), heights, strict=True)]
    found = model(history[:84]).predictor
    assert found.belief.scatter == pytest.approx(0.1, abs=0.04)
    assert found.slope_per_km == pytest.approx(1 / 7 - 1 / 5.5, abs=0.012)
    assert np.std(np.log(found.expected(history[84:]) / true[84:])) < np.std(np.log(true[84:])) / 2


def test_storms_not_yet_seen_come_at_their_rate_which_those_seen_raise():
    climate = Climate.of(DensitySettings(storms_a_year=10))
    added = climate.draw_changes(np.array([0.0, 2.0]), 40_000, np.random.default_rng(0))
    a_day = sum(change.a_day for change in climate.changes)
    assert not added[:, 0].any() and np.mean(added[:, 1] != 0) == pytest.approx(-np.expm1(-2 * a_day), rel=0.03)
    rates = [Climate.of(DensitySettings(), Storms(seen, 180)).storms_a_year for seen in (0, 4)]
    assert rates == [2, pytest.approx(5, abs=0.1)]


def test_the_risk_counts_storms_burn_errors_and_resonances():
    forces, now = (
        tgo_forces(40),
        inputs(8.2, 104e3, past(scatter(0, 40, 0.1)), approved=(Burn(EPOCH + DAY_NS // 3, 2),)),
    )
    nothing = {"burn_error_percent": 0.0, "resonances": False}

    def spread(density=(), **corridor):
        chosen = rules({"storms_a_year": 0.0, **dict(density)}, **nothing | corridor)
        return np.log(look_ahead(now, forces, chosen, advise=False).prediction.draws.density_ratios[:, -1])

    plain = spread()
    assert np.quantile(spread({"storms_a_year": 10.0}), 0.97) > np.quantile(plain, 0.97) + 0.2
    burn = look_ahead(now, forces, RULES).prediction.passes
    rise_km = burn[1].summary.height_km - burn[0].summary.height_km
    assert np.std(spread(burn_error_percent=10.0) - plain) == pytest.approx(0.1 * rise_km / 7, rel=0.15)
    assert np.abs(spread(resonances=True) - plain).max() > 1e-3


def test_rough_air_lowers_the_corridor_until_the_risk_is_within_its_bound():
    forces, rough = tgo_forces(), inputs(10, 104e3, past(scatter(3, 60, 0.6)))
    rough = replace(rough, procedure=Procedure(horizon_hours=84.0, command_delay_hours=0.0))
    free, bound = (look_ahead(rough, forces, rules(risk_percent=most)) for most in (100.0, 5.0))
    assert "risk" in bound.advice.standing.bound_by and "risk" not in free.advice.standing.bound_by
    assert "risk" in [alert.kind for alert in alerts_in(*bound, RULES)]
    burn = replace(bound.advice.recommendation.burns[0], epoch_ns=EPOCH + 10**9)
    after = look_ahead(replace(rough, approved=(burn,)), forces, RULES).advice.chances
    assert max(bound.advice.chances.values()) > 0.15 and 0.01 < max(after.values()) < 0.07


@pytest.mark.parametrize("predictor", ["adaptive", "constant", "linear", "wave"])
def test_no_lowering_follows_an_upset_and_an_approved_one_is_unsafe(predictor):
    forces, thin, chosen = tgo_forces(), inputs(height_m=112e3), rules({"predictor": predictor})
    burn = look_ahead(thin, forces, chosen).advice.recommendation
    upset = replace(thin, upsets=(Upset("a flux reduction", EPOCH - DAY_NS),), alternatives=(SHIFT,))
    held = look_ahead(upset, forces, chosen).advice
    assert (burn.kind, held.recommendation) == ("lower", None) and utc_text(EPOCH + 2 * DAY_NS)[:16] in held.sentence
    assert look_ahead(upset, forces, rules({"predictor": predictor}, hold_days=0.9)).advice.recommendation
    approved = (Burn(EPOCH + DAY_NS // 5, -0.1, 6), replace(burn.burns[0], id=7))
    outlook = look_ahead(replace(upset, approved=approved), forces, chosen)
    assert [(one.id, one.in_reach) for one in outlook.advice.unsafe] == [(6, False), (7, True)]
    assert any("manoeuvres reject 7" in alert.message for alert in alerts_in(*outlook, chosen))
    assert not look_ahead(replace(thin, approved=(*burn.burns,)), forces, chosen).advice.unsafe


def test_a_timeline_at_risk_gets_the_soonest_remedy():
    forces, calm = tgo_forces(), inputs(height_m=110e3, alternatives=(SHIFT, QUICK))
    times = look_ahead(calm, forces, RULES).prediction.upload.pericentres_ns

    def outlook(late_s):
        late = {number: epoch_ns + late_s(number - 16) * 10**9 for number, epoch_ns in times.items()}
        return look_ahead(replace(calm, uploads=(Upload(EPOCH - DAY_NS, late),)), forces, RULES)

    assert outlook(lambda k: 0).advice.remedy is None
    assert outlook(lambda k: 700 * k).advice.remedy.procedures == ["quick"]
    urgent = outlook(lambda k: 2800 * k)
    assert (urgent.prediction.timeline_risk.first_pass, urgent.advice.remedy.procedures) == (17, ["quick", "shift"])
    assert any("--procedure quick" in alert.message for alert in alerts_in(*urgent, RULES))
    short = replace(calm, uploads=(Upload(EPOCH - DAY_NS, {16: times[16]}),))
    assert any("has no pass 17" in one.message for one in alerts_in(*look_ahead(short, forces, RULES), RULES))


def test_the_spacecraft_s_dt_pte_tells_which_timeline_it_has():
    uploads = [Upload(0, {9: 100 * 10**9}, cycle=1), Upload(5, {9: 400 * 10**9}, cycle=2)]
    found = [aboard(uploads, [Report(9, 500 * 10**9, dt_s)]) for dt_s in (100.0, 400.0, -50.0, None)]
    assert [(one.missed, one.strange_s) for one in found] == [((), None), ((2,), None), ((), 150), ((), None)]
    assert found[1].uploads == (uploads[0],)


def history_file(path, densities, heights=110.0):
    rows = zip(np.broadcast_to(heights, len(densities)), densities, strict=True)
    lines = [f"{utc_text(EPOCH + k * DAY_NS // 5)},{h},0,{97 * k % 360},{rho}" for k, (h, rho) in enumerate(rows)]
    path.write_text("\n".join(["epoch_utc,height_km,latitude_deg,longitude_deg,density_kg_m3", *lines]) + "\n")
    return path


def test_a_history_is_forecast_from_its_past_alone_and_seeds_a_mission(blank, tmp_path, command):
    heights = 130 + 12 * np.sin(np.arange(600) / 40)
    densities = 1e-8 * np.exp((110 - heights) / 10) * scatter(4, 600, 0.4)
    whole = navops.density_history(history_file(tmp_path / "a.csv", densities, heights))
    half = navops.density_history(history_file(tmp_path / "b.csv", densities[:300], heights[:300]))
    assert whole["forecasts"][:300] == half["forecasts"] and whole["forecasts"][0]["density_kg_m3"] is None
    assert 87 < whole["inside_interval_percent"] < 94 and whole["log_error_rms"] < 0.45
    assert "Adopted" in command("-C", blank, "density", "--history", tmp_path / "a.csv", "--adopt").stdout
    assert f"scatter_percent = {whole['proposed_density']['scatter_percent']}" in (blank / "mission.toml").read_text()
    assert whole["proposed_density"]["scatter_percent"] == pytest.approx(40, abs=6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(",2e-08", ",0", "density_kg_m3"), ("15T04:48", "14T04:48", "not later"), ("110.0,0,97", "110000,0,97", "height")],
)
def test_a_bad_history_is_refused_with_its_line(tmp_path, old, new, cause):
    path = history_file(tmp_path / "a.csv", [1e-8, 2e-8, 1e-8])
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(navops.InputError, match=f"line 3: .*{cause}"):
        navops.density_history(path)


def test_the_filter_forgets_its_oldest_passes_twenty_at_a_time():
    forces, scales = tgo_forces(), np.random.default_rng(0).lognormal(0, 0.3, 135)
    counts = [
        update_density(past(scales[:count]), forces.atmosphere, DensitySettings()).predictor.passes
        for count in (5, 110, 111, 130, 131)
    ]
    assert counts == [5, 110, 91, 110, 91]
