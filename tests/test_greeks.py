"""Greeks, against differences of deterministic prices."""

import json
import pickle

import numpy as np
import pytest
from scipy.stats import norm

import splitsim as ss
from splitsim.contracts import Contract
from splitsim.contracts.sensitivity import Sensitivity
from splitsim.models.parameters import moved
from splitsim.pricing.bumps import find_greek, truncation
from splitsim.pricing.job import make_job
from splitsim.sweep.config import Problem
from tests.cases import DATA, MODELS
from tests.sweeps import invoke

CASES = {case["id"]: case for case in json.loads((DATA / "greeks.json").read_text())}
HESTON = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
CALL = ss.European(strike=100, maturity=1)
CURVE = ss.Curve(times=[0.4, 1], values=[0.02, 0.07])
RARELY = 3.5
"""Tolerances. The noise is 0.8 of one, and the bias 0.3."""


def greek(model, contract, name, **options):
    return ss.greeks(model, contract, name, **{"seed": 1, "threads": 1} | options)[name]


def slope(model, contract, parameter, step):
    """One-sided, so that it also serves on an edge."""
    prices = [ss.reference_price(moved(model, parameter, i * step), contract) for i in range(4)]
    return np.tensordot([-11, 18, -9, 2], prices, 1) / (6 * step)


@pytest.mark.parametrize("name", CASES)
def test_independent_values(name):
    case = CASES[name]
    problem, tolerance = Problem(model=case["model"], contract=case["contract"]), 0.005 * abs(case["value"])
    found = greek(problem.model, problem.contract, case["greek"], tolerance=tolerance)
    assert abs(found.value - case["value"]) < RARELY * tolerance
    assert found.stderr < tolerance


def test_black_and_scholes_to_a_tolerance_that_only_the_bump_can_miss():
    model, strikes = HESTON.replace(sigma=0, theta=0.04, rho=0), np.array([70, 100, 140])
    d1 = (np.log(100 / strikes) + 0.02 + 0.02) / 0.2
    density = np.exp(-0.01) * norm.pdf(d1)
    exact = {"delta": np.exp(-0.01) * norm.cdf(d1), "gamma": density / 20}
    exact["model.r"] = strikes * np.exp(-0.03) * norm.cdf(d1 - 0.2)
    tolerances = {"delta": 1e-5, "gamma": 1e-6, "model.r": 1e-3}
    found = ss.greeks(model, CALL.replace(strike=strikes), list(exact), tolerance=tolerances, seed=1)
    for name, values in exact.items():
        assert found[name].value == pytest.approx(values, abs=tolerances[name])


@pytest.mark.parametrize(
    ("model", "contract", "parameter", "step", "tolerance"),
    [
        (HESTON.replace(sigma=0), CALL.replace(strike=120), "sigma", 1e-3, 0.02),
        (HESTON.replace(kappa=0), CALL, "kappa", 1e-3, 0.03),
        (HESTON.replace(rho=-1, sigma=0.3), CALL.replace(strike=120), "rho", 1e-3, 0.05),
        (HESTON.replace(r=CURVE), ss.Surface(strike=[90, 110], maturities=[0.25, 1]), "r", 1e-3, 0.05),
        (HESTON.replace(theta=CURVE), CALL, "theta", 1e-4, 0.2),
        (HESTON, ss.VarianceSwap(maturity=1, fixings=4), "v0", 1e-4, 0.005),
        (MODELS["sabr"], CALL.replace(strike=MODELS["sabr"].s0), "s0", 0.005 * MODELS["sabr"].s0, 0.003),
        (MODELS["rough_heston"].replace(factors=None), CALL.replace(strike=120), "hurst", 1e-2, 0.02),
    ],
)
def test_edges_curves_and_other_models(model, contract, parameter, step, tolerance):
    found = greek(model, contract, f"model.{parameter}", tolerance=tolerance)
    assert found.value == pytest.approx(slope(model, contract, parameter, step), abs=RARELY * tolerance)


def test_errors_over_seeds_keep_to_the_tolerance_and_the_standard_error():
    case = CASES["greek-heston-far-from-feller-sigma"]
    problem = Problem(model=case["model"], contract=case["contract"])
    found = [greek(problem.model, problem.contract, "model.sigma", tolerance=0.03, seed=seed) for seed in range(30)]
    errors, stderrs = np.array([(each.value - case["value"], each.stderr) for each in found]).T
    assert np.sqrt(np.mean(errors**2)) < 1.25 * 0.03
    assert 0.6 < errors.std() / stderrs.mean() < 1.5


@pytest.mark.parametrize("estimator", [None, "plain", "sobol", "control_richardson"])
def test_a_given_number_of_paths(estimator):
    found = greek(HESTON, CALL, "delta", paths=20_000, estimator=estimator)
    assert (found.paths, found.estimator, found.bias) == (20_000, estimator or "control", None)
    assert abs(found.value - slope(HESTON, CALL, "s0", 0.1)) < 4.5 * found.stderr


def test_a_users_payoff_and_a_settled_one():
    put = ss.Payoff(function=lambda spot: np.maximum(100 - spot[:, -1], 0), maturity=1, fixings=2)
    found = greek(HESTON, put, "delta", tolerance=2e-3)
    assert found.value == pytest.approx(slope(HESTON, CALL.replace(kind="put"), "s0", 0.1), abs=RARELY * 2e-3)
    settled = ss.Asian(strike=100, maturity=1, fixings=0, past_fixings=[110], include_spot=True)
    assert greek(HESTON, settled, "delta").value == pytest.approx(np.exp(-0.03) / 2)


