import numpy as np
import pytest
import spiceypy

from navops.core import spice
from navops.core.time import Timeline, parse_epoch
from navops.tracking.sky_tables import body_states, earth_rotations

pytestmark = pytest.mark.usefixtures("kernels")
TIMELINE = Timeline.near(parse_epoch("2017-11-15T00:00:00"))
TIMES = np.random.default_rng(0).uniform(-9e4, 9e4, 300)


@pytest.mark.parametrize("body", [2, 4, 10, 399])
def test_the_planets_are_where_spice_has_them(body):
    positions, velocities = body_states(body, 0, TIMELINE, TIMES)
    states = spice.states(body, 0, TIMELINE, TIMES)
    assert np.abs(positions - states[:, :3]).max() < 2e-4 and np.abs(velocities - states[:, 3:]).max() < 1e-6


def test_the_earth_is_turned_as_spice_has_it():
    ours, theirs = earth_rotations(TIMELINE, TIMES)[0], spice.rotations(spice.EARTH_FRAME, TIMELINE, TIMES)[0]
    assert 6.4e6 * np.abs(ours - theirs).max() < 2e-4


def test_a_time_has_one_value_whatever_others_come_with_it():
    assert np.array_equal(body_states(4, 0, TIMELINE, TIMES)[0][:3], body_states(4, 0, TIMELINE, TIMES[:3])[0])


def test_a_kernel_that_is_loaded_later_takes_the_place_of_the_tables(tmp_path):
    before, times = body_states(4, 0, TIMELINE, TIMES)[0], TIMELINE.origin_s + np.array([-4e5, 4e5])
    handle = spiceypy.spkopn(str(path := tmp_path / "still.bsp"), "still", 0)
    spiceypy.spkw09(handle, 4, 0, "J2000", *times, "still", 1, 2, [[2e8, 0, 0, 0, 0, 0]] * 2, times)
    spiceypy.spkcls(handle)
    spice.load_kernels([path])
    assert np.abs(body_states(4, 0, TIMELINE, TIMES)[0] - [2e11, 0, 0]).max() < 1e-3
    spice.load_kernels()
    assert np.array_equal(body_states(4, 0, TIMELINE, TIMES)[0], before)
