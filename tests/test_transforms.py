"""Each transform against a method that shares nothing with it."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import gamma, hyp1f1, ndtr

from splitsim.contracts import European
from splitsim.models import FourHalves, Heston, HullWhite, LiftedHeston, ThreeHalves
from splitsim.reference import exact_price, log_moments, reference_price
from splitsim.reference.fourier import capped_means
from splitsim.transforms import four_halves
from tests.cases import FOUR_HALVES, HESTON, LIFTED, ROUGH, THREE_HALVES

DATES, WEIGHTS = [0.2, 3, 4, 12], [0.1, 0.4, 0.3, 0.2]


def riccati(model, z):
    """The model's equations as they stand, in its own nodes."""
    nodes, weights = np.array(getattr(model, "nodes", [0])), np.array(getattr(model, "weights", [1]))

    def slope(_, x, y):
        psi = weights @ x[1:]
        source = (y * y - y) / 2 + (model.rho * model.sigma * y - model.kappa) * psi + (model.sigma * psi) ** 2 / 2
        mean = (model.r - model.q) * y + model.v0 * source + model.kappa * model.theta * psi
        return [mean, *(source - nodes * x[1:])]

    x = np.zeros(len(nodes) + 1, complex)
    for length, exposure in zip(np.diff(DATES, prepend=0)[::-1], np.cumsum(WEIGHTS[::-1]), strict=True):
        x = solve_ivp(slope, (0, length), x, "DOP853", args=(exposure * z,), rtol=1e-11, atol=1e-13).y[:, -1]
    return x[0]


@pytest.mark.parametrize(
    "model",
    [
        HESTON,
        Heston(s0=1, v0=0.04, kappa=0.1, theta=0.3, sigma=2, rho=0.95, q=0.1),
        Heston(s0=1, v0=0.04, kappa=0.5, theta=0.04, sigma=1, rho=-1),
        LIFTED.replace(nodes=[0, 2, 20], weights=[0.5, 1, 4]),
    ],
)
def test_affine_transforms_solve_their_equations(model):
    z = np.array([0.3, 1, 0.5 + 1j, 0.9 - 4j, 0.5 + 15j])
    assert log_moments(model, DATES, WEIGHTS, z) == pytest.approx([riccati(model, one) for one in z], abs=1e-7)


@pytest.mark.parametrize(("rho", "kappa", "z"), [(-0.7, 1, -3), (-0.7, 1, 12), (0.9, 0.1, 1.2), (0.9, 0.1, 30)])
def test_moments_are_infinite_from_the_explosion_time_on(rho, kappa, z):
    fields = {"s0": 1, "v0": 0.04, "kappa": kappa, "theta": 0.04, "sigma": 1, "rho": rho}
    time = quad(lambda w: 1 / ((z * z - z) / 2 + (rho * z - kappa) * w + w * w / 2), 0, np.inf)[0]
    heston, lifted = Heston(**fields), LiftedHeston(**fields, nodes=[0], weights=[1])
    before = log_moments(heston, [0.999 * time], [1], z)
    assert 0 < before < np.inf
    assert log_moments(lifted, [0.999 * time], [1], z) == pytest.approx(before, rel=1e-5)
    for later in time * np.array([1.001, 1.7, 2.4, 3.1, 50]):
        for model in (heston, lifted):
            assert log_moments(model, [later], [1], [0.5, z])[1] == np.inf
            assert log_moments(model, [later / 3, later], [0, 1], z) == np.inf
            assert log_moments(model, [1.1 * later], [1], z, "splitting", later / 200) == np.inf


def test_the_first_moment_survives_decades_of_positive_correlation():
    model = HESTON.replace(rho=1, sigma=20, kappa=0)
    assert log_moments(model, [80], [1], [0, 1]) == pytest.approx([0, 80 * model.r])


