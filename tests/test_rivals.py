"""The Hilbert, Poisson-conditioned and exact cosine schemes: their parts against known values, and their prices."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import splitsim as ss
from splitsim.errors import InputError
from splitsim.schemes import cir_bridge, exact_cos, hilbert, poisson
from splitsim.schemes.exact_cos_transforms import TILE, contour
from splitsim.schemes.hilbert_transform import ConditionalLaw, log_bessel, log_transform
from splitsim.schemes.quantile_table import add_rest
from tests.cases import CASES, FOUR_HALVES, HESTON, HULL_WHITE, THREE_HALVES
from tests.checks import seeded

ANDERSEN = CASES["heston-andersen1-c100"].model
quick = settings(seeded, max_examples=40)


def law_of(model, h):
    return ConditionalLaw(
        model.kappa, model.theta, model.sigma, model.rho, getattr(model, "a", 1.0), getattr(model, "b", 0.0), h
    )


@pytest.mark.parametrize(
    ("scheme", "case", "h"),
    [
        ("poisson_td", "heston-asian-paper", 1 / 24),
        ("poisson_td", "heston-edge-sigma0", 1 / 24),
        ("poisson_td", "heston-edge-kappa0", 1 / 12),
        ("poisson_gamma", "heston-asian-paper", 1),
        ("poisson_gamma", "heston-broadie-kaya1-c100", 1),
        ("poisson_gamma", "heston-andersen1-c100", 10),
        ("poisson_gamma", "heston-edge-sigma0", 1),
        ("poisson_gamma", "heston-edge-sigma1e-8", 1),
        ("poisson_gamma", "heston-edge-kappa0", 1),
        ("poisson_gamma", "heston-edge-rho-1", 1),
        ("poisson_gamma", "heston-edge-v0zero", 1),
        ("hilbert", "heston-asian-paper", 1),
        ("hilbert", "heston-andersen1-c100", 10),  # the Bessel function's argument winds round the origin
        ("hilbert", "heston-edge-rho-1", 1),
        ("hilbert", "heston-edge-v0zero", 0.3),
        ("hilbert", "heston-ql-one-day-c1", 1),
        ("hilbert", "hard-dividend", 1),
        ("hilbert", "four-halves-paper-barrier", 1),
        ("hilbert", "four-halves-zeng-c100", 1),
        ("hilbert", "three-halves-baldeaux-c1", 1),
        ("hilbert", "three-halves-kouarfate2-c100", 1),
    ],
)
def test_prices(scheme, case, h):
    case = CASES[case]
    estimate = ss.price(case.model, case.contract, scheme=scheme, h=h, paths=400_000, seed=1)
    assert abs(estimate.value - case.value) < 4.5 * estimate.stderr + case.tolerance


def test_poisson_gamma_far_from_the_feller_condition():
    """The put stands in for the published call, whose variance is infinite."""
    case = CASES["heston-ql-feller0.0005-c2.028"]
    put = ss.European(strike=case.contract.strike, maturity=2, kind="put")
    estimate = ss.price(case.model, put, scheme="poisson_gamma", h=2, paths=200_000, seed=1)
    assert abs(estimate.value + 1 - put.strike - case.value) < 4.5 * estimate.stderr


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
def test_hilbert_prices_four_halves_without_b_as_heston_on_irregular_dates(engine):
    heston = HESTON.replace(v0=4 * HESTON.v0, theta=4 * HESTON.theta, sigma=2 * HESTON.sigma)
    model = ss.FourHalves(**{**HESTON.model_dump(exclude={"type"}), "sigma": -0.61, "rho": 0.7}, a=2, b=0)
    asian = ss.Asian(strike=100, maturity=1, fixings=[0.1, 0.45, 1], average="geometric")
    estimate = ss.price(model, asian, scheme="hilbert", h=1, paths=300_001, seed=1, engine=engine)
    assert abs(estimate.value - ss.reference_price(heston, asian)) < 4.5 * estimate.stderr


@pytest.mark.parametrize("h", [1, 0.5])
def test_exact_cos_prices_the_put(h):
    case = CASES["hull-white-B-c100"]
    put = ss.European(strike=100, maturity=1, kind="put")
    estimate = ss.price(case.model, put, scheme="exact_cos", h=h, paths=40_000, seed=1)
    assert abs(estimate.value + 100 - 100 * math.exp(-0.02) - case.value) < 4.5 * estimate.stderr


@pytest.mark.parametrize(
    ("scheme", "model", "h", "reason"),
    [
        ("hilbert", CASES["heston-edge-sigma0"].model, 1, "sigma"),
        ("hilbert", CASES["heston-edge-sigma1e-8"].model, 1, "Bessel"),
        ("hilbert", CASES["heston-edge-kappa0"].model, 1, "kappa theta > 0"),
        ("hilbert", CASES["heston-ql-feller0.0005-c2.028"].model, 2, "hilbert: at h = 2"),
        ("hilbert", FOUR_HALVES.replace(a=0, b=0), 1, "no density"),
        ("hilbert", FOUR_HALVES.replace(kappa=0.5), 1, "Feller"),
        ("hilbert", HESTON.replace(kappa=0.5, sigma=1, rho=1), 1, "no variance"),
        ("poisson_gamma", ANDERSEN.replace(v0=1e-6, theta=0), 10, "terms"),
        ("exact_cos", HULL_WHITE, 1 / 12, "from 0.4 to 4"),
        ("exact_cos", HULL_WHITE, 5, "from 0.4 to 4"),
        ("exact_cos", HULL_WHITE.replace(xi=0), 1, "xi"),
        ("exact_cos", HULL_WHITE.replace(rho=-1), 1, "rho"),
        ("exact_cos", HULL_WHITE.replace(rho=1), 1, "rho"),
        ("exact_cos", HULL_WHITE.replace(mu=-9), 1, "mu"),
    ],
)
def test_refusals(scheme, model, h, reason):
    with pytest.raises(InputError, match=reason):
        ss.price(model, ss.European(strike=100, maturity=h, kind="put"), scheme=scheme, h=h, paths=1000, seed=1)


@quick
@given(kappa=st.floats(0, 1) | st.floats(0, 30), sigma=st.floats(0.01, 3), h=st.floats(0.001, 3))
def test_the_integrated_variance_s_moments_are_those_of_its_series(kappa, sigma, h):
    count = 20_000
    rates, scales = cir_bridge.series_terms(kappa, sigma, h, count)
    tail = 1 / (2 * np.pi**2 * (count + 0.5))
    sums = rates @ scales + 4 * h * tail, scales.sum() + (sigma * h) ** 2 * tail, 2 * rates @ scales**2, scales @ scales
    np.testing.assert_allclose(cir_bridge.moments(kappa, sigma, h), sums, rtol=1e-7)


def test_long_steps_get_more_gamma_terms():
    counts = [poisson.count_terms(ANDERSEN, ANDERSEN.sigma, h) for h in (1 / 12, 1, 10)]
    assert 0 == counts[0] < counts[1] < counts[2]


def test_poisson_td_corrects_its_forward():
    """Without the correction it would be low by about 0.3, which is over 20 standard errors."""
    estimate = ss.price(HESTON, ss.European(strike=1e-6, maturity=1), scheme="poisson_td", h=1, paths=10**6, seed=1)
    assert abs(estimate.value - 100) < 4.5 * estimate.stderr


def test_bessel_function_of_complex_order():
    assert np.exp(log_bessel(3 + 2j, np.log((5 - 1j) / 2))) == pytest.approx(-12.287303 - 14.660405j, abs=1e-6)


@quick
@given(order=st.floats(-0.99, 30), log_argument=st.floats(-10, 12))
def test_bessel_function_of_real_order(order, log_argument):
    w = math.exp(log_argument)
    scaled = np.exp(log_bessel(complex(order), complex(math.log(w / 2))) - w)
    assert scaled == pytest.approx(special.ive(order, w), rel=1e-8, abs=0)


def test_bessel_function_of_huge_order():
    """The series must start at its largest term, or it overflows. The value is the first of Debye's expansion."""
    order, w = 1e6, 1e5
    root = math.hypot(order, w)
    expected = root + order * math.log(w / (order + root)) - math.log(2 * math.pi * root) / 2
    assert log_bessel(complex(order), complex(math.log(w / 2))) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "h", "v", "after", "value"),
    [
        (HESTON, 1 / 12, 0.01, 0.02, 0.96228683 - 0.09457782j),
        (THREE_HALVES, 1 / 12, 16, 20, 0.92887374 - 0.35079516j),
        (FOUR_HALVES, 1.0, 0.04, 0.05, 0.24732951 - 0.15195349j),
    ],
)
def test_conditional_transform(model, h, v, after, value):
    logs = log_transform(law_of(model, h), math.sqrt(v * after), (v**0.5 - after**0.5) ** 2, np.array([10.0]))
    assert np.exp(logs[0]) == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize(("model", "h"), [(HESTON, 1 / 12), (HESTON, 1.0), (THREE_HALVES, 1 / 12), (FOUR_HALVES, 1.0)])
