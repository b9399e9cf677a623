"""An arc's Doppler by track, which is one station's pass, and what its residuals show without a model."""

import numpy as np

from navops.aerobraking.accelerometer.readings import SIGMAS_A_MEDIAN
from navops.aerobraking.anomaly import NOISE, Hypothesis
from navops.aerobraking.od.arc import Arc
from navops.aerobraking.od.editing import runs_of, within
from navops.aerobraking.od.linearisation import Linearisation
from navops.core.constants import Flags, Floats, Ints
from navops.core.filters import running_quantile

_SPIKE_NEIGHBOURS, _SPIKE_SIGMAS, _JUMP_SIGMAS, _MOST_JUMPS = 7, 4.5, 12.0, 4
_ORDER, _GAIN = 4, 70**0.5  # Differences of this order leave white noise alone, times the gain.
_DEGRADED = 1.2
_NOISY, _NOISY_IN_PART, _FEWEST_DIFFERENCES, _LOCAL = 2.0, 3.0, 12, 31


def on_track(arc: Arc, kind: str, points: Ints, size: tuple[float, ...] = ()) -> Hypothesis:
    """A fault from the first to the last of these points: of their station, or of all if they have several."""
    every = arc.observed.points
    tags, stations = every.tags_ns[points], {every.links[k].receiver for k in set(every.link_index[points].tolist())}
    return Hypothesis(kind, int(tags.min()), int(tags.max()), stations.pop() if len(stations) == 1 else None, size)


def unbroken(arc: Arc, points: Ints) -> list[Ints]:
    """One track's points, cut wherever some are missing."""
    steps = np.diff(arc.observed.points.tags_ns[points])
    return (
        np.split(points, np.flatnonzero(steps > 3.5 * np.median(steps)) + 1) if len(steps) else [points][: len(points)]
    )


def heard_in(problem: Linearisation) -> Flags:
    """The points that would be valid under no hypothesis."""
    computed = problem.computed
    return np.isfinite(computed.observed_m_s) & ~computed.low & ~computed.occulted


def _running(values: Floats, size: int) -> Floats:
    return running_quantile(values, min(size, len(values)) | 1)


def spikes_in(arc: Arc, tracks: list[Ints], residuals: Floats, sigmas: Floats, valid: Flags) -> Flags:
    """The valid points that stand out from their neighbours. Four or more in a row are no spike."""
    found = np.zeros(len(valid), bool)
    for track in tracks:
        for run in unbroken(arc, within(track, valid)):
            away = np.abs(residuals[run] - _running(residuals[run], _SPIKE_NEIGHBOURS))
            scale = np.maximum(sigmas[run], SIGMAS_A_MEDIAN * _running(away, _LOCAL))
            found[run] = (away > _SPIKE_SIGMAS * scale) | (len(run) < 3)
    return found


def jumps_in(run: Ints, residuals: Floats, sigmas: Floats) -> Ints:
    """The points of an unbroken run at which its residuals step, the largest steps first."""
    if len(run) < _SPIKE_NEIGHBOURS:
        return run[:0]
    steps = np.diff(residuals[run])
    away = np.abs(steps - _running(steps, _SPIKE_NEIGHBOURS))
    sizes = away / np.maximum(sigmas[run[1:]], _running(away, _LOCAL))
    largest = np.argsort(-sizes)[:_MOST_JUMPS]
    return run[1:][largest[sizes[largest] > _JUMP_SIGMAS]]


def _noise(differences: Floats) -> float:
    rough = SIGMAS_A_MEDIAN * np.median(differences)
    return float(np.sqrt(np.mean(differences[differences <= 4 * rough] ** 2)))


def noisy_stretches(problem: Linearisation, tracks: list[Ints], residuals: Floats) -> list[Hypothesis]:
    """The tracks, or parts of them, whose scatter from point to point is far above the stated noise.

    Data that are marked as degraded are judged apart, and need only be a little above it.
    """
    arc, heard, found = problem.arc, heard_in(problem), []
    stated = arc.sigmas_m_s
    heard &= ~spikes_in(arc, tracks, residuals, stated[: len(heard)], heard)
    marked = arc.observed.points.column("degraded")
    for track in (part for one in tracks for part in np.split(one, np.flatnonzero(np.diff(marked[one])) + 1)):
        runs = [run for run in unbroken(arc, within(track, heard)) if len(run) > _ORDER]
        if sum(len(run) - _ORDER for run in runs) < _FEWEST_DIFFERENCES:
            continue
        sizes = np.abs(np.concatenate([np.diff(residuals[run] / stated[run], _ORDER) for run in runs])) / _GAIN
        middles = np.concatenate([run[_ORDER // 2 : -_ORDER // 2] for run in runs])
        local, whole = SIGMAS_A_MEDIAN * _running(sizes, _LOCAL), _noise(sizes)
        throughout = whole > _NOISY * (1 + 2 / len(sizes) ** 0.5) and np.quantile(local, 0.1) > whole / _NOISY_IN_PART
        if throughout or (marked[track[0]] and whole > _DEGRADED):
            found.append(on_track(arc, NOISE, track, (whole * arc.noise_m_s(track),)))
            continue
        for start, end in runs_of(local > _NOISY):
            if end - start >= _LOCAL and (part := _noise(sizes[start:end])) > _NOISY_IN_PART:
                first, last = middles[start] if start else track[0], middles[end - 1] if end < len(sizes) else track[-1]
                inside = (track >= first - _ORDER) & (track <= last + _ORDER)
                found.append(on_track(arc, NOISE, track[inside], (part * arc.noise_m_s(track),)))
    return found
