"""The air-data solver: dynamic pressure and flow angles from each sample of the ports.

It follows Fig. 5 of the flush-air-data paper, whose equations are the ones cited here.
The static pressure comes from the drag's profile, since the ports hardly feel it. No aerodynamic coefficient enters.
"""

from dataclasses import dataclass

import numpy as np

from navops.core.constants import Flags, Floats
from navops.core.frames import unit
from navops.edl.geometry import horizontal, length
from navops.edl.ports.pressure_model import PortModel
from navops.edl.telemetry.series import Series

_ITERATIONS, _STEP, _LOOSE_RAD, _ATTITUDE_RAD = 3, 1e-4, 0.3, np.radians(1.0)
_SPIKE_SIGMAS, _BIAS_SIGMAS, _LEAST_BIAS_SIGMAS, _BIAS_ROWS = 6.0, 7.0, 1.5, 50


@dataclass(frozen=True, eq=False)
class FreeStream:
    """What the IMU says of the flow at each sample. `to_ports` turns east, north and up into the ports' axes."""

    pressures: Series
    to_ports: Floats
    ground_velocities: Floats
    winds_m_s: Floats
    wind_sigmas_m_s: Floats
    densities_kg_m3: Floats
    static_pa: Floats
    temperatures_k: Floats

    @property
    def flows(self) -> Floats:
        return np.einsum("nij,nj->ni", self.to_ports, self.ground_velocities - horizontal(self.winds_m_s))


@dataclass(frozen=True, eq=False)
class AirData:
    """`slopes` are the flow's two sideways components over its forward one. `covariances` are of (q, slopes).

    `scores` are the residuals over their own post-fit sigmas.
    """

    dynamic_pa: Floats
    slopes: Floats
    covariances: Floats
    stagnation_pa: Floats
    residuals_pa: Floats
    scores: Floats
    used: Flags

    @property
    def directions(self) -> Floats:
        return unit(np.column_stack([np.ones(len(self.slopes)), self.slopes]))

    @property
    def angles_deg(self) -> Floats:
        """Angle of attack and side-slip, as the paper's Eqs. 9 and 10."""
        return np.degrees(np.column_stack([np.arctan(self.slopes[:, 1]), np.arcsin(self.directions[:, 1])]))


def solve(model: PortModel, stream: FreeStream, used: Flags, angle_sigmas: Floats | float = _LOOSE_RAD) -> AirData:
    """Gauss-Newton on all samples at once. The IMU's flow angles are a loose a priori, felt only in thin air."""
    flows, static = stream.flows, stream.static_pa
    speeds, first = length(flows)[:, None], flows[:, 1:] / flows[:, :1].clip(1e-3)
    observed, expected = np.where(used, stream.pressures.values, 0), stream.densities_kg_m3 * speeds[:, 0] ** 2 / 2
    weights = used / model.sigmas_pa(observed)
    prior = (
        np.column_stack(
            [1e-3 / (expected + model.settings.sigma_pa), np.ones_like(first) / np.reshape(angle_sigmas, (-1, 1))]
        )
        ** 2
    )

    def shape(slopes: Floats) -> Floats:
        return model.coefficients(
            speeds * unit(np.column_stack([np.ones(len(slopes)), slopes])), stream.temperatures_k, static
        )

    start = np.column_stack([expected, first])
    unknown = start.copy()
    for _ in range(_ITERATIONS):
        level, slopes = shape(unknown[:, 1:]), unknown[:, 1:]
        turning = [(shape(slopes + _STEP * axis) - level) / _STEP * expected[:, None] for axis in np.eye(2)]
        design = np.stack([level, *turning], axis=2) * weights[..., None]
        normalised = (observed - static[:, None] - unknown[:, :1] * level) * weights
        covariances = np.linalg.inv(design.mT @ design + prior[:, :, None] * np.eye(3))
        change = (covariances @ (design.mT @ normalised[..., None] + (prior * (start - unknown))[..., None]))[..., 0]
        unknown, normalised = unknown + change, normalised - (design @ change[..., None])[..., 0]
        expected = np.maximum(unknown[:, 0], expected / 2)
    free = 1 - np.sum((design @ covariances) * design, axis=2)
    stagnation = static + unknown[:, 0] * model.stagnation_coefficients(speeds[:, 0], stream.temperatures_k, static)
    residuals = stream.pressures.values - static[:, None] - unknown[:, :1] * shape(unknown[:, 1:])
    return AirData(
        unknown[:, 0], unknown[:, 1:], covariances, stagnation, residuals, normalised / np.sqrt(free.clip(1e-3)), used
    )


def _biases(scores: Floats) -> Floats:
    """For each port, the largest running mean of its standardised residuals, if that is beyond chance."""
    rows = min(_BIAS_ROWS, len(scores))
    sums = np.cumsum(np.pad(scores, ((1, 0), (0, 0))), axis=0)
    means = np.abs(sums[rows:] - sums[:-rows]).max(axis=0) / rows
    return np.where(means > max(_BIAS_SIGMAS / rows**0.5, _LEAST_BIAS_SIGMAS), means, 0)


def screened(model: PortModel, stream: FreeStream) -> tuple[Flags, list[int], bool]:
    """Which pressures to use, which ports have failed, and whether the rest agree.

    A port fails if the others, with the IMU's flow angles, say for some seconds that it is wrong.
    """
    used, failed = np.isfinite(stream.pressures.values), list[int]()
    sigmas = np.hypot(2 * stream.wind_sigmas_m_s / length(stream.flows), _ATTITUDE_RAD)
    while True:
        scores = solve(model, stream, used, sigmas).scores
        worst = np.abs(scores) == np.abs(scores).max(axis=1, keepdims=True)
        wild = worst & (np.abs(scores) > _SPIKE_SIGMAS)
        lone = wild.any(axis=1) & (np.convolve(wild.any(axis=1), np.ones(9))[4:-4] <= 3)
        biases = _biases(np.where(lone[:, None], 0, scores))
        if not biases.any() or used.any(axis=0).sum() <= 3:
            return used & ~(wild & lone[:, None]), failed, not biases.any()
        failed.append(int(np.argmax(biases)))
        used[:, failed[-1]] = False


def port_winds(stream: FreeStream, data: AirData) -> tuple[Floats, Floats]:
    """East and north, and their sigmas, from the flow angles with no vertical wind (the paper's Eqs. 8 to 10)."""
    sink = stream.ground_velocities[:, 2:]

    def winds(slopes: Floats) -> Floats:
        local = np.einsum("nji,nj->ni", stream.to_ports, np.column_stack([np.ones(len(slopes)), slopes]))
        climb = np.copysign(np.maximum(np.abs(local[:, 2:]), 1e-3), local[:, 2:])
        return stream.ground_velocities[:, :2] - local[:, :2] * sink / climb

    found = winds(data.slopes)
    partials = np.stack([(winds(data.slopes + _STEP * axis) - found) / _STEP for axis in np.eye(2)], axis=2)
    return found, np.sqrt(np.einsum("nij,njk,nik->ni", partials, data.covariances[:, 1:, 1:], partials))


def port_densities(stream: FreeStream, data: AirData, winds_m_s: Floats) -> tuple[Floats, Floats]:
    """2 q / v^2 under these winds, sample by sample, and its sigma from the ports' noise."""
    squared = length(stream.ground_velocities - horizontal(winds_m_s)) ** 2
    return 2 * data.dynamic_pa / squared, 2 * np.sqrt(data.covariances[:, 0, 0]) / squared
