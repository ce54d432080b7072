"""Grids that share their noise, in a check of the bias and in a convergence study."""

import pickle

import numpy as np
import pytest
from numpy.random import SeedSequence

import splitsim as ss
from splitsim.pricing import make_job, run_chunk
from splitsim.pricing.chunks import tally_paths
from splitsim.pricing.job import paired
from tests.cases import FOUR_HALVES, HESTON, HULL_WHITE, MODELS
from tests.checks import SIGMAS

PUT = ss.Asian(strike=100, kind="put", maturity=1, fixings=2, average="geometric")
CURVED = HESTON.replace(theta=ss.Curve(times=[0.25, 1], values=[0.08, 0.02]))


def mean_and_error(tally):
    return tally.residual(np.zeros(0))


@pytest.mark.parametrize("estimator", ["conditional", "sobol"])
@pytest.mark.parametrize(
    ("model", "scheme", "tightness"),
    [
        (HESTON, "splitting", 1),
        (CURVED, "splitting", 1),
        (MODELS["bates"].replace(intensity=2, variance_jump=0.1, jump_slope=-0.4), "splitting", 2),
        (FOUR_HALVES, "splitting", 5),
        (HULL_WHITE, "splitting", 3),
        (HULL_WHITE, "trapezoid", 3),
        (MODELS["lifted_heston"], "splitting", 2),
        (MODELS["lifted_heston"], "inverse_gaussian", 1),
        (MODELS["bns (gamma_ou)"].replace(s0=100), "euler", 2),
    ],
)
def test_both_grids_keep_their_laws(model, scheme, tightness, estimator):
    h = 0.25
    pair = paired(make_job(model, PUT, scheme, h, estimator, division=2))
    fine, difference = tally_paths([pickle.loads(pickle.dumps(pair))], 2**17, SeedSequence(1))
    exact = [ss.reference_price(model, pair.contract, scheme=scheme, h=step) for step in (h, h / 2)]
    for tally, expected in (fine, exact[1]), (difference, exact[0] - exact[1]):
        mean, error = mean_and_error(tally)
        assert abs(mean - expected) < SIGMAS * error + 2e-5
    assert difference.comoment[0, 0] < fine.comoment[0, 0] / tightness**2


@pytest.mark.parametrize(
    ("model", "schemes"), [(HESTON, ["splitting", "ninomiya_victoir"]), (HULL_WHITE, ["splitting", "trapezoid"])]
)
def test_a_study_measures_each_scheme_against_fine_splitting(model, schemes):
    jobs = [make_job(model, PUT, scheme, h, "sobol", 12) for scheme in schemes for h in (1 / 2, 1 / 6)]
    tallies, fine = (
        run_chunk(jobs, 2**16, SeedSequence(1)),
        ss.reference_price(model, PUT, scheme="splitting", h=1 / 24),
    )
    for job, tally in zip(jobs, tallies, strict=True):
        mean, error = mean_and_error(tally)
        assert (
            abs(mean + fine - ss.reference_price(model, PUT, scheme=job.scheme.name, h=job.h)) < SIGMAS * error + 2e-5
        )
    for index in 0, 3:
        assert np.array_equal(run_chunk([jobs[index]], 2**16, SeedSequence(1))[0].mean, tallies[index].mean)


@pytest.mark.parametrize("scheme", ["trapezoid", "hilbert"])
def test_a_scheme_with_variates_of_its_own_is_refused_a_study(scheme):
    with pytest.raises(ss.InputError, match="cannot share the variates of splitting"):
        make_job(HESTON, PUT, scheme, 0.25, benchmark_steps=8)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (HESTON, ss.Barrier(strike=100, maturity=1, fixings=252, upper=120)),
        (HULL_WHITE, ss.Barrier(strike=100, maturity=0.25, fixings=63, lower=90, kind="put")),
        (MODELS["bns (gamma_ou)"].replace(s0=100), ss.Barrier(strike=100, maturity=1, fixings=252, lower=90)),
    ],
)
def test_a_daily_grid_whose_bias_is_negligible_is_not_cut(model, contract):
    assert ss.price(model, contract, tolerance=0.02, seed=1).h >= 1 / 504 - 1e-12


@pytest.mark.parametrize("model", [HESTON, HESTON.replace(sigma=1.5, kappa=1, rho=0.3)])
@pytest.mark.parametrize("terms", [{"upper": 115}, {"lower": 95, "kind": "put", "knock": "in"}])
def test_the_bound_on_a_barriers_bias_holds(model, terms):
    barrier = ss.Barrier(strike=100, maturity=0.5, fixings=12, **terms)
    job = make_job(model, barrier, "splitting", 1 / 24, "control", accuracy=1e-5)
    bias = ss.reference_price(model, barrier, scheme="splitting", h=job.h) - ss.reference_price(model, barrier)
    assert abs(bias) < job.response.bias_bound(job.scheme, job.h)
