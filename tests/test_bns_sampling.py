"""Each BN-S sampler and exact step against its Laplace transform."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gammaincc

from splitsim.dynamics import find
from splitsim.engine import levels
from splitsim.engine.diagnosis import computes_in_vectors
from splitsim.engine.simulator import Simulator
from splitsim.models import BNS, OUTS, TSOU, GammaOU, OUGamma
from splitsim.sampling import dirichlet, jumps, small_gamma, tempered
from splitsim.sampling.rejection import proposal_loop
from splitsim.sampling.streams import Streams
from splitsim.schemes import bns
from splitsim.schemes.grid import time_grid
from splitsim.simd.compiler import aligned


def streams(seed=1):
    return Streams(np.random.SeedSequence(seed))


def sample(variate, size=2**18, method="fill", seed=1):
    out = aligned(size)
    getattr(variate, method)(streams(seed), out)
    assert np.isfinite(out).all()
    assert out.min() >= 0
    return out


def assert_transform(values, exponent, arguments):
    """E exp(-u X) = exp(-exponent(u)), within 4.5 of the exact standard errors."""
    for u in arguments:
        variance = math.expm1(2 * exponent(u) - exponent(2 * u))
        error = np.expm1(exponent(u) - u * values).mean()
        assert abs(error) <= 4.5 * math.sqrt(variance / len(values)), f"u = {u}"


def informative(exponent, scale):
    """Arguments at which exp(-u X) is neither nearly constant nor ruled by rare draws."""
    grid = scale * np.logspace(-9, 14, 70)
    spreads = np.array([2 * exponent(u) - exponent(2 * u) for u in grid])
    usable = np.flatnonzero(spreads < 2)
    return {grid[usable[np.abs(np.log(np.abs(spreads[usable]) + 1e-300) - aim).argmin()]] for aim in (-5, -2, 0)}


def psi(model, u):
    return model.driver.exponent(math.log1p(u / model.driver.beta), model.lam)


def joint_exponent(model, h, on_variance, on_integral=0.0):
    """-ln E exp(-a V_h - b int V) from V = 0, by SciPy's quadrature."""
    lam = model.lam

    def integrand(s):
        return psi(model, on_variance * math.exp(-lam * s) - on_integral * math.expm1(-lam * s) / lam)

    return quad(integrand, 0, h, points=[t / lam for t in (1, 10, 40) if t / lam < h] or None, epsabs=0, epsrel=1e-11)[
        0
    ]


def one_step(model, scheme, h, paths):
    blocks = levels.blocks([Simulator(model, find(model, scheme), [h], time_grid([h], h))], paths, streams())
    return np.concatenate([np.array([b.mean[0], b.cond_var[0], b.variance[0]]) for (b,) in blocks], axis=1)


def from_zero(driver, lam):
    return BNS(s0=1, v0=0, lam=lam, rho=-1.5, driver=driver)


@pytest.mark.parametrize("alpha", [1e-5, 0.01, 0.25, 0.5, 0.7, 0.99, 0.99999])
@pytest.mark.parametrize("xi", [0.01, 0.4, 1.5, 1.51, 6, 300, 1e6, 1e10])
def test_tempered_stable_has_its_transform(alpha, xi):
    def exponent(u):
        return xi * math.expm1(alpha * math.log1p(0.3 * u))

    values = sample(tempered.tempered_stable(alpha, xi, 0.3), 2**19)
    assert_transform(values, exponent, informative(exponent, 1))


@pytest.mark.parametrize(("alpha", "xi"), [(0.3, 1e14), (0.5, 1e18), (0.9, 1e22), (1e-9, 1e25)])
def test_tempered_stable_is_normal_for_huge_intensities(alpha, xi):
    scores = (sample(tempered.tempered_stable(alpha, xi, 1.0)) - alpha * xi) / math.sqrt(alpha * (1 - alpha) * xi)
    for power, (mean, variance) in enumerate([(0, 1), (1, 2), (0, 15), (3, 96)], 1):
        assert abs((scores**power).mean() - mean) < 4.5 * math.sqrt(variance / len(scores))


