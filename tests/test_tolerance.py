import math
from importlib import import_module

import numpy as np
import pytest

import splitsim as ss
from splitsim.pricing import sample
from tests.cases import CASES, FOUR_HALVES, HESTON, HULL_WHITE, LIFTED, ROUGH
from tests.checks import SIGMAS, assert_near

CALL = ss.European(strike=100, maturity=1)
ASIAN = CASES["heston-asian-paper"].contract


@pytest.mark.parametrize("case", [case for case in CASES.values() if not case.scheme], ids=lambda case: case.id)
def test_every_reference_price_at_the_default_tolerance(case):
    estimate = ss.price(case.model, case.contract, seed=1)
    assert abs(estimate.value - case.value) <= SIGMAS * estimate.stderr + estimate.tolerance / 2 + case.tolerance
    assert math.hypot(estimate.stderr, estimate.bias) <= estimate.tolerance


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [
        ("heston-asian-paper", 1e-3),
        ("heston-broadie-kaya1-c100", 1e-3),
        ("heston-andersen1-c100", 3e-2),
        ("hull-white-B-c100", 2e-2),
        ("four-halves-zeng-c100", 2e-2),
        ("heston-varswap-bernard-cui-n4", 2e-4),
    ],
)
def test_the_error_over_many_seeds_is_within_the_tolerance(case, tolerance):
    case, seeds = CASES[case], 100
    runs = [ss.price(case.model, case.contract, tolerance=tolerance, seed=seed) for seed in range(seeds)]
    errors = np.array([run.value - case.value for run in runs])
    assert math.sqrt(np.mean(errors**2)) < tolerance * (1 + 2 / math.sqrt(2 * seeds))
    covered = np.mean(np.abs(errors) <= [1.96 * run.stderr for run in runs])
    assert covered > 0.95 - SIGMAS * math.sqrt(0.95 * 0.05 / seeds)


def test_it_simulates_and_says_what_it_chose():
    first, second = (ss.price(HESTON, CALL, tolerance=1e-3, seed=seed) for seed in (1, 2))
    assert first.value != second.value
    assert (first.scheme, first.estimator, first.tolerance, first.seed) == ("splitting", "control", 1e-3, 1)
    assert first.stderr > 1e-4


def test_a_drawn_seed_repeats_the_estimate():
    first = ss.price(HESTON, ASIAN)
    assert ss.price(HESTON, ASIAN, seed=first.seed).value == first.value


def test_the_reported_bias_is_the_schemes_exact_bias():
    estimate = ss.price(HESTON, CALL, tolerance=0.02, estimator="conditional", seed=1)
    exact = ss.reference_price(HESTON, CALL, scheme="splitting", h=estimate.h) - ss.reference_price(HESTON, CALL)
    assert estimate.bias == pytest.approx(exact, abs=0.02 / 15)
    assert 0 < abs(exact) < 0.02 / 2


@pytest.mark.parametrize(
    "choice", [{"scheme": "euler"}, {"scheme": "qe", "h": 1 / 48}, {"h": 1 / 48}, {"estimator": "control_richardson"}]
)
def test_what_the_user_chose_is_kept(choice):
    estimate = ss.price(HESTON, CALL.replace(strike=[90, 110]), tolerance=0.01, seed=1, **choice)
    assert {name: getattr(estimate, name) for name in choice} == choice
    assert estimate.value == pytest.approx(ss.reference_price(HESTON, CALL.replace(strike=[90, 110])), abs=0.04)


@pytest.mark.parametrize("scheme", ["splitting", "euler"])
def test_a_given_step_that_is_too_coarse_is_refused(scheme):
    with pytest.raises(ValueError, match=r"h: the bias of .* is about"):
        ss.price(HESTON, CALL, tolerance=1e-3, scheme=scheme, h=0.5, seed=1)


@pytest.mark.parametrize("contract", [CALL, ASIAN], ids=["transform", "refinement"])
def test_an_unreachable_tolerance_is_refused_with_its_cost(contract):
    with pytest.raises(ValueError, match=r"would take about \S+ CPU hours"):
        ss.price(HESTON, contract, tolerance=1e-8, seed=1)


def test_a_rare_payoff_is_not_priced_at_zero():
    digital = ss.Payoff(function=lambda spot: 100.0 * (spot[:, 0] > 152), maturity=1, fixings=1)
    low, high = ss.reference_price(HESTON, CALL.replace(strike=[151.95, 152.05]))
    assert ss.price(HESTON, digital, tolerance=2e-3, seed=1).value == pytest.approx(1000 * (low - high), abs=8e-3)


def test_a_strict_local_martingale_is_not_priced_by_parity():
    model, call = HULL_WHITE.replace(rho=0.7), CALL.replace(maturity=2)
    forward = ss.reference_price(model, call.replace(strike=0))
    assert forward < 99.5
    assert ss.price(model, call, tolerance=0.03, seed=1).value == pytest.approx(
        ss.reference_price(model, call), abs=0.12
    )


@pytest.mark.parametrize(
    ("model", "scheme"),
    [(LIFTED.replace(s0=100), "inverse_gaussian"), (ROUGH.replace(hurst=0.5, sigma=1), "splitting")],
)
def test_inverse_gaussian_is_chosen_unless_its_floor_matters(model, scheme):
    estimate = ss.price(model, CALL, seed=1)
    assert estimate.scheme == scheme
    assert estimate.value == pytest.approx(ss.reference_price(model, CALL), abs=4 * estimate.tolerance)


