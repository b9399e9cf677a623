"""Reads all that an entry file names into one case."""

import numpy as np

from navops.core import spice
from navops.core.constants import Floats
from navops.core.errors import InputError
from navops.core.time import parse_epoch
from navops.edl.aerodynamics import Aerodynamics
from navops.edl.comparison import ReferenceProfile
from navops.edl.planet import DATUM_RADIUS_M, Planet, length
from navops.edl.reconstruction import Case
from navops.edl.settings import BUILT_IN_AERODYNAMICS, EntrySettings
from navops.edl.states import typed_motion
from navops.formats import ccsds
from navops.formats.entry_tables import parse_aerodynamics, parse_profile
from navops.formats.opm import parse_opm
from navops.mars.gravity import GravityField
from navops.operations.entries.files import EntryFiles
from navops.operations.entries.tables import TelemetryReader
from navops.operations.folder import Folder
from navops.operations.gravity_field import choose_field
from navops.operations.settings import GravitySettings

_USUAL_DEGREE = 12
_OPM_FRAMES = dict.fromkeys(ccsds.INERTIAL_FRAMES, "ICRF") | dict.fromkeys(("MME2000", "MARSIAU"), "MME2000")


def _field(files: EntryFiles, settings: EntrySettings) -> GravityField:
    asked = settings.gravity
    chosen = choose_field(GravitySettings(file=asked.file, degree=asked.degree), Folder(files.path.parent))
    files.note(chosen.path)
    field = GravityField(**vars(chosen.coefficients)).truncated(
        min(chosen.degree, _USUAL_DEGREE) if asked.degree is None else chosen.degree
    )
    kept = np.arange(field.degree + 1) <= (field.degree if asked.order is None else asked.order)
    return GravityField(field.gm_m3_s2, field.radius_m, field.cosine * kept, field.sine * kept)


def _start(files: EntryFiles, settings: EntrySettings, field: GravityField) -> tuple[Planet, Floats, Floats | None]:
    if settings.state:
        planet = Planet.at(parse_epoch(settings.state.epoch_utc), field)
        return planet, typed_motion(settings.state, settings.entry.frame, planet), None
    message = parse_opm(*files.text(settings.entry.state or ""))
    message.keywords.choice("CENTER_NAME", ccsds.MARS_NAMES)
    planet, frame = Planet.at(message.epoch_ns, field), message.keywords.choice("REF_FRAME", tuple(_OPM_FRAMES))
    turn, covariance = np.kron(np.eye(2), planet.frame(_OPM_FRAMES[frame]).as_matrix()), message.covariance()
    if (
        frame not in ccsds.INERTIAL_FRAMES
        and message.keywords.text("COV_REF_FRAME", frame).upper() in ccsds.INERTIAL_FRAMES
    ):
        return planet, turn @ message.state, covariance
    return planet, turn @ message.state, None if covariance is None else turn @ covariance @ turn.T


def _aerodynamics(files: EntryFiles, settings: EntrySettings) -> Aerodynamics:
    chosen = settings.vehicle.aerodynamics
    if chosen == BUILT_IN_AERODYNAMICS:
        return Aerodynamics.sphere_cone(settings.atmosphere.heat_capacity_ratio)
    return (
        Aerodynamics(*parse_aerodynamics(*files.text(chosen)))
        if isinstance(chosen, str)
        else Aerodynamics.constant(chosen)
    )


def read_case(files: EntryFiles, settings: EntrySettings) -> Case:
    """This loads the entry's kernels, in place of any that the process had."""
    kernels = [files.resolve(name) for name in settings.entry.kernels]
    for path in kernels:
        files.note(path)
    spice.load_kernels(kernels)
    planet, motion, covariance = _start(files, settings, _field(files, settings))
    radius_km, speed_km_s = length(motion.reshape(2, 3)) / 1e3
    if not (3350 < radius_km < 2e4 and 0.01 < speed_km_s < 20):
        raise InputError(
            f"the entry state is {radius_km:.6g} km from the centre of Mars, at {speed_km_s:.6g} km/s",
            "An OPM gives km and km/s, and [state] metres and metres a second.",
            file=files.resolve(settings.entry.state) if settings.entry.state else files.path,
        )
    references = []
    for one in settings.references:
        altitudes_m, values = parse_profile(*files.text(one.file))
        references.append(ReferenceProfile(one.name, altitudes_m + one.datum_radius_m - DATUM_RADIUS_M, values))
    telemetry = TelemetryReader(files, settings, planet).read()
    return Case(settings, planet, motion, covariance, telemetry, _aerodynamics(files, settings), references)
