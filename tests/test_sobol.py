"""Sobol points, the paths that are built from them, and the estimators that use them."""

import json
import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.random import SeedSequence
from scipy import special, stats

import splitsim as ss
from splitsim.pricing import Tally, make_job, run_chunk, sample
from splitsim.sampling.bridge import Bridge
from splitsim.sampling.sobol import DIMENSIONS, QUANTILES, REPLICATES, Points, Sobol, direction_numbers
from splitsim.sampling.streams import GRAIN
from splitsim.sampling.variates import EXPONENTIAL, HALF_NORMAL, NORMAL, UNIFORM
from splitsim.simd.compiler import compiled
from splitsim.simd.normal import normal_cdf
from tests.cases import FOUR_HALVES, HESTON, HULL_WHITE, MODELS, THREE_HALVES
from tests.checks import SIGMAS, assert_near, seeded

ASIAN = ss.Asian(strike=[0, 100, 130], maturity=1, fixings=[0.1, 0.5, 1], include_spot=True, past_fixings=[90])
BARRIER = ss.Barrier(strike=[90, 100], maturity=1, fixings=3, lower=85, upper=125)
PUT = ss.European(strike=100, maturity=1, kind="put")


def uniforms(paths, dimensions, first=0, seed=1):
    out = np.empty(dimensions * paths)
    Sobol(Points(SeedSequence(seed), first), dimensions, paths).fill(UNIFORM, range(dimensions), 0, out)
    return out.reshape(dimensions, -1, REPLICATES)


def test_the_direction_numbers_are_scipys():
    points = stats.qmc.Sobol(DIMENSIONS, scramble=False, bits=32).random_base2(14)
    assert np.array_equal(direction_numbers()[:14], points[2 ** np.arange(1, 15) - 1] * 2**32)


def test_each_scramble_is_a_net_of_its_own():
    points = uniforms(256 * REPLICATES, DIMENSIONS)
    assert (np.sort((256 * points).astype(int), axis=1) == np.arange(256)[:, None]).all()
    for across in 2, 16, 128:
        boxes = (across * points[0]).astype(int) * (256 // across) + (256 // across * points[1]).astype(int)
        assert (np.sort(boxes, axis=0) == np.arange(256)[:, None]).all()
    assert stats.kstest(points[:, 77].ravel(), "uniform").pvalue > 1e-4


def test_a_sequence_goes_on_where_it_stopped():
    assert np.array_equal(uniforms(3 * GRAIN, 5, first=5 * GRAIN), uniforms(64 * GRAIN, 5)[:, 40:64])


@pytest.mark.parametrize(
    ("law", "expected"), [(NORMAL, stats.norm.ppf), (HALF_NORMAL, stats.halfnorm.ppf), (EXPONENTIAL, stats.expon.isf)]
)
def test_quantiles(law, expected):
    low = np.geomspace(2.0**-20, 0.5, 500)
    QUANTILES[law](found := np.append(low, 1 - low))
    assert found == pytest.approx(expected(np.append(low, 1 - low)), rel=1e-5, abs=1e-9)
    QUANTILES[law](ends := np.array([2.0**-33, 1 - 2.0**-33]))
    assert np.abs(ends).max() == pytest.approx(np.abs(expected([2.0**-33, 1 - 2.0**-33])).max(), rel=0.02)


def test_the_normal_distribution_function():
    function, points = compiled(lambda x: normal_cdf(x)), [-math.inf, *np.linspace(-37, 9, 400), math.inf]
    assert [*map(function, points)] == pytest.approx(special.ndtr(points), rel=1e-12, abs=0)


@seeded
@given(st.lists(st.floats(1e-9, 10), min_size=1, max_size=60), st.booleans(), st.integers(0, 60))
def test_a_bridge_turns_independent_normals_into_independent_normals(lengths, halving, cut):
    bridge, steps = Bridge(np.array(lengths), halving), len(lengths)
    basis, cut = np.eye(bridge.components + steps, GRAIN), min(cut, steps)
    bridge.start(basis[: bridge.components])
    out = basis[bridge.components :].copy()
    for some in range(cut), range(cut, steps):
        bridge.build(some, out[some.start : some.stop].reshape(-1))
    assert out @ out.T == pytest.approx(np.eye(steps), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "scheme", "contract", "h"),
    [
        (HESTON, "splitting", BARRIER.replace(kind="put"), 1 / 3),
        (HESTON, "splitting", BARRIER.replace(lower=None, knock="in", fixings=[0.2, 0.7]), 1 / 40),
        (HULL_WHITE, "splitting", ASIAN.replace(kind="put"), 1 / 2),
        (HULL_WHITE.replace(rho=-1), "trapezoid", ASIAN, 1 / 4),
        (HULL_WHITE.replace(rho=-1, xi=0.5), "splitting", BARRIER, 1 / 12),
        (FOUR_HALVES, "splitting", ASIAN, 1 / 2),
        (THREE_HALVES, "splitting", BARRIER.replace(kind="put"), 1 / 30),
        (MODELS["lifted_heston"], "splitting", PUT, 1 / 4),
        (MODELS["lifted_heston"], "inverse_gaussian", PUT, 1 / 8),
        (MODELS["bns (gamma_ou)"].replace(s0=100), "splitting", PUT, 1 / 2),
    ],
)
def test_the_mean_is_the_schemes_own(model, scheme, contract, h):
    estimate = ss.price(model, contract, scheme=scheme, h=h, paths=2**17, estimator="sobol", seed=1)
    assert_near(estimate, ss.reference_price(model, contract, scheme=scheme, h=h), 2e-4)