def test_a_vix_option_under_heston():
    put = ss.VixOption(strike=0.14, maturity=0.5, kind="put")
    assert ss.price(HESTON, put, seed=1).value == pytest.approx(ss.reference_price(HESTON, put), abs=4e-4)


def rmse_over_seeds(model, contract, truth, tolerance, seeds=20):
    """As a share of the tolerance, less what chance may add to it."""
    errors = [ss.price(model, contract, tolerance=tolerance, seed=seed).value - truth for seed in range(seeds)]
    return math.sqrt(np.mean(np.square(errors))) / tolerance / (1 + 2 / math.sqrt(2 * seeds))


@pytest.mark.parametrize("changes", [{"sigma": 0.37, "b": 0.05}, {"sigma": 0.3, "b": 0.01, "rho": 0.7}])
def test_four_halves_near_the_feller_boundary_where_splitting_converges_slowly(changes):
    model, put = FOUR_HALVES.replace(kappa=2, **changes), CALL.replace(kind="put")
    assert rmse_over_seeds(model, put, ss.reference_price(model, put), 0.1) < 1


def test_an_infinite_price_is_not_reported_as_finite():
    model = FOUR_HALVES.replace(kappa=2, sigma=0.4, b=0.01)
    with pytest.raises(ValueError, match=r"would take about.*Feller boundary"):
        ss.price(model, ss.VarianceSwap(maturity=1, fixings=4), tolerance=1e-3, seed=1, max_cpu_seconds=2)


def test_jumps_too_rare_for_the_pilot_are_not_missed():
    model = ss.BNS(s0=100, v0=0.04, lam=0.5, rho=-2, driver=ss.GammaOU(alpha=0.1, beta=10))
    day = CALL.replace(maturity=1 / 365)
    assert rmse_over_seeds(model, day, ss.reference_price(model, day), 1e-3) < 1
    # The jumps add rho^2 E[x^2] lam alpha = 0.004 a year.
    assert rmse_over_seeds(model, ss.VarianceSwap(maturity=1 / 365, fixings=1), 0.04398, 1e-3) < 1


def test_a_far_barrier_is_not_missed():
    model, week = HESTON.replace(v0=0.04), 1 / 52
    barrier = ss.Barrier(strike=130, maturity=week, fixings=1, lower=87.5, knock="in", kind="put")
    low, put, high = ss.reference_price(model, ss.European(strike=[87.49, 87.5, 87.51], maturity=week, kind="put"))
    assert rmse_over_seeds(model, barrier, put + 42.5 * (high - low) / 0.02, 1e-3) < 1


def test_a_step_longer_than_the_fixings_are_apart_is_checked_too():
    barrier = ss.Barrier(strike=100, maturity=1, fixings=4, lower=1e-9)
    with pytest.raises(ValueError, match="h: the bias"):
        ss.price(HESTON, barrier, h=1, scheme="euler", estimator="plain", tolerance=0.02, seed=1)


def test_a_heavy_forward_is_taken_out_of_a_barrier_call_or_else_warned_of():
    model = ss.BNS(s0=100, v0=0.04, lam=0.2, rho=20, driver=ss.GammaOU(alpha=1, beta=25))
    certain = ss.Barrier(strike=100, maturity=1, fixings=1, upper=100, knock="in")
    truth = ss.reference_price(model, CALL)
    assert ss.price(model, certain, tolerance=0.1, seed=1).value == pytest.approx(truth, abs=0.4)
    never = certain.replace(upper=None, lower=1e-9, knock="out")
    assert ss.price(model, never, tolerance=0.1, seed=1).value == pytest.approx(truth, abs=0.4)
    with pytest.warns(RuntimeWarning, match="infinite variance"):
        estimate = ss.price(model, certain.replace(fixings=[0.01], upper=1), tolerance=0.1, seed=1)
    assert estimate.value == pytest.approx(truth, abs=0.4)


def test_the_plain_estimator_is_refused_for_the_hull_white_call():
    with pytest.raises(ValueError, match=r"infinite variance.*use control"):
        ss.price(HULL_WHITE, CALL, tolerance=0.05, estimator="plain", seed=1)


@pytest.mark.parametrize("variance", [0, 1e-10, 1e-7])
@pytest.mark.parametrize("model", [HESTON, ROUGH], ids=["heston", "rough"])
def test_next_to_no_variance(model, variance):
    model = model.replace(v0=variance, theta=variance, sigma=1e-6, r=0.1)
    assert ss.price(model, CALL.replace(maturity=10), seed=1).value == pytest.approx(100 - 100 / math.e, abs=0.01)
    average = 100 * (math.exp(0.05) + math.exp(0.1)) / 2
    asian = ss.Asian(strike=100, maturity=1, fixings=2)
    assert ss.price(model, asian, seed=1).value == pytest.approx((average - 100) * math.exp(-0.1), abs=0.01)


@pytest.mark.parametrize("model", [ROUGH, LIFTED.replace(s0=100)], ids=["rough", "lifted"])
def test_the_default_scheme_and_step_suit_a_stiff_kernel(model):
    assert_near(ss.price(model, CALL, paths=40_000, seed=1), ss.reference_price(model, CALL))


@pytest.mark.parametrize("progress", [True, False])
def test_long_work_shows_progress(monkeypatch, capsys, progress):
    monkeypatch.setattr(import_module("splitsim.pricing.price"), "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sample, "_CHUNK_STEPS", 1)
    ss.price(HESTON, CALL, paths=1000, seed=1, progress=progress)
    assert ("remaining" in capsys.readouterr().err) == progress
