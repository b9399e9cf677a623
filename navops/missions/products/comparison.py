"""Other teams' orbits: their difference from each other, and their state as the seed of a cycle."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from navops.aerobraking.prediction.conjunctions import Neighbour
from navops.aerobraking.settings import NeighbourSettings
from navops.core import spice
from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.core.frames import local_axes
from navops.core.paths import Place
from navops.core.time import Timeline, utc_text, utc_texts
from navops.missions.neighbours import neighbour_from
from navops.results.analyses import Comparison

_MOST_SAMPLES, _CENTURIES_S = 2_000_000, 3.2e9
_AXES = ("radial", "along_track", "cross_track")


def _read(path: Path, kernels: Sequence[spice.Kernel], naif_id: int | None = None) -> Neighbour:
    return neighbour_from(NeighbourSettings(name=path.name, file=str(path), naif_id=naif_id), path, kernels)


def _alone(file: Place, naif_id: int | None) -> Neighbour:
    """With no other spacecraft's kernel loaded: two teams give one spacecraft the same code."""
    path = Path(file).resolve()
    return _read(path, spice.load_kernels((), [path] if spice.is_spk(path) else []), naif_id)


def _states(orbit: Neighbour, timeline: Timeline, times: Floats) -> Floats:
    """NaN where it has none."""
    states = np.full((len(times), 6), np.nan)
    for opens, closes, path in orbit.stretches(timeline, float(times[0]) - 1, float(times[-1]) + 1):
        if (inside := (times >= opens) & (times <= closes)).any():
            states[inside] = path(times[inside])
    return states


def state_from(path: Path, kernels: Sequence[spice.Kernel], epoch_ns: int) -> Floats:
    """An SPK must be among the loaded `kernels`."""
    timeline = Timeline.near(epoch_ns)
    orbit, time = _read(path, kernels), float(timeline.seconds(epoch_ns))
    for opens, closes, states in orbit.stretches(timeline, time - 60, time + 60):
        if opens - 1e-3 <= time <= closes:  # Its first epoch may be this one, rounded.
            state = states(np.array([max(time, opens)]))[0]
            return np.append(state[:3] - state[3:] * (max(time, opens) - time), state[3:])
    raise InputError(
        f"this orbit does not cover {utc_text(epoch_ns, 0)} UTC, where the arc starts",
        "Ask for one that does.",
        file=path,
    )


def compare(first: Place, second: Place, *, step_s: float = 60.0, naif_id: int | None = None) -> Comparison:
    """The second orbit less the first, in the first's radial, along-track and cross-track axes. Each is OEM or SPK."""
    spans = [
        [span[:2] for span in _alone(file, naif_id).stretches(Timeline(0), -_CENTURIES_S, _CENTURIES_S)]
        for file in (first, second)
    ]
    start, end = (
        max(min(one)[0] if one else np.inf for one in spans),
        min(max(one)[1] if one else -np.inf for one in spans),
    )
    if not end - start > 0.01:
        raise InputError("the two orbits have no time in common", "`navops inspect` gives the span of an OEM.")
    if not step_s >= max(0.01, (end - start) / _MOST_SAMPLES):
        raise InputError(
            f"a step of {step_s:g} s cannot be used", f"Give at least 0.01 s, for at most {_MOST_SAMPLES:,} samples."
        )
    timeline = Timeline(int(start))
    times = np.arange(start - timeline.origin_s + 1e-3, end - timeline.origin_s, step_s)
    ours, theirs = (_states(_alone(file, naif_id), timeline, times) for file in (first, second))
    if not (both := np.isfinite(ours[:, 0] + theirs[:, 0])).any():
        raise InputError("the two orbits have no time in common", "Look for gaps in them.")
    axes, apart = local_axes(ours[both]), (theirs - ours)[both].reshape(-1, 2, 3)
    positions, velocities = np.einsum("nij,nkj->kni", axes, apart)
    epochs = utc_texts(timeline.epochs_ns(times[both]))
    return {
        "start_utc": epochs[0],
        "end_utc": epochs[-1],
        "axes": [
            {
                "axis": name.replace("_", "-"),
                "mean_m": float(positions[:, k].mean()),
                "rms_m": float(np.sqrt(np.mean(positions[:, k] ** 2))),
                "largest_m": float(np.abs(positions[:, k]).max()),
                "largest_utc": epochs[np.argmax(np.abs(positions[:, k]))],
                "rms_mm_s": 1e3 * float(np.sqrt(np.mean(velocities[:, k] ** 2))),
            }
            for k, name in enumerate(_AXES)
        ],
        "samples": [
            {"epoch_utc": epoch, "radial_m": radial, "along_track_m": along, "cross_track_m": cross}
            for epoch, (radial, along, cross) in zip(epochs, positions.tolist(), strict=True)
        ],
    }
