"""Finds the drag passes in accelerometer readings, and the condition that the instrument was in for each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from navops.aerobraking.accelerometer.clock import carried_over, lateness_of_jolts
from navops.aerobraking.accelerometer.condition import Condition, as_rounded, diagnosed
from navops.aerobraking.accelerometer.readings import Readings
from navops.aerobraking.accelerometer.sensed_pass import SensedPass
from navops.aerobraking.accelerometer.settings import AccelerometerSettings
from navops.aerobraking.accelerometer.stretch import NEW_STRETCH_S, SMOOTHING_S, Stretch
from navops.core.constants import Floats
from navops.core.time import SECOND_NS
from navops.formats.telemetry.pulses import Pulse

_REACH_NS = 3600 * SECOND_NS  # No clock that is found is further off.


def accumulated(times: Floats, lengths_s: Floats, accelerations: Floats, pulse_s: float) -> tuple[Floats, Floats]:
    """The middles and the delta-V of pulses of `pulse_s`, from means over shorter intervals."""
    starts = np.flatnonzero(np.diff(np.floor((times - times[0] + 1e-3) / pulse_s), prepend=-1))
    middles = np.add.reduceat(times * lengths_s, starts) / np.add.reduceat(lengths_s, starts)
    return middles, np.add.reduceat(accelerations * lengths_s[:, None], starts)


class _Window(NamedTuple):
    """The readings about one bell of a stretch, or all of a stretch that shows none."""

    readings: Readings
    rounded: Condition
    whole: Stretch
    bell: tuple[float, float] | None


@lru_cache(maxsize=32)  # An arc has passes that were sensed for their loads, or in the cycle before.
def _windows(
    readings: Readings, pulses: Sequence[Pulse], imu_offset_m: Sequence[float], settings: AccelerometerSettings
) -> list[_Window]:
    whole = Stretch(readings, as_rounded(readings), pulses, np.array(imu_offset_m), settings)
    about = [(readings.where(whole.about(*bell)), bell) for bell in whole.bells()]
    found = [_Window(own, whole.condition if own is readings else as_rounded(own), whole, bell) for own, bell in about]
    return found or [_Window(readings, whole.condition, whole, None)]


def _near(pulses: Sequence[Pulse], readings: Readings, reach_ns: int) -> tuple[Pulse, ...]:
    first_ns, last_ns = readings.means["epoch_ns"][[0, -1]].tolist()
    return tuple(pulse for pulse in pulses if first_ns - reach_ns < pulse.epoch_ns < last_ns + reach_ns)


def sense_passes(
    readings: Readings,
    pulses: Sequence[Pulse],
    imu_offset_m: Sequence[float],
    settings: AccelerometerSettings,
    trusted: Sequence[tuple[str, int, int]] = (),
) -> list[SensedPass]:
    """Every pass that stands out of the noise, in order of time, each allowing for the instrument's condition.

    `trusted` has kinds of fault, each with the span in which it is not looked for.
    """
    if not len(readings):
        return []
    return [*_sensed(readings, _near(pulses, readings, _REACH_NS), tuple(imu_offset_m), settings, tuple(trusted))]


@lru_cache(maxsize=1)  # A cycle senses its new passes for their loads, and often the very same for its fit.
def _sensed(
    readings: Readings,
    pulses: Sequence[Pulse],
    imu_offset_m: Sequence[float],
    settings: AccelerometerSettings,
    trusted: Sequence[tuple[str, int, int]],
) -> list[SensedPass]:
    edges = [0, *(np.flatnonzero(np.diff(readings.seconds) > NEW_STRETCH_S) + 1), len(readings)]
    parts = (readings.where(slice(*ends)) for ends in pairwise(edges))
    stretch = partial(Stretch, pulses=pulses, offset_m=np.array(imu_offset_m), settings=settings)
    windows = [
        window
        for part in parts
        if len(part) > SMOOTHING_S
        for window in _windows(part, _near(pulses, part, round(NEW_STRETCH_S / 2 * SECOND_NS)), imu_offset_m, settings)
    ]
    found = []
    offsets = carried_over([lateness_of_jolts(one.rounded.restored(one.readings), pulses) for one in windows])
    for (own, rounded, whole, bell), late in zip(windows, offsets, strict=True):
        first_ns, last_ns = own.means["epoch_ns"][[0, -1]].tolist()
        kinds = frozenset(kind for kind, from_ns, until_ns in trusted if from_ns <= last_ns and until_ns >= first_ns)
        condition = diagnosed(rounded, own, pulses, late, kinds)
        if bell is None:
            found += [] if all(fault.mended for fault in condition.faults) else [stretch(own, condition).unseen()]
        elif condition.faults or condition.rounding or whole.condition.rounding:
            middle = bell[0] - (first_ns - whole.origin_ns) / SECOND_NS
            found.append(replace(stretch(own, condition).sensed(middle, bell[1]), trusted=kinds))
        else:
            found.append(replace(whole.sensed(*bell), trusted=kinds))
    return found
