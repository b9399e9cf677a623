"""A lander flown by scipy, which shares no code with the reconstruction.

The air is isothermal and hydrostatic, gravity is a point mass, and the capsule spins and cones about the flow.
"""

import functools
from types import SimpleNamespace

import numpy as np
import spiceypy
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from navops.core import spice
from navops.missions.models.gravity_field import choose_field
from navops.missions.settings import GravitySettings
from navops.planets.catalogue import MARS

EPOCH = np.datetime64("2016-10-19T14:42:00.000")
MASS, AREA, CA, CN_PER_RAD, CHUTE_M2, LIGHTER = 577.0, 4.5, 1.6, 0.2, 60.0, 500.0
OPENS_S, RELEASE_S, END_S, GROUND_M, GAS, KELVIN = 150.0, 180.0, 210.0, 3392.5e3, 191.533, 180.0
WIND = np.array([8.0, -5.0])
GM = choose_field(GravitySettings(file="built-in"), None, MARS).coefficients.gm_m3_s2
BEAMS = [[1.0, 0.0, 0.0]] + [
    [np.cos(np.radians(20)), *np.sin(np.radians(20)) * np.array([np.cos(clock), np.sin(clock)])]
    for clock in np.radians([0, 120, 240])
]
ERRORS = {"accelerometer_noise_m_s2_rthz": 1e-4, "accelerometer_bias_m_s2": 1e-4, "accelerometer_scale": 2e-4}
ERRORS |= {"gyro_noise_rad_s_rthz": 1e-5, "gyro_bias_rad_s": 2e-6, "gyro_scale": 3e-5}


def utc(seconds):
    return np.datetime_as_string(EPOCH + np.round(np.asarray(seconds) * 1e6).astype("timedelta64[us]"))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def ramp(times, start, length=1.0):
    share = np.clip((times - start) / length, 0, 1)
    return share * share * (3 - 2 * share)


def _state_of_flight(times, states, spin):
    """Density, attitude and sensed acceleration in ICRF."""
    positions, up = states[:, :3], unit(states[:, :3])
    east = unit(np.cross(spin, up))
    wind = (WIND[0] * east + WIND[1] * np.cross(up, east)) * ramp(times, OPENS_S, 10)[:, None]
    flow = states[:, 3:] - np.cross(spin, positions) - wind
    radii = np.linalg.norm(positions, axis=1)
    potential = GM * (1 / 3396e3 - 1 / radii) - spin @ spin * (radii**2 - 3396e3**2) / 2
    density = 0.013 * np.exp(-potential / (GAS * KELVIN))
    along = unit(flow)
    side = unit(np.cross(spin, along))
    attitude = Rotation.from_matrix(np.stack([along, side, np.cross(along, side)], axis=2))
    attitude *= Rotation.from_euler(
        "XYX", np.column_stack([1.5 * times, 0.04 + 0.01 * np.sin(times / 9), -1.2 * times])
    )
    nose = attitude.apply([1, 0, 0])
    cosine = np.sum(nose * along, axis=1, keepdims=True)
    areas = AREA * (CA * nose + CN_PER_RAD * np.arccos(cosine) * unit(along - cosine * nose))
    areas += CHUTE_M2 * ramp(times, OPENS_S)[:, None] * along
    masses = MASS + (LIGHTER - MASS) * ramp(times, RELEASE_S, 0.5)
    return density, attitude, -(density * np.sum(flow**2, axis=1) / 2 / masses)[:, None] * areas


@functools.cache
def truth(rate_hz=10):
    spice.load_kernels()
    to_fixed = spiceypy.pxform("J2000", "IAU_MARS", spiceypy.str2et(str(EPOCH)))
    spin = 7.088218e-5 * to_fixed[2]
    first = np.append([3521e3, 0, 0] @ to_fixed, [-1500, 5500, 300] @ to_fixed)

    def change(time, state):
        force = _state_of_flight(np.array([time]), state[None], spin)[2][0]
        return np.append(state[3:], force - GM * state[:3] / np.linalg.norm(state[:3]) ** 3)

    path = solve_ivp(change, (0, END_S + 1), first, "DOP853", rtol=1e-9, atol=1e-6, max_step=1.0, dense_output=True).sol
    times = np.arange(round(END_S * rate_hz) + 1) / rate_hz
    states = path(times).T
    density, attitude, force = _state_of_flight(times, states, spin)
    before, after = (_state_of_flight(times + h, path(times + h).T, spin)[1] for h in (-1e-4, 1e-4))
    ground = states[:, 3:] - np.cross(spin, states[:, :3])
    return SimpleNamespace(
        times=times,
        states=states,
        altitudes=np.linalg.norm(states[:, :3], axis=1) - 3396e3,
        density=density,
        attitude=attitude,
        force=attitude.inv().apply(force),
        rates=(before.inv() * after).as_rotvec() / 2e-4,
        ground_velocity=attitude.inv().apply(ground),
        alpha_deg=np.degrees(0.04 + 0.01 * np.sin(times / 9)),
        to_fixed=to_fixed,
        spin=spin,
    )


