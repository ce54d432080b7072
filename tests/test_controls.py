"""Controls from the solvers, and those of barriers, swaps and any payoff."""

import math

import numpy as np
import pytest
from numpy.random import SeedSequence

import splitsim as ss
from splitsim.dynamics import dynamics_of
from splitsim.pricing import make_job
from splitsim.pricing.chunks import tally_paths
from splitsim.reference import log_moments
from splitsim.simd.budget import limited_work
from tests.cases import FOUR_HALVES, HESTON, HULL_WHITE, MODELS, THREE_HALVES, read
from tests.checks import SIGMAS, assert_near

BNS = MODELS["bns (gamma_ou)"].replace(s0=100)
BATES = ss.Bates(**HESTON.model_dump(exclude={"type"}), intensity=1, jump_mean=-0.1, jump_std=0.1, variance_jump=0.02)
CURVED = HESTON.replace(rho=ss.Curve(times=[0.3, 1], values=[-0.9, 0.2]), r=ss.Curve(times=[0.5, 1], values=[0.1, 0]))
CALL, QUARTERLY = ss.European(strike=100, maturity=1), {"maturity": 1, "fixings": 4}
ASIAN, SWAP = ss.Asian(strike=100, **QUARTERLY), ss.VarianceSwap(**QUARTERLY)
DOWN, UP = ss.Barrier(strike=100, lower=90, **QUARTERLY), ss.Barrier(strike=100, upper=110, kind="put", **QUARTERLY)
LOOKBACK = ss.Payoff(function=lambda spot: spot.max(axis=1) - spot[:, -1], **QUARTERLY)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        *((model, contract) for model in (HULL_WHITE, FOUR_HALVES) for contract in (CALL, ASIAN, LOOKBACK, DOWN)),
        (HULL_WHITE, ASIAN.replace(average="geometric")),
        *((model, contract) for model in (HESTON, CURVED, BNS, BATES) for contract in (DOWN, UP, SWAP, LOOKBACK)),
        *((model, SWAP) for model in (FOUR_HALVES, MODELS["three_halves"], MODELS["lifted_heston"])),
        (HULL_WHITE.replace(xi=0.5), SWAP),
    ],
    ids=lambda part: part.type,
)
def test_each_control_has_the_mean_that_it_is_given(model, contract):
    job = make_job(model, contract, "splitting", 1 / 64, "control", accuracy=1e-3)
    (tally,) = tally_paths([job], 40_000, SeedSequence(1))
    means, errors = job.response.control_means[0, 1:], np.sqrt(tally.comoment.diagonal()[1:]) / tally.count
    assert len(means)
    assert (np.abs(tally.mean[1:] - means) <= SIGMAS * errors + 1e-3 * np.abs(means)).all()


@pytest.mark.parametrize(
    ("model", "contract", "gain"),
    [
        (HULL_WHITE, CALL.replace(kind="put"), 30),
        (THREE_HALVES, CALL.replace(kind="put"), 25),
        (THREE_HALVES, ASIAN, 25),
        (HESTON, DOWN, 8),
        (HESTON, DOWN.replace(knock="in", kind="put"), 5),
        (HESTON, SWAP.replace(fixings=64), 50),
        (BNS, SWAP.replace(fixings=64), 30),
    ],
)
def test_they_cut_the_error_and_keep_the_price(model, contract, gain):
    plain, control = (
        ss.price(model, contract, h=1 / 128, paths=20_000, estimator=name, seed=1) for name in ("plain", "control")
    )
    truth = ss.reference_price(model, contract)
    assert_near(control, truth, 3e-4 * truth)
    assert control.stderr < plain.stderr / gain


@pytest.mark.parametrize("contract", [DOWN, DOWN.replace(knock="in"), DOWN.replace(fixings=[0.3, 0.6], strike=[0, 80])])
def test_a_call_less_its_stopped_spot_is_bounded_under_heavy_tails(contract):
    model = HESTON.replace(v0=0.2, theta=0.2, kappa=0.5, sigma=1.6, rho=0.8)
    assert not dynamics_of(model, 1).has_variance(conditional=True)
    estimate = ss.price(model, contract, tolerance=0.03, seed=1)
    assert estimate.value == pytest.approx(ss.reference_price(model, contract), abs=0.12)


