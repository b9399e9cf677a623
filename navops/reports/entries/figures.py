"""Chooses what an entry's charts show. They follow Figs. 2 and 5 to 16 of the Schiaparelli paper."""

import numpy as np

from navops.reports.charts import Chart, Point, Series, chart
from navops.reports.terminal import Row

_MOST_POINTS = 1500
_QUANTITIES = (
    ("Density", "density", "kg_m3", "kg/m3"),
    ("Pressure", "pressure", "pa", "Pa"),
    ("Temperature", "temperature", "k", "K"),
)


def _points(xs: np.ndarray, ys: np.ndarray, keep: np.ndarray | bool = True) -> list[Point]:
    """With a NaN wherever a line is to break."""
    pairs = np.where(np.reshape(keep, (-1, 1)), np.column_stack([xs, ys]), np.nan)[:: len(xs) // _MOST_POINTS + 1]
    known = np.isfinite(pairs.sum(axis=1))
    return [(x, y) for x, y in pairs[known | np.append(False, known[:-1])].tolist()] if known.any() else []


def _band(
    values: np.ndarray, sigmas: np.ndarray, heights: np.ndarray, keep: np.ndarray | bool, colour: int = 0
) -> Series:
    known = np.isfinite(values + sigmas) & keep
    low, high = ((values + side * sigmas)[known] for side in (-1, 1))
    outline = _points(np.append(low, high[::-1]), np.append(heights[known], heights[known][::-1]))
    return Series("1 sigma" if colour == 0 else "", outline, "band", colour)


def _profile(contents: Row, quantity: tuple[str, str, str, str], keep: np.ndarray, where: str) -> Chart | None:
    (title, name, unit, label), air = quantity, contents["air"]
    key, heights, measured = f"{name}_{unit}", air["altitude_m"] / 1e3, air["source"] == "drag"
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
    low, high = (end(heights[keep & np.isfinite(values)]) for end in (np.min, np.max))
    for k, (reference, columns) in enumerate(contents["references"].items()):
        if key in columns:
            levels = columns["altitude_m"] / 1e3
            series.append(
                Series(
                    reference,
                    _points(columns[key], levels, (levels > low - 1) & (levels < high + 1)),
                    "line",
                    2 + k % 6,
                )
            )
    return chart(title + where, label, "Altitude, km", series, log_x=name != "temperature" and not where)


def _winds(air: Row, keep: np.ndarray, modelled: bool) -> list[Series]:
    heights, series = air["altitude_m"] / 1e3, []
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
        Series(name, _points(100 * values, budget["altitude_m"] / 1e3), "line", k)
        for k, (name, values) in enumerate(list(budget.items())[1:])
        if values.any()
    ]
    return [
        *(_profile(contents, quantity, everywhere, "") for quantity in _QUANTITIES),
        chart("Sigma of the drag's density, by source", "%", "Altitude, km", shares),
        *(_profile(contents, quantity, below, " under the parachute") for quantity in _QUANTITIES[::2]),
        chart("Wind under the parachute", "m/s", "Altitude, km", _winds(air, below, modelled=True)),
    ]


def trajectory_charts(contents: Row) -> list[Chart | None]:
    flight, events = contents["trajectory"], contents["summary"]["events"]
    times, measured = flight["time_s"], flight["source"] == "imu"
    longitudes = np.unwrap(flight["longitude_deg"], period=360)

    def lines(xs: np.ndarray, ys: np.ndarray, keep: np.ndarray | bool = True) -> list[Series]:
        crossed = Series("across a gap", _points(xs, ys, ~measured & keep), "dashes", 1)
        return [Series("from the IMU" if crossed.points else "", _points(xs, ys, measured & keep), "line"), crossed]

    def in_time(title: str, unit: str, key: str, factor: float = 1.0) -> Chart | None:
        marks = [(row["time_s"], factor * row[key]) for row in events if row.get(key) is not None]
        return chart(title, "Time, s", unit, [*lines(times, factor * flight[key]), Series("events", marks, "rings", 6)])

    def track(title: str, since: float) -> Chart | None:
        marks = [
            (longitudes[-1] + (row["longitude_deg"] - longitudes[-1] + 180) % 360 - 180, row["latitude_deg"])
            for row in events
            if row["time_s"] >= since
        ]
        series = [*lines(longitudes, flight["latitude_deg"], times >= since), Series("events", marks, "rings", 6)]
        return chart(title, "East longitude, deg", "Latitude, deg", series)

    sigmas = [
        Series(name, _points(times, flight[f"{name}_sigma_m"]), "line", k)
        for k, name in enumerate(("altitude", "horizontal"))
    ]
    angles = [
        Series("from the trajectory", _points(times, flight["alpha_deg"]), "specks"),
        Series("from the accelerations", _points(times, flight["alpha_from_accelerations_deg"]), "specks", 1),
    ]
    return [
        in_time("Altitude", "km", "altitude_m", 1e-3),
        in_time("Speed over the ground", "m/s", "speed_m_s"),
        in_time("Sensed acceleration", "m/s2", "acceleration_m_s2"),
        chart("Total angle of attack", "Time, s", "deg", angles),
        chart("Sigma of position", "Time, s", "m", sigmas),
        chart("Sigma of velocity", "Time, s", "m/s", lines(times, flight["velocity_sigma_m_s"])),
        track("Ground track", 0.0),
        track("Ground track of the last minute", times[-1] - 60),
    ]


def residual_charts(contents: Row) -> list[Chart | None]:
    charts, planes = [], contents["planes"]
    for kind, unit in dict.fromkeys((row["kind"], row["unit"]) for row in contents["residuals"]):
        rows = [row for row in contents["residuals"] if row["kind"] == kind]
        kept = [row for row in rows if row["status"] != "rejected"]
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
    air, samples, errors = contents["air"], contents["air_data"], contents["coefficients"]
    if not samples:
        return []
    heights, times, ported = air["altitude_m"] / 1e3, samples["time_s"], np.isfinite(air["ports_density_kg_m3"])
    own = [
        Series(
            name, _points(100 * (air[f"{name}_density_kg_m3"] / air["density_kg_m3"] - 1), heights, ported), "line", k
        )
        for k, name in enumerate(("drag", "ports"))
    ]
    angles = [
        Series(name, _points(times, samples[f"{name}_deg"]), "specks", k) for k, name in enumerate(("alpha", "beta"))
    ]
    keys = [key for key in samples if key.startswith("residual")]
    residuals = [
        Series(f"port {k}", _points(times[::3], samples[key][::3]), "specks", k % 8) for k, key in enumerate(keys)
    ]
    table = []
    if errors:
        (high, sigma), levels = 100 * errors.values.T, np.interp(errors.times, air["time_s"], heights)
        table = [_band(high, sigma, levels, True), Series("", _points(high, levels), "line")]
    return [
        chart("Each sensor's own density, against the blend", "%", "Altitude, km", own),
        chart("How high the table's CA is", "%", "Altitude, km", table),
        chart("Flow angles from the ports", "Time, s", "deg", angles),
        chart("Wind in the entry, where it is observable", "m/s", "Altitude, km", _winds(air, ported, modelled=False)),
        chart("Residuals of the air-data solver", "Time, s", "Pa", residuals),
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
