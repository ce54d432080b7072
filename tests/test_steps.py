"""Each diffusion step against a value that does not come from our code, at a step coarse enough to show its form."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import splitsim as ss
from tests.cases import CASES, FOUR_HALVES, HESTON, HULL_WHITE, LIFTED, THREE_HALVES
from tests.checks import SIGMAS, assert_near, seeded

CALL = ss.European(strike=100, maturity=1)
PUT = CALL.replace(kind="put")
FAR_CALL = ss.European(strike=1.4, maturity=1)
ASIAN, BARRIER = CASES["heston-asian-paper"].contract, CASES["four-halves-paper-barrier"].contract
DIFFUSION = [case for case in CASES.values() if case.model.type != "bns"]


@pytest.mark.parametrize("case", [case for case in DIFFUSION if case.scheme], ids=lambda case: case.id)
def test_splitting_matches_its_exact_expectation(case):
    paths = min(2_000_000, int(2e7 * case.h / case.contract.maturity))
    estimate = ss.price(case.model, case.contract, scheme=case.scheme, h=case.h, paths=paths, seed=1)
    assert_near(estimate, case.value, case.tolerance)


# Simulated by separate programs, with their standard errors.
@pytest.mark.parametrize(
    ("model", "contract", "scheme", "steps", "paths", "value", "stderr"),
    [
        (HESTON, ASIAN, "qe", 12, 2e6, 3.5633, 0.0011),
        (HESTON, ASIAN, "euler", 96, 1e6, 3.5703, 0.0015),
        (THREE_HALVES, PUT, "splitting", 12, 1e6, 10.420586 - 0.586, 0.006),
        (THREE_HALVES, BARRIER, "splitting", 12, 1e6, 1.9641, 0.0015),
        (THREE_HALVES, BARRIER, "euler", 96, 5e5, 1.886, 0.005),
        (HULL_WHITE, CALL, "euler", 4, 1e6, 8.970, 0.006),
        (LIFTED, FAR_CALL, "weak", 5, 1e6, 9.644e-5 + 0.74e-5, 1e-7),
        (LIFTED, FAR_CALL, "weak", 10, 1e6, 9.644e-5 + 1.01e-5, 1e-7),
        (LIFTED, FAR_CALL, "implicit_euler", 400, 2e5, 9.644e-5 + 246.7e-5, 0.4e-5),
    ],
)
def test_coarse_steps_match_independent_simulations(model, contract, scheme, steps, paths, value, stderr):
    estimator = "conditional" if contract.type == "european" else "plain"
    estimate = ss.price(model, contract, scheme=scheme, h=1 / steps, paths=paths, estimator=estimator, seed=1)
    assert abs(estimate.value - value) < SIGMAS * math.hypot(estimate.stderr, stderr)


def put_by_quadrature(model, mean, variance):
    """The put, from the log-return's conditional mean and variance at equally likely points."""
    mean, deviation = mean + model.r - model.q, np.sqrt(variance)
    d = -mean / deviation
    value = stats.norm.cdf(d) - np.exp(mean + variance / 2) * stats.norm.cdf(d - deviation)
    return 100 * math.exp(-model.r) * value.mean()


QUANTILES = (np.arange(20_000) + 0.5) / 20_000


def assert_one_step(model, scheme, mean, variance):
    estimate = ss.price(model, PUT, scheme=scheme, h=1, paths=2e6, estimator="conditional", seed=1)
    assert_near(estimate, put_by_quadrature(model, mean, variance), slack=1e-3)


@pytest.mark.parametrize("mu", [0.2, 1.0], ids=["paper", "c=0"])
def test_one_hull_white_step_is_the_papers_formula(mu):
    m = HULL_WHITE.replace(mu=mu, rho=-0.6)
    g, c = stats.norm.ppf(QUANTILES), mu - m.xi**2 / 4
    before = m.v0 * math.exp(c / 2)
    after = before * np.exp(-(m.xi**2) / 4 + m.xi * g)
    integral = (m.v0 + after) * (math.expm1(c / 2) / c if c else 0.5)
    mean = -integral / 2 + 2 * m.rho / m.xi * (np.sqrt(after) - math.sqrt(before))
    assert_one_step(m, "splitting", mean, (1 - m.rho**2) * integral)

    after = m.v0 * np.exp(mu - m.xi**2 / 2 + m.xi * g)
    integral, roots = (m.v0 + after) / 2, (math.sqrt(m.v0) + np.sqrt(after)) / 2
    mean = (
        -integral / 2 + 2 * m.rho / m.xi * (np.sqrt(after) - math.sqrt(m.v0)) + m.rho * (m.xi / 4 - mu / m.xi) * roots
    )
    assert_one_step(m, "trapezoid", mean, (1 - m.rho**2) * integral)


