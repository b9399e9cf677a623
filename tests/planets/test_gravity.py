import numpy as np
import pytest
import spiceypy
from scipy.special import sph_harm_y_all

from navops.planets._harmonics import sum_series, sum_with_gradient
from navops.planets.shape import geodetic
from tests.support import rough_field


def potential_by_scipy(field, point):
    radius = np.linalg.norm(point)
    n, m = np.tril_indices(field.degree + 1)
    colatitude, longitude = np.arctan2(np.hypot(*point[:2]), point[2]), np.arctan2(point[1], point[0])
    y = sph_harm_y_all(field.degree, field.degree, colatitude, longitude)[n, m]
    y *= (-1.0) ** m * np.sqrt(4 * np.pi * np.where(m == 0, 1, 2)) * (field.radius_m / radius) ** n
    return field.gm_m3_s2 / radius * np.sum(field.cosine[n, m] * y.real + field.sine[n, m] * y.imag)


def summed(field, points):
    sums = np.empty((3, 16))
    sum_series(field.table, field.degree + 1, np.ascontiguousarray(points.T / field.radius_m), sums, None)
    return sums.T


@pytest.fixture
def points():
    directions = np.random.default_rng(3).normal(size=(16, 3))
    directions[:5] = [[0, 0, 1], [1e-7, 0, -1], [1e-200, 1e-200, -1], [0, 1e-15, 1], [1, 0, 0]]
    return 3.48e6 * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def test_against_scipy_harmonics_to_degree_120_poles_included(points):
    field = rough_field(120)
    slopes = [
        [
            (potential_by_scipy(field, point + step) - potential_by_scipy(field, point - step)) / 20
            for step in 10 * np.eye(3)
        ]
        for point in points
    ]
    assert np.abs(summed(field, points) - slopes).max() < 1e-9


def test_gradient_against_finite_differences(points):
    field = rough_field(120)
    slopes = np.stack([summed(field, points + step) - summed(field, points - step) for step in np.eye(3)], 1) / 2
    sums = np.empty((3, 16))
    gradient = sum_with_gradient(field.table, 121, np.ascontiguousarray(points.T / field.radius_m), sums)
    assert np.abs(gradient.T / field.radius_m - slopes).max() < 1e-15
    assert np.abs(sums.T - summed(field, points)).max() < 1e-16


@pytest.mark.parametrize("latitude", [-90, -60, -1, 0, 45, 89.99])
@pytest.mark.parametrize("height_m", [0.0, 110e3, 30_000e3])
def test_against_spice_geodetic(latitude, height_m):
    x, _, z = spiceypy.georec(0, np.radians(latitude), height_m, 3396190.0, 1 - 3376200 / 3396190)
    height, cosine, sine = geodetic(x, z, 3396190.0, 3376200.0)
    assert height == pytest.approx(height_m, abs=1e-6)
    assert np.arctan2(sine, cosine) == pytest.approx(np.radians(latitude), abs=1e-7)
