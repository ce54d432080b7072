"""Bates's model. test_piecewise.py holds its transforms and its splitting to their exact values."""

import math

import numpy as np
import pytest
from scipy import stats

import splitsim as ss
from splitsim.dynamics import TABLE, dynamics_of, find
from splitsim.extend import conformance
from splitsim.sampling.arrivals import CountAndSum, Poisson
from splitsim.sampling.streams import Streams
from tests.cases import MODELS, read
from tests.checks import assert_near

CASES = list(read("bates_prices.json"))
BATES = MODELS["bates"]
HESTON = BATES.diffusion
BOTH = BATES.replace(variance_jump=0.05, jump_slope=-0.4)
PUT = ss.European(strike=100, maturity=1, kind="put")
CONTRACTS = [
    PUT,
    ss.Asian(strike=100, maturity=1, fixings=4),
    ss.Barrier(strike=100, maturity=1, fixings=4, upper=120),
    ss.VarianceSwap(maturity=1, fixings=4),
    ss.VixOption(strike=0.12, maturity=0.5),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.id)
def test_known_prices(case):
    assert ss.reference_price(case.model, case.contract) == pytest.approx(case.value, abs=case.tolerance)
    assert ss.price(case.model, case.contract, tolerance=0.01, seed=1).value == pytest.approx(case.value, abs=0.03)


@pytest.mark.parametrize("contract", CONTRACTS, ids=lambda contract: contract.type)
@pytest.mark.parametrize("model", [BATES, BOTH], ids=["spot", "both"])
def test_without_jumps_it_is_heston(model, contract):
    for run in {}, {"scheme": "splitting", "h": 0.25}:
        expected = ss.reference_price(HESTON, contract, **run)
        assert ss.reference_price(model.replace(intensity=0), contract, **run) == pytest.approx(expected, rel=1e-6)


def test_it_has_all_of_hestons_schemes():
    assert list(TABLE["bates"]) == list(TABLE["heston"])


@pytest.mark.parametrize("scheme", ["splitting", "euler", "qe", "ivi", "poisson_gamma"])
def test_a_scheme_of_hestons_runs_as_it_is_and_gains_the_jumps(scheme):
    def logs(model):
        paths = ss.simulate(model, [0.125], paths=4000, h=1 / 16, scheme=scheme, seed=1, engine="numpy")
        return np.log(paths.spot.values[:, 0])

    jumps = logs(BATES.replace(intensity=16, jump_std=0)) - logs(HESTON)
    counts = (jumps + 2 * math.expm1(-0.1)) / -0.1
    assert counts == pytest.approx(counts.round(), abs=1e-9)
    assert counts.mean() == pytest.approx(2, abs=4.5 * math.sqrt(2 / 4000))


def test_without_a_random_variance_it_is_mertons_model():
    model, strike = BATES.replace(sigma=0, v0=0.02, theta=0.02, intensity=3), 95
    counts = np.arange(60)
    deviations = np.sqrt(0.02 + counts * 0.15**2)
    forwards = 100 * np.exp(model.r - 3 * math.expm1(-0.1 + 0.15**2 / 2) + counts * (-0.1 + 0.15**2 / 2))
    d = np.log(strike / forwards) / deviations + deviations / 2
    puts = strike * stats.norm.cdf(d) - forwards * stats.norm.cdf(d - deviations)
    expected = math.exp(-model.r) * stats.poisson.pmf(counts, 3) @ puts
    assert ss.reference_price(model, PUT.replace(strike=strike)) == pytest.approx(expected, rel=1e-9)
    assert_near(ss.price(model, PUT.replace(strike=strike), paths=200_000, h=1, seed=1), expected)


@pytest.mark.parametrize("model", [BATES, BOTH], ids=["spot", "both"])
def test_a_bump_of_the_intensity_keeps_nearly_every_path(model):
    def spots(intensity):
        return ss.simulate(model.replace(intensity=intensity), [0.5, 1], paths=10_000, h=0.25, seed=1).spot.values

    assert 0.97 < np.mean(abs(np.log(spots(0.8) / spots(0.81))) < 0.005) < 1


@pytest.mark.parametrize("mean", [0.0, 1e-3, 0.7, 40, 5000])
def test_arrivals_have_their_law(mean):
    law, out = CountAndSum(Poisson(mean)), np.empty(2**15)
    law.fill(Streams(np.random.SeedSequence(1)), out)
    counts, sums = np.floor(out), law.bound * (out % 1)
    assert counts.mean() == pytest.approx(mean, abs=4.5 * math.sqrt(mean / out.size))
    assert counts.var() == pytest.approx(mean, abs=4.5 * math.sqrt((mean + 2 * mean**2) / out.size))
    assert not sums[counts == 0].any()
    if mean:
        assert stats.kstest(stats.gamma.cdf(sums[counts > 0], counts[counts > 0]), "uniform").pvalue > 1e-4


@pytest.mark.parametrize(
    "check", [conformance.finite_and_reproducible, conformance.engines_agree, conformance.vectorised]
)
def test_the_step_with_jumps_in_the_variance_conforms(check):
    assert check(dynamics_of(BOTH, 1), find(BOTH, "splitting"))


@pytest.mark.parametrize("scheme", ["euler", "poisson_gamma"])
def test_jumps_in_the_variance_need_splitting(scheme):
    with pytest.raises(ss.InputError, match=f"{scheme}: jumps in the variance do not commute"):
        ss.price(BOTH, PUT, scheme=scheme)


@pytest.mark.parametrize("jumps", [{"jump_std": 1.5}, {"variance_jump": 0.2, "jump_slope": 3}], ids=str)
def test_heavy_jumps_are_guarded_against(jumps):
    model, call = BATES.replace(**jumps), PUT.replace(kind="call")
    with pytest.raises(ss.InputError, match="infinite variance"):
        ss.price(model, call, estimator="plain")
    assert ss.price(model, call, tolerance=0.05, seed=1).value == pytest.approx(
        ss.reference_price(model, call), abs=0.17
    )


def test_a_crash_that_no_path_meets_stays_within_the_tolerance():
    model, put = BATES.replace(v0=0.005, intensity=0.1, jump_mean=-0.7), PUT.replace(maturity=1 / 365)
    errors = np.array([ss.price(model, put, tolerance=0.05, seed=seed).value for seed in range(12)])
    errors -= ss.reference_price(model, put)
    assert np.sqrt(np.mean(errors**2)) < 0.05


def test_bad_jumps_are_refused_or_warned_of():
    with pytest.raises(ss.InputError, match="finite mean"):
        BATES.replace(variance_jump=0.5, jump_slope=2)
    with pytest.raises(ss.InputError, match="did you mean 'intensity'"):
        ss.Bates(**HESTON.model_dump(exclude={"type"}), jump_rate=1, jump_mean=0, jump_std=0.1)
    with pytest.warns(ss.InputWarning, match="for -10% write -0.1"):
        ss.reference_price(BATES.replace(jump_mean=-10), PUT)
