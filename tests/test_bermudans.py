"""Bermudans: the induction, the fitted rule, and the same bits from a sweep that is resumed."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import splitsim as ss
from splitsim.estimators.exercise_fit import fitted_rules
from tests.cases import MODELS
from tests.checks import SIGMAS, assert_near
from tests.sweeps import InlineClient, config, invoke, run_inline, write
from tests.test_exotics import FLAT, HESTON, KNOWN, VOLATILITY, Q, R, black

SHORTFALL = 1e-3
PUT = ss.Bermudan(strike=105, maturity=1, fixings=4, kind="put")


def assert_just_below(estimate, value):
    noise = SIGMAS * estimate.stderr + np.abs(estimate.bias) + 1e-5
    assert np.all((value * (1 - SHORTFALL) - noise <= estimate.value) & (estimate.value <= value + noise)), value


@pytest.mark.parametrize("name", [name for name in KNOWN if "bermudan" in name])
def test_known_prices(name):
    case = KNOWN[name]
    assert_just_below(ss.price(case.model, case.contract, tolerance=4e-4 * case.value, seed=1, threads=1), case.value)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (HESTON.replace(r=-0.02, q=-0.05, v0=0.01, theta=0.01, sigma=0.2), PUT.replace(strike=125, maturity=3)),
        (HESTON.replace(r=-0.03, q=-1e-6), PUT.replace(kind="call", strike=[0, 80])),
        (MODELS["hull_white"].replace(q=0.08), PUT.replace(kind="call", fixings=[0.1, 0.7, 1])),
        (MODELS["bates"], PUT),
    ],
    ids=["two-boundaries", "negative-rate", "heavy-tails", "jumps"],
)
def test_the_rule_against_the_induction(model, contract):
    assert_just_below(ss.price(model, contract, tolerance=5e-3, seed=1, threads=1), ss.reference_price(model, contract))


@pytest.mark.parametrize("kind", ["call", "put"])
def test_with_one_date_it_is_a_european(kind):
    terms, run = {"strike": [1e-3, 95, 105, 1e4], "maturity": 1, "kind": kind}, {"h": 0.25, "paths": 5000, "seed": 1}
    once, european = ss.Bermudan(**terms, fixings=1), ss.European(**terms)
    assert ss.reference_price(HESTON, once) == pytest.approx(ss.reference_price(HESTON, european), abs=1e-4)
    assert ss.price(HESTON, once, **run).value == pytest.approx(ss.price(HESTON, european, **run).value, rel=1e-12)


def test_a_call_without_dividends_is_a_european():
    model, call = HESTON.replace(q=0), PUT.replace(kind="call")
    european = ss.reference_price(model, ss.European(strike=105, maturity=1))
    assert ss.reference_price(model, call) == pytest.approx(european, abs=1e-4)
    assert_near(estimate := ss.price(model, call, tolerance=0.02, seed=1), european, slack=abs(estimate.bias))
    assert estimate.stderr > 1e-3  # it is simulated even so


def test_two_dates_under_a_constant_variance():
    def value(z):
        spot = 100 * math.exp((R - Q - VOLATILITY**2 / 2) + VOLATILITY * z)
        return max(105 - spot, math.exp(-R) * black(spot * math.exp(R - Q), 105, VOLATILITY**2, -1)) * norm.pdf(z)

    contract, exact = PUT.replace(maturity=2, fixings=2), math.exp(-R) * quad(value, -9, 9, limit=200)[0]
    assert ss.reference_price(FLAT, contract) == pytest.approx(exact, abs=1e-5)
    assert_just_below(ss.price(FLAT, contract, tolerance=1e-2, seed=1), exact)


def test_the_result_says_what_it_leaves_out(tmp_path, capsys):
    assert "lower bound" in ss.price(HESTON, PUT, h=0.25, paths=100, seed=1).caveat
    file = write(tmp_path, {"model": HESTON.stored(), "contract": PUT.stored()})
    assert "lower bound" in "".join(invoke(capsys, "price", file, "--paths=100")[1:])
    assert "lower bound" in json.loads(invoke(capsys, "price", file, "--paths=100", "--format=json")[1])["caveat"]


def test_a_sweep_resumes_to_the_same_bits_with_a_rule_fitted_anew(tmp_path):
    """The strike that is added meanwhile shares the paths, and the fit's paths."""
    data = config(model=HESTON.stored(), contract=PUT.stored(), estimators=["plain", "control"])
    whole = run_inline(data, tmp_path / "whole")
    fitted_rules.cache_clear()
    assert not run_inline(data, tmp_path / "parts", InlineClient(tasks=1)).complete.all()
    fitted_rules.cache_clear()
    data["experiments"]["call"]["contract"]["strike"] = [95, 105]
    parts = run_inline(data, tmp_path / "parts")
    assert parts.price[parts.strike == 105].values.tolist() == whole.price.values.tolist()
    assert whole.reference.values == pytest.approx(ss.reference_price(HESTON, PUT))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PUT.replace(fixings=[0.5]), "must end at the maturity"),
        (lambda: PUT.replace(fixings=1001), "at most 1,000"),
        (lambda: ss.reference_price(HESTON, PUT, scheme="splitting", h=0.1), "depends on the exercise rule"),
        (lambda: ss.price(HESTON, PUT, estimator="conditional"), "use control"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ss.InputError, match=message):
        make()
