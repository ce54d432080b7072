"""Implied volatility, against Black's formula by other means."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import splitsim as ss
from tests.sweeps import invoke

MODEL = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
CALL = ss.European(strike=100, maturity=1)


def time_value(forward, strike, deviation):
    """The integral of vega, which has no cancellation however small it is."""
    x = math.log(forward / strike)

    def vega(log_deviation):
        s = math.exp(log_deviation)
        return s * math.exp(-((x / s) ** 2 + s * s / 4) / 2)

    ends = math.log(deviation) - np.array([40, 20, 10, 3, 1, 0.1, 0.01, 0])
    area, _ = quad(vega, ends[0], ends[-1], points=ends[1:-1], epsabs=0, epsrel=1e-12, limit=200)
    return area * math.sqrt(forward * strike / (2 * math.pi))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.floats(0.01, 1.2), st.sampled_from([1e-5, 1 / 365, 0.25, 1, 30]), st.floats(-30, 30), st.floats(-6, 6))
def test_it_inverts_black_far_into_the_wings(volatility, maturity, deviations, log_spot):
    model, deviation = MODEL.replace(s0=10**log_spot, r=-0.01), volatility * math.sqrt(maturity)
    forward = model.s0 * math.exp(-0.02 * maturity)
    strike = forward * math.exp(deviations * deviation)
    option = ss.European(strike=strike, maturity=maturity, kind="call" if deviations > 0 else "put")
    price = math.exp(0.01 * maturity) * time_value(forward, strike, deviation)
    assert ss.implied_volatility(model, option, price) == pytest.approx(volatility, rel=1e-9)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_constant_variance_is_its_own_smile_under_curves(kind):
    model = MODEL.replace(sigma=0, theta=0.04, r=ss.Curve(times=[0.5, 2], values=[0.06, 0.01]))
    options = ss.European(strike=[60, 100, 170], maturity=1.5, kind=kind)
    assert ss.implied_volatility(model, options, ss.reference_price(model, options)) == pytest.approx([0.2] * 3)


@pytest.mark.parametrize(
    ("kind", "strike", "maturity", "value"), [("put", 90, 1 / 12, 0.251315349), ("call", 130, 2, 0.159200763)]
)
def test_hestons_smile_is_quantlibs(kind, strike, maturity, value):
    option = ss.European(strike=strike, maturity=maturity, kind=kind)
    assert ss.implied_volatility(MODEL, option, ss.reference_price(MODEL, option)) == pytest.approx(value, abs=1e-8)


def test_the_result_has_the_shape_of_the_prices():
    one = ss.implied_volatility(MODEL, CALL, "8.5")
    assert isinstance(one, float)
    assert ss.implied_volatility(MODEL, CALL, pd.Series([8.5, 9]))[0] == one
    bid_and_ask = ss.implied_volatility(MODEL, CALL.replace(strike=[100, 110, 120]), [[8.5, 4, 0], [9, 5, 1]])
    assert (bid_and_ask.shape, bid_and_ask[0, 0], bid_and_ask[0, 2]) == ((2, 3), one, 0)


@pytest.mark.parametrize(
    ("contract", "price", "message"),
    [
        (CALL, 1.9, r"price: 1.9 is outside the arbitrage bounds.*intrinsic value 1.9604"),
        (CALL, 99.1, "less than the discounted forward 99.00498"),
        (CALL.replace(kind="put", strike=[90, 100]), [1, 98], r"price\[1\]: 98 .* discounted strike 97.04"),
        (CALL.replace(strike=200), -1e-9, "outside the arbitrage bounds"),
        (CALL, [8, math.nan], "price: must be a finite number"),
        (CALL, np.ma.masked_equal([8, 9], 9), "is masked"),
        (CALL, [[8], [8, 9]], "a table of numbers"),
        (CALL.replace(strike=[90, 100]), 12, r"one number for each option, of shape \(2,\)"),
        (CALL.replace(strike=0), 99, "strike: at 0"),
        (ss.Asian(strike=100, maturity=1, fixings=4), 5, "only a European or a Surface"),
    ],
)
def test_refusals_name_their_cause(contract, price, message):
    with pytest.raises(ss.InputError, match=message):
        ss.implied_volatility(MODEL, contract, price)


def test_a_time_value_that_is_lost_in_rounding_is_warned_of():
    with pytest.warns(ss.InputWarning, match="give the price of the put"):
        ss.implied_volatility(MODEL.replace(r=0, q=0), ss.European(strike=50, maturity=1 / 365), 50)


def test_from_the_shell(capsys):
    options = CALL.replace(strike=[100, 110])
    problem = "--model", MODEL.model_dump_json(), "--contract", options.model_dump_json()
    status, out, _ = invoke(capsys, "implied-volatility", *problem, "--price", "8.5, 4", "--format", "json")
    assert (status, json.loads(out)["implied_volatility"]) == (0, list(ss.implied_volatility(MODEL, options, [8.5, 4])))
    assert "implied_volatility" in invoke(capsys, "implied-volatility", *problem, "--price=8.5", "--price=4")[1]
    status, _, error = invoke(capsys, "implied-volatility", *problem, "--price", "8.5")
    assert (status, "one price for each of the 2 options" in error) == (2, True)