@pytest.mark.parametrize("scheme", ["hilbert", "trapezoid"])
def test_a_scheme_that_draws_for_itself_still_gets_its_price(scheme):
    estimate = ss.price(HESTON, PUT, scheme=scheme, h=1 / 64, paths=2**14, estimator="control_sobol", seed=1)
    assert_near(estimate, ss.reference_price(HESTON, PUT), 1e-3)


@pytest.mark.parametrize(("model", "contract", "gain"), [(HULL_WHITE, ASIAN, 30), (FOUR_HALVES, BARRIER, 8)])
def test_the_error_is_far_below_that_of_random_paths(model, contract, gain):
    put = contract.replace(strike=100, kind="put")
    plain, sobol = (ss.price(model, put, h=1 / 12, paths=2**16, estimator=name, seed=1) for name in ("plain", "sobol"))
    assert sobol.stderr < plain.stderr / gain


@pytest.mark.parametrize("paths", [7, 1000, 4096])
def test_the_standard_error_is_that_over_seeds(paths):
    runs = [ss.price(HULL_WHITE, PUT, h=1 / 4, paths=paths, estimator="sobol", seed=seed) for seed in range(200)]
    ratio = np.std([run.value for run in runs], ddof=1) / math.sqrt(np.mean([run.stderr**2 for run in runs]))
    assert 0.85 - SIGMAS / math.sqrt(2 * len(runs)) < ratio < 1.1


def test_chunks_of_one_price_share_a_sequence(monkeypatch):
    def run():
        return ss.price(HULL_WHITE, PUT, h=1 / 4, paths=5000, estimator="sobol", seed=1)

    whole = run()
    monkeypatch.setattr(sample, "_CHUNK_STEPS", 2000)
    assert (run().value, run().stderr) == pytest.approx((whole.value, whole.stderr))


def test_chunks_of_a_sweep_merge_through_the_journal():
    job = make_job(HULL_WHITE, PUT, "splitting", 0.25, "sobol")
    chunks = [run_chunk([job], 1024, SeedSequence(1, spawn_key=(0, chunk)))[0] for chunk in range(64)]
    merged = reduce(Tally.merge, (Tally.from_json(json.loads(json.dumps(each.to_json()))) for each in chunks))
    value, stderr, *_ = merged.summary(np.zeros(0))
    assert stderr == pytest.approx(np.std([each.mean[0] for each in chunks]) / 8, rel=0.7)
    assert abs(value - ss.reference_price(HULL_WHITE, PUT, scheme="splitting", h=0.25)) < SIGMAS * stderr


def test_a_swap_that_needs_weights_refuses_them():
    with pytest.raises(ss.InputError, match="use control"):
        ss.price(HULL_WHITE, ss.VarianceSwap(maturity=1, fixings=12), paths=100, estimator="control_sobol")