@pytest.mark.parametrize("sigma", [0.61, 1.2])
def test_one_heston_trapezoid_step_is_the_papers_formula(sigma):
    m = HESTON.replace(sigma=sigma)
    unit = sigma**2 * -math.expm1(-m.kappa) / (4 * m.kappa)
    after = unit * stats.ncx2.ppf(QUANTILES, 4 * m.kappa * m.theta / sigma**2, m.v0 * math.exp(-m.kappa) / unit)
    integral = (m.v0 + after) / 2
    mean = (m.rho * m.kappa / sigma - 0.5) * integral + m.rho / sigma * (after - m.v0 - m.kappa * m.theta)
    assert_one_step(m, "trapezoid", mean, (1 - m.rho**2) * integral)


@pytest.mark.parametrize("changes", [{}, {"sigma": -0.2}, {"kappa": 0.5}], ids=["paper", "negative", "theta~=0"])
def test_one_four_halves_step_is_the_papers_formula(changes):
    m = FOUR_HALVES.replace(**changes)
    k, level = m.kappa, m.theta - m.sigma**2 / (2 * m.kappa)
    before = level + (m.v0 - level) * math.exp(-k / 2)
    after = m.sigma**2 / 4 * stats.ncx2.ppf(QUANTILES, 2, 4 * before / m.sigma**2)
    if abs(level) < 1e-12:
        reciprocal = math.expm1(k / 2) / k * (1 / m.v0 + 1 / after)
    else:
        reciprocal = sum(np.log(1 + level * math.expm1(k / 2) / v) for v in (m.v0, after)) / (k * level)
    integral = level - (m.v0 + after - 2 * level) * math.expm1(-k / 2) / k
    total = 2 * m.a * m.b + m.a**2 * integral + m.b**2 * reciprocal
    mean = -total / 2 + m.rho / m.sigma * (m.a * (after - before - m.sigma**2 / 2) + m.b * np.log(after / before))
    assert_one_step(m, "splitting", mean, (1 - m.rho**2) * total)


def test_two_heston_euler_steps_truncate_fully():
    m, h = HESTON.replace(kappa=1), 0.5
    g1, g2 = np.meshgrid(*[stats.norm.ppf((np.arange(1000) + 0.5) / 1000)] * 2)
    v = np.maximum(m.v0 + m.kappa * (m.theta - m.v0) * h + m.sigma * math.sqrt(m.v0 * h) * g1, 0)
    mean = -(m.v0 + v) * h / 2 + m.rho * (math.sqrt(m.v0 * h) * g1 + np.sqrt(v * h) * g2)
    estimate = ss.price(m, PUT, scheme="euler", h=h, paths=1e6, estimator="conditional", seed=1)
    assert_near(estimate, put_by_quadrature(m, mean, (1 - m.rho**2) * (m.v0 + v) * h), slack=5e-3)
    assert estimate.truncated == pytest.approx((v == 0).mean() / 2, abs=2e-3)


SHARED = {name: getattr(HESTON, name) for name in ("s0", "v0", "r", "kappa", "theta", "sigma", "rho")}
RUN = {"h": 1 / 12, "paths": 5000, "seed": 1}


@pytest.mark.parametrize(
    "twin",
    [
        ss.LiftedHeston(**SHARED, nodes=[0], weights=[1]),
        ss.LiftedHeston(**SHARED, nodes=[0, 0, 5], weights=[0.25, 0.75, 0]),
        ss.RoughHeston(**SHARED, hurst=0.5),
        ss.FourHalves(**SHARED, a=1, b=0),
        ss.FourHalves(**SHARED | {"v0": HESTON.v0 / 4, "theta": HESTON.theta / 4, "sigma": -0.305}, a=-2, b=0),
    ],
)
def test_models_that_are_heston_give_its_paths(twin):
    assert ss.price(twin, ASIAN, **RUN).value == pytest.approx(ss.price(HESTON, ASIAN, **RUN).value, rel=1e-7)


