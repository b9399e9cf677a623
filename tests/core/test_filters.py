import numpy as np
import pytest
from scipy import ndimage

from navops.core.filters import gaussian_mean, median, running_mean, running_quantile

LENGTHS = pytest.mark.parametrize("length", [1, 2, 3, 12, 200])


@LENGTHS
@pytest.mark.parametrize("size", [1, 2, 3, 10, 11, 21])
def test_running_quantiles_are_scipys_even_with_ties_and_infinities(length, size):
    values = np.round(np.random.default_rng(size).normal(size=length), 1)
    values[5::17], values[7::23] = np.inf, -np.inf
    for percent in (50, 75):
        wanted = ndimage.percentile_filter(values[:, None], percent, (size, 1), mode="mirror")[:, 0]
        assert running_quantile(values, size, percent / 100).tolist() == wanted.tolist()


def test_an_empty_series_has_no_quantiles():
    assert running_quantile(np.empty(0), 11).size == 0


@LENGTHS
@pytest.mark.parametrize("size", [1, 4, 31])
def test_running_means_are_scipys(length, size):
    series = np.random.default_rng(size).normal(size=(length, 3))
    assert running_mean(series, size) == pytest.approx(ndimage.uniform_filter1d(series, size, axis=0), abs=1e-14)
    smooth = ndimage.gaussian_filter1d(series[:, 0], size / 7)
    assert gaussian_mean(series[:, 0], size / 7) == pytest.approx(smooth, abs=1e-14)


@pytest.mark.parametrize("shape", [(1,), (2,), (101,), (100, 3), (1, 6)])
def test_the_median_against_numpys(shape):
    values = np.random.default_rng(0).normal(size=shape)
    assert np.array_equal(median(values), np.median(values, axis=0))
