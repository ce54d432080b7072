"""Digitals, forward starts, lookbacks, average strikes, and the contracts on realised variance and the VIX."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import ncx2, norm

import splitsim as ss
from splitsim.reference import solve
from tests.cases import MODELS, read
from tests.checks import assert_near, seeded

KNOWN = {case.id: case for case in read("contract_prices.json")}
HESTON = KNOWN["digital-put"].model
VOLATILITY, R, Q = 0.3, 0.05, 0.02
FLAT = HESTON.replace(v0=VOLATILITY**2, theta=VOLATILITY**2, sigma=0, r=R, q=Q)
UNEVEN = {"maturity": 1.5, "fixings": [0.5, 0.75, 1.25]}
CONTRACTS = [
    ss.Digital(strike=[0, 90, 120], maturity=1.5),
    ss.ForwardStart(strike=[0.9, 1.1], start=0.5, maturity=1.5, kind="put"),
    ss.Lookback(kind="put", **UNEVEN),
    ss.Lookback(include_spot=True, **UNEVEN),
    ss.Lookback(strike=[0, 90, 120], **UNEVEN),
    ss.Lookback(strike=[90, 120], kind="put", include_spot=True, **UNEVEN),
    ss.AverageStrike(kind="put", include_spot=True, **UNEVEN),
    ss.AverageStrike(maturity=1.5, fixings=3),
    ss.AverageStrike(average="geometric", include_spot=True, **UNEVEN),
    ss.VolatilitySwap(**UNEVEN),
    ss.VarianceOption(strike=[0, 0.02, 0.08], **UNEVEN),
]


def black(forward, strike, variance, sign=1):
    d1 = (math.log(forward / strike) + variance / 2) / math.sqrt(variance)
    return sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - math.sqrt(variance))))


@pytest.mark.parametrize("case", KNOWN.values(), ids=KNOWN)
def test_known_prices_without_simulation(case):
    assert ss.reference_price(case.model, case.contract) == pytest.approx(case.value, abs=case.tolerance)


@pytest.mark.parametrize("name", [name for name in KNOWN if "bermudan" not in name])
def test_known_prices_by_simulation(name):
    """At the default tolerance, or at twice that where it takes seconds."""
    tolerance = 0.02 if KNOWN[name].contract.is_continuous else None
    estimate = ss.price(KNOWN[name].model, KNOWN[name].contract, tolerance=tolerance, seed=1, threads=1)
    assert estimate.value == pytest.approx(KNOWN[name].value, abs=3.5 * estimate.tolerance)


@pytest.mark.parametrize("contract", CONTRACTS, ids=lambda contract: contract.type)
def test_each_term_against_the_exact_mean_of_a_coarse_scheme(contract):
    model, run = HESTON.replace(r=ss.Curve(times=[0.6, 2], values=[0.1, -0.02])), {"scheme": "splitting", "h": 0.25}
    assert_near(
        ss.price(model, contract, **run, paths=200_000, seed=1), ss.reference_price(model, contract, **run), 1e-6
    )


@pytest.mark.parametrize("name", ["lifted_heston", "bns (gamma_ou)", "bates", "hull_white"])
def test_an_option_struck_at_a_later_spot_under_each_kind_of_transform(name):
    model = MODELS[name]
    for contract in CONTRACTS[1], CONTRACTS[8].replace(kind="put"):
        estimate = ss.price(model, contract, tolerance=2e-4 * model.s0, seed=1, threads=1)
        assert estimate.value == pytest.approx(ss.reference_price(model, contract), abs=3.5 * estimate.tolerance)


@pytest.mark.parametrize("name", ["heston", "bates", "three_halves", "hull_white", "lifted_heston", "bns (ts_ou)"])
def test_a_digital_is_the_slope_in_the_strike_and_a_forward_start_at_0_a_european(name):
    model = MODELS[name]
    strike, step = 1.05 * model.s0, 0.004 * model.s0
    puts = ss.reference_price(model, ss.European(strike=strike + step * np.arange(-2, 3), maturity=1, kind="put"))
    digital = ss.reference_price(model, ss.Digital(strike=strike, maturity=1, kind="put"))
    assert digital == pytest.approx(puts @ [1, -8, 0, 8, -1] / (12 * step), abs=1e-5)
    at_once = ss.ForwardStart(strike=1.05, start=0, maturity=1, kind="put")
    assert ss.reference_price(model, at_once) == pytest.approx(puts[2], abs=1e-6 * model.s0)


@pytest.mark.parametrize("estimator", ["plain", "conditional"])
def test_a_forward_start_at_0_has_the_paths_of_a_european(estimator):
    at_once, european = ss.ForwardStart(strike=1.05, start=0, maturity=1), ss.European(strike=105, maturity=1)
    first, second = (ss.price(HESTON, c, h=0.25, paths=5000, seed=1, estimator=estimator) for c in (at_once, european))
    assert first.value == pytest.approx(second.value, rel=1e-12)


def _digital():
    d2 = (math.log(100 / 110) + 2 * (R - Q - VOLATILITY**2 / 2)) / (VOLATILITY * math.sqrt(2))
    return ss.Digital(strike=110, maturity=2), math.exp(-2 * R) * norm.cdf(d2)


def _forward_start():
    """Rubinstein's formula."""
    later = math.exp(-1.5 * R) * black(math.exp(1.5 * (R - Q)), 1.1, 1.5 * VOLATILITY**2)
    return ss.ForwardStart(strike=1.1, start=0.5, maturity=2), 100 * math.exp(-0.5 * Q) * later


