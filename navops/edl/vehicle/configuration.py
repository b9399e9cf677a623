"""What the vehicle is at each row of a track: its mass, its parachute, and whether drag can be read from it."""

from dataclasses import dataclass

import numpy as np

from navops.core.constants import Flags, Floats
from navops.core.errors import InputError
from navops.edl.planet import Planet
from navops.edl.settings import EntrySettings
from navops.edl.telemetry import events
from navops.edl.telemetry.events import FlightEvent

_CHANGE_S, _MATCH_S = 1.0, 3.0


@dataclass(frozen=True, eq=False)
class Configuration:
    """Flags say when a parachute is out (`hanging`), and also full, with no other force (`descending`); when only
    drag acts, with no event under way (`steady`); and whether every change so far is described (`known`).
    """

    masses_kg: Floats
    parachute_m2: Floats
    hanging: Flags
    descending: Flags
    steady: Flags
    known: Flags
    warnings: list[str]


def configuration_of(
    times: Floats, settings: EntrySettings, planet: Planet, flight_events: list[FlightEvent], interval_s: float
) -> Configuration:
    """`interval_s` is that of the samples, a few of which feel an event before it comes."""
    lead_s = max(0.2, 3 * interval_s)
    vehicle, warnings = settings.vehicle, []
    masses, areas = np.full(len(times), vehicle.mass_kg), np.zeros(len(times))
    steady, known, hanging = np.ones(len(times), bool), np.ones(len(times), bool), np.zeros(len(times), bool)
    stated = sorted(((planet.time_of(one.epoch_utc), one) for one in settings.events), key=lambda pair: pair[0])
    for time, event in stated:
        after = times >= time
        if not 0 <= time <= times[-1]:
            warnings.append(f"The event {event.name!r} lies outside the flight.")
        masses[after] = event.mass_kg or masses[after]
        areas[after] += event.parachute_drag_area_m2 or 0.0
        lasting = np.inf if event.ends_profile else vehicle.inflation_s if event.parachute_drag_area_m2 else _CHANGE_S
        steady &= (times < time - lead_s) | (times > time + lasting)
    if areas.min() < 0:
        raise InputError("the events take away more parachute drag area than they add", "Correct them.")
    for one in flight_events:
        after, near = times > one.time - lead_s, [event for time, event in stated if abs(time - one.time) < _MATCH_S]
        if one.source != "detected":
            continue
        if one.name == events.MORTAR:
            hanging = after
            steady &= ~after | (times > one.time + vehicle.inflation_s)
            opened = next((time for time, event in stated if event.parachute_drag_area_m2), None)
            if opened is not None and abs(opened - one.time) >= _MATCH_S:
                steady &= (times < min(opened, one.time) - lead_s) | (
                    times > max(opened, one.time) + vehicle.inflation_s
                )
                warnings.append(
                    f"The parachute is stated at {planet.utc(opened)}, but seen at {planet.utc(one.time)}: "
                    "no density is read between."
                )
            elif opened is None:
                known &= ~after
                warnings.append(
                    f"A parachute opens at {planet.utc(one.time)} with no drag area in [[events]]: density ends there."
                )
        elif one.name == events.THRUST and not any(event.parachute_drag_area_m2 for event in near):
            if (known & steady)[times > one.time + 5].any():
                warnings.append(f"Rockets or an impact end the profile at {planet.utc(one.time)}; see entry.end_utc.")
            steady &= times < one.time - _CHANGE_S
        elif one.name == events.STEP and not near and (known & steady)[after].any():
            warnings.append(f"The acceleration steps at {planet.utc(one.time)}, and no event explains it.")
    hanging = hanging | (areas > 0)
    calm = np.flatnonzero(hanging & steady)
    descending = hanging & (times >= times[calm[0]]) & (times <= times[calm[-1]]) if len(calm) else hanging & steady
    return Configuration(masses, areas, hanging, descending, steady, known, warnings)
