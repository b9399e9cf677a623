"""Accelerometer telemetry: specific force at the IMU, attitude and body rates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.frames import continuous
from navops.core.time import utc_text, utc_texts
from navops.formats.table import EPOCH_COLUMN, count_columns, parse_series

COLUMNS = ("ax_m_s2", "ay_m_s2", "az_m_s2", "q1", "q2", "q3", "qc", "wx_rad_s", "wy_rad_s", "wz_rad_s")


@dataclass(frozen=True, eq=False)
class Samples:
    """Means over intervals, tagged at their middles. Quaternions are scalar-last, from body to ICRF."""

    epochs_ns: Ints
    force_m_s2: Floats
    quaternions: Floats
    rates_rad_s: Floats


def _rates_are_in_degrees(samples: Samples) -> bool:
    """Judged over steps of about a second, in which the attitude moves by more than its last digit."""
    if len(samples.epochs_ns) < 100:
        return False
    every = max(round(1e9 / float(np.median(np.diff(samples.epochs_ns[:1000])))), 1)
    turns = 2 * np.linalg.norm(np.diff(continuous(samples.quaternions[::every]), axis=0), axis=1)
    stated = np.linalg.norm(samples.rates_rad_s[::every][1:], axis=1) * np.diff(samples.epochs_ns[::every]) / 1e9
    return bool(len(turns) > 0 and np.median(turns) > 1e-5 and 30 < np.median(stated) / np.median(turns) < 100)


def parse_accelerometer(text: str, path: Path) -> Samples:
    """The samples in order of time, each epoch once. A missing attitude, with any missing rates, is NaN."""
    turned = count_columns(text, COLUMNS[3:7])
    given = [
        *COLUMNS[:3],
        *(COLUMNS[3:7] if turned else ()),
        *(COLUMNS[7:] if turned or count_columns(text, COLUMNS[7:]) else ()),
    ]
    epochs, values = parse_series(text, path, given)
    if not turned:
        values = np.hstack([values[:, :3], np.full((len(values), 4 if len(given) > 3 else 7), np.nan), values[:, 3:]])
    epochs, first = np.unique(epochs, return_index=True)
    values = values[first]
    lengths = np.linalg.norm(values[:, 3:7], axis=1)
    if len(wrong := np.flatnonzero(np.abs(lengths - 1) > 0.01)):
        raise InputError(
            f"the quaternion at {utc_text(epochs[wrong[0]])} has length {lengths[wrong[0]]:.3g}",
            "Give unit quaternions, and leave out rows that have no attitude.",
            file=path,
        )
    samples = Samples(epochs, values[:, :3], values[:, 3:7] / lengths[:, None], values[:, 7:])
    if turned and _rates_are_in_degrees(samples):
        raise InputError("the rates are 57 times those of the quaternions", "Give them in rad/s, not deg/s.", file=path)
    return samples


def format_accelerometer(samples: Samples) -> str:
    form = "%s" + ",%.7f" * 10
    values = np.hstack([samples.force_m_s2, samples.quaternions, samples.rates_rad_s]).tolist()
    rows = (form % (epoch, *row) for epoch, row in zip(utc_texts(samples.epochs_ns), values, strict=True))
    return "\n".join([",".join([EPOCH_COLUMN, *COLUMNS]), *rows]) + "\n"
