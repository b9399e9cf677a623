"""Small SVG charts for the HTML report. Each is laid out here, and drawn by the template `chart.svg`."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from navops.core.constants import Flags, Floats

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 540, 250, 62, 30, 10, 40

_TALL, _DAY_S = (340, 480), 86_400
_TIME_STEPS_S = [60 * minutes for minutes in (1, 5, 15, 60, 180, 360, 720)]
_TIME_STEPS_S += [_DAY_S * days for days in (1, 2, 5, 10, 20, 50, 100, 200, 500)]

SHAPES = {"dots": "h0", "specks": "h0", "rings": "m-3 0l3-3 3 3-3 3z", "crosses": "m-3-3l6 6m0-6l-6 6"}
_MARKS = {style: (f"M%.1f %.1f{path}",) * 2 for style, path in SHAPES.items()}

Point = tuple[float, float]


@dataclass(frozen=True)
class Series:
    """`style` is dots, specks, rings, crosses, line, dashes or band. `colour` is a number from 0, `limit` or `faint`.

    A point that is not finite breaks a line.
    """

    name: str
    points: Sequence[Point] | Floats
    style: str = "dots"
    colour: int | str = 0


@dataclass(frozen=True)
class Tag:
    """An event on a chart, in pixels: an SVG path and a label, and a band from `top` down if it has a `width`."""

    style: str
    x: float
    width: float
    top: float
    path: str
    label: str
    label_x: float
    label_y: float


@dataclass
class Chart:
    """Ticks are pairs of a pixel and a label, and shapes are a series with its SVG path."""

    title: str
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]] = field(default_factory=list)
    y_ticks: list[tuple[float, str]] = field(default_factory=list)
    shapes: list[tuple[Series, str]] = field(default_factory=list)
    tags: list[Tag] = field(default_factory=list)
    width: int = WIDTH
    height: int = HEIGHT
    top: int = TOP


def as_table(points: Sequence[Point] | Floats) -> Floats:
    if isinstance(points, np.ndarray):
        return np.array(points, float)
    return np.fromiter(chain.from_iterable(points), float).reshape(-1, 2)


def _finite(points: Floats) -> Flags:
    return np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])


def _span(values: Floats, least: float) -> Point:
    low, high = float(values.min()), float(values.max())
    pad = max(0.05 * (high - low), least if high == low else 0)
    return low - pad, high + pad


def ticks(low: float, high: float, *, times: bool, most: int = 6) -> list[tuple[float, str]]:
    rough = (high - low) / most
    power = 10 ** math.floor(math.log10(rough))
    step = next(s for s in ([*_TIME_STEPS_S, rough] if times else [k * power for k in (1, 2, 5, 10)]) if s >= rough)
    places = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    if not times:
        return [(place, f"{place:.6g}") for place in places]
    form = "%Y-%m-%d" if step >= 50 * _DAY_S else "%m-%d" if step >= _DAY_S else "%m-%d %H:%M"
    return [(place, datetime.datetime.fromtimestamp(place, datetime.UTC).strftime(form)) for place in places]


def chart(
    title: str,
    x_label: str,
    y_label: str,
    series: Sequence[Series],
    y_span: Point | None = None,
    *,
    log_x: bool = False,
    tall: bool = False,
    to_scale: bool = False,
) -> Chart | None:
    """None if there is nothing to draw but limits. Points beyond `y_span` are drawn on its edge.

    With `to_scale`, a unit is as long on both axes.
    """
    width, height = _TALL if tall else (WIDTH, HEIGHT)
    tables = [as_table(one.points) for one in series]
    for table in tables if log_x else ():
        table[:, 0] = np.log10(np.where(table[:, 0] > 0, table[:, 0], np.nan))
    drawn = [(one, table, known) for one, table in zip(series, tables, strict=True) if (known := _finite(table)).any()]
    if all(one.colour == "limit" for one, _, _ in drawn):
        return None
    times, (xs, ys) = x_label == "UTC", np.concatenate([table[known].T for _, table, known in drawn], axis=1)
    (left, right), (bottom, top) = _span(xs, 3600 if times else 1), y_span or _span(ys, abs(float(ys[0])) / 10 or 1)
    if to_scale:
        sides = width - LEFT - RIGHT, height - TOP - BOTTOM
        half, x, y = (
            max((right - left) / sides[0], (top - bottom) / sides[1]) / 2,
            (left + right) / 2,
            (top + bottom) / 2,
        )
        left, right, bottom, top = x - half * sides[0], x + half * sides[0], y - half * sides[1], y + half * sides[1]

    def across(x: float) -> float:
        return round(LEFT + (x - left) / (right - left) * (width - LEFT - RIGHT), 1)

    def down(y: float) -> float:
        return round(TOP + min(max((top - y) / (top - bottom), 0), 1) * (height - TOP - BOTTOM), 1)

    made = Chart(title, x_label, y_label, width=width, height=height)
    made.x_ticks = [(across(x), label) for x, label in ticks(left, right, times=times, most=5 if tall else 6)]
    if log_x:
        made.x_ticks = [(place, f"{float(f'{10 ** float(label):.2g}'):g}") for place, label in made.x_ticks]
    made.y_ticks = [(down(y), label) for y, label in ticks(bottom, top, times=False, most=12 if tall else 6)]
    scales = (width - LEFT - RIGHT) / (right - left), (height - TOP - BOTTOM) / (bottom - top)
    for one, table, known in drawn:
        pixels = (table[known].clip((left, bottom), (right, top)) - (left, top)) * scales + (LEFT, TOP)
        marks, going_on = _MARKS.get(one.style, ("M%.1f %.1f", "L%.1f %.1f")), np.append(False, known[:-1])[known]
        made.shapes.append((one, "".join(map(marks.__getitem__, going_on.tolist())) % (*pixels.ravel().tolist(),)))
    return made