def write_table(path, header, times, *columns):
    rows = (
        ",".join([epoch, *map(repr, row)])
        for epoch, row in zip(utc(times), np.column_stack(columns).tolist(), strict=True)
    )
    path.write_text("\n".join([f"epoch_utc,{header}", *rows]).replace("nan", "") + "\n")


IMU = "ax_m_s2,ay_m_s2,az_m_s2,wx_rad_s,wy_rad_s,wz_rad_s"


def write_entry(folder, seed=None, gap=(0, 0), radar=True, rate_hz=10, more=""):
    """An entry folder. With no seed, its data and its first state are exact."""
    flown, draw = truth(rate_hz), np.random.default_rng(seed or 0).normal
    folder.mkdir(exist_ok=True)

    def error(sigma, *shape):
        return draw(size=shape) * sigma * (seed is not None)

    def sensed(values, noise, bias, scale):
        return values * (1 + error(scale, 3)) + error(bias, 3) + error(noise * rate_hz**0.5, *values.shape)

    times, heard = flown.times, (flown.times <= gap[0]) | (flown.times >= gap[1])
    force, rates = sensed(flown.force, *[*ERRORS.values()][:3]), sensed(flown.rates, *[*ERRORS.values()][3:])
    write_table(folder / "imu.csv", IMU, times[heard], force[heard], rates[heard])
    header = "x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s,q1,q2,q3,qc"
    each = heard & (np.arange(len(times)) % rate_hz == 0)
    write_table(folder / "onboard.csv", header, times[each], flown.states[each], flown.attitude.as_quat()[each])
    low = np.flatnonzero(times >= END_S - 20)[:: rate_hz // 2]
    down = np.column_stack([-np.sum(flown.attitude.apply(beam) * unit(flown.states[:, :3]), axis=1) for beam in BEAMS])
    ranges = ((flown.altitudes + 3396e3 - GROUND_M)[:, None] / down)[low] + error(10, len(low), 4)
    header = "range0_m,range1_m,range2_m,range3_m,vx_m_s,vy_m_s,vz_m_s"
    write_table(folder / "radar.csv", header, times[low], ranges, flown.ground_velocity[low] + error(0.5, len(low), 3))
    grid = [f"{mach},{alpha},{CA},{CN_PER_RAD * np.radians(alpha)}" for mach in (0.1, 50) for alpha in (0, 10, 20)]
    (folder / "aerodynamics.csv").write_text("\n".join(["mach,alpha_deg,ca,cn", *grid]) + "\n")
    state = flown.states[0] + np.append(error(1000, 3), error(1, 3))
    attitude = Rotation.from_rotvec(error(0.1, 3), degrees=True) * flown.attitude[0]
    beams = "cone_deg = [0, 20, 20, 20], clock_deg = [0, 0, 120, 240], range_sigma_m = 10, velocity_sigma_m_s = 0.5"
    (folder / "entry.toml").write_text(
        f'radar = {{file = "radar.csv", {beams}}}\n' * radar
        + f"""{more}
gravity = {{file = "built-in", degree = 0}}
onboard = {{file = "onboard.csv", gravity_degree = 0}}
state = {{epoch_utc = "{utc(0)}", position_m = {state[:3].tolist()}, velocity_m_s = {state[3:].tolist()}}}
vehicle = {{mass_kg = {MASS}, area_m2 = {AREA}, aerodynamics = "aerodynamics.csv", aerodynamics_sigma = 0.03}}
events = [
  {{name = "parachute", epoch_utc = "{utc(OPENS_S)}", parachute_drag_area_m2 = {CHUTE_M2}}},
  {{name = "release", epoch_utc = "{utc(RELEASE_S)}", mass_kg = {LIGHTER}}},
]
[entry]
attitude = {attitude.as_quat().tolist()}
attitude_sigma_deg = 0.1
position_sigma_m = 1000
velocity_sigma_m_s = 1
ground_radius_m = {GROUND_M}
[imu]
file = "imu.csv"
"""
        + "".join(f"{key} = {value}\n" for key, value in ERRORS.items())
    )
    return folder


def read_columns(path):
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    return {
        name: np.array(cells if name in ("epoch_utc", "source") else [float(cell or "nan") for cell in cells])
        for name, cells in zip(header, zip(*rows, strict=True), strict=True)
    }


def results(folder):
    """The trajectory and atmosphere, whose rows are those of the 10 Hz truth."""
    flight, air = (read_columns(folder / "out" / name) for name in ("trajectory.csv", "atmosphere.csv"))
    states = np.column_stack([flight[key] for key in ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")])
    wanted = CubicSpline(truth().times, truth().states)(flight["time_s"])
    errors = np.linalg.norm((states - wanted).reshape(-1, 2, 3), axis=2)
    return SimpleNamespace(flight=flight, air=air, position_m=errors[:, 0], velocity_m_s=errors[:, 1])
