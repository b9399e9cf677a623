"""Flies the orbit ahead, under a density predictor and with manoeuvres at apocentre."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import call

import numpy as np

from navops.aerobraking.density.expectation import Density
from navops.aerobraking.drag_pass import Pass, describe_passes
from navops.aerobraking.prediction.inputs import Burn, PredictionInputs
from navops.core.constants import Floats
from navops.core.errors import PropagationError
from navops.core.frames import unit
from navops.core.threads import side_by_side
from navops.core.time import SECOND_NS, Timeline
from navops.orbit.events import Revolution, apsides, revolutions
from navops.orbit.forces import ForceModel
from navops.orbit.planned_burns import piece_dvs, with_plans
from navops.orbit.propagator import Controls, propagate
from navops.orbit.trajectory import Trajectory

# The corridor is judged on at least this many passes after the first apocentre that can be commanded.
PASSES_JUDGED = 3


@dataclass(frozen=True, eq=False)
class Forecast:
    """`revolutions` are those of `passes`. `impact` is when the orbit would hit the surface, if it would.

    `burns` has each burn that it flies at an apocentre, with the time of that and the state without the burn.
    """

    trajectory: Trajectory
    controls: Controls
    revolutions: list[Revolution]
    passes: list[Pass]
    impact: float | None
    burns: list[tuple[Burn, float, Floats]]

    @property
    def pericentres(self) -> Floats:
        return np.array([revolution.pericentre for revolution in self.revolutions], float)

    @property
    def apocentres(self) -> Floats:
        """The one before each pass; NaN for the first if the flight begins after it."""
        return np.array([r.start if r.start > self.trajectory.start else np.nan for r in self.revolutions])


class Forecaster:
    """Times are on `dynamics.timeline`. Flights go some way past `horizon`, so that a burn can be judged.

    `planned` has the part along the velocity of each burn that an OPM plans. Beside the `nominal` flight are
    `others`, with the density times each of the `factors`.
    """

    def __init__(
        self,
        forces: ForceModel,
        inputs: PredictionInputs,
        predictor: Density,
        further_s: float = 0.0,
        factors: Sequence[float] = (),
    ) -> None:
        timeline, procedure = Timeline.near(inputs.epoch_ns), inputs.procedure
        self.inputs, self.state, self.slope_per_km = inputs, np.array(inputs.state), predictor.slope_per_km
        self.start, data_end = timeline.seconds([inputs.epoch_ns, inputs.data_end_ns]).tolist()
        self.period_s = forces.period_s(self.state)
        self.commandable = data_end + 3600 * procedure.command_delay_hours
        self.horizon = max(data_end + 3600 * procedure.horizon_hours, self.start + 1.05 * self.period_s)
        self.end = max(self.horizon, self.commandable + PASSES_JUDGED * self.period_s) + 1.2 * self.period_s + further_s
        if inputs.mass_kg:
            mass = forces.mass.restarted(inputs.epoch_ns, inputs.mass_kg).after_burns(inputs.plans)
            mass = mass.after((burn.epoch_ns, burn.dv_m_s) for burn in inputs.approved)
            forces = forces.with_mass(mass)
        self.dynamics = forces.over(timeline, self.start, self.end)
        controls = Controls(np.array([predictor.level]), srp_scale=inputs.srp_scale)
        self._controls, along = with_plans(self.dynamics, self.start, self.state, self.end, inputs.plans, controls)
        self.planned = [Burn(plan.epoch_ns, dv_m_s) for plan, dv_m_s in along.items()]
        for _ in range(predictor.rounds):
            if (scout := self.fly()).passes:
                scales = predictor.expected(scout.passes)
                changes = np.array([revolution.end for revolution in scout.revolutions[:-1]])
                self._controls = replace(self._controls, density_scales=scales, density_changes=changes)
        flights = [partial(self.fly, partials=True), *(partial(self.fly, factor) for factor in factors)]
        self.nominal, *self.others = side_by_side(call, flights)

    def fly(
        self, factor: float = 1.0, extra: Sequence[Burn] = (), until: float = np.inf, *, partials: bool = False
    ) -> Forecast:
        """With the approved burns and any `extra`, and the predicted density times `factor`."""
        burns, end, impact = (
            sorted([*self.inputs.approved, *extra], key=lambda burn: burn.epoch_ns),
            min(until, self.end),
            None,
        )
        controls = replace(self._controls, density_scales=factor * self._controls.density_scales)
        try:
            trajectory, controls, made = self._through(burns, controls, end, partials)
        except PropagationError as error:
            impact, end = error.seconds, error.seconds - self.period_s / 2
            if end <= self.start + 1:
                raise
            trajectory, controls, made = self._through(burns, controls, end, partials)
        flown = revolutions(trajectory, self.dynamics.model.period_s)
        whole = [r for r in flown if r.pericentre is not None and r.pericentre < end - min(self.period_s / 4, 1800)]
        scales = controls.density_scale(np.array([r.pericentre for r in whole], float)).tolist()
        passes = [*map(Pass.scaled, describe_passes(self.dynamics, trajectory, whole), scales)]
        if extra and self.slope_per_km:
            rises_km = (one.height_km - was.height_km for one, was in zip(passes, self.nominal.passes, strict=False))
            changed = [p.scaled(float(np.exp(self.slope_per_km * km))) for p, km in zip(passes, rises_km, strict=False)]
            passes[: len(changed)] = changed
        return Forecast(trajectory, controls, whole, passes, impact, made)

    def _through(
        self, burns: Sequence[Burn], controls: Controls, end: float, partials: bool
    ) -> tuple[Trajectory, Controls, list[tuple[Burn, float, Floats]]]:
        time, state, timeline, made = self.start, self.state, self.dynamics.timeline, []
        for burn in burns:
            planned = float(timeline.seconds(burn.epoch_ns))
            if planned < end and (reach := min(planned + 0.4 * self.period_s, end)) > time:
                scout = propagate(self.dynamics, time, state, reach, controls)
                highs = apsides(scout)[1]
                highs = highs[np.abs(highs - planned) < self.period_s / 2]
                middle = float(highs[np.argmin(np.abs(highs - planned))]) if len(highs) else max(planned, time)
                made.append((burn, middle, there := scout.states(middle, before_impulses=True)[0]))
                plan = self.dynamics.model.mass.burn(burn.epoch_ns, burn.dv_m_s * unit(there[3:]))
                times = np.maximum(middle + (plan.pieces_ns - plan.epoch_ns) / SECOND_NS, time)
                time, state = float(times[0]), scout.states(times[0], before_impulses=True)[0]
                pieces = np.column_stack([times, piece_dvs(plan, there)])
                controls = replace(controls, impulses=np.vstack([controls.impulses, pieces]))
        return propagate(self.dynamics, self.start, self.state, end, controls, partials=partials), controls, made


def dv_to_raise_m_s(gm_m3_s2: float, apocentre_state: Floats, rise_m: float) -> float:
    """The burn at apocentre that raises the pericentre by this much, by vis-viva."""
    radius, speed = np.linalg.norm(apocentre_state.reshape(2, 3), axis=1)
    opposite = 2 / (2 / radius - speed**2 / gm_m3_s2) - radius + rise_m
    return float(np.sqrt(2 * gm_m3_s2 * opposite / (radius * (radius + opposite))) - speed)
