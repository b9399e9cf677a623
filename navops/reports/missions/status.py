"""The status screen: 24 lines that read the same without colour. The schedule's next runs are shown here too."""

import shutil
from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from navops.reports.missions.phrases import duration, manoeuvre_phrase, outlook_facts
from navops.reports.terminal import Row, cell, table, text

LINES = 23  # One is left for the prompt.

_STYLES = {"ok": "green", "action": "yellow", "attention": "yellow", "violation": "red", "failed": "red"}
_MARK_STYLES = {"o": "cyan", "+": "yellow", "=": "red"}
_PLOT_ROWS, _AXIS = 5, 7

Layer = tuple[str, Sequence[float | None]]


def plot(title: str, layers: Sequence[Layer], width: int) -> list[Text]:
    """Series by pass, each with its mark. Later layers cover earlier ones."""
    inner = width - _AXIS
    values = [value for _, series in layers for value in series[-inner:] if value is not None]
    if not values:
        return [
            text(line.ljust(width))
            for line in (title, *[""] * (_PLOT_ROWS // 2), "  nothing yet", *[""] * (_PLOT_ROWS // 2))
        ]
    low, high = min(values), max(values)
    grid = [[" "] * inner for _ in range(_PLOT_ROWS)]
    for mark, series in layers:
        shown = series[-inner:]
        for place, value in enumerate(shown):
            if value is not None:
                row = round((high - value) / (high - low) * (_PLOT_ROWS - 1)) if high > low else _PLOT_ROWS // 2
                first, last = (k * inner // len(shown) for k in (place, place + 1))
                for column in range(first, last if mark in "=-" else first + 1):
                    grid[row][column] = mark
    labels = {0: high, _PLOT_ROWS // 2: (high + low) / 2, _PLOT_ROWS - 1: low}
    lines = [text(title[:width].ljust(width), "bold")]
    for row, marks in enumerate(grid):
        label = "" if row not in labels else f"{labels[row]:.{2 if high - low < 10 else 0}f}"
        lines.append(
            Text.assemble(label.rjust(_AXIS - 1)[: _AXIS - 1] + "|", *((m, _MARK_STYLES.get(m, "")) for m in marks))
        )
    return lines


def _plots(status: Row, width: int) -> Iterator[Text]:
    half = (width - 2) // 2
    coming = status["next_passes"][: (half - _AXIS) // 3]
    past = status["recent_passes"][-(half - _AXIS - len(coming)) :]
    outlook, before, after = status["outlook"] or {}, [None] * len(past), [None] * len(coming)

    def minutes(rows: Sequence[Row], key: str) -> list[float | None]:
        return [None if row[key] is None else row[key] / 60 for row in rows]

    corridor, density = outlook.get("corridor") or {}, outlook.get("density", {})
    # The density at which the coming passes would reach the corridor's bound.
    bound = density["scale_factor"] / corridor["horizon_usage"] if corridor.get("horizon_usage", 0) > 0.4 else None
    trend: list[Layer] = [
        ("=", [*before, *[bound] * len(coming)]),
        ("o", [*(row["scale_factor"] if row["determined"] else None for row in past), *after]),
        ("+", [*before, *(row["scale_factor"] for row in coming)]),
    ]
    left = plot("Scale factor  o past + next" + (" = bound" if bound else ""), trend, half)
    if not outlook.get("limits"):
        heights: list[Layer] = [
            ("o", [*(row["height_km"] for row in past), *after]),
            ("+", [*before, *(row["height_km"] for row in coming)]),
        ]
        right = plot("Pericentre height, km", heights, half)
    else:
        timed = [row for row in past if row["dt_pte_s"] is not None]
        limits = minutes(coming, "dt_pte_limit_s")
        timing: list[Layer] = [
            ("=", [*minutes(timed, "dt_pte_high_s"), *limits]),
            ("=", [*minutes(timed, "dt_pte_low_s"), *(limit and -limit for limit in limits)]),
            *(("+", [*[None] * len(timed), *minutes(coming, f"{case}_density_delay_s")]) for case in ("low", "high")),
            ("o", [*minutes(timed, "dt_pte_s"), *after]),
        ]
        right = plot("DT_PTE, min  o past + worst = limit", timing, half)
    return (a + Text("  ") + b for a, b in zip(left, right, strict=True))


def _passes(status: Row, count: int, wide: bool) -> Iterator[Text]:
    shown = [
        ("Next", "number", "d"),
        ("Pericentre (UTC)   ", "pericentre_utc", "utc"),
        ("Sigma s", "pericentre_sigma_s", ".1f"),
    ]
    shown += [
        ("Height km", "height_km", ".2f"),
        ("Drag m/s", "drag_dv_m_s", ".3f"),
        ("Flux W/m2", "peak_heat_flux_w_m2", ".0f"),
    ]
    if wide:
        shown += [
            ("Load kJ/m2", "heat_load_kj_m2", ".0f"),
            ("Lat deg", "latitude_deg", ".1f"),
            ("Lon deg", "longitude_deg", ".1f"),
        ]
    yield text("  ".join(heading for heading, _, _ in shown), "bold")
    for row in status["next_passes"][:count]:
        yield text("  ".join(cell(row[key], form).rjust(len(heading)) for heading, key, form in shown))


def _fact(label: str, value: str, style: str = "") -> Text:
    return text(label.ljust(10), "bold") + text(value, style)


def _facts(status: Row) -> Iterator[Text]:
    solution, outlook = status["solution"], status["outlook"]
    doppler = solution["doppler"]
    procedure = f" ({outlook['procedure']})" if outlook else ""
    age = f"{duration(abs(status['data_age_s']))} {'old' if status['data_age_s'] >= 0 else 'ahead'}"
    yield _fact(
        "Data", f"to {doppler['last_used_utc'][:16].replace('T', ' ')} UTC, {age}; cycle {solution['cycle']}{procedure}"
    )
    warned = (
        f"; {len(solution['warnings'])} warnings in `navops log {solution['cycle']}`" if solution["warnings"] else ""
    )
    yield _fact(
        "Fit", f"{doppler['rms_mm_s']:.3f} mm/s, {doppler['used']:,} used, {doppler['rejected']:,} rejected{warned}"
    )
    for label, value in outlook_facts(outlook) if outlook else ():
        yield _fact(label, value)


def _business(status: Row) -> Iterator[Text]:
    for row in status["manoeuvres"][:2]:
        yield _fact("Burn", manoeuvre_phrase(row))
    if not status["manoeuvres"] and status["outlook"] and status["outlook"]["limits"]:
        yield _fact("Burn", status["outlook"]["advice"].replace("The passes are at", "none: at"))
    if schedule := status["schedule"]:
        upcoming = f"; next {schedule['procedure']} {cell(schedule['run_utc'], 'utc')[5:16]}" * bool(
            schedule["run_utc"] and schedule["state"] == "waiting"
        )
        yield _fact(
            "Schedule",
            f"{schedule['state']}, heartbeat {duration(schedule['heartbeat_age_s'])} ago{upcoming}",
            "red" * (schedule["state"] == "silent"),
        )
        if troubles := [event for event in schedule["events"] if event["event"] in ("skipped", "failed")]:
            yield _fact(
                "",
                f"{troubles[0]['event']} {cell(troubles[0]['time_utc'], 'utc')[5:16]}, {troubles[0]['message']}",
                "yellow",
            )
    alerts = status["alerts"]
    for alert in alerts[-2:] if len(alerts) <= 2 else alerts[-1:]:
        yield _fact(f"Alert {alert['id']}", alert["message"], "yellow")
    if not 0 < len(alerts) <= 2:
        yield _fact("Alerts", f"and {len(alerts) - 1} more: `navops alerts`" if alerts else "none")


def status_view(status: Row) -> Iterator[RenderableType]:
    width = min(max(shutil.get_terminal_size().columns, 60), 120)
    level = status["verdict"]
    top = [text(f" {level.upper()} ", f"bold reverse {_STYLES.get(level, '')}") + text(f" {status['message']}", "bold")]
    if len(top[0]) > width:
        cut = top[0].plain.rfind(" ", 0, width)
        top = [top[0][:cut], text(" " * (len(level) + 3)) + top[0][cut + 1 :]]
    lines, bottom = top, list(_business(status))
    if status["solution"]:
        lines += [*_facts(status), *_plots(status, width)]
        if len(lines) + len(bottom) + 2 > LINES:  # Trouble has the first claim on the screen.
            lines = [line for line in lines if not line.plain.startswith(("Orbit", "Density", "Nearest", "Risk"))]
        if status["next_passes"]:
            lines += _passes(status, max(LINES - len(lines) - len(bottom) - 1, 1), width >= 100)
    for line in (*lines, *bottom):
        line.plain = line.plain.replace("\n", " ")
        yield line if len(line) <= width else line[: width - 3] + text("...")


def runs_view(runs: Sequence[Row]) -> Iterator[RenderableType]:
    yield (
        table([("Next runs (UTC)", "run_utc", "utc"), ("Procedure", "procedure", "")], runs)
        if runs
        else text("No run is on a timetable.")
    )