@pytest.mark.parametrize("variance", [None, 0.01])
def test_inversion_of_a_law_with_an_atom(variance):
    def mixture(z, _):
        return 0.1 * z + np.log(0.7 + 0.3 * np.exp(0.02 * z * (z - 6)))

    strikes = np.array([0.5, 1, math.exp(0.1), 2])
    d = -np.log(strikes) / 0.2 + 0.1
    expected = 0.7 * np.minimum(strikes, math.exp(0.1)) + 0.3 * (ndtr(-d) + strikes * ndtr(d - 0.2))
    assert capped_means(mixture, strikes, 1e-7, 1e-14, variance)[1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("model", [FOUR_HALVES, THREE_HALVES, FOUR_HALVES.replace(a=-1, rho=1, sigma=-0.3)])
def test_the_two_sums_for_four_halves_agree(model, monkeypatch):
    z = 0.5 + 1j * np.array([0, 3, 30, 200])
    along_saddle = np.exp(four_halves.log_moments(model, 5e-4, z, 1e-9))
    monkeypatch.setattr(four_halves, "SADDLE_FROM", np.inf)
    assert np.exp(four_halves.log_moments(model, 5e-4, z, 1e-9)) == pytest.approx(along_saddle, abs=1e-9)


def test_the_three_halves_forward_falls_short_as_lewis_found():
    model = ThreeHalves(s0=100, v0=0.5, kappa=0.1, theta=2, sigma=1, rho=0.9)
    speed, power = model.kappa * model.theta, 2 * (model.rho - model.kappa) - 1
    x = 2 * speed / (model.v0 * math.expm1(speed * 3))
    expected = 100 * x**power / gamma(power + 1) * hyp1f1(power, power + 1, -x)
    assert expected < 80
    assert reference_price(model, European(strike=0, maturity=3)) == pytest.approx(expected, abs=1e-8)


def conditional_puts(model, strikes, volatility, step, steps=400, paths=40_000):
    """Fine steps to time 1, with the independent noise integrated out."""
    random, v = np.random.default_rng(1), np.full(paths, model.v0)
    x, variance = np.zeros((2, paths))
    for _ in range(steps):
        dw, vol = random.standard_normal(paths) / math.sqrt(steps), volatility(v)
        x, variance = x + model.rho * vol * dw - vol**2 / (2 * steps), variance + (1 - model.rho**2) * vol**2 / steps
        v = step(v, dw, 1 / steps)
    d = (np.log(np.array(strikes) / 100)[:, None] - x) / np.sqrt(variance)
    puts = np.array(strikes)[:, None] * ndtr(d) - 100 * np.exp(x + variance / 2) * ndtr(d - np.sqrt(variance))
    return puts.mean(axis=1), puts.std(axis=1) / math.sqrt(paths)


def test_four_halves_with_negative_parameters_against_simulation():
    model = FourHalves(s0=100, v0=0.05, kappa=2, theta=0.08, sigma=-0.3, rho=0.6, a=1.5, b=-0.02)

    def step(v, dw, h):
        return (np.sqrt(v) + model.sigma * dw / 2) ** 2 + (model.kappa * (model.theta - v) - model.sigma**2 / 4) * h

    means, errors = conditional_puts(model, [60, 100, 140], lambda v: model.a * v**0.5 + model.b / v**0.5, step)
    puts = reference_price(model, European(strike=[60, 100, 140], maturity=1, kind="put"))
    assert (np.abs(puts - means) < 4.5 * errors).all()


def test_hull_white_as_a_strict_local_martingale_against_simulation():
    model = HullWhite(s0=100, v0=0.5, mu=0.3, xi=2, rho=0.8)
    means, errors = conditional_puts(model, [60, 100, 140], np.sqrt, lambda v, dw, h: v * np.exp(2 * dw - 1.7 * h))
    option = European(strike=[60, 100, 140], maturity=1)
    puts, calls = (exact_price(model, option.replace(kind=kind), accuracy=1e-3) for kind in ("put", "call"))
    assert (np.abs(puts - means) < 4.5 * errors).all()
    # E min(S, K) rises to the forward, and it comes from the other equation.
    forward = exact_price(model, European(strike=0, maturity=1), accuracy=1e-3)[0]
    capped = 1e6 - exact_price(model, European(strike=1e6, maturity=1, kind="put"), accuracy=0.01)[0]
    assert capped < forward < capped + 3 < 96
    assert calls - puts == pytest.approx(forward - np.array(option.strike), abs=2e-3)


def adams(model, maturity, z, steps):
    """The fractional Riccati equation by the implicit Adams (product trapezoidal) rule."""
    alpha, h, lags = model.hurst + 0.5, maturity / steps, np.arange(steps + 2.0)
    own, f, b = h**alpha / gamma(alpha + 2), (z * z - z) / 2, model.rho * model.sigma * z - model.kappa
    memory = own * np.diff(lags ** (alpha + 1), 2)
    psi, source = np.zeros((2, steps + 1, len(z)), complex)
    source[0] = f
    for n in range(1, steps + 1):
        first = own * ((n - 1) ** (alpha + 1) - (n - 1 - alpha) * n**alpha)
        known, lead = (first + own) * f + memory[: n - 1][::-1] @ source[1:n], 1 - own * b
        psi[n] = 2 * known / (lead + np.sqrt(lead**2 - 2 * own * model.sigma**2 * known))
        source[n] = f + b * psi[n] + (model.sigma * psi[n]) ** 2 / 2
    return np.trapezoid(model.v0 * source + model.kappa * model.theta * psi, dx=h, axis=0)


@pytest.mark.parametrize(("hurst", "maturity"), [(0.01, 0.05), (0.1, 10), (0.3, 2), (0.45, 0.5), (-0.2, 1)])
def test_the_default_lift_prices_as_the_fractional_equation(hurst, maturity):
    model = ROUGH.replace(hurst=hurst, r=0, theta=0.06, kappa=0.8)
    deviation = 0.2 * math.sqrt(maturity)
    strikes = 100 * np.exp(deviation * np.array([-1.5, 0, 1]))
    points, weights = np.polynomial.legendre.leggauss(100)
    u = 0.5 * np.sinh((points + 1) * (reach := math.asinh(60 / deviation) / 2))
    du = reach * weights * np.hypot(u, 0.5)
    coarse, fine = (adams(model, maturity, 0.5 + 1j * u, steps) for steps in (400, 800))
    logs = fine + (fine - coarse) / (2 ** (hurst + 1.5) - 1)
    waves = np.exp(logs - 1j * np.outer(np.log(strikes / 100), u)).real
    expected = 100 - np.sqrt(100 * strikes) / math.pi * (waves @ (du / (u * u + 0.25)))
    prices = exact_price(model, European(strike=strikes, maturity=maturity), accuracy=1e-4)
    assert prices == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("hurst", [-0.4, 0.1, 0.499999])
@pytest.mark.parametrize(("factors", "error"), [(1, 0.6), (5, 2e-3), (20, 1e-6), (128, 1e-8)])
def test_the_lift_has_the_factors_asked_for_and_the_right_kernel(hurst, factors, error):
    lift = ROUGH.replace(hurst=hurst, factors=factors).canonical(0.5)
    nodes, weights, s = np.array(lift.nodes), np.array(lift.weights), np.array([[2.0], [7], [40]])
    assert len(nodes) == factors
    assert (weights / (s + nodes)).sum(axis=1) == pytest.approx(s[:, 0] ** -(hurst + 0.5), rel=error)
    modes = lift.modes()
    resolvent = 1 / (s[:, 0] ** (hurst + 0.5) + lift.kappa)
    assert (modes.weights / (s + modes.rates)).sum(axis=1) == pytest.approx(resolvent, rel=error)