def _average_strike():
    """Margrabe's formula, for the spot and the geometric average."""
    times = np.arange(1, 5) / 2
    covariance, gap = VOLATILITY**2 * np.minimum.outer(times, times), np.array([-1, -1, -1, 3]) / 4
    average = math.exp((R - Q - VOLATILITY**2 / 2) * times.mean() + covariance.mean() / 2)
    value = 100 * math.exp(-2 * R) * black(math.exp(2 * (R - Q)), average, gap @ covariance @ gap)
    return ss.AverageStrike(maturity=2, fixings=4, average="geometric"), value


def _lookback():
    """Spitzer's identity gives the mean of the exponential of a random walk's maximum."""
    steps, means = [1 + black(math.exp(k / 4 * (R - Q)), 1, k / 4 * VOLATILITY**2) for k in range(1, 9)], [1.0]
    for n in range(1, 9):
        means.append(np.dot(steps[:n], means[::-1]) / n)
    value = 100 * (math.exp(-2 * R) * means[-1] - math.exp(-2 * Q))
    return ss.Lookback(maturity=2, fixings=8, kind="put", include_spot=True), value


def _realised(payoff, least=0.0):
    """The realised variance of 8 returns in 2 years is a noncentral chi-square variable."""
    law = ncx2(8, 2 * (R - Q - VOLATILITY**2 / 2) ** 2 / VOLATILITY**2, scale=VOLATILITY**2 / 8)
    return quad(lambda x: payoff(x) * law.pdf(x), least, 3)[0]


def _volatility_swap():
    return ss.VolatilitySwap(maturity=2, fixings=8), _realised(math.sqrt)


def _variance_option():
    return ss.VarianceOption(strike=0.1, maturity=2, fixings=8), math.exp(-2 * R) * _realised(lambda x: x - 0.1, 0.1)


def _vix_future():
    return ss.VixFuture(maturity=2), VOLATILITY


@pytest.mark.parametrize(
    "formula", [_digital, _forward_start, _average_strike, _lookback, _volatility_swap, _variance_option, _vix_future]
)
def test_a_constant_variance_gives_the_closed_forms_of_black_and_scholes(formula):
    contract, value = formula()
    assert ss.reference_price(FLAT, contract) == pytest.approx(value, rel=5e-6)
    assert_near(ss.price(FLAT, contract, h=0.25, paths=100_000, estimator="control", seed=1), value, 1e-9)