@pytest.mark.parametrize("name", ["delta", "gamma"])
@pytest.mark.parametrize("spot", [100, 1])
def test_the_rules_are_exact_to_their_order_and_know_their_error(name, spot):
    """A bump of 1 leaves a spot of 1 no room below."""
    found = find_greek(HESTON, name)
    weights = found.weights(HESTON.replace(s0=spot), CALL, 1.0)
    error = truncation(weights, found.order)
    for power in range(found.order + 3):
        rough, off = (sum(weight * amount**power for amount, weight in rule.items()) for rule in (weights, error))
        assert rough - off == pytest.approx(power * (power == found.order), abs=1e-12)


def test_neither_threads_nor_pickling_change_a_number():
    one, two = (greek(HESTON, CALL, "model.v0", tolerance=0.03, threads=threads) for threads in (1, 2))
    assert one.value == two.value
    delta = find_greek(HESTON, "delta")
    job = make_job(HESTON, delta.sensitivity(HESTON, CALL, delta.weights(HESTON, CALL, 1)), "splitting", 0.1, "control")
    assert np.array_equal(pickle.loads(pickle.dumps(job)).response.control_means, job.response.control_means)


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("rho", {}, "rho is ambiguous: write model.r for the interest rate, or model.rho for the correlation"),
        ("Theta", {}, "model.theta for the long-run level; the decay with time is not offered"),
        (["delta", "vega"], {}, "vega is ambiguous: write model.v0"),
        ("kappa", {}, "did you mean 'model.kappa'"),
        ("model.xi", {}, "did you mean 'model.sigma'"),
        ([], {}, "at least one"),
        ("delta", {"tolerance": {"gamma": 1}}, "tolerance: gamma is not among the names"),
        ("delta", {"tolerance": 1, "paths": 100}, "not both"),
        ("model.v0", {"tolerance": 1e-5}, "model.v0: tolerance: 1e-05 would take about"),
    ],
)
def test_refusals_name_their_cause(names, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.greeks(HESTON, CALL, names, **options)


def test_a_derivative_that_does_not_exist_is_refused():
    with pytest.raises(ss.InputError, match="gamma: "):
        greek(HESTON.replace(v0=0, theta=0, r=0, q=0), CALL, "gamma", max_cpu_seconds=1)


def test_from_the_shell(capsys):
    calls = CALL.replace(strike=[90, 100])
    command = "greeks", "--model", HESTON.model_dump_json(), "--contract", calls.model_dump_json(), "--seed=1"
    _, out, _ = invoke(capsys, *command, "--names=delta,model.v0", "--tolerance=model.v0=0.5", "--format=json")
    assert json.loads(out)["model.v0"]["value"] == list(greek(HESTON, calls, "model.v0", tolerance=0.5).value)
    rows = [line.split()[:2] for line in invoke(capsys, *command)[1].splitlines()[2:6]]
    assert rows == [["delta", "90"], ["delta", "100"], ["gamma", "90"], ["gamma", "100"]]


def test_a_continuous_barrier_next_to_the_spot_is_not_stepped_over():
    """Without drift, a down-and-out call struck at its barrier is worth the spot less the barrier."""
    model = HESTON.replace(r=0, q=0, sigma=0.3)
    found = greek(
        model, ss.Barrier(strike=99.8, lower=99.8, maturity=0.5, fixings="continuous"), "delta", tolerance=0.03
    )
    assert found.value == pytest.approx(1, abs=RARELY * 0.03)


def test_a_lookbacks_strike_next_to_its_included_spot_is_not_stepped_over():
    lookback = ss.Lookback(strike=[99.7, 100.3], maturity=1, fixings=3, include_spot=True)
    found = greek(HESTON, lookback, "delta", tolerance=2e-3)
    assert found.value == pytest.approx([1.07444, 0.85278], abs=RARELY * 2e-3)  # slopes of reference_price
    with pytest.warns(RuntimeWarning, match="kink at s0 = 100; this is the derivative from below"):
        found = greek(HESTON, lookback.replace(strike=100), "delta", tolerance=2e-3)
    assert found.value == pytest.approx(0.8589, abs=RARELY * 2e-3)


def test_a_first_fixing_within_the_hour_is_not_stepped_over():
    lookback = ss.Lookback(strike=100.4, maturity=1, fixings=[1 / 365 / 24, 0.5, 1])
    found = greek(HESTON, lookback, "delta", tolerance=2e-3)
    assert found.value == pytest.approx(0.809, abs=RARELY * 2e-3)  # the slope of reference_price


def test_a_sensitivity_passes_on_all_that_pricing_asks_of_a_contract():
    for_estimators = {
        "payoffs",
        "checked_payoffs",
        "conditional_payoffs",
        "growth_less_spot",
        "log_average",
        "exchange",
    }
    for_others = {"doubts", "with_strikes", "each_strike", "vanilla_terms", "has_continuous_payoff", "other_names"}
    for_others |= {"sides"}
    own = {name for name, value in vars(Sensitivity).items() if value is not vars(Contract).get(name)}
    asked = {name for name in vars(Contract) if not name.startswith(("_", "model_"))}
    assert asked - own - for_estimators - for_others == {"horizon"}  # which follows from the dates


def test_a_maturity_far_shorter_than_the_first_bump_suits():
    surface = ss.Surface(strike=[99, 101], maturities=[1 / 365, 2])
    found = greek(HESTON, surface, "delta", tolerance=1e-3)
    assert found.value == pytest.approx(slope(HESTON, surface, "s0", 0.01), abs=RARELY * 1e-3)