def test_a_solver_that_gives_up_only_leaves_its_control_out():
    job = make_job(FOUR_HALVES, ASIAN, "splitting", 1 / 8, "control")
    with limited_work(0):
        assert np.isnan(job.response.control_means[0, 1])
    (tally,) = tally_paths([job], 40_000, SeedSequence(1))
    value, stderr, _, slopes = tally.summary(job.response.control_means[0, 1:])
    assert slopes[0] == 0
    assert abs(value + job.response.control_means[0, 0] - ss.reference_price(FOUR_HALVES, ASIAN)) < SIGMAS * stderr


def test_hull_whites_transform_is_right_or_refuses_off_its_line():
    z = np.array([0.25 + 3j])
    with pytest.raises(ss.NoReference, match="Re z = 1/2"):
        log_moments(HULL_WHITE, [1.0], [1.0], z)
    flat = HULL_WHITE.replace(xi=0, mu=0, r=0)
    assert log_moments(flat, [1.0], [1.0], z, quick=False) == pytest.approx(flat.v0 * z * (z - 1) / 2, abs=1e-7)


@pytest.mark.parametrize("changes", [{}, {"sigma": 0}, {"sigma": 1e-4, "v0": 0.2}, {"v0": 0.002}])
def test_the_mean_integrated_variance_of_four_halves_is_the_limit_of_its_fair_strike(changes):
    model = FOUR_HALVES.replace(**changes)
    coarse, fine = (ss.reference_price(model, SWAP.replace(fixings=n)) for n in (1000, 2000))
    assert dynamics_of(model, 1).mean_cond_var() / (1 - model.rho**2) == pytest.approx(2 * fine - coarse, rel=1e-4)


@pytest.mark.parametrize("case", [*read("slow_prices.json")], ids=lambda case: case.id)
def test_dense_dates_on_hard_parameters_are_priced(case):
    tolerance = 4e-4 * case.model.s0 if case.contract.strikes else None
    estimate = ss.price(case.model, case.contract, tolerance=tolerance, seed=1, max_cpu_seconds=2)
    assert abs(estimate.value - case.value) < 3 * estimate.tolerance + case.tolerance
    assert math.hypot(estimate.stderr, estimate.bias) <= estimate.tolerance


@pytest.mark.parametrize(
    "model",
    [
        ss.Bates(s0=100, v0=0.09, kappa=2, theta=0.09, sigma=0.2, rho=0, intensity=2e-4, jump_mean=-0.5, jump_std=0),
        BNS.replace(v0=0.2, lam=0.6, rho=-1.3, driver=ss.GammaOU(alpha=3e-4, beta=5)),
    ],
    ids=lambda model: model.type,
)
def test_a_swap_counts_jumps_that_a_pilot_does_not_meet(model):
    found = [ss.price(model, SWAP, tolerance=1e-5, seed=seed, max_cpu_seconds=20).value for seed in range(6)]
    assert found == pytest.approx([ss.reference_price(model, SWAP)] * 6, abs=3e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_regression_on_two_or_three_jumps_is_not_taken_for_a_bias(seed):
    model = BNS.replace(v0=0.2, driver=ss.GammaOU(alpha=3e-4, beta=5))
    found = ss.price(model, SWAP, tolerance=5e-5, seed=seed, max_cpu_seconds=5)
    assert found.h > 1 / 200
    assert found.value == pytest.approx(ss.reference_price(model, SWAP), abs=3 * found.tolerance)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_spot_that_rests_on_a_barrier_has_hit_it(side):
    still, barrier = HESTON.replace(v0=0, theta=0, r=0, q=0), ss.Barrier(strike=90, **QUARTERLY, **{side: 100})
    with pytest.warns(match="already at"):
        assert ss.price(still, barrier, h=0.25, paths=64, estimator="control", seed=1).value == 0


def test_an_asian_that_gains_a_solvers_controls_has_a_new_version():
    responses = [make_job(FOUR_HALVES, ASIAN, "hilbert", 1, "control", thorough=it).response for it in (False, True)]
    assert [("put" in each.controls, each.version) for each in responses] == [(False, 1), (True, 2)]


def test_controls_with_a_heavy_tail_keep_the_tolerance():
    model = ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.5, rho=1, r=0.03)
    asian = ASIAN.replace(average="geometric")
    found = np.array([ss.price(model, asian, tolerance=0.02, seed=seed).value for seed in range(30)])
    assert np.mean((found - ss.reference_price(model, asian)) ** 2) < 0.02**2
    down, up = (ss.reference_price(model.replace(s0=s0), asian) for s0 in (99.9, 100.1))
    deltas = [ss.greeks(model, asian, ["delta"], tolerance=0.01, seed=seed)["delta"].value for seed in range(20)]
    assert np.mean((np.array(deltas) - (up - down) / 0.2) ** 2) < 0.01**2
