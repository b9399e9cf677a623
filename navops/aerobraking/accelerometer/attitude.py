"""Gives accelerometer samples the attitude, and the rates, that their own file lacks."""

from collections.abc import Sequence

import numpy as np

from navops.core.errors import InputError
from navops.core.time import SECOND_NS, utc_text
from navops.formats.accelerometer import Samples
from navops.formats.ccsds.aem import Attitudes

_LONGEST_STEP_S, _HALF_S = 60.0, 0.01


def with_attitude(samples: Samples, segments: Sequence[Attitudes]) -> Samples:
    """Every sample must lie in a segment, between attitudes at most a minute apart. A later segment holds."""
    from scipy.interpolate import CubicSpline  # Slow to import, and few cycles come here.
    from scipy.spatial.transform import Rotation

    quaternions, rates = samples.quaternions.copy(), np.empty_like(samples.rates_rad_s)
    for one in segments:
        after = np.searchsorted(one.epochs_ns, samples.epochs_ns).clip(1, len(one.epochs_ns) - 1)
        inside = (samples.epochs_ns >= one.epochs_ns[0]) & (samples.epochs_ns <= one.epochs_ns[-1])
        inside &= np.diff(one.epochs_ns)[after - 1] <= _LONGEST_STEP_S * SECOND_NS
        if inside.any():
            spline = CubicSpline((one.epochs_ns - one.epochs_ns[0]) / SECOND_NS, one.quaternions)
            times = (samples.epochs_ns[inside] - one.epochs_ns[0]) / SECOND_NS
            before, now, later = (Rotation.from_quat(spline(times + k * _HALF_S)) for k in (-1, 0, 1))
            quaternions[inside], rates[inside] = now.as_quat(), (before.inv() * later).as_rotvec() / (2 * _HALF_S)
    if (missing := np.isnan(quaternions[:, 0])).any():
        raise InputError(
            f"the table has no attitude, and no AEM gives it at {utc_text(samples.epochs_ns[missing][0], 0)} UTC",
            f"Put an AEM in the inbox, with attitudes at most {_LONGEST_STEP_S:g} s apart.",
        )
    return Samples(
        samples.epochs_ns,
        samples.force_m_s2,
        quaternions,
        np.where(np.isnan(samples.rates_rad_s), rates, samples.rates_rad_s),
    )
