"""The long-term plan: the whole descent, flown on the mission's dynamics through steady air.

It goes by legs, each as long as a cycle commands. A burn at the start of a leg holds its passes at a steady share of
the corridor's upper bound. The walk-in, the pause for solar conjunction and the walk-out follow the cycle's own rules.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from navops.aerobraking.corridor.bounds import WALK_IN_BEGINS, WALK_IN_ENDS, Corridor
from navops.aerobraking.corridor.burn_design import PAUSE, WALK_IN, WALK_OUT, pause_change_km, step_km
from navops.aerobraking.density.model import DensityModel
from navops.aerobraking.drag_pass import Pass, describe_passes, phase_errors_s
from navops.aerobraking.prediction.forecast import dv_to_raise_m_s
from navops.aerobraking.settings import PlanSettings, Procedure
from navops.core import progress
from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.core.frames import unit
from navops.core.time import DAY_NS, Timeline
from navops.orbit.events import Revolution, revolutions
from navops.orbit.forces import Dynamics, ForceModel
from navops.orbit.propagator import Controls, propagate
from navops.orbit.solar_drift import SolarDrift
from navops.orbit.trajectory import Trajectory
from navops.tracking.solar_conjunction import pauses

BRAKING = "braking"
LONGEST_DAYS = 2000
_DAY_S, _PAUSED_LEG_S = 86_400.0, 4 * 86_400.0
_DRAWS = 1000


@dataclass(frozen=True)
class PlanStep:
    """A leg, from `epoch_ns`, after `passes` passes. Heights and delta-V are the means of its passes.

    `floor_dv_m_s` is what a pass gives at the plan's pace, while it is braking. `burn_m_s` begins the leg, and
    `drift_km_day` is how the pericentre moves after it. `phase_errors_s` is by the hours of a horizon, under the
    persistent density error.
    """

    epoch_ns: int
    passes: float
    period_s: float
    apocentre_height_km: float
    height_km: float
    drag_dv_m_s: float
    bound_by: str
    phase: str
    floor_dv_m_s: float | None
    latitude_deg: float
    local_time_h: float
    eclipse_min: float
    drift_km_day: float
    burn_m_s: float
    mass_kg: float
    phase_errors_s: dict[str, float]
    state: list[float] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Leg:
    """It ends at an apocentre. `usage` is of the corridor's upper bound."""

    dynamics: Dynamics
    trajectory: Trajectory
    revolutions: list[Revolution]
    passes: list[Pass]
    burn_m_s: float
    usage: float
    bound_by: str

    @property
    def end(self) -> float:
        return self.revolutions[-1].end

    @property
    def drift(self) -> SolarDrift:
        time = self.revolutions[-1].pericentre or self.end
        return SolarDrift.at(self.dynamics, time, self.trajectory.state(time))