def test_the_table_has_the_transform_s_law_between_its_nodes(model, h):
    law, scores = law_of(model, h), np.linspace(-7, 7, 4000)
    _, ends, _, table = hilbert.hilbert(model, h).prepare().args
    weights = stats.norm.pdf(scores) * (scores[1] - scores[0])
    frequencies, errors = np.array([0.3, 1, 2]), []
    for v, after in stats.gamma(law.shape, scale=model.theta / law.shape).rvs((100, 2), random_state=1):
        p, gap, rest = math.sqrt(v * after), (v**0.5 - after**0.5) ** 2, np.zeros(scores.size)
        share = (math.log(p + ends.axis.offset) - ends.axis.first) / (ends.axis.last - ends.axis.first)
        add_rest(table, rest, np.full(scores.size, share), np.full(scores.size, gap), scores)
        u = frequencies / math.sqrt(weights @ rest**2 - (weights @ rest) ** 2)
        errors.append(np.exp(1j * np.outer(u, rest)) @ weights - np.exp(log_transform(law, p, gap, u)))
    # Each of two axes is interpolated twice to within 1e-4 deviations, and those errors mostly cancel on average.
    assert (np.abs(errors) < 4e-4 * frequencies).all()
    assert (np.abs(np.mean(errors, axis=0)) < 1e-4 * frequencies).all()


