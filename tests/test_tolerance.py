import math

import numpy as np
import pytest

import splitsim as ss
from splitsim.pricing import sample
from tests.cases import CASES, HESTON, HULL_WHITE, LIFTED, ROUGH
from tests.checks import SIGMAS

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


@pytest.mark.parametrize("progress", [True, False])
def test_long_work_shows_progress(monkeypatch, capsys, progress):
    monkeypatch.setattr(sample, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sample, "_CHUNK_STEPS", 1)
    ss.price(HESTON, CALL, paths=1000, seed=1, progress=progress)
    assert ("remaining" in capsys.readouterr().err) == progress
