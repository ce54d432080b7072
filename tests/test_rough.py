"""Rough Heston is priced as itself, through a lift that suits the dates and the accuracy."""

import json
import math
from functools import partial

import numpy as np
import pytest

import splitsim as ss
from splitsim.contracts.windows import windows_of
from splitsim.dynamics import dynamics_of, rough
from splitsim.errors import Unconverged
from splitsim.pricing import approximation
from splitsim.pricing.sample import ChunkRunner
from splitsim.reference import exact_price
from splitsim.reference.limit import stand_in
from tests import fractional
from tests.checks import assert_near
from tests.sweeps import config, run_inline

DAY = 1 / 252
MODEL = ss.RoughHeston(s0=100, v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, hurst=0.1)
FIRST_DAY = ss.Payoff(function=lambda s: np.maximum(100 - s[:, 0], 0), maturity=5, fixings=[DAY, 5])
SMOOTH = ss.RoughHeston(
    s0=100, r=0.0588, q=0.017, rho=-0.414, v0=0.331, kappa=4.16, theta=0.0269, sigma=0.227, hurst=0.3
)
LONG_CALL = ss.European(strike=187.2, maturity=10)
# By an implicit Adams solution of the fractional Riccati equation on a graded mesh, with Richardson extrapolation.
FIRST_DAY_PRICE, LONG_CALL_PRICE, FORWARD_START_PRICE = 0.45576081, 14.3421093, 1.72877908

price = partial(ss.price, seed=1, engine="numpy")  # each number of factors would compile a kernel


def random_model(random, hurst):
    v0, theta, kappa, sigma = np.exp(random.uniform(np.log([0.02, 0.02, 0.1, 0.1]), np.log([0.3, 0.2, 6, 0.8])))
    return MODEL.replace(v0=v0, theta=theta, kappa=kappa, sigma=sigma, rho=random.uniform(-0.9, 0.3), hurst=hurst)


def chosen(monkeypatch, model, contract, tolerance, deviation):
    monkeypatch.setattr(approximation, "payoff_deviation", lambda *_: deviation)
    return approximation.approximate(model, contract, tolerance, ChunkRunner(1, None, None), "compiled")


@pytest.mark.parametrize(("seed", "hurst"), list(enumerate([-0.4, -0.15, 0, 0.001, 0.1, 0.3, 0.4999, 0.5])))
def test_the_reference_price_is_that_of_the_fractional_equation(seed, hurst):
    random = np.random.default_rng(seed)
    model, maturity = random_model(random, hurst).replace(r=0.03, q=0.01), math.exp(random.uniform(-5, 2.5))
    strikes = 100 * np.exp(0.2 * math.sqrt(maturity) * np.array([-2, 0, 1]))
    prices = ss.reference_price(model, ss.European(strike=strikes, maturity=maturity))
    assert prices == pytest.approx(fractional.calls(model, strikes, maturity), abs=1e-9 * model.s0)


def test_the_reference_price_of_given_factors_is_that_of_their_lift():
    five = SMOOTH.replace(factors=5)
    assert ss.reference_price(five, LONG_CALL) == ss.reference_price(five.canonical(10), LONG_CALL)
    assert ss.reference_price(five, LONG_CALL) == pytest.approx(LONG_CALL_PRICE - 4.3e-4, abs=5e-5)
    assert ss.reference_price(SMOOTH, LONG_CALL) == pytest.approx(LONG_CALL_PRICE, abs=3e-6)


def test_the_fair_strike_of_a_daily_variance_swap():
    model, swap = MODEL.replace(r=0.03, q=0.01), ss.VarianceSwap(maturity=1, fixings=252)
    assert ss.reference_price(model, swap) == pytest.approx(0.040289645, abs=2e-9)  # from the exact moments
    found = approximation.approximate(model, swap, 4e-5, None, "compiled")
    assert ss.reference_price(found.model, swap) - found.error == pytest.approx(0.040289645, abs=2e-8)


def test_a_reference_price_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr(rough, "FACTORS", (2, 3))
    with pytest.raises(Unconverged, match="still moves"):
        ss.reference_price(SMOOTH, LONG_CALL)


