"""Charts of many points against time, with events marked, and on a scale that takes any size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from navops.reports.charts import BOTTOM, LEFT, RIGHT, SHAPES, TOP, Chart, Point, Series, Tag, as_table, ticks

WIDE, NARROW = 1110, 540
_PLOT_HEIGHT, _ROW, _MOST_ROWS, _LETTER = 170, 13, 4, 6.2
_LEAST_TICK_GAP = 15

PERICENTRE, DESATURATION = "pericentre", "desaturation"


@dataclass(frozen=True)
class Mark:
    """An instant or a span. `style` is a CSS class. A pericentre's label goes at the foot, and any other on top."""

    style: str
    start: float
    end: float
    label: str = ""


def _tags(marks: Sequence[Mark], span: Point, across: Callable[[float], float], width: int) -> tuple[list[Tag], int]:
    """The marks in the span, and the top of the plot under their labels. Labels that would collide go in rows."""
    placed, row_ends, foot_end = [], list[float](), -math.inf
    for mark in sorted(marks, key=lambda mark: mark.start):
        if mark.end < span[0] or mark.start > span[1]:
            continue
        left, right = across(max(mark.start, span[0])), across(min(mark.end, span[1]))
        label, length, row = mark.label, _LETTER * len(mark.label) + 8, None
        label_x = round(min(left + 3, width - length), 1)
        if mark.style == PERICENTRE:
            label, foot_end = (label, label_x + length) if label_x >= foot_end else ("", foot_end)
        elif label:
            if len(row_ends) < _MOST_ROWS and all(end > label_x for end in row_ends):
                row_ends.append(-math.inf)
            row = next((k for k, end in enumerate(row_ends) if end <= label_x), row_ends.index(min(row_ends)))
            row_ends[row] = label_x + length
        placed.append((mark.style, left, round(right - left, 1), label, label_x, row))
    tags, top = [], TOP + _ROW * len(row_ends)
    for style, x, length, label, label_x, row in placed:
        floor, head = top + _PLOT_HEIGHT, top if row is None else TOP + _ROW * row
        path = f"M{x} {floor - 6}l3 6h-6z" if style == DESATURATION else f"M{x} {head}V{floor}"
        tags.append(Tag(style, x, length, head, path, label, label_x, floor - 4 if row is None else head + 10))
    return tags, top


def _decades(low: float, high: float, linear: float, down: Callable[[float], float]) -> list[tuple[float, str]]:
    """Zero, and as many powers of ten on each side as have room for a label. A short axis has their triples too."""
    found, multiples = [(down(0), "0")], (1, 3) if max(high, -low) < 30 * linear else (1,)
    for sign, reach in ((1, high), (-1, -low)):
        last, powers = down(0), range(math.floor(math.log10(linear)), math.floor(math.log10(reach)) + 1)
        for size in (multiple * 10.0**power for power in powers for multiple in multiples):
            if size <= reach and abs((y := down(sign * size)) - last) >= _LEAST_TICK_GAP:
                found.append((y, format(sign * size, ",.5g").replace("e+0", "e")))
                last = y
    return found


def strip(
    title: str,
    series: Sequence[Series],
    marks: Sequence[Mark],
    span: Point,
    *,
    least: float,
    linear: float | None = None,
    width: int = WIDE,
    unit: str = "mm/s",
) -> Chart | None:
    """Residuals. The axis holds every point, and `least` on both sides of zero. None if there is no point.

    With `linear`, it is linear within about that of zero, and logarithmic beyond. Points on one pixel are drawn once.
    """
    series = [one for one in series if len(one.points)]
    if not series:
        return None
    tables = [as_table(one.points) for one in series]
    values, margin = np.concatenate(tables)[:, 1], max(0.01 * (span[1] - span[0]), 60)
    low, high = float(values.min(initial=-least)), float(values.max(initial=least))
    start, end = span[0] - margin, span[1] + margin
    per_second = (width - LEFT - RIGHT) / (end - start)

    def across(time: float) -> float:
        return round(LEFT + (time - start) * per_second, 1)

    def bent(values: Any) -> Any:
        return np.arcsinh(values / linear) if linear else values

    tags, top = _tags(marks, (start, end), across, width)
    per_unit = (_PLOT_HEIGHT - 22) / (bent(high) - bent(low))  # The rest is for the pericentres' labels.
    zero = top + 6 + bent(high) * per_unit

    def down(value: float) -> float:
        return round(float(zero - bent(value) * per_unit), 1)

    made = Chart(title, "UTC", f"{unit}, logarithmic" if linear else unit, tags=tags)
    made.width, made.height, made.top = width, top + _PLOT_HEIGHT + BOTTOM, top
    made.x_ticks = [(across(x), label) for x, label in ticks(start, end, times=True, most=(width - LEFT - RIGHT) // 85)]
    even = [(down(y), label) for y, label in ticks(low, high, times=False)]
    made.y_ticks = _decades(low, high, linear, down) if linear else even
    origin = LEFT - start * per_second
    for one, (times, values) in zip(series, map(np.transpose, tables), strict=True):
        places = np.rint([origin + times * per_second, zero - bent(values) * per_unit]).astype(int)
        pixels = dict.fromkeys(zip(*places.tolist(), strict=True))
        made.shapes.append((one, f"M%d %d{SHAPES[one.style]}" * len(pixels) % (*chain.from_iterable(pixels),)))
    return made
