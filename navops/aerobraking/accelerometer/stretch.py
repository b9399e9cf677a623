"""Turns unbroken telemetry into accelerations of the centre of mass, pass by pass.

The steps are the TGO paper's: spikes out, bias from the quiet stretches on both sides, rotation to ICRF, and the
lever arm taken off.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from navops.aerobraking.accelerometer.condition import Condition
from navops.aerobraking.accelerometer.lever_arm import lever_arm_m_s2
from navops.aerobraking.accelerometer.readings import Readings, noise_of
from navops.aerobraking.accelerometer.sensed_pass import SensedPass
from navops.aerobraking.accelerometer.settings import AccelerometerSettings
from navops.core.constants import Flags, Floats, Ints
from navops.core.filters import median, running_mean
from navops.core.frames import quaternion_matrices
from navops.core.time import SECOND_NS, nanoseconds
from navops.formats.telemetry.pulses import ATTITUDE, Pulse

NEW_STRETCH_S = 1200.0  # A longer silence parts two stretches of telemetry.
SMOOTHING_S = 31
_SEEN_SIGMAS, _LEAST_PEAK_M_S2 = 8.0, 1e-5
_WIDTHS_A_SIDE = 4.2  # A pass is a bell curve in time, and is taken to this many of its sigmas.
_CLIPPED_WIDTHS_A_SIDE = 2.2  # Clipping widens the bell, which may then be cut to this to leave quiet stretches.
_NARROWEST_S, _LEAST_QUIET_S, _LONGEST_BRIDGE_S = 15.0, 60.0, 10.0
_SAME_FIRING_S = 0.5


class Stretch:
    """Unbroken telemetry: force at the centre of mass in body axes, with its bias still in it."""

    def __init__(
        self,
        readings: Readings,
        condition: Condition,
        pulses: Sequence[Pulse],
        offset_m: Floats,
        settings: AccelerometerSettings,
    ) -> None:
        readings = condition.restored(readings)
        means, self.condition, self.settings = readings.means, condition, settings
        self.origin_ns = int(means["epoch_ns"][0]) - round(condition.late_s * SECOND_NS)
        self.times = (means["epoch_ns"] - means["epoch_ns"][0]) / SECOND_NS
        self.clipped = condition.clipping.rows if condition.clipping else np.zeros(len(means), bool)
        self.covered = means["covered_s"].astype(float)
        self.step_s = float(median(np.diff(self.times)))
        self.edges = np.concatenate(
            [[-self.step_s / 2], (self.times[1:] + self.times[:-1]) / 2, self.times[-1:] + self.step_s / 2]
        )
        self.lengths = np.diff(self.edges)
        self.to_icrf = quaternion_matrices(means["quaternion"].astype(float))
        swing = lever_arm_m_s2(self.times, self.edges, self.to_icrf, means["rate_rad_s"].astype(float), offset_m)
        self.force = means["force_m_s2"] - self.turned(swing, back=True)
        self._sort_jolts(
            readings, [p for p in pulses if self.edges[0] < (p.epoch_ns - self.origin_ns) / SECOND_NS < self.edges[-1]]
        )
        rounding = condition.rounding
        self.rounding_m_s2 = rounding.error_m_s2 if rounding else 0.0
        self.noise = rounding.noise_m_s2 if rounding else noise_of(self.force[~self.clipped])

    def turned(self, vectors: Floats, rows: slice | Ints = slice(None), *, back: bool = False) -> Floats:
        return np.einsum("nji,nj->ni" if back else "nij,nj->ni", self.to_icrf[rows], vectors)

    def _row(self, times: Floats) -> Ints:
        return np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.times) - 1)

    def _sort_jolts(self, readings: Readings, pulses: list[Pulse]) -> None:
        """A jolt is a thruster's if a reported pulse is beside it, or if none is reported and it is small enough."""
        jolts = readings.jolts
        times = (jolts["epoch_ns"] - readings.means["epoch_ns"][0]) / SECOND_NS
        fired = np.array([(pulse.epoch_ns - self.origin_ns) / SECOND_NS for pulse in pulses])
        reported = np.reshape([pulse.dv_m_s for pulse in pulses], (-1, 3))
        dvs = self.turned((jolts["force_m_s2"] * jolts["length_s"][:, None]).astype(float), self._row(times))
        small = np.linalg.norm(jolts["force_m_s2"], axis=1) <= self.settings.thruster_limit_m_s2
        beside = np.abs(times[:, None] - fired) < _SAME_FIRING_S + jolts["length_s"][:, None]
        beside &= small[:, None] | (np.linalg.norm(dvs, axis=1)[:, None] < 2 * np.linalg.norm(reported, axis=1))
        self.unreported = small & (not any(pulse.kind == ATTITUDE for pulse in pulses)) & ~beside.any(axis=1)
        thrust = beside.any(axis=1) | self.unreported
        self.jolt_times, self.jolt_dvs, self.spikes = times, dvs, ~thrust
        self.thrust = np.zeros((len(self.times), 3))
        measured = self.unreported if self.condition.clipping else thrust
        np.add.at(self.thrust, self._row(times[measured]), dvs[measured])
        if self.condition.clipping:
            np.add.at(self.thrust, self._row(fired[beside.any(axis=0)]), reported[beside.any(axis=0)])
        # A reported firing that made no jolt, being weak or long, is still among the means.
        hidden = np.zeros((len(self.times), 3))
        np.add.at(hidden, self._row(fired[~beside.any(axis=0)]), reported[~beside.any(axis=0)])
        self.force -= self.turned(hidden / self.lengths[:, None], back=True)
        self.thrust += hidden

    @cached_property
    def _smoothed(self) -> tuple[int, Floats, Floats]:
        """How many means are taken together, their running mean, and the level that it dwells on: the bias."""
        count = max(round(SMOOTHING_S / self.step_s), 1)
        smooth = running_mean(self.force, count)
        level, axes, rank = median(smooth), np.ascontiguousarray(smooth.T), int(0.3 * (len(smooth) - 1))
        for _ in range(4):
            away = np.square(axes - level[:, None]).sum(axis=0)
            level = median(axes.compress(away <= np.partition(away, rank)[rank], axis=1).T)
        return count, smooth, level

    def bells(self) -> list[tuple[float, float]]:
        """The middle and the width of each pass."""
        count, smooth, level = self._smoothed
        away = np.linalg.norm(smooth - level, axis=1)
        seen = max(_SEEN_SIGMAS * self.noise / count**0.5, 1.5 * self.rounding_m_s2, _LEAST_PEAK_M_S2)
        bells, free = [], np.ones(len(away), bool)
        while (remaining := away * free).max() > seen:
            peak = int(np.argmax(remaining))
            near = free & (np.abs(self.times - self.times[peak]) < NEW_STRETCH_S / 2)
            core = near & (away > away[peak] / 2)
            middle = float(np.average(self.times[core], weights=(away * self.lengths)[core]))
            width = float(np.ptp(self.times[core]) + self.step_s) / 2.355
            if width > _NARROWEST_S:
                bells.append((middle, width))
            free &= np.abs(self.times - self.times[peak]) > (
                2 * NEW_STRETCH_S if width > _NARROWEST_S else 2 * SMOOTHING_S
            )
        return sorted(bells)

    def _bias(self, before: Flags, after: Flags, middle: float) -> tuple[Floats, float, list[str]]:
        """The bias at each time, its sigma, and flags."""
        sides = {"before": before, "after": after}
        lacking = [name for name, side in sides.items() if self.covered[side].sum() < _LEAST_QUIET_S]
        quiet = np.any([side for name, side in sides.items() if name not in lacking], axis=0)
        flags = [f"no quiet stretch {' or '.join(lacking)} it"] if lacking else []
        if len(lacking) == 2:
            return np.tile(self._smoothed[2], (len(self.times), 1)), np.inf, flags
        degree = int(self.settings.bias == "linear" and not lacking)
        terms = np.vander((self.times - middle) / 1000, degree + 1)
        fit = np.linalg.lstsq(terms[quiet], self.force[quiet])[0]
        # The scatter about the fit, not the white noise: it grows if the stretches were not quiet after all.
        scatter = float(np.sqrt(np.mean((self.force - terms @ fit)[quiet] ** 2)))
        sigma = float(np.hypot(scatter / quiet.sum() ** 0.5, np.sqrt(max(scatter**2 - (1.3 * self.noise) ** 2, 0))))
        return terms @ fit, sigma * (3 if lacking else 1), flags

    def about(self, middle: float, width: float) -> Flags:
        """The means of a pass and of its quiet stretches."""
        return np.abs(self.times - middle) <= _WIDTHS_A_SIDE * width + self.settings.quiet_s

    def sensed(self, middle: float, width: float) -> SensedPass:
        after_middle, reach = self.times - middle, _WIDTHS_A_SIDE * width
        if self.clipped.any():
            room = min(-after_middle[0], after_middle[-1]) - 2 * _LEAST_QUIET_S
            reach = float(np.clip(room, _CLIPPED_WIDTHS_A_SIDE * width, reach))
        inside, beside = np.abs(after_middle) <= reach, np.abs(after_middle) <= reach + self.settings.quiet_s
        bias, bias_sigma, flags = self._bias(beside & (after_middle < -reach), beside & (after_middle > reach), middle)
        cut = max(after_middle[0], -after_middle[-1]) > -0.75 * reach
        silences = np.diff(self.times) - self.step_s
        felt = (after_middle[1:] > -0.75 * reach) & (after_middle[:-1] < 0.75 * reach)
        longest = float(silences[felt].max(initial=0))
        missing_s = float(np.sum(self.lengths[inside] - self.covered[inside]))
        if cut:
            flags.append("the telemetry begins or ends inside it")
        if missing_s > self.step_s:
            flags.append(f"dropouts of {missing_s:.0f} s{', bridged' if longest <= _LONGEST_BRIDGE_S else ''}")
        here = np.abs(self.jolt_times - middle) <= reach + self.settings.quiet_s
        if np.any(self.unreported & here):
            flags.append(f"{np.sum(self.unreported & here)} firings that no pulse file reports")
        rows = np.flatnonzero(inside)
        aerodynamic, lengths = self.turned((self.force - bias)[rows], rows), self.lengths[rows]
        along = aerodynamic @ (lengths @ aerodynamic) * lengths * (np.abs(after_middle[rows]) < 3 * width)
        first_ns, last_ns = (self.origin_ns + nanoseconds(self.times[beside][[0, -1]])).tolist()
        return SensedPass(
            epochs_ns=self.origin_ns + nanoseconds(self.times[rows]),
            lengths_s=lengths,
            total_m_s2=aerodynamic + self.thrust[rows] / lengths[:, None],
            aerodynamic_m_s2=aerodynamic,
            centroid_ns=self.origin_ns + round(SECOND_NS * float(along @ self.times[rows] / along.sum())),
            width_s=width,
            noise_m_s2=self.noise,
            bias_sigma_m_s2=bias_sigma,
            spikes_ns=tuple((self.origin_ns + nanoseconds(self.jolt_times[self.spikes & here])).tolist()),
            spike_dvs_m_s=self.jolt_dvs[self.spikes & here],
            watched_ns=(first_ns, last_ns),
            flags=(*flags, *(fault.remark for fault in self.condition.faults)),
            usable=bool(np.isfinite(bias_sigma) and not cut and longest <= _LONGEST_BRIDGE_S),
            clipped=self.clipped[rows],
            rounding_m_s2=self.rounding_m_s2,
            faults=self.condition.faults,
        )

    def unseen(self) -> SensedPass:
        """The record of a fault that hides whatever pass there was."""
        epochs_ns, nothing = self.origin_ns + nanoseconds(self.times), np.zeros_like(self.force)
        first_ns, last_ns = epochs_ns[[0, -1]].tolist()
        return SensedPass(
            *(epochs_ns, self.lengths, nothing, nothing, (first_ns + last_ns) // 2, 0.0, self.noise, np.inf),
            spikes_ns=tuple((self.origin_ns + nanoseconds(self.jolt_times[self.spikes])).tolist()),
            spike_dvs_m_s=self.jolt_dvs[self.spikes],
            watched_ns=(first_ns, last_ns),
            flags=(*(fault.remark for fault in self.condition.faults), "no pass shows"),
            usable=False,
            clipped=self.clipped,
            rounding_m_s2=self.rounding_m_s2,
            faults=self.condition.faults,
            seen=False,
        )
