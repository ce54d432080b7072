import json
import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.random import SeedSequence
from scipy import stats

import splitsim as ss
from splitsim.estimators import ESTIMATORS
from splitsim.estimators.exponentials import Exponentials
from splitsim.pricing import Tally, make_job, run_chunk
from splitsim.pricing.tally import Sums
from tests.cases import CASES, HESTON, HULL_WHITE
from tests.checks import assert_near, expectation, seeded

CALL = ss.European(strike=100, maturity=1)
ASIAN = CASES["heston-asian-paper"].contract


def tally_of(columns):
    sums = Sums()
    for part in np.array_split(columns, min(3, columns.shape[1]), axis=1):
        sums.add(part)
    return sums.tally(1.0)


@seeded
@given(st.lists(st.integers(1, 50), min_size=2, max_size=6), st.floats(0, 1e6))
def test_merged_tallies_are_those_of_the_whole_sample(sizes, shift):
    columns = shift + np.random.default_rng(1).normal(size=(3, sum(sizes)))
    merged = reduce(Tally.merge, map(tally_of, np.split(columns, np.cumsum(sizes)[:-1], axis=1)))
    assert merged.mean == pytest.approx(columns.mean(axis=1))
    assert merged.comoment == pytest.approx(np.cov(columns) * (sum(sizes) - 1), abs=1e-6)


def test_the_summary_is_the_least_squares_intercept():
    rng = np.random.default_rng(1)
    control = rng.normal(0.3, 1, 200)
    response = 2 + 3 * control + rng.normal(size=200)
    fit = stats.linregress(control, response)
    summary = tally_of(np.array([response, control, 2 * control, np.ones(200)])).summary(np.array([0, 0, 1]))
    assert (summary.value, summary.stderr) == pytest.approx((fit.intercept, fit.intercept_stderr))


def test_a_tally_survives_json():
    (tally,) = run_chunk([make_job(HESTON, CALL, "splitting", 0.25, "control")], 500, SeedSequence(1))
    again = Tally.from_json(json.loads(json.dumps(tally.to_json(), allow_nan=False)))
    assert again.to_json() == tally.to_json()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_strike_has_the_same_numbers_in_any_company(estimator):
    jobs = [make_job(HESTON, CALL.replace(strike=strike), "splitting", 0.25, estimator) for strike in (90, 100, 110)]
    together, (alone,) = run_chunk(jobs, 5000, SeedSequence(1)), run_chunk(jobs[1:2], 5000, SeedSequence(1))
    assert np.array_equal(together[1].mean, alone.mean)
    assert np.array_equal(together[1].comoment, alone.comoment)


def test_path_statistics():
    (tally,) = run_chunk([make_job(HESTON, CALL, "qe", 0.25)], 400_000, SeedSequence(1))
    assert tally.spot == pytest.approx(100, abs=0.07)  # QE-M is a martingale, and matches the variance's mean
    assert tally.terminal_variance == pytest.approx(HESTON.mean_variance(1), abs=1.7e-4)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_standard_errors_match_the_spread_over_seeds(estimator):
    runs = [ss.price(HESTON, CALL, h=1 / 8, paths=8000, estimator=estimator, seed=seed) for seed in range(150)]
    ratio = np.std([run.value for run in runs], ddof=1) / math.sqrt(np.mean([run.stderr**2 for run in runs]))
    assert abs(ratio - 1) < 4.5 / math.sqrt(2 * len(runs))


@pytest.mark.parametrize(
    "contract",
    [
        CALL.replace(strike=[0, 100]),
        ss.Asian(strike=100, kind="put", maturity=1, fixings=[0.2, 0.3, 0.9], average="geometric", past_fixings=[80]),
        ss.VarianceSwap(maturity=1, fixings=2),
    ],
    ids=lambda contract: contract.type,
)
def test_conditioning_keeps_the_mean_and_cuts_the_error(contract):
    plain, conditional = (
        ss.price(HESTON, contract, h=0.25, paths=1e6, estimator=name, seed=1) for name in ("plain", "conditional")
    )
    assert_near(conditional, ss.reference_price(HESTON, contract, scheme="splitting", h=0.25))
    assert np.all(conditional.stderr < plain.stderr)


def test_richardson_matches_its_exact_mean_and_removes_most_of_the_bias():
    exact = expectation(make_job(HESTON, CALL, "splitting", 0.25, "richardson"))
    coarse, fine = (ss.reference_price(HESTON, CALL, scheme="splitting", h=h) for h in (0.25, 0.125))
    assert exact == pytest.approx((4 * fine - coarse) / 3)
    estimate = ss.price(HESTON, CALL, h=0.25, paths=5e6, estimator="richardson", seed=1)
    assert_near(estimate, exact)
    assert abs(fine - exact) > 4.5 * estimate.stderr


@pytest.mark.parametrize(("case", "gain"), [("heston-asian-paper", 50), ("heston-broadie-kaya1-c100", 50)])
def test_controls_cut_the_error(case, gain):
    case = CASES[case]
    plain, control = (
        ss.price(case.model, case.contract, h=1 / 96, paths=50_000, estimator=name, seed=1)
        for name in ("plain", "control")
    )
    assert_near(control, case.value, case.tolerance)
    assert control.stderr < plain.stderr / gain


def test_importance_sampling_prices_a_heavy_tailed_payoff_function():
    call = ss.Payoff(function=lambda spot: np.maximum(spot[:, -1] - 100, 0), maturity=1, fixings=3)
    estimate = ss.price(HULL_WHITE, call, h=1 / 48, paths=500_000, estimator="control", seed=1)
    assert_near(estimate, CASES["hull-white-B-c100"].value)
    assert estimate.stderr < 0.01


def test_conditional_is_refused_without_a_closed_form():
    with pytest.raises(ValueError, match="use control"):
        ss.price(HESTON, ASIAN, paths=100, estimator="conditional")


def test_a_wave_whose_mean_is_unknown_is_left_out_whole():
    means = Exponentials([1.0], [0.5 + 1j, 0.5 + 2j]).means(np.array([0, np.nan, 1j * np.pi / 2]))
    np.testing.assert_allclose(means, [1, np.nan, np.nan, 0, 1], atol=1e-15)
