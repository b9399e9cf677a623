"""The one-line accounts of an outlook, a manoeuvre and what went wrong, which several views share."""

from collections.abc import Iterable, Iterator, Sequence

from navops.reports.terminal import Row, cell, counted

_RISKS = {
    "peak_heat_flux_w_m2": "heat flux",
    "heat_load_kj_m2": "heat load",
    "peak_dynamic_pressure_pa": "pressure",
    "dt_pte": "DT_PTE",
}


def duration(seconds: float) -> str:
    for unit, size, above in (("years", 365.25 * 86_400, 2), ("days", 86_400, 2), ("h", 3600, 1.5), ("min", 60, 2)):
        if abs(seconds) >= above * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def percent(probability: float) -> str:
    return "<0.1 %" if probability < 0.001 else f"{100 * probability:.1f} %"


def density_phrase(outlook: Row) -> str:
    density, watch = outlook["density"], outlook["scale_height"]
    phrase = f"scale factor {density['scale_factor']:.2f} ({density['predictor']}, N={density['passes']})"
    return phrase + (f"; H {watch['measured_km']:.1f} km, reference {watch['reference_km']:.1f}" if watch else "")


def outlook_facts(outlook: Row) -> Iterator[tuple[str, str]]:
    days = outlook["lifetime_days"]
    lifetime = "over 10 years" if days is None else duration(86_400 * days)
    horizon = cell(outlook["horizon_utc"], "utc")[:16]
    yield "Orbit", f"{outlook['period_s'] / 3600:.2f} h, lifetime {lifetime}; predicted to {horizon}"
    yield "Density", density_phrase(outlook)
    if approaches := [one for one in outlook["encounters"] if one["kind"] == "approach"]:
        near = min(approaches, key=lambda one: one["distance_km"])
        yield "Nearest", f"{near['name']}, {near['distance_km']:,.0f} km at {cell(near['epoch_utc'], 'utc')}"
    if not outlook["limits"]:
        return
    corridor, timing = outlook["corridor"], outlook["dt_pte"]
    band = (
        f"; {corridor['drag_dv_m_s']:.2f} m/s a pass in {corridor['lower_dv_m_s']:.2f}-{corridor['upper_dv_m_s']:.2f}"
        if corridor.get("usage", 0) > 0.05
        else ""
    )
    yield "Corridor", f"{100 * corridor['horizon_usage']:.0f} % of the {corridor['horizon_bound_by']} bound{band}"
    safe = "" if timing["safe_horizon_h"] is None else f"; safe for {duration(3600 * timing['safe_horizon_h'])}"
    yield "DT_PTE", f"worst case {duration(timing['worst_s'])} of {duration(timing['limit_s'])}{safe}"
    if outlook.get("timeline") == "shift-limits" and timing["shift_s"] is not None:
        yield "Uplink", f"move the DT_PTE limits on board by {timing['shift_s']:+.0f} s"
    yield "Risk", ", ".join(f"{_RISKS[name]} {percent(chance)}" for name, chance in outlook["probabilities"].items())


def other_alerts(summary: Row, alerts: Iterable[Row]) -> list[Row]:
    """Those that do not repeat a cycle's anomalies, its held data or its failure."""
    said, held = {one["message"] for one in summary.get("anomalies", ())}, summary.get("held")
    own = ["held-data"] * bool(held) + ["failed-cycle"] * (summary["outcome"] == "failed")
    keys = {f"anomaly {one['id']}" for one in summary.get("anomalies", ())}
    return [
        one for one in alerts if one["message"] not in said and one["kind"] not in own and one.get("key") not in keys
    ]


def tally(summary: Row, alerts: Sequence[Row]) -> str:
    """How much of a cycle there is to read, or nothing. The data that a cycle failed on are its cause."""
    counts = [
        counted(len(rows), *nouns)
        for rows, nouns in (
            (summary.get("anomalies"), ("anomaly", "anomalies")),
            (alerts, ("alert",)),
            (summary["warnings"], ("warning",)),
        )
        if rows
    ]
    return ", ".join(["held data"] * bool(summary.get("held") and summary["outcome"] != "failed") + counts)


def manoeuvre_phrase(row: Row) -> str:
    size = f"{row['height_change_km']:+.1f} km, {row['dv_m_s']:+.3f} m/s"
    return f"{row['id']} {row['status']}: {row['kind']} {size} at {cell(row['epoch_utc'], 'utc')}"
