"""The streams, the elementary functions and the samplers that all schemes share."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from splitsim.errors import InputError
from splitsim.sampling import varying
from splitsim.sampling.gamma import Gamma
from splitsim.sampling.streams import COUNTER, GRAIN, LANES, Streams, to_uniform
from splitsim.sampling.variates import COSINE, EXPONENTIAL, NORMAL, UNIFORM
from splitsim.schemes import cir
from splitsim.simd import complex_functions, elementary
from splitsim.simd.compiler import compiled
from tests.checks import seeded

LEVEL = 7e-6  # the chance of 4.5 standard errors
SIZE = 2**18


def streams(seed=1):
    return Streams(np.random.SeedSequence(seed))


def sample(variate, how="fill", size=SIZE, source=None):
    out = np.empty(size)
    getattr(variate, how)(source or streams(), out)
    return out


def test_every_lane_is_numpys_sfc64_bit_for_bit():
    source = streams()
    start = source.state.copy()
    uniforms = np.concatenate([sample(UNIFORM, size=5 * GRAIN, source=source) for _ in range(3)]).reshape(-1, LANES)
    for lane in range(LANES):
        twin = np.random.SFC64()
        twin.state = {**twin.state, "state": {"state": np.append(start[lane:COUNTER:LANES], start[COUNTER])}}
        words = twin.random_raw(len(uniforms))
        assert np.array_equal(uniforms[:, lane], ((words >> np.uint64(12)) + 0.5) * 2.0**-52)
        assert np.array_equal(twin.state["state"]["state"], source.state[[*range(lane, COUNTER, LANES), COUNTER]])


def test_uniforms_never_reach_the_ends():
    convert = compiled(lambda word: to_uniform(word))
    assert convert(np.uint64(0)) == 2.0**-53
    assert convert(np.uint64(2**64 - 1)) == 1 - 2.0**-53


def in_a_loop(function):
    @compiled
    def loop(x):
        out = np.empty_like(x)
        for i in range(x.size):
            out[i] = function(x[i])
        return out

    return loop


def everywhere():
    """Every binade of both signs, the neighbourhoods that matter, and the special values."""
    rng = np.random.default_rng(1)
    anywhere = rng.integers(0, 2**64, 100_000, dtype=np.uint64).view(float)
    small = rng.choice([-1, 1], 50_000) * 10 ** rng.uniform(-18, 0, 50_000)
    special = [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 2.0**-1022, 1.7976931348623157e308, 709.78, 709.79]
    wide, near = rng.uniform(-750, 712, 100_000), rng.uniform(-3, 3, 100_000)
    return np.concatenate([anywhere[~np.isnan(anywhere)], small, 1 + small, small - 1, wide, near, special])


@pytest.mark.parametrize(
    ("name", "exact", "domain"),
    [
        ("log", np.log, None),
        ("log1p", np.log1p, None),
        ("exp", np.exp, None),
        ("expm1", np.expm1, None),
        ("log_positive", np.log, lambda x: (x >= 2.0**-1022) & (x < np.inf)),
        ("sinpi", lambda x: np.sin(4 * np.arctan(x.dtype.type(1)) * x), lambda x: np.abs(x) <= 0.5),
    ],
)
def test_elementary_functions_are_within_4_ulp(name, exact, domain):
    x = everywhere()
    x = x[domain(x)] if domain else x
    ours = in_a_loop(getattr(elementary, name))(x)
    with np.errstate(all="ignore"):
        expected = exact(x.astype(np.longdouble)).astype(float)
        finite = np.isfinite(expected)
        assert np.array_equal(ours[~finite], expected[~finite], equal_nan=True)
        assert np.all(np.abs(ours - expected)[finite] <= 4 * np.spacing(np.abs(expected[finite])))


@compiled
def complex_values(z):
    right = complex(abs(z.real), z.imag)
    return complex_functions.complex_exp(z), complex_functions.complex_sqrt(z), complex_functions.complex_log(right)


@settings(seeded, max_examples=200)
@given(st.complex_numbers(min_magnitude=1e-6, max_magnitude=200))
def test_complex_functions(z):
    exp, sqrt, log = complex_values(z)
    np.testing.assert_allclose((exp, sqrt), (np.exp(z), np.sqrt(z)), rtol=1e-13)
    assert log == pytest.approx(np.log(complex(abs(z.real), z.imag)), abs=1e-14)


LAWS = {
    "uniform": (UNIFORM, stats.uniform()),
    "cosine": (COSINE, stats.arcsine(-1, 2)),
    "exponential": (EXPONENTIAL, stats.expon()),
    "normal": (NORMAL, stats.norm()),
    **{f"gamma {s:g}": (Gamma(s, 2.0), stats.gamma(s, scale=2)) for s in (0.03, 0.5, 0.999, 1, 7.5, 1e4)},
    "gamma 1e15": (Gamma(1e15), stats.norm(1e15, math.sqrt(1e15))),
}


@pytest.mark.parametrize("how", ["fill", "draw"])
@pytest.mark.parametrize("name", LAWS)
def test_variates_follow_their_laws_and_are_independent(name, how):
    variate, law = LAWS[name]
    ranks = law.cdf(sample(variate, how))
    assert stats.kstest(ranks, "uniform").pvalue > LEVEL
    for tail in (ranks < 1e-3, ranks > 1 - 1e-3):
        assert stats.binomtest(int(tail.sum()), SIZE, 1e-3).pvalue > LEVEL
    pairs = ranks.reshape(-1, 2, LANES)  # two draws that were made together
    cells = np.histogram2d(pairs[:, 0].ravel(), pairs[:, 1].ravel(), bins=12, range=[[0, 1], [0, 1]])[0]
    assert stats.chisquare(cells.ravel()).pvalue > LEVEL


def test_gamma_of_a_tiny_shape_has_its_mean():
    values = sample(Gamma(1e-3), size=2**21)
    assert abs(values.mean() - 1e-3) < 4.5 * math.sqrt(1e-3 / values.size)


def test_a_gamma_of_negative_shape_is_refused():
    with pytest.raises(InputError, match="at least 0"):
        Gamma(-0.25)


def test_poisson_variates_follow_each_path_s_own_mean():
    means = np.array([0.02, 1.5, 23.9, 24.1, 300.0, 0.0, 1e17])
    draws = varying.poisson(streams(), np.tile(means, 200_001)).reshape(-1, len(means)).T
    for mean, sample in zip(means[:5], draws, strict=False):
        values = np.arange(sample.max() + 1)
        observed = np.bincount(sample.astype(int)).cumsum() / sample.size
        assert np.abs(observed - stats.poisson.cdf(values, mean)).max() < 2.3 / math.sqrt(sample.size)
    assert not draws[5].any()
    assert stats.kstest((draws[6] - 1e17) / math.sqrt(1e17), "norm").pvalue > 1e-5


def test_gamma_variates_follow_each_path_s_own_shape():
    shapes = np.array([0.04, 0.999, 1.0, 7.5, 1e6, 0.0])
    draws = varying.gamma(streams(), np.tile(shapes, 100_001)).reshape(-1, len(shapes)).T
    for shape, sample in zip(shapes[:5], draws, strict=False):
        assert stats.kstest(sample, stats.gamma(shape).cdf).pvalue > 1e-5
    assert not draws[5].any()


@pytest.mark.parametrize("sampler", [varying.poisson, varying.gamma])
def test_a_parameter_that_overflowed_gives_nan_and_does_not_hang(sampler):
    assert np.isnan(sampler(streams(), np.array([math.nan, math.inf]))).all()


def test_a_fill_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="multiple of"):
        sample(NORMAL, size=GRAIN + 1)


@pytest.mark.parametrize(
    ("alpha", "beta", "sigma", "h", "v"),
    [
        (0.118, 6.21, 0.61, 1 / 12, 0.0102),
        (0.02, 0.5, 1.0, 1.0, 0.04),
        (0.02, 0.5, 1.0, 0.01, 0.04),
        (0.25, 0.0, 1.0, 0.5, 0.3),
        (96.1, 4.98, -8.56, 1 / 12, 16.7),
        (0.05, -0.7, 0.8, 2.0, 0.0),
        (0.08, 2.0, 0.01, 0.25, 0.09),
    ],
)
def test_the_exact_cir_step_is_noncentral_chi_square(alpha, beta, sigma, h, v):
    step, constants, variates = cir.exact(alpha, beta, sigma, h)
    source = streams()
    after = step(constants, v, tuple(sample(variate, size=2**16, source=source) for variate in variates))
    unit = sigma**2 / 4 * (-math.expm1(-beta * h) / beta if beta else h)
    law = stats.ncx2(4 * alpha / sigma**2, v * math.exp(-beta * h) / unit, scale=unit)
    assert stats.kstest(after, law.cdf).pvalue > LEVEL


def test_the_cir_step_without_drift_has_its_laplace_transform_and_atom():
    step, constants, variates = cir.exact(0.0, 0.0, 1.0, 0.1)
    source = streams()
    after = step(constants, 0.04, tuple(sample(variate, source=source) for variate in variates))
    for s in (3.0, 30.0, 1e9):
        values = np.exp(-s * after)
        assert abs(values.mean() - math.exp(-0.04 * s / (1 + 0.05 * s))) < 4.5 * values.std() / math.sqrt(SIZE)
