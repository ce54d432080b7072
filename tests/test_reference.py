"""Deterministic prices: published values, identities, hard inputs and refusals."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from splitsim.contracts import Asian, Barrier, European, VarianceSwap
from splitsim.errors import InputError, NoReference, Unconverged
from splitsim.models import BNS, FourHalves, GammaOU, Heston, HullWhite, LiftedHeston, RoughHeston, ThreeHalves
from splitsim.reference import exact_price, reference_price
from tests.cases import CASES, FOUR_HALVES, HESTON, HULL_WHITE, LIFTED, ROUGH, THREE_HALVES

CALL = European(strike=100, maturity=1)
SMILE = European(strike=[0, 60, 100, 130], maturity=1)
GEOMETRIC = Asian(
    strike=[0, 90, 105], maturity=1.25, fixings=[0.1, 0.15, 0.6, 1], average="geometric", include_spot=True,
    past_fixings=[93, 104],
)  # fmt: skip


def black(forward, strikes, variance):
    with np.errstate(divide="ignore"):
        d = np.log(forward / np.array(strikes, float)) / math.sqrt(variance) + math.sqrt(variance) / 2
    return forward * ndtr(d) - np.array(strikes) * ndtr(d - math.sqrt(variance))


def recast(model, kind, **fields):
    return kind(**{**model.model_dump(exclude={"type"}), **fields})


@pytest.mark.parametrize(
    "case", [c for c in CASES.values() if c.model.type != "bns" and not c.needs_simulation], ids=lambda c: c.id
)
def test_known_prices(case):
    value = reference_price(case.model, case.contract, scheme=case.scheme, h=case.h)
    assert type(value) is float
    assert abs(value - case.value) <= case.tolerance


@pytest.mark.parametrize(
    ("model", "contract", "scheme", "h"),
    [
        (HESTON, CALL, "splitting", 1 / 48),
        (HESTON, CASES["heston-paper-geometric"].contract, "splitting", 1 / 48),
        (HESTON, VarianceSwap(maturity=1, fixings=4), "splitting", 1 / 48),
        (LIFTED.replace(s0=100, nodes=[0.05, 8.7], weights=[0.8, 3.2]), CALL, "splitting", 1 / 100),
    ],
)
def test_exact_bias_has_order_two(model, contract, scheme, h):
    exact = reference_price(model, contract)
    coarse, fine = (reference_price(model, contract, scheme=scheme, h=step) - exact for step in (h, h / 2))
    assert coarse / fine == pytest.approx(4, rel=0.01)


def test_millions_of_steps_keep_the_order():
    exact = reference_price(HESTON, CALL)
    constant = (reference_price(HESTON, CALL, scheme="splitting", h=1e-3) - exact) * 1e6
    assert reference_price(HESTON, CALL, scheme="splitting", h=1e-4) - exact == pytest.approx(constant / 1e8, rel=0.01)
    assert reference_price(HESTON, CALL, scheme="splitting", h=2e-7) == pytest.approx(exact, abs=1e-9)


def test_inverse_gaussian_bias():
    call = European(strike=1, maturity=1)
    prices = [reference_price(LIFTED, call, scheme="Inverse-Gaussian", h=h) for h in (1, 1 / 2, 1 / 4)]
    assert np.array(prices) - reference_price(LIFTED, call) == pytest.approx([5.9e-5, 1.1e-5, 2.7e-6], rel=0.03)


def test_inverse_gaussian_is_refused_only_where_its_floor_matters():
    assert reference_price(ROUGH, CALL, scheme="inverse_gaussian", h=1 / 16) == pytest.approx(8.3366, abs=1e-3)
    with pytest.raises(Unconverged, match="floor on alpha"):
        reference_price(ROUGH.replace(hurst=0.5), CALL, scheme="inverse_gaussian", h=1 / 4)


@pytest.mark.parametrize("h", [None, 0.3, 0.02])
@pytest.mark.parametrize("contract", [SMILE, GEOMETRIC], ids=["european", "geometric"])
def test_a_lift_with_its_nodes_at_zero_is_heston(contract, h):
    model, scheme = HESTON.replace(q=0.05), "splitting" if h else None
    expected = reference_price(model, contract, scheme=scheme, h=h)
    for same in (
        recast(model, LiftedHeston, nodes=[0, 7, 0], weights=[0.25, 0, 0.75]),
        recast(model, RoughHeston, hurst=0.5),
    ):
        assert reference_price(same, contract, scheme=scheme, h=h) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("a", "sign"), [(1, 1), (-1, -1), (2, -1), (-0.5, 1)])
def test_four_halves_without_b_is_heston(a, sign):
    scaled = {"v0": HESTON.v0 / a**2, "theta": HESTON.theta / a**2, "sigma": sign * HESTON.sigma / abs(a)}
    model = recast(HESTON, FourHalves, **scaled, rho=HESTON.rho * sign * np.sign(a), a=a, b=0)
    assert not model.feller
    assert reference_price(model, SMILE) == pytest.approx(reference_price(HESTON, SMILE), abs=1e-8)


@pytest.mark.parametrize("noise", [0, 1e-8])
@pytest.mark.parametrize(
    ("model", "field", "variance"),
    [
        (Heston(s0=100, v0=0.09, kappa=2, theta=0.04, sigma=0, rho=1), "sigma", 0.04 + 0.025 * (1 - math.exp(-2))),
        (Heston(s0=100, v0=0.09, kappa=0, theta=0.04, sigma=0, rho=-1), "sigma", 0.09),
        (LIFTED.replace(s0=100, kappa=0), "sigma", 0.02),
        (FOUR_HALVES.replace(r=0), "sigma", 0.04),
        (ThreeHalves(s0=100, v0=0.05, kappa=9, theta=0.05, sigma=0, rho=0.5), "sigma", 0.05),
        (HULL_WHITE.replace(r=0), "xi", 0.2 * math.expm1(0.2)),
    ],
)
def test_a_certain_variance_gives_black_scholes(model, field, variance, noise):
    prices = reference_price(model.replace(**{field: noise}), SMILE)
    assert prices == pytest.approx(black(100, SMILE.strike, variance), abs=1e-5)


@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (HESTON.replace(v0=0, theta=0), None),
        (HESTON.replace(v0=0, kappa=0), "splitting"),
        (ROUGH.replace(v0=0, theta=0), None),
        (ROUGH.replace(v0=0, theta=0), "inverse_gaussian"),
        (FOUR_HALVES.replace(a=0, b=0), None),
        (HULL_WHITE.replace(v0=0), None),
    ],
)
def test_no_variance_gives_the_intrinsic_value(model, scheme):
    prices = reference_price(model.replace(r=0), SMILE, scheme=scheme, h=scheme and 0.5)
    assert prices == pytest.approx([100, 40, 0, 0], abs=1e-5)


def test_a_geometric_asian_with_constant_variance_is_lognormal():
    model = Heston(s0=100, v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0.3, r=0.05, q=0.02)
    times = np.array(GEOMETRIC.fixings)
    variance = 0.04 * np.minimum.outer(times, times).sum() / 49
    forward = (100**5 * 93 * 104) ** (1 / 7) * math.exp(0.01 * times.sum() / 7 + variance / 2)
    expected = math.exp(-0.05 * 1.25) * black(forward, GEOMETRIC.strike, variance)
    assert reference_price(model, GEOMETRIC) == pytest.approx(expected, abs=1e-9)


def test_an_asian_that_is_already_fixed_needs_no_model():
    fixed = Asian(strike=[90, 200], maturity=2, fixings=0, past_fixings=[25, 400], include_spot=True, kind="put")
    discount = math.exp(-2 * HULL_WHITE.r)
    assert reference_price(HULL_WHITE, fixed) == pytest.approx([0, 25 * discount])
    assert reference_price(HULL_WHITE, fixed.replace(average="geometric")) == pytest.approx([0, 100 * discount])


def test_far_strikes():
    far = European(strike=[1e-300, 1e-3, 1e7, 1e300], maturity=1)
    assert reference_price(HESTON.replace(r=0), far) == pytest.approx([100, 100 - 1e-3, 0, 0], abs=1e-9)
    with pytest.raises(Unconverged, match="too far above the forward"):
        reference_price(HESTON.replace(rho=0.99, sigma=5, kappa=0.1, v0=4), far.replace(maturity=30))


@pytest.mark.parametrize(
    ("model", "contract", "options", "error", "message"),
    [
        (LIFTED, Asian(strike=100, maturity=1, fixings=4), {}, NoReference, r"arithmetic Asians.*use price\(\)"),
        (ROUGH, Barrier(strike=100, maturity=1, fixings=4, lower=80), {}, NoReference, "barriers under rough_heston"),
        (HULL_WHITE, GEOMETRIC, {"scheme": "euler", "h": 0.1}, NoReference, "the euler scheme for hull_white"),
        (LIFTED, VarianceSwap(maturity=1, fixings=4), {"scheme": "weak", "h": 0.1}, NoReference, "variance swaps"),
        (HESTON, CALL, {"scheme": "euler", "h": 0.1}, NoReference, "the euler scheme for heston"),
        (THREE_HALVES, CALL, {"scheme": "euler", "h": 0.1}, NoReference, "the euler scheme"),
        (
            BNS(s0=100, v0=0.04, lam=2, rho=-1, driver=GammaOU(alpha=1, beta=20)), CALL, {"scheme": "qu"},
            NoReference, "only the variance",
        ),
        (HESTON, CALL, {"scheme": "spliting", "h": 0.1}, InputError, "did you mean 'splitting'.*euler"),
        (HESTON, CALL, {"scheme": "splitting"}, InputError, "h is required"),
        (HESTON, CALL, {"h": 0.1}, InputError, "h needs a scheme"),
        (HESTON, CALL, {"scheme": "splitting", "h": 0}, InputError, "h: must be greater than 0"),
        (HESTON.replace(rho=0.9, sigma=3), CALL, {"scheme": "splitting", "h": 1}, InputError, "forward is infinite"),
        (HESTON.replace(r=5), CALL.replace(maturity=200), {}, InputError, "overflows"),
        (HESTON.replace(sigma=1e300), CALL, {}, Unconverged, "overflow"),
        (CALL, HESTON, {}, InputError, "model: must be a model"),
    ],
)  # fmt: skip
def test_refusals(model, contract, options, error, message):
    with pytest.raises(error, match=message) as caught:
        reference_price(model, contract, **options)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def sizes(low, high, *edges):
    return st.floats(math.log(low), math.log(high)).map(math.exp) | st.sampled_from([low, high, *edges])


CORRELATIONS = st.floats(-1, 1) | st.sampled_from([-1, 1])
MATURITIES = sizes(1 / 365, 50)
RATES = {"s0": st.just(100), "r": st.floats(-0.05, 0.1), "q": st.floats(0, 0.1)}
SQUARE_ROOT = {
    **RATES, "v0": sizes(1e-3, 1, 0), "kappa": sizes(0.01, 20, 0), "theta": sizes(1e-3, 1, 0),
    "sigma": sizes(0.02, 4, 0, 1e-8), "rho": CORRELATIONS,
}  # fmt: skip


def records(kind, **fields):
    return st.fixed_dictionaries(fields).map(lambda drawn: kind(**drawn))


def check_no_arbitrage(model, maturity, accuracy, martingale=True):
    forward, discount = 100 * math.exp((model.r - model.q) * maturity), math.exp(-model.r * maturity)
    strikes, slack = forward * np.array([0, 0.3, 0.9, 1, 1.1, 3]), accuracy * forward
    option = European(strike=strikes, maturity=maturity)
    calls = exact_price(model, option, accuracy=slack * discount) / discount
    puts = exact_price(model, option.replace(kind="put"), accuracy=slack * discount / 100) / discount
    assert calls - puts == pytest.approx(calls[0] - strikes, abs=slack)
    assert calls[0] == pytest.approx(forward, abs=slack) if martingale else calls[0] <= forward + slack
    slopes = np.diff(calls) / np.diff(strikes)
    assert (np.diff([-1, *slopes, 0]) >= -40 * accuracy).all()


@settings(max_examples=100, derandomize=True, deadline=None)
@given(records(Heston, **SQUARE_ROOT), MATURITIES)
@example(Heston(s0=100, v0=0.02, kappa=0.01, theta=0.001, sigma=0.02, rho=1), 50)  # ln S is a function of V alone
def test_heston_is_free_of_arbitrage(model, maturity):
    check_no_arbitrage(model, maturity, 1e-7)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(records(RoughHeston, **SQUARE_ROOT, hurst=st.floats(-0.4, 0.5)), MATURITIES)
def test_rough_heston_is_free_of_arbitrage(model, maturity):
    check_no_arbitrage(model, maturity, 1e-5)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    records(
        ThreeHalves, **RATES, v0=sizes(0.005, 1), kappa=sizes(0.5, 50), theta=sizes(0.01, 1), sigma=st.floats(-12, 12),
        rho=CORRELATIONS,
    ),
    MATURITIES,
)  # fmt: skip
@example(ThreeHalves(s0=100, v0=1, kappa=1, theta=1, sigma=0, rho=1e-286), 1)
def test_three_halves_is_free_of_arbitrage(model, maturity):
    check_no_arbitrage(model, maturity, 1e-7, martingale=model.kappa - model.rho * model.sigma > -(model.sigma**2) / 2)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    records(HullWhite, **RATES, v0=sizes(0.01, 0.3), mu=st.floats(-1, 1), xi=st.floats(0, 1.5), rho=CORRELATIONS),
    sizes(1 / 365, 2),
)
def test_hull_white_is_free_of_arbitrage(model, maturity):
    check_no_arbitrage(model, maturity, 1e-4, martingale=model.rho <= 0)
