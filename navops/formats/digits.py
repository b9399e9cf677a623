"""Long tables of epochs and numbers as text."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from navops.core.compiled import compiled_unlocked
from navops.core.constants import Floats, Ints
from navops.core.time import utc_characters, utc_texts

_MOST_DIGITS = 16
_POWERS, _DIGITS = 10.0 ** np.arange(_MOST_DIGITS), np.array([*b"0123456789"], np.uint8)
_POINT, _MINUS, _LINE_END = b".-\n"


@compiled_unlocked
def _lines(stamps: NDArray[np.uint8], values: Floats, decimals: Ints, mark: int) -> NDArray[np.uint8]:
    """They are written from the last character back."""
    text = np.empty(len(values) * (stamps.shape[1] + len(decimals) * (_MOST_DIGITS + 4) + 1), np.uint8)
    at, ten = len(text), np.uint64(10)
    for row in range(len(values) - 1, -1, -1):
        at -= 1
        text[at] = _LINE_END
        for column in range(len(decimals) - 1, -1, -1):
            value, point = values[row, column], at - decimals[column] - 1
            count = np.uint64(np.rint(abs(value) * _POWERS[decimals[column]]))
            while count or at >= point:
                at -= 1
                if at == point:
                    text[at] = _POINT
                else:
                    text[at], count = _DIGITS[count % ten], count // ten
            if np.signbit(value):
                at -= 1
                text[at] = _MINUS
            at -= 1
            text[at] = mark
        at -= stamps.shape[1]
        for column in range(stamps.shape[1]):
            text[at + column] = stamps[row, column]
    return text[at:]


def timed_lines(epochs_ns: Ints, epoch_decimals: int, values: Floats, decimals: Sequence[int], mark: str) -> str:
    """A line for each epoch: its UTC, and its values, each to its column's decimals, which are 1 to 15."""
    places = np.array(decimals, np.int64)
    if np.all(np.abs(values) < 10.0 ** (_MOST_DIGITS - places)):
        stamps = np.ascontiguousarray(utc_characters(epochs_ns, epoch_decimals))
        return _lines(stamps, np.ascontiguousarray(values), places, ord(mark)).tobytes().decode()
    form = mark.join(["%s", *(f"%.{count}f" for count in decimals)]) + "\n"
    return "".join(form % (text, *row) for text, row in zip(utc_texts(epochs_ns, epoch_decimals), values, strict=True))
