from pathlib import Path

import numpy as np
import pytest

from navops.core.time import parse_epoch, utc_texts
from navops.formats.ccsds.tdm import format_doppler_tdm, parse_tdm
from navops.formats.digits import timed_lines

EPOCHS_NS = parse_epoch("2016-12-31T23:59:00") + 250_000_000 * np.arange(5000)


@pytest.mark.parametrize("wild", [0.0, -0.0, -1e-9, 99_999_999.96, 1e30, np.nan])
def test_against_pythons_own_formatting(wild):
    random = np.random.default_rng(0)
    values = random.normal(size=(5000, 3)) * 10 ** random.uniform(-9, 2, (5000, 3))
    values[7, 0] = wild
    rows = zip(utc_texts(EPOCHS_NS, 6), values, strict=True)
    wanted = [f"{text},{x:.1f},{y:.7f},{z:.7f}" for text, (x, y, z) in rows]
    assert timed_lines(EPOCHS_NS, 6, values, [1, 7, 7], ",").split("\n") == [*wanted, ""]
    assert timed_lines(EPOCHS_NS[:0], 6, values[:0], [1, 7, 7], ",") == ""


def test_tracking_is_the_same_whether_its_lines_are_read_at_once_or_one_by_one():
    """The first few thousand hold a leap second, which only the careful reader takes."""
    rates_m_s = np.random.default_rng(0).normal(0, 3e3, 5000)
    text = format_doppler_tdm("A", "B", 0.25, EPOCHS_NS, rates_m_s, "C")
    for form in (text, text.replace("= 2017-01-01", "= 2017-001")):
        epochs_ns, values = parse_tdm(form, Path()).segments[0].series("DOPPLER_INTEGRATED", "km/s")
        assert np.array_equal(epochs_ns, EPOCHS_NS) and values == pytest.approx(rates_m_s / 1e3, abs=6e-13)
