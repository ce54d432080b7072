"""Heston's other time steps: each against its definition, or against a bias that a separate program found."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import splitsim as ss
from splitsim.dynamics import find
from splitsim.schemes import cir
from splitsim.schemes.ninomiya_victoir import alfonsi_variance
from splitsim.schemes.truncated_gaussian import truncated, truncated_variance
from tests.cases import CASES, HESTON
from tests.checks import assert_near, seeded

ANDERSEN = CASES["heston-andersen1-c100"].model
PUT = ss.European(strike=100, maturity=1, kind="put")
TIME_STEPS = (
    *("ivi", "ninomiya_victoir", "alfonsi", "truncated_gaussian", "milstein"),
    *("euler_absorption", "euler_reflection", "euler_partial_truncation"),
)


@pytest.mark.parametrize(
    ("scheme", "biases"), [("ivi", [-0.013057, -0.006536]), ("ninomiya_victoir", [0.023859, 0.006033])]
)
def test_exact_biases(scheme, biases):
    found = [ss.reference_price(HESTON, PUT, scheme=scheme, h=h) for h in (1 / 12, 1 / 24)]
    np.testing.assert_allclose(np.array(found) - ss.reference_price(HESTON, PUT), biases, atol=1e-6)


@pytest.mark.parametrize("scheme", ["ivi", "ninomiya_victoir"])
def test_the_transform_holds_on_irregular_dates_and_with_positive_correlation(scheme):
    model, run = HESTON.replace(rho=0.6, r=-0.02), {"scheme": scheme, "h": 0.4}
    asian = ss.Asian(strike=[90, 105], maturity=1.5, fixings=[0.1, 0.7, 1.5], average="geometric", kind="put")
    estimate = ss.price(model, asian, paths=500_000, estimator="conditional", seed=1, **run)
    assert_near(estimate, ss.reference_price(model, asian, **run))


@pytest.mark.parametrize(
    ("scheme", "model", "maturity", "h", "bias", "slack"),
    [
        ("alfonsi", HESTON, 1, 1 / 12, -0.051, 0.002),
        ("alfonsi", ANDERSEN, 10, 1 / 4, -0.262, 0.016),
        ("truncated_gaussian", HESTON, 1, 1 / 12, 0.059, 0.01),
    ],
)
def test_simulated_biases(scheme, model, maturity, h, bias, slack):
    put = PUT.replace(maturity=maturity)
    estimate = ss.price(model, put, scheme=scheme, h=h, paths=1_000_000, estimator="conditional", seed=1)
    assert_near(estimate, ss.reference_price(model, put) + bias, slack)


@seeded
@given(log_psi=st.floats(-12, 25))
def test_the_truncated_gaussian_has_the_exact_mean_and_variance(log_psi):
    psi = math.exp(log_psi)
    constants = truncated_variance(1, 1, 1, 1)[1]._replace(moments=cir.Moments(1.0, 0.0, psi))
    low, high = truncated(constants, np.ones(2), (np.array([10.0, 11.0]),))
    spread, u = high - low, low / (high - low) - 10
    mean = stats.norm.pdf(u) + u * stats.norm.cdf(u)
    assert (spread * mean, spread**2 * (u * mean + stats.norm.cdf(u))) == pytest.approx((1, 1 + psi), rel=2e-6)


@seeded
@given(alpha=st.floats(0, 0.2), beta=st.floats(0, 8), h=st.floats(0.001, 1), share=st.floats(0.01, 0.99))
def test_near_zero_alfonsi_has_the_exact_mean_and_variance_and_from_there_on_needs_no_floor(alpha, beta, h, share):
    step, c, _ = alfonsi_variance(alpha, beta, 1.0, h)
    mean, variance = cir.mean_and_variance(c.moments, share * c.threshold)
    upper, lower = step(c, np.full(2, share * c.threshold), (np.array([1e-300, 0.999]),))
    assert (upper - mean) * (mean - lower) == pytest.approx(variance)
    assert step(c, np.array(share * c.threshold), (0.999 * (mean - lower) / (upper - lower),)) == upper
    assert step(c, np.array(share * c.threshold), (1.001 * (mean - lower) / (upper - lower),)) == lower
    assert c.inflow + c.decay * (math.sqrt(c.inflow + c.decay * c.threshold) - c.jump) ** 2 == pytest.approx(0)


def positive(v):
    return np.maximum(v, 0)


@pytest.mark.parametrize(
    ("scheme", "kept", "reverting", "second_order"),
    [
        ("euler_absorption", positive, positive, 0),
        ("euler_reflection", abs, abs, 0),
        ("euler_partial_truncation", np.positive, np.positive, 0),
        ("milstein", np.positive, positive, 1),
    ],
)
def test_the_fixes_of_a_negative_variance_follow_their_definitions(scheme, kept, reverting, second_order):
    m, h = HESTON, 1 / 12
    step, state = find(m, scheme).build(m, h), (0.0, 0.0, m.v0, 0.0)
    x, v = 0.0, m.v0
    for g in np.random.default_rng(1).standard_normal((12, 100)):
        state, active = step.move(step.constants, state, (g,)), positive(kept(v)) * h
        x = x - active / 2 + m.rho * np.sqrt(active) * g
        correction = second_order * (v > 0) * m.sigma**2 * h * (g * g - 1) / 4
        v = kept(v) + m.kappa * (m.theta - reverting(v)) * h + m.sigma * np.sqrt(active) * g + correction
    np.testing.assert_allclose((state[0], state[2]), (x, kept(v)), atol=1e-12)
    assert state[3].any()


@pytest.mark.parametrize("scheme", TIME_STEPS)
@pytest.mark.parametrize(
    "changes",
    [{"sigma": 0, "v0": 0.019}, {"sigma": 0, "v0": 0, "theta": 0}, {"v0": 0, "rho": -1, "sigma": 0.3}],
    ids=str,
)
def test_the_edges_of_the_model_at_daily_steps(scheme, changes):
    model, put = HESTON.replace(**changes), PUT.replace(strike=104)
    estimate = ss.price(model, put, scheme=scheme, h=1 / 252, paths=10_000, seed=1)
    assert_near(estimate, ss.reference_price(model, put), 1e-6)


def test_ninomiya_victoir_refuses_a_drift_that_takes_the_variance_below_zero():
    with pytest.raises(ss.InputError, match="4 kappa theta >= sigma"):
        ss.price(ANDERSEN, PUT, scheme="ninomiya_victoir", paths=1000)


@pytest.mark.parametrize("scheme", ["euler_absorption", "euler_reflection"])
def test_a_tolerance_is_refused_where_a_fix_hardly_converges(scheme):
    with pytest.raises(ss.InputError, match="so far from the Feller condition"):
        ss.price(ANDERSEN, PUT, scheme=scheme, tolerance=0.05, seed=1)