def test_a_tight_tolerance_gets_a_closer_lift():
    assert price(SMOOTH, LONG_CALL, tolerance=1e-4).value == pytest.approx(LONG_CALL_PRICE, abs=3e-4)


def test_the_error_of_the_lift_is_in_the_bias():
    found = approximation.approximate(SMOOTH, LONG_CALL, 0.01, None, "compiled")
    five = price(SMOOTH.replace(factors=5), LONG_CALL, tolerance=0.01 - found.worst)
    estimate = price(SMOOTH, LONG_CALL, tolerance=0.01)
    assert (estimate.value, estimate.tolerance) == (five.value, 0.01)
    assert estimate.bias - five.bias == pytest.approx(-4.3e-4, abs=5e-5)


def test_too_few_factors_are_kept_and_warned_of():
    with pytest.warns(RuntimeWarning, match=r"factors=5 moves the price by about 0.0004.*leave factors out") as caught:
        price(SMOOTH.replace(factors=5), LONG_CALL, tolerance=5e-4)
    assert [warning.filename for warning in caught] == [__file__]


def test_too_few_factors_for_an_early_date_are_warned_of(monkeypatch):
    with pytest.warns(RuntimeWarning, match=r"factors=5 may move the price by about 0.0[3-9]"):
        found = chosen(monkeypatch, MODEL.replace(factors=5), FIRST_DAY, 1e-3, 0.75)
    assert (found.model, found.worst) == (MODEL.replace(factors=5), 0)


def test_an_error_that_cannot_be_measured_is_warned_of(monkeypatch):
    def fail(*_, **__):
        raise Unconverged("pretend")

    monkeypatch.setattr(rough.RoughDynamics, "log_moments", fail)
    with pytest.warns(RuntimeWarning, match="could not be measured"):
        assert chosen(monkeypatch, MODEL, FIRST_DAY, 1e-3, 0.75).model.factors > 5


@pytest.mark.parametrize("notional", [1, 1e4])
def test_a_put_fixed_on_the_first_day_of_five_years(notional):
    put = FIRST_DAY.replace(function=lambda s: notional * FIRST_DAY.function(s))
    found = approximation.approximate(MODEL, put, 9e-4 * notional, ChunkRunner(1, None, None), "numpy")
    value = exact_price(found.model.canonical(5), ss.European(strike=100, maturity=DAY, kind="put"), accuracy=1e-6)
    assert abs(value[0] - FIRST_DAY_PRICE) <= found.worst / notional <= 9e-5


def test_a_call_that_starts_a_week_before_it_ends(monkeypatch):
    model = ss.RoughHeston(
        s0=100, r=0.00851, q=0.00346, rho=-0.992, v0=0.177, kappa=1.15, theta=0.0744, sigma=0.494, hurst=0.1
    )
    dates = [13 / 52, 14 / 52]
    found = chosen(monkeypatch, model, FIRST_DAY.replace(maturity=dates[1], fixings=dates), 2e-4, 2.5)
    law, growth = dynamics_of(found.model.replace(r=0, q=0), dates[1]), math.exp(model.carry / 52)
    call = fractional.lewis_calls(lambda z: law.log_moments(dates, [-1, 1], z), np.array([1 / growth]), 3e4, 200)
    assert 100 * growth * math.exp(-model.r * dates[1]) * call[0] == pytest.approx(FORWARD_START_PRICE, abs=3e-5)


@pytest.mark.parametrize(("seed", "hurst"), list(enumerate([-0.4, -0.15, 0, 0.05, 0.2, 0.45], 10)))
def test_the_error_of_the_lift_is_bounded_on_an_early_date(monkeypatch, seed, hurst):
    random = np.random.default_rng(seed)
    model, (horizon, share, precision) = random_model(random, hurst), 10 ** random.uniform([-1, -4, -4], [1, -0.5, -2])
    date = share * horizon
    size = 1.5 * dynamics_of(model, date).moves().at_the_money
    calls = ss.European(strike=100 + size * np.array([-2, -1, 0, 1]), maturity=date)
    truth, contract = (
        fractional.calls(model, calls.strikes, date),
        FIRST_DAY.replace(maturity=horizon, fixings=[date, horizon]),
    )

    def error(lift):
        return np.abs(exact_price(lift.canonical(horizon), calls, accuracy=1e-7 * size) - truth).max()

    found = chosen(monkeypatch, model, contract, precision * size, size)
    assert error(found.model) <= found.worst <= approximation.SHARE * precision * size
    assert error(stand_in(model, contract.windows(), horizon, None, None)) <= rough.MISFIT * size


