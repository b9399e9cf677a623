"""One drag pass as the accelerometer sensed it."""

from dataclasses import dataclass, replace

from navops.aerobraking.accelerometer.clock import Lateness
from navops.aerobraking.accelerometer.condition import Fault
from navops.aerobraking.anomaly import ACCELEROMETER_CLOCK
from navops.core.constants import Flags, Floats, Ints
from navops.core.time import SECOND_NS


@dataclass(frozen=True, eq=False)
class SensedPass:
    """One pass, as means over consecutive intervals of about a second, in ICRF.

    `total_m_s2` has the thruster firings in it and `aerodynamic_m_s2` has not. `noise_m_s2` is that of one
    mean, and `bias_sigma_m_s2` the error common to all. A pass that is not `usable` says why in `flags`.
    `watched_ns` is the span of its telemetry, quiet stretches included, and `spikes_ns` are the jolts in that
    span that were set aside, each with the delta-V that it would be.

    `clipped` marks the means that are too small, `rounding_m_s2` is the error that rounding leaves in all of them,
    and `clock_sigma_s` what a rough correction leaves in their times. `trusted` are the kinds of fault that are
    not looked for. Where a fault leaves no bell to be `seen`, the pass is only a record of that fault.
    """

    epochs_ns: Ints
    lengths_s: Floats
    total_m_s2: Floats
    aerodynamic_m_s2: Floats
    centroid_ns: int
    width_s: float
    noise_m_s2: float
    bias_sigma_m_s2: float
    spikes_ns: tuple[int, ...]
    spike_dvs_m_s: Floats
    watched_ns: tuple[int, int]
    flags: tuple[str, ...]
    usable: bool
    clipped: Flags
    rounding_m_s2: float = 0.0
    clock_sigma_s: float = 0.0
    faults: tuple[Fault, ...] = ()
    trusted: frozenset[str] = frozenset()
    seen: bool = True

    @property
    def damaged(self) -> bool:
        """Whether a fault leaves it unfit to give a scale height, a centroid or the instrument's scale."""
        return not all(fault.mended for fault in self.faults)

    @property
    def spikes(self) -> int:
        return len(self.spikes_ns)

    @property
    def dv_m_s(self) -> Floats:
        """The paper's Eq. 8, less the thrusters."""
        return self.lengths_s @ self.aerodynamic_m_s2

    def retimed(self, late: Lateness) -> "SensedPass":
        """With a rough offset taken off its times, beyond any that firings gave."""
        late_ns = round(late.offset_s * SECOND_NS)
        earlier = [fault for fault in self.faults if fault.kind == ACCELEROMETER_CLOCK]
        evidence = (
            f"the drag of {late.count} passes comes {late.offset_s:+.0f} s from where the Doppler's orbit has it, "
            f"give or take {late.sigma_s:.0f} s"
        ) + "".join(f", once the tags are moved by {-fault.size:+.2f} s to meet the firings" for fault in earlier)
        offset_s = late.offset_s + sum(fault.size for fault in earlier)
        fault = Fault(ACCELEROMETER_CLOCK, offset_s, "time tags roughly corrected", evidence)
        return replace(
            self,
            epochs_ns=self.epochs_ns - late_ns,
            centroid_ns=self.centroid_ns - late_ns,
            spikes_ns=tuple(epoch_ns - late_ns for epoch_ns in self.spikes_ns),
            watched_ns=(self.watched_ns[0] - late_ns, self.watched_ns[1] - late_ns),
            flags=(*(flag for flag in self.flags if all(flag != one.remark for one in earlier)), fault.remark),
            clock_sigma_s=late.sigma_s,
            faults=(*(one for one in self.faults if one not in earlier), fault),
        )
