from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

from navops import InputError, PropagationError
from navops.core.constants import AU_M, BODIES
from navops.core.time import Timeline, parse_epoch
from navops.orbit.events import apsides, pericentre_across, revolutions
from navops.orbit.parameters import Derivatives, Parameter, controls_for, kicks
from navops.orbit.propagator import Controls, propagate
from tests.support import GM, apocentre_state, rough_field, tgo_forces

pytestmark = pytest.mark.usefixtures("kernels")
TIMELINE = Timeline.near(parse_epoch("2018-02-14T00:00:00"))
HOURS = [2, 6, 24.6, 98.6]


def kepler_forces():
    return tgo_forces(gravity=rough_field(4).truncated(0), drag_m2_kg=0.0, srp_m2_kg=0.0, third_bodies=())


def fly(forces, state, end, controls=None, **options):
    return propagate(forces.over(TIMELINE, 0, end), 0, state, end, controls, **options)


@pytest.mark.parametrize("hours", HOURS)
def test_against_spice_two_body_motion_between_the_steps_too(hours):
    state, period = apocentre_state(3600 * hours, 120e3), 3600 * hours
    trajectory, times = fly(kepler_forces(), state, 5.2 * period), np.linspace(0, 5.2 * period, 997)
    error = np.abs(trajectory.states(times) - [spiceypy.prop2b(GM, state, time) for time in times])
    assert error[:, :3].max() < 0.01
    assert error[:, 3:].max() < 1e-5
    lows, highs = apsides(trajectory)
    assert lows == pytest.approx(period * (np.arange(5) + 0.5), abs=1e-4)
    assert highs[-5:] == pytest.approx(period * np.arange(1, 6), abs=1e-3)


def test_against_scipy_with_every_force_written_out_with_spice():
    field = rough_field(4).truncated(2)
    field = replace(field, cosine=field.cosine * [1, 0, 0], sine=field.sine * 0)
    forces = tgo_forces(gravity=field, third_bodies=("SUN", "JUPITER"), srp_m2_kg=0.2)
    dark = []

    def rate(time, state):
        r, v, et = state[:3], state[3:], TIMELINE.origin_s + time
        turn = spiceypy.sxform("J2000", "IAU_MARS", et)
        fixed, wind = (turn @ state).reshape(2, 3)
        radius = np.linalg.norm(r)
        oblate = 1.5 * np.sqrt(5) * field.cosine[2, 0] * GM * field.radius_m**2 / radius**5
        body = oblate * fixed * (np.array([1, 1, 3]) - 5 * (fixed[2] / radius) ** 2)
        height = spiceypy.recgeo(fixed, 3396190.0, 1 - 3376200 / 3396190)[2]
        body -= 0.5 * 0.0368 * 6e-8 * np.exp((105e3 - height) / 7e3) * np.linalg.norm(wind) * wind
        total = turn[:3, :3].T @ body - GM * r / radius**3
        for code, gm in (BODIES["JUPITER"], BODIES["SUN"]):
            place = 1e3 * spiceypy.spkgps(code, et, "J2000", 4)[0]
            total += gm * ((place - r) / np.linalg.norm(place - r) ** 3 - place / np.linalg.norm(place) ** 3)
        dark.append(r @ place < 0 and np.linalg.norm(spiceypy.vperp(r, place)) < 3396190.0)
        if not dark[-1]:
            total += 4.54e-6 * 0.2 * AU_M**2 * (r - place) / np.linalg.norm(r - place) ** 3
        return np.concatenate([v, total])

    state = apocentre_state(3 * 3600, 110e3)
    wanted = solve_ivp(rate, (0, 6 * 3600), state, "DOP853", rtol=1e-12, atol=1e-9, max_step=60).y[:, -1]
    assert 0.02 < np.mean(dark) < 0.9
    assert np.linalg.norm((fly(forces, state, 6 * 3600).state(6 * 3600) - wanted)[:3]) < 0.005


@pytest.mark.parametrize("hours", HOURS)
def test_the_step_rule_suits_every_period_at_degree_120(hours):
    """Against the same flight forced into steps of 20 s near each pericentre."""
    forces, state, end = tgo_forces(120), apocentre_state(3600 * hours, 115e3), 2.9 * 3600 * hours
    free = fly(forces, state, end)
    stops = (apsides(free)[0][:, None] + np.arange(-2000, 2000, 20)).ravel()
    fine = fly(forces, state, end, Controls(impulses=np.column_stack([stops, np.zeros((len(stops), 3))])))
    first = stops[:200] + 7
    assert np.linalg.norm((free.state(end) - fine.state(end))[:3]) < 0.05
    assert np.abs(free.states(first) - fine.states(first))[:, 3:].max() < 1e-5
    assert len(free.steps) < 40 * 3