def test_an_average_strike_with_one_fixing_is_a_forward_start():
    """The induction against the transform, also where the spot is a strict local martingale."""
    leaky = ss.ThreeHalves(s0=100, v0=0.5, kappa=0.1, theta=0.2, sigma=1.2, rho=0.95, r=0.03)
    for model, kind in (HESTON, "put"), (leaky, "call"):
        average = ss.reference_price(model, ss.AverageStrike(maturity=1, fixings=[0.5], kind=kind))
        forward = ss.reference_price(model, ss.ForwardStart(strike=1, start=0.5, maturity=1, kind=kind))
        assert average == pytest.approx(forward, abs=5e-4)


@settings(seeded, max_examples=6)
@given(st.floats(0.01, 0.2), st.floats(0.1, 0.6), st.floats(-0.9, 0.5), st.floats(-0.03, 0.08), st.floats(70, 130))
def test_prices_keep_the_order_of_their_payoffs(v0, sigma, rho, r, strike):
    model, monitored = HESTON.replace(v0=v0, sigma=sigma, rho=rho, r=r), {"maturity": 1, "fixings": 2}

    def value(contract):
        return solve(model, contract, accuracy=1e-3).prices[0]

    european = ss.European(strike=strike, maturity=1, kind="put")
    bermudan, lookback = (kind(strike=strike, kind="put", **monitored) for kind in (ss.Bermudan, ss.Lookback))
    assert value(european) - 2e-3 < value(bermudan) < value(lookback) * math.exp(max(r, 0) / 2) + 2e-3
    assert value(ss.AverageStrike(**monitored)) == pytest.approx(value(ss.Lookback(**monitored)) / 2, abs=2e-3)
    assert value(ss.VolatilitySwap(**monitored)) ** 2 < value(ss.VarianceSwap(**monitored))


def test_a_variance_call_under_heavy_tails_is_its_put_and_the_swap():
    model, call = MODELS["hull_white"].replace(xi=2), ss.VarianceOption(strike=0.04, maturity=1, fixings=4)
    estimate = ss.price(model, call, seed=1)
    assert estimate.value == pytest.approx(ss.reference_price(model, call), abs=3.5 * estimate.tolerance)
    with pytest.warns(RuntimeWarning, match="too heavy"):
        ss.price(model.replace(xi=4), ss.VolatilitySwap(maturity=1, fixings=4), h=0.25, paths=100, estimator="control")


def test_a_digital_on_a_spot_that_does_not_move():
    still, digital = HESTON.replace(v0=0, theta=0, r=0, q=0), ss.Digital(strike=[99, 100, 101], maturity=1)
    assert ss.reference_price(still, digital).tolist() == [1, 0, 0]
    assert ss.price(still, digital, seed=1).value == pytest.approx([1, 0, 0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.ForwardStart(strike=1, start=1, maturity=1), "start must be earlier"),
        (lambda: ss.AverageStrike(strike=100, maturity=1, fixings=4), "unknown field 'strike'"),
        (lambda: ss.Lookback(maturity=1, fixings=[0, 1]), "include_spot=True"),
        (lambda: ss.price(MODELS["hull_white"], ss.VixFuture(maturity=1)), "need A and B"),
        (lambda: ss.price(MODELS["sabr"], ss.VixFuture(maturity=1)), "need A and B"),
        (lambda: ss.reference_price(MODELS["sabr"], ss.VixFuture(maturity=1)), "need A and B"),
        (lambda: ss.Lookback(maturity=1, fixings="Continuous"), "only a Barrier can be continuous"),
        (lambda: ss.Digital(strike=np.float64("nan"), maturity=1), "got nan$"),
        (lambda: ss.price(MODELS["sabr"], CONTRACTS[-2]), "can reach 0"),
        (lambda: ss.reference_price(MODELS["lifted_heston"], CONTRACTS[2]), "no deterministic method prices lookbacks"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ss.InputError, match=message):
        make()


@pytest.mark.parametrize(
    "contract", [ss.ForwardStart(strike=100, start=1, maturity=2), ss.VarianceOption(strike=400, maturity=1, fixings=1)]
)
def test_a_strike_in_the_wrong_unit_is_warned_of(contract):
    with pytest.warns(ss.InputWarning, match="strike: it is a"):
        ss.price(HESTON, contract, h=1, paths=100, seed=1)
