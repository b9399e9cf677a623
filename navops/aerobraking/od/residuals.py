"""The parameters and residuals of a fit, as plain records."""

from dataclasses import dataclass

import numpy as np

from navops.aerobraking.od.a_priori import CARRIED
from navops.aerobraking.od.determination import Fit

USED, OUTLIER, LOW, OCCULTED, NO_UPLINK = ("used", "outlier", "low elevation", "occulted", "no uplink frequency")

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


@dataclass(frozen=True)
class RangeResidual:
    epoch_ns: int
    transmitter: str
    receiver: str
    elevation_deg: float
    residual_m: float | None
    sigma_m: float
    status: str


def residuals_in(fit: Fit) -> tuple[list[Residual], list[RangeResidual]]:
    """Of the Doppler, and of the range."""
    problem, computed, doppler = fit.problem, fit.problem.computed, fit.problem.arc.doppler
    points = doppler.points.where(np.arange(len(fit.used)))
    unmodelled, ranging = np.isnan(computed.observed_m_s), points.column("ranging")
    statuses = np.select(
        [fit.used, unmodelled, computed.occulted, computed.low], [USED, NO_UPLINK, OCCULTED, LOW], OUTLIER
    )
    who, scales = (
        (points.tags_ns, points.column("transmitter"), points.column("receiver")),
        np.where(ranging, 1 / doppler.range_scale, 1e3),
    )
    fitted = np.where(unmodelled, np.array(None), scales * problem.residuals_m_s), scales * problem.sigmas_m_s, statuses
    rates = (
        *who,
        points.counts_s,
        computed.elevation_deg,
        np.where(unmodelled, np.array(None), computed.observed_m_s),
        *fitted,
    )
    return (
        [Residual(*row) for row in zip(*(column[~ranging].tolist() for column in rates), strict=True)],
        [
            RangeResidual(*row)
            for row in zip(
                *(column[ranging].tolist() for column in (*who, computed.elevation_deg, *fitted)), strict=True
            )
        ],
    )
