"""The dense output: states and partials at any time, from the polynomials of the integrator's steps.

Neighbouring times that lie in one step are worked out together.
"""

import numpy as np

from navops.core._product import multiply
from navops.core.compiled import compiled
from navops.core.constants import Floats

_TOGETHER = 16


@compiled
def _in_one_step(steps: Floats, times: Floats, first: int, before: bool) -> tuple[int, int]:
    """The step of one time, and how many times from that on lie in it."""
    step, high = 0, len(steps)
    while high - step > 1:
        middle = (step + high) // 2
        if steps[middle, 0] < times[first] or (steps[middle, 0] == times[first] and not before):
            step = middle
        else:
            high = middle
    count, closes = 1, steps[high, 0] if high < len(steps) else np.inf
    while count < min(_TOGETHER, len(times) - first) and steps[step, 0] < times[first + count] < closes:
        count += 1
    return step, count


@compiled
def _room(series: Floats, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    rows, orders = values.shape[1], values.shape[2] + 2
    twice, once = np.empty((rows, _TOGETHER)), np.empty((rows, _TOGETHER))
    return np.empty((rows, series.shape[1])), np.zeros((orders, _TOGETHER)), twice, once


@compiled
def _integrate(
    series: Floats, values: Floats, start: float, length: float, times: Floats, room: tuple[Floats, ...]
) -> None:
    """Fill the last two of `room`, (row, time), with the second and first integrals of node values over a unit step."""
    coefficients, terms, twice, once = room
    for n in range(len(times)):
        terms[0, n], terms[1, n] = 1.0, 2 * min(max((times[n] - start) / length, 0.0), 1.0) - 1
    for order in range(2, len(terms)):
        for n in range(len(times)):
            terms[order, n] = 2 * terms[1, n] * terms[order - 1, n] - terms[order - 2, n]
    multiply(values, 0, series, 2 * len(terms), coefficients)
    multiply(coefficients, 0, terms, len(times), twice)
    multiply(coefficients, len(terms), terms, len(times), once)


@compiled
def states(series: Floats, steps: Floats, accelerations: Floats, times: Floats, before: bool) -> Floats:
    found, room, first = np.empty((len(times), 6)), _room(series, accelerations), 0
    twice, once = room[2:]
    while first < len(times):
        step, count = _in_one_step(steps, times, first, before)
        start, length = steps[step, 0], steps[step, 1]
        _integrate(series, accelerations[step], start, length, times[first : first + count], room)
        for n in range(count):
            for axis in range(3):
                gone = steps[step, 5 + axis] * (times[first + n] - start) + length * length * twice[axis, n]
                found[first + n, axis] = steps[step, 2 + axis] + gone
                found[first + n, 3 + axis] = steps[step, 5 + axis] + length * once[axis, n]
        first += count
    return found


@compiled
def partials(series: Floats, steps: Floats, transitions: Floats, variations: Floats, times: Floats) -> Floats:
    width, room, first = transitions.shape[2], _room(series, variations), 0
    found, (twice, once) = np.empty((len(times), 6, width)), room[2:]
    local, before, chained = np.empty((6, width)), np.zeros((width, _TOGETHER)), np.empty((6, _TOGETHER))
    while first < len(times):
        step, count = _in_one_step(steps, times, first, False)
        start, length = steps[step, 0], steps[step, 1]
        _integrate(series, variations[step], start, length, times[first : first + count], room)
        for row in range(width):
            for column in range(width):
                before[row, column] = transitions[step, row, column] if row < 6 else 1.0 * (row == column)
        for n in range(count):
            for axis in range(3):
                for column in range(width):
                    local[axis, column] = length * length * twice[axis * width + column, n]
                    local[3 + axis, column] = length * once[axis * width + column, n]
                local[axis, axis] += 1
                local[axis, 3 + axis] += times[first + n] - start
                local[3 + axis, 3 + axis] += 1
            multiply(local, 0, before, width, chained)
            for row in range(6):
                for column in range(width):
                    found[first + n, row, column] = chained[row, column]
        first += count
    return found
