"""Terminal views of an entry's reconstruction, and the columns that its HTML report shares."""

from collections.abc import Iterator, Sequence
from math import hypot

from rich.console import RenderableType

from navops.reports.terminal import Column, Row, cell, counted, facts, table, text

EVENTS: list[Column] = [
    ("Event", "label", ""),
    ("Time\ns", "time_s", ".1f"),
    ("Height\nm", "height_m", "z,.0f"),
    ("Sigma\nm", "altitude_sigma_m", ",.0f"),
    ("Speed\nm/s", "speed_m_s", ",.1f"),
    ("Mach", "mach", ".2f"),
    ("Dynamic\nPa", "dynamic_pressure_pa", ",.0f"),
    ("Accel.\nm/s2", "acceleration_m_s2", ".2f"),
]
MORE_OF_EVENTS: list[Column] = [
    ("Altitude\nm", "altitude_m", ",.0f"),
    ("Latitude\ndeg", "latitude_deg", ".4f"),
    ("Longitude\ndeg", "longitude_deg", ".4f"),
    ("Flight path\ndeg", "flight_path_deg", ".2f"),
    ("UTC", "time_of_day", ""),
]
LEVELS: list[Column] = [
    ("Height\nm", "height_m", "z,.0f"),
    ("Density\nkg/m3", "density_kg_m3", ".3e"),
    ("Sigma\n%", "density_percent", ".1f"),
    ("Pressure\nPa", "pressure_pa", ".4g"),
    ("Sigma\n%", "pressure_percent", ".1f"),
    ("Temperature\nK", "temperature_k", ".1f"),
    ("Sigma\nK", "temperature_sigma_k", ".1f"),
    ("From", "source", ""),
]
COMPARISON: list[Column] = [
    ("Reference", "reference", ""),
    ("Of", "quantity", ""),
    ("Phase", "phase", ""),
    ("Least\n%", "least_percent", ".1f"),
    ("Most\n%", "most_percent", ".1f"),
    ("RMS\n%", "rms_percent", ".1f"),
]
REPAIRS: list[Column] = [
    ("Repair", "what", ""),
    ("Samples", "samples", ",d"),
    ("From\ns", "from_s", ".2f"),
    ("To\ns", "to_s", ".2f"),
]
PARAMETERS: list[Column] = [
    ("Parameter", "name", ""),
    ("Change", "change", ".4g"),
    ("Sigma", "sigma", ".3g"),
    ("Prior sigma", "prior_sigma", ".3g"),
    ("Unit", "unit", ""),
]
CRITERIA: list[Column] = [
    ("Event", "event", ""),
    ("Quantity", "quantity", ""),
    ("Least", "least", "g"),
    ("Most", "most", "g"),
    ("Met by", "met", ",d"),
]
_METHODS: list[Column] = [
    ("Method", "method", ""),
    ("Residuals\nsigmas", "rms_sigmas", ".2f"),
    ("Last\naltitude m", "last_altitude_m", ",.0f"),
    ("Sigma\nm", "last_altitude_sigma_m", ",.0f"),
    ("Altitude\nm", "altitude_difference_m", ",.1f"),
    ("Velocity\nm/s", "velocity_difference_m_s", ".2f"),
    ("Density\n%", "density_difference_percent", ".2f"),
]


def datum(summary: Row) -> str:
    """What heights are shown over."""
    return "areoid" if summary["events"][0]["site_height_m"] is None else "site"


def _with_height(summary: Row, row: Row) -> Row:
    return {**row, "height_m": row[f"{datum(summary)}_height_m"]}


def labelled_events(summary: Row) -> list[Row]:
    stated = [row["source"] == "stated" and row["time_s"] > 0 for row in summary["events"]]
    return [
        {**_with_height(summary, row), "time_of_day": row["epoch_utc"][11:], "label": row["name"] + " (stated)" * mark}
        for row, mark in zip(summary["events"], stated, strict=True)
    ]


def levels(summary: Row) -> list[Row]:
    def percent(row: Row, name: str, unit: str) -> float | None:
        return row[f"{name}_{unit}"] and 100 * row[f"{name}_sigma_{unit}"] / row[f"{name}_{unit}"]

    return [
        {
            **_with_height(summary, row),
            "density_percent": percent(row, "density", "kg_m3"),
            "pressure_percent": percent(row, "pressure", "pa"),
        }
        for row in (summary["atmosphere"] or {}).get("levels", ())
    ]


def _descent_facts(summary: Row) -> Iterator[tuple[str, str]]:
    winds, strongest = summary["winds"], (summary["atmosphere"] or {}).get("strongest_wind_m_s")
    if chute := summary["parachute"]:
        area = "; drag area {drag_area_m2:.1f} +- {drag_area_sigma_m2:.1f} m2" if chute["drag_area_m2"] else ""
        yield "Parachute", f"load up to {chute['peak_load_n'] / 1e3:.1f} kN{area.format_map(chute)}"
    if winds["why_none"]:
        yield "Wind", f"none under a parachute, since {winds['why_none']}"
        return
    most = "" if strongest is None else f"up to {strongest:.0f} m/s "
    yield (
        "Wind",
        most + "under the parachute; sigma {sigma_m_s:.1f} m/s, over layers of {resolution_m:,.0f} m".format_map(winds),
    )
    if winds["swing_m_s"]:
        yield (
            "Swing",
            "{swing_period_s:.1f} s; as a wind {swing_m_s:.1f} m/s RMS, and {swing_left_m_s:.1f} left".format_map(
                winds
            ),
        )


