"""Results of simulated missions and campaigns."""

from typing import TypedDict


class SimulatedBurn(TypedDict):
    epoch_utc: str
    kind: str
    dv_icrf_m_s: list[float]
    command: int | None


class Simulated(TypedDict):
    start_utc: str
    end_utc: str
    passes: int
    files: int
    burns: list[SimulatedBurn]


class Campaign(TypedDict):
    seed: int
    finished: bool
    days: float
    passes: int
    first_period_h: float | None
    last_period_h: float | None
    drag_dv_m_s: float
    manoeuvres: int
    manoeuvre_dv_m_s: float
    flux_reductions: int
    pop_ups: int
    passes_over_a_limit: int
    worst_limit_percent: float
    dt_pte_violations: int
    worst_dt_pte_percent: float
    p1_sigma: float | None
    cycles: int
    failed_cycles: int


class FailedCase(TypedDict):
    case: int
    error: str


class BatchCounts(TypedDict):
    batch: int
    cases: int
    resumed: int
    failed: int
    failures: list[FailedCase]


class Campaigns(BatchCounts):
    campaigns: list[Campaign]
