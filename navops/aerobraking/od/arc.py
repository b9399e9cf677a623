"""The problem that one orbit determination solves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from navops.aerobraking.accelerometer.sensed_pass import SensedPass
from navops.aerobraking.accelerometer.settings import AccelerometerSettings
from navops.aerobraking.anomaly import BURN_MISSING, Hypothesis
from navops.aerobraking.observables.observations import Observations, spans
from navops.aerobraking.od.a_priori import APriori
from navops.aerobraking.od.settings import OdSettings
from navops.core.constants import Flags, Floats, Ints
from navops.core.errors import InputError
from navops.core.time import SECOND_NS, Timeline
from navops.formats.ccsds.opm import PlannedBurn
from navops.formats.telemetry.pulses import MANOEUVRE, Pulse
from navops.orbit.forces import Dynamics, ForceModel
from navops.tracking.ramps import Ramp
from navops.tracking.settings import TrackingSettings
from navops.tracking.stations import Network
from navops.tracking.tracks import Points

LONGEST_PERIOD_S = 30 * 86_400.0
LONGEST_ARC_DAYS = 60


@dataclass(frozen=True)
class Data:
    """Tracking and telemetry up to `end_ns`. They may begin before the arc does."""

    points: Points
    ramps: Sequence[Ramp]
    pulses: Sequence[Pulse]
    plans: Sequence[PlannedBurn]
    sensed: Sequence[SensedPass]
    end_ns: int


@dataclass(frozen=True)
class Arc:
    """Times are on `dynamics.timeline`. `plans` are the planned burns that no telemetry reports.

    `hypotheses` are the faults that the fit allows for. `noise_factors` scale each point's stated noise.
    A pass within one of the spans of `storms` may be many times as dense as the others.
    """

    dynamics: Dynamics
    observed: Observations
    a_priori: APriori
    start: float
    end: float
    period_s: float
    pulses: Sequence[Pulse]
    plans: Sequence[PlannedBurn]
    sensed: Sequence[SensedPass]
    settings: OdSettings
    accelerometer: AccelerometerSettings
    hypotheses: tuple[Hypothesis, ...] = ()
    noise_factors: Floats | float = 1.0
    found_impulse_m_s: float | None = None
    storms: tuple[tuple[float, float], ...] = ()

    @property
    def sigmas_m_s(self) -> Floats:
        return self.observed.sigmas_m_s * self.noise_factors

    def noise_m_s(self, points: Ints | Flags) -> float:
        """Of a whole count among these points, under no hypothesis."""
        return float(np.median((self.sigmas_m_s / self.observed.count_factors)[points]))

    @property
    def impulse_sigma_m_s(self) -> float:
        """Of the impulse that each orbit is allowed: as stated, as these data show it, or as earlier data did."""
        if not self.settings.impulses_from_data:
            return self.settings.orbit_impulse_sigma_mm_s / 1e3
        return self.a_priori.impulse_sigma_m_s if self.found_impulse_m_s is None else self.found_impulse_m_s

    @cached_property
    def sensed_times(self) -> Floats:
        """Of the centroids, on the clock; infinite for a pass that a fault hid."""
        times = self.timeline.clock_seconds([one.centroid_ns for one in self.sensed])
        return np.where([one.seen for one in self.sensed], times, np.inf)

    def assumes(self, kind: str, epoch_ns: int) -> bool:
        return any(one.kind == kind and one.epoch_ns <= epoch_ns <= one.end_ns for one in self.hypotheses)

    @property
    def flown_plans(self) -> list[PlannedBurn]:
        return [plan for plan in self.plans if not self.assumes(BURN_MISSING, plan.epoch_ns)]

    @property
    def timeline(self) -> Timeline:
        return self.dynamics.timeline


def burn_window_s(period_s: float, settings: OdSettings) -> float:
    """How far from its plan a burn may be, and still be that burn: the timeline shifts by up to period / 8."""
    return min(max(5 * settings.manoeuvre_time_sigma_s, period_s / 8), 0.45 * period_s)


def make_arc(
    a_priori: APriori,
    data: Data,
    forces: ForceModel,
    network: Network,
    tracking: TrackingSettings,
    settings: OdSettings,
    accelerometer: AccelerometerSettings,
) -> Arc | None:
    """The arc from the a priori's epoch to the end of the data, or None if no point lies in it."""
    timeline = Timeline.near(a_priori.epoch_ns)
    start, end = float(timeline.seconds(a_priori.epoch_ns)), float(timeline.seconds(data.end_ns))
    period_s = forces.period_s(a_priori.guess[:6])
    if period_s > LONGEST_PERIOD_S:
        raise InputError(
            f"the first state is not in orbit about {forces.planet.name}", "Check its centre and units: km and km/s."
        )
    if len(data.points) == 0:
        return None
    opens, closes = spans(data.points, forces.planet, timeline)
    inside = np.flatnonzero(opens >= start)
    if len(inside) == 0:
        return None
    inside = inside[np.argsort(closes[inside], kind="stable")]
    end = max(end, float(closes[inside[-1]]))
    if end - start > LONGEST_ARC_DAYS * 86_400:
        raise InputError(
            f"the data run from {timeline.utc(start)} to {timeline.utc(end)}, over {LONGEST_ARC_DAYS} days",
            "Look for a wrong date in the inbox or the first state, or work through them with --cutoff.",
        )
    pulses = [pulse for pulse in data.pulses if a_priori.epoch_ns <= pulse.epoch_ns <= data.end_ns]
    window_ns = burn_window_s(period_s, settings) * SECOND_NS
    flown = [pulse.epoch_ns for pulse in data.pulses if pulse.kind == MANOEUVRE]
    plans = [
        plan
        for plan in data.plans
        if a_priori.epoch_ns <= plan.pieces_ns[-1]
        and plan.pieces_ns[0] <= data.end_ns
        and all(np.abs(plan.pieces_ns - epoch).min() > window_ns for epoch in flown)
    ]
    observed = Observations(data.points.alone(inside), data.ramps, network, tracking, timeline, forces.planet)
    sensed = [one for one in data.sensed if one.centroid_ns > a_priori.epoch_ns]
    dynamics = forces.with_mass(forces.mass.after_burns(plans)).over(timeline, start, end + period_s)
    return Arc(dynamics, observed, a_priori, start, end, period_s, pulses, plans, sensed, settings, accelerometer)