def test_four_halves_with_b_zero_prices_as_heston_by_its_own_step():
    estimate = ss.price(ss.FourHalves(**SHARED | {"sigma": 0.4}, a=1, b=0), CALL, h=1 / 64, paths=500_000, seed=1)
    assert_near(estimate, ss.reference_price(HESTON.replace(sigma=0.4), CALL))


def test_many_factors():
    model = LIFTED.replace(nodes=np.geomspace(0.1, 500, 24), weights=np.linspace(0.05, 1, 24))
    contract = ss.European(strike=1, maturity=1)
    estimate = ss.price(model, contract, h=0.25, paths=300_000, seed=1)
    assert_near(estimate, ss.reference_price(model, contract, scheme="splitting", h=0.25))


@pytest.mark.parametrize("scheme", ["splitting", "trapezoid", "euler", "qe"])
@pytest.mark.parametrize("case", [case for case in DIFFUSION if "edge" in case.id], ids=lambda case: case.id)
def test_heston_schemes_at_the_edges_of_the_domain(case, scheme):
    estimate = ss.price(case.model, case.contract, scheme=scheme, h=1 / 128, paths=50_000, seed=1)
    assert_near(estimate, case.value)


@pytest.mark.parametrize(
    ("model", "variance"),
    [
        (HULL_WHITE.replace(xi=0), 0.04 * math.expm1(0.2) / 0.2),
        (FOUR_HALVES.replace(sigma=0), 0.2**2),
        (FOUR_HALVES.replace(sigma=0, kappa=0), 0.2**2),
        (LIFTED.replace(s0=100, sigma=0, theta=0.02), 0.02),
    ],
)
def test_no_volatility_of_variance_is_black_scholes(model, variance):
    estimate = ss.price(model, PUT, h=1 / 32, paths=200_000, seed=1)
    assert_near(estimate, put_by_quadrature(model, np.array(-variance / 2), variance))


@pytest.mark.parametrize(
    ("model", "scheme", "h", "reason"),
    [
        (HESTON.replace(rho=0.9, sigma=3, kappa=5), "splitting", 2, "forward price is infinite"),
        (HESTON.replace(rho=0.9, sigma=3, kappa=5), "qe", 2, "forward price is infinite"),
        (ss.ThreeHalves(s0=100, v0=1, kappa=2, theta=1.5, sigma=0.5, rho=0.9), "splitting", 1, "infinite"),
        (HESTON.replace(sigma=1e-8), "trapezoid", 0.1, "divides its quadrature error by sigma"),
        (HULL_WHITE.replace(xi=0), "trapezoid", 0.1, "divides its quadrature error by xi"),
        (LIFTED.replace(sigma=0), "weak", 0.1, "divides its quadrature error by sigma"),
        (HULL_WHITE.replace(mu=500), "splitting", 10, "overflow"),
        (HULL_WHITE.replace(mu=500), "splitting", 0.1, "overflow"),
    ],
)
def test_inputs_outside_a_schemes_domain_are_refused(model, scheme, h, reason):
    barrier = ss.Barrier(strike=100, maturity=10, fixings=1, upper=200)  # its comparisons would hide a NaN
    with pytest.raises(ValueError, match=reason):
        ss.price(model, barrier, scheme=scheme, h=h, paths=1000, seed=1)


unit = st.sampled_from([0.0, 1.0]) | st.floats(1e-3, 1)


@seeded
@given(v0=unit, kappa=unit, theta=unit, sigma=unit, rho=unit, steps=st.integers(1, 6))
def test_splitting_matches_its_expectation_for_any_heston(v0, kappa, theta, sigma, rho, steps):
    model = HESTON.replace(v0=0.01 + v0 / 4, kappa=8 * kappa, theta=theta / 4, sigma=sigma, rho=1.4 * rho - 0.9)
    estimate = ss.price(model, PUT, h=1 / steps, paths=50_000, seed=1)
    assert_near(estimate, ss.reference_price(model, PUT, scheme="splitting", h=1 / steps), slack=1e-5)


def test_memory_does_not_grow_with_the_paths():
    ss.price(HESTON, ASIAN, **RUN)
    peaks = []
    for paths in (10_000, 1_000_000):
        tracemalloc.start()
        ss.price(HESTON, ASIAN, **RUN | {"paths": paths})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
