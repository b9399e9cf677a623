"""Finds the step that readings were rounded to, and the error that no averaging takes out.

Noise of sigma s dithers a step q. What it leaves is a sawtooth in the signal, of amplitude

    (q / pi) exp(-2 pi^2 s^2 / q^2)

which is in the bias too, and so common to the whole of a pass.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from navops.aerobraking.accelerometer.readings import Readings, noise_of
from navops.core.constants import Floats
from navops.core.filters import running_mean

FINEST_STEP_M_S2 = 2e-6  # A finer step is lost in what else is unknown of a pass.

_FEWEST_READINGS, _ON_A_STEP, _SHARE_ON_STEPS = 5, 0.15, 0.9
_FLICKER_STEPS = 2.5
_LOCAL_MEANS, _VARIANCE_ERROR = 31, 0.06
_DITHERS, _PHASES = np.linspace(0.02, 1, 50), np.linspace(0, 0.5, 21)
_HARMLESS_OF_NOISE, _HARMLESS_OF_PEAK = 0.2, 1e-3


@dataclass(frozen=True)
class Rounding:
    """`dither_m_s2` is the least noise that the samples had before it, and `noise_m_s2` that of a mean after it."""

    step_m_s2: float
    dither_m_s2: float
    noise_m_s2: float
    peak_m_s2: float

    @property
    def error_m_s2(self) -> float:
        return float(self.step_m_s2 / np.pi * np.exp(-2 * (np.pi * self.dither_m_s2 / self.step_m_s2) ** 2))

    @property
    def coarse(self) -> bool:
        """Whether the error bends a density profile."""
        return self.error_m_s2 > max(_HARMLESS_OF_NOISE * self.noise_m_s2, _HARMLESS_OF_PEAK * self.peak_m_s2)


def _step_of(values: Floats) -> float | None:
    """The gap between the levels that one axis dwells on: 0 if there is no such grid, None if it hardly moves."""
    levels, counts = np.unique(values, return_counts=True)
    gaps, weights = np.diff(levels).astype(float), np.minimum(counts[1:], counts[:-1])
    if weights.max(initial=0) < 2 * _FEWEST_READINGS and counts.max() > 0.97 * len(values):
        return None
    order = np.argsort(gaps)
    step = gaps[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    on_steps = (np.abs(gaps / step - np.round(gaps / step)) < _ON_A_STEP) & (gaps > step / 2)
    return float(step) if weights @ on_steps > _SHARE_ON_STEPS * weights.sum() else 0.0


def step_in(readings: Readings) -> float:
    """The step of the coarsest axis, or 0. Readings that stand still give the largest step that they allow."""
    values = np.vstack([readings.means["lowest_m_s2"], readings.means["highest_m_s2"]])
    if steps := [step for axis in values.T if (step := _step_of(axis)) is not None]:
        return max(steps)
    gaps = np.diff(np.unique(np.append(values, 0)))
    return float(gaps.min()) if len(gaps) else 0.0


def without_flicker(readings: Readings, step_m_s2: float) -> Readings:
    """Puts back into the means those jolts that are only a step or two. They are the dither."""
    flicker = np.abs(readings.jolts["force_m_s2"]).max(axis=1, initial=0) < _FLICKER_STEPS * step_m_s2
    means, rows = readings.means.copy(), readings.jolt_rows[flicker]
    np.add.at(means["force_m_s2"], rows, readings.jolts["force_m_s2"][flicker] / means["samples"][rows, None])
    return Readings(means, readings.jolts[~flicker])


@cache
def _variances() -> Floats:
    """Of rounded samples, in steps squared: by their dither, and by how far their mean is from a level."""
    from scipy.special import ndtr  # Slow to import, and few cycles come here.

    levels = np.arange(-6, 7)
    chances = np.diff(ndtr((np.arange(-6.5, 7) - np.linspace(0, 0.5, 201)[:, None]) / _DITHERS[:, None, None]))
    means, squares = chances @ levels, chances @ levels**2
    return (
        np.array([np.interp(_PHASES, mean, square) for mean, square in zip(means, squares, strict=True)]) - _PHASES**2
    )


def rounding_in(readings: Readings, step_m_s2: float) -> Rounding | None:
    """None if the step is fine, or the noise as large as it.

    A signal half-way between two levels flickers under any noise, so the scatter is judged by where the signal is.
    """
    samples = float(np.median(readings.means["samples"]))
    if step_m_s2 < FINEST_STEP_M_S2 or noise_of(readings.means["force_m_s2"]) * samples**0.5 > 1.5 * step_m_s2:
        return None
    steps = without_flicker(readings, step_m_s2).means["force_m_s2"].astype(float) / step_m_s2
    steps -= np.quantile(readings.means["lowest_m_s2"], 0.5, axis=0, method="lower") / step_m_s2
    local = running_mean(steps, _LOCAL_MEANS)
    away = np.linalg.norm(local - np.median(local, axis=0), axis=1)
    quiet = away[1:-1] <= np.median(away[1:-1])
    variance = float(np.mean(np.diff(steps, 2, axis=0)[quiet] ** 2)) / 6
    phases = np.abs(local - np.round(local))[1:-1][quiet].ravel()
    expected = _variances() @ np.bincount(np.rint(phases / _PHASES[1]).astype(int), minlength=len(_PHASES))
    allowed = expected / len(phases) * (1 + _VARIANCE_ERROR) + 0.01 >= samples * variance
    if not allowed.any():
        return None
    noise = max(variance, 1 / 12 / samples) ** 0.5
    return Rounding(step_m_s2, *(step_m_s2 * float(x) for x in (_DITHERS[np.argmax(allowed)], noise, away.max())))
