"""Fair strikes without simulation."""

import numpy as np
import pytest

import splitsim as ss
from splitsim.errors import NoReference, Unconverged
from splitsim.reference import log_moments
from tests.cases import FOUR_HALVES, HESTON, HULL_WHITE, LIFTED, MODELS, ROUGH, THREE_HALVES
from tests.checks import assert_near

SWAP = ss.VarianceSwap(maturity=1, fixings=[0.3, 0.9])
AFFINE = {
    "heston": HESTON,
    "lifted": LIFTED,
    "rough": ROUGH.replace(factors=5),
    **{k: m for k, m in MODELS.items() if "bns" in k},
}


def second_derivative(transform, step):
    """Of exp(transform) at 0, from its values on a circle."""
    z = step * np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)
    return 2 * np.mean(np.expm1(transform(z)) / z**2).real


@pytest.mark.parametrize(
    ("name", "h"), [*((name, None) for name in AFFINE), ("heston", 0.3), ("bns (ou_ts)", 0.3), ("bns (gamma_ou)", 0.3)]
)
def test_a_fair_strike_is_the_curvature_of_the_transform(name, h):
    model, scheme = AFFINE[name].replace(q=0.1), h and "splitting"
    squares = [
        second_derivative(lambda z, w=weights: log_moments(model, SWAP.dates, w, z, scheme, h), 0.1)
        for weights in ([1, 0], [-1, 1])
    ]
    assert ss.reference_price(model, SWAP, scheme=scheme, h=h) == pytest.approx(sum(squares), rel=1e-6)


@pytest.mark.parametrize("model", [THREE_HALVES, FOUR_HALVES.replace(sigma=0.33), FOUR_HALVES.replace(sigma=0, v0=0.1)])
def test_one_period_of_four_halves_is_the_curvature_of_its_transform(model):
    square = second_derivative(lambda z: log_moments(model, [1], [1], z), 0.02)
    assert ss.reference_price(model, SWAP.replace(fixings=1)) == pytest.approx(square, rel=1e-6)


def test_four_halves_tends_to_heston():
    scaled = {"v0": HESTON.v0 / 4, "kappa": HESTON.kappa, "theta": HESTON.theta / 4, "sigma": 0.1, "r": HESTON.r}
    expected = ss.reference_price(HESTON.replace(sigma=0.2), SWAP.replace(fixings=52))
    for b in 0, 1e-12:
        model = ss.FourHalves(s0=1, **scaled, rho=-HESTON.rho, a=-2, b=b)
        assert ss.reference_price(model, SWAP.replace(fixings=52)) == pytest.approx(expected, rel=1e-7)


def test_hull_white_against_simulation():
    model = HULL_WHITE.replace(v0=0.5, xi=0.7, rho=-0.8, mu=0.5)
    coarse, fine, finer = (ss.reference_price(model, SWAP, scheme="splitting", h=h) for h in (1, 0.01, 0.005))
    estimate = ss.price(model, SWAP, h=1, paths=10**6, seed=1, estimator="conditional", engine="numpy")
    assert_near(estimate, coarse)
    assert (4 * finer - fine) / 3 == pytest.approx(ss.reference_price(model, SWAP), rel=1e-9)


def test_near_the_feller_bound_rare_visits_to_zero_are_not_overlooked():
    model = FOUR_HALVES.replace(kappa=2, theta=0.04, b=0.05)
    swap = ss.VarianceSwap(maturity=0.025, fixings=1)
    usual = ss.reference_price(model.replace(sigma=0.36), swap)
    assert usual == pytest.approx((0.5 * 0.2 + 0.05 / 0.2) ** 2, rel=0.05)
    with pytest.raises(Unconverged, match="did not settle"):
        ss.reference_price(model.replace(sigma=0.4 - 1e-7), swap)


def test_a_short_swap_near_the_feller_bound_keeps_its_best_grid():
    model = ss.FourHalves(s0=1, v0=0.038, kappa=0.2166, theta=0.0828, sigma=0.1714, rho=-0.8, a=0.2354, b=0.0532)
    variance = (0.2354 * 0.038**0.5 + 0.0532 / 0.038**0.5) ** 2
    assert ss.reference_price(model, ss.VarianceSwap(maturity=0.1168, fixings=252)) == pytest.approx(variance, rel=0.03)


def test_an_infinite_fair_strike_is_refused():
    with pytest.raises(NoReference, match="the fair strike is infinite"):
        ss.reference_price(FOUR_HALVES.replace(kappa=2, theta=0.04, sigma=0.4), SWAP)
