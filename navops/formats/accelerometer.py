"""Accelerometer telemetry: specific force at the IMU, attitude and body rates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navops.core.constants import Floats, Ints
from navops.core.errors import InputError
from navops.core.time import utc_text, utc_texts
from navops.formats.table import EPOCH_COLUMN, parse_series

COLUMNS = ("ax_m_s2", "ay_m_s2", "az_m_s2", "q1", "q2", "q3", "qc", "wx_rad_s", "wy_rad_s", "wz_rad_s")


@dataclass(frozen=True, eq=False)
class Samples:
    """Means over intervals, tagged at their middles. Quaternions are scalar-last, from body to ICRF."""

    epochs_ns: Ints
    force_m_s2: Floats
    quaternions: Floats
    rates_rad_s: Floats


def parse_accelerometer(text: str, path: Path) -> Samples:
    """The samples in order of time, each epoch once."""
    epochs, values = parse_series(text, path, COLUMNS)
    epochs, first = np.unique(epochs, return_index=True)
    values = values[first]
    lengths = np.linalg.norm(values[:, 3:7], axis=1)
    if len(wrong := np.flatnonzero(np.abs(lengths - 1) > 0.01)):
        raise InputError(
            f"the quaternion at {utc_text(epochs[wrong[0]])} has length {lengths[wrong[0]]:.3g}",
            "Give unit quaternions, and leave out rows that have no attitude.",
            file=path,
        )
    return Samples(epochs, values[:, :3], values[:, 3:7] / lengths[:, None], values[:, 7:])


def format_accelerometer(samples: Samples) -> str:
    form = "%s" + ",%.7f" * 10
    values = np.hstack([samples.force_m_s2, samples.quaternions, samples.rates_rad_s]).tolist()
    rows = (form % (epoch, *row) for epoch, row in zip(utc_texts(samples.epochs_ns), values, strict=True))
    return "\n".join([",".join([EPOCH_COLUMN, *COLUMNS]), *rows]) + "\n"
