"""Asians and barriers without simulation, and the exact means of the schemes that have no transform."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import splitsim as ss
from benchmarks.random_contracts import random_model
from splitsim.dynamics import dynamics_of, find
from splitsim.errors import InputError, NoReference, Unconverged
from splitsim.reference import exact_price, solve, solvers
from tests.cases import CASES, FOUR_HALVES, HESTON, HULL_WHITE, MODELS, THREE_HALVES, read
from tests.checks import assert_near

ASIAN, BARRIER = CASES["heston-asian-paper"].contract, CASES["four-halves-paper-barrier"].contract
CALL = ss.European(strike=100, maturity=1)
STRIKES = [0, 30, 90, 100, 115, 400]
SEASONED = ss.Asian(strike=STRIKES, maturity=1.2, fixings=[0.25, 0.5, 1], include_spot=True, past_fixings=[93, 104])
LEAKY = {
    "four_halves": FOUR_HALVES.replace(sigma=0.36, rho=-0.8, b=0.05),
    "three_halves": ss.ThreeHalves(s0=100, v0=0.5, kappa=0.1, theta=0.2, sigma=1.2, rho=0.95, r=0.03),
    "hull_white": ss.HullWhite(s0=100, v0=1.5, mu=0.1, xi=1, rho=0.8, q=0.02),
}
"""Their spots are strict local martingales."""
WITHIN = 1e-4
"""A millionth of the spot."""


@pytest.mark.parametrize(
    "case",
    [*read("path_dependent_prices.json"), *(c for c in CASES.values() if c.needs_simulation and c.model.type != "bns")],
    ids=lambda case: case.id,
)
def test_known_prices(case):
    assert ss.reference_price(case.model, case.contract) == pytest.approx(case.value, abs=case.tolerance)


@pytest.mark.parametrize(
    ("model", "contract", "price", "biases"),
    [
        (HESTON, ASIAN, 3.566560, [-1.105e-2, -2.735e-3, -6.80e-4]),
        (THREE_HALVES, BARRIER, 1.957957, [3.388e-3, -5.20e-4, -1.99e-4]),
        (HULL_WHITE, CALL, 8.0371674, [1.262e-4, 2.914e-5, 7.106e-6]),
    ],
    ids=["asian", "barrier", "call"],
)
def test_the_papers_prices_and_biases(model, contract, price, biases):
    """The values are those of a quadrature of the schemes' transition densities."""
    exact = ss.reference_price(model, contract)
    assert exact == pytest.approx(price, abs=6e-7)
    means = [ss.reference_price(model, contract, scheme="splitting", h=1 / steps) for steps in (12, 24, 48)]
    assert np.array(means) - exact == pytest.approx(biases, rel=0.01)


@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (HESTON.replace(kappa=1.5, v0=0, theta=0.09), "splitting"),
        (FOUR_HALVES.replace(a=-0.6, sigma=-0.3, q=0.05), "splitting"),
        (FOUR_HALVES.replace(a=1.5, b=0), "splitting"),
        (FOUR_HALVES.replace(a=-1.5, b=0, sigma=0.5), "splitting"),
        (MODELS["three_halves"], "splitting"),
        (HULL_WHITE.replace(rho=-0.7), "splitting"),
        (HULL_WHITE.replace(rho=-0.7), "trapezoid"),
        *((MODELS["heston"].replace(sigma=sigma), "trapezoid") for sigma in (0.1, 0.61, 1.5)),
    ],
    ids=lambda value: getattr(value, "type", value),
)
def test_a_coarse_scheme_has_its_own_mean(model, scheme):
    """At two steps a year the bias is many standard errors."""
    shared = {"strike": [95, 110], "maturity": 1.5, "fixings": 3, "kind": "put"}
    for contract in ss.Asian(**shared), ss.Barrier(**shared, lower=80, upper=125):
        estimate = ss.price(model, contract, scheme=scheme, h=0.5, paths=200_000, seed=1, engine="numpy")
        assert_near(estimate, ss.reference_price(model, contract, scheme=scheme, h=0.5))


