"""The residuals of a fit, and what became of each point."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from navops.aerobraking.observables.observations import OBSERVABLES
from navops.aerobraking.od.anomaly_parameters import names_of
from navops.aerobraking.od.determination import Fit
from navops.aerobraking.od.linearisation import Linearisation, fly, planned_as_flown, residuals_on
from navops.core.constants import Flags, Floats
from navops.core.errors import PropagationError

USED, OUTLIER, LOW, OCCULTED, NO_UPLINK = ("used", "outlier", "low elevation", "occulted", "no uplink frequency")
HELD = "held"
_DECIMALS = 4  # In mm/s.


class Residual(NamedTuple):
    """`prefit_mm_s` is against the a priori orbit, and `unmended_mm_s` against the fit with its anomalies taken out."""

    epoch_ns: int
    transmitter: str
    receiver: str
    count_s: float
    elevation_deg: float
    observed_m_s: float | None
    residual_mm_s: float | None
    sigma_mm_s: float
    status: str
    prefit_mm_s: float | None
    unmended_mm_s: float | None


class RangeResidual(NamedTuple):
    epoch_ns: int
    transmitter: str
    receiver: str
    elevation_deg: float
    residual_m: float | None
    sigma_m: float
    status: str


class OrbitResidual(NamedTuple):
    """Of another team's orbit, in the observable's own unit."""

    epoch_ns: int
    observable: str
    unit: str
    residual: float | None
    sigma: float
    status: str
    prefit: float | None
    unmended: float | None


class Residuals(NamedTuple):
    doppler: Sequence[Residual] = ()
    ranges: Sequence[RangeResidual] = ()
    orbit: Sequence[OrbitResidual] = ()


def _prefit_m_s(problem: Linearisation) -> Floats:
    """On the a priori state and parameters, with no anomaly. NaN if that orbit does not last."""
    arc, guess = replace(problem.arc, hypotheses=()), problem.flight.guess
    a_priori = replace(guess, carried=arc.a_priori.guess, values={}, restarts={})
    try:
        return residuals_on(arc, fly(arc, a_priori, problem.flight.trajectory.end, partials=False), problem.count)[1]
    except PropagationError:
        return np.full(problem.count, np.nan)


def _anomalies_m_s(problem: Linearisation) -> Floats:
    """What the anomalies add to each point, to first order."""
    arc, flight, computed = problem.arc, problem.flight, problem.computed
    names = [name for one in arc.hypotheses for name in names_of(one)]
    sizes = np.zeros(problem.estimated)
    sizes[[flight.columns[name] for name in names]] = [*map(flight.value, names)]
    added = problem.changes(sizes)
    for time, dv in (planned_as_flown(arc, flight, plan) for plan in arc.plans if plan not in arc.flown_plans):
        if time < flight.trajectory.end:
            effect = np.linalg.solve(flight.trajectory.partials(time)[0, :, :6], np.append(np.zeros(3), dv))
            added -= np.add.reduceat(
                problem.marks_by_first_state @ effect * (computed.mark_times >= time), computed.first_marks
            )
    return added


def residuals_in(fit: Fit, held_from: int | None = None) -> Residuals:
    """Those of a fit that failed are what its last step would have left."""
    problem, computed, observed = fit.problem, fit.problem.computed, fit.problem.arc.observed
    points = observed.points.where(np.arange(problem.count))
    unmodelled, doppler = np.isnan(computed.observed_m_s), observed.doppler[: problem.count]
    held = np.arange(problem.count) >= (problem.count if held_from is None else held_from)
    statuses = np.select(
        [held, fit.used, unmodelled, computed.occulted, computed.low], [HELD, USED, NO_UPLINK, OCCULTED, LOW], OUTLIER
    )
    scales, left = np.where(doppler, 1e3, 1 / observed.scales[: problem.count]), problem.residuals_m_s
    if fit.failure:
        left = problem.after(fit.information)

    def rounded(values: Floats, decimals: int = _DECIMALS) -> Floats:
        """Doppler's, to far under its noise."""
        return np.where(doppler, np.round(values.clip(-1e99, 1e99), decimals), values)

    def shown(values: Floats, decimals: int = _DECIMALS) -> np.ndarray:
        return np.where(unmodelled | ~np.isfinite(values), np.array(None), rounded(values, decimals))

    def rows(wanted: Flags, *columns: np.ndarray) -> Iterator[tuple[Any, ...]]:
        who = points.tags_ns, points.column("transmitter"), points.column("receiver")
        return zip(*(column[wanted].tolist() for column in (*who, *columns)), strict=True)

    sigmas, which = np.unique(scales * problem.sigmas_m_s, return_inverse=True)
    sigmas = np.where(doppler, np.take([float(f"{sigma:.3g}") for sigma in sigmas.tolist()], which), sigmas[which])
    fitted = shown(scales * left), sigmas, statuses
    before = shown(scales * _prefit_m_s(problem)), shown(scales * (left + _anomalies_m_s(problem)))
    rates = rows(
        doppler, points.counts_s, rounded(computed.elevation_deg, 3), shown(computed.observed_m_s, 6), *fitted, *before
    )
    ranges = rows(points.column("ranging"), computed.elevation_deg, *fitted)
    others = rows(~points.column("radio"), points.column("observable"), *fitted, *before)
    return Residuals(
        [*map(Residual._make, rates)],
        [RangeResidual(*row) for row in ranges],
        [OrbitResidual(epoch_ns, name, OBSERVABLES[name].unit, *rest) for epoch_ns, _, _, name, *rest in others],
    )
