"""Rebates, and barriers that are watched all the time."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import splitsim as ss
from splitsim.reference import solve
from splitsim.reference.limit import stand_in
from tests.cases import MODELS
from tests.checks import assert_near
from tests.sweeps import config, run_inline
from tests.test_exotics import FLAT, HESTON, VOLATILITY, Q, R

CURVED = HESTON.replace(r=ss.Curve(times=[0.4, 2], values=[0.2, -0.05]))
TERMS = {"strike": [90, 105], "maturity": 1, "rebate": 4}
DOWN = ss.Barrier(strike=100, maturity=1, fixings="continuous", lower=85)


@pytest.mark.parametrize("estimator", ["plain", "control"])
@pytest.mark.parametrize(
    "contract",
    [
        ss.Barrier(**TERMS, fixings=4, upper=115, rebate_at="hit"),
        ss.Barrier(**TERMS, fixings=[0.25, 0.5], lower=95, rebate_at="hit"),
        ss.Barrier(**TERMS, fixings=4, lower=85, upper=120, kind="put", knock="in"),
    ],
    ids=["up", "down", "in"],
)
def test_rebates_against_the_exact_mean_of_a_coarse_scheme(contract, estimator):
    run = {"scheme": "splitting", "h": 0.25 if estimator == "plain" else 1 / 64}
    estimate = ss.price(CURVED, contract, **run, estimator=estimator, paths=100_000, seed=1)
    assert_near(estimate, ss.reference_price(CURVED, contract, **run), slack=2e-3)


@pytest.mark.parametrize("fixings", [4, "continuous"])
def test_in_plus_out_is_the_european_and_the_rebate(fixings):
    out, run = ss.Barrier(**TERMS, fixings=fixings, lower=80, upper=125), {"h": 0.25, "paths": 5000, "seed": 1}
    both = sum(ss.price(CURVED, out.replace(knock=knock), **run).value for knock in ("in", "out"))
    european = ss.price(CURVED, out.replace(lower=None, upper=1e9, rebate=0), **run).value
    assert both == pytest.approx(european + 4 * out.discount(CURVED), rel=1e-12)


def reflected(barrier):
    """The price under a constant variance, from the reflection principle."""
    drift, level = R - Q - VOLATILITY**2 / 2, math.log((barrier.lower or barrier.upper) / 100)

    def density(x):
        image = math.exp(2 * drift * level / VOLATILITY**2) * norm.pdf(x, 2 * level + drift, VOLATILITY)
        return norm.pdf(x, drift, VOLATILITY) - image

    def first_hit(t):
        return math.exp(-R * t) * abs(level) / t * norm.pdf(level, drift * t, VOLATILITY * math.sqrt(t))

    ends, kink = sorted([level, -math.copysign(4, level)]), [math.log(barrier.strike / 100)]
    option = quad(
        lambda x: max(barrier.sign * (100 * math.exp(x) - barrier.strike), 0) * density(x), *ends, points=kink
    )
    return math.exp(-R) * option[0] + barrier.rebate * quad(first_hit, 0, 1)[0]


@pytest.mark.parametrize("changes", [{}, {"lower": None, "upper": 120, "kind": "put"}], ids=["down", "up"])
def test_a_constant_variance_gives_the_closed_form(changes):
    """The bridge is then exact, but for when in its step a rebate is paid."""
    barrier = DOWN.replace(**changes, rebate=3, rebate_at="hit")
    exact = reflected(barrier)
    assert ss.reference_price(FLAT, barrier) == pytest.approx(exact, abs=5e-5)
    for estimator in "plain", "control":
        assert_near(ss.price(FLAT, barrier, h=1 / 8, paths=200_000, estimator=estimator, seed=1), exact, slack=1e-3)


@pytest.mark.parametrize("name", ["heston", "three_halves", "four_halves", "hull_white", "schobel_zhu", "sabr"])
def test_the_skew_leaves_little_bias_at_a_long_step(name):
    model = MODELS[name].replace(rho=-0.7, r=ss.Curve(times=[0.4, 2], values=[0.06, 0.01]))
    barrier = ss.Barrier(strike=model.s0, maturity=1, fixings="continuous", upper=1.2 * model.s0)
    exact = solve(model, barrier, accuracy=3e-5 * model.s0).prices[0]
    assert_near(ss.price(model, barrier, h=1 / 32, paths=100_000, estimator="control", seed=1), exact, 0.01 * exact)


@pytest.mark.parametrize("name", ["bates", "lifted_heston", "bns (gamma_ou)"])
def test_a_model_without_an_equation_agrees_with_the_limit_of_its_dates(name):
    """The error of watching on dates goes like the root of their spacing."""
    model = MODELS[name]
    barrier = ss.Barrier(strike=model.s0, maturity=0.25, fixings="continuous", lower=0.93 * model.s0, kind="put")
    run = {"h": 1 / 512, "paths": 30_000, "estimator": "control", "seed": 1}
    coarse, fine = (ss.price(model, barrier.replace(fixings=count), **run) for count in (32, 128))
    slack = 4.5 * math.hypot(2 * fine.stderr, coarse.stderr)
    assert_near(ss.price(model, barrier, **run), 2 * fine.value - coarse.value, slack)
    with pytest.raises(ss.NoReference):
        ss.reference_price(model, barrier)


def test_a_spot_that_starts_beyond_the_barrier_is_knocked_at_once():
    barrier = DOWN.replace(lower=100, rebate=3, rebate_at="hit")
    with pytest.warns(ss.InputWarning, match="knocked out at once"):
        assert ss.reference_price(HESTON, barrier) == pytest.approx(3)
    assert ss.price(HESTON, barrier, seed=1).value == pytest.approx(3)


def test_the_lift_of_rough_heston_resolves_the_times_in_which_a_near_barrier_is_reached():
    rough = MODELS["rough_heston"].replace(factors=None, hurst=0.1)
    continuous, once = (stand_in(rough, c.windows(), 1, None, None) for c in (DOWN, DOWN.replace(fixings=1)))
    assert continuous.factors > once.factors


def test_an_exact_scheme_is_refined_too():
    estimate = ss.price(HESTON, DOWN.replace(kind="put"), scheme="poisson_gamma", tolerance=0.1, seed=1)
    assert estimate.h < 1 and estimate.bias != 0


def test_a_sweep_declares_the_first_order(tmp_path):
    found = run_inline(config(contract=DOWN.stored(), schemes={"splitting": {"h": 0.25, "paths": 500}}), tmp_path)
    assert found.order.item() == 1 and np.isnan(found.exact_bias.item())
    assert found.reference_source.item() == "deterministic"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DOWN.replace(fixings="continous"), "did you mean 'continuous'"),
        (lambda: DOWN.replace(knock="in", rebate=1, rebate_at="hit"), "only at maturity"),
        (lambda: DOWN.replace(rebate=-1), "rebate: must be at least 0"),
        (lambda: ss.price(HESTON, DOWN, h=1e-5, paths=2), "at most 50,000"),
        (lambda: ss.reference_price(HESTON, DOWN, scheme="hilbert"), "how each step is bridged"),
        (lambda: ss.reference_price(MODELS["hull_white"].replace(rho=0.5), DOWN), "no martingale"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ss.InputError, match=message):
        make()


def test_an_exact_scheme_still_takes_steps_for_a_continuous_barrier():
    barrier = ss.Barrier(strike=100, maturity=1, fixings="continuous", upper=120)
    estimate = ss.price(HESTON, barrier, scheme="poisson_gamma", paths=50_000, seed=1)
    assert_near(estimate, ss.reference_price(HESTON, barrier))
