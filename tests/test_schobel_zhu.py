"""The Schoebel-Zhu model: its transforms, its time steps, and prices to a tolerance."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import splitsim as ss
from splitsim.dynamics import dynamics_of, find
from splitsim.reference import log_moments, solvers
from tests.cases import MODELS, read
from tests.checks import assert_near, seeded

MODEL = MODELS["schobel_zhu"]
CASES = {case.id: case for case in read("cited_prices.json") if case.model.type == "schobel_zhu"}
LI_WU = CASES["schobel-zhu-li-wu3-c90"].model
PUT = ss.European(strike=100, maturity=1, kind="put")

models = st.builds(
    MODEL.replace,
    v0=st.sampled_from([0, 0.01, 0.3]),
    kappa=st.sampled_from([0, 1e-4, 0.5, 8]),
    theta=st.sampled_from([-0.2, 0, 0.3]),
    xi=st.sampled_from([0, 1e-5, 0.1, 0.8]),
    rho=st.sampled_from([-1, -0.6, 0, 0.8, 1]),
)


def by_riccati(model, dates, exposures, z):
    """ln E exp(z Y) without the drift, or infinity if C explodes."""

    def rates(_, state, y):
        (_, b, c), speed = state, model.kappa - model.rho * model.xi * y
        inflow, noise = model.kappa * model.theta, model.xi**2
        slope = y * (y - 1) / 2 - 2 * speed * c + 2 * noise * c * c
        return inflow * b + noise * (b * b / 2 + c), 2 * inflow * c - (speed - 2 * noise * c) * b, slope

    state = np.zeros(3, complex)
    for length, exposure in zip(np.diff(dates, prepend=0)[::-1], exposures[::-1], strict=True):
        found = solve_ivp(rates, (0, length), state, "DOP853", args=(exposure * z,), rtol=1e-10, atol=1e-12)
        if not found.success:
            return math.inf
        state = found.y[:, -1]
    return state @ [1, model.y0, model.v0]


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_known_prices(case):
    assert ss.reference_price(case.model, case.contract) == pytest.approx(case.value, abs=case.tolerance)
    found = ss.price(case.model, case.contract, seed=1)
    assert abs(found.value - case.value) < 3.5 * found.tolerance + case.tolerance


@seeded
@given(models, st.sampled_from([1 / 252, 1, 15]), st.sampled_from([0.5, 0.5 + 0.7j, 0.5 + 6j, 0.2 - 2j]))
def test_the_transform_solves_its_riccati_equations(model, maturity, z):
    dates = maturity * np.array([0.1, 0.45, 1])
    found = log_moments(model.replace(r=0, q=0), dates, [0.2, 0.3, 0.5], [z])[0]
    assert found == pytest.approx(by_riccati(model, dates, [1, 0.8, 0.5], z), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("z", [-6.0, -1.0, 1.5, 2.5, 4.0, 30.0])
def test_an_infinite_moment_is_recognised(z):
    model = MODEL.replace(kappa=1, xi=0.4, rho=0.3, r=0, q=0)
    with np.errstate(all="ignore"):
        wanted = np.real(by_riccati(model, [1, 2.5], [1, 0.5], z))
    assert log_moments(model, [1, 2.5], [0.5, 0.5], [z])[0] == pytest.approx(wanted)


def test_the_exact_bias_of_splitting():
    price = ss.reference_price(LI_WU, PUT)
    biases = [ss.reference_price(LI_WU, PUT, scheme="splitting", h=1 / n) - price for n in (4, 16, 32)]
    assert [price, *biases] == pytest.approx([6.07707754, 0.0920596, 0.0080664, 0.0020569], abs=1e-7)


@pytest.mark.parametrize(
    "contract",
    [ss.VarianceSwap(maturity=2, fixings=[0.3, 1, 2]), ss.Asian(strike=95, maturity=2, fixings=3, average="geometric")],
    ids=["swap", "geometric"],
)
def test_the_expectation_under_splitting_holds_at_a_coarse_step(contract):
    model, run = MODEL.replace(theta=-0.3, r=ss.Curve(times=[0.5, 2], values=[0.2, -0.05])), {"h": 0.5}
    found = ss.price(model, contract, scheme="splitting", paths=400_000, estimator="conditional", seed=1, **run)
    assert_near(found, ss.reference_price(model, contract, scheme="splitting", **run))


def test_with_theta_zero_it_is_heston():
    model = MODEL.replace(theta=0)
    heston = ss.Heston(s0=100, v0=model.v0, kappa=6, theta=0.015, sigma=0.6, rho=-0.6, r=0.03, q=0.01)
    for contract in ss.VarianceSwap(maturity=1, fixings=5), ss.Asian(strike=100, maturity=1, fixings=4):
        assert ss.reference_price(model, contract) == pytest.approx(ss.reference_price(heston, contract), rel=1e-5)


@pytest.mark.parametrize(("scheme", "h"), [(None, None), ("splitting", 0.25)])
def test_the_chains_agree_with_the_transforms(scheme, h):
    asian = ss.Asian(strike=[85, 110], maturity=1, fixings=4, average="geometric")
    found = solvers.log_average_price(dynamics_of(MODEL, 1), asian, scheme and find(MODEL, scheme), h, None)
    assert found.prices == pytest.approx(ss.reference_price(MODEL, asian, scheme=scheme, h=h), abs=1e-4)


def test_simulate_gives_the_square_of_a_volatility_that_changes_sign():
    model = MODEL.replace(theta=-0.2)
    variance = ss.simulate(model, [0, 0.25, 1], paths=40_000, seed=1).variance.values
    assert variance.mean(axis=0) == pytest.approx([model.mean_variance(t) for t in (0, 0.25, 1)], rel=0.03)


def test_what_it_cannot_price_is_refused():
    with pytest.raises(ss.InputError, match="VIX options need"):
        ss.price(MODEL, ss.VixOption(strike=0.2, maturity=1))
    with pytest.raises(ss.InputError, match="the volatility diverges"):
        ss.reference_price(LI_WU, PUT, scheme="euler", h=0.5)
    with pytest.raises(ss.InputError, match="forward price is infinite"):
        ss.price(MODEL.replace(kappa=10, xi=1.5, rho=0.9), PUT, scheme="splitting", h=1, paths=10)
