"""The propagator against Orekit, brahe and Nyx, warm and on one core: python -m tests.benchmarks.propagation

Orekit runs with its stock frames and ephemeris, and with a lean body frame and a table of the Sun. Each gets the
loosest tolerance with which it still ends within 1 m. All compute the transition matrix and the density partials;
navops also keeps dense output, and its time includes tabulating the kernels. A time is the least of repeats, in CPU
time of the calling thread: the JVM's compiler and garbage collector are not counted.

brahe and Nyx fly the gravity field alone, with no partials. Each gets its fastest method, at the loosest tolerance that
ends within 1 m of its own converged orbit. In the same rounds the end-game cycle runs, as a whole process on all cores.
"""

import json
import os
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(CORES := os.sched_getaffinity(0))})

import numpy as np

from navops.core.time import Timeline
from navops.missions.folder import Folder
from navops.missions.mission import Mission
from navops.missions.settings import read_settings
from navops.orbit.propagator import propagate
from tests.benchmarks.orekit_setup import Orekit, load_ephemeris
from tests.benchmarks.peers import Brahe, Nyx
from tests.benchmarks.processes import timed
from tests.support import DATA, apocentre_state, copy_case

CASE = DATA / "aerobraking" / "propagation"
ROUNDS = 10


def best_of(repeats, work):
    times = []
    for _ in range(repeats):
        began = time.thread_time()
        result = work()
        times.append(time.thread_time() - began)
    return min(times), result


def fastest_flight(peer, state, span):
    converged, flights = peer.fly(state, span, peer.methods[0], 1e-14), []
    for method in peer.methods:
        for tolerance in 10.0 ** np.arange(-6, -14, -0.5):
            seconds, end = best_of(1, flight := partial(peer.fly, state, span, method, tolerance))
            if (miss := np.linalg.norm(end - converged)) < 1 or seconds > 2 * min(flights, default=[np.inf])[0]:
                flights += [(seconds, f"{miss:.4f} m off  {method}, tolerance {tolerance:.1e}", flight)] * int(miss < 1)
                break
    return min(flights)[1:]


def cycle_s(scratch):
    folder = copy_case("end-game", Path(tempfile.mkdtemp(dir=scratch)))
    with on_all_cores():
        return timed("-C", folder, "cycle")[0]


@contextmanager
def on_all_cores():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, CORES)
    yield
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(CORES)})


def main(scratch):
    folder = Folder.at(CASE)
    mission = Mission.open(folder, read_settings(folder.settings_file))
    first, want = mission.first_state, json.loads((CASE / "orekit.json").read_text())
    timeline = Timeline.near(first.epoch_ns)
    start, span = float(timeline.seconds(first.epoch_ns)), 3600.0 * want["hours"]
    load_ephemeris(scratch, timeline.origin_s + start)
    orekits = {
        name: Orekit(mission.forces, timeline.origin_s + start, scratch, name == "lean") for name in ("stock", "lean")
    }

    def navops(state, seconds):
        dynamics = mission.forces.over(timeline, start, start + seconds)
        trajectory = propagate(dynamics, start, state, start + seconds, partials=True)
        trajectory.partials(start + seconds)
        return trajectory.state(start + seconds), len(trajectory.steps)

    def miss_m(state):
        return np.linalg.norm(state[:3] - 1e3 * np.array(want["state_km"][:3]))

    def loosest_tolerance(orekit):
        ladder = 10.0 ** np.arange(-1, -8, -0.25)
        tolerance = next(t for t in ladder if miss_m(orekit.fly(first.state, span, t, partials=False)[0]) < 1)
        return next(t for t in ladder[ladder <= tolerance] if miss_m(orekit.fly(first.state, span, t)[0]) < 1)

    tolerances = {name: loosest_tolerance(orekit) for name, orekit in orekits.items()}
    timings = {name: [] for name in (*orekits, "navops")}
    made_of = mission.forces.gravity, timeline.origin_s + start, scratch, DATA / "mars"
    peers = {kind.__name__: fastest_flight(kind(*made_of), first.state, span) for kind in (Brahe, Nyx)}
    peer_times, cycles = {name: [] for name in peers}, []
    for _ in range(ROUNDS):  # In turn, so that all meet the same load on the machine.
        for name, orekit in orekits.items():
            timings[name].append(best_of(1, partial(orekit.fly, first.state, span, tolerances[name])))
        timings["navops"].append(best_of(5, partial(navops, first.state, span)))
        for name, (_, flight) in peers.items():
            peer_times[name].append(best_of(1, flight)[0])
        cycles.append(cycle_s(scratch))
    least = {name: min(seconds for seconds, _ in rounds) for name, rounds in timings.items()}
    for name, rounds in timings.items():
        state, count = rounds[-1][1]
        how = f"force calls, tolerance {tolerances[name]:.1e} m" if name in orekits else "steps"
        print(f"{name:7}{1e3 * least[name]:7.1f} ms  {miss_m(state):.4f} m off  {count} {how}")
    for name, (how, _) in peers.items():
        least[name] = min(peer_times[name])
        print(f"{name:7}{1e3 * least[name]:7.1f} ms  {how}")
    for name in (*orekits, *peers):
        print(f"navops is {least[name] / least['navops']:.0f} times as fast as {name}{' Orekit' * (name in orekits)}")
    shares = " and ".join(f"{min(cycles) / least[name]:.2f} {name}" for name in orekits)
    print(f"The end-game cycle takes {min(cycles):.2f} s, which is {shares} Orekit propagations")
    for name in orekits:
        ratios = np.sort([cycle / seconds for cycle, (seconds, _) in zip(cycles, timings[name], strict=True)])
        print(f"Round by round, against {name} Orekit: {' '.join(f'{ratio:.2f}' for ratio in ratios)}")
    print("\nTime against the length of the arc")
    state = apocentre_state(6 * 3600, 125e3)
    for days in (2, 8, 32):
        seconds, _ = best_of(5, lambda days=days: navops(state, days * 86_400))
        print(f"{days:3} days of a 6 h orbit  {1e3 * seconds:6.1f} ms  {1e3 * seconds / days:.2f} ms a day")
    print("\nFive revolutions through a 120 km pericentre, against Orekit at 1e-9 m")
    for hours in (2, 6, 24.6, 98.6):
        state, span = apocentre_state(3600 * hours, 120e3), 5 * 3600 * hours
        seconds, (end, steps) = best_of(5, lambda state=state, span=span: navops(state, span))
        apart = np.linalg.norm((end - orekits["stock"].fly(state, span, 1e-9, partials=False)[0])[:3])
        print(f"{hours:5.1f} h  {1e3 * seconds:5.1f} ms  {steps:4} steps  {apart:.4f} m apart")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