@pytest.mark.parametrize(
    "contract",
    [
        SEASONED,
        SEASONED.replace(average="geometric"),
        ss.Barrier(strike=STRIKES, maturity=1, fixings=[0.25, 0.5], lower=97),
        ss.Barrier(strike=STRIKES, maturity=1, fixings=[0.25, 0.5], upper=99, kind="put"),
        ss.Barrier(strike=STRIKES, maturity=1, fixings=4, lower=101, upper=130, knock="in"),
    ],
    ids=["seasoned", "geometric", "paid-late", "beyond", "knock-in"],
)
def test_each_term_of_a_contract_against_simulation(contract):
    model, step = FOUR_HALVES.replace(r=0.08), {"scheme": "splitting", "h": 0.25}
    estimate = ss.price(model, contract, **step, paths=200_000, seed=2, engine="numpy")
    assert_near(estimate, ss.reference_price(model, contract, **step), WITHIN)


def one_date_prices(model, maturity):
    """A European call, and the same as an Asian and as the two sides of a barrier."""
    shared = {"strike": 100 * np.exp(math.sqrt(maturity) * np.array([-2, -0.1, 0, 0.2, 2])), "maturity": maturity}
    sides = [ss.Barrier(**shared, fixings=1, **{side: 103}) for side in ("lower", "upper")]
    european, asian, above, below = (
        ss.reference_price(model, contract)
        for contract in (ss.European(**shared), ss.Asian(**shared, fixings=1), *sides)
    )
    return european, asian, above + below


@pytest.mark.parametrize(
    ("model", "maturity"),
    [
        (LEAKY["four_halves"], 1),
        (LEAKY["three_halves"], 1),
        (HESTON.replace(rho=-1, sigma=0.3), 1),
        (HESTON.replace(sigma=0), 1 / 365),
        (HESTON.replace(kappa=0.5, theta=0.04, sigma=0.5), 10),
        (HULL_WHITE.replace(xi=0), 1),
        (THREE_HALVES, 30),
        *((random_model(np.random.default_rng(seed)), 0.5) for seed in range(2)),
    ],
    ids=lambda value: getattr(value, "type", value),
)
def test_one_date_gives_the_european(model, maturity):
    european, *others = one_date_prices(model, maturity)
    assert others == [pytest.approx(european, abs=2 * WITHIN)] * 2


@pytest.mark.parametrize("model", LEAKY.values(), ids=LEAKY)
def test_a_call_on_a_strict_local_martingale_has_the_lesser_forward(model):
    asian = ss.Asian(strike=0, maturity=1, fixings=2)
    forwards = [ss.reference_price(model, ss.European(strike=0, maturity=t)) * math.exp(model.r * t) for t in (0.5, 1)]
    assert forwards[-1] < 99.99 * math.exp(model.r - model.q)
    assert ss.reference_price(model, asian) == pytest.approx(np.mean(forwards) * math.exp(-model.r), abs=WITHIN)


@pytest.mark.parametrize("h", [None, 0.1])
def test_the_axis_agrees_with_hestons_closed_forms(h):
    contract, name = SEASONED.replace(average="geometric"), h and "splitting"
    found, _ = solvers.log_average_price(dynamics_of(HESTON, 1), contract, name and find(HESTON, name), h, None)
    assert found == pytest.approx(ss.reference_price(HESTON, contract, scheme=name, h=h), abs=WITHIN / 10)


def test_two_dates_under_a_constant_variance_are_an_integral_of_black_prices():
    model = ss.Heston(s0=100, v0=0.09, kappa=0, theta=0, sigma=0, rho=0, r=0.05, q=0.01)

    def call(spot, strike):
        forward, deviation = spot * math.exp(0.04 * 0.7), 0.3 * math.sqrt(0.7)
        d = math.log(forward / strike) / deviation + deviation / 2 if strike > 0 else math.inf
        return math.exp(-0.05) * (forward * norm.cdf(d) - strike * norm.cdf(d - deviation))

    def mean(payoff, least):
        law = norm(math.log(100) + (0.04 - 0.045) * 0.3, 0.3 * math.sqrt(0.3))
        return quad(lambda x: payoff(math.exp(x)) * law.pdf(x), math.log(least), 7)[0]

    barrier = ss.Barrier(strike=105, maturity=1, fixings=[0.3], lower=99.9)
    assert ss.reference_price(model, barrier) == pytest.approx(mean(lambda s: call(s, 105), 99.9), abs=1e-6)
    asian = ss.Asian(strike=105, maturity=1, fixings=[0.3, 1])
    assert ss.reference_price(model, asian) == pytest.approx(mean(lambda s: call(s, 210 - s) / 2, 10), abs=1e-6)


