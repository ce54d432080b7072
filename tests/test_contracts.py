import math
from types import SimpleNamespace

import numpy as np
import pytest

import splitsim as ss
from tests.cases import HESTON, THREE_HALVES
from tests.checks import assert_near

SPOTS = np.array([[110.0, 70.0], [120.0, 95.0], [105.0, 90.0]])  # three dates, two paths
PATHS = SimpleNamespace(
    model=HESTON, spot=SPOTS, growth=SPOTS / 100, log_return=np.log(SPOTS / 100), variance=SPOTS / 1000
)
THRICE = {"maturity": 1, "fixings": 3}


@pytest.mark.parametrize(
    ("contract", "payoffs"),
    [
        (ss.European(strike=[100, 80], maturity=1), [[5, 0], [25, 10]]),
        (ss.Asian(strike=100, kind="put", **THRICE), [[0, 15]]),
        (ss.Asian(strike=90, include_spot=True, past_fixings=[125], **THRICE), [[22, 6]]),
        (
            ss.Asian(strike=100, average="geometric", include_spot=True, past_fixings=[125], **THRICE),
            [[(100 * 125 * 110 * 120 * 105) ** 0.2 - 100, 0]],
        ),
        (ss.Barrier(strike=80, lower=70, **THRICE), [[25, 0]]),
        (ss.Barrier(strike=80, upper=115, **THRICE), [[0, 10]]),
        (ss.Barrier(strike=80, lower=60, upper=115, knock="in", **THRICE), [[25, 0]]),
        (ss.Barrier(strike=80, lower=100, maturity=1, fixings=[0.2, 0.4]), [[25, 0]]),
        (ss.Barrier(strike=80, lower=107, maturity=1, fixings=[0.2, 0.4]), [[25, 0]]),
        (ss.VixOption(strike=0.3, maturity=1, tenor=1e-12), [[math.sqrt(0.105) - 0.3, 0]]),
        (
            ss.VarianceSwap(maturity=2, fixings=3),
            [(np.log([[1.1, 12 / 11, 105 / 120], [0.7, 95 / 70, 90 / 95]]) ** 2).sum(axis=1) / 2],
        ),
        (ss.Digital(strike=[100, 90], maturity=1), [[1, 0], [1, 0]]),
        (ss.Digital(strike=[110, 90], maturity=1, kind="put"), [[1, 1], [0, 0]]),
        (ss.ForwardStart(strike=1.2, start=0.5, maturity=1), [[0, 6]]),
        (ss.Lookback(**THRICE), [[0, 20]]),
        (ss.Lookback(kind="put", include_spot=True, **THRICE), [[15, 10]]),
        (ss.Lookback(strike=[90, 100], **THRICE), [[30, 5], [20, 0]]),
        (ss.Lookback(strike=103, kind="put", include_spot=True, **THRICE), [[3, 33]]),
        (ss.AverageStrike(kind="put", include_spot=True, **THRICE), [[3.75, 0]]),
        (ss.AverageStrike(average="geometric", maturity=1, fixings=[0.2, 0.4]), [[0, 90 - (70 * 95) ** 0.5]]),
        (ss.VixFuture(maturity=1, tenor=1e-12), [[math.sqrt(0.105), 0.3]]),
        (ss.Payoff(function=lambda spot: spot.max(axis=1) - spot[:, -1], **THRICE), [[15, 5]]),
    ],
)
def test_payoffs_of_known_paths(contract, payoffs):
    assert np.array(list(contract.payoffs(PATHS))) == pytest.approx(np.array(payoffs), abs=1e-9)


def test_knock_in_plus_knock_out_is_the_european():
    out = ss.Barrier(strike=[90, 100], kind="put", maturity=1, fixings=12, lower=75, upper=125)
    run = {"h": 1 / 12, "paths": 20_000, "seed": 1}
    both = sum(ss.price(THREE_HALVES, out.replace(knock=knock), **run).value for knock in ("in", "out"))
    assert both == pytest.approx(ss.price(THREE_HALVES, out.replace(lower=None, upper=1e9), **run).value, rel=1e-12)
    european = ss.price(THREE_HALVES, ss.European(strike=[90, 100], kind="put", maturity=1), **run)
    assert_near(european, both, slack=2 * european.stderr)


def test_irregular_and_past_fixings_with_late_payment_and_dividends():
    model = HESTON.replace(q=0.05)
    asian = ss.Asian(
        strike=[95, 105], maturity=1.5, fixings=[0.1, 0.15, 0.7], average="geometric", past_fixings=[90, 120]
    )
    estimate = ss.price(model, asian, h=0.25, paths=400_000, seed=1)
    assert_near(estimate, ss.reference_price(model, asian, scheme="splitting", h=0.25))
    early = ss.price(model, asian.replace(maturity=0.7), h=0.25, paths=400_000, seed=1)
    assert estimate.value == pytest.approx(early.value * math.exp(-0.8 * model.r), rel=1e-12)


def test_a_list_of_strikes_prices_each_as_it_would_alone():
    asian, run = ss.Asian(strike=[90, 110], maturity=1, fixings=4), {"h": 0.25, "paths": 5000, "seed": 3}
    alone = [ss.price(HESTON, asian.replace(strike=strike), **run).value for strike in asian.strike]
    assert ss.price(HESTON, asian, **run).value.tolist() == alone


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda spot: spot, "one real number per path"), (lambda spot: np.log(spot[:, 0] - 100), "NaN or infinity")],
)
def test_a_faulty_payoff_function_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        ss.price(HESTON, ss.Payoff(function=function, **THRICE), paths=100, seed=1)
