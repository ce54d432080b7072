"""The SABR model: its transform, its schemes, and what a spot that can reach 0 changes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ncx2

import splitsim as ss
from splitsim import transforms
from splitsim.dynamics import dynamics_of
from splitsim.reference import log_moments, solve, solvers
from splitsim.reference.realised import SquaredReturns
from splitsim.schemes import cai, sabr, shifted_lognormal
from splitsim.schemes.quantile_table import add_rest
from tests.cases import MODELS, read
from tests.checks import assert_near, seeded

MODEL = MODELS["sabr"]
CASES = {case.id: case for case in read("cited_prices.json") if case.model.type == "sabr"}
LONG = CASES["sabr-chk1-c1"].model
"""A fifth of its paths are absorbed within ten years."""
PUTS = ss.European(strike=[85, 100, 115], maturity=1, kind="put")
SCHEMES = "splitting", "euler", "shifted_lognormal", "cai"


def cev_call(s0, v0, b, strike, maturity):
    """Schroder (1989), for r = q = 0."""
    x, y = (level ** (2 * b) / (v0 * b**2 * maturity) for level in (s0, strike))
    return s0 * ncx2.sf(y, 2 + 1 / b, x) - strike * ncx2.cdf(x, 1 / b, y)


def forward(model, maturity, **run):
    return ss.price(model, ss.European(strike=0, maturity=maturity), seed=1, **run)


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_known_prices(case):
    found = solve(case.model, case.contract, accuracy=case.tolerance / 4).prices[0]
    assert found == pytest.approx(case.value, abs=case.tolerance)
    tolerance = 1e-2 * case.model.s0
    found = ss.price(case.model, case.contract, tolerance=tolerance, seed=1)
    assert abs(found.value - case.value) < 3.5 * tolerance + case.tolerance


def test_the_call_of_cai_song_and_chen():
    model = CASES["sabr-cai-c0.1"].model
    assert ss.reference_price(model, ss.European(strike=0.05, maturity=1)) == pytest.approx(0.039414405, abs=1e-9)


@settings(seeded, max_examples=8)
@given(st.floats(0, 0.95), st.floats(0.05, 0.8), st.sampled_from([1 / 252, 1, 10]), st.sampled_from([1e-3, 1, 1e4]))
def test_without_volatility_of_volatility_it_is_the_cev_model(beta, volatility, maturity, s0):
    model = ss.SABR(s0=s0, v0=(volatility * s0 ** (1 - beta)) ** 2, beta=beta, nu=0, rho=-0.4)
    calls = ss.European(strike=s0 * np.exp(volatility * math.sqrt(maturity) * np.array([-1, 0, 1])), maturity=maturity)
    found = solve(model, calls, accuracy=1e-6 * s0).prices
    assert found == pytest.approx(cev_call(s0, model.v0, model.b, np.array(calls.strike), maturity), abs=1e-6 * s0)


def test_beta_one_is_hull_white_and_the_limit_of_the_others():
    hull_white = ss.HullWhite(s0=100, v0=0.04, mu=0.36, xi=1.2, rho=-0.5, r=0.03, q=0.01)
    wanted = ss.reference_price(hull_white, PUTS)
    for beta in 1, 1 - 1e-7:
        model = MODEL.replace(v0=0.04, beta=beta)
        assert ss.reference_price(model, PUTS) == pytest.approx(wanted, abs=2e-5)
        assert_near(ss.price(model, PUTS, paths=200_000, h=1 / 8, seed=1), wanted)
    swap = ss.VarianceSwap(maturity=1, fixings=4)
    assert ss.reference_price(model.replace(beta=1), swap) == pytest.approx(ss.reference_price(hull_white, swap))


def test_the_chain_agrees_with_the_transform():
    asian = ss.Asian(strike=[0.5, 1.1], maturity=5, fixings=3, average="geometric", kind="put")
    found = solvers.log_average_price(dynamics_of(LONG, 5), asian, None, None, 1e-4)
    assert found.prices == pytest.approx(solve(LONG, asian, accuracy=1e-5).prices, abs=2e-5)


@pytest.mark.parametrize(
    "contract",
    [
        ss.Asian(strike=1, maturity=6, fixings=3, kind="put"),
        ss.Asian(strike=1, maturity=6, fixings=3, kind="put", average="geometric"),
        ss.Barrier(strike=1, maturity=6, fixings=3, kind="put", upper=1.3),
        ss.Barrier(strike=1, maturity=6, fixings=3, kind="put", lower=0.3, knock="in"),
        ss.Digital(strike=1e-3, maturity=6, kind="put"),
        ss.ForwardStart(strike=1, start=3, maturity=6, kind="put"),
        ss.Lookback(maturity=6, fixings=3),
        ss.VarianceOption(strike=0.1, maturity=6, fixings=3, kind="put"),
    ],
    ids=lambda contract: contract.type,
)
def test_absorbed_paths_count_in_simulation_and_reference_alike(contract):
    found = ss.price(LONG, contract, paths=200_000, h=1 / 4, seed=1)
    assert_near(found, solve(LONG, contract, accuracy=1e-4).prices[0], 2e-4)


def test_an_absorbed_spot_is_not_above_a_strike_of_zero():
    digital = ss.Digital(strike=[0, 1e-9], maturity=10)
    for estimator in "plain", "conditional":
        first, second = ss.price(LONG, digital, paths=2000, h=1, estimator=estimator, seed=1).value
        assert first == second < 0.9
    with pytest.raises(ss.NoReference, match="absorbed"):
        ss.reference_price(LONG, digital)


def test_the_correlated_step_of_splitting():
    found = sabr.correlated(sabr.splitting_constants(LONG, 1), np.ones(1), 0.25)
    assert np.ravel(found) == pytest.approx([1.43696194, 1.03349009, 0.49964225], abs=1e-8)


def test_one_long_step_of_splitting_matches_its_quadrature():
    """Each half step of the independent noise is the CEV model, whose law is known."""
    h, strike, b, constants = 10, 0.5, LONG.b, sabr.splitting_constants(LONG, 10)
    half, edges = (1 - LONG.rho**2) * h / 2, np.linspace(0, 4, 801)
    unit = LONG.v0 * b**2 * half
    chances = -np.diff(ncx2.cdf(1 / unit, 1 / b, edges ** (2 * b) / unit))
    powers = sabr.correlated(constants, ((edges[1:] + edges[:-1]) / 2) ** (2 * b), 0.25)
    outcomes, call = (constants.down, constants.middle, constants.up), 0.0
    for chance, power, outcome in zip(sabr.CHANCES, powers, outcomes, strict=True):
        call += chance * chances @ cev_call(power ** (1 / (2 * b)), LONG.v0 * outcome.growth**2, b, strike, half)
    put = ss.European(strike=strike, maturity=h, kind="put")
    assert_near(ss.price(LONG, put, scheme="splitting", h=h, paths=1_000_000, seed=1), call - 1 + strike)


@pytest.mark.parametrize("scheme", ["splitting", "shifted_lognormal"])
def test_a_long_step_keeps_the_forward(scheme):
    assert_near(forward(LONG, 10, scheme=scheme, h=5, paths=1_000_000), 1)


def test_cai_is_exact_without_correlation_only():
    case = CASES["sabr-cai-c0.1"]
    put = case.contract.replace(kind="put")
    assert_near(ss.price(case.model, put, scheme="cai", h=1, paths=1_000_000, seed=1), case.value + 0.05)
    assert forward(LONG, 10, scheme="cai", h=10, paths=200_000).value == pytest.approx(1.09, abs=0.01)
    with pytest.raises(ss.InputError, match=r"\|rho\| < 1"):
        forward(LONG.replace(rho=-1), 1, scheme="cai", paths=10)


def test_the_conditional_law_of_the_integrated_variance():
    mean, dispersion = shifted_lognormal.moments(shifted_lognormal.volatility(0.6, 0, 1), 0.3)
    assert (mean * math.exp(0.3), dispersion) == pytest.approx((1.546009247, 0.138223867), abs=1e-9)
    assert cai.cdf(0.36, 0.3, np.array([0.36 * 2.5]))[0] == pytest.approx(0.4507798, abs=1e-7)


@pytest.mark.parametrize("t", [1e-10, 4e-4, 2e-3, 0.1, 1, 4])
def test_the_inverted_transform_has_the_moments_of_the_series(t):
    scores, table = np.linspace(-6, 6, 2001), cai.tabulate(t)
    chances = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    for logarithm in math.sqrt(t) * np.array([0, 1.3, 4]):
        logs = np.zeros(scores.size)
        add_rest(table, logs, np.full(scores.size, logarithm / cai.widest(t)), 0 * scores, scores)
        mean, dispersion = shifted_lognormal.moments(shifted_lognormal.volatility(math.sqrt(t), 0, 1), logarithm)
        assert np.exp(logs) @ chances == pytest.approx(mean, rel=3e-5)
        assert (np.exp(logs) / mean - 1) ** 2 @ chances == pytest.approx(dispersion, rel=1e-2)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"nu": 0},
        {"v0": 0},
        {"beta": 0, "v0": 1e4},
        {"beta": 0.999, "v0": 0.04},
        {"rho": 0.999},
        {"s0": 1e-3, "v0": 4e-5},
    ],
    ids=str,
)
def test_daily_steps_hold_on_awkward_parameters(scheme, changes):
    model = MODEL.replace(**changes)
    put = ss.European(strike=1.01 * model.s0, maturity=10 / 252, kind="put")
    found = ss.price(model, put, scheme=scheme, h=1 / 252, paths=20_000, seed=1)
    assert_near(found, solve(model, put, accuracy=1e-4 * model.s0).prices[0], 0.01 * found.value)


def test_an_absorbed_spot_stays_at_zero_while_alpha_goes_on():
    paths = ss.simulate(LONG, [0, 5, 10], paths=20_000, seed=1).compute()
    early, late = (paths.spot.values[:, i] == 0 for i in (1, 2))
    put = solve(LONG, ss.European(strike=1e-3, maturity=10, kind="put"), accuracy=1e-6).prices[0]
    assert late[early].all()
    assert late.mean() == pytest.approx(put / 1e-3, abs=0.013)
    assert np.log(paths.variance.values[:, 2] / LONG.v0).mean() == pytest.approx(-0.9, abs=0.06)


@pytest.mark.parametrize("price", [ss.price, ss.reference_price])
def test_a_variance_swap_is_refused_as_infinite(price):
    with pytest.raises(ss.InputError, match="can reach 0"):
        price(MODEL, ss.VarianceSwap(maturity=1, fixings=12))


def test_a_payoff_that_grows_with_a_heavy_tail_is_warned_of():
    lookback = ss.Payoff(function=lambda spot: spot.max(axis=1), maturity=2, fixings=2)
    ss.price(MODEL, lookback.replace(function=lambda spot: np.minimum(spot.max(axis=1), 500)), tolerance=1, seed=1)
    with pytest.warns(RuntimeWarning, match="too heavy"):
        ss.price(MODEL.replace(beta=0.9, v0=0.25, nu=1, rho=0.3), lookback, paths=1000, h=0.5, seed=1)


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_sobol_points_keep_a_schemes_law_and_cut_its_error(scheme):
    asian, run = ss.Asian(strike=100, maturity=1, fixings=4, kind="put"), {"scheme": scheme, "h": 1 / 32, "seed": 1}
    sobol, plain = (ss.price(MODEL, asian, paths=2**16, estimator=name, **run) for name in ("sobol", "plain"))
    assert sobol.stderr < plain.stderr / (2 if scheme == "splitting" else 5)  # three points round its normal off
    assert_near(sobol, ss.reference_price(MODEL, asian), 0.01)


def test_the_controls_are_scaled_to_the_paths_that_survive():
    """Scaled to the mean of alpha^2 they were nearly collinear, and a few rare paths moved the price by 0.004."""
    model, put = ss.SABR(s0=1, v0=0.113, beta=0, nu=1.1, rho=-0.79), ss.European(strike=0.78, maturity=3.3, kind="put")
    truth, run = solve(model, put, accuracy=1e-6).prices[0], {"paths": 2048, "h": 0.05, "estimator": "control"}
    assert np.sqrt(np.mean([(ss.price(model, put, seed=seed, **run).value - truth) ** 2 for seed in range(20)])) < 5e-4


def test_alpha_is_not_taken_for_v0():
    with pytest.raises(ss.InputError, match="give its square as v0"):
        ss.SABR(s0=100, alpha=2, beta=0.5, nu=0.6, rho=0)


def test_daily_dates_are_priced_by_the_scheme_that_couples():
    put = ss.Asian(strike=100, maturity=0.5, fixings=126, kind="put", average="geometric")
    found = ss.price(MODEL, put, tolerance=0.05, seed=1)
    assert found.scheme == "shifted_lognormal"
    assert found.value == pytest.approx(solve(MODEL, put, accuracy=0.01).prices[0], abs=0.15)


@pytest.mark.parametrize("beta", [0.3, 0.8, 0.9999])
def test_the_transform_does_not_feel_the_ends_of_its_grid(beta, monkeypatch):
    """A short period with a small exposure needs a far higher volatility to lose the spot than one long period does."""
    model, dates, span = ss.SABR(s0=1, v0=0.05, beta=beta, nu=1, rho=-0.3), np.arange(1, 13) / 3, transforms.sabr.span

    def moments():
        return np.exp(log_moments(model, dates, [1 / 12] * 12, [0.25 + 1j, 1], accuracy=1e-6))

    found = moments()
    monkeypatch.setattr(transforms.sabr, "span", lambda *given: np.add(span(*given), 2))
    assert found == pytest.approx(moments(), abs=1e-6)


def test_the_law_of_realised_variance_settles_although_paths_are_absorbed():
    chains = dynamics_of(LONG, 6).chains(None, None)
    coarse, fine = (SquaredReturns(chains(size), (2, 4, 6), np.zeros(3)).put(0.6) for size in (44, 56))
    assert fine == pytest.approx(coarse, abs=1e-5)


def test_delta_moves_the_volatility_with_the_spot():
    put = ss.European(strike=100, maturity=1, kind="put")
    down, up = (ss.reference_price(MODEL.replace(s0=s0), put) for s0 in (99.5, 100.5))
    assert ss.greeks(MODEL, put, ["delta"], tolerance=2e-3, seed=1)["delta"].value == pytest.approx(up - down, abs=7e-3)


def test_cai_gains_on_absorbed_paths_as_slowly_as_euler_does():
    model, forward = ss.SABR(s0=1, v0=1, beta=0, nu=0, rho=-0.9), ss.European(strike=0, maturity=1)
    coarse, fine = (ss.price(model, forward, scheme="cai", h=h, paths=200_000, seed=1) for h in (1 / 8, 1 / 32))
    assert fine.value - 1 > (coarse.value - 1) / 4 + 4.5 * fine.stderr  # first order would quarter the excess
    assert dynamics_of(model, 1).assumed_order(cai.CAI, 1e-3) == 0.5
