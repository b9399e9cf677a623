"""Epochs and time scales.

An epoch is a whole number of nanoseconds of TT since J2000 (names end in `_ns`), which is exact for any
time tag and has no leap seconds. Computation uses a `Timeline`: time in two parts, a whole-second origin
and floating seconds of TDB from it. One float64 from J2000 would add 1 mm/s of noise to a 1 s count.
"""

import datetime
import functools
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from navops.core.constants import Floats, Ints

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
SECOND_NS = 10**9
DAY_NS = 86_400 * SECOND_NS
FOR_EVER_NS = 2**62  # Later than any epoch.
J2000_JD = 2_451_545.0
SCALES = ("UTC", "TAI", "TT", "TDB", "GPS")
PLAIN_EPOCH = r"20\d\d-\d\d-\d\dT\d\d:\d\d:[0-5]\d(?:\.\d{1,9})?"  # Many such go through `calendar_count` at once.

_TT_AHEAD_NS = {"TT": 0, "TAI": 32_184_000_000, "GPS": 51_184_000_000}
_J2000 = np.datetime64("2000-01-01T12:00:00", "ns")
_J2000_ORDINAL = datetime.date(2000, 1, 1).toordinal()
_YEARS, _TABLED_DAYS = range(1972, 2200), 10
_EPOCH = re.compile(
    r"(\d{4})(?:[-/](\d\d?)[-/](\d\d?)|-(\d{3}))"
    r"(?:(?:[Tt]| +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d*))?)?"
    r" ?(?:[Zz]|UTC|([+-])([01]\d):?([0-5]\d)?)?)?",
    re.ASCII,
)
# The usual form, which is read by its hour. It leaves out the last minute of a day, where a leap may fall.
_USUAL_EPOCH = re.compile(r"(\d{4}-\d\d-\d\dT(?!23:59)\d\d):([0-5]\d):([0-5]\d)(?:\.(\d{1,9}))?", re.ASCII)

_kernel_leaps: dict[tuple[int, int], int] = {}


@functools.cache
def _leap_table() -> tuple[Ints, Ints]:
    """The calendar count at which each value of TT - UTC begins, and that value."""
    known = {(int(row["year"]), int(row["month"])): round(row["tai_utc"]) for row in erfa.leap_seconds.get()}
    rows = sorted(row for row in (known | _kernel_leaps).items() if row[0][0] >= _YEARS[0])
    starts = np.array([f"{year}-{month:02}-01" for (year, month), _ in rows], "datetime64[ns]")
    return calendar_count(starts), np.array([seconds * SECOND_NS + _TT_AHEAD_NS["TAI"] for _, seconds in rows])


@functools.cache
def _leaps() -> tuple[Ints, Ints, Ints]:
    """The epochs at which each leap second begins and ends, and TT - UTC after it."""
    starts, ahead = _leap_table()
    return starts + ahead - np.maximum(np.diff(ahead, prepend=ahead[0]), 0), starts + ahead, ahead


def use_leap_seconds(leaps: dict[tuple[int, int], int]) -> None:
    """Extend ERFA's table with a kernel's TAI - UTC by year and month, in place of any earlier kernel's."""
    if leaps != _kernel_leaps:
        _kernel_leaps.clear()
        _kernel_leaps.update(leaps)
        for remembered in (_leap_table, _leaps, _utc_day, _utc_hour, _utc_text):
            remembered.cache_clear()


def calendar_count(dates: ArrayLike) -> Ints:
    """Nanoseconds from 2000-01-01T12:00 to numpy dates, counting 86,400 s in every day."""
    return (np.asarray(dates, "datetime64[ns]") - _J2000).astype(np.int64)


def from_utc_count(count_ns: ArrayLike) -> Ints:
    """Epochs from UTC calendar counts (see `calendar_count`)."""
    starts, ahead = _leap_table()
    count = np.asarray(count_ns, np.int64)
    return count + ahead[np.maximum(np.searchsorted(starts, count, side="right") - 1, 0)]


