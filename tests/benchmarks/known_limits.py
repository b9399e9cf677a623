"""Where a cycle does badly, or takes long: python -m tests.benchmarks.known_limits [kicks|redo]..."""

import navops
from tests import faults
from tests.benchmarks.parts import print_axes, run
from tests.benchmarks.processes import measure
from tests.missions.test_sigmas import against_the_truth, fly_with_kicks
from tests.support import fly


def kicks(scratch):
    """What a cycle makes of small unreported kicks on every orbit, and how its sigmas then hold."""
    for seed in range(10):
        truth = fly_with_kicks(folder := navops.init(scratch / str(seed)), seed, f"seed={seed}")
        done = navops.cycle(folder)
        print(f"seed {seed}: {[one['kind'] for one in done['anomalies']]}{', held' * bool(done['held'])}")
        print_axes(against_the_truth(folder, truth))


def redo(scratch):
    """100 passes, with a bias on one track half way."""
    fly(folder := navops.init(scratch / "mission"), 100, "density_level=0.3")
    tracks = faults.tracks_in(folder)
    faults.bias(folder, tracks[len(tracks) // 2], 20)
    measure("as a backlog", "-C", folder, "cycle")
    measure("redone", "-C", folder, "cycle", "--redo-from", "2017-01-01T00:00:00")
    print([(one["kind"], one["cycle"]) for one in navops.anomalies(folder)])


if __name__ == "__main__":
    run(kicks, redo)
