"""The results of a fit, with their sigmas, as plain records."""

from dataclasses import dataclass

import numpy as np

from navops.aerobraking.determination import Fit
from navops.aerobraking.layout import Anchor
from navops.aerobraking.passes import Pass, describe_pass
from navops.aerobraking.prior import CARRIED
from navops.core.constants import Floats
from navops.core.frames import unit
from navops.orbit.events import Revolution, apsides, pericentre_across

USED, OUTLIER, LOW, OCCULTED, NO_UPLINK = ("used", "outlier", "low elevation", "occulted", "no uplink frequency")

# The impulses stand in for the true shape of a pass, which costs its delta-V about this much.
_MODEL_ERROR = 1e-3
_CARRIED_NAMES = [*((axis, "m") for axis in "xyz"), *((f"v{axis}", "m/s") for axis in "xyz"), ("sunlight scale", "")]


@dataclass(frozen=True)
class Estimate:
    """`sigma` has the consider parameters' share, and `formal_sigma` has not."""

    name: str
    kind: str
    unit: str
    epoch_ns: int
    value: float
    sigma: float
    formal_sigma: float
    prior: float
    prior_sigma: float


@dataclass(frozen=True)
class Residual:
    epoch_ns: int
    transmitter: str
    receiver: str
    count_s: float
    elevation_deg: float
    observed_m_s: float | None
    residual_mm_s: float | None
    sigma_mm_s: float
    status: str


@dataclass(frozen=True)
class ReconstructedPass:
    """`determined` is false where the data say little of this pass alone, as inside a tracking gap."""

    number: int
    summary: Pass
    scale_factor_sigma: float
    drag_dv_sigma_m_s: float
    determined: bool


def estimates_of(fit: Fit) -> list[Estimate]:
    problem, flight, prior = fit.problem, fit.problem.flight, fit.problem.arc.prior
    root = problem.error_root(fit.information)[: problem.estimated]
    rows = [
        (
            name,
            "sunlight" if k == CARRIED - 1 else "state",
            unit_,
            prior.epoch_ns,
            prior.mean[k],
            np.linalg.norm(prior.root[k]),
        )
        for k, (name, unit_) in enumerate(_CARRIED_NAMES)
    ]
    epochs = problem.arc.timeline.epochs_ns([parameter.time for parameter in flight.parameters]).tolist()
    rows += [
        (p.name, p.kind, p.unit, epoch, p.mean, np.float64(p.sigma))
        for p, epoch in zip(flight.parameters, epochs, strict=True)
    ]
    values = np.concatenate([flight.guess.carried, flight.values]).tolist()
    sigmas, formal = (np.linalg.norm(part, axis=1).tolist() for part in (root, root[:, : problem.estimated]))
    return [
        Estimate(name, kind, unit_, epoch, values[k], sigmas[k], formal[k], float(mean), float(sigma))
        for k, (name, kind, unit_, epoch, mean, sigma) in enumerate(rows)
    ]


def residuals_in(fit: Fit) -> list[Residual]:
    problem, computed = fit.problem, fit.problem.computed
    points = problem.arc.doppler.points.where(np.arange(len(fit.used)))
    unmodelled = np.isnan(computed.observed_m_s)
    columns = (
        points.tags_ns,
        points.column("transmitter"),
        points.column("receiver"),
        points.counts_s,
        computed.elevation_deg,
        np.where(unmodelled, np.array(None), computed.observed_m_s),
        np.where(unmodelled, np.array(None), 1e3 * problem.residuals_m_s),
        1e3 * problem.sigmas_m_s,
        np.select([fit.used, unmodelled, computed.occulted, computed.low], [USED, NO_UPLINK, OCCULTED, LOW], OUTLIER),
    )
    return [Residual(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _drag_dv_derivatives(fit: Fit, anchor: Anchor, scale_factor: float) -> Floats:
    problem, trajectory = fit.problem, fit.problem.flight.trajectory
    times, weights = trajectory.quadrature(anchor.revolution.start, anchor.revolution.end)
    flow = problem.arc.dynamics.flow(times, trajectory.states(times))
    gradients = np.einsum("n,ni,nij->nj", scale_factor * weights, -unit(flow.velocity_m_s), flow.drag_gradient)
    row = problem.widened(problem.derivatives.of(times, gradients)).sum(axis=0)
    row[problem.flight.columns[anchor.scale_name]] += weights @ np.linalg.norm(flow.drag_m_s2, axis=1)
    return row


def passes_in(fit: Fit) -> list[ReconstructedPass]:
    problem, flight = fit.problem, fit.problem.flight
    root, lows, found = problem.error_root(fit.information), apsides(flight.trajectory)[0], []
    for anchor in flight.guess.anchors:
        revolution: Revolution = anchor.revolution
        if anchor.number is None or revolution.pericentre is None:
            continue
        column = flight.columns[anchor.scale_name]
        scale_factor, sigma = float(flight.values[column - CARRIED]), float(np.linalg.norm(root[column]))
        nearest = float(lows[np.argmin(np.abs(lows - revolution.pericentre))])
        pericentre = pericentre_across(flight.trajectory, revolution.pericentre, nearest)
        summary = describe_pass(problem.arc.dynamics, flight.trajectory, revolution, pericentre, scale_factor)
        formal_m_s = np.linalg.norm(_drag_dv_derivatives(fit, anchor, scale_factor) @ root)
        found.append(
            ReconstructedPass(
                anchor.number,
                summary,
                float(np.hypot(sigma, _MODEL_ERROR * scale_factor)),
                float(np.hypot(formal_m_s, _MODEL_ERROR * summary.drag_dv_m_s)),
                sigma < flight.parameters[column - CARRIED].sigma / 2,
            )
        )
    return found
