"""The mass through the mission, from the one that the settings state and the firings that the log has."""

import math
from collections.abc import Sequence
from dataclasses import replace

from navops.aerobraking.anomaly import DELTA_V
from navops.core.time import FOR_EVER_NS, SECOND_NS, parse_epoch
from navops.formats.telemetry.pulses import MANOEUVRE, Pulse
from navops.missions.mission import Mission
from navops.orbit.forces import ForceModel
from navops.orbit.mass import Firing
from navops.store import anomalies, data, predictions
from navops.store.database import Store

_SAME_BURN_NS = 1800 * SECOND_NS


def _unreported(store: Store, pulses: Sequence[Pulse], before_ns: int) -> list[Firing]:
    """The burns and kicks that only the orbit has shown."""
    known, found = [pulse.epoch_ns for pulse in pulses if pulse.kind == MANOEUVRE], []
    flown = store.remembered(predictions.manoeuvres, (predictions.EXECUTED,))
    burns = [(row["executed_ns"], row["dv_icrf_m_s"]) for row in flown if row["evidence"] != "telemetry"]
    kicks = [
        (row["epoch_ns"], row["figures"]["dv_icrf_m_s"]) for row in anomalies.in_force(store) if row["kind"] == DELTA_V
    ]
    for epoch_ns, dv in (*burns, *kicks):
        if epoch_ns < before_ns and all(abs(epoch_ns - other_ns) > _SAME_BURN_NS for other_ns in known):
            known.append(epoch_ns)
            found.append((epoch_ns, math.hypot(*dv)))
    return found


def first_forces(mission: Mission) -> ForceModel:
    """With the stated mass at its epoch, and no firing."""
    forces, stated = mission.forces, mission.settings.spacecraft.mass_epoch_utc
    if forces.mass.thruster is None:
        return forces
    return forces.with_mass(
        replace(forces.mass, known_ns=parse_epoch(stated) if stated else mission.first_state.epoch_ns)
    )


def forces_as_flown(
    mission: Mission,
    store: Store,
    new: Sequence[Pulse] = (),
    new_from_ns: int = FOR_EVER_NS,
    *,
    solved_ns: int = FOR_EVER_NS,
    as_of: int | None = None,
) -> ForceModel:
    """`new` are all the pulses from an epoch on. What the orbit alone has shown counts up to `solved_ns`."""
    if (forces := first_forces(mission)).mass.thruster is None:
        return forces
    pulses = [*(one for one in store.remembered(data.all_pulses, as_of) if one.epoch_ns < new_from_ns), *new]
    firings = [(pulse.epoch_ns, math.hypot(*pulse.dv_m_s)) for pulse in pulses]
    return forces.with_mass(forces.mass.after([*firings, *_unreported(store, pulses, solved_ns)]))
