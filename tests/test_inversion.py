"""The Fourier inversion that the exact schemes share, on laws whose quantiles are known."""

import numpy as np
import pytest
from scipy import stats

from splitsim.errors import InputError
from splitsim.sampling.inversion import ERROR, TERMS, get, invert, put
from splitsim.simd.compiler import compiled
from splitsim.simd.complex_functions import complex_exp, complex_sqrt, reciprocal, scaled

UNIFORMS = np.linspace(0, 1, 401)[1:-1]


@compiled
def inverse_gaussian(mean, given, batch):
    """With this mean, and the variance mean * ratio."""
    (ratio,) = given
    for j in range(TERMS):
        s = get(batch, 0, j)
        put(batch, 0, j, complex_exp(scaled(s * reciprocal(1 + complex_sqrt(1 + 2 * ratio * s)), -2 * mean)))


def quantiles(mean, ratios, uniforms):
    means = np.full(ratios.size, mean)
    return invert(inverse_gaussian, mean, [ratios], uniforms, means, np.sqrt(mean * ratios), 10 * ratios)


@pytest.mark.parametrize("mean", [1e-9, 0.04, 1e6])
def test_each_path_gets_the_quantile_of_its_own_law(mean):
    ratios = mean * np.random.default_rng(1).permutation(np.geomspace(1e-8, 0.1, UNIFORMS.size))
    law = stats.invgauss(ratios / mean, scale=mean**2 / ratios)
    np.testing.assert_allclose(law.cdf(quantiles(mean, ratios, UNIFORMS)), UNIFORMS, atol=2 * ERROR)


def test_a_very_skewed_law_keeps_its_transform():
    """The series' last terms leave ripples in the CDF, which cancel in the mean of a smooth function."""
    uniforms, s = (np.arange(1000) + 0.5) / 1000, np.array([0.3, 1, 10])
    means = np.exp(-np.outer(s, quantiles(1.0, np.full(1000, 10.0), uniforms))).mean(axis=1)
    np.testing.assert_allclose(means, np.exp((1 - np.sqrt(1 + 20 * s)) / 10), atol=1e-4)  # the blur allowed


def test_the_extreme_uniforms_give_finite_values_in_order():
    low, middle, high = quantiles(1.0, np.ones(3), np.array([2.0**-53, 0.5, 1 - 2.0**-53]))
    assert 0 <= low < middle < high < 30


def test_a_parameter_that_overflowed_gives_nan():
    assert np.isnan(quantiles(1.0, np.array([np.nan]), np.array([0.5]))).all()


def test_a_series_that_does_not_end_is_refused():
    with pytest.raises(InputError, match="terms"):
        quantiles(1.0, np.array([1e6]), np.array([0.5]))
