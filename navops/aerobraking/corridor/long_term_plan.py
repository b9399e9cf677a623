"""The long-term plan: the descent at a steady share of the corridor's upper bound, on Kepler ellipses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from navops.aerobraking.drag_pass import Pass
from navops.aerobraking.prediction.decay import Ellipses
from navops.aerobraking.settings import Procedure
from navops.core.time import nanoseconds


@dataclass(frozen=True)
class PlanStep:
    """The plan as it stands when the orbit has come down to `period_s`, after `passes` passes."""

    epoch_ns: int
    passes: float
    period_s: float
    apocentre_height_km: float
    height_km: float
    drag_dv_m_s: float
    bound_by: str


def long_term_plan(
    ellipses: Ellipses,
    start_ns: int,
    periods_s: tuple[float, float],
    pace: float,
    usage_of: Callable[[Pass, Procedure], tuple[float, str]],
    procedure_for: Callable[[float], Procedure],
) -> list[PlanStep]:
    """From the first period to the last, at the height where each pass uses `pace` of the corridor's upper bound."""
    steps: list[PlanStep] = []
    height_m, passes, elapsed_s, last = 110e3, 0.0, 0.0, None
    for period_s in np.geomspace(*periods_s, 2 + int(np.log(periods_s[0] / periods_s[1]) / 0.03)).tolist():
        for _ in range(30):
            one = ellipses.revolution(period_s, height_m)[0]
            usage, bound_by = usage_of(one, procedure_for(period_s))
            miss_m = ellipses.dynamics.air.scale_height_m * float(np.clip(np.log(max(usage, 1e-30) / pace), -3, 3))
            if abs(miss_m) < 1:
                break
            height_m += miss_m
        if last:
            flown = 2 * (last.period_s - period_s) / (last.period_drop_s + one.period_drop_s)
            passes, elapsed_s = passes + flown, elapsed_s + flown * (last.period_s + period_s) / 2
        apocentre_km, last = (2 * (ellipses.axis_m(period_s) - ellipses.ground_m) - height_m) / 1e3, one
        steps.append(
            PlanStep(
                start_ns + int(nanoseconds(elapsed_s)),
                passes,
                period_s,
                apocentre_km,
                height_m / 1e3,
                one.drag_dv_m_s,
                bound_by,
            )
        )
    return steps
