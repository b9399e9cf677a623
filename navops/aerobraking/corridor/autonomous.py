"""The burns that the spacecraft makes by itself at apocentre: a flux reduction, and a pop-up."""

import numpy as np

from navops.aerobraking.corridor.hold import FLUX_REDUCTION, POP_UP
from navops.aerobraking.prediction.forecast import dv_to_raise_m_s
from navops.aerobraking.settings import CorridorSettings
from navops.core.constants import Floats
from navops.core.frames import unit
from navops.orbit.events import apsides
from navops.orbit.trajectory import Trajectory

_ALIKE, _NEAR_APOCENTRE_S = 0.15, 1800.0


def autonomous_burn(
    trajectory: Trajectory,
    gm_m3_s2: float,
    time: float,
    dv_m_s: Floats,
    height_km: float | None,
    settings: CorridorSettings,
) -> str | None:
    """Which of them a delta-V is, if it is what the on-board table has for that apocentre.

    `height_km` is that of the pericentre before it, if there was one.
    """
    highs = apsides(trajectory)[1]
    if not len(highs) or np.abs(highs - time).min() > _NEAR_APOCENTRE_S:
        return None
    state = trajectory.states(max(time - 1, trajectory.start), before_impulses=True)[0]
    rises_km = {FLUX_REDUCTION: settings.flux_reduction_km}
    rises_km |= {} if height_km is None else {POP_UP: settings.pop_up_height_km - height_km}
    for name, rise_km in rises_km.items():
        size = dv_to_raise_m_s(gm_m3_s2, state, 1e3 * rise_km)
        if np.linalg.norm(dv_m_s - size * unit(state[3:])) < _ALIKE * size:
            return name
    return None