def test_tempered_stable_tends_to_gamma():
    values = sample(tempered.tempered_stable(1e-14, 2e14, 1.0))
    assert_transform(values, lambda u: 2 * math.log1p(u), [0.1, 1, 5])


@settings(derandomize=True, deadline=None, max_examples=300)
@given(logit=st.floats(-30, 30), log_xi=st.floats(-12, 12) | st.floats(-700, 200))
def test_tempered_stable_cost_is_bounded(logit, log_xi):
    variate = tempered.tempered_stable(1 / (1 + math.exp(logit)), math.exp(log_xi), 1.0)
    work, out, source = aligned(4096 * len(variate.variates)), aligned(4096), streams()
    for row, ingredient in zip(work.reshape(-1, 4096), variate.variates, strict=True):
        ingredient.fill(source, row)
    accepted = proposal_loop(variate.propose, len(variate.variates))(variate.constants, work, 4096, out, 0)
    assert accepted > 4096 / 5.2
    assert np.isfinite(out[:accepted]).all()


DRIVERS = [
    *(kind(alpha=alpha, beta=3) for kind in (OUGamma, GammaOU) for alpha in (0.05, 2, 40)),
    *(
        kind(alpha=alpha, beta=3, theta=theta)
        for kind in (OUTS, TSOU)
        for alpha, theta in [(0.001, 1), (0.25, 0.1), (0.5, 0.25), (0.6, 4), (0.999, 0.002)]
    ),
]
STEPS = [(2.5, 0.01), (0.5, 1), (4, 0.5), (7, 1), (300, 1)]


@pytest.mark.parametrize("method", ["fill", "draw"])
@pytest.mark.parametrize("driver", DRIVERS, ids=str)
def test_increments_have_their_transform(driver, method):
    for lam, h in STEPS:
        model = from_zero(driver, lam)

        def exponent(u, model=model, h=h):
            return h * psi(model, u)

        assert_transform(sample(bns.increment(model, h), 2**17, method), exponent, informative(exponent, 1))


EXACT = [(driver, s.name) for driver in DRIVERS for s in bns.SCHEMES[driver.type] if s.variance_only]


@pytest.mark.parametrize(("driver", "scheme"), EXACT, ids=str)
def test_exact_variance_steps_have_their_transform(driver, scheme):
    for lam, h in STEPS:
        model = from_zero(driver, lam)
        mean, deviation = model.mean_variance(h), math.sqrt(model.jump_moment(2) * min(h, 0.5 / lam))
        variance = one_step(model, scheme, h, 2**18 if lam * h <= 2 else 2**14)[2]
        arguments = [u / deviation for u in (0.1, 0.8)] + ([30 / deviation] if mean < deviation else [])
        assert_transform(variance, lambda u, model=model, h=h: joint_exponent(model, h, u), arguments)


@pytest.mark.parametrize(
    ("scheme", "driver", "lam", "h", "paths"),
    [
        ("jump_times", GammaOU(alpha=0.25, beta=15), 2.5, 0.25, 400_001),
        ("jump_times", GammaOU(alpha=2, beta=2), 0.5, 1, 400_001),
        ("jump_times", GammaOU(alpha=0.5, beta=2), 100, 1, 50_001),
        ("jump_times", GammaOU(alpha=1e12, beta=2), 1e-12, 1, 50_001),
        ("james", OUGamma(alpha=0.1, beta=15), 2.5, 0.25, 50_001),
        ("james", OUGamma(alpha=0.5, beta=2), 2, 1, 400_001),
        ("james", OUGamma(alpha=1, beta=2), 2, 1, 400_001),
        ("james", OUGamma(alpha=2.5, beta=2), 0.5, 1, 200_001),
        ("james", OUGamma(alpha=8, beta=2), 30, 1, 30_001),
        ("james", OUGamma(alpha=1, beta=2), 1e-12, 1, 50_001),
    ],
    ids=str,
)
def test_joint_steps_have_their_joint_transform(scheme, driver, lam, h, paths):
    model = from_zero(driver, lam)
    x, integral, variance = one_step(model, scheme, h, paths)
    for a, b in [(1, 0), (0, 1), (1, 1), (4, 0.2), (0.2, 4)]:
        a, b = a / (5 * variance.std()), b / (5 * integral.std())
        values = a * variance + b * integral
        assert_transform(values, lambda u, a=a, b=b: joint_exponent(model, h, a * u, b * u), [1.0])
    jump = variance + lam * integral
    np.testing.assert_allclose(x, model.rho * jump - integral / 2 - model.compensator * h, atol=1e-12)


