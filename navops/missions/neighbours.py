"""The other bodies that a mission is screened against."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from navops.aerobraking.prediction.conjunctions import Encounter, Neighbour
from navops.aerobraking.settings import NeighbourSettings
from navops.core import spice
from navops.core.constants import BODIES, MARS, MARS_BARYCENTRE, Floats
from navops.core.errors import InputError
from navops.core.time import Timeline, utc_text
from navops.formats.ccsds import messages
from navops.formats.ccsds.oem import OemSegment, parse_oem
from navops.formats.text import read_text
from navops.missions.folder import Folder
from navops.orbit import encounters
from navops.store import layouts
from navops.store.log import for_users

# The longest semi-axes, from NAIF's pck00011.tpc.
MOON_RADII_KM = {"PHOBOS": 13.0, "DEIMOS": 7.8}

Stretches = list[tuple[float, float, encounters.Path]]


def _kernel_stretches(code: int, timeline: Timeline, start: float, end: float) -> Stretches:
    def path(times: Floats) -> Floats:
        # A kernel about Mars itself may come without the link to the barycentre, which is 0.2 m long.
        try:
            return spice.states(code, MARS_BARYCENTRE, timeline, times)
        except InputError:
            return spice.states(code, MARS, timeline, times)

    return [(opens, closes, path) for opens, closes in spice.covered(code, timeline, start, end)]


def _oem_stretches(segments: Sequence[OemSegment], timeline: Timeline, start: float, end: float) -> Stretches:
    found: Stretches = []
    for segment in segments:
        opens, closes = timeline.seconds(segment.span_ns()).tolist()
        if max(opens, start) < min(closes, end):
            path = partial(encounters.hermite_states, timeline.seconds(segment.epochs_ns), segment.states)
            found.append((max(opens, start), min(closes, end), path))
    return found


def neighbour_from(settings: NeighbourSettings, path: Path, kernels: Sequence[spice.Kernel]) -> Neighbour:
    """An SPK must be among the loaded `kernels`."""
    size = settings.name, settings.radius_km, settings.sigma_km
    if kernel := next((kernel for kernel in kernels if kernel.path == path), None):
        craft = [code for code in kernel.coverage if code < 0]
        code = settings.naif_id if settings.naif_id is not None else craft[0] if len(craft) == 1 else None
        if code not in kernel.coverage or code is None:
            known = ", ".join(map(str, kernel.coverage))
            raise InputError(f"which body is {settings.name}?", f"Give its naif_id. The kernel has {known}.", file=path)
        return Neighbour(*size, partial(_kernel_stretches, code))
    text = read_text(path)
    if messages.message_type(text) != "OEM":
        raise InputError("this is neither an OEM nor an SPK", "Name one that is.", file=path)
    segments = parse_oem(text, path)
    for segment in segments:
        messages.require_mars(segment.metadata)
    return Neighbour(*size, partial(_oem_stretches, segments))


class Neighbours(NamedTuple):
    readable: list[Neighbour]
    faults: list[InputError]


def neighbours_of(objects: Sequence[NeighbourSettings], folder: Folder, kernels: Sequence[spice.Kernel]) -> Neighbours:
    """The objects of the settings and each moon that a kernel has; and the faults of those that cannot be read."""
    found, faults = [], []
    for one in objects:
        try:
            found.append(neighbour_from(one, folder.resolve(one.file), kernels))
        except InputError as error:
            faults.append(error)
    for name, radius_km in MOON_RADII_KM.items():
        code = BODIES[name][0]
        if any(code in kernel.coverage for kernel in kernels) and all(one.naif_id != code for one in objects):
            found.append(Neighbour(name.title(), radius_km, 1.0, partial(_kernel_stretches, code)))
    return Neighbours(found, faults)


def encounter_rows(found: Sequence[Encounter]) -> list[Any]:
    return for_users([{"epoch_utc": utc_text(one.epoch_ns), **layouts.ENCOUNTER.dump(one)} for one in found])