@pytest.mark.parametrize("model", [HESTON.replace(v0=0, theta=0), HULL_WHITE.replace(v0=0)], ids=lambda m: m.type)
def test_no_variance_gives_the_payoff_of_the_forward(model):
    model, forwards = model.replace(r=0.1), 100 * np.exp([0.05, 0.1])
    shared = {"strike": np.array([90, 108, 120]), "maturity": 1, "fixings": 2}
    asian, european = (math.exp(-0.1) * np.maximum(s - shared["strike"], 0) for s in (forwards.mean(), forwards[1]))
    assert ss.reference_price(model, ss.Asian(**shared)) == pytest.approx(asian, abs=WITHIN)
    assert ss.reference_price(model, ss.Barrier(**shared, lower=104)) == pytest.approx(european, abs=WITHIN)
    assert ss.reference_price(model, ss.Barrier(**shared, upper=110)) == pytest.approx(0, abs=WITHIN)


@pytest.mark.parametrize(
    ("model", "contract", "options", "error", "message"),
    [
        (HESTON, BARRIER.replace(fixings=50_000), {}, Unconverged, "too many dates"),
        (HESTON, ASIAN, {"scheme": "qe", "h": 0.1}, NoReference, "arithmetic Asians under the qe scheme"),
        (HESTON.replace(rho=0.9, sigma=3), BARRIER.replace(fixings=1), {"scheme": "splitting", "h": 1}, InputError,
         "forward price is infinite"),
        (FOUR_HALVES.replace(b=0, a=1, kappa=20, sigma=1.2, rho=1), CALL.replace(maturity=5),
         {"scheme": "splitting", "h": 5}, InputError, "forward price is infinite"),
    ],
)  # fmt: skip
def test_refusals(model, contract, options, error, message):
    with pytest.raises(error, match=message):
        ss.reference_price(model, contract, **options)


def test_absurd_strikes_and_barriers():
    model, shared = HESTON.replace(r=0), {"strike": [1e-300, 1e7, 1e300], "maturity": 1, "fixings": 3}
    for contract in ss.Asian(**shared), ss.Barrier(**shared, lower=1e-300), ss.Barrier(**shared, upper=1e300):
        assert ss.reference_price(model, contract) == pytest.approx([100, 0, 0], abs=WITHIN)


def test_the_error_that_it_owns_to_covers_the_true_one():
    usual, fine = (solve(THREE_HALVES, BARRIER, "splitting", 1 / 384, accuracy) for accuracy in (None, 1e-6))
    assert fine.error < 2e-6
    assert fine.prices == pytest.approx(1.9579568 + 9.90e-6, abs=fine.error)
    assert abs(usual.prices - fine.prices) < usual.error < WITHIN


def test_a_price_that_does_not_stand_still_is_refused(monkeypatch):
    monkeypatch.setattr("splitsim.reference.induction.DEAR", 3e7)
    with pytest.raises(Unconverged, match="still moves"):
        ss.reference_price(HESTON.replace(kappa=0.5, sigma=2), BARRIER.replace(lower=99.9, strike=125))


@pytest.mark.parametrize(
    ("model", "contract", "scheme"),
    [(HESTON, ASIAN, None), (HESTON, BARRIER, "splitting"), (HULL_WHITE, CALL, "splitting")],
)
def test_a_simulation_does_not_wait_for_an_induction(model, contract, scheme):
    with pytest.raises(NoReference):
        exact_price(model, contract, scheme, scheme and 0.25)
