"""Each drill's fault is made by the simulator, and met by the cycle."""

import datetime

import numpy as np
import pytest

import navops
from navops.core.time import DAY_NS
from navops.formats.models.density_history import DensityHistory
from navops.simulation.faults import Faults
from navops.simulation.settings import SIZES, Fault, World
from navops.simulation.weather import Weather
from navops.studies import demo


@pytest.mark.parametrize(
    ("drill", "anomaly", "alert"),
    [
        ("storm", "density-jump", "anomaly"),
        ("safe-mode", "delta-v", "on-board"),
        ("missed-uplink", None, "uplink"),
        ("burn-not-flown", "burn-missing", "anomaly"),
        ("clock", "clock", "anomaly"),
        ("bias", "bias", "anomaly"),
        ("noise", "noise", "anomaly"),
        ("lost-telemetry", None, None),
    ],
)
def test_a_drill_ends_on_its_bad_day(tmp_path, monkeypatch, drill, anomaly, alert):
    monkeypatch.setattr(demo, "now_utc", lambda: datetime.datetime(2025, 3, 1, 12, tzinfo=datetime.UTC))
    status = navops.demo(folder := tmp_path / "drill", drill=drill)
    assert status["last_cycle"]["outcome"] == "solved"
    assert anomaly is None or anomaly in [one["kind"] for one in navops.anomalies(folder)]
    assert alert is None or (alert in [one["kind"] for one in status["alerts"]] and status["verdict"] != "ok")
    if drill in ("storm", "safe-mode"):
        assert status["outlook"]["hold"] and all(one["dv_m_s"] > 0 for one in status["manoeuvres"])
    if drill in ("storm", "bias"):  # A storm does not show in the residuals.
        page = max(folder.glob("products/cycle-*/report.html")).read_text(encoding="utf-8")
        assert ("residuals with no anomaly allowed for" in page) == (drill == "bias")
    if drill == "safe-mode":
        steps = status["outlook"]["walk_in"]
        assert steps[0]["epoch_utc"] > status["outlook"]["hold"]["until_utc"] and 104 < steps[-1]["height_km"] < 112
    if drill == "lost-telemetry":
        assert [one["accelerometer"] for one in status["recent_passes"][-5:]].count("none") >= 4


def test_every_fault_has_a_drill_and_a_wrong_one_is_refused(blank, command):
    assert set(demo.DRILLS) == set(SIZES)
    assert "Did you mean storm" in command("-C", blank, "demo", "--drill", "strom").stderr
    for fault, cause in (('kind="bias"', "needs one of"), ('kind="bias",day=1,offset_s=2', "has no offset_s")):
        with pytest.raises(navops.InputError, match=cause):
            navops.simulate(blank, 1, overrides=[f"simulation.faults=[{{{fault}}}]"])


def test_faults_come_at_their_rate_and_leave_the_weather_as_it_was():
    world = World(faults=[Fault(kind="storm", day=50.0), Fault(kind="clock", a_year=30.0)], storms_a_year=0.0)
    faults = Faults(world, 0)
    assert faults.count("clock", 0, 3652 * DAY_NS) == pytest.approx(300, abs=50)
    calm, stormy = (Weather(world, 105e3, 1.0, 7e3, storms) for storms in ((), faults.storms()))
    densities = [
        [air.of_pass(9, day, 0, 110e3).atmosphere.densities_kg_m3[0, 0, 0] for day in (49, 52)]
        for air in (calm, stormy)
    ]
    assert np.divide(*densities[::-1]) == pytest.approx([1, 3])


def test_a_history_is_replayed_without_its_heights_and_seasons():
    days, ups = np.arange(1500) / 5, np.random.default_rng(0).normal(0, 0.3, 1500)
    heights = 150 + 15 * np.sin(days / 7)
    densities = 1e-10 * np.exp(ups + (150 - heights) / 9 + np.sin(days / 100))
    history = DensityHistory((days * DAY_NS).astype(np.int64), heights, 0 * days, 0 * days, densities)
    air = Weather(World(), 105e3, 1.0, 7e3, history=history)
    flown = [air.of_pass(n, 0, 0, 110e3).atmosphere for n in range(1, 300)]
    logs = np.log([one.densities_at(np.array([110e3]), np.zeros(1), np.zeros(1))[0] for one in flown])
    assert np.std(logs - ups[:299]) < 0.06
