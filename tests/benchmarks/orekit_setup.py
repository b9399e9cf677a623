"""Orekit, set up for a mission folder with its own Java classes only: no Python runs inside its loop.

Orekit's data bundle is on no package index, so the planets are handed to it as a JPL binary ephemeris, which
is written here from DE440.
"""

import struct
from pathlib import Path

import numpy as np
import orekit_jpype
from numpy.polynomial import chebyshev

from navops.core import spice
from navops.core.constants import AU_M, BODIES
from navops.core.time import J2000_JD, Timeline

orekit_jpype.initVM(vmargs="-XX:ActiveProcessorCount=1,-XX:+UseSerialGC")

from java.io import File  # noqa: E402
from org.hipparchus.geometry.euclidean.threed import Vector3D  # noqa: E402
from org.hipparchus.ode.nonstiff import DormandPrince853Integrator  # noqa: E402
from org.orekit.bodies import CelestialBodyFactory, OneAxisEllipsoid  # noqa: E402
from org.orekit.data import DataContext, DirectoryCrawler  # noqa: E402
from org.orekit.forces.drag import DragForce, IsotropicDrag  # noqa: E402
from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel, ThirdBodyAttraction  # noqa: E402
from org.orekit.forces.gravity.potential import GravityFieldFactory, TideSystem  # noqa: E402
from org.orekit.frames import Frame, FramesFactory  # noqa: E402
from org.orekit.models.earth.atmosphere import SimpleExponentialAtmosphere  # noqa: E402
from org.orekit.orbits import CartesianOrbit, OrbitType  # noqa: E402
from org.orekit.propagation import SpacecraftState, ToleranceProvider  # noqa: E402
from org.orekit.propagation.numerical import NumericalPropagator  # noqa: E402
from org.orekit.time import AbsoluteDate  # noqa: E402
from org.orekit.utils import ExtendedPositionProviderAdapter, PVCoordinates  # noqa: E402

# Target and centre of each item of a JPL ephemeris; coefficients of each; days in a record.
ITEMS = [(body, 0) for body in range(1, 10)] + [(301, 399), (10, 0)]
TERMS, DAYS = 16, 8


def write_jpl_ephemeris(folder: Path, near_s: float) -> None:
    size = 8 * (2 + 3 * TERMS * len(ITEMS))
    starts = (near_s // 86_400 + DAYS * np.arange(-25, 25)) * 86_400
    days = J2000_JD + starts / 86_400
    gms = {"GM4": 4.2828375815756e13, "GMS": BODIES["SUN"][1], "GMB": BODIES["EARTH"][1]}
    constants = {name: gm * 86_400**2 / AU_M**3 for name, gm in gms.items()} | {"AU": AU_M / 1e3, "EMRAT": 81.30056822}
    pointers = [n for k in range(len(ITEMS)) for n in (3 + 3 * TERMS * k, TERMS, 1)] + [0, 0, 0]
    header = b" " * 252 + "".join(name.ljust(6) for name in constants).ljust(2400).encode()
    header += struct.pack("<3di2d", days[0], days[-1] + DAYS, DAYS, len(constants), AU_M / 1e3, constants["EMRAT"])
    records = [header + struct.pack("<40i", *pointers, 440, 0, 0, 0), np.array(list(constants.values())).tobytes()]
    x = chebyshev.chebpts1(TERMS)
    for start, day in zip(starts, days, strict=True):
        times = (x + 1) * DAYS * 43_200
        places = [spice.states(*item, Timeline(int(start)), times)[:, :3] / 1e3 for item in ITEMS]
        fits = [chebyshev.chebfit(x, place, TERMS - 1).T.ravel() for place in places]
        records.append(np.concatenate([[day, day + DAYS], *fits]).tobytes())
    (folder / "lnxp2000.440").write_bytes(b"".join(record.ljust(size, b"\0") for record in records))


class Orekit:
    """Gravity, the Sun and drag, under the IAU 2009 orientation of Mars that Orekit has built in."""

    def __init__(self, forces, start_s: float, scratch: Path):
        write_jpl_ephemeris(scratch, start_s)
        DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(str(scratch))))
        mars, field, air = CelestialBodyFactory.getMars(), forces.gravity, forces.atmosphere
        following = ExtendedPositionProviderAdapter(FramesFactory.getICRF(), mars, "following Mars")
        self.frame = Frame(FramesFactory.getICRF(), following.getTransformProvider(), "Mars-centred ICRF", True)
        self.gm = field.gm_m3_s2
        self.start = AbsoluteDate.J2000_EPOCH.shiftedBy(start_s)
        cosine, sine = ([row[: n + 1].tolist() for n, row in enumerate(part)] for part in (field.cosine, field.sine))
        provider = GravityFieldFactory.getNormalizedProvider(field.radius_m, self.gm, TideSystem.UNKNOWN, cosine, sine)
        equatorial, polar = spice.mars_radii_m()
        shape = OneAxisEllipsoid(equatorial, 1 - polar / equatorial, mars.getBodyOrientedFrame())
        drag = IsotropicDrag(forces.drag_m2_kg, 1.0)
        drag.getDragParametersDrivers().get(0).setSelected(True)
        self.forces = [
            HolmesFeatherstoneAttractionModel(mars.getBodyOrientedFrame(), provider),
            ThirdBodyAttraction(CelestialBodyFactory.getSun()),
            DragForce(
                SimpleExponentialAtmosphere(
                    shape, air.densities_kg_m3[0, 0, 0], air.heights_m[0], np.ptp(air.heights_m)
                ),
                drag,
            ),
        ]

    def fly(self, state, seconds: float, tolerance_m: float, partials: bool = True):
        """The final state, and the number of force calls."""
        orbit = CartesianOrbit(
            PVCoordinates(Vector3D(*map(float, state[:3])), Vector3D(*map(float, state[3:]))),
            self.frame,
            self.start,
            self.gm,
        )
        tolerances = ToleranceProvider.getDefaultToleranceProvider(tolerance_m).getTolerances(
            orbit, OrbitType.CARTESIAN
        )
        propagator = NumericalPropagator(DormandPrince853Integrator(1e-6, 3000.0, tolerances[0], tolerances[1]))
        propagator.setOrbitType(OrbitType.CARTESIAN)
        propagator.setInitialState(SpacecraftState(orbit).withMass(1.0))
        for force in self.forces:
            propagator.addForceModel(force)
        harvester = propagator.setupMatricesComputation("stm", None, None) if partials else None
        final = propagator.propagate(self.start.shiftedBy(float(seconds)))
        if harvester:
            assert harvester.getParametersJacobian(final).getColumnDimension() == 1
        end = final.getPVCoordinates()
        return np.array([*end.getPosition().toArray(), *end.getVelocity().toArray()]), propagator.getCalls()