@pytest.mark.parametrize(("delta", "size"), [(1.0, 2**19), (0.6, 2**19), (0.1, 2**16)])
def test_dirichlet_mean_has_the_markov_krein_transform(delta, size):
    """E (1 + u M)^-delta = exp(-delta E ln(1 + u Y))."""
    values = sample(dirichlet.DirichletMean(delta, 2.0), size)
    for u in (-0.9, 1, 30):
        exact = math.exp(-delta * quad(lambda r, u=u: math.log1p(u * math.expm1(2 * r) / math.expm1(2)), 0, 1)[0])
        terms = (1 + u * values) ** -delta
        assert abs(terms.mean() - exact) < 4.5 * terms.std() / math.sqrt(size)


def test_dirichlet_means_in_short_arrays_do_not_favour_short_runs():
    source, rows = streams(), np.empty((1500, 16))
    for row in rows:
        dirichlet.DirichletMean(1.0, 1e-9).fill(source, row)
    squares = (rows.ravel() - 0.5) ** 2
    assert abs(squares.mean() - 1 / 24) < 4.5 * squares.std() / math.sqrt(squares.size)


@pytest.mark.parametrize("method", ["fill", "draw"])
@pytest.mark.parametrize(("shape", "odds"), [(2, 0.65), (0.01, 7.3), (2.7, 7.3), (1e6, 1.9e-5), (50, 3), (0.3, 100)])
def test_polya_erlang_has_its_transform(shape, odds, method):
    def exponent(u):
        return shape * math.log1p(odds * u / (1 + u))

    assert_transform(sample(jumps.PolyaErlang(shape, odds, 1.0), method=method), exponent, informative(exponent, 1))


def test_jumps_are_dealt_evenly_and_independently():
    source, rows = streams(), aligned(4000 * 128).reshape(4000, 128)
    for row in rows:
        jumps.Jumps(0.3, 1.0, 1.0).fill(source, row)
    hit, chance = rows > 0, -math.expm1(-0.3)
    variance = chance * (1 - chance)
    assert np.abs(hit.mean(axis=0) - chance).max() < 4.5 * math.sqrt(variance / 4000)
    assert hit.sum(axis=1).var() == pytest.approx(128 * variance, rel=4.5 * math.sqrt(2 / 4000))


@pytest.mark.parametrize("shape", [1e-3, 0.049, 0.7])
def test_small_gamma_has_its_tail_probabilities(shape):
    values = sample(small_gamma.SmallGamma(shape, 2.0), 2**22)
    for level in (1e-200, 1e-9, 0.1, 0.5, 1, 3):
        chance = gammaincc(shape, level)
        assert abs((values > 2 * level).mean() - chance) <= 4.5 * math.sqrt(chance * (1 - chance) / len(values))


def test_the_samplers_contain_vector_instructions():
    proposed = [tempered.tempered_stable(alpha, xi, 1.0) for alpha, xi in [(0.5, 1), (0.3, 1), (0.3, 9)]]
    others = [jumps.PolyaErlang(1.0, 1.0, 1.0), dirichlet.DirichletMean(1.0, 1.0), small_gamma.SmallGamma(0.01, 1.0)]
    for variate in proposed + others:
        sample(variate, 128)
    loops = [proposal_loop(variate.propose, len(variate.variates)) for variate in proposed]
    for loop in [*loops, jumps.erlang_loop, dirichlet.chain_loop, small_gamma.beta_loop]:
        assert computes_in_vectors(loop)
