"""How well a cycle finds random faults on navops' own simulator: python -m tests.benchmarks.anomalies [PART]...

faulty     200 cycles with one or two faults
clean      500 cycles with none, five to a mission
smallest   the smallest fault of each kind that is found
cost       the CPU time of a cycle with each kind of fault, over that of the same mission with none; and with data
           that nothing explains

Periods are 2.1 to 24 h. About half of the faulty cycles follow a clean one, and a fifth of the clean missions have no
accelerometer. Every fault has at least 30 Doppler points on it or after it.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pickle
import shutil
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import navops
from tests import faults
from tests.benchmarks.spoilt_missions import Mission, prepared
from tests.support import fly

SIZES = {"dv_m_s": "dv_sigma_m_s", "offset_s": "offset_sigma_s", "bias_mm_s": "bias_sigma_mm_s"}


def sizes_over_sigma(reported, expected):
    for wanted, one in product(expected, reported):
        for size, sigma in SIZES.items():
            if size in wanted and faults.mismatch([one], [wanted]) == ([], []):
                yield size, (one[size] - wanted[size][0]) / one[sigma]


def judged(folder, truth, expected):
    began = time.process_time()
    try:
        summary = navops.cycle(folder)
    except navops.NavopsError as error:
        summary = error.summary or {"outcome": "failed", "message": str(error), "held": None, "alerts": []}
    seconds, reported = time.process_time() - began, navops.anomalies(folder)
    missed, invented = faults.mismatch(reported, expected)
    errors = [
        (one["drag_dv_m_s"] - truth[one["number"] - 1].drag_dv_m_s) / one["drag_dv_sigma_m_s"]
        for one in navops.passes(folder)
    ]
    solved = summary["outcome"] == "solved" and not summary["held"]
    alerted = not solved or any(alert["kind"] == "anomaly" for alert in summary["alerts"])
    trouble = [(summary["held"] or summary)["message"]] * (not solved) + [f"missed {one['kind']}" for one in missed]
    return {
        "right": solved and not missed and not invented,
        "solved": solved,
        "alerted": alerted,
        "invented": len(invented),
        "rivals": any(one["rivals"] for one in reported),
        "errors": errors,
        "sizes": [*sizes_over_sigma(reported, expected)],
        "seconds": seconds,
        "trouble": "; ".join(trouble + [one["message"] for one in invented]),
    }


def faulty(home, sensed, number):
    kept, note = home / f"faulty-{number}", home / f"faulty-{number}.pickle"
    if not note.exists():
        note.write_bytes(pickle.dumps(prepared(kept, [1, number], sensed=sensed)))
    case = pickle.loads(note.read_bytes())
    with tempfile.TemporaryDirectory() as scratch:
        return case | judged(shutil.copytree(kept, Path(scratch) / "m"), case["passes"], case["expected"])


def clean(number):
    with tempfile.TemporaryDirectory() as scratch:
        mission, found = Mission(Path(scratch) / "m", [2, number], number % 5 > 0), []
        for _ in range(5):
            mission.fly(int(np.clip(round(14 / mission.hours), 1, 5)))
            before = navops.anomalies(mission.folder)
            found.append(judged(mission.folder, mission.passes, [{"id": one["id"]} for one in before]))
            found[-1]["said"] = f"{mission.hours:.1f} h{', no accelerometer' * (not mission.sensed)}"
            if (advised := navops.status(mission.folder)["manoeuvres"]) and advised[-1]["status"] == "recommended":
                navops.approve(mission.folder, advised[-1]["id"])
        return found


def found_at(kind, size, number):
    with tempfile.TemporaryDirectory() as scratch:
        case = prepared(folder := Path(scratch) / "m", [3, number], [kind], {kind: size}, 6.0)
        expected = [{"kind": one["kind"]} for one in case["expected"]]
        return judged(folder, case["passes"], expected)["right"]


def seconds_with(kind, size, number):
    with tempfile.TemporaryDirectory() as scratch:
        case = prepared(folder := Path(scratch) / "m", [4, number], [kind], {kind: size}, 6.0)
        copies = (shutil.copytree(folder, Path(scratch) / name) for name in "ab")
        return min(judged(copy, case["passes"], [])["seconds"] for copy in copies)


def costs():
    clean_s = [seconds_with("none", 0, number) for number in range(2)]
    print(f"a clean cycle: {np.mean(clean_s):.1f} s")
    for kind, size in USUAL_SIZES.items():
        ratios = [seconds_with(kind, size, number) / seconds for number, seconds in enumerate(clean_s)]
        print(f"  {kind}: {max(ratios):.1f} times", flush=True)


def unexplained_costs(scratch):
    """On eight passes: clean, and with data that no hypothesis fits."""
    truth = fly(clean := navops.init(scratch / "clean"), 8)
    swinging, in_g = (shutil.copytree(clean, scratch / name) for name in ("swinging Doppler", "accelerometer in g"))
    faults.hum(swinging, "2017-11-16T01:05:00")
    for path in in_g.glob("inbox/*accel*"):
        faults.accelerometer_scale(path, 1 / 9.80665)
    for folder in (clean, swinging, in_g):
        case = judged(folder, truth.passes, [])
        print(f"{folder.name}: {case['seconds']:.1f} s. {case['trouble']}", flush=True)


def report(name, cases, numbers):
    for number, case in zip(numbers, cases, strict=True):
        if (worst := np.abs(case["errors"]).max(initial=0)) > 5 or not case["right"] or case["seconds"] > 20:
            print(f"{name} {number} ({case['said']}): {case['trouble']} [{worst:.1f} sigma, {case['seconds']:.0f} s]")
    errors, seconds = np.concatenate([case["errors"] for case in cases]), [case["seconds"] for case in cases]
    silent = sum(not case["alerted"] and np.abs(case["errors"]).max(initial=0) > 5 for case in cases)
    right, solved = (sum(case[key] for case in cases) for key in ("right", "solved"))
    print(f"{name}: {right} of {len(cases)} right, {solved} solved")
    print(f"  {sum(case['invented'] > 0 for case in cases)} report an anomaly that was not put in")
    print(f"  {sum(not case['right'] and case['rivals'] for case in cases)} of the others name rivals")
    print(f"  accepted with no alert while a drag delta-V is 5 sigma off: {silent}")
    print(f"  drag delta-V error over sigma: RMS {np.sqrt(np.mean(errors**2)):.2f}, worst {np.abs(errors).max():.1f}")
    for size in SIZES:
        if own := [abs(error) for case in cases for key, error in case["sizes"] if key == size]:
            within = 100 * np.mean(np.less(own, 2))
            print(f"  {size}: {within:.0f} % of {len(own)} within two sigma, worst {max(own):.1f}")
    print(f"  seconds of CPU a cycle: median {np.median(seconds):.1f}, most {max(seconds):.1f}", flush=True)


USUAL_SIZES = {"delta-v": 2, "missing": 0.2, "late": 0.2, "clock": 1, "time system": 0, "bias": 20, "noise": 1}
USUAL_SIZES |= {"first state": 50, "accelerometer": 0.2, "clipping": 0.5, "resolution": 0.5}
LADDERS = {
    "delta-v": (0.02, 0.01, 0.005, 0.003),
    "missing": (0.02, 0.01, 0.005, 0.002),
    "clock": (0.01, 0.005, 0.002, 0.001),
    "bias": (2, 1, 0.5, 0.3),
    "noise": (0.4, 0.3, 0.2, 0.15),
    "first state": (5, 3, 2, 1),
    "accelerometer": (0.03, 0.02, 0.01, 0.005),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["faulty", "clean", "smallest", "cost"])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the faulty missions for another run")
    parser.add_argument("--doppler-only", action="store_true", help="the faulty missions have no accelerometer")
    parser.add_argument("--cases", type=int, nargs="+", help="only these")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool, tempfile.TemporaryDirectory() as scratch:
        if "faulty" in options.parts:
            (home := options.keep or Path(scratch)).mkdir(exist_ok=True)
            numbers = options.cases or range(options.first, options.first + 200)
            report("faulty", cases := list(pool.map(partial(faulty, home, not options.doppler_only), numbers)), numbers)
            right = Counter(kind for case in cases if case["right"] for kind in set(case["kinds"]))
            every = Counter(kind for case in cases for kind in set(case["kinds"]))
            print("  by kind:", ", ".join(f"{kind} {right[kind]}/{count}" for kind, count in every.most_common()))
        if "clean" in options.parts:
            missions = options.cases or range(options.first, options.first + 100)
            cases = [case for found in pool.map(clean, missions) for case in found]
            report("clean", cases, [f"{number}.{k}" for number in missions for k in range(1, 6)])
        for kind, sizes in LADDERS.items() if "smallest" in options.parts else ():
            counts = (sum(pool.map(partial(found_at, kind, size), range(5))) for size in sizes)
            print(
                f"{kind}, found of 5:",
                ", ".join(f"{size:g}: {count}" for size, count in zip(sizes, counts, strict=True)),
                flush=True,
            )
    if "cost" in options.parts:
        costs()
        with tempfile.TemporaryDirectory() as scratch:
            unexplained_costs(Path(scratch))


if __name__ == "__main__":
    main()