def test_laplace_transform_of_hull_white_s_integrated_variance():
    x, a, v, xi = np.array([-0.4]), 0.2, 0.04, 2
    law = exact_cos.IntegratedVariance(0.25, contour(0.25), x, np.exp(x) / a, np.array([32 * a**2 * v / xi**2]))
    assert law.laplace(10.0, 0.0)[:, 0] == pytest.approx([0.7510662605, 0], abs=1e-8)


@pytest.mark.parametrize(("t", "x"), [(0.1, 0.0), (0.25, -0.4), (1.0, 0.5), (1.0, -5.0)])
def test_the_reciprocal_integral_has_its_laplace_transform(t, x):
    scores = np.linspace(-5, 5, TILE)
    y = exact_cos.draw_reciprocal(t, np.full(TILE, x), stats.norm.cdf(scores))
    s = np.array([0.3, 1, 3]) / np.median(y)
    means = np.average(np.exp(-np.outer(s, y)), axis=1, weights=stats.norm.pdf(scores))
    np.testing.assert_allclose(means, np.exp((x**2 - np.arccosh(s + math.cosh(x)) ** 2) / (2 * t)), atol=2e-6)


@pytest.mark.parametrize(("fields", "h"), [({}, 0.4), ({}, 1), ({"xi": 4}, 1), ({"rho": -0.99}, 1)])
def test_exact_cos_on_sobol_points(fields, h):
    """They leave an error some twenty times smaller than random ones."""
    model, state = HULL_WHITE.replace(**fields), np.zeros((3, 2**14))
    state[2], noise = model.v0, stats.qmc.Sobol(3, seed=1).random_base2(14).T.copy()
    noise[0], rule = stats.norm.ppf(noise[0]), contour(model.xi**2 * h / 16)
    for first in range(0, state.shape[1], TILE):
        exact_cos._step_tile(model, h, rule, noise[:, first : first + TILE], state[:, first : first + TILE])
    strikes = [80, 100, 125]
    puts = np.maximum(np.array(strikes)[:, None] * math.exp(-model.r * h) - 100 * np.exp(state[0]), 0).mean(axis=1)
    expected = ss.reference_price(model, ss.European(strike=strikes, maturity=h, kind="put"))
    np.testing.assert_allclose(puts, expected, atol=0.02)


def test_exact_cos_leaves_the_spot_alone_without_variance():
    call = ss.European(strike=90, maturity=1)
    estimate = ss.price(HULL_WHITE.replace(v0=0), call, scheme="exact_cos", h=1, paths=1000, seed=1)
    assert estimate.value == pytest.approx(100 - 90 * math.exp(-HULL_WHITE.r))
