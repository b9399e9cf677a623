"""Steps flown from a state, and the nodes at which an estimator meets them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from navops.core.constants import Floats, Ints
from navops.core.frames import unit
from navops.edl import _strapdown as column
from navops.edl.planet import Planet
from navops.edl.settings import EntrySettings
from navops.edl.telemetry.series import body_axes
from navops.edl.trajectory.states import attitudes, difference, moved

MOTION = column.MOVING + 1
NODE_S, _ALIGNING_S, _LEAST_ALIGNING_M_S = 0.5, 6.0, 3.0
_NO_MATRICES = np.empty((0, column.SIZE, column.SIZE))


def sensor_errors(settings: EntrySettings) -> column.Errors:
    imu, forward = settings.imu, body_axes(settings.vehicle.forward_axis)[0]
    of_force = float(imu.accelerometer_bias_m_s2), float(imu.accelerometer_scale)
    of_rate = float(imu.gyro_bias_rad_s), float(imu.gyro_scale)
    return column.Errors(*of_force, *of_rate, float(settings.atmosphere.wind_sigma_m_s), forward.copy())


@dataclass(frozen=True, eq=False)
class Flight:
    """`nodes` count edges between steps, from the first edge to the last."""

    planet: Planet
    errors: column.Errors
    steps: Floats
    nodes: Ints

    @classmethod
    def of(cls, planet: Planet, errors: column.Errors, steps: Floats, marks: ArrayLike = ()) -> "Flight":
        """With a node at each mark, and others twice a second."""
        flight = cls(planet, errors, steps, np.arange(len(steps) + 1))
        times = np.concatenate(
            [np.arange(flight.edges[0], flight.edges[-1], NODE_S), flight.edges[-1:], np.asarray(marks, float)]
        )
        switches = np.flatnonzero(np.diff(steps[:, column.IS_DRAG])) + 1
        return replace(flight, nodes=np.union1d(flight.nearest(times), switches))

    @cached_property
    def edges(self) -> Floats:
        return np.append(self.steps[:, column.START], self.steps[-1, column.START] + self.steps[-1, column.LENGTH])

    @cached_property
    def times(self) -> Floats:
        return self.edges[self.nodes]

    def nearest(self, times: ArrayLike) -> Ints:
        """The number of the node nearest to each time."""
        return np.searchsorted((self.times[1:] + self.times[:-1]) / 2, np.asarray(times, float))

    def against_the_flow(self) -> "Flight":
        steps = self.steps.copy()
        steps[:, column.IS_DRAG] = 1
        return replace(self, steps=steps)

    def _flown(self, nodes: Ints, starts: Floats, transitions: Floats, noises: Floats) -> Floats:
        starts = np.ascontiguousarray(np.atleast_2d(starts))
        return column.fly(self.planet.world, self.errors, self.steps, nodes, starts, transitions, noises)

    def coasted(self, state: Floats) -> Floats:
        """Position, velocity and quaternion at every edge, from a state at the first."""
        return np.vstack([state[:MOTION], self._flown(self.nodes, state, _NO_MATRICES, _NO_MATRICES)])

    def linearised(self, starts: Floats, first: int = 0, last: int | None = None) -> tuple[Floats, Floats, Floats]:
        """The state that reaches each later node, and the transition and noise matrices from the one before.

        `starts` is the state at node `first`, or the states at all nodes from it on.
        """
        nodes, starts = self.nodes[first : None if last is None else last + 1], np.atleast_2d(starts)
        noises = np.zeros((len(nodes) - 1, column.SIZE, column.SIZE))
        transitions = noises + np.eye(column.SIZE)
        ends = self._flown(nodes, starts, transitions, noises)[nodes[1:] - nodes[0] - 1]
        constants = starts[np.minimum(np.arange(len(ends)), len(starts) - 1), MOTION:]
        return np.hstack([ends, constants]), transitions, noises

    def filled(self, states: Floats) -> Floats:
        """Position, velocity and quaternion at every edge, on a path through the states at the nodes."""
        flown, states = self._flown(self.nodes, states, _NO_MATRICES, _NO_MATRICES), states[:, :MOTION]
        jumps = difference(states[1:], flown[self.nodes[1:] - 1])
        if np.abs(jumps).max() < 1e-9:
            return np.vstack([states[:1], flown])
        owners = np.repeat(np.arange(len(jumps)), np.diff(self.nodes))
        shares = (self.edges[1:] - self.times[owners]) / np.diff(self.times)[owners]
        return np.vstack([states[:1], moved(flown, jumps[owners] * shares[:, None])])

    def realigned(self, state: Floats, time: float) -> "Flight":
        """After a gap that lost the attitude: turned at this time so that the next force is against the flow."""
        k, steps, path = int(np.searchsorted(self.edges, time - 1e-6)), self.steps.copy(), self.coasted(state)
        after = np.s_[k : min(int(np.searchsorted(self.edges, time + _ALIGNING_S)), len(steps))]
        if k == 0 or steps[after, column.DRAG].sum() < _LEAST_ALIGNING_M_S:
            return self
        force = attitudes(path[after]).apply(steps[after, column.KICK : column.KICK + 3]).sum(axis=0)
        flows = unit(self.planet.ground_velocities(self.against_the_flow().coasted(state)[after]))
        turn = Rotation.align_vectors(-steps[after, column.DRAG] @ flows, force)[0]
        steps[k - 1, column.TURN : column.TURN + 3] = (
            attitudes(path[k - 1]).inv() * turn * attitudes(path[k])
        ).as_rotvec()
        return replace(self, steps=steps)

    def coarsened(self, state: Floats) -> "Flight":
        """The same flight in one step from each node to the next."""
        steps, firsts, turned = self.steps, self.nodes[:-1], attitudes(self.coasted(state))
        kicks, shifts = (turned[:-1].apply(steps[:, k : k + 3]) for k in (column.KICK, column.SHIFT))
        left_s = np.repeat(self.times[1:], np.diff(self.nodes)) - self.edges[1:]
        coarse, back = np.add.reduceat(steps, firsts), turned[firsts].inv()
        coarse[:, column.START], coarse[:, column.IS_DRAG] = self.times[:-1], steps[firsts, column.IS_DRAG]
        coarse[:, column.SENSED] = steps[firsts, column.SENSED]
        coarse[:, column.TURN : column.TURN + 3] = (back * turned[self.nodes[1:]]).as_rotvec()
        for place, vectors in ((column.KICK, kicks), (column.SHIFT, shifts + kicks * left_s[:, None])):
            coarse[:, place : place + 3] = back.apply(np.add.reduceat(vectors, firsts))
        return replace(self, steps=coarse, nodes=np.arange(len(self.nodes)))