def test_a_number_of_paths_gets_a_lift_for_its_dates():
    put = FIRST_DAY.replace(maturity=10, fixings=[DAY / 4, 10])  # five factors would be 9% too high
    truth = fractional.calls(MODEL, [100], DAY / 4)[0]
    lift = stand_in(MODEL, put.windows(), 10, None, None)
    assert price(MODEL, put, paths=100, h=1).value == price(lift, put, paths=100, h=1).value
    early = ss.European(strike=100, maturity=DAY / 4, kind="put")
    assert_near(price(lift.canonical(10), early, paths=40_000, h=DAY / 50, scheme="inverse_gaussian"), truth)


def test_simulate_gets_a_lift_for_its_times():
    model = ss.RoughHeston(s0=100, v0=0.0225, theta=0.0225, kappa=2, sigma=0.4, rho=-0.6, hurst=0.1)
    lift = ss.RoughHeston(**json.loads(ss.simulate(model, [0.01, 0.1, 1, 5], paths=1, engine="numpy").attrs["model"]))
    calls = exact_price(lift.canonical(5), ss.European(strike=[100, 103], maturity=0.01), accuracy=1e-6)
    assert calls == pytest.approx([0.514334, 0.003707], abs=5e-5)


@pytest.mark.parametrize(
    ("scheme", "h"), [("inverse_gaussian", 1 / 16), ("splitting", 1 / 16), ("splitting", 1 / 2000)]
)
def test_a_schemes_expectation_is_that_of_the_lift_that_is_simulated(scheme, h):
    model, asian = MODEL.replace(sigma=0.1), ss.Asian(strike=100, maturity=1, fixings=[0.002, 1], average="geometric")
    lift = stand_in(model, asian.windows(), 1, scheme, h)
    assert (lift.resolution is None) == ((scheme, h) == ("splitting", 1 / 16))
    assert scheme != "splitting" or lift.resolution is None or h * max(lift.canonical(1).nodes) <= 1
    options = {"scheme": scheme, "h": h, "paths": 10}
    assert price(model, asian, **options).value == price(lift, asian, **options).value
    assert ss.reference_price(model, asian, scheme=scheme, h=h) == exact_price(lift, asian, scheme, h)[0]


@pytest.mark.parametrize("contract", [LONG_CALL, ss.Asian(strike=100, maturity=1, fixings=252)], ids=["call", "asian"])
def test_ordinary_contracts_keep_five_factors(contract):
    assert approximation.approximate(MODEL, contract, 0.01, None, "compiled").model == MODEL.replace(factors=5)
    assert stand_in(MODEL, contract.windows(), contract.horizon, None, None) == MODEL.replace(factors=5)


def test_a_sweep_simulates_five_factors_and_is_measured_against_them(tmp_path):
    schemes = {"inverse_gaussian": {"h": 1, "paths": 100}}
    results = run_inline(config(model=SMOOTH.stored(), contract=LONG_CALL.stored(), schemes=schemes), tmp_path)
    five = SMOOTH.replace(factors=5)
    value, mean = (ss.reference_price(five, LONG_CALL, **how) for how in ({}, {"scheme": "inverse_gaussian", "h": 1}))
    found = results.exact_price.item(), results.reference.item(), results.exact_bias.item()
    assert found == pytest.approx((value, value, mean - value), abs=1e-9)
    assert "resolution" not in results.specification.item()


def test_windows_take_in_the_shortest_gap_but_not_rounding():
    assert windows_of([0.25, 0.5, 0.75, 1]) == [(0, 0.25), (0, 0.5), (0, 1), (0.75, 1)]
    assert windows_of([1, 2, 2.125, 4 - 1e-15, 4]) == [(0, 1), (0, 2), (0, 4), (2, 2.125)]
    assert windows_of([3]) == [(0, 3)]