@functools.lru_cache(maxsize=4096)
def _utc_day(day: int) -> tuple[int, int]:
    """The epochs at which a UTC day, counted from 2000-01-01, begins and ends."""
    start, end = from_utc_count((np.array([day, day + 1]) * 2 - 1) * (DAY_NS // 2))
    return int(start), int(end)


def parse_epoch(text: str, scale: str = "UTC") -> int:
    """Read an ISO 8601 epoch, by month and day or by day of the year. Raises ValueError with the cause."""
    if scale == "UTC" and (plain := _USUAL_EPOCH.fullmatch(text)):
        with suppress(ValueError):
            return _utc_hour(plain[1]) + 60 * SECOND_NS * int(plain[2]) + int(plain[3] + (plain[4] or "").ljust(9, "0"))
    return _any_epoch(text, scale)


@functools.lru_cache(maxsize=64)
def _utc_hour(text: str) -> int:
    return _any_epoch(f"{text}:00", "UTC")


def _any_epoch(text: str, scale: str) -> int:
    match = _EPOCH.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text!r} is not an epoch like 2017-04-07T12:00:00 or 2017-097T12:00:00")
    year, month, day, year_day, hour, minute, second, decimals, sign, zone_h, zone_min = match.groups()
    if int(year) not in _YEARS:
        raise ValueError(f"{text!r} lies outside the years {_YEARS[0]} to {_YEARS[-1]}")
    try:
        date = datetime.date(int(year), int(month or 1), int(day or 1))
    except ValueError as error:
        raise ValueError(f"{text!r} is not a date: {error}") from None
    if year_day:
        date += datetime.timedelta(int(year_day) - 1)
        if date.year != int(year):
            raise ValueError(f"{text!r} is not a date: {year} has no day {year_day}")
    hours, minutes, seconds = int(hour or 0), int(minute or 0), int(second or 0)
    if hours > 23 or minutes > 59 or seconds > 60:
        raise ValueError(f"{text!r} is not a time of day")
    minutes += 60 * hours + (1440 * (date.toordinal() - _J2000_ORDINAL))
    if sign:
        minutes -= int(sign + "1") * (60 * int(zone_h) + int(zone_min or 0))
    days, minutes = divmod(minutes, 1440)
    of_day = (60 * minutes + seconds) * SECOND_NS + (int((decimals or "")[:10].ljust(10, "0")) + 5) // 10
    start, end = _utc_day(days)
    if seconds == 60 and not (scale == "UTC" and minutes == 1439 and end - start > DAY_NS):
        raise ValueError(f"{text!r} names a leap second that did not happen")
    if scale == "UTC" and seconds == 59 and minutes == 1439 and end - start < DAY_NS:
        raise ValueError(f"{text!r} names a second that a negative leap left out")
    if scale == "UTC":
        return start + of_day
    count = days * DAY_NS - DAY_NS // 2 + of_day
    if scale == "TDB":
        return count - round(float(tdb_minus_tt_s(count / SECOND_NS)) * SECOND_NS)
    return count + _TT_AHEAD_NS[scale]


def utc_characters(epochs_ns: ArrayLike, decimals: int) -> NDArray[np.uint8]:
    """ISO 8601 UTC, rounded to `decimals`, as a row of ASCII for each epoch. A leap second reads 23:59:60."""
    (begins, ends, ahead), unit = _leaps(), 10 ** (9 - decimals)
    tai = np.atleast_1d(np.asarray(epochs_ns, np.int64)) - _TT_AHEAD_NS["TAI"]
    epochs = (tai + unit // 2) // unit * unit + _TT_AHEAD_NS["TAI"]
    row = np.maximum(np.searchsorted(begins, epochs, side="right") - 1, 0)
    texts = (_J2000 + (epochs - ahead[row]).astype("timedelta64[ns]")).astype("S29").view(np.uint8).reshape(-1, 29)
    texts[(epochs < ends[row]) & (row > 0), 17:19] = tuple(b"60")
    return texts[:, : 20 + decimals if decimals else 19]


def utc_texts(epochs_ns: ArrayLike, decimals: int = 3) -> list[str]:
    characters = utc_characters(epochs_ns, decimals)
    return characters.astype(np.uint32).view(f"U{characters.shape[1]}")[:, 0].tolist()


def utc_datetimes(epochs_ns: ArrayLike) -> NDArray[np.datetime64]:
    """UTC as numpy dates. They have no leap second, so epochs within one stand at its end."""
    starts, ahead = _leap_table()
    epochs = np.atleast_1d(np.asarray(epochs_ns, np.int64))
    row = np.maximum(np.searchsorted(starts + ahead, epochs, side="right") - 1, 0)
    counts = np.minimum(epochs - ahead[row], np.append(starts[1:], FOR_EVER_NS)[row])
    return _J2000 + counts.astype("timedelta64[ns]")


@functools.lru_cache(maxsize=8192)
def _utc_text(epoch_ns: int, decimals: int) -> str:
    return utc_characters(epoch_ns, decimals).tobytes().decode()


def utc_text(epoch_ns: int, decimals: int = 3) -> str:
    return _utc_text(int(epoch_ns), decimals)


def nanoseconds(seconds: ArrayLike) -> Ints:
    return np.rint(np.asarray(seconds, float) * SECOND_NS).astype(np.int64)


@functools.lru_cache(maxsize=65_536)
def _tdb_minus_tt_on_the_hour(hour: float) -> float:
    return float(erfa.dtdb(J2000_JD, hour / 24, 0.0, 0.0, 0.0, 0.0))


@functools.lru_cache(maxsize=65_536)
def _cubic_after(hour: float) -> tuple[float, float, float, float]:
    """Its coefficients. It goes through the hour before this one, and the two after."""
    a, b, c, d = (_tdb_minus_tt_on_the_hour(hour + k) for k in range(-1, 3))
    return b, c - a / 3 - b / 2 - d / 6, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2


@functools.lru_cache(maxsize=64)
def _cubics_of_days(first: int, last: int) -> Floats:
    return np.array([*map(_cubic_after, range(24 * first, 24 * last + 24))]).T.copy()


def tdb_minus_tt_s(seconds_past_j2000: ArrayLike) -> Floats:
    """TDB - TT at the geocentre, by ERFA's series.

    The series is slow, so it is taken on whole hours and joined by cubics, which are good to 1e-15 s.
    """
    hours: Any = np.asarray(seconds_past_j2000, float) / 3600
    if hours.size == 1 and math.isfinite(hour := hours.item()):  # Plain floats are ten times as fast.
        x, (a, b, c, d) = hour % 1, _cubic_after(hour // 1)
        return np.array(a + x * (b + x * (c + x * d)), ndmin=hours.ndim)
    before = np.floor(hours)
    if hours.size and (high := hours.max() // 24) - (low := hours.min() // 24) < _TABLED_DAYS:
        cubics, where = _cubics_of_days(int(low), int(high)), (before - 24 * low).astype(int)
    else:
        needed, where = np.unique(before, return_inverse=True)
        cubics = np.reshape([*map(_cubic_after, needed.tolist())], (-1, 4)).T
    x, (a, b, c, d) = hours - before, cubics.take(where, axis=1)
    return np.asarray(a + x * (b + x * (c + x * d)))


@dataclass(frozen=True)
class Timeline:
    """Seconds of TDB counted from `origin_s`, a whole number of seconds past J2000."""

    origin_s: int

    @classmethod
    def near(cls, epoch_ns: int) -> "Timeline":
        return cls(int(epoch_ns) // SECOND_NS)

    def clock_seconds(self, epochs_ns: ArrayLike) -> Floats:
        """Seconds of TT from the origin, which is what a station's clock counts."""
        return (np.asarray(epochs_ns, np.int64) - self.origin_s * SECOND_NS) / SECOND_NS

    def seconds(self, epochs_ns: ArrayLike) -> Floats:
        clock = self.clock_seconds(epochs_ns)
        return clock + tdb_minus_tt_s(self.origin_s + clock)

    def epochs_ns(self, seconds: ArrayLike) -> Ints:
        tdb = np.asarray(seconds, float)
        return nanoseconds(tdb - tdb_minus_tt_s(self.origin_s + tdb)) + self.origin_s * SECOND_NS

    def utc(self, seconds: float, decimals: int = 0) -> str:
        return utc_text(int(self.epochs_ns(seconds)), decimals)
