"""Chooses what an entry's charts show. They follow Figs. 2 and 5 to 16 of the Schiaparelli paper."""

import numpy as np

from navops.reports.charts import Chart, Series, chart
from navops.reports.entries.views import datum
from navops.reports.terminal import Row

_MOST_POINTS, _ENVELOPE_ROWS = 1500, 20
_QUANTITIES = (
    ("Density", "density", "kg_m3", "kg/m3"),
    ("Pressure", "pressure", "pa", "Pa"),
    ("Temperature", "temperature", "k", "K"),
)


def _points(xs: np.ndarray, ys: np.ndarray, keep: np.ndarray | bool = True) -> np.ndarray:
    """With a NaN wherever a line is to break."""
    pairs = np.where(np.reshape(keep, (-1, 1)), np.column_stack([xs, ys]), np.nan)[:: len(xs) // _MOST_POINTS + 1]
    known = np.isfinite(pairs.sum(axis=1))
    return pairs[known | np.append(False, known[:-1])]


def _band(
    values: np.ndarray, sigmas: np.ndarray, heights: np.ndarray, keep: np.ndarray | bool, colour: int = 0
) -> Series:
    known = np.isfinite(values + sigmas) & keep
    low, high = ((values + side * sigmas)[known] for side in (-1, 1))
    outline = _points(np.append(low, high[::-1]), np.append(heights[known], heights[known][::-1]))
    return Series("1 sigma" if colour == 0 else "", outline, "band", colour)


def _heights_km(contents: Row) -> np.ndarray:
    return contents["air"][f"{datum(contents['summary'])}_height_m"] / 1e3


def _by_height(contents: Row, title: str, unit: str, series: list[Series], log_x: bool = False) -> Chart | None:
    return chart(title, unit, f"Height over the {datum(contents['summary'])}, km", series, log_x=log_x, tall=True)


def _profile(contents: Row, quantity: tuple[str, str, str, str], keep: np.ndarray, where: str) -> Chart | None:
    (title, name, unit, label), air = quantity, contents["air"]
    key, heights, measured = f"{name}_{unit}", _heights_km(contents), air["source"] == "drag"
    values, sigmas = air[key], np.minimum(air[f"{name}_sigma_{unit}"], 0.9 * air[key])
    if not (keep & np.isfinite(values)).any():
        return None
    raw = air.get(f"raw_{key}", values * np.nan)
    series = [
        _band(values, sigmas, heights, keep),
        Series("raw", _points(raw, heights, keep & (np.abs(raw / values - 1) < 0.4)), "specks", "faint"),
        Series("smoothed", _points(values, heights, keep & measured), "line"),
        Series("filled", _points(values, heights, keep & ~measured), "dashes", 1),
    ]
    if name == "temperature" and contents["frost_k"] is not None and not where:
        series.append(
            Series("CO2 frost", _points(contents["frost_k"], heights[contents["profile_rows"]]), "dashes", "limit")
        )
    order = np.argsort(air["altitude_m"])
    low, high = (end(heights[keep & np.isfinite(values)]) for end in (np.min, np.max))
    for k, (reference, columns) in enumerate(contents["references"].items()):
        if key in columns:
            lifts = np.interp(
                columns["altitude_m"], air["altitude_m"][order], (heights - air["altitude_m"] / 1e3)[order]
            )
            levels = columns["altitude_m"] / 1e3 + lifts
            series.append(
                Series(
                    reference,
                    _points(columns[key], levels, (levels > low - 1) & (levels < high + 1)),
                    "line",
                    2 + k % 6,
                )
            )
    return _by_height(contents, title + where, label, series, name != "temperature" and not where)


def _winds(contents: Row, keep: np.ndarray, modelled: bool) -> list[Series]:
    air, heights, series = contents["air"], _heights_km(contents), []
    for k, name in enumerate(("east", "north")):
        winds = air[f"wind_{name}_m_s"]
        series.append(_band(winds, air[f"wind_{name}_sigma_m_s"], heights, keep, k))
        series.append(Series(name, _points(winds, heights, keep), "line", k))
        if modelled:
            of_model = air.get(f"model_wind_{name}_m_s", heights * np.nan)
            series.append(Series(f"{name}, by the 9-DoF model", _points(of_model, heights), "dashes", k))
    return series


def atmosphere_charts(contents: Row) -> list[Chart | None]:
    air, budget = contents["air"], contents["budget"]
    everywhere = np.ones(len(air["time_s"]), bool)
    opening = min((row["time_s"] for row in contents["summary"]["events"] if row["name"] == "mortar"), default=np.inf)
    below = air["time_s"] > opening + 1
    shares = [
        Series(name, _points(100 * values, _heights_km(contents)[contents["profile_rows"]]), "line", k)
        for k, (name, values) in enumerate(budget.items())
        if values.any()
    ]
    return [
        *(_profile(contents, quantity, everywhere, "") for quantity in _QUANTITIES),
        _by_height(contents, "Sigma of the drag's density, by source", "%", shares),
        *(_profile(contents, quantity, below, " under the parachute") for quantity in _QUANTITIES[::2]),
        _by_height(contents, "Wind under the parachute", "m/s", _winds(contents, below, modelled=True)),
    ]


def _envelope(name: str, times: np.ndarray, angles: np.ndarray, colour: int) -> list[Series]:
    """The least and the most of each two seconds."""
    count = len(times) // _ENVELOPE_ROWS
    times, angles = (one[: count * _ENVELOPE_ROWS].reshape(count, _ENVELOPE_ROWS) for one in (times, angles))
    middles, least, most = times.mean(axis=1), angles.min(axis=1), angles.max(axis=1)
    bands = [
        Series("", _points(np.append(middles[k], middles[k][::-1]), np.append(least[k], most[k][::-1])), "band", colour)
        for part in np.split(np.arange(count), np.flatnonzero(np.isnan(most)))
        if len(k := part[np.isfinite(most[part])])
    ]
    return [*bands, Series(name, _points(middles, most), "line", colour)]


def _landing(contents: Row) -> Chart | None:
    """The track's last part in km from the last event, with that place's ellipse."""
    flight, summary, fix = contents["trajectory"], contents["summary"], contents["settings"]["landing"]
    last, ellipse, km_a_degree = summary["events"][-1], summary["ellipse"], np.radians(contents["radius_m"]) / 1e3

    def placed(row: Row) -> tuple[np.ndarray, np.ndarray]:
        east = ((row["longitude_deg"] - last["longitude_deg"] + 180) % 360 - 180) * np.cos(
            np.radians(last["latitude_deg"])
        )
        return np.atleast_1d(east * km_a_degree), np.atleast_1d(
            (row["latitude_deg"] - last["latitude_deg"]) * km_a_degree
        )

    turns = np.linspace(0, 2 * np.pi, 73)
    ring = 3e-3 * (ellipse["major_m"] * np.cos(turns) + 1j * ellipse["minor_m"] * np.sin(turns))
    ring *= np.exp(1j * np.radians(90 - ellipse["azimuth_deg"]))
    near = np.hypot(*placed(flight)) < max(1.0, 8e-3 * ellipse["major_m"], 1.5 * np.hypot(*placed(flight))[-1])
    series = [
        Series("3 sigma", _points(ring.real, ring.imag), "band"),
        Series("track", _points(*placed(flight), near), "line"),
        Series(last["name"], [(0.0, 0.0)], "rings", 6),
        Series("stated place", _points(*placed(fix)) if fix else [], "crosses", 1),
    ]
    return chart("End of the ground track, and its ellipse", "East, km", "North, km", series, to_scale=True)


def trajectory_charts(contents: Row) -> list[Chart | None]:
    flight, events = contents["trajectory"], contents["summary"]["events"]
    times, measured = flight["time_s"], flight["source"] == "imu"
    longitudes = np.unwrap(flight["longitude_deg"], period=360)

    def lines(xs: np.ndarray, ys: np.ndarray, keep: np.ndarray | bool = True) -> list[Series]:
        crossed = Series("across a gap", _points(xs, ys, ~measured & keep), "dashes", 1)
        return [
            Series("from the IMU" if len(crossed.points) else "", _points(xs, ys, measured & keep), "line"),
            crossed,
        ]

    def in_time(title: str, unit: str, key: str, factor: float = 1.0) -> Chart | None:
        marks = [(row["time_s"], factor * row[key]) for row in events if row.get(key) is not None]
        return chart(title, "Time, s", unit, [*lines(times, factor * flight[key]), Series("events", marks, "rings", 6)])

    places = [
        (longitudes[-1] + (row["longitude_deg"] - longitudes[-1] + 180) % 360 - 180, row["latitude_deg"])
        for row in events
    ]
    track, over = (
        [*lines(longitudes, flight["latitude_deg"]), Series("events", places, "rings", 6)],
        datum(contents["summary"]),
    )
    sigmas = [
        Series(name, _points(times, flight[f"{name}_sigma_m"]), "line", k)
        for k, name in enumerate(("altitude", "horizontal"))
    ]
    angles = [
        *_envelope("from the trajectory", times, flight["alpha_deg"], 0),
        *_envelope("from the accelerations", times, flight["alpha_from_accelerations_deg"], 1),
    ]
    return [
        in_time(f"Height over the {over}", "km", f"{over}_height_m", 1e-3),
        in_time("Speed over the ground", "m/s", "speed_m_s"),
        in_time("Sensed acceleration", "m/s2", "acceleration_m_s2"),
        chart("Envelope of the total angle of attack", "Time, s", "deg", angles),
        chart("Sigma of position", "Time, s", "m", sigmas),
        chart("Sigma of velocity", "Time, s", "m/s", lines(times, flight["velocity_sigma_m_s"])),
        chart("Ground track", "East longitude, deg", "Latitude, deg", track),
        _landing(contents),
    ]


def residual_charts(contents: Row) -> list[Chart | None]:
    charts, planes = [], contents["planes"]
    for kind, unit in dict.fromkeys((row["kind"], row["unit"]) for row in contents["residuals"]):
        rows = [row for row in contents["residuals"] if row["kind"] == kind]
        kept = [row for row in rows if row["status"] != "rejected"]
        if kind == "landing fix" and rows[0]["status"] == "used":
            continue
        series = [
            Series(name, [(row["time_s"], row["residual"]) for row in kept if row["component"] == name], "dots", k % 8)
            for k, name in enumerate(dict.fromkeys(row["component"] for row in kept))
        ]
        rejected = [(row["time_s"], row["residual"]) for row in rows if row["status"] == "rejected"]
        edge = 1.1 * max(3 * rows[0]["sigma"], *(abs(row["residual"]) for row in kept))
        charts.append(
            chart(
                f"Residuals: {kind}",
                "Time, s",
                unit,
                [*series, Series("rejected", rejected, "crosses", "faint")],
                (-edge, edge),
            )
        )
    for title, key, unit in (("Height", "height_m", "m"), ("Tilt", "tilt_deg", "deg")) if planes else ():
        charts.append(
            chart(
                f"{title} from the radar's plane fit",
                "Time, s",
                unit,
                [Series("", _points(planes["time_s"], planes[key]))],
            )
        )
    return charts


def port_charts(contents: Row) -> list[Chart | None]:
    air, errors, heights = contents["air"], contents["coefficients"], _heights_km(contents)
    if not contents["air_data"]:
        return []
    ported, table = np.isfinite(air["ports_density_kg_m3"]), []
    own = [
        Series(
            name, _points(100 * (air[f"{name}_density_kg_m3"] / air["density_kg_m3"] - 1), heights, ported), "line", k
        )
        for k, name in enumerate(("drag", "ports"))
    ]
    if errors:
        (high, sigma), levels = 100 * errors.values.T, np.interp(errors.times, air["time_s"], heights)
        table = [_band(high, sigma, levels, True), Series("", _points(high, levels), "line")]
    return [
        _by_height(contents, "Each sensor's own density, against the blend", "%", own),
        _by_height(contents, "How high the table's CA is", "%", table),
        _by_height(
            contents, "Wind in the entry, where it is observable", "m/s", _winds(contents, ported, modelled=False)
        ),
    ]


def air_data_charts(contents: Row) -> list[Chart | None]:
    if not (samples := contents["air_data"]):
        return []
    times, keys = samples["time_s"], [key for key in samples if key.startswith("residual")]
    angles = [
        Series(name, _points(times, samples[f"{name}_deg"]), "specks", k) for k, name in enumerate(("alpha", "beta"))
    ]
    residuals = [
        Series(f"port {k}", _points(times[::3], samples[key][::3]), "specks", k % 8) for k, key in enumerate(keys)
    ]
    return [
        chart("Flow angles from the ports", "Time, s", "deg", angles),
        chart("Residuals of the air-data solver", "Time, s", "Pa", residuals),
    ]


def parachute_charts(contents: Row) -> list[Chart | None]:
    if not (chute := contents["parachute"]):
        return []
    return [
        chart("Load", "Time, s", "kN", [Series("", _points(chute["time_s"], chute["load_n"] / 1e3), "line")]),
        chart(
            "Drag area, in the air carried down from the mortar",
            "Mach number",
            "m2",
            [Series("", _points(chute["mach"], chute["drag_area_m2"]), "specks")],
        ),
    ]


def dispersion_charts(contents: Row) -> list[Chart | None]:
    """Each constrained quantity against the first."""
    if not (dispersed := contents["dispersed"]) or not dispersed["values"]:
        return []
    (first, xs), *others = dispersed["values"].items()
    groups = (("discarded", dispersed["shown"] & ~dispersed["kept"], "faint"), ("kept", dispersed["kept"], 1))
    return [
        chart(
            name,
            first,
            "",
            [Series(label, _points(xs[rows], ys[rows]), "specks", colour) for label, rows, colour in groups],
        )
        for name, ys in others or [("Trajectory", np.arange(len(xs)))]
    ]
