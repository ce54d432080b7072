"""Deterministic VIX prices, and the moment algorithm."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import splitsim as ss
from splitsim.errors import NoReference, Unconverged
from splitsim.reference import vix
from splitsim.reference.moments import cumulants, moments
from splitsim.reference.vix_cosine import cosine_calls
from splitsim.reference.vix_laplace import laplace_call
from tests.cases import CASES
from tests.checks import squared_vix

VIX = ss.VixOption(strike=0.2, maturity=1)
MODELS = [
    CASES[pattern.format(name)].model
    for pattern in ("bns-vix-{}", "bns-asian-{}-with-S0")
    for name in ("ou-gamma", "gamma-ou", "ou-ts", "ts-ou")
]
HESTON = ss.Heston(s0=1, v0=0.04, kappa=2, theta=0.05, sigma=0.3, rho=-0.7, r=0.03)


def test_moments_of_a_gamma_law():
    found = moments(lambda z: -2.5 * np.log(1 - 40 * z), 6, radius=1 / 40)
    np.testing.assert_allclose(found, np.cumprod(40 * (2.5 + np.arange(6))), rtol=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_cumulants_equal_their_closed_form(model):
    law, slope = squared_vix(model, VIX), VIX.coefficients(model)[0]
    closed = [slope**n * model.jump_moment(n) * -math.expm1(-n * model.lam) / (n * model.lam) for n in range(1, 5)]
    np.testing.assert_allclose(cumulants(law.log_mgf, law.radius), closed, rtol=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize(("scheme", "h"), [(None, None), ("euler", 0.25)])
def test_cosine_series_agrees_with_the_laplace_integral(model, scheme, h):
    law = squared_vix(model, VIX, scheme, h)
    mean, variance, _, _ = cumulants(law.log_mgf, law.radius)
    strikes = np.sqrt([0, law.floor / 2, law.floor + mean, law.floor + mean + 3 * math.sqrt(variance)])
    with np.errstate(all="ignore"):
        series = cosine_calls(law, strikes, 1e-11, 2**17)
        integrals = [laplace_call(law, strike, 1e-11) for strike in strikes]
    np.testing.assert_allclose(series, integrals, rtol=0, atol=3e-11, equal_nan=False)


def test_strikes_at_the_floor_of_a_law_with_an_atom_there():
    model = MODELS[5]
    least = math.sqrt(squared_vix(model, VIX).floor)
    puts = ss.reference_price(model, VIX.replace(strike=[least / 2, least, least + 1e-6], kind="put"))
    no_jump = math.exp(-model.lam * model.driver.alpha)
    np.testing.assert_allclose(puts, [0, 0, 1e-6 * no_jump * math.exp(-model.r)], rtol=0, atol=2e-11)


def chi_square_call(model, contract):
    """The integral of P(VIX > x) from the strike up. With no inflow, P(V > v) is a Poisson mixture of gamma tails."""
    slope, offset = contract.coefficients(model)
    decay = math.exp(-model.kappa * contract.maturity)
    scale = model.sigma**2 * ((1 - decay) / model.kappa if model.kappa else contract.maturity) / 4
    freedom, centre = 4 * model.kappa * model.theta / model.sigma**2, model.v0 * decay / scale
    counts = np.arange(1, 200)

    def tail(x):
        level = max(x * x - offset, 0) / slope / scale
        if freedom:
            return stats.ncx2.sf(level, freedom, centre)
        return stats.poisson.pmf(counts, centre / 2) @ stats.chi2.sf(level, 2 * counts)

    start = max(contract.strike, math.sqrt(offset))
    end = math.sqrt(offset + slope * scale * (math.sqrt(freedom + centre) + 10) ** 2)
    above = quad(tail, start, max(start, end), epsabs=1e-12, epsrel=0, limit=300)[0]
    return math.exp(-model.r * contract.maturity) * (start - contract.strike + above)


@pytest.mark.parametrize(
    "changes",
    [{}, {"sigma": 1.5}, {"sigma": 0.01}, {"kappa": 0}, {"theta": 0}, {"v0": 0}, {"kappa": 60}],
    ids=str,
)
@pytest.mark.parametrize("maturity", [0.02, 1])
def test_heston_agrees_with_the_noncentral_chi_square_law(changes, maturity):
    model, calls = HESTON.replace(**changes), VIX.replace(strike=[0, 0.07, 0.2, 0.22, 0.4], maturity=maturity)
    expected = np.array([chi_square_call(model, call) for call in calls.each_strike()])
    np.testing.assert_allclose(ss.reference_price(model, calls), expected, rtol=0, atol=1e-10)
    puts = expected - expected[0] + math.exp(-model.r * maturity) * np.array(calls.strike)
    np.testing.assert_allclose(ss.reference_price(model, calls.replace(kind="put")), puts, rtol=0, atol=1e-10)


@pytest.mark.parametrize("changes", [{"sigma": 0}, {"sigma": 1e-12}, {"sigma": 0, "kappa": 0}, {"v0": 0, "theta": 0}])
@pytest.mark.parametrize(("scheme", "h"), [(None, None), ("splitting", 0.3)])
def test_heston_with_a_certain_variance(changes, scheme, h):
    model = HESTON.replace(r=0, **changes)
    slope, offset = VIX.coefficients(model)
    index = math.sqrt(slope * model.mean_variance(1) + offset)
    found = ss.reference_price(model, VIX.replace(strike=[0, index, 1]), scheme=scheme, h=h)
    np.testing.assert_allclose(found, [index, 0, 0], atol=1e-10)


@pytest.mark.parametrize("changes", [{}, {"sigma": 1.2}, {"kappa": 0}, {"v0": 0}], ids=str)
@pytest.mark.parametrize("h", [1, 1 / 3])
def test_heston_splitting_has_its_exact_expectation(changes, h):
    model, calls = HESTON.replace(**changes), VIX.replace(strike=[0, 0.19, 0.22], tenor=0.25, offset=0.01)
    estimate = ss.price(model, calls, scheme="splitting", h=h, paths=10**6, seed=1)
    exact = ss.reference_price(model, calls, scheme="splitting", h=h)
    assert (np.abs(estimate.value - exact) <= 4.5 * estimate.stderr + 1e-10).all()


def test_heston_splitting_has_order_two():
    exact = ss.reference_price(HESTON, VIX)
    biases = [ss.reference_price(HESTON, VIX, scheme="splitting", h=1 / n) - exact for n in (32, 64, 128)]
    np.testing.assert_allclose(-np.diff(np.log2(np.abs(biases))), 2, atol=0.03)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    driver=st.builds(ss.OUGamma, alpha=decades(-2, 3), beta=decades(0, 3))
    | st.builds(ss.GammaOU, alpha=decades(-2, 3), beta=decades(0, 3))
    | st.builds(ss.OUTS, alpha=st.floats(0.01, 0.95), beta=decades(0, 3), theta=decades(-3, 0))
    | st.builds(ss.TSOU, alpha=st.floats(0.01, 0.95), beta=decades(0, 3), theta=decades(-3, 0)),
    lam=decades(-2, 2),
    maturity=decades(-2, 1),
)
def test_calls_are_free_of_arbitrage(driver, lam, maturity):
    model, contract = ss.BNS(s0=1, v0=0.04, lam=lam, rho=-1, driver=driver), VIX.replace(maturity=maturity)
    slope, offset = contract.coefficients(model)
    root = math.sqrt(slope * model.mean_variance(maturity) + offset)
    calls = ss.reference_price(model, contract.replace(strike=root * np.linspace(0, 2, 7)))
    assert calls[0] <= root + 1e-10
    assert (np.diff(calls) <= 1e-10).all()
    assert (np.diff(calls, 2) >= -1e-10).all()


def test_a_doubtful_price_is_refused(monkeypatch):
    monkeypatch.setattr(vix, "ACCURACY", 1e-30)
    monkeypatch.setattr(vix, "MOST_TERMS", 2**10)
    with pytest.raises(Unconverged):
        ss.reference_price(MODELS[4], VIX)


def test_other_models_and_schemes_have_no_method():
    with pytest.raises(NoReference, match="VIX options under the euler scheme"):
        ss.reference_price(HESTON, VIX, scheme="euler", h=0.1)
    with pytest.raises(NoReference, match="hull_white"):
        ss.reference_price(CASES["hull-white-B-c100"].model, VIX)
