"""Accelerometer samples reduced to what is kept of them: one mean a second, with the jolts set apart.

The reduction needs no setting and no other telemetry, so it is done once. Whether a jolt was a thruster or a
spike is decided later, when the pulse files may have come.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from navops.core.constants import Flags, Floats
from navops.core.filters import median, running_quantile
from navops.core.frames import continuous
from navops.core.time import SECOND_NS
from navops.formats.telemetry.accelerometer import Samples

# Both are in body axes. A jolt is what one sample has more than its neighbours, and is not in the means.
AVERAGES = np.dtype(
    [
        ("epoch_ns", "<i8"),
        ("covered_s", "<f4"),
        ("force_m_s2", "<f4", 3),
        ("quaternion", "<f4", 4),
        ("rate_rad_s", "<f4", 3),
    ]
)
# The samples as they came, jolts and all.
EXTREMES = np.dtype([("samples", "<u2"), ("lowest_m_s2", "<f4", 3), ("highest_m_s2", "<f4", 3)])
MEAN = np.dtype(AVERAGES.descr + EXTREMES.descr)
JOLT = np.dtype([("epoch_ns", "<i8"), ("length_s", "<f4"), ("force_m_s2", "<f4", 3)])

SIGMAS_A_MEDIAN = 1.4826
_NEIGHBOURS, _JOLT_SIGMAS, _LEAST_JOLT_M_S2 = 11, 7.0, 2e-4
_RIPPLE_SHARE = 0.08
# What is kept is rounded to 1e-6 m/s2, if a mean's noise is over 10 times that. Its variance grows by under 0.1 %.
DECIMALS, _DITHER = 6, 10.0
_OFTEN = 5


@dataclass(frozen=True, eq=False)
class Readings:
    means: NDArray[np.void]
    jolts: NDArray[np.void]

    def __len__(self) -> int:
        return len(self.means)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Readings) and all(
            np.array_equal(ours.view(np.uint8), theirs.view(np.uint8))
            for ours, theirs in ((self.means, other.means), (self.jolts, other.jolts))
        )

    def __hash__(self) -> int:
        return hash((len(self), *self.means["epoch_ns"][:1].tolist()))

    @property
    def seconds(self) -> np.ndarray:
        """The whole second that each mean belongs to."""
        return self.means["epoch_ns"] // SECOND_NS

    @property
    def jolt_rows(self) -> np.ndarray:
        """The mean that each jolt was left out of."""
        return np.searchsorted(self.seconds, self.jolts["epoch_ns"] // SECOND_NS)

    def where(self, keep: Flags | slice) -> "Readings":
        if not isinstance(keep, slice) and keep.all():
            return self
        means = self.means[keep] if isinstance(keep, slice) else self.means.compress(keep)
        return Readings(means, self.jolts[np.isin(self.jolts["epoch_ns"] // SECOND_NS, means["epoch_ns"] // SECOND_NS)])


def noise_of(series: Floats) -> float:
    """The white noise of a smooth signal, from its second differences."""
    sizes = np.abs(np.diff(series, 2, axis=0)).ravel("K")
    return SIGMAS_A_MEDIAN * float(median(sizes)) / 6**0.5 if len(sizes) else 0.0


def reduced(samples: Samples) -> Readings:
    epochs, force = samples.epochs_ns, np.asfortranarray(samples.force_m_s2)
    if len(epochs) < 2:
        return Readings(np.empty(0, MEAN), np.empty(0, JOLT))
    interval_s = float(median(np.diff(epochs))) / SECOND_NS
    typical = np.array([running_quantile(axis, _NEIGHBOURS) for axis in force.T]).T
    # Short waves in the drag stand out from their neighbours too, where the samples are few.
    rippling = _RIPPLE_SHARE * min(interval_s, 1) * np.linalg.norm(typical - median(typical), axis=1)
    noise_m_s2 = noise_of(force)
    jolted = np.abs(force - typical).max(axis=1) > max(_JOLT_SIGMAS * noise_m_s2, _LEAST_JOLT_M_S2) + rippling
    jolts = np.empty(jolted.sum(), JOLT)
    jolts["epoch_ns"], jolts["length_s"], jolts["force_m_s2"] = epochs[jolted], interval_s, (force - typical)[jolted]
    starts = np.flatnonzero(np.diff(epochs // SECOND_NS, prepend=epochs[0] // SECOND_NS - 1))
    sizes = np.diff(starts, append=len(epochs))
    means = np.empty(len(starts), MEAN)
    means["epoch_ns"] = epochs[starts] + np.add.reduceat(epochs - np.repeat(epochs[starts], sizes), starts) // sizes
    means["covered_s"] = sizes * interval_s
    means["samples"] = sizes
    columns = {
        "force_m_s2": np.where(jolted[:, None], typical, force),
        "quaternion": continuous(samples.quaternions),
        "rate_rad_s": samples.rates_rad_s,
    }
    kept = {name: np.add.reduceat(values, starts) / sizes[:, None] for name, values in columns.items()}
    kept |= {"lowest_m_s2": np.minimum.reduceat(force, starts), "highest_m_s2": np.maximum.reduceat(force, starts)}
    dithered = noise_m_s2 * min(interval_s, 1) ** 0.5 > _DITHER * 10.0**-DECIMALS
    for name, values in kept.items():
        means[name] = np.round(values, DECIMALS + (name == "rate_rad_s")) + 0.0 if dithered else values
    calm = ~np.logical_or.reduceat(jolted, starts)[:, None]
    for name, sign in (
        ("lowest_m_s2", -1),
        ("highest_m_s2", 1),
    ):  # A top that is met often is a limit, and stays exact.
        on_top = sign * kept[name] == np.max(sign * kept[name], axis=0, where=calm, initial=-np.inf)
        means[name] = np.where(on_top & (on_top.sum(axis=0) >= _OFTEN), kept[name], means[name])
    return Readings(means, jolts)


def joined(deliveries: Sequence[Readings]) -> Readings:
    """Each second once: from the delivery that covers most of it, and of those the last."""
    means = np.concatenate([np.empty(0, MEAN), *(part.means for part in deliveries)])
    seconds = means["epoch_ns"] // SECOND_NS
    order = np.lexsort((np.arange(len(means)), np.round(means["covered_s"], 3), seconds))
    best = order[np.diff(seconds[order], append=2**62) != 0]
    chosen = np.zeros(len(means), bool)
    chosen[best] = True
    shares = np.split(chosen, np.cumsum([len(part) for part in deliveries]))
    jolts = np.concatenate(
        [np.empty(0, JOLT), *(p.where(keep).jolts for p, keep in zip(deliveries, shares, strict=False))]
    )
    return Readings(means.take(best), jolts[np.argsort(jolts["epoch_ns"])])


def compare(readings: Readings, held: Readings) -> tuple[Flags, Flags]:
    """Which seconds add nothing to those that are held, and which replace them with other values."""
    if len(held) == 0:
        return np.zeros(len(readings), bool), np.zeros(len(readings), bool)
    theirs, ours = (
        held.means[np.minimum(np.searchsorted(held.seconds, readings.seconds), len(held) - 1)],
        readings.means,
    )
    known, more_s = theirs["epoch_ns"] // SECOND_NS == readings.seconds, ours["covered_s"] - theirs["covered_s"]
    same = np.abs(ours["force_m_s2"] - theirs["force_m_s2"]).max(axis=1) < 1e-6
    same &= np.abs(np.sum(ours["quaternion"] * theirs["quaternion"], axis=1)) > 1 - 1e-4
    as_full = known & (np.abs(more_s) < 1e-3)
    return (known & (more_s < -1e-3)) | (as_full & same), as_full & ~same
