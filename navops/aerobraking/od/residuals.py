"""The Doppler and range residuals of a fit, and what became of each point."""

from dataclasses import dataclass

import numpy as np

from navops.aerobraking.od.determination import Fit

USED, OUTLIER, LOW, OCCULTED, NO_UPLINK = ("used", "outlier", "low elevation", "occulted", "no uplink frequency")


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