def test_every_partial_against_finite_differences():
    forces, end = tgo_forces(30), 3.2 * 3 * 3600
    parameters = [
        Parameter("first pass", "", "", 0, 1, 1, end=10_800),
        Parameter("second pass", "", "", 10_800, 1, 1, end=21_600),
        Parameter("third pass", "", "", 21_600, 1, 1, end=end),
        Parameter("pair", "", "", 5000, 0, 1, jumps=kicks([5000, 5500], np.array([[0.6, 0.8, 0], [0, -1, 0]]))),
        Parameter("delay", "", "", 12_000, 0, 1, jumps=np.array([[12_000, -0.1, 0.2, -0.3, 0, 0, 0]])),
    ]

    def flown(x, partials=False):
        burn = np.array([[12_000 + x[11], 0.1, -0.2, 0.3]])
        dynamics = forces.over(TIMELINE, 0, end)
        dynamics = replace(dynamics, gravity=dynamics.gravity._replace(gm=GM + x[12]))
        return propagate(dynamics, 0, x[:6], end, controls_for(parameters, x[7:12], burn, 1.0, x[6]), partials=partials)

    nominal = np.array([*apocentre_state(3 * 3600, 108e3), 1.0, 0.8, 1.3, 1.1, 0.02, 0.0, 0.0])
    derivatives = Derivatives(flown(nominal, partials=True), parameters)
    steps = np.array([1, 1, 1, 1e-3, 1e-3, 1e-3, 1, 1e-2, 1e-2, 1e-2, 1e-2, 5, 1e7])
    for time in (5200.0, 16_000.0, end):
        found = derivatives.of_state(time)
        for column, step in enumerate(np.diag(steps)):
            slope = (flown(nominal + step).state(time) - flown(nominal - step).state(time)) / (2 * steps[column])
            for part in (np.s_[:3], np.s_[3:]):
                assert np.linalg.norm((found[:, column] - slope)[part]) <= 3e-4 * np.linalg.norm(slope[part])


def test_an_impulse_is_never_stepped_over():
    state = apocentre_state(24 * 3600, 200e3)
    trajectory = fly(kepler_forces(), state, 20_000, Controls(impulses=np.array([[7777.0, 0.5, 0, 0]])))
    kicked = spiceypy.prop2b(GM, state, 7777.0) + np.array([0, 0, 0, 0.5, 0, 0])
    assert trajectory.state(20_000) == pytest.approx(spiceypy.prop2b(GM, kicked, 20_000 - 7777.0), abs=1e-4)
    assert trajectory.smooth_spans(0, 20_000, 0.1) == [(0, 7777.0), (7777.0, 20_000)]


def test_an_impulse_that_makes_two_pericentres_makes_one_pass():
    forces, state = kepler_forces(), apocentre_state(7200, 120e3)
    down = 0.2 * state[:3] / np.linalg.norm(state[:3])
    trajectory = fly(forces, state, 7000, Controls(impulses=np.array([[3600.2, *down]])))
    (second,) = apsides(trajectory)[0][-1:]
    assert second > 3600.5
    assert len(revolutions(trajectory, forces.period_s)) == 1
    assert pericentre_across(trajectory, 3600.2, second) == pytest.approx((3600 + second) / 2, abs=1e-3)


def test_a_round_orbit_has_about_one_pass_an_orbit():
    forces = tgo_forces(20)
    trajectory = fly(forces, apocentre_state(7100, 400e3), 20 * 7100)
    flown = revolutions(trajectory, forces.period_s)
    assert 19 <= sum(revolution.pericentre is not None for revolution in flown) <= 21


@pytest.mark.parametrize("drag", [0.0, 0.0368])
def test_hitting_the_surface_is_told_with_its_time(drag):
    with pytest.raises(PropagationError, match=r"hits the surface of Mars at 2018-02-14T0[23]:\d\d:\d\d UTC"):
        fly(tgo_forces(drag_m2_kg=drag), apocentre_state(6 * 3600, -100e3), 86_400)


def test_a_moon_with_no_kernel_is_named():
    with pytest.raises(InputError, match="no kernel gives PHOBOS from 2018-02-1"):
        tgo_forces(third_bodies=("PHOBOS",)).over(TIMELINE, 0, 3600)
    assert len(tgo_forces(third_bodies=None).over(TIMELINE, 0, 3600).sky.gms) == 8


def test_a_long_flight_joins_its_chunks():
    state = apocentre_state(7200, 200e3)
    trajectory = fly(kepler_forces(), state, 150 * 7200, partials=True)
    assert len(trajectory.steps) > 1024
    assert trajectory.state(150 * 7200) == pytest.approx(state, abs=0.05)
    assert np.linalg.det(trajectory.partials(150 * 7200)[0, :, :6]) == pytest.approx(1, abs=1e-5)


def test_a_time_reads_the_same_alone_and_among_others_in_any_order():
    impulses = np.array([[3000.0, 1, 0, 0], [3000.5, 0, 1, 0]])
    trajectory = fly(tgo_forces(), apocentre_state(7200, 110e3), 9000, Controls(impulses=impulses), partials=True)
    times = np.concatenate([np.linspace(0, 9000, 400), trajectory.steps[:, 0], trajectory.steps[:, 0]])
    for order in (np.sort(times), np.sort(times)[::-1], np.random.default_rng(0).permutation(times)):
        for read in (trajectory.states, partial(trajectory.states, before_impulses=True), trajectory.partials):
            assert np.array_equal(read(order), np.vstack([read(time) for time in order]))