def entry_facts(summary: Row) -> Iterator[tuple[str, str]]:
    how = "against the flow" if summary["drag_only"] else "by strapdown integration"
    fitted = counted(summary["iterations"], "iteration") if summary["iterations"] else "nothing fitted"
    yield "Method", f"{summary['method']}, {fitted}; force {how}"
    yield "Start", f"{summary['events'][0]['epoch_utc'].replace('T', ' ')} UTC"
    for row in summary["fit"]:
        rms = f"RMS {row['rms']:,.2f} {row['unit']}, {row['rms_sigmas']:.2f} sigma"
        said = f"{rms}; {row['used']:,} used, {row['rejected']:,} rejected"
        if row["kind"] == "landing fix" and row["used"]:
            surprise = (
                f"; it lay {row['innovation_sigmas']:.1f} sigma from the place foretold"
                if row["innovation_sigmas"]
                else ""
            )
            said = f"fitted, and so no test of the flight{surprise}"
        yield row["kind"].capitalize(), said
    if second := summary["second_imu"]:
        place = f"{hypot(*second['offset_m']):.2f} m away, {second['offset_s']:+.3f} s late"
        apart = "{scale_percent:+.2f} %, {acceleration_difference_m_s2:.2g} m/s2 and {rate_difference_deg_s:.2g} deg/s"
        yield "Second IMU", f"{place}; differs by {apart.format_map(second)}; {second['samples_used']:,} samples used"
    if dispersion := summary["dispersion"]:
        sigmas = "{position_sigma_m:,.0f} m, {velocity_sigma_m_s:.1f} m/s, {attitude_sigma_deg:.2f} deg".format_map(
            dispersion
        )
        yield "Dispersion", f"{dispersion['kept']:,} of {dispersion['trajectories']:,} kept; sigmas {sigmas}"
    if ports := summary["ports"]:
        failed = f"; left out: {', '.join(map(str, ports['failed']))}" * bool(ports["failed"])
        yield "Ports", f"RMS {ports['rms_pa']:,.1f} Pa over {ports['samples']:,} samples{failed}"
        if (high := ports["coefficient_high_percent"]) is not None:
            yield (
                "CA table",
                f"{abs(high):.2f} +- {ports['coefficient_sigma_percent']:.2f} % {'high' if high > 0 else 'low'}",
            )
    if modelled := summary["model_winds"]:
        yield (
            "9-DoF winds",
            f"{counted(modelled['iterations'], 'iteration')}; misfit {modelled['misfit_percent']:.1f} %",
        )
    last = summary["events"][-1]
    place = f"{last['latitude_deg']:.4f} N, {last['longitude_deg']:.4f} E"
    if impact := summary["impact"]:
        yield (
            "Free fall",
            f"ends at {place}, within {impact['horizontal_sigma_m']:,.0f} m and {impact['time_sigma_s']:.2f} s",
        )
    else:
        yield "End", "{}, within {major_m:,.0f} by {minor_m:,.0f} m".format(place, **summary["ellipse"])
    site = f"the landing site, which is {last['areoid_height_m'] - (last['site_height_m'] or 0):+,.0f} m from "
    yield "Heights", f"over {site * (datum(summary) == 'site')}the areoid"
    yield from _descent_facts(summary)


def _warnings(summary: Row) -> Iterator[RenderableType]:
    yield from (text("Anomaly: ", "bold yellow") + text(one["message"]) for one in summary.get("anomalies", ()))
    yield from (text("Warning: ", "bold yellow") + text(warning) for warning in summary["warnings"])


def entry_view(summary: Row) -> Iterator[RenderableType]:
    yield text(f"{summary['name']}: {summary['message']}", "bold")
    repairs = f"{counted(len(summary['repairs']), 'repair')} of the telemetry, listed in the report"
    logged = f"; run {summary['run']} in {summary['log']}" if summary["run"] else ""
    yield facts([*entry_facts(summary), ("Repairs", repairs), ("Report", f"{summary['out']}/report.html{logged}")])
    for columns, rows in (
        (EVENTS, labelled_events(summary)),
        (LEVELS, levels(summary)),
        (COMPARISON, summary["comparison"]),
    ):
        if rows:
            yield text("")
            yield table(columns, rows)
    yield from _warnings(summary)


def methods_view(summary: Row) -> Iterator[RenderableType]:
    yield text(f"{summary['name']}: {summary['message']}", "bold")
    yield table(_METHODS, summary["methods"])
    yield text(f"The last three columns are RMS differences from {summary['against']}.")
    yield from (text(f"{row['method']} failed: {row['error']}.", "red") for row in summary["methods"] if row["error"])
    yield from _warnings(summary)


def runs_view(runs: Sequence[Row]) -> Iterator[RenderableType]:
    rows = [
        {**run, "started": cell(run["started_utc"], "utc"), "how": run["summary"].get("method", run["command"])}
        | {"name": ((run["settings"] or {}).get("entry") or {}).get("name")}
        for run in runs
    ]
    columns = [("Run", "run", "d"), ("Started (UTC)", "started", ""), ("Entry", "name", ""), ("How", "how", "")]
    yield (
        table([*columns, ("Outcome", "outcome", ""), ("", "message", "")], rows)
        if rows
        else text("No entry is logged.")
    )
