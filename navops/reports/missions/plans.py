"""The long-term plan, in the terminal and as a page. Its first two charts follow Figs. 3 and 4 of the TGO paper."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from navops.reports.charts import Chart, Point, Series, chart
from navops.reports.page import template
from navops.reports.terminal import Row, facts, seconds, table, text

_EVENTS = [("From", "start_utc", ".10s"), ("To", "end_utc", ".10s"), ("What", "what", ""), ("", "remark", "")]
_STEPS = [
    ("Date", "epoch_utc", ".10s"),
    ("Passes", "passes", ".0f"),
    ("Period\nh", "period_h", ".2f"),
    ("Height\nkm", "height_km", ".1f"),
    ("Drag\nm/s", "drag_dv_m_s", ".2f"),
    ("Lat\ndeg", "latitude_deg", ".0f"),
    ("Local\ntime", "local_time_h", ".1f"),
    ("Bound by", "why", ""),
]


def _facts(plan: Row) -> list[tuple[str, str]]:
    burns = f"{plan['raising_burns']} raising and {plan['lowering_burns']} lowering, {plan['manoeuvre_dv_m_s']:.1f} m/s"
    pace = f"at {plan['pace_percent']:.0f} % of the upper bound"
    return [
        ("Plan", f"{plan['start_utc'][:10]} to {plan['end_utc'][:10]}, {plan['duration_days']:.0f} days"),
        ("Takes", f"{plan['passes']:,} passes, {plan['drag_dv_m_s']:.0f} m/s of drag, {pace}"),
        ("Burns", f"{burns}, on {plan['propellant_kg']:.1f} kg of propellant"),
    ]


def _events(plan: Row) -> list[Row]:
    return [{**one, "what": f"{one['name']} {one['kind']}".strip()} for one in plan["events"]]


def _steps(steps: Sequence[Row]) -> list[Row]:
    return [
        {**one, "period_h": one["period_s"] / 3600, "why": one["bound_by" if one["phase"] == "braking" else "phase"]}
        for one in steps
    ]


def plan_view(plan: Row) -> Iterator[RenderableType]:
    yield facts(
        [
            *_facts(plan),
            ("In force", "now: it sets the corridor's lower bound until the next plan"),
            ("Report", plan["report"] or "none"),
            *(("Warning", warning) for warning in plan["warnings"]),
        ]
    )
    yield text("")
    yield table(_STEPS, _steps([*plan["steps"][: -1 : max(len(plan["steps"]) // 14, 1)], plan["steps"][-1]]))
    if plan["events"]:
        yield text("")
        yield table(_EVENTS, _events(plan))


def _charts(plan: Row, first: Row, flown: Sequence[Row], corridor: Row) -> list[Chart | None]:
    steps = plan["steps"]

    def points(rows: Sequence[Row], key: str, when: str = "epoch_utc") -> list[Point]:
        return [(seconds(row[when]), row[key]) for row in rows if row.get(key) is not None]

    def against(title: str, unit: str, key: str, style: str = "line") -> Chart | None:
        series = [
            Series("flown", points(flown, key, "pericentre_utc"), "specks", 1),
            Series("first plan", points(first["steps"], key) if first is not plan else [], "dashes", "faint"),
            Series("planned", points(steps, key), style),
        ]
        return chart(title, "UTC", unit, series)

    braking = [one for one in steps if one["phase"] == "braking"]
    errors = [
        Series(
            f"{float(hours) / 24:g} days",
            [(one["period_s"] / 3600, one["phase_errors_s"][hours] / 60) for one in braking],
            "line",
            k,
        )
        for k, hours in enumerate(steps[0]["phase_errors_s"])
    ]
    limit = [(one["period_s"] / 3600, corridor["dt_pte_limit_periods"] * one["period_s"] / 60) for one in braking]
    title = f"Phase error at the horizon, with the density {corridor['density_error_percent']:g} % off"
    return [
        against("Apocentre height", "km", "apocentre_height_km"),
        chart(title, "Period, h", "min", [*errors, Series("limit on DT_PTE", limit, "line", "limit")], log_x=True),
        against("Pericentre height", "km", "height_km"),
        against("Drag delta-V of a pass", "m/s", "drag_dv_m_s"),
        against("Latitude of the pericentre", "deg", "latitude_deg"),
        against("Local time of the pericentre", "h", "local_time_h", "dots"),
        against("Eclipse in an orbit", "min", "eclipse_min"),
        against("Mass", "kg", "mass_kg"),
    ]


def render_plan(plan: Row, first: Row, flown: Sequence[Row], settings: Row) -> str:
    shown = [*_STEPS, ("Apocentre\nkm", "apocentre_height_km", ".0f"), ("Burn\nm/s", "burn_m_s", "+.2f")]
    return template("study.html").render(
        title=f"{settings['mission']['name']}: the long-term plan",
        note="Flown through steady air, at the density of the latest passes. Attitude control is not counted.",
        warnings=plan["warnings"],
        facts=_facts(plan),
        figures=_charts(plan, first, flown, settings["corridor"]),
        tables=[("Seasons", _EVENTS, _events(plan) or [{"what": "none"}]), ("Legs", shown, _steps(plan["steps"]))],
    )
