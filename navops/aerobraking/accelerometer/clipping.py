"""Finds where an axis saturated: its samples pile up on one extreme value, and thin out just short of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.accelerometer.readings import DECIMALS, Readings
from navops.aerobraking.accelerometer.rounding import FINEST_STEP_M_S2
from navops.core.constants import Flags, Floats
from navops.core.filters import median
from navops.core.time import SECOND_NS
from navops.formats.telemetry.pulses import Pulse

_FEWEST_SECONDS, _LEVELS_BELOW = 5, 4
_PILE = 9.0  # Rounding alone makes the top of a flat peak hold up to eight times as much as a level below it.
_SHORT_FIRING = 0.8
_FEWEST_STEPS, _TOO_TALL = 2.5, 1.4


@dataclass(frozen=True, eq=False)
class Clipping:
    """`limit_m_s2` is the size of the least limit met. `rows` are the means that it cut: none if it cut only jolts."""

    limit_m_s2: float
    rows: Flags
    evidence: str


def _limit_of(reached: Floats, step_m_s2: float, noisy: bool) -> float | None:
    """The top of these values, if it is a limit. Without noise, the bias itself is a top that values pile up on."""
    top, level = reached.max(), max(step_m_s2, FINEST_STEP_M_S2)
    on_it = int(np.sum(reached == top))
    below = (np.sum(reached > top - (_LEVELS_BELOW + 0.5) * level) - on_it) / _LEVELS_BELOW
    piled = on_it >= _FEWEST_SECONDS + _PILE * below
    return float(top) if piled and (noisy or top - median(reached) > 1.5 * level) else None


def _flat_top_of(reached: Floats, step_m_s2: float) -> float | None:
    """The top of a bell on few steps, if the flanks rise to well over a step above it.

    A bell of peak P stays above a level v for a time whose square goes as ln(P / v).
    """
    steps = (reached - median(reached)) / step_m_s2
    if steps.max() < _FEWEST_STEPS:
        return None
    high, low = steps.max() - 0.5, steps.max() - 0.5 - np.floor(steps.max() / 2 + 0.25)
    short, long = np.sum(steps > high) ** 2, np.sum(steps > low) ** 2
    cut = short * np.log(high / low) > (long - short) * np.log(_TOO_TALL * (high + 1) / high)
    return float(reached.max()) if cut and short >= _FEWEST_SECONDS**2 else None


def clipped_drag(readings: Readings, step_m_s2: float, *, noisy: bool) -> Clipping | None:
    """Each axis and sign may have a limit of its own. Seconds with a jolt are no evidence: a spike obeys no limit."""
    exact = np.hstack([readings.means["highest_m_s2"], -readings.means["lowest_m_s2"]])
    reached = np.round(exact, DECIMALS) if noisy else exact  # One delivery may be rounded, and another not.
    calm = np.ones(len(readings), bool)
    calm[readings.jolt_rows] = False
    if not calm.any():
        return None
    found = {k: limit for k in range(6) if (limit := _limit_of(reached[calm, k], step_m_s2, noisy)) is not None}
    main = int(np.argmax(reached[calm].max(axis=0) - median(reached)))
    if not noisy and step_m_s2 > FINEST_STEP_M_S2 and (top := _flat_top_of(reached[calm, main], step_m_s2)) is not None:
        found[main] = top
    if not found:
        return None
    touched = np.any([reached[:, k] >= limit for k, limit in found.items()], axis=0)
    rows = touched & (calm | np.roll(touched, 1) | np.roll(touched, -1))
    found = {k: float(np.median(exact[reached[:, k] == limit, k])) for k, limit in found.items()}
    stands = " and ".join(f"{'xyz'[k % 3]} at {limit if k < 3 else -limit:.4g}" for k, limit in found.items())
    return Clipping(min(map(abs, found.values())), rows, f"the readings stop, {stands} m/s2, for {rows.sum()} s")


def clipped_firings(readings: Readings, pulses: Sequence[Pulse], late_s: float) -> Clipping | None:
    """Jolts that reach the very same size, the largest of all, with one of them short of its reported delta-V."""
    reached = np.maximum(readings.means["highest_m_s2"], -readings.means["lowest_m_s2"]).max(axis=1)
    jolts, rows = readings.jolts, readings.jolt_rows
    topmost = reached[rows] == reached.max()
    if (count := len(np.unique(rows[topmost]))) < 2:
        return None
    for pulse in pulses:
        beside = np.abs((jolts["epoch_ns"] - pulse.epoch_ns) / SECOND_NS - late_s) < 0.5 + jolts["length_s"]
        sensed = np.linalg.norm(jolts["length_s"][beside] @ jolts["force_m_s2"][beside])
        if np.any(beside & topmost) and sensed < _SHORT_FIRING * np.linalg.norm(pulse.dv_m_s):
            evidence = f"{count} jolts stop at {reached.max():.4g} m/s2, and a firing reads less than was reported"
            return Clipping(float(reached.max()), np.zeros(len(readings), bool), evidence)
    return None
