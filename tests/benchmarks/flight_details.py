"""What lies behind the fits of flight data: python -m tests.benchmarks.flight_details [rays|ranges|impulse|mex]..."""

import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np

import navops
from navops.core.time import SECOND_NS, utc_text
from tests.benchmarks.flight_predictions import MODELS, copy_mro
from tests.benchmarks.parts import run
from tests.support import copy_case

TELESCOPES = ("urumqi", "hartebeesthoek")
NO_FORCES = {"od.impulses_from_data": False, "anomalies.least_dv_mm_s": 1e5}


def rows(folder, query):
    with closing(sqlite3.connect(folder / "navops.db")) as log:
        return log.execute(query).fetchall()


def rays(scratch):
    """MRO's residuals by how low their rays pass, which is told by the mask that first takes them out."""
    fits = {}
    for height_km in (20, 130, 180, 250):
        folder = copy_mro(scratch / str(height_km), from_the_data=True)
        navops.cycle(folder, overrides=MODELS | {"tracking.occultation_height_km": height_km})
        query = "SELECT epoch_ns, residual_mm_s, status = 'occulted' FROM residuals ORDER BY epoch_ns, receiver"
        fits[height_km] = np.array(rows(folder, query), float).T
    epochs, residuals, _ = fits[20]
    clear = epochs[fits[250][2] == 0]
    sinking = clear[np.abs(epochs[:, None] - clear).argmin(axis=1)] < epochs
    for low, high in pairwise(fits):
        own = residuals[sinking & (fits[high][2] > fits[low][2]) & (np.abs(residuals) < 3)]
        print(f"{len(own)} rays that sink at {low} to {high} km: {own.mean():+.2f} mm/s")


def ranges(scratch):
    """MRO's ranges that are edited out, and the jumps of the uplink that they span."""
    navops.cycle(folder := copy_case("mro-2017", scratch), overrides={"tracking.range_sigma_m": 2})
    for row in rows(folder, "SELECT receiver, epoch_utc, residual_m FROM range_residuals WHERE status != 'used'"):
        print("{} at {}: {:.0f} m off".format(*row))
    ramps = rows(folder, "SELECT station, start_ns, frequency_hz, rate_hz_s FROM ramps ORDER BY 1, 2")
    jumps_hz = {
        f"{station} ramp delay {utc_text(next_ns, 0)}": next_hz - hz - rate * (next_ns - start_ns) / SECOND_NS
        for (_, start_ns, hz, rate), (station, next_ns, next_hz, _) in pairwise(ramps)
    }
    for one in navops.cycle_record(folder, 1)["parameters"]:
        if one["kind"] == "ramp delay":
            print(f"{one['name']}, of {jumps_hz[one['name']]:.0f} Hz: {one['value']:.2f} +- {one['sigma']:.2f} s")


def impulse(scratch):
    """MRO's anomalies with the defaults, and with a search for smaller ones."""
    for settings in ({}, {"anomalies.least_dv_mm_s": 0.3, "od.orbit_impulse_sigma_mm_s": 0.1}):
        done = navops.cycle(copy_case("mro-2017", scratch / str(len(settings))), overrides=settings)
        print(settings, [one["message"] for one in done["anomalies"]])


def mex(scratch):
    """Mars Express's delta-V; and the two telescopes' orbits, where no unreported force is allowed."""

    def solved(name, left_out=None, settings=()):
        folder = copy_case("mex-2013", scratch / name)
        (folder / f"inbox/{left_out}.tdm.gz").unlink(missing_ok=True)
        found = [one for one in navops.cycle(folder, overrides=settings)["anomalies"] if one["kind"] != "bad-track"]
        keys = ("kind", "epoch_utc", "dv_m_s", "dv_sigma_m_s", "dv_tnw_m_s")
        print(f"{name}:", [[one[key] for key in keys if key in one] for one in found])
        parameters = navops.cycle_record(folder, 1)["parameters"]
        return [(one["value"], one["sigma"]) for one in parameters if one["name"] in ("x", "y", "z")]

    solved("all data")
    for label, settings in (("", {}), (", with no forces", NO_FORCES)):
        states = [solved(f"without {name}{label}", name, settings) for name in TELESCOPES]
        values, sigmas = np.transpose(states, (2, 0, 1))
        print(f"  {np.max(np.abs(values[0] - values[1]) / np.hypot(*sigmas)):.1f} sigma apart")


if __name__ == "__main__":
    run(rays, ranges, impulse, mex)
