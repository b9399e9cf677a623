"""Chooses what the report's charts show. They follow Figs. 6, 7 and 11 of the TGO paper."""

import math
from collections.abc import Sequence

from navops.reports.charts import Chart, Point, Series, chart
from navops.reports.terminal import Row, seconds

_PROFILES_SHOWN = 6


def _in_time(rows: Sequence[Row], key: str, factor: float = 1.0, when: str = "pericentre_utc") -> list[Point]:
    return [(seconds(row[when]), factor * row[key]) for row in rows if row.get(key) is not None]


def _level(name: str, value: float | None, rows: Sequence[Row], style: str = "line") -> Series:
    ends = [] if value is None or not rows else [(seconds(row["pericentre_utc"]), value) for row in (rows[0], rows[-1])]
    return Series(name, ends, style, "limit")


def accelerometer_charts(contents: Row) -> list[Chart | None]:
    cycle = contents["record"]["cycle"]
    passes = [row for row in contents["history"] if row["cycle"] == cycle]
    axes = {"drag": "drag_residual_mm_s", "lift": "lift_residual_mm_s", "side-slip": "side_residual_mm_s"}
    return [
        chart(
            "Accelerometer residuals",
            "UTC",
            "mm/s",
            [Series(name, _in_time(passes, key), "rings", k) for k, (name, key) in enumerate(axes.items())],
        )
    ]


def history_charts(contents: Row) -> list[Chart | None]:
    past, coming = [row for row in contents["history"] if row["determined"]], contents["status"]["next_passes"]
    every, outlook = [*contents["history"], *coming], contents["status"]["outlook"] or {}
    settings = contents["record"]["settings"]

    def both(key: str, flown: Sequence[Row] = past) -> list[Series]:
        return [Series("reconstructed", _in_time(flown, key)), Series("predicted", _in_time(coming, key), "rings", 1)]

    def load(title: str, unit: str, key: str, setting: str) -> Chart | None:
        limit = settings["limits"][setting]
        bound = limit and limit / (1 + settings["corridor"]["margin_percent"] / 100)
        return chart(
            title, "UTC", unit, [*both(key), _level("limit", limit, every), _level("corridor", bound, every, "dashes")]
        )

    heights = _in_time(every, "height_km")
    flown = [row for row in contents["manoeuvres"] if row["status"] != "missed"]
    burns = [
        Series(
            name,
            [
                (t, min(heights, key=lambda p: abs(p[0] - t))[1])
                for t, dv in _in_time(flown, "dv_m_s", when="epoch_utc")
                if sign * dv > 0 and heights and t > heights[0][0] - 86_400
            ],
            "crosses",
            colour,
        )
        for name, sign, colour in (("raising burn", 1, 2), ("lowering burn", -1, 3))
    ]
    expected = Series("as predicted", _in_time(past, "predicted_scale_factor"), "line", "faint")
    reference_km = (outlook.get("scale_height") or {}).get("reference_km")
    return [
        chart("Pericentre height and manoeuvres", "UTC", "km", [*both("height_km", contents["history"]), *burns]),
        chart("Density scale factor", "UTC", "", [expected, *both("scale_factor")]),
        load("Peak heat flux", "W/m\u00b2", "peak_heat_flux_w_m2", "heat_flux_w_m2"),
        chart(
            "Measured over modelled peak acceleration",
            "UTC",
            "",
            [Series("ratio", _in_time(past, "peak_ratio")), _level("model", 1.0, past, "dashes")],
        ),
        chart("Drag delta-V of a pass", "UTC", "m/s", both("drag_dv_m_s")),
        chart(
            "Scale height",
            "UTC",
            "km",
            [Series("measured", _in_time(past, "scale_height_km")), _level("reference", reference_km, past, "dashes")],
        ),
        load("Heat load", "kJ/m\u00b2", "heat_load_kj_m2", "heat_load_kj_m2"),
        chart(
            "Orbital period",
            "UTC",
            "h",
            [
                Series("reconstructed", _in_time(contents["history"], "period_s", 1 / 3600)),
                Series("predicted", _in_time(coming, "period_s", 1 / 3600), "rings", 1),
            ],
        ),
    ]


def timing_charts(contents: Row) -> list[Chart | None]:
    past, coming, minutes = contents["history"], contents["status"]["next_passes"], 1 / 60
    if not any(contents["record"]["settings"]["limits"].values()):
        return []
    every = [*past, *coming]
    flown = [
        Series("on board", _in_time(past, "dt_pte_s", minutes)),
        Series("predicted", _in_time(coming, "dt_pte_s", minutes), "rings", 1),
    ]
    flown += [
        Series(name, _in_time(every, key, minutes), "line", "limit")
        for name, key in (("limits", "dt_pte_high_s"), ("", "dt_pte_low_s"))
    ]
    ahead = [
        Series(name, _in_time(coming, key, factor), style, colour)
        for name, key, factor, style, colour in (
            ("low density", "low_density_delay_s", minutes, "line", 0),
            ("high density", "high_density_delay_s", minutes, "line", 1),
            ("90 % of draws", "delay_95_percent_s", minutes, "dashes", 2),
            ("", "delay_5_percent_s", minutes, "dashes", 2),
            ("limits", "dt_pte_limit_s", minutes, "line", "limit"),
            ("", "dt_pte_limit_s", -minutes, "line", "limit"),
        )
    ]
    return [
        chart("DT_PTE against the timeline in force", "UTC", "min", flown),
        chart("DT_PTE of the new timeline", "UTC", "min", ahead),
    ]


def persistence_charts(contents: Row) -> list[Chart | None]:
    return [
        chart(
            f"Persistence p{span}",
            "Latitude, deg",
            "",
            [
                Series(f"p{span}", [(row["latitude_deg"], row["ratio"]) for row in rows]),
                Series(
                    "standard deviation over 30 passes",
                    [(row["latitude_deg"], row["sigma"]) for row in rows if row["sigma"]],
                    "line",
                    1,
                ),
            ],
        )
        for span, rows in contents["persistence"].items()
    ]


def profile_charts(contents: Row, *, latest: bool) -> list[Chart | None]:
    """The drag and density of the last few passes, or the drag alone of those before them."""
    profiles, charts = list(contents["profiles"].items()), []
    for number, (times, heights, densities, sensed, modelled) in (
        profiles[-_PROFILES_SHOWN:] if latest else profiles[:-_PROFILES_SHOWN]
    ):
        drag = [
            Series(name, [(t, 1e3 * a) for t, a in zip(times, values, strict=True)], "line", k)
            for k, (name, values) in enumerate((("sensed", sensed), ("scaled model", modelled)))
        ]
        least = 0.03 * max(densities)
        seen = [
            (t, math.log10(rho), h / 1e3) for t, rho, h in zip(times, densities, heights, strict=True) if rho > least
        ]
        legs = [
            Series(name, [point[1:] for point in seen if sign * point[0] > 0], colour=k)
            for k, (name, sign) in enumerate((("inbound", -1), ("outbound", 1)))
        ]
        charts.append(chart(f"Pass {number}: drag", "Seconds from pericentre", "mm/s\u00b2", drag))
        if latest:
            charts.append(chart(f"Pass {number}: density profile", "log10 of density in kg/m\u00b3", "km", legs))
    return charts
