"""Predictions on flight data, against what came: python -m tests.benchmarks.flight_predictions [maven|mro|earth]..."""

from pathlib import Path

import naif_eop_predict
import numpy as np
from scipy.spatial.transform import Rotation

import navops
from navops.core import spice
from navops.core.time import SECOND_NS, Timeline, parse_epoch, utc_text
from navops.formats.orbit_file import parse_orbit_file
from navops.tracking.earth_orientation import sigmas_rad
from tests.benchmarks.parts import print_axes, run
from tests.support import copy_case, replace_in

MODELS = {"gravity.k2": 0.1697, "gravity.relativity": True, "tracking.earth_tides": True, "tracking.solar_plasma": True}


def maven(scratch):
    """A cycle after each apocentre from the seventh, which is two orbits past the burn."""
    folder = copy_case("maven-deep-dip", scratch)
    times = parse_orbit_file((path := folder / "inbox" / "maven.orb").read_text(), path).columns[0]
    true_ns, found = times.epochs_ns + (times.values * SECOND_NS).astype(int), {5: [], 10: []}
    for last in range(6, len(true_ns) - 5):
        cutoff = utc_text(true_ns[last] + 3 * 3600 * SECOND_NS)
        done = navops.cycle(folder, cutoff=cutoff, procedure="routine")
        assert done["outcome"] == "solved" and not done["held"], done["message"]
        for ahead, one in enumerate(navops.passes(folder, predicted=True), 1):
            if ahead in found and last + ahead < len(true_ns):
                late_s = (true_ns[last + ahead] - parse_epoch(one["pericentre_utc"])) / SECOND_NS
                found[ahead].append([late_s, one["delay_5_percent_s"], one["delay_95_percent_s"]])
    for ahead, rows in found.items():
        late, low, high = np.transpose(rows)
        inside = f"{np.sum((low <= late) & (late <= high))} of {len(late)} in their 90 % intervals"
        rms_s, half_s = np.sqrt(np.mean(late**2)), np.median(high - low) / 2
        print(f"{ahead} passes ahead: {rms_s:.1f} s RMS, {inside}, of median half-width {half_s:.0f} s")
    print("Anomalies:", [(one["kind"], one["epoch_utc"]) for one in navops.anomalies(folder)])


def copy_mro(scratch, *, from_the_data):
    """The case, with its noise and impulses as it states them, or left to the data."""
    folder = copy_case("mro-2017", scratch)
    if from_the_data:
        for key in ("doppler_sigma", "orbit_impulse"):
            replace_in(folder / "mission.toml", key, f"# {key}")
    return folder


def mro(scratch):
    """The first file's prediction against the orbit from both."""
    ways = {"as given": {}, "with tides, relativity and plasma": MODELS, "with forces and noise from the data": MODELS}
    ways["and no ray within 250 km of Mars"] = MODELS | {"tracking.occultation_height_km": 250}
    for number, (name, settings) in enumerate(ways.items()):
        whole, daily = (copy_mro(scratch / f"{number}{part}", from_the_data=number > 1) for part in "ab")
        navops.cycle(daily, cutoff="2017-04-07T13:35:00", overrides=settings)
        navops.export_prediction(daily, daily / "ahead.oem")
        done = navops.cycle(whole, overrides=settings | {"tracking.range_sigma_m": 2})
        navops.export_orbit(whole, whole / "orbit.oem")
        print(
            f"{name}: {done['doppler']['rms_mm_s']:.3f} mm/s on {done['doppler']['used']} points; range {done['range']}"
        )
        print_axes(navops.compare(daily / "ahead.oem", whole / "orbit.oem"))


def earth(_):
    """The packaged long-term kernel, after its last datum, against what was then measured."""
    predicted, days = Path(naif_eop_predict.eop_predict), np.array([5.0, 10, 20, 40, 55, 80])
    timeline = Timeline.near(parse_epoch(str(spice.last_datum(predicted))))
    turns = []
    for own in ([], [predicted]):
        spice.load_kernels(own)
        turns.append(Rotation.from_matrix(spice.rotations(spice.EARTH_FRAME, timeline, 86_400 * days)[0]))
    for day, off, sigma in zip(days, (turns[0].inv() * turns[1]).as_rotvec(), sigmas_rad(days), strict=True):
        print(f"{day:3.0f} days: off by {(6.378e6 * off).round(2)} m, against sigmas of {(6.378e6 * sigma).round(2)} m")


if __name__ == "__main__":
    run(maven, mro, earth)