@dataclass(frozen=True, eq=False)
class Planner:
    """`procedure_for` gives the one in use at a period. The burns use `exhaust_m_s`, with a thruster or without."""

    forces: ForceModel
    density: DensityModel
    corridor: Corridor
    settings: PlanSettings
    procedure_for: Callable[[float], Procedure]
    walk_in: Procedure
    horizons_h: Sequence[float]
    exhaust_m_s: float

    def _usage(self, passes: Sequence[Pass]) -> tuple[float, str]:
        """The weather is drawn as a mission that has settled in would expect it."""
        period_s, climate, random = passes[0].period_s, self.density.climate, np.random.default_rng(0)
        procedure = self.procedure_for(period_s)
        count = max(round(3600 * procedure.horizon_hours / period_s), 1)
        scatter = math.hypot(climate.scatter, climate.wave)
        logs = random.normal(-(scatter**2) / 2, scatter, (_DRAWS, count))
        ratios = np.exp(logs + climate.draw_changes(np.arange(1, count + 1) * period_s / _DAY_S, _DRAWS, random))
        usages = self.corridor.usages(passes, procedure) | self.corridor.risk_usages(passes, ratios, ratios, count)
        return max((usage, name) for name, usage in usages.items())

    def _fly(self, dynamics: Dynamics, state: Floats, count: int, rise_km: float) -> _Leg:
        start, level = dynamics.sky.start, self.density.predictor.level
        dv = dv_to_raise_m_s(dynamics.gravity.gm, state, 1e3 * rise_km) if rise_km else 0.0
        controls = Controls(np.array([level]), impulses=np.array([[start, *dv * unit(state[3:])]]))
        trajectory = propagate(dynamics, start, state, dynamics.end, controls)
        whole = [one for one in revolutions(trajectory, self.forces.period_s)[:-1] if one.pericentre is not None]
        passes = [one.scaled(level) for one in describe_passes(dynamics, trajectory, whole[:count])]
        over = (k + 1 for k, one in enumerate(passes) if one.period_s <= 3600 * self.settings.final_period_h)
        count = next(over, len(passes))
        return _Leg(dynamics, trajectory, whole[:count], passes[:count], dv, *self._usage(passes[:count]))

    def _step(self, leg: _Leg, phase: str, passes: int, mass_kg: float, pace: float) -> PlanStep:
        dynamics, first, whole = leg.dynamics, leg.passes[0], leg.revolutions[-1]
        dv, drop_s, height_km = np.mean([(p.drag_dv_m_s, p.period_drop_s, p.height_km) for p in leg.passes], axis=0)
        times, weights = leg.trajectory.quadrature(whole.start, whole.end)
        dark_s = weights @ dynamics.in_shadow(times, leg.trajectory.states(times))
        at, days = (
            dynamics.timeline.seconds([first.pericentre_ns]),
            (leg.passes[-1].pericentre_ns - first.pericentre_ns) / DAY_NS,
        )
        error_s = self.corridor.settings.density_error_percent / 100 * drop_s
        counts = {f"{hours:g}": max(math.ceil(3600 * hours / first.period_s) - 1, 1) for hours in self.horizons_h}
        apocentre = np.array([leg.revolutions[0].end])
        return PlanStep(
            epoch_ns=int(dynamics.timeline.epochs_ns(leg.trajectory.start)),
            passes=float(passes),
            period_s=first.period_s,
            apocentre_height_km=float(dynamics.flow(apocentre, leg.trajectory.states(apocentre)).height_m[0]) / 1e3,
            height_km=float(height_km),
            drag_dv_m_s=float(dv),
            bound_by=leg.bound_by,
            phase=phase,
            floor_dv_m_s=float(pace * dv / leg.usage) if phase == BRAKING else None,
            latitude_deg=first.latitude_deg,
            local_time_h=float(
                self.forces.planet.local_times_h(dynamics.timeline, at, np.array(first.longitude_deg))[0]
            ),
            eclipse_min=float(dark_s) / 60,
            drift_km_day=(leg.passes[-1].height_km - first.height_km) / days if days else 0.0,
            burn_m_s=leg.burn_m_s,
            mass_kg=mass_kg,
            phase_errors_s={hours: float(-phase_errors_s(np.full(n, error_s))[-1]) for hours, n in counts.items()},
            state=leg.trajectory.state(leg.trajectory.start).tolist(),
        )

    def _count(self, phase: str, period_s: float, drift_km: float) -> int:
        """The passes of a leg. Where trims hold the pericentre, it ends when one is due."""
        if phase == PAUSE:
            return math.ceil(_PAUSED_LEG_S / period_s)
        procedure, trim_km = self.procedure_for(period_s), self.corridor.settings.trim_km
        count = round(3600 * (procedure.horizon_hours - procedure.command_delay_hours) / period_s)
        if phase == WALK_IN:
            waited_s = self.walk_in.passes_between_steps * period_s + 3600 * self.walk_in.command_delay_hours
            count = round(math.ceil(waited_s / _DAY_S) * _DAY_S / period_s)
        elif trim_km and drift_km:
            count = min(count, math.ceil(trim_km / abs(drift_km)))
        return max(count, 1)

    def _to_pace_km(self, leg: _Leg, pace: float) -> float:
        return self.corridor.scale_height_km * math.log(max(leg.usage, 1e-300) / pace)

    def fly(self, start_ns: int, state: Floats, mass_kg: float, pace: float) -> list[PlanStep]:
        """From any point of the orbit. The last step is the walk-out, with one pass after it."""
        timeline, settings, least_km = Timeline.near(start_ns), self.settings, self.corridor.settings.least_change_km
        time, steps, passes, phase = float(timeline.seconds(start_ns)), list[PlanStep](), 0, BRAKING
        ahead, last = pauses(self.forces.planet, settings.pause_deg, start_ns, start_ns + LONGEST_DAYS * DAY_NS), None
        while phase != WALK_OUT:
            period_s, now_ns, rise_km, count = self.forces.period_s(state), int(timeline.epochs_ns(time)), 0.0, 1
            if now_ns - start_ns > LONGEST_DAYS * DAY_NS:
                cause = f"after {LONGEST_DAYS} days the period would still be {period_s / 3600:.1f} h"
                raise InputError(cause, "Check the limits, the drag area and plan.pace_percent.")
            progress.working(f"Planning day {(now_ns - start_ns) / DAY_NS:.0f}, at {period_s / 3600:.1f} h")
            if last:
                one, procedure = last.passes[-1], self.procedure_for(period_s)
                notice_ns = now_ns + (procedure.horizon_hours - procedure.command_delay_hours) * DAY_NS / 24
                pause = next((p for p in ahead if p.start_ns <= notice_ns and now_ns < p.end_ns), None)
                walking = last.usage < pace * (WALK_IN_ENDS if phase == WALK_IN else WALK_IN_BEGINS)
                done = one.period_s <= 3600 * settings.final_period_h
                phase = WALK_OUT if done else PAUSE if pause else WALK_IN if walking else BRAKING
                drift_km = float(last.drift.rise_m(period_s, period_s / 2)) / 1e3
                count = 1 if done else self._count(phase, period_s, drift_km)
                if done or pause:
                    out_km = max(settings.walk_out_height_km - one.height_km, 0.0)
                    rise_km = pause_change_km(last.drift, one, pause, settings) if pause and not done else out_km
                elif self.corridor.settings.trim_km:
                    rise_km = -drift_km * (count + 1) / 2
                if phase == WALK_IN:
                    way_km = -self._to_pace_km(last, pace) + one.height_km - np.mean([p.height_km for p in last.passes])
                    rise_km += step_km(max(float(way_km), 0.0), self.walk_in)
            forces = (
                self.forces.with_mass(self.forces.mass.restarted(0, mass_kg))
                if self.forces.mass.thruster
                else self.forces
            )
            dynamics = forces.over(timeline, time, time + (count + (0.3 if last else 0.8)) * period_s)
            leg = self._fly(dynamics, state, count, rise_km if phase != BRAKING or abs(rise_km) >= least_km else 0.0)
            miss_km = self._to_pace_km(leg, pace)
            if last and ((phase == BRAKING and abs(miss_km) >= least_km) or leg.usage > 1):
                given_km = rise_km if leg.burn_m_s else 0.0
                leg = self._fly(dynamics, state, count, given_km + max(miss_km, -procedure.largest_lowering_km))
            mass_kg *= math.exp(-abs(leg.burn_m_s) / self.exhaust_m_s)
            shown = phase if last or leg.usage >= WALK_IN_BEGINS * pace else WALK_IN
            steps.append(self._step(leg, shown, passes, mass_kg, pace))
            time, state, passes, last = leg.end, leg.trajectory.state(leg.end), passes + len(leg.passes), leg
        return steps
